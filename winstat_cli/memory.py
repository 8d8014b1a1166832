"""The process's memory: reuses what is freed, and fails early where a job that holds all rows cannot fit."""

import os
import re
from contextlib import suppress
from pathlib import Path

from winstat_cli.errors import DataError

# Sorting one column, or finding its windows, takes this much a row beside the data itself.
_WORKING_BYTES = {"rank": 50, "--order time": 50, "newest-first input": 50, "--method kendall": 130}
_USUAL_WORKING_BYTES = 80
BYTES_PER_PAIR = 400


def keep_freed_memory() -> None:
    """glibc would hand each batch's arrays back to the system, and fault them in again for the next."""
    import ctypes

    trim_threshold, mmap_threshold = -1, -3
    with suppress(AttributeError, OSError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(trim_threshold, 128 << 20)
        mallopt(mmap_threshold, 16 << 20)


def bytes_per_row(reason: str, series: int, results: int) -> int:
    return 16 * series + 8 * results + _WORKING_BYTES.get(reason, _USUAL_WORKING_BYTES)


def available_bytes() -> int | None:
    """The least of the free memory, what the control group has left, and what `ulimit -v` has left."""
    limits = []
    with suppress(OSError):
        sizes = dict(
            re.findall(r"(\w+):\s+(\d+) kB", Path("/proc/meminfo").read_text() + Path("/proc/self/status").read_text())
        )
        limits.append((int(sizes.get("MemAvailable", sizes["MemTotal"])) + int(sizes.get("SwapFree", 0))) * 1024)
        import resource

        for kind, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(cap - int(sizes.get(used, 0)) * 1024)
        group = Path("/proc/self/cgroup").read_text().rpartition(":")[2].strip()
        for path in (
            f"/sys/fs/cgroup{group}/memory.max",
            "/sys/fs/cgroup/memory.max",
            "/sys/fs/cgroup/memory/memory.limit_in_bytes",
        ):
            with suppress(OSError, ValueError):
                limits.append(int(Path(path).read_text()) - int(sizes.get("VmRSS", 0)) * 1024)
    with suppress(ValueError, OSError, AttributeError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limits, default=None)


class MemoryGuard:
    def __init__(self, reason: str, series: int, results: int, expected_rows: int | None = None) -> None:
        self.reason, self.row_bytes, self.available = reason, bytes_per_row(reason, series, results), available_bytes()
        self._rows = 0
        self._check(expected_rows or 0)

    def add(self, rows: int) -> None:
        self._rows += rows
        self._check(self._rows)

    def _check(self, rows: int) -> None:
        if self.available is not None and rows * self.row_bytes > self.available:
            raise DataError(
                f"{self.reason} must hold all rows: "
                f"{rows:,} of them need about {rows * self.row_bytes >> 20:,} MiB of memory, "
                f"and {self.available >> 20:,} MiB are free",
                "Compute fewer columns with -c, split the input, or use a machine with more memory.",
            )


def check_matrices(groups: int, pairs: int) -> None:
    needed = groups * pairs * BYTES_PER_PAIR
    if needed > 1 << 27 and (available := available_bytes()) is not None and needed > available:
        raise DataError(
            f"{pairs:,} pairs of columns in {groups:,} group{'s' * (groups > 1)} "
            f"need about {needed >> 20:,} MiB of memory, "
            f"and {available >> 20:,} MiB are free",
            "Choose fewer columns with -c.",
        )
