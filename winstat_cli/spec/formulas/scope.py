"""The columns that a formula can name."""

from collections.abc import Callable, Iterable, Mapping

from winstat_cli.messages import quoted
from winstat_cli.names import folded
from winstat_cli.spec.formulas.terms import Column
from winstat_cli.spec.formulas.text import Span


class Scope:
    """A name matches exactly, or failing that in any case."""

    is_draft = False

    def __init__(
        self,
        names: Iterable[str],
        describe: Callable[[str], Column],
        has_zone: bool = False,
        out_of_reach: Mapping[str, str] | None = None,
    ) -> None:
        """`has_zone` says whether times are instants. `out_of_reach` says why some other names cannot be used here."""
        self.names, self.describe, self.has_zone = dict.fromkeys(names), describe, has_zone
        self.out_of_reach = out_of_reach or {}
        self._by_folded: dict[str, list[str]] = {}
        for name in self.names:
            self._by_folded.setdefault(folded(name), []).append(name)

    def find(self, name: str, span: Span) -> Column | None:
        matches = [name] if name in self.names else self._by_folded.get(folded(name), [])
        if len(matches) > 1:
            raise span.error(f"{quoted(name)} could be {' or '.join(map(quoted, matches))}", "Write it exactly.")
        return self.describe(matches[0]) if matches else None


class AnyColumn(Scope):
    """Stands in for the input before that is open, so that mistakes and the kinds of window show at once."""

    is_draft = True

    def __init__(self) -> None:
        super().__init__((), lambda name: Column(name, is_number=True, has_text=True, is_unknown=True), has_zone=True)

    def find(self, name: str, span: Span) -> Column:
        return self.describe(name)
