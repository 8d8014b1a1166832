"""Made-up files in the layouts of loggers', brokers' and spreadsheets' exports."""

import re
from pathlib import Path

import pytest

from tests.running import run_process, table

ROWS = "2024-03-04,1,10\n2024-03-05,2,20\n2024-03-06,4,40\n"
SUMS = "date,x_sum,y_sum\n2024-03-04,1,10\n2024-03-05,3,30\n2024-03-06,6,60\n"
# Each has the columns date, x and y.
HEADERS = {
    "a ticker, then the index's name": "Price,x,y\nTicker,ZZZ,ZZZ\ndate,,\n",
    "the ticker first": "Ticker,ZZZ,ZZZ\nPrice,x,y\ndate,,\n",
    "a ticker of digits": "Price,x,y\nTicker,7203,7203\ndate,,\n",
    "no captions": ",x,y\n,ZZZ,ZZZ\ndate,,\n",
    "a ticker under the names": "date,x,y\n,ZZZ,ZZZ\n",
    "a wider station line": "LOG5,Hill,Model 3,123,v1.0\ndate,x,y\nTS,Deg C,m/s\n,Avg,Smp\n",
    "a station line as wide": "LOG5,Hill,123\ndate,x,y\nTS,RN,Volts\n,,Min\n",
    "a narrower station line": "4711,Hill\ndate,x,y\nTS,Volts,Volts\n,Avg,Avg\n",
    "widths": "# made up\ndate,x,y\n20d,14n,10n\n",
    "units in words": "date,x,y\nUTC,degrees_north,knots\n",
    "units that nobody knows": "date,x,y\nstamp,furlongs,firkins\n",
    "a format as the unit": "date,x,y\nyyyy-mm-dd,[m],[s]\n",
    "units above": ",m,m/s\ndate,x,y\n",
    "codes above, units below": ",Avg,Max\ndate,x,y\n,mm,mm\n",
    "groups above, units below": "file,fluxes,\ndate,x,y\n[day],[W m-2],[#]\n",
    "a line of gaps inside": "Saved: today\n\n,Hill,Hill\ndate,x,y\n,,\n,,quality\n",
    "a block about each series": "Title,One,Two\nUnit:,Percent,Percent\nMultiplier:,1,1\nCurrency:,NA,NA\ndate,x,y\n",
    "a row of heights": "date,x,y\nHeight,10,20\n",
    "a table of one row about the site": "Source,Site,Latitude,Height\nmade up,7,45.5,300\ndate,x,y\n",
    "commented names and units": "#date,x,y\n#utc,m/s,hPa\n",
}


@pytest.mark.parametrize("delimiter", [",", "\t"])
@pytest.mark.parametrize("name", HEADERS)
def test_the_line_of_names_is_found(run_here, name, delimiter):
    result = run_here("rolling -w 2d sum", (HEADERS[name] + ROWS).replace(",", delimiter))
    assert result.out == SUMS and re.search(r"the (header is lines|table starts on line) \d", result.err)


@pytest.mark.parametrize("name", HEADERS)
def test_the_same_after_skipped_lines(run_here, name):
    assert run_here("rolling -w 2d sum --skip-rows 2", "a,b,c\n1,2,3\n" + HEADERS[name] + ROWS).out == SUMS


def test_header_with_skip_rows_settles_the_names(run_here):
    result = run_here("expanding sum --skip-rows 0 --header", ",m,m/s\ndate,x,y\n" + ROWS)
    assert result.names == ["date", "m_sum", "m/s_sum"] and result["m_sum"] == [1, 3, 7]


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Price,Close,Close,High,High\nTicker,F,V,F,V\nDate,,,,\n", "Date,Close_F,Close_V,High_F,High_V"),
        ("Ticker,AB,AB,CD,CD\nPrice,Open,Close,Open,Close\nDate,,,,\n", "Date,AB_Open,AB_Close,CD_Open,CD_Close"),
        ("Price,Close,Close,Close,Close\nTicker,A,B,C,D\nDate,,,,\n", "Date,Close_A,Close_B,Close_C,Close_D"),
        (",North,,South,\nDate,low,high,low,high\n", "Date,North_low,North_high,South_low,South_high"),
        ("Date,Wind,,Rain,Snow\n,speed,gust,,\n", "Date,Wind,gust,Rain,Snow"),
    ],
)
def test_repeated_names_are_told_apart(run_here, header, names):
    result = run_here("expanding sum --name-format {column}", header + "2024-03-04,1,2,3,4\n2024-03-05,1,2,3,4\n")
    assert result.out == f"{names}\n2024-03-04,1,2,3,4\n2024-03-05,2,4,6,8\n"


def test_one_column_under_a_ticker(run_here):
    data = "Price,Close\nTicker,ZZZ\nDate,\n2024-03-04,1\n2024-03-05,2\n"
    assert run_here("expanding sum", data).out == "Date,Close_sum\n2024-03-04,1\n2024-03-05,3\n"


@pytest.mark.parametrize("units", ["s,mV,A", "[s],(V),mA", "sec,Volts,Volts"])
def test_units_with_no_column_of_times(run_here, units):
    assert run_here("expanding sum", f"elapsed,u,i\n{units}\n0,1,2\n1,3,4\n").out.startswith(
        "elapsed_sum,u_sum,i_sum\n0,"
    )


@pytest.mark.parametrize(
    "data",
    [
        "id,x\na,oops\nb,2\nc,3\n",
        "id,x,y\na,failed,failed\nb,2,3\nc,3,4\nd,4,5\n",
        "date,x,y\n2024-03-0x,failed,failed\n" + ROWS,
        "date,x,y\nunknown,5,6\n" + ROWS,
    ],
)
def test_a_bad_first_row_does_not_vanish_into_the_header(run_here, data):
    assert "line 2" in run_here("expanding sum", data, status=1).err


@pytest.mark.parametrize("names", ["week,min,max", "n,V,A", "id,price,price.1", "day,hours,kWh"])
def test_names_that_look_like_units_beat_a_title(run_here, names):
    first = "2024-01-01" if names.startswith(("week", "day")) else "1"
    result = run_here(
        "expanding sum --name-format {column}", f"Station,Hill,North\n{names}\n{first},1,5\n{first},2,6\n"
    )
    assert result.names == names.split(",") and "starts on line 2" in result.err


def test_a_skipped_line_of_unknown_words_gets_a_warning(run_here):
    assert (
        'line 2: "soon,failed,failed"' in run_here("expanding sum --quiet", "date,x,y\nsoon,failed,failed\n" + ROWS).err
    )
    for name, header in HEADERS.items():
        assert (run_here("expanding sum --quiet", header + ROWS).err == "") == (name != "units that nobody knows"), name


def test_inspect_shows_the_header_and_the_parts(run_here):
    report = run_here("inspect", "year,month,x\nyr,mo,m/s\n2024,1,1\n2024,2,2\n").out
    assert (
        "lines 1 to 2, with the names from line 1, as it names the time" in report
        and "year,month: dates, in parts" in report
    )


LINED_UP = """Madeupton
Location: 100E 200N, Lat 50.000 Lon -1.000, 10 metres up
   yyyy  mm   tmax    rain     sun
              degC      mm   hours
   2020  10   14.0    90.0     ---
   2020  11   10.0*   70.0    60.0
   2020  12    8.0    80.0    50.0#  New gauge from 5 Dec
   2021   1    6.0    60.0    40.0#  Provisional
Site closed
"""


def test_lined_up_columns_with_units_flags_and_remarks(winstat):
    result = winstat("rolling -w 2mo sum -c tmax,sun", LINED_UP)
    assert result["tmax_sum"] == [14, 24, 18, 14] and result["sun_sum"] == [None, 60, 110, 90]
    assert result.err.count("warning") == 1 and "New gauge" in result.err


def test_a_commented_header_between_blanks(run_here):
    assert run_here("expanding sum", "# year month x\n2024 1 1\n2024 2 2\n").names == ["year", "month", "x_sum"]
    assert run_here("expanding sum -c c3", "# made up data\n2024 1 1\n2024 2 2\n").out == "1\n3\n"


@pytest.mark.parametrize("rows", ["a 1\nb 2\nc 3 ms\n", "a 1\nb 2\nc 3 4\n", "1 a\n2 b\n3 New York\n"])
def test_what_may_belong_to_a_cell_is_no_remark(run_here, rows):
    assert "line 4: the row has 3 fields" in run_here("expanding sum", "k x\n" + rows, status=1).err


def test_a_live_pipe_of_quantities_shows_its_rows():
    from winstat_cli.reading.parse.csv.opening import shows_a_row
    from winstat_cli.spec.reading import ReadOptions

    assert shows_a_row(b"power [W]\n33.09 W\n", ReadOptions()) and not shows_a_row(b"power [W]\n", ReadOptions())
    assert run_process("expanding sum", b"power [W]\n30 W\n5 W\n")["power [W]_sum"] == [30, 35]


TAILS = {
    "small blocks": "".join(f"\nDay {day}\nTotals\n,Calories,0\n,Fat,0\n" for day in range(80)),
    "prose": "\n" + "These figures are made up, and nobody, at any time, vouches for them\n" * 250,
    "padded prose": ",,,\n" + "These figures are made up,,,\n" * 250,
    "words with numbers": "\n" + "".join(f"Note {number} of 90\n" for number in range(90)),
}


@pytest.mark.parametrize("delimiter", ",;")
@pytest.mark.parametrize("name", TAILS)
def test_a_table_above_a_long_tail(run_here, name, delimiter):
    tail = TAILS[name] if name == "prose" else TAILS[name].replace(",", delimiter)
    data = ("date,x,y,z\n" + ROWS.replace("\n", ",0\n")).replace(",", delimiter) + tail
    if tail.count("\n") < 200:
        assert "skipped the footer" in run_here("expanding sum", data).err
    else:
        assert "--table-number 1" in run_here("expanding sum", data, status=1).err
    assert run_here("expanding sum --table-number 1 in.csv")["x_sum"] == [1, 3, 7]
    assert run_here("expanding sum --table-number 2", f"k{delimiter}v\na{delimiter}1\n\n{data}")["x_sum"] == [1, 3, 7]


def test_a_torn_row_does_not_end_a_chosen_table(run_here):
    data = "k,x,y\na,1,2\n\nb\nc,2\nd,3,4\n"
    assert "line 4" in run_here("expanding sum --table-number 1", data, status=1).err


@pytest.mark.parametrize(
    ("names", "is_refused"),
    [
        ("3/13/21,3/14/21,3/15/21", True),
        ("2019,2020,2021", True),
        ("Jan 2024,Feb 2024,Mar 2024", True),
        ("x1,x2,x3", False),
    ],
)
def test_dates_as_names(run_here, names, is_refused):
    result = run_here("rolling -w 2 sum", table(f"land,{names}", [("a", 1.5, 2, 3), ("b", 4, 5, 6)]), int(is_refused))
    assert ("--melt" in result.err and "--order file" in result.err) == is_refused
    assert run_here("rolling -w 2 sum --order file in.csv").floats()[1] == ["b", 5.5, 7, 9]
    assert not is_refused or run_here("rolling -w 2 sum --melt -g land in.csv")["value_sum"][1:3] == [3.5, 5]
    assert run_here("corr in.csv").err == "" and "land" in run_here("inspect in.csv").out


def test_files_of_one_logger_go_together(run_here):
    for number, rows in enumerate((ROWS, ROWS.replace("-03-", "-04-"))):
        Path(f"{number}.dat").write_text(HEADERS["a wider station line"] + rows)
    assert run_here("expanding sum 0.dat 1.dat")["x_sum"] == [1, 3, 7, 8, 10, 14]
    joined = Path("0.dat").read_text() + Path("1.dat").read_text()
    assert run_here("expanding sum", joined)["x_sum"] == [1, 3, 7, 8, 10, 14]


XY = "1,10\n2,20\n4,40\n"


@pytest.mark.parametrize(
    ("data", "names"),
    [
        ("Source,Site,Height,x Units\nmade up,7,300,m\nx,y,,\n" + XY.replace("\n", ",,\n"), "x,y"),
        ("Model,Scope\n\nType,analog,\nInterval,4e-09\nx,y\n" + XY, "x,y"),
        ("x,y\n(ms),(V)\n\n" + XY, "x,y"),
        ("x,y,,\n1,10,,\n2,20,,\n4,40,,\n", "x,y"),
        ("#x  y\n#MS  kW\n" + XY.replace(",", "  "), "x,y"),
        ("# x  y\n# MHz  W\n" + XY.replace(",", "  "), "x,y"),
        ("x  y\n1  10\n2  20\n4  40 *\n", "x,y"),
        ("pod  x  y\na-0  1m  10Mi\na-1  2m  20Mi\na-2  4m  40Mi\n", "pod,x,y"),
        ("date,x,y\n" + ROWS + "Transactions Total,7,70\n", "date,x,y"),
        ("date,x,y\n" + ROWS + ",Remark: made up\n", "date,x,y"),
    ],
)
def test_more_layouts(run_here, data, names):
    result = run_here("expanding sum --name-format {column}", data)
    assert result.names == names.split(",") and result["x"] == [1, 3, 7] and result["y"] == [10, 30, 70]


def test_a_wrapped_comment_gives_no_names(run_here):
    assert "no header" in run_here("expanding sum", "#  decimal\n#  date\n2022 5.5\n2023 6.5\n").err


def test_a_first_row_that_failed(run_here):
    data = "k,x,y\n{}\nb,1,2\nc,2,3\nd,3,4\n"
    assert "line 2" in run_here("expanding sum", data.format("b,timeout,refused"), status=1).err
    assert run_here("expanding sum", data.format("a,#DIV/0!,#VALUE!"))["x_sum"] == [None, 1, 3, 6]


def test_seconds_with_exponents(run_here):
    data = "at,x\n-1.0E-06,1\n0.0E+00,2\n1.0E-06,4\n"
    assert run_here("rolling -w 2us sum -t at --time-unit s", data)["x_sum"] == [1, 3, 6]
    assert "line 5" in run_here("rolling -w 2us sum -t at --time-unit s", data + "1.5E-06,8\n", status=1).err
    assert run_here("rolling -w 0.000002 sum --along at", data)["x_sum"] == [1, 3, 6]
