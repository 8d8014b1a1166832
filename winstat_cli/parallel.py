"""Ordered work on threads, behind a bounded queue."""

import os
import threading
from collections.abc import Callable, Generator, Iterable
from queue import SimpleQueue
from typing import Generic, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# The inboxes of the threads that have nothing to do. Steps map over each batch's columns, and starting threads anew
# each time would cost about as much as that work.
_idle: list[SimpleQueue[Callable[[], None]]] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def _attend(inbox: SimpleQueue[Callable[[], None]]) -> None:
    while True:
        inbox.get()()
        _idle.append(inbox)


def _on_a_thread(job: Callable[[], None]) -> None:
    try:
        inbox = _idle.pop()
    except IndexError:
        inbox = SimpleQueue()
        threading.Thread(target=_attend, args=[inbox], daemon=True).start()
    inbox.put(job)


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
    # A token for each item that may be taken. Unlike a semaphore, this queue runs no Python code.
    room: SimpleQueue[None] = SimpleQueue()
    turn = threading.Lock()
    is_stopped = False

    def take_one() -> bool:
        promise: _Promise[Result] = _Promise()
        room.get()
        with turn:
            if is_stopped:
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

    room.put(None)
    for _ in range(threads):
        room.put(None)
        _on_a_thread(serve)
    try:
        while (promise := promises.get()) is not None:
            result = promise.result()
            room.put(None)
            yield result
    finally:
        is_stopped = True
        for _ in range(threads):
            room.put(None)
