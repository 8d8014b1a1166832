"""States that a release saved open in this one, and go on as one run over all history would."""

import shutil
import tomllib
from pathlib import Path

import pytest

from tests.histories import assert_same_rows, by_key
from winstat_cli.state.file import VERSION, read_state
from winstat_cli.state.resuming import Resumer

STATES = Path(__file__).parent / "states"
SAVED_ROWS = 40


def samples(version, table="jobs"):
    folder = STATES / f"format-{version}"
    jobs = tomllib.loads((folder / "jobs.toml").read_text())[table]
    return [pytest.param(folder / f"{name}.state", job, id=f"{version}-{name}") for name, job in jobs.items()]


def write_inputs(*slices):
    shutil.copy(STATES / "other.csv", ".")
    for name in ("history.csv", "stamps.csv"):
        header, *lines = (STATES / name).read_text().splitlines(keepends=True)
        Path(name).write_text(header + "".join(line for rows in slices for line in lines[rows]))


def begin_as(state, monkeypatch):
    """Make new states have the kind of bins that this one has."""
    has_old_bins, begin = read_state(str(state))[0]["old_bins"], Resumer.__init__

    def begin_alike(resumer, *arguments):
        begin(resumer, *arguments)
        resumer.has_old_bins = resumer.has_old_bins if resumer.saved else has_old_bins

    monkeypatch.setattr(Resumer, "__init__", begin_alike)


def line_of(job):
    return job if "stamps.csv" in job else f"{job} history.csv"


@pytest.mark.sampled(3)
@pytest.mark.parametrize("given", ["all", "new"])
@pytest.mark.parametrize(("state", "job"), [each for version in range(1, VERSION + 1) for each in samples(version)])
def test_a_saved_state_goes_on(winstat, monkeypatch, state, job, given):
    begin_as(state, monkeypatch)
    write_inputs(slice(SAVED_ROWS))
    # Bins and late rows wait at the end of a run that has a state.
    waits = any(word in job for word in ("resample", "--freq", "--lateness"))
    printed_before = winstat(line_of(job) + " --state early" * waits).floats()
    write_inputs(slice(None))
    wanted = winstat(line_of(job) + " --state whole" * waits)
    shutil.copy(state, "s")
    write_inputs(slice(SAVED_ROWS if given == "new" else 0, None))
    found = winstat(f"{line_of(job)} --state s --state-input {given}")
    assert found.names == wanted.names and found.floats()
    rows = printed_before + found.floats()
    assert_same_rows(*(by_key(each) if waits else each for each in (rows, wanted.floats())))


@pytest.mark.parametrize(("state", "job"), [*samples(2), *samples(VERSION)])
def test_a_state_is_saved_as_its_sample_is_after_migration(run_here, monkeypatch, state, job):
    begin_as(state, monkeypatch)
    write_inputs(slice(SAVED_ROWS))
    run_here(f"{line_of(job)} --state s")
    (facts, arrays), (saved_facts, saved_arrays) = read_state("s"), read_state(str(state))
    assert facts.keys() == saved_facts.keys() and arrays.keys() == saved_arrays.keys()
    # Format 2 did not hold these, and a file's time differs from run to run.
    unknown = ("written_ns", "added_pairs", "cell_types")
    unknown += ("input", "output", "ledger", "recent.lines") if state.parent.name == "format-2" else ()
    for name in (name for name in facts if not name.startswith(unknown)):
        assert facts[name] == saved_facts[name], name
    for name, saved in ((name, saved) for name, saved in saved_arrays.items() if not name.startswith(unknown)):
        assert arrays[name].dtype == saved.dtype and arrays[name] == pytest.approx(saved, abs=1e-9, nan_ok=True), name


@pytest.mark.parametrize(("state", "job"), samples(1, "without_some_pairs"))
def test_a_state_goes_on_without_the_pairs_that_it_lacks(run_here, state, job):
    write_inputs(slice(None))
    whole = run_here(line_of(job))
    shutil.copy(state, "s")
    for stop in (50, 60):
        write_inputs(slice(stop - 10, stop))
        found = run_here(f"{line_of(job)} --state s --state-input new")
        assert "has no history for cov" in found.err and len(found.floats()) == 10
    lines = [row for row in whole.floats() if "z" not in row]
    assert_same_rows(found.floats(), [row[: len(found.names)] for row in lines[-10:]])


@pytest.mark.parametrize(("state", "job"), samples(1))
def test_a_state_with_no_recent_rows_goes_on_from_an_overlap(run_here, state, job):
    """The first unsaved row has the last saved time, so such a state cannot tell whether it has seen it."""
    write_inputs(slice(SAVED_ROWS))
    printed_before = len(run_here(line_of(job)).floats())
    write_inputs(slice(SAVED_ROWS), slice(SAVED_ROWS + 1, None))
    wanted = run_here(line_of(job)).floats()[printed_before:]
    shutil.copy(state, "s")
    write_inputs(slice(SAVED_ROWS // 2, None))
    found = run_here(f"{line_of(job)} --state s --state-input overlap")
    assert "may be a further one" in found.err
    assert_same_rows(found.floats(), wanted)


def test_a_state_with_an_alert_that_lacked_its_backticks_goes_on(run_here):
    """It has seen the values 1 and 2, with the second alert as `a b_sum>20`."""
    shutil.copy(STATES / "format-2" / "bare-alert.state", "s")
    line = "expanding sum --state s --alert '`a b`.diff() > 5' --alert '`a b_sum`>20'"
    assert run_here(line, "a b\n1\n2\n9\n", status=3)["a b_sum"] == [12]


@pytest.mark.parametrize(("state", "job"), [samples(1)[5], samples(2)[2], samples(2)[12], samples(2)[15]])
@pytest.mark.parametrize("fault", [None, "late", "revised"])
def test_an_old_state_meets_a_rotation(run_here, monkeypatch, state, job, fault):
    """The log was rotated after five more rows. Its rows are held to the old state's count and digests."""
    header, *lines = (STATES / "history.csv").read_text().splitlines(keepends=True)
    shutil.copy(state, "whole")
    write_inputs(slice(None))
    wanted = run_here(f"{job} history.csv --state whole").floats()
    old = lines[: SAVED_ROWS + 5]
    if fault:
        time, key, _, y = old[3].split(",")
        old[3 : 3 + (fault == "revised")] = [f"{time},{key},7,{y}"]
    Path("log.1").write_text(header + "".join(old))
    Path("log").write_text(header + "".join(lines[SAVED_ROWS + 5 :]))
    shutil.copy(state, "s")
    found = run_here(f"{job} log --state s", status=int(bool(fault)))
    if fault:
        assert "log.1" in found.err and "run again over all history" in found.err
    else:
        assert_same_rows(by_key(found.floats()), by_key(wanted))


def test_a_state_of_format_2_goes_on_moving_codes_as_numbers(run_here):
    """Its window holds 7 where a new one would hold "007"."""
    shutil.copy(STATES / "format-2" / "codes.state", "s")
    found = run_here("calc 'same = code == code.shift()' --state s", "t,code\n2024-01-02,007\n2024-01-03,008\n")
    assert found["same"] == [1, 0]


def test_a_state_of_format_2_keeps_each_groups_own_grid(run_here):
    """Its groups' bins of three days start on the days of their first rows, and so does that of a new group."""
    shutil.copy(STATES / "format-2" / "own-grids.state", "s")
    line = "resample 3d sum -g k --state s --state-input new"
    found = run_here(line, "t,k,x\n2024-01-03,c,4\n2024-01-04,a,8\n2024-01-04,b,16\n")
    assert found.floats() == [["2024-01-01", "a", 1]]
    found = run_here(line, "t,k,x\n2024-01-05,b,0\n2024-01-06,c,0\n")
    assert found.floats() == [["2024-01-02", "b", 18], ["2024-01-03", "c", 4]]


def test_a_state_of_format_2_keeps_the_means_of_its_bins(run_here):
    """Its open bin holds 10 and 20."""
    shutil.copy(STATES / "format-2" / "means.state", "s")
    found = run_here("pct-change --diff --freq 1mo --state s --state-input new", "t,x\n2024-02-01,40\n2024-03-01,0\n")
    assert found["x_diff"] == [None, 25] and "means of bins" in found.err


def test_a_state_of_format_2_goes_on_in_the_later_of_a_repeated_hour(run_here):
    """Its one row, of 02:10, has the value 1."""
    shutil.copy(STATES / "format-2" / "repeated-hour.state", "s")
    line = "rolling -w 15min sum --tz Europe/Vienna --state s --state-input new"
    assert run_here(line, "t,x\n2025-10-26 02:20,2\n2025-10-26 02:30,4\n")["x_sum"] == [3, 6]
