"""The rules that choose between two columns of times. The first column is the time, unless it is plainly not."""

from collections.abc import Callable

import numpy as np

from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME
from winstat_cli.reading.cells.clocks import has_time_name, is_named_event, is_named_plainly
from winstat_cli.reading.convert.time_sample import TimeSample, advances, mostly_stands
from winstat_cli.reading.model import TimeUse


class _Pair:
    """The best column so far, and a later one that has dates."""

    def __init__(
        self, first: Clock, later: Clock, sample: TimeSample, use: TimeUse, never_changes: Callable[[Clock], bool]
    ) -> None:
        self.first, self.later, self.use, self.never_changes = first, later, use, never_changes
        self.name, self.later_name = first.columns[0], later.columns[0]
        self.is_named_better = is_named_plainly(self.later_name) and not is_named_plainly(self.name)
        self._times, self._later_times = sample.times(first), sample.times(later)
        groups = use.groups if sample.steps(later, use.groups).any() else ()
        self.steps, self.later_steps = sample.steps(first, groups), sample.steps(later, groups)
        self.is_constant = not sample.steps(first).any()

    def repeats_year_or_month(self) -> bool:
        stamps = self._later_times.view("datetime64[us]")
        starts = (stamps.astype(f"datetime64[{unit}]").astype(stamps.dtype).view(np.int64) for unit in "YM")
        is_same = np.array_equal(self._times, self._later_times)
        return not is_same and any(np.array_equal(each, self._times) for each in starts)

    def repeats_date(self) -> bool:
        """Return whether each later time lies on the first column's date. For instants, that may be in any zone."""
        dates, times = self._times, self._later_times
        if not self.first.dates_only or self.later.dates_only or len(dates) != len(times):
            return False
        if ((times == NO_TIME) & (dates != NO_TIME)).any():
            return False
        hours, slack = (times - dates)[dates != NO_TIME] / 3.6e9, 14 if self.later.aware else 0
        return bool(hours.any() and hours.min() >= -slack and hours.max() < 24 + slack and np.ptp(hours) <= 25)

    def is_daily(self) -> bool:
        """Return whether the rows are days, and the later column may be just one more fact about each."""
        return bool(self.steps.all()) and is_named_plainly(self.name) and not has_time_name(self.later_name)

    def only_later_rises(self) -> bool:
        return bool((self.steps < 0).any() and not (self.later_steps < 0).any())


_FIRST, _LATER = False, True
# The first rule that applies names the winner. "Named plainly" means `date` or `timestamp`, but not `ship date`.
_RULES: tuple[tuple[bool, Callable[[_Pair], object]], ...] = (
    # A job in hours needs the date for a time of day, even if one day's rows fill the sample.
    (
        _LATER,
        lambda p: p.use.in_hours and not p.first.has_dates and p.later.dates_only and is_named_plainly(p.later_name),
    ),
    # The later column must run one way, and be no birth or sunrise.
    (_FIRST, lambda p: not advances(p.later_steps) or is_named_event(p.later_name)),
    # The first has no dates, or is such an event.
    (_LATER, lambda p: not p.first.has_dates or is_named_event(p.name)),
    # It only repeats the later one's year or month, as `year` before `date` does.
    (_LATER, _Pair.repeats_year_or_month),
    # It only repeats the later one's date, and it never moves, or the job measures hours and the rows are not days.
    (_LATER, lambda p: p.repeats_date() and (not p.steps.any() or (p.use.within_days and not p.is_daily()))),
    # It is constant in the sample, as `exported` is. That may be one day's rows, so the name or all rows must tell.
    (_LATER, lambda p: p.is_constant and (p.is_named_better or p.never_changes(p.first))),
    (_FIRST, lambda p: p.is_constant),
    # It may be a code such as 1-1-19, which passes for a date with a year of two digits.
    (_LATER, lambda p: p.first.has_short_years and not p.later.has_short_years and not p.later.numbers),
    # The remaining hints are too weak to overrule a plain name, or to favour a column of numbers.
    (_FIRST, lambda p: is_named_plainly(p.name) or p.later.numbers),
    # It never changes within a group, so it belongs to the person or the thing.
    (_LATER, lambda p: not p.steps.any()),
    # It mostly repeats or is out of order, and only the later one is named plainly: `signup` before `date`.
    (_LATER, lambda p: p.is_named_better and mostly_stands(p.steps) and not mostly_stands(p.later_steps)),
    (_LATER, lambda p: p.is_named_better and p.only_later_rises()),
    # It falls while the later one rises, and its name says nothing of time: `hired`.
    (_LATER, lambda p: p.only_later_rises() and len(p.steps) > 1 and p.steps.max() <= 0 and not has_time_name(p.name)),
)


def best_of(candidates: list[Clock], sample: TimeSample, use: TimeUse, never_changes: Callable[[Clock], bool]) -> Clock:
    """`never_changes` reads on past the sample."""
    best = candidates[0]
    for later in candidates[1:]:
        if later.has_dates and later.holds_times:
            pair = _Pair(best, later, sample, use, never_changes)
            if next((winner for winner, applies in _RULES if applies(pair)), _FIRST) == _LATER:
                best = later
    return best
