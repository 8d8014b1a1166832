"""Formats whose cells are all text, so that their kinds must be guessed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.reading.cells.kinds import TextSample, describe, shared_decimal
from winstat_cli.reading.cells.shapes import PADDING
from winstat_cli.reading.model import Guess
from winstat_cli.reading.pieces import Format
from winstat_cli.spec.reading import ReadOptions


class Text(Format):
    is_text = has_lines = True

    def describe(
        self, sample: Mapping[str, Sequence[str]], options: ReadOptions, inherited_decimal: str | None, delimiter: str
    ) -> None:
        """Settle the columns from each one's cells in the sample. The delimiter bears on what 1,234 means."""
        self._samples = {
            name: TextSample(name, [cell.strip(PADDING) for cell in cells], options) for name, cells in sample.items()
        }
        self.delimiter = delimiter
        self.decimal = options.decimal or shared_decimal(self._samples) or inherited_decimal
        self.styles = {name: each.style(self.decimal, delimiter) for name, each in self._samples.items()}
        columns = (each.column(numbers_are_labels=False) for each in self._samples.values())
        self.columns = [
            replace(each, description=describe(self.styles[each.name])) if each.kind == "number" else each
            for each in columns
        ]
        self.guesses = [Guess("decimal mark", "comma" if self.decimal == "," else "point", "--decimal, --thousands")]

    def sample_cells(self, name: str) -> pa.Array:
        return arrow.from_texts(self._samples[name].values)
