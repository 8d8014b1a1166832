"""The names in a state file of format 2, which docs/cron.md describes. Users' files hold them, so they never change."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from winstat_cli.dtypes import Hashes, Integers
from winstat_cli.engine.keys import Key
from winstat_cli.engine.state.recent import Recent
from winstat_cli.errors import UsageError
from winstat_cli.kernels.steps.state import State
from winstat_cli.reading.model import Clock, Kind
from winstat_cli.reading.unfinished import Line
from winstat_cli.spec.durations import Duration
from winstat_cli.spec.job import Job
from winstat_cli.spec.options import Sizes
from winstat_cli.spec.request import FORMULA_ROLES, Request, parse_request

# The options of a request that bear on its results. One is left out of the file if it has the value given here.
_REQUEST_OPTIONS: dict[str, object] = {
    **dict.fromkeys(("window", "min_periods", "closed", "step", "win_type", "weights", "tz", "func")),
    **dict.fromkeys(("ddof", "quantile", "interpolation", "ties", "annualize", "fill", "fill_limit")),
    **dict.fromkeys(("com", "span", "halflife", "alpha", "lambda_")),
    **dict.fromkeys(("center", "forward", "skip_missing", "descending", "pct", "pairwise"), False),
    **dict.fromkeys(("ignore_na", "bias", "zero_mean", "diff", "log", "abs_base"), False),
    **dict.fromkeys(("per", "reset", "freq", "how", "every")),
    **dict.fromkeys(("along", "drop_empty"), False),
    "adjust": True,
    "periods": 1,
}
_DURATIONS = ("window", "min_periods", "halflife", "periods", "per", "reset", "freq", "every")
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
    measures: dict[str, str]
    clock: Clock | None
    decimal: str | None
    keys: list[Key]
    # If not, it may stem from format 1, which had no history for some pairs.
    has_all_pairs: bool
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


def _without_bare_alerts(options: dict[str, Any]) -> dict[str, Any]:
    """Keep only the saved alerts that can have a window, since the others do not bear on the state.

    Beside those, version 1.1 saved alerts such as `Adj Close_mean>3` or `temp(C)>3`, which are no formulas.
    """
    if len(alerts := options.get("alert", ())) < 2:
        return options
    from winstat_cli.spec.formulas.syntax import parse
    from winstat_cli.spec.formulas.text import FormulaText

    formulas = []
    for text in alerts:
        with suppress(UsageError):
            # Every window is the call of a method.
            if parse(FormulaText(text, "alert")) and re.search(r"\.\s*\w+\s*\(", text):
                formulas.append(text)
    return options | {"alert": formulas}


def decode(facts: Mapping[str, Any], arrays: State) -> Saved:
    clock, steps = facts["clock"], dict(arrays)
    recent, own = {name: steps.pop(f"recent.{name}") for name in _RECENT}, {name: steps.pop(name) for name in _ARRAYS}
    return Saved(
        options=_without_bare_alerts(facts["options"]),
        columns=facts["columns"],
        numeric_labels=facts["numeric_labels"],
        measures=facts.get("measures", {}),
        clock=Clock(**clock | {"columns": tuple(clock["columns"])}, drops_finer_digits=True) if clock else None,
        decimal=facts["decimal"],
        keys=list(map(tuple, facts["keys"])),
        has_all_pairs=facts["added_pairs"],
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
        # Left out if no computed column has a unit.
        **({"measures": saved.measures} if saved.measures else {}),
        "clock": {name: getattr(saved.clock, name) for name in _CLOCK_FIELDS} if saved.clock else None,
        "decimal": saved.decimal,
        "keys": saved.keys,
        "added_pairs": saved.has_all_pairs,
        "counts_dropped_rows": saved.counts_dropped_rows,
        "input_rows": saved.input_rows,
        "input_opening": saved.input_opening,
        "unfinished_lines": saved.unfinished_lines,
    }
    arrays = {name: getattr(saved, name) for name in _ARRAYS}
    return facts, arrays | {f"recent.{name}": getattr(saved.recent, name) for name in _RECENT} | saved.steps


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
        **(request.formulas.remembered_texts if request.formulas else {}),
        "columns": job.columns,
        "group_by": job.group_by,
        "times": job.along or job.times,
        "with_": job.with_,
        "with_file": bool(job.with_file) or None,
        "na": sorted(job.read.na),
        "time_unit": job.read.time_unit,
        "time_format": job.read.time_format,
    }
    return {name: value for name, value in json.loads(json.dumps(options)).items() if value not in (None, [])}


def decode_request(options: Mapping[str, Any]) -> Request:
    given = {name: options[name] for name in _REQUEST_OPTIONS if name in options}
    given |= {name: Duration(*given[name]) for name in _DURATIONS if isinstance(given.get(name), list)}
    for role in filter(options.__contains__, FORMULA_ROLES):
        from winstat_cli.spec.formulas.text import FormulaText

        given[role] = [FormulaText(text, role) for text in options[role]]
    return parse_request(options["command"], given, options.get("stats", ()))
