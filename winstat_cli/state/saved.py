"""The names in a state file, as docs/state-format.md has them. Users' files hold them, so a change is a new format."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import Integers
from winstat_cli.reading.model import Kind
from winstat_cli.reading.unfinished import Line
from winstat_cli.spec.declaring import from_json
from winstat_cli.spec.job import Job
from winstat_cli.spec.options import OPTIONS, parse_options
from winstat_cli.spec.request import Request, parse_request
from winstat_cli.stages.groups.keys import Key
from winstat_cli.stages.stateful import State, nested
from winstat_cli.state.delivery import OutputRecord
from winstat_cli.state.last_input import LastInput
from winstat_cli.state.ledger import Ledger, Tallies
from winstat_cli.state.recent import Recent
from winstat_cli.state.seen import Seen

_CLOCK_FIELDS = (
    *("columns", "description", "unit", "aware", "dates_only", "has_dates", "has_short_years", "years_only"),
    *("numbers", "format", "dayfirst", "zone", "decimals"),
)
_RECENT = ("counts", "times", "hashes", "lines", "arrivals", "forgotten_times")


@dataclass(frozen=True, eq=False)
class Saved:
    """What earlier runs have computed, and from which rows."""

    options: dict[str, Any]
    # The first run's guesses, which later runs keep.
    columns: dict[str, Kind]
    numeric_labels: list[str]
    moved_as_numbers: list[str]
    measures: dict[str, str]
    currencies: dict[str, str]
    clock: Clock | None
    decimal: str | None
    keys: list[Key]
    # If not, it may stem from format 1, which had no history for some pairs.
    has_all_pairs: bool
    # Its bins are those of format 1 or 2, whose grid and whose defaults for --how it keeps.
    has_old_bins: bool
    # Whether `rows` counts those that --where dropped.
    counts_dropped_rows: bool
    # These let an empty file stand for the input.
    cell_types: pa.Schema
    is_text: bool
    has_header: bool
    last_input: LastInput
    # This stands for the bad rows that the last run skipped.
    bad_rows_checksum: int
    seen: Seen
    steps: State

    @property
    def first_times(self) -> Integers:
        return self.steps["order.first"]

    @property
    def last_times(self) -> Integers:
        return self.steps["order.last"]

    @property
    def max_age_times(self) -> Integers:
        return self.steps["newest.times"]


class Checkpoint(NamedTuple):
    """All that a state file holds. `saved` is None until some run has had a row."""

    saved: Saved | None = None
    # This is when the input's files were last written, in nanoseconds since 1970. It is None before the first run.
    written_ns: int | None = None
    # These lines were held back for want of a line end, and have not come since.
    unfinished_lines: tuple[Line, ...] = ()
    output: OutputRecord = OutputRecord()


def decode(facts: Mapping[str, Any], arrays: State) -> Checkpoint:
    return Checkpoint(
        _decode_saved(facts, arrays) if "options" in facts else None,
        facts["written_ns"],
        tuple(map(tuple, facts["unfinished_lines"])),
        OutputRecord(**facts["output"]),
    )


def _decode_saved(facts: Mapping[str, Any], arrays: State) -> Saved:
    clock, steps = facts["clock"], dict(arrays)
    recent = Recent(**{name: steps.pop(f"recent.{name}") for name in _RECENT})
    ledger = Ledger(Tallies(*(steps.pop(f"ledger.{name}") for name in Tallies._fields)), **facts["ledger"])
    return Saved(
        options=facts["options"],
        columns=facts["columns"],
        numeric_labels=facts["numeric_labels"],
        moved_as_numbers=facts["moved_as_numbers"],
        measures=facts.get("measures", {}),
        currencies=facts.get("currencies", {}),
        clock=Clock(**clock | {"columns": tuple(clock["columns"])}, drops_finer_digits=True) if clock else None,
        decimal=facts["decimal"],
        keys=list(map(tuple, facts["keys"])),
        has_all_pairs=facts["added_pairs"],
        has_old_bins=facts["old_bins"],
        counts_dropped_rows=facts["counts_dropped_rows"],
        cell_types=pa.ipc.read_schema(pa.py_buffer(steps.pop("cell_types"))),
        is_text=facts["is_text"],
        has_header=facts["has_header"],
        last_input=LastInput(counts=steps.pop("input.counts"), **facts["input"]),
        bad_rows_checksum=facts["bad_rows"],
        seen=Seen(steps.pop("rows"), steps.pop("digests"), recent, ledger),
        steps=steps,
    )


def encode(checkpoint: Checkpoint) -> tuple[dict[str, Any], State]:
    facts, arrays = _encode_saved(checkpoint.saved) if checkpoint.saved else ({}, {})
    facts |= {"written_ns": checkpoint.written_ns, "unfinished_lines": checkpoint.unfinished_lines}
    return facts | {"output": checkpoint.output._asdict()}, arrays


def _encode_saved(saved: Saved) -> tuple[dict[str, Any], State]:
    last_input, seen = saved.last_input._asdict(), saved.seen
    arrays = {
        "cell_types": np.frombuffer(saved.cell_types.serialize(), np.uint8),
        "input.counts": last_input.pop("counts"),
        "rows": seen.rows,
        "digests": seen.digests,
        **nested({"recent": vars(seen.recent), "ledger": seen.ledger.tallies._asdict()}),
    }
    facts = {
        "options": saved.options,
        "columns": saved.columns,
        "numeric_labels": saved.numeric_labels,
        "moved_as_numbers": saved.moved_as_numbers,
        # These are left out if they are empty.
        **({"measures": saved.measures} if saved.measures else {}),
        **({"currencies": saved.currencies} if saved.currencies else {}),
        "clock": {name: getattr(saved.clock, name) for name in _CLOCK_FIELDS} if saved.clock else None,
        "decimal": saved.decimal,
        "keys": saved.keys,
        "added_pairs": saved.has_all_pairs,
        "old_bins": saved.has_old_bins,
        "counts_dropped_rows": saved.counts_dropped_rows,
        "is_text": saved.is_text,
        "has_header": saved.has_header,
        "input": last_input,
        "bad_rows": saved.bad_rows_checksum,
        "ledger": {"newest": seen.ledger.newest, "counted_until": seen.ledger.counted_until},
    }
    return facts, arrays | saved.steps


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
