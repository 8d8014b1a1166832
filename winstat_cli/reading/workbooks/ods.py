"""What calamine leaves out of an .ods file (OpenDocument)."""

import io
import re
from collections import defaultdict
from datetime import timedelta
from functools import cached_property
from itertools import product
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from winstat_cli.reading.workbooks.model import Container, Survey, locked

MEDIA_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/?[AV]|Err:\d+")


def _survey_row(row: Element, rows: range, survey: Survey) -> None:
    columns = range(0)
    for cell in row:
        columns = range(columns.stop, columns.stop + int(cell.get(_TABLE + "number-columns-repeated", 1)))
        survey.has_percentages |= cell.get(_OFFICE + "value-type") == "percentage"
        # calamine leaves as text what is no time of day.
        if duration := _DURATION.fullmatch(cell.get(_OFFICE + "time-value", "")):
            days, hours, minutes, seconds = map(float, duration.groups("0")[1:])
            span = timedelta(days, seconds, hours=hours, minutes=minutes)
            survey.cells |= dict.fromkeys(product(rows, columns), -span if duration[1] else span)
        if cell.get(_TABLE + "formula"):
            shown = ["".join(paragraph.itertext()) for paragraph in cell.iterfind("{*}p")]
            if shown and (_ERROR.fullmatch(shown[0]) or "error" in cell.attrib.values()):
                survey.cells |= dict.fromkeys(product(rows, columns), shown[0])
            elif not shown and not any(key.endswith("value") for key in cell.attrib):
                survey.uncalculated += product(rows, columns)


class Ods(Container):
    format_name = "OpenDocument spreadsheet"

    def __init__(self, archive: ZipFile) -> None:
        if b"encryption-data" in archive.read("META-INF/manifest.xml"):
            raise locked()
        self._archive = archive

    @cached_property
    def _surveys(self) -> defaultdict[int, Survey]:
        content, surveys = self._archive.read("content.xml"), defaultdict[int, Survey](Survey)
        if not any(mark in content for mark in (b":formula=", b":time-value=", b'"percentage"')):
            return surveys
        index, rows = 0, range(0)
        for _, element in ElementTree.iterparse(io.BytesIO(content)):
            if element.tag == _TABLE + "table-row":
                rows = range(rows.stop, rows.stop + int(element.get(_TABLE + "number-rows-repeated", 1)))
                _survey_row(element, rows, surveys[index])
                element.clear()
            elif element.tag == _TABLE + "table":
                index, rows = index + 1, range(0)
        return surveys

    def survey(self, index: int) -> Survey:
        return self._surveys[index]
