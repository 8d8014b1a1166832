"""Leaves only the rows of a block that pyarrow cannot parse as it stands. The classifier says which they are."""

from typing import get_args

import numpy as np

from winstat_cli.core.bad_rows import SKIP_HINT
from winstat_cli.core.dtypes import Integers, Mask
from winstat_cli.reading.model import LineError
from winstat_cli.reading.parse.csv.records import Records, distinct
from winstat_cli.reading.pieces import Skipped
from winstat_cli.reading.sniff.classifier import LINES_OF_A_HEADER, Classifier, LineKind
from winstat_cli.reading.sniff.lines import COMMENT, PLAIN_COMMENT, Record
from winstat_cli.reading.sniff.report import Report

_CODES = {kind: code for code, kind in enumerate(get_args(LineKind))}
_BLANK, _COMMENT, _HEADER, _ROW, _UNSURE, _BAD = _CODES.values()
_FIX_HINT = "Fix the row; if the file was cut short, fetch it again. --column-names names the columns anew."


def _shifted(values: np.ndarray, by: int) -> np.ndarray:
    """Return the value `by` records further down, and zero past either end."""
    return np.pad(values, abs(by))[abs(by) + by :][: len(values)]


class Tidier:
    def __init__(self, records: Records, classifier: Classifier, report: Report) -> None:
        self._records, self._classifier, self._report = records, classifier, report
        self._edges, self._lines = records.bounds

    def _record(self, number: int) -> Record:
        return self._classifier.record(self._records.data[self._edges[number] : self._edges[number + 1]])

    def _examples(self, numbers: Integers) -> tuple[list[Record], Integers]:
        """Return the distinct records among those, and which of them each is. Most differ only in their digits."""
        texts = self._records.texts(numbers, as_shapes=not self._classifier.repeats.has_digits)
        firsts, places = distinct(texts, numbers)
        return list(map(self._record, firsts)), places

    def _may_be_header(self, line: Record) -> bool:
        return (not line.has_value and line.filled > 1) or self._classifier.repeats.has_other_times(line)

    def _kinds(self) -> tuple[np.ndarray, Mask]:
        """Return the code of each record's kind, and which are words that could be a header."""
        records, classifier = self._records, self._classifier
        kinds, widths = np.where(records.blank(), _BLANK, _ROW), records.widths
        is_odd = (widths < classifier.usual_fewest) | (widths > classifier.width) | records.start_with(COMMENT.encode())
        is_odd[np.searchsorted(self._edges, list(classifier.repeats.suspects(records.data)), "right") - 1] = True
        # A comment that is too narrow for a row needs no look at its words, which may differ on every line.
        kinds[records.start_with(PLAIN_COMMENT.encode()) & (widths < classifier.fewest)] = _COMMENT
        examples, places = self._examples(odd := np.flatnonzero(is_odd & (kinds == _ROW)))
        codes, are_words = [_CODES[classifier.kind(line)] for line in examples], np.zeros(len(kinds), bool)
        kinds[odd] = np.array(codes, int)[places]
        are_words[odd] = np.array(list(map(self._may_be_header, examples)), bool)[places]
        # An unusually short last row with no line end may lack more than empty cells.
        is_cut_short = widths[-1] < classifier.usual_fewest and not records.data.endswith((b"\n", b"\r"))
        if is_cut_short and kinds[-1] in (_ROW, _UNSURE):
            kinds[-1] = _BAD
        for line, code in zip(examples, codes, strict=True):
            if code == _COMMENT:
                self._report.comment(line)
            elif code in (_ROW, _UNSURE):
                self._report.remark(line)
        return kinds, are_words

    def rows(self, keeps_blanks: bool) -> tuple[bytes, Integers, Skipped | None]:
        """Return the rows alone, each as wide as the table, with each row's line and the bad rows."""
        (kinds, are_words), widths = self._kinds(), self._records.widths
        bad, nearby = np.flatnonzero(kinds == _BAD), range(1, LINES_OF_A_HEADER)
        # The table can end only in its own header below a gap, or in words above a line that is as wide as they are.
        may_end = (kinds == _HEADER) & np.any([_shifted(kinds == _BLANK, -by) for by in nearby], axis=0)
        if (are_words := are_words & (kinds == _BAD)).any():
            may_end |= are_words & np.any([_shifted(widths * ~are_words, by) == widths for by in nearby], axis=0)
        stop = len(kinds) if self._classifier.options.skips_bad_rows or not len(bad) else int(bad[0])
        for number in [*np.flatnonzero(may_end[:stop]).tolist(), *[stop] * (stop < len(kinds))]:
            if error := self.end_at(number):
                raise self._earlier_end(number) or error
        skipped = None
        if len(bad):
            skipped = Skipped(len(bad), int(self._lines[bad[0]]), self._report.wrong_width(self._record(bad[0])))
            if stop < len(kinds):
                raise LineError(skipped.reason, f"{_FIX_HINT} {SKIP_HINT}", skipped.line)
        kept = (kinds == _ROW) | (kinds == _UNSURE) | ((kinds == _BLANK) & keeps_blanks)
        return self._records.fitted(kept, self._classifier.width), self._lines[kept], skipped

    def _earlier_end(self, stop: int) -> LineError | None:
        """Look for a second table that is as wide as the first, which nothing but its cells gives away."""
        examples, places = self._examples(np.arange(stop))
        are_words = np.array([bool(line.filled) and not line.has_value for line in examples], bool)[places]
        return next(filter(None, map(self.end_at, np.flatnonzero(are_words).tolist())), None)

    def end_at(self, number: int) -> LineError | None:
        """Return an error if the table ends between the row above and that record."""
        classifier, first = self._classifier, number
        while first > max(number - 2 * LINES_OF_A_HEADER, 0) and not self._record(first - 1).has_value:
            first -= 1
        # Rows with no value may come before the gap at which a table ends.
        while (
            first < number
            and classifier.kind(line := self._record(first)) == "unsure"
            and classifier.is_likely_row(line)
        ):
            first += 1
        if not classifier.sample or (not number and classifier.options.header is False):
            return None
        if not (end := classifier.end(map(self._record, range(first, len(self._lines))))):
            return None
        opening = next(each for each in range(first, len(self._lines)) if self._record(each).filled)
        return self._report.error(end, int(self._lines[opening]))
