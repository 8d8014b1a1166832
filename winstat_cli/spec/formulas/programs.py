"""A job's formulas, and the programs that they lower to once the columns are known."""

from collections.abc import Callable, Container, Hashable, Mapping, Sequence
from typing import Any

from winstat_cli.core.names import Name
from winstat_cli.spec.formulas.graph import Program
from winstat_cli.spec.formulas.scope import AnyColumn, Scope
from winstat_cli.spec.formulas.text import FormulaText


class Formulas:
    """They are checked as far as that can be done before the input is open."""

    def __init__(self, texts: Mapping[str, Sequence[FormulaText]], options: Mapping[str, Any]) -> None:
        """`texts` goes by role. `options` are those that apply to every window."""
        self.texts, self._options = texts, options
        # The programs for made-up columns. They have the windows of the real ones.
        self.drafts = {role: self.program(role, AnyColumn()) for role in self.texts}

    def has_windows(self, role: str) -> bool:
        return role in self.drafts and bool(self.drafts[role].tasks)

    def names_in(self, roles: Container[str]) -> list[str]:
        """Those of columns, as they are typed."""
        drafts = [draft for role, draft in self.drafts.items() if role in roles]
        names = [str(name) for draft in drafts for name in draft.details("column")]
        return [*names, *self.tested_names_in(roles)]

    def tested_names_in(self, roles: Container[str]) -> list[str]:
        """Return the names of the columns that are read as text."""
        return [str(name) for role, draft in self.drafts.items() if role in roles for name in draft.tested_labels]

    @property
    def text_names(self) -> list[str]:
        """The columns that are compared with some text."""
        uses = (use for draft in self.drafts.values() for use in draft.details("label"))
        return [str(use.column) for use in uses if use.kind != "fingerprint" and any(use.texts)]

    @property
    def let_names(self) -> list[str]:
        return [column.title for column in self.drafts["let"].columns] if "let" in self.drafts else []

    @property
    def history(self) -> Hashable:
        return tuple(
            (role, draft.remembered.meaning) for role, draft in self.drafts.items() if draft.remembered.results
        )

    @property
    def remembered_texts(self) -> dict[str, list[str]]:
        roles = [role for role, draft in self.drafts.items() if draft.remembered.results and role != "episodes"]
        return {role: [each.text for each in self.texts[role]] for role in roles}

    def program(self, role: str, scope: Scope, name_of: Callable[[str], Name] | None = None) -> Program:
        """Lower the formulas of a role. `name_of` says what a batch is to call the column of each title."""
        from winstat_cli.spec.formulas.roles import program_of

        return program_of(role, self.texts, scope, self._options, name_of)
