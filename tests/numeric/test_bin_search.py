"""Searching for the edges of bins must find those that each row's own bin gives."""

import numpy as np
import pytest

from winstat_cli.core.durations import parse_duration
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.numeric.grid import BinGrid


@pytest.mark.parametrize("zone", [None, "America/Havana"])
@pytest.mark.parametrize("size", ["7h", "1d", "3d", "1w", "2B", "1mo", "5mo"])
@pytest.mark.parametrize("first_day", [-400, 19_000])
def test_as_row_by_row(size, zone, first_day):
    steps = np.random.default_rng(1).choice([0, 600, 1800, 40 * 86_400], 60_000, p=[0.3, 0.4, 0.2999, 0.0001])
    times, grid = first_day * 86_400 + np.cumsum(steps), BinGrid(parse_duration(size, "--freq"), Calendar(1, zone), "")
    origin = grid.origins(times[:1])
    found = grid.search_bins(times, origin)
    if zone and size != "7h":
        assert found is None
        return
    floors, starts = np.unique(grid.floors(times, origin), return_index=True)
    assert (found[0].tolist(), found[1].tolist()) == ([*starts.tolist(), len(times)], floors.tolist())


def test_sparse_rows_are_not_searched():
    grid = BinGrid(parse_duration("1s", "--freq"), Calendar(1), "")
    assert grid.search_bins(np.array([0] * 50 + [10**15]), np.zeros(1, np.int64)) is None
