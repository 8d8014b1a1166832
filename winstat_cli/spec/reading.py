"""The flags that override the reader's guesses."""

import codecs
from collections.abc import Iterable
from dataclasses import dataclass, replace

from winstat_cli.core.errors import UsageError

_MARK_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": ".", "none": ""}


@dataclass(frozen=True, eq=False)
class ReadOptions:
    """Options for reading the input. None means that the sample decides."""

    delimiter: str | None = None
    encoding: str | None = None
    skip_rows: int | None = None
    quotes: bool | None = None
    header: bool | None = None
    column_names: tuple[str, ...] = ()
    sheet: str | None = None
    table_number: int | None = None
    pattern: str | None = None
    melt: bool = False
    na: tuple[str, ...] = ()
    no_na_codes: bool = False
    decimal: str | None = None
    thousands: str | None = None
    bad_values_missing: bool = False
    skips_bad_rows: bool = False
    # These words of the command line may name a field inside an object or a struct, as http.ms does.
    named_fields: tuple[str, ...] = ()
    # These are the comma lists of -g. In a workbook, a merged key belongs to each of its rows.
    group_by: tuple[str, ...] = ()
    # These words can only name columns of the input. JSON Lines is searched for the ones that its sample lacks.
    named_keys: tuple[str, ...] = ()
    # That search found these objects, written in JSON. They count as part of each file's sample.
    late_examples: tuple[str, ...] = ()
    # Later JSON documents have their rows where the first has them.
    json_path: str | None = None
    time_format: str | None = None
    dayfirst: bool | None = None
    time_unit: str | None = None
    file_order: str | None = None
    union_by_name: bool = False
    # Some option or formula names the label `filename`.
    labels_files: bool = False
    # With saved state, a last line that lacks its line end may be half written. It waits for the next run.
    hold_unfinished_line: bool = False
    # These say whether a state is kept, and which columns it knows. JSON Lines has those even if its sample lacks them.
    has_state: bool = False
    saved_columns: tuple[str, ...] = ()
    # A log that is cut under its writer loses its header. These names stand in for it.
    saved_header: tuple[str, ...] = ()

    def naming(self, names: Iterable[str]) -> "ReadOptions":
        """Return options that also read the nested fields among `names` as columns."""
        return replace(self, named_fields=(*self.named_fields, *(name for name in names if "." in name)))

    def checked(self) -> "ReadOptions":
        """Check the options, and return them with marks such as "tab" turned into their characters."""
        delimiter, decimal, thousands = (
            mark and _MARK_NAMES.get(mark, mark) for mark in (self.delimiter, self.decimal, self.thousands)
        )
        if delimiter is not None and (len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0'):
            raise UsageError(f'--delimiter must be one ASCII character, or tab, not "{self.delimiter}"')
        if decimal not in (None, ".", ","):
            raise UsageError(f'--decimal must be . or , not "{self.decimal}"')
        if thousands not in (None, "", ".", ",", " ", "'") or (thousands and thousands == decimal):
            raise UsageError("--thousands must be one of . , ' space none, and differ from --decimal")
        if self.time_format and "%" not in self.time_format:
            raise UsageError(f'--time-format needs fields such as %Y, and "{self.time_format}" has none')
        if not all(self.column_names) or len(set(self.column_names)) < len(self.column_names):
            raise UsageError("--column-names must all differ, and none may be empty")
        try:
            codecs.lookup(self.encoding or "utf-8")
            "".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise UsageError(f'--encoding: no encoding is called "{self.encoding}"') from None
        return replace(self, delimiter=delimiter, decimal=decimal, thousands=thousands)
