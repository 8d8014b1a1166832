"""Notes and warnings for standard error, and users' text made safe for a terminal."""

import io
import os
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any

_CONTROLS = [*range(0x20), *range(0x7F, 0xA0), 0x2028, 0x2029, *range(0x202A, 0x202F), *range(0x2066, 0x206A)]
_ESCAPES = {code: repr(chr(code))[1:-1] for code in _CONTROLS}
CONTROL_PATTERN = r"[\x00-\x1f\x7f-\x{9f}\x{2028}-\x{202e}\x{2066}-\x{2069}]"
_LONGEST_QUOTE = 60


def printable(text: str) -> str:
    """Escape control characters, so that text cannot move the cursor or restyle the terminal."""
    return text.translate(_ESCAPES)


def quoted(text: str) -> str:
    """Quote a cell or a name for a message, and cut it short if it is long."""
    return f'"{text}"' if len(text) <= _LONGEST_QUOTE else f'"{text[:_LONGEST_QUOTE]}..."'


def listed(words: Sequence[str], conjunction: str = "and") -> str:
    """Join the words as in "a, b and c"."""
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}" if len(words) > 1 else "".join(words)


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def wants_colour(on_terminal: bool) -> bool:
    return on_terminal and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


class _Lossy(io.RawIOBase):
    def __init__(self, descriptor: int) -> None:
        self._file = open(descriptor, "wb", buffering=0, closefd=False)  # noqa: SIM115

    def fileno(self) -> int:
        return self._file.fileno()

    def isatty(self) -> bool:
        return self._file.isatty()

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        try:
            return self._file.write(data) or len(data)
        except OSError:
            return len(data)


def guard_standard_error() -> None:
    """Drop what standard error cannot take, whoever writes it, so that no message can end a job."""
    sys.stderr = io.TextIOWrapper(io.BufferedWriter(_Lossy(2)), "utf-8", "backslashreplace", "\n", line_buffering=True)


def _to_standard_error(line: str) -> None:
    sys.stderr.write(line + "\n")


class Messages:
    """Says each thing once. Messages that share a `topic` count as the same thing. Safe on any thread."""

    def __init__(self, quiet: bool = False, show: Callable[[str], None] = _to_standard_error) -> None:
        self.quiet = quiet
        self.show = show
        self.said: dict[str, tuple[str, str]] = {}
        self._lock = threading.Lock()
        self._withheld: list[str] | None = None
        self._shows_notes = not quiet

    @classmethod
    def silent(cls) -> "Messages":
        """Return messages that are recorded and not shown."""
        return cls(show=lambda line: None)

    def note(self, text: str, topic: str = "") -> None:
        self.say("note", text, topic)

    def warn(self, text: str, topic: str = "") -> None:
        self.say("warning", text, topic)

    def say(self, level: str, text: str, topic: str = "") -> None:
        with self._lock:
            if (topic or text) in self.said:
                return
            self.said[topic or text] = (level, text)
            if level != "note" or self._shows_notes:
                show = self.show if self._withheld is None or level == "alert" else self._withheld.append
                show(f"winstat: {level}: {printable(text)}")

    def withhold(self, drops_notes: bool) -> None:
        """Show only alerts, until `release` is called."""
        self._withheld, self._shows_notes = [], self._shows_notes and not drops_notes

    def release(self) -> None:
        with self._lock:
            lines, self._withheld = self._withheld or [], None
            for line in lines:
                self.show(line)
