"""Logs as they are: torn rows, repeated headers, columns lined up with blanks, and half a last line."""

import gzip
import subprocess
from pathlib import Path

import pytest

from tests.running import start
from winstat_cli.core.messages import Messages
from winstat_cli.reading.combine.dataset import Dataset
from winstat_cli.reading.model import SAMPLE_ROWS, Selection
from winstat_cli.spec.reading import ReadOptions

BEFORE = pytest.mark.parametrize("before", [3, SAMPLE_ROWS + 9])
CSV_ROW, JSON_ROW = "2024-01-01 10:00,a,1\n", '{"t": "2024-01-01 10:00", "k": "a", "x": 1}\n'
VMSTAT_HEAD = (
    "procs -----------memory---------- ---swap-- -----io---- -system-- ------cpu-----\n"
    " r  b   swpd   free   buff  cache   si   so    bi    bo   in   cs us sy id wa st\n"
)
VMSTAT_ROW = " 1  0      0 902104  44100 512000    0    0     3    12  110  220  2  1 97  0  0\n"


@BEFORE
@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize(
    ("head", "row", "bad"),
    [
        *(
            ("t,k,x\n", CSV_ROW, bad)
            for bad in ("panic: oops", "2024-01-01 10:00,a", "2024-01-01 10:00,a,7,7", ",a,7", "soon,a,7")
        ),
        *(("", JSON_ROW, bad) for bad in ("panic: oops", '{"t": "2024-01', "[7]", '{"k": "a", "x": 7}', '{"x": }')),
    ],
)
def test_bad_rows_are_skipped_on_request(winstat, before, head, row, bad):
    data, line = head + row * before + f"{bad}\n{row * 300}" * 2, f"line {before + 1 + bool(head)}"
    error = winstat("rolling -w 1h sum", data, status=1).err
    assert line in error and "--bad-rows skip" in error
    result = winstat("rolling -w 1h sum --bad-rows skip in.csv")
    assert result["x_sum"] == list(range(1, before + 601))
    assert result.err.count("warning") == 1 and f"skipped 2 bad rows, the first at in.csv, {line}:" in result.err


def test_a_value_after_a_trailing_delimiter_makes_a_bad_row(run_here):
    result = run_here("expanding sum --bad-rows skip", "k,x,\n" + "a,1,\n" * SAMPLE_ROWS * 2 + "a,7,7\na,1,\n")
    assert result["x_sum"][-1] == 2 * SAMPLE_ROWS + 1 and "field 3, which has no name" in result.err


def test_bad_rows_are_counted_over_files(run_here):
    Path("a").write_text("starting up\n" + JSON_ROW * 2)
    Path("b").write_text(JSON_ROW + '{"t": "2024')
    result = run_here("expanding sum --bad-rows skip a b")
    assert result["x_sum"] == [1, 2, 3] and "skipped 2 bad rows, the first at a, line 1" in result.err


@pytest.mark.usefixtures("cluster_here")
@pytest.mark.parametrize(
    "job", ["expanding sum", "resample 1h sum", "calc x.cumsum().cumsum()", "calc x+1", "expanding sum -o out{}/"]
)
def test_a_cluster_gives_one_total_of_bad_rows_and_cells(run_here, job):
    for name, bad in ("a", 0), ("b", 2), ("c", 3):
        Path(name).write_text("t,k,x\n" + CSV_ROW * 9 + "oops\n2024-01-01 10:00,a,?!\n" * bad + CSV_ROW)
    for number, where in enumerate(["", "--scheduler local"]):
        said = run_here(f"{job.format(number)} --bad-rows skip --bad-values missing {where} a b c").err
        assert said.count("skipped") == 1 and "skipped 5 bad rows, the first at" in said and "b, line 11:" in said
        assert said.count("bad cells that") == 1 and 'a and 2 more: bad cells that count as missing: 5 in "x"' in said


@pytest.mark.parametrize("zeros", [4, 4097, 3 << 20])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(("row", "flags"), [(CSV_ROW, "--column-names t,k,x"), (JSON_ROW, "")])
def test_zeros_that_copytruncate_leaves_are_skipped(run_here, zeros, pack, row, flags):
    result = run_here(f"expanding sum {flags}", pack(bytes(zeros) + row.encode() * 3))
    assert result["x_sum"] == [1, 2, 3] and f"note: in.csv: skipped {zeros:,} zero bytes" in result.err


def test_a_state_goes_on_past_such_zeros(run_here):
    job, before = "expanding sum --state s --state-input overlap", JSON_ROW * 2
    assert run_here(job, before)["x_sum"] == [1, 2]
    after = "\0" * len(before) + JSON_ROW.replace("10:00", "10:01")
    assert run_here(job, after)["x_sum"] == [3]
    assert run_here(job, after + JSON_ROW.replace("10:00", "10:02"))["x_sum"] == [4]


def test_nothing_but_zeros_is_damage(run_here):
    assert "only zero bytes" in run_here("expanding sum", bytes(4096), status=1).err


def test_a_line_of_json_among_rows_is_a_bad_row(run_here):
    result = run_here("expanding sum --bad-rows skip", "t,k,x\n" + CSV_ROW * 20 + '{"level": "error"}\n' + CSV_ROW)
    assert result["x_sum"][-1] == 21 and "skipped 1 bad row, at in.csv, line 22" in result.err


def test_a_row_with_no_time_is_good_where_none_is_needed(run_here):
    result = run_here("expanding sum --bad-rows skip", f"t,k,x\n{CSV_ROW},a,2\n{CSV_ROW}")
    assert result["x_sum"] == [1, 3, 4] and "skipped" not in result.err


def test_a_time_that_cannot_be_read_under_a_window_of_rows(run_here):
    assert run_here("expanding sum --bad-rows skip", f"t,k,x\n{CSV_ROW}soon,a,2\n{CSV_ROW}")["x_sum"] == [1, 2]
    assert run_here("expanding sum --bad-rows skip --bad-values missing in.csv")["x_sum"] == [1, 3, 4]


def test_a_second_table_is_no_bad_row(run_here):
    data = f"t,k,x\n{CSV_ROW * 3}\nname,size\na,1\n"
    assert "second table" in run_here("expanding sum --bad-rows skip", data, status=1).err


@BEFORE
@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("flags", ["", "--bad-values missing"])
@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("t,k,x\n", CSV_ROW),
        ('\ufeff"t","k","x"\r\n', CSV_ROW),
        ("Report\nt,k,x\n", CSV_ROW),
        ("t,x\n(UTC),(m/s)\n", "2024-01-01 10:00,1\n"),
        ("k;x\n", "a;1 €\n"),
        ("k,2023,2024\n", "a,1,1\n"),
        (",x\n", "0,1\n"),
        ("x\n", "1\n"),
        ("x,y\n", "1,1\n"),
    ],
)
def test_a_repeated_header_is_skipped(winstat, before, flags, head, row):
    result = winstat(f"expanding sum {flags}", head + row * before + head + row * 2 + head + head + row + head)
    assert [cells[-1] for cells in result.rows[1:]] == [str(total) for total in range(1, before + 4)]
    assert "warning" not in result.err and "missing" not in result.err


def test_a_repeated_header_under_new_names(run_here):
    assert run_here("expanding sum --column-names a,b", "k,x\nu,1\nk,x\nv,2\n").out == "a,b_sum\nu,1\nv,3\n"


def test_a_row_that_only_contains_the_header_stays(run_here):
    assert run_here("expanding sum", 'k,x\n"k,x",1\nk,2\n\nk,4\n')["x_sum"] == [1, 3, 7]


@pytest.mark.parametrize(
    ("data", "out"),
    [
        ("t  x\n2024-01-01   1\n2024-01-02  20\n", "t,x_sum\n2024-01-01,1\n2024-01-02,21\n"),
        ("Oslo, Norway, 59 N\n\nname  x\na  1\nb  2\nc  4\n", "name,x_sum\na,1\nb,3\nc,7\n"),
        ("1.5 2\n2.5 4\n", "1.5,2\n4,6\n"),
        ("net sales\n1 234\n2 000\n", "net sales_sum\n1234\n3234\n"),
        ("full name,x\nAl 1,1\nBo 2,2\n", "full name,x_sum\nAl 1,1\nBo 2,3\n"),
    ],
)
def test_blanks_part_columns_only_where_nothing_else_does(run_here, data, out):
    assert run_here("expanding sum", data).out == out


GIT_TIMES = {
    "ai": ("2024-03-01 05:30:00 -0500", "2024-03-01 09:20:00 +0000", "2024-03-01 10:10:00 +0100"),
    "aI": ("2024-03-01T05:30:00-05:00", "2024-03-01T09:20:00Z", "2024-03-01T10:10:00+01:00"),
    "ad": ("Fri Mar 1 05:30:00 2024 -0500", "Fri Mar 1 09:20:00 2024 +0000", "Fri Mar 1 10:10:00 2024 +0100"),
    "at": ("1709289000", "1709284800", "1709284200"),
}
AUTHORS = ("Jo van Dam", "Bob", 'Ann "Al" Lee')


@pytest.mark.parametrize("spelling", GIT_TIMES)
@pytest.mark.parametrize("line", ["{0}", "{0} {1}", "{0}|{1}", "{0} 7", "{0}  a@b.c", "{0} 7 {1}"])
def test_git_log(run_here, spelling, line):
    data = "".join(line.format(*each) + "\n" for each in zip(GIT_TIMES[spelling], AUTHORS, strict=True))
    result = run_here("resample 1h size --tz UTC" + " -t c1" * (spelling == "at"), data)
    assert [(time[:13], size) for time, size in result.rows] == [("2024-03-01 09", "2"), ("2024-03-01 10", "1")]


@pytest.mark.parametrize("flags", ["", "--no-quotes"])
def test_the_words_after_a_time_are_one_cell(run_here, flags):
    data = "".join(f"a1f {time} {name}\n" for time, name in zip(GIT_TIMES["ai"], AUTHORS, strict=True))
    assert sorted(row[1] for row in run_here(f"resample 1d size -g c3 {flags}", data).rows) == sorted(AUTHORS)


@pytest.mark.parametrize("values", [("-5", "-7"), ("-500", "-130"), ("-1000", "-1100"), ("+1234", "+1260")])
def test_numbers_after_a_time_are_no_offsets(run_here, values):
    data = "".join(f"2024-03-01 10:10:00 {value}\n" for value in values)
    assert run_here("resample 1h c3:sum", data).rows == [["2024-03-01 10:00:00", str(sum(map(int, values)))]]


def test_a_header_that_names_date_and_time_apart_is_not_shifted(run_here):
    data = "date time x\n" + "2024-03-01 10:10:00 1 2\n" * 3
    assert "3 names, but the rows have 4" in run_here("expanding sum", data, status=1).err


@BEFORE
@pytest.mark.parametrize(
    "flags",
    ["", "--skip-rows 1", "--delimiter space"]
    + [f"{skip} --column-names {{}},{time}" for skip in ("", "--skip-rows 2") for time in ("t", "date,time")],
)
def test_vmstat_with_times(run_here, before, flags):
    title, names = VMSTAT_HEAD.splitlines()
    head, row = f"{title} -----timestamp-----\n{names}      UTC\n", VMSTAT_ROW[:-1] + " 2024-03-01 {}:50:20\n"
    data = head + row.format("08") * before + head + row.format("09") * 2
    result = run_here("resample 1h us:sum " + flags.format(",".join(names.split())), data)
    assert result.rows[1:] == [["2024-03-01 08:00:00", str(2 * before)], ["2024-03-01 09:00:00", "4"]]
    assert "warning" not in result.err


def test_a_row_like_a_skipped_one_stays(run_here):
    data = "a,NA\nb,1\nc,2\na,NA\nb,1\n"
    assert [row[0] for row in run_here("expanding sum --skip-rows 2 --no-header", data).rows] == ["c", "a", "b"]


LATE_ROWS = [("10:10:03", 1), ("10:10:01", 1), ("10:11:05", 1), ("11:12:00", 1)]


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("date,clock,x\n", "2024-03-01,{},{}\n"),
        ("clock,x,date\n", "{},{},2024-03-01\n"),
        ("date,lap,time,x\n", "2024-03-01,00:01:10,{},{}\n"),
        ("", '{{"date": "2024-03-01", "clock": "{}", "x": {}}}\n'),
    ],
)
def test_a_job_in_hours_joins_a_date_with_its_time_of_day(run_here, head, row):
    data = head + "".join(row.format(*each) for each in LATE_ROWS)
    result = run_here("resample 1h size --lateness 5s --quiet", data)
    assert result.rows[1:] == [["2024-03-01 10:00:00", "3"], ["2024-03-01 11:00:00", "1"]] and not result.err


@pytest.mark.parametrize("cells", [("10:10,+0100", "09:20,+0000", "05:30,-0500"), ("11:10,AM", "11:20,AM", "12:30,PM")])
def test_what_follows_a_time_of_day_in_a_column_of_its_own(run_here, cells):
    data = "date,clock,more\n" + "".join(f"2024-03-01,{each}\n" for each in cells)
    assert run_here("resample 1h size", data)["size"] == [2, 1]


@pytest.mark.parametrize(
    "data", ["date,start,end\n2024-03-01,10:00,11:00\n", '{"date":"2024-03-01","start":"10:00","end":"11:00"}\n']
)
def test_dates_alone_in_a_job_in_hours_are_refused(run_here, data):
    assert "the time is the date alone" in (said := run_here("resample 1h size", data, status=1).err)
    assert "-t date,start" in said and "warning" in run_here("resample 1h size -t date in.csv").err
    assert run_here("resample 1h size -t date,start in.csv").rows[1] == ["2024-03-01 10:00:00", "1"]
    assert "warning" not in run_here("resample 1d size in.csv").err


def test_one_column_of_labels_is_not_split(run_here):
    assert "no column of numbers" in run_here("expanding sum", "room\nHall 1\nHall 2\n", status=1).err


def test_vmstat_on_a_live_pipe():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with start("expanding sum -c us --bad-rows skip", text=True, **pipes) as process:
        for total, lines in enumerate([VMSTAT_HEAD, "", VMSTAT_HEAD, "interrupted\n"], 1):
            process.stdin.write(lines + VMSTAT_ROW)
            process.stdin.flush()
            assert total > 1 or process.stdout.readline() == "us_sum\n"
            assert process.stdout.readline() == f"{2 * total}\n"
        warning = next(line for line in process.stderr if "warning" in line)
        assert "skipped 1 bad row" in warning and "line 8" in warning
        assert process.communicate(timeout=60)[0] == "" and process.returncode == 0


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize(
    ("data", "is_unfinished"),
    [
        ("k,x\na,1\nb,2", True),
        ("k,x\na,1\nb,2\n", False),
        ("k x\na 1\nb 2", True),
        ("k,x\na,1\nb,2\n\nEnd of report", False),
        ("k,x\na,1\nb,2\n# so far", False),
        (JSON_ROW + JSON_ROW.strip(), True),
        (JSON_ROW * 2, False),
        (JSON_ROW + '{"x": ', False),
    ],
)
def test_a_last_row_with_no_line_end(data, is_unfinished):
    Path("f").write_text(data)
    for holds in (False, True):
        options = ReadOptions(skips_bad_rows=True, hold_unfinished_line=holds)
        dataset = Dataset(["f"], options, Messages(quiet=True))
        assert sum(batch.rows for batch in dataset.batches(Selection(("x",)), 1)) > 0
        assert dataset.has_unfinished_line == (is_unfinished and not holds)
