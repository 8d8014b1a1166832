"""Tells cheaply whether a later file of delimited text would be judged as an earlier one was."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.dtypes import Integers
from winstat_cli.reading.cells.numbers import NumberStyle, Spelling, spelling_of
from winstat_cli.reading.cells.shapes import TO_NINES, by_shape, shape_of
from winstat_cli.reading.model import Selection
from winstat_cli.reading.parse.csv.parsing import BlockParser
from winstat_cli.reading.parse.csv.records import Records
from winstat_cli.reading.pieces import Joined, Part, Template, starts_of
from winstat_cli.reading.sniff.classifier import Classifier


def template_of(
    parser: BlockParser, selection: Selection, inherited: str | None, first_line: int, head: Callable[[], bytes]
) -> Template | None:
    """Return the template that later files must fit, if there is one.

    `inherited` is the decimal mark of a file that shows none, and the rows of `head` start on `first_line`.
    """
    layout = parser.layout
    numeric = (name for place, name in layout.names.items() if parser.classifier.kinds[place] not in ("text", "time"))
    names = [*numeric, *selection.numbers, *selection.kept_numbers]
    styles = {name: parser.styles[name] for name in names if name in parser.styles}
    if len({style.decimal for style in styles.values()}) > 1:
        return None
    if any(style.ambiguity or len(style.units) > 1 for name, style in styles.items() if name in selection.columns):
        return None
    if not _is_default_mark(list(styles.values()), inherited, parser.classifier):
        return None
    above = head().splitlines(keepends=True)[: first_line - 1]
    if len(above) < first_line - 1:
        return None
    titles = len(above) - (layout.body_line - layout.top_line)
    return _Alike(parser, selection, styles, b"".join(above[:titles]), b"".join(above[titles:]))


def _is_mark_given(classifier: Classifier) -> bool:
    return bool(classifier.options.decimal) or classifier.options.thousands in (".", ",")


def _is_default_mark(styles: Sequence[NumberStyle], inherited: str | None, classifier: Classifier) -> bool:
    """Return whether a file that shows no decimal mark would get that of the styles."""
    if _is_mark_given(classifier) or all(style.doubts_points for style in styles):
        return True
    return styles[0].decimal == (inherited or ".") and bool(inherited or classifier.delimiter != ";")


class _Alike(Template):
    """Fits files that have the same header and then only rows, with numbers written alike.

    The titles above the header may differ only in digits.
    """

    def __init__(
        self,
        parser: BlockParser,
        selection: Selection,
        styles: Mapping[str, NumberStyle],
        titles: bytes,
        header: bytes,
    ) -> None:
        self._parser, self._styles = parser, styles
        # Whether "Total" is a label like the others is for each file to show.
        classifier = self._classifier = replace(parser.classifier, sample=())
        self._titles, self._header = titles.translate(TO_NINES), header
        # A column that the job leaves out can still change the decimal mark of the others.
        self._selection = replace(selection, numbers=tuple(dict.fromkeys((*selection.numbers, *styles))))
        self._units = {name: styles[name].units for name in selection.numbers if name in styles and styles[name].units}
        self._decimal = next((style.decimal for style in styles.values()), ".")
        is_sure = _is_mark_given(classifier) or (classifier.delimiter, self._decimal) == (",", ".")
        # In these columns a mark for thousands may deserve a note.
        self._grouped = [
            name for name in selection.numbers if not is_sure and name in styles and styles[name].has_groups
        ]
        self._opens_table, self._ends_table = lru_cache(4096)(self._can_open), lru_cache(4096)(self._is_row)
        spelling = [(style.units, style.has_scales, style.has_groups, style.doubts_points) for style in styles.values()]
        self.key = self._titles, header, classifier.delimiter, classifier.width, self._decimal, spelling

    def _is_row(self, shape: bytes) -> bool:
        """Return whether the line is a row whatever labels the file has, so that it starts no footer."""
        record = self._classifier.record(shape)
        return self._classifier.kind(record) == "row" and record.has_value and not record.is_comment

    def _can_open(self, shape: bytes) -> bool:
        """Return whether the line is a row that cannot pass for a header, and shows the units that the columns have."""
        if not self._is_row(shape):
            return False
        record = self._classifier.record(shape)
        # Small whole numbers may be names, such as years.
        if not self._header and "time" not in record.kinds and self._decimal not in "".join(record.fields):
            return self._classifier.options.header is False and not self._units
        found = {name: spelling_of(shape_of(record.field_at(self._parser.places[name]))) for name in self._units}
        return all(spelling and spelling.unit in self._units[name] for name, spelling in found.items())

    def part(self, data: bytes) -> Part | None:
        top = len(self._titles)
        if not data.startswith(self._header, top) or data[:top].translate(TO_NINES) != self._titles:
            return None
        body = data[top + len(self._header) :]
        lacks_line_end = not body.endswith((b"\n", b"\r"))
        if body.endswith((b"\n\n", b"\n\r\n")) or not body.endswith(b"\n"):
            body = body.rstrip(b"\r\n") + b"\n"
        if b'"' in body:
            body = self._parser.quoting.mended(body, True).data
        first, last = body[: body.index(b"\n")].rstrip(b"\r"), body[body.rfind(b"\n", 0, -1) + 1 :].rstrip(b"\r\n")
        if b"\r" in first or b"\r" in last:
            first, last = first.partition(b"\r")[0], last.rpartition(b"\r")[2]
        if self._opens_table(first.translate(TO_NINES)) and self._ends_table(last.translate(TO_NINES)):
            return Part(body, len(body), lacks_line_end)
        return None

    def load(self, parts: Sequence[Part]) -> Joined | None:
        records = Records(b"".join(part.content for part in parts), self._classifier.delimiter)
        offsets = starts_of([part.size for part in parts])
        if not records.unquoted(offsets[1:] - 1).all():
            return None
        loaded = self._parser.load_rows_alone(records, self._selection)
        if not loaded or not all(
            _is_formatted_alike(loaded.columns[name], style) for name, style in self._styles.items()
        ):
            return None
        starts = np.searchsorted(records.line_ends, offsets)
        rows = starts if loaded.lines is None else np.searchsorted(loaded.lines, starts)
        is_doubtful = any(_has_only_unclear_groups(loaded.columns[name], self._decimal, rows) for name in self._grouped)
        return Joined(loaded, starts, records.data, frozenset(["decimal mark"] if is_doubtful else []))


def _has_only_unclear_groups(cells: pa.Array, decimal: str, starts: Integers) -> bool:
    """Return whether some file has the likes of 1.234, and no number that shows the mark to stand for thousands."""
    clear, unclear = np.zeros((2, len(starts)), bool)
    for shape, rows, _ in by_shape(cells) if arrow.is_text(cells.type) else ():
        if (spelling := spelling_of(shape)) and spelling.groupings[decimal]:
            (unclear if spelling.is_ambiguous else clear)[np.searchsorted(starts, rows, "right") - 1] = True
    return bool((unclear & ~clear).any())


def _is_formatted_alike(cells: pa.Array, style: NumberStyle) -> bool:
    """Return whether the cells fit the style. That is already known of a column that was parsed as numbers."""
    if not arrow.is_text(cells.type):
        return True
    return all(_fits(spelling, style) for shape, _, _ in by_shape(cells) if (spelling := spelling_of(shape)))


def _fits(spelling: Spelling, style: NumberStyle) -> bool:
    grouping = spelling.groupings.get(style.decimal)
    if grouping is None or (style.doubts_points and spelling.is_ambiguous):
        return False
    return style.has_groups or not grouping
