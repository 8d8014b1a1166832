"""Expanding windows: each row's summary of all rows so far, continued from a saved summary."""

from collections.abc import Sequence

import numpy as np

from winstat_cli.core.backend import compiled
from winstat_cli.core.dtypes import Floats, Integers
from winstat_cli.numeric.arrays import CACHED_VALUES, padded_segments
from winstat_cli.numeric.overflow import RangeWatch
from winstat_cli.numeric.summaries import SUMMARY_OF, Fields, Summary, finish, finish_each


def accumulate(
    summary: Summary, names: Sequence[str], series: Fields, edges: Integers, states: Floats, min_periods: int, ddof: int
) -> dict[str, Floats]:
    """Return the named results for each row, in O(1) a row.

    `states` holds each segment's fields in a row, and is updated. Rows join the history a block at a time, so that
    rounding does not pile up over a long series.
    """
    if summary not in (SUMMARY_OF["sum"], SUMMARY_OF["prod"]):
        with np.errstate(all="ignore"):
            return _in_blocks(summary, names, series, edges, states, min_periods, ddof)
    before = states.copy()
    with RangeWatch(compiled("sliding")) as watch:
        results = _in_blocks(summary, names, series, edges, states, min_periods, ddof)
    if watch.left_range:
        states[:] = before
        with np.errstate(all="ignore"):
            _row_by_row(summary, results, series[0], edges, states, min_periods)
    return results


def _row_by_row(
    summary: Summary, results: dict[str, Floats], x: Floats, edges: Integers, states: Floats, min_periods: int
) -> None:
    """Take a sum or a product in row order, so that where it overflows does not depend on blocks or batches."""
    for segments, rows, real in padded_segments(edges, CACHED_VALUES, CACHED_VALUES):
        values, count, parts = np.where(real, x[rows], np.nan), states[segments, 0], states[segments, 1:].T
        _, *totals = (field[len(parts) :] for field in summary.scan((np.vstack([parts, values]),), backward=False))
        # The scan took an undefined total for a gap.
        totals[0][:, np.isnan(parts[0])] = np.nan
        fields = (count + np.cumsum(~np.isnan(values), axis=0), *totals)
        for name, result in results.items():
            result[rows] = finish(summary, name, fields, min_periods, 0)
        states[segments] = np.stack([field[-1] for field in fields], axis=1)


def _in_blocks(
    summary: Summary, names: Sequence[str], series: Fields, edges: Integers, states: Floats, min_periods: int, ddof: int
) -> dict[str, Floats]:
    results = {name: np.empty(len(series[0])) for name in names}
    if call := summary.compiled_call(series, results, min_periods, ddof):
        native, request = call
        native.accumulate(*request, edges, states)
        return results
    for segments, rows, real in padded_segments(edges, summary.rows_at_once, summary.rows_at_once):
        recent = summary.scan(tuple(np.where(real, x[rows], np.nan) for x in series), backward=False)
        fields = summary.merge(tuple(states[segments].T), recent)
        # Padding repeats a segment's last row, and its result too.
        for name, found in zip(names, finish_each(summary, names, fields, min_periods, ddof), strict=True):
            results[name][rows] = found
        states[segments] = np.stack([field[-1] for field in fields], axis=1)
    return results


def merge_states(summary: Summary, early: Floats, late: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.stack(summary.merge(tuple(early.T), tuple(late.T)), axis=1)
