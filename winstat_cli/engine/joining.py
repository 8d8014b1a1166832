"""--with-file: holds the other table's columns, and lines them up with each batch."""

from copy import copy
from dataclasses import replace

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.dtypes import NO_TIME, Floats, Integers
from winstat_cli.engine.keys import Keys
from winstat_cli.engine.lookup import find_columns
from winstat_cli.engine.roles import Roles
from winstat_cli.engine.tasks import in_other_file
from winstat_cli.errors import DataError, UsageError
from winstat_cli.kernels.numeric.calendar import Calendar
from winstat_cli.messages import Messages, quoted
from winstat_cli.names import Name
from winstat_cli.reading.dataset import Dataset
from winstat_cli.reading.model import Clock, Selection, TimeUse, measures_of
from winstat_cli.spec.job import Job


class Join:
    """Rows match on time, else on the first label, else by position; and on the groups, where both tables have them."""

    def __init__(self, job: Job, roles: Roles, dataset: Dataset, messages: Messages) -> None:
        assert job.with_file
        self.job, self.messages, self.name = job, messages, dataset.name
        # The flags for the layout describe the main input alone.
        layout = {
            "delimiter": None,
            "encoding": None,
            "skip_rows": None,
            "header": None,
            "quotes": None,
            "file_order": None,
            "sheet": None,
            "table_number": None,
            "time_format": None,
        }
        options = replace(job.read, column_names=(), named_keys=(), **layout)  # type: ignore[arg-type]
        other = self.other = Dataset([job.with_file], options, messages)
        kinds = {column.name: column.kind for column in other.columns}
        self.groups = roles.groups if set(roles.groups) <= kinds.keys() else ()
        chosen = find_columns(job.with_, list(kinds), f"--with, in {other.name}")
        shares_times = bool(job.times) and set(roles.time_columns) <= kinds.keys()
        has_hours = bool(roles.clock and not roles.clock.dates_only)
        use = TimeUse(self.groups, measures=len(roles.time_columns) > 1, within_days=has_hours)
        other_clock = other.find_clock(roles.time_columns if shares_times else (), {*chosen, *self.groups}, use)[0]
        special = {*self.groups, *(other_clock.columns if other_clock else ())}
        kinds |= {each.name: "label" for each in other.columns if each.is_index and each.kind == "number"}
        numeric = [name for name, kind in kinds.items() if kind in ("number", "empty") and name not in special]
        self.columns = chosen or (
            numeric if job.request.pairwise else [name for name in roles.computed if name in kinds]
        )
        if not self.columns:
            raise UsageError(
                f"{other.name} has no column of numbers named like one of {dataset.name}",
                "Name one of its columns with --with.",
            )
        self.clocks = (roles.clock, other_clock) if roles.clock and other_clock else None
        if self.clocks and self.clocks[0].aware != self.clocks[1].aware and not job.request.tz:
            raise DataError(
                f"only one of {dataset.name} and {other.name} has times with a zone",
                "Pass --tz to say what the other's times mean.",
            )
        own = [name for name in roles.labels if name not in (*roles.groups, *roles.time_columns)]
        theirs = [
            name for name, kind in kinds.items() if kind == "label" and name not in special and name not in self.columns
        ]
        self.labels = (
            (own[0], own[0] if own[0] in theirs else theirs[0]) if own and theirs and not self.clocks else None
        )
        if job.state and not self.clocks and not self.labels:
            raise UsageError("with --state, --with-file must match on a time or a label, not by position")
        self._keys, self._rows, self._matched = Keys(), 0, 0
        self._load()

    def uncounted(self) -> "Join":
        """A twin whose matches do not add to this one's."""
        return copy(self)

    def widened(self, selection: Selection, side: int = 0) -> Selection:
        """With what the matching needs."""
        cells = tuple(
            dict.fromkeys((*selection.cells, *self.groups, *(self.labels[side : side + 1] if self.labels else ())))
        )
        return (
            replace(selection, cells=cells, clock=self.clocks[side], exact_times=True, has_labels=True)
            if self.clocks
            else replace(selection, cells=cells)
        )

    def _identify(self, batch: Batch, side: int, first: int) -> tuple[Integers, Integers]:
        """Each row's code for its groups and label, and its time or position."""
        names = (
            [*self.groups, *(self.labels[side : side + 1] if self.labels else ())] if self.clocks or self.labels else []
        )
        codes = (
            self._keys.encode([batch.labels[name] for name in names], add=bool(side))
            if names
            else np.zeros(batch.rows, np.int64)
        )
        if self.clocks and batch.times is not None:
            return codes, self._instants(batch.times, self.clocks[side], self.clocks[1 - side])
        return codes, np.zeros(batch.rows, np.int64) if self.labels else np.arange(first, first + batch.rows)

    def _instants(self, times: Integers, clock: Clock, other: Clock) -> Integers:
        known = times != NO_TIME
        ticks = np.where(known, times, 0)
        if other.aware and not clock.aware:
            ticks = Calendar(clock.ticks_per_second, self.job.request.tz).to_instant(ticks)
        if clock.ticks_per_second > other.ticks_per_second:
            known, ticks = known & (ticks % 1000 == 0), ticks // 1000
        return np.where(known, ticks, NO_TIME)

    def _load(self) -> None:
        batches, found = list[Batch](), [(np.empty(0, np.int64),) * 2]
        for batch in self.other.batches(
            self.widened(Selection(tuple(self.columns), measures=measures_of(self.other.columns)), side=1),
            self.job.threads,
        ):
            found.append(self._identify(batch, 1, sum(each.rows for each in batches)))
            batches.append(replace(batch, labels={}, times=None, readings=()))
        codes, moments = map(np.concatenate, zip(*found, strict=True))
        self._moments, numbers = np.unique(moments, return_inverse=True)
        keys = codes * len(self._moments) + numbers
        order = np.argsort(keys, kind="stable")
        order = order[moments[order] != NO_TIME]
        if len(repeats := order[1:][np.diff(keys[order]) == 0]):
            row = int(repeats.min())
            for batch in batches:
                if row < batch.rows:
                    raise DataError(
                        f"{batch.place(row)}: an earlier row has the same {self._basis}, so the match is ambiguous",
                        "Drop the repeats, or pass -g if a label tells them apart.",
                    )
                row -= batch.rows
        # A last entry stands for no match.
        self._sorted_keys, self._other_rows = np.append(keys[order], np.iinfo(np.int64).max), len(keys)
        self._values = {
            in_other_file(name): np.append(
                np.concatenate([np.empty(0), *(batch.numbers[name] for batch in batches)])[order], np.nan
            )
            for name in self.columns
        }

    @property
    def _basis(self) -> str:
        return "time" if self.clocks else quoted(self.labels[0]) if self.labels else "position"

    def columns_for(self, batch: Batch) -> dict[Name, Floats]:
        codes, moments = self._identify(batch, 0, self._rows)
        numbers = np.searchsorted(self._moments, moments)
        keys = codes * len(self._moments) + numbers
        rows = np.searchsorted(self._sorted_keys, keys)
        matched = (self._sorted_keys[rows] == keys) & (codes >= 0)
        matched[matched] = self._moments.take(numbers[matched], mode="clip") == moments[matched]
        self._rows, self._matched = self._rows + batch.rows, self._matched + int(matched.sum())
        return {name: values[np.where(matched, rows, -1)] for name, values in self._values.items()}

    def report(self) -> None:
        text = (
            f"{self._matched:,} of {self._rows:,} rows of {self.name} matched, by {self._basis}, "
            f"one of the {self._other_rows:,} of {self.other.name}"
        )
        self.messages.say("note" if self._matched or not self._rows else "warning", text)
