"""A job's files as the source of its stages."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.long_integers import digits_needed
from winstat_cli.core.names import (
    DATES,
    FILES,
    LINES,
    READINGS,
    TIMES,
    WALL_CLOCK,
    Name,
    Names,
    cells_of,
    fingerprint_of,
    kept_of,
    text_of,
)
from winstat_cli.core.schema import Schema
from winstat_cli.engine.loader import Loader
from winstat_cli.engine.uses import ClockUse, ColumnUse
from winstat_cli.numeric.calendar import calendar_of
from winstat_cli.reading.combine.dataset import Dataset
from winstat_cli.reading.convert.na_codes import CodeSearch, NaCodes
from winstat_cli.reading.model import Selection, measures_of

_FORMATS_WITH_TYPES = ("parquet", "arrow", "xlsx", "jsonl")


class FileSource:
    """It parses only what the stages need."""

    def __init__(
        self,
        dataset: Dataset,
        schema: Schema,
        use: ColumnUse,
        clock_use: ClockUse,
        threads: int,
        output_format: str = "csv",
        absent: frozenset[str] = frozenset(),
        track: Callable[[Iterator[Batch]], Iterator[Batch]] = iter,
    ) -> None:
        """`absent` has the columns that a saved state knows and this input lacks. `track` shows the progress."""
        self.dataset, self.schema, self.use, self._clock_use = dataset, schema, use, clock_use
        self.output_format, self._threads, self._absent, self._track = output_format, threads, absent, track
        self._kinds = {column.name: column.kind for column in dataset.columns}

    @property
    def unnamed(self) -> frozenset[str]:
        """Return the columns that the job computes on, though no option names them."""
        defaults = (each.title for each in self.schema.columns if each.kind == "number" and self.use.takes_defaults)
        return frozenset(defaults).difference(self.use.values)

    def code_search(self, names: Iterable[str]) -> CodeSearch:
        """Say in which of the columns -9999 may mean missing. Beside a currency sign it is an amount."""
        amounts = {each.name for each in self.dataset.columns if each.units - {"%"}}
        columns = () if self.dataset.options.no_na_codes else tuple(name for name in names if name not in amounts)
        return CodeSearch(columns, self.use.filtered, self.use.compared_values, self.dataset.options.has_state)

    def _needed(self, needs: Names, form: Callable[[str], Name]) -> tuple[str, ...]:
        return tuple(name for name in self._kinds if form(name) in needs)

    def _typed_time(self, cells: Collection[str]) -> str | None:
        clock = self.schema.clock
        is_dated = clock and clock.has_dates and clock.holds_times and not clock.starts_with_part
        return clock.columns[0] if clock and is_dated and clock.columns[0] in cells else None

    def loader(self, needs: Names) -> Loader:
        clock, use, kinds = self.schema.clock, self._clock_use, self._kinds
        numbers, cells, texts, kept = (self._needed(needs, form) for form in (str, cells_of, text_of, kept_of))
        fingerprints = {
            name: self.schema.by_title[name].missing_markers or () for name in self._needed(needs, fingerprint_of)
        }
        # Only cells that were read as text need a type, or another decimal mark.
        output = self.output_format if self.dataset.is_untyped else None
        as_floats = [name for name in kept if output in _FORMATS_WITH_TYPES and kinds[name] in ("number", "empty")]
        as_times = self._typed_time(cells) if output in _FORMATS_WITH_TYPES and output != "jsonl" else None
        is_dated = clock and clock.has_dates and clock.holds_times
        is_exact = bool(use.is_exact or DATES in needs or as_times or (use.is_exact_if_dated and is_dated))
        raw = dict.fromkeys([*(name for name in cells if name not in as_floats), *texts, *fingerprints])
        reads_times = clock and (is_exact or READINGS in needs)
        selection = Selection(
            numbers=tuple(dict.fromkeys([*numbers, *as_floats])),
            # Rows can be counted only if some column is read.
            cells=tuple(raw if raw or numbers or as_floats or reads_times else list(kinds)[:1]),
            clock=clock if reads_times else None,
            exact_times=is_exact,
            follows_offset=(use.follows_wall_clock or WALL_CLOCK in needs) and not use.zone,
            needs_times=use.places_rows,
            has_labels=bool(clock or self.use.keys),
            kept_numbers=tuple(name for name in kept if output in ("csv", "tsv") and kinds[name] != "label"),
            output_delimiter="\t" if output == "tsv" else ",",
            takes_all=self.use.keeps_all or self.use.takes_defaults,
            optional=self._absent,
            marks_lines=LINES in needs,
            measures=measures_of(self.dataset.columns),
            unnamed=self.unnamed,
            digits={name: digits for name in numbers if (digits := digits_needed(name, needs))},
        )
        calendar = calendar_of(clock, use.zone)
        return Loader(
            selection,
            calendar,
            numbers,
            cells,
            texts,
            fingerprints,
            frozenset(as_floats),
            as_times,
            TIMES in needs,
            self.code_search(numbers),
        )

    def sample(self, needs: Names) -> Batch:
        loader = self.loader(needs)
        sample = self.dataset.sample_of_files if FILES in needs else self.dataset.sample
        return loader.convert(sample(replace(loader.selection, marks_lines=False, follows_offset=False)))

    def template(self, needs: Names) -> Batch:
        """No number is read for it, since a few stored ones cost a whole page of their column."""
        loader = self.loader(needs)
        selection = loader.selection
        cells = selection.cells or (() if selection.clock else selection.numbers[:1])
        # In JSON Lines, the cells of a column that is computed on are floats.
        both = tuple(name for name in selection.numbers if name in cells and self.dataset.has_optional_fields)
        rows = self.dataset.sample(replace(selection, numbers=both, cells=cells, marks_lines=False))[:0]
        rows = rows.with_numbers({name: np.empty(0) for name in selection.numbers})
        return replace(loader.convert(rows), place=str, live=False)

    def batches(self, needs: Names) -> Iterator[Batch]:
        loader = self.loader(needs)
        batches = self._track(self.dataset.batches(loader.selection, self._threads))
        return map(loader.convert, map(NaCodes(loader.code_search, self.dataset.messages).cleared, batches))
