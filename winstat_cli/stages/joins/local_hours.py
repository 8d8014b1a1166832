"""Tells the two passes through a repeated hour apart for a join. For windows, the later stage Ordering does that."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME
from winstat_cli.core.errors import DataError
from winstat_cli.core.names import LABELS, READINGS, TIMES, Names, in_order, text_of
from winstat_cli.core.schema import Schema
from winstat_cli.stages.groups.keys import Keys
from winstat_cli.stages.order.clock_changes import RepeatedHour, mostly_falls, repeats_hours
from winstat_cli.stages.order.steps_back import TimeFollower
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.step import Step


class LocalHours(Stage):
    """Moves the first pass of one of a join's tables to the earlier hour, if its times are local ones."""

    def __init__(self, keys: Sequence[str], is_piece: bool = False) -> None:
        """With `is_piece`, earlier rows may have gone to another run or worker."""
        self._keys, self._is_piece, self._is_needed = keys, is_piece, False

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        if schema.clock and repeats_hours(schema):
            sample = plan.sample(in_order([READINGS], map(text_of, self._keys)))
            sample = _with_codes(sample, self._keys, Keys()).where(sample.readings[0] != NO_TIME)
            self._is_needed, self._is_newest_first = True, mostly_falls(sample)
            self._has_late_rows = TimeFollower(schema.clock, True, calendar=plan.calendar).order_of(sample) == "time"
        return schema

    def steps(self, wanted: Names) -> Sequence[Step]:
        if not self._is_needed:
            return ()
        return [_BeforeGroups(self._keys, self._is_piece, self._is_newest_first, self._has_late_rows)]


def _with_codes(batch: Batch, titles: Sequence[str], keys: Keys) -> Batch:
    return replace(batch, codes=keys.encode([batch.labels[text_of(title)] for title in titles])) if titles else batch


class _BeforeGroups(RepeatedHour):
    """A join comes before the groups and the state, so this numbers the keys itself and saves nothing."""

    saved_as = ""

    def __init__(self, titles: Sequence[str], is_piece: bool, is_newest_first: bool, takes_late_rows: bool) -> None:
        super().__init__(is_newest_first, takes_late_rows, refuses_strays=False)
        self._titles, self._keys, self._doubts_start = titles, Keys(), is_piece
        self.reads = frozenset({LABELS, READINGS, TIMES, *map(text_of, titles)})

    def push(self, batch: Batch) -> Iterable[Batch]:
        if self._doubts_start and batch.readings[0][0] != NO_TIME and self._repeats(batch.readings[0][:1]).any():
            raise DataError(
                f"{batch.place(0)}: these rows start in the hour that the clocks repeat, so the join cannot tell "
                "which pass",
                "Give the times with their offsets from UTC, or in one run, with no --scheduler, give the rows from "
                "before that hour too.",
            )
        self._doubts_start = False
        moved = super().push(_with_codes(batch, self._titles, self._keys))
        return [replace(batch, times=each.times) for each in moved]
