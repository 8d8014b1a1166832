"""Binds a job's formulas to the input's columns, and to the columns that earlier parts of the job make."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace

import pyarrow as pa

from winstat_cli.engine.fingerprints import missing_markers
from winstat_cli.engine.roles import Roles
from winstat_cli.messages import quoted
from winstat_cli.names import BIN_START, Name
from winstat_cli.reading import model
from winstat_cli.spec.alerts import refuse_if_unreachable
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.formulas.graph import Program
from winstat_cli.spec.formulas.scope import Scope
from winstat_cli.spec.formulas.terms import Column
from winstat_cli.spec.job import Job
from winstat_cli.spec.tasks import Task, Work


def _described(column: model.Column, roles: Roles, job: Job) -> Column:
    # Years, and parts such as the month, are reckoned with as the numbers that they are.
    clock = roles.clock
    is_clock = column.name in roles.time_columns and bool(clock and clock.holds_times and not clock.years_only)
    holds_the_date = column.name in roles.time_columns[:1] and not (clock and clock.starts_with_part)
    is_clock &= column.kind == "time" or holds_the_date
    is_text = column.kind in ("label", "time")
    return Column(
        column.name,
        is_number=not is_text or column.may_be_numbers or column.name in roles.computed,
        has_text=True,
        is_clock=is_clock,
        is_part_of_clock=is_clock and len(roles.time_columns) > 1,
        is_other_time=column.kind == "time" and not is_clock,
        prefers_text=is_text,
        missing_markers=missing_markers(job) if column.kind == "empty" else None,
        is_single=column.cell_type == pa.float32(),
    )


def _of_bins(column: Column, roles: Roles) -> Column:
    return column if column.name in roles.groups else Column(column.name, is_clock=column.is_clock)


def _made(names: Sequence[Name], times: Container[Name] = ()) -> dict[str, Column]:
    return {str(name): Column(name, is_number=name not in times, is_time_result=name in times) for name in names}


def bind_formulas(job: Job, roles: Roles, work: Work, columns: Sequence[model.Column]) -> Work:
    """Each sees the columns of the input and those made before it. A later one wins over an earlier of its name."""
    request, programs = job.request, dict[str, Program]()
    formulas = request.formulas
    assert formulas
    known = {column.name: _described(column, roles, job) for column in columns}
    has_zone = bool(request.tz or (roles.clock and roles.clock.aware))

    def bind(role: str, out_of_reach: Mapping[str, str] | None = None) -> list[Name]:
        if not request.has(role):
            return []
        programs[role] = formulas.program(role, Scope(known, known.__getitem__, has_zone, out_of_reach))
        return programs[role].outputs

    bind("where", dict.fromkeys(roles.made, "--where comes before --let. To test such a column, use --only."))
    known |= _made(bind("let"))
    calculated, work = bind("calc"), replace(work, programs=programs)
    gone = {}
    if request.bins:
        # The bins of --freq have each column's sum or the like. All bins have their time and their keys.
        own = {*roles.groups, *roles.time_columns[:1]}
        summed = {
            name: replace(each, has_text=False) for name, each in known.items() if each.is_number and request.freq
        }
        hint = "A bin has its time, its keys and its results. To test the rows, use --where."
        gone = dict.fromkeys(known, hint)
        known = summed | {name: _of_bins(known[name], roles) for name in own}
        if roles.clock and roles.clock.starts_with_part:
            del known[roles.time_columns[0]]
            known[BIN_START] = Column(roles.time_columns[0], is_clock=True)
    known |= _made(calculated or work.results(request.pairwise), work.time_results)
    bind("only", gone)
    if bind("alert", gone):
        tasks = _tasks_by_result(programs["calc"]) if "calc" in programs else work.tasks
        refuse_if_unreachable(programs["alert"], tasks)
    if keys := [name for name in roles.groups if name in roles.made]:
        refuse(
            programs["let"].only(keys).tasks,
            f"-g: {quoted(keys[0])} comes from a window, and every window needs the groups first",
            "Make it in one run, and group by it in a second.",
        )
    return replace(work, programs=programs if job.state else _without_unused(programs, roles))


def _tasks_by_result(program: Program) -> list[Task]:
    nodes = {name: program.nodes[number] for name, number in program.results.items()}
    return [replace(program.task_of(node), output=name) for name, node in nodes.items() if node.operation == "window"]


def _without_unused(programs: dict[str, Program], roles: Roles) -> dict[str, Program]:
    """Drops the names that start with _ and that nothing later reads. A saved state keeps them for later runs."""
    wanted: set[Name] = {*roles.computed, *roles.passed, *roles.partners, *roles.bounds}
    kept = {}
    for role, program in reversed(programs.items()):
        if role == "calc":
            wanted.update(program.printed)
        kept[role] = program.only(wanted) if role in ("let", "calc") else program
        wanted.update(kept[role].details("column"))
    return {role: kept[role] for role in programs}
