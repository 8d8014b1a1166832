"""An Excel workbook of one sheet, with real dates and numbers, and text that stays text."""

import os
import pickle
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any
from unicodedata import east_asian_width

import numpy as np
import pyarrow as pa
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from winstat_cli.core import arrow
from winstat_cli.core.dtypes import Floats, Mask
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import quoted
from winstat_cli.core.text import Cells, texts_of
from winstat_cli.writing.destinations import reported
from winstat_cli.writing.encoder import Encoder, Write
from winstat_cli.writing.frame import Frame

SHEET_ROWS, SHEET_COLUMNS, CELL_CHARACTERS = 1_048_576, 16_384, 32_767

_DAY = 86_400_000
# These are the day numbers of 1970-01-01, of 1900-03-01 (before which spreadsheets disagree) and of the year 10000.
_EPOCH, _FIRST_DAY, _END_DAY = 25_569, 61, 2_958_466
_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_NUMBER_WIDTH, _WIDEST, _ROWS_MEASURED = 11, 60, 200
_ROWS_AT_ONCE, _COPY_BYTES = 4096, 1 << 20
_SCRATCH = "the workbook's temporary file"
_OTHER_FORMAT = "Write CSV or Parquet instead"


class _AllDigits(float):
    """A float that keeps all its digits. XlsxWriter formats a number to 16 digits, and a float may need 17."""

    def __format__(self, specification: str) -> str:
        return repr(self).removesuffix(".0").upper()


@dataclass
class _Part:
    """Some rows of a column. A cell has a number, or where that is NaN, a text. The empty text is no cell."""

    numbers: Floats
    texts: pa.Array | None = None
    # Times are shown in this pattern, less the fraction of a second. `has_milliseconds` is true if any has a fraction.
    pattern: str = ""
    has_milliseconds: bool = False
    is_boolean: bool = False


def _mixed(cells: Cells, numbers: Floats, fits: Mask, **traits: Any) -> _Part:
    """Return numbers where they fit. What a sheet cannot hold exactly becomes the text that CSV has.

    Such values are infinities, integers from 2^53, longer decimals, dates before March 1900, times finer than a
    millisecond, and negative durations.
    """
    return _Part(np.where(fits, numbers, np.nan), None if fits.all() else texts_of(cells), **traits)


def _times(cells: pa.Array, known: Mask) -> _Part:
    """Return times as numbers of days. A sheet has no zones, and nothing finer than milliseconds."""
    kind = cells.type
    ticks = arrow.to_numpy(cells, f"i{kind.bit_width // 8}").astype(np.int64)
    if kind == pa.date32():
        milliseconds, fits = ticks * float(_DAY), known
    elif (per_second := _TICKS_PER_SECOND[getattr(kind, "unit", "ms")]) == 1:
        milliseconds, fits = ticks * 1000.0, known
    else:
        whole, rest = np.divmod(ticks, per_second // 1000)
        milliseconds, fits = whole.astype(np.float64), known & (rest == 0)
    if pa.types.is_time(kind) or pa.types.is_duration(kind):
        days, first, pattern = milliseconds / _DAY, 0, "hh:mm:ss" if pa.types.is_time(kind) else "[h]:mm:ss"
    else:
        days, first = (milliseconds + _EPOCH * _DAY) / _DAY, _FIRST_DAY
        pattern = "yyyy-mm-dd" if pa.types.is_date(kind) else "yyyy-mm-dd hh:mm:ss"
        pattern += '" UTC"' if getattr(kind, "tz", None) else ""
    fits = fits & (days >= first) & (days < _END_DAY)
    return _mixed(cells, days, fits, pattern=pattern, has_milliseconds=bool((milliseconds[fits] % 1000).any()))


def _part(cells: Cells) -> _Part:
    if isinstance(cells, np.ndarray):
        return _mixed(cells, cells, ~np.isinf(cells))
    plain = cells if cells.type == pa.uuid() else arrow.decoded(cells)
    kind = plain.type
    if kind == pa.float64():
        return _part(arrow.to_numpy(plain, np.float64, np.nan))
    if pa.types.is_boolean(kind):
        return _Part(arrow.to_numpy(arrow.cast(plain, pa.float64()), np.float64, np.nan), is_boolean=True)
    if pa.types.is_temporal(kind) and not pa.types.is_interval(kind):
        return _times(plain, arrow.to_numpy(plain.is_valid(), np.bool_))
    if not (pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)):
        return _Part(np.full(len(cells), np.nan), texts_of(cells))
    # By way of text, a float32 of 0.1 is 0.1, and a decimal is rounded correctly.
    texts = texts_of(plain).to_pylist()
    numbers = np.array([float(text or "nan") for text in texts])
    if pa.types.is_integer(kind):
        fits = np.abs(numbers) < 2**53
    elif pa.types.is_decimal(kind):
        fits = np.array([bool(text) and Decimal(repr(float(text))) == Decimal(text) for text in texts], bool)
    else:
        fits = np.isfinite(numbers)
    return _mixed(plain, numbers, fits)


def _refuse_long_texts(texts: pa.Array, place: str) -> None:
    """Refuse text that is too long for a cell.

    Excel counts in UTF-16, which never has more units than UTF-8 has bytes.
    """
    for row in np.flatnonzero(np.diff(arrow.text_buffers(texts)[0]) > CELL_CHARACTERS).tolist():
        if len((text := texts[row].as_py()).encode("utf-16-le")) > 2 * CELL_CHARACTERS:
            raise DataError(
                f"{place}: {quoted(text)} is longer than the {CELL_CHARACTERS:,} characters that a sheet's cell holds",
                f"{_OTHER_FORMAT}, or leave the column out.",
            )


def _shown_width(text: str) -> int:
    return sum(2 if east_asian_width(character) in "WF" else 1 for character in text[:_WIDEST])


@dataclass
class _Look:
    """The look of a column, which depends on all its rows."""

    width: int
    pattern: str = ""
    has_milliseconds: bool = False

    def fit(self, part: _Part) -> None:
        self.pattern, self.has_milliseconds = (
            part.pattern or self.pattern,
            self.has_milliseconds | part.has_milliseconds,
        )
        texts = [] if part.texts is None else part.texts[:_ROWS_MEASURED].to_pylist()
        has_numbers = not np.isnan(part.numbers).all()
        own = len(self.number_format) or (_NUMBER_WIDTH if has_numbers else 0)
        self.width = min(max(self.width, own, *map(_shown_width, texts)), _WIDEST)

    @property
    def number_format(self) -> str:
        return self.pattern.replace("ss", "ss.000") if self.has_milliseconds else self.pattern


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take it for markup of its own, and put it into the file as it stands.
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], *filter(None, [style]))
    else:
        sheet.write_string(row, column, text, style)


def _write_rows(sheet: Any, first: int, parts: Sequence[_Part], styles: Sequence[Any]) -> None:
    for start in range(0, len(parts[0].numbers), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        numbers = [part.numbers[rows].tolist() for part in parts]
        texts = [None if part.texts is None else part.texts[rows].to_pylist() for part in parts]
        for offset, values in enumerate(zip(*numbers, strict=True)):
            row, is_blank = first + start + offset, True
            for column, value in enumerate(values):
                if value != value:
                    if not ((own := texts[column]) and own[offset]):
                        continue
                    _write_text(sheet, row, column, own[offset])
                elif parts[column].is_boolean:
                    sheet.write_boolean(row, column, bool(value))
                else:
                    sheet.write_number(row, column, _AllDigits(value), styles[column])
                is_blank = False
            if is_blank:
                # With no cell at all, a last row would be no row.
                sheet.write_string(row, 0, "")


class Workbook(Encoder):
    """Rows wait on disk until all are there. XlsxWriter is slow, so too many are refused before it starts."""

    def __init__(self, write: Write, with_header: bool) -> None:
        super().__init__(write, with_header)
        self._scratch, self._rows, self._frames = ExitStack(), int(with_header), 0

    def begin(self, first: Frame) -> None:
        if len(first.names) > SHEET_COLUMNS:
            raise DataError(
                f"the output has {len(first.names):,} columns, and a sheet holds {SHEET_COLUMNS:,}", f"{_OTHER_FORMAT}."
            )
        _refuse_long_texts(arrow.from_texts(first.names), "the header")
        self._names, self._looks = first.names, [_Look(_shown_width(name)) for name in first.names]
        with reported(_SCRATCH):
            self._waiting = self._scratch.enter_context(tempfile.TemporaryFile())  # noqa: SIM115

    def encode(self, frame: Frame) -> list[_Part]:
        parts = list(map(_part, frame.columns))
        for name, part in zip(frame.names, parts, strict=True):
            if part.texts is not None:
                _refuse_long_texts(part.texts, f"column {quoted(name)}")
                # A slice would be pickled with all that it was cut from.
                part.texts = pa.concat_arrays([part.texts])
        return parts

    def put(self, encoded: list[_Part]) -> None:
        self._rows, self._frames = self._rows + len(encoded[0].numbers), self._frames + 1
        if self._rows > SHEET_ROWS:
            raise DataError(
                f"the output has more than the {SHEET_ROWS:,} rows that a sheet holds, its header included",
                f"{_OTHER_FORMAT}, or make it shorter, as --where does.",
            )
        for look, part in zip(self._looks, encoded, strict=True):
            look.fit(part)
        with reported(_SCRATCH):
            pickle.dump(encoded, self._waiting)

    def _waiting_parts(self) -> Iterator[list[_Part]]:
        self._waiting.seek(0)
        return (pickle.load(self._waiting) for _ in range(self._frames))

    def _build(self, folder: str) -> str:
        path = os.path.join(folder, "whole.xlsx")
        book = xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": folder, "use_zip64": True})
        # With a fixed date in place of the present, the same rows give the same bytes.
        book.set_properties({"created": datetime(1980, 1, 1)})
        sheet, row = book.add_worksheet(), int(self.with_header)
        styles = [book.add_format({"num_format": look.number_format}) if look.pattern else None for look in self._looks]
        for column, look in enumerate(self._looks):
            sheet.set_column(column, column, look.width + 2)
        if self.with_header:
            sheet.freeze_panes(1, 0)
            bold = book.add_format({"bold": True})
            for column, name in enumerate(self._names):
                _write_text(sheet, 0, column, name, bold)
        for parts in self._waiting_parts():
            _write_rows(sheet, row, parts, styles)
            row += len(parts[0].numbers)
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None
        return path

    def end(self) -> None:
        with self._scratch:
            with reported(_SCRATCH):
                # After a failure XlsxWriter still has a file open, which Windows refuses to delete.
                directory = tempfile.TemporaryDirectory(prefix="winstat-", ignore_cleanup_errors=True)
                folder = self._scratch.enter_context(directory)
                whole = self._scratch.enter_context(open(self._build(folder), "rb"))  # noqa: SIM115
            while data := whole.read(_COPY_BYTES):
                self.write(data)

    def abandon(self) -> None:
        with suppress(OSError):
            self._scratch.close()
