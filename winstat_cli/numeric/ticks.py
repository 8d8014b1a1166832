"""Times as two floats, since results and summaries are floats and one float cannot hold every tick."""

import numpy as np

from winstat_cli.core.dtypes import NO_TIME, Floats, Integers

# The next float is past int64.
_LAST_FLOAT = 2.0**63 - 1024


def split_ticks(ticks: Integers) -> tuple[Floats, Floats]:
    """Return the floats nearest to the ticks, and the remainders."""
    nearest = np.minimum(ticks.astype(np.float64), _LAST_FLOAT)
    return nearest, (ticks - nearest.astype(np.int64)).astype(np.float64)


def join_ticks(nearest: Floats, remainder: Floats) -> Integers:
    """Undo `split_ticks`. A blank becomes NO_TIME."""
    blank = np.isnan(nearest)
    return np.where(blank, NO_TIME, nearest).astype(np.int64) + np.where(blank, 0, remainder).astype(np.int64)
