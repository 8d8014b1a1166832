"""Refuses a file that repeats the rows of the one before it, since they would count twice."""

from collections.abc import Iterable, Iterator

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Hashes
from winstat_cli.core.errors import DataError
from winstat_cli.state.hashes import whole_hashes
from winstat_cli.state.matching import has_duplicates


def _is_copy(opening: Hashes, later: Hashes) -> bool:
    """A few equal lines may open both files by chance."""
    shared = later[: len(opening)]
    return np.array_equal(shared, opening[: len(shared)]) and len(np.unique(shared)) > 1


def _repeats_end(ending: Hashes, later: Hashes) -> bool:
    """A first line may be like an earlier one by chance, if equal lines are common or the next one is unlike any."""
    goes_on_alike = later[0] == ending[-1] or bool(np.isin(later[:2], ending).all())
    return goes_on_alike and not has_duplicates(ending) and not has_duplicates(later)


def refusing_repeats(batches: Iterable[Batch], are_rotated: bool) -> Iterator[Batch]:
    """Pass the batches on. A rotated log repeats no line, unless it is caught between being copied and being cut."""
    opening = last = None
    for batch in batches:
        if batch.rows and batch.opens_file and opening and last:
            hashes = whole_hashes(batch)
            if _is_copy(whole_hashes(opening), hashes) or (
                not are_rotated and _repeats_end(whole_hashes(last), hashes)
            ):
                raise DataError(
                    f"{batch.place(0)}: this file starts with rows that the one before it has too",
                    "Give such files a run each, oldest first. If a log is being rotated, the next run catches up.",
                )
        if batch.rows:
            opening, last = batch if batch.opens_file or not opening else opening, batch
        yield batch
