"""Which names of the command line must be columns of the input, and so are worth a search beyond its sample."""

from contextlib import suppress

from winstat_cli.engine.roles import assign_roles, columns_with_let
from winstat_cli.engine.tasks import plan_work
from winstat_cli.errors import DataError, UsageError
from winstat_cli.messages import Messages
from winstat_cli.names import folded
from winstat_cli.reading.dataset import Dataset
from winstat_cli.reading.model import Clock
from winstat_cli.spec.job import Job


def look_for_tested_keys(job: Job, dataset: Dataset, saved_clock: Clock | None) -> None:
    """--only and --alert also name results, whose names must not cost a pass over the input."""
    request, silent = job.request, Messages(show=lambda line: None)
    if not request.formulas or request.bins or job.with_file:
        return
    if not (names := dataset.unknown_keys(request.formulas.names_in(("only", "alert")))):
        return
    # Faults are reported when the plan is made in earnest.
    with suppress(DataError, UsageError):
        roles, columns = assign_roles(job, dataset, silent, saved_clock), columns_with_let(job, dataset)
        work = plan_work(job, roles, [column.name for column in columns], roles.partners, silent)
        made = {folded(str(name)) for name in (*work.results(request.pairwise), *request.formulas.made_names)}
        dataset.look_for([name for name in names if folded(name) not in made])
