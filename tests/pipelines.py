"""Makes a command's steps for columns of numbers, so that tests can choose the batches that those get."""

from types import SimpleNamespace

from winstat_cli.core.messages import Messages
from winstat_cli.core.names import result_name
from winstat_cli.core.schema import Column, Schema
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.spec.options import parse_options
from winstat_cli.spec.request import parse_request
from winstat_cli.spec.tasks import Task, Work
from winstat_cli.stages.commands import command_stages
from winstat_cli.stages.filters import Stride
from winstat_cli.stages.plan import Plan, steps_of
from winstat_cli.stages.step import Context


def pipeline_for(command, names, options, template):
    """Return the open steps for these statistics of x, or of x and y. Each result has its statistic's name."""
    request = parse_request(command, parse_options(options), [(None, name) for name in names])
    tasks = [
        Task(each, request.parameters, ("x", "y")[: len(each.inputs)], request.windows[0], result_name(name))
        for name, (_, each) in zip(names, request.statistics, strict=True)
    ]
    schema = Schema(tuple(Column(name, "number", has_numbers=True) for name in template.numbers))
    stages = [*command_stages(request, lambda *_: Work(tuple(tasks))), *[Stride(request.step)] * (request.step > 1)]
    wanted = {task.output for task in tasks}
    pipeline, _ = steps_of(Plan(SimpleNamespace(schema=schema), Messages.silent()).add(*stages).stages, wanted)
    pipeline.open(template, wanted, Context(Calendar(10**6)))
    return pipeline
