"""Random histories for the tests that cut one into pieces, and a comparison of what comes out."""

from datetime import datetime, timedelta

import numpy as np

HEADER = "t,k,x,y"


def history(chance, rows):
    """With equal times, gaps, a large offset, a group that starts late, and one that takes a long break."""
    time, found = datetime(2024, 1, 29), []
    for row in range(rows):
        time += timedelta(hours=chance.choice([0, 0, 1, 5, 30]))
        keys = ["a", "a", *["b"] * (not rows / 4 < row < 3 * rows / 4), *["late"] * (row > rows / 2)]
        x, y = (None if chance.random() < 0.15 else round(offset + chance.gauss(0, 1), 3) for offset in (1e6, 5))
        found.append((time, chance.choice(keys), x, y))
    return found


def assert_same_rows(found, wanted):
    assert [[cell for cell in row if isinstance(cell, str)] for row in found] == [
        [cell for cell in row if isinstance(cell, str)] for row in wanted
    ]
    found, wanted = ([[cell for cell in row if isinstance(cell, float)] for row in rows] for rows in (found, wanted))
    np.testing.assert_allclose(found, wanted, rtol=1e-10, atol=1e-10)
