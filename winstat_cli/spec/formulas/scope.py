"""The columns that a formula can name."""

from winstat_cli.core.messages import quoted
from winstat_cli.core.names import folded
from winstat_cli.core.schema import Column, Schema
from winstat_cli.spec.formulas.text import Span


def unknown(name: str) -> Column:
    """Return a column that stands in for one of the input before that is open."""
    return Column(name, "number", has_numbers=True, has_cells=True, has_text=True, is_unknown=True)


class Scope:
    """A name matches exactly, or failing that in any case."""

    is_draft = False

    def __init__(self, schema: Schema) -> None:
        self.names, self.has_zone, self.out_of_reach = schema.by_title, schema.has_zone, schema.out_of_reach
        self.has_clock = self.is_draft or bool(schema.clock)
        self._by_folded: dict[str, list[str]] = {}
        for name in self.names:
            self._by_folded.setdefault(folded(name), []).append(name)

    def find(self, name: str, span: Span) -> Column | None:
        matches = [name] if name in self.names else self._by_folded.get(folded(name), [])
        if len(matches) > 1:
            raise span.error(f"{quoted(name)} could be {' or '.join(map(quoted, matches))}", "Write it exactly.")
        return self.names[matches[0]] if matches else None


class AnyColumn(Scope):
    """Stands in for the input before that is open, so that mistakes and the kinds of window show at once."""

    is_draft = True

    def __init__(self) -> None:
        super().__init__(Schema((), zone="UTC"))

    def find(self, name: str, span: Span) -> Column:
        return unknown(name)
