"""What the code that tells old rows from new knows of the run."""

from typing import NamedTuple

from winstat_cli.core.clock import Clock
from winstat_cli.core.messages import Messages
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.reading.unfinished import UnfinishedLines
from winstat_cli.spec.job import Job
from winstat_cli.spec.options import Options
from winstat_cli.stages.groups.keys import Keys


class Run(NamedTuple):
    job: Job
    # This is what messages call the input.
    name: str
    clock: Clock | None
    calendar: Calendar
    has_several_files: bool
    unfinished_lines: UnfinishedLines
    keys: Keys
    messages: Messages

    @property
    def options(self) -> Options:
        return self.job.options
