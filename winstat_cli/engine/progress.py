"""A progress bar on the terminal, for work that takes more than a moment."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any, TypeVar

Item = TypeVar("Item")
_SECONDS_BEFORE_SHOWING = 1.0


class Progress(ExitStack):
    """A progress bar. Closing it takes the bar away, whichever thread was moving it."""

    def __init__(self, wanted: bool) -> None:
        super().__init__()
        self._wanted, self._began = wanted and os.isatty(2), time.monotonic()

    def track(
        self,
        items: Iterable[Item],
        title: str,
        measure: Callable[[Item], tuple[int, float | None]],
        is_live: Callable[[Item], bool] | None = None,
    ) -> Iterator[Item]:
        """Yield the items and move the bar. `measure` gives an item's rows, and the share of the work done with it."""
        bar, rows = None, 0
        for item in items:
            if self._wanted and is_live and is_live(item):
                # Rows may now appear on the same terminal.
                self._wanted = False
                self.close()
            if self._wanted:
                count, share = measure(item)
                rows += count
                if not bar and time.monotonic() - self._began > _SECONDS_BEFORE_SHOWING:
                    bar = self.enter_context(_bar())
                    task = bar.add_task(title, total=None if share is None else 1, rows=rows)
                if bar:
                    bar.update(task, completed=share or 0, rows=rows)
            yield item
        self.close()


def _bar() -> Any:
    from rich import progress
    from rich.console import Console

    columns = (
        "{task.description}",
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        "{task.fields[rows]:,} rows",
        progress.TimeRemainingColumn(),
    )
    return progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=4
    )
