"""Splits a formula into its words, numbers and signs."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from winstat_cli.core.errors import UsageError
from winstat_cli.core.messages import quoted
from winstat_cli.spec.formulas.text import MOST_CHARACTERS, FormulaText, Span

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_LETTER = r"[\w\u0300-\u036f\u0900-\u0dff\u0e31-\u0e4e]"
_TOKEN = re.compile(
    rf"""(?P<blank>(?:[^\S\n]|\\\n)+|\#[^\n]*)
    |(?P<number>(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?)(?P<suffix>\w*)
    |(?P<text>[rR]?(?:"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'))
    |(?P<word>[^\W\d]{_LETTER}*(?:\.[0-9]\w*)*)
    |(?P<quoted>`(?:[^`\n]|``)+`)
    |(?P<sign>\*\*|//|[<>=!]=|(?!&&|\|\||<>)[-+*/%<>=&|~()\[\],.;\n])""",
    re.VERBOSE,
)
_AS_WORDS = {"&": "and", "|": "or", "~": "not"}
_ESCAPES = {"n": "\n", "t": "\t", "\\": "\\", '"': '"', "'": "'"}
_FOREIGN_SIGNS = {
    "^": "Write ** for a power.",
    "&&": "Write and, or &.",
    "||": "Write or, or |.",
    "<>": "Write !=.",
    "!": "Write not, or ~.",
    "?": "Write where(test, a, b).",
    "$": "A column is written as its bare name, or in backticks.",
    **dict.fromkeys("“”‘’", "Use straight quotes."),
}


class Token(NamedTuple):
    # The kind is "number", "text", "word", "quoted" (a name in backticks), "sign" or "end".
    kind: str
    value: str
    span: Span


def _unescaped(literal: str) -> str:
    """Return the text of a literal. A backslash that escapes nothing stays, as regular expressions need."""
    if literal[0] in "rR":
        return literal[2:-1]
    return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[0]), literal[1:-1])


def _stray(source: FormulaText, start: int) -> UsageError:
    pair = source.text[start : start + 2]
    sign = pair if pair in _FOREIGN_SIGNS else pair[0]
    span = Span(source, start, start + len(sign))
    if sign in "\"'`":
        return span.error(f"this {sign} is not closed")
    hint = _FOREIGN_SIGNS.get(sign, "A name with blanks or signs goes in backticks: `Adj Close`.")
    return span.error(f"{quoted(sign)} has no meaning in a formula", hint)


def tokens_of(source: FormulaText) -> Iterator[Token]:
    """Yield the tokens. A line break separates formulas as ; does, except inside brackets."""
    text, start, depth = source.text, 0, 0
    if len(text) > MOST_CHARACTERS:
        raise UsageError(f"{source.origin}: the formulas are over the limit of {MOST_CHARACTERS:,} characters")
    while start < len(text):
        if not (found := _TOKEN.match(text, start)):
            raise _stray(source, start)
        span, value, start = Span(source, *found.span()), found[0], found.end()
        if found["suffix"]:
            hint = f'A duration goes in quotes, as "{value}", and a name that starts with a digit in backticks.'
            raise span.error(f"{quoted(value)} is not a number", hint)
        if found["number"]:
            yield Token("number", value, span)
        elif found["text"]:
            yield Token("text", _unescaped(value), span)
        elif found["quoted"]:
            yield Token("quoted", value[1:-1].replace("``", "`"), span)
        elif found["word"]:
            yield Token("sign" if value in _AS_WORDS.values() else "word", value, span)
        elif found["sign"] and not (value == "\n" and depth > 0):
            depth += (value in "([") - (value in ")]")
            yield Token("sign", ";" if value == "\n" else _AS_WORDS.get(value, value), span)
    end = len(text.rstrip())
    yield Token("end", "", Span(source, end, end))
