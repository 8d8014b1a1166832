"""Bad usage is refused with status 2 and the reason, where possible before any data is read."""

import os
import sys

import pytest

from tests.running import run_process
from winstat_cli.cli.flags import ALL

DATA = "date,name,Close,volume\n2024-01-01,a,1,2\n2024-01-02,a,3,5\n"


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("roll mean", "rolling"),
        ("rolling mean", "needs a window"),
        ("rolling -w 2 meen", "Did you mean mean"),
        ("rolling -w 2 avg", "Did you mean mean"),
        ("rolling -w 2", "STATS comes before FILE"),
        ("rolling -w 0 mean", "at least 1"),
        ("rolling -w 1000000000000 mean", "at most 1,000,000,000"),
        ("rolling -w 5m mean", "min"),
        ("rolling -w 1M mean", "mo"),
        ("rolling -w 1MS mean", "ms"),
        ("rolling -w soon mean", "soon"),
        ("rolling -w 99999999y mean", "10,000"),
        ("rolling -w 2 mean --halflife 3", "option of ewm"),
        ("rolling -w 2 mean --append", ">>"),
        ("rolling -w 2 mean --widow 3", "--window"),
        ("rolling -w 2 mean --ddof x", "--ddof"),
        ("rolling -w 2 mean --min-periods 3", "more than the window"),
        ("rolling -w 2 mean --center --forward", "together"),
        ("rolling -w 2 mean --closed top", "one of"),
        ("rolling -w 2 quantile", "--quantile"),
        ("rolling -w 2 apply", "--func"),
        ("rolling -w 2 apply --func math:nothing", "no function"),
        ("rolling -w 2 median --win-type hann", "no weighted form"),
        ("rolling -w 2d mean --win-type hann", "window of rows"),
        ("rolling -w 5 mean --win-type gaussian", "gaussian:STD"),
        ("rolling -w 200000 mean --win-type hann", "limit is 100,000"),
        ("rolling --weights 1,x mean", "--weights"),
        ("rolling --weights 1,-1 mean", "add up to 0"),
        ("rolling -w 2d mean --tz Mars/Olympus", "Mars/Olympus"),
        ("rolling -w 2 mean --with x", "need cov, corr or beta"),
        ("rolling -w 2 mean --name-format {0.x}", "{column}"),
        ("rolling -w 2 mean --alert x=3", "--alert"),
        ("rolling -w 2 mean -o out.xls", ".xls"),
        ("rolling -w 2 mean --plot-file c.gif", ".png"),
        ("rolling -w 2 mean -d ab", "one ASCII character"),
        ("rolling -w 2 mean --encoding runes", "runes"),
        ("rolling -w 3 mean --center --state s", "still to come"),
        ("expanding median --state s", "all history"),
        ("expanding median --scheduler local", "one place"),
        ("rank --scheduler local", "one place"),
        ("corr --method kendall --scheduler local", "one place"),
        ("rolling -w 2 mean --lateness 1s --scheduler local", "another partition"),
        ("rolling -w 2 mean --order time --state s", "--order time, which needs all"),
        ("rolling -w 2 windows --scheduler local", "windows, which needs all"),
        ("rolling mean --bounds a,b --state s", "--bounds, which needs all"),
        ("pct-change --fill bfill --state s", "--fill backfill"),
        ("ewm mean --halflife 2,1d --closed left --scheduler local", "half-life in time"),
        ("ewm mean --span 2 --last 1 --scheduler local -o out/", "--last needs the rows in one place"),
        ("ewm mean --span 2 --alert x>1 --scheduler local -o out/", "--alert needs the rows in one place"),
        ("ewm mean", "needs one of"),
        ("ewm mean --span 2 --alpha 0.5", "together"),
        ("ewm mean --alpha 0", "above 0"),
        ("ewm mean --alpha nan", "above 0"),
        ("ewm mean --halflife 1mo", "no fixed length"),
        ("ewm median --span 2", "ewm has no median"),
        ("pct-change --diff --log", "together"),
        ("corr --axis 1", "--with-file"),
    ],
)
def test_refused_before_reading(run_here, line, reason):
    result = run_here(f"{line} missing.csv", status=2)
    assert reason in result.err and result.out == "" and os.listdir() == []


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("mean -c clos", 'Did you mean "Close"'),
        ("mean -g zzz", 'The columns are "date"'),
        ("mean -c date", "holds times"),
        ("mean,max --name-format {column}", "two output columns"),
        ("corr -c close", "two columns"),
        ("mean --alert nothing>1", "--alert"),
        ("zscore --alert abs(close_zscore)>3", "--closed left"),
    ],
)
def test_refused_once_the_columns_are_known(run_here, flags, reason):
    assert reason in run_here(f"rolling -w 5 {flags}", DATA, status=2).err


def test_spellings_and_places_of_options(run_here):
    wanted = run_here("rolling -w 2 --min-periods 1 -t date sum", DATA).out
    assert run_here("rolling sum in.csv --min_periods=1 --on date -w2").out == wanted
    assert run_here("--quiet rolling --window 2 --min-periods 1 -- SUM in.csv").out == wanted
    assert run_here("ewm --alpha .5 --no-adjust --ignore_na mean", DATA)["Close_mean"] == [1, 2]


@pytest.mark.parametrize("command", ["", *ALL])
def test_help_opens_with_examples(run_here, command):
    page = run_here(f"{command} --help").out
    assert page.index(f"winstat {command}", page.index("Usage") + 20) < page.index("Options")
    assert "--min_periods" not in page


def test_the_version_names_the_back_end(winstat, backend, monkeypatch):
    assert f"({backend} back end)" in winstat("--version").out
    monkeypatch.setenv("WINSTAT_BACKEND", "fortran")
    assert "WINSTAT_BACKEND" in winstat("--version", status=2).err


def test_only_debug_shows_a_traceback(folder, capfd):
    from winstat_cli.cli.entry import run

    assert run(["rank", "missing.csv", "--debug"]) == 1
    assert "Traceback" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("flags", "module", "extra"),
    [
        ("mean --plot-file c.png", "matplotlib", "plot"),
        ("mean --scheduler local", "distributed", "cluster"),
        ("apply --func numpy:ptp --engine numba", "numba", "numba"),
    ],
)
def test_a_missing_extra_gets_its_install_command(run_here, monkeypatch, flags, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f'pip install ".[{extra}]"' in run_here(f"rolling -w 2 {flags}", DATA, status=2).err


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("ro", ["rolling"]),
        ("rolling mean,sk", ["mean,skew"]),
        ("ewm --hal", ["--halflife"]),
        ("corr --method k", ["kendall"]),
    ],
)
def test_completion(typed, offered):
    words = {
        "_WINSTAT_COMPLETE": "complete_bash",
        "COMP_WORDS": f"winstat {typed}",
        "COMP_CWORD": str(len(typed.split())),
    }
    assert run_process("", env=os.environ | words).out.split() == offered
