"""Describes the axis that a chart's rows lie along, and formats the places on it."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Literal

import numpy as np

from winstat_cli.core.dtypes import Floats
from winstat_cli.core.zones import DAY_SECONDS, Zone

# For each unit that a time is written to, in seconds, this says how much of "2024-01-01 09:30:00.000000000" is cut.
_UNITS = {DAY_SECONDS: 19, 60: 13, 1: 10, 1e-3: 6, 1e-6: 3, 1e-9: 0}
# A label's unit is at most this share of the axis, unless the rows have no finer one.
_COARSEST_SHARE = 1 / 20
_GAP_BETWEEN_LABELS, _MOST_LABELS = 4, 7


def format_tick(value: float, digits: int = 6) -> str:
    return f"{value:,.0f}" if 10**digits - 1 < abs(value) < 1e15 else f"{value:z,.{digits}g}"


@dataclass(frozen=True, eq=False)
class Axis:
    """Times are instants, in seconds after `origin`, which keeps their fractions."""

    kind: Literal["row", "distance", "time", "time of day"]
    name: str
    origin: int = 0
    zone_name: str = ""
    zone: tzinfo | None = None

    @property
    def is_time(self) -> bool:
        return self.kind in ("time", "time of day")

    def format_range(self, x: Floats) -> str:
        ends = np.array([x.min(), x.max()])
        if not self.is_time:
            return f"{self.name} {' to '.join(dict.fromkeys(format_tick(end, 12) for end in ends))}"
        has_clock = self.kind == "time of day" or (self._walls(x) % DAY_SECONDS).any()
        stamps = (self._stamp(wall, 6) for wall in self._walls(ends))
        first, last = (each.rstrip("0").rstrip(".") if has_clock else each.partition(" ")[0] for each in stamps)
        text = first if first == last else f"{first} to {last.removeprefix(first.partition(' ')[0] + ' ')}"
        return f"{text} {self.zone_name}".rstrip()

    def time_labels(self, x: Floats, width: int) -> dict[float, str]:
        """Label evenly spaced places, within `width` characters.

        The libraries' dates end at the years 1 and 9999 and at microseconds, and plotext's have one offset from UTC.
        """
        low, high, walls = float(x.min()), float(x.max()), self._walls(x)
        units = [unit for unit in _UNITS if unit < DAY_SECONDS or self.kind == "time"]
        fitting = (unit for unit in units if unit <= (high - low) * _COARSEST_SHARE or not (walls % unit).any())
        unit = next(fitting, units[-1])
        # The subtitle has the date of an axis that is shorter than a day.
        has_date = unit == DAY_SECONDS or high - low >= DAY_SECONDS

        def label(wall: float) -> str:
            text = self._stamp(wall)[: -_UNITS[unit] or None]
            return text if has_date else text.rpartition(" ")[2]

        count = min(max(width // (len(label(walls[0])) + _GAP_BETWEEN_LABELS), 2), _MOST_LABELS)
        places = np.linspace(low, high, count)
        walls = self._walls(places)
        if unit >= 1:
            places = (places - walls % unit).clip(low, high)
        return dict(zip(places.tolist(), map(label, walls), strict=True))

    def _walls(self, x: Floats) -> Floats:
        """Return what the zone's clock shows at those places."""
        return x + Zone(self.zone, 1).offsets(np.floor(x).astype(np.int64) + self.origin) if self.zone else x

    def _stamp(self, wall: float, decimals: int = 9) -> str:
        seconds, fraction = divmod(round(wall * 10**decimals), 10**decimals)
        text = f"{np.datetime64(self.origin + seconds, 's')}.{fraction:0{decimals}}"
        return text.replace("T", " ") if self.kind == "time" else text.partition("T")[2]
