"""The stages of --join and --with-file."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from winstat_cli.core import long_integers
from winstat_cli.core.durations import Duration
from winstat_cli.core.errors import UsageError
from winstat_cli.core.lookup import is_named_spread, known_columns, unknown_names
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import Name, Names, cells_of, fingerprint_of, folded, in_order, kept_of, text_of
from winstat_cli.core.schema import Column, Schema
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.job import named_columns
from winstat_cli.spec.request import FORMULA_ROLES, Request
from winstat_cli.stages.joins.basis import Basis, join_basis, partner_basis
from winstat_cli.stages.joins.local_hours import LocalHours
from winstat_cli.stages.joins.missed_keys import MissedKeys
from winstat_cli.stages.joins.step import AddedColumns, Match, Matching
from winstat_cli.stages.joins.table import Table
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.step import Step


class JoinedFile(NamedTuple):
    """A table to join."""

    name: str
    # For each name that the job knows one of its columns by, this has the column's own title.
    titles: Mapping[Name, str]
    # This gets the input's schema and keys, and returns the table's rows.
    open: Callable[[Schema, Sequence[str]], Plan]
    # The tables that are joined later have these titles, and so may be matched by such columns of this one.
    later_titles: Collection[str] = ()
    is_last: bool = True

    @property
    def titles_as_text(self) -> list[str]:
        return list(map(str, self.titles))


def joined_titles(own: Collection[str], tables: Sequence[tuple[str, Collection[str]]]) -> list[dict[Name, str]]:
    """Name the columns of some named tables: as NAME.column, and plainly too if nothing else is called so."""
    uses = Counter(map(folded, (*own, *(title for _, titles in tables for title in titles))))
    found, taken = list[dict[Name, str]](), set(own)
    for name, count in Counter(name for name, _ in tables).items():
        refuse(count > 1, f"--join: two files are called {quoted(name)}", "Name one: --join NAME=FILE.")
    for name, titles in tables:
        in_full = {f"{name}.{title}": title for title in titles}
        if clash := taken.intersection(in_full):
            raise UsageError(
                f"--join: two columns would be called {quoted(min(clash))}", "Name the file: --join NAME=FILE."
            )
        taken.update(in_full)
        plain = {title: title for title in titles if uses[folded(title)] == 1}
        found.append(dict[Name, str]((plain | in_full).items()))
    return found


class Join(Stage):
    """Adds the other table's columns as helpers, so that nothing takes them unless they are named."""

    def __init__(self, other: JoinedFile, request: Request, keys: Sequence[str], is_resumed: bool = False) -> None:
        """`keys` are those of -g and --pivot, as they were typed."""
        self._other, self._request, self._keys, self._is_resumed = other, request, keys, is_resumed
        self._table: Table | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A cluster's workers get the rows that are held, and not the file."""
        return vars(self) | {"_other": self._other._replace(open=None), "_rows": None, "_request": None}  # type: ignore[arg-type]

    def _basis(self, plan: Plan, keys: Sequence[str]) -> Basis:
        theirs = self._rows.schema
        for key in known_columns(unknown_names(self._keys, plan.schema.by_title), theirs.by_title):
            refuse(
                known_columns([key], self._request.formulas.let_names),
                f"--let makes the key {quoted(key)} after the join, so the rows of {theirs.source} cannot match by it",
                "Make it in a first command, with calc -a, and pipe that in.",
            )
        basis = join_basis(plan.schema, theirs, keys)
        missed = MissedKeys(plan, self._rows, basis, keys, bool(self._request.options.asof and basis.is_timed))
        missed.refuse_numbers([self._other.titles[name] for name in self._named(but=("keep",))])
        missed.refuse_other_names([self._other.titles[name] for name in self._named()])
        return basis

    def _named(self, but: Collection[str] = ()) -> list[str]:
        """Return the columns that the options name. After --pivot, a column is named by one of its wide ones."""
        names, titles = named_columns(self._request, but=but), self._other.titles_as_text
        if self._request.options.pivot:
            names += [title for title in titles if is_named_spread(title, names)]
        return known_columns(names, titles)

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        options, keys = self._request.options, known_columns(self._keys, schema.by_title)
        self._rows, self._clock = self._other.open(schema, keys), schema.clock
        basis = self._basis(plan, keys)
        self._matching = Matching(basis, options.asof if basis.is_timed else None, schema.source, self._is_resumed)
        self._columns, self._hours = self._described(basis), self._tell_hours_apart(plan, keys)
        refuse(
            options.asof and self._other.is_last and not any(each.as_of for each in (self, *_joins_in(plan))),
            f"--asof matches by time, and {self._rows.schema.source} is matched by {basis} alone",
            "Leave out --asof, or see with winstat inspect whether both files show a time column.",
        )
        return self._added_to(schema, plan)

    def _tell_hours_apart(self, plan: Plan, keys: Sequence[str]) -> LocalHours | None:
        """Return the stage for the input, and add the file's. Local times that must be equal match as they read."""
        basis, own, other = self._matching.basis, plan.schema.clock, self._rows.schema.clock
        if not (basis.is_timed and own and other and (self.as_of or own.aware != other.aware)):
            return None
        self._rows.add(LocalHours([title for _, title in basis.keys]))
        hours = LocalHours(keys, is_piece=self._is_resumed or bool(self._request.options.scheduler))
        hours.bind(plan.schema, plan)
        return hours

    @property
    def as_of(self) -> Duration | None:
        return self._matching.as_of

    def _described(self, basis: Basis) -> dict[Name, Column]:
        """The file is read only once, so each column gets all the forms that the job may ask for, and no others."""
        request, options, titles = self._request, self._request.options, self._other.titles_as_text
        named, computed = self._named(), self._named(but=("keep", "group_by", "pivot"))
        printed = known_columns([*options.keep, *self._keys], titles)
        tested = known_columns(request.formulas.tested_names_in(FORMULA_ROLES), titles)

        theirs = self._rows.schema.by_title
        passed_on = known_columns(self._other.later_titles, theirs)

        def described(title: str, column: Column) -> Column:
            is_time = column.is_clock and basis.is_timed
            has_text = title in (named if column.is_text or column.missing_markers else (*printed, *tested))
            has_text |= column.title in passed_on and not is_time
            return column._replace(
                name=title,
                has_numbers=column.has_numbers and title in computed and not is_time,
                has_cells=title in printed,
                has_text=has_text,
                has_ticks=is_time,
                is_clock=False,
                is_part_of_clock=False,
                is_time_of_day=False,
                refines_time=False,
                is_shown=False,
                is_helper=True,
                joined_from=column.title,
            )

        return {name: described(str(name), theirs[title]) for name, title in self._other.titles.items()}

    def _added_to(self, schema: Schema, plan: Plan) -> Schema:
        if not (self._other.later_titles or self._named()):
            plan.messages.warn(
                f"--join adds nothing, since no option or formula names a column of {self._rows.schema.source}; "
                "-k prints one, and -c computes on one"
            )
        options = self._request.options
        is_shared = {own for own, _ in self._matching.basis.keys} <= {*known_columns(options.group_by, schema.by_title)}
        shared = (*schema.shared_by_keys, *(map(str, self._columns) if is_shared else ()))
        return replace(schema.adding(self._columns.values()), shared_by_keys=shared)

    def _needs(self, wanted: Names) -> Names:
        """Return what to hold of the other table. Later runs of the steps may want more than this one does."""
        needs: list[Name] = []
        for name, column in self._columns.items():
            title = self._other.titles[name]
            needs += [title] if column.has_numbers else []
            needs += [cells_of(title), kept_of(title)] if column.has_cells else []
            needs += [text_of(title), fingerprint_of(title)] if column.has_text else []
        return in_order(needs)

    def steps(self, wanted: Names) -> Sequence[Step]:
        numbers, labels, times = dict[Name, Name](), dict[Name, Name](), list[Name]()
        for name, column in self._columns.items():
            title = self._other.titles[name]
            times += [name] if name in wanted and column.has_ticks else []
            numbers |= {name: title} if name in wanted and column.has_numbers else {}
            numbers |= {fingerprint_of(name): fingerprint_of(title)} if fingerprint_of(name) in wanted else {}
            labels |= {name: title} if cells_of(name) in wanted and column.has_cells else {}
            labels |= {text_of(name): text_of(title)} if text_of(name) in wanted else {}
        if not (numbers or labels or times):
            return ()
        if not self._table:
            self._table = Table(self._rows, self._matching.basis, self._needs(wanted), self._clock, bool(self.as_of))
            self._is_rounded = long_integers.TOPIC in self._rows.messages.said
        rounded = tuple(name for name in numbers if self._is_rounded and name in self._columns)
        added = AddedColumns(numbers, labels, tuple(times), rounded, wanted)
        match = Match(self._table, self._matching, added, f"join {self._other.name}")
        return [*(self._hours.steps(wanted) if self._hours else ()), match]


def _joins_in(plan: Plan) -> list[Join]:
    return [stage for stage in plan.stages if isinstance(stage, Join)]


class JoinPartners(Join):
    """This is --with-file. Its columns have the titles of the input's, so they stand apart, for pairs alone to take."""

    def _basis(self, plan: Plan, keys: Sequence[str]) -> Basis:
        basis, options = partner_basis(plan.schema, self._rows.schema, keys), self._request.options
        for flag, is_given in (("--state", options.state), ("--scheduler", options.scheduler)):
            refuse(
                is_given and basis.axis == "position",
                f"with {flag}, --with-file must match on a time or a label, not by position",
            )
        return basis

    def _described(self, basis: Basis) -> dict[Name, Column]:
        theirs, keys = self._rows.schema.by_title, [title for _, title in basis.keys]
        return {
            name: Column(name, "key" if title in keys else theirs[title].kind, has_numbers=True)
            for name, title in self._other.titles.items()
        }

    def _added_to(self, schema: Schema, plan: Plan) -> Schema:
        return replace(schema, partners=tuple(self._columns.values()), partners_source=self._rows.schema.source)

    def _needs(self, wanted: Names) -> Names:
        """Only the command asks for partners, and always for the same ones."""
        return in_order(title for name, title in self._other.titles.items() if name in wanted)
