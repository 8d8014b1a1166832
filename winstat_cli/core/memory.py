"""The process's memory: reuses what is freed, and fails early where a job that holds all rows cannot fit."""

import ctypes
import os
import warnings
from contextlib import suppress

from winstat_cli.core.cgroups import memory_left
from winstat_cli.core.errors import DataError

BYTES_PER_PAIR = 400


def keep_freed_memory() -> None:
    """Tell glibc, if that is the C library, to keep each batch's freed arrays for the next batch.

    It would also keep a heap for each thread, and Arrow would keep its own, so that what one has freed is of no use
    to the others.
    """
    trim_threshold, mmap_threshold, arena_max = -1, -3, -8
    # Other systems have no such function, and Windows has no such library.
    with suppress(AttributeError, OSError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(trim_threshold, 128 << 20)
        mallopt(mmap_threshold, 16 << 20)
        # Parquet's pages heed only the variable, and only if Arrow is yet to be loaded.
        if mallopt(arena_max, 1) and os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system") == "system":
            import pyarrow as pa

            pa.set_memory_pool(pa.system_memory_pool())


def available_bytes() -> int:
    """Return the least of the free memory, what the control groups have left, and what `ulimit -v` has left."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    # psutil warns where a container hides some statistics, and fails where Windows keeps none of its swap file.
    with warnings.catch_warnings(action="ignore"):
        machine, swap = psutil.virtual_memory(), 0
        with suppress(RuntimeError):
            swap = psutil.swap_memory().free
    limits = [machine.total, machine.available + swap, *memory_left(used.rss)]
    # psutil offers these only on the systems that enforce them.
    if hasattr(process, "rlimit"):
        for kind, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (cap := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                limits.append(cap - size)
    return int(min(limits))


class MemoryGuard:
    """Fails as soon as the rows that are expected, or those that have come, cannot all be held."""

    def __init__(self, reason: str, row_bytes: int, expected_rows: int | None) -> None:
        self._reason, self._row_bytes, self._available, self._rows = reason, row_bytes, available_bytes(), 0
        self._check(expected_rows or 0)

    def add(self, rows: int) -> None:
        self._rows += rows
        self._check(self._rows)

    def _check(self, rows: int) -> None:
        if (needed := rows * self._row_bytes) > self._available:
            raise DataError(
                f"{self._reason} must hold all rows: {rows:,} of them need about {needed >> 20:,} MiB of memory, "
                f"and {self._available >> 20:,} MiB are free",
                "Compute fewer columns with -c, split the input, or use a machine with more memory.",
            )


def check_matrices(groups: int, pairs: int) -> None:
    needed = groups * pairs * BYTES_PER_PAIR
    if needed > 1 << 27 and needed > (available := available_bytes()):
        raise DataError(
            f"{pairs:,} pairs of columns in {groups:,} group{'s' * (groups > 1)} "
            f"need about {needed >> 20:,} MiB of memory, "
            f"and {available >> 20:,} MiB are free",
            "Choose fewer columns with -c.",
        )
