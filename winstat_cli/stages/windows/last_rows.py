"""With --last, the results of all other rows are dropped as each column of them is made."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Floats
from winstat_cli.core.names import Name
from winstat_cli.stages.backlog import Finished
from winstat_cli.stages.groups.rows import Positions, Rows, Stretch, as_array


class LastRows:
    """Keeps each group's last `count` rows of those that are computed together. `watch` sees the whole columns."""

    def __init__(self, count: int, watch: Callable[[Name, Floats], None]) -> None:
        self._count, self._watch = count, watch

    def begin(self, span: range) -> None:
        """Prepare for the rows at these positions, which are computed next."""
        self._first, self._is_kept = span.start, np.zeros(len(span), bool)

    def choose(self, rows: Rows) -> None:
        last = Stretch(np.maximum(rows.starts, rows.stops - min(self._count, len(rows))), rows.stops)
        self._is_kept[as_array(last.of(rows.positions)) - self._first] = True

    def collect(self, positions: Positions, results: Iterable[tuple[Name, Floats]]) -> Finished:
        positions, kept = as_array(positions), {}
        picks = np.flatnonzero(self._is_kept.take(positions - self._first))
        for name, values in results:
            self._watch(name, values)
            kept[name] = values.take(picks)
        return Finished(positions.take(picks), kept)

    def with_results(self, batches: Iterable[Batch], finished: Sequence[Finished], names: Sequence[Name]) -> Batch:
        """Return the kept rows with their results. `batches` hold all the rows that they were chosen from."""
        parts, done = [], 0
        for batch in batches:
            parts.append(batch[np.flatnonzero(self._is_kept[done : done + batch.rows])])
            done += batch.rows
        whole, kept = Batch.drain(parts), np.flatnonzero(self._is_kept) + self._first
        results = {name: np.full(whole.rows, np.nan) for name in names}
        for part in finished:
            rows = np.searchsorted(kept, as_array(part.positions))
            for name, values in part.results.items():
                results[name][rows] = values
        return replace(whole, numbers=whole.numbers | results)
