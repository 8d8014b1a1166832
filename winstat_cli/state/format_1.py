"""Migrates a state file of format 1, which version 1.0 saved, to the names of format 2."""

from typing import Any

import numpy as np

from winstat_cli.core.dtypes import NO_TIME
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.spec.job import Job
from winstat_cli.spec.tasks import Task, Work
from winstat_cli.stages.stateful import State

_RENAMED = {"first_times": "order.first", "last_times": "order.last", "windows.began": "windows.history.began"}


def migrate(facts: dict[str, Any], arrays: State) -> tuple[dict[str, Any], State]:
    clock, last_times = facts["clock"], arrays["last_times"]
    if clock:
        # Format 1 held these two traits only in the words of the description.
        words = clock["description"]
        traits = {"has_short_years": words.endswith(", years of two digits"), "years_only": words == "years"}
        clock = clock | traits | {"zone": None, "decimals": None}
    newest_times = last_times
    if clock and not clock["aware"] and (zone := facts["options"].get("tz")):
        calendar = Calendar(10**9 if clock["unit"] == "ns" else 10**6, zone)
        newest_times = np.where(last_times == NO_TIME, NO_TIME, calendar.to_instant(last_times.clip(-(2**62))))
    # Version 1.0 counted a label by reading it as numbers.
    counts = any(name == "count" for _, name in facts["options"]["stats"])
    numeric_labels = [name for name, kind in facts["columns"].items() if counts and kind in ("label", "empty")]
    added_facts = {"clock": clock, "numeric_labels": numeric_labels, "unfinished_lines": []}
    added_facts |= {"added_pairs": False, "counts_dropped_rows": False}
    added_arrays = {
        # No step before --step dropped a row.
        "every_nth.counter.rows": arrays["rows"],
        "newest.times": newest_times,
        # Format 1 remembered no single rows.
        "recent.counts": np.zeros(len(last_times), np.int64),
        "recent.times": np.zeros(0, np.int64),
        "recent.hashes": np.zeros(0, np.uint64),
        "recent.lines": np.zeros(0, np.uint64),
        "recent.arrivals": np.zeros(0, np.int64),
        "recent.forgotten_times": last_times,
    }
    return facts | added_facts, {_RENAMED.get(name, name): array for name, array in arrays.items()} | added_arrays


def _is_added_pair(task: Task, work: Work, pairwise: bool) -> bool:
    """Return whether version 1.0 left this task out.

    That version paired no column with an earlier one, and no partner with another.
    """
    if not work.pairing or len(task.inputs) < 2:
        return False
    (column, partner), pairing = task.inputs, work.pairing
    if pairing.kind == "all":
        return not pairwise and pairing.left.index(partner) < pairing.left.index(column)
    return column in pairing.right


def without_added_pairs(work: Work, job: Job, messages: Messages) -> Work:
    """Leave out the pairs that such a state has no history for, which no migration could make up."""
    added = {task: None for task in work.tasks if _is_added_pair(task, work, job.request.pairwise)}
    if not added:
        return work
    task = next(iter(added))
    pair = " with ".join(quoted(str(name)) for name in task.inputs)
    more = f" and {len(added) - 1:,} more" if len(added) > 1 else ""
    messages.warn(
        f"{job.options.state} has no history for {task.statistic.name} of {pair}{more}, so such pairs are left out; "
        "to get them, remove the state and run over all history"
    )
    return work._replace(tasks=tuple(task for task in work.tasks if task not in added))
