"""Calls users' own functions: on windows, on pairs of columns, and for bounds."""

from collections.abc import Mapping
from functools import cache
from inspect import Parameter, signature
from typing import Any

import numpy as np

from winstat_cli.core.dtypes import Floats, Integers, Mask
from winstat_cli.core.errors import DataError, RowError, UsageError, missing_extra
from winstat_cli.numeric.arrays import edges_of
from winstat_cli.numeric.bounds import Bounds
from winstat_cli.spec.functions import Function, NumbaOptions, UserFunction, describe_failure


def _apply_all(function: Function, x: Floats, start: Integers, end: Integers, results: Floats, done: Integers) -> None:
    """Apply the function to each window, in a loop that Numba compiles. It gets a copy, which it may change."""
    room = np.empty((end - start).max())
    for k in range(len(start)):
        done[0] = k
        size = end[k] - start[k]
        for row in range(size):
            room[row] = x[start[k] + row]
        results[k] = function(room[:size])


@cache
def _compiled(function: Function, options: NumbaOptions) -> tuple[Function, Function]:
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


def compile_function(function: UserFunction, options: NumbaOptions) -> tuple[Function, Function]:
    """Return the compiled loop over windows, and the compiled function that the loop takes."""
    try:
        return _compiled(function.load(), options)
    except UsageError as error:
        raise UsageError(f"{function.flag} {function.name}: {error.message}", error.hint) from error


def _failure(function: UserFunction, error: BaseException) -> str:
    return f"the function {function.name} failed: {describe_failure(error)}"


def apply_to_windows(
    function: UserFunction, x: Floats, bounds: Bounds, min_periods: int, numba: NumbaOptions | None
) -> Floats:
    valid_before = edges_of(~np.isnan(x))
    wanted = np.flatnonzero(valid_before[bounds.end] - valid_before[bounds.start] >= min_periods)
    start, end, found, done = bounds.start[wanted], bounds.end[wanted], np.empty(len(wanted)), np.zeros(1, np.int64)
    call = function.load()
    compiled = compile_function(function, numba) if numba is not None and len(wanted) else None
    try:
        if compiled:
            compiled[0](compiled[1], x, start, end, found, done)
        else:
            for done[0], (first, stop) in enumerate(zip(start.tolist(), end.tolist(), strict=True)):
                found[done[0]] = _number(call(x[first:stop].copy()))
    except (Exception, SystemExit) as error:
        raise RowError(_failure(function, error), row=int(bounds.current[wanted[done[0]]])) from error
    results = np.full(len(bounds), np.nan)
    results[wanted] = found
    return results


def apply_to_pairs(function: UserFunction, x: Floats, y: Floats, edges: Integers, wanted: Mask) -> Floats:
    call, results = function.load(), np.full(len(wanted), np.nan)
    for segment in np.flatnonzero(wanted):
        rows = slice(edges[segment], edges[segment + 1])
        try:
            results[segment] = _number(call(x[rows], y[rows]))
        except (Exception, SystemExit) as error:
            raise DataError(_failure(function, error)) from error
    return results


def _requires_step(function: Function) -> bool:
    try:
        step = signature(function).parameters.get("step")
    except (TypeError, ValueError):
        return False
    return step is not None and step.default is Parameter.empty


def bounds_from(function: UserFunction, rows: int, arguments: Mapping[str, object]) -> Floats:
    """Call the user's function for bounds, and return two rows: the starts and the ends."""
    call = function.load()
    if _requires_step(call):
        # Ask for every window, since --step counts rows in the file's order, which may not be the one seen here.
        arguments = {**arguments, "step": 1}
    try:
        bounds = np.array(call(num_values=rows, **arguments), np.float64)
    except (Exception, SystemExit) as error:
        raise DataError(_failure(function, error)) from error
    if bounds.shape != (2, rows):
        raise DataError(f"the function {function.name} must return (start, end), with {rows} numbers in each")
    return bounds


def _number(value: Any) -> float:
    if isinstance(value, str | bytes | complex | None) or getattr(value, "ndim", 0) > 0:
        raise TypeError(f"it returned {type(value).__name__}, not one number")
    return float(value)
