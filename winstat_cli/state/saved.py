"""The names in a state file, which docs/cron.md describes. Users' files hold them, so a change is a new format."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import Hashes, Integers
from winstat_cli.reading.model import Kind
from winstat_cli.reading.unfinished import Line
from winstat_cli.spec.declaring import from_json
from winstat_cli.spec.job import Job
from winstat_cli.spec.options import OPTIONS, parse_options
from winstat_cli.spec.request import Request, parse_request
from winstat_cli.stages.groups.keys import Key
from winstat_cli.stages.stateful import State
from winstat_cli.state.recent import Recent

_CLOCK_FIELDS = (
    *("columns", "description", "unit", "aware", "dates_only", "has_dates", "has_short_years", "years_only"),
    *("numbers", "format", "dayfirst", "zone", "decimals"),
)
# The arrays of Saved and of Recent. All others are those of the steps.
_ARRAYS = ("rows", "digests", "input_offsets", "input_digests")
_RECENT = ("counts", "times", "hashes", "lines", "arrivals", "forgotten_times")


@dataclass(frozen=True, eq=False)
class Saved:
    options: dict[str, Any]
    # The first run's guesses, which later runs keep.
    columns: dict[str, Kind]
    numeric_labels: list[str]
    moved_as_numbers: list[str]
    measures: dict[str, str]
    clock: Clock | None
    decimal: str | None
    keys: list[Key]
    # If not, it may stem from format 1, which had no history for some pairs.
    has_all_pairs: bool
    # Its bins are those of format 1 or 2, whose grid and whose defaults for --how it keeps.
    has_old_bins: bool
    # Whether `rows` counts those that --where dropped.
    counts_dropped_rows: bool
    # The last input's length and its first rows' hashes, to recognise a rerun.
    input_rows: int
    input_opening: list[int]
    # For each group: the number of rows seen and the sum of their hashes, in all and before the last input.
    rows: Integers
    digests: Hashes
    input_offsets: Integers
    input_digests: Hashes
    recent: Recent
    # The lines that were held back for want of a line end, and have not come since.
    unfinished_lines: tuple[Line, ...]
    steps: State

    @property
    def first_times(self) -> Integers:
        return self.steps["order.first"]

    @property
    def last_times(self) -> Integers:
        return self.steps["order.last"]

    @property
    def newest_times(self) -> Integers:
        return self.steps["newest.times"]


def decode(facts: Mapping[str, Any], arrays: State) -> Saved:
    clock, steps = facts["clock"], dict(arrays)
    recent, own = {name: steps.pop(f"recent.{name}") for name in _RECENT}, {name: steps.pop(name) for name in _ARRAYS}
    return Saved(
        options=facts["options"],
        columns=facts["columns"],
        numeric_labels=facts["numeric_labels"],
        moved_as_numbers=facts["moved_as_numbers"],
        measures=facts.get("measures", {}),
        clock=Clock(**clock | {"columns": tuple(clock["columns"])}, drops_finer_digits=True) if clock else None,
        decimal=facts["decimal"],
        keys=list(map(tuple, facts["keys"])),
        has_all_pairs=facts["added_pairs"],
        has_old_bins=facts["old_bins"],
        counts_dropped_rows=facts["counts_dropped_rows"],
        input_rows=facts["input_rows"],
        input_opening=facts["input_opening"],
        recent=Recent(**recent),
        unfinished_lines=tuple(map(tuple, facts["unfinished_lines"])),
        steps=steps,
        **own,
    )


def encode(saved: Saved) -> tuple[dict[str, Any], State]:
    facts = {
        "options": saved.options,
        "columns": saved.columns,
        "numeric_labels": saved.numeric_labels,
        "moved_as_numbers": saved.moved_as_numbers,
        # This is left out if no computed column has a unit.
        **({"measures": saved.measures} if saved.measures else {}),
        "clock": {name: getattr(saved.clock, name) for name in _CLOCK_FIELDS} if saved.clock else None,
        "decimal": saved.decimal,
        "keys": saved.keys,
        "added_pairs": saved.has_all_pairs,
        "old_bins": saved.has_old_bins,
        "counts_dropped_rows": saved.counts_dropped_rows,
        "input_rows": saved.input_rows,
        "input_opening": saved.input_opening,
        "unfinished_lines": saved.unfinished_lines,
    }
    arrays = {name: getattr(saved, name) for name in _ARRAYS}
    return facts, arrays | {f"recent.{name}": getattr(saved.recent, name) for name in _RECENT} | saved.steps


def encode_options(job: Job) -> dict[str, Any]:
    """Return what bears on the results, as JSON. An option that has its default value is left out."""
    request = job.request
    given = ((OPTIONS[name], value) for name, value in request.options.items())
    options = {
        "command": request.command,
        **{option.name: option.saved(value) for option, value in given if option.saved and value != option.default},
        "stats": [[column, statistic.name] for column, statistic in request.statistics],
        **request.formulas.remembered_texts,
    }
    return {name: value for name, value in json.loads(json.dumps(options)).items() if value != []}


def decode_request(options: Mapping[str, Any]) -> Request:
    given = {name: from_json(value) for name, value in options.items() if name in OPTIONS}
    return parse_request(options["command"], parse_options(given), options.get("stats", ()))
