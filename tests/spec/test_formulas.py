"""What formulas mean, and what their mistakes are told."""

import math
import random

import numpy as np
import pandas as pd
import pytest

from tests.exact import assert_close
from tests.kernels.test_sweep import NAMES
from winstat_cli import kernels
from winstat_cli.core.errors import UsageError
from winstat_cli.spec.formulas import graph, syntax, text
from winstat_cli.spec.formulas.catalogue import CATALOGUE
from winstat_cli.spec.formulas.programs import Formulas
from winstat_cli.spec.statistics import STATISTICS, find_statistic

NAN, INF = math.nan, math.inf
TIMES = np.array(["2023-12-31T23:30", "2024-01-01T09:00", "2024-01-01T09:00:10", "2024-02-29T12:05"], "M8[ns]")
COLUMNS = {
    "x": [1, NAN, 4, -2],
    "y": [2, 2, 0, 8],
    "path": ["/api/a", None, "/home", "/api/a"],
    "t": TIMES,
    "Adj Close": [5, 6, 7, 8],
    "http.ms": [1, 2, 3, 4],
    "return": [0, 1, 0, 1],
}


def value(formula, **keywords):
    return kernels.calc(formula, COLUMNS, **keywords)["value"]


@pytest.mark.parametrize(
    ("formula", "wanted"),
    [
        ("-2 ** 2 + 2 ** -1 + 2 ** 3 ** 2", [508.5] * 4),
        ("x // y + x % y", [1, NAN, NAN, 5]),
        ("x / y", [0.5, NAN, INF, -0.25]),
        ("0 / y", [0, 0, NAN, 0]),
        ("x != 1", [0, 0, 1, 1]),
        ("not x == 1", [0, 1, 1, 1]),
        ("0 < x <= y", [1, 0, 0, 0]),
        ("x > 0 & y > 0 | x < 0", [1, 0, 0, 1]),
        ("~x > 0 & y > 0", [0, 1, 0, 1]),
        ("(x > 0) + (y > 0) + True", [3, 2, 2, 2]),
        ("x in [1, -2]", [1, 0, 0, 1]),
        ("x not in (1, 7)", [0, 0, 1, 1]),
        ("where(x, 1, None)", [1, NAN, 1, 1]),
        ("np.where(x > 1, inf, np.nan)", [NAN, NAN, INF, NAN]),
        ("maximum(x, y)", [2, NAN, 4, 8]),
        ("(y / 4).round() + (x / 3).round(2)", [0.33, NAN, 1.33, 1.33]),
        ("floor(x / 3) + ceil(x / 3) + sign(x)", [2, NAN, 4, -2]),
        ("`Adj Close` + http.ms.shift().fillna(0) + return + Y", [7, 10, 9, 20]),
        ("x.cumprod()", [1, NAN, 4, -8]),
        ("x.sum() + x.count() + x.size()", [10] * 4),
        ("x.rank(ascending=False, na_option='top')", [3, 1, 2, 4]),
        ('path == "/api/a"', [1, 0, 0, 1]),
        ('"/home" != path', [1, 0, 0, 1]),
        ('path.isin(["/home", "/none"])', [0, 0, 1, 0]),
        (r'path.str.contains("^/\w{4}$")', [0, 0, 1, 0]),
        ('path.str.contains("API", case=False) + path.str.contains(".", regex=False)', [1, 0, 0, 1]),
        ('path.str.startswith(("/h", "/b")) + path.str.endswith("a")', [1, 0, 1, 1]),
        ("path.isna() + path.nunique()", [2, 3, 2, 2]),
        ("path != path.ffill().shift()", [0, 0, 1, 1]),
        ('(path.ffill() == "/api/a") + 2 * (path.shift() != "/home")', [1, 3, 0, 1]),
        ("x.isin([nan, 4])", [0, 1, 1, 0]),
        ("(t == t.max()) + (t - t.first() > 0)", [0, 1, 1, 2]),
        ('t >= "2024"', [0, 1, 1, 1]),
        ('t > "2024-01-01 09:00:09.999999999"', [0, 0, 1, 1]),
        ('t.between("09:00", "12:00")', [0, 1, 1, 0]),
        ("t.dt.year * 10000 + t.dt.month * 100 + t.dt.day", [20231231, 20240101, 20240101, 20240229]),
        ("t.dt.dayofweek * 10000 + t.dt.hour * 100 + t.dt.minute", [62330, 900, 900, 31205]),
        ("t.diff().dt.total_seconds()", [NAN, 34200, 10, 5108690]),
        ("t - t.where(y == 2).ffill()", [0, 0, 10, 5108700]),
        ("y.rolling(3, win_type='gaussian').sum(std=1)", [NAN, NAN, 2 + 2 * math.exp(-0.5), 10 * math.exp(-0.5)]),
        ("(x +\n y) # a remark\n", [3, NAN, 4, 6]),
    ],
)
def test_meaning(formula, wanted):
    assert_close(value(formula), wanted, 1e-15)


def test_names():
    found = kernels.calc("_a = y + 1; x = _a * 2\nz = x + 1; x = x - 6", COLUMNS)
    assert {name: values.tolist() for name, values in found.items()} == {"x": [0, 0, -4, 12], "z": [7, 7, 3, 19]}


def test_a_time_as_a_result_keeps_its_nanoseconds():
    times = TIMES + np.timedelta64(1, "ns")
    found = kernels.calc("at = y.expanding().idxmax(); before = t.shift()", {"y": COLUMNS["y"], "t": times})
    assert found["at"].tolist() == times[[0, 0, 0, 3]].tolist()
    assert found["before"].tolist() == [None, *times[:3].tolist()]


def test_hours_follow_the_zone():
    assert value("t.dt.hour", tz="Asia/Kolkata").tolist() == [5, 14, 14, 17]


def test_results_are_not_the_callers_arrays():
    x = np.arange(3.0)
    assert not np.shares_memory(kernels.calc("y = x", {"x": x})["y"], x)


@pytest.mark.usefixtures("backend")
@pytest.mark.parametrize("name", [*NAMES, "increase"])
def test_a_window_gives_the_bits_of_its_command(name):
    x, y = 1e9 + np.random.default_rng(0).normal(size=(2, 300))
    times = np.datetime64("2024-01-01", "us") + np.arange(300) * 10**6
    other = {"other": y} if find_statistic(name).of_pair else {}
    found = kernels.calc(f"x.rolling(20).{name}({'y' * len(other)})", {"x": x, "y": y}, times=times)["value"]
    assert found.tobytes() == kernels.rolling(x, name, window=20, times=times, **other).tobytes()


def test_equal_parts_are_one_node():
    source = "a = x.rolling(20).mean() + 1; b = (x.rolling(window=20, min_periods=20).mean() + 1) * x.rolling(20).std()"
    program = Formulas({"calc": [text.FormulaText(source, "calc")]}, {}).drafts["calc"]
    assert len(program.tasks) == 2
    assert [node.operation for node in program.nodes.values()].count("+") == 1


@pytest.mark.parametrize(
    ("formula", "marked", "words"),
    [
        ("z = x.roling(2).mean()", "roling", "Did you mean rolling?"),
        ("x.rolling(2).meen()", "meen", "Did you mean mean?"),
        ("x.rolling(2, centre=True).mean()", "centre", "Did you mean center?"),
        ("adj_close + 1", "adj_close", "Did you mean `Adj Close`?"),
        ("Adj Close", "Close", "backticks"),
        ("x ^ 2", "^", "**"),
        ("x.autocorr()", "autocorr", "part of pandas or NumPy that formulas lack"),
        ("x.groupby(y).transform('mean')", "transform", "x.groupby(key).mean()"),
        ("x.groupby(y) + 1", "x.groupby(y)", "lacks what follows"),
        ("x.groupby(y).abs()", "abs", "goes before a window"),
        ("x.groupby('y').mean()", "'y'", "no quotes"),
        ("x.groupby().mean()", "x.groupby()", "needs a key"),
        ("x.interpolate('cubic')", "'cubic'", '"time"'),
        ("x.rolling(5).ols(y)", "ols", ".beta(a, b)"),
        ("x.rolling(5).r2()", "x.rolling(5).r2()", "1 to 32 series"),
        ("x.rolling(5).tailmean()", "x.rolling(5).tailmean()", ".tailmean(0.05)"),
        ("x.rolling(5).twmean()", "x.rolling(5).twmean()", "needs bins of time"),
        ('t.diff() > "1mo"', '"1mo"', "no fixed length"),
        ('x > "30min"', 'x > "30min"', "only a difference of times"),
        ("max(x, y)", "max", "maximum(a, b)"),
        ("x.rolling(2) + 1", "x.rolling(2)", "lacks its statistic"),
        ("x.rolling(2).mean", "mean", "needs brackets"),
        ("x.rolling(y).mean()", "y", "the same for all rows"),
        ("x.rolling(0).mean()", "x.rolling(0).mean()", "window must be at least 1"),
        ("x.rolling(7d).mean()", "7d", "in quotes"),
        ("x.ewm(span=3).median()", "x.ewm(span=3).median()", "ewm has no median"),
        ("x.rolling(3).corr()", "x.rolling(3).corr()", "needs a second series"),
        ("x.rolling('3d').slope()", "x.rolling('3d').slope()", "needs per"),
        ("path + 1", "path", "holds labels"),
        ("t + 1", "t", "holds times"),
        ('t > "yesterday"', '"yesterday"', "as a time"),
        ('path.str.contains("(?=a)")', 'path.str.contains("(?=a)")', "no regular expression"),
        ("(x + 1", "(", "not closed"),
        ("x if y else 0", "if", "where(test, a, b)"),
        ("df['x']", "[", "bare name"),
        ("x; y", "y", "needs a name"),
        ('__import__("os").getcwd()', "__import__", "no function is called"),
    ],
)
def test_mistakes(formula, marked, words):
    with pytest.raises(UsageError) as raised:
        value(formula)
    line, carets = raised.value.excerpt
    assert line[carets.index("^") : len(carets)] == marked
    assert words in str(raised.value)


@pytest.mark.parametrize(
    "formula",
    [
        "x + " * (text.MOST_CHARACTERS // 4) + "x",
        "(" * (syntax.MOST_NESTING + 1) + "x" + ")" * (syntax.MOST_NESTING + 1),
        "-" * 5000 + "x",
        "x" + "**x" * 3000,
        "x" + ".shift()" * (graph.MOST_LEVELS + 1),
        "+".join(f"x.shift({rows})" for rows in range(graph.MOST_WINDOWS + 1)),
    ],
    ids=["length", "brackets", "signs", "powers", "levels", "windows"],
)
def test_past_a_limit(formula):
    with pytest.raises(UsageError, match="limit of"):
        value(formula)


def test_up_to_the_limits():
    assert value("+".join("y" * 9000)).tolist() == [18000, 18000, 0, 72000]
    assert value("abs(" * syntax.MOST_NESTING + "y" + ")" * syntax.MOST_NESTING).tolist() == COLUMNS["y"]
    assert value("y" + ".cummax()" * graph.MOST_LEVELS).tolist() == [2, 2, 2, 8]
    assert value("y" + ".abs()" * 3000).tolist() == COLUMNS["y"]


PIECES = [
    *("x", "y", "path", "t", "`Adj Close`", "http.ms", "nan", "inf", "None", "True", "np.", "_a", "é", "\0", "\udc80"),
    *("0", "1", "2.5", "-1", "1e308", "1e999", "10000000000000000000000", '"7d"', '"2024-01-01"', '"a"', '""', '"('),
    *("[]", "[1, 2]", '["a", 1]', "[x]", "(1,)", '"9999-12-31"', '"0001-01-01T00:00+01:00"', '"9:30"', '"1,2"'),
    *("//", "**", "==", "!="),
    *"+-*/%<&|~()[],.;=#`'\\\n",
    *(" in ", " not ", " and "),
]


def fuzzed(pick, depth):
    """Mostly well formed, so that it gets past the parser, with arguments of any kind."""
    if depth == 0 or pick.random() < 0.2:
        return pick.choice(PIECES[:6] if pick.random() < 0.5 else PIECES)
    if pick.random() < 0.3:
        return fuzzed(pick, depth - 1) + pick.choice(PIECES[-27:]) + fuzzed(pick, depth - 1)
    entry = pick.choice(list(CATALOGUE.values()))
    names = ["", "", *(f"{each.name}=" for each in entry.parameters)]
    arguments = ", ".join(pick.choice(names) + fuzzed(pick, pick.randrange(depth)) for _ in range(pick.randrange(3)))
    call = entry.name if entry.is_property else f"{entry.name}({arguments})"
    if entry.topic == "windows":
        call += f".{pick.choice(list(STATISTICS))}({fuzzed(pick, 0) * pick.randrange(2)})"
    return f"({fuzzed(pick, depth - 1)}){call}" if call[0] == "." else call


@pytest.mark.sampled(2)
@pytest.mark.parametrize("seed", range(4))
def test_any_text_gives_results_or_a_usage_error(seed):
    pick, computed = random.Random(seed), 0
    for _ in range(1500):
        formula = fuzzed(pick, pick.randint(1, 3))
        try:
            found = kernels.calc(formula, COLUMNS)
        except UsageError:
            continue
        computed += 1
        assert all(values.shape == (4,) for values in found.values()), formula
    assert computed > 50


def test_a_data_frame_serves_as_the_columns():
    frame = pd.DataFrame({"k": ["a", None, "a"], "x": pd.array([1, None, 3], "Int64")})
    assert_close(kernels.calc('x.fillna(0) + (k == "a")', frame)["value"], [2, 0, 4])


def test_zones_and_lengths_of_time_from_pandas():
    times = pd.Series(pd.date_range("2024-01-01 23:00", periods=3, freq="h", tz="Asia/Tokyo"))
    found = kernels.calc(
        "h = t.dt.hour; s = d.dt.total_seconds().cumsum()", {"t": times, "d": times.diff()}, reset="1d"
    )
    assert_close([found["h"], found["s"]], [[23, 0, 1], [NAN, 3600, 7200]])


def test_labels_and_long_integers_are_counted_from_python():
    ids = np.array([1, 2, 1]) + 2**60
    assert kernels.calc("u.nunique()", {"u": ids})["value"].tolist() == [2] * 3
    assert kernels.expanding(ids, "nunique").tolist() == [1, 2, 2]
    assert kernels.expanding(["a", None, "", "b"], "nunique").tolist() == [1, 1, 1, 2]


def test_a_distance_is_no_time():
    with pytest.raises(UsageError, match="not the time column"):
        value("t.diff()", along=[1, 2, 3, 4])
