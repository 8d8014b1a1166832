"""Refuses a join whose samples show a key that the rows would not be matched by."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from winstat_cli.core.dtypes import Integers
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import READINGS, in_order, text_of
from winstat_cli.numeric.series import distinct, factorize
from winstat_cli.stages.groups.keys import Keys
from winstat_cli.stages.joins.basis import Basis, Pair, in_both, labels_of
from winstat_cli.stages.plan import Plan

_NAME_OF_AN_ID = r"(?i:.+[\W_]id)|.*[a-z]I[dD]"
_MOST_TRIED = 16
# Rows of one time suggest several series only if at least this share of all rows repeat a time.
_SHARE_OF_TIES = 0.25


class _Sample(NamedTuple):
    """The first rows of a column as codes, and a code for each row's keys and time together."""

    values: Integers
    places: Integers

    @classmethod
    def of(cls, plan: Plan, title: str, keys: Sequence[str], numbering: Keys, is_timed: bool) -> "_Sample":
        rows = plan.sample(in_order(map(text_of, (title, *keys)), [READINGS] * is_timed))
        groups = Keys().encode([rows.labels[text_of(key)] for key in keys]) if keys else np.zeros(rows.rows, np.int64)
        return cls(numbering.encode([rows.labels[text_of(title)]]), factorize(groups, *rows.readings[:1]))

    @property
    def separates_series(self) -> bool:
        """Return whether many rows share a time, and the column tells all of them apart."""
        rows = len(self.values)
        has_ties = rows - len(distinct(self.places)) >= _SHARE_OF_TIES * rows > 0
        return has_ties and len(distinct(factorize(self.places, self.values))) == rows


class MissedKeys(NamedTuple):
    """The two tables of a join, and how they are matched. `group_keys` are the input's keys of -g."""

    own: Plan
    other: Plan
    basis: Basis
    group_keys: Sequence[str]
    is_as_of: bool

    def _alike(self, pair: Pair, numbering: Keys) -> tuple[_Sample, _Sample] | None:
        """Return both columns' samples, if the file has several values and most of the input's are among them."""
        timed, (own_keys, other_keys) = (
            self.basis.is_timed,
            ([each[side] for each in self.basis.keys] for side in (0, 1)),
        )
        ours = _Sample.of(self.own, pair[0], [*own_keys, *self.group_keys], numbering, timed)
        theirs = _Sample.of(self.other, pair[1], other_keys, numbering, timed)
        known = distinct(theirs.values)
        is_alike = len(known) > 1 and 2 * np.count_nonzero(np.isin(ours.values, known)) > len(ours.values)
        return (ours, theirs) if is_alike else None

    def _are_ids(self, pair: Pair) -> bool:
        """Return whether two namesakes hold whole numbers that recur and name series, as mere counts do not."""
        if not (samples := self._alike(pair, numbering := Keys())):
            return False
        do_recur = 2 * len(numbering) <= sum(len(each.values) + 1 for each in samples)
        if not (do_recur and all(re.fullmatch(r"\d*", text) for (text,) in numbering.known)):
            return False
        if not self.basis.is_timed:
            # The label that a look-up goes by was only guessed.
            return not self.group_keys
        is_named_so = self.is_as_of and re.fullmatch(_NAME_OF_AN_ID, pair[1])
        return bool(is_named_so) or any(each.separates_series for each in samples)

    def refuse_numbers(self, computed: Collection[str]) -> None:
        """Fail if both tables have a key of whole numbers. The job computes on the file's columns `computed`."""
        own, other, basis = self.own.schema, self.other.schema, self.basis
        taken = {*computed, *other.time_columns, *(title for _, title in (*basis.keys, *basis.unmatched_labels))}
        ours = (each.title for each in own.columns if each.has_text and not (each.joined_from or each.is_clock))
        theirs = [each.title for each in other.columns if each.has_numbers and each.title not in taken]
        for pair in filter(self._are_ids, in_both(own, ours, theirs)[:_MOST_TRIED]):
            raise basis.unmatched_key_error(other.source, pair[0])

    def refuse_other_names(self, named: Collection[str]) -> None:
        """Fail if --asof would pass over a key of -g that has another name in the file. The job takes `named`."""
        own, other = self.own.schema, self.other.schema
        taken = {*named, *(title for pair in self.basis.keys for title in pair)}
        keys = [key for key in self.group_keys if key not in taken and not own.by_title[key].joined_from]
        pairs = [(key, label) for key in keys for label in labels_of(other) if label not in taken]
        for key, label in pairs[:_MOST_TRIED] if self.is_as_of else ():
            if self._alike((key, label), Keys()):
                raise DataError(
                    f"{quoted(label)} of {other.source} holds the values of the key {quoted(key)}, so a row could "
                    "match one of another series",
                    "To match by it, give the key one name in both, as with --column-names. If it is no key, print "
                    "it with -k.",
                )
