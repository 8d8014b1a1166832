"""What a job asks of the order of its rows, and which ways out a message may offer."""

from typing import NamedTuple

from winstat_cli.core.durations import Duration
from winstat_cli.spec.request import Request
from winstat_cli.spec.windows import CustomWindow


class Files(NamedTuple):
    """What is known of an input that has several files."""

    # No option has fixed their order, so they may yet be sorted by their first times.
    may_be_sorted: bool = False
    # This says how to put them in order, unless that is done.
    sorting_advice: str = ""
    # This label has another value in each file. It is `filename`, or the key of their folders.
    label: str | None = None


class OrderRules(NamedTuple):
    # This is the value of --order.
    asked: str = "auto"
    # The results depend on the order, and perhaps on the time between rows, down to hours or less.
    matters: bool = True
    is_timed: bool = False
    in_hours: bool = False
    # Time must not step back even within a day, as it does on a wall clock in autumn.
    needs_steady_time: bool = False
    # Some window goes from row to row, so several series cannot share it.
    needs_one_series: bool = False
    # Every window has a .groupby() that says which rows are one series.
    has_groupby: bool = False
    # A later --where may still pick one series, so the sample cannot settle that.
    is_filtered_later: bool = False
    lateness: Duration | None = None
    # Windows count the file's own rows, so those stay in its order.
    counts_file_rows: bool = False
    # This is --state or --scheduler, neither of which can hold all rows.
    streamed_by: str | None = None
    # The run goes on from a state, so its few rows need stronger evidence of several series.
    is_resumed: bool = False
    is_time_named: bool = False
    prints_bins: bool = False
    allows_lateness: bool = False
    # Python's functions take times with no zone as UTC, though they may be local ones.
    doubts_utc: bool = False
    files: Files = Files()

    @property
    def needs_every_time(self) -> bool:
        """Whether each row is placed by its time, so that none can be taken just as it comes."""
        return self.is_timed or bool(self.lateness)

    @property
    def lateness_advice(self) -> str:
        advice = "--lateness DURATION takes rows that come up to that much late"
        return (
            f"{advice}, but one from before the last run's end needs --bad-rows skip too" if self.is_resumed else advice
        )


def rules_for(request: Request) -> OrderRules:
    """Return the rules that follow from what is computed, whatever the input."""
    options, windows = request.options, [use.window for use in request.order_uses]
    counts_file_rows = any(isinstance(window, CustomWindow) for window in windows)
    asked = options.order or "auto"
    # Bounds name the file's rows, so they are right in any order.
    if asked == "auto" and counts_file_rows and len(set(windows)) == 1:
        asked = "file"
    return OrderRules(
        asked=asked,
        matters=request.follows_time,
        is_timed=bool(request.timed_flag),
        in_hours=request.measures_within_days,
        needs_steady_time=any(use.needs_steady_time for use in request.order_uses),
        needs_one_series=request.needs_one_series,
        has_groupby=bool(windows) and all(use.has_groupby for use in request.order_uses),
        counts_file_rows=counts_file_rows,
        is_time_named=bool(options.times),
        prints_bins=request.resamples,
    )
