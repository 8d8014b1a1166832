"""Finds the columns that the command line names. A name matches exactly, or failing that in any case."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

from winstat_cli.core.errors import UsageError
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import folded

_NAMES_LISTED = 12


def _matches(name: str, names: Collection[str]) -> list[str]:
    return [name] if name in names else [each for each in names if folded(each) == folded(name)]


def find_column(name: str, names: Collection[str], flag: str) -> str:
    matches = _matches(name, names)
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise UsageError(f"{flag}: {quoted(name)} could be {' or '.join(map(quoted, matches))}", "Write it exactly.")
    by_case = {each.casefold(): each for each in names}
    if near := get_close_matches(name.casefold(), by_case, 3):
        hint = f"Did you mean {' or '.join(quoted(by_case[each]) for each in near)}?"
    else:
        first = ", ".join(map(quoted, list(names)[:_NAMES_LISTED]))
        hint = f"The columns are {first}{' and more' * (len(names) > _NAMES_LISTED)}."
    raise UsageError(f"{flag}: no column is called {quoted(name)}", hint)


def split_names(lists: Iterable[str], names: Collection[str]) -> list[str]:
    """Split comma lists. A text that is a column's whole name stays whole."""
    return [name for text in lists for name in ([text] if _matches(text, names) else text.split(","))]


def find_columns(lists: Iterable[str], names: Collection[str], flag: str) -> list[str]:
    return list(dict.fromkeys(find_column(name, names, flag) for name in split_names(lists, names)))


def known_columns(lists: Iterable[str], names: Collection[str]) -> list[str]:
    """Return the columns that the lists name, and pass over any other name."""
    return list(dict.fromkeys(match for name in split_names(lists, names) for match in _matches(name, names)))


def is_named_spread(title: str, names: Iterable[str]) -> bool:
    """Return whether one of the names is that of a column which --pivot makes of this one, as north_pop is of pop."""
    return any(name.endswith(f"_{title}") for name in names)


def unknown_names(lists: Iterable[str], names: Collection[str]) -> list[str]:
    return [name for name in split_names(lists, names) if not _matches(name, names)]
