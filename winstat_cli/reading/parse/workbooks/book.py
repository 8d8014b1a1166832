"""Opens a workbook with calamine. This runs in a process of its own: see `isolation.py`."""

import io
import pickle
import sys
from contextlib import suppress
from zipfile import ZipFile

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from winstat_cli.core.errors import DataError, cause_of
from winstat_cli.reading.parse.workbooks.cells import sheet_text
from winstat_cli.reading.parse.workbooks.mending import mend
from winstat_cli.reading.parse.workbooks.model import (
    BASE_MEMORY,
    MEMORY_PER_BYTE,
    SheetEntry,
    SheetText,
    Survey,
    check_inflation,
    damaged,
    locked,
    too_large,
)
from winstat_cli.reading.parse.workbooks.ods import survey_ods, with_named_errors
from winstat_cli.reading.parse.workbooks.xls import refuse_locked, survey_xls
from winstat_cli.reading.parse.workbooks.xlsx import WORKBOOK_PART, Xlsx

_XLSX, _XLS, _ODS = "Excel workbook", "Excel 97-2003 workbook", "OpenDocument spreadsheet"
_ODS_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"


def _limit_memory(unpacked_size: int) -> None:
    """Limit this process's memory. Not every system has such limits, and a lower one may be in force already."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (BASE_MEMORY + MEMORY_PER_BYTE * unpacked_size,) * 2)


def _zipped_format(archive: ZipFile) -> str:
    names = {name.replace("\\", "/").lower() for name in archive.namelist()}
    if "xl/workbook.bin" in names:
        raise DataError("it is a binary workbook (.xlsb), which winstat does not read", "Save it as .xlsx.")
    if "mimetype" in names and archive.open("mimetype").read(len(_ODS_TYPE)) == _ODS_TYPE:
        return _ODS
    if WORKBOOK_PART in names:
        return _XLSX
    if names & {"mimetype", "[content_types].xml", "index/document.iwa"}:
        raise DataError("it is a document, but no .xlsx or .ods workbook", "Export a table as CSV.")
    raise DataError("it is a zip archive, and no workbook", "Unpack it, or pipe one file from it with unzip -p.")


def _unreadable(format_name: str) -> DataError:
    """Return a general error. calamine tries each format on a file from memory, and keeps no reason why they fail."""
    if format_name == _XLS:
        return DataError(
            "it is damaged or cut short, or is an OLE file, as of Word or Outlook, with no workbook in it",
            "Fetch it again, or export the table as CSV.",
        )
    return DataError(
        "it is damaged, or a sheet spans more than the limit of 100,000,000 cells",
        "Fetch it again, or copy the table to a new workbook.",
    )


class Book:
    def open(self, data: bytes) -> tuple[str, list[SheetEntry]]:
        """Return the name of its format, and its sheets."""
        self._data = data
        if data.startswith(b"PK"):
            self._open_archive(ZipFile(io.BytesIO(data)))
        else:
            self._format = _XLS
            _limit_memory(len(data))
            refuse_locked(data)
        try:
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(self._data))
        except CalamineError:
            raise _unreadable(self._format) from None
        self._sheets = [
            SheetEntry(each.name, each.typ == SheetTypeEnum.WorkSheet, each.visible != SheetVisibleEnum.Visible)
            for each in self._book.sheets_metadata
        ]
        return self._format, self._sheets

    def _open_archive(self, archive: ZipFile) -> None:
        self._format = _zipped_format(archive)
        size = sum(member.file_size for member in archive.infolist())
        check_inflation(len(self._data), size)
        _limit_memory(size)
        # calamine stops short of a part's end, where its checksum would be tested.
        if part := archive.testzip():
            raise damaged(f"{part} fails its checksum")
        if self._format == _XLSX:
            self._xlsx = Xlsx(archive)
        elif b"encryption-data" in archive.read("META-INF/manifest.xml"):
            raise locked()
        else:
            self._data = with_named_errors(archive) or self._data

    def is_filled(self, index: int) -> bool:
        if self._format == _XLSX and self._xlsx.is_surely_filled(index):
            return True
        return self._book.get_sheet_by_index(index, load_merged_cells=False).height > 0

    def text(self, index: int, decimal: str, keys: list[str]) -> SheetText:
        survey = self._xlsx.survey(index) if self._format == _XLSX else Survey()
        # calamine cannot tell which cells of an .ods file are merged.
        sheet = self._book.get_sheet_by_index(index, load_merged_cells=self._format != _ODS)
        rows = sheet.to_python(skip_empty_area=False, preserve_errors=True)
        if self._format == _XLS:
            survey = survey_xls(self._data, sum(each.is_worksheet for each in self._sheets[:index]), rows)
        elif self._format == _ODS:
            survey = survey_ods(ZipFile(io.BytesIO(self._data)), rows)
        mend(rows, () if self._format == _ODS else sheet.merged_cell_ranges, survey, keys)
        return sheet_text(rows, survey, decimal)


def _explained(error: BaseException) -> DataError:
    """Explain an error. Damage can show as any error of zipfile, zlib, expat, xlrd or calamine."""
    if isinstance(error, DataError):
        return error
    if isinstance(error, MemoryError) or str(error).startswith("Cell limit exceeded"):
        return too_large()
    return damaged("a part is missing" if isinstance(error, LookupError) else cause_of(error))


def serve() -> None:
    """Answer calls of a Book's methods from standard input, until the input ends or the process is killed."""
    book = Book()
    while True:
        method, arguments = pickle.load(sys.stdin.buffer)
        try:
            answer = getattr(book, method)(*arguments)
        except BaseException as error:
            # A Rust panic is no Exception.
            answer = _explained(error)
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.buffer.flush()
