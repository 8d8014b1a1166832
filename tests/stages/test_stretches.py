"""increase, integral and twmean, against exact arithmetic."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest

from tests.exact import assert_close
from winstat_cli import kernels

pytestmark = pytest.mark.usefixtures("backend")

# These are nanoseconds, of which a float cannot hold so many.
START, HOUR = 1_700_000_000 // 3600 * 3600 * 10**9, 3600 * 10**9


def series(seed, level):
    """With ties, times on the edges, empty bins, and gaps at both ends."""
    pick = random.Random(seed)
    steps = (pick.choice([0, 1, HOUR // 4, HOUR // 4, pick.randrange(HOUR), 5 * HOUR]) for _ in range(120))
    times = [START + time - time % pick.choice([1, HOUR // 4]) for time in itertools.accumulate(steps)]
    values = [
        math.nan if pick.random() < 0.3 or not 3 < row < 115 else level + pick.uniform(0, 9) for row in range(120)
    ]
    return sorted(times), values


def rise(before, value):
    return value if value < before else value - before


def exactly(times, values, start, end, is_linear, closed):
    points = [(time, Fraction(x)) for time, x in zip(times, values, strict=True) if x == x]
    own = [x for time, x in points if (start < time <= end if closed == "right" else start <= time < end)]
    increase = area = covered = 0
    for (t0, x0), (t1, x1) in itertools.pairwise(points):
        low, high = max(t0, start), min(t1, end)
        if is_linear and t0 < t1:
            increase += rise(x0, x1) * max(high - low, 0) / (t1 - t0)
        elif start < t1 <= end if closed == "right" else start <= t1 < end:
            increase += rise(x0, x1)
        if low < high:
            height = x0 + (x1 - x0) * (Fraction(low + high, 2) - t0) / (t1 - t0) * is_linear
            area, covered = area + height * (high - low), covered + high - low
    mean = area / covered if covered else own[-1] if own else math.nan
    return float(increase), math.nan if mean != mean else float(area / Fraction(HOUR)), float(mean)


@pytest.mark.parametrize("beside", [[], ["median"]])
@pytest.mark.parametrize("closed", ["left", "right"])
@pytest.mark.parametrize("fill", [None, "linear"])
@pytest.mark.parametrize(("seed", "level"), [(0, 0), (1, 1e9), (2, 0)])
def test_bins(seed, level, fill, closed, beside):
    times, values = series(seed, level)
    names, options = ["increase", "integral", "twmean"], {"per": "1h", "fill": fill, "closed": closed}
    labels, found = kernels.resample(values, names + beside, every="1h", times=np.array(times, "M8[ns]"), **options)
    starts = [label - HOUR * (closed == "right") for label in labels.astype(np.int64).tolist()]
    wanted = [exactly(times, values, start, start + HOUR, fill == "linear", closed) for start in starts]
    for name, column in zip(names, zip(*wanted, strict=True), strict=True):
        assert_close(found[name], column, 1e-13, context=name)


def test_increase_reaches_back_past_its_window_and_its_period():
    x, days = [5, np.nan, 7, 1, 4], np.datetime64("2024-01-30") + np.arange(5)
    assert_close(kernels.rolling(x, "increase", window=2, min_periods=1), [0, 0, 2, 3, 4])
    assert_close(kernels.rolling(x, "increase", window=2), [np.nan, np.nan, np.nan, 3, 4])
    assert_close(kernels.expanding(x, "increase", reset="1mo", times=days), [0, 0, 2, 3, 6])
    assert_close(kernels.calc("x.increase()", {"x": x})["value"], [6] * 5)
    assert_close(kernels.rolling(x, "increase", window=1, freq="2d", times=days), [0, 1, 3])


def test_too_few_values_leave_a_blank_but_still_reach_the_next_bin():
    times = np.datetime64("2024-01-01T00:00") + np.array([0, 70, 80])
    _, found = kernels.resample([4, 6, 9], ["increase", "twmean"], every="1h", times=times, min_periods=2)
    assert_close([found["increase"], found["twmean"]], [[np.nan, 5], [np.nan, 5]])


def test_an_area_along_a_distance():
    assert_close(kernels.resample([2, 4, 0], "integral", every=1, along=[0.5, 1.25, 2])[1], [1, 3.5, 0])


def test_several_counters_are_not_pooled(run_here):
    data = "t,host,n\n" + "".join(f"2024-01-0{day},{host},{day}\n" for day in range(1, 6) for host in "ab")
    for job in ("resample 1w increase", "resample 1w twmean", "rolling -w 3d increase"):
        assert "-g host" in run_here(job, data, status=1).err


def test_bins_that_wait_for_a_value_are_pointed_out(run_here):
    data = "t,x\n2024-01-01,2\n" + "".join(f"2024-01-{day:02},\n" for day in range(2, 15))
    waiting = run_here("resample 1d twmean --state s", data)
    assert waiting.rows[1:] == [] and '13 bins are not printed until "x"' in waiting.err
    assert run_here("resample 1d twmean --state s", data + "2024-01-15,4\n2024-01-16,4\n")["x_twmean"] == [2] * 14
