"""Goes through the files in order. Each is read on its own, or with others that are small and like an earlier one."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

from winstat_cli.core.messages import Messages
from winstat_cli.reading.combine.partition import Partition
from winstat_cli.reading.combine.small_files import Run, SmallFiles
from winstat_cli.reading.model import Selection
from winstat_cli.reading.source.files import Location
from winstat_cli.reading.table import Table

# After this many files in a row that do not fit the model, the last of them may take its place.
_MISFITS_FOR_NEW_MODEL = 3


class Walk:
    """Gives runs of files that are read already, and single files.

    Whoever opens a single file may `offer` it as a model before asking for the next item. `done` holds until then too.
    """

    def __init__(self, locations: Sequence[Location], messages: Messages, threads: int = 1) -> None:
        self._locations, self._messages, self._threads = locations, messages, threads
        self._offer: tuple[Partition, Table, Selection] | None = None
        # This many files came before those that were given last.
        self.done = 0

    def offer(self, partition: Partition, table: Table, selection: Selection) -> None:
        """Offer a file as a model. Runs may then have that selection, in the types of `partition`."""
        self._offer = partition, table, selection

    def __iter__(self) -> Iterator["Run | Location"]:
        model = None
        while self.done < len(self._locations):
            # The last file may still be growing, so it is never part of a run.
            if model and (between := self._locations[self.done : -1]):
                model = yield from self._following(model, between)
            else:
                yield from self._alone(self._locations[self.done])
                model = self._model()

    def tables(
        self,
        partition_of: Callable[[Location], Partition],
        cells_of: Callable[[Table], Sequence[str]],
        has_news: Callable[["Run"], bool],
    ) -> Iterator[Table]:
        """Open each file, unless it is like an earlier one and the chosen cells of its run show nothing new."""
        for each in self:
            for location in [each] if isinstance(each, Location) else each.locations if has_news(each) else ():
                partition = partition_of(location)
                if table := partition.open(self._messages):
                    yield table
                    if table.columns:
                        selection = Selection(cells=(*cells_of(table),) or (table.columns[0].name,), takes_all=True)
                        self.offer(replace(partition, columns=tuple(table.columns)), table, selection)

    def _alone(self, location: Location) -> Iterator[Location]:
        self._offer = None
        yield location
        self.done += 1

    def _following(
        self, model: "SmallFiles", locations: Sequence[Location]
    ) -> Generator["Run | Location", None, "SmallFiles | None"]:
        """Yield the runs and files that follow. Stop early on finding a better model, and return it."""
        misfits = 0
        with closing(model.read(locations, self._threads)) as outcomes:
            for outcome in outcomes:
                if isinstance(outcome, Location):
                    yield from self._alone(outcome)
                    misfits += 1
                    if misfits % _MISFITS_FOR_NEW_MODEL == 0 and (other := self._model()) and other.key != model.key:
                        return other
                else:
                    yield outcome
                    self.done, misfits = self.done + len(outcome.locations), 0
        return None

    def _model(self) -> "SmallFiles | None":
        if not self._offer or len(self._locations) - self.done < 2:
            return None
        model = SmallFiles(*self._offer, self._messages)
        return model if model.key else None
