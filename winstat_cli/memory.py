"""The process's memory: reuses what is freed, and fails early where a job that holds all rows cannot fit."""

import os
import re
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.cgroups import memory_left
from winstat_cli.errors import DataError

BYTES_PER_PAIR = 400
_LARGE_INPUT_BYTES = 32 << 20
# About what the batches under way take, in blocks that are small enough to come from the heap.
_TOUCHED_BLOCKS, _TOUCHED_BLOCK_BYTES = 4, 15 << 20


def keep_freed_memory() -> bool:
    """glibc would hand each batch's arrays back to the system, and fault them in again for the next.

    It would also keep a heap for each thread, and Arrow would keep its own, so that what one has freed is of no use
    to the others. Returns whether there is now one heap for all.
    """
    import ctypes

    trim_threshold, mmap_threshold, arena_max = -1, -3, -8
    with suppress(AttributeError, OSError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(trim_threshold, 128 << 20)
        mallopt(mmap_threshold, 16 << 20)
        # Parquet's pages heed only the variable, and only if Arrow is yet to be loaded.
        if mallopt(arena_max, 1) and os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system") == "system":
            import pyarrow as pa

            pa.set_memory_pool(pa.system_memory_pool())
            return True
    return False


def touch_heap(paths: Iterable[str]) -> None:
    """The system clears each page on its first use. For a large input, an idle core sees to that during the imports."""

    def touch() -> None:
        with suppress(MemoryError):
            blocks = [np.ones(_TOUCHED_BLOCK_BYTES, np.uint8) for _ in range(_TOUCHED_BLOCKS)]
            blocks.clear()

    with suppress(OSError):
        if any(os.path.getsize(path) > _LARGE_INPUT_BYTES for path in paths):
            threading.Thread(target=touch, daemon=True).start()


def available_bytes() -> int | None:
    """The least of the free memory, what the control groups have left, and what `ulimit -v` has left."""
    limits = []
    with suppress(OSError):
        with open("/proc/meminfo") as machine, open("/proc/self/status") as process:
            sizes = dict(re.findall(r"(\w+):\s+(\d+) kB", machine.read() + process.read()))
        limits.append((int(sizes.get("MemAvailable", sizes["MemTotal"])) + int(sizes.get("SwapFree", 0))) * 1024)
        import resource

        for kind, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(cap - int(sizes.get(used, 0)) * 1024)
        limits += memory_left(int(sizes.get("VmRSS", 0)) * 1024)
    with suppress(ValueError, OSError, AttributeError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limits, default=None)


def guarded(batches: Iterable[Batch], reason: str, row_bytes: int, expected_rows: int | None) -> Iterator[Batch]:
    """Fails as soon as the rows that are expected, or those that have come, cannot all be held."""
    available, rows = available_bytes(), 0

    def check(count: int) -> None:
        if available is not None and count * row_bytes > available:
            raise DataError(
                f"{reason} must hold all rows: {count:,} of them need about {count * row_bytes >> 20:,} MiB of memory, "
                f"and {available >> 20:,} MiB are free",
                "Compute fewer columns with -c, split the input, or use a machine with more memory.",
            )

    check(expected_rows or 0)
    for batch in batches:
        check(rows := rows + batch.rows)
        yield batch


def check_matrices(groups: int, pairs: int) -> None:
    needed = groups * pairs * BYTES_PER_PAIR
    if needed > 1 << 27 and (available := available_bytes()) is not None and needed > available:
        raise DataError(
            f"{pairs:,} pairs of columns in {groups:,} group{'s' * (groups > 1)} "
            f"need about {needed >> 20:,} MiB of memory, "
            f"and {available >> 20:,} MiB are free",
            "Choose fewer columns with -c.",
        )
