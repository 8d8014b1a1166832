"""Guards against the ways in which calamine misreads an .xls file."""

import io
import re
from datetime import date, time

from winstat_cli.reading.parse.workbooks.model import Rows, Survey, locked
from winstat_cli.reading.parse.workbooks.number_formats import meaning_of, mend_time

# A locked .xlsx is an OLE file with a stream of this name.
_LOCKED_XLSX = "EncryptedPackage\0".encode("utf-16-le")
# A locked .xls starts with the records BOF, perhaps WriteProtect, and FilePass (MS-XLS).
_LOCKED_XLS = re.compile(rb"\x09\x08.\0\0[\x05\x06]\x05\0(?:.{4}|.{12})(?:\x86\0\0\0)?\x2f\0", re.DOTALL)


def refuse_locked(data: bytes) -> None:
    """Refuse a locked file. calamine overlooks the oldest kind of lock, and names no others in a file from memory."""
    if _LOCKED_XLSX in data or _LOCKED_XLS.search(data):
        raise locked()


def survey_xls(data: bytes, worksheet: int, rows: Rows) -> Survey:
    """Ask xlrd about the cells that calamine may have got wrong. `worksheet` does not count charts.

    calamine gives an error as a blank, 1880-01-01 as 00:00, -1:00 as 23:00 and 24:00 as a date.
    """
    survey = Survey()
    suspects = [
        (row, column)
        for row, cells in enumerate(rows)
        for column, cell in enumerate(cells)
        if isinstance(cell, time) or (isinstance(cell, date) and cell.year in (1900, 1904))
    ]
    if not suspects and not any("" in cells for cells in rows):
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
    sheet = book.sheet_by_index(worksheet)
    for row in range(sheet.nrows):
        for column, kind in enumerate(sheet.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                survey.cells[row, column] = xlrd.error_text_from_code[sheet.cell_value(row, column)]
    meanings = {number: meaning_of(number, each.format_str) for number, each in book.format_map.items()}
    for place in suspects:
        meaning = meanings[book.xf_list[sheet.cell_xf_index(*place)].format_key]
        mend_time(survey, place, meaning, sheet.cell_value(*place), bool(book.datemode))
    return survey
