"""Reads what calamine leaves out of an .xlsx or .xlsm file (ECMA-376)."""

import io
import posixpath
import re
from collections.abc import Iterator
from datetime import timedelta
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from winstat_cli.reading.parse.workbooks.model import CellAddress, Survey, cell_name
from winstat_cli.reading.parse.workbooks.number_formats import (
    DAY_ZERO,
    DAY_ZERO_OF_1904,
    Meaning,
    code_of,
    meaning_of,
    mend_time,
)

WORKBOOK_PART = "xl/workbook.xml"

# These match the end of a formula, unless a value other than 0 follows. Where tags have prefixes, they match any.
_SUSPECTS = rb"</f>(?!<v>(?!0?<))", rb"<f\b[^>]*/>(?!<v>(?!0?<))", rb":f\b"
_LARGEST_EMPTY_SHEET = 1 << 20


def _column(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _address(name: str) -> CellAddress:
    letters = name.rstrip("0123456789")
    return int(name[len(letters) :]) - 1, _column(letters)


def _cells(sheet: bytes) -> Iterator[tuple[CellAddress, Element]]:
    """Yield each cell with its address. A row or a cell that does not give its place follows the one before."""
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(sheet)):
        if element.tag.endswith("}row"):
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element:
                row, column = _address(name) if (name := cell.get("r")) else (row, column + 1)
                yield (row, column), cell
            element.clear()


class Xlsx:
    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        book, parts = self._tree(WORKBOOK_PART), self._links(WORKBOOK_PART, "")
        sheets = book.iterfind("{*}sheets/{*}sheet")
        self._parts = [parts[link] for sheet in sheets for key, link in sheet.items() if key.endswith("}id")]
        settings = {key: value for each in book for key, value in each.items()}
        # Libraries that write formulas without calculating them ask for this.
        self._awaits_calculation = settings.get("fullCalcOnLoad") in ("1", "true")
        self._day_zero = DAY_ZERO_OF_1904 if settings.get("date1904") in ("1", "true") else DAY_ZERO
        # XlsxWriter poses as this build of Excel 2007. It counts dates before 1900 from a day later than others do.
        if self._awaits_calculation and settings.get("rupBuild") == "4505" and self._day_zero == DAY_ZERO:
            self._day_zero += timedelta(days=1)
        styles = self._tree("xl/styles.xml") if "xl/styles.xml" in self._names else Element("")
        codes = {int(each.get("numFmtId", 0)): each.get("formatCode") for each in styles.iterfind("{*}numFmts/*")}
        formats = [int(each.get("numFmtId", 0)) for each in styles.iterfind("{*}cellXfs/*")]
        self._codes = {str(style): code_of(each, codes.get(each)) for style, each in enumerate(formats)}
        self._meanings = {style: meaning_of(code) for style, code in self._codes.items()}

    def _tree(self, part: str) -> Element:
        return ElementTree.fromstring(self._archive.read(self._names[part]))

    def _links(self, part: str, kind: str) -> dict[str | None, str]:
        """Return the parts of one kind that a part refers to, by their ids."""
        folder, name = posixpath.split(part)
        links = self._tree(path) if (path := f"{folder}/_rels/{name}.rels") in self._names else ()
        targets = {link.get("Id"): link.get("Target", "") for link in links if link.get("Type", "").endswith(kind)}
        return {key: posixpath.normpath(posixpath.join("/", folder, to))[1:].lower() for key, to in targets.items()}

    def is_surely_filled(self, index: int) -> bool:
        """Return whether the sheet is too large to be empty, which spares reading it only to see that it has cells."""
        return self._archive.getinfo(self._names[self._parts[index]]).file_size > _LARGEST_EMPTY_SHEET

    def survey(self, index: int) -> Survey:
        """Survey a sheet. Most are cleared by a search of their bytes, which is many times faster than parsing."""
        sheet, survey = self._archive.read(self._names[self._parts[index]]), Survey()
        if styles := self._styles("percentage", "date", "time"):
            cells = re.findall(rf' r="([A-Z]+)\d+"(?: t="\w+")? s="({styles})"[^>/]*>'.encode(), sheet)
            for letters, style in set(cells):
                survey.formats[_column(letters.decode())].add(self._codes[style.decode()])
        for table in map(self._tree, self._links(self._parts[index], "/table").values()):
            if int(table.get("totalsRowCount", 0)):
                (_, left), (row, right) = map(_address, table.attrib["ref"].split(":"))
                survey.totals += ((row, column) for column in range(left, right + 1))
        if (
            any(re.search(pattern, sheet) for pattern in _SUSPECTS)
            or self._has_cell(sheet, "date", "-")
            or self._has_cell(sheet, "time", r"(?:-|[1-9]\d?(?:<|\.\d*<))")
        ):
            self._find_lost_cells(sheet, survey)
        return survey

    def _styles(self, *meanings: Meaning) -> str:
        return "|".join(style for style, own in self._meanings.items() if own in meanings)

    def _has_cell(self, sheet: bytes, meaning: Meaning, start_of_value: str) -> bool:
        styles = self._styles(meaning)
        pattern = rf' s="(?:{styles})"[^>/]*>\s*(?:<f[^<]*(?:</f>\s*)?)?<(?:\w+:)?v>{start_of_value}'
        return bool(styles and re.search(pattern.encode(), sheet))

    def _find_lost_cells(self, sheet: bytes, survey: Survey) -> None:
        zeros, columns_with_results, totals = [], set(), set(survey.totals)
        for place, cell in _cells(sheet):
            parts = {part.tag.rpartition("}")[2]: part.text or "" for part in cell}
            meaning = self._meanings.get(cell.get("s", "0"), "number")
            if meaning in ("date", "time") and cell.get("t", "n") == "n" and parts.get("v"):
                mend_time(survey, place, meaning, float(parts["v"]), self._day_zero)
            if "f" in parts and "is" not in parts and place not in totals:
                if "v" not in parts or (not parts["v"] and cell.get("t") != "str"):
                    survey.uncalculated.append(place)
                elif parts["v"] == "0" and self._awaits_calculation:
                    zeros.append(place)
                else:
                    columns_with_results.add(place[1])
        # A library saves 0 for a result that it was not given. A program that gives results does so for whole columns.
        survey.uncalculated += (place for place in zeros if place[1] not in columns_with_results)
        if zero := next((place for place in zeros if place[1] in columns_with_results), None):
            survey.notes.add(f"the 0 in {cell_name(zero)} is taken as its formula's result, as its column has others")
