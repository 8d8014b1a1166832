"""Formats a table's columns for people: each in one notation, with its decimal points in line."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.dtypes import Floats
from winstat_cli.core.messages import printable
from winstat_cli.core.text import Cells, is_numeric, texts_of
from winstat_cli.writing.frame import Frame

DIGITS = 6
# A column's smallest value gets at least this many digits, and so does the span from its lowest to its highest.
_DIGITS_OF_SMALLEST, _DIGITS_OF_SPREAD = 2, 3
_DECIMALS_OF_CORRELATIONS = 3
# Any decimal of this many digits survives a round trip through a float.
_SAFE_DIGITS = 15
_ROUNDING_NOISE = 1e-13
_MOST_DECIMALS, _MOST_WHOLE_DIGITS, _MOST_PLACES = 9, 9, 12
# A slow pipe's results get this much room from the start: before the point, and for all the digits of a float.
_LIVE_WHOLE_DIGITS, _ALL_DIGITS = 4, 17
_NUMBER = re.compile(r"[-+]?(?:\d{1,24}(?:\.\d{0,24})?|\.\d{1,24})(?:[eE][-+]?\d{1,3})?|[-+]?inf|", re.ASCII)
_WHOLE_PART = re.compile(r"[^.eE]*")


class Notation(NamedTuple):
    is_scientific: bool
    # None stands for the shortest digits that read back the same.
    decimals: int | None

    def format(self, value: float) -> str:
        if not math.isfinite(value):
            return "" if value != value else str(value)
        if self.decimals is not None:
            return f"{value:z.{self.decimals}{'e' if self.is_scientific else 'f'}}"
        if self.is_scientific:
            return np.format_float_scientific(value, trim="-")
        text = repr(value).removesuffix(".0")
        return np.format_float_positional(value, trim="-") if "e" in text else text


def _magnitude(size: float) -> int:
    return math.floor(math.log10(size))


def _decimals_used(notation: Notation, values: Floats) -> int:
    """Count the decimals in use. Zeros that end every value count only if digits follow: 100.00004 is not 100."""
    texts = list(map(notation.format, values.tolist()))
    if not np.allclose(list(map(float, texts)), values, rtol=_ROUNDING_NOISE, atol=0):
        return notation.decimals or 0
    fractions = (text.partition("e")[0].partition(".")[2] for text in texts)
    return max((len(fraction.rstrip("0")) for fraction in fractions), default=0)


def choose_notation(values: Floats, digits: int | None) -> Notation:
    """Choose a notation with about `digits` digits, or all.

    Whole numbers stay whole, and no other number shows as 0.
    """
    values = values[np.isfinite(values)]
    if not len(sizes := np.abs(values[values != 0])):
        return Notation(False, 0 if digits else None)
    top, bottom = _magnitude(sizes.max()), _magnitude(sizes.min())
    if not digits:
        return Notation(top > _SAFE_DIGITS or bottom < -_MOST_DECIMALS, None)
    if top < _SAFE_DIGITS and (sizes % 1 == 0).all():
        return Notation(False, 0)
    spread = float(values.max()) - float(values.min())
    if 0 < spread < math.inf and (to_tell_apart := top - _magnitude(spread) + _DIGITS_OF_SPREAD) <= _SAFE_DIGITS:
        digits = max(digits, to_tell_apart)
    # One large value must not take the digits of all the others.
    middle = _magnitude(np.sort(sizes)[(len(sizes) - 1) // 2])
    fixed = Notation(False, max(digits - 1 - top, DIGITS - 2 - middle, _DIGITS_OF_SMALLEST - 1 - bottom, 0))
    decimals, scientific = _decimals_used(fixed, values), Notation(True, digits - 1)
    fits = decimals <= _MOST_DECIMALS and top + 1 + decimals <= max(_MOST_PLACES, digits)
    if fits and top < max(_MOST_WHOLE_DIGITS, digits):
        return Notation(False, decimals)
    return Notation(True, _decimals_used(scientific, values))


class ColumnFormatter:
    """Formats a column, a part at a time. It widens for a later part that needs more room, and never narrows."""

    def __init__(self, digits: int | None = None, decimals: int | None = None) -> None:
        """Floats get `decimals` places, or else about `digits` digits, or else all."""
        self.digits, self._decimals = digits, decimals
        self.is_numbers = self._has_floats = False
        # These are the widths before the decimal point, and from the point on.
        self.before = self.after = 0
        self._notation: Notation | None = None

    def format(self, cells: Cells) -> list[str]:
        if isinstance(cells, np.ndarray):
            self.is_numbers = self._has_floats = True
            return self._aligned(self._format_floats(cells))
        texts: list[str] = texts_of(cells).to_pylist()
        if is_numeric(cells) or (any(texts) and all(map(_NUMBER.fullmatch, texts))):
            self.is_numbers = True
            if _mixes_notations(texts):
                texts = self._format_floats(np.array([float(text or "nan") for text in texts]))
            return self._aligned(texts)
        return list(map(printable, texts))

    def leave_room(self) -> None:
        """Widen a column of floats for values that will be longer than the first few."""
        if self._has_floats:
            self.before = max(self.before, _LIVE_WHOLE_DIGITS)
            self.after = max(self.after, (self.digits or _ALL_DIGITS) + 1)

    def _format_floats(self, values: Floats) -> list[str]:
        if self._decimals is not None:
            return list(map(Notation(False, self._decimals).format, values.tolist()))
        notation = choose_notation(values, self.digits)
        if earlier := self._notation:
            notation = max(notation, earlier, key=lambda each: (each.is_scientific, each.decimals or 0))
        self._notation = notation
        texts = list(map(notation.format, values.tolist()))
        return texts if self.digits else _with_zeros(texts, notation.is_scientific)

    def _aligned(self, texts: list[str]) -> list[str]:
        points = [found.end() for found in map(_WHOLE_PART.match, texts) if found]
        self.before = max([self.before, *points])
        self.after = max([self.after, *(len(text) - point for text, point in zip(texts, points, strict=True))])
        return [
            (" " * (self.before - point) + text).ljust(self.before + self.after)
            for text, point in zip(texts, points, strict=True)
        ]


def _mixes_notations(texts: Sequence[str]) -> bool:
    """Return whether the texts mix notations, as a program does that prints 5e-05 beside 0.5.

    Each text must be a float exactly, so that no digit is lost.
    """
    numbers = list(filter(None, texts))
    if len({"e-" in text or "e+" in text for text in numbers}) < 2:
        return False
    return all(Decimal(repr(float(text))) == Decimal(text) for text in numbers)


def _with_zeros(texts: list[str], is_scientific: bool) -> list[str]:
    """Give all texts the same number of decimals, unless the zeros would claim more digits than a float has."""
    parts = [text.partition("e") for text in texts]
    decimals = max((len(number.partition(".")[2]) for number, _, _ in parts), default=0)
    longest = max((len(number.partition(".")[0]) for number, _, _ in parts), default=0) + decimals
    if not decimals or (longest > _SAFE_DIGITS and not is_scientific):
        return texts
    padded = []
    for number, mark, exponent in parts:
        whole, _, fraction = number.partition(".")
        padded.append(f"{whole}.{fraction:0<{decimals}}{mark}{exponent}" if whole[-1:].isdigit() else number)
    return padded


def format_frames(frames: Sequence[Frame], digits: int | None) -> tuple[list[ColumnFormatter], list[list[str]]]:
    """Return the columns' formatters and their cells. `digits` shortens what the user has not rounded."""
    columns, cells = [], []
    for parts in zip(*(frame.columns for frame in frames), strict=True):
        joined = join_cells(parts)
        if isinstance(parts[0], np.ndarray):
            wanted = None if frames[0].is_rounded else digits
            column = (
                ColumnFormatter(decimals=_DECIMALS_OF_CORRELATIONS)
                if wanted and frames[0].correlations
                else ColumnFormatter(wanted)
            )
        else:
            column = ColumnFormatter(digits if isinstance(joined, np.ndarray) and _has_long_values(joined) else None)
        columns.append(column)
        cells.append(column.format(joined))
    return columns, cells


def join_cells(parts: Sequence[Cells]) -> Cells:
    """Join the parts of a column. Floats of any origin become a NumPy array, and other labels stay in Arrow."""
    first = parts[0]
    if isinstance(first, np.ndarray):
        return np.concatenate(parts)
    if pa.types.is_floating(first.type):
        # By way of the text, a float32 keeps its short digits.
        return np.array([float(text or "nan") for part in parts for text in texts_of(part).to_pylist()])
    return arrow.concatenate(parts if is_numeric(first) else list(map(texts_of, parts)))


def _has_long_values(values: Floats) -> bool:
    """Return whether some values were computed. A label that a person or a meter wrote keeps its digits."""
    return any(float(f"{value:.{_SAFE_DIGITS}g}") != value for value in values[np.isfinite(values)].tolist())


def shade(correlation: float) -> tuple[str, str]:
    """Return the colours of a cell's text and background, from red through white to blue."""
    far = (33, 102, 172) if correlation > 0 else (178, 24, 43)
    strength = min(abs(correlation), 1)
    background = "".join(f"{round(247 + (end - 247) * strength):02x}" for end in far)
    return "#ffffff" if strength > 0.7 else "#000000", f"#{background}"
