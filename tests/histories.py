"""Random histories for the tests that cut one into pieces, and a comparison of what comes out."""

import itertools
from datetime import datetime, timedelta

import numpy as np

HEADER = "t,k,x,y"
START = datetime(2024, 1, 1)


def history(chance, rows):
    """With equal times, gaps, a large offset, a group that starts late, and one that takes a long break."""
    time, found = datetime(2024, 1, 29), []
    for row in range(rows):
        time += timedelta(hours=chance.choice([0, 0, 1, 5, 30]))
        keys = ["a", "a", *["b"] * (not rows / 4 < row < 3 * rows / 4), *["late"] * (row > rows / 2)]
        x, y = (None if chance.random() < 0.15 else round(offset + chance.gauss(0, 1), 3) for offset in (1e6, 5))
        found.append((time, chance.choice(keys), x, y))
    return found


def arrivals(pick, rows):
    """Each row is delayed by up to 10 seconds. Times repeat, and so do whole rows."""
    seconds = itertools.accumulate(pick.choice([0, 0, 1, 2, 3, 25]) for _ in range(rows))
    events = [(second + pick.uniform(0, 10), second) for second in seconds]
    return [(START + timedelta(seconds=second), pick.choice("aab"), pick.randint(1, 3)) for _, second in sorted(events)]


def assert_same_rows(found, wanted):
    """A column of times has texts and, where it is blank, NaN."""
    found_texts, wanted_texts = (
        [[cell if isinstance(cell, str) else None for cell in row] for row in rows] for rows in (found, wanted)
    )
    assert found_texts == wanted_texts
    found, wanted = ([cell for row in rows for cell in row if isinstance(cell, float)] for rows in (found, wanted))
    np.testing.assert_allclose(found, wanted, rtol=1e-10, atol=1e-10)


def by_key(rows):
    """Groups' bins may interleave in any way. The key, if there is one, follows the time."""
    return sorted(rows, key=lambda row: row[1] if isinstance(row[1], str) and row[1].isalpha() else "")
