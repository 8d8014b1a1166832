"""The layout of the table for people."""

import math
import re

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from winstat_cli.writing.frame import Frame
from winstat_cli.writing.table import PeopleTable


@pytest.fixture(autouse=True)
def plain_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("NO_COLOR", "1")


def frame(columns, **traits):
    cells = [np.array(each, float) if isinstance(each, list) else each for each in columns.values()]
    return Frame(list(columns), cells, **traits)


def lines_of(*frames, on_terminal=True, all_rows=False):
    parts = []
    table = PeopleTable(parts.append, True, on_terminal, all_rows)
    for each in frames:
        table.put(each)
    table.end()
    return b"".join(parts).decode().splitlines()


@pytest.mark.parametrize(
    ("values", "wanted"),
    [
        ([1 / 3, 200 / 3, math.nan], [" 0.33333", "66.66667", ""]),
        ([1, -20, 123456789012], ["           1", "         -20", "123456789012"]),
        ([2.5, 10, math.inf], ["  2.5", " 10.0", "inf"]),
        ([5e-5, 13.8435446, 14.8126822], [" 0.000050", "13.843545", "14.812682"]),
        ([5e-5, 1632089844.5, 1.66e10], ["5.00000e-05", "1.63209e+09", "1.66000e+10"]),
        ([1.5e-12, -2e-11], [" 1.5e-12", "-2.0e-11"]),
        ([1e9 + 0.125, 1e9 + 0.5], ["1000000000.125", "1000000000.500"]),
        ([99.99996, 100.00004, 50], ["100.000", "100.000", " 50.000"]),
        ([-0.0, 0.5], ["0.0", "0.5"]),
    ],
)
def test_a_column_has_one_notation_and_about_six_digits(values, wanted):
    assert lines_of(frame({"x": values}))[2:] == wanted


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=8), st.booleans())
def test_points_line_up_and_no_value_is_lost(values, in_full):
    lines = lines_of(frame({"x": values}), on_terminal=not in_full, all_rows=in_full)[2:]
    assert len({re.match(r"[^.e]*", line).end() for line in lines}) == 1
    assert len({"e" in line for line in lines}) == 1
    assert list(map(float, lines)) == pytest.approx(values, rel=0 if in_full else 0.05, abs=0)


def test_rounded_results_keep_their_digits():
    assert lines_of(frame({"x": [1234567.89, 0.5]}, is_rounded=True))[2:] == ["1234567.89", "      0.50"]


def test_labels_keep_their_text_and_line_up():
    labels = {"k": pa.array(["東京", "é"]), "kept": pa.array(["1.50", "20"]), "typed": pa.array([37.7749295, None])}
    assert lines_of(frame(labels | {"x": [1, 2]})) == [
        "k      kept       typed  x",
        "──────────────────────────",
        "東京   1.50  37.7749295  1",
        "é     20                 2",
    ]


def test_a_wide_table_cuts_labels_and_repeats_them_beside_each_fold():
    labels = {"day": pa.array(["Mon"]), "k": pa.array(["東京" * 50])}
    lines = lines_of(frame(labels | {f"result_{number}": [1234.5] for number in range(12)}))
    rows = [line for line in lines if line.startswith("Mon")]
    assert max(map(cell_len, lines)) <= 80 and len(rows) > 1
    assert all("…" in row for row in rows) and "".join(rows).count("1234.5") == 12


def test_kept_text_gets_one_notation_only_if_no_digit_changes():
    assert lines_of(frame({"k": pa.array(["5e-05", "12.5"])}))[2:] == [" 0.00005", "12.50000"]
    for cells in (["12e3", "4567"], ["5e-05", "12345678901234567891"]):
        assert [line.strip() for line in lines_of(frame({"k": pa.array(cells)}))[2:]] == cells


def test_folds_do_not_repeat_kept_columns():
    labels = {"open": pa.array(["7.5"]), "day": pa.array(["Mon"])}
    text = "".join(lines_of(frame(labels | {f"result_{number}": [1] for number in range(12)}, kept={"open"})))
    assert (text.count("Mon"), text.count("7.5")) == (2, 1)


def test_rows_that_were_cut_before_a_pipe_slowed_down_leave_a_sign():
    lines = [line.strip() for line in lines_of(frame({"x": list(range(50))}), frame({"x": [50]}, live=True))[2:]]
    assert lines == [*map(str, range(10)), "…", *map(str, range(40, 51))]


def test_rows_that_come_slowly_stay_in_line():
    frames = [frame({"x": [value]}, live=True) for value in (math.nan, 1, 2.5, 1000 / 3, 0.0004)]
    lines = lines_of(*frames)[3:]
    assert [line.strip() for line in lines] == ["1", "2.5", "333.333", "0.0004"]
    assert len({re.match(r"[^.]*", line).end() for line in lines}) == 1


def test_text_is_no_markup_and_flowing_labels_are_never_cut():
    frames = [frame({"[b]:dog:": pa.array([text]), "x": [1]}, live=True) for text in ("[red]:cat:\t", "a b " * 50)]
    names, _, first, second = lines_of(*frames)
    assert names.startswith("[b]:dog:") and first.startswith(r"[red]:cat:\t") and second.startswith("a b " * 50)


@pytest.mark.parametrize("count", [0, 1, 3, 401])
def test_blank_rows_are_rows(count):
    assert lines_of(frame({"x": [math.nan] * count}), on_terminal=False, all_rows=True) == ["x", "─", *[""] * count]


@pytest.mark.parametrize("line", ["expanding sum --format table", "inspect"])
def test_a_pipe_gets_the_same_bytes_in_any_environment(run_here, monkeypatch, line):
    data = "a_rather_long_name,x\na,1\n"
    plain = run_here(line, data).out
    monkeypatch.delenv("NO_COLOR")
    for name, value in {"COLUMNS": "10", "FORCE_COLOR": "1", "TTY_COMPATIBLE": "1", "TERM": "xterm"}.items():
        monkeypatch.setenv(name, value)
    assert run_here(line, data).out == plain and "──" in plain


def test_a_pipe_gets_every_row_and_digit(run_here):
    lines = run_here("expanding mean --format table", "x\n" + "1\n0\n0\n" * 100).out.splitlines()
    assert len(lines) == 302 and [line.strip() for line in lines[2:5]] == ["1", "0.5", "0.3333333333333333"]
