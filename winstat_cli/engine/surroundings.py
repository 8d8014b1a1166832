"""Refuses what can be told before any data is read, though the options alone do not show it."""

import os
from importlib.util import find_spec

from winstat_cli.core.errors import DataError, UsageError, missing_extra
from winstat_cli.core.zones import find_zone
from winstat_cli.spec.job import Job


def check_surroundings(job: Job) -> None:
    request, plot_file = job.request, job.options.plot_file
    if request.tz:
        find_zone(request.tz)
    for function in request.functions:
        function.load()
    if request.parameters.numba is not None:
        from winstat_cli.numeric.functions import compile_function

        for function in request.options.func:
            compile_function(function, request.parameters.numba)
    if plot_file and not find_spec("matplotlib"):
        raise missing_extra("--plot-file", "plot")
    if plot_file and "://" not in plot_file and not os.path.isdir(os.path.dirname(plot_file) or "."):
        raise DataError(f"{plot_file}: its folder does not exist", "Make it, or give --plot-file another path.")
    if job.options.state:
        _check_outputs_beside_state(job, job.options.state)


def _check_outputs_beside_state(job: Job, state: str) -> None:
    from winstat_cli.state.lock import lock_path

    for output in filter(None, (job.write.path, job.options.plot_file)):
        if os.path.realpath(output) in (os.path.realpath(state), lock_path(state)):
            raise UsageError(f"{output}: --state {state} needs this name for itself", "Give the output another name.")
