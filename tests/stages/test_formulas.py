"""Formulas on the command line: calc, --let, --where, --only and --alert."""

import subprocess
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.running import start

pytestmark = pytest.mark.twins

LOG = """t,k,path,x,y
2024-01-01 09:00:00,a,/api,1,10
2024-01-01 09:00:00,b,/home,2,20
2024-01-01 10:30:00,a,/api,,30
2024-01-02 09:00:00,b,/api,8,40
2024-01-02 11:00:00,a,,16,50
2024-02-01 09:00:00,a,/home,3,60
"""


def test_calc_prints_labels_then_results(winstat):
    found = winstat("calc '_d = y.diff(); b = _d * 2; a = x + 1' -g k -k y", LOG)
    assert found.names == ["t", "k", "path", "y", "b", "a"]
    assert found["b"] == [None, None, 40, 40, 40, 20]


def test_a_result_replaces_the_column_of_its_name(winstat):
    found = winstat("calc 'x = x.fillna(0); z = x + 1' -a", LOG)
    assert found.names == ["t", "k", "path", "y", "x", "z"]
    assert found["z"] == [2, 3, 1, 9, 17, 4]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_formulas_from_a_file(winstat, encoding):
    Path("f.txt").write_bytes("# für später\r\na = y / 10\r\nb = a.cumsum()\r\n".encode(encoding))
    assert winstat("calc @f.txt", LOG)["b"] == [1, 3, 6, 10, 15, 21]


def test_a_mistake_in_a_file_names_its_line(run_here):
    Path("f.txt").write_text("a = y\nb = a + zz\n")
    assert run_here("calc @f.txt", LOG, 2).err.startswith(
        'winstat: f.txt, line 2: no column is called "zz"\n  b = a + zz\n          ^^\n'
    )


def test_a_mistake_is_found_before_the_input_is_opened(run_here):
    assert "rolling" in run_here("calc 'x.roling(2).mean()' absent.csv", status=2).err


def test_times_as_results(winstat):
    line = "calc 'at = y.rolling(2).idxmin(); before = t.shift()' -g k --last 1"
    assert winstat(line, LOG).rows[-1][-2:] == ["2024-01-02 11:00:00"] * 2
    winstat(f"{line} -o out.parquet", LOG)
    assert str(pq.read_schema("out.parquet").field("at").type) == "timestamp[us]"


def test_let_adds_inputs(winstat):
    found = winstat("rolling -w 2 sum --let '_h = y / 10; z = _h * 2; x = x.fillna(0)' -k _h", LOG)
    assert found.names == ["t", "k", "path", "_h", "x_sum", "y_sum", "z_sum"]
    assert (found["_h"], found["x_sum"]) == ([1, 2, 3, 4, 5, 6], [None, 3, 2, 8, 24, 19])


def test_let_makes_a_key(winstat):
    found = winstat("expanding y:mean --let 'hour = t.dt.hour' -g hour", LOG)
    assert (found["hour"], found["y_mean"]) == ([9, 9, 10, 9, 11, 9], [10, 15, 30, 70 / 3, 50, 32.5])
    assert "comes from a window" in winstat("expanding y:mean --let 'n = y.diff()' -g n", LOG, 2).err


def test_let_serves_a_matrix(winstat):
    newest_first = "t,x\n2024-01-04,7\n2024-01-03,4\n2024-01-02,2\n2024-01-01,1\n"
    assert winstat("cov --let 'd = x.diff()' -c d --with x", newest_first)["cov"] == [2.5]


def test_where_comes_before_windows_and_groups(winstat):
    assert winstat("rolling -w 2 y:sum --where 'path == \"/api\"'", LOG)["y_sum"] == [None, 40, 70]
    assert winstat("cov -c y -g k --where 'k != \"a\"'", LOG).rows[1:] == [["b", "y", "200"]]
    assert winstat("expanding y:sum --where 'x > 1' --where 'y < 60'", LOG)["y_sum"] == [20, 60, 110]


def test_where_with_a_window_sees_all_rows(winstat):
    assert winstat("expanding y:sum --where 'x.diff() > 0'", LOG)["y_sum"] == [20, 70]


def test_where_picks_one_series_of_a_panel(winstat):
    panel = "t,k,x\n" + "".join(f"2024-01-0{day},{key},{day}\n" for key in "ab" for day in (3, 2, 1))
    found = winstat("rolling -w 2d sum --where 'k == \"b\"'", panel)
    assert found["x_sum"] == [5, 3, 1] and "warning" not in found.err


def test_where_that_keeps_nothing(winstat):
    assert winstat("calc 'z = x.cumsum()' -g k --where 'y < 0'", LOG).out == "t,k,path,z\n"


def test_where_cannot_see_let(run_here):
    assert "--where comes before --let" in run_here("rank --let 'z = y' --where 'z > 1'", LOG, 2).err


def test_only_comes_after_step_and_before_last(winstat):
    line = "expanding y:sum --step 2 --only 'y_sum.diff() < 50'"
    assert winstat(line, LOG)["y_sum"] == [60]
    assert winstat("expanding y:sum --only 'x < 3' --last 1", LOG)["y_sum"] == [30]


def test_tests_see_hidden_names(winstat):
    assert winstat("calc '_d = y.diff(); z = y' --only '_d.isna()'", LOG)["z"] == [10]


def test_last_of_a_formula_with_no_window_is_the_newest(winstat):
    assert winstat("calc 'z = x * 2' --last 1", "t,x\n2024-01-02,5\n2024-01-01,3\n")["z"] == [10]


def test_an_alerts_window_sees_the_rows_before_last(winstat):
    line = "rolling -w 2 y:mean --last 1 --alert '(y > y_mean).rolling({}).sum() == {}'"
    assert winstat(line.format(5, 5), LOG, 3)["y_mean"] == [55]
    assert winstat(line.format(6, 6), LOG).out == ""


def test_an_unreachable_score_in_a_formula(run_here):
    assert "could never fire" in run_here("calc 'z = y.rolling(3).zscore()' --alert 'z < -3'", LOG, 2).err


def test_labels_are_counted(winstat):
    found = winstat("rolling -w 2d path:nunique,path:count,size", LOG)
    assert [found[name] for name in found.names[-3:]] == [[1, 2, 2, 2, 2, 1], [1, 2, 3, 4, 4, 1], [1, 2, 3, 4, 5, 1]]


def test_long_ids_and_leading_zeros_stay_apart(winstat):
    assert winstat("expanding nunique -c zip", "zip,x\n00501,1\n501,1\n00501,1\n")["zip_nunique"] == [1, 2, 2]


def test_a_table_with_no_numbers(winstat):
    assert winstat("calc '(level == \"error\").cumsum()'", "level\nerror\ninfo\nerror\n")["value"] == [1, 1, 2]


@pytest.mark.parametrize(
    ("line", "part"),
    [
        ("calc 'x.rolling(3, center=True).mean() + 1' --state s", '"x.rolling(3, center=True).mean()"'),
        ("rolling -w 2 sum --only 'x.shift(-1) > 0' --state s", '"x.shift(-1)"'),
        ("calc 'x - x.mean()' --state s", '"x.mean()"'),
        ("ewm --span 2 mean --let 'r = x.rank()' --scheduler local", '"x.rank()"'),
        ("expanding sum --pivot k --state s", "--pivot"),
    ],
)
def test_a_refusal_names_the_part(run_here, line, part):
    assert f"cannot go with {part}" in run_here(line, LOG, 2).err


def test_a_state_holds_to_the_meaning_of_its_formulas(winstat):
    lines = LOG.splitlines(keepends=True)
    winstat("calc 's = y.rolling(2).sum()' --only 'y > 0' --state s", "".join(lines[:4]))
    for changed in ("'s = y.rolling(3).sum()'", "'s = y.rolling(2).sum()' --where 'y > 0'"):
        assert "options differ" in winstat(f"calc {changed} --state s", LOG, 2).err
    assert winstat("calc 's=(y).rolling(window=2).sum()' --only 'x > 3 and path != \"\"' --state s", LOG)["s"] == [70]


def test_a_live_pipe_answers_row_by_row():
    with start(
        "calc 's = x.diff().rolling(2).sum()' --where 'x > 0'", stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        process.stdin.write(b"id,x\na,1\nb,2\n")
        process.stdin.flush()
        assert [process.stdout.readline() for _ in range(3)] == [b"id,s\n", b"a,\n", b"b,\n"]
        process.stdin.write(b"c,0\nd,8\n")
        process.stdin.flush()
        assert process.stdout.readline() == b"d,7\n"
        process.stdin.close()


def test_a_chart_of_formulas(winstat):
    assert "gap" in winstat("calc 'gap = y - x' --plot", LOG).out


def test_years_are_numbers_and_epochs_are_times(winstat):
    assert winstat("calc 'x.diff() / year.diff()'", "year,x\n2001,1\n2002,2\n2004,4\n")["value"] == [None, 1, 1]
    found = winstat("calc 'a = ts.diff(); b = ts - ts.min()'", "ts,x\n1700000000000,1\n1700000001500,2\n")
    assert (found["a"], found["b"]) == ([None, 1.5], [0, 1.5])


def test_long_integers_stay_apart(winstat):
    data = "user,x\n" + "".join(f"123456789012345678{digit},1\n" for digit in "121")
    assert winstat("expanding user:nunique", data)["user_nunique"] == [1, 2, 2]
    assert "in quotes" in winstat("calc x --where 'user == 1234567890123456781'", data, 2).err
    assert len(winstat("calc x --where 'user == \"1234567890123456781\"'", data)["value"]) == 2


def test_a_label_that_the_first_rows_lack(winstat):
    data = "n,error\n" + "1,\n" * 5000 + "1,NA\n1,boom\n1,boom\n"
    assert winstat("calc 'error.notna().cumsum()' --last 1", data)["value"] == [2]
    assert winstat("expanding error:count,error:nunique --last 1", data).rows[1] == ["2", "1"]


def test_a_number_is_compared_as_the_column_is_stored(winstat):
    pq.write_table(pa.table({"f": pa.array([0.1, 0.2], pa.float32())}), "in.parquet")
    assert winstat("calc '(f == 0.1) + 2 * (f > 0.1)' in.parquet")["value"] == [1, 2]


def test_hours_across_a_change_of_offset_get_a_note(run_here):
    data = "t,x\n2024-03-30T09:00+01:00,1\n2024-04-01T09:00+02:00,1\n"
    assert "--tz" in run_here("calc t.dt.hour", data).err
    assert run_here("calc t.dt.hour --tz Europe/Berlin", data)["value"] == [9, 9]


def test_an_alert_needs_backticks_as_any_formula_does(run_here):
    rows = "Adj Close\n1\n5\n"
    assert "backticks" in run_here("expanding sum --alert 'Adj Close_sum>3'", rows, status=2).err
    assert run_here("expanding sum --alert '`Adj Close_sum`>3'", rows, status=3)["Adj Close_sum"] == [6]


@pytest.mark.parametrize(
    ("call", "wanted"),
    [
        ('shift("7d")', [None, None, 20, None]),
        ('shift(freq="7D")', [None, None, 20, None]),
        ('shift(9, freq="D")', [None, 10, None, 20]),
        ('diff("7d")', [None, 10, 10, 20]),
    ],
)
def test_a_shift_by_a_duration_takes_the_row_at_exactly_that_time(run_here, call, wanted):
    data = "t,x\n2024-01-01,10\n2024-01-10,20\n2024-01-17,30\n2024-01-19,40\n"
    assert run_here(f"calc 'y = x.{call}'", data)["y"] == wanted
