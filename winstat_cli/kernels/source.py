"""The arrays that Python's functions get, as the source of their stages."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Array, Floats
from winstat_cli.core.long_integers import digits_needed, require_digits
from winstat_cli.core.names import Name, Names, cells_of, fingerprint_of, text_of
from winstat_cli.core.schema import Column, Schema
from winstat_cli.kernels.inputs import Axes, as_floats, axes_of, has_labels, has_long_integers, without_zone
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.request import Request


class ArraySource:
    """It gives all its rows as one batch."""

    def __init__(
        self, columns: Mapping[str, Any], request: Request, keywords: Mapping[str, Any], joined_as: str | None = None
    ) -> None:
        """Unless the keywords say otherwise, a lone column of datetime64 is the time."""
        refuse(not hasattr(columns, "keys"), "columns must be a dict of arrays, by name")
        self._given = {str(name): columns[name] for name in columns.keys()}  # noqa: SIM118
        self._arrays = {name: without_zone(values) for name, values in self._given.items()}
        shapes = {values.shape for values in self._arrays.values()}
        refuse(len(shapes) != 1 or len(min(shapes)) != 1, "columns must hold one series or more, all of one length")
        (self._rows,) = shapes.pop()
        dated = [self._given[name] for name, values in self._arrays.items() if values.dtype.kind == "M"]
        self._times = keywords.get("times")
        if self._times is None and len(dated) == 1 and keywords.get("along") is None:
            self._times = dated[0]
        described = tuple(map(self._described, self._arrays))
        reads_times = any(column.is_clock for column in described) or bool(
            request.options.join and self._times is not None
        )
        if joined_as and self._times is None and not keywords:
            self._axes = Axes(None, None, None)
        else:
            self._axes = axes_of(self._rows, request, {**keywords, "times": self._times}, reads_times)
        self.schema = Schema(described, joined_as or "the input", clock=self._axes.clock, zone=request.tz)
        self.has_no_zone = not (request.tz or getattr(getattr(self._times, "dtype", None), "tz", None))

    def _described(self, name: str) -> Column:
        values = self._arrays[name]
        if values.dtype.kind == "M":
            is_clock = self._times is not None and np.array_equal(values, without_zone(self._times), equal_nan=True)
            return Column(name, "time", has_text=True, is_clock=is_clock, is_text=True, holds_times=True)
        is_label = has_labels(values)
        is_text = is_label or has_long_integers(values)
        return Column(
            name,
            "label" if is_text else "number",
            has_numbers=not is_label,
            has_text=is_text,
            is_text=is_text,
            is_float32=values.dtype == np.float32,
        )

    def titles_of(self, values: Any) -> list[str]:
        """Return the name of the column that holds just these values, if there is one."""
        return [name for name, own in self._arrays.items() if np.array_equal(own, without_zone(values))][:1]

    def _numbers(self, name: str) -> Floats:
        """A length of time is in seconds, as a difference of times is."""
        values = self._arrays[name]
        return np.ascontiguousarray(
            as_floats(values / np.timedelta64(1, "s") if values.dtype.kind == "m" else self._given[name])
        )

    def sample(self, needs: Names) -> Batch:
        numbers: dict[Name, Floats] = {name: self._numbers(name) for name in self._arrays if name in needs}
        for name, values in numbers.items():
            if digits_needed(name, needs) and has_long_integers(self._arrays[str(name)]):
                require_digits(name, values, needs)
        labels: dict[Name, Any] = {name: values for name, values in self._arrays.items() if cells_of(name) in needs}
        for name in (each for each in self._arrays if text_of(each) in needs or fingerprint_of(each) in needs):
            from winstat_cli.core import arrow
            from winstat_cli.core.label_values import label_values

            labels[text_of(name)] = texts = arrow.from_texts(_as_texts(self._arrays[name]))
            if fingerprint_of(name) in needs:
                numbers[fingerprint_of(name)] = label_values(texts, "fingerprint")
        times, codes = self._axes.times, self._axes.codes
        readings = () if times is None else (times,)
        return Batch(self._rows, numbers, labels, times, codes, "row {}".format, readings, final=True)

    def template(self, needs: Names) -> Batch:
        return self.sample(needs)[:0]

    def batches(self, needs: Names) -> Iterator[Batch]:
        yield self.sample(needs)


def _as_texts(values: Array) -> list[str]:
    """Anything but text, such as None, NaN or NaT, is a missing label."""
    if values.dtype.kind == "M":
        values = np.where(np.isnat(values), "", values.astype(str))
    if values.dtype.kind == "f":
        return ["" if x != x else repr(x).removesuffix(".0") for x in values.tolist()]
    cells = (values.astype(str) if values.dtype.kind in "Siu" else values).tolist()
    return [cell if isinstance(cell, str) else "" for cell in cells]
