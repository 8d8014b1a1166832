"""The step of .groupby(), which runs windows over other groups than those of -g."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME, Array, Floats, Integers
from winstat_cli.core.errors import DataError
from winstat_cli.core.names import DATES, GROUPS, TIMES, Derived, Name, in_order
from winstat_cli.numeric.arrays import starts_run
from winstat_cli.numeric.grouping import times_before
from winstat_cli.stages.groups.key_table import KeyTable
from winstat_cli.stages.groups.tables import GroupTables
from winstat_cli.stages.stateful import State, nested, part_of
from winstat_cli.stages.step import Step

# The windows see other codes, so this keeps each row's code under -g. A row that lacks a key has it as -1 - code.
_OWN_CODE = Derived("code", "groupby")


class Regrouped(Step):
    """Its state covers all its own groups, whichever of the job's are asked for, and holds their keys."""

    needs_history = True

    def __init__(self, keys: Sequence[Name], inner: Step, part: str, checks_order: bool, is_sorted: bool) -> None:
        """`part` is the text of the formula. With `checks_order`, the times of each key must not step back."""
        self._keys, self._inner, self._part = keys, inner, part
        self._checks_order, self._is_sorted = checks_order, is_sorted
        self.reads = in_order(inner.reads, keys, (TIMES, DATES) if checks_order else ())
        self.saved_as, self.remembers_all, self.working_bytes = inner.saved_as, inner.remembers_all, inner.working_bytes
        self.looks_ahead, self.holds_all_rows = inner.looks_ahead, inner.holds_all_rows
        self.cannot_split = inner.cannot_split
        self._numbering, self._times = KeyTable(), GroupTables()
        self._times.add("last", NO_TIME)

    def prepare(self, template: Batch) -> Batch:
        self._is_grouped = template.codes is not None and GROUPS in self.keep
        keep = {*self.keep, _OWN_CODE} - {GROUPS}
        made = self._inner.open(self._regrouped(template), keep, self.context)
        self._results = [name for name in made.numbers if name not in template.numbers and name != _OWN_CODE]
        return self._restored(made)

    def _codes_of(self, keys: Floats) -> Integers:
        """Number the rows of a matrix that has a column for each key."""
        return self._numbering.number_words(keys.view(np.int64))

    def _regrouped(self, batch: Batch) -> Batch:
        columns = [batch.numbers[name] for name in self._keys]
        # Keys such as dates come in runs, each of which is looked up once.
        starts = np.flatnonzero(np.any([starts_run(values.view(np.int64)) for values in columns], axis=0))
        keys, lengths = np.stack([values[starts] for values in columns], axis=1), np.diff(starts, append=batch.rows)
        own = batch.codes_or_zeros.astype(np.float64)
        if (lacks_key := np.isnan(keys).any(axis=1)).any():
            own = np.where(np.repeat(lacks_key, lengths), -1 - own, own)
        return replace(batch.with_numbers({_OWN_CODE: own}), codes=np.repeat(self._codes_of(keys), lengths))

    def _restored(self, batch: Batch) -> Batch:
        """As in pandas, a row that lacks a key gets blanks."""
        own = batch.numbers[_OWN_CODE]
        if (lacks_key := own < 0).any():
            own = np.where(lacks_key, -1 - own, own)
            batch = batch.with_numbers(
                {name: np.where(lacks_key, np.nan, batch.numbers[name]) for name in self._results}
            )
        return replace(batch.without({_OWN_CODE}), codes=own.astype(np.int64) if self._is_grouped else None)

    def _in_order(self, batch: Batch) -> Batch:
        if not self._checks_order:
            return batch
        assert batch.times is not None and batch.codes is not None
        is_known, lasts = batch.times != NO_TIME, self._times.whole("last", len(self._numbering))
        if self._is_sorted and not is_known.all():
            raise DataError(
                f"{batch.place(int(is_known.argmin()))}: the time is empty, so {self._part} cannot place the row",
                "Drop such rows with --where, or take the rows as they come with --order file.",
            )
        is_back = (batch.times < times_before(batch.times, batch.codes, lasts)) & (batch.numbers[_OWN_CODE] >= 0)
        if (is_back := is_back & is_known).any():
            raise DataError(
                f"{batch.place(int(is_back.argmax()))}: time steps back within a key of {self._part}",
                "Sort the rows by time across the groups of -g, or name the keys of -g in groupby too.",
            )
        self._times.put("last", batch.codes[is_known], batch.times[is_known])
        return batch

    def push(self, batch: Batch) -> Iterable[Batch]:
        return map(self._restored, self._inner.push(self._in_order(self._regrouped(batch))))

    def flush(self) -> Iterable[Batch]:
        return map(self._restored, self._inner.flush())

    def close(self) -> Iterable[Batch]:
        return map(self._restored, self._inner.close())

    def summarise(self, batch: Batch) -> Iterable[Batch]:
        return self._inner.summarise(self._in_order(self._regrouped(batch)))

    @property
    def _all(self) -> Integers:
        return np.arange(len(self._numbering))

    def _with_keys(self, inner: State, codes: Integers) -> State:
        keys = self._numbering.words().view(np.float64).reshape(-1, len(self._keys))
        return {"keys": keys[codes], "last": self._times.get("last", codes)} | nested({"windows": inner})

    def held_values(self, groups: Integers) -> Iterable[Array]:
        return self._inner.held_values(self._all)

    def save(self, groups: Integers) -> State:
        return self._with_keys(self._inner.save(self._all), self._all)

    def load(self, state: State, groups: Integers) -> None:
        codes = self._codes_of(state["keys"])
        self._times.load(state, codes)
        self._inner.load(part_of("windows", state), codes)

    def summary(self, groups: Integers) -> State:
        return self._with_keys(self._inner.summary(self._all), self._all)

    def state_before(self, summary: State, groups: Integers) -> State:
        codes = self._codes_of(summary["keys"])
        return self._with_keys(self._inner.save(codes), codes)

    def absorb(self, summary: State, groups: Integers) -> None:
        codes = self._codes_of(summary["keys"])
        self._times.accumulate("last", codes, summary["last"], np.maximum)
        self._inner.absorb(part_of("windows", summary), codes)

    def absorb_ahead(self, summary: State, groups: Integers) -> State:
        return nested(
            {"windows": self._inner.absorb_ahead(part_of("windows", summary), self._codes_of(summary["keys"]))}
        )
