"""Writes the tables of options.md from the options' declarations. `make docs` runs it."""

import re
from pathlib import Path

from winstat_cli.cli.help import COMMANDS
from winstat_cli.spec.options import ALL, PANELS, flags_of

PAGE = Path(__file__).with_suffix(".md")


def _commands(flag):
    others = [command for command in COMMANDS if command not in flag.commands]
    if len(others) < len(flag.commands):
        return f"all but {', '.join(others)}" if others else "all"
    return ", ".join(command for command in COMMANDS if command in flag.commands)


def _row(flag):
    *others, last = flag.names
    names = ", ".join(f"`{name}`" for name in (*others, f"{last} {flag.metavar}".strip()))
    meaning = re.sub(r"(?<![\w-])--?[a-z][a-z-]*|(?<= )'[^']+'(?=\.)|\S*\{\w+\}|>>", r"`\g<0>`", flag.full_help)
    cells = (cell.replace("|", r"\|") for cell in (names, _commands(flag), meaning))
    return f"| {' | '.join(cells)} |"


def page():
    """Return the page's own introduction, and then a table for each panel of help."""
    lines = [PAGE.read_text("utf-8").partition("\n## ")[0].rstrip()]
    for panel in PANELS:
        lines += ["", f"## {panel}", "", "| option | commands | meaning |", "|---|---|---|"]
        lines += (_row(flag) for _, flag in flags_of(*ALL) if flag.panel == panel)
    return "\n".join([*lines, ""])


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
