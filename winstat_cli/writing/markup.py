"""JSON Lines, Markdown and HTML. Whatever a cell holds, it stays text."""

import html
import json
import re

import numpy as np
import pyarrow as pa

from winstat_cli import arrow
from winstat_cli.messages import CONTROL_PATTERN, printable
from winstat_cli.writing.encoder import Encoder
from winstat_cli.writing.frame import Cells, Frame
from winstat_cli.writing.text import is_numeric, lines_of, rewritten, texts_of

_UNSAFE = "[\x7f-\x9f\u2028-\u202e]"


def _escaped(json_text: str) -> str:
    """JSON allows these characters inside a string, but a terminal would obey them."""
    return re.sub(_UNSAFE, lambda found: f"\\u{ord(found[0]):04x}", json_text)


def _json_text(text: str) -> str:
    return _escaped(json.dumps(text, ensure_ascii=False))[1:-1]


def _json_values(cells: Cells) -> pa.Array:
    if not isinstance(cells, np.ndarray) and cells.type == arrow.JSON_TEXT:
        return arrow.call("coalesce", rewritten(cells.storage, _UNSAFE, _escaped), arrow.from_texts(["null"])[0])
    texts = texts_of(cells)
    if (
        isinstance(cells, np.ndarray)
        or is_numeric(cells)
        or pa.types.is_nested(cells.type)
        or pa.types.is_boolean(cells.type)
    ):
        # JSON has no infinity.
        texts = rewritten(texts, "^-?inf$", lambda text: f'"{text}"')
        return arrow.replaced(texts, "^$", "null")
    mark = arrow.from_texts(['"'])[0]
    values = arrow.joined("", mark, rewritten(texts, rf'["\\]|{CONTROL_PATTERN}', _json_text), mark)
    return arrow.call("if_else", arrow.call("is_null", cells), arrow.from_texts(["null"])[0], values)


class JsonLines(Encoder):
    def encode(self, frame: Frame) -> memoryview:
        keys = [f'{"," if place else "{"}"{_json_text(name)}":' for place, name in enumerate(frame.names)]
        return lines_of(
            *(part for pair in zip(keys, map(_json_values, frame.columns), strict=True) for part in pair), "}\n"
        )


def _markdown_text(text: str) -> str:
    """An underscore inside a word means nothing, and is left for the eye's sake."""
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
    """As ASCII, because a fragment cannot declare its encoding."""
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
