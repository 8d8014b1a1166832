"""Parses formulas into trees. Runs of operators and of methods are flat lists, so only nesting costs recursion.

Python's own parser would refuse columns called `return` or `yield`, and give & and | the wrong precedence.
"""

from typing import NamedTuple

from winstat_cli.core.errors import UsageError
from winstat_cli.core.messages import quoted
from winstat_cli.spec.formulas.text import FormulaText, Span
from winstat_cli.spec.formulas.tokens import Token, tokens_of

MOST_NESTING = 50
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=", "in", "not in")
# The levels run from the loosest to the tightest.
# `not` lies between `and` and the comparisons, and a sign comes after the last.
_LEVELS = (("or",), ("and",), COMPARISONS, ("+", "-"), ("*", "/", "//", "%"))
_COMPARISON_LEVEL = _LEVELS.index(COMPARISONS)


class Constant(NamedTuple):
    span: Span
    value: float | str


class Listing(NamedTuple):
    span: Span
    items: "list[Expression]"


class Prefixed(NamedTuple):
    span: Span
    operator: str
    operand: "Expression"


class Chain(NamedTuple):
    """Operands, with operators of one precedence between them."""

    span: Span
    operands: "list[Expression]"
    operators: list[str]


class Argument(NamedTuple):
    keyword: Token | None
    value: "Expression"


class Link(NamedTuple):
    """A name in a path, with its arguments if it is called. Its span covers those too."""

    name: Token
    arguments: list[Argument] | None
    span: Span


class Path(NamedTuple):
    """Names joined by points, as in `http.ms.rolling(5).mean()`. With no `subject`, the first is a column or call."""

    span: Span
    subject: "Expression | None"
    links: list[Link]


Expression = Constant | Listing | Prefixed | Chain | Path


class Statement(NamedTuple):
    name: str | None
    span: Span
    value: Expression


class _Parser:
    def __init__(self, source: FormulaText) -> None:
        self._tokens, self._next, self._depth = list(tokens_of(source)), 0, 0

    def _peek(self, ahead: int = 0) -> Token:
        return self._tokens[min(self._next + ahead, len(self._tokens) - 1)]

    def _take(self) -> Token:
        self._next += 1
        return self._peek(-1)

    def _sees(self, *signs: str, ahead: int = 0) -> bool:
        return self._peek(ahead).kind == "sign" and self._peek(ahead).value in signs

    def _sees_name(self, ahead: int = 0) -> bool:
        return self._peek(ahead).kind in ("word", "quoted")

    def _since(self, first: Token) -> Span:
        return first.span.through(self._peek(-1).span)

    def statements(self) -> list[Statement]:
        found = []
        while self._peek().kind != "end":
            if self._sees(";"):
                self._take()
                continue
            first, name = self._peek(), self._target()
            value = self._expression()
            if not self._sees(";") and self._peek().kind != "end":
                raise self._unexpected("an operator")
            found.append(Statement(name, self._since(first), value))
        if not found:
            raise self._peek().span.error("there is no formula")
        return found

    def _target(self) -> str | None:
        length = 1
        while self._sees(".", ahead=length) and self._sees_name(length + 1):
            length += 2
        if not (self._sees_name() and self._sees("=", ahead=length)):
            return None
        return "".join([self._take().value for _ in range(length + 1)][:-1])

    def _unexpected(self, wanted: str) -> UsageError:
        token, before = self._peek(), self._peek(-1) if self._next else None
        if token.kind == "end" or self._sees(";"):
            return token.span.error(f"the formula ends where {wanted} should follow")
        hint = ""
        if self._sees("="):
            hint = "Write == to compare. To name a result, start a new formula after a semicolon."
        elif self._sees("["):
            hint = "A column is written as its bare name, an earlier row as .shift(1), and a choice of rows as --where."
        elif token.kind == "word" and token.value == "if":
            hint = "Write where(test, a, b)."
        elif token.kind == "word" and token.value.lower() in ("and", "or"):
            hint = f"Write {token.value.lower()} in small letters."
        elif before and before.kind == "word" and token.kind in ("word", "number"):
            hint = "A name with blanks or signs goes in backticks: `Adj Close`."
        return token.span.error(f"{quoted(str(token.span))} stands where {wanted} should", hint)

    def _nested(self, level: int) -> Expression:
        self._depth += 1
        if self._depth > MOST_NESTING:
            raise self._peek().span.error(
                f"this is nested over the limit of {MOST_NESTING} deep", "Give the inner parts names of their own."
            )
        inner = self._expression(level)
        self._depth -= 1
        return inner

    def _operator(self, level: int) -> str | None:
        if level == _COMPARISON_LEVEL:
            # `in` is also a common name for a column, so it is an operator only here.
            is_negated = self._sees("not")
            if self._peek(is_negated)[:2] == ("word", "in"):
                self._next += 1 + is_negated
                return "not in" if is_negated else "in"
        return self._take().value if self._sees(*_LEVELS[level]) else None

    def _expression(self, level: int = 0) -> Expression:
        if level == len(_LEVELS):
            return self._factor()
        first = self._peek()
        operands, operators = [self._expression(level + 1)], []
        while operator := self._operator(level):
            operators.append(operator)
            operands.append(self._expression(level + 1))
        return Chain(self._since(first), operands, operators) if operators else operands[0]

    def _factor(self) -> Expression:
        first = self._peek()
        if self._sees("-", "+", "not"):
            operand = self._nested(_COMPARISON_LEVEL if self._take().value == "not" else len(_LEVELS))
            return Prefixed(self._since(first), first.value, operand)
        base = self._path()
        if not self._sees("**"):
            return base
        self._take()
        power = self._nested(len(_LEVELS))
        return Chain(self._since(first), [base, power], ["**"])

    def _path(self) -> Expression:
        first = self._peek()
        subject, links = (None, [self._link()]) if self._sees_name() else (self._atom(), [])
        while self._sees("."):
            self._take()
            if not self._sees_name():
                raise self._unexpected("a method")
            links.append(self._link())
        return subject if subject and not links else Path(self._since(first), subject, links)

    def _link(self) -> Link:
        name = self._take()
        arguments = self._arguments(")") if self._sees("(") else None
        return Link(name, arguments, self._since(name))

    def _atom(self) -> Expression:
        token = self._peek()
        if token.kind in ("number", "text"):
            return Constant(self._take().span, float(token.value) if token.kind == "number" else token.value)
        if not self._sees("(", "["):
            raise self._unexpected("a name or a number")
        arguments = self._arguments(")" if token.value == "(" else "]")
        if keyword := next((each.keyword for each in arguments if each.keyword), None):
            raise keyword.span.error("only a function takes keywords", "Write == to compare.")
        if token.value == "(" and len(arguments) == 1 and not self._sees(",", ahead=-2):
            return arguments[0].value
        return Listing(self._since(token), [each.value for each in arguments])

    def _arguments(self, closing: str) -> list[Argument]:
        opening, arguments = self._take(), list[Argument]()
        while not self._sees(closing):
            if self._peek().kind == "end" or self._sees(";"):
                raise opening.span.error(f"this {opening.value} is not closed")
            keyword = self._take() if self._peek().kind == "word" and self._sees("=", ahead=1) else None
            self._next += bool(keyword)
            arguments.append(Argument(keyword, self._nested(0)))
            if self._sees(","):
                self._take()
            elif not self._sees(closing, ";") and self._peek().kind != "end":
                raise self._unexpected(f"an operator, a comma or {closing}")
        self._take()
        return arguments


def parse(source: FormulaText) -> list[Statement]:
    return _Parser(source).statements()
