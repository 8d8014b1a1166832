"""Opens a file as the format that its content shows."""

import re

from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import Messages
from winstat_cli.reading.model import SAMPLE_BYTES, EmptyInput, Guess
from winstat_cli.reading.parse.columnar.batches import ArrowIpc
from winstat_cli.reading.parse.csv.delimited import Delimited
from winstat_cli.reading.parse.csv.opening import shows_a_row
from winstat_cli.reading.pieces import Format, peek_lines
from winstat_cli.reading.source.compression import decompressed
from winstat_cli.reading.source.files import Location
from winstat_cli.reading.source.streams import Stream
from winstat_cli.reading.source.transcoding import in_utf8
from winstat_cli.spec.reading import ReadOptions

_JSON_BYTES_EXAMINED = 1 << 16
# Text in UTF-16 or UTF-32 may start with up to three zeros.
_HOLE = bytes(4)
_OBJECT_LINE = re.compile(rb'^\{ *"[^"\n]+" *:.*\}\r?$', re.MULTILINE)
_OTHER_FORMATS = {
    rb"%PDF-": ("a PDF document", ""),
    rb"SQLite format 3": ("an SQLite database", "Export a table as CSV."),
    rb"(?i)\s*<(!doctype|html|\?xml)": ("a web page or XML", "A download may have failed."),
    rb"\s*\[\s*[{\[]": ("a JSON array", "Turn it into JSON Lines, for example with: jq -c '.[]'"),
    rb"version https://git-lfs": ("a Git LFS pointer", "Fetch the real file with git lfs pull."),
}


def _first_bytes(stream: Stream) -> bytes:
    head = stream.peek(SAMPLE_BYTES)
    while stream.idle and len(head) < 10 and b"\n" not in head:
        stream.unread(stream.as_file().read(len(head) + 1))
        head = stream.peek(SAMPLE_BYTES)
    return head


def _past_hole(stream: Stream, messages: Messages) -> bytes:
    """Skip the zeros at the start, and return the first bytes after them."""
    zeros, rest = 0, b""
    while not rest and not stream.ended:
        data = stream.read(SAMPLE_BYTES)
        # Comparing is many times faster than stripping, and a hole may have gigabytes.
        rest = b"" if data == bytes(len(data)) else data.lstrip(b"\0")
        zeros += len(data) - len(rest)
    if not rest:
        raise DataError(f"{stream.name}: it has only zero bytes, so this is damaged or is not text")
    stream.unread(rest)
    messages.note(
        f"{stream.name}: skipped {zeros:,} zero bytes at its start, as a log has that was truncated under its writer"
    )
    return _first_bytes(stream)


def _is_json_lines(text: Stream, head: bytes | None, options: ReadOptions) -> bool:
    """Return whether the text is JSON Lines, even if it opens with a banner or a torn line, as a log may.

    `head` is the start of the text, if that is at hand.
    """
    head = text.peek(_JSON_BYTES_EXAMINED) if head is None else head[:_JSON_BYTES_EXAMINED]
    if re.match(rb'\s*\{\s*["}]', head):
        return True
    if options.skips_bad_rows:
        head = peek_lines(text, lambda lines: bool(_OBJECT_LINE.search(lines)) or shows_a_row(lines, options))[0]
        head = head[:_JSON_BYTES_EXAMINED]
    lines_for_each = 10 if options.skips_bad_rows else 2
    return b"{" in head and lines_for_each * len(_OBJECT_LINE.findall(head)) >= max(head.count(b"\n"), 1)


def open_format(
    location: Location, stream: Stream, options: ReadOptions, decimal: str | None, messages: Messages
) -> Format:
    stream, compression = decompressed(stream, head := _first_bytes(stream))
    head = _first_bytes(stream) if compression else head
    if not head:
        raise EmptyInput(f"{stream.name}: it is empty")
    for pattern, (what, hint) in _OTHER_FORMATS.items():
        if re.match(pattern, head[:4096]):
            raise DataError(f"{stream.name}: it is {what}, which winstat does not read", hint)
    guesses = [Guess("compression", compression, "")] if compression else []
    opened: Format
    if re.match(rb"PAR[1E][\x00-\x1f]|PAR1$", head):
        from winstat_cli.reading.parse.columnar.parquet import Parquet

        name, opened = "Parquet", Parquet(stream, options, location.row_groups, location.int96_unit)
    elif head.startswith((b"ARROW1\0", b"\xff\xff\xff\xff")):
        name, opened = "Arrow IPC", ArrowIpc(stream, options, is_file=head.startswith(b"ARROW1"))
    elif head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from winstat_cli.reading.parse.workbooks.sheets import open_sheet

        name, opened = open_sheet(stream, options, messages)
    else:
        head = _past_hole(stream, messages) if head.startswith(_HOLE) else head
        text, encoding = in_utf8(stream, head, options.encoding)
        guesses.append(Guess("encoding", encoding, "--encoding"))
        if encoding == "cp1252" and not options.encoding:
            messages.note(
                f"{stream.name}: it is not UTF-8, so it is read as Windows-1252 (--encoding overrides)", "encoding"
            )
        if _is_json_lines(text, head.removeprefix(b"\xef\xbb\xbf") if text is stream else None, options):
            from winstat_cli.reading.parse.json.lines import JsonLines

            name, opened = "JSON Lines", JsonLines(text, options, messages)
            if options.hold_unfinished_line and not opened.columns:
                raise EmptyInput(f"{stream.name}: its only line has no line end yet")
        else:
            name, opened = "delimited text", Delimited(text, options, decimal, messages)
    opened.guesses = [Guess("format", name, ""), *guesses, *opened.guesses]
    return opened
