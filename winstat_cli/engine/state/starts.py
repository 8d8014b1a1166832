"""--state: decides for each group how many of its rows lie before this input."""

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.dtypes import NO_TIME, Array, Integers, Mask
from winstat_cli.engine.state.format_1 import Hashes, Saved
from winstat_cli.errors import DataError, UsageError
from winstat_cli.kernels.numeric.arrays import ranges
from winstat_cli.kernels.steps.rows import sort_by_group
from winstat_cli.reading.model import Clock
from winstat_cli.spec.job import Job

_ROWS_REMEMBERED = 64


def _mixed(hashes: Hashes, column: Array) -> Hashes:
    hashes = (hashes ^ column.view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    hashes = (hashes ^ hashes >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
    return hashes ^ hashes >> np.uint64(32)


def row_hashes(batch: Batch, numbers: Integers) -> Hashes:
    """Of each row's values and time, and its number in its group."""
    hashes = _mixed(np.ones(len(numbers), np.uint64), numbers)
    for column in (*(np.where(x == x, x, np.nan) for x in batch.numbers.values()), *batch.readings[:1]):
        hashes = _mixed(hashes, column)
    return hashes


def opening_of(sample: Batch) -> list[int]:
    """What an input is known by."""
    return row_hashes(sample, sample.codes_or_zeros)[:_ROWS_REMEMBERED].tolist()  # type: ignore[no-any-return]


def too_early(place: str, job: Job) -> DataError:
    return DataError(
        f"{place}: this time lies before the last one that {job.state} has seen",
        "With --state, each group's rows are either its whole history or only new ones (--state-input).",
    )


class Starts:
    """A group's rows start with all its history, or again where they did in the last input, or are all new.

    Its first time shows which. Only where that is its last saved time does the rest of the input have a say.
    """

    def __init__(self, job: Job, saved: Saved, clock: Clock | None, sample: Batch) -> None:
        self._job, self._saved, self._is_told_new = job, saved, job.state_input == "new"
        self.is_always_all = job.state_input == "all" or not clock or not (clock.has_dates or self._is_told_new)
        opening = saved.input_opening
        self._opens_alike = bool(opening) and opening_of(sample)[: len(opening)] == opening
        # A few rows of one time may come twice by chance, but then with others after them.
        self._is_rerun = self._opens_alike and (len(opening) == _ROWS_REMEMBERED or sample.rows == saved.input_rows)
        self._has_all = self._has_again = False

    def decide(self, batch: Batch) -> tuple[Integers, Mask, Mask]:
        """The saved groups whose first rows these are, and which start with all history, and which start again."""
        order, edges, groups = sort_by_group(batch.codes_or_zeros)
        if self.is_always_all:
            return groups, np.ones(len(groups), bool), np.zeros(len(groups), bool)
        timed = np.append(np.flatnonzero(batch.readings[0][order] != NO_TIME), batch.rows)
        rows = order[np.minimum(timed[np.searchsorted(timed, edges[:-1])], edges[1:] - 1)]
        start, first, last = batch.readings[0][rows], self._saved.first_times[groups], self._saved.last_times[groups]
        is_untimed = (start == NO_TIME) | (last == NO_TIME)
        is_early, is_at_end = ~is_untimed & (start < last), ~is_untimed & (start == last)
        fits_again = self._fits_again(batch, order, edges, groups)
        self._is_rerun |= self._opens_alike and bool(is_early.any())
        is_again = fits_again & self._is_rerun & (is_early | is_at_end | is_untimed | (start == first))
        may_be_all = ~is_again & (not self._is_told_new)
        is_all = may_be_all & (is_untimed | ((start == first) & (first != last)))
        is_again |= fits_again & is_early & ~is_all & (start >= first)
        if (is_lost := is_early & ~is_all & ~is_again).any():
            raise too_early(batch.place(int(rows[is_lost].min())), self._job)
        self._has_all |= bool((is_all & ~is_untimed).any())
        self._has_again |= bool(is_again.any())
        is_all |= may_be_all & is_at_end & (start == first) & self._has_all
        is_again |= may_be_all & is_at_end & ~is_all & fits_again & self._has_again
        if not self._is_told_new and (is_unclear := is_at_end & ~is_all & ~is_again).any():
            raise UsageError(
                f"{batch.place(int(rows[is_unclear].min()))}: the input starts at the last saved time, "
                "so this row may be old or new",
                "Pass --state-input all if the input is the whole history, or --state-input new if every row is new.",
            )
        return groups, is_all, is_again

    def _fits_again(self, batch: Batch, order: Integers, edges: Integers, groups: Integers) -> Mask:
        """Whether nothing here speaks against a group's rows being those of the last input."""
        saved, sizes = self._saved, np.diff(edges)
        offsets = saved.input_offsets[groups]
        lengths = saved.rows[groups] - offsets
        hashes = row_hashes(batch[order], ranges(offsets, sizes))
        sums = np.concatenate([np.zeros(1, np.uint64), np.cumsum(hashes, dtype=np.uint64)])
        digests = saved.input_digests[groups] + (sums[edges[:-1] + np.minimum(lengths, sizes)] - sums[edges[:-1]])
        return np.asarray((lengths > 0) & ((sizes < lengths) | (digests == saved.digests[groups])))
