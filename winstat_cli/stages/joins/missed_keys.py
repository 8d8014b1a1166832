"""Refuses a join whose samples show a key that the rows would not be matched by."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from winstat_cli.core.dtypes import Integers
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import READINGS, in_order, text_of
from winstat_cli.core.schema import Schema
from winstat_cli.numeric.series import distinct, factorize
from winstat_cli.stages.groups.keys import Keys
from winstat_cli.stages.joins.basis import Basis, Pair, in_both, labels_of
from winstat_cli.stages.plan import Plan

_NAME_OF_AN_ID = r"(?i:(.*[\W_])?(id|no|nr|key|code))|.*[a-z]I[dD]"
_MOST_TRIED = 16


class _Sample(NamedTuple):
    """The first rows of a column, as codes, beside the codes of their matched keys and their times."""

    codes: Integers
    groups: Integers
    times: Integers

    @property
    def parts_series(self) -> bool:
        """Return whether the column tells apart many rows that have one time, and leaves nearly none together."""
        rows = len(self.codes)
        tied, still_tied = (
            rows - len(distinct(factorize(self.groups, self.times, *more))) for more in ((), (self.codes,))
        )
        return 4 * tied >= rows > 0 and 10 * still_tied < tied


def _sample(plan: Plan, title: str, keys: Sequence[str], values: Keys, is_timed: bool) -> _Sample:
    rows = plan.sample(in_order(map(text_of, (title, *keys)), [READINGS] * is_timed))
    zeros = np.zeros(rows.rows, np.int64)
    groups = Keys().encode([rows.labels[text_of(key)] for key in keys]) if keys else zeros
    times = rows.readings[0] if is_timed and len(rows.readings) else zeros
    return _Sample(values.encode([rows.labels[text_of(title)]]), groups, times)


def _is_key(own: Plan, other: Plan, basis: Basis, pair: Pair, holds_numbers: bool) -> bool:
    """The file has several values, and most of the input's are among them. Mere counts can look like that too."""
    values = Keys()
    ours, theirs = (
        _sample(plan, pair[side], [key[side] for key in basis.keys], values, basis.is_timed)
        for side, plan in enumerate((own, other))
    )
    known = distinct(theirs.codes)
    if len(known) < 2 or 2 * np.count_nonzero(np.isin(ours.codes, known)) <= len(ours.codes):
        return False
    if not holds_numbers:
        return True
    return all(re.fullmatch(r"\d*", text) for (text,) in values.known) and (
        not basis.is_timed or bool(re.fullmatch(_NAME_OF_AN_ID, pair[1])) or ours.parts_series or theirs.parts_series
    )


def _shared_numbers(own: Schema, other: Schema, basis: Basis, used: Collection[str]) -> list[Pair]:
    taken = {*used, *other.time_columns, *(title for _, title in (*basis.keys, *basis.unmatched_labels))}
    ours = (each.title for each in own.columns if each.has_text and not (each.joined_from or each.is_clock))
    return in_both(own, ours, [each.title for each in other.columns if each.has_numbers and each.title not in taken])


def _labels_for_keys(own: Schema, other: Schema, basis: Basis, group_keys: Sequence[str]) -> Iterator[Pair]:
    matched = {title for pair in basis.keys for title in pair}
    for key in (key for key in group_keys if key not in matched and not own.by_title[key].joined_from):
        yield from ((key, label) for label in labels_of(other) if label not in matched)


def refuse_missed_keys(own: Plan, other: Plan, basis: Basis, group_keys: Sequence[str], used: Collection[str]) -> None:
    """Such a key holds whole numbers, or has another name in each table. The job takes the file's columns `used`."""
    source, danger = other.schema.source, "so a row could match one of another series"
    for pair in _shared_numbers(own.schema, other.schema, basis, used)[:_MOST_TRIED]:
        if _is_key(own, other, basis, pair, holds_numbers=True):
            raise basis.unmatched_key_error(source, pair[0])
    for pair in list(_labels_for_keys(own.schema, other.schema, basis, group_keys))[:_MOST_TRIED]:
        if _is_key(own, other, basis, pair, holds_numbers=False):
            raise DataError(
                f"{quoted(pair[1])} of {source} holds the values of the key {quoted(pair[0])}, {danger}",
                "To match by it, give the key one name in both, as with --column-names.",
            )
