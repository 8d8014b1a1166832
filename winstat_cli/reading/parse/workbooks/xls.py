"""Guards against the ways in which calamine misreads an .xls file."""

import io
import re
from datetime import date, datetime, time
from itertools import product

from winstat_cli.reading.parse.workbooks.model import Rows, Survey, locked
from winstat_cli.reading.parse.workbooks.number_formats import (
    DAY_ZERO,
    DAY_ZERO_OF_1904,
    PERCENT_AS_TEXT,
    code_of,
    meaning_of,
    mend_time,
)

# A locked .xlsx is an OLE file with a stream of this name.
_LOCKED_XLSX = "EncryptedPackage\0".encode("utf-16-le")
# A locked .xls starts with the records BOF, perhaps WriteProtect, and FilePass (MS-XLS).
_LOCKED_XLS = re.compile(rb"\x09\x08.\0\0[\x05\x06]\x05\0(?:.{4}|.{12})(?:\x86\0\0\0)?\x2f\0", re.DOTALL)


def refuse_locked(data: bytes) -> None:
    """Refuse a locked file. calamine overlooks the oldest kind of lock, and names no others in a file from memory."""
    if _LOCKED_XLSX in data or _LOCKED_XLS.search(data):
        raise locked()


def _is_suspect(cell: object) -> bool:
    """calamine gives 1880-01-01 as 00:00, -1:00 as 23:00 and 24:00 as a date. The other cells need their formats."""
    if isinstance(cell, date):
        return cell.year in (1900, 1904) or (isinstance(cell, datetime) and cell.microsecond > 0)
    return isinstance(cell, time) or (isinstance(cell, str) and bool(PERCENT_AS_TEXT.fullmatch(cell)))


def survey_xls(data: bytes, worksheet: int, rows: Rows) -> Survey:
    """Ask xlrd about the columns that calamine cannot settle. `worksheet` does not count charts."""
    survey = Survey()
    if not (suspects := {column for cells in rows for column, cell in enumerate(cells) if _is_suspect(cell)}):
        return survey
    import xlrd  # type: ignore[import-untyped]

    book = xlrd.open_workbook(
        file_contents=data,
        logfile=io.StringIO(),
        encoding_override="latin-1",
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,
    )
    sheet, day_zero = book.sheet_by_index(worksheet), DAY_ZERO_OF_1904 if book.datemode else DAY_ZERO
    codes = {number: code_of(number, each.format_str) for number, each in book.format_map.items()}
    for row, column in product(range(sheet.nrows), suspects):
        if column < sheet.row_len(row) and isinstance(value := sheet.cell_value(row, column), float):
            code = codes[book.xf_list[sheet.cell_xf_index(row, column)].format_key]
            if (meaning := meaning_of(code)) != "number":
                survey.formats[column].add(code)
                mend_time(survey, (row, column), meaning, value, day_zero)
    return survey
