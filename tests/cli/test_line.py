"""The direct reader of command lines agrees with Typer's parser, which completion uses."""

from functools import cache

import pytest
import typer
from hypothesis import given, settings
from hypothesis import strategies as st

from winstat_cli.cli.app import make_program
from winstat_cli.cli.flags import ALL, flags_of
from winstat_cli.cli.line import read_line
from winstat_cli.errors import UsageError

VALUES = ["mean", "3", "-1", "a_b", "x=1", "=", "", " ", "-", "--", "-a", "--quiet", "--help", "é", "+1", "/x"]
ODD = ["--help", "-h", "--nope", "--win", "--Quiet", "---", "--=", "-=", "-_", "-_quiet", "-a-", "-a=", "-ah", "-5"]


@cache
def program():
    return make_program()


def those_given(values):
    return {name: each for name, each in values.items() if each not in (None, [], ())}


def by_typer(command, line):
    """None for a fault, and for help, after which Typer gives an exit status."""
    try:
        values = program().main([command, *line], "winstat", standalone_mode=False)
    except typer.TyperException:
        return None
    return those_given(values) if isinstance(values, dict) else None


def by_table(command, line):
    try:
        parsed = read_line(command, line)
    except UsageError:
        return None
    return None if parsed.help_option else those_given(parsed.values)


def lines(command):
    names = [name for _, flag in flags_of(command) for name in flag.names]
    letters = [name[1] for name in names if len(name) == 2]
    name = st.sampled_from([*names, *("--" + each[2:].replace("-", "_") for each in names if len(each) > 2)])
    value = st.sampled_from(VALUES)
    cluster = st.lists(st.sampled_from(letters), min_size=1, max_size=3).map(lambda each: "-" + "".join(each))
    piece = st.one_of(
        st.tuples(name, value),
        st.tuples(name),
        st.tuples(st.sampled_from(["mean", "in.csv", "-", "--"])),
        st.tuples(st.builds("{}={}".format, name, value)),
        st.tuples(st.builds("{}{}".format, cluster, value), value),
        st.tuples(st.sampled_from(ODD + VALUES)),
    )
    return st.builds(
        lambda start, pieces: start + [word for each in pieces for word in each],
        st.sampled_from([["1h", "mean"], ["mean"], []]),
        st.lists(piece, max_size=4),
    )


@pytest.mark.parametrize("command", ALL)
def test_any_line(command):
    outcomes = set()

    @settings(max_examples=120)
    @given(lines(command))
    def check(line):
        values = by_table(command, line)
        assert values == by_typer(command, line)
        outcomes.add(values is None)

    check()
    assert outcomes == {True, False}


@pytest.mark.parametrize("command", ALL)
def test_every_spelling_at_once(command):
    line = ["1h", "mean", "in.csv"]
    for _, flag in flags_of(command):
        for name in flag.names:
            line += [name] if flag.kind is bool else [name, f"value of {name}"]
    values = by_table(command, line)
    assert values and values == by_typer(command, line)


def test_only_an_option_of_one_value_counts_as_repeated():
    line = ["mean", "-w1", "--window=2", "-w", "3", "-c", "a", "-c", "b", "--center", "--center", "--last", "1"]
    assert [flag.field for flag in read_line("rolling", line).repeated] == ["window"]
