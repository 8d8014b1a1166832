"""Reads small Parquet files that have the schema of an earlier one."""

import re
from collections.abc import Callable, Sequence

import pyarrow as pa

from winstat_cli.reading.parse.columnar.parquet_dictionaries import rows_across_groups, safe_rows
from winstat_cli.reading.parse.columnar.parquet_reader import ParquetFile
from winstat_cli.reading.parse.columnar.row_sizes import BYTES_IN_A_BATCH, has_fixed_size, row_bytes
from winstat_cli.reading.parse.typed import batch_rows
from winstat_cli.reading.pieces import Joined, Loaded, Part, Template, starts_of

# This matches what pandas notes of a file's own rows. A range with a name is a column, and its numbers must stay.
_COUNTS = re.compile(rb'(?<="name": null, )"start": -?\d+, (?:"step": -?\d+, )?"stop": -?\d+|"num_categories": \d+')

Batches = list[pa.RecordBatch]


def _pandas_notes(schema: pa.Schema) -> bytes:
    return _COUNTS.sub(b"", (schema.metadata or {}).get(b"pandas", b""))


class SameSchema(Template):
    def __init__(
        self, model: ParquetFile, places: list[int], texts: list[int], step: int, load: Callable[[Batches], Loaded]
    ) -> None:
        """The columns at `places` are decoded `step` rows at a time. Those at `texts` may grow much by that."""
        self._model, self._places, self._texts, self._step, self._load = model, places, texts, step, load
        schema = model.reader.schema_arrow
        self.key = self._schema, self._notes = schema.remove_metadata(), _pandas_notes(schema)
        self._has_text = not all(has_fixed_size(field.type) for field in schema)

    def _is_alike(self, file: ParquetFile) -> bool:
        schema = file.reader.schema_arrow
        return bool(
            file.metadata.schema.equals(self._model.metadata.schema)
            and schema.remove_metadata().equals(self._schema, check_metadata=True)
            and _pandas_notes(schema) == self._notes
        )

    def part(self, data: bytes) -> Part | None:
        """Return a part whose content is the file's batches."""
        file = ParquetFile(pa.BufferReader(data), self._model.int96_unit)
        rows, groups = file.metadata.num_rows, range(file.metadata.num_row_groups)
        # A file with encrypted columns has a signature between its metadata and their length.
        is_plain = data.startswith(b"PAR1") and file.metadata.serialized_size == int.from_bytes(data[-8:-4], "little")
        if not (is_plain and self._is_alike(file) and 0 < rows <= batch_rows(len(self._places))):
            return None
        step = safe_rows(file, groups, self._texts, rows_across_groups(file, self._texts, min(self._step, rows)))
        batches, text_bytes = [], 0
        for batch in file.reader.iter_batches(step, groups, self._places, use_threads=False):
            batches.append(batch)
            text_bytes += int(row_bytes(batch.columns, len(batch)).sum()) if self._has_text else 0
            if text_bytes > BYTES_IN_A_BATCH:
                return None
        return Part(batches, text_bytes + 8 * rows * len(self._places)) if sum(map(len, batches)) == rows else None

    def load(self, parts: Sequence[Part]) -> Joined | None:
        batches = [batch for part in parts for batch in part.content]
        return Joined(self._load(batches), starts_of([sum(map(len, part.content)) for part in parts]))
