"""Decides from a sample of text what each column holds, and how it writes its numbers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Literal

import pyarrow as pa

from winstat_cli.core.messages import quoted
from winstat_cli.reading.cells.clocks import worded_clock
from winstat_cli.reading.cells.numbers import NumberStyle, Spelling, is_duration, measure_of, spelling_of
from winstat_cli.reading.cells.shapes import count_shapes, is_error_value, is_marker, narrowed, shape_of
from winstat_cli.reading.cells.time_grammar import time_spelling
from winstat_cli.reading.cells.units import counts_bytes, is_unit, ratio
from winstat_cli.reading.model import Column
from winstat_cli.spec.reading import ReadOptions

CellKind = Literal["missing", "number", "time", "text"]

_LEADING_ZERO = re.compile(r"\x000\d+\x00")
_ZERO = re.compile(r"\x000(?:[.,]0+)?(?=\x00)")
_ZERO_THEN_MARK = re.compile(r"\x00[^\d\x00]*0([.,])\d")
_TIME_IN_DIGITS = r"(1[6-9]|2[01])\d\d((0[1-9]|1[0-2])([0-3]\d)?)?"
_MARK_NAMES = {".": "point", ",": "comma"}


def _is_number(shape: bytes) -> bool:
    """Return whether the shape is a number with no unit of measure. With one, it could as well be a name or a label."""
    return bool((spelling := spelling_of(shape)) and not spelling.measure)


@lru_cache(maxsize=4096)
def _kind_of_shape(shape: bytes, time_format: str | None) -> CellKind:
    if is_marker(shape):
        return "missing"
    if _is_number(shape):
        return "number"
    is_time = time_spelling(shape, time_format) or time_spelling(shape) or time_spelling(shape, has_dates=False)
    return "time" if is_time else "text"


def cell_kind(cell: str, options: ReadOptions) -> CellKind:
    kind = _kind_of_shape(shape_of(cell), options.time_format)
    return "missing" if kind == "text" and any(cell.lower() == marker.lower() for marker in options.na) else kind


def is_time_as_name(name: str, options: ReadOptions) -> bool:
    """Return whether a column's name is a time, as 3/13/21, 2019, 202401, Jan 2024 and 2020Q1 are."""
    if options.time_format:
        return bool(time_spelling(shape_of(name), options.time_format))
    return bool(re.fullmatch(_TIME_IN_DIGITS, name)) or cell_kind(name, options) == "time"


def is_number_or_missing(cell: str, options: ReadOptions) -> bool:
    """Return whether the cell is a number or a gap. Unlike `cell_kind`, this never compiles the patterns of times."""
    shape = shape_of(cell)
    return is_marker(shape) or _is_number(shape) or cell.lower() in map(str.lower, options.na)


def is_quantity(cell: str) -> bool:
    """Return whether the cell is a number with a known unit."""
    spelling = spelling_of(shape_of(cell))
    return bool(spelling and spelling.measure and is_unit(spelling.measure))


def _is_bare(marker: str) -> bool:
    return bool((spelling := spelling_of(shape_of(marker))) and spelling.is_bare)


def taken_to_mark(example: str, mark: str, meaning: str) -> str:
    return f"in {example}, the {_MARK_NAMES[mark]} is taken to mark {meaning} (--decimal overrides)"


class TextSample:
    """The trimmed sample of one column."""

    def __init__(self, name: str, cells: Sequence[str], options: ReadOptions) -> None:
        self.name, self.options = name, options
        own_markers = {marker.lower() for marker in options.na if not _is_bare(marker)}
        self.values = [cell for cell in cells if cell.lower() not in own_markers] if own_markers else cells
        shapes = count_shapes(self.values)
        self.markers = frozenset(shape.decode() for shape in shapes if is_marker(shape))
        self._counts = shapes
        spellings = {shape: found for shape in shapes if (found := spelling_of(shape))}
        if any(counts_bytes(spelling.measure) for spelling in spellings.values()):
            spellings = {shape: spelling.among_bytes() for shape, spelling in spellings.items()}
        self.numbers = sum(shapes[shape] for shape, spelling in spellings.items() if spelling.is_bare)
        self.filled = sum(count for shape, count in shapes.items() if shape.decode() not in self.markers)
        self.spellings: dict[bytes, Spelling] = spellings
        self.joined = narrowed("\0" + "\0".join(self.values) + "\0")

    def example(self, shape: bytes) -> str:
        return quoted(next(cell for cell in self.values if shape_of(cell) == shape))

    def column(self, numbers_are_labels: bool) -> Column:
        def of(
            kind: Literal["number", "empty", "boolean", "time", "label"], description: str, doubt: str = ""
        ) -> Column:
            return Column(self.name, kind, pa.string(), description, doubt)

        if self.markers == {"ND"} and not self.filled:
            return of("label", "text", "it has only ND, which may be a state")
        if not self.filled:
            empty = of("label" if numbers_are_labels else "empty", "no value in the sample")
            # NA may as well be North America.
            return replace(empty, has_markers=bool(self.markers - {"", "NA"}))
        may_be_time = self.numbers < self.filled or self.options.time_format
        if may_be_time and (clock := worded_clock((self.name,), self.values, self.options)):
            return replace(of("time", clock.description), is_time_of_day=not clock.has_dates)
        if measured := self._measured_column():
            return measured
        if 2 * self.numbers >= self.filled:
            if numbers_are_labels:
                return of("label", "text", "its numbers are stored as text")
            if padded := _LEADING_ZERO.search(self.joined):
                return of("label", "digits with leading zeros", f"{quoted(padded[0][1:-1])} has a leading zero")
            return of("number", "numbers")
        if 2 * sum(map(self._counts.__getitem__, self.spellings)) >= self.filled and (
            flagged := next((shape for shape, spelling in self.spellings.items() if spelling.is_flagged), None)
        ):
            return replace(of("label", "numbers with flags", f"{self.example(flagged)} has a flag"), has_flags=True)
        if not self.numbers and {cell.lower() for cell in set(self.values) - self.markers} <= {"true", "false"}:
            return of("boolean", "true or false")
        mixed = (
            f"only {self.numbers} of its first {self.filled} values are numbers"
            if 10 * self.numbers >= self.filled
            else ""
        )
        return of("label", "text", mixed)

    def _measured_column(self) -> Column | None:
        """Return the column as a label, unless most cells are plain numbers. It is computed on in its first unit."""
        measures = {shape: spelling.measure for shape, spelling in self.spellings.items() if spelling.measure}
        if not measures:
            return None
        zeros = len(_ZERO.findall(self.joined))
        if 2 * (self.numbers - zeros) >= self.filled - zeros:
            return None
        first, unit = next(iter(measures.items()))
        measure = measure_of(next(cell for cell in self.values if shape_of(cell) == first))
        if 2 * sum(self._counts[shape] for shape, own in measures.items() if ratio(own, unit)) <= self.filled - zeros:
            return Column(self.name, "label", pa.string(), "text", measure=measure)
        return Column(
            self.name, "label", pa.string(), f"numbers in {measure}", "it has a unit", has_unit=True, measure=measure
        )

    def evidence(self) -> str | None:
        """Return the decimal mark that the first telling cell shows."""
        for spelling in self.spellings.values():
            if len(spelling.groupings) == 1:
                return next(iter(spelling.groupings))
        zero = _ZERO_THEN_MARK.search(self.joined) if self.spellings else None
        return zero[1] if zero else None

    def style(self, shared: str | None, delimiter: str) -> NumberStyle:
        """Return the column's style. `shared` is the decimal mark that the rest of the input shows."""
        options = self.options
        told = options.decimal or {".": ",", ",": "."}.get(options.thousands or "")
        decimal, doubt, ambiguity = told or self.evidence() or shared, "", ""
        unclear = {shape: spelling for shape, spelling in self.spellings.items() if spelling.is_ambiguous}
        if unclear and not decimal:
            shape = next(iter(unclear))
            mark = next(mark for mark, grouping in unclear[shape].groupings.items() if not grouping)
            # Beside small whole numbers, three digits after every mark look like thousands.
            like_thousands = len(unclear) < len(self.spellings)
            if delimiter == "," or (mark == "." and not (like_thousands and delimiter == ";")):
                decimal = "."
            elif delimiter == ";" and not like_thousands:
                decimal = mark
            else:
                ambiguity = f"in {self.example(shape)}, the {_MARK_NAMES[mark]} could mark decimals or thousands"
            if decimal and (mark == "," or delimiter == ";"):
                meaning = "decimals" if decimal == mark else "thousands"
                doubt = taken_to_mark(self.example(shape), mark, meaning)
        assumes_groups = not decimal and delimiter == "," and options.thousands is None
        doubts_points, decimal = not decimal and delimiter == ";" and options.thousands is None, decimal or "."
        fitting = [spelling for spelling in self.spellings.values() if decimal in spelling.groupings]
        groups = any(spelling.groupings[decimal] for spelling in fitting)
        has_clear_groups = any(spelling.groupings[decimal] and not spelling.is_ambiguous for spelling in fitting)
        has_durations = 2 * sum(count for shape, count in self._counts.items() if is_duration(shape)) > self.filled
        style = NumberStyle(
            decimal,
            options.thousands,
            trusts_groups=groups or bool(told) or (delimiter == "," and decimal == "."),
            has_groups=groups,
            assumes_groups=assumes_groups,
            doubts_points=doubts_points,
            units=frozenset(spelling.unit for spelling in fitting) - {""},
            has_scales=any(spelling.power for spelling in fitting),
            has_durations=has_durations,
            is_plain=not (groups or has_durations) and all(spelling.is_plain for spelling in fitting),
            # Error values are counted, which pyarrow would not do.
            markers=frozenset(marker for marker in self.markers if not is_error_value(marker.encode())),
            doubt=doubt,
            ambiguity=ambiguity,
        )
        if groups and not told and not has_clear_groups and not doubt and (delimiter, decimal) != (",", "."):
            # 1,5 beside 2.125 may be a slip of the pen rather than two thousand.
            shape = next(shape for shape, spelling in unclear.items() if spelling.groupings[decimal])
            return replace(
                style,
                doubt=(
                    f"{self.example(shape)} is taken as thousands, "
                    f"since the decimal mark is a {_MARK_NAMES[decimal]} (--decimal overrides)"
                ),
            )
        return style


def shared_decimal(samples: Mapping[str, TextSample]) -> str | None:
    """Return the decimal mark of the columns of numbers, where all that show one agree."""
    marks = {sample.evidence() for sample in samples.values() if 2 * sample.numbers >= sample.filled} - {None}
    return marks.pop() if len(marks) == 1 else None


def describe(style: NumberStyle) -> str:
    traits = ["decimal comma"] * (style.decimal == ",") + sorted(style.units) + ["K, M, B"] * style.has_scales
    return ", ".join(["numbers", *traits])
