"""The stage of --freq, which makes the bins that a command's windows take in place of the rows."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Integers
from winstat_cli.core.errors import UsageError
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.core.names import Derived, Name, Names
from winstat_cli.core.schema import Column, Schema
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.formulas.gaps import filled
from winstat_cli.spec.formulas.results import program_for
from winstat_cli.spec.formulas.terms import Term
from winstat_cli.spec.statistics import MEAN, STATISTICS, Parameters, Statistic
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import Bin, Fill
from winstat_cli.stages.bins.binning import Binning
from winstat_cli.stages.bins.origins import binning_for
from winstat_cli.stages.bins.stages import around_bins, schema_of_bins, steps_over_bins
from winstat_cli.stages.bins.statistics import Binned
from winstat_cli.stages.bins.step import Bins
from winstat_cli.stages.formulas.steps import program_steps
from winstat_cli.stages.order.sorting import Sort
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.stateful import State
from winstat_cli.stages.statistics import new_builder, span_of
from winstat_cli.stages.step import Step

_NO_LABELS = "--freq sums up bins of numbers first, so it takes no labels"
_OF_BINS = " of bins"


def unbinned(name: Name) -> Name:
    """Return the name of the input column that a column of --freq sums up. Any other name stays."""
    return name.source if isinstance(name, Derived) and name.origin.endswith(_OF_BINS) else name


class Freq(Stage):
    """Without --how, each statistic has its inputs summed up in its own way. `operand` names those columns."""

    def __init__(
        self, window: Bin, how: Statistic | None, fill: Fill | None, statistics: Sequence[Statistic], has_old_bins: bool
    ) -> None:
        """`statistics` are the command's. calc has none."""
        self._window, self._how, self._fill = window, how, fill
        self._statistics, self._has_old_bins = statistics, has_old_bins
        # For each column that a statistic takes, this has its input and what sums that up.
        self._sources: dict[Name, tuple[Name, Statistic]] = {}

    def _default_for(self, statistic: Statistic) -> Statistic:
        """The open bins of an old state hold no first or last value."""
        how = STATISTICS[statistic.how]
        return MEAN if self._has_old_bins and how.follows_time else how

    def _check_defaults(self, messages: Messages) -> None:
        for statistic in self._statistics:
            is_distinct = statistic.kernel == "distinct"
            if self._has_old_bins and (is_distinct or self._default_for(statistic).name != statistic.how):
                messages.warn(
                    f"{statistic.name} is taken of the means of bins, as it was when the state began; "
                    "to change that, remove the state and start again from all history"
                )
            elif is_distinct:
                raise UsageError(
                    f"--freq leaves one value for each bin, so {statistic.name} would not count the rows' own",
                    "Leave out --freq and give the window as a duration, or say with --how what stands for a bin.",
                )
            elif statistic.adds_up and statistic.how == "mean":
                messages.note(
                    "each bin is the mean of its rows; --how sum adds them up instead, and --how count counts them"
                )

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        self.input = schema
        if not self._how:
            self._check_defaults(plan.messages)
        elif self._how.adds_up and (
            joined := [each for each in schema.columns if each.joined_from and each.has_numbers]
        ):
            plan.messages.warn(
                f"--how {self._how.name} adds up the joined column {quoted(joined[0].title)} too; if it is a rate or "
                "a constant, use it in --let, which comes before the bins"
            )
        numbers = (
            Column(each.name, each.kind, each.description, True, is_float32=each.is_float32)._replace(
                is_helper=each.is_helper, is_replacement=each.is_replacement, is_unknown=each.is_unknown
            )
            for each in schema.columns
            if each.has_numbers
        )
        return schema_of_bins(schema, self._window, numbers, f"{_NO_LABELS}. To test the rows, use --where.")

    def operand(self, column: Column, statistic: Statistic) -> Column:
        if column.is_clock and statistic.gives_a_value:
            return column
        refuse(not column.has_numbers, _NO_LABELS)
        how = self._how or self._default_for(statistic)
        name = Derived(column.name, how.name + _OF_BINS)
        self._sources[name] = column.name, how
        return Column(name, "number", has_numbers=True)

    def steps(self, wanted: Names) -> Sequence[Step]:
        binning, is_held = binning_for(self._window, self.input, self._has_old_bins), self.input.order == "reverse"
        bins = _BinsAsRows(binning, self._how, self._sources, self._note_on_means, is_held)
        return around_bins(self.input, [binning, bins, *self._filling(wanted)], wanted)

    @property
    def _note_on_means(self) -> str:
        """Return what to say, if anything, once a bin proves to hold several rows."""
        if self._how:
            return ""
        if not self._statistics:
            return "each bin is the mean of its rows; --how says what else stands for a bin"
        name = next((each.name for each in self._statistics if each.kernel == "quantile" and each.how == "mean"), "")
        return name and (
            f"{name} is taken of the means of bins, and not of the values; "
            "--how says what stands for a bin, and resample takes a statistic of each bin's own rows"
        )

    def _filling(self, wanted: Names) -> list[Step]:
        if not self._fill:
            return []
        plain = (each.name for each in self.input.columns if each.name in wanted and each.kind not in ("key", "time"))
        builder, terms = new_builder(self.input), list[tuple[Name, Term]]()
        for name in (*self._sources, *plain):
            values = Term(Column(name, "number", has_numbers=True), span_of(name))
            terms.append((name, filled(builder.at(values.span), values, self._fill)))
        return program_steps(program_for(builder, terms), make=partial(steps_over_bins, "fill"))


class RestoreOrder(Stage):
    """Bins come oldest first. Those of newest-first input go back to that order, once the windows have seen them."""

    def __init__(self, freq: Freq) -> None:
        self._freq = freq

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        return replace(schema, order="reverse") if self._freq.input.order == "reverse" else schema

    def steps(self, wanted: Names) -> Sequence[Step]:
        return [Sort("reverse")] if self._freq.input.order == "reverse" else []


class _BinsAsRows(Bins):
    def __init__(
        self,
        binning: Binning,
        how: Statistic | None,
        sources: Mapping[Name, tuple[Name, Statistic]],
        note_on_means: str,
        is_held: bool,
    ) -> None:
        self._how, self._sources, self._note_on_means = how, dict(sources), note_on_means
        super().__init__(binning, self._tasks_over(binning.window), is_held)

    def _tasks_over(self, window: Bin) -> list[Task]:
        return [
            Task(how, Parameters(), (name,), replace(window, min_periods=0 if how.is_zero_when_empty else 1), output)
            for output, (name, how) in self._sources.items()
        ]

    def prepare(self, template: Batch) -> Batch:
        own = set(self._sources.values())
        self._sources |= {name: (name, self._how_for_input(name)) for name in template.numbers if name in self.keep}
        others = (f"{how.name} of {name}" for name, how in self._sources.values() if (name, how) not in own)
        # An open bin sums these up only for a test, which a state does not record otherwise.
        self._tested = np.frombuffer("\n".join(others).encode(), np.uint8)
        self.own_tasks = self._tasks_over(self._window)
        return super().prepare(template)

    def save(self, groups: Integers) -> State:
        return super().save(groups) | ({"tested": self._tested} if len(self._tested) else {})

    def load(self, state: State, groups: Integers) -> None:
        # A state of format 2 does not name them, and shows a change only by arrays that do not fit.
        with suppress(KeyError, ValueError):
            if np.array_equal(state.get("tested", self._tested), self._tested):
                return super().load(state, groups)
        raise UsageError(
            "--only and --alert test other input columns than when the state was saved, and its open bins lack those",
            "Test the same columns, or remove the state to start again from all history.",
        )

    def _how_for_input(self, column: Name) -> Statistic:
        """What an input column itself is in a bin, where a test or a chart asks for that."""
        hows = {how for name, how in self._sources.values() if name == column}
        if len(hows) > 1:
            self.context.note(
                f"the statistics sum up the bins of {quoted(str(column))} in different ways, "
                "so the column itself is each bin's mean (--how overrides)"
            )
        return hows.pop() if len(hows) == 1 else self._how or MEAN

    def _take_results(self, bins: Binned) -> None:
        if self._note_on_means and self.context.is_news("means of bins") and np.diff(bins.rows.edges).max() > 1:
            self.context.note(self._note_on_means, "means of bins")
        super()._take_results(bins)
