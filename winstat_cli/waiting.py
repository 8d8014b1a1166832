"""Waits for a file descriptor. `select` would fail on one numbered 1,024 or more."""

import select


def is_ready(descriptor: int, seconds: float | None = None, to_write: bool = False) -> bool:
    """A pipe whose other end is closed counts as ready."""
    watch = select.poll()
    watch.register(descriptor, select.POLLOUT if to_write else select.POLLIN)
    return bool(watch.poll(None if seconds is None else 1000 * seconds))
