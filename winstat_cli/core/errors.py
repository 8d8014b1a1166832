"""The failures that a user can mend. Each has a cause, a way out and an exit status."""

import os


class WinstatError(Exception):
    """`message` gives the place and the cause, `excerpt` shows the place, and `hint` is a sentence with the way out."""

    exit_status = 1

    def __init__(self, message: str, hint: str = "", excerpt: tuple[str, ...] = ()) -> None:
        super().__init__(message, hint)
        self.message, self.hint, self.excerpt = message, hint, excerpt

    def __str__(self) -> str:
        return "\n  ".join([f"{self.message}. {self.hint}" if self.hint else self.message, *self.excerpt])


class DataError(WinstatError, ValueError):
    """Bad data, or input or output that failed."""


class UsageError(WinstatError, ValueError):
    """Options that are wrong, or have no meaning together."""

    exit_status = 2


class RowError(DataError):
    """A fault in one row, raised by code that knows the row's index but not its file and line."""

    def __init__(self, message: str, hint: str = "", row: int = 0) -> None:
        super().__init__(message, hint)
        self.row = row

    def __str__(self) -> str:
        return f"row {self.row}: {super().__str__()}"


def missing_extra(feature: str, extra: str) -> UsageError:
    return UsageError(
        f"{feature} needs winstat[{extra}], which is not installed",
        f'In winstat\'s source folder, run: pip install ".[{extra}]"',
    )


def cause_of(error: BaseException) -> str:
    """Return a library's or the system's own words for the error, on one line."""
    words = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else str(error)
    return words.strip().partition("\n")[0].rstrip(". ")[:300] or type(error).__name__
