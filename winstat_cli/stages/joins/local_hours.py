"""The stage that tells the two passes through a repeated hour apart, before a join matches by time."""

from collections.abc import Sequence

from winstat_cli.core.names import READINGS, Names
from winstat_cli.core.schema import Schema
from winstat_cli.stages.order.clock_changes import RepeatedHour, mostly_falls, repeats_hours
from winstat_cli.stages.order.steps_back import with_times
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.step import Step


class LocalHours(Stage):
    """The stage Ordering does the same for windows, but it comes after the joins."""

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        self._is_needed = repeats_hours(schema)
        self._is_newest_first = self._is_needed and mostly_falls(with_times(plan.sample({READINGS})))
        return schema

    def steps(self, wanted: Names) -> Sequence[Step]:
        if not self._is_needed:
            return ()
        step = RepeatedHour(self._is_newest_first, takes_late_rows=True, refuses_strays=False)
        step.saved_as = "repeated_hour of joins"
        return [step]
