"""Keeps calamine from reading the error cells of an .ods file as 0."""

import io
import re
from zipfile import ZipFile

_CONTENT = "content.xml"
# This finds the stored value of a cell that shows an error, with or without a comment on the cell.
_VALUE_OF_AN_ERROR = re.compile(
    rb"office:(?:\w+-)?value=(?:\"[^\"]*\"|'[^']*')"
    rb"(?=[^<]*(?><office:annotation.*?</office:annotation>\s*)?(?:<text:[^<]*>)+(#[A-Z/0]+[!?]|#N/?[AV]|Err:\d+)<)",
    re.DOTALL,
)


def with_named_errors(archive: ZipFile) -> bytes | None:
    """Return a copy whose error cells hold their names, or None if there are none.

    Excel and OpenOffice store the value 0 in such a cell, and calamine would read that number.
    """
    content, count = _VALUE_OF_AN_ERROR.subn(rb'office:string-value="\1"', archive.read(_CONTENT))
    if not count:
        return None
    with ZipFile(file := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, content if name == _CONTENT else archive.read(name))
    return file.getvalue()
