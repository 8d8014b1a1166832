"""Bad usage is refused with status 2 and the reason, where possible before any data is read."""

import os
import sys

import pytest

from tests.running import run_process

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
        ("rolling -w 2 mean --with x", "need cov, corr, beta or ols"),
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
        ("rank --since yesterday", "2024-03-01"),
        ("rolling -w 2 mean --min-periods x", "a count such as 20"),
        ("rolling -w 2 quantile --quantile 95", "not 95\n  The 95th percentile is 0.95"),
        ("rank --skip-rows -1", "--skip-rows must be at least 0"),
        ("rank --table-number 0", "--table-number must be at least 1"),
        ("rank -o c.png", "--plot-file"),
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
    assert run_here("-- rolling -w 2 --min-periods 1 sum --last 2.0 in.csv").out == wanted
    assert run_here("pct_change --diff in.csv")["Close_diff"] == [None, 2]
    assert run_here("--quiet --debug pct_change --diff in.csv")["Close_diff"] == [None, 2]
    assert run_here("ewm --alpha .5 --no-adjust --ignore_na mean", DATA)["Close_mean"] == [1, 2]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("roll mean", 'there is no command "roll"\n  Did you mean rolling?'),
        ("mean in.csv", 'there is no command "mean"\n  mean is a statistic'),
        ("in.csv", 'there is no command "in.csv"\n  The commands are rolling, '),
        ("-w 3 rolling", "-w is an option of rolling\n  Put it after the command."),
        ("--threads 2 rank", "--threads is an option of every command\n  Put it after the command."),
        ("--verison", "there is no option --verison\n  Did you mean --version?"),
        ("--version=1", "--version takes no value"),
        ("-w3 rolling", "-w is an option of rolling"),
        ("inspect --quiet=1", "--quiet takes no value"),
        ("corr --method", "--method needs a value"),
        ("rank --version", "--version goes with no command"),
        ("rolling", "rolling needs STATS\n  For example: winstat rolling -w 20 "),
        ("resample 1h", "resample needs EVERY and STATS\n"),
        ("calc", "calc needs FORMULAS\n"),
        ("calc -x+1", "there is no option -x\n  If a formula starts with a minus"),
        ("rolling mean -w", "-w needs a value\n  -w SIZE: Rows (20)"),
        ("rolling mean --min_periods", "--min-periods needs a value"),
        ("rolling mean --center=yes", "--center takes no value"),
        ("rolling mean --help=all", "--help takes no value"),
        ("rolling mean --group a", "there is no option --group\n  Did you mean --group-by?"),
        ("rolling mean --zzz", "there is no option --zzz\n  See winstat rolling --help."),
        ("rolling mean -aZ", "there is no option -Z\n"),
        ("rolling -w 2 mean --last 1.5", '--last must be a whole number, not "1.5"'),
        ("rolling -w 2 mean --round=", '--round must be a whole number, not ""'),
        ("rolling -w 2 mean --annualize daily", '--annualize must be a number, not "daily"'),
    ],
)
def test_faults_in_the_line(run_here, line, message):
    result = run_here(line, status=2)
    assert result.err.startswith(f"winstat: {message}") and result.out == ""


def test_the_last_of_a_repeated_option_counts_with_a_note(run_here):
    result = run_here("rolling sum -w9 --window=3 -w 2 -c Close -c volume --center --center", DATA)
    assert result["volume_sum"] == [None, 7] and result.err.count("more than once") == 1
    assert "--window is given more than once, and the last counts: 2; for several, write one comma list" in result.err
    assert run_here("--quiet rolling sum -w 3 -w 2 in.csv").err == ""


@pytest.mark.parametrize("name", ["-x.csv", "a_b.csv", "[bold]é.csv", "caf\udce9.csv"])
def test_a_files_name_reaches_the_job_as_typed(run_here, folder, name):
    (folder / name).write_text("x\n1\n")
    assert run_here(f"expanding sum -- {name}")["x_sum"] == [1]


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
        ("re", ["resample"]),
        ("ca", ["calc"]),
        ("resample 1h close:oh", ["close:ohlc"]),
        ("expanding size,ma", ["size,max", "size,mad", "size,maxdrawdown"]),
        ("rolling -w 5 p9", ["p90", "p95", "p99"]),
        ("ewm --freq 1d --how su", ["sum"]),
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


def test_completion_describes_each_option_on_one_line():
    words = {
        "_WINSTAT_COMPLETE": "complete_fish",
        "_TYPER_COMPLETE_FISH_ACTION": "get-args",
        "_TYPER_COMPLETE_ARGS": "winstat rolling --win",
    }
    lines = run_process("", env=os.environ | words).out.splitlines()
    assert [line.split("\t")[0] for line in lines] == ["--window", "--win-type"]
