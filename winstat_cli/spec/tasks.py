"""A request bound to columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from winstat_cli.names import Derived, Name, remainder_of
from winstat_cli.spec.statistics import Parameters, Statistic
from winstat_cli.spec.windows import Window

if TYPE_CHECKING:
    from winstat_cli.spec.formulas.graph import Program

# How the rows run: oldest first, in no order, so that their times must sort them, or newest first.
Order = Literal["file", "time", "reverse"]


@dataclass(frozen=True, eq=False)
class Task:
    """One column of results: a statistic of one column, of two or of the rows themselves, over a window."""

    statistic: Statistic
    parameters: Parameters
    inputs: tuple[Name, ...]
    window: Window
    output: Name

    @property
    def outputs(self) -> tuple[Name, ...]:
        """A time takes two columns."""
        return (self.output, remainder_of(self.output)) if self.statistic.gives_time else (self.output,)

    @property
    def matrix_column(self) -> Name:
        """With --pairwise, its output is Derived(the matrix's column, its line)."""
        assert isinstance(self.output, Derived)
        return self.output.source

    @property
    def needs_times(self) -> bool:
        """Whether its statistic does, whatever the window."""
        return self.statistic.gives_time or (self.statistic.is_rate and self.parameters.per is not None)


@dataclass(frozen=True, eq=False)
class Pairing:
    left: tuple[Name, ...]
    right: tuple[Name, ...]
    # "all": each two of the same columns; "across": each left with each right; "alike": left[k] with right[k].
    kind: Literal["all", "across", "alike"]


@dataclass(frozen=True, eq=False)
class Work:
    """The tasks of a request's windows, or else the pairs of its matrix and the names of that matrix's columns."""

    tasks: tuple[Task, ...] = ()
    pairing: Pairing | None = None
    matrix_columns: tuple[Derived, ...] = ()
    # The formulas, by role.
    programs: "Mapping[str, Program]" = field(default_factory=dict)

    def results(self, pairwise: bool) -> list[Name]:
        """The columns that are printed after the labels."""
        if "calc" in self.programs:
            return self.programs["calc"].printed
        if pairwise and self.tasks:
            return [task.matrix_column for task in self.tasks if task.inputs[0] == self.tasks[0].inputs[0]]
        return [*self.matrix_columns, *(task.output for task in self.tasks)]

    @property
    def time_results(self) -> set[Name]:
        calculated = self.programs["calc"].results if "calc" in self.programs else {}
        times = {task.output for task in self.tasks if task.statistic.gives_time}
        return times | {name for name in calculated if remainder_of(name) in calculated}
