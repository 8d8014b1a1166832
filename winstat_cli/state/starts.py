"""--state: decides for each group how many of its rows lie before this input."""

from enum import IntEnum

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME, Hashes, Integers, Mask
from winstat_cli.core.errors import DataError, UsageError
from winstat_cli.numeric.arrays import ranges
from winstat_cli.numeric.grouping import sort_by_group
from winstat_cli.reading.files import is_pipe
from winstat_cli.state.hashes import content_hashes, row_hashes
from winstat_cli.state.run import Run
from winstat_cli.state.saved import Saved

_OPENING_ROWS = 64


class Start(IntEnum):
    """Where in a group's history its rows in this input begin."""

    ALL = 0
    # The rows begin where they began in the last input, which has come again or has grown.
    AGAIN = 1
    NEW = 2
    # The rows begin somewhere among the saved ones.
    TOO_EARLY = 3
    UNCLEAR = 4


def opening_of(sample: Batch) -> list[int]:
    """Return the hashes of the first rows, by which an input is recognised."""
    return content_hashes(sample)[:_OPENING_ROWS].tolist()  # type: ignore[no-any-return]


def too_early(place: str, run: Run, relation: str = "lies before") -> DataError:
    can_sort = run.has_several_files and not any(map(is_pipe, run.job.paths))
    order = " --file-order time" if can_sort else ""
    return DataError(
        f"{place}: this time {relation} the last one that {run.options.state} has seen",
        f"If the input repeats some rows and then goes on, as a rotated log does, pass --state-input overlap{order}.",
    )


class _Heads:
    """The first rows of some groups."""

    def __init__(self, batch: Batch) -> None:
        order, self._edges, self.groups = sort_by_group(batch.codes_or_zeros)
        self._sorted, self._place = batch[order], batch.place
        timed = np.append(np.flatnonzero(self._sorted.readings[0] != NO_TIME), batch.rows)
        # Take each group's first row with a time, or else its last row.
        self._rows = order[np.minimum(timed[np.searchsorted(timed, self._edges[:-1])], self._edges[1:] - 1)]
        self.rows = batch[self._rows]
        self.times = self.rows.readings[0]

    def place(self, among: Mask) -> str:
        return self._place(int(self._rows[among].min()))

    def compare(self, saved: Saved, offsets: Integers, digests: Hashes) -> tuple[Mask, Mask]:
        """Return which groups repeat their saved rows from `offsets` on, and which may, having too few rows to tell."""
        sizes, starts, lengths = np.diff(self._edges), self._edges[:-1], saved.rows[self.groups] - offsets
        hashes = row_hashes(self._sorted, ranges(offsets, sizes))
        sums = np.concatenate([np.zeros(1, np.uint64), np.cumsum(hashes, dtype=np.uint64)])
        digests = digests + (sums[starts + np.minimum(lengths, sizes)] - sums[starts])
        repeats = (lengths > 0) & (sizes >= lengths) & (digests == saved.digests[self.groups])
        return repeats, repeats | ((sizes < lengths) & ~saved.recent.rule_out(self._sorted[starts], lengths))


class Starts:
    """A group's first time shows its start. Only where that is its last saved time do its values have a say."""

    def __init__(self, run: Run, saved: Saved, sample: Batch) -> None:
        self._run, self._saved, self._is_told_new = run, saved, run.options.state_input == "new"
        clock, opening = run.clock, saved.input_opening
        self.is_always_all = run.options.state_input == "all" or not clock or not (clock.has_dates or self._is_told_new)
        self._opens_alike = bool(opening) and opening_of(sample)[: len(opening)] == opening
        # A few rows of one time may come twice by chance, but then with others after them.
        is_as_long = 0 <= sample.rows - saved.input_rows <= len(saved.unfinished_lines)
        self._is_rerun = self._opens_alike and (len(opening) == _OPENING_ROWS or is_as_long)
        # Groups of this input have had these starts so far.
        self._met: set[int] = set()
        self._goes_back = False
        self._first_repeat: str | None = None

    @property
    def presumed_repeat(self) -> str | None:
        """Return the place of the first row taken as old for its values alone, if no time shows that rows repeat."""
        is_plain_rerun = self._is_rerun and not self._is_told_new
        return None if self._goes_back or is_plain_rerun else self._first_repeat

    def decide(self, batch: Batch) -> tuple[Integers, Integers]:
        """Return the saved groups whose first rows these are, and the Start of each."""
        if self.is_always_all:
            groups = np.unique(batch.codes_or_zeros)
            return groups, np.full(len(groups), Start.ALL)
        heads = _Heads(batch)
        starts = self._by_rules(heads)
        if (is_lost := starts == Start.TOO_EARLY).any():
            raise too_early(heads.place(is_lost), self._run)
        if (is_unclear := starts == Start.UNCLEAR).any():
            raise UsageError(
                f"{heads.place(is_unclear)}: the input starts at the last saved time, so this row may be old or new",
                "Pass --state-input new if every row is new, overlap if some may repeat, "
                "or all if the input is the whole history.",
            )
        if not self._first_repeat and (repeats := starts != Start.NEW).any():
            self._first_repeat = heads.place(repeats)
        return heads.groups, starts

    def _by_rules(self, heads: _Heads) -> Integers:
        saved, groups, times = self._saved, heads.groups, heads.times
        first, last = saved.first_times[groups], saved.last_times[groups]
        is_untimed = (times == NO_TIME) | (last == NO_TIME)
        is_early, is_at_first, is_at_last = ~is_untimed & (times < last), times == first, ~is_untimed & (times == last)
        repeats_input, may_repeat_input = heads.compare(saved, saved.input_offsets[groups], saved.input_digests[groups])
        # With --lateness, a new row may be no later than the last one. It is known by not being remembered.
        is_late = (is_early | is_at_last) & bool(self._run.options.lateness) & ~saved.recent.may_hold(heads.rows)
        self._goes_back |= bool((is_early & ~is_late).any())
        self._is_rerun |= self._opens_alike and self._goes_back

        starts = np.full(len(groups), Start.UNCLEAR)

        def rule(start: Start, applies: Mask) -> None:
            """The first rule that applies to a group decides it."""
            if (is_decided := applies & (starts == Start.UNCLEAR)).any():
                starts[is_decided] = start
                self._met.add(start)

        rule(Start.NEW, is_late)
        if self._is_rerun:
            rule(Start.AGAIN, may_repeat_input & (is_early | is_at_first | is_at_last | is_untimed))
        if not self._is_told_new:
            rule(Start.ALL, is_untimed | (is_at_first & ~is_at_last))
        rule(Start.AGAIN, is_early & may_repeat_input & (times >= first))
        rule(Start.TOO_EARLY, is_early & (not (self._is_told_new and self._run.options.lateness)))
        rule(Start.NEW, ~is_at_last | self._is_told_new)
        # What is left starts at its last saved time, as a key does on its second day.
        if (starts == Start.UNCLEAR).any():
            repeats_all, _ = heads.compare(saved, np.zeros(len(groups), np.int64), np.zeros(len(groups), np.uint64))
            rule(Start.ALL, repeats_all)
            rule(Start.AGAIN, repeats_input)
            rule(Start.ALL, is_at_first & (Start.ALL in self._met))
            rule(Start.AGAIN, may_repeat_input & (Start.AGAIN in self._met))
        return starts
