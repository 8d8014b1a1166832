"""Migrates a state file of format 2, which version 1.1 saved, to format 3."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from winstat_cli.core.dtypes import NO_TIME, Integers
from winstat_cli.core.errors import UsageError
from winstat_cli.numeric.calendar import LATEST, Calendar
from winstat_cli.spec.formulas.syntax import parse
from winstat_cli.spec.formulas.text import FormulaText
from winstat_cli.stages.stateful import State, nested


def migrate(facts: dict[str, Any], arrays: State) -> tuple[dict[str, Any], State]:
    options = dict(_without_bare_alerts(facts["options"]))
    if options.get("along"):
        options["along"] = options.pop("times")
    arrays = arrays | _repeated_hour(facts["clock"], options.get("tz"), arrays["order.last"])
    facts, arrays = _with_ledger(*_with_input(facts, arrays))
    arrays |= {"newest.future": np.full(len(arrays["rows"]), NO_TIME)} if facts["clock"] else {}
    facts = facts | {"old_bins": "bin_origins.origin" in arrays}
    # Its windows hold a label such as 007 as a number, wherever they moved one.
    return facts | {"options": options, "moved_as_numbers": facts["numeric_labels"]}, arrays


def _with_input(facts: dict[str, Any], arrays: State) -> tuple[dict[str, Any], State]:
    """It knew neither the types of its input, nor when that was written, nor the times of rows that --where dropped."""
    facts, arrays, firsts = dict(facts), dict(arrays), arrays["order.first"]
    earliest = NO_TIME if "where" in facts["options"] else int(firsts.min(where=firsts != NO_TIME, initial=LATEST))
    newest = int(max(arrays[name].max(initial=NO_TIME) for name in ("recent.times", "recent.forgotten_times")))
    opening, rows = facts.pop("input_opening"), facts.pop("input_rows")
    facts["input"] = {"opening": opening, "rows": rows, "earliest": earliest, "newest": newest, "has_grown": False}
    facts["bad_rows"] = 0
    arrays["input.counts"] = arrays["rows"] - arrays.pop("input_offsets")
    del arrays["input_digests"]
    types = pa.schema([(name, pa.string()) for name in facts["columns"]])
    arrays["cell_types"] = np.frombuffer(types.serialize(), np.uint8)
    has_header = not all(re.fullmatch(r"c\d+", name) for name in facts["columns"])
    # Its copies count as unchanged, so they are read only as far back as its last rows lie.
    return facts | {"is_text": True, "has_header": has_header, "written_ns": LATEST, "output": {}}, arrays


def _with_ledger(facts: dict[str, Any], arrays: State) -> tuple[dict[str, Any], State]:
    """It has only the count of its rows, which becomes the ledger's one span."""
    span = {
        "starts": np.array([NO_TIME]),
        "counts": arrays["rows"].sum(keepdims=True),
        "digests": np.zeros(1, np.uint64),
    }
    ledger = dict.fromkeys(("newest", "counted_until"), facts["input"]["newest"])
    return facts | {"ledger": ledger}, arrays | nested({"ledger": span})


def _repeated_hour(clock: dict[str, Any] | None, zone: str | None, last_times: Integers) -> State:
    """It took a time that the clocks repeat as the later one, so rows that follow in that hour must be so too."""
    if not (clock and zone) or clock["aware"] or (last := last_times.max(initial=NO_TIME, keepdims=True)) == NO_TIME:
        return {}
    calendar = Calendar(10**9 if clock["unit"] == "ns" else 10**6, zone)
    state = {"walls": last, "groups": np.array([last_times.argmax()]), "is_second": np.ones(1, np.uint8)}
    return nested({"repeated_hour": state}) if calendar.repeats(calendar.to_instant(last)).any() else {}


def _without_bare_alerts(options: dict[str, Any]) -> dict[str, Any]:
    """Keep only the saved alerts that can have a window, since the others do not bear on the state.

    Beside those, version 1.1 saved alerts such as `Adj Close_mean>3` or `temp(C)>3`, which are no formulas.
    """
    if len(alerts := options.get("alert", ())) < 2:
        return options

    formulas = []
    for text in alerts:
        with suppress(UsageError):
            # Every window is the call of a method.
            if parse(FormulaText(text, "alert")) and re.search(r"\.\s*\w+\s*\(", text):
                formulas.append(text)
    return options | {"alert": formulas}
