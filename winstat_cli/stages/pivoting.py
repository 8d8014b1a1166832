"""The stage of --pivot, which reads long data whole and gives a column for each key."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.core import arrow, long_integers
from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME, Floats, Mask
from winstat_cli.core.errors import DataError
from winstat_cli.core.lookup import is_named_spread, known_columns
from winstat_cli.core.memory import MemoryGuard
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import DATES, TIMES, Name, Names, cells_of, fingerprint_of, in_order, remainder_of, text_of
from winstat_cli.core.schema import MOST_COLUMNS, Column, Schema
from winstat_cli.core.text import texts_of
from winstat_cli.numeric.arrays import segment_of_rows
from winstat_cli.spec.checks import refuse
from winstat_cli.stages.columns import default_columns, require_numbers
from winstat_cli.stages.groups.keys import Keys
from winstat_cli.stages.plan import Barrier, Plan, Source

_CELLS_AT_ONCE = 1 << 22


class Pivot(Barrier):
    """Its input is grouped by the keys of -g, and last by the column to spread."""

    def __init__(self, columns: Sequence[str], named: Collection[str], expected_rows: int | None) -> None:
        """`columns` are those of -c, long or wide. `named` are all the names that later stages may compute on."""
        self._typed, self._named, self._expected_rows = columns, named, expected_rows

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        """A joined column is spread like any other if it was matched by the pivot's key or by a label."""
        chosen = schema.find_all(known_columns(self._typed, schema.by_title), "--columns")
        joined = (each for each in schema.columns if each.joined_from and each.name not in schema.shared_by_keys)
        spread = [each for each in joined if is_named_spread(each.title, self._named)]
        self._values = chosen or [*default_columns(schema), *spread]
        require_numbers(self._values, schema)
        refuse(
            not schema.clock,
            f"--pivot matches rows by time, and {schema.source} shows no time column",
            "Name one with -t.",
        )
        named = known_columns(self._named, schema.by_title)
        # These go on in every form that may be asked for, since the rows are read before anything can ask.
        self._carried = [
            each._replace(
                has_numbers=each.has_numbers and each.title in named, has_text=each.has_text and each.title in named
            )
            for each in schema.columns
            if each.name in (*schema.time_columns, *schema.keys[:-1])
            or (each.name in schema.shared_by_keys and each.title in named and each not in self._values)
        ]
        return schema

    def collect(self, plan: Plan) -> Source:
        schema, wanted = (
            plan.schema,
            [TIMES, DATES, cells_of(plan.schema.keys[-1]), *(each.name for each in self._values)],
        )
        for column in self._carried:
            wanted += [cells_of(column.name)] if column.has_cells else []
            wanted += [column.name] if column.has_numbers or column.has_ticks else []
            wanted += [text_of(column.name), fingerprint_of(column.name)] if column.has_text else []
        guard, held = MemoryGuard("--pivot", 16 * len(self._values) + 200, self._expected_rows), []
        for batch in plan.batches(in_order(wanted)):
            assert batch.times is not None
            if batch.times.min() == NO_TIME:
                raise DataError(
                    f"{batch.place(int(batch.times.argmin()))}: the time is empty",
                    "Fill it in or drop the row: --pivot matches rows by time.",
                )
            guard.add(batch.rows)
            held.append(batch)
        if not held:
            raise DataError(f"{schema.source}: --pivot finds no row, and so no key to make a column of")
        return _WideTable(
            schema, self._carried, self._values, Batch.drain(held), long_integers.TOPIC in plan.messages.said
        )


class _WideTable:
    """Only the long rows are held. Each batch of wide ones is made when it is asked for."""

    def __init__(
        self, long: Schema, carried: Sequence[Column], values: Sequence[Column], rows: Batch, is_rounded: bool
    ) -> None:
        """`is_rounded` says that the reader has met integers that are too long for floats."""
        self._is_rounded = is_rounded
        *groups, pivot = long.keys
        keys = Keys()
        codes = keys.encode([rows.labels[pivot]])
        if (count := len(keys) * len(values)) > MOST_COLUMNS:
            raise DataError(
                f"--pivot: the keys of {quoted(pivot)} make {count:,} columns, and the limit is {MOST_COLUMNS:,}",
                "Choose keys with --where, and columns with -c.",
            )
        assert rows.times is not None
        wide_keys = [*([Keys().encode([rows.labels[name] for name in groups])] if groups else []), rows.times]
        order = np.lexsort([codes, *wide_keys])
        self._rows, self._codes = replace(rows, codes=None)[order], codes[order]
        is_first = np.any([np.diff(each[order], prepend=-1 - each[order[:1]]) != 0 for each in wide_keys], axis=0)
        self._refuse_repeats(is_first, pivot, keys)
        self._edges, self._carried = np.append(np.flatnonzero(is_first), rows.rows), [each.name for each in carried]
        # For each wide column, this has the code of its key and the long column that it takes its values from.
        self._sources: dict[Name, tuple[int, Name]] = {
            (key or "(empty)") + (f"_{each.title}" if len(values) > 1 else ""): (code, each.name)
            for code, (key,) in enumerate(keys.known)
            for each in values
        }
        if len(self._sources) < count or any(name in self._sources for name in self._carried):
            raise DataError(
                f"--pivot: the keys of {quoted(pivot)} would give two columns one name", "Drop one with --where."
            )
        wide = (Column(name, "number", "numbers", True, has_cells=True, has_text=True) for name in self._sources)
        pivoted = tuple(each.title for each in values)
        self.schema = replace(long, columns=(*carried, *wide), keys=(), order="file", pivoted=pivoted)

    def _refuse_repeats(self, is_first: Mask, pivot: str, keys: Keys) -> None:
        if len(repeats := np.flatnonzero(~is_first[1:] & (np.diff(self._codes) == 0))):
            row = int(repeats[0])
            raise DataError(
                f"{self._rows.place(row + 1)}: the key {quoted(keys.known[self._codes[row]][0])} of {quoted(pivot)} "
                f"has this time already, at {self._rows.place(row)}",
                "If another label tells the rows apart, name it with -g or choose with --where. "
                "If the time has two columns, name both with -t.",
            )

    def _batch(self, needs: Names, names: Sequence[Name], first: int, stop: int) -> Batch:
        edges = self._edges[first : stop + 1]
        long, codes = self._rows[edges[0] : edges[-1]], self._codes[edges[0] : edges[-1]]
        leaders, wide_rows = long[edges[:-1] - edges[0]], segment_of_rows(edges - edges[0])
        by_key, wide = np.argsort(codes, kind="stable"), dict[Name, Floats]()
        ordered = codes[by_key]
        for name in names:
            code, source = self._sources[name]
            own = by_key[slice(*np.searchsorted(ordered, [code, code + 1]))]
            wide[name] = np.full(leaders.rows, np.nan)
            wide[name][wide_rows[own]] = long.numbers[source][own]
            if self._is_rounded and (np.abs(wide[name]) >= long_integers.EXACT_INTEGERS).any():
                long_integers.require_digits(name, wide[name], needs)
        forms = {
            form for name in self._carried for form in (name, remainder_of(name), text_of(name), fingerprint_of(name))
        }
        numbers = {name: values for name, values in leaders.numbers.items() if name in forms} | wide
        labels = {name: cells for name, cells in leaders.labels.items() if name in forms}
        labels |= {name: arrow.from_floats(wide[name]) for name in names if cells_of(name) in needs}
        labels |= {text_of(name): texts_of(wide[name]) for name in names if text_of(name) in needs}
        return replace(leaders, numbers=numbers, labels=labels)

    def _needed(self, needs: Names) -> list[Name]:
        return [name for name in self._sources if name in needs or cells_of(name) in needs or text_of(name) in needs]

    def sample(self, needs: Names) -> Batch:
        """No stage after this one looks at rows to be bound, so one row will do."""
        return self._batch(needs, self._needed(needs), 0, 1)

    def template(self, needs: Names) -> Batch:
        return self.sample(needs)[:0]

    def batches(self, needs: Names) -> Iterator[Batch]:
        names = self._needed(needs)
        size = max(_CELLS_AT_ONCE // max(len(names), 16), 256)
        return (self._batch(needs, names, first, first + size) for first in range(0, len(self._edges) - 1, size))
