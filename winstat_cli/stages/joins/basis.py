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
    unnamed: tuple[Pair, ...] = ()

    @property
    def is_timed(self) -> bool:
        return self.axis in ("time", "distance")

    def __str__(self) -> str:
        return listed([*filter(None, [self.axis]), *(quoted(own) for own, _ in self.keys)])

    def group_by(self, *more: str) -> str:
        """Return the flag that names the keys and some more."""
        return "-g " + shlex.quote(",".join([*(own for own, _ in self.keys), *more]))


def _in_both(own: Schema, titles: Iterable[str], others: Collection[str]) -> list[Pair]:
    """Pair the input's columns with their namesakes. One from an earlier join goes by its title in its own file."""
    pairs: dict[str, str] = {}
    for title in titles:
        for other in known_columns([own.by_title[title].joined_from or title], others)[:1]:
            pairs.setdefault(other, title)
    return [(title, other) for other, title in pairs.items()]


def _labels(schema: Schema) -> list[str]:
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
    keys, labels = _in_both(own, group_keys, other.by_title), _in_both(own, _labels(own), _labels(other))
    shared = _in_both(own, own.by_title, other.by_title)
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
    return basis._replace(unnamed=tuple(pair for pair in labels if pair[1] not in matched))


def partner_basis(own: Schema, other: Schema, group_keys: Sequence[str]) -> Basis:
    """--with-file also matches first labels that have different names, and failing that goes by position."""
    keys = _in_both(own, group_keys, other.by_title)

    def labels(schema: Schema, keys: Collection[str]) -> list[str]:
        shown = (each.title for each in schema.columns if each.is_shown and each.kind != "number")
        return [title for title in shown if title not in (*keys, *schema.time_columns)]

    if basis := _by_time(own, other, keys):
        return basis
    ours, theirs = labels(own, group_keys), labels(other, [title for _, title in keys])
    if not (ours and theirs):
        return Basis((), "position")
    return Basis((*keys, (ours[0], ours[0] if ours[0] in theirs else theirs[0])), None)
