"""Numbers with units, flags and full-width digits."""

import json
from fractions import Fraction
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.running import table
from winstat_cli.reading.model import SAMPLE_ROWS


def column(*cells):
    return table("k,x", [("a", f'"{cell}"') for cell in cells])


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["33.09 W", "-5 W", "1e3W"], ["33.09", -5, 1000]),
        (["850 ms", "1.2 s", "1.1 min", "30µs", "0", "NA"], [850, 1200, 66_000, "0.03", 0, None]),
        (["1.1 s", "7 ms", "0.7 h"], ["1.1", "0.007", 2520]),
        (["1129 MiB", "1.5 GiB", "512 KiB", "1 MB"], [1129, 1536, "1/2", "1000000/1048576"]),
        (["648B", "1.2kB", "0B", "3 MB"], [648, 1200, 0, 3_000_000]),
        (["1.5 MB/s", "250 kB/s"], ["1.5", "0.25"]),
        (["21.5 °C", "−3.5°C"], ["21.5", "-3.5"]),
        (["1.234,5 kg", "2,5 kg"], ["1234.5", "2.5"]),
        (["7 µg/m3", "8 µg/m3"], [7, 8]),
        (["+ £1,100.00", "- £8.00", "-  £1".replace("  ", " "), "£2"], [1100, -8, -1, 2]),
        (["１２", "－３．５", "１，２３４．５", "7"], [12, "-3.5", "1234.5", 7]),
    ],
)
def test_spellings(winstat, cells, values):
    found = winstat("rolling -w 1 last", column(*cells))["x_last"]
    assert found == [None if value is None else float(Fraction(value)) for value in values]


def test_a_unit_makes_a_label_beside_other_numbers(run_here):
    result = run_here("expanding sum", "power,x\n30 W,1\n5 W,2\n")
    assert result.out == "power,x_sum\n30 W,1\n5 W,3\n" and "has a unit" in result.err
    assert run_here("expanding sum -c power in.csv")["power_sum"] == [30, 35]
    assert run_here("calc 'y = power * x' in.csv")["y"] == [30, 10]


def test_codes_are_no_quantities(run_here):
    assert run_here("expanding sum", "seat,x\n1a,1\n2b,2\n3c,4\n").err == ""
    assert "no column of numbers" in run_here("expanding sum", "seat\n1a\n2b\n3c\n", status=1).err


def test_quantities_without_a_header(run_here):
    assert run_here("expanding sum", "850 ms\n1.2 s\n").out == "850\n2050\n"


@pytest.mark.parametrize("rows", [2, SAMPLE_ROWS + 9])
@pytest.mark.parametrize(
    ("usual", "odd"), [("3 kg", "2 lb"), ("3 kg", "2 g"), ("3 ms", "2 MB"), ("3 ms", "2"), ("3", "2 ms")]
)
def test_other_mixes_are_errors(winstat, usual, odd, rows):
    assert f"line {rows + 2}" in winstat("expanding sum -c x", column(*[usual] * rows, odd), status=1).err


def test_later_files_and_runs_keep_the_first_unit(run_here, cluster_here):
    Path("a.csv").write_text("t,x\n2024-01-01,850 ms\n")
    Path("b.csv").write_text("t,x\n2024-01-02,1.2 s\n")
    Path("c.csv").write_text("t,x\n2024-01-03,5\n")
    assert run_here("expanding sum a.csv b.csv")["x_sum"] == [850, 2050]
    assert run_here("expanding sum a.csv b.csv --scheduler local")["x_sum"] == [850, 2050]
    assert "c.csv, line 2" in run_here("expanding sum a.csv c.csv", status=1).err
    run_here("expanding sum --state s a.csv")
    assert run_here("expanding sum --state s --state-input new b.csv")["x_sum"] == [2050]


def test_units_in_json_lines(run_here):
    data = "".join(json.dumps({"took": took}) + "\n" for took in ("850ms", "1.2s"))
    assert run_here("expanding sum", data)["took_sum"] == [850, 2050]


@pytest.mark.parametrize("rows", [2, SAMPLE_ROWS + 9])
@pytest.mark.parametrize(("cell", "value"), [("8.1*", 8.1), ("<1", 1), ("> 2.5", 2.5), ("-3 (p)", -3), ("4#", 4)])
def test_a_flag_is_dropped_only_from_a_named_column(winstat, cell, value, rows):
    assert "Name the column with -c" in winstat("expanding last", column(*[7] * rows, cell, cell), status=1).err
    for naming in ("last -c x", "x:last"):
        result = winstat(f"expanding {naming} in.csv")
        assert result["x_last"][-1] == value and result.err.count("warning") == 1


def test_mostly_flagged_numbers_are_a_label(run_here):
    result = run_here("expanding sum", "x,y\n<1,1\n<1,2\n5,4\n")
    assert result.names == ["x", "y_sum"] and '"<1" has a flag' in result.err


def test_a_flagged_first_row_is_no_header(run_here):
    assert run_here("expanding sum -c c2", "1,8*\n2,3\n3,4\n").out == "8\n11\n15\n"


def test_full_width_dates_and_ids(winstat):
    result = winstat(
        "rolling -w 2d sum", "day,id,x\n２０２４／５／１,００７,1\n２０２４／５／２,００８,2\n2024/5/9,009,4\n"
    )
    assert result.names == ["day", "id", "x_sum"] and result["x_sum"] == [1, 3, 4]


@pytest.mark.parametrize("letter", "KMkT")
def test_a_letter_after_a_blank_is_a_unit(winstat, letter):
    assert winstat("expanding mean", f"k,x\na,293 {letter}\nb,295 {letter}\n")["x_mean"] == [293, 294]


AMOUNTS = "k,x,rate\na,$10,1\nb,€20,2\na,30 USD,1\nb,40,2\n"


@pytest.mark.parametrize("job", ["expanding sum -c x", "calc x.cumsum()", "corr", "rank", "expanding sum -g rate,k"])
def test_currencies_are_not_mixed_in_a_series(run_here, job):
    data = AMOUNTS + "a,€5,1\n"
    assert "one series has both $ and €" in run_here(job, data, status=1).err


def test_the_ways_out_of_mixed_currencies(run_here):
    assert run_here("expanding sum -c x -g k", AMOUNTS)["x_sum"] == [10, 20, 40, 60]
    assert run_here("""expanding sum -c x --where 'k == "b"'""", AMOUNTS)["x_sum"] == [20, 60]
    assert run_here("expanding sum -c usd --let 'usd = x * rate'", AMOUNTS)["usd_sum"] == [10, 50, 80, 160]
    assert run_here("expanding sum -c rate -k x", AMOUNTS).err == ""


@pytest.mark.usefixtures("cluster_here")
@pytest.mark.parametrize("where", ["", "--scheduler local"])
def test_currencies_that_differ_between_files(run_here, where):
    for name, sign in zip("abcde", "$$$€$", strict=True):
        Path(f"{name}.csv").write_text(f"k,x\na,{sign}1\na,{sign}2\n")
    assert "d.csv, line 2" in run_here(f"expanding sum {where} *.csv", status=1).err
    assert run_here(f"expanding sum -g filename {where} *.csv")["x_sum"] == [1, 3] * 5


WALKS = "date,km,took\n2031-04-01,3,00:30:00\n2031-04-02,5,00:45:30.5\n2031-04-03,6,{}\n"


@pytest.mark.parametrize(("last", "seconds"), [("01:05:00", 3900), ("130:00:01", 468_001), ("-0:00:05", -5)])
@pytest.mark.parametrize("job", ["rolling -w 1h sum -c took", "resample 1d took:sum", "calc 's = took * 1'"])
def test_durations_are_seconds_where_they_are_computed_on(winstat, job, last, seconds):
    assert [row[-1] for row in winstat(job, WALKS.format(last)).floats()] == [1800, 2730.5, seconds]


@pytest.mark.parametrize("last", ["05:30", "1:75:00", "12"])
def test_what_is_no_duration(run_here, last):
    assert "line 4" in run_here("expanding sum -c took", WALKS.format(last), status=1).err


def test_durations_are_labels_elsewhere(run_here):
    assert run_here("expanding sum", WALKS.format("01:05:00")).texts("took")[-1] == "01:05:00"


@pytest.mark.parametrize("kind", [pa.duration("ms"), pa.time32("ms")])
def test_typed_durations(run_here, kind):
    pq.write_table(pa.table({"took": pa.array([1500, None, 2000], kind)}), "in.parquet")
    assert run_here("expanding sum -c took in.parquet")["took_sum"] == [1.5, 1.5, 3.5]


def test_a_column_called_time_is_a_duration_only_where_a_time_makes_no_sense(run_here):
    data = "runner,time\na,01:00:00\nb,00:30:00\n"
    assert run_here("calc 'minutes = time / 60'", data)["minutes"] == [60, 30]
    assert run_here("calc 'hour = time.dt.hour'", data)["hour"] == [1, 0]


def test_currencies_that_differ_after_a_file_with_none(run_here):
    for name, sign in zip("abc", ["", "$", "€"], strict=True):
        Path(f"{name}.csv").write_text(f"k,x\na,{sign}1\n")
    assert run_here("expanding sum a.csv b.csv")["x_sum"] == [1, 2]
    assert "both $ and €" in run_here("expanding sum a.csv b.csv c.csv", status=1).err


@pytest.mark.parametrize(
    ("cells", "wanted"), [(["850ms", "2m30s", "1h0m0.5s"], [850, 150_000, 3_600_500]), (["15m0s", "2m30s"], [900, 150])]
)
def test_durations_as_go_writes_them(winstat, cells, wanted):
    assert winstat("rolling -w 1 last", "".join(f"k=a took={cell}\n" for cell in cells))["took_last"] == wanted


def test_a_state_takes_the_first_unit_that_comes(run_here):
    job, lines = (
        "expanding sum -c v --state s",
        [f"t=2024-01-0{day} v={v}\n" for day, v in enumerate(["", "1s", "500ms"], 1)],
    )
    assert [run_here(job, "".join(lines[:count]))["v_sum"] for count in (1, 2)] == [[None], [1]]
    assert run_here(job, lines[2])["v_sum"] == [1.5]


def test_a_state_keeps_its_currency(run_here):
    run_here("expanding sum --state s", "date,x\n2024-01-01,$1\n")
    assert run_here("expanding sum --state s", "date,x\n2024-01-02,2\n")["x_sum"] == [3]
    assert "saved rows have $" in run_here("expanding sum --state s", "date,x\n2024-01-03,€4\n", status=1).err


def test_thousands_beside_millions(run_here):
    result = run_here("expanding sum", "k,x\na,9.8 K\nb,14.2 M\n")
    assert result["x_sum"] == [9.8, 14209.8] and "numbers in K" in result.err
