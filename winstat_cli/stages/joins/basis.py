"""What the rows of two tables are matched by."""

import shlex
from collections.abc import Collection, Iterable, Sequence
from typing import Literal, NamedTuple

from winstat_cli.core.errors import DataError
from winstat_cli.core.lookup import known_columns
from winstat_cli.core.messages import listed, quoted
from winstat_cli.core.schema import Column, Schema

# This holds the titles of one column in the input and in the other table.
Pair = tuple[str, str]


class Basis(NamedTuple):
    """Rows match if they have the same text in each of `keys`, and lie at the same place on the axis."""

    keys: tuple[Pair, ...]
    axis: Literal["time", "distance", "position"] | None
    # Both tables have these labels too. Several values of one would be several series, of which any might match.
    unmatched_labels: tuple[Pair, ...] = ()
    # This is the other table's time column, unless the input's has the same name.
    other_time: str = ""

    @property
    def is_timed(self) -> bool:
        return self.axis in ("time", "distance")

    def __str__(self) -> str:
        axis = f"{self.axis} ({quoted(self.other_time)})" if self.other_time else self.axis
        return listed([*filter(None, [axis]), *(quoted(own) for own, _ in self.keys)])

    def unmatched_key_error(self, source: str, title: str) -> DataError:
        keys = shlex.quote(",".join([*(own for own, _ in self.keys), title]))
        return DataError(
            f"{source} has several values of {quoted(title)}, which the input has too, so a row could match "
            "one of another series",
            f"Pass -g {keys} to match by it. If it is no key, rename the input's column with --column-names.",
        )


def in_both(own: Schema, titles: Iterable[str], others: Collection[str]) -> list[Pair]:
    """Pair the input's columns with their namesakes. One from an earlier join goes by its title in its own file."""
    pairs: dict[str, str] = {}
    for title in titles:
        for other in known_columns([own.by_title[title].joined_from or title], others)[:1]:
            pairs.setdefault(other, title)
    return [(title, other) for other, title in pairs.items()]


def labels_of(schema: Schema) -> list[str]:
    def is_label(column: Column) -> bool:
        return column.is_text and not (column.moves_as_numbers or column.is_time_of_day or column.holds_times)

    return [column.title for column in schema.columns if is_label(column) and column.kind != "time"]


def _by_time(own: Schema, other: Schema, keys: Sequence[Pair]) -> Basis | None:
    if not (own.clock and other.clock):
        return None
    if own.clock.aware != other.clock.aware and not own.zone:
        raise DataError(
            f"only one of {own.source} and {other.source} has times with a zone",
            "Pass --tz to say what the other's times mean.",
        )
    return Basis(tuple(keys), "distance" if own.clock.is_distance else "time")


def join_basis(own: Schema, other: Schema, group_keys: Sequence[str]) -> Basis:
    """Match by time and by the keys that both have. With neither, take the first label that both have."""
    keys, labels = in_both(own, group_keys, other.by_title), in_both(own, labels_of(own), labels_of(other))
    shared = in_both(own, own.by_title, other.by_title)
    # The only column that they share is the key, even if it holds numbers.
    guessed = labels[:1] or (shared if len(shared) == 1 else [])
    basis = _by_time(own, other, keys) or Basis(tuple(keys or guessed), None)
    if not (basis.axis or basis.keys):
        lacking = other.source if own.clock else own.source
        names = listed([quoted(title) for title, _ in shared[:4]], "or")
        raise DataError(
            f"{lacking} shows no time column, and {own.source} and {other.source} share no label to match rows by",
            f"Name the key with -g: {names}." if shared else "Give the key one name in both, as with --column-names.",
        )
    matched = [title for _, title in basis.keys]
    is_namesake = not basis.axis or in_both(own, own.time_columns, other.time_columns)
    return basis._replace(
        unmatched_labels=tuple(pair for pair in labels if pair[1] not in matched),
        other_time="" if is_namesake else ",".join(other.time_columns),
    )


def partner_basis(own: Schema, other: Schema, group_keys: Sequence[str]) -> Basis:
    """--with-file also matches first labels that have different names, and failing that goes by position."""
    keys = in_both(own, group_keys, other.by_title)

    def labels(schema: Schema, keys: Collection[str]) -> list[str]:
        shown = (each.title for each in schema.columns if each.is_shown and each.kind != "number")
        return [title for title in shown if title not in (*keys, *schema.time_columns)]

    if basis := _by_time(own, other, keys):
        return basis
    ours, theirs = labels(own, group_keys), labels(other, [title for _, title in keys])
    if not (ours and theirs):
        return Basis((), "position")
    return Basis((*keys, (ours[0], ours[0] if ours[0] in theirs else theirs[0])), None)
