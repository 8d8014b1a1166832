"""Ordered work on threads, behind a bounded queue."""

import threading
from collections.abc import Callable, Generator, Iterable
from queue import SimpleQueue
from typing import Generic, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class _Promise(Generic[Result]):
    def __init__(self) -> None:
        self._outcome: SimpleQueue[tuple[Result] | BaseException] = SimpleQueue()

    def keep(self, work: Callable[[Item], Result], item: Item) -> None:
        try:
            self._outcome.put((work(item),))
        except BaseException as error:
            self.fail(error)

    def fail(self, error: BaseException) -> None:
        self._outcome.put(error)

    def result(self) -> Result:
        outcome = self._outcome.get()
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome[0]


def ordered_map(work: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Generator[Result, None, None]:
    """`map` on `threads` threads, at most one item more than that ahead of the consumer.

    A result is yielded once it is ready, even while `items` blocks on a slow pipe. An error, from `work` or from
    `items`, is raised at its place in the order. The threads are daemons: a blocked read never delays an exit.
    """
    if threads <= 1:
        yield from map(work, items)
        return
    remaining = iter(items)
    promises: SimpleQueue[_Promise[Result] | None] = SimpleQueue()
    room = threading.Semaphore(threads + 1)
    turn = threading.Lock()
    stopped = threading.Event()

    def take_one() -> bool:
        promise: _Promise[Result] = _Promise()
        room.acquire()
        with turn:
            if stopped.is_set():
                return False
            try:
                item = next(remaining)
            except StopIteration:
                promises.put(None)
                return False
            except BaseException as error:
                promise.fail(error)
                promises.put(promise)
                return False
            promises.put(promise)
        promise.keep(work, item)
        return True

    def serve() -> None:
        while take_one():
            pass

    for _ in range(threads):
        threading.Thread(target=serve, daemon=True).start()
    try:
        while (promise := promises.get()) is not None:
            result = promise.result()
            room.release()
            yield result
    finally:
        stopped.set()
        room.release(threads)
