"""Clears a block of its blank lines, comments, repeated headers and bad rows in bulk, where it has many.

Lines that differ only in their digits are judged once. A line whose meaning rests on its neighbours is left where it
is, with those, to be judged on its own.
"""

import numpy as np

from winstat_cli.core.dtypes import Mask
from winstat_cli.reading.parse.csv.records import Records, distinct
from winstat_cli.reading.sniff.row_judge import LINES_OF_A_HEADER, RowJudge

# The header of a second table is looked for up to this far below a line.
_NEIGHBOURS = LINES_OF_A_HEADER
_OTHER, _REPEAT, _NOISE, _BAD_ROW, _BAD_TEXT, _BAD_NAMES = range(6)


def _shifted(values: np.ndarray, by: int) -> np.ndarray:
    """Return the value `by` records further down, and zero past either end."""
    return np.pad(values, _NEIGHBOURS)[_NEIGHBOURS + by :][: len(values)]


def _within(mask: Mask, offsets: range) -> Mask:
    return np.asarray(np.logical_or.reduce([_shifted(mask, by) for by in offsets]))


def _verdict(judge: RowJudge, line: bytes) -> int:
    record = judge.record(line)
    if judge.layout.repeats.has(record.fields):
        return _REPEAT
    if judge.is_comment(record):
        judge.skip_comment(record)
        return _NOISE
    if judge.has_width(judge.without_remark(record)) or not judge.options.skips_bad_rows:
        return _OTHER
    return _BAD_ROW if record.has_value else _BAD_NAMES if record.kinds.count("text") > 1 else _BAD_TEXT


def find_noise(records: Records, judge: RowJudge, is_odd: Mask, keeps_blanks: bool) -> tuple[Mask, Mask]:
    """Among the records that are not plain rows, mark those that can go, and those of them that are bad rows."""
    data, edges, blank, widths = records.data, records.bounds[0], records.blank(), records.widths()
    verdicts = np.where(blank & (not keeps_blanks), _NOISE, _OTHER).astype(np.int8)
    # A remark that is too narrow for a row needs no look at its words, which may differ on every line.
    is_remark = (records.bytes[edges[:-1]] == ord("#")) & (records.bytes.take(edges[:-1] + 1, mode="clip") == ord(" "))
    is_remark &= widths <= max(judge.layout.names)
    verdicts[is_remark] = _NOISE
    chosen = np.flatnonzero(is_odd & ~blank & ~is_remark)
    firsts, codes = distinct(records.texts(chosen, as_shapes=True), chosen)
    lines = [data[edges[first] : edges[first + 1]] for first in firsts]
    verdicts[chosen] = np.array([_verdict(judge, line) for line in lines], np.int8)[codes]
    # Digits may tell a repeat from a bad row, so these are compared in full.
    chosen = chosen[verdicts[chosen] == _REPEAT]
    verdicts[chosen] = _OTHER
    firsts, codes = distinct(records.texts(chosen), chosen)
    is_repeat = [judge.layout.repeats.has(judge.record(data[edges[each] : edges[each + 1]]).fields) for each in firsts]
    repeats = chosen[np.array(is_repeat, bool)[codes]]
    # After a gap, the header starts a second table.
    after_gap = _shifted(blank, -1)
    verdicts[repeats[~after_gap[repeats]]] = _NOISE

    is_unsure = is_odd & ~blank & (verdicts == _OTHER)
    may_have_numbers = ~is_odd | is_unsure | (verdicts == _BAD_ROW)
    for by in range(1, _NEIGHBOURS):
        is_unsure |= (verdicts == _BAD_NAMES) & _shifted(may_have_numbers, by) & (_shifted(widths, by) == widths)
    is_noise = (verdicts != _OTHER) & ~_within(is_unsure, range(-_NEIGHBOURS, _NEIGHBOURS + 1))
    return is_noise, is_noise & (verdicts >= _BAD_ROW)
