"""The pages of --help. tests/test_manual.py runs their examples."""

import os
import pty
import re
import subprocess

import pytest

from tests.running import PROGRAM
from winstat_cli.cli.flags import ALL, WITH_STATS, flags_of
from winstat_cli.cli.help import OVERVIEW
from winstat_cli.spec.formulas.catalogue import forms_by_topic
from winstat_cli.spec.statistics import statistics_of


@pytest.fixture
def page_of(run_here, monkeypatch):
    def page(command, width=80):
        monkeypatch.setenv("COLUMNS", str(width))
        return run_here(f"{command} --help").out

    return page


@pytest.mark.parametrize("command", ALL)
def test_the_first_screen_has_the_examples_and_the_common_options(page_of, command):
    usage, examples, common = page_of(command).split("\n\n")[:3]
    heading, *lines = examples.splitlines()
    assert heading == "Examples:" and len(lines) > 1 and all(f"winstat {command}" in line for line in lines)
    assert common.startswith("Common options:") and "--group-by" in common
    assert len(f"{usage}\n\n{examples}\n\n{common}".splitlines()) <= 24


@pytest.mark.parametrize("command", ALL)
def test_the_short_option_stops_after_the_first_screen(page_of, run_here, command):
    whole, (*screen, pointer) = page_of(command), run_here(f"{command} -h").out.split("\n\n")
    assert screen == whole.split("\n\n")[:3] and pointer.startswith(f"winstat {command} --help has all options")
    assert run_here(f"help {command}").out == whole


def test_the_overview_names_every_command(page_of, run_here):
    page = page_of("")
    assert all(f"\n  {line}\n" in page for line in OVERVIEW.examples)
    assert all(f"\n  {command} " in page for command in ALL)
    assert run_here("", status=2).out == page


@pytest.mark.parametrize("width", [80, 120])
@pytest.mark.parametrize("command", ["", *ALL])
def test_a_page_fits_and_is_plain_text(page_of, command, width):
    page = page_of(command, width)
    assert max(map(len, page.splitlines())) <= width
    assert page.isascii() and not re.search(r"<\w+.*>|\{[A-Z]+\}|\[required\]|\x1b| $", page, re.MULTILINE)


@pytest.mark.parametrize("command", ALL)
def test_a_page_lists_every_option_and_statistic(page_of, command):
    page = page_of(command)
    terms = " ".join(re.findall(r"^  (-\S*(?: \S+)*)", page, re.MULTILINE)).replace(",", " ").split()
    assert [name for _, flag in flags_of(command) for name in flag.names if name not in terms] == []
    if command in WITH_STATS:
        assert [name for name in statistics_of(command) if f"\n  {name} " not in page] == []


def test_calc_lists_what_a_formula_may_use(page_of):
    page = " ".join(page_of("calc").split())
    assert [form for forms in forms_by_topic().values() for form in forms if f" {form} " not in page] == []


@pytest.mark.parametrize(("no_color", "heading"), [("", b"\x1b[1mExamples:\x1b[0m\r\n"), ("1", b"\nExamples:\r\n")])
def test_a_terminal_gets_bold_headings(no_color, heading):
    screen, terminal = pty.openpty()
    settings = os.environ | {"NO_COLOR": no_color, "TERM": "xterm"}
    subprocess.run([*PROGRAM, "--help"], stdout=terminal, env=settings, check=True, timeout=60)
    os.close(terminal)
    with open(screen, "rb", buffering=0) as shown:
        assert heading in shown.read(4096)


def test_a_reader_that_has_gone_is_no_failure():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*PROGRAM, "rolling", "--help"], stdout=writing, stderr=subprocess.PIPE, timeout=60)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_full_page_lists_its_own_option(run_here):
    assert "-h, --help" in run_here("rank --help").out.splitlines()[-1]
