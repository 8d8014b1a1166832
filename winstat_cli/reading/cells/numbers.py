"""Reads numbers as people write them: 1.234,5  $318.89  (12.5)  −3  22.27K  1.10%  850 ms  8.1*."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.dtypes import Floats, Integers, Mask
from winstat_cli.core.extents import extents
from winstat_cli.core.long_integers import EXACT_INTEGERS
from winstat_cli.reading.cells.shapes import (
    Bytes,
    by_shape,
    integers_at,
    is_error_value,
    is_marker,
    narrowed,
    shape_of,
    trimmed,
)
from winstat_cli.reading.cells.units import BYTES, counts_bytes, ratio

_SPACE = "(?: |\u00a0|\u202f|\u2009)"
_MINUS = "-|−|–"
_CURRENCY = r"(?:US|R|A|C|HK|NZ)?\$|€|£|¥|₹|₩|₽|₺|₪|zł|Kč|kr\.?|USD|EUR|GBP|CHF|JPY"
# The patterns are compiled on demand, since a table of plain numbers has no use for them.
_NUMBER = (
    rf"(?P<open>\()?(?:(?:(?P<minus>{_MINUS})|\+)(?P<gap>{_SPACE})?)?(?:(?P<before>{_CURRENCY}){_SPACE}*)?"
    rf"(?:(?P<late_minus>{_MINUS})|(?P<late_open>\())?"
    rf"(?P<body>[.,]?9(?:[9.,']|’|{_SPACE}(?=9))*)(?P<exponent>[eE][-+]?9+)?"
    rf"(?:{_SPACE}?(?P<scale>[kKMBT]))?(?:{_SPACE}?(?P<after>%|{_CURRENCY}))?(?P<close>\))?(?P<last_minus>-)?"
).encode()
_WITH_UNIT_OR_FLAG = (
    r"(?P<bound>[<>≤≥~≈]=? ?)?(?P<number>.*?)"
    rf"(?:(?<=9){_SPACE}?(?P<measure>(?:[°℃℉‰]|[^\W\d_])(?:[/·°^²³]|[^\W\d_]|(?<=[m^])9(?!\w)){{0,15}}))?"
    r"(?P<mark> ?[*#†‡]{1,3}| ?[(\[][a-zA-Z][)\]])?"
)
_INFINITY = rf"(?i)(?:({_MINUS})|\+)?(?:inf|infinity|∞)".encode()
_DURATION = re.compile(rb"(-?)(9{1,9}):(99):(99(?:[.,]9+)?)")
# Go writes a minute or more as in 1h2m3.5s.
_SPAN = rb"(-?)(?:(9{1,9})h)?(9{1,2})m(9{1,2}(?:\.9+)?)s"
_SIGNS = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "kr.": "kr"}
_BILLIONS = b"e9"
_POWERS = {b"k": b"e3", b"K": b"e3", b"M": b"e6", b"B": _BILLIONS, b"T": b"e12"}
_BODIES = {
    decimal: (
        rf"(?:9*|9{{1,3}}(?P<group>[{other}']|’|{_SPACE})999(?:(?P=group)999)*|99?(?:(?P<lakh>{re.escape(other)})99)+(?P=lakh)999)"
        rf"(?P<fraction>[{decimal}]9*)?"
    ).encode()
    for decimal, other in (".,", ",.")
}


@dataclass(frozen=True, eq=False)
class Spelling:
    """The way in which one shape writes a number."""

    # This maps each decimal mark under which the shape is a number to the mark between its thousands, or to "".
    groupings: dict[str, str]
    negative: bool = False
    body: tuple[int, int] = (0, 0)
    exponent: tuple[int, int] = (-1, -1)
    power: bytes = b""
    # This is a currency or a percent sign, which a column's numbers may have or lack.
    unit: str = ""
    is_plain: bool = True
    # This is the shape of a unit of measure, which a column's numbers must all have.
    measure: str = ""
    # True if it has a mark such as < or *, which says that it is a bound or an estimate.
    is_flagged: bool = False
    # True if it has minutes before its seconds.
    is_span: bool = False

    @property
    def is_bare(self) -> bool:
        return not self.measure and not self.is_flagged

    def among_bytes(self) -> "Spelling":
        """Read a B as bytes, since beside 1.2kB, 648B is not billions."""
        is_bytes = self.power == _BILLIONS and not self.unit
        return replace(self, power=b"", measure=BYTES) if is_bytes else self

    @property
    def is_infinity(self) -> bool:
        return self.body == (0, 0)

    @property
    def is_ambiguous(self) -> bool:
        """Return whether the shape could mean two numbers, as 1,234 could."""
        return len(set(self.groupings.values())) > 1


@lru_cache(maxsize=4096)
def spelling_of(shape: bytes) -> Spelling | None:
    if spelling := _bare_spelling(shape):
        return spelling
    if shape.endswith(b"9s") and re.fullmatch(_SPAN, shape):
        return Spelling({".": ""}, body=(0, len(shape)), is_plain=False, measure="s", is_span=True)
    # Words, dates and times are ruled out without the pattern.
    if shape[:1].isalpha() or b":" in shape or (shape[:1] == b"9" and shape[-2:] == b"99") or len(shape) > 60:
        return None
    found = re.fullmatch(_WITH_UNIT_OR_FLAG, shape.decode("utf-8", "replace"))
    spelling = _bare_spelling(found["number"].encode()) if found else None
    if not found or not spelling or spelling.is_infinity or (found["measure"] and spelling.unit):
        return None
    shift, (start, stop), exponent = len((found["bound"] or "").encode()), spelling.body, spelling.exponent
    return replace(
        spelling,
        body=(start + shift, stop + shift),
        exponent=exponent if exponent[0] < 0 else (exponent[0] + shift, exponent[1] + shift),
        is_plain=False,
        measure=found["measure"] or "",
        is_flagged=bool(found["bound"] or found["mark"]),
    )


def measure_of(cell: str) -> str:
    """Return the unit of measure as the cell writes it. The shape has a 9 for the 3 of m3."""
    found = re.fullmatch(_WITH_UNIT_OR_FLAG, shape_of(cell).decode())
    return narrowed(cell)[slice(*found.span("measure"))] if found and found["measure"] else ""


def _bare_spelling(shape: bytes) -> Spelling | None:
    if b"9" not in shape:
        infinity = (b"inf" in shape.lower() or not shape.isascii()) and re.fullmatch(_INFINITY, shape)
        return Spelling({".": "", ",": ""}, bool(infinity[1]), is_plain=shape.isascii()) if infinity else None
    whole, point, fraction = (digits := shape.removeprefix(b"-")).partition(b".")
    if whole.isdigit() and (fraction.isdigit() or not point) and len(shape) < 800:
        # Under a decimal comma, a point can only mark thousands.
        may_be_grouped = len(whole) <= len(fraction) == 3
        groupings = {".": "", ",": point.decode()} if may_be_grouped or not point else {".": ""}
        return Spelling(groupings, digits != shape, (len(shape) - len(digits), len(shape)))
    # Dates and times are ruled out without the pattern.
    found = None if b"9-9" in shape or b":" in shape or len(shape) >= 800 else re.fullmatch(_NUMBER, shape)
    if not found:
        return None
    signs = [name for name in ("open", "late_open", "minus", "late_minus", "last_minus") if found[name]]
    unbalanced = bool(found["close"]) != any(name.endswith("open") for name in signs)
    if len(signs) > 1 or unbalanced or (found["before"] and found["after"]) or (found["exponent"] and found["scale"]):
        return None
    readings = {decimal: body for decimal, pattern in _BODIES.items() if (body := re.fullmatch(pattern, found["body"]))}
    groupings = {decimal: (body["group"] or body["lakh"] or b"").decode() for decimal, body in readings.items()}
    is_plain = bool(re.fullmatch(rb"[-+]?[9.,]+(?:[eE][-+]?9+)?", shape))
    unit, power = (found["before"] or found["after"] or b"").decode(), _POWERS.get(found["scale"], b"")
    unit = _SIGNS.get(unit, unit)
    # With no currency, a letter after a blank is a unit, as in 293 K. A dash and a blank may start an item of a list.
    if not unit and (found.start("scale") > found.end("body") or found["gap"]):
        return None
    return (
        Spelling(groupings, bool(signs), found.span("body"), found.span("exponent"), power, unit, is_plain)
        if groupings
        else None
    )


@dataclass(frozen=True, eq=False)
class NumberStyle:
    """The way in which a column writes its numbers, fixed from the sample."""

    decimal: str = "."
    # Only this mark is allowed between thousands. "" allows none, and None allows any.
    thousands: str | None = None
    # True if the likes of 1,234 count as thousands. Without evidence for that, they fail.
    trusts_groups: bool = False
    has_groups: bool = False
    # True if they count so only because commas part the columns, so the first such number deserves a note.
    assumes_groups: bool = False
    # True if nothing in the sample shows what a point means, and between semicolons it may well mark thousands.
    doubts_points: bool = False
    units: frozenset[str] = frozenset()
    has_scales: bool = False
    # True if the cells are written as 1:05:00, and are read as seconds.
    has_durations: bool = False
    # The numbers are given in this unit of measure. `takes_flags` is true if they may be flagged.
    measure: str = ""
    takes_flags: bool = False
    # True if pyarrow can read the sample as it stands, once it is told of the missing `markers`.
    is_plain: bool = True
    markers: frozenset[str] = frozenset()
    # This describes a guess that deserves a note, or an ambiguity that stops the column from being read.
    doubt: str = ""
    ambiguity: str = ""

    def objection(self, spelling: Spelling) -> str | None:
        """Return what to do about a number that does not fit this style, or None if it does.

        A currency, a percent sign or a K that first appears after the sample is an error, because it may mean another
        unit.
        """
        if spelling.is_flagged and not self.takes_flags:
            return "Name the column with -c to take such a cell as its number"
        if objection := self._objection_to_measure(spelling):
            return objection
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

    def _objection_to_measure(self, spelling: Spelling) -> str | None:
        if (spelling.measure in tuple("kKMBT") and not self.measure) or (spelling.power and self.measure):
            return "A letter after a blank is a unit, which does not mix with K, M or B. Write 1.5B for billions"
        if not self.measure:
            return "The column's other numbers have no unit. Fix the cell" if spelling.measure else None
        if not self.ratio_for(spelling):
            return f"Earlier rows are in {self.measure}, and only times and bytes are converted. Fix the cell"
        return None

    def ratio_for(self, spelling: Spelling) -> tuple[int, int] | None:
        return ratio(spelling.measure, shape_of(self.measure).decode())

    def spelling_of(self, shape: bytes) -> Spelling | None:
        spelling = spelling_of(shape)
        return spelling.among_bytes() if spelling and counts_bytes(self.measure) else spelling


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _floats(text: Bytes, shape: bytes, spelling: Spelling, decimal: str) -> Floats:
    """Rewrite the cells plainly and let Arrow round them, so that 22.27K is exactly 22270."""
    kept = [place for place in range(*spelling.body) if shape[place] in (ord("9"), ord(decimal))]
    kept += range(*spelling.exponent)
    plain = np.empty((len(text), len(kept) + len(spelling.power)), np.uint8)
    for column, place in enumerate(kept):
        plain[:, column] = ord(".") if shape[place] == ord(decimal) else text[:, place]
    plain[:, len(kept) :] = list(spelling.power)
    offsets = np.arange(len(plain) + 1, dtype=np.int32) * plain.shape[1]
    cells = pa.Array.from_buffers(pa.string(), len(plain), [None, pa.py_buffer(offsets), pa.py_buffer(plain)])
    return arrow.to_numpy(arrow.cast(cells, pa.float64()), np.float64)


def _converted(text: Bytes, shape: bytes, spelling: Spelling, style: NumberStyle) -> Floats:
    """Convert to the style's unit. The digits are scaled as integers and divided once, so 1.1 min is exactly 66 s."""
    sizes = style.ratio_for(spelling)
    if sizes and spelling.is_span:
        return _seconds(text, shape) * sizes[0] / sizes[1]
    if not sizes or sizes[0] == sizes[1]:
        return _floats(text, shape, spelling, style.decimal)
    places = len(shape[slice(*spelling.body)].partition(style.decimal.encode())[2])
    digits = _floats(text, shape.replace(style.decimal.encode(), b"_"), spelling, style.decimal)
    common = math.gcd(sizes[0], sizes[1] * 10**places)
    return digits * float(sizes[0] // common) / float(sizes[1] * 10**places // common)


def is_duration(shape: bytes) -> bool:
    return bool(_DURATION.fullmatch(shape))


def _seconds(text: Bytes, shape: bytes) -> Floats:
    """Read durations. One of another shape, or with 60 minutes or more, gives NaN."""
    if not (found := _DURATION.fullmatch(shape) or re.fullmatch(_SPAN, shape)):
        return np.full(len(text), np.nan)
    hours, minutes = (integers_at(text, *found.span(part)) for part in (2, 3))
    seconds = _floats(text, shape, Spelling({}, body=found.span(4)), "," if b"," in shape else ".")
    total = np.where((minutes < 60) & (seconds < 60), 3600 * hours + 60 * minutes + seconds, np.nan)
    return -total if found[1] else total


def currencies_in(cells: pa.Array) -> Iterator[tuple[str, Integers]]:
    """Yield a currency or a percent sign, and the rows that have it, for each shape with one."""
    shapes = ((spelling_of(shape), rows) for shape, rows, _ in by_shape(trimmed(cells)))
    return ((spelling.unit, rows) for spelling, rows in shapes if spelling and spelling.unit)


class Numbers(NamedTuple):
    values: Floats
    bad: Mask
    flagged: Mask
    # These cells are missing because they hold a spreadsheet's error.
    errors: Mask
    # True if some integer was too long for a float.
    is_rounded: bool


def read_numbers(cells: pa.Array, style: NumberStyle, markers: Collection[str]) -> Numbers:
    """Return the values of trimmed text. `markers` come from --na."""
    values, (bad, flagged, errors), rounded = np.full(len(cells), np.nan), np.zeros((3, len(cells)), bool), False
    for shape, rows, text in by_shape(cells):
        for marker in markers:
            if len(formatted := narrowed(marker).encode()) == len(shape):
                wanted = np.frombuffer(text.tobytes().lower(), f"S{len(shape)}") != formatted.lower()
                rows, text = rows[wanted], text[wanted]
        if is_marker(shape):
            errors[rows] = is_error_value(shape)
            continue
        if style.has_durations:
            values[rows] = _seconds(text, shape)
            bad[rows] = np.isnan(values[rows])
            continue
        spelling = style.spelling_of(shape)
        if style.measure and spelling and spelling.is_plain:
            # Only zero is the same in every unit.
            values[rows], bad[rows] = 0, ~np.isin(text, list(b"0.,")).all(axis=1)
            continue
        if not spelling or style.objection(spelling):
            bad[rows] = True
            continue
        found = np.array([np.inf]) if spelling.is_infinity else _converted(text, shape, spelling, style)
        values[rows], flagged[rows] = -found if spelling.negative else found, spelling.is_flagged
        if spelling.is_span:
            bad[rows] = np.isnan(found)
        elif spelling.groupings[style.decimal]:
            bad[rows] = text[:, spelling.body[0]] == ord("0")
        if shape.count(b"9") > 15 and spelling.exponent[0] < 0 and style.decimal.encode() not in shape:
            rounded |= bool((found > EXACT_INTEGERS).any()) or b"9007199254740993" in text.tobytes()
    values[bad] = np.nan
    return Numbers(values, bad, flagged, errors, rounded)


def with_huge_values(floats: Mapping[str, pa.Array]) -> set[str]:
    """Return the columns in which some values may be integers that have lost digits."""
    columns = {name: arrow.to_numpy(cells, np.float64) for name, cells in floats.items()}
    suspects = (name for name, extent in extents(columns, columns).items() if extent.bound >= EXACT_INTEGERS)
    return {name for name in suspects if (np.abs(columns[name][np.isfinite(columns[name])]) >= EXACT_INTEGERS).any()}


def marker_values(markers: Collection[str], decimal: str) -> list[float]:
    """Return the markers of --na that are numbers, and so match by value."""
    plain = (marker.replace("−", "-").replace(decimal, ".") for marker in markers)
    return [
        float(marker)
        for marker in plain
        if re.fullmatch(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf)", marker, re.I)
    ]


def reformatted(cells: pa.Array, style: NumberStyle, delimiter: str) -> tuple[pa.Array, Mask]:
    """Format numbers so that they read the same between that delimiter with no option: 1.234,50 as 1234.50.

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
                is_doubtful = style.objection(Spelling(spelling.groupings))
                (unclear if is_doubtful else fits)[rows] = text[:, spelling.body[0]] != ord("0")
    plain = arrow.replaced(cells, rf"(\d)[{_other(style.decimal)}](\d)", r"\1\2")
    plain = arrow.replaced(plain, r",(\d)", r".\1") if style.decimal == "," else plain
    return plain if fits.all() else arrow.compute().if_else(arrow.from_mask(fits), plain, cells), unclear
