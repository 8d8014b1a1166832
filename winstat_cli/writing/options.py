"""The flags that shape the output. Imports neither NumPy nor pyarrow."""

from dataclasses import dataclass


@dataclass(frozen=True)
class WriteOptions:
    # None or "-" is standard output.
    path: str | None = None
    # None means: by the path's extension, else a table on a terminal and CSV in a pipe.
    format: str | None = None
    omit_header: bool = False
    for_excel: bool = False
