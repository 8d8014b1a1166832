"""Opens a workbook with calamine. This runs in a process of its own: see `isolation.py`."""

import io
import pickle
import struct
import sys
from contextlib import suppress
from zipfile import ZipFile

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from winstat_cli.errors import DataError, cause_of
from winstat_cli.reading.workbooks.cells import sheet_text
from winstat_cli.reading.workbooks.model import (
    BASE_MEMORY,
    MEMORY_PER_BYTE,
    Container,
    SheetEntry,
    SheetText,
    check_inflation,
    damaged,
    too_large,
)
from winstat_cli.reading.workbooks.ods import MEDIA_TYPE, Ods
from winstat_cli.reading.workbooks.xls import Xls
from winstat_cli.reading.workbooks.xlsx import WORKBOOK_PART, Xlsx


def _limit_memory(unpacked_size: int) -> None:
    """Not every system has such limits, and a lower one may be in force already."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (BASE_MEMORY + MEMORY_PER_BYTE * unpacked_size,) * 2)


def _zipped(data: bytes) -> Container:
    archive = ZipFile(io.BytesIO(data))
    names = {name.replace("\\", "/").lower() for name in archive.namelist()}
    if "xl/workbook.bin" in names:
        raise DataError("it is a binary workbook (.xlsb), which winstat does not read", "Save it as .xlsx.")
    is_ods = "mimetype" in names and archive.open("mimetype").read(len(MEDIA_TYPE)) == MEDIA_TYPE
    if not is_ods and WORKBOOK_PART not in names:
        if names & {"mimetype", "[content_types].xml", "index/document.iwa"}:
            raise DataError("it is a document, but no .xlsx or .ods workbook", "Export a table as CSV.")
        raise DataError("it is a zip archive, and no workbook", "Unpack it, or pipe one file from it with unzip -p.")
    size = sum(member.file_size for member in archive.infolist())
    check_inflation(len(data), size)
    _limit_memory(size)
    # calamine stops short of a part's end, where its checksum would be tested.
    if part := archive.testzip():
        raise damaged(f"{part} fails its checksum")
    return Ods(archive) if is_ods else Xlsx(archive)


class Book:
    def open(self, data: bytes) -> tuple[str, list[SheetEntry]]:
        """The name of its format, and its sheets."""
        if data.startswith(b"PK"):
            self._container = _zipped(data)
        else:
            _limit_memory(len(data))
            self._container = Xls(data)
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        return self._container.format_name, [
            SheetEntry(each.name, each.typ == SheetTypeEnum.WorkSheet, each.visible != SheetVisibleEnum.Visible)
            for each in self._book.sheets_metadata
        ]

    def is_filled(self, index: int) -> bool:
        return self._container.is_surely_filled(index) or self._book.get_sheet_by_index(index).height > 0

    def text(self, index: int, decimal: str) -> SheetText:
        survey, sheet = self._container.survey(index), self._book.get_sheet_by_index(index)
        return sheet_text(sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges or (), survey, decimal)


def _explained(error: BaseException) -> DataError:
    """Damage shows as any error of zipfile, zlib, expat, struct or calamine."""
    if isinstance(error, DataError):
        return error
    if isinstance(error, MemoryError) or str(error).startswith("Cell limit exceeded"):
        return too_large()
    if str(error) == "Cannot detect file format":
        # calamine has tried each format in turn, and kept none of the reasons.
        return DataError(
            "it is damaged, or a sheet spans more than the limit of 100,000,000 cells",
            "Fetch it again, or copy the table to a new workbook.",
        )
    return damaged("a part is missing" if isinstance(error, LookupError | struct.error) else cause_of(error))


def serve() -> None:
    """Answers calls of a Book's methods, from standard input, until it is killed or that ends."""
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
