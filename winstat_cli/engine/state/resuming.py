"""--state: works out which rows earlier runs have seen, checks that they still stand, and passes on the rest."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
import numpy.typing as npt

from winstat_cli.dtypes import NO_TIME, Integers
from winstat_cli.engine.blocks import Feed
from winstat_cli.engine.filters import RowCounter
from winstat_cli.engine.keys import Keys
from winstat_cli.engine.ordering import OrderWatch
from winstat_cli.engine.plan import Plan
from winstat_cli.engine.state.file import read_state, write_state
from winstat_cli.errors import DataError, UsageError
from winstat_cli.kernels.numeric.arrays import grown
from winstat_cli.kernels.steps.windows.operator import part_of, prefixed
from winstat_cli.kernels.steps.windows.step import Computation
from winstat_cli.messages import Messages, quoted
from winstat_cli.reading.dataset import Dataset
from winstat_cli.reading.model import Clock
from winstat_cli.spec.durations import Duration
from winstat_cli.spec.job import Job
from winstat_cli.spec.settings import Settings, function_name

Hashes = npt.NDArray[np.uint64]

_START_AFRESH = "remove the state to start again from all history."
_ROWS_REMEMBERED = 64


def _options(job: Job) -> dict[str, Any]:
    """What bears on the results, as JSON. Defaults are left out, so that options can be added to later releases."""
    default, found = Settings(job.settings.command), dict[str, Any](command=job.settings.command)
    for field in fields(Settings):
        if (value := getattr(job.settings, field.name)) != getattr(default, field.name) and not field.name.startswith(
            "engine"
        ):
            found[field.name] = [value.count, value.unit] if isinstance(value, Duration) else value
    found["func"] = [function_name(source) for source in job.settings.func]
    found |= {"stats": [[column, statistic.name] for column, statistic in job.stats], "na": sorted(job.read.na)}
    found |= {name: getattr(job, name) for name in ("columns", "group_by", "times", "with_", "pairwise")}
    found |= {"with_file": bool(job.with_file), "time_unit": job.read.time_unit, "time_format": job.read.time_format}
    return {
        name: value
        for name, value in json.loads(json.dumps(found)).items()
        if value not in (None, []) and (value is not False or name == "adjust")
    }


def _mixed(hashes: Hashes, column: npt.NDArray[Any]) -> Hashes:
    hashes = (hashes ^ column.view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    hashes = (hashes ^ hashes >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
    return hashes ^ hashes >> np.uint64(32)


def _codes(feed: Feed) -> Integers:
    return np.zeros(feed.block.rows, np.int64) if feed.chunk.codes is None else feed.chunk.codes


def _row_hashes(feed: Feed, numbers: Integers) -> Hashes:
    hashes = _mixed(np.ones(len(numbers), np.uint64), numbers)
    for column in (*(np.where(x == x, x, np.nan) for x in feed.chunk.values), *feed.readings[:1]):
        hashes = _mixed(hashes, column)
    return hashes


class Resumer:
    """For each group it keeps the number of rows seen, and a digest: the sum of their hashes."""

    def __init__(self, job: Job, messages: Messages) -> None:
        assert job.state
        self.job, self.path, self.messages = job, job.state, messages
        self.facts, self.arrays = read_state(self.path) or ({}, {})
        self.options = _options(job)
        if (
            changed := sorted(
                name
                for name in {*self.options, *self.facts["options"]}
                if self.options.get(name) != self.facts["options"].get(name)
            )
            if self.facts
            else []
        ):
            flags = ", ".join(
                {"stats": "STATS", "command": "the command"}.get(name, "--" + name.strip("_").replace("_", "-"))
                for name in changed
            )
            raise UsageError(
                f"{self.path}: the options differ from those that the state was saved with: {flags}",
                f"Use the same options, or {_START_AFRESH}",
            )
        self.clock = (
            Clock(**self.facts["clock"] | {"columns": tuple(self.facts["clock"]["columns"])})
            if self.facts.get("clock")
            else None
        )
        self.keys = Keys(map(tuple, self.facts.get("keys", ())))
        self.rows_before: Integers = self.arrays.get("rows", np.zeros(0, np.int64))
        self._digests: Hashes = self.arrays.get("digests", np.zeros(0, np.uint64)).copy()
        # Where this input starts in each group, and the digest of the rows before that.
        self._offsets, self._offset_digests = self.rows_before, self._digests.copy()
        self._input_rows = 0

    def fix_columns(self, dataset: Dataset) -> None:
        """A few new rows are a poor sample, so the first run's roles hold."""
        if not self.facts:
            return
        saved, now = self.facts["columns"], {column.name: column for column in dataset.columns}
        if different := saved.keys() ^ now.keys():
            raise DataError(
                f"{dataset.name}: its columns differ from those of {self.path}, in {quoted(min(different))}",
                f"Restore them, or {_START_AFRESH}",
            )
        dataset.columns = [replace(now[name], kind=kind, doubt="") for name, kind in saved.items()]

    def restore(self, plan: Plan, sample: Feed, computation: Computation, watch: OrderWatch) -> None:
        self.plan = plan
        self._hashes = _row_hashes(sample, _codes(sample))[:_ROWS_REMEMBERED].tolist()
        if self.facts:
            groups = np.arange(len(self.rows_before))
            computation.load(part_of("windows", self.arrays), groups)
            for name in ("first", "last"):
                watch.tables.put(name, groups, self.arrays[f"{name}_times"])
            start = self._starting_point(sample)
            if start == "all":
                self._offsets, self._offset_digests = np.zeros_like(self._offsets), np.zeros_like(self._digests)
            elif start == "again":
                self._offsets, self._offset_digests = self.arrays["input_offsets"], self.arrays["input_digests"]
        self._counter = RowCounter(self._offsets)

    def _starting_point(self, sample: Feed) -> str:
        """Whether the input starts with "all" history, with "new" rows, or "again" where the last input did."""
        told, clock = self.job.state_input, self.plan.roles.clock
        if told == "all" or not sample.readings or (clock and not clock.has_dates and told != "new"):
            return "all"
        codes, times = _codes(sample), sample.readings[0]
        known = np.flatnonzero((codes < len(self.rows_before)) & (times != NO_TIME))
        rows = known[np.unique(codes[known], return_index=True)[1]]
        starts, first, last = (
            times[rows],
            self.arrays["first_times"][codes[rows]],
            self.arrays["last_times"][codes[rows]],
        )
        opening = self.facts["input_opening"]
        repeats = bool(opening) and self._hashes[: len(opening)] == opening
        if repeats and ((starts < last).any() or sample.block.rows == self.facts["input_rows"]):
            return "again"
        if told != "new" and ((starts == first) & (first != last)).any():
            return "all"
        if (starts < last).any():
            raise DataError(
                f"{sample.place(int(rows[starts < last].min()))}: "
                f"this time lies before the last one that {self.path} has seen",
                "With --state, the input is either the whole grown file or just its new rows (--state-input).",
            )
        if (starts == last).any() and not told:
            raise UsageError(
                f"{sample.place(int(rows[starts == last].min()))}: the input starts at the last saved time, "
                "so this row may be old or new",
                "Pass --state-input all if the input is the whole history, or --state-input new if every row is new.",
            )
        return "new"

    def fresh(self, feeds: Iterable[Feed], source: str) -> Iterator[Feed]:
        """Nothing comes out until all the rows that were seen before have been checked."""
        owed, held = int((self.rows_before - self._offsets).sum()), []
        probe, old_digests, rows_before = (
            self.plan.computation(),
            self._offset_digests.copy(),
            np.append(self.rows_before, 0),
        )
        # A window's state covers its last rows alone, so only those need be as they were.
        by_tails = not any(operator.remembers_all for operator in probe.operators) and not self._offsets.any()
        self._digests = self._offset_digests.copy()
        for feed in feeds:
            codes = _codes(feed)
            numbers, self._input_rows = self._counter.number(codes), self._input_rows + len(codes)
            hashes, is_old = _row_hashes(feed, numbers), numbers < rows_before.take(codes, mode="clip")
            self._digests = grown(self._digests, int(codes.max()) + 1, 0)
            np.add.at(self._digests, codes, hashes)
            if is_old.any():
                owed -= int(is_old.sum())
                np.add.at(old_digests, codes[is_old], hashes[is_old])
                if by_tails:
                    probe.summarise(feed.chunk[np.flatnonzero(is_old)])
                if not owed and not (
                    self._has_saved_tails(probe) if by_tails else np.array_equal(old_digests, self.arrays["digests"])
                ):
                    raise DataError(
                        f"{source}: rows that {self.path} still covers have been revised",
                        f"Restore them, or {_START_AFRESH}",
                    )
                feed = feed.where(np.flatnonzero(~is_old))
            held += [feed] * bool(feed.block.rows)
            if not owed:
                yield from held
                held = []
        if owed:
            raise DataError(
                f"{source}: it lacks {owed:,} of the rows that {self.path} has seen",
                f"Restore them, or {_START_AFRESH}",
            )

    def _has_saved_tails(self, probe: Computation) -> bool:
        tails = probe.summarised().save(np.arange(len(self.rows_before)))
        return all(
            np.array_equal(tails[name], saved, equal_nan=True)
            for name, saved in part_of("windows", self.arrays).items()
        )

    def save(self, dataset: Dataset, computation: Computation, watch: OrderWatch) -> None:
        groups = np.arange(len(self.keys) if self.plan.roles.groups else 1)
        rows = self._counter.counts(groups)
        if rows.sum() == self.rows_before.sum():
            return
        facts = {
            "options": self.options,
            "columns": {column.name: column.kind for column in dataset.columns},
            "clock": asdict(self.plan.roles.clock) if self.plan.roles.clock else None,
            "decimal": dataset.decimal,
            "keys": self.keys.known,
            "input_rows": self._input_rows,
            "input_opening": self._hashes,
        }
        tables = {"digests": self._digests, "input_offsets": self._offsets, "input_digests": self._offset_digests}
        arrays = {"rows": rows} | {name: grown(table, len(groups), 0)[groups] for name, table in tables.items()}
        arrays |= {f"{name}_times": watch.tables.get(name, groups) for name in ("first", "last")}
        write_state(self.path, facts, arrays | prefixed("windows", computation.save(groups)))
