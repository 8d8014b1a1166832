"""A request bound to columns."""

from typing import Literal

from winstat_cli.frozen import frozen
from winstat_cli.names import Derived, Name
from winstat_cli.spec.statistics import Parameters, Statistic
from winstat_cli.spec.windows import Window

# How the rows run: oldest first, in no order, so that their times must sort them, or newest first.
Order = Literal["file", "time", "reverse"]


@frozen
class Task:
    """One column of results: a statistic of one column, or of two, over a window."""

    statistic: Statistic
    parameters: Parameters
    inputs: tuple[Name, ...]
    window: Window
    output: Derived


@frozen
class Pairing:
    left: tuple[Name, ...]
    right: tuple[Name, ...]
    # "all": each two of the same columns; "across": each left with each right; "alike": left[k] with right[k].
    kind: Literal["all", "across", "alike"]


@frozen
class Work:
    """The tasks of a request's windows, or else the pairs of its matrix and the names of that matrix's columns."""

    tasks: tuple[Task, ...] = ()
    pairing: Pairing | None = None
    matrix_columns: tuple[Derived, ...] = ()
