"""Notices a field of JSON Lines that the job computes on, and that has stopped coming."""

from collections.abc import Iterable

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.core.names import Name


class FieldWatch:
    def __init__(self, names: Iterable[Name]) -> None:
        self._lacking, self._has_rows = [name for name in names if isinstance(name, str)], False

    def add(self, new: Batch) -> None:
        self._has_rows |= new.rows > 0
        self._lacking = [name for name in self._lacking if name not in new.numbers or np.isnan(new.numbers[name]).all()]

    def report(self, source: str, messages: Messages) -> None:
        if self._has_rows and self._lacking:
            messages.release()
            messages.warn(f"{source}: none of the new rows has {quoted(self._lacking[0])}, which may have been renamed")
