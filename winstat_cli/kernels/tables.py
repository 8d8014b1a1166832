"""The named arrays that `calc` gets, as columns that formulas can use."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from winstat_cli.dtypes import Array, Floats
from winstat_cli.kernels.inputs import columns_of, has_labels, has_long_integers, without_zone
from winstat_cli.names import Name, text_of
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.formulas.graph import Program
from winstat_cli.spec.formulas.scope import Scope
from winstat_cli.spec.formulas.terms import Column


class Table:
    def __init__(self, columns: Mapping[str, Any], times: Any, finds_times: bool) -> None:
        """With `finds_times` and no `times`, a lone column of datetime64 is the time."""
        refuse(not hasattr(columns, "keys"), "columns must be a dict of arrays, by name")
        self._given = {str(name): columns[name] for name in columns.keys()}  # noqa: SIM118
        self._arrays = {name: without_zone(values) for name, values in self._given.items()}
        shapes = {values.shape for values in self._arrays.values()}
        refuse(len(shapes) != 1 or len(min(shapes)) != 1, "columns must hold one series or more, all of one length")
        (self.rows,) = shapes.pop()
        dated = [self._given[name] for name, values in self._arrays.items() if values.dtype.kind == "M"]
        self.times = dated[0] if finds_times and times is None and len(dated) == 1 else times

    def scope(self, has_zone: bool) -> Scope:
        return Scope(self._arrays, self._described, has_zone)

    def _described(self, name: str) -> Column:
        values = self._arrays[name]
        if values.dtype.kind == "M":
            is_clock = self.times is not None and np.array_equal(values, without_zone(self.times), equal_nan=True)
            return Column(name, is_clock=is_clock, is_other_time=not is_clock)
        is_label, is_long = has_labels(values), has_long_integers(values)
        is_text = is_label or is_long
        return Column(name, not is_label, is_text, prefers_text=is_text, is_single=values.dtype == np.float32)

    def numbers(self, program: Program) -> dict[Name, Floats]:
        return {name: columns_of(self._as_numbers(name), name).popitem()[1] for name in program.details("column")}

    def _as_numbers(self, name: str) -> Any:
        """A length of time is in seconds, as a difference of times is."""
        values = self._arrays[name]
        return values / np.timedelta64(1, "s") if values.dtype.kind == "m" else self._given[name]

    def texts(self, program: Program) -> dict[Name, Any]:
        return {text_of(name): _as_text(self._arrays[name]) for name in program.tested_labels}


def _as_text(values: Array) -> Any:
    """Anything but text, such as None or NaN, is a missing label."""
    from winstat_cli import arrow

    cells = (values.astype(str) if values.dtype.kind in "Siu" else values).tolist()
    return arrow.from_texts([cell if isinstance(cell, str) else "" for cell in cells])
