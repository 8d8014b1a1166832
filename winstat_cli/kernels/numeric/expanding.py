"""Expanding windows: each row's summary of all rows so far, continued from a saved summary."""

from collections.abc import Sequence

import numpy as np

from winstat_cli.backend import compiled
from winstat_cli.dtypes import Floats, Integers
from winstat_cli.kernels.numeric.arrays import CACHED_VALUES, padded_segments
from winstat_cli.kernels.numeric.summaries import Fields, Summary, finish


def accumulate(
    summary: Summary, names: Sequence[str], series: Fields, edges: Integers, states: Floats, min_periods: int, ddof: int
) -> dict[str, Floats]:
    """The named results for each row, in O(1) a row. `states` holds each segment's fields in a row, and is updated.

    Rows join the history a block at a time, so that rounding does not pile up over a long series.
    """
    results = {name: np.empty(len(series[0])) for name in names}
    native = compiled("sliding")
    if native and summary.native_kind is not None:
        other = series[1] if len(series) > 1 else None
        outputs = list(map(results.get, summary.results))
        native.accumulate(summary.native_kind, series[0], other, min_periods, ddof, outputs, edges, states)
        return results
    with np.errstate(all="ignore"):
        for segments, rows, real in padded_segments(edges, CACHED_VALUES, CACHED_VALUES):
            recent = summary.scan(tuple(np.where(real, x[rows], np.nan) for x in series), backward=False)
            fields = summary.merge(tuple(states[segments].T), recent)
            # Padding repeats a segment's last row, and its result too.
            for name, result in results.items():
                result[rows] = finish(summary, name, fields, min_periods, ddof)
            states[segments] = np.stack([field[-1] for field in fields], axis=1)
    return results


def merge_states(summary: Summary, early: Floats, late: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.stack(summary.merge(tuple(early.T), tuple(late.T)), axis=1)
