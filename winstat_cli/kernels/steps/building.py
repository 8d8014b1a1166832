"""The steps that a request calls for. Each is imported only where it is needed, to keep start-up short."""

from collections.abc import Sequence
from dataclasses import replace

from winstat_cli.kernels.steps.step import Step
from winstat_cli.spec.request import Request
from winstat_cli.spec.tasks import Order, Work
from winstat_cli.spec.windows import Bin, WholeRow


def steps_of_formulas(work: Work, order: Order, *roles: str) -> list[Step]:
    """They add the results of the formulas in these roles to each row."""
    if not (programs := [work.programs[role] for role in roles if role in work.programs]):
        return []
    from winstat_cli.kernels.steps.formulas import formula_steps

    return [step for program in programs for step in formula_steps(program, order)]


def filter_steps(work: Work, role: str) -> list[Step]:
    if role not in work.programs:
        return []
    from winstat_cli.kernels.steps.filters import Alert, Passing

    return [(Alert if role == "alert" else Passing)(*work.programs[role].results)]


def computing_steps(request: Request, work: Work, order: Order, before_step: Sequence[Step] = ()) -> list[Step]:
    """From the input's rows to the results, of which --step keeps some. The steps `before_step` see them all."""
    steps = steps_of_formulas(work, order, "let", "calc")
    if request.bins:
        steps += _with_bins(request, request.bins, work, order)
    elif not request.has("calc"):
        # Rank takes ties in the order of the file.
        steps += _computation(request, work, order if any(each.follows_time for each in request.windows) else "file")
    steps += before_step
    if request.step > 1:
        from winstat_cli.kernels.steps.filters import EveryNth

        steps.append(EveryNth(request.step))
    return steps


def _computation(request: Request, work: Work, order: Order) -> list[Step]:
    if request.matrix:
        from winstat_cli.kernels.steps.matrices import Matrices, RowPairs

        return [(RowPairs if request.matrix.of_rows else Matrices)(request.matrix, work)]
    if request.lists_windows:
        from winstat_cli.kernels.steps.windows.listing import FindWindows

        return [FindWindows(request.windows[0], order)]
    if isinstance(request.windows[0], WholeRow):
        from winstat_cli.kernels.steps.ranking import RankAcross

        return [RankAcross(work.tasks)]
    from winstat_cli.kernels.steps.windows.step import Windows

    if order == "file":
        return [Windows(work.tasks)]
    from winstat_cli.kernels.steps.sorting import InTimeOrder

    return [InTimeOrder(order, Windows(work.tasks))]


def order_of_results(request: Request, order: Order) -> Order:
    """Bins are new rows, and come oldest first. Only those of --freq go back to the order of newest-first input."""
    return "file" if request.resamples or (request.freq and order == "time") else order


def _with_bins(request: Request, window: Bin, work: Work, order: Order) -> list[Step]:
    from winstat_cli.kernels.steps.bins import Bins
    from winstat_cli.kernels.steps.sorting import Sort

    steps: list[Step] = [] if order == "file" else [Sort(order)]
    if request.resamples:
        # Only counts and sums have a value where there is none to take them of.
        one_value = replace(window, min_periods=max(window.min_periods, 1))
        tasks = [task if task.statistic.is_zero_when_empty else replace(task, window=one_value) for task in work.tasks]
        bins = Bins(window, tasks)
        return [*steps, bins.origins, bins]
    from winstat_cli.kernels.steps.prebinning import BinsAsRows
    from winstat_cli.kernels.steps.windows.step import Windows

    as_rows = BinsAsRows(window, request.how, work.tasks, is_held=order == "reverse")
    steps += [as_rows.origins, as_rows, Windows(as_rows.later_tasks, warns_of_gaps=False)]
    return [*steps, Sort(order)] if order == "reverse" else steps
