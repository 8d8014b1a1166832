"""Finds the columns that the command line names."""

from collections.abc import Iterable, Sequence

from winstat_cli.errors import UsageError
from winstat_cli.messages import quoted
from winstat_cli.names import folded

_NAMES_LISTED = 12


def _matches(name: str, names: Sequence[str]) -> list[str]:
    return [name] if name in names else [each for each in names if folded(each) == folded(name)]


def find_column(name: str, names: Sequence[str], flag: str) -> str:
    matches = _matches(name, names)
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise UsageError(f"{flag}: {quoted(name)} could be {' or '.join(map(quoted, matches))}", "Write it exactly.")
    from difflib import get_close_matches

    by_case = {each.casefold(): each for each in names}
    if near := get_close_matches(name.casefold(), by_case, 3):
        hint = f"Did you mean {' or '.join(quoted(by_case[each]) for each in near)}?"
    else:
        hint = (
            "The columns are "
            f"{', '.join(map(quoted, names[:_NAMES_LISTED]))}{' and more' * (len(names) > _NAMES_LISTED)}."
        )
    raise UsageError(f"{flag}: no column is called {quoted(name)}", hint)


def _listed(lists: Iterable[str], names: Sequence[str]) -> list[str]:
    """A whole name wins over splitting at its commas."""
    return [name for text in lists for name in ([text] if _matches(text, names) else text.split(","))]


def find_columns(lists: Iterable[str], names: Sequence[str], flag: str) -> list[str]:
    return list(dict.fromkeys(find_column(name, names, flag) for name in _listed(lists, names)))


def split_columns(lists: Iterable[str], names: Sequence[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Those of the listed names that match some column, and the others."""
    listed = _listed(lists, names)
    return tuple(name for name in listed if _matches(name, names)), tuple(
        name for name in listed if not _matches(name, names)
    )


def refuse_clashes(names: Sequence[str], has_window_list: bool) -> None:
    seen: set[str] = set()
    advice = "Put {column}, {stat} and {window} in --name-format" if has_window_list else "Change --name-format"
    for name in names:
        if name in seen:
            raise UsageError(
                f"two output columns would be called {quoted(name)}",
                f"{advice}, or rename one with --column-names.",
            )
        seen.add(name)
