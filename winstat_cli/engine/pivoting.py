"""--pivot: reads long data whole, and offers it as a dataset with a column for each key."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from winstat_cli.batch import Batch
from winstat_cli.dtypes import NO_TIME, Floats, Integers, Mask
from winstat_cli.engine.feeding import Feeder, as_cells
from winstat_cli.engine.keys import Keys
from winstat_cli.engine.lookup import find_column, split_columns
from winstat_cli.engine.plan import Plan, make_plan
from winstat_cli.engine.progress import Progress
from winstat_cli.engine.roles import assign_roles, open_dataset, require_numbers
from winstat_cli.errors import DataError, UsageError
from winstat_cli.kernels.numeric.arrays import segment_of_rows
from winstat_cli.kernels.steps.building import filter_steps, steps_of_formulas
from winstat_cli.kernels.steps.pipeline import Pipeline
from winstat_cli.kernels.steps.step import Context
from winstat_cli.memory import guarded
from winstat_cli.messages import Messages, quoted
from winstat_cli.names import GROUPS, LABELS, TIMES, Derived
from winstat_cli.reading.dataset import Dataset
from winstat_cli.reading.model import MOST_COLUMNS, SAMPLE_ROWS, Clock, Column, Selection, TimeUse
from winstat_cli.spec.job import Job
from winstat_cli.spec.request import parse_request
from winstat_cli.spec.tasks import Work

_CELLS_AT_ONCE = 1 << 22
_AS_READ = Derived("times as read", "pivot")


class WideDataset(Dataset):
    """Only the long rows are held. Each batch of wide ones is made when it is asked for."""

    def __init__(self, long: Dataset, plan: Plan, rows: Batch) -> None:
        self.name, self.is_text, self.decimal, self.locations = (
            long.name,
            long.is_text,
            long.decimal,
            long.locations[:1],
        )
        self.has_header, self._clock, self.sample = True, plan.roles.clock, self._sample
        self.bad_rows, self.has_unfinished_line = long.bad_rows, long.has_unfinished_line
        *groups, pivot = plan.roles.groups
        keys = Keys()
        codes = keys.encode([rows.labels[pivot]])
        self._limit_columns(len(keys) * len(plan.roles.computed), pivot)
        assert rows.times is not None
        wide_keys = [*([Keys().encode([rows.labels[name] for name in groups])] if groups else []), rows.times]
        order = np.lexsort([codes, *wide_keys])
        self._rows, self._codes = rows[order], codes[order]
        is_first = np.any([np.diff(each[order], prepend=-1 - each[order[:1]]) != 0 for each in wide_keys], axis=0)
        self._refuse_repeats(is_first, pivot, keys)
        self._edges = np.append(np.flatnonzero(is_first), rows.rows)
        self.expected_rows = len(self._edges) - 1
        names, has_several = plan.roles.computed, len(plan.roles.computed) > 1
        sources = [(key or "(empty)", code, name) for code, (key,) in enumerate(keys.known) for name in names]
        self._sources = {f"{key}_{name}" if has_several else key: (code, name) for key, code, name in sources}
        self.columns = [column for column in long.columns if column.name in (*plan.roles.time_columns, *groups)]
        if len(self._sources) < len(sources) or any(column.name in self._sources for column in self.columns):
            raise DataError(
                f"--pivot: the keys of {quoted(pivot)} would give two columns one name", "Drop one with --where."
            )
        self.columns += [Column(name, "number", pa.float64(), "numbers") for name in self._sources]

    def _limit_columns(self, count: int, pivot: str) -> None:
        if count > MOST_COLUMNS:
            raise DataError(
                f"--pivot: the keys of {quoted(pivot)} make {count:,} columns, and the limit is {MOST_COLUMNS:,}",
                "Choose keys with --where, and columns with -c.",
            )

    def _refuse_repeats(self, is_first: Mask, pivot: str, keys: Keys) -> None:
        if len(repeats := np.flatnonzero(~is_first[1:] & (np.diff(self._codes) == 0))):
            row = int(repeats[0])
            raise DataError(
                f"{self._rows.place(row + 1)}: the key {quoted(keys.known[self._codes[row]][0])} of {quoted(pivot)} "
                f"has this time already, at {self._rows.place(row)}",
                "If another label tells the rows apart, name it with -g or choose with --where. "
                "If the time has two columns, name both with -t.",
            )

    def _batch(self, selection: Selection, first: int, stop: int) -> Batch:
        edges = self._edges[first : stop + 1]
        long, codes = self._rows[edges[0] : edges[-1]], self._codes[edges[0] : edges[-1]]
        leaders, wide_rows = long[edges[:-1] - edges[0]], segment_of_rows(edges - edges[0])
        by_key, wide = np.argsort(codes, kind="stable"), {}
        ordered = codes[by_key]
        for name in filter(self._sources.__contains__, selection.columns):
            code, source = self._sources[name]
            own = by_key[slice(*np.searchsorted(ordered, [code, code + 1]))]
            wide[name] = np.full(leaders.rows, np.nan)
            wide[name][wide_rows[own]] = long.numbers[source][own]
        times: Integers | None = leaders.labels[_AS_READ] if selection.clock else None
        return Batch(
            leaders.rows,
            {name: wide[name] if name in wide else self._as_numbers(leaders, name) for name in selection.numbers},
            {name: as_cells(wide[name]) if name in wide else leaders.labels[name] for name in selection.cells},
            times,
            place=leaders.place,
            readings=() if times is None else (times,),
        )

    def _as_numbers(self, rows: Batch, name: str) -> Floats:
        raise UsageError(f"with --pivot, column {quoted(name)} is a label, and cannot be computed on")

    def _sample(self, selection: Selection) -> Batch:
        return self._batch(selection, 0, min(SAMPLE_ROWS, self._rows_at_once(selection)))

    def _rows_at_once(self, selection: Selection) -> int:
        return max(_CELLS_AT_ONCE // max(len(selection.columns), 16), 256)

    def batches(self, selection: Selection, threads: int) -> Iterator[Batch]:
        size = self._rows_at_once(selection)
        return (self._batch(selection, first, first + size) for first in range(0, len(self._edges) - 1, size))

    def find_clock(
        self, named: Sequence[str], skip: Collection[str] = (), use: TimeUse | None = None
    ) -> tuple[Clock | None, list[Clock]]:
        return self._clock, []


def _read(plan: Plan, dataset: Dataset, messages: Messages, progress: Progress) -> Batch:
    """The rows that --where keeps."""
    feeder, selection = Feeder(plan, Keys()), replace(plan.selection, clock=plan.roles.clock, exact_times=True)
    batches = progress.track(
        dataset.batches(selection, plan.job.threads), "winstat", lambda batch: (batch.rows, batch.progress)
    )
    schema = feeder.feed(dataset.sample(selection))[:0]
    steps = [*steps_of_formulas(plan.work, "time", "where"), *filter_steps(plan.work, "where")]
    pipeline = Pipeline([] if plan.filters_early else steps)
    pipeline.bind(schema, {*plan.roles.computed, LABELS, GROUPS, TIMES}, Context(plan.calendar, messages))

    def fed() -> Iterator[Batch]:
        for batch in (each for each in feeder.feed_all(batches) if each.rows):
            if (times := batch.readings[0]).min() == NO_TIME:
                raise DataError(
                    f"{batch.place(int(times.argmin()))}: the time is empty",
                    "Fill it in or drop the row: --pivot matches rows by time.",
                )
            yield replace(batch, labels=batch.labels | {_AS_READ: times})

    row_bytes = 16 * len(plan.inputs) + 200
    if not (held := list(pipeline.run(guarded(fed(), "--pivot", row_bytes, dataset.expected_rows)))):
        raise DataError(f"{dataset.name}: --pivot finds no row, and so no key to make a column of")
    return Batch.drain(held)


def pivoted(job: Job, messages: Messages, progress: Progress) -> tuple[Job, Dataset]:
    """The wide data, and what is left of the job for it. -c names columns of the long data, of the wide, or both."""
    assert job.pivot
    dataset, request = open_dataset(job, messages), job.request
    names = [column.name for column in dataset.columns]
    pivot, (own, others) = find_column(job.pivot, names, "--pivot"), split_columns(job.columns, names)
    where = {"where": request.formulas.texts.get("where")} if request.formulas else {}
    reading = parse_request(
        "rank", {"tz": request.tz, "reset": request.options.get("reset"), "along": job.along, **where}
    )
    groups = [name for name in split_columns(job.group_by, names)[0] if name != pivot]
    long = Job(
        reading,
        job.paths,
        job.read,
        columns=own,
        group_by=(*groups, pivot),
        times=job.times,
        along=job.along,
        order="time",
        threads=job.threads,
    )
    roles = assign_roles(long, dataset, messages)
    require_numbers(long, roles, dataset)
    if not roles.clock:
        raise UsageError(f"--pivot matches rows by time, and {dataset.name} shows no time column", "Name one with -t.")
    roles = replace(roles, passed=(*roles.time_columns, *roles.groups))
    plan = replace(make_plan(long, roles, Work(), dataset, "csv"), order="time")
    wide = WideDataset(dataset, plan, _read(plan, dataset, messages, progress))
    formulas = request.formulas.only(set(request.formulas.texts) - {"where"}) if request.formulas else None
    return replace(job, request=replace(request, formulas=formulas), columns=others, along=None, order="file"), wide
