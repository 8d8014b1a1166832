"""The pages of --help. tests/test_manual.py runs their examples."""

import os
import pty
import re
import subprocess

import pytest

from tests.running import PROGRAM
from winstat_cli.cli.help import COMMANDS, OVERVIEW
from winstat_cli.spec.formulas.catalogue import forms_by_topic
from winstat_cli.spec.options import ALL, WITH_STATS, Common, flags_of
from winstat_cli.spec.statistics import statistics_of


@pytest.fixture
def page_of(run_here, monkeypatch):
    def page(command, width=80):
        monkeypatch.setenv("COLUMNS", str(width))
        return run_here(f"{command} --help").out

    return page


def panels_of(page):
    """Return the lines of each panel by its title, without their frames."""
    found = re.findall(r"^╭─ (.*?) ─+╮\n(.*?)^╰", page, re.MULTILINE | re.DOTALL)
    return {title: [line.strip("│ ") for line in body.splitlines()] for title, body in found}


@pytest.mark.parametrize("command", ALL)
def test_the_short_option_shows_examples_and_common_options_on_one_screen(run_here, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    page = run_here(f"{command} -h").out
    ((title, lines),) = panels_of(page).items()
    assert len(page.splitlines()) < 24 and "--help" in title
    assert all(example in page.partition("╭")[0] for example in COMMANDS[command].examples)
    common = [flag.names[0] for _, flag in flags_of(command) if flag.panel == Common.panel]
    assert [re.split("[ ,]", line)[0] for line in lines if line.startswith("--")] == common


def test_the_overview_names_every_command(page_of, run_here):
    page = page_of("")
    assert all(example in page for example in OVERVIEW.examples)
    assert {line.split()[0] for line in panels_of(page)["Commands"]} == set(ALL)
    assert run_here("", status=2).out == run_here("help").out == run_here("-h rolling").out == page


@pytest.mark.parametrize("command", ALL)
def test_a_full_page_has_examples_and_then_every_option_in_its_panel(page_of, run_here, command):
    page = page_of(command)
    assert run_here(f"help {command}").out == page and max(map(len, page.splitlines())) <= 80
    assert not re.search(r"<\w+.*>|\{[A-Z]+\}|\[required\]|\[default|\x1b|…", page)
    assert all(example in page.partition("╭")[0] for example in COMMANDS[command].examples)
    words = {title: " ".join(lines).replace(",", " ").split() for title, lines in panels_of(page).items()}
    assert next(iter(words)) == Common.panel and {"--help", "-h"} <= set(words["Help"])
    assert [name for _, flag in flags_of(command) for name in flag.names if name not in words[flag.panel]] == []
    if command in WITH_STATS:
        assert set(statistics_of(command)) <= {line.split()[0] for line in panels_of(page)["Statistics"]}


def test_calc_lists_what_a_formula_may_use(page_of):
    page = " ".join(" ".join(panels_of(page_of("calc", 200))["Formulas"]).split()) + " "
    assert [form for forms in forms_by_topic().values() for form in forms if f" {form} " not in page] == []


@pytest.mark.parametrize("no_color", ["", "1"])
def test_a_terminal_gets_colours(no_color):
    screen, terminal = pty.openpty()
    settings = os.environ | {"NO_COLOR": no_color, "TERM": "xterm"}
    subprocess.run([*PROGRAM, "inspect", "-h"], stdout=terminal, env=settings, check=True, timeout=60)
    os.close(terminal)
    with open(screen, "rb", buffering=0) as shown:
        assert bool(re.search(rb"\x1b\[[\d;]*3\dm", shown.read(4096))) != bool(no_color)


def test_a_reader_that_has_gone_is_no_failure():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*PROGRAM, "rolling", "--help"], stdout=writing, stderr=subprocess.PIPE, timeout=60)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
