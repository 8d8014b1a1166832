"""A formula's text, the places in it, and the errors that point to them."""

from typing import NamedTuple
from unicodedata import combining, east_asian_width

from winstat_cli.core.encodings import encoding_of
from winstat_cli.core.errors import DataError, UsageError, cause_of
from winstat_cli.core.messages import printable

MOST_CHARACTERS = 20_000
_SHOWN_ON_EACH_SIDE = 36


class FormulaText(NamedTuple):
    text: str
    # Messages call the text by this name: "calc", "--where" or the name of its file.
    origin: str

    @classmethod
    def read(cls, argument: str, flag: str) -> "FormulaText":
        """Return the text of the argument, or of the file if the argument is @FILE."""
        if not argument.startswith("@"):
            return cls(argument, flag)
        try:
            with open(path := argument[1:], "rb") as file:
                data = file.read(4 * MOST_CHARACTERS + 8)
        except (OSError, ValueError) as error:
            raise DataError(f"{flag}: {argument[1:]}: {cause_of(error)}") from error
        if not (encoding := encoding_of(data, is_whole=len(data) <= 4 * MOST_CHARACTERS)):
            raise DataError(f"{flag}: {path}: its encoding is not clear", "Save it as UTF-8.")
        text = data.decode(encoding, "replace").removeprefix("\ufeff")
        return cls(text.replace("\r\n", "\n").replace("\r", "\n"), path)


def _width(text: str) -> int:
    return sum(0 if combining(each) else 1 + (east_asian_width(each) in "WF") for each in text)


class Span(NamedTuple):
    source: FormulaText
    start: int
    stop: int

    def __str__(self) -> str:
        return " ".join(self.source.text[self.start : min(self.stop, self.start + 200)].split())

    def through(self, last: "Span") -> "Span":
        return Span(self.source, self.start, last.stop)

    def error(self, message: str, hint: str = "") -> UsageError:
        text, origin = self.source.text, self.source.origin
        before, after = text[: self.start].rpartition("\n")[2], text[self.start :].partition("\n")[0]
        if "\n" in text.rstrip():
            origin += f", line {text.count(chr(10), 0, self.start) + 1}"
        if len(before) + len(after) > 2 * _SHOWN_ON_EACH_SIDE:
            before = "..." + before[-_SHOWN_ON_EACH_SIDE:] if len(before) > _SHOWN_ON_EACH_SIDE else before
            after = after[:_SHOWN_ON_EACH_SIDE] + "..." if len(after) > _SHOWN_ON_EACH_SIDE else after
        before, marked, after = (
            printable(part.replace("\t", " ")) for part in (before, after[: self.stop - self.start], after)
        )
        carets = " " * _width(before) + "^" * max(_width(marked), 1)
        return UsageError(f"{origin}: {message}", hint, (before + after, carets))
