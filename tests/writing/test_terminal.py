"""What a person sees on a terminal of 80 columns."""

import gc
import os
import pty
import re
import shlex
import termios
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

from tests.running import SAMPLES
from winstat_cli.cli import entry
from winstat_cli.engine import progress


def read_all(descriptor):
    shown = b""
    with suppress(OSError):
        while more := os.read(descriptor, 65536):
            shown += more
    os.close(descriptor)
    return shown.decode()


@pytest.fixture
def on_terminal(monkeypatch):
    """Runs a command line in this process, with a terminal as its standard output."""
    for name in ("NO_COLOR", "COLUMNS", "LINES"):
        monkeypatch.delenv(name, raising=False)

    def run(line, status=0, **environment):
        for name, value in ({"TERM": "xterm-256color"} | environment).items():
            monkeypatch.setenv(name, value)
        (ours, theirs), saved = pty.openpty(), os.dup(1)
        termios.tcsetwinsize(theirs, (24, 80))
        with ThreadPoolExecutor() as pool:
            shown = pool.submit(read_all, ours)
            os.dup2(theirs, 1)
            try:
                assert entry.run(shlex.split(line)) == status
            finally:
                os.dup2(saved, 1)
                os.close(saved)
                os.close(theirs)
                gc.unfreeze()
            return shown.result()

    return run


def plain_lines(shown):
    return re.sub(r"\x1b\[[\d;]*m", "", shown).splitlines()


def test_a_long_result_shows_its_ends(on_terminal):
    lines = plain_lines(on_terminal(f"ewm --halflife 10 var {SAMPLES}/prices.csv"))
    assert lines[0].split()[:2] == ["date", "open_var"] and lines[-2].startswith("2024-08-30")
    assert "2,501 rows" in lines[-1] and len(lines) == 24 and max(map(len, lines)) <= 80


def test_round_sets_the_digits(on_terminal, folder):
    Path("in.csv").write_text("x\n1234567.891\n1234.5\n")
    assert plain_lines(on_terminal("rolling -w 1 max --round 2 in.csv"))[2:] == ["1234567.89", "   1234.50"]


def test_a_wide_result_folds(on_terminal):
    lines = plain_lines(on_terminal(f"rolling -w 5 mean,std,min,max {SAMPLES}/prices.csv"))
    assert max(map(len, lines)) <= 80 and sum(line.startswith("date") for line in lines) > 1
    assert any("volume_max" in line for line in lines)


def test_a_matrix_has_colours_unless_they_are_off(on_terminal):
    assert "48;5;" in on_terminal(f"corr {SAMPLES}/prices.csv", COLORTERM="")
    assert "\x1b" not in on_terminal(f"corr {SAMPLES}/prices.csv", NO_COLOR="1")


def test_a_plot_has_dates_and_a_line_for_each_group(on_terminal):
    lines = plain_lines(on_terminal(f"rolling -w 7d -g region mean --plot {SAMPLES}/cases.csv"))
    assert max(map(len, lines)) <= 80
    assert all(text in "".join(lines) for text in ("2024-02", "north", "south", "west"))


def test_a_plot_of_two_panels_fits_the_screen(on_terminal):
    lines = plain_lines(on_terminal(f"rolling -w 50 mean -c close -k volume --plot --title Share {SAMPLES}/prices.csv"))
    assert len(lines) < 24 and max(map(len, lines)) <= 80 and lines[0].startswith("Share")
    corners = [line.index("┌") for line in lines if "┌" in line]
    assert corners == [corners[0]] * 2 and "close_mean (50 rows)" in lines[1]


def test_frames_line_up_beside_labels_of_any_length(on_terminal, folder):
    Path("in.csv").write_text("x,y\n0,1000000.5\n4,1000001\n")
    tops = [line for line in plain_lines(on_terminal("expanding max --plot in.csv")) if "┌" in line]
    assert tops == [tops[0]] * 2 and len(tops[0]) == 80


def test_text_cannot_restyle_it_and_binary_is_refused(on_terminal, folder, capfd):
    Path("in.csv").write_text("k,x\n\x1b]0;title\x07,1\n")
    for flags in ("", "--format csv", "--format jsonl", "-g k --plot"):
        assert "\x07" not in on_terminal(f"expanding sum in.csv {flags}")
    assert "\x07" not in capfd.readouterr().err
    assert on_terminal("expanding sum in.csv --format parquet", 2) == "" and "is binary" in capfd.readouterr().err


def test_progress_shows_only_on_a_terminal(run_here, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_SHOWING", 0)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    assert run_here("expanding sum", "x\n1\n").err == ""
    monkeypatch.setattr(os, "isatty", lambda descriptor: descriptor == 2)
    assert "1 rows" in run_here("expanding sum", "x\n1\n").err
    assert run_here("expanding sum --quiet", "x\n1\n").err == ""
