"""Each deliberate difference in docs/pandas.md, with what pandas gives and what winstat gives."""

import io
import re
from math import inf, nan
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.api.indexers import BaseIndexer, FixedForwardWindowIndexer, VariableOffsetWindowIndexer

from tests.running import PROJECT


def daily(*values, days=None):
    return "t,x\n" + "".join(f"2024-01-{day:02},{x}\n" for day, x in zip(days or range(1, 9), values, strict=False))


PLAIN = daily(1, 4, 2, 8)
GAPS = daily("", "", 2, 8)
NEWEST_FIRST = daily(8, 2, 1, days=(3, 2, 1))
SPARSE = daily(2, 8, days=(1, 3))
TWO_WEEKS = daily(2, 8, days=(2, 9))
KEYED = "g,x\nb,1\n,2\na,4\n"
PAIRS = "x,y\n1,1\n4,0\n0,0\n"


class LastTwo(BaseIndexer):
    def get_window_bounds(self, num_values, min_periods, center, closed, step):
        ends = np.arange(1, num_values + 1)
        return np.maximum(ends - 2, 0), ends


BOUNDS = "def last_two(num_values, min_periods, center, closed): return [0, 0, 1, 2], [1, 2, 3, 4]"

# The case, the data, pandas' call and its result, and winstat's line and its last column or the words of its refusal.
CASES = [
    (
        "a large offset, or a falling scale",
        daily(*(10**15 + step for step in (1, 2, 4, 1))),
        ("abs(x.rolling(3).var().tail(1) - 7 / 3) > 0.01", [1]),
        ("rolling -w 3 var --last 1", [7 / 3]),
    ),
    ("groups", KEYED, ("df.groupby('g').x.expanding().sum()", [4, 1]), ("expanding sum -g g", [1, 2, 4])),
    (
        "an infinity in a rolling or expanding window",
        daily(1, "inf"),
        ("x.expanding().sum()", [1, 1]),
        ("expanding sum", [1, inf]),
    ),
    (
        "a window of rows, on rows that run newest first",
        NEWEST_FIRST,
        ("x.rolling(2).sum()", [nan, 10, 3]),
        ("rolling -w 2 sum", [10, 3, nan]),
    ),
    (
        "a window of rows, on rows that are out of order",
        daily(1, 4, 2, 8, days=(1, 3, 2, 4)),
        ("x.rolling(2).sum()", [nan, 5, 6, 10]),
        ("rolling -w 2 sum", [nan, 6, 3, 12]),
    ),
    (
        "a window of rows, on several series",
        "t,g,x\n2024-01-01,a,1\n2024-01-01,b,2\n2024-01-02,a,4\n2024-01-02,b,8\n",
        ("x.rolling(2).sum()", [nan, 3, 6, 12]),
        ("rolling -w 2 sum", "-g g"),
    ),
    (
        "a duration, on rows that run newest first",
        NEWEST_FIRST,
        ("x.rolling('2D').sum()", [8, 10, 3]),
        ("rolling -w 2d sum", [10, 3, 1]),
    ),
    (
        '`closed="neither"` on rows, by default',
        PLAIN,
        ("x.rolling(3, closed='neither').sum()", [nan] * 4),
        ("rolling -w 3 --closed neither sum", [nan, nan, 5, 6]),
    ),
    (
        '`closed="neither"`, with `min_periods` as large as the window',
        PLAIN,
        ("x.rolling(3, 3, closed='neither').sum()", [nan] * 4),
        ("rolling -w 3 --closed neither --min-periods 3 sum", "more than the window's 2 rows"),
    ),
    (
        "the default `min_periods` of your own bounds",
        GAPS,
        ("x.rolling(LastTwo()).sum()", [0, 0, 2, 10]),
        ("rolling --bounds-func bounds.py:last_two sum", [nan, nan, 2, 10]),
    ),
    (
        "the default `min_periods` of business days",
        GAPS,
        ("x.rolling(VariableOffsetWindowIndexer(index=x.index, offset=pd.offsets.BDay(2))).sum()", [0, 0, 2, 10]),
        ("rolling -w 2B sum", [nan, nan, 2, 10]),
    ),
    (
        'rolling `rank` with `closed="left"`',
        PLAIN,
        ("x.rolling(2, closed='left').rank()", [nan, nan, 2, 1]),
        ("rolling -w 2 --closed left rank", [nan, nan, 2, 3]),
    ),
    (
        "rolling `rank` of a centred window",
        PLAIN,
        ("x.rolling(3, center=True).rank()", [nan, 2, 3, nan]),
        ("rolling -w 3 --center rank", [nan, 3, 1, nan]),
    ),
    (
        "rolling `rank` of a forward window",
        PLAIN,
        ("x.rolling(FixedForwardWindowIndexer(window_size=3)).rank()", [2, 3, nan, nan]),
        ("rolling -w 3 --forward rank", [1, 2, nan, nan]),
    ),
    (
        "ewm on times",
        daily(0, "", 15),
        ("x.ewm(halflife='1D', times=x.index, ignore_na=True).mean()", [0, 0, 10]),
        ("ewm --halflife 1d --ignore-na mean", [0, 0, 12]),
    ),
    (
        "a change over a duration",
        SPARSE,
        ("x.pct_change(freq='1D')", [nan, nan]),
        ("pct-change --periods 1d", [nan, 3]),
    ),
    (
        "`var` and `std` with weights",
        daily(0, 4, 0),
        ("x.rolling(3, win_type='triang').var()", [nan, nan, 6]),
        ("rolling -w 3 --win-type triang var", [nan, nan, 6.4]),
    ),
    (
        "weights that are all 0, as `hann` gives for 2 rows",
        PLAIN,
        ("x.rolling(2, win_type='hann').mean()", [nan] * 4),
        ("rolling -w 2 --win-type hann mean", "no usable weights"),
    ),
    (
        'weights with `closed="left"`',
        PLAIN,
        ("x.rolling(2, win_type='boxcar', closed='left').sum()", [nan, 5, 6, 10]),
        ("rolling -w 2 --win-type boxcar --closed left sum", [nan, nan, 5, 6]),
    ),
    *(
        (
            'weights with `closed="both"` or `"neither"`',
            PLAIN,
            (f"x.rolling(2, win_type='boxcar', closed='{closed}').sum()", [nan, 5, 6, 10]),
            (f"rolling -w 2 --win-type boxcar --closed {closed} sum", "changes the number of rows"),
        )
        for closed in ("both", "neither")
    ),
    (
        "a weighted sum of no valid value, with `min_periods=0`",
        GAPS,
        ("x.rolling(2, 0, win_type='boxcar').sum()", [nan, nan, 2, 10]),
        ("rolling -w 2 --win-type boxcar --min-periods 0 sum", [0, 0, 2, 10]),
    ),
    ("`cov` with `ddof`, if a value is missing", GAPS, ("df.cov(ddof=0).x", [18]), ("cov --ddof 0", [9])),
    (
        "Kendall's correlation of a constant column with itself",
        "x,y\n1,7\n2,7\n3,7\n",
        ("df.corr('kendall').y", [nan, 1]),
        ("corr --method kendall", [nan, nan]),
    ),
    (
        "the label of a week or a month",
        TWO_WEEKS,
        ("x.resample('W').sum().index.day", [7, 14]),
        ("resample 1w sum --only 't.dt.day in [1, 8]'", [2, 8]),
    ),
    ("bins of several weeks", TWO_WEEKS, ("x.resample('2W').sum()", [2, 8]), ("resample 2w sum", [10])),
    (
        "bins of 2, 3, 4 or 6 months",
        "t,x\n2024-02-03,2\n2024-03-04,8\n",
        ("x.resample('2MS').sum()", [10]),
        ("resample 2mo sum", [2, 8]),
    ),
    ("the product of an empty bin", SPARSE, ("x.resample('D').prod()", [2, 1, 8]), ("resample 1d prod", [2, nan, 8])),
    (
        "bins that divide a day, after a change of the clocks",
        "t,x\n2025-03-30T00:30+01:00,1\n2025-03-30T06:30+02:00,2\n",
        ("pd.Series([1, 2], pd.to_datetime(df.index, utc=True).tz_convert('CET')).resample('6h').sum()", [3]),
        ("resample 6h sum --tz CET", [1, 2]),
    ),
    ("`!=` and `not in` with a missing value", GAPS, ("x != 2", [1, 1, 0, 1]), ("calc 'x != 2'", [0, 0, 0, 1])),
    (
        "`!=` and `not in` with a missing value",
        GAPS,
        ("df.eval('x not in [2]')", [1, 1, 0, 1]),
        ("calc 'x not in [2]'", [0, 0, 0, 1]),
    ),
    (
        "a missing value as a test, as in `np.where`",
        GAPS,
        ("np.where(x, 5, 6)", [5, 5, 5, 5]),
        ("calc 'where(x, 5, 6)'", [6, 6, 5, 5]),
    ),
    ('`== ""` on an empty cell', KEYED, ("df.g == ''", [0, 0, 0]), ("calc 'g == \"\"'", [0, 1, 0])),
    ("`a > 0 & b > 0`", PAIRS, ("x > 0 & df.y > 0", ValueError), ("calc 'x > 0 & y > 0'", [1, 0, 0])),
    ("the sum of two tests", PAIRS, ("(x > 0) + (df.y > 0)", [1, 1, 0]), ("calc '(x > 0) + (y > 0)'", [2, 1, 0])),
    ("`~` of a whole number", PAIRS, ("~x", [-2, -5, -1]), ("calc '~x'", [0, 0, 1])),
    ("`^`", PAIRS, ("x ^ 2", [3, 6, 2]), ("calc 'x ^ 2'", "Write ** for a power")),
    ("whole numbers past 2^53", PAIRS, ("x + 2**53 - 2**53", [1, 4, 0]), ("calc 'x + 2**53 - 2**53'", [0, 4, 0])),
    (
        "the difference of two times",
        SPARSE,
        ("x.index.diff() == pd.Timedelta(days=2)", [0, 1]),
        ("calc 't.diff()'", [nan, 172_800]),
    ),
    (
        "`.str.contains` with look-around or back-references",
        KEYED,
        ("df.g.str.contains('(?=a)')", [0, 0, 1]),
        ("calc 'g.str.contains(\"(?=a)\")'", "Look-around"),
    ),
    ("`argmax` of a whole column", daily(1, 8, 2, 8), ("[x.argmax()]", [1]), ("calc 'x.argmax()' --last 1", [0])),
]


def test_every_case_has_an_example():
    section = (PROJECT / "docs/pandas.md").read_text().partition("## Where results differ")[2]
    assert set(re.findall(r"^\| (.*?) \|", section, re.MULTILINE)) - {"case"} == {case for case, *_ in CASES}


@pytest.mark.parametrize(("data", "theirs", "ours"), [pytest.param(*rest, id=case) for case, *rest in CASES])
def test_a_difference(run_here, data, theirs, ours):
    frame = pd.read_csv(io.StringIO(data), **({"index_col": "t", "parse_dates": True} if data[0] == "t" else {}))
    names = {"df": frame, "x": frame.x, "pd": pd, "np": np}
    names |= {each.__name__: each for each in (LastTwo, FixedForwardWindowIndexer, VariableOffsetWindowIndexer)}
    call, wanted = theirs
    if wanted is ValueError:
        with pytest.raises(ValueError, match="ambiguous"):
            eval(call, names)
    else:
        assert list(map(float, eval(call, names))) == pytest.approx(wanted, nan_ok=True)

    Path("bounds.py").write_text(BOUNDS)
    line, wanted = ours
    result = run_here(line, data, status=None)
    if isinstance(wanted, str):
        assert result.status and wanted in result.err
    else:
        assert [row[-1] for row in result.checked(0).floats()] == pytest.approx(wanted, nan_ok=True)
