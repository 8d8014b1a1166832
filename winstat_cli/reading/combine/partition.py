"""One file among several, or a part of one, read so that it agrees with the first."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.bad_rows import BadRows
from winstat_cli.core.batch import Batch
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import Messages, listed, quoted
from winstat_cli.core.names import folded
from winstat_cli.reading.combine.cell_types import exactly_as, has_zone, wider_type
from winstat_cli.reading.model import CellError, Column, EmptyInput, Selection
from winstat_cli.reading.parse.columnar.pandas_files import UNNAMED_INDEX
from winstat_cli.reading.source.files import Location
from winstat_cli.reading.table import Table
from winstat_cli.spec.reading import ReadOptions


def with_late_keys(options: ReadOptions, keys: Sequence[str], locations: Iterable[Location]) -> ReadOptions:
    """Search for keys that the sample lacks. Return options with examples from the first file that has each."""
    examples: dict[str, list[str]] = {}
    for location in locations:
        if sought := [key for key in keys if key not in examples]:
            # A fault is reported when its file is read in earnest.
            with suppress(DataError):
                examples |= Table(location, options, Messages.silent()).format.examples_of(sought)
    return replace(options, late_examples=(*options.late_examples, *chain(*examples.values())))


def note_empty_file(error: EmptyInput, options: ReadOptions, messages: Messages) -> None:
    """Note an empty file, unless a state is kept, since each rotation of a log leaves one."""
    if not options.has_state:
        messages.note(f"{error.message}, and is skipped", "empty file")


def _column_of(table: Table, name: str) -> Column | None:
    return next((column for column in table.columns if column.name == name), None)


@dataclass(frozen=True, eq=False)
class Partition:
    """A part that any process can read by the first file's decisions."""

    location: Location
    options: ReadOptions
    first_name: str
    columns: tuple[Column, ...]
    is_text: bool
    decimal: str | None

    @cached_property
    def _by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}

    def open(self, messages: Messages) -> Table | None:
        # Fields that are columns in the first file are columns in all.
        options = self.options.naming(column.name for column in self.columns)
        try:
            table = Table(self.location, options, messages, self.decimal)
            # A key of the first file's sample may come later in this one.
            named = set(map(folded, options.named_keys))
            lacking = table.format.unknown_keys(each.name for each in self.columns if folded(each.name) in named)
            if lacking and table.can_reopen:
                table = Table(self.location, with_late_keys(options, lacking, [self.location]), messages, self.decimal)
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
        ours, theirs = self._by_name, {each.name: each for each in table.columns}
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
            self._compare_types(own, column, table, selection, messages)
            if name in numbers and own.kind == column.kind == "number":
                _compare_units(own, column, table.name, messages)

    def _compare_types(
        self, own: Column, later: Column, table: Table, selection: Selection, messages: Messages
    ) -> None:
        kinds = [arrow.value_type(each.cell_type) for each in (own, later)]
        if kinds[0] == kinds[1] or "empty" in (own.kind, later.kind):
            return
        if own.kind != later.kind or has_zone(kinds[0]) != has_zone(kinds[1]):
            raise self._type_clash(table, own, later)
        is_binned = selection.follows_offset and selection.clock and own.name in selection.clock.columns
        if is_binned and has_zone(kinds[0]) and kinds[0].tz != kinds[1].tz:
            messages.note(
                f"{table.name}: its zone is {kinds[1].tz}, but bins follow the first file's, {kinds[0].tz} "
                "(--tz names a zone to follow)",
                "zone changes",
            )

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
        with self._blaming_types(table):
            for batch in table.batches(selection, threads, bad_rows):
                yield self.in_first_types(batch, table, selection)
        for name, count in table.dropped_cells:
            bad_rows.cells[name] += count

    def sample(self, table: Table, selection: Selection) -> Batch:
        """Return the first rows of its open table, as `batches` will give them."""
        self._match_columns(table, selection, Messages.silent())
        with self._blaming_types(table):
            return self.in_first_types(table.sample(selection), table, selection)

    @contextmanager
    def _blaming_types(self, table: Table) -> Iterator[None]:
        """A timestamp is a bad cell where it does not fit the unit of the first file's. Report that as the cause."""
        try:
            yield
        except DataError as error:
            name = error.__cause__.column if isinstance(error.__cause__, CellError) else ""
            own, later = self._by_name.get(name), _column_of(table, name)
            if own and later and own.cell_type != later.cell_type and pa.types.is_timestamp(later.cell_type):
                raise self._type_clash(table, own, later) from error
            raise

    def in_first_types(self, batch: Batch, table: Table, selection: Selection) -> Batch:
        """Return the batch with the cells of `table` in the types that the first file's sample has."""
        is_json = table.format.is_json
        for name in selection.cells:
            cells, own = batch.labels[name], self._by_name[name]
            # A column that is computed as well may have turned from whole numbers to fractions.
            if is_json and name in batch.numbers and cells.type == pa.float64():
                continue
            if (same := exactly_as(cells, own.cell_type, is_json)) is None:
                raise self._misfit(batch, table, own)
            batch.labels[name] = same
        return batch

    def _misfit(self, batch: Batch, table: Table, own: Column) -> DataError:
        later = _column_of(table, own.name) or own
        if later.cell_type != own.cell_type:
            return self._type_clash(table, own, later)
        cells, kind = batch.labels[own.name], own.cell_type
        row = bisect_left(range(batch.rows), True, key=lambda last: exactly_as(cells[: last + 1], kind, True) is None)
        return DataError(
            f"{batch.place(row)}, column {quoted(own.name)}: {quoted(str(cells[row]))} does not fit {kind}, "
            "the type of the first rows",
            "Write all of the column's values as strings.",
        )

    def _type_clash(self, table: Table, own: Column, later: Column) -> DataError:
        can_widen = own.kind in (later.kind, "empty") and wider_type(own.cell_type, later.cell_type) != own.cell_type
        return DataError(
            f"{self.first_name} and {table.name} disagree: "
            f"column {quoted(own.name)} is {own.cell_type} in one and {later.cell_type} in the other",
            "--union-by-name takes a type that holds both."
            if can_widen and not self.options.union_by_name
            else "Write the column with one type in both, or read them apart.",
        )


def _compare_units(own: Column, later: Column, source: str, messages: Messages) -> None:
    """Warn of other units. If the first file has a currency, a stage refuses another one within a series."""
    place, topic = f"{source}, column {quoted(own.name)}", f"units {own.name}: "
    if own.units == later.units and later.has_scales <= own.has_scales:
        return
    here, before = (
        " and ".join([*sorted(each.units), *["K, M or B"] * each.has_scales]) or "no unit" for each in (later, own)
    )
    currencies = {*later.units, *(each.removeprefix(topic) for each in messages.said if each.startswith(topic))} - {""}
    if not own.units and len(currencies) > 1:
        raise DataError(
            f"{place}: the files have both {listed(sorted(currencies))}, which are not converted",
            "Read the files of each currency apart.",
        )
    outcome = "Units are not converted" if own.units != later.units else "They are read as powers of 1,000"
    text = f"{place}: it has {here} here, and {before} in an earlier file. {outcome}"
    messages.warn(text, topic + ("" if own.units else min(later.units, default="")))
