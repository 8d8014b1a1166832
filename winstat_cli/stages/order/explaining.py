"""Finds the likely cause of a step back in time, and the ways out that can work."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import quoted, sentence
from winstat_cli.core.schema import Schema
from winstat_cli.stages.order import series
from winstat_cli.stages.order.files import overlap_advice
from winstat_cli.stages.order.rules import OrderRules

# So many rows on each side of a step back are searched for a label that explains it.
_ROWS_AROUND = 1000


class Explainer:
    def __init__(self, schema: Schema, rules: OrderRules) -> None:
        self._schema, self._rules, self._candidates = schema, rules, series.key_candidates(schema)
        self._row_before: list[Batch] = []

    def remember(self, batch: Batch) -> None:
        """Keep the batch's last row, since the next batch may open with the step back."""
        self._row_before = [self._keys_and_times(batch)[np.array([batch.rows - 1])].without_places()]

    def _keys_and_times(self, batch: Batch) -> Batch:
        return replace(series.only_columns(batch, [each.name for each in self._candidates]), times=batch.readings[0])

    def error_at(self, batch: Batch, row: int, first_time: int) -> DataError:
        """`first_time` is that of the row's group. Where a new series starts, sorting would be the wrong advice."""
        if titles := self._keys_of_series(batch, row):
            return series.SeveralSeries(self._schema, titles).error(can_be_one=not self._rules.needs_every_time)
        place, time = batch.place(row), batch.readings[0][row]
        at_hand = series.keys_in(batch[:1], self._candidates)
        unread = [each.title for each in self._candidates if each.kind == "label" and each.title not in at_hand][:1]
        own, row_in_file = batch.file_of(row)
        if own.opens_file and own.codes_or_zeros[row_in_file] not in own.codes_or_zeros[:row_in_file]:
            return self.error_between_files(place, unread)
        if unread and time == first_time:
            return DataError(
                f"{place}: time starts over, so the rows seem to be several series",
                f"Pass the label that tells them apart, as in {series.grouping_by(self._schema, unread)}.",
            )
        ways = []
        if not (self._rules.streamed_by or batch.live):
            ways.append("--order time sorts the rows")
        if self._rules.allows_lateness and self._schema.order != "reverse":
            ways.append(self._rules.lateness_advice)
        return self._error(place, unread, ways)

    def _keys_of_series(self, batch: Batch, row: int) -> list[str]:
        """Return the columns that show a new series at this row, if some do."""
        keyed, before = self._keys_and_times(batch), self._row_before if row == 0 else []
        rows = Batch.drain([*before, keyed[max(row - _ROWS_AROUND, 0) : row + _ROWS_AROUND]])
        assert rows.times is not None
        at = len(before) + min(row, _ROWS_AROUND)
        # The key that starts there must go on.
        starting = {
            title: codes
            for title, codes in series.keys_in(rows, self._candidates).items()
            if codes[at] not in codes[:at] and np.count_nonzero(codes == codes[at]) > 1
        }
        if title := series.block_key(rows.times, rows.codes_or_zeros, starting, fewest_rows=1):
            return [title]
        if not self._rules.needs_one_series:
            return []
        # The sample may have held only one time of very many series.
        return list(series.parting_keys(series.thinned(keyed), self._schema, must_be_sure=True))

    def error_between_files(self, place: str, labels: Sequence[str] = ()) -> DataError:
        sorting = self._rules.files.sorting_advice
        ways = [f"if the files are out of order, {sorting}"] if sorting else []
        return self._error(place, labels, [*ways, overlap_advice(self._schema, self._rules)])

    def _error(self, place: str, labels: Sequence[str], ways: list[str]) -> DataError:
        schema = self._schema
        if labels:
            ways = [f"if the rows are several series, pass a key such as {series.grouping_by(schema, labels)}", *ways]
        ways = ways or ["sort the rows by time first"]
        if not self._rules.needs_every_time:
            ways.append("--order file takes the rows as they come")
        if schema.order == "reverse":
            cause = "time steps forward, though the first rows run newest first"
        elif schema.clock and schema.clock.is_distance:
            cause = f"column {quoted(schema.time_columns[0])} falls, which --along cannot follow"
        else:
            cause = "time steps backward"
        return DataError(f"{place}: {cause}", sentence("; ".join(ways)))
