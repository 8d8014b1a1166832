"""Users' own functions: loading them, and calling them on windows."""

import runpy
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from winstat_cli.dtypes import Floats, Integers, Mask
from winstat_cli.errors import DataError, RowError, UsageError, missing_extra
from winstat_cli.kernels.numeric.arrays import edges_of
from winstat_cli.kernels.numeric.bounds import Bounds
from winstat_cli.spec.settings import function_name

Function = Callable[..., Any]


def _cause(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".rstrip(": ")


@cache
def _load(reference: str, flag: str) -> Function:
    origin, _, name = reference.rpartition(":")
    if not origin or not name:
        raise UsageError(f'{flag}: cannot read "{reference}"', "Write FILE.py:NAME or MODULE:NAME.")
    is_file = origin.endswith(".py")
    if is_file and not Path(origin).is_file():
        raise DataError(f"{flag}: {origin}: no such file")
    # As when Python runs a script, its neighbours can be imported.
    sys.path.append(str(Path(origin).resolve().parent if is_file else Path.cwd()))
    try:
        function = runpy.run_path(origin).get(name) if is_file else getattr(import_module(origin), name, None)
    except (Exception, SystemExit) as error:
        raise UsageError(f"{flag}: cannot load {origin}: {_cause(error)}") from error
    if not callable(function):
        raise UsageError(f'{flag}: {origin} has no function "{name}"')
    return function  # type: ignore[no-any-return]


def _apply_all(function: Function, x: Floats, start: Integers, end: Integers, results: Floats, done: Integers) -> None:
    """The loop that Numba compiles. Each window is a copy, which the function may change."""
    room = np.empty((end - start).max())
    for k in range(len(start)):
        done[0] = k
        size = end[k] - start[k]
        for row in range(size):
            room[row] = x[start[k] + row]
        results[k] = function(room[:size])


@cache
def _compiled(function: Function, options: tuple[tuple[str, object], ...]) -> tuple[Function, Function]:
    try:
        import numba
    except ImportError:
        raise missing_extra("--engine numba", "numba") from None
    try:
        if hasattr(function, "py_func"):
            function = function.py_func
        elif not hasattr(function, "__code__") or function.__module__.startswith("numpy"):
            builtin = function
            function = lambda window: builtin(window)  # noqa: E731
        jitted = numba.jit("float64(float64[::1])", **{"error_model": "numpy", "boundscheck": True} | dict(options))(
            function
        )
    except Exception as error:
        lines = [line.strip() for line in str(error).splitlines() if line.strip()]
        raise UsageError(f"Numba cannot compile the function: {' '.join(lines[:2])}", "Try --engine python.") from error
    return numba.njit(nogil=True)(_apply_all), jitted


@dataclass(frozen=True)
class UserFunction:
    """A function, or FILE.py:NAME or MODULE:NAME."""

    source: str | Function
    flag: str = "--func"

    @property
    def name(self) -> str:
        return function_name(self.source)

    def load(self) -> Function:
        return _load(self.source, self.flag) if isinstance(self.source, str) else self.source

    def compile(self, options: tuple[tuple[str, object], ...]) -> tuple[Function, Function]:
        try:
            return _compiled(self.load(), options)
        except UsageError as error:
            raise UsageError(f"{self.flag} {self.name}: {error.message}", error.hint) from error

    def of_windows(
        self, x: Floats, bounds: Bounds, min_periods: int, numba_options: tuple[tuple[str, object], ...] | None
    ) -> Floats:
        valid_before = edges_of(~np.isnan(x))
        wanted = np.flatnonzero(valid_before[bounds.end] - valid_before[bounds.start] >= min_periods)
        start, end, found, done = bounds.start[wanted], bounds.end[wanted], np.empty(len(wanted)), np.zeros(1, np.int64)
        function = self.load()
        compiled = self.compile(numba_options) if numba_options is not None and len(wanted) else None
        try:
            if compiled:
                compiled[0](compiled[1], x, start, end, found, done)
            else:
                for done[0], (first, stop) in enumerate(zip(start.tolist(), end.tolist(), strict=True)):
                    found[done[0]] = _number(function(x[first:stop].copy()))
        except (Exception, SystemExit) as error:
            row = int(bounds.current[wanted[done[0]]])
            raise RowError(f"the function {self.name} failed: {_cause(error)}", row=row) from error
        results = np.full(len(bounds), np.nan)
        results[wanted] = found
        return results

    def of_pairs(self, x: Floats, y: Floats, edges: Integers, wanted: Mask) -> Floats:
        function, results = self.load(), np.full(len(wanted), np.nan)
        for segment in np.flatnonzero(wanted):
            rows = slice(edges[segment], edges[segment + 1])
            try:
                results[segment] = _number(function(x[rows], y[rows]))
            except (Exception, SystemExit) as error:
                raise DataError(f"the function {self.name} failed: {_cause(error)}") from error
        return results

    def bounds_of(self, rows: int, min_periods: int | None, center: bool, closed: str | None) -> Floats:
        """Two rows: the starts and the ends."""
        function = self.load()
        try:
            found = function(num_values=rows, min_periods=min_periods, center=center, closed=closed)
            bounds = np.array(found, np.float64)
        except (Exception, SystemExit) as error:
            raise DataError(f"the function {self.name} failed: {_cause(error)}") from error
        if bounds.shape != (2, rows):
            raise DataError(f"the function {self.name} must return (start, end), with {rows} numbers in each")
        return bounds


def _number(value: Any) -> float:
    if isinstance(value, str | bytes | complex | None) or getattr(value, "ndim", 0) > 0:
        raise TypeError(f"it returned {type(value).__name__}, not one number")
    return float(value)
