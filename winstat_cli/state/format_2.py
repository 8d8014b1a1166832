"""Migrates a state file of format 2, which version 1.1 saved, to format 3. The arrays stay as they are."""

import re
from contextlib import suppress
from typing import Any

from winstat_cli.core.errors import UsageError
from winstat_cli.spec.formulas.syntax import parse
from winstat_cli.spec.formulas.text import FormulaText
from winstat_cli.stages.stateful import State


def migrate(facts: dict[str, Any], arrays: State) -> tuple[dict[str, Any], State]:
    options = dict(_without_bare_alerts(facts["options"]))
    if options.get("along"):
        options["along"] = options.pop("times")
    # Its windows hold a label such as 007 as a number, wherever they moved one.
    return facts | {"options": options, "moved_as_numbers": facts["numeric_labels"]}, arrays


def _without_bare_alerts(options: dict[str, Any]) -> dict[str, Any]:
    """Keep only the saved alerts that can have a window, since the others do not bear on the state.

    Beside those, version 1.1 saved alerts such as `Adj Close_mean>3` or `temp(C)>3`, which are no formulas.
    """
    if len(alerts := options.get("alert", ())) < 2:
        return options

    formulas = []
    for text in alerts:
        with suppress(UsageError):
            # Every window is the call of a method.
            if parse(FormulaText(text, "alert")) and re.search(r"\.\s*\w+\s*\(", text):
                formulas.append(text)
    return options | {"alert": formulas}
