"""Tells which encoding a text file has."""

import codecs
import re

ENCODING_HINT = "Name it with --encoding, such as cp1252, cp1250, cp1251, shift_jis or gb18030, or save it as UTF-8."

# The longer mark comes first, since it starts like the shorter one.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
# Western text has no long runs of high bytes, none that Windows-1252 lacks, and no letters in UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[\xc2\xc3][\x80-\xbf]")


def encoding_of(sample: bytes, is_whole: bool = True) -> str | None:
    """Return UTF-8, UTF-16, UTF-32 or Windows-1252 by its codec's name, or None for any other encoding.

    charset_normalizer judges only text with zero bytes and no mark. Of other text, it takes some valid UTF-8 and much
    Japanese for Windows-1252, which garbles labels, and it refuses Windows-1252 with labels such as "été".
    """
    if marked := next((name for name, marks in _MARKS.items() if sample.startswith(marks)), None):
        return marked
    if b"\0" in sample:
        from charset_normalizer import from_bytes

        whole_pairs = sample[: min(len(sample), 4096) // 2 * 2]
        best = from_bytes(whole_pairs, cp_isolation=["utf_8", "utf_16_le", "utf_16_be"]).best()
        return codecs.lookup(best.encoding).name if best else None
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample, is_whole)
    except UnicodeDecodeError:
        return None if _NOT_WESTERN.search(sample) else "cp1252"
    return "utf-8"
