"""Which lines share a panel, what the axes and legends say, and the files that charts are saved as."""

import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

from tests.running import PROJECT, SAMPLES, table
from winstat_cli.charts import drawing as charts
from winstat_cli.charts import scales, terminal_plot
from winstat_cli.charts.plot_file import WIDE, LinePicture
from winstat_cli.charts.series import STRETCHES, Points, PointsByGroup
from winstat_cli.charts.terminal_plot import draw
from winstat_cli.numeric.arithmetic import OPERATIONS
from winstat_cli.writing.fitting import legible

PRICES = SAMPLES / "prices.csv"
BANDS = "mid = close.rolling(20).mean(); _w = 2 * close.rolling(20).std(); upper = mid + _w; lower = mid - _w"
MACD = "macd = close.ewm(span=12).mean() - close.ewm(span=26).mean(); signal = macd.ewm(span=9).mean()"
RSI = "_d = close.diff(); rsi = 100 * _d.clip(lower=0).ewm(alpha=1/14).mean() / abs(_d).ewm(alpha=1/14).mean()"
VWAP = "vwap = (close * volume).rolling(20).sum() / volume.rolling(20).sum()"


@pytest.fixture
def chart_of(run_here, monkeypatch):
    drawn = []
    monkeypatch.setattr(terminal_plot, "draw", lambda chart: drawn.append(chart) or "")

    def run(line, data=None, status=0):
        run_here(f"{line} --plot", data, status)
        return drawn.pop()

    return run


def axes_of(chart):
    LinePicture(chart).draw(figure := Figure(), WIDE)
    return figure.axes[-1]


def file_labels(chart):
    return [label.get_text() for label in axes_of(chart).get_xticklabels()]


def legends(chart):
    return [[label for _, label in panel.legend] for panel in chart.panels]


@pytest.mark.parametrize(
    ("line", "wanted"),
    [
        ("rolling -w 50,200 mean -c close -k volume", [["close", "close_mean_50", "close_mean_200"], ["volume"]]),
        ("rolling -w 7d mean,std -c close", [["close", "close_mean (7d)"], ["close_std (7d)"]]),
        ("ewm --halflife 10 var -c close -k open", [["close", "open"], ["close_var (half-life 10)"]]),
        (
            f"calc '{BANDS}; {MACD}; {RSI}; limit = 70'",
            [["close", "mid (20 rows)", "upper", "lower"], ["macd", "signal (span 9)"], ["rsi", "limit"]],
        ),
        (f"calc '{RSI}' -k close", [["rsi"], ["close"]]),
        (f"calc '{VWAP}' -k close", [["vwap", "close"]]),
        ("rolling -w 5 max -c high --let 'gap = high - low' -k gap", [["high", "high_max (5 rows)"], ["gap"]]),
    ],
)
def test_lines_of_one_scale_share_a_panel(chart_of, line, wanted):
    assert legends(chart_of(f"{line} {PRICES}")) == wanted


@pytest.mark.usefixtures("cluster_here")
@pytest.mark.parametrize("flags", ["", "-o out.csv", "-o out.parquet", "--state s", "--scheduler local"])
def test_a_kept_column_is_read_as_any_other(chart_of, flags):
    chart = chart_of(f"expanding sum -c x -k y {flags}", "t;x;y\n2024-01-01;1,5;1.000,5\n2024-01-02;2;2.000,25\n")
    assert chart.panels[-1].curves[0].points.y.tolist() == [1000.5, 2000.25]


@pytest.mark.parametrize(
    ("flags", "status", "marked"),
    [("--only 'x > 3'", 0, [2, 4]), ("--alert 'x > 3'", 3, [2, 4]), ("--alert 'x > 3' --last 2", 3, [4])],
)
def test_picked_rows_are_marked_on_the_whole_series(chart_of, flags, status, marked):
    chart = chart_of(f"expanding max {flags}", "x\n1\n5\n2\n4\n3\n", status)
    (panel,) = chart.panels
    assert panel.curves[0].points.y.tolist() == [1, 5, 2, 4, 3] and panel.marks.x.tolist() == marked
    assert panel.marks.y.tolist() == [5, 4][-len(marked) :] and chart.marks_label.startswith("x > 3 (")


def test_raw_points_do_not_swamp_a_quantile(chart_of):
    rows = [(9000 if row == 700 else 100 + row % 10 + row // 100,) for row in range(1000)]
    (panel,) = chart_of("rolling -w 100 p95", table("ms", rows)).panels
    assert panel.limits.high < 200 and panel.legend[0][1] == "ms (up to 9,000)" and panel.cut_off.x.tolist() == [701]


def test_groups_share_a_panel_unless_each_has_several_lines(chart_of):
    together = chart_of(f"rolling -w 7d mean -g region {SAMPLES}/cases.csv")
    assert legends(together) == [["north", "south", "west", "cases"]] and together.panels[0].title == "cases_mean (7d)"
    apart = chart_of(f"rolling -w 7d min,max -g region {SAMPLES}/cases.csv")
    assert [panel.title for panel in apart.panels] == ["north", "south", "west"]
    assert apart.title == "Rolling min and max of cases by region"


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("flags", ["", "--last 1"])
@pytest.mark.parametrize("fired", [49, 149])
def test_of_many_groups_those_that_fired_are_shown(chart_of, fired, flags):
    rows = [(f"g{group}", row + 100 * (group == fired and row == 19)) for row in range(20) for group in range(150)]
    chart = chart_of(f"rolling -w 1 max -g k --alert 'x_max > 88' {flags}", table("k,x", rows), status=3)
    (panel,) = [panel for panel in chart.panels if len(panel.marks.x)]
    assert "8 of 150 groups" in chart.subtitle and legends(chart)[0][:2] == [f"g{fired}", "g0"]
    assert panel.marks.y.tolist() == [119] and panel.curves[8].points.y.tolist() == [*range(19), 119]


@pytest.mark.usefixtures("small_batches")
def test_a_late_group_says_so_if_its_oldest_rows_are_gone(run_here, monkeypatch):
    monkeypatch.setattr(charts, "_MOST_WAITING_VALUES", 10)
    data = table("k,x", [(f"g{group}", row * (group == 99)) for row in range(100) for group in range(100)])
    result = run_here("rolling -w 1 max -g k --alert 'x_max > 98' --plot", data, status=3)
    assert "g99" in result.out and "lacks the oldest rows" in result.err


def test_of_many_columns_the_tested_one_is_shown(chart_of):
    data = table(",".join(f"c{each}" for each in range(40)), [range(40), range(0, 80, 2)])
    chart = chart_of("expanding std --alert 'c39_std > 1'", data, status=3)
    assert ["c39_std"] in legends(chart) and f"{len(chart.panels)} of " in chart.subtitle


def test_bins_are_candles_while_they_are_few(chart_of):
    data = "t,x\n" + "".join(
        f"2024-01-0{day} 0{hour}:00,{x}\n" for day, xs in ((1, "2413"), (2, "5614")) for hour, x in enumerate(xs)
    )
    chart = chart_of("resample 1d ohlc", data)
    axes = axes_of(chart)
    assert [(box.get_y(), box.get_height()) for box in axes.patches] == [(2, 1), (5, -1)]
    assert [wick[:, 1].tolist() for wick in axes.collections[0].get_segments()] == [[1, 4], [1, 6]]
    assert [box.get_facecolor()[1] > box.get_facecolor()[0] for box in axes.patches] == [True, False]
    assert axes.get_xlim()[0] < axes.patches[0].get_x()
    assert not chart_of(f"resample 1w ohlc -c close {PRICES}").panels[0].has_candles


@pytest.mark.parametrize(
    ("formula", "label"),
    [
        ("x.ewm(halflife=10).mean()", "y (half-life 10)"),
        ("x.ewm(com=9).mean()", "y (com 9)"),
        ("x.ewm(alpha=0.1).mean()", "y (alpha 0.1)"),
        ("x.ewm(alpha=1/14).mean()", "y (alpha 0.07142…)"),
        ("x.rolling(2).max().shift(1)", "y (2 rows)"),
        ("x.rolling(3).mean().rolling(2).mean()", "y (3 rows, then 2 rows)"),
        ("x.diff().rolling(2).mean()", "y (2 rows)"),
        ("x.shift(2)", "y"),
    ],
)
def test_the_legend_names_the_window_as_it_was_typed(chart_of, formula, label):
    assert legends(chart_of(f"calc 'y = {formula}'", "x\n1\n2\n4\n8\n9\n"))[-1][-1] == label


def test_the_heading_says_what_shapes_the_lines(chart_of, run_here):
    chart = chart_of(f"pct-change -c close --reset 1y --where 'close > 0' {PRICES}")
    assert chart.title == "Relative change of close" and chart.subtitle.endswith("where close > 0 · reset every 1y")
    run_here("corr --method kendall --plot-file m.svg", "a,b\n1,2\n2,1\n")
    assert {"Kendall correlation", "-1.00"} <= {*ElementTree.parse("m.svg").getroot().itertext()}


def test_the_way_to_fewer_panels_suits_the_command(run_here):
    formulas = "; ".join(f"y{power} = x ** {power} * x" + " * x" * power for power in range(10))
    assert "starts with _" in run_here(f"calc '{formulas}' --plot", "x\n1\n2\n").err


@pytest.mark.parametrize(
    ("line", "data", "note"),
    [
        ("expanding sum -c x -k y", "x,y\n1,5\n2,x7\n3,6\n", "gaps"),
        ("expanding sum -c x -a --alert 'x > 1'", "x,y\n" + "1,5\n" * 6000 + "2,12 (est)\n", "gaps"),
        ("expanding sum -c x -k y", "x\ty\n1\t1,234\n", "--decimal"),
        ("expanding sum", "t,x\n01/02/2024,1\n01/03/2024,2\n", "counts rows"),
        ("rank", "t,x\n" + "2024-01-01,1\n" * 6000 + "soon,2\n", "time cannot be read"),
        ("rank --bad-rows skip", "t,x\n" + "2024-01-01,1\n" * 6000 + "soon,2\n", "time cannot be read"),
        ("expanding idxmax", "t,x\n2024-01-01,1\n", "results that are times"),
    ],
    ids=range(7),
)
def test_drawing_changes_neither_the_rows_nor_the_status(run_here, line, data, note):
    plain = run_here(f"{line} -o plain.csv", data, status=None)
    drawn = run_here(f"{line} -o drawn.csv --plot", data, plain.status)
    assert plain.status in (0, 3) and Path("drawn.csv").read_text() == Path("plain.csv").read_text()
    assert note in drawn.err


def test_a_bad_kept_cell_is_a_gap_and_saved_rows_are_drawn_too(chart_of, run_here):
    line = "expanding sum -c x -k y --na=-9 --state s --state-input new --lateness 1d"
    run_here(line, "t,x,y\n2024-01-01,1,5\n")
    chart = chart_of(line, "t,x,y\n2024-01-02,1,x7\n2024-01-03,1,-9\n2024-01-04,1,8\n2024-01-09,1,0\n")
    np.testing.assert_array_equal(chart.panels[-1].curves[-1].points.y, [5, np.nan, np.nan, 8])


def test_a_folder_that_is_missing_is_found_before_any_row_is_printed(run_here):
    result = run_here("expanding sum --plot-file none/c.png", "x\n1\n", status=1)
    assert result.out == "" and "folder does not exist" in result.err


@pytest.mark.parametrize(
    ("line", "dates"), [("rank", "02/01/2024 13/01/2024"), ("rank --tz Asia/Tokyo", "2024-01-02 2024-01-13")]
)
def test_times_that_the_job_does_not_read_are_drawn(chart_of, line, dates):
    assert chart_of(line, table("t,x", zip(dates.split(), (1, 2), strict=True))).subtitle.startswith(
        "in.csv · 2024-01-02 to 2024-01-13"
    )


def test_last_keeps_the_numbers_of_the_rows(chart_of):
    assert chart_of("expanding sum --last 2", "x\n1\n2\n3\n4\n").subtitle == "in.csv · row 3 to 4"


@pytest.mark.parametrize(
    ("day", "labels"),
    [
        ("2024-10-27", ["02:00", "02:30", "02:00", "02:30", "03:00"]),
        ("2024-03-31", ["01:00", "01:30", "03:00", "03:30", "04:00"]),
    ],
)
def test_time_runs_on_when_the_clocks_change(chart_of, day, labels):
    rows = [(f"{day}T{minute // 60:02}:{minute % 60:02}:00Z", minute) for minute in range(0, 121, 10)]
    chart = chart_of("expanding max --tz Europe/Paris", table("t,x", rows))
    x, y = chart.panels[0].curves[-1].points
    assert (x - x[0]).tolist() == (60 * y).tolist() == list(range(0, 7201, 600))
    assert chart.axis.time_labels(x, 45) == dict(zip(x[::3], labels, strict=True))
    in_file = dict(zip(axes_of(chart).get_xticks(), file_labels(chart), strict=True))
    assert [in_file[place] for place in x[::3]] == labels


def test_an_outage_breaks_the_line_and_a_weekend_does_not():
    weekdays = np.array([0.0, 1, 2, 3, 4, 7, 8])
    assert not np.isnan(Points(weekdays, weekdays).broken_at_outages().y).any()
    x = np.array([0.0, 1, 2, 50, 51])
    np.testing.assert_array_equal(Points(x, x).broken_at_outages().y, [0, 1, 2, np.nan, 50, 51])


def test_a_few_raw_points_are_all_shown(chart_of):
    (panel,) = chart_of("rolling -w 2 mean", "x\n1400\n1410\n1395\n1412\n").panels
    assert panel.limits.low < 1395 and panel.limits.high > 1412


def test_wide_letters_count_twice_in_a_label():
    assert legible("東京都千代田区", 9) == "東京…田区" and legible("abcdefgh", 5) == "ab…gh"


def test_the_scales_name_only_real_operations():
    assert {*scales.SELECTING, *scales.TESTS} <= OPERATIONS.keys()


def test_a_distance_has_its_own_axis(chart_of):
    chart = chart_of("rolling -w 1 mean --along depth", "depth,x\n1200.5,1\n1201,2\n1400,4\n")
    assert (chart.axis.name, chart.subtitle) == ("depth", "in.csv · depth 1,200.5 to 1,400")


def test_times_are_those_of_the_zone(chart_of):
    chart = chart_of("expanding sum --tz Asia/Tokyo", "t,x\n2024-01-01T00:00:00.25Z,1\n2024-01-01T01:00:00Z,2\n")
    assert chart.subtitle == "in.csv · 2024-01-01 09:00:00.25 to 10:00:00 Asia/Tokyo"


@pytest.mark.parametrize(
    ("flags", "times", "in_terminal", "in_file"),
    [
        ("", "2024-01-01 2024-01-02 2024-01-03", "2024-01-01 2024-01-02 2024-01-03", "Jan-01 Jan-02 Jan-03"),
        ("", "1960-01-01 1964-01-01", "1960-01-01 1961-12-31 1964-01-01", "1960 1961 1962 1963 1964"),
        ("--tz Asia/Kolkata", "2024-01-01T00:30Z 2024-01-01T06:30Z", "06:00 09:00 12:00", "06:00 09:00 12:00"),
        ("--tz Europe/Paris", "2024-03-29 2024-04-02", "2024-03-29 2024-04-02", "29 30 31 Apr 02"),
        ("", "00:00:00 06:00:00", "00:00 03:00 06:00", "00:00 03:00 06:00"),
        ("", "2024-01-01T09:30:05 2024-01-01T09:30:05.04", "09:30:05.000 09:30:05.040", "09:30:05.000 09:30:05.040"),
        ("", "0001-01-01 9999-12-31", "0001-01-01 9999-12-31", "0001-01-01 9999-12-31"),
        ("", "2024-01-01", "2024-01-01", "2024-01-01"),
    ],
)
def test_ticks_tell_the_time(chart_of, monkeypatch, flags, times, in_terminal, in_file):
    monkeypatch.setenv("COLUMNS", "80")
    chart = chart_of(f"rolling -w 1h max -t t {flags}", table("t,x", [(time, 1) for time in times.split()]))
    for wanted, labels in ((in_terminal, draw(chart).splitlines()[-1].split()), (in_file, file_labels(chart))):
        assert [label for label in labels if label in wanted.split()] == wanted.split()


def test_rows_are_counted_in_whole_numbers(chart_of):
    chart = chart_of("expanding max", "x\n1\n2\n")
    assert draw(chart).splitlines()[-1].split() == ["1", "2"] and not (axes_of(chart).get_xticks() % 1).any()


def test_labels_tell_close_values_apart(run_here):
    out = run_here("expanding max --plot --plot-file c.svg", "x\n1000000000.001\n1000000000.005\n").out
    assert "1000000000.0010┤" in out and "1000000000.0050┤" in out
    assert "1000000000.0030" in ElementTree.parse("c.svg").getroot().itertext()


def test_thinning_is_bounded_and_keeps_spikes_and_gaps():
    x, y, trace = np.arange(400_000.0), np.zeros(400_000), PointsByGroup()
    y[[1234, 250_001]], y[100_000:110_000] = (7, -7), np.nan
    for first in range(0, len(x), 30_000):
        trace.add(0, x[first : first + 30_000], y[first : first + 30_000])
    x, y = trace[0]
    assert len(x) <= 2 * STRETCHES + 2 and x[np.abs(y) == 7].tolist() == [1234, 250_001]
    assert np.isnan(y).any() and np.isnan(y[(x >= 100_000) & (x < 110_000)]).all()


@pytest.mark.parametrize("cells", ["", "5", "0 0", "1e308 -1e308", "5e-324 0", "inf 1 -inf", "1 1.0000000000000002"])
def test_any_values_can_be_drawn(run_here, cells):
    data = table("t,x", [(f"2024-01-{day + 1:02}", cell) for day, cell in enumerate(cells.split())])
    out = run_here("calc 'y = x' --plot --plot-file c.svg", data).out
    assert ("┤" if cells else "nothing to draw") in out and ElementTree.parse("c.svg").getroot().tag.endswith("svg")


def test_an_svg_is_well_formed_and_its_labels_are_text(run_here):
    data = table("k,_$x$ <b>", [(key, row) for row in range(3) for key in ("a&b", "\x01\uffff")])
    run_here("expanding mean -g k --plot-file c.svg --title '</svg>\x02\udcff'", data)
    texts = {text.strip() for text in ElementTree.parse("c.svg").getroot().itertext()}
    assert {"</svg>\\x02\ufffd", "a&b", "\\x01\ufffd", "_$x$ <b>", "_$x$ <b>_mean"} <= texts


@pytest.mark.parametrize(("line", "name", "start"), [("corr", "m.png", b"\x89PNG"), ("rank", "c.PDF", b"%PDF")])
def test_the_extension_chooses_the_format(run_here, line, name, start):
    assert run_here(f"{line} --plot-file {name}", "a,東京\n1,2\n2,1\n3,5\n").err == ""
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("flags", "words"), [("--title T", "Add --plot"), ("--plot-file r.html -o ./r.html", "the same file")]
)
def test_refusals(run_here, flags, words):
    assert words in run_here(f"expanding sum {flags}", "x\n1\n", status=2).err


def test_without_a_home_drawing_prints_nothing_and_leaves_nothing(folder):
    (folder / "temporary").mkdir()
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "MPL"))}
    environment |= {"HOME": os.devnull, "TMPDIR": str(folder / "temporary")}
    environment["PYTHONPATH"] = str(PROJECT)
    code = "import sys; from winstat_cli.cli.entry import run; sys.exit(run(sys.argv[1:]))"
    command = [sys.executable, "-c", code, "expanding", "sum", "--quiet", "-o", "out.csv", "--plot-file", "c.png"]
    done = subprocess.run(command, input="ཀ\n1\n2\n".encode(), env=environment, capture_output=True, check=True)
    assert (done.stdout, done.stderr, os.listdir("temporary")) == (b"", b"", []) and Path("c.png").stat().st_size
