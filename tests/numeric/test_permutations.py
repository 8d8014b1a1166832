"""Orders of rows."""

import numpy as np
import pytest

from winstat_cli.core.dtypes import NO_TIME
from winstat_cli.numeric.permutations import order_of_times


@pytest.mark.parametrize("span", [5, 1 << 30, 1 << 45, 1 << 62])
@pytest.mark.parametrize("has_blanks", [False, True])
def test_times_are_sorted_stably_whatever_their_range(span, has_blanks):
    random = np.random.default_rng(0)
    times = random.choice(random.integers(-span, span, 500), 70_000) + random.integers(0, 3, 70_000)
    times[: 10 * has_blanks] = NO_TIME
    assert order_of_times(times).tolist() == sorted(range(len(times)), key=times.tolist().__getitem__)
