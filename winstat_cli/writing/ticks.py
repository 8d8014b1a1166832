"""Where an axis has its ticks, and what they say. The terminal and the files share them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import dropwhile
from typing import Literal, NamedTuple

import numpy as np

from winstat_cli.dtypes import Floats
from winstat_cli.zones import DAY_SECONDS, Zone

_NANOSECONDS = 10**9
_MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
# Seconds by which rounding may put a tick outside its axis.
_LEEWAY = 1e-6
# A change of the clocks may bring two ticks together, but no closer than this.
_LEAST_SHARE_OF_STEP = 0.6
_LETTERS_A_TICK, _MOST_TICKS, _GAP_BETWEEN_LABELS = 7, 12, 3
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


@dataclass(frozen=True, eq=False)
class Axis:
    """What the rows are laid along. Times are instants, in seconds after `origin`, which keeps their fractions."""

    kind: Literal["row", "distance", "time", "time of day"]
    name: str
    origin: int = 0
    zone_name: str = ""
    # In seconds. It bears only on where the ticks are, and what they say.
    zone: Zone | None = None

    def ticks(self, x: Floats, width: int) -> Ticks:
        """For these places, on an axis with room for that many characters."""
        low, high = float(x.min()), float(x.max())
        for most in range(min(max(width // _LETTERS_A_TICK, 2), _MOST_TICKS), 1, -1):
            if self.kind in ("row", "distance"):
                ticks = number_ticks(low, high, most, whole=self.kind == "row")
            else:
                ticks = self._time_ticks(x, most)
            if len(ticks.places) * (max(map(len, ticks.labels)) + _GAP_BETWEEN_LABELS) <= width:
                break
        return ticks

    def spell_range(self, x: Floats) -> str:
        unit = self._coarsest_unit(self._walls(x))
        first, last = (self._spell(end, unit) for end in self._walls(np.array([x.min(), x.max()])).tolist())
        text = first if first == last else f"{first} to {last.removeprefix(first.partition(' ')[0] + ' ')}"
        return f"{self.name} {text}" if self.kind in ("row", "distance") else f"{text} {self.zone_name}".rstrip()

    def _offsets(self, x: Floats) -> Floats:
        if not self.zone:
            return np.zeros(len(x))
        return self.zone.offsets(np.floor(x).astype(np.int64) + self.origin).astype(float)

    def _walls(self, x: Floats) -> Floats:
        """What the zone's clock shows at those places."""
        return x + self._offsets(x)

    def _at_instants(self, ticks: Ticks, low: float, high: float) -> Ticks:
        """From ticks of the wall clock. When clocks change, a time that it shows may come twice, or never."""
        walls, labels = np.array(ticks.places), dict[float, str]()
        for side in (-DAY_SECONDS, DAY_SECONDS):
            offsets = self._offsets(walls + side)
            places = walls - offsets
            is_real = (self._offsets(places) == offsets) & (places > low - _LEEWAY) & (places < high + _LEEWAY)
            labels |= {float(places[tick]): ticks.labels[tick] for tick in np.flatnonzero(is_real)}
        least_step, kept = np.diff(walls).min() * _LEAST_SHARE_OF_STEP if len(walls) > 1 else 0, list[float]()
        for place in sorted(labels):
            if not kept or place - kept[-1] >= least_step:
                kept.append(place)
        return Ticks(kept, [labels[place] for place in kept])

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

    def _time_ticks(self, x: Floats, most: int) -> Ticks:
        walls, low, high = self._walls(x), float(x.min()), float(x.max())
        unit, finer = self._coarsest_unit(walls), None
        if walls.min() < walls.max():
            for wall_ticks in self._ever_coarser(float(walls.min()), float(walls.max()), most, unit):
                ticks = self._at_instants(wall_ticks, low, high)
                if len(ticks.places) <= most:
                    ticks = ticks if len(ticks.places) > 1 or not finer else finer
                    if ticks.places:
                        return ticks
                finer = ticks
        return Ticks([low], [self._spell(float(walls[x.argmin()]), unit)])

    def _ever_coarser(self, low: float, high: float, most: int, coarsest_unit: str) -> Iterator[Ticks]:
        least = (high - low) / (4 * most)
        if not coarsest_unit:
            yield from (self._clock_ticks(low, high, step) for step in _CLOCK_STEPS if step >= least * _NANOSECONDS)
        for unit, days, sizes in dropwhile(lambda steps: steps[0] != (coarsest_unit or "D"), _CALENDAR_STEPS):
            yield from (
                self._calendar_ticks(low, high, unit, size) for size in sizes if size * days * DAY_SECONDS >= least
            )

    def _clock_ticks(self, low: float, high: float, step: int) -> Ticks:
        start = self.origin * _NANOSECONDS
        first, last = (start + round(end * _NANOSECONDS) for end in (low, high))
        instants = range(-(-first // step) * step, last + 1, step)
        shows_seconds = step < 60 * _NANOSECONDS
        decimals = f".{step % _NANOSECONDS:09}".rstrip(".0")
        length = len("HH:MM:SS" + decimals if shows_seconds else "HH:MM")
        labels = []
        for instant in instants:
            seconds, fraction = divmod(instant, _NANOSECONDS)
            date, _, time = str(np.datetime64(seconds, "s")).partition("T")
            opens_day = not shows_seconds and seconds % DAY_SECONDS == 0 and self.kind == "time"
            labels.append(_month_and_day(date) if opens_day else f"{time}.{fraction:09}"[:length])
        return Ticks([(instant - start) / _NANOSECONDS for instant in instants], labels)

    def _calendar_ticks(self, low: float, high: float, unit: str, size: int) -> Ticks:
        kind = f"datetime64[{unit}]"
        seconds = np.array([math.ceil(low) - 1, math.floor(high)]) + self.origin
        before, last = seconds.astype("datetime64[s]").astype(kind).astype(np.int64).tolist()
        # Weeks start on Mondays, and round years count from the year 0.
        phase = {"D": 3, "M": 0, "Y": 1970}[unit]
        first_round = -(-(before + 1 + phase) // size) * size - phase
        stamps = np.arange(first_round, last + 1, size).astype(kind)
        labels = list(map(str, stamps))
        places = stamps.astype("datetime64[s]").astype(np.int64) - self.origin
        return Ticks(places.astype(float).tolist(), list(map(_month_and_day, labels)) if unit == "D" else labels)


def _month_and_day(date: str) -> str:
    return f"{_MONTH_NAMES[int(date[-5:-3]) - 1]} {int(date[-2:])}"
