"""Turns what the stages need into what the reader is to parse, and the reader's batches into those of the stages."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME, Floats, Integers
from winstat_cli.core.errors import DataError
from winstat_cli.core.label_values import label_values
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import FILES, LINES, Name, fingerprint_of, text_of
from winstat_cli.core.text import texts_of
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.reading.convert.na_codes import CodeSearch
from winstat_cli.reading.model import Selection
from winstat_cli.writing.time_cells import typed_times


class Loader(NamedTuple):
    """It is plain data, so a cluster's workers get a copy."""

    selection: Selection
    calendar: Calendar
    # These are the columns that are needed in each form. A fingerprint comes with its column's missing markers.
    numbers: tuple[str, ...]
    cells: tuple[str, ...]
    texts: tuple[str, ...]
    fingerprints: Mapping[str, tuple[str, ...]]
    # An output with types gets these cells of text as floats, and those of this column as times.
    as_floats: frozenset[str]
    as_times: str | None
    gives_times: bool
    code_search: CodeSearch

    def convert(self, batch: Batch) -> Batch:
        texts = {name: texts_of(batch.labels[name]) for name in (*self.texts, *self.fingerprints)}
        numbers: dict[Name, Floats] = {name: batch.numbers[name] for name in self.numbers}
        for name, markers in self.fingerprints.items():
            numbers[fingerprint_of(name)] = label_values(texts[name], "fingerprint", markers)
        labels: dict[Name, pa.Array] = {name: self._cells(batch, name) for name in self.cells}
        labels |= {name: batch.labels[name] for name in (LINES, FILES) if name in batch.labels}
        labels |= {text_of(name): texts[name] for name in self.texts}
        return replace(batch, numbers=numbers, labels=labels, times=self._instants(batch.times))

    def _instants(self, times: Integers | None) -> Integers | None:
        if times is None or not self.gives_times:
            return None
        if not self.calendar.zone or (self.selection.clock and self.selection.clock.aware):
            return times
        return np.where(times == NO_TIME, NO_TIME, self.calendar.to_instant(times))

    def _cells(self, batch: Batch, name: str) -> pa.Array:
        if name in self.as_floats:
            return arrow.from_floats(batch.numbers[name])
        if name != self.as_times:
            return batch.labels[name]
        clock, times = self.selection.clock, batch.times
        assert clock and times is not None
        if clock.dates_only and (timed := (times % self.calendar.day != 0) & (times != NO_TIME)).any():
            raise DataError(
                f"{batch.place(int(timed.argmax()))}, column {quoted(name)}: a time of day, "
                "though the first rows hold dates alone",
                "Write CSV instead, or give every row a time.",
            )
        return typed_times(times, clock, clock.dates_only)
