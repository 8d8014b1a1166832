"""The words on a chart or a report that come from the job: its title, its lines' labels and its command."""

import os
import re
import shlex

from winstat_cli.engine.plan import Plan
from winstat_cli.names import Name
from winstat_cli.spec.job import Job
from winstat_cli.spec.statistics import OHLC
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import Bin, DecayWindow, Lag, RowWindow, TimeWindow, Window

_DECAY_WORDS = {"span": "span", "halflife": "half-life", "com": "com", "alpha": "alpha", "lambda_": "lambda"}
_OPENINGS = {"rolling": "Rolling ", "expanding": "Expanding ", "ewm": "Exponentially weighted "}


def without_secrets(text: str) -> str:
    """An address loses its user, its password and its query."""
    scheme, mark, rest = text.partition("://")
    user, at, place = rest.rpartition("@")
    if re.search("[?#]", user):
        # Either the password holds a ? or the query an @, so no part is safe to show.
        return f"{scheme}://***"
    place = re.sub(r"([?#]).+", r"\1***", place, flags=re.DOTALL)
    return f"{scheme}{mark}{'***@' if at else ''}{place}"


def command_line(job: Job) -> str:
    return shlex.join(["winstat", *map(without_secrets, job.arguments)])


def source_name(job: Job) -> str:
    if job.paths in ((), ("-",)):
        return ""
    first = os.path.basename(without_secrets(job.paths[0]).partition("?***")[0].rstrip("/"))
    return first if len(job.paths) == 1 else f"{first} and {len(job.paths) - 1:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _listed(words: list[str]) -> str:
    words = list(dict.fromkeys(words))
    words = [*words[:3], f"{len(words) - 3:,} more"] if len(words) > 4 else words
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def title_of(plan: Plan) -> str:
    job, request, times = plan.job, plan.job.request, plan.work.time_results
    tasks = [task for task in plan.work.tasks if task.output not in times]
    if job.title is not None:
        return job.title
    if matrix := request.matrix:
        subject = "Covariance" if matrix.name == "cov" else "Correlation"
    elif request.has("calc"):
        subject = _listed([str(name) for name in plan.results if name not in times])
    else:
        statistics = [task.statistic.name for task in tasks]
        if OHLC.keys() <= {*statistics}:
            statistics = ["OHLC" if name in OHLC else name for name in statistics]
        subject = _OPENINGS.get(request.command, "") + _listed(statistics)
        if columns := _listed([str(name) for task in tasks for name in task.inputs]):
            subject += f" of {columns}"
        subject = subject[:1].upper() + subject[1:]
        if request.resamples and request.bins:
            subject += f" per {request.bins.every}"
    return f"{subject} by {_listed(list(plan.roles.groups))}" if plan.roles.groups else subject


def _window_words(window: Window, job: Job) -> str:
    rows = "bin" if job.request.freq else "row"
    if isinstance(window, RowWindow):
        return counted(window.size, rows)
    if isinstance(window, TimeWindow):
        return f"{window.span} along {job.along}" if job.along else str(window.span)
    if isinstance(window, Bin):
        return str(window.every)
    if isinstance(window, Lag) and window.periods:
        return counted(window.periods, rows) if isinstance(window.periods, int) else str(window.periods)
    if not isinstance(window, DecayWindow):
        return ""
    if window.halflife:
        return f"half-life {window.halflife}"
    if option := next(filter(job.request.options.__contains__, _DECAY_WORDS), None):
        return f"{_DECAY_WORDS[option]} {window.label}"
    # A formula does not keep the keyword that it was written with.
    span = round(2 / window.alpha - 1, 9)
    return f"span {span:g}" if span % 1 == 0 else f"alpha {window.alpha:.3g}"


def label_of(name: Name, task: Task | None, job: Job) -> str:
    """A result's name, with its window unless the name has that."""
    if not task or (job.request.has_window_list and job.name_format is None):
        return str(name)
    words = _window_words(task.window, job)
    return f"{name} ({words})" if words else str(name)


def picking_test(job: Job) -> str:
    """The tests that pick the rows, as they were typed."""
    texts = job.request.formulas.texts if job.request.formulas else {}
    parts = [
        word.join(" ".join(each.text.split()) for each in texts[role])
        for role, word in (("only", " and "), ("alert", " or "))
        if role in texts
    ]
    return "; ".join(parts)
