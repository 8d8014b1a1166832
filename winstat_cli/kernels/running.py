"""Runs a request's stages on arrays, and gives their results the shapes of those arrays."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Array
from winstat_cli.core.messages import Messages
from winstat_cli.core.names import GROUPS, LABELS, TIMES, Name, in_order, remainder_of
from winstat_cli.core.schema import Column
from winstat_cli.kernels.inputs import as_floats, columns_of, from_ticks
from winstat_cli.kernels.keywords import STARTS, tests_among
from winstat_cli.kernels.source import ArraySource
from winstat_cli.numeric.ticks import join_ticks
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.formulas.graph import stored_as
from winstat_cli.spec.request import Request
from winstat_cli.spec.tasks import Work
from winstat_cli.stages.commands import command_stages
from winstat_cli.stages.filters import Stride
from winstat_cli.stages.formulas.stages import NumberEpisodes
from winstat_cli.stages.order.rules import rules_for
from winstat_cli.stages.order.stage import Ordering
from winstat_cli.stages.plan import Plan, Stage, steps_of
from winstat_cli.stages.step import Context

# This is the shape of one row's values.
Shape = tuple[int, ...]


def _joins(source: ArraySource, request: Request, keywords: Mapping[str, Any]) -> Iterator[Stage]:
    """Yield a stage for each table of `join`. The column that `group_by` holds is the key."""
    if not request.options.join:
        return
    from winstat_cli.stages.joins.stage import Join, JoinedFile, joined_titles

    refuse(request.command != "calc", "--join needs the named columns of calc")
    refuse(not isinstance(keywords["join"], Mapping), "--join must be a dict of tables, by name")
    keys, along = (source.titles_of(keywords.get(name)) for name in ("group_by", "along"))
    refuse(keywords.get("along") is not None and not along, "with --join, --along must be one of the columns")

    def rows_of(name: str, table: Mapping[str, Any], *_: object) -> Plan:
        axis = {"along": table[along[0]]} if along and along[0] in table else {}
        return Plan(ArraySource(table, request, axis, name), Messages.silent())

    tables = keywords["join"]
    titles = joined_titles(source.schema.by_title, [(name, list(map(str, table))) for name, table in tables.items()])
    for number, (name, table) in enumerate(tables.items()):
        later = [title for own in titles[number + 1 :] for title in own.values()]
        yield Join(JoinedFile(name, titles[number], partial(rows_of, name, table), later, not later), request, keys)


class Outcome:
    def __init__(
        self,
        request: Request,
        work: Work,
        columns: Mapping[str, Any],
        keywords: Mapping[str, Any],
        also: Iterable[Name] = (),
    ) -> None:
        """Compute the work on the columns. `also` names inputs that the steps are to keep."""
        if (bounds := keywords.get("bounds")) is not None:
            refuse(
                not hasattr(bounds, "__len__") or len(bounds) != 2, "bounds must be two arrays: the starts and the ends"
            )
            rows = len(next(iter(columns.values())))
            ends = {
                name: next(iter(columns_of(as_floats(each), name, rows).values()))
                for name, each in zip(("starts", "ends"), bounds, strict=True)
            }
            columns, work = {**columns, **ends}, work._replace(bounds=tuple(ends))
        for starts in tests_among(keywords).values():
            columns = {**columns, STARTS: starts}
        source = ArraySource(columns, request, keywords)
        rules = rules_for(request)._replace(doubts_utc=source.has_no_zone)
        plan = Plan(source, Messages.silent()).add(*_joins(source, request, keywords), Ordering(rules))
        plan.add(*([NumberEpisodes(request.formulas)] if request.has("episodes") else []))
        plan.add(*command_stages(request, lambda schema, messages: work))
        plan.add(*([Stride(request.step)] if request.step > 1 else []))
        self.results, self.calendar = {column.name: column for column in plan.schema.results}, plan.calendar
        forms = (name for column in self.results.values() for name in stored_as(column))
        wanted = in_order(forms, also, [LABELS, TIMES, GROUPS] if request.resamples else [LABELS])
        self.pipeline, needs = steps_of(plan.stages, wanted)
        batch = source.sample(needs)
        template = self.pipeline.open(batch[:0], wanted, Context(self.calendar))
        self.batch = Batch.drain(list(self.pipeline.run([batch])) or [template])

    def _values(self, column: Column) -> Array:
        numbers = self.batch.numbers
        if column.is_text:
            return np.array(self.batch.labels[column.name].to_pylist(), object)
        if column.has_ticks:
            return from_ticks(join_ticks(numbers[column.name], numbers[remainder_of(column.name)]), self.calendar)
        return numbers[column.name]

    def shaped(self, names: Sequence[Name], shape: Shape) -> Array:
        return in_shape([self._values(self.results[name]) for name in names], shape)


def in_shape(series: Sequence[Array], shape: Shape) -> Array:
    return np.array(series).T.reshape(len(series[0]), *shape) if shape else series[0]
