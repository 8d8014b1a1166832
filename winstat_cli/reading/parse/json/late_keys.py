"""Looks through JSON Lines for keys that its sample lacks."""

import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from winstat_cli.core.names import folded
from winstat_cli.reading.parse.json.parsing import Row, objects_in

_EXAMPLES = 100


def _spellings(part: str) -> set[bytes]:
    """Return the ways in which a key may be written, in lowercase ASCII. Writers may escape other letters."""
    cases = {part, part.lower(), part.upper(), part.title()}
    return {
        json.dumps(case, ensure_ascii=flag)[1:-1].encode("utf-8", "replace").lower()
        for case in cases
        for flag in (True, False)
    }


def _lines_with(block: bytes, name: str) -> Iterator[bytes]:
    """Yield the lines that may have the key. Searching the bytes is many times faster than parsing them."""
    small, parts = block.lower(), [_spellings(part.rpartition("/")[2]) for part in name.split(".")]
    if all(any(each in small for each in spellings) for spellings in parts):
        ends = [each + b'"' for each in parts[-1]]
        for line, text in zip(block.split(b"\n"), small.split(b"\n"), strict=True):
            if any(end in text for end in ends):
                yield line


def _only(row: Row, name: str) -> tuple[Row, Any] | None:
    """Return the object cut down to the key or field of that folded name, and its value."""
    for key, value in row.items():
        if folded(key) == name:
            return {key: value}, value
        is_above = type(value) is dict and name.startswith(prefix := f"{folded(key)}.")
        if is_above and (found := _only(value, name.removeprefix(prefix))):
            return {key: found[0]}, found[1]
    return None


def late_examples(blocks: Iterable[bytes], names: Sequence[str]) -> dict[str, list[str]]:
    """Return some objects that hold nothing else for each name that is there. Read until each has shown a value."""
    examples, sought = dict[str, list[str]](), list(names)
    for block in blocks:
        for name in sought.copy():
            rows = (row for line in _lines_with(block, name) for _, row in objects_in(line, skips_bad_rows=True))
            found = list(filter(None, (_only(row, folded(name)) for row in rows)))
            if valued := list(islice((row for row, value in found if value is not None), _EXAMPLES)):
                sought.remove(name)
            if found:
                examples[name] = list(map(json.dumps, valued or [found[0][0]]))
        if not sought:
            break
    return examples
