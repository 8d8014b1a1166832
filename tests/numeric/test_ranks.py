"""Ranks within segments, on values and shapes that are hard for a sort on shortened keys."""

import numpy as np
import pandas as pd
import pytest

from winstat_cli.numeric import ranks
from winstat_cli.numeric.arrays import segment_of_rows

pytestmark = pytest.mark.usefixtures("backend")
ROWS = 3000
RANDOM = np.random.default_rng(0)
EXTREMES = [np.nan, -1.7e308, 1.7e308, 0.0, -0.0, 5e-324, -5e-324]
SERIES = {
    "neighbouring floats": RANDOM.permutation([*(1 + RANDOM.integers(0, 900, ROWS - 70) * 2.0**-52), *EXTREMES * 10]),
    "ties": RANDOM.choice([np.nan, 1, 2, 3], ROWS),
    "sorted": np.arange(ROWS) // 2 - 700.0,
    "missing": np.full(ROWS, np.nan),
}
EDGES = {
    "one": np.array([0, ROWS]),
    "mixed": np.array([0, 0, 1, 3, 1500, 1500, 1510, 2990, ROWS, ROWS]),
    "tiny": np.concatenate([[0], np.sort(RANDOM.integers(0, ROWS, 1500)), [ROWS]]),
}


@pytest.fixture(params=[(x, edges) for x in SERIES for edges in EDGES], ids=", ".join)
def case(request, monkeypatch):
    monkeypatch.setattr(ranks, "_ROWS_SORTED_AT_ONCE", 256)
    return SERIES[request.param[0]], EDGES[request.param[1]]


def places_in_order(x):
    """Small whole numbers in the same order, so that pandas gets tame data."""
    return np.where(np.isnan(x), np.nan, np.searchsorted(np.sort(x), x))


@pytest.mark.parametrize("ties", ["average", "min", "max", "first", "dense"])
def test_ranks(case, ties):
    x, edges = case
    groups = pd.Series(places_in_order(x)).groupby(segment_of_rows(edges))
    for na_option in ("keep", "top", "bottom"):
        for descending, pct in ((False, False), (True, False), (False, True)):
            wanted = groups.rank(method=ties, ascending=not descending, pct=pct, na_option=na_option)
            np.testing.assert_array_equal(ranks.rank_segments(x, edges, ties, descending, pct, na_option), wanted)


def test_dense_codes(case):
    x, edges = case
    pairs = segment_of_rows(edges) * ROWS + places_in_order(x)
    wanted = np.where(np.isnan(x), -1, np.unique(pairs, return_inverse=True)[1])
    np.testing.assert_array_equal(ranks.dense_codes(x, edges), wanted)


def test_infinities_are_values():
    x = np.array([np.inf, np.nan, -np.inf, 1.7e308, np.inf])
    np.testing.assert_array_equal(ranks.rank_segments(x, np.array([0, 5]), na_option="bottom"), [3.5, 5, 1, 2, 3.5])


def test_no_rows():
    assert len(ranks.rank_segments(np.empty(0), np.array([0, 0]))) == 0
