"""What a table's time column means."""

from dataclasses import dataclass
from typing import Literal

DAY_ORDER_HINT = "Pass --dayfirst or --monthfirst."


@dataclass(frozen=True, eq=False)
class Clock:
    """How the time column is read. Its values become ticks since 1970-01-01."""

    columns: tuple[str, ...]
    description: str
    # Microseconds span the years 1 to 9999, so nanoseconds serve only data that has them.
    unit: Literal["us", "ns"] = "us"
    # True for instants in UTC (offsets, epochs, zoned timestamps), False for wall times with no zone.
    aware: bool = False
    dates_only: bool = False
    has_dates: bool = True
    # These say whether the column's years have two digits, and whether it holds nothing but years.
    has_short_years: bool = False
    years_only: bool = False
    # Plain numbers are "compact" (2024, 202401, 20240131), "serial" (a spreadsheet's days), in an epoch's unit, or
    # "count" where their meaning is unknown.
    numbers: str | None = None
    # This is as for strptime, or one that winstat writes in angle brackets.
    format: str | None = None
    dayfirst: bool | None = None
    # The zone is that of a typed column, or the first row's offset from UTC as "+02:00". None means UTC, or no zone.
    zone: str | None = None
    # With --along, the column holds numbers and no times, and a tick is 10 to the minus this power.
    decimals: int | None = None
    # A saved state cannot change its unit, so it drops finer digits. Otherwise they make a cell bad.
    drops_finer_digits: bool = False
    # The zone of --tz decides what a name such as CST means. This is the first such name in the sample.
    tz: str | None = None
    unclear_zone_name: str | None = None

    @property
    def counts_ticks(self) -> bool:
        """True if its numbers count from some start, and False if their digits spell a date."""
        return self.numbers not in (None, "compact")

    @property
    def is_distance(self) -> bool:
        return self.decimals is not None

    @property
    def starts_with_part(self) -> bool:
        """True if no column holds a whole date, as with year, month and day."""
        return len(self.columns) > 1 and (self.format or "").startswith(("<year>", "<first>"))

    @property
    def holds_times(self) -> bool:
        """True if the column holds times. Otherwise its numbers only put rows in order, or measure a distance."""
        return self.numbers != "count" and not self.is_distance

    @property
    def ticks_per_second(self) -> int:
        """Return the ticks in a second. One unit of a distance counts as a second."""
        digits = self.decimals if self.decimals is not None else 9 if self.unit == "ns" else 6
        return int(10**digits)
