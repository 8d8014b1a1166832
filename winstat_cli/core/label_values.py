"""Turns labels into numbers, in bulk: tests of their text, and fingerprints that tell them apart."""

from collections.abc import Callable, Sequence
from functools import partial
from unicodedata import normalize

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.dtypes import Floats, Mask, mixed

_SEARCHES = {
    "matches": "match_substring_regex",
    "contains": "match_substring",
    "starts with": "starts_with",
    "ends with": "ends_with",
}


def _spellings(texts: Sequence[str]) -> list[str]:
    """Return the texts in each Unicode form, since an accent may be part of its letter or follow it."""
    return list(
        dict.fromkeys(each for text in texts for each in (text, normalize("NFC", text), normalize("NFD", text)))
    )


def _is_filled(cells: pa.Array) -> Mask:
    return np.diff(arrow.text_buffers(cells)[0]) > 0


def _is_in(cells: pa.Array, texts: Sequence[str]) -> Mask:
    return arrow.to_numpy(arrow.compute().is_in(cells, arrow.from_texts(_spellings(texts))), np.bool_)


def _search(cells: pa.Array, kind: str, texts: Sequence[str], ignores_case: bool) -> Mask:
    """Return which cells match. Arrow's regular expressions are RE2's, which take time in proportion to the text."""
    found = np.zeros(len(cells), bool)
    for text in texts if kind == "matches" else _spellings(texts):
        search = getattr(arrow.compute(), _SEARCHES[kind])
        found |= arrow.to_numpy(search(cells, text.encode("utf-8", "replace"), ignore_case=ignores_case), np.bool_)
    return found & _is_filled(cells)


def fingerprints(cells: pa.Array) -> Floats:
    """Return a finite float for each text, and NaN for an empty one.

    Each is 62 bits of the sum of a hash of every byte and its place. Saved states hold them, so they must never change.
    """
    offsets, data = arrow.text_buffers(cells)
    if data[offsets[0] : offsets[-1]].max(initial=0) > 127:
        offsets, data = arrow.text_buffers(arrow.compute().utf8_normalize(cells, "NFD"))
    data, edges = data[offsets[0] : offsets[-1]], offsets - offsets[0]
    places = np.arange(len(data)) - np.repeat(edges[:-1], np.diff(edges))
    sums = np.zeros(len(data) + 1, np.uint64)
    np.cumsum(mixed(np.ones(len(data), np.uint64), places << 8 | data), out=sums[1:])
    bits = np.diff(sums[edges])
    # The sign and 61 more bits stay, in the middle of the range of exponents.
    floats = ((bits & np.uint64(0x9FFF_FFFF_FFFF_FFFF)) + np.uint64(0x3000_0000_0000_0000)).view(np.float64)
    return np.where(np.diff(edges) > 0, floats, np.nan)


def fingerprints_of_texts(texts: Sequence[str]) -> Floats:
    return fingerprints(arrow.from_texts(texts))


def _unless_missing(markers: Sequence[str], cells: pa.Array) -> Floats:
    values = fingerprints(cells)
    return np.where(_is_in(arrow.compute().utf8_lower(cells), markers), np.nan, values) if markers else values


def _by_distinct(convert: Callable[[pa.Array], Floats | Mask], cells: pa.Array) -> Floats:
    encoded = cells.dictionary_encode()
    return convert(encoded.dictionary).astype(np.float64).take(arrow.to_numpy(encoded.indices, np.int32))


def label_values(cells: pa.Array, kind: str, texts: Sequence[str] = (), ignores_case: bool = False) -> Floats:
    """Return the result of a test, or a fingerprint, for each cell.

    `cells` are strings with no nulls. An empty one is missing, and passes no test but that for the empty text. For the
    kind "fingerprint", `texts` are more markers of a missing value, in small letters.
    """
    if kind == "fingerprint":
        return _by_distinct(partial(_unless_missing, texts), cells)
    if kind == "matches":
        return _by_distinct(lambda distinct: _search(distinct, kind, texts, ignores_case), cells)
    if kind in _SEARCHES:
        return _search(cells, kind, texts, ignores_case).astype(np.float64)
    found = _is_in(cells, texts)
    return (found if kind == "in" else ~found & _is_filled(cells)).astype(np.float64)


def pattern_fault(pattern: str) -> str | None:
    """Return why RE2 refuses the pattern, or None if it accepts it."""
    try:
        _search(arrow.from_texts(["x"]), "matches", [pattern], ignores_case=False)
    except pa.ArrowInvalid as error:
        return str(error).removeprefix("Invalid regular expression: ")
    return None
