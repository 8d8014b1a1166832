"""Builds the words on a chart or a report that come from the job: its title, its lines' labels and its command."""

import os
import re
import shlex
from collections.abc import Iterator, Sequence

from winstat_cli.charts.subject import Subject
from winstat_cli.core.durations import Duration
from winstat_cli.core.messages import counted, listed
from winstat_cli.core.names import Name
from winstat_cli.spec.formulas.graph import COMMAND
from winstat_cli.spec.job import Job
from winstat_cli.spec.statistics import OHLC
from winstat_cli.spec.windows import TimeWindow, Window

_OPENINGS = {"rolling": "Rolling ", "expanding": "Expanding ", "ewm": "Exponentially weighted "}
_STATISTIC_WORDS = {"pct_change": "relative change", "diff": "difference", "log_return": "log return"}
_MOST_NAMED = 4
# These match a whole argument that is an address, alone or joined to its option, and an address among other text.
_ADDRESS = re.compile(r"(--[\w-]+=)?[\w+.:-]+://")
_ADDRESS_IN_TEXT = re.compile(r"""(?<=["'])\w+://[^"']*(?=["'])|\b\w+://\S*[^\s"']""")


def without_secrets(text: str) -> str:
    """Remove the user, the password and the query from each address in the text."""
    return _bare_address(text) if _ADDRESS.match(text) else _ADDRESS_IN_TEXT.sub(lambda m: _bare_address(m[0]), text)


def _bare_address(address: str) -> str:
    scheme, mark, rest = address.partition("://")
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


def _named_briefly(words: list[str]) -> str:
    words = list(dict.fromkeys(words))
    named = _MOST_NAMED - 1
    return listed([*words[:named], f"{len(words) - named:,} more"] if len(words) > _MOST_NAMED else words)


def title_of(subject: Subject) -> str:
    job, request, drawn = subject.job, subject.job.request, subject.drawn
    tasks = (
        [task for task in subject.programs[COMMAND].tasks if task.output in drawn]
        if COMMAND in subject.programs
        else []
    )
    if job.options.title is not None:
        return job.options.title
    if matrix := request.matrix:
        is_named = isinstance(matrix.method, str) and matrix.method != "pearson"
        correlation = f"{str(matrix.method).capitalize()} correlation" if is_named else "Correlation"
        words = "Covariance" if matrix.name == "cov" else correlation
    elif request.has("calc"):
        words = _named_briefly(list(map(str, drawn)))
    else:
        statistics = [_STATISTIC_WORDS.get(task.statistic.name, task.statistic.name) for task in tasks]
        if OHLC.keys() <= {*statistics}:
            statistics = ["OHLC" if name in OHLC else name for name in statistics]
        words = _OPENINGS.get(request.command, "") + _named_briefly(statistics)
        if columns := _named_briefly([str(name) for task in tasks for name in task.inputs]):
            words += f" of {columns}"
        words = words[:1].upper() + words[1:]
        if request.resamples and request.bins:
            words += f" per {request.bins.describe('row')}"
    return f"{words} by {_named_briefly(list(subject.schema.keys))}" if subject.schema.keys else words


def qualifiers(job: Job) -> Iterator[str]:
    """Yield whatever else changes the meaning of the lines, for the subtitle."""
    request = job.request
    if request.has("where"):
        yield f"where {_tests(job, 'where', 'and')}"
    if request.freq:
        yield f"{request.how.name} per {request.freq}" if request.how else f"bins of {request.freq}"
    if reset := request.options.reset:
        yield f"reset every {reset}" if isinstance(reset, Duration) else f"reset at {_tests(job, 'episodes', 'or')}"
    if request.parameters.annualize != 1:
        yield f"annualized ({request.parameters.annualize:g})"


def label_of(name: Name, windows: Sequence[Window], job: Job) -> str:
    """Return a result's name, with its windows unless the name has them."""
    if job.request.has_window_list and job.options.name_format is None:
        return str(name)
    words = ", then ".join(filter(None, (window.describe("bin" if job.request.freq else "row") for window in windows)))
    if job.options.along and any(isinstance(window, TimeWindow) for window in windows):
        words += f" along {job.options.along}"
    return f"{name} ({words})" if words else str(name)


def _tests(job: Job, role: str, conjunction: str) -> str:
    texts = job.request.formulas.texts.get(role, ())
    return without_secrets(f" {conjunction} ".join(" ".join(each.text.split()) for each in texts))


def picking_test(job: Job) -> str:
    """Return the tests that pick the rows, as they were typed."""
    return "; ".join(filter(None, [_tests(job, "only", "and"), _tests(job, "alert", "or")]))


def picked(count: int, job: Job) -> str:
    """Say how many rows the tests picked. --last comes after --only, and before --alert."""
    rows = counted(count, "row")
    if not job.options.last:
        return rows
    of_groups = " of each group" if job.options.group_by else ""
    if job.request.has("alert"):
        return f"{rows} among the newest {job.options.last:,}{of_groups}"
    return f"{rows}, the newest {job.options.last:,}{of_groups} at most"
