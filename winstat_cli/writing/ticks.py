"""Where an axis has its ticks, and what they say. The terminal and the files share them."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from winstat_cli.dtypes import Floats
from winstat_cli.frozen import frozen

DAY = 86_400
_NANOSECONDS = 10**9
_MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_SUFFIXES = {6: "M", 9: "B", 12: "T"}
# In nanoseconds: fractions of a second, then round numbers of seconds, minutes and hours.
_CLOCK_STEPS = [
    *(size * 10**power for power in range(9) for size in (1, 2, 5)),
    *(size * unit * _NANOSECONDS for unit in (1, 60) for size in (1, 2, 5, 10, 15, 30)),
    *(size * 3600 * _NANOSECONDS for size in (1, 2, 3, 6, 12)),
]
# NumPy's unit, its usual length in days, and the numbers of it that make a step.
_CALENDAR_STEPS = (
    ("D", 1, (1, 2, 7, 14)),
    ("M", 30.44, (1, 2, 3, 6)),
    ("Y", 365.25, tuple(size * 10**power for power in range(7) for size in (1, 2, 5))),
)


class Ticks(NamedTuple):
    places: list[float]
    labels: list[str]


def number_ticks(low: float, high: float, most: int, whole: bool = False) -> Ticks:
    """At most that many round numbers, in one notation."""
    if not low < high:
        return Ticks([low], [spell_number(low)])
    power = math.floor(math.log10((high - low) / most)) - 1
    steps = ((size, each) for each in range(max(power, 0) if whole else power, 309) for size in (1, 2, 5))
    places: list[float] = []
    for size, each in steps:
        step = size * 10.0**each
        coarser = [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
        # A single tick would give no scale.
        if len(coarser) > 1 or not places:
            places, power = coarser, each
        if len(coarser) <= most:
            break
    return Ticks(places, _spell_multiples(places, power))


def _spell_multiples(values: list[float], power: int) -> list[str]:
    """They are multiples of 10 to that power."""
    top = math.floor(math.log10(max(map(abs, values), default=0) or 1))
    if top >= 15 or top < -5:
        return [f"{value:.{max(top - power, 0)}e}" if value else "0" for value in values]
    shift = top // 3 * 3
    if shift in _SUFFIXES and power >= shift - 2:
        suffix, decimals = _SUFFIXES[shift], max(shift - power, 0)
        return [f"{value / 10**shift:,.{decimals}f}{suffix}" if value else "0" for value in values]
    return [f"{value:z,.{max(-power, 0)}f}" for value in values]


def spell_number(value: float, digits: int = 6) -> str:
    return f"{value:,.0f}" if 10**digits - 1 < abs(value) < 1e15 else f"{value:z,.{digits}g}"


@frozen
class Axis:
    """What the rows are laid along. Times are seconds of the wall clock after `origin`, which keeps their fractions."""

    kind: Literal["row", "distance", "time", "time of day"]
    name: str
    origin: int = 0
    zone: str = ""

    def ticks(self, x: Floats, width: int) -> Ticks:
        """For these places, on an axis with room for that many characters."""
        low, high = float(x.min()), float(x.max())
        for most in range(min(max(width // 7, 2), 12), 1, -1):
            if self.kind in ("row", "distance"):
                ticks = number_ticks(low, high, most, whole=self.kind == "row")
            else:
                ticks = self._time_ticks(low, high, most, self._coarsest_unit(x))
            if len(ticks.places) * (max(map(len, ticks.labels)) + 3) <= width:
                break
        return ticks

    def spell_range(self, x: Floats) -> str:
        first, last = (self._spell(float(end), self._coarsest_unit(x)) for end in (x.min(), x.max()))
        text = first if first == last else f"{first} to {last.removeprefix(first.partition(' ')[0] + ' ')}"
        return f"{self.name} {text}" if self.kind in ("row", "distance") else f"{text} {self.zone}".rstrip()

    def _spell(self, place: float, unit: str) -> str:
        if self.kind in ("row", "distance"):
            return spell_number(place, 12)
        seconds, fraction = divmod(round(place * 1e6), 10**6)
        stamp = np.datetime64(self.origin + seconds, "s")
        if unit:
            return str(stamp.astype(f"datetime64[{unit}]"))
        text = str(stamp).replace("T", " ") + f".{fraction:06}".rstrip(".0")
        return text.partition(" ")[2] if self.kind == "time of day" else text

    def _coarsest_unit(self, x: Floats) -> str:
        """Of years, months and days, that on whose starts all the places lie, if any."""
        if self.kind != "time" or (x % 1).any():
            return ""
        stamps = (x.astype(np.int64) + self.origin).astype("datetime64[s]")
        units = "YMD" if x.min() < x.max() else "D"
        return next((unit for unit in units if (stamps.astype(f"datetime64[{unit}]") == stamps).all()), "")

    def _time_ticks(self, low: float, high: float, most: int, unit: str) -> Ticks:
        if low < high:
            finer = None
            for ticks in self._ever_coarser(low, high, most, unit):
                if len(ticks.places) <= most:
                    return ticks if len(ticks.places) > 1 or not finer else finer
                finer = ticks
        return Ticks([low], [self._spell(low, unit)])

    def _ever_coarser(self, low: float, high: float, most: int, coarsest_unit: str) -> Iterator[Ticks]:
        least = (high - low) / (4 * most)
        if not coarsest_unit:
            yield from (self._clock_ticks(low, high, step) for step in _CLOCK_STEPS if step >= least * _NANOSECONDS)
        for unit, days, sizes in _CALENDAR_STEPS["DMY".index(coarsest_unit) :]:
            yield from (self._calendar_ticks(low, high, unit, size) for size in sizes if size * days * DAY >= least)

    def _clock_ticks(self, low: float, high: float, step: int) -> Ticks:
        start = self.origin * _NANOSECONDS
        first, last = (start + round(end * _NANOSECONDS) for end in (low, high))
        instants = range(-(-first // step) * step, last + 1, step)
        decimals = len(str(step)) - len(str(step).rstrip("0"))
        length = 5 if step >= 60 * _NANOSECONDS else 8 if decimals >= 9 else 18 - decimals
        labels = []
        for instant in instants:
            seconds, fraction = divmod(instant, _NANOSECONDS)
            date, _, time = str(np.datetime64(seconds, "s")).partition("T")
            opens_day = length == 5 and seconds % DAY == 0 and self.kind == "time"
            labels.append(_month_and_day(date) if opens_day else f"{time}.{fraction:09}"[:length])
        return Ticks([(instant - start) / _NANOSECONDS for instant in instants], labels)

    def _calendar_ticks(self, low: float, high: float, unit: str, size: int) -> Ticks:
        kind = f"datetime64[{unit}]"
        seconds = np.array([math.ceil(low) - 1, math.floor(high)]) + self.origin
        before, last = seconds.astype("datetime64[s]").astype(kind).astype(np.int64).tolist()
        # Weeks start on Mondays, and round years count from the year 0.
        phase = {"D": 3, "M": 0, "Y": 1970}[unit]
        stamps = np.arange(before + 1 + -(before + 1 + phase) % size, last + 1, size).astype(kind)
        labels = list(map(str, stamps))
        places = stamps.astype("datetime64[s]").astype(np.int64) - self.origin
        return Ticks(places.astype(float).tolist(), list(map(_month_and_day, labels)) if unit == "D" else labels)


def _month_and_day(date: str) -> str:
    return f"{_MONTH_NAMES[int(date[-5:-3]) - 1]} {int(date[-2:])}"
