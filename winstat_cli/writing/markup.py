"""Writes JSON Lines, Markdown and HTML. Whatever a cell holds, it stays text."""

import html
import json
import re
from functools import lru_cache

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow, backend
from winstat_cli.core.dtypes import Mask
from winstat_cli.core.messages import CONTROL_PATTERN, printable
from winstat_cli.core.text import Cells, is_numeric, lines_of, rewritten, texts_of
from winstat_cli.writing.encoder import Encoder
from winstat_cli.writing.frame import Frame
from winstat_cli.writing.printing import printable_floats, printed

# JSON allows these characters inside a string, but a terminal would obey them.
_UNSAFE = "[\x7f-\x9f\u2028-\u202e\u2066-\u2069]"


def _escaped(json_text: str) -> str:
    return re.sub(_UNSAFE, lambda found: f"\\u{ord(found[0]):04x}", json_text)


def _json_text(text: str) -> str:
    return _escaped(json.dumps(text, ensure_ascii=False))[1:-1]


def _json_cells(cells: Cells) -> tuple[Cells, Mask | None]:
    """Return the cells in one of three forms.

    They are floats; or JSON, which is empty for null; or the content of strings, with a mask of those not null.
    """
    if (floats := printable_floats(cells)) is not None:
        return floats, None
    assert not isinstance(cells, np.ndarray)
    if cells.type == arrow.JSON_TEXT:
        return arrow.without_nulls(cells.storage), None
    texts = texts_of(cells)
    if is_numeric(cells) or pa.types.is_nested(cells.type) or pa.types.is_boolean(cells.type):
        return _with_quoted_infinities(texts) if pa.types.is_floating(cells.type) else texts, None
    return texts, ~arrow.to_numpy(cells.is_null(), np.bool_)


def _with_quoted_infinities(texts: pa.Array) -> pa.Array:
    """Put infinities in quotes, since JSON has none."""
    return arrow.replaced(texts, "^(-?inf)$", r'"\1"')


def _json_values(cells: Cells, valid: Mask | None) -> pa.Array:
    if valid is None:
        texts = _with_quoted_infinities(texts_of(cells)) if isinstance(cells, np.ndarray) else cells
        return arrow.replaced(rewritten(texts, _UNSAFE, _escaped), "^$", "null")
    mark, null = arrow.from_texts(['"', "null"])
    values = arrow.joined("", mark, rewritten(cells, rf'["\\]|{CONTROL_PATTERN}', _json_text), mark)
    return arrow.compute().if_else(arrow.from_mask(valid), values, null)


@lru_cache(1)
def _keys(names: tuple[str, ...]) -> pa.Array:
    return arrow.from_texts([f'{"," if place else "{"}"{_json_text(name)}":' for place, name in enumerate(names)])


class JsonLines(Encoder):
    def encode(self, frame: Frame) -> memoryview:
        keys = _keys(tuple(frame.names))
        columns, valid = zip(*map(_json_cells, frame.columns), strict=True)
        if native := backend.compiled("printing"):
            return printed(native.print_objects, columns, list(valid), *arrow.text_buffers(keys))
        values = map(_json_values, columns, valid)
        return lines_of(*(part for pair in zip(keys.to_pylist(), values, strict=True) for part in pair), "}\n")


def _markdown_text(text: str) -> str:
    """Escape text for Markdown. An underscore inside a word means nothing, so it is left as it is for legibility."""
    escaped = re.sub(r"[\\`*\[\]|~$@#]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.", r"\\\g<0>", printable(text))
    return html.escape(escaped, quote=False)


class Markdown(Encoder):
    def header(self, first: Frame) -> bytes:
        rule = ["---:" if is_numeric(cells) else "---" for cells in first.columns]
        return "".join(f"| {' | '.join(cells)} |\n" for cells in (map(_markdown_text, first.names), rule)).encode()

    def encode(self, frame: Frame) -> memoryview:
        special = rf"[\\`*\[\]|~$@#_<>&]|://|www\.|{CONTROL_PATTERN}"
        cells = (rewritten(texts_of(each), special, _markdown_text) for each in frame.columns)
        return lines_of("| ", arrow.joined(" | ", *cells), " |\n")


def _html_text(text: str) -> str:
    """Escape text for HTML. The result is ASCII, because a fragment cannot declare its encoding."""
    return html.escape(printable(text)).encode("ascii", "xmlcharrefreplace").decode()


class Html(Encoder):
    def begin(self, first: Frame) -> None:
        names = "".join(f"<th>{_html_text(name)}</th>" for name in first.names)
        self.write(("<table>\n" + f"<thead><tr>{names}</tr></thead>\n" * self.with_header + "<tbody>\n").encode())

    def encode(self, frame: Frame) -> memoryview:
        parts: list[pa.Array | str] = ["<tr>"]
        for cells in frame.columns:
            opening = '<td align="right">' if is_numeric(cells) else "<td>"
            parts += [opening, rewritten(texts_of(cells), "[^ -~]|[<>&\"']", _html_text), "</td>"]
        return lines_of(*parts, "</tr>\n")

    def end(self) -> None:
        self.write(b"</tbody>\n</table>\n")
