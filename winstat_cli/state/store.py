"""A run's hold on its state file: it locks and loads the state, and commits it together with the output.

The rows go to a staged file first. Saving the state with that file's name commits the run. The rows are then delivered,
and the state is saved again without the name. A run that finds a name in the state finishes that delivery first.
"""

import os
from collections.abc import Iterable

from winstat_cli.spec.writing import WriteOptions
from winstat_cli.state.delivery import deliver
from winstat_cli.state.file import read_state, write_state
from winstat_cli.state.output import StagedOutput
from winstat_cli.state.saved import Checkpoint, decode, encode
from winstat_cli.writing.destinations import is_stream
from winstat_cli.writing.frame import Frame
from winstat_cli.writing.output import write_frames


class Store:
    def __init__(self, path: str) -> None:
        self._path, self._folder = path, os.path.dirname(os.path.realpath(path))
        self._output: StagedOutput | None = None
        loaded = decode(*content) if (content := read_state(path)) else Checkpoint()
        self.checkpoint = loaded._replace(output=loaded.output.resolved_in(self._folder))
        # A run that was killed after its commit never gave its exit status.
        self.owes_alert = self.checkpoint.output.has_breach
        self._finish_delivery(was_cut_short=True)

    def write(self, frames: Iterable[Frame], options: WriteOptions, output_format: str, threads: int) -> None:
        """Rows that go to a stream cannot be taken back, so they are made safe before the state is saved."""
        if not options.path or is_stream(options.path):
            write_frames(frames, options, output_format, threads, durable=True)
            return
        self._output = StagedOutput(options, output_format, self._path, self.checkpoint.output)
        self._output.write(frames, threads)

    def commit(self, checkpoint: Checkpoint, has_breach: bool = False) -> None:
        record = self.checkpoint.output
        # An input that has never had a row does not show which columns the output will have.
        if self._output and checkpoint.saved:
            record = self._output.record(is_first_run=not self.checkpoint.saved)
        # From here on, the state may name the staged rows, even if saving it fails.
        if record.staged:
            self._output = None
        record = record._replace(has_breach=bool(record.staged) and (has_breach or self.owes_alert))
        self._save(checkpoint._replace(output=record))
        self._finish_delivery(was_cut_short=False)

    def _save(self, checkpoint: Checkpoint) -> None:
        write_state(self._path, *encode(checkpoint._replace(output=checkpoint.output.relative_to(self._folder))))
        self.checkpoint = checkpoint

    def _finish_delivery(self, was_cut_short: bool) -> None:
        if self.checkpoint.output.staged:
            self._save(self.checkpoint._replace(output=deliver(self.checkpoint.output, was_cut_short)))

    def close(self) -> None:
        if self._output:
            self._output.discard()
