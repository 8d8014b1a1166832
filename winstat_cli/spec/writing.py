"""The flags that shape the output."""

import os
from dataclasses import dataclass

from winstat_cli.core.errors import UsageError

FORMATS = ("csv", "tsv", "parquet", "arrow", "xlsx", "jsonl", "markdown", "html", "table")
BINARY_FORMATS = ("parquet", "arrow", "xlsx")
_EXTENSIONS = {name: name for name in FORMATS[:-1]} | {"md": "markdown", "htm": "html", "ndjson": "jsonl", "tab": "tsv"}
_EXTENSIONS |= {"pq": "parquet", "parq": "parquet", "feather": "arrow", "ipc": "arrow"}
_COMPRESSIONS = {"gz": "gzip", "bz2": "bz2", "zst": "zstd"}
_UNWRITABLE = ("xls", "xlsm", "xlsb", "ods", "json", "zip", "xz", "orc", "avro")
_PICTURES = ("png", "svg", "pdf")


class ReaderGoneError(Exception):
    """Nobody reads the output any more, as after `| head`. Any other broken pipe is a failure."""


@dataclass(frozen=True, eq=False)
class WriteOptions:
    # None means standard output.
    path: str | None = None
    # With None, the path's extension decides. Failing that, a terminal gets a table and a pipe gets CSV.
    format: str | None = None
    omit_header: bool = False
    for_excel: bool = False

    @property
    def is_folder(self) -> bool:
        path = self.path or ""
        is_bucket = "://" in path and path.count("/") == 2
        return is_bucket or path.endswith(("/", os.sep)) or os.path.isdir(path)

    @property
    def _extensions(self) -> list[str]:
        return os.path.basename((self.path or "").rstrip("/")).lower().split(".")[1:]

    @property
    def compression(self) -> str | None:
        return None if self.is_folder else _COMPRESSIONS.get("".join(self._extensions[-1:]))

    @property
    def extension(self) -> str:
        return "".join(self._extensions[: -1 if self.compression else None][-1:])

    @property
    def named_format(self) -> str | None:
        return self.format or _EXTENSIONS.get(self.extension) or ("csv" if self.for_excel else None)

    def check(self) -> None:
        if self.path == "":
            raise UsageError("-o needs a path")
        if not self.format and self.extension in _PICTURES:
            raise UsageError(f"-o writes rows, not a .{self.extension} picture", "--plot-file saves a chart.")
        if not self.format and self.extension in _UNWRITABLE:
            raise UsageError(
                f"winstat does not write .{self.extension} files", f"Choose --format from {', '.join(FORMATS)}."
            )
        if self.for_excel and self.named_format not in ("csv", "tsv"):
            raise UsageError(f"--for-excel is for CSV and TSV, not {self.named_format}")
        if self.named_format in BINARY_FORMATS and (self.compression or (not self.path and os.isatty(1))):
            raise UsageError(
                f"{self.named_format} is binary", "Write it to a pipe, or to a file of that extension with -o."
            )
