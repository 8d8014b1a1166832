"""Tells whether revised rows bear on results that are still to come."""

from collections.abc import Callable

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Integers
from winstat_cli.stages.pipeline import Pipeline
from winstat_cli.state.saved import Saved


class Replay:
    """Runs the old rows through new windows. If those end up as the saved ones did, any revision has left them."""

    def __init__(self, saved: Saved, new_windows: Callable[[], Pipeline] | None) -> None:
        """`new_windows` makes the job's windows again, with no state, if nothing else in the job remembers rows."""
        self._saved, self._new_windows = saved, new_windows
        self._windows = windows if new_windows and not (windows := new_windows()).remembers_all else None

    def add(self, old: Batch) -> None:
        if self._windows:
            self._windows.summarise(old)

    def gives_saved_state(self, groups: Integers) -> bool:
        if not (self._windows and self._new_windows):
            return False
        replayed, loaded = self._new_windows(), self._new_windows()
        replayed.absorb(self._windows.summary(groups), groups)
        loaded.load(self._saved.steps, np.arange(len(self._saved.seen.rows)))
        wanted = loaded.save(groups)
        return all(np.array_equal(tails, wanted[name], equal_nan=True) for name, tails in replayed.save(groups).items())
