"""Ordered work on threads, behind a bounded queue."""

import os
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class _Daemons:
    """Threads that are used again. Python would wait at exit for a ThreadPoolExecutor's, even on a silent pipe."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._jobs: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._changed = threading.Condition()
        self._started = self._busy = 0

    def submit(self, job: Callable[[], None]) -> None:
        with self._changed:
            if self._busy == self._started:
                threading.Thread(target=self._serve, daemon=True).start()
                self._started += 1
            self._busy += 1
        self._jobs.put(job)

    def _serve(self) -> None:
        while True:
            self._jobs.get()()
            with self._changed:
                self._busy -= 1
                self._changed.notify_all()

    def wait_until_idle(self, seconds: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: not self._busy, seconds)


_daemons = _Daemons()
wait_until_idle = _daemons.wait_until_idle
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_daemons.reset)


def ordered_map(work: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Generator[Result, None, None]:
    """Run `map` on `threads` threads, at most `threads` + 1 items ahead of the consumer.

    A result is yielded once it is ready, even while `items` blocks on a slow pipe. An error, from `work` or from
    `items`, is raised at its place in the order. The threads are daemons: a blocked read never delays an exit.
    """
    if threads <= 1:
        yield from map(work, items)
        return
    remaining = iter(items)
    futures: SimpleQueue[Future[Result] | None] = SimpleQueue()
    # The queue holds a token for each item that may be taken. A semaphore would hold the GIL for longer.
    room: SimpleQueue[None] = SimpleQueue()
    turn = threading.Lock()
    is_stopped = False

    def take_one() -> bool:
        future: Future[Result] = Future()
        room.get()
        with turn:
            if is_stopped:
                return False
            try:
                item = next(remaining)
            except StopIteration:
                futures.put(None)
                return False
            except BaseException as error:
                future.set_exception(error)
                futures.put(future)
                return False
            futures.put(future)
        try:
            future.set_result(work(item))
        except BaseException as error:
            future.set_exception(error)
        return True

    def serve() -> None:
        while take_one():
            pass

    room.put(None)
    for _ in range(threads):
        room.put(None)
        _daemons.submit(serve)
    try:
        while (future := futures.get()) is not None:
            result = future.result()
            room.put(None)
            yield result
    finally:
        is_stopped = True
        for _ in range(threads):
            room.put(None)
