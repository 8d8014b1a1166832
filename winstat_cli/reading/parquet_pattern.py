"""Reads small Parquet files that have the schema of an earlier one."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pyarrow as pa

from winstat_cli.reading.parquet_dictionaries import Opener, safe_rows
from winstat_cli.reading.parquet_reader import open_reader
from winstat_cli.reading.parquet_splicing import outline_of, spliced
from winstat_cli.reading.patterns import Joined, Part, Pattern, starts_of
from winstat_cli.reading.pieces import Loaded
from winstat_cli.reading.row_sizes import BYTES_IN_A_BATCH, has_fixed_size, row_bytes
from winstat_cli.reading.typed import batch_rows

# What pandas notes of a file's own rows. A range with a name is a column, and its numbers must stay.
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
        self._has_text = not all(has_fixed_size(field.type) for field in self._schema)
        self._has_lists = any(column.max_repetition_level for column in model.metadata.schema)
        # That of the latest file which pyarrow found to be like the model.
        self._alike_footer = b""
        self.key = self._schema, self._notes, model.metadata.created_by

    def _opener(self, data: bytes) -> Opener:
        return partial(open_reader, pa.BufferReader(data), coerce_int96_timestamp_unit=self._int96_unit)

    def _is_alike(self, data: bytes) -> bool:
        reader = self._opener(data)()
        metadata, schema = reader.metadata, reader.schema_arrow
        # pyarrow makes up for the faults of some writers, and a spliced file names only one.
        return bool(
            metadata.created_by == self._metadata.created_by
            and metadata.schema.equals(self._metadata.schema)
            and schema.remove_metadata().equals(self._bare, check_metadata=True)
            and _pandas_notes(schema) == self._notes
        )

    def part(self, data: bytes) -> Part | None:
        outline = outline_of(data, self._has_lists)
        if not outline or not 0 < outline.rows <= batch_rows(len(self._places)):
            return None
        if outline.empty_footer != self._alike_footer and not self._is_alike(data):
            return None
        self._alike_footer = outline.empty_footer
        return Part((data, outline.rows), max(outline.rows * self._row_size, len(data)))

    def load(self, parts: Sequence[Part]) -> Joined | None:
        files, counts = zip(*(part.content for part in parts), strict=True)
        open_file = self._opener(spliced(files, self._has_lists))
        reader, batches, text_bytes = open_file(), [], 0
        groups = range(reader.num_row_groups)
        step = min(safe_rows(open_file, reader.metadata, groups, self._texts, self._step), sum(counts))
        for batch in reader.iter_batches(step, groups, self._places, use_threads=False):
            batches.append(batch)
            text_bytes += int(row_bytes(batch.columns, len(batch)).sum()) if self._has_text else 0
            if text_bytes > 2 * BYTES_IN_A_BATCH:
                return None
        return Joined(self._load(batches), starts_of(counts)) if sum(map(len, batches)) == sum(counts) else None
