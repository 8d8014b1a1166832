"""Reads what the metadata of Parquet and Arrow files adds: pandas' index, periods and zones, and winstat's offsets."""

import json
import re
from collections.abc import Callable, Collection
from contextlib import suppress

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.dtypes import Integers, first_day_of

UNNAMED_INDEX = "__index_level_0__"
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_WEEKDAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
# Each entry gives the unit of a period's start, and how many of those units a period has.
_SHORT_PERIODS = {"h": ("s", 3600), "min": ("s", 60), **{unit: (unit, 1) for unit in ("s", "ms", "us", "ns")}}
_OLD_NAMES = {"H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns", "A": "Y"}

# A period is the type of its start, and a function from its number to its start.
Period = tuple[pa.DataType, Callable[[Integers], Integers]]


def is_index_name(name: str) -> bool:
    """Return whether the name is one that an unnamed index gets.

    The index keeps such a name where other tools, or a trip through CSV, have dropped the metadata.
    """
    return bool(re.fullmatch(r"__index_level_\d+__|Unnamed: 0(\.\d+)*", name))


def _period(frequency: str) -> Period | None:
    """Return the period of a frequency.

    pandas counts them from 1970, and names years, quarters and weeks by their ends.
    """
    base, _, end = frequency.lstrip("0123456789").partition("-")
    base = _OLD_NAMES.get(base, base)
    if base in _SHORT_PERIODS:
        unit, length = _SHORT_PERIODS[base]
        return pa.timestamp(unit), lambda numbers: numbers * length
    if months := {"Y": 12, "Q": 3, "M": 1}.get(base):
        shift = _MONTHS.index(end or "DEC") - 11
        return pa.date32(), lambda numbers: first_day_of(numbers * months + shift)
    if base == "W":
        shift = _WEEKDAYS.index(end or "SUN") - 10
        return pa.date32(), lambda numbers: numbers * 7 + shift
    if base == "B":
        return pa.date32(), lambda numbers: numbers + (numbers + 3) // 5 * 2
    return (pa.date32(), lambda numbers: numbers) if base == "D" else None


def _period_of(field: pa.Field) -> Period | None:
    """Return the field's period, if any.

    Arrow knows the extension type only once pandas has used it in this process.
    """
    with suppress(ValueError, TypeError, KeyError, AttributeError):
        if getattr(field.type, "extension_name", "") == "pandas.period":
            return _period(field.type.freq)
        if field.type == pa.int64() and field.metadata[b"ARROW:extension:name"] == b"pandas.period":
            return _period(json.loads(field.metadata[b"ARROW:extension:metadata"])["freq"])
    return None


def _zones(schema: pa.Schema, without_zone: Collection[str]) -> dict[str, pa.DataType]:
    """Return the types of the timestamps whose zone only the metadata has, as in the files of fastparquet."""
    zones = {}
    with suppress(ValueError, TypeError, KeyError):
        for column in schema.pandas_metadata["columns"] if without_zone else ():
            if column["field_name"] in without_zone and "timezone" in (column["metadata"] or {}):
                zones[column["field_name"]] = str(column["metadata"]["timezone"])
    stamps = [field for field in schema if pa.types.is_timestamp(field.type)]
    for field in stamps:
        if field.type.tz == "UTC" and (offset := (field.metadata or {}).get(arrow.OFFSET_KEY)):
            zones[field.name] = offset.decode(errors="replace")
    return {field.name: pa.timestamp(field.type.unit, zones[field.name]) for field in stamps if field.name in zones}


class PandasFile:
    """Restores a file's batches: a range becomes a column, a period its start, and times get their zone back."""

    def __init__(self, schema: pa.Schema, count_rows: Callable[[], int], without_zone: Collection[str]) -> None:
        self.index: set[str] = set()
        self.ranges: dict[str, range] = {}
        with suppress(ValueError, TypeError, KeyError):
            for entry in schema.pandas_metadata["index_columns"]:
                if isinstance(entry, str):
                    self.index.add(entry)
                elif (name := UNNAMED_INDEX if entry["name"] is None else str(entry["name"])) not in schema.names:
                    self.ranges[name] = range(entry["start"], entry["stop"], entry["step"])
        self._count_rows = count_rows
        self._periods = {field.name: period for field in schema if (period := _period_of(field))}
        self._zoned = _zones(schema, without_zone)
        types = self._zoned | {name: kind for name, (kind, _) in self._periods.items()}
        fields = [field.with_type(types.get(field.name, field.type)) for field in schema]
        shown = [name for name in self.ranges if name != UNNAMED_INDEX and self.has_range(name)]
        self.index.update(shown)
        self.schema = pa.schema([*(pa.field(name, pa.int64()) for name in shown), *fields])

    def has_range(self, name: str) -> bool:
        """Return whether the named range fits the file.

        Other tools pick rows and keep metadata that no longer holds.
        """
        steps = self.ranges.get(name)
        if steps is None or max(abs(steps.start), abs(steps.stop), abs(steps.step)) >= 2**62:
            return False
        return len(steps) == self._count_rows()

    def restored(self, batch: pa.RecordBatch, first_row: int, names: Collection[str]) -> pa.RecordBatch:
        """Return the restored batch. Ranges are added only if they are among `names`."""
        for name in filter(self._periods.__contains__, batch.schema.names if self._periods else ()):
            (kind, start_of), numbers = self._periods[name], arrow.decoded(batch[name])
            starts = start_of(arrow.to_numpy(numbers, np.int64)).astype(f"i{kind.bit_width // 8}")
            cells = arrow.from_numpy(starts, kind, arrow.to_numpy(numbers.is_valid(), np.bool_))
            batch = batch.set_column(batch.schema.get_field_index(name), name, cells)
        for name in filter(self._zoned.__contains__, batch.schema.names if self._zoned else ()):
            batch = batch.set_column(batch.schema.get_field_index(name), name, batch[name].view(self._zoned[name]))
        for name in self.ranges.keys() & names:
            steps, rows = self.ranges[name], np.arange(first_row, first_row + batch.num_rows)
            batch = batch.append_column(name, arrow.from_numpy(steps.start + steps.step * rows))
        return batch
