"""Converts text in any encoding to UTF-8."""

import codecs

from winstat_cli.core.encodings import ENCODING_HINT, encoding_of
from winstat_cli.core.errors import DataError
from winstat_cli.reading.model import SAMPLE_BYTES
from winstat_cli.reading.source.streams import Stream


def _detected(stream: Stream, sample: bytes, may_grow: bool) -> str:
    encoding = encoding_of(sample, len(sample) < SAMPLE_BYTES and not (stream.idle or may_grow))
    if b"\0" in sample and encoding in (None, "utf-8"):
        line = sample.count(b"\n", 0, sample.index(0)) + 1
        raise DataError(
            f"{stream.name}, line {line}: a zero byte, so this is damaged or is not text",
            "winstat reads text, Parquet, Arrow and workbooks. For UTF-16, pass --encoding utf-16-le.",
        )
    if not encoding:
        raise DataError(f"{stream.name}: its encoding is not clearly UTF-8, UTF-16 or Windows-1252", ENCODING_HINT)
    return encoding


def _transcoded(stream: Stream, encoding: str) -> Stream:
    decoder, lines = codecs.getincrementaldecoder(encoding)(), 1

    def read_some(size: int) -> bytes:
        nonlocal lines
        text = ""
        while not text and not stream.ended:
            try:
                text = decoder.decode(stream.read(size), stream.ended)
            except UnicodeError as error:
                if isinstance(error, UnicodeDecodeError):
                    lines += error.object[: error.start].decode(encoding, "replace").count("\n")
                raise DataError(
                    f"{stream.name}, line {lines}: the text is not valid {encoding}", ENCODING_HINT
                ) from None
        lines += text.count("\n")
        return text.encode("utf-8", "replace")

    return Stream(stream.name, read_some, stream)


def in_utf8(stream: Stream, sample: bytes, named: str | None, may_grow: bool = False) -> tuple[Stream, str]:
    """Return the text without its byte-order mark, and the encoding that it came in."""
    encoding = codecs.lookup(named).name.removesuffix("-sig") if named else _detected(stream, sample, may_grow)
    text = stream if encoding == "utf-8" else _transcoded(stream, encoding)
    if sample.startswith(mark := "\ufeff".encode(encoding, "ignore")) and mark:
        text.read(len(codecs.BOM_UTF8))
    return text, encoding
