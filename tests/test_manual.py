"""The examples in the README and the manual run, and print what is shown."""

import doctest
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from docs import options
from tests.exact import assert_close
from tests.running import PROJECT, SAMPLES, Result
from winstat_cli.cli import help as help_pages
from winstat_cli.spec.formulas.catalogue import forms_by_topic
from winstat_cli.spec.statistics import STATISTICS

PAGES = {path.name: path for path in [*sorted(PROJECT.glob("*.md")), *sorted((PROJECT / "docs").glob("*.md"))]}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text(), re.MULTILINE | re.DOTALL)


def pages_with(language):
    return [page for page in PAGES if blocks(page, language)]


def shell(command):
    return subprocess.run(["bash", "-c", command], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


@pytest.fixture(autouse=True)
def among_the_samples(folder, monkeypatch):
    for target in (folder, folder / "sample_data"):
        shutil.copytree(SAMPLES, target, dirs_exist_ok=True)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.usefixtures("winstat")
@pytest.mark.parametrize("page", pages_with("console"))
def test_shell_examples(page):
    """The fixture sets the back end, which the shell inherits."""
    for block in blocks(page, "console"):
        for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
            assert shell(command).stdout == shown, command


@pytest.mark.parametrize("page", pages_with("sh"))
def test_shell_lines_with_no_output_shown(page):
    """Lines that install or make are for CI to run, and must name targets and extras that exist."""
    targets = re.findall(r"^([a-z]+):", (PROJECT / "Makefile").read_text(), re.MULTILINE)
    extras = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("make "):
            assert line.split()[1] in targets, line
        elif re.match(r"(pipx?|uv tool) install ", line):
            assert all(set(names.split(",")) <= extras.keys() for names in re.findall(r"\[(.*?)\]", line)), line
        else:
            assert (done := shell(f"set -o pipefail; {line}")).returncode == 0, done.stdout


@pytest.mark.parametrize("page", PAGES)
def test_no_example_escapes(page):
    """Each kind of block has its test here. One of text is for mathematics or data."""
    openings = re.findall(r"^ *(?:```|~~~).*", PAGES[page].read_text(), re.MULTILINE)[::2]
    assert set(openings) <= {f"```{language}" for language in ("console", "sh", "crontab", "pycon", "text")}
    assert all(block.startswith("$ ") for block in blocks(page, "console"))
    assert all(block.startswith(">>> ") for block in blocks(page, "pycon"))
    assert not re.search(r"^(\$ |>>> |winstat )", "".join(blocks(page, "text")), re.MULTILINE)


@pytest.mark.parametrize("page", pages_with("crontab"))
def test_crontab_lines(page):
    """A breach is told once, however late the run is, and a report has each bin once."""
    for line in blocks(page, "crontab"):
        command, frame = line.split(maxsplit=5)[5], pd.read_csv(SAMPLES / "latency.csv", parse_dates=["time"])
        if "--alert" not in command:
            for rows in (10, 20, 20):
                frame[:rows].assign(path="/").to_csv("app.log", index=False)
                assert (done := shell(command)).returncode == 0 and not done.stdout
            assert pd.read_csv("report.csv")["size"].sum() == 19
            continue
        frame[:-1].to_csv("latency.csv", index=False)
        assert (done := shell(command)).returncode == 0 and not done.stdout
        frame.to_csv("latency.csv", index=False)
        assert (done := shell(command)).returncode == 3 and str(frame["time"].max()) in done.stdout
        assert (done := shell(command)).returncode == 0 and not done.stdout


@pytest.mark.usefixtures("backend")
@pytest.mark.parametrize("page", pages_with("pycon"))
def test_python_examples(page):
    outcome = doctest.testfile(str(PAGES[page]), module_relative=False, encoding="utf-8")
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize(
    ("call", "line"), re.findall(r"^\| `((?:df|s)\..*)` \| `(.*)` \|$", PAGES["pandas.md"].read_text(), re.MULTILINE)
)
def test_the_map_from_pandas(winstat, call, line):
    frame = pd.read_csv("prices.csv", index_col="date", parse_dates=True)
    wanted = pd.DataFrame(eval(call, {"df": frame, "s": frame["close"], "pd": pd, "np": np})).to_numpy()
    assert_close([row[-wanted.shape[1] :] for row in winstat(f"{line} prices.csv").floats()], wanted, 1e-6, 1e-6)


@pytest.mark.parametrize(
    "example", [line for intro in [help_pages.OVERVIEW, *help_pages.COMMANDS.values()] for line in intro.examples]
)
def test_the_examples_in_help(run_here, example):
    if " | " in example:
        done = shell(f"set -o pipefail; {example}")
        out = Result(done.returncode, done.stdout, "").checked(0).out
    else:
        out = run_here(example.removeprefix("winstat ")).out
    assert out.count("\n") > 2 or Path("out.parquet").exists()


def test_the_page_of_options_is_made_from_their_declarations():
    assert PAGES["options.md"].read_text("utf-8") == options.page(), "Run make docs."


def test_every_statistic_is_documented():
    assert [name for name in STATISTICS if f"`{name}`" not in PAGES["commands.md"].read_text()] == []


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page].read_text()):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_the_table_of_forms_is_the_catalogue():
    page = PAGES["formulas.md"].read_text().replace("\\|", "|")
    for topic, forms in forms_by_topic().items():
        assert f"| {topic} | {' '.join(f'`{form}`' for form in forms)} |\n" in page
