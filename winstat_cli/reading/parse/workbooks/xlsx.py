"""Reads what calamine leaves out of an .xlsx or .xlsm file (ECMA-376)."""

import io
import posixpath
import re
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from winstat_cli.reading.parse.workbooks.model import CellAddress, Survey
from winstat_cli.reading.parse.workbooks.number_formats import Meaning, meaning_of, mend_time

WORKBOOK_PART = "xl/workbook.xml"

# These match an error cell, and the end of a formula unless a value other than 0 follows.
# Where tags have prefixes, they match any formula.
_SUSPECTS = rb'"e"', rb"'e'", rb"</f>(?!<v>(?!0?<))", rb"<f\b[^>]*/>(?!<v>(?!0?<))", rb":f\b"
_LARGEST_EMPTY_SHEET = 1 << 20


def _column(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _cells(sheet: bytes) -> Iterator[tuple[CellAddress, Element]]:
    """Yield each cell with its address. A row or a cell that does not give its place follows the one before."""
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(sheet)):
        if element.tag.endswith("}row"):
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element:
                if name := cell.get("r"):
                    letters = name.rstrip("0123456789")
                    row, column = int(name[len(letters) :]) - 1, _column(letters)
                else:
                    column += 1
                yield (row, column), cell
            element.clear()


class Xlsx:
    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        book, links = self._tree(WORKBOOK_PART), self._tree("xl/_rels/workbook.xml.rels")
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        self._parts = [
            posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/").lower()
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for key, link in sheet.items()
            if key.endswith("}id")
        ]
        # Libraries that write formulas without calculating them ask for this.
        self._awaits_calculation = any(each.get("fullCalcOnLoad") in ("1", "true") for each in book)
        self._is_1904 = any(each.get("date1904") in ("1", "true") for each in book)
        styles = self._tree("xl/styles.xml") if "xl/styles.xml" in self._names else Element("")
        codes = {int(each.get("numFmtId", 0)): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/*")}
        formats = [int(each.get("numFmtId", 0)) for each in styles.iterfind("{*}cellXfs/*")]
        self._meanings = {str(style): meaning_of(each, codes.get(each)) for style, each in enumerate(formats)}
        self._utc_styles = [str(style) for style, each in enumerate(formats) if codes.get(each, "").endswith('UTC"')]

    def _tree(self, part: str) -> Element:
        return ElementTree.fromstring(self._archive.read(self._names[part]))

    def is_surely_filled(self, index: int) -> bool:
        """Return whether the sheet is too large to be empty, which spares reading it only to see that it has cells."""
        return self._archive.getinfo(self._names[self._parts[index]]).file_size > _LARGEST_EMPTY_SHEET

    def survey(self, index: int) -> Survey:
        """Survey a sheet. Most are cleared by a search of their bytes, which is many times faster than parsing."""
        sheet, survey = self._archive.read(self._names[self._parts[index]]), Survey()
        survey.has_percentages = self._has_cell(sheet, "percentage", "")
        if self._utc_styles:
            columns = set(re.findall(rf'<c r="([A-Z]+)\d+" s="(?:{"|".join(self._utc_styles)})"'.encode(), sheet))
            survey.utc_columns = {_column(letters.decode()) for letters in columns}
        if (
            any(re.search(pattern, sheet) for pattern in _SUSPECTS)
            or self._has_cell(sheet, "date", "-")
            or self._has_cell(sheet, "time", r"(?:-|[1-9]\d?(?:<|\.\d*<))")
        ):
            self._find_lost_cells(sheet, survey)
        return survey

    def _has_cell(self, sheet: bytes, meaning: Meaning, start_of_value: str) -> bool:
        styles = "|".join(style for style, own in self._meanings.items() if own == meaning)
        pattern = rf' s="(?:{styles})"[^>/]*>\s*(?:<f[^<]*(?:</f>\s*)?)?<(?:\w+:)?v>{start_of_value}'
        return bool(styles and re.search(pattern.encode(), sheet))

    def _find_lost_cells(self, sheet: bytes, survey: Survey) -> None:
        zeros, has_results = [], False
        for place, cell in _cells(sheet):
            parts = {part.tag.rpartition("}")[2]: part.text or "" for part in cell}
            meaning = self._meanings.get(cell.get("s", "0"), "number")
            if meaning in ("date", "time") and cell.get("t", "n") == "n" and parts.get("v"):
                mend_time(survey, place, meaning, float(parts["v"]), self._is_1904)
            if cell.get("t") == "e":
                survey.cells[place] = parts.get("v") or "#VALUE!"
            elif "f" in parts and "is" not in parts:
                if "v" not in parts or (not parts["v"] and cell.get("t") != "str"):
                    survey.uncalculated.append(place)
                elif parts["v"] == "0" and self._awaits_calculation:
                    zeros.append(place)
                else:
                    has_results = True
        (survey.doubtful if has_results else survey.uncalculated).extend(zeros)
