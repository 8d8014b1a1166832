"""The stages that compute a request's results. The command line and Python's functions both use them.

Each is imported only where it is needed, to keep start-up short.
"""

from winstat_cli.spec.request import Request
from winstat_cli.spec.windows import WholeRow
from winstat_cli.stages.formulas.stages import Calc
from winstat_cli.stages.plan import Stage
from winstat_cli.stages.statistics import ChooseWork, RowRanks, Statistics


def command_stages(
    request: Request, choose: ChooseWork, is_resumed: bool = False, has_old_bins: bool = False
) -> list[Stage]:
    """`has_old_bins` says that the job goes on from a state of format 1 or 2."""
    if request.bins and request.freq:
        from winstat_cli.stages.bins.freq import Freq, RestoreOrder

        statistics = [statistic for _, statistic in request.statistics]
        freq = Freq(request.bins, request.how, request.fill, statistics, has_old_bins)
        command = Calc(request.formulas, is_resumed) if request.has("calc") else Statistics(choose, freq.operand)
        return [freq, command, RestoreOrder(freq)]
    if request.has("calc"):
        return [Calc(request.formulas, computes_all=is_resumed)]
    if request.matrix:
        from winstat_cli.stages.matrices import Correlate

        return [Correlate(choose, request.matrix)]
    if request.lists_windows:
        from winstat_cli.stages.windows.listing import NumberWindows

        return [NumberWindows(choose, request.windows[0])]
    if request.bins:
        from winstat_cli.stages.bins.stages import Resample

        return [Resample(choose, request.bins, request.fill, has_old_bins)]
    return [RowRanks(choose) if isinstance(request.windows[0], WholeRow) else Statistics(choose)]
