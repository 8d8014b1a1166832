"""The steps that a request calls for. Each is imported only where it is needed, to keep start-up short."""

from winstat_cli.kernels.steps.step import Step
from winstat_cli.spec.request import Request
from winstat_cli.spec.tasks import Order, Work
from winstat_cli.spec.windows import WholeRow


def computing_steps(request: Request, work: Work, order: Order) -> list[Step]:
    """From the input's rows to the results, of which --step keeps some."""
    steps = _computation(request, work, order)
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

    if not request.freq and order == "file":
        return [Windows(work.tasks)]
    from winstat_cli.kernels.steps.sorting import InTimeOrder, Sort

    if not request.freq:
        return [InTimeOrder(order, Windows(work.tasks))]
    from winstat_cli.kernels.steps.bins import Bins

    bins = Bins(request.freq, request.how, work.tasks)
    steps: list[Step] = [bins, Windows(bins.tasks, warns_of_gaps=False)]
    if order != "file":
        steps.insert(0, Sort(order))
    # Bins are new rows, so only input that runs newest first gives them an order to go back to.
    return [*steps, Sort(order)] if order == "reverse" else steps
