import math

import numpy as np
import pytest

from winstat_cli.core import backend as backends
from winstat_cli.core.extents import extents


@pytest.mark.parametrize("lanes", [2, 4, 8])
def test_extremes_and_gaps_at_every_length_and_place(backend, monkeypatch, lanes):
    monkeypatch.setattr(backends, "MOST_LANES", lanes)
    rng, odd = np.random.default_rng(1), [np.nan, np.nan, np.inf, -np.inf, 1e308, -5e-324]
    columns = {"gaps": np.full(70, np.nan), "every other": np.arange(200.0)[::2]}
    for rows in range(140):
        columns[rows] = np.where(rng.random(rows) < 0.03, rng.choice(odd, rows), rng.normal(size=rows))
    for name, extent in extents(columns, columns).items():
        values = [value for value in columns[name].tolist() if not math.isnan(value)]
        gaps = len(columns[name]) - len(values)
        assert extent == (min(values, default=math.inf), max(values, default=-math.inf), gaps)
        assert extent.bound == max(map(abs, values), default=0)
