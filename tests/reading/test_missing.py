"""Codes and error values that stand for a missing number. All the data is made up."""

import re
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.running import table


def column(values):
    return table("k,x", [("a", value) for value in values])


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ([11, 13, "?", 15], "-999"),
        ([11, 13, "?", 15], "-9999.0"),
        ([11, "?", 15], "-99999999"),
        (["?", -5, 13, 15], "-999.9"),
        (["?", "?"], "-9999"),
        ([0, 0, 20, 900, "?", 4000], "-999"),
        ([-20, -3, 4, "?", 12, 21, "?", 35], "-99.9"),
        ([315.7, "?", 317.5, "?", 316], "-99.99"),
    ],
)
def test_a_far_off_code_of_nines_is_missing(winstat, values, code):
    result = winstat("rolling -w 1 last", column(code if value == "?" else value for value in values))
    assert result["x_last"] == [None if value == "?" else value for value in values]
    assert f"line {values.index('?') + 2}" in result.err and "counts as missing" in result.err
    kept = winstat("rolling -w 1 last --no-na-codes in.csv")
    assert kept["x_last"][values.index("?")] == float(code) and not kept.err


@pytest.mark.parametrize(
    "values",
    [
        [1200, -640, -999, -1500],
        [1200, -940, -999, 300],
        [11, 13, -99.9, 15],
        [-4.5, -99.99, -12, -99.99, -3],
        ["$11", "$13", "-$999", "$15", "-$999"],
        [11, 13, -200, 15],
        [0, 999, 0, 999],
    ],
)
def test_other_nines_are_values(winstat, values):
    result = winstat("rolling -w 1 last", column(values))
    assert result["x_last"] == [float(str(value).replace("$", "")) for value in values] and not result.err


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ([2, -200, 3, -200, 1], -200),
        ([20, 9999.9, 22, 9999.9, 21], 9999.9),
        ([5, -99, 6, -99, 7], -99),
        ([-4, -12, -999, 50, -8], -999),
        ([2, 1e20, 3, 1e20, 1], 1e20),
    ],
)
def test_a_value_that_may_be_either_is_refused_and_both_hints_work(winstat, values, code):
    as_missing, as_value = re.findall(r"--n[-\w=.+]*\w", winstat("expanding count", column(values), status=1).err)
    assert winstat(f"expanding count --last 1 {as_missing} in.csv")["x_count"] == [len(values) - values.count(code)]
    assert winstat(f"expanding count --last 1 {as_value} in.csv")["x_count"] == [len(values)]


def test_two_codes_in_one_column(run_here):
    assert run_here("expanding sum", column([1, -9999, 2, -999, 4]))["x_sum"] == [1, 1, 3, 3, 7]


@pytest.mark.usefixtures("small_batches")
def test_earlier_rows_count_among_the_other_values(run_here):
    usual = [10, 11] * 3000
    assert run_here("expanding min --last 1", column([*usual, *[-9999] * 9000, *usual]))["x_min"] == [10]
    assert run_here("expanding count --last 1", column([-1500, *usual, -999, *usual]))["x_count"] == [12_002]
    for values in ([-999, *usual, -950], [-99.9, *usual, -99.9]):
        assert "--no-na-codes" in run_here("expanding min --last 1", column(values), status=1).err


@pytest.mark.parametrize("kind", [pa.float32(), pa.float64()])
@pytest.mark.parametrize("where", ["", "--scheduler local"])
@pytest.mark.usefixtures("cluster_here")
def test_codes_in_typed_files(run_here, kind, where):
    for name in "abcd":
        pq.write_table(pa.table({"x": pa.array([1, -999.9, 2], kind)}), f"{name}.parquet")
    assert run_here(f"expanding sum --last 1 {where} *.parquet")["x_sum"] == [12]


def test_a_kept_column_keeps_its_codes(run_here):
    run_here("expanding sum -c x -k y -o out.parquet", "x,y\n1,5\n2,-9999\n4,6\n")
    assert pq.read_table("out.parquet")["y"].to_pylist() == [5, -9999, 6]


def test_a_state_that_counted_a_code_says_how_to_go_on(run_here):
    rows = [(f"2024-01-0{day}", x) for day, x in enumerate([1, -9999, 2, 4], 1)]
    run_here("expanding sum --state s --no-na-codes", table("date,x", rows[:3]))
    assert "--no-na-codes" in run_here("expanding sum --state s", table("date,x", rows), status=1).err
    assert run_here("expanding sum --state s --no-na-codes in.csv")["x_sum"] == [-9992]


@pytest.mark.parametrize("before", [0, 3, 6000])
@pytest.mark.parametrize("error", ["#NUM!", "#DIV/0!", "#NAME?", "#WERT!", "Err:502"])
def test_error_values_are_missing_and_counted(run_here, before, error):
    result = run_here("expanding sum --last 1", column([*[1] * before, error, 2, error, "ND", "…", 4]))
    assert result["x_sum"] == [before + 6] and 'missing: 2 in "x"' in result.err and "warning" not in result.err


def test_error_values_are_counted_over_many_files(run_here):
    for number in range(9):
        Path(f"{number}.csv").write_text(column([1, "#NUM!", 2]))
    assert 'missing: 9 in "x"' in run_here("expanding sum *.csv").err


def test_a_column_of_nothing_but_nd_is_a_label(run_here):
    assert run_here("expanding sum", "state,x\nND,1\nND,2\n").out == "state,x_sum\nND,1\nND,3\n"


def test_a_column_of_gaps_is_printed_only_if_it_may_hold_text(run_here):
    assert run_here("expanding sum -c x", "k,x,y,remark\na,1,NaN,\nb,2,NaN,\n").names == ["k", "remark", "x_sum"]


def test_nines_among_amounts_may_be_a_refund(run_here):
    assert "--no-na-codes" in run_here("expanding sum", "amount\n12\n30\n-999.00\n25\n", status=1).err


def test_a_second_code_does_not_hide_the_first(run_here):
    assert "--na=-7999" in run_here("expanding sum", column([1, -9999, 2, -7999, 4]), status=1).err
    assert run_here("expanding sum --na=-7999 --last 1 in.csv")["x_sum"] == [7]


def test_a_code_among_returns_of_which_half_are_negative(run_here):
    assert run_here("expanding min --last 1", column([*[1, -1] * 60, -2, -99.99, -99.99]))["x_min"] == [-2]


@pytest.mark.parametrize(("code", "test"), [(-200, "x > 0"), (-200, "x != -200"), (-9999, "x != -9999")])
def test_a_job_may_drop_the_codes_itself(run_here, code, test):
    assert run_here(f"rolling -w 2 sum --where '{test}'", column([1, code, 2, code, 4]))["x_sum"] == [None, 3, 6]


@pytest.mark.parametrize("code", [-99.9, -200])
def test_a_state_takes_the_advice_for_a_code_that_turns_up_later(run_here, code):
    values = [10, 11, 12, code, *[code] * (code == -200), 13]
    rows = [(f"2024-01-0{day}", x) for day, x in enumerate(values, 1)]
    run_here("expanding sum --state s", table("date,x", rows[:3]))
    assert f"--na={code}" in run_here("expanding sum --state s", table("date,x", rows), status=1).err
    assert run_here(f"expanding sum --state s --na={code} in.csv")["x_sum"][-1] == 46


@pytest.mark.usefixtures("small_batches")
def test_a_code_is_counted_over_batches(run_here):
    assert "--na=-200" in run_here("expanding sum", column([1, 2, 3, *[-200, *[2.25] * 900] * 9]), status=1).err


def test_amounts_that_mirror_usual_ones(run_here):
    assert "--no-na-codes" in run_here("expanding sum", column([999, 499, 999, -999, 999]), status=1).err
    assert run_here("expanding sum --last 1", column([100, -100, 100, -100, 100]))["x_sum"] == [100]
