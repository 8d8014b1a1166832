"""The limits that Linux's control groups, of version 1 or 2, set on this process, as in a container."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress

_SELF = "/proc/self"


def _read(folder: str, name: str) -> str:
    with suppress(OSError), open(f"{folder}/{name}", "rb") as file:
        return os.fsdecode(file.read())
    return ""


def _folders(controller: str) -> Iterator[str]:
    """Yield the folders of the process's group and of each mounted parent, since the limits of all apply."""
    groups = re.findall(r"^\d+:([^:]*):(.*)", _read(_SELF, "cgroup"), re.MULTILINE)
    mounts = re.findall(r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S* (\S+)", _read(_SELF, "mountinfo"), re.MULTILINE)
    for root, point, kind, options in mounts:
        # Version 2 has one tree for all controllers, and names none.
        wanted = "" if kind == "cgroup2" else controller
        if wanted and wanted not in options.split(","):
            continue
        root, point = (re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), each) for each in (root, point))
        for controllers, group in groups:
            if wanted in controllers.split(","):
                # A container's mount may show only its own part of the tree.
                below = os.path.relpath(group, root).split("/")
                below = [] if below[0] in (".", "..") else below
                yield from ("/".join([point, *below[:depth]]) for depth in range(len(below) + 1))


def usable_cores() -> int:
    """Return the number of cores that the process may run on, or fewer if a quota would leave some idle."""
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder in _folders("cpu"):
        text = _read(folder, "cpu.max") or f"{_read(folder, 'cpu.cfs_quota_us')} {_read(folder, 'cpu.cfs_period_us')}"
        # No limit is written as "max" or -1.
        if quota := re.match(r"([1-9]\d*)\s+([1-9]\d*)", text):
            counts.append(-(-int(quota[1]) // int(quota[2])))
    return min(counts)


def memory_left(own_bytes: int) -> Iterator[int]:
    """Yield the bytes that each limit leaves, after what its processes hold.

    Cached files make way, so they do not count.
    """
    for folder in _folders("memory"):
        limit = (_read(folder, "memory.max") or _read(folder, "memory.limit_in_bytes")).strip()
        if limit.isdigit():
            held = re.findall(r"^(?:anon|total_rss) (\d+)", _read(folder, "memory.stat"), re.MULTILINE)
            yield max(int(limit) - max([own_bytes, *map(int, held)]), 0)
