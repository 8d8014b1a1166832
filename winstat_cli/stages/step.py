"""A step turns batches into batches. It is the one interface behind streaming, groups, saved state and clusters."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from winstat_cli.core.bad_rows import BadRows
from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Array, Integers
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.core.names import Name, Names, in_order
from winstat_cli.core.schema import Order
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.stages.stateful import Stateful

if TYPE_CHECKING:
    from winstat_cli.stages.groups.keys import Keys

_RESULTS_AT_ONCE = 1 << 22
# Each column of results costs a fixed time for each slice, so very many get more room, up to a limit.
_FEWEST_ROWS_AT_ONCE = 1 << 12
_MOST_RESULTS_AT_ONCE = 1 << 23
# With so many tasks, up to so many rows are gathered before any is worked on.
_MANY_TASKS, _ROWS_FOR_MANY_TASKS = 64, 1 << 15


@dataclass(frozen=True, eq=False)
class Context:
    """What the steps of one run share."""

    calendar: Calendar
    # Where notes and warnings go. With None nobody listens, and steps spend no time on them.
    messages: Messages | None = None
    # How many columns a step may work on at once. The results do not depend on it.
    threads: int = 1
    # A later run goes on from the state, so the end of this input closes nothing.
    will_resume: bool = False
    # Where the rows go that --bad-rows skip drops. With None a bad row is an error.
    bad_rows: BadRows | None = None
    # These are the keys of the groups so far. With None, the step that numbers the groups has its own.
    keys: "Keys | None" = None

    def is_news(self, topic: str) -> bool:
        return self.messages is not None and topic not in self.messages.said

    def warn(self, text: str, topic: str) -> None:
        if self.messages:
            self.messages.warn(text, topic)

    def note(self, text: str, topic: str = "") -> None:
        if self.messages:
            self.messages.note(text, topic)


class Step(Stateful, ABC):
    """A step is made from plain data, and opened on a template. Then it gets batches that have rows, and is closed.

    Its traits are known before any data is read. Those that a refusal must name hold its words, such as "--center".
    """

    # Its results wait for later rows, so a saved state cannot go on from it.
    looks_ahead: str | None = None
    # It needs every row at once, and this many bytes a row beside the data.
    holds_all_rows: str | None = None
    working_bytes = 80
    # It cannot work on partitions, and why.
    cannot_split: str | None = None
    # It must see the rows of all partitions, in order. On a cluster, it and the steps after it run on the client.
    needs_one_place: str | None = None
    # Its whole output comes at the close, from its state. On a cluster, the summaries are then all that is needed.
    reduces = False
    # Its output depends on earlier batches.
    needs_history = False
    # Every earlier row bears on its state, and not only the last few.
    remembers_all = False
    # What its state is called, if it has any.
    saved_as = ""
    # The columns that it needs from the steps before it.
    reads: Names = frozenset()
    # These are the columns that it makes under names which earlier ones may have had.
    writes: Names = frozenset()
    # It keeps only so many of each group's newest rows, of rows that run in that order.
    keeps_only: tuple[int, Order] | None = None

    def needs(self, wanted: Names) -> Names:
        """Return what it needs from the steps before it, if the steps after it want these columns."""
        return in_order(self.reads, (name for name in wanted if name not in self.writes))

    def keep_only_last(self, count: int, order: Order) -> bool:
        """The next step keeps only that many of each group's newest rows. Returns whether it will leave others out."""
        return False

    def open(self, template: Batch, keep: Names, context: Context) -> Batch:
        """Returns the template of its output. Columns outside `keep` are of no use to later steps."""
        self.keep, self.context = keep, context
        return self.prepare(template)

    def prepare(self, template: Batch) -> Batch:
        """Do the rest of `open`, for a step that depends on the template or changes it."""
        return template

    @abstractmethod
    def push(self, batch: Batch) -> Iterable[Batch]:
        """The output that is final now."""

    def held_values(self, groups: Integers) -> Iterable[Array]:
        """Return every array that may yet bear on its output, once it has been flushed."""
        return self.save(groups).values()

    def flush(self) -> Iterable[Batch]:
        """The output of the rows that it has gathered. A pipe has paused, and no row is left to say so."""
        return ()

    def pause(self, empty: Batch) -> Iterable[Batch]:
        """Take a batch with no rows that is live or has a watermark. It goes on, as later steps may let rows go."""
        return chain(self.flush(), [empty])

    def close(self) -> Iterable[Batch]:
        """The rest of the output. The state stays good for `save`, unless the step holds all rows."""
        return ()

    def summarise(self, batch: Batch) -> Iterable[Batch]:
        """As `push`, on a partition whose past is unknown. Output that would depend on that past is left out."""
        return self.push(batch)


def rows_at_once(results: int) -> int:
    """So that this many results for each row do not outgrow memory."""
    results = max(results, 1)
    return max(_RESULTS_AT_ONCE // results, min(_FEWEST_ROWS_AT_ONCE, _MOST_RESULTS_AT_ONCE // results), 1)


def rows_to_gather(tasks: int, most_rows: int, keeps_only_last: bool = False) -> int:
    """Each task has a fixed cost for each call, so very many wait for about as many rows as fit at once."""
    if tasks < _MANY_TASKS:
        return 0
    # Where all results are held, a batch that is nearly full must not wait for a second.
    return min(_ROWS_FOR_MANY_TASKS, most_rows if keeps_only_last else most_rows * 3 // 4)


def in_slices(batch: Batch, size: int) -> Iterable[Batch]:
    """A final batch stays whole, since its caller holds all results anyway."""
    if batch.final or batch.rows <= size:
        return [batch]
    return (batch[first : first + size] for first in range(0, batch.rows, size))


def warn_of_infinity(batch: Batch, names: Collection[Name], command: str, context: Context) -> None:
    for name in names:
        if context.is_news("infinity") and (infinite := np.isinf(batch.numbers[name])).any():
            place = f"{batch.place(int(infinite.argmax()))}, column {quoted(str(name))}"
            context.warn(f"{place}: {command} counts an infinity as missing", "infinity")
