"""Writes a report: one HTML page with a chart and some rows. The page has no script, and fetches nothing."""

import html
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from winstat_cli.charts.plot_file import NARROW, WIDE, Picture, Size
from winstat_cli.writing.destinations import committed
from winstat_cli.writing.fitting import legible
from winstat_cli.writing.frame import Frame
from winstat_cli.writing.notation import DIGITS, format_frames, shade

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_CELL = 200, 50, 200
_LONGEST_UNWRAPPED_CELL = 40
_MOST_ROWS_ABOVE_CHART = 10
_DATE_AND_TIME = re.compile(r"([\d./-]{6,10}) ([\d:.+Z-]{4,24})")
_STYLE = """
:root { color-scheme: only light; }
body { margin: 0 auto; padding: 32px 24px; max-width: 960px; background: #fff; color: #22272e;
  font: 15px/1.5 system-ui, -apple-system, "Segoe UI", Roboto, sans-serif; }
h1 { margin: 0; font-size: 26px; line-height: 1.25; }
h2 { margin: 28px 0 4px; font-size: 17px; }
h1, p, pre { overflow-wrap: anywhere; }
p { margin: 4px 0; color: #59636f; }
.alarm { color: #c4202a; font-weight: 600; }
figure { margin: 20px 0 0; }
svg { display: block; width: 100%; height: auto; }
.narrow { display: none; }
/* A shadow at the edge shows that there are more columns to scroll to. */
.rows { overflow-x: auto; background: linear-gradient(to left, #fff 50%, #fff0) right / 40px 100% no-repeat local,
  linear-gradient(to left, #0003, #0000) right / 14px 100% no-repeat; }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; }
th, td { padding: 5px 12px; text-align: left; white-space: nowrap; border-bottom: 1px solid #e6e9ed; }
th { border-bottom: 2px solid #b8bfc9; }
th:first-child, td:first-child { padding-left: 0; }
.number { text-align: right; white-space: pre; }
td.long, th.long { min-width: 14em; white-space: normal; overflow-wrap: anywhere; }
pre { margin: 8px 0; padding: 12px; border-radius: 6px; background: #f4f6f8; font-size: 13px; white-space: pre-wrap; }
.stamp { white-space: normal; }
.stamp span, pre span { white-space: nowrap; }
@media screen and (max-width: 600px) {
  body { padding: 20px 14px; }
  h1 { font-size: 21px; }
  th, td { padding: 5px 7px; font-size: 13px; }
  .wide { display: none; }
  .narrow { display: block; }
}
"""


@dataclass(frozen=True, eq=False)
class Listing:
    heading: str
    remark: str
    rows: Frame
    # True if an alert has fired, which the page says at its top.
    is_alarm: bool = False


def _text(text: str) -> str:
    return html.escape(legible(text))


def _figure(picture: Picture, size: Size, name: str) -> str:
    svg = picture.render("svg", size, with_heading=False).decode()
    # Inside a page an SVG needs no prologue, and two must not have the same names for their groups.
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    opening, _, rest = svg.partition(">")
    opening = re.sub(r' xmlns(:\w+)?="[^"]*"', "", opening)
    return f'<figure class="{name}">{opening} role="img" aria-label="{_text(picture.title)}">{rest}</figure>'


def _cell(tag: str, text: str, is_number: bool, style: str = "") -> str:
    kinds = ["number"] if is_number else []
    if len(text) > _LONGEST_UNWRAPPED_CELL:
        kinds.append("long")
    attributes = (f' class="{" ".join(kinds)}"' if kinds else "") + (f' style="{style}"' if style else "")
    if is_number and tag == "td":
        # Figure spaces are as wide as digits, so they keep the decimal points in line.
        return f"<td{attributes}>{_text(text.lstrip().replace(' ', chr(0x2007)))}</td>"
    if stamp := _DATE_AND_TIME.fullmatch(text):
        # Where the table would not fit, the time goes under the date, and leaves room for the numbers.
        return f'<{tag} class="stamp"><span>{stamp[1]}</span> <span>{stamp[2]}</span></{tag}>'
    return f"<{tag}{attributes}><bdi>{_text(legible(text, _LONGEST_CELL))}</bdi></{tag}>"


def _table(whole: Frame) -> Iterator[str]:
    frame = replace(whole, names=whole.names[:_MOST_COLUMNS], columns=whole.columns[:_MOST_COLUMNS])
    frame = frame.part(slice(_MOST_ROWS))
    columns, cells = format_frames([frame], DIGITS)
    names = (_cell("th", name, column.is_numbers) for name, column in zip(frame.names, columns, strict=True))
    yield f'<div class="rows"><table>\n<thead><tr>{"".join(names)}</tr></thead>\n<tbody>'
    for row in range(len(frame)):
        line = ""
        for column, texts, values in zip(columns, cells, frame.columns, strict=True):
            is_shaded = frame.correlations and isinstance(values, np.ndarray) and not np.isnan(values[row])
            style = "color:{};background:{}".format(*shade(float(values[row]))) if is_shaded else ""
            line += _cell("td", texts[row], column.is_numbers, style)
        yield f"<tr>{line}</tr>"
    yield "</tbody>\n</table></div>"
    for noun, shown, count in (("rows", len(frame), len(whole)), ("columns", len(frame.names), len(whole.names))):
        if shown < count:
            yield f"<p>The first {shown} of {count:,} {noun}.</p>"


def _listing(listing: Listing) -> Iterator[str]:
    yield f"<h2>{_text(listing.heading)}</h2>"
    if listing.remark:
        yield f"<p>{_text(listing.remark)}</p>"
    if len(listing.rows):
        yield from _table(listing.rows)
    elif not listing.remark:
        yield "<p>There are no rows.</p>"


def _command(command: str) -> str:
    """Return the command as HTML. Each option gets a span, or a browser would break the line after its hyphen."""
    text = "\n".join(map(_text, command.split("\n")))
    return re.sub(r"(?<= )--?[a-z][a-z-]{0,30}", r"<span>\g<0></span>", text)


def _lines(picture: Picture, listing: Listing, alarms: Sequence[str], command: str) -> Iterator[str]:
    yield '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
    yield f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
    yield f"<title>{_text(picture.title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>"
    yield f"<h1><bdi>{_text(picture.title)}</bdi></h1>\n<p>{_text(picture.subtitle)}</p>"
    for alarm in [listing.heading, *alarms] if listing.is_alarm else alarms:
        yield f'<p class="alarm">Alert: {_text(alarm)}</p>'
    # A wide chart that is shrunk to fit a phone cannot be read.
    figures = [_figure(picture, WIDE, "wide"), _figure(picture, NARROW, "narrow")]
    if listing.is_alarm and len(listing.rows) <= _MOST_ROWS_ABOVE_CHART:
        yield from (*_listing(listing), *figures)
    else:
        yield from (*figures, *_listing(listing))
    yield f"<h2>Command</h2>\n<pre>{_command(command)}</pre>\n</body>\n</html>\n"


def save_page(path: str, picture: Picture, listing: Listing, alarms: Sequence[str], command: str) -> None:
    """Write the report. `alarms` are the alerts that no row stands for, such as a group's silence."""
    page = "\n".join(_lines(picture, listing, alarms, command))
    with committed(path) as destination:
        destination.write(page.encode())
