"""Numbers as people spell them: 1.234,5  $318.89  (12.5)  −3  22.27K  1.10%."""

import re
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pyarrow as pa

from winstat_cli import arrow
from winstat_cli.backend import compiled
from winstat_cli.dtypes import Floats, Mask
from winstat_cli.frozen import frozen
from winstat_cli.reading.values.shapes import Bytes, by_shape, is_marker

EXACT_INTEGERS = 2.0**53
# After a blank, and with no currency. Otherwise the letter stands for billions.
BYTES = "B"

_SPACE = "(?: |\u00a0|\u202f|\u2009)"
_MINUS = "-|−|–"
_CURRENCY = r"(?:US|R|A|C|HK|NZ)?\$|€|£|¥|₹|₩|₽|₺|₪|zł|Kč|kr\.?|USD|EUR|GBP|CHF|JPY"
_NUMBER = re.compile(
    rf"(?P<open>\()?(?:(?P<minus>{_MINUS})|\+)?(?:(?P<before>{_CURRENCY}){_SPACE}*)?"
    rf"(?:(?P<late_minus>{_MINUS})|(?P<late_open>\())?"
    rf"(?P<body>[.,]?9(?:[9.,']|’|{_SPACE}(?=9))*)(?P<exponent>[eE][-+]?9+)?"
    rf"(?:{_SPACE}?(?P<scale>[kKMBT]))?(?:{_SPACE}?(?P<after>%|{_CURRENCY}))?(?P<close>\))?(?P<last_minus>-)?".encode()
)
_INFINITY = re.compile(rf"(?:({_MINUS})|\+)?(?:inf|infinity|∞)".encode(), re.IGNORECASE)
_POWERS = {b"k": b"e3", b"K": b"e3", b"M": b"e6", b"B": b"e9", b"T": b"e12"}
_BODIES = {
    decimal: re.compile(
        rf"(?:9*|9{{1,3}}(?P<group>[{other}']|’|{_SPACE})999(?:(?P=group)999)*|99?(?:(?P<lakh>{re.escape(other)})99)+(?P=lakh)999)"
        rf"(?P<fraction>[{decimal}]9*)?".encode()
    )
    for decimal, other in (".,", ",.")
}


@frozen
class Spelling:
    """What one shape says."""

    # For each decimal mark under which it is a number, the mark between its thousands, or "".
    groupings: dict[str, str]
    negative: bool = False
    body: tuple[int, int] = (0, 0)
    exponent: tuple[int, int] = (-1, -1)
    power: bytes = b""
    unit: str = ""
    is_plain: bool = True

    @property
    def is_infinity(self) -> bool:
        return self.body == (0, 0)

    @property
    def is_ambiguous(self) -> bool:
        """As 1,234 is."""
        return len(set(self.groupings.values())) > 1


@lru_cache(maxsize=4096)
def spelling_of(shape: bytes) -> Spelling | None:
    if infinity := _INFINITY.fullmatch(shape):
        return Spelling({".": "", ",": ""}, bool(infinity[1]), is_plain=shape.isascii())
    found = _NUMBER.fullmatch(shape) if len(shape) < 800 else None
    if not found:
        return None
    signs = [name for name in ("open", "late_open", "minus", "late_minus", "last_minus") if found[name]]
    unbalanced = bool(found["close"]) != any(name.endswith("open") for name in signs)
    if len(signs) > 1 or unbalanced or (found["before"] and found["after"]) or (found["exponent"] and found["scale"]):
        return None
    readings = {decimal: body for decimal, pattern in _BODIES.items() if (body := pattern.fullmatch(found["body"]))}
    groupings = {decimal: (body["group"] or body["lakh"] or b"").decode() for decimal, body in readings.items()}
    is_plain = bool(re.fullmatch(rb"[-+]?[9.,]+(?:[eE][-+]?9+)?", shape))
    unit, power = (found["before"] or found["after"] or b"").decode(), _POWERS.get(found["scale"], b"")
    if found["scale"] == b"B" and not unit and found.start("scale") > found.end("body"):
        unit, power = BYTES, b""
    return (
        Spelling(groupings, bool(signs), found.span("body"), found.span("exponent"), power, unit, is_plain)
        if groupings
        else None
    )


@frozen
class NumberStyle:
    """How a column spells its numbers, fixed from the sample."""

    decimal: str = "."
    # The one mark allowed between thousands, "" for none, or None for any.
    thousands: str | None = None
    # Whether the likes of 1,234 count as thousands. Without evidence for that, they fail.
    trusts_groups: bool = False
    has_groups: bool = False
    # It does so only because commas part the columns, so the first such number deserves a note.
    assumes_groups: bool = False
    # Nothing in the sample shows what a point means, and between semicolons it may well mark thousands.
    doubts_points: bool = False
    units: frozenset[str] = frozenset()
    has_scales: bool = False
    # Whether pyarrow can read the sample as it stands, and the missing markers that it must be told of.
    is_plain: bool = True
    markers: frozenset[str] = frozenset()
    # A guess that deserves a note, or an ambiguity that stops the column from being read.
    doubt: str = ""
    ambiguity: str = ""

    def objection(self, spelling: Spelling) -> str | None:
        """What to do about a number that does not fit this style, or None if it does."""
        grouping = spelling.groupings.get(self.decimal)
        if grouping is None:
            return (
                f"If {'a comma' if self.decimal == '.' else 'a point'} is the decimal mark, "
                f"pass --decimal '{_other(self.decimal)}'"
            )
        if self.thousands is not None:
            if grouping and self.thousands not in (grouping, " " if grouping.isspace() else None):
                return "Check --thousands"
        elif grouping and spelling.is_ambiguous and not self.trusts_groups:
            return f"Pass --thousands '{grouping}' or --decimal '{grouping}' to say what the mark means"
        if self.doubts_points and spelling.is_ambiguous:
            return "Pass --decimal '.' or --thousands '.' to say what the point means"
        if spelling.unit and spelling.unit not in self.units:
            return f"Earlier rows have no {spelling.unit}. Fix the cell"
        if spelling.power and not self.has_scales:
            return "Earlier rows have no K, M or B. Fix the cell"
        return None


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _floats(text: Bytes, shape: bytes, spelling: Spelling, decimal: str) -> Floats:
    """Rewrites the cells plainly and lets Arrow round them, so that 22.27K is exactly 22270."""
    kept = [place for place in range(*spelling.body) if shape[place] in (ord("9"), ord(decimal))]
    kept += range(*spelling.exponent)
    plain = np.empty((len(text), len(kept) + len(spelling.power)), np.uint8)
    for column, place in enumerate(kept):
        plain[:, column] = ord(".") if shape[place] == ord(decimal) else text[:, place]
    plain[:, len(kept) :] = list(spelling.power)
    offsets = np.arange(len(plain) + 1, dtype=np.int32) * plain.shape[1]
    cells = pa.Array.from_buffers(pa.string(), len(plain), [None, pa.py_buffer(offsets), pa.py_buffer(plain)])
    return arrow.to_numpy(arrow.cast(cells, pa.float64()), np.float64)


def read_numbers(cells: pa.Array, style: NumberStyle, markers: Collection[str]) -> tuple[Floats, Mask, bool]:
    """The values of trimmed text, which cells are bad, and whether an integer was too long for a float."""
    values, bad, rounded = np.full(len(cells), np.nan), np.zeros(len(cells), bool), False
    for shape, rows, text in by_shape(cells):
        if is_marker(shape):
            continue
        for marker in markers:
            if len(spelt := marker.encode()) == len(shape):
                wanted = np.frombuffer(text.tobytes().lower(), f"S{len(shape)}") != spelt.lower()
                rows, text = rows[wanted], text[wanted]
        spelling = spelling_of(shape)
        if not spelling or style.objection(spelling):
            bad[rows] = True
            continue
        found = np.array([np.inf]) if spelling.is_infinity else _floats(text, shape, spelling, style.decimal)
        values[rows] = -found if spelling.negative else found
        if spelling.groupings[style.decimal]:
            bad[rows] = text[:, spelling.body[0]] == ord("0")
        if shape.count(b"9") > 15 and spelling.exponent[0] < 0 and style.decimal.encode() not in shape:
            rounded |= bool((found > EXACT_INTEGERS).any()) or b"9007199254740993" in text.tobytes()
    values[bad] = np.nan
    return values, bad, rounded


def read_short_decimals(cells: pa.Array, decimal: str) -> pa.Array | None:
    """As floats, if the compiled fast path is there and can read every cell. It is twice as fast as Arrow's."""
    values, native = np.empty(len(cells)), compiled("numbers")
    empty = native.read_decimals(*arrow.text_buffers(cells), ord(decimal), values) if native else -1
    return None if empty < 0 else arrow.from_numpy(values, valid=values == values if empty else None)


def has_huge(floats: pa.Array) -> bool:
    """Whether some may have been integers that have lost digits."""
    values = arrow.to_numpy(floats, np.float64)
    if np.fmin.reduce(values, initial=0) > -EXACT_INTEGERS and np.fmax.reduce(values, initial=0) < EXACT_INTEGERS:
        return False
    return bool((np.isfinite(values) & (np.abs(values) >= EXACT_INTEGERS)).any())


def marker_values(markers: Collection[str], decimal: str) -> list[float]:
    """The markers of --na that are numbers, and so match by value."""
    plain = (marker.replace("−", "-").replace(decimal, ".") for marker in markers)
    return [
        float(marker)
        for marker in plain
        if re.fullmatch(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf)", marker, re.I)
    ]


def respelt(cells: pa.Array, style: NumberStyle, delimiter: str) -> tuple[pa.Array, Mask]:
    """Spells numbers so that they read the same between that delimiter, with no option: 1.234,50 as 1234.50.

    Cells whose marks do not fit the style stay as they are. The mask has those of them that could mean two numbers.
    """
    fits, unclear = np.zeros((2, len(cells)), bool)
    if style.decimal == "." and (not style.has_groups or delimiter == ","):
        return cells, unclear
    for shape, rows, text in by_shape(cells):
        if (spelling := spelling_of(shape)) and style.decimal in spelling.groupings:
            if not spelling.groupings[style.decimal]:
                fits[rows] = True
            else:
                is_doubtful = style.objection(replace(spelling, unit="", power=b""))
                (unclear if is_doubtful else fits)[rows] = text[:, spelling.body[0]] != ord("0")
    plain = arrow.replaced(cells, rf"(\d)[{_other(style.decimal)}](\d)", r"\1\2")
    plain = arrow.replaced(plain, r",(\d)", r".\1") if style.decimal == "," else plain
    return plain if fits.all() else arrow.call("if_else", arrow.from_mask(fits), plain, cells), unclear
