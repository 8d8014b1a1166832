"""Rows that are out of order, and files that are."""

import random
from datetime import datetime, timedelta
from itertools import accumulate
from pathlib import Path

import numpy as np
import pytest

from tests.running import start, table
from winstat_cli import kernels

_ = None
START = datetime(2024, 1, 1)
SHUFFLED = "date,x\n2024-01-03,9\n2024-01-01,1\n2024-01-04,16\n2024-01-02,4\n"


def hours(numbers, *more):
    return [(START + timedelta(hours=hour), *more, hour + 0.5) for hour in numbers]


def save(files, header="t,x"):
    for name, rows in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(table(header, rows))


@pytest.mark.parametrize(
    ("line", "wanted"),
    [
        ("pct-change --diff", [5, _, 7, 3]),
        ("rolling -w 2d sum", [13, 1, 25, 5]),
        ("calc x.cumsum()", [14, 1, 30, 5]),
        ("resample 2d sum", [5, 25]),
        ("expanding sum --freq 2d --how last", [4, 20]),
        ("calc x --last 1", [16]),
    ],
)
def test_shuffled_rows_are_computed_in_time_order(run_here, line, wanted):
    found = run_here(line, SHUFFLED)
    assert found[found.names[-1]] == wanted and "note: in.csv is out of order" in found.err


@pytest.mark.parametrize(
    "line", ["rank", "calc 'x / x.sum()'", "expanding sum --order file", "rolling sum --bounds a,b"]
)
def test_what_does_not_depend_on_order_says_nothing(run_here, line):
    data = "date,x,a,b\n2024-01-03,9,0,1\n2024-01-01,1,0,2\n2024-01-04,16,1,3\n"
    assert run_here(line, data).err == ""


@pytest.mark.parametrize("seed", range(4))
def test_any_order_of_groups_gives_the_sorted_result(run_here, seed):
    rows = [*hours(range(0, 90, 2), "a"), *hours(range(0, 90, 3), "b")]
    line = "calc 'm = x.diff().rolling(3).mean(); s = x.rolling(\"9h\").sum()' -g k"
    wanted = run_here(line, table("t,k,x", rows)).rows
    random.Random(seed).shuffle(rows)
    assert sorted(run_here(line, table("t,k,x", rows)).rows) == sorted(wanted)


@pytest.mark.parametrize(("header", "hour"), [("date,hour,x", "{}"), ("Date,Time,x", "{}:00")])
def test_the_hour_beside_a_date_orders_its_rows(run_here, header, hour):
    rows = [(f"2024-01-0{day}", hour.format(at), day * 24 + at) for day in (1, 2, 3) for at in (9, 10, 11)]
    tidy = run_here("expanding x:sum", table(header, rows))
    assert tidy["x_sum"] == list(accumulate(row[2] for row in rows)) and tidy.err == ""
    for order in ([4, 0, 8, 2, 1, 6, 3, 7, 5], [2, 1, 0, 5, 4, 3, 8, 7, 6]):
        for flag in ("", "--order time"):
            found = run_here(f"expanding x:sum {flag}", table(header, [rows[row] for row in order]))
            assert found["x_sum"] == [tidy["x_sum"][row] for row in order]


@pytest.mark.parametrize(
    ("flags", "ways"),
    [
        ("", ["--order time", "--lateness", "--order file"]),
        ("--state s", ["--lateness", "--order file"]),
        ("--scheduler local", ["--order file"]),
    ],
)
def test_a_late_row_that_cannot_be_sorted_names_the_ways_that_work(run_here, cluster_here, flags, ways):
    data = table("t,x", hours([*range(2 if flags else 6000), 0]))
    said = run_here(f"expanding sum {flags}", data, status=1).err
    assert [way for way in ("--order time", "--lateness", "--order file") if way in said] == ways
    for way in ways:
        Path("s").unlink(missing_ok=True)
        run_here(f"expanding sum {flags} {way} {'1y' * (way == '--lateness')}", data)


def test_a_live_pipe_is_not_held_to_be_sorted():
    with start("expanding sum", stdin=-1, stdout=-1, stderr=-1) as process:
        process.stdin.write(SHUFFLED.encode())
        process.stdin.flush()
        assert (
            process.wait(60) == 1 and b"--lateness" in (said := process.stderr.read()) and b"--order time" not in said
        )


def test_times_of_day_pass_midnight_and_are_never_sorted(run_here):
    assert run_here("expanding sum", "time,x\n23:58,1\n23:59,2\n00:00,4\n")["x_sum"] == [1, 3, 7]
    said = run_here("expanding sum", "time,x\n09:00,1\n17:00,2\n09:30,4\n16:00,8\n", status=1).err
    assert "--order file" in said and "--order time" in said


def test_a_shuffled_row_with_no_time(run_here):
    assert "--order time --bad-rows skip" in run_here("expanding sum", SHUFFLED + ",5\n2024-01-05,1\n", status=1).err
    assert run_here("expanding sum --order time --bad-rows skip in.csv")["x_sum"] == [14, 1, 30, 5, 31]


def test_python_follows_the_times_that_it_is_given():
    x, times = np.array([9.0, 1, 16, 4]), np.datetime64("2024-01-01") + np.array([2, 0, 3, 1])
    assert kernels.expanding(x, "sum", times=times).tolist() == [14, 1, 30, 5]
    assert kernels.rolling(x, "sum", window="2d", times=times).tolist() == [13, 1, 25, 5]
    assert kernels.calc("s = x.cumsum()", {"t": times, "x": x})["s"].tolist() == [14, 1, 30, 5]
    assert kernels.expanding(x, "sum", times=times, order="file").tolist() == [9, 10, 26, 30]


MONTHS = {"jan.csv": hours([1, 2]), "feb.csv": hours([3, 4]), "mar.csv": hours([5, 6]), "apr.csv": []}


@pytest.mark.parametrize("paths", [".", "'*.csv'", "apr.csv feb.csv jan.csv mar.csv", "mar.csv jan.csv feb.csv"])
@pytest.mark.parametrize("flags", ["", "--state ../s", "--scheduler local"])
def test_files_come_by_their_times_where_their_names_mislead(run_here, cluster_here, monkeypatch, paths, flags):
    save({f"d/{name}": rows for name, rows in MONTHS.items()})
    monkeypatch.chdir("d")
    found = run_here(f"expanding sum {flags} {paths}")
    assert found["x_sum"] == [1.5, 4, 7.5, 12, 17.5, 24] and found.err == ""


def test_files_with_no_times_come_as_listed_unless_a_shell_sorted_them(run_here):
    save({f"p{number}.csv": [(number,)] for number in (1, 2, 10)}, "x")
    assert run_here("expanding last p2.csv p10.csv p1.csv")["x_last"] == [2, 10, 1]
    assert run_here("expanding last p1.csv p10.csv p2.csv")["x_last"] == [1, 2, 10]


def test_files_out_of_order_past_the_first_few(run_here):
    save({f"d/{number}.csv": hours([2 * at, 2 * at + 1]) for number, at in enumerate([*range(1, 40), 0])})
    assert "--file-order time" in run_here("expanding size d", status=1).err
    assert run_here("expanding last d --file-order time")["x_last"] == [hour + 0.5 for hour in range(80)]


@pytest.mark.parametrize(
    ("names", "key"), [(["d/A.csv", "d/B.csv"], "filename"), (["d/sym=A/0.csv", "d/sym=B/0.csv"], "sym")]
)
@pytest.mark.parametrize("rows", [3, 6000])
def test_files_that_overlap(run_here, names, key, rows):
    save(
        dict(
            zip(
                names,
                [hours(range(0, 2 * rows, 2)), hours(range(rows // 3 * 5 if rows > 3 else 1, 2 * rows + 9, 2))],
                strict=True,
            )
        )
    )
    said = run_here("expanding size d", status=1).err
    assert f"-g {key}" in said
    assert run_here(f"expanding size d -g {key} --last 1")["size"][0] == rows


def test_overlapping_files_are_merged_on_request(run_here):
    save({"d/A.csv": hours([0, 2, 4]), "d/B.csv": hours([1, 3, 5])})
    assert "--order time" in run_here("resample 1d sum d", status=1).err
    assert run_here("expanding size d --order time")["size"] == [1, 3, 5, 2, 4, 6]
    assert run_here("expanding last d --lateness 4h")["x_last"] == [0.5, 1.5, 2.5, 3.5, 4.5, 5.5]


@pytest.mark.parametrize(("later", "wanted"), [([3, 4, 5], [1, 2, 3, 4, 5, 6]), ([2, 4, 5], [1, 2, 4, 3, 5, 6])])
def test_files_may_share_an_edge(run_here, later, wanted):
    save({"d/1.csv": hours([0, 1, 3]), "d/2.csv": hours(later)})
    assert run_here("expanding size d")["size"] == wanted


@pytest.mark.parametrize("flags", ["", "--scheduler local"])
def test_filename_is_a_label_wherever_it_is_named(run_here, cluster_here, flags):
    names = ["2024-01-01", "007", "A", "BRK.B", "C", "D"]
    save({f"d/{name}.csv": hours([0, 1]) for name in names})
    assert sorted(run_here(f"resample 1d size -g filename d {flags}").texts("filename")) == sorted(names)
    assert run_here(f"expanding size --where 'filename == \"BRK.B\"' d {flags}")["size"] == [1, 2]
    assert run_here(f"calc 'f = filename' d/007.csv {flags}").texts("f") == ["007", "007"]
    assert "filename" not in run_here("calc x d").names


def test_a_column_called_filename_hides_the_label(run_here):
    assert run_here("expanding sum -g filename", "FileName,x\na,1\nb,2\n").rows[1:] == [["a", "1"], ["b", "2"]]


@pytest.mark.parametrize("first", [[0, 2, 1, *range(3, 30)], range(29, -1, -1)])
def test_disorder_in_a_file_hides_no_overlap(run_here, first):
    save({"d/A.csv": hours(first), "d/B.csv": hours(range(20, 50))})
    assert "overlaps" in run_here("resample 1d sum d", status=1).err


def test_files_of_one_name_are_told_how_to_get_a_key(run_here):
    save({"d/A/px.csv": hours([0, 1, 2]), "d/B/px.csv": hours([0, 1, 2])})
    said = run_here("pct-change d", status=1).err
    assert "key=A" in said and "--lateness" not in said


@pytest.mark.parametrize("series", [[0, 1, 2, 3], [3, 2, 1, 0]])
def test_stacked_series_with_no_key_are_not_interleaved(run_here, series):
    assert "line 6: time starts over" in run_here("pct-change", table("t,x", hours(series * 2)), status=1).err
    assert run_here("expanding size --order time in.csv")["size"][0] == 1 + 2 * series[0]


def test_a_stray_row_in_a_newest_first_statement_leaves_each_day_its_order(run_here):
    rows = [(f"2024-01-0{day}", x) for day, x in [(5, -5), (3, -30), (3, 100), (4, 7), (2, 10), (1, 1)]]
    assert run_here("calc 'b = x.cumsum()'", table("t,x", rows))["b"] == [83, 81, 111, 88, 11, 1]
