"""Opens a file as the format that its content shows."""

import codecs
import re
from collections import Counter

from winstat_cli.core.errors import DataError, UsageError
from winstat_cli.core.messages import Messages
from winstat_cli.reading.model import SAMPLE_BYTES, EmptyInput, Guess
from winstat_cli.reading.pieces import Format, peek_lines
from winstat_cli.reading.source.compression import decompressed
from winstat_cli.reading.source.files import Location
from winstat_cli.reading.source.streams import Stream
from winstat_cli.reading.source.transcoding import in_utf8
from winstat_cli.spec.reading import ReadOptions

_BYTES_EXAMINED = 1 << 16
# Text in UTF-16 or UTF-32 may start with up to three zeros.
_HOLE = bytes(4)
# An encrypted page starts with its length, where a plain one has its header.
_PARQUET = rb"(?s)PAR[1E]([\x00-\x1f]|...\0)|PAR1$"
_OBJECT_LINE = re.compile(rb'^\{ *"[^"\n]+" *:.*\}\r?$', re.MULTILINE)
# An array of plain values must be all there is, or long, since a line of text may start with [1] too.
_PLAIN_VALUE = rb'(?:[-+.\de,\s]|null|"[^"]*")'
_JSON_START = re.compile(rb'\s*(\{\s*["}]|\[\s*([{\[]|%b*\]\s*\Z|%b{1000}))' % (_PLAIN_VALUE, _PLAIN_VALUE))
_QUOTED = re.compile(rb'(?<==)"(?:[^"\\]|\\.)*"')
_PAIRS = re.compile(rb"[A-Za-z_@\x80-\xff][^\s=,;|]*=\S*(?:[ \t]+(?:[^\s=]+=\S*|[A-Za-z_@][\w.@/-]*))*\s*")
_CELL_WITHOUT_KEY = re.compile(rb"[,;|\t][^=,;|\t]*(?:[,;|\t]|$)")
_LINES_EXAMINED = 100
_MATCHES = "lines that match a pattern"
_OTHER_FORMATS = {
    rb"%PDF-": ("a PDF document", ""),
    rb"SQLite format 3": ("an SQLite database", "Export a table as CSV."),
    rb"(?i)\s*<(!doctype|html|\?xml)": ("a web page or XML", "A download may have failed."),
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


def _is_logfmt(head: bytes, options: ReadOptions) -> bool:
    """Return whether most lines are pairs that repeat a key, and are not the first cells of delimited text.

    --delimiter has such lines read as CSV instead.
    """
    if b"=" not in head or options.delimiter:
        return False
    from winstat_cli.reading.parse.csv.opening import shows_a_row

    lines = (head[: head.rfind(b"\n") + 1] or head).split(b"\n")[options.skip_rows or 0 :]
    # Indented lines, such as those of a stack trace, say nothing.
    lines = [_QUOTED.sub(b"", line) for line in lines[:_LINES_EXAMINED] if line[:1].strip()]
    rows = list(filter(_PAIRS.fullmatch, lines))
    if all(map(_CELL_WITHOUT_KEY.search, rows)) or (re.fullmatch(rb"\w+", lines[0]) and not options.skips_bad_rows):
        return False
    keys = Counter(key for row in rows for key in {word.partition(b"=")[0] for word in row.split() if b"=" in word})
    others = b"\n".join(line for line in lines if line not in rows)
    lines_for_each = 10 if options.skips_bad_rows and not shows_a_row(others, options) else 2
    return keys.total() > 1 and lines_for_each * max(keys.values()) > len(lines)


def _is_json_lines(head: bytes, options: ReadOptions) -> bool:
    """Return whether enough lines are objects, though the text opens with a banner or a torn line, as a log may."""
    lines_for_each = 10 if options.skips_bad_rows else 2
    return b"{" in head and lines_for_each * len(_OBJECT_LINE.findall(head)) >= max(head.count(b"\n"), 1)


def _open_text(text: Stream, options: ReadOptions, decimal: str | None, messages: Messages) -> tuple[str, Format]:
    from winstat_cli.reading.parse.csv.opening import shows_a_row

    def is_telling(lines: bytes) -> bool:
        return bool(_OBJECT_LINE.search(lines)) or _is_logfmt(lines, options) or shows_a_row(lines, options)

    head = text.peek(_BYTES_EXAMINED)
    if text.idle and not options.delimiter and not re.match(rb'\s*\{\s*"', head):
        head = peek_lines(text, is_telling)[0][:_BYTES_EXAMINED]
    if _JSON_START.match(head):
        from winstat_cli.reading.parse.json.document import open_json

        return open_json(text, options, messages)
    if _is_json_lines(head, options):
        from winstat_cli.reading.parse.json.lines import JsonLines

        return "JSON Lines", JsonLines(text, options, messages)
    if _is_logfmt(head, options):
        from winstat_cli.reading.parse.logfmt import Logfmt

        return "logfmt", Logfmt(text, options, messages)
    from winstat_cli.reading.parse.csv.delimited import Delimited

    return "delimited text", Delimited(text, options, decimal, messages)


def _refuse_inapplicable_flags(opened: Format, name: str, options: ReadOptions) -> None:
    """Refuse the flags that would change the rows or the names of delimited text, and do nothing here."""
    given = {
        "--pattern": options.pattern is not None and name != _MATCHES,
        "--skip-rows": options.skip_rows,
        "--no-header": options.header is False,
        "--column-names": options.column_names,
        "--table-number": (options.table_number or 1) > 1 and name != "JSON",
    }
    for flag in ["--pattern"] if opened.is_text and name != _MATCHES else given:
        if given[flag]:
            raise UsageError(f"{opened.name}: it is read as {name}, for which {flag} has no meaning", "Leave it out.")


def _open(location: Location, stream: Stream, options: ReadOptions, decimal: str | None, messages: Messages) -> Format:
    stream, compression = decompressed(stream, head := _first_bytes(stream))
    head = _first_bytes(stream) if compression else head
    if not head:
        raise EmptyInput(f"{stream.name}: it is empty")
    for pattern, (what, hint) in _OTHER_FORMATS.items():
        if options.pattern is None and re.match(pattern, head[:4096]):
            raise DataError(f"{stream.name}: it is {what}, which winstat does not read", hint)
    guesses = [Guess("compression", compression, "")] if compression else []
    opened: Format
    if re.match(_PARQUET, head):
        from winstat_cli.reading.parse.columnar.parquet import Parquet

        name, opened = "Parquet", Parquet(stream, options, location.row_groups, location.int96_unit)
    elif head.startswith((b"ARROW1\0", b"\xff\xff\xff\xff")):
        from winstat_cli.reading.parse.columnar.batches import ArrowIpc

        name, opened = "Arrow IPC", ArrowIpc(stream, options, is_file=head.startswith(b"ARROW1"))
    elif head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from winstat_cli.reading.parse.workbooks.sheets import open_sheet

        name, opened = open_sheet(stream, options, messages)
    else:
        head = _past_hole(stream, messages) if head.startswith(_HOLE) else head
        # A log's stray bytes say nothing of the encoding of the lines that match.
        is_log = options.pattern is not None and not head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        named = options.encoding or ("utf-8" if is_log else None)
        text, encoding = in_utf8(stream, head, named, options.hold_unfinished_line)
        guesses.append(Guess("encoding", encoding, "--encoding"))
        if encoding == "cp1252" and not options.encoding:
            messages.note(
                f"{stream.name}: it is not UTF-8, so it is read as Windows-1252 (--encoding overrides)", "encoding"
            )
        if options.pattern is not None:
            from winstat_cli.reading.parse.matches import Matches

            name, opened = _MATCHES, Matches(text, options, decimal, messages)
        else:
            name, opened = _open_text(text, options, decimal, messages)
        if options.hold_unfinished_line and not opened.columns:
            raise EmptyInput(f"{stream.name}: its only line has no line end yet")
    _refuse_inapplicable_flags(opened, name, options)
    opened.guesses = [Guess("format", name, ""), *guesses, *opened.guesses]
    return opened


def open_format(
    location: Location, stream: Stream, options: ReadOptions, decimal: str | None, messages: Messages
) -> Format:
    if not options.melt:
        return _open(location, stream, options, decimal, messages)
    from winstat_cli.reading.parse.melted import Melted, wide_options

    return Melted(_open(location, stream, wide_options(options), decimal, messages), options, decimal, messages)
