"""A slow, plain reference in exact arithmetic. It shares no code with the product."""

import calendar
import itertools
import math
from datetime import timedelta
from fractions import Fraction

import mpmath
import numpy as np

mpmath.mp.prec = 400
NAN = math.nan


def real(value):
    return mpmath.mpf(value.numerator) / value.denominator if isinstance(value, Fraction) else mpmath.mpf(value)


def root(value):
    return mpmath.sqrt(real(value))


def in_units(values):
    """Return integers and a unit whose products are the values. Sums of integers are far quicker than of fractions."""
    ratios = [value.as_integer_ratio() for value in values]
    below = math.lcm(*{denominator for _, denominator in ratios})
    return [numerator * (below // denominator) for numerator, denominator in ratios], Fraction(1, below)


def deviations(values):
    """Return the distances from the mean, as `in_units` does."""
    counts, unit = in_units(values)
    total = sum(counts)
    return [count * len(counts) - total for count in counts], unit / len(counts)


def comoment(xs, ys):
    (xs, x_unit), (ys, y_unit) = deviations(xs), deviations(ys)
    return sum(x * y for x, y in zip(xs, ys, strict=True)) * x_unit * y_unit


def quantile(values, level, interpolation="linear"):
    ordered, position = sorted(values), level * (len(values) - 1)
    low, high = ordered[math.floor(position)], ordered[math.ceil(position)]
    choices = {"lower": low, "higher": high, "nearest": ordered[round(position)]}
    if interpolation in choices or low == high:
        return choices.get(interpolation, low)
    fraction = Fraction(position % 1 if interpolation == "linear" else 0.5)
    return (
        low + high
        if math.isinf(low) or math.isinf(high)
        else low * 0 + float(Fraction(low) * (1 - fraction) + Fraction(high) * fraction)
    )


def ratio(above, below):
    return float(real(above) / below) if below else math.copysign(math.inf, above) if above else NAN


def median_deviation(values):
    def middle(numbers):
        ordered = sorted(numbers)
        pair = ordered[(len(ordered) - 1) // 2], ordered[len(ordered) // 2]
        return math.inf if math.inf in map(abs, pair) else sum(map(Fraction, pair)) / 2

    if (centre := middle(values)) == math.inf:
        return NAN
    return float(middle(math.inf if math.isinf(x) else abs(Fraction(x) - centre) for x in values))


def worst_fall(values):
    if min(values) <= 0:
        return NAN
    falls = [(x, peak) for x, peak in zip(values, itertools.accumulate(values, max), strict=True) if x < peak]
    return float(min((-1 if math.isinf(peak) else Fraction(x) / Fraction(peak) - 1 for x, peak in falls), default=0))


def placed_statistic(name, window, places, min_periods=1):
    """`places` says where each row lies, in integers: counted from the window's own row, or as a time."""
    points = [(float(x), int(place)) for x, place in zip(window, places, strict=True) if not math.isnan(x)]
    if len(points) < max(min_periods, 1):
        return NAN
    xs, places = zip(*points, strict=True)
    if name == "slope":
        spread = comoment(places, places)
        return float(real(comoment(xs, places) / spread)) if spread and not any(map(math.isinf, xs)) else NAN
    extreme = max(xs) if name.endswith("max") else min(xs)
    found = [place for x, place in points if x == extreme]
    return -found[-1] if name.startswith("arg") else found[0]


def statistic(name, window, min_periods=1, ddof=1, current=NAN, holds_current=True):
    values = [float(x) for x in window if not math.isnan(x)]
    n = len(values)
    if name in ("count", "size"):
        return NAN if len(window) < min_periods else n if name == "count" else len(window)
    if n < min_periods or not n:
        return {"sum": 0, "prod": 1, "nunique": 0}.get(name, NAN) if n >= min_periods else NAN
    simple = {"min": min, "max": max, "first": lambda v: v[0], "last": lambda v: v[-1], "prod": math.prod}
    simple |= {"nunique": lambda v: len(set(v)), "mad": median_deviation, "maxdrawdown": worst_fall}
    if name in simple:
        return simple[name](values)
    if name == "median" or name[0] == "p":
        return quantile(values, 0.5 if name == "median" else float(name[1:]) / 100)
    if name == "rank":
        among = values if holds_current else [*values, current]
        return NAN if math.isnan(current) else sum(x < current for x in among) + (among.count(current) + 1) / 2
    if name == "drawdown":
        with np.errstate(all="ignore"):
            return np.float64(current) / max(values) - 1
    if any(map(math.isinf, values)):
        return sum(x for x in values if math.isinf(x)) if name in ("sum", "mean") else NAN
    counts, unit = in_units(values)
    mean = sum(counts) * unit / n
    if name in ("sum", "mean"):
        return float(mean * n if name == "sum" else mean)
    counts, unit = deviations(values)
    m2, m3, m4 = (sum(count**power for count in counts) * unit**power for power in (2, 3, 4))
    if name == "skew":
        return float(real(m3 / m2 * n / (n - 2)) * root((n - 1) / m2)) if n > 2 and m2 else NAN
    if name == "kurt":
        return float(((n + 1) * n * m4 / m2**2 - 3 * (n - 1)) * (n - 1) / ((n - 2) * (n - 3))) if n > 3 and m2 else NAN
    if n <= ddof:
        return NAN
    variance = m2 / (n - ddof)
    if name == "zscore":
        return ratio(Fraction(current) - mean, root(variance)) if math.isfinite(current) else current
    return float({"var": variance, "std": root(variance), "sem": root(variance / n)}[name])


def pair_statistic(name, xs, ys, min_periods=1, ddof=1):
    pairs = [(float(x), float(y)) for x, y in zip(xs, ys, strict=True) if not math.isnan(x) and not math.isnan(y)]
    if len(pairs) < max(min_periods, 1) or np.isinf(pairs).any():
        return NAN
    xs, ys = zip(*pairs, strict=True)
    if name == "cov":
        return float(comoment(xs, ys) / (len(xs) - ddof)) if len(xs) > ddof else NAN
    scale = real(comoment(ys, ys)) if name == "beta" else root(comoment(xs, xs) * comoment(ys, ys))
    return float(real(comoment(xs, ys)) / scale) if scale else NAN


def weighted(name, xs, ys, weights, bias=False, zero_mean=False):
    """One weighted statistic, straight from its definition."""
    if name == "sum":
        return float(mpmath.fdot(weights, xs))
    total = mpmath.fsum(weights)
    if not total:
        return NAN
    if name == "mean":
        return float(mpmath.fdot(weights, xs) / total)

    def moment(left, right):
        if not zero_mean:
            heaviest = weights.index(max(weights))
            left, right = ([real(v) - side[heaviest] for v in side] for side in (left, right))
        centres = 0 if zero_mean else mpmath.fdot(weights, left) * mpmath.fdot(weights, right) / total
        return (mpmath.fsum(w * a * b for w, a, b in zip(weights, left, right, strict=True)) - centres) / total

    if name in ("corr", "beta"):
        scale = moment(ys, ys) if name == "beta" else mpmath.sqrt(moment(xs, xs) * moment(ys, ys))
        return float(moment(xs, ys) / scale) if scale else NAN
    pairs = total**2 - mpmath.fdot(weights, weights)
    if not (bias or zero_mean or pairs > total**2 * 1e-100):
        return NAN
    value = moment(xs, ys) * (1 if bias or zero_mean else total**2 / pairs)
    return float(mpmath.sqrt(value) if name == "std" else value)


def ewm(name, x, y=None, alpha=None, halflives=None, adjust=True, ignore_na=False, min_periods=1, only=None, **moments):
    """Keeps every weight, so O(n²). `halflives` is each row's time in half-lives; `only` picks rows to report."""
    y = x if y is None else y
    xs, ys, weights, results, scale, since = [], [], [], [], real(1), real(1)
    for row, pair in enumerate(zip(map(float, x), map(float, y), strict=True)):
        valid = all(map(math.isfinite, pair))
        if halflives is not None:
            decay = 2 ** (real(halflives[max(row - 1, 0)]) - real(halflives[row]))
        else:
            decay = 1 - real(alpha) if valid or not ignore_na else 1
        scale, since = scale * decay, since * decay
        if valid:
            fresh = 1 if adjust or not xs else 1 - since if halflives is not None else real(alpha)
            weights.append(fresh / scale)
            scale, since = scale if adjust or not xs else scale / (since + fresh), real(1)
            xs.append(pair[0])
            ys.append(pair[1])
        if only is None or row in only:
            enough = len(xs) >= max(min_periods, 1)
            results.append(weighted(name, xs, ys, [w * scale for w in weights], **moments) if enough else NAN)
    return results


def moved(time, count, unit):
    if unit == "mo":
        year, month = divmod(time.year * 12 + time.month - 1 + count, 12)
        return time.replace(year, month + 1, min(time.day, calendar.monthrange(year, month + 1)[1]))
    if unit == "B":
        for _ in range(abs(count)):
            time += timedelta(math.copysign(1, count))
            while time.weekday() > 4:
                time += timedelta(math.copysign(1, count))
        return time
    return time + count * {"h": timedelta(hours=1), "d": timedelta(1)}[unit]


def window_rows(row, rows, window, times=None, center=False, forward=False, closed=None):
    """The members of one window. `rows` are those of its group; a duration is (count, unit)."""
    closed = closed or ("left" if forward else "right")
    place = rows.index(row)
    if isinstance(window, int):
        at = {each: number for number, each in enumerate(rows)}
        high = place + (window if forward else (window - 1) // 2 if center else 0)
        low = high - window
    else:
        at, (count, unit) = times, window
        back, ahead = (count / 2, count / 2) if center else (0, count) if forward else (count, 0)
        whole = unit in ("mo", "B")
        low, high = (moved(times[row], int(step) if whole else step, unit) for step in (-back, ahead))
        rows = rows if center else rows[place:] if forward else rows[: place + 1]
    return [
        each
        for each in rows
        if (low <= at[each] if closed in ("left", "both") else low < at[each])
        and (at[each] <= high if closed in ("right", "both") else at[each] < high)
    ]


def assert_close(found, wanted, relative=1e-12, absolute=0.0, context=""):
    np.testing.assert_allclose(found, np.array(wanted, float), rtol=relative, atol=absolute, err_msg=str(context))
