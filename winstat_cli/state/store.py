"""A run's hold on its state file: it locks and loads the state, and commits it together with the output."""

from collections.abc import Iterable

from winstat_cli.spec.writing import WriteOptions
from winstat_cli.state.file import read_state, write_state
from winstat_cli.state.output import StagedOutput, deliver
from winstat_cli.state.saved import Checkpoint, decode, encode
from winstat_cli.writing.destinations import is_stream
from winstat_cli.writing.frame import Frame
from winstat_cli.writing.output import write_frames


class Store:
    def __init__(self, path: str) -> None:
        self._path = path
        self._output: StagedOutput | None = None
        self.checkpoint = decode(*content) if (content := read_state(path)) else Checkpoint()
        # A run that was killed after its commit never gave its exit status.
        self.owes_alert = self.checkpoint.output.has_breach
        self._deliver(was_cut_short=True)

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
            record = self._output.record(not self.checkpoint.saved, has_breach)
        # From here on, the state may name the staged rows, even if saving it fails.
        self._output = None if record.staged else self._output
        self._save(checkpoint._replace(output=record))
        self._deliver(was_cut_short=False)

    def _save(self, checkpoint: Checkpoint) -> None:
        write_state(self._path, *encode(checkpoint))
        self.checkpoint = checkpoint

    def _deliver(self, was_cut_short: bool) -> None:
        if self.checkpoint.output.staged:
            self._save(self.checkpoint._replace(output=deliver(self.checkpoint.output, was_cut_short)))

    def close(self) -> None:
        if self._output:
            self._output.discard()
