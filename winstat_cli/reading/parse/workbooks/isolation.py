"""Keeps calamine in a process of its own, with a limit on its memory.

It allocates the whole rectangle around a sheet's cells, and trusts the sizes that a file claims. Where that fails, Rust
aborts the process, which Python cannot catch.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from winstat_cli.core.errors import DataError
from winstat_cli.reading.parse.workbooks.model import too_large

_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from winstat_cli.reading.parse.workbooks.book import serve; serve()"


class IsolatedBook:
    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self._process = process

    def call(self, place: str, method: str, *arguments: Any) -> Any:
        """Run that method of `book.Book`. An error starts with `place`."""
        process = self._process
        assert process.stdin and process.stdout and process.stderr
        try:
            pickle.dump((method, arguments), process.stdin)
            process.stdin.flush()
            answer = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            last_words = process.stderr.read().decode(errors="replace").strip()
            if "memory allocation" in last_words or "MemoryError" in last_words:
                answer = too_large()
            else:
                cause = last_words.rpartition("\n")[2] or f"status {process.wait()}"
                answer = DataError(f"the reader of workbooks stopped ({cause})", "Save the sheet as CSV.")
        if isinstance(answer, DataError):
            raise DataError(f"{place}: {answer.message}", answer.hint)
        return answer


@contextmanager
def isolated_book() -> Iterator[IsolatedBook]:
    command, pipe = [sys.executable, "-P", "-c", _PROGRAM, *sys.path], subprocess.PIPE
    # Standard error is read only after the process has ended, and a backtrace could fill that pipe before then.
    environment = os.environ | {"RUST_BACKTRACE": "0"}
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, env=environment) as process:
        try:
            yield IsolatedBook(process)
        finally:
            process.kill()
            # Closing fails if the process has stopped before reading all that was sent, on Windows with EINVAL.
            with suppress(OSError):
                assert process.stdin
                process.stdin.close()
