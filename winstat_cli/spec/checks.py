"""Short ways to refuse bad usage."""

from collections.abc import Mapping, Sequence

from winstat_cli.core.errors import UsageError

MOST_ROWS = 10**9


def refuse(condition: object, message: str, hint: str = "") -> None:
    if condition:
        raise UsageError(message, hint)


def flag_of(option: str) -> str:
    return "--" + option.strip("_").replace("_", "-")


def at_most_one(options: Mapping[str, object], *names: str) -> None:
    chosen = [flag_of(name) for name in names if options.get(name) is not None and options[name] is not False]
    refuse(len(chosen) > 1, f"{' and '.join(chosen)} cannot be used together", "Give one of them.")


def one_of(flag: str, value: object, choices: Sequence[object]) -> None:
    refuse(
        value is not None and value not in choices,
        f'{flag} must be one of {", ".join(map(str, choices))}, not "{value}"',
    )


def within(flag: str, value: float | None, low: float, high: float = MOST_ROWS, open_low: bool = False) -> None:
    if value is not None and not ((low < value if open_low else low <= value) and value <= high):
        limit = f" and at most {high:,}" if high < 1e300 else " and finite"
        shown = str(value).removesuffix(".0")
        raise UsageError(f"{flag} must be {'above' if open_low else 'at least'} {low:,}{limit}, not {shown}")
