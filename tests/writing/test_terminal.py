"""What a person sees on a terminal of 80 columns."""

import os
import pty
import re
import termios
from contextlib import suppress
from pathlib import Path

from tests.running import SAMPLES, start
from winstat_cli.engine import progress


def on_terminal(line, **environment):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    inherited = {name: value for name, value in os.environ.items() if name not in ("NO_COLOR", "COLUMNS", "LINES")}
    process = start(line, stdout=theirs, stderr=theirs, env=inherited | {"TERM": "xterm-256color"} | environment)
    os.close(theirs)
    shown = b""
    with suppress(OSError):
        while more := os.read(ours, 65536):
            shown += more
    os.close(ours)
    process.wait(60)
    return shown.decode()


def plain_lines(shown):
    return re.sub(r"\x1b\[[\d;]*m", "", shown).splitlines()


def test_a_long_result_shows_its_ends():
    lines = plain_lines(on_terminal(f"ewm --halflife 10 var {SAMPLES}/prices.csv"))
    assert lines[0].split()[:2] == ["date", "open_var"] and lines[-2].startswith("2024-08-30")
    assert "2,501 rows" in lines[-1] and len(lines) == 24 and max(map(len, lines)) <= 80


def test_round_sets_the_digits(folder):
    Path("in.csv").write_text("x\n1234567.891\n1234.5\n")
    assert plain_lines(on_terminal("rolling -w 1 max --round 2 in.csv"))[2:] == ["1234567.89", "   1234.50"]


def test_a_wide_result_folds():
    lines = plain_lines(on_terminal(f"rolling -w 5 mean,std,min,max {SAMPLES}/prices.csv"))
    assert max(map(len, lines)) <= 80 and sum(line.startswith("date") for line in lines) > 1
    assert any("volume_max" in line for line in lines)


def test_a_matrix_has_colours_unless_they_are_off():
    assert "48;5;" in on_terminal(f"corr {SAMPLES}/prices.csv", COLORTERM="")
    assert "\x1b" not in on_terminal(f"corr {SAMPLES}/prices.csv", NO_COLOR="1")


def test_a_plot_has_dates_and_a_line_for_each_group():
    lines = plain_lines(on_terminal(f"rolling -w 7d -g region mean --plot {SAMPLES}/cases.csv"))
    assert max(map(len, lines)) <= 80
    assert all(text in "".join(lines) for text in ("2024-02", "north", "south", "west"))


def test_a_plot_of_two_panels_fits_the_screen():
    lines = plain_lines(on_terminal(f"rolling -w 50 mean -c close -k volume --plot --title Share {SAMPLES}/prices.csv"))
    assert len(lines) < 24 and max(map(len, lines)) <= 80 and lines[0].startswith("Share")
    corners = [line.index("┌") for line in lines if "┌" in line]
    assert corners == [corners[0]] * 2 and "close_mean (50 rows)" in lines[1]


def test_text_cannot_restyle_it_and_binary_is_refused(folder):
    Path("in.csv").write_text("k,x\n\x1b]0;title\x07,1\n")
    for flags in ("", "--format csv", "--format jsonl", "-g k --plot"):
        assert "\x07" not in on_terminal(f"expanding sum in.csv {flags}")
    assert "is binary" in on_terminal("expanding sum in.csv --format parquet")


def test_progress_shows_only_on_a_terminal(run_here, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_SHOWING", 0)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    assert run_here("expanding sum", "x\n1\n").err == ""
    monkeypatch.setattr(os, "isatty", lambda descriptor: descriptor == 2)
    assert "1 rows" in run_here("expanding sum", "x\n1\n").err
    assert run_here("expanding sum --quiet", "x\n1\n").err == ""
