"""What calamine leaves out of an .xls file: BIFF records (MS-XLS) inside an OLE compound file (MS-CFB)."""

import struct
from collections.abc import Iterator, Sequence

from winstat_cli.errors import DataError
from winstat_cli.reading.workbooks.model import Container, Place, Survey, damaged, locked
from winstat_cli.reading.workbooks.number_formats import meaning_of, mend_time

# Higher numbers are no sectors, but marks such as the end of a chain.
_LAST_SECTOR = 0xFFFFFFFA
_MINI_SECTOR, _SMALLEST_PLAIN_STREAM, _ENTRY_BYTES = 64, 4096, 128

_FORMULA, _EOF, _DATE_MODE, _FILE_PASS, _BOUND_SHEET, _MUL_RK, _XF = 0x06, 0x0A, 0x22, 0x2F, 0x85, 0xBD, 0xE0
_NUMBER, _BOOL_ERR, _RK, _FORMAT, _BOF = 0x203, 0x205, 0x27E, 0x41E, 0x809
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
# The first byte of a formula's result, where that is no number.
_ERROR_RESULT, _EMPTY_RESULT = 2, 3


def _numbers(data: bytes) -> tuple[int, ...]:
    return struct.unpack(f"<{len(data) // 4}I", data)


def _chain(sectors: bytes, size: int, following: Sequence[int], sector: int) -> bytes:
    parts: list[bytes] = []
    while sector <= _LAST_SECTOR:
        if len(parts) * size > len(sectors):
            raise damaged("its sectors form a loop")
        parts.append(sectors[sector * size : (sector + 1) * size])
        sector = following[sector]
    return b"".join(parts)


def _workbook_stream(data: bytes) -> bytes:
    size = 1 << struct.unpack_from("<H", data, 30)[0]
    directory, _, _, mini_table, _, more_tables, more_count = _numbers(data[48:76])
    sectors, tables = data[size:], list(_numbers(data[76:512]))
    for _ in range(min(more_count, len(sectors) // size)):
        *listed, more_tables = _numbers(sectors[more_tables * size : (more_tables + 1) * size])
        tables += listed
    following = _numbers(b"".join(sectors[each * size : (each + 1) * size] for each in tables))
    entries, streams = _chain(sectors, size, following, directory), dict[str, tuple[int, ...]]()
    if not entries:
        raise damaged("it has no directory")
    for start in range(0, len(entries), _ENTRY_BYTES):
        name = entries[start : start + 64].decode("utf-16-le", "replace").partition("\0")[0]
        streams.setdefault(name.lower(), _numbers(entries[start + 116 : start + 124]))
    if "encryptedpackage" in streams:
        raise locked()
    if not (found := streams.get("workbook") or streams.get("book")):
        raise DataError("it is an OLE file, as of Word or Outlook, with no workbook in it", "Export a table as CSV.")
    first, length = found
    if length < _SMALLEST_PLAIN_STREAM:
        mini_sectors = _chain(sectors, size, following, _numbers(entries[116:120])[0])
        stream = _chain(mini_sectors, _MINI_SECTOR, _numbers(_chain(sectors, size, following, mini_table)), first)
    else:
        stream = _chain(sectors, size, following, first)
    if len(stream) < length:
        raise damaged("its end is missing")
    return stream


def _records(stream: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    """Those of one sheet, or of the workbook as a whole. A chart inside a sheet has a start and an end of its own."""
    depth = 0
    while True:
        kind, length = struct.unpack_from("<HH", stream, start)
        start += 4 + length
        depth += (kind == _BOF) - (kind == _EOF)
        if depth < 1:
            return
        if depth == 1:
            yield kind, stream[start - length : start]


def _unpacked_number(packed: bytes) -> float:
    """An RK number is an integer or the upper half of a float, perhaps in hundredths."""
    bits = int.from_bytes(packed, "little", signed=True)
    value: float = bits >> 2 if bits & 2 else struct.unpack("<d", struct.pack("<4xi", bits & ~3))[0]
    return value / 100 if bits & 1 else value


def _format_code(body: bytes) -> str:
    """Excel 95 starts the text at byte 3. Later versions have a zero there, and then a flag for wide characters."""
    if body[3:4] != b"\0":
        return body[3:].decode("latin-1")
    return body[5:].decode("utf-16-le" if body[4] & 1 else "latin-1", "replace")


class Xls(Container):
    format_name = "Excel 97-2003 workbook"

    def __init__(self, data: bytes) -> None:
        self._stream, self._starts, self._is_1904 = _workbook_stream(data), list[int](), False
        codes, formats = {}, []
        for kind, body in _records(self._stream, 0):
            if kind == _FILE_PASS:
                raise locked()
            if kind == _BOUND_SHEET:
                self._starts += _numbers(body[:4])
            elif kind == _DATE_MODE:
                self._is_1904 = bool(body[0])
            elif kind == _FORMAT:
                codes[int.from_bytes(body[:2], "little")] = _format_code(body)
            elif kind == _XF:
                formats.append(int.from_bytes(body[2:4], "little"))
        self._meanings = {style: meaning_of(each, codes.get(each)) for style, each in enumerate(formats)}

    def _survey_number(self, survey: Survey, place: Place, style: int, stored: bytes) -> None:
        if (meaning := self._meanings.get(style, "number")) == "percentage":
            survey.has_percentages = True
        elif meaning != "number":
            days = _unpacked_number(stored) if len(stored) == 4 else struct.unpack("<d", stored)[0]
            mend_time(survey, place, meaning, days, self._is_1904)

    def survey(self, index: int) -> Survey:
        survey, has_results = Survey(), False
        for kind, body in _records(self._stream, self._starts[index]):
            if kind not in (_NUMBER, _RK, _MUL_RK, _FORMULA, _BOOL_ERR):
                continue
            row, column, style = struct.unpack_from("<3H", body)
            result = body[6] if kind == _FORMULA and body[12:14] == b"\xff\xff" else None
            has_results |= kind == _FORMULA and result != _EMPTY_RESULT
            if kind == _MUL_RK:
                for each, (style, stored) in enumerate(struct.iter_unpack("<H4s", body[4:-2]), column):
                    self._survey_number(survey, (row, each), style, stored)
            elif kind == _BOOL_ERR:
                if body[7]:
                    survey.cells[row, column] = _ERRORS.get(body[6], "#VALUE!")
            elif result is None:
                self._survey_number(survey, (row, column), style, body[6:14])
            elif result == _ERROR_RESULT:
                survey.cells[row, column] = _ERRORS.get(body[8], "#VALUE!")
            elif result == _EMPTY_RESULT:
                survey.uncalculated.append((row, column))
        # Libraries save the empty text for every formula. Beside other results, it is a result too.
        if has_results:
            survey.uncalculated.clear()
        return survey
