"""Takes in one run's input: it passes the new rows on, and records them for the next run."""

from collections.abc import Callable, Iterable, Iterator

from winstat_cli.core.batch import Batch
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import quoted
from winstat_cli.reading.combine.dataset import Dataset
from winstat_cli.stages.pipeline import Pipeline
from winstat_cli.state.by_time import ByTime
from winstat_cli.state.fields import FieldWatch
from winstat_cli.state.hashes import HashedView
from winstat_cli.state.last_input import InputWatch, LastInput
from winstat_cli.state.repeats import refusing_repeats
from winstat_cli.state.replay import Replay
from winstat_cli.state.run import Run
from winstat_cli.state.saved import Saved
from winstat_cli.state.seen import Recorder, Seen
from winstat_cli.state.sieves import AllNew, ByPosition, Sieve


class Intake:
    def __init__(self, run: Run, saved: Saved | None, dataset: Dataset, view: HashedView) -> None:
        self._run, self._saved, self._dataset, self._view = run, saved, dataset, view
        self._before = saved.last_input if saved else LastInput.nothing()
        self.input, self._has_new_rows = InputWatch(self._before, run.future), False
        self.recorder = Recorder(saved.seen if saved else Seen.nothing(), run.lateness)
        self._fields = FieldWatch(view.numbers if dataset.has_optional_fields else ())
        self._sieve: Sieve | None = None

    def choose_sieve(self, sample: Batch, new_windows: Callable[[], Pipeline] | None) -> None:
        """A first run needs none."""
        run, saved = self._run, self._saved
        assert saved
        opens_alike, awaited = saved.last_input.opens_like(sample), len(self._dataset.unfinished_lines.awaited)
        if opens_alike:
            self._dataset.bad_rows.told_before = saved.bad_rows_checksum
        if not run.goes_by_time:
            self._sieve = ByPosition(run, saved, Replay(saved, new_windows))
        elif run.options.state_input != "new" or (opens_alike and saved.last_input.comes_again_as(sample, awaited)):
            self._sieve = ByTime(run, saved, Replay(saved, new_windows), self.input, opens_alike)
        else:
            self._sieve = AllNew(run, saved)

    def new_rows(self, batches: Iterable[Batch], head: Pipeline) -> Iterator[Batch]:
        """`head` has the steps that come before a row can be known, such as the numbering of its group."""
        rows = self.input.as_grouped(map(self._view.of, head.run_with_pauses(self._as_read(batches))))
        if self._run.goes_by_time and self._run.options.state_input != "new":
            rows = refusing_repeats(rows, self._run.reads_copies)
        for batch in self._sieve.new_rows(rows) if self._sieve else rows:
            new = self._view.restored(batch)
            if new.rows:
                self._has_new_rows = True
                self._run.messages.release()
                self.recorder.add(batch)
                self._fields.add(new)
            yield new
        self._fields.report(self._run.name, self._run.messages)

    def last_input(self, groups: int) -> LastInput:
        has_old_rows = bool(self._sieve and self._sieve.has_old_rows) and self._run.options.state_input != "new"
        return self.input.result(groups, has_old_rows if self._has_new_rows else self._before.has_grown)

    def _as_read(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in self.input.as_read(batches):
            # --where drops all rows if it tests a field that is gone.
            if self._run.goes_by_time and self._dataset.has_optional_fields:
                self._fields.add(batch.where(batch.readings[0] > self._before.newest))
            yield batch
        if self.input.has_rows:
            self._look_for_losses()

    def _look_for_losses(self) -> None:
        """An input that repeats no row may have left some behind: a line that was awaited, or a whole copy."""
        run, lines, sieve = self._run, self._dataset.unfinished_lines, self._sieve
        has_moved_on = run.goes_by_time and self.input.earliest >= self._before.newest - run.lateness
        if not has_moved_on or (sieve and sieve.has_old_rows):
            # A file that comes again without the line has taken it back.
            files = {self._dataset.name, *(each.path for each in self._dataset.locations)}
            lines.awaited = [line for line in lines.awaited if line[0] not in files]
            return
        for file, text in lines.awaited:
            lack = f"{file}: its last line, {quoted(text)}, had no line end and was held back, and this input lacks it"
            if not run.options.state_input:
                raise DataError(
                    lack,
                    "Run on that file again with --state-input new, which takes such a line as whole. "
                    "If the file is gone, add the line to this input, or pass that flag to go on without it.",
                )
            run.messages.warn(f"{lack}, so it is left out")
        lines.awaited = []
        should_overlap = run.reads_copies or self._before.has_grown or run.options.state_input == "overlap"
        if sieve and should_overlap and run.options.state_input != "new":
            run.messages.warn(
                f"{run.name}: the input does not reach back to the last row that {run.options.state} has seen, so "
                "rows may be missing; keep and name the rotated copies, or start an export earlier, "
                "or pass --state-input new if each input has only new rows"
            )
