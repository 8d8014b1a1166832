"""Guards against the ways in which calamine misreads an .ods file."""

import io
import re
from zipfile import ZipFile

from winstat_cli.reading.parse.workbooks.model import Rows, Survey

_CONTENT = "content.xml"
# This finds the stored value of a cell that shows an error, with or without a comment on the cell.
_VALUE_OF_AN_ERROR = re.compile(
    rb"office:(?:\w+-)?value=(?:\"[^\"]*\"|'[^']*')"
    rb"(?=[^<]*(?><office:annotation.*?</office:annotation>\s*)?(?:<text:[^<]*>)+(#[A-Z/0]+[!?]|#N/?[AV]|Err:\d+)<)",
    re.DOTALL,
)


def with_named_errors(archive: ZipFile) -> bytes | None:
    """Return a copy whose error cells hold their names, or None if there are none.

    Excel and OpenOffice store the value 0 in such a cell, and calamine reads that number even with `preserve_errors`.
    """
    content, count = _VALUE_OF_AN_ERROR.subn(rb'office:string-value="\1"', archive.read(_CONTENT))
    if not count:
        return None
    with ZipFile(file := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, content if name == _CONTENT else archive.read(name))
    return file.getvalue()


def survey_ods(archive: ZipFile, rows: Rows) -> Survey:
    """calamine tells no formats. If the file has percentages, any column with fractions is taken to hold them."""
    survey, has_percentages = Survey(), b'value-type="percentage"' in archive.read(_CONTENT)
    for column, cells in enumerate(zip(*rows, strict=True)):
        is_percentage = has_percentages and any(type(cell) is float and cell % 1 for cell in cells)
        survey.formats[column].add("0%" if is_percentage else "")
    return survey
