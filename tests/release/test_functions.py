"""The functions and keywords that a release offered. Add to these tables, and never take from them."""

import numpy as np
import pytest

from winstat_cli import kernels

CHANCE = np.random.default_rng(0)
ROWS = 60
DATA = np.where(CHANCE.random((ROWS, 3)) < 0.2, np.nan, CHANCE.integers(-3, 9, (ROWS, 3)))
OTHER = CHANCE.normal(size=(ROWS, 3))
KEYS = CHANCE.integers(0, 2, ROWS)
# Hours around a change of clocks in Berlin. With `tz`, they are instants in UTC.
TIMES = np.datetime64("2024-03-30T00") + np.arange(ROWS)
SHUFFLED = CHANCE.permutation(TIMES)


def whole_history(num_values, **_):
    return [0] * num_values, range(1, num_values + 1)


def spread(window):
    return np.nanmax(window) - np.nanmin(window)


# Each keyword, with a value that changes the result, and the other arguments that it needs to do so.
ROWS_KEYWORDS = {
    "group_by": (KEYS, {}),
    "times": (SHUFFLED, {"times": TIMES, "order": "time"}),
    "order": ("file", {"times": SHUFFLED}),
}
BINS = {"freq": ("5h", {"times": TIMES}), "how": ("sum", {"times": TIMES, "freq": "5h"})}
BINS |= {"tz": ("Europe/Berlin", {"times": TIMES, "freq": "5h"})}
MOVING = ROWS_KEYWORDS | BINS
MOVING |= {
    "other": (OTHER, {"stats": "cov"}),
    "pairwise": (True, {"stats": "cov", "other": OTHER}),
    "min_periods": (4, {}),
    "closed": ("left", {}),
    "step": (2, {}),
    "annualize": (252, {}),
}
EXPANDING = MOVING | {
    "ddof": (0, {}),
    "quantile": (0.9, {"stats": "quantile", "quantile": 0.3}),
    "interpolation": ("lower", {"stats": "p30"}),
    "ties": ("min", {"stats": "rank"}),
    "descending": (True, {"stats": "rank"}),
    "pct": (True, {"stats": "rank"}),
    "func": (spread, {"stats": "apply", "func": "numpy:nansum"}),
}
WINDOW = {
    "window": (7, {}),
    "center": (True, {}),
    "forward": (True, {}),
    "bounds": (([0] * ROWS, [9] * ROWS), {"window": None, "bounds": whole_history(ROWS)}),
    "bounds_func": (whole_history, {"window": None, "bounds_func": lambda **_: ([0] * ROWS, [9] * ROWS)}),
}
WEIGHTS = {"skip_missing": (True, {}), "win_type": ("triang", {}), "weights": ([1, 2, 3, 4, 5], {})}
DECAY = {name: (0.7, {"span": None, name: 0.2}) for name in ("com", "halflife", "alpha", "lambda_")}
DECAY |= {"span": (9, {}), "adjust": (False, {}), "ignore_na": (True, {}), "bias": (True, {}), "zero_mean": (True, {})}
CHANGE = {"periods": (2, {}), "fill": ("pad", {}), "fill_limit": (1, {"fill": "pad"})}
CHANGE |= {"diff": (True, {}), "log": (True, {}), "abs_base": (True, {})}
RANK = {"ties": ("dense", {}), "descending": (True, {}), "pct": (True, {}), "axis": (1, {}), "group_by": (KEYS, {})}
MATRIX = {"other": (OTHER, {}), "min_periods": (ROWS, {}), "complete": (True, {}), "group_by": (KEYS, {})}
MATRIX |= {"axis": (1, {"other": OTHER})}
LISTING = {"closed": ("left", {}), "step": (2, {}), "tz": ("Europe/Berlin", {"times": TIMES, "window": "1d"})}

RESET, ALONG = {"reset": ("1d", {"times": TIMES})}, {"along": (np.arange(ROWS) * 2, {"window": 5, "stats": "sum"})}
EXPANDING |= RESET | {"per": ("2h", {"stats": "slope", "times": TIMES})}
RANK |= {"na_option": ("top", {})}
CHANGE |= RESET | {"skip_missing": (True, {})}
RESAMPLE = {name: EXPANDING[name] for name in ("other", "pairwise", "min_periods", "step", "annualize", "ddof")}
RESAMPLE |= {"per": ("2h", {"stats": "slope", "per": "1h"})}
RESAMPLE |= {name: EXPANDING[name] for name in ("quantile", "interpolation", "ties", "descending", "pct", "func")}
RESAMPLE |= {
    "every": ("7h", {}),
    "group_by": (KEYS, {}),
    "tz": ("Europe/Berlin", {}),
    "drop_empty": (True, {"every": "30min"}),
    "origin": ("02:00", {}),
    "closed": ("right", {}),
    "fill": ("pad", {"every": "30min", "stats": "mean"}),
    "fill_limit": (1, {"every": "10min", "stats": "mean", "fill": "pad"}),
}
RESAMPLE |= {
    "times": (SHUFFLED, {"order": "time"}),
    "along": (np.arange(ROWS) / 2, {"times": None, "every": 5, "along": np.arange(ROWS)}),
}
CALC = (
    ROWS_KEYWORDS
    | RESET
    | {"step": (2, {}), "tz": ("Asia/Tokyo", RESET["reset"][1] | {"reset": "1d"}), "along": (np.arange(ROWS) * 2, {})}
)

FUNCTIONS = {
    "resample": ({"stats": "var", "every": "5h", "times": TIMES}, RESAMPLE),
    "calc": ({}, CALC),
    "rolling": ({"stats": "var", "window": 5, "min_periods": 2}, EXPANDING | WINDOW | WEIGHTS | ALONG),
    "expanding": ({"stats": "var"}, EXPANDING),
    "ewm": ({"stats": "var", "span": 4}, MOVING | DECAY | RESET),
    "pct_change": ({}, ROWS_KEYWORDS | BINS | CHANGE),
    "rank": ({}, RANK),
    "corr": ({}, MATRIX | {"method": ("kendall", {}), "func": (np.dot, {})}),
    "cov": ({}, MATRIX | {"ddof": (0, {})}),
    "iter_windows": ({"window": 5}, ROWS_KEYWORDS | WINDOW | LISTING),
}


def call(function, **keywords):
    if function == "calc":
        return kernels.calc("x.rolling(5, 1).sum()", {"x": DATA[:, 0]}, **keywords)["value"]
    found = getattr(kernels, function)(x=DATA, **keywords)
    found = found[-1] if function == "resample" else found
    return np.concatenate(list(found)) if function == "iter_windows" else found


@pytest.mark.parametrize(
    ("function", "keyword"),
    [(function, keyword) for function, (_, keywords) in FUNCTIONS.items() for keyword in keywords],
)
def test_every_keyword_has_its_effect(function, keyword):
    usual, keywords = FUNCTIONS[function]
    value, needs = keywords[keyword]
    without, given = call(function, **usual | needs), call(function, **usual | needs | {keyword: value})
    assert not np.array_equal(given, without, equal_nan=True)


@pytest.mark.parametrize(("function", "window"), [("rolling", {"window": 5}), ("expanding", {})])
def test_the_engine_and_its_options(function, window):
    keywords = {"stats": "apply", "func": spread, "engine": "numba", **window}
    wanted = call(function, **keywords | {"engine": "python"})
    np.testing.assert_array_equal(call(function, **keywords, engine_option={"nogil": True}), wanted)
    with pytest.raises(ValueError, match="Numba cannot compile"):
        call(function, **keywords, engine_option={"no_such_option": True})
