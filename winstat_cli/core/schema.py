"""What is known of a table before its rows come. Each stage of a job maps one schema to the next."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

from winstat_cli.core.clock import Clock
from winstat_cli.core.durations import Duration
from winstat_cli.core.errors import UsageError
from winstat_cli.core.lookup import find_column, split_names
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import Name

MOST_COLUMNS = 50_000

# A command computes on the numbers by default. The other kinds are printed as they are.
Kind = Literal["number", "label", "time", "key"]
# The rows run oldest first ("file"), or newest first ("reverse"), or their times must sort them. Rows of one time then
# keep their order ("time"), unless the input runs newest first but for a few rows ("time from the end").
Order = Literal["file", "reverse", "time", "time from the end"]
BY_TIME = ("time", "time from the end")


class Column(NamedTuple):
    """A column may come in several forms. Steps ask for those that they need, by the names in core/names.py."""

    name: Name
    kind: Kind
    description: str = ""

    # These say which forms it has: floats, cells to print, text and fingerprints, and ticks with their remainders.
    has_numbers: bool = False
    has_cells: bool = False
    has_text: bool = False
    has_ticks: bool = False
    # Its values are the rows' own times. It may be one of several columns that make those up.
    is_clock: bool = False
    is_part_of_clock: bool = False

    # Its cells are text, even if they can be read as numbers, as 007 can.
    is_text: bool = False
    # Such text is still moved as numbers by .shift(), first and the like, as "512 B" is.
    moves_as_numbers: bool = False
    # Its cells are dates or times, whether or not it is the time column.
    holds_times: bool = False
    is_time_of_day: bool = False
    # It tells apart the rows of one date, as an hour does, though it is no part of the time column.
    refines_time: bool = False
    holds_bin_starts: bool = False
    # Its times are midnights, which are printed as dates.
    holds_dates: bool = False
    # Its numbers are lengths of time, in seconds.
    holds_seconds: bool = False
    is_float32: bool = False
    # Where the first rows are all missing, it may hold anything. These texts then mean missing.
    missing_markers: tuple[str, ...] | None = None
    # Its cells are whole numbers that stand for these texts.
    categories: tuple[str, ...] | None = None
    # The input is not open yet, so any use of it may turn out right.
    is_unknown: bool = False
    # A formula has put it in the place of an input column.
    is_replacement: bool = False

    # Results are printed last, and the other columns in their order.
    is_result: bool = False
    # It is printed by default, or because -k or -a asks for it.
    is_shown: bool = False
    is_kept: bool = False
    # Its name starts with _, or --join has added it, so nothing takes it unless it is named.
    is_helper: bool = False
    # If --join has added it, this is its title in its own file.
    joined_from: str = ""

    @property
    def title(self) -> str:
        """Return what users call it."""
        return str(self.name)


class BinLabels(NamedTuple):
    """What the times of regular bins mean."""

    size: Duration
    are_ends: bool
    are_dates: bool


@dataclass(frozen=True, eq=False)
class Schema:
    columns: tuple[Column, ...]
    # This is what messages call the input.
    source: str = ""
    clock: Clock | None = None
    # This is the zone of --tz.
    zone: str | None = None
    order: Order = "file"
    # This is the earliest time in the sample, where that need not be the first row's.
    earliest: int | None = None
    # The columns whose values number the groups. Those that --let makes are listed before they exist.
    keys: tuple[str, ...] = ()
    # Time runs forward within each group. Windows across groups must "sort" their rows, or can only "check" them.
    across_groups: Literal["sort", "check"] | None = None
    # This is set if the rows are regular bins.
    bins: BinLabels | None = None
    # The columns of --with-file, and what messages call that file.
    partners: tuple[Column, ...] = ()
    partners_source: str = ""
    # The titles of the joined columns that are the same for all rows of one time and group.
    shared_by_keys: tuple[str, ...] = ()
    # The titles of the columns that --pivot has spread over others.
    pivoted: tuple[str, ...] = ()
    # The numbers that the command rests on, in the order in which the user named them.
    computed: tuple[Name, ...] = ()
    holds_correlations: bool = False
    # For each title that cannot be used here, this says why.
    out_of_reach: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def by_title(self) -> dict[str, Column]:
        """A later column hides an earlier one of its title."""
        return {column.title: column for column in self.columns}

    @property
    def has_zone(self) -> bool:
        """Return whether the times are instants, and not only readings of a wall clock."""
        return bool(self.zone or (self.clock and self.clock.aware))

    @property
    def time_columns(self) -> tuple[str, ...]:
        return self.clock.columns if self.clock else ()

    @property
    def results(self) -> list[Column]:
        return [column for column in self.columns if column.is_result and column.is_shown]

    def find(self, title: str, flag: str) -> Column:
        if title not in self.by_title and (reason := self.out_of_reach.get(title)):
            raise UsageError(f"{flag}: column {quoted(title)} cannot be used here", reason)
        return self.by_title[find_column(title, self.by_title, flag)]

    def find_all(self, lists: Iterable[str], flag: str) -> list[Column]:
        """Find the columns in comma lists, each once."""
        return list(dict.fromkeys(self.find(title, flag) for title in split_names(lists, self.by_title)))

    def adding(self, columns: Iterable[Column]) -> "Schema":
        return replace(self, columns=(*self.columns, *columns))

    def updating(self, columns: Iterable[Column]) -> "Schema":
        """Put each column in the place of the one with its name, or else at the end."""
        return replace(self, columns=tuple({each.name: each for each in (*self.columns, *columns)}.values()))
