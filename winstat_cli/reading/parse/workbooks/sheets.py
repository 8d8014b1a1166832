"""Chooses a workbook's sheet, and reads its text as delimited text is read."""

import io
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from winstat_cli.core import arrow
from winstat_cli.core.errors import DataError, UsageError
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.reading.cells.kinds import taken_to_mark
from winstat_cli.reading.model import SAMPLE_BYTES, EmptyInput, Guess, Selection
from winstat_cli.reading.parse.csv.delimited import Delimited
from winstat_cli.reading.parse.workbooks.isolation import isolated_book
from winstat_cli.reading.parse.workbooks.model import LARGEST_FILE, STAND_INS, SheetEntry, SheetText, check_inflation
from winstat_cli.reading.pieces import Format, Loaded
from winstat_cli.reading.source.streams import Stream
from winstat_cli.spec.reading import ReadOptions

_FRONT_MATTER = re.compile(r"cover.*|(table of )?contents|notes?|read ?me|about|info(rmation)?|meta ?data", re.I)
_AMBIGUOUS_TEXT = re.compile(rb'"(-?[1-9]\d{0,2},\d{3})"')
# A cover has a few numbers too, such as a version and a year.
_ROWS_OF_A_SURE_TABLE = 10
_MOST_NAMES_LISTED = 20


class Sheet(Delimited):
    has_lines = False

    def __init__(self, name: str, text: SheetText, options: ReadOptions, messages: Messages) -> None:
        stream = Stream(name, io.BytesIO(text.csv).read)
        stream.size, self._has_stand_ins = len(text.csv), text.has_stand_ins
        # What other cells hold as text must not change the meaning of a number cell's mark.
        decimal = _decimal_of(options) if text.has_fractions else options.decimal
        dialect = replace(options, delimiter=",", quotes=True, decimal=decimal, hold_unfinished_line=False)
        super().__init__(stream, dialect, None, messages)
        # A sheet has no delimiter, and a decimal mark only where it holds numbers as text.
        settled = ("--delimiter",) if self.decimal == "," else ("--delimiter", "--decimal")
        self.guesses = [guess for guess in self.guesses if not guess.flag.startswith(settled)]
        if decimal != options.decimal and options.thousands is None and (found := _AMBIGUOUS_TEXT.search(text.csv)):
            messages.note(f"{name}: {taken_to_mark(quoted(found[1].decode()), ',', 'thousands')}", "decimal mark")

    def load(self, content: Any, selection: Selection) -> Loaded:
        loaded = super().load(content, selection)
        if not self._has_stand_ins:
            return loaded
        columns = dict(loaded.columns)
        for name in selection.cells:
            for character, stand_in in STAND_INS.items():
                columns[name] = arrow.replaced(columns[name], stand_in, character)
        return replace(loaded, columns=columns)


def _decimal_of(options: ReadOptions) -> str:
    """Return the decimal mark that the flags give for numbers stored as text. Number cells are formatted to match."""
    return options.decimal or ("," if options.thousands == "." else ".")


def _all_bytes(stream: Stream) -> bytes:
    data, is_too_large = io.BytesIO(), (stream.size or 0) > LARGEST_FILE
    while not stream.ended and not is_too_large:
        data.write(stream.read(SAMPLE_BYTES))
        is_too_large = data.tell() > LARGEST_FILE
        try:
            check_inflation(stream.origin.taken, data.tell())
        except DataError as error:
            raise DataError(f"{stream.name}: {error.message}", error.hint) from None
    if is_too_large:
        raise DataError(
            f"{stream.name}: it is a zip or OLE file beyond {LARGEST_FILE >> 20} MiB, the limit for a workbook",
            "Unpack it, or save the sheet as CSV.",
        )
    return data.getvalue()


def _listed(sheets: Sequence[SheetEntry]) -> str:
    names = ", ".join(
        quoted(each.name) + (" (hidden)" if each.is_hidden else "") for each in sheets[:_MOST_NAMES_LISTED]
    )
    return names + (f" and {len(sheets) - _MOST_NAMES_LISTED:,} more" if len(sheets) > _MOST_NAMES_LISTED else "")


def _named(wanted: str, sheets: Sequence[SheetEntry], source: str) -> int:
    """Return the index of the wanted sheet. A name wins over a number, so --sheet 2024 finds the sheet of that year."""
    spellings = (
        [each.name for each in sheets],
        [each.name.strip().casefold() for each in sheets],
        [str(number) for number in range(1, len(sheets) + 1)],
    )
    for names, name in zip(spellings, (wanted, wanted.strip().casefold(), wanted), strict=True):
        if name in names:
            if not sheets[index := names.index(name)].is_worksheet:
                raise UsageError(f"{source}: sheet {quoted(sheets[index].name)} has no cells", _choices(sheets))
            return index
    raise UsageError(f"{source}: it has no sheet {quoted(wanted)}", _choices(sheets))


def _choices(sheets: Sequence[SheetEntry]) -> str:
    return f"--sheet takes a number from 1 to {len(sheets)}, or one of {_listed(sheets)}."


def _likeness_to_a_table(text: SheetText, options: ReadOptions) -> int:
    """Return 2 for a table of numbers, 1 for some numbers or times, and 0 for words alone."""
    values = ReadOptions(na=options.na, decimal=options.decimal, thousands=options.thousands)
    try:
        sheet = Sheet("", text, values, Messages.silent())
    except DataError:
        # The fault of a long table is to be reported, not passed over.
        return 2 if text.csv.count(b"\n") > _ROWS_OF_A_SURE_TABLE else 0
    kinds = {column.kind for column in sheet.columns}
    rows = len(sheet.sample_cells(sheet.columns[0].name))
    is_shaped = rows >= _ROWS_OF_A_SURE_TABLE or (sheet.has_header and (rows > 1 or "time" in kinds))
    if ("number" in kinds and is_shaped) or ("time" in kinds and len(kinds) > 1 and rows > 1):
        return 2
    return 1 if kinds & {"number", "time"} else 0


def _first_with_a_table(
    shown: Sequence[int], sheets: Sequence[SheetEntry], text_of: Callable[[int], SheetText], options: ReadOptions
) -> int:
    """Return the first sheet with a table, or failing that, the first that comes closest."""
    if len(shown) == 1:
        return shown[0]
    likeness = {}
    for index in sorted(shown, key=lambda index: bool(_FRONT_MATTER.fullmatch(sheets[index].name.strip()))):
        likeness[index] = _likeness_to_a_table(text_of(index), options)
        if likeness[index] == 2:
            break
    return max(likeness, key=likeness.__getitem__)


def open_sheet(stream: Stream, options: ReadOptions, messages: Messages) -> tuple[str, Format]:
    """Return the name of the workbook's format, and the sheet that `options` choose.

    --delimiter, --encoding and --quotes have no effect on a workbook, and --skip-rows counts the sheet's own rows.
    """
    source = stream.name
    with isolated_book() as book:
        format_name, sheets = book.call(source, "open", _all_bytes(stream))
        names = [f"{source}, sheet {quoted(each.name)}" for each in sheets]

        @cache
        def text_of(index: int) -> SheetText:
            keys = [key for each in options.group_by for key in (each, *each.split(","))]
            text: SheetText = book.call(names[index], "text", index, _decimal_of(options), keys)
            return text

        if options.sheet is not None:
            index = _named(options.sheet, sheets, source)
        else:
            visible = [index for index, each in enumerate(sheets) if each.is_worksheet and not each.is_hidden]
            shown = [index for index in visible if len(visible) == 1 or book.call(names[index], "is_filled", index)]
            if not shown:
                raise EmptyInput(f"{source}: it is empty", _choices(sheets) if len(visible) < len(sheets) else "")
            index = _first_with_a_table(shown, sheets, text_of, options)
            if others := [sheets[other] for other in shown if other != index]:
                chosen = f"sheet {quoted(sheets[index].name)}"
                messages.note(f"{source}: {chosen} is read, and not {_listed(others)} (--sheet chooses)", chosen)
        text = text_of(index)
    if not text.csv:
        raise EmptyInput(f"{names[index]}: it is empty", _choices(sheets) if len(sheets) > 1 else "")
    for note in text.notes:
        messages.note(f"{names[index]}: {note}", note)
    for warning in text.warnings:
        messages.warn(f"{names[index]}: {warning}")
    sheet = Sheet(names[index], text, options, messages)
    sheet.guesses.insert(0, Guess("sheet", f"{sheets[index].name} ({index + 1} of {len(sheets)})", "--sheet"))
    return format_name, sheet
