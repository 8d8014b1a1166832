"""What the declaration of an option holds. spec/options.py has the declarations."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

from winstat_cli.core.durations import Duration
from winstat_cli.core.origins import Origin
from winstat_cli.spec.formulas.text import FormulaText
from winstat_cli.spec.parsers import Parser, Sizes, parse_boolean, parse_one_choice, parse_sizes

Value = TypeVar("Value")
Commands = tuple[str, ...]


class Flag(NamedTuple):
    """How some commands offer an option on the command line."""

    # The long spelling comes first.
    spellings: str
    metavar: str
    help: str
    commands: Commands
    # Shell completion offers these.
    choices: Sequence[str] = ()
    panel: str = ""

    @property
    def names(self) -> list[str]:
        return self.spellings.replace("/", " ").split()

    @property
    def full_help(self) -> str:
        return (
            f"{self.help} One of: {', '.join(self.choices)}." if self.metavar == "NAME" and self.choices else self.help
        )

    @property
    def summary(self) -> str:
        """Return the help's first sentence, which -h and shell completion show."""
        return self.help.partition(". ")[0].removesuffix(".") + "."


def as_json(value: Any) -> Any:
    """Return an option's value as a state file holds it."""
    if isinstance(value, Sizes):
        return ",".join(value.by_label) if value.is_list else as_json(*value.by_label.values())
    if isinstance(value, FormulaText | Origin):
        return value.text
    return [value.count, value.unit] if isinstance(value, Duration) else value


def from_json(value: Any) -> Any:
    """Return a saved value as the option's parser takes it."""
    match value:
        case [int(count), "nanosecond" | "day" | "business day" | "month" as unit]:
            return Duration(count, unit)
    return value


class Panel(dict[str, Any]):
    """Some options that help shows together. An instance holds the values of those that were given, by name."""

    # This is the heading above them.
    panel: ClassVar[str] = ""


class Option(Generic[Value]):
    """An attribute of a panel. On an instance it gives the option's value, or its default."""

    name: str

    def __init__(
        self,
        flag: Flag,
        parse: Parser[Any],
        default: Any = None,
        *,
        repeats: bool = False,
        lists_windows: bool = False,
        along: Parser[Any] | None = None,
        python: bool | str = False,
        formula: str | None = None,
        names_columns: bool = False,
        saved: Callable[[Any], Any] | None = None,
    ) -> None:
        """Declare an option.

        `repeats` lets it be given several times, and `lists_windows` says that it takes a comma list of windows.
        `along` is its parser where --along is given.
        `python` makes it a keyword of Python's functions, under its own name or the one given.
        `formula` is what a formula calls it, if that is not its own name.
        `names_columns` says that its value names columns. Python's keyword then takes the arrays themselves.
        `saved` makes it part of a saved state, and turns its value into JSON.
        """
        self.flags, self.parse, self.default, self.repeats = [flag], parse, default, repeats
        self.lists_windows, self.parse_along, self.names_columns = lists_windows, along or parse, names_columns
        self._python, self._formula, self.saved = python, formula, saved

    def also(self, commands: Commands, help: str, **changes: Any) -> Self:
        """Offer it to more commands, in other words."""
        self.flags.append(self.flags[0]._replace(commands=commands, help=help, **changes))
        return self

    def __set_name__(self, owner: type[Panel], name: str) -> None:
        self.name = name
        self.flags = [flag._replace(panel=flag.panel or owner.panel) for flag in self.flags]

    def __get__(self, given: Panel, owner: type[Panel]) -> Value:
        value: Value = given.get(self.name, self.default)
        return value

    @property
    def is_switch(self) -> bool:
        return not self.flags[0].metavar

    @property
    def keyword(self) -> str | None:
        """Return what Python's functions call it, if they take it."""
        return self._python if isinstance(self._python, str) else self.name if self._python else None

    @property
    def formula_keyword(self) -> str | None:
        return self._formula or self.keyword


# These traits mark an option that bears on results. Python takes it, and a state must keep it.
COMPUTES: dict[str, Any] = {"python": True, "saved": as_json}


def value(
    spellings: str, metavar: str, parse: Parser[Value], commands: Commands, help: str, **traits: Any
) -> Option[Value | None]:
    return Option(Flag(spellings, metavar, help, commands, traits.pop("choices", ())), parse, **traits)


def values(
    spellings: str, metavar: str, parse: Parser[tuple[Value, ...]], commands: Commands, help: str, **traits: Any
) -> Option[tuple[Value, ...]]:
    """Declare an option that may be given several times."""
    return Option(Flag(spellings, metavar, help, commands), parse, (), repeats=True, **traits)


def switch(spellings: str, commands: Commands, help: str, default: bool | None = False, **traits: Any) -> Option[bool]:
    return Option(Flag(spellings, "", help, commands), parse_boolean, default, **traits)


def choice(spellings: str, choices: Sequence[str], commands: Commands, help: str, **traits: Any) -> Option[str | None]:
    parse = traits.pop("parse", partial(parse_one_choice, choices=choices))
    return Option(Flag(spellings, "NAME", help, commands, choices), parse, **traits)


def windows(
    spellings: str, metavar: str, parse: Parser[Any], commands: Commands, help: str, along: Parser[Any] | None = None
) -> Option[Sizes | None]:
    """Declare an option that takes one window or a list of them. The parsers are those of one window."""
    one, other = partial(parse_sizes, parse), partial(parse_sizes, along or parse)
    return Option(Flag(spellings, metavar, help, commands), one, lists_windows=True, along=other, **COMPUTES)
