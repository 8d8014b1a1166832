"""The flags that override the reader's guesses. Imports neither NumPy nor pyarrow."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """None means: decide from the sample. Values are as the user typed them; `open_source` checks them."""

    delimiter: str | None = None
    encoding: str | None = None
    skip_rows: int | None = None
    header: bool | None = None
    column_names: tuple[str, ...] = ()
    table_number: int | None = None
    na: tuple[str, ...] = ()
    decimal: str | None = None
    thousands: str | None = None
    bad_values_missing: bool = False
    time_format: str | None = None
    dayfirst: bool | None = None
    time_unit: str | None = None
    # With saved state, a last line that lacks its line end may be half written. It waits for the next run.
    hold_unfinished_line: bool = False
