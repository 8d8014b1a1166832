"""An empty input whose columns are known from a saved state."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from winstat_cli.reading.model import Column, Selection
from winstat_cli.reading.pieces import Format, Loaded, Piece


class NoRows(Format):
    is_all_sampled = True

    def __init__(self, name: str, types: pa.Schema, is_text: bool, has_header: bool) -> None:
        self.name, self._types, self.is_text, self.has_header = name, types, is_text, has_header
        self.columns = [Column(field.name, "empty", field.type, "empty") for field in types]
        self.guesses, self.styles = [], {}

    def sample_cells(self, name: str) -> pa.Array:
        return pa.nulls(0, self._types.field(name).type)

    def sample_piece(self) -> Piece:
        return Piece(None)

    def pieces(self, selection: Selection, threads: int) -> Iterator[Piece]:
        return iter(())

    def load(self, content: Any, selection: Selection) -> Loaded:
        return Loaded({name: self.sample_cells(name) for name in selection.columns}, 0, 0)
