"""One file among several, or a part of one, read so that it agrees with the first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa

from winstat_cli.core.arrow import converted
from winstat_cli.core.bad_rows import BadRows
from winstat_cli.core.batch import Batch
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.core.names import folded
from winstat_cli.reading.combine.cell_types import refuse_long_integers, stored_type
from winstat_cli.reading.combine.key_search import examples_in, with_examples
from winstat_cli.reading.model import Column, EmptyInput, Selection
from winstat_cli.reading.parse.columnar.pandas_files import UNNAMED_INDEX
from winstat_cli.reading.source.files import Location
from winstat_cli.reading.table import Table
from winstat_cli.spec.reading import ReadOptions


def note_empty_file(error: EmptyInput, options: ReadOptions, messages: Messages) -> None:
    """A job with a state meets one after each rotation."""
    if not options.has_state:
        messages.note(f"{error.message}, and is skipped", "empty file")


@dataclass(frozen=True, eq=False)
class Partition:
    """A part that any process can read by the first file's decisions."""

    location: Location
    options: ReadOptions
    first_name: str
    columns: tuple[Column, ...]
    is_text: bool
    decimal: str | None

    def open(self, messages: Messages) -> Table | None:
        # Fields that are columns in the first file are columns in all.
        options = self.options.naming(column.name for column in self.columns)
        try:
            table = Table(self.location, options, messages, self.decimal)
            # A key of the first file's sample may come later in this one.
            named = set(map(folded, options.named_keys))
            lacking = table.format.unknown_keys(each.name for each in self.columns if folded(each.name) in named)
            if lacking and table.can_reopen:
                examples = examples_in([self.location], options, lacking)
                table = Table(self.location, with_examples(options, examples), messages, self.decimal)
        except EmptyInput as error:
            note_empty_file(error, options, messages)
            return None
        if table.format.is_text != self.is_text:
            raise DataError(
                f"{self.first_name} and {table.name} disagree: only one of them is delimited text",
                "Convert one, or read them apart.",
            )
        return table

    def _match_columns(self, table: Table, selection: Selection, messages: Messages) -> None:
        ours, theirs = {column.name: column for column in self.columns}, {each.name: each for each in table.columns}
        lacking = [ours[name] for name in selection.columns if name not in theirs]
        needed = [each.name for each in lacking if not (table.format.implies(each) or each.name in selection.optional)]
        self._check_lacking(needed, table, messages)
        table.fill_in(lacking)
        if selection.takes_all and (extra := [name for name in theirs if name not in ours and name != UNNAMED_INDEX]):
            # Only a saved state leaves out columns of the first file, or under --union-by-name.
            is_saved = self.options.union_by_name or table.name == self.first_name
            reason = "the saved state lacks it" if is_saved else f"{self.first_name} lacks it (see --union-by-name)"
            messages.warn(f"{table.name}: column {quoted(extra[0])} is left out, since {reason}", "extra column")
        numbers = set(selection.numbers)
        for name in filter(theirs.__contains__, selection.columns):
            own, column = ours[name], theirs[name]
            zones = {bool(getattr(each.cell_type, "tz", None)) for each in (own, column)}
            differs = (
                own.kind != column.kind
                and "empty" not in (own.kind, column.kind)
                and stored_type(own) != stored_type(column)
            )
            if differs or len(zones) > 1:
                raise self._type_clash(table, own, column.cell_type)
            if name in numbers and own.kind == column.kind == "number":
                _compare_units(own, column, table.name, messages)

    def _check_lacking(self, names: Sequence[str], table: Table, messages: Messages) -> None:
        by_folded = {folded(column.name): column.name for column in table.columns} if names else {}
        rename = "If they are one column, rename it" + (", as --column-names does" if self.is_text else "")
        for name in names:
            twin = by_folded.get(folded(name))
            if self.options.union_by_name:
                if twin:
                    text = f"{table.name}: it has {quoted(twin)} but no {quoted(name)}, which gets gaps there. {rename}"
                    messages.warn(text, f"twin {folded(name)}")
            elif name != UNNAMED_INDEX:
                raise DataError(
                    f"{self.first_name} and {table.name} disagree: only the first has a column {quoted(name)}",
                    f"The other has {quoted(twin)}. {rename}."
                    if twin
                    else "--union-by-name takes all columns of all files, and fills the gaps.",
                )

    def batches(
        self, selection: Selection, messages: Messages, bad_rows: BadRows, threads: int = 1, table: Table | None = None
    ) -> Iterator[Batch]:
        if not (table := table or self.open(messages)):
            return
        self._match_columns(table, selection, messages)
        for batch in table.batches(selection, threads, bad_rows):
            yield self.in_first_types(batch, table, selection)
        for name, count in table.dropped_cells:
            bad_rows.cells[name] += count

    def sample(self, table: Table, selection: Selection) -> Batch:
        """Return the first rows of its open table, as `batches` will give them."""
        self._match_columns(table, selection, Messages.silent())
        return self.in_first_types(table.sample(selection), table, selection)

    def in_first_types(self, batch: Batch, table: Table, selection: Selection) -> Batch:
        """Return the batch with the cells of `table` in the types that the first file's sample has."""
        wanted = {column.name: column for column in self.columns}
        for name in selection.cells:
            cells = batch.labels[name]
            # A column that is computed as well may have turned from whole numbers to fractions.
            has_turned = name in batch.numbers and table.format.has_lines and cells.type == pa.float64()
            kind = pa.float64() if has_turned else wanted[name].cell_type
            if cells.type != kind and table.format.has_lines:
                refuse_long_integers(batch, name, kind)
            try:
                batch.labels[name] = converted(cells, kind)
            except pa.ArrowException:
                raise self._type_clash(table, wanted[name], cells.type) from None
        return batch

    def _type_clash(self, table: Table, own: Column, other: pa.DataType) -> DataError:
        if table.name == self.first_name:
            return DataError(
                f"{table.name}, column {quoted(own.name)}: later rows are not of type {own.cell_type}, "
                "as the first are",
                "Compute on it with -c, or leave it out.",
            )
        return DataError(
            f"{self.first_name} and {table.name} disagree: "
            f"column {quoted(own.name)} is {own.cell_type} in one and {other} in the other"
        )


def _compare_units(own: Column, later: Column, source: str, messages: Messages) -> None:
    place = f"{source}, column {quoted(own.name)}"
    if own.units != later.units or later.has_scales > own.has_scales:
        here, before = (
            " and ".join([*sorted(each.units), *["K, M or B"] * each.has_scales]) or "no unit" for each in (later, own)
        )
        outcome = "Units are not converted" if own.units != later.units else "They are read as powers of 1,000"
        messages.warn(f"{place}: it has {here} here, and {before} in an earlier file. {outcome}", f"units {own.name}")
