import gc
import pickle
import random
import shlex
from collections import defaultdict
from inspect import signature
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.running import Result
from winstat_cli.cli import entry
from winstat_cli.reading.parse import lines, typed
from winstat_cli.reading.parse.csv import blocks


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="Run all cases and more rounds, on both back ends.")


def pytest_configure(config):
    seeded = {"derandomize": True, "deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
    settings.register_profile("seeded", max_examples=500 if config.getoption("long") else 100, **seeded)
    settings.load_profile("seeded")


def pytest_generate_tests(metafunc):
    """A test that asks for `backend` runs on both. So does one that runs `winstat`, if it is marked as `twins`."""
    if "backend" in metafunc.fixturenames:
        is_direct = "winstat" not in metafunc.fixturenames or "backend" in signature(metafunc.function).parameters
        on_both = is_direct or metafunc.definition.get_closest_marker("twins") or metafunc.config.getoption("long")
        metafunc.parametrize("backend", ["native", "numpy"] if on_both else ["native"], indirect=True)


def _sample(cases, one_in):
    """Pick that share of a test's cases, always the same, and more if some value of a parameter would be left out."""
    picked, seen = set(), set()
    shuffled = random.Random(0).sample(cases, len(cases))
    for case in shuffled:
        if values := {(name, repr(value)) for name, value in case.callspec.params.items() if name != "seed"} - seen:
            picked.add(case)
            seen |= values
    spare = [case for case in shuffled if case not in picked]
    return picked.union(spare[: max(len(cases) // one_in - len(picked), 0)])


def pytest_collection_modifyitems(config, items):
    """Without --long, a test that is marked as `sampled` runs only some of its cases."""
    by_test = defaultdict(list)
    for item in items:
        if (mark := item.get_closest_marker("sampled")) and not config.getoption("long"):
            by_test[item.function, *mark.args].append(item)
    left_out = {case for (_, one_in), cases in by_test.items() for case in set(cases) - _sample(cases, one_in)}
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


@pytest.fixture
def backend(request, monkeypatch):
    monkeypatch.setenv("WINSTAT_BACKEND", request.param)
    return request.param


@pytest.fixture
def effort(pytestconfig):
    """How many times its usual number of rounds a random test runs."""
    return 10 if pytestconfig.getoption("long") else 1


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run_here(folder, capfd):
    """Runs a command line in this process, on `data` saved as in.csv if that is given. `status=None` allows any."""

    def run(line, data=None, status=0):
        arguments = shlex.split(line)
        if data is not None:
            Path("in.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
            arguments.append("in.csv")
        capfd.readouterr()
        result = Result(entry.run(arguments), *capfd.readouterr())
        # A run freezes what exists, which would keep the files of failed runs open for good.
        gc.unfreeze()
        return result.checked(result.status if status is None else status)

    return run


@pytest.fixture
def winstat(run_here, backend):
    return run_here


@pytest.fixture
def cluster_here(monkeypatch):
    """--scheduler runs its rounds in this process. Arguments and results are copied, as they would be on the way."""
    from winstat_cli.engine.cluster.client import Cluster

    def in_turn(cluster, title, task, calls, are_large=False):
        for call in calls:
            report = pickle.loads(pickle.dumps(task(*pickle.loads(pickle.dumps(call)))))
            for topic, (level, text) in report.said.items():
                cluster.messages.say(level, text, topic)
            yield report

    monkeypatch.setattr(Cluster, "_map", in_turn)


@pytest.fixture
def small_batches(monkeypatch):
    """Batches of a few kilobytes, so that a small file has many seams."""
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1)
    monkeypatch.setattr(lines, "BLOCK_BYTES", 4096)
    monkeypatch.setattr(typed, "_VALUES_IN_A_BATCH", 1)
