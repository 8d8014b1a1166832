"""Which lines share a panel, what the axes and legends say, and the files that charts are saved as."""

import os
from datetime import datetime
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from tests.running import SAMPLES, run_process, table
from winstat_cli.writing import terminal_plot
from winstat_cli.writing.series import STRETCHES, Trace
from winstat_cli.writing.ticks import DAY, Axis, number_ticks

PRICES = SAMPLES / "prices.csv"
BANDS = "mid = close.rolling(20).mean(); _w = 2 * close.rolling(20).std(); upper = mid + _w; lower = mid - _w"
MACD = "macd = close.ewm(span=12).mean() - close.ewm(span=26).mean(); signal = macd.ewm(span=9).mean()"
RSI = "_d = close.diff(); rsi = 100 * _d.clip(lower=0).ewm(alpha=1/14).mean() / abs(_d).ewm(alpha=1/14).mean()"
VWAP = "vwap = (close * volume).rolling(20).sum() / volume.rolling(20).sum()"


@pytest.fixture
def chart_of(run_here, monkeypatch):
    charts = []
    monkeypatch.setattr(terminal_plot, "draw", lambda chart: charts.append(chart) or "")

    def run(line, data=None, status=0):
        run_here(f"{line} --plot", data, status)
        return charts.pop()

    return run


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


def test_of_many_groups_those_that_fired_are_shown(chart_of):
    data = table("k,x", [(f"g{group}", group + 20 * row) for row in range(3) for group in range(50)])
    chart = chart_of("expanding max -g k --alert 'x_max > 88'", data, status=3)
    assert "8 of 50 groups" in chart.subtitle and legends(chart)[0][:8] == [f"g{each}" for each in (*range(7), 49)]


def test_bins_are_candles_while_they_are_few(chart_of):
    assert chart_of(f"resample 1mo ohlc -c close {PRICES}").panels[0].has_candles
    assert not chart_of(f"resample 1w ohlc -c close {PRICES}").panels[0].has_candles


def test_a_distance_has_its_own_axis(chart_of):
    chart = chart_of("rolling -w 1 mean --along depth", "depth,x\n1200.5,1\n1201,2\n1400,4\n")
    assert (chart.axis.name, chart.subtitle) == ("depth", "in.csv · depth 1,200.5 to 1,400")


def test_times_are_those_of_the_zone(chart_of):
    chart = chart_of("expanding sum --tz Asia/Tokyo", "t,x\n2024-01-01T00:00:00.25Z,1\n2024-01-01T01:00:00Z,2\n")
    assert chart.subtitle == "in.csv · 2024-01-01 09:00:00.25 to 10:00:00 Asia/Tokyo"


@pytest.mark.parametrize(
    ("x", "wanted"),
    [
        ([0, DAY, 2 * DAY], ["Jan 1", "Jan 2", "Jan 3"]),
        ([0, 31 * DAY, 60 * DAY], ["2024-01", "2024-02", "2024-03"]),
        ([DAY, 1200 * DAY], ["2025", "2026", "2027"]),
        ([-43_200, 43_200], ["12:00", "Jan 1", "12:00"]),
        ([5, 5.004], ["00:00:05.000", "00:00:05.002", "00:00:05.004"]),
        ([0], ["2024-01-01"]),
    ],
)
def test_ticks_are_no_finer_than_the_times(x, wanted):
    origin = (datetime(2024, 1, 1) - datetime(1970, 1, 1)).days * DAY
    width = 50 if len(wanted[0]) > 5 else 30
    assert Axis("time", "t", origin).ticks(np.array(x, float), width).labels == wanted


@pytest.mark.parametrize(
    ("low", "high", "wanted"),
    [
        (990, 1410, ["1,000", "1,200", "1,400"]),
        (-0.11, 0.11, ["-0.1", "0.0", "0.1"]),
        (0, 1.1e6, ["0", "0.5M", "1.0M"]),
        (1e9, 1e9 + 2, ["1,000,000,000", "1,000,000,001", "1,000,000,002"]),
        (0, 2.1e-9, ["0", "1e-09", "2e-09"]),
    ],
)
def test_ticks_are_round_numbers(low, high, wanted):
    assert number_ticks(low, high, 3).labels == wanted


def test_thinning_is_bounded_and_keeps_spikes_and_gaps():
    x, y, trace = np.arange(400_000.0), np.zeros(400_000), Trace()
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
    result = run_process("expanding sum --quiet -o out.csv --plot-file c.png", "ཀ\n1\n2\n".encode(), env=environment)
    assert (result.out, result.err, os.listdir("temporary")) == ("", "", []) and Path("c.png").stat().st_size
