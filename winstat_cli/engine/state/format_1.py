"""The names in a state file of format 1, which docs/cron.md describes. Users' files hold them, so they never change."""

import json
from collections.abc import Mapping
from typing import Any

from winstat_cli.dtypes import Integers
from winstat_cli.engine.keys import Key
from winstat_cli.engine.state.hashes import Hashes
from winstat_cli.engine.state.recent import Recent
from winstat_cli.frozen import frozen
from winstat_cli.kernels.steps.state import State
from winstat_cli.reading.model import Clock, Kind
from winstat_cli.reading.unfinished import Line
from winstat_cli.spec.durations import Duration
from winstat_cli.spec.job import Job
from winstat_cli.spec.options import Sizes
from winstat_cli.spec.request import Request, parse_request
from winstat_cli.spec.tasks import Task, Work

# The options of a request that bear on its results. One is left out of the file if it has the value given here.
_REQUEST_OPTIONS: dict[str, object] = {
    **dict.fromkeys(("window", "min_periods", "closed", "step", "win_type", "weights", "tz", "func")),
    **dict.fromkeys(("ddof", "quantile", "interpolation", "ties", "annualize", "fill", "fill_limit")),
    **dict.fromkeys(("com", "span", "halflife", "alpha", "lambda_")),
    **dict.fromkeys(("center", "forward", "skip_missing", "descending", "pct", "pairwise"), False),
    **dict.fromkeys(("ignore_na", "bias", "zero_mean", "diff", "log", "abs_base"), False),
    "adjust": True,
    "periods": 1,
}
_CLOCK_FIELDS = ("columns", "description", "unit", "aware", "dates_only", "has_dates", "numbers", "format", "dayfirst")
# The arrays of a pipeline's state that the file calls otherwise. The rest start with "windows.operator".
_RENAMED = {
    "order.first": "first_times",
    "order.last": "last_times",
    "windows.history.began": "windows.began",
    # No step before --step drops a row, so its count is that of the rows seen.
    "every_nth.counter.rows": "rows",
}
# The fields of `Recent`, and their arrays. Version 1.0 neither saved nor reads them.
_RECENT = {
    "counts": "recent_counts",
    "times": "recent_times",
    "hashes": "recent_hashes",
    "forgotten_times": "forgotten_times",
}


@frozen
class Saved:
    options: dict[str, Any]
    # The first run's guesses, which later runs keep.
    columns: dict[str, Kind]
    clock: Clock | None
    decimal: str | None
    keys: list[Key]
    # Whether it has history for the tasks that `is_added_pair` picks.
    has_added_pairs: bool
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


def _decode_clock(fields: dict[str, Any]) -> Clock:
    """The file holds two of a clock's traits only in these words."""
    traits = {
        "columns": tuple(fields["columns"]),
        "has_short_years": fields["description"].endswith(", years of two digits"),
        "years_only": fields["description"] == "years",
    }
    return Clock(**fields | traits)


def decode(facts: Mapping[str, Any], arrays: State) -> Saved:
    clock, arrays = facts["clock"], dict(arrays)
    recent = {field: arrays.pop(name) for field, name in _RECENT.items() if name in arrays}
    return Saved(
        options=facts["options"],
        columns=facts["columns"],
        clock=_decode_clock(clock) if clock else None,
        decimal=facts["decimal"],
        keys=list(map(tuple, facts["keys"])),
        has_added_pairs=facts.get("added_pairs", False),
        input_rows=facts["input_rows"],
        input_opening=facts["input_opening"],
        rows=arrays["rows"],
        digests=arrays["digests"],
        input_offsets=arrays["input_offsets"],
        input_digests=arrays["input_digests"],
        recent=Recent(**recent) if recent else Recent.nothing(arrays["last_times"]),
        unfinished_lines=tuple(map(tuple, facts.get("unfinished_lines", ()))),
        steps=arrays | {name: arrays[in_file] for name, in_file in _RENAMED.items() if in_file in arrays},
    )


def encode(saved: Saved) -> tuple[dict[str, Any], State]:
    facts: dict[str, Any] = {
        "options": saved.options,
        "columns": saved.columns,
        "clock": {name: getattr(saved.clock, name) for name in _CLOCK_FIELDS} if saved.clock else None,
        "decimal": saved.decimal,
        "keys": saved.keys,
        "input_rows": saved.input_rows,
        "input_opening": saved.input_opening,
    }
    arrays: State = {
        "rows": saved.rows,
        "digests": saved.digests,
        "input_offsets": saved.input_offsets,
        "input_digests": saved.input_digests,
    }
    arrays |= {_RENAMED.get(name, name): array for name, array in saved.steps.items()}
    if saved.clock:
        arrays |= {name: getattr(saved.recent, field) for field, name in _RECENT.items()}
    if saved.unfinished_lines:
        facts["unfinished_lines"] = saved.unfinished_lines
    return facts | ({"added_pairs": True} if saved.has_added_pairs else {}), arrays


def _plain(value: Any) -> Any:
    if isinstance(value, Sizes):
        return ",".join(value.by_label) if value.is_list else _plain(*value.by_label.values())
    return [value.count, value.unit] if isinstance(value, Duration) else value


def encode_options(job: Job) -> dict[str, Any]:
    """What bears on the results, as JSON."""
    request = job.request
    given = request.options | {"func": [function.name for function in request.options.get("func", ())]}
    options = {
        "command": request.command,
        **{
            name: _plain(given[name])
            for name, usual in _REQUEST_OPTIONS.items()
            if _plain(given.get(name, usual)) != usual
        },
        "stats": [[column, statistic.name] for column, statistic in request.statistics],
        "columns": job.columns,
        "group_by": job.group_by,
        "times": job.times,
        "with_": job.with_,
        "with_file": bool(job.with_file) or None,
        "na": sorted(job.read.na),
        "time_unit": job.read.time_unit,
        "time_format": job.read.time_format,
    }
    return {name: value for name, value in json.loads(json.dumps(options)).items() if value not in (None, [])}


def decode_request(options: Mapping[str, Any]) -> Request:
    given = {name: options[name] for name in _REQUEST_OPTIONS if name in options}
    for name in ("window", "min_periods", "halflife", "periods"):
        if isinstance(given.get(name), list):
            given[name] = Duration(*given[name])
    return parse_request(options["command"], given, options["stats"])


def is_added_pair(task: Task, work: Work, pairwise: bool) -> bool:
    """Whether version 1.0 left this task out. It paired no column with an earlier one, and no partner with another."""
    if not work.pairing or len(task.inputs) < 2:
        return False
    (column, partner), pairing = task.inputs, work.pairing
    if pairing.kind == "all":
        return not pairwise and pairing.left.index(partner) < pairing.left.index(column)
    return column in pairing.right
