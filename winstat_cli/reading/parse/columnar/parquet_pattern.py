"""Reads small Parquet files that have the schema of an earlier one."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pyarrow as pa

from winstat_cli.reading.parse.columnar.parquet_dictionaries import Opener, rows_across_groups, safe_rows
from winstat_cli.reading.parse.columnar.parquet_reader import open_reader
from winstat_cli.reading.parse.columnar.row_sizes import BYTES_IN_A_BATCH, has_fixed_size, row_bytes
from winstat_cli.reading.parse.typed import batch_rows
from winstat_cli.reading.pieces import Joined, Loaded, Part, Pattern, starts_of

# This matches what pandas notes of a file's own rows. A range with a name is a column, and its numbers must stay.
_COUNTS = re.compile(rb'(?<="name": null, )"start": -?\d+, (?:"step": -?\d+, )?"stop": -?\d+|"num_categories": \d+')


def _pandas_notes(schema: pa.Schema) -> bytes:
    return _COUNTS.sub(b"", (schema.metadata or {}).get(b"pandas", b""))


class SameSchema(Pattern):
    def __init__(
        self,
        model: Any,
        int96_unit: str | None,
        places: Sequence[int],
        texts: list[int],
        step: int,
        load: Callable[[list[pa.RecordBatch]], Loaded],
    ) -> None:
        """`model` is the earlier file's reader. The columns at `places` are decoded `step` rows at a time.

        `texts` are as `text_places` gives them.
        """
        self._metadata, self._schema = model.metadata, model.schema_arrow
        self._bare, self._notes = self._schema.remove_metadata(), _pandas_notes(self._schema)
        self._int96_unit, self._places, self._texts = int96_unit, places, texts
        self._step, self._load = step, load
        self._most_rows = batch_rows(len(places))
        self._has_text = not all(has_fixed_size(field.type) for field in self._schema)
        self.key = self._schema, self._notes

    def _opener(self, data: bytes) -> Opener:
        return partial(open_reader, pa.BufferReader(data), coerce_int96_timestamp_unit=self._int96_unit)

    def _is_alike(self, reader: Any) -> bool:
        schema = reader.schema_arrow
        return bool(
            reader.metadata.schema.equals(self._metadata.schema)
            and schema.remove_metadata().equals(self._bare, check_metadata=True)
            and _pandas_notes(schema) == self._notes
        )

    def part(self, data: bytes) -> Part | None:
        """Return a part whose content is the file's batches."""
        open_file = self._opener(data)
        if not data.startswith(b"PAR1") or not self._is_alike(reader := open_file()):
            return None
        metadata, groups, batches, text_bytes = reader.metadata, range(reader.num_row_groups), [], 0
        if not 0 < (rows := metadata.num_rows) <= self._most_rows:
            return None
        step = rows_across_groups(metadata, self._texts, min(self._step, rows))
        step = safe_rows(open_file, metadata, groups, self._texts, step)
        for batch in reader.iter_batches(step, groups, self._places, use_threads=False):
            batches.append(batch)
            text_bytes += int(row_bytes(batch.columns, len(batch)).sum()) if self._has_text else 0
            if text_bytes > BYTES_IN_A_BATCH:
                return None
        return Part(batches, text_bytes + 8 * rows * len(self._places)) if sum(map(len, batches)) == rows else None

    def load(self, parts: Sequence[Part]) -> Joined | None:
        batches = [batch for part in parts for batch in part.content]
        return Joined(self._load(batches), starts_of([sum(map(len, part.content)) for part in parts]))
