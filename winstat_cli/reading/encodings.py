"""Text in any encoding, as UTF-8."""

import codecs
import re
from contextlib import suppress

from winstat_cli.errors import DataError
from winstat_cli.messages import quoted
from winstat_cli.reading.model import SAMPLE_BYTES
from winstat_cli.reading.streams import Stream

_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# Those of several bytes come first. They refuse most text that is not theirs, while the others take almost any.
_LIKELY = ("utf-8", "shift_jis", "cp932", "euc_jp", "gb2312", "euc_kr", "big5", "gb18030", "cp1251", "cp1250", "cp1252")
_LESS_LIKELY = ("cp1253", "cp1255", "cp1256", "cp874", "koi8_r", "cp850", "mac_roman", "latin-1")
_MOST_NAMED = 6


def _is_garbled(word: str) -> bool:
    """A wrong encoding gives signs, capitals inside words, runs of accents, or Japanese letters of half width."""
    has_odd_case = word[1:] not in (word[1:].lower(), word[1:].upper())
    return not word.isalpha() or has_odd_case or bool(re.search("[À-ž]{4}|[\uff61-\uff9f]", word))


def encoding_hint(data: bytes) -> str:
    """Names encodings that decode the bytes, each with a word as it would then read, for a person to choose from."""
    words: dict[str, str] = {}
    for encoding in (*_LIKELY, *_LESS_LIKELY):
        with suppress(UnicodeError):
            text = codecs.getincrementaldecoder(encoding)().decode(data)
            word = re.search(r"[a-zA-Z]{0,6}[^\x00-\x7f](?:[a-zA-Z]|[^\x00-\x7f]){0,7}", text)
            words.setdefault(word[0] if word else "", encoding)
    ranked = sorted(words, key=_is_garbled)
    choices = (f"{words[word]} ({quoted(word)})" if word else words[word] for word in ranked[:_MOST_NAMED])
    return f"Pass --encoding with the one that reads right: {', '.join(choices)}."


def _guess_encoding(sample: bytes, name: str, complete: bool) -> str:
    if b"\0" in sample:
        even, odd = sample[:2000:2].count(0), sample[1:2000:2].count(0)
        if max(even, odd) > len(sample[:2000]) / 4 and min(even, odd) * 10 < max(even, odd):
            return "utf-16-be" if even > odd else "utf-16-le"
        line = sample.count(b"\n", 0, sample.index(0)) + 1
        raise DataError(
            f"{name}, line {line}: a zero byte, so this is damaged or is not text",
            "winstat reads CSV, TSV, JSON Lines, Parquet, Arrow and workbooks.",
        )
    try:
        codecs.utf_8_decode(sample, "strict", complete)
    except UnicodeDecodeError as error:
        # Western text has accents here and there. Runs of high bytes, or some good UTF-8, point to something else.
        if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[\xc2\xc3][\x80-\xbf]", sample):
            line = sample.count(b"\n", 0, error.start) + 1
            raise DataError(
                f"{name}, line {line}: the text is neither UTF-8 nor Windows-1252", encoding_hint(sample)
            ) from None
        return "cp1252"
    return "utf-8"


def in_utf8(stream: Stream, sample: bytes, named: str | None) -> tuple[Stream, str]:
    """The text without its byte-order mark, and the encoding that it came in."""
    mark = next((mark for mark in _MARKS if sample.startswith(mark)), b"")
    encoding = codecs.lookup(named).name.removesuffix("-sig") if named else None
    if mark and (not encoding or _MARKS[mark].startswith(encoding)):
        encoding = _MARKS[mark]
        stream.read(len(mark))
    encoding = encoding or _guess_encoding(sample, stream.name, len(sample) < SAMPLE_BYTES and not stream.idle)
    if encoding == "utf-8":
        return stream, encoding
    decoder, lines = codecs.getincrementaldecoder(encoding)(), 1

    def read_some(size: int) -> bytes:
        nonlocal lines
        text = ""
        while not text and not stream.ended:
            data = decoder.getstate()[0] + (fresh := stream.read(size))
            try:
                text = decoder.decode(fresh, stream.ended)
            except UnicodeError as error:
                if isinstance(error, UnicodeDecodeError):
                    lines += error.object[: error.start].decode(encoding, "replace").count("\n")
                raise DataError(
                    f"{stream.name}, line {lines}: the text is not valid {encoding}", encoding_hint(data)
                ) from None
        lines += text.count("\n")
        return text.encode("utf-8", "replace")

    return Stream(stream.name, read_some, stream), encoding
