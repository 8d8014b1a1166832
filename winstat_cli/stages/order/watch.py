"""Watches that the rows keep to the order that was decided."""

from collections.abc import Iterable

import numpy as np

from winstat_cli.core.bad_rows import SKIP_HINT
from winstat_cli.core.batch import Batch
from winstat_cli.core.clock import DAY_ORDER_HINT
from winstat_cli.core.dtypes import NO_TIME, Integers
from winstat_cli.core.errors import DataError
from winstat_cli.core.names import GROUPS, LABELS, READINGS
from winstat_cli.core.schema import BY_TIME, Schema
from winstat_cli.stages.groups.tables import GroupTables
from winstat_cli.stages.order.clock_changes import repeated_hour_error
from winstat_cli.stages.order.explaining import Explainer
from winstat_cli.stages.order.rules import OrderRules
from winstat_cli.stages.order.steps_back import StepsBack, TimeFollower, undecided
from winstat_cli.stages.stateful import State
from winstat_cli.stages.step import Step


class OrderWatch(Step):
    """Passes rows on as they are, and fails where their times break the order that was decided.

    With --lateness a later step sees to the order, and this one only notes the times.
    """

    saved_as, reads = "order", frozenset({GROUPS, LABELS, READINGS})

    def __init__(
        self, schema: Schema, rules: OrderRules, follower: TimeFollower | None, has_instants: bool = False
    ) -> None:
        """With `has_instants`, an earlier step has told apart the two passes through an hour that the clocks repeat."""
        self._schema, self._rules, self._needs_every_time = schema, rules, rules.needs_every_time
        self._follower, self._has_instants = follower, has_instants
        self._is_along = bool(schema.clock and schema.clock.is_distance)
        self._refuses_steps_back = not rules.lateness and (rules.is_timed or (rules.matters and rules.asked != "file"))
        # These are each group's first time, and its latest: under each reading of day and month, and as an instant.
        self.tables = GroupTables()
        for name in ("first", "last", "other last", "last instant"):
            self.tables.add(name, NO_TIME)
        self._stepped_back: set[str] = set()
        self._shift: int | None = None
        self._ambiguous_times: list[tuple[Integers, Integers]] = []
        self._explainer = Explainer(schema, rules)
        self._has_hours = bool(follower and follower.has_local_hours)
        # On a cluster, this says where each group's first time stands in this partition.
        self._first_places: dict[int, str] = {}

    def push(self, batch: Batch) -> Iterable[Batch]:
        if not batch.readings:
            return [batch]
        times = batch.readings[0]
        if (self._needs_every_time or self._schema.order in BY_TIME) and times.min() == NO_TIME:
            raise self._empty_time(batch.place(int(times.argmin())))
        if self._needs_every_time:
            self._require_same_distances(batch)
        if self._schema.order not in BY_TIME:
            self._check_order(batch)
        elif len(batch.readings) > 1 or self._ambiguous_times:
            self._ambiguous_times.append((times, batch.readings[-1]))
        return [batch]

    def _empty_time(self, place: str) -> DataError:
        cause = f"{place}: the {'distance' if self._is_along else 'time'} is empty"
        if self._needs_every_time or self._rules.asked == "time":
            return DataError(cause, f"Fill it in: neither a window nor --order time can place the row. {SKIP_HINT}")
        return DataError(
            f"{cause}, and the rows are out of order",
            "--order time --bad-rows skip sorts the others, and --order file takes all as they come.",
        )

    def _steps_back(self, table: str, times: Integers, codes: Integers | None) -> StepsBack:
        assert self._follower
        groups = 1 if codes is None else int(codes.max()) + 1
        firsts, lasts = (self.tables.whole(name, groups)[:groups] for name in ("first", table))
        follower = self._follower._replace(
            is_local=self._follower.is_local and self._refuses_steps_back and table != "last instant"
        )
        return follower.steps_back(times, codes, firsts, lasts)

    def _first_fault(self, table: str, times: Integers, codes: Integers | None) -> tuple[int, bool] | None:
        return self._fault_among(self._steps_back(table, times, codes))

    def _fault_among(self, steps: StepsBack) -> tuple[int, bool] | None:
        """Return the first row at which time steps back in a way that matters, and whether the clock went back."""
        faults = np.flatnonzero(~steps.is_clock_change | self._refuses_clock_changes)
        return (int(steps.rows[faults[0]]), bool(steps.is_clock_change[faults[0]])) if len(faults) else None

    @property
    def _refuses_clock_changes(self) -> bool:
        has_dates = self._schema.clock and self._schema.clock.has_dates
        return (self._rules.needs_steady_time and not self._has_instants) or (self._needs_every_time and not has_dates)

    def _check_order(self, batch: Batch) -> None:
        times, codes = batch.readings[0], batch.codes
        fault = self._first_fault("last", times, codes)
        if len(batch.readings) > 1:
            other = self._first_fault("other last", batch.readings[1], codes)
            self._stepped_back |= {name for name, found in (("last", fault), ("other last", other)) if found}
            fault = None if len(self._stepped_back) < 2 else fault or other
            if self._stepped_back == {"last"}:
                # Should later rows settle the question, they are compared with the reading that kept the order.
                groups = np.zeros(1, np.int64) if codes is None else codes
                self.tables.put("last", groups, self.tables.get("other last", groups))
        elif self._has_instants and batch.times is not None:
            fault = fault or self._first_fault("last instant", batch.times, codes)
        if fault and self._refuses_steps_back:
            row, is_clock_change = fault
            if is_clock_change and self._has_hours:
                raise repeated_hour_error(batch.place(row), self._rules.doubts_utc)
            first = self.tables.get("first", batch.codes_or_zeros[row : row + 1])[0]
            raise self._explainer.error_at(batch, row, first)
        if self._refuses_steps_back:
            self._explainer.remember(batch)

    def _require_same_distances(self, batch: Batch) -> None:
        """Within one day, say, it does not matter whether the day or the month comes first."""
        shifts = batch.readings[0] - batch.readings[1] if len(batch.readings) > 1 else np.zeros(1, np.int64)
        self._shift = int(shifts[0]) if self._shift is None else self._shift
        if (differs := shifts != self._shift).any():
            place = batch.place(int(differs.argmax()))
            raise DataError(f"{place}: cannot tell whether the day or the month comes first", DAY_ORDER_HINT)

    def close(self) -> Iterable[Batch]:
        orders = [
            np.argsort(np.concatenate(times), kind="stable") for times in zip(*self._ambiguous_times, strict=True)
        ]
        if orders and not np.array_equal(orders[0], orders[1]):
            raise undecided(self._schema.source)
        return ()

    def save(self, groups: Integers) -> State:
        return {name: self.tables.get(name, groups) for name in ("first", "last")}

    def load(self, state: State, groups: Integers) -> None:
        for name in ("first", "last"):
            self.tables.put(name, groups, state[name])

    def summarise(self, batch: Batch) -> Iterable[Batch]:
        if batch.readings:
            codes = batch.codes_or_zeros
            rows = np.flatnonzero((self.tables.get("first", codes) == NO_TIME) & (batch.readings[0] != NO_TIME))
            groups, firsts = np.unique(codes[rows], return_index=True)
            self._first_places |= zip(groups.tolist(), map(batch.place, rows[firsts].tolist()), strict=True)
        return self.push(batch)

    def summary(self, groups: Integers) -> State:
        return self.save(groups) | {
            "places": np.array([self._first_places.get(each) for each in groups.tolist()], object)
        }

    def absorb(self, summary: State, groups: Integers) -> None:
        before, first = self.tables.get("last", groups), summary["first"]
        back = np.flatnonzero((first < before) & (first != NO_TIME))
        if len(back) and self._refuses_steps_back and self._follower:
            steps = StepsBack(back, self._follower.are_clock_changes(before[back], first[back]))
            if fault := self._fault_among(steps):
                place, is_clock_change = summary["places"][fault[0]], fault[1]
                if is_clock_change and self._has_hours:
                    raise repeated_hour_error(place, self._rules.doubts_utc)
                raise self._explainer.error_between_files(place)
        self.tables.put("last", groups, np.where(summary["last"] == NO_TIME, before, summary["last"]))
