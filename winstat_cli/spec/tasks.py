"""A request bound to columns."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from winstat_cli.core.names import Derived, Name, remainder_of
from winstat_cli.spec.statistics import Parameters, Statistic
from winstat_cli.spec.windows import Window


@dataclass(frozen=True, eq=False)
class Task:
    """A statistic of some columns over a window."""

    statistic: Statistic
    parameters: Parameters
    inputs: tuple[Name, ...]
    window: Window
    # This names its first output. The names of any others derive from it.
    output: Name
    # If there are any, these columns part the rows in place of -g.
    keys: tuple[Name, ...] = ()

    @property
    def outputs(self) -> list[Name]:
        """Return the columns of floats that it makes. An output of times takes two."""
        names: list[Name] = []
        for output in self.statistic.outputs:
            name = Derived(self.output, output.name) if names else self.output
            names += [name, remainder_of(name)] if output.kind == "time" else [name]
        return names

    @property
    def needs_times(self) -> bool:
        """Return whether its statistic needs the rows' times, whatever the window."""
        return self.statistic.gives_time or (self.statistic.is_rate and self.parameters.per is not None)


class Pairing(NamedTuple):
    left: tuple[Name, ...]
    right: tuple[Name, ...]
    # "all" pairs each two of the same columns, "across" each left with each right, and "alike" left[k] with right[k].
    kind: Literal["all", "across", "alike"]


class Work(NamedTuple):
    """What a command is to compute: its tasks, or else the pairs of its matrix and that matrix's columns."""

    tasks: tuple[Task, ...] = ()
    pairing: Pairing | None = None
    matrix_columns: tuple[Derived, ...] = ()
    # The columns that were chosen, in their order, and those that give the bounds of the windows.
    inputs: tuple[Name, ...] = ()
    bounds: tuple[Name, ...] = ()
