"""Tells from keys and times whether rows are several series. Keys and times are whole numbers of any size."""

from collections.abc import Mapping

import numpy as np

from winstat_cli.core.dtypes import Array, Integers

# A key with this many times is judged within its own span, since a series may start late or end early.
_TIMES_FOR_OWN_SPAN = 20
# A few rows may be doubled, or lie in the hour that the clocks repeat.
_LEAST_SHARE_ONCE = 0.9


def distinct(values: Array) -> Array:
    """Return the distinct values in order. np.unique would import numpy.ma, which slows a small job down."""
    values = np.sort(values)
    return np.compress(np.append(True, values[1:] != values[:-1])[: len(values)], values)


def factorize(*columns: Integers) -> Integers:
    """Number the distinct rows of these columns from 0, in their sorted order."""
    ranks = np.unique(columns[0], return_inverse=True)[1]
    for column in columns[1:]:
        ranks = np.unique(ranks * len(ranks) + factorize(column), return_inverse=True)[1]
    return np.asarray(ranks, np.int64)


def lie_in_blocks(keys: Integers) -> bool:
    """Return whether each key's rows follow one another."""
    return bool(np.count_nonzero(np.diff(keys)) + 1 == len(distinct(keys)))


class GroupTimes:
    """The distinct times of each group of some rows."""

    def __init__(self, groups: Integers, *times: Integers) -> None:
        """A time may come in parts, the largest first."""
        self._groups, self._moments = factorize(groups), factorize(groups, *times)
        self.count = int(self._moments.max(initial=-1)) + 1
        self._per_group = np.bincount(self._groups[np.unique(self._moments, return_index=True)[1]])

    @property
    def are_shared(self) -> bool:
        return len(self._moments) - self.count >= 2

    def parting_keys(self, candidates: Mapping[str, Integers]) -> list[str]:
        """Return the names of the fewest candidates that together tell several series apart, if some do."""
        regular = {name: found for name, keys in candidates.items() if (found := self._regularity(keys))}
        if alone := [name for name, (_, is_parted) in regular.items() if is_parted]:
            return alone[:1]
        names, most = list[str](), 0
        for name in regular:
            found = self._regularity(factorize(*(candidates[each] for each in (*names, name))))
            if found and found[0] > most:
                names, most = [*names, name], found[0]
                if found[1]:
                    return names
        return []

    def _regularity(self, keys: Integers) -> tuple[int, bool] | None:
        """If most keys occur at over half of the times, count their times, and say if each has one row at each."""
        keys = factorize(self._groups, keys)
        key_of_pair, moments = np.divmod(distinct(keys * self.count + self._moments), self.count)
        counts, groups = np.bincount(key_of_pair), self._groups[np.unique(keys, return_index=True)[1]]
        stops = counts.cumsum()
        spans = moments[stops - 1] - moments[stops - counts] + 1
        has_own_span = (counts >= _TIMES_FOR_OWN_SPAN) | lie_in_blocks(keys)
        is_regular = (counts >= 2) & (2 * counts > np.where(has_own_span, spans, self._per_group[groups]))
        has_rivals = np.bincount(groups)[groups] > 1
        # Keys that merely follow one another, as the names of months do, share few times.
        longest = np.maximum.reduceat(counts, np.flatnonzero(np.diff(groups, prepend=-1)))
        do_share = 2 * (len(moments) - self.count) > len(moments) - longest.sum()
        if not do_share or 2 * is_regular[has_rivals].sum() <= has_rivals.sum():
            return None
        return len(moments), len(moments) >= _LEAST_SHARE_ONCE * len(keys)
