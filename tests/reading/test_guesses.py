"""A guess that goes wrong must not pass in silence."""

import csv
import io
import json
import random
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from tests.running import run_process, table
from winstat_cli.reading.model import SAMPLE_ROWS

START = datetime(2024, 1, 13)
# Each has a header, a usual row, and rows that are spelt otherwise.
TABLES = {
    "semicolons": ("k;x", "Ulm;900", ["Ulm;1.234", "Ulm;1,5", "Ulm;1.5", "Ulm;1,234", "Ulm,7", "Ulm\t7", "Ulm 7"]),
    "commas": ("k,x,y", "a,1,2", ["a;3;4", "a|3|4", ' "a",3,4', 'a,"1,234",4', "a,3 B,4", "a,3K,4", "a,3", '"a,3,4']),
    "decimal commas": ("k;x", "a;1,5", ["a;1.234", "a;1.5", "a;2", "a;1.234,5"]),
    "bytes": ("k,x", "a,512 B", ["a,2B", "a,2 K", "a,2", "a,2 KB"]),
    "tabs": ("k\tx", "a\t1", ['"a\t2', '"a" b\t2', '"a"\t2', 'a"\t2', "a,2"]),
    "epochs": ("timestamp,x", "1700000000,1", ["1700000001000,2", "1700000001,2", "1700000001.5,2"]),
    "times": ("t,x", "2024-01-13 10:00,1", ["2024-01-13 11:00;2", "2024-01-13 11:00 2", "\n2024-01-13 25:00,2"]),
}


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize(
    ("header", "usual", "odd"), [(header, usual, odd) for header, usual, odds in TABLES.values() for odd in odds]
)
def test_a_row_reads_the_same_wherever_it_stands_or_fails(winstat, header, usual, odd):
    rows, readings = SAMPLE_ROWS + 400, set()
    for place in (7, random.Random(odd).randrange(SAMPLE_ROWS, rows), rows):
        lines = [header, *[usual] * place, odd, *[usual] * (rows - place)]
        result = winstat("expanding last -g k" if header[0] == "k" else "expanding last", "\n".join(lines) + "\n", None)
        if result.status:
            assert result.status == 1 and ("line" in result.err or "column" in result.err)
        else:
            assert len(result.rows) == rows + 2
            readings.add(tuple(result.rows[place + 1]))
    assert len(readings) <= 1


@pytest.mark.parametrize("rows", [9, SAMPLE_ROWS + 9])
@pytest.mark.parametrize(
    ("header", "usual", "odd", "advice", "wanted"),
    [
        ("k;x", "a;900", "a;1.234", "--thousands .", 1234),
        ("k;x", "a;900", "a;1.234", "--decimal .", 1.234),
        ("k,x", "a,1", '"b,2\nc,3\nd",4', "--no-quotes", 4),
        ("k,x", "a,1", '"b,2\nc,3\nd",4', "--quotes", 4),
    ],
)
def test_the_advice_works(winstat, rows, header, usual, odd, advice, wanted):
    assert advice.split()[0] in winstat("expanding last", "\n".join([header, *[usual] * rows, odd, ""]), status=1).err
    result = winstat(f"expanding last {advice} in.csv")
    assert result["x_last"][-1] == wanted and len(result.rows) == rows + (4 if advice == "--no-quotes" else 2)


def test_a_late_epoch_in_another_unit(winstat):
    data = table("timestamp,x", [*((1_700_000_000 + row, 1) for row in range(SAMPLE_ROWS)), (1_700_009_000_000, 1)])
    assert f"line {SAMPLE_ROWS + 2}" in winstat("rolling -w 1h sum", data, status=1).err
    assert winstat("rolling -w 1h sum --time-unit s --last 1 in.csv")["x_sum"] == [1]


@pytest.mark.parametrize("name", ["date", "timestamp"])
@pytest.mark.parametrize("rows", [2, 2000])
def test_hours_as_digits(run_here, name, rows):
    data = table(f"{name},x", [(f"{START + timedelta(hours=row):%Y%m%d%H}", 1) for row in range(rows)])
    assert run_here("rolling -w 1h sum", data)["x_sum"] == [1] * rows


def test_bytes_and_billions(winstat):
    assert winstat("expanding last", "k,x\na,512 B\nb,7 B\n")["x_last"] == [512, 7]
    assert "line 2" in winstat("expanding last", "k,x\na,512 B\nb,7\n", status=1).err
    assert winstat("expanding last", "k,x,y\na,2B,$1.5 B\n").rows[1] == ["a", "2000000000", "1500000000"]
    beside = winstat("expanding last", "sent,x\n512 B,1\n")
    assert beside.out == "sent,x_last\n512 B,1\n" and "has a unit" in beside.err
    assert winstat("expanding last -c sent in.csv")["sent_last"] == [512]
    assert "Earlier rows are in M" in winstat("expanding sum -c x", "k,x\na,900 M\nb,1.5 B\n", status=1).err


@pytest.mark.parametrize(
    ("header", "others", "spelling", "chosen"),
    [
        ("start,t", ["2024-01-01"] * 3, "%Y-%m-%d %H:%M", '"t", and not "start"'),
        ("plot,t", ["1-1-22", "1-1-21", "1-1-20"], "%Y-%m-%d %H:%M", '"t", and not "plot"'),
        ("year,t", [2023, 2023, 2024], "%Y-%m-%d %H:%M", '"t", and not "year"'),
        ("sunrise,t", ["06:10", "06:11", "06:12"], "%Y-%m-%d %H:%M", '"t"'),
        ("Date,Time", ["2023-12-31", "2023-12-31", "2024-01-01"], "%H:%M", '"Date" with "Time"'),
    ],
)
def test_the_best_time_column_wins(run_here, header, others, spelling, chosen):
    times = [f"{datetime(2023, 12, 31, 22) + timedelta(hours=hour):{spelling}}" for hour in range(3)]
    result = run_here("rolling -w 2h sum", table(f"{header},x", zip(others, times, [1, 2, 4], strict=True)))
    assert result.names == [*header.split(","), "x_sum"] and result["x_sum"] == [1, 3, 6]
    assert f"the time is {chosen}" in result.err


@pytest.mark.parametrize(
    ("header", "others"),
    [("t,shipped", ["2024-02-01", "2024-03-01", "2024-04-01"]), ("t,sunrise", ["06:10", "06:11", "06:12"])],
)
def test_a_good_first_time_column_stays(run_here, header, others):
    rows = zip(["2024-01-01", "2024-01-02", "2024-01-03"], others, [1, 2, 4], strict=True)
    assert run_here("rolling -w 2d sum --closed both", table(f"{header},x", rows))["x_sum"] == [1, 3, 7]


def test_a_demoted_time_column_stays_a_label_in_later_runs(run_here):
    rows = [(2023, "2023-12-30", 1), (2023, "2023-12-31", 2), (2024, "2024-01-01", 4)]
    run_here("rolling -w 2d sum --state s", table("year,date,x", rows[:2]))
    assert (
        run_here("rolling -w 2d sum --state s", table("year,date,x", rows[2:])).out
        == "year,date,x_sum\n2024,2024-01-01,6\n"
    )


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_quotes_in_a_tsv(winstat, line_end):
    items = ['"big screen', "stand", 'panel 27"', '"a" b', '"wrapped"', '"two\nlines"', '"last']
    data = line_end.join(["item\tx", *(f"{item}\t{row}" for row, item in enumerate(items)), ""])
    result = winstat("expanding last", data)
    assert result["x_last"] == list(range(7))
    assert result.texts("item") == [*items[:4], "wrapped", "two\nlines", '"last']


def test_json_integers_that_no_float_holds(run_here):
    ids = [2**64 - 1, 2**64 - 2, 2**70, -(2**63) - 1, 2**53 + 1, 2**53, 0.5]
    result = run_here("expanding count -g id", "".join(f'{{"id": {each}, "x": 1}}\n' for each in ids))
    assert result.texts("id") == list(map(str, ids)) and result["x_count"] == [1] * len(ids)


def test_dropped_cells_are_counted_by_column(winstat):
    Path("a.csv").write_text("k,x,y\na,oops,1\na,1,1\na,2,huh\n")
    Path("b.csv").write_text("k,x,y\na,oops,1\na,1,1\n")
    assert 'missing: 2 in "x", 1 in "y"' in winstat("expanding sum --bad-values missing a.csv b.csv").err


def test_keys_that_differ_in_case_or_padding(run_here):
    late = table("k,x", [*[("north", 1)] * (SAMPLE_ROWS + 1), ("North", 1), ("NORTH", 1)])
    assert run_here("expanding sum -g k --state s", late).err.count('"north" and "North"') == 1
    assert run_here("expanding sum -g k --state s", late + "north,1\n").err == ""
    assert (
        "only in case" in run_here("corr -g k,j", '{"k": "a", "j": "b", "x": 1}\n{"k": "a ", "j": "b", "x": 1}\n').err
    )


LABELS = ["a", "b c", "x,y", 'say "hi"', '"q', "two\nlines", "é", "#1", "# note", "Total", "a\tb", "a;b", "---", "5 x"]


def random_input(chance):
    """A table in a random dialect, with the labels that it has and its numbers by row."""
    delimiter, decimal = chance.choice([(",", "."), (";", ","), ("\t", "."), ("\t", ",")])
    has_time, has_label, grouped = (chance.random() < 0.5 for _ in range(3))
    numbers = [[chance.choice([1.125, 2.5, 1234.5, 2000, -0.001, 7e-9]), 0.25] for _ in range(chance.randint(3, 9))]
    labels = [[START + timedelta(row)] * has_time + [chance.choice(LABELS)] * has_label for row in range(len(numbers))]
    # A last row that is labelled Total would be a footer.
    labels[-1] = [cell if cell != "Total" else "a" for cell in labels[-1]]
    marks = str.maketrans(",.", ".," if decimal == "," else ",.")
    spelt = [[(f"{each:,}" if grouped else f"{each}").translate(marks) for each in row] for row in numbers]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=csv.QUOTE_ALL)
    writer.writerows([["t"] * has_time + ["k"] * has_label + ["x", "y"], *map(list.__add__, labels, spelt)])
    return text.getvalue(), decimal, numbers, [str(row[-1]) for row in labels if has_label]


@pytest.mark.parametrize("output", ["o.csv", "o.tsv", "o.csv.gz", "o.jsonl", "o.parquet", "o.arrow", "o/"])
def test_winstat_reads_back_what_it_writes(winstat, effort, output):
    for seed in range(10 * effort):
        chance = random.Random(seed)
        data, decimal, numbers, labels = random_input(chance)
        keeps, window = chance.choice(["", "-k x"]), chance.choice(["", "--center", "--forward"])
        winstat(f"rolling -w 3 max {window} {keeps} --decimal {decimal} -o {output}", data)
        found, first = winstat(f"rolling -w 1 last {output}"), {"": -2, "--center": -1, "--forward": 0}[window]
        windows = [numbers[row + first : row + first + 3] if row + first >= 0 else [] for row in range(len(numbers))]
        assert found["x_max_last"] == [max(each)[0] if len(each) == 3 else None for each in windows], (seed, data)
        assert not keeps or found["x_last"] == [row[0] for row in numbers], (seed, data)
        assert not labels or found.texts("k") == labels, (seed, data)


def days(*numbers):
    return [f"{START + timedelta(number):%Y-%m-%d}" for number in numbers]


@pytest.mark.parametrize("name", ["date", "quoted"])
@pytest.mark.parametrize("source", ["file", "files", "pipe"])
def test_a_date_that_fills_the_sample_stays_the_time(run_here, name, source):
    expiries = days(*range(30, 30 + SAMPLE_ROWS + 9))
    first, second = ([(day, expiry, 1) for expiry in expiries] for day in days(0, 1))
    Path("a.csv").write_text(table(f"{name},expiry,x", first + second * (source != "files")))
    Path("b.csv").write_text(table(f"{name},expiry,x", second))
    line = "rolling -w 2d sum --last 1"
    if source == "pipe":
        result = run_process(line, Path("a.csv").read_bytes())
    else:
        result = run_here(f"{line} a.csv {'b.csv' * (source == 'files')}")
    assert result["x_sum"] == [2 * len(expiries)]


def test_a_date_that_never_changes_loses_in_a_long_file(run_here):
    data = table("exported,seen,x", [("2024-01-01", day, 1) for day in days(*range(SAMPLE_ROWS + 9))])
    assert run_here("rolling -w 2d sum --last 1", data)["x_sum"] == [2]


@pytest.mark.parametrize(
    "stamps",
    [
        ["2024-01-13 10:00", "2024-01-13 10:30", "2024-01-13 23:50", "2024-01-14 00:10"],
        ["2024-01-13T09:00Z", "2024-01-13T09:30Z", "2024-01-13T22:50Z", "2024-01-13T23:10Z"],
        [1_705_140_000, 1_705_141_800, 1_705_189_800, 1_705_191_000],
    ],
)
def test_hours_are_measured_by_the_timestamp_and_days_by_the_date(run_here, stamps):
    data = table("date,timestamp,x", zip(days(0, 0, 0, 1), stamps, [1, 2, 4, 8], strict=True))
    assert run_here("rolling -w 1h sum", data)["x_sum"] == [1, 3, 4, 12]
    assert run_here("rolling -w 1d sum", data)["x_sum"][-1] == 8


@pytest.mark.parametrize(
    ("header", "firsts", "flags", "sums"),
    [
        ("signup,visit", [-9, -9, -5, -5], "-g k", [1, 2, 4, 8]),
        ("signup,date", [-9, -9, -5, -5], "", [1, 2, 4, 8]),
        ("dob,visit", [-9, -8, -7, -6], "", [1, 2, 4, 8]),
        ("hired,visit", [-6, -7, -8, -9], "", [1, 2, 4, 8]),
        ("hired,date", [-6, -9, -7, -8], "", [1, 2, 4, 8]),
        ("date,due", [-6, -7, -8, -9], "", [3, 6, 12, 8]),
        ("trade_date,expiry", [-6, -7, -8, -9], "", [3, 6, 12, 8]),
    ],
)
def test_a_date_that_belongs_to_a_person_is_not_the_time(run_here, header, firsts, flags, sums):
    rows = zip("aabb", days(*firsts), days(0, 10, 20, 30), [1, 2, 4, 8], strict=True)
    assert run_here(f"rolling -w 2d sum {flags}", table(f"k,{header},x", rows))["x_sum"] == sums


@pytest.mark.parametrize("rows", [9, SAMPLE_ROWS + 9])
@pytest.mark.parametrize(
    ("usual", "odd", "written"),
    [
        ("1,5", "2.5", "2.5"),
        ("1.234,5", "0.125", "0.125"),
        ("1.234,5", "2.345", "2345"),
        ("1,5", "v1.2,3", "v1.2,3"),
        ("1,5", "2,5 €", "2.5 €"),
        ("1,234.5", "2,5", "2,5"),
    ],
)
def test_a_kept_cell_is_respelt_only_if_it_fits_its_column(run_here, rows, usual, odd, written):
    result = run_here("expanding sum -c x -k y --format tsv", "x;y\n" + f"1;{usual}\n" * rows + f"1;{odd}\n")
    assert result.out.splitlines()[-1] == f"{written}\t{rows + 1}"


def test_a_kept_cell_that_could_mean_two_numbers(run_here):
    result = run_here("expanding sum -c x -k y", "x;y\n" + "1;1,5\n" * SAMPLE_ROWS + "1;2.345\n")
    assert result.texts("y")[-1] == "2.345" and "--thousands" in result.err
    assert run_here("expanding sum -c x -k y --thousands . in.csv").texts("y")[-1] == "2345"


@pytest.mark.parametrize("rows", [3, SAMPLE_ROWS + 9])
@pytest.mark.parametrize("odd", ['"a,1\n\nb,2\nc",3', '"a,\nb,2\nc",3', '"a,NA\n# so\nb,2\nc",3', '"a,1\n7,2\n8",3'])
def test_stray_quotes_swallow_no_rows(run_here, rows, odd):
    data, wanted = "k,x\n" + "z,0\n" * rows + odd + "\nd,4\n", [2, 3, 4]
    assert f"line {rows + 2}: a quote opens" in run_here("expanding last", data, status=1).err
    assert run_here("expanding last --no-quotes in.csv")["x_last"][-3:] == wanted
    assert run_here("expanding last", data.replace(",", "\t"))["x_last"][-3:] == wanted


@pytest.mark.parametrize("label", ["Smith,\nJohn", "a\n#b", "a\n# b", "a\n\nb", "a\nb;c", "a\rb", "# a\nb", "a\n1"])
@pytest.mark.parametrize("output", ["o.csv", "o.tsv"])
def test_a_label_with_a_line_break_reads_back(run_here, label, output):
    run_here(f"expanding sum -o {output}", "".join(json.dumps({"k": label, "x": x}) + "\n" for x in (1, 2, 4)))
    assert run_here(f"expanding last {output}").rows[1:] == [[label, x] for x in "137"]


@pytest.mark.parametrize("output", ["o.csv", "o.tsv"])
def test_leading_gaps_read_back_without_a_header(run_here, output):
    run_here(f"rolling -w 3 sum -o {output}", "1,2\n" * 4)
    assert run_here(f"rolling -w 1 last {output}").out == ",\n,\n3,6\n3,6\n"


@pytest.mark.parametrize("flags", ["-g id -c x", "-k id", "-g id -c id,x"])
@pytest.mark.parametrize("usual", [1, 0.5])
def test_a_long_json_id_past_the_sample(run_here, usual, flags):
    data = "".join(f'{{"id": {each}, "x": 1}}\n' for each in [*[usual] * SAMPLE_ROWS, 2**64 - 1, 2**64 - 2])
    assert f'line {SAMPLE_ROWS + 1}, column "id"' in run_here(f"expanding count {flags}", data, status=1).err
    assert "lose their last digits" in run_here("expanding count in.csv").err


def test_a_row_of_bad_cells_is_no_second_table(run_here):
    data = "k,x,y\na,1,2\nb,2,3\n{}\nd,3,4\n"
    assert "--bad-values missing" in run_here("expanding sum", data.format("c,ERR,timeout"), status=1).err
    assert run_here("expanding sum --bad-values missing in.csv")["x_sum"] == [1, 3, 3, 6]
    for header in ("k,u,v", "c,y,x", "\nc,u,v"):
        error = run_here("expanding sum --bad-values missing", data.format(header), status=1).err
        assert "second table" in error and "--bad-values" not in error


@pytest.mark.parametrize("before", [0, 3, SAMPLE_ROWS + 9])
@pytest.mark.parametrize("after", [0, 3])
@pytest.mark.parametrize(("usual", "odd"), [("a", "# of items"), ("2024-01-01", "#2024-01-01"), ("1", "#2")])
def test_a_comment_that_looks_like_a_row(run_here, before, after, usual, odd):
    data = "k,x\n" + f"{usual},1\n" * before + f"{odd},5\n" + f"{usual},1\n" * (after or 3 * (not before))
    result = run_here("expanding sum -c x", data)
    assert f'"{odd},5" looks like a row' in result.err and result["x_sum"][-1] == data.count(",1\n")
    quoted = run_here("expanding sum -c x --order file", data.replace(odd, f'"{odd}"'))
    assert quoted["x_sum"][-1] == data.count(",1\n") + 5 and "looks like" not in quoted.err


def test_a_cell_too_narrow_for_its_date_is_no_comment(run_here):
    data = "date,x\n2024-01-01,1\n########,2\n2024-01-03,3\n"
    assert 'line 3, column "date"' in run_here("rolling -w 2d sum", data, status=1).err


@pytest.mark.parametrize("rows", [3, SAMPLE_ROWS + 9])
def test_assumed_thousands_get_a_note_wherever_they_stand(winstat, rows):
    result = winstat("expanding last", "k,x\n" + "a,1\n" * rows + 'a,"1,234"\n')
    assert result["x_last"][-1] == 1234 and 'in "1,234", the comma is taken to mark thousands' in result.err
    assert winstat("expanding last --thousands , in.csv").err == ""


@pytest.mark.parametrize(
    ("first", "later", "status", "said"),
    [
        ("$5", "€5", 1, "one series has both $ and €"),
        ("5%", "0.05", 0, "has no unit here, and % in"),
        ("5", "5K", 0, "has K, M or B here"),
        ("5 B", "5K", 1, "after a blank is a unit"),
        ("5M", "5 B", 1, "after a blank is a unit"),
    ],
)
def test_a_unit_that_changes_between_files(run_here, first, later, status, said):
    Path("a.csv").write_text(f"k,x,y\na,{first},$1\n")
    Path("b.csv").write_text(f"k,x,y\nb,{later},$1\n")
    assert said in run_here("expanding sum -c x a.csv b.csv", status=status).err
    assert run_here("expanding sum -c y a.csv b.csv").err == ""


def test_names_that_differ_in_case_between_files(run_here):
    Path("a.csv").write_text("k,v\na,1\n")
    Path("b.csv").write_text("k,V\nb,2\n")
    assert 'The other has "V"' in run_here("expanding sum -c v a.csv b.csv", status=1).err
    warning = run_here("expanding sum -c v --union-by-name a.csv b.csv").err
    assert 'b.csv: it has "V" but no "v"' in warning and "--column-names" in warning
    assert run_here("expanding sum -c v --column-names k,v a.csv b.csv")["v_sum"] == [1, 3]
