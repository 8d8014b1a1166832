"""Reads small Parquet files that have the schema of an earlier one."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import pyarrow as pa

from winstat_cli.parquet_format import MAGIC
from winstat_cli.reading.parquet_dictionaries import Opener, rows_across_groups, safe_rows
from winstat_cli.reading.parquet_reader import open_reader
from winstat_cli.reading.parquet_splicing import Outline, outline_of, spliced
from winstat_cli.reading.patterns import Joined, Part, Pattern, starts_of
from winstat_cli.reading.pieces import Loaded
from winstat_cli.reading.row_sizes import BYTES_IN_A_BATCH, has_fixed_size, row_bytes
from winstat_cli.reading.typed import batch_rows

# What pandas notes of a file's own rows. A range with a name is a column, and its numbers must stay.
_COUNTS = re.compile(rb'(?<="name": null, )"start": -?\d+, (?:"step": -?\d+, )?"stop": -?\d+|"num_categories": \d+')


def _pandas_notes(schema: pa.Schema) -> bytes:
    return _COUNTS.sub(b"", (schema.metadata or {}).get(b"pandas", b""))


class _File(NamedTuple):
    data: bytes
    rows: int
    # None for a file that is to be spliced with its neighbours, and decoded with them.
    batches: list[pa.RecordBatch] | None = None


class SameSchema(Pattern):
    def __init__(
        self,
        model: Any,
        int96_unit: str | None,
        places: Sequence[int],
        texts: list[int],
        step: int,
        row_size: int,
        load: Callable[[list[pa.RecordBatch]], Loaded],
    ) -> None:
        """`model` is the earlier file's reader. The columns at `places` are decoded `step` rows at a time.

        `texts` are as `text_places` gives them, and `row_size` is the bytes that a row is likely to take.
        """
        self._metadata, self._schema = model.metadata, model.schema_arrow
        self._bare, self._notes = self._schema.remove_metadata(), _pandas_notes(self._schema)
        self._int96_unit, self._places, self._texts = int96_unit, places, texts
        self._step, self._row_size, self._load = step, row_size, load
        self._most_rows = batch_rows(len(places))
        self._has_text = not all(has_fixed_size(field.type) for field in self._schema)
        self._full_size = sum(model.metadata.row_group(each).total_byte_size for each in range(model.num_row_groups))
        # That of some file which can be spliced, so that pyarrow need not open its like. Any thread may replace it.
        self._known_footer = b""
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

    def _has_usual_size(self, outline: Outline) -> bool:
        """If not, it may have far longer texts than the model, and only decoding them tells how much they take."""
        return outline.full_size <= 2 * self._full_size * max(outline.rows / max(self._metadata.num_rows, 1), 1)

    def part(self, data: bytes) -> Part | None:
        outline = outline_of(data)
        if outline and self._has_text and not self._has_usual_size(outline):
            outline = None
        if not outline or outline.empty_footer != self._known_footer:
            if not data.startswith(MAGIC) or not self._is_alike(reader := self._opener(data)()):
                return None
            # pyarrow makes up for the faults of some writers, and a spliced file names only one.
            if not outline or reader.metadata.created_by != self._metadata.created_by:
                return self._decoded_part(data, reader)
            self._known_footer = outline.empty_footer
        size = max(outline.rows * self._row_size, len(data))
        return Part(_File(data, outline.rows), size) if 0 < outline.rows <= self._most_rows else None

    def _decoded_part(self, data: bytes, reader: Any) -> Part | None:
        rows = reader.metadata.num_rows
        if not 0 < rows <= self._most_rows or not (decoded := self._decoded(data, reader, BYTES_IN_A_BATCH)):
            return None
        batches, text_bytes = decoded
        return Part(_File(b"", rows, batches), text_bytes + 8 * rows * len(self._places))

    def _decoded(self, data: bytes, reader: Any, most_bytes: int) -> tuple[list[pa.RecordBatch], int] | None:
        """With the bytes of its texts and lists, unless they are more than that."""
        metadata, groups, batches, text_bytes = reader.metadata, range(reader.num_row_groups), [], 0
        step = rows_across_groups(metadata, self._texts, min(self._step, metadata.num_rows))
        step = safe_rows(self._opener(data), metadata, groups, self._texts, step)
        for batch in reader.iter_batches(step, groups, self._places, use_threads=False):
            batches.append(batch)
            text_bytes += int(row_bytes(batch.columns, len(batch)).sum()) if self._has_text else 0
            if text_bytes > most_bytes:
                return None
        return (batches, text_bytes) if sum(map(len, batches)) == metadata.num_rows else None

    def load(self, parts: Sequence[Part]) -> Joined | None:
        files: list[_File] = [part.content for part in parts]
        batches: list[pa.RecordBatch] = []
        for is_decoded, neighbours in groupby(files, lambda file: bool(file.batches)):
            if is_decoded:
                batches += [batch for file in neighbours for batch in file.batches or ()]
                continue
            data = spliced([file.data for file in neighbours])
            # The run was planned from an estimate, so it gets some room.
            if not (decoded := self._decoded(data, self._opener(data)(), 2 * BYTES_IN_A_BATCH)):
                return None
            batches += decoded[0]
        return Joined(self._load(batches), starts_of([file.rows for file in files]))
