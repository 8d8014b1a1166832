"""Results that are text. Windows and arithmetic move labels as fingerprints, which a dictionary turns back."""

from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Array, Floats, Integers, Mask
from winstat_cli.core.errors import DataError
from winstat_cli.core.label_values import fingerprints
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import GROUPS, LABELS, Derived, Name, cells_of, fingerprint_of, text_of
from winstat_cli.spec.formulas.graph import Program
from winstat_cli.stages.groups.key_table import KeyTable
from winstat_cli.stages.pipeline import Pipeline
from winstat_cli.stages.stateful import State, nested, part_of
from winstat_cli.stages.step import Step

# With more texts than this, and twice as many as were last kept, those that no window holds are dropped.
_FEWEST_TO_PRUNE = 1 << 17
# Fingerprints take many times the memory of their texts while they are made.
_TEXTS_AT_ONCE = 1 << 15


class Dictionary:
    """The text of each fingerprint that may still come out."""

    def __init__(self, constants: Sequence[str]) -> None:
        self._constants = arrow.from_texts(constants)
        self.clear()
        # This is the number of groups that any step may have a state for.
        self.groups = 1
        self.is_being_pruned = False

    def __len__(self) -> int:
        return len(self._fingerprints)

    def clear(self) -> None:
        # The two tables number their keys alike.
        self._fingerprints, self._texts = KeyTable(), KeyTable()
        self.add(self._constants)

    def add(self, texts: pa.Array) -> None:
        for first in range(0, len(texts), _TEXTS_AT_ONCE):
            self._add_distinct(texts[first : first + _TEXTS_AT_ONCE].unique())

    def _add_distinct(self, distinct: pa.Array) -> None:
        before = len(self)
        numbers = self._fingerprints.number_words(fingerprints(distinct).view(np.int64))
        # Two spellings of an accent have one fingerprint, and the first stands for both.
        new, firsts = np.unique(numbers, return_index=True)
        self._texts.number_texts(arrow.take(distinct, firsts[new >= before]))

    def _numbers_of(self, values: Floats) -> Integers:
        return self._fingerprints.number_words(values[~np.isnan(values)].view(np.int64), add=False)

    def _take(self, numbers: Integers, valid: Mask | None = None) -> pa.Array:
        return arrow.cast(self._texts.texts().take(arrow.from_numpy(numbers, valid=valid)), pa.string())

    def texts_of(self, values: Floats) -> pa.Array:
        """Return the texts of fingerprints, with a null for each NaN."""
        numbers, valid = np.zeros(len(values), np.int64), ~np.isnan(values)
        numbers[valid] = self._numbers_of(values)
        return self._take(numbers, valid)

    def _are_among(self, arrays: Iterable[Array]) -> Mask:
        """Return for each text whether some of the arrays holds its fingerprint."""
        # The last place takes the values that are no fingerprints.
        is_held = np.zeros(len(self) + 1, bool)
        for array in arrays:
            if array.dtype == np.float64:
                is_held[self._numbers_of(array.ravel())] = True
        return is_held[:-1]

    def keep_only(self, arrays: Iterable[Array]) -> None:
        """Drop the texts whose fingerprints none of the arrays holds, if those are most."""
        if 2 * len(kept := np.flatnonzero(self._are_among(arrays))) < len(self):
            texts = self._take(kept)
            self.clear()
            self.add(texts)

    def added_to(self, state: State) -> State:
        """Return the state, with the texts of the fingerprints in it."""
        held = np.flatnonzero(self._are_among(state.values()))
        # Equal states get equal bytes, in whatever order their texts came.
        held = held[np.argsort(self._fingerprints.words()[held].view(np.float64))]
        offsets, data = arrow.text_buffers(self._take(held))
        return state | nested({"texts": {"edges": offsets.astype(np.int64), "bytes": data[: offsets[-1]]}})

    def learn_from(self, state: State, prefix: str = "texts") -> None:
        if texts := part_of(prefix, state):
            self.add(arrow.from_text_buffers(texts["edges"].astype(np.int32), texts["bytes"]))


class _KeepsTexts(Pipeline):
    """Runs one step whose state may hold fingerprints, and sends their texts wherever that state goes."""

    def __init__(self, step: Step, dictionary: Dictionary) -> None:
        super().__init__([step])
        self._step, self._dictionary = step, dictionary
        self.saved_as, self.needs_history = step.saved_as, step.needs_history

    def held_values(self, groups: Integers) -> Iterable[Array]:
        return self._step.held_values(groups)

    def flush(self) -> Iterable[Batch]:
        return self._step.flush()

    def pause(self, empty: Batch) -> Iterable[Batch]:
        return self._step.pause(empty)

    def state_before(self, summary: State, groups: Integers) -> State:
        return self._dictionary.added_to(self._step.state_before(summary, groups))

    def save(self, groups: Integers) -> State:
        return self._dictionary.added_to(self._step.save(groups))

    def load(self, state: State, groups: Integers) -> None:
        self._dictionary.groups = max(self._dictionary.groups, len(groups))
        for prefix in ("texts", "later.texts"):
            self._dictionary.learn_from(state, prefix)
        self._step.load(state, groups)

    def summary(self, groups: Integers) -> State:
        return self._dictionary.added_to(self._step.summary(groups))

    def absorb(self, summary: State, groups: Integers) -> None:
        self._dictionary.learn_from(summary)
        self._step.absorb(summary, groups)

    def absorb_ahead(self, summary: State, groups: Integers) -> State:
        ahead = self._step.absorb_ahead(summary, groups)
        return ahead | nested({"later.texts": part_of("texts", self._dictionary.added_to(ahead))})


class _Learn(Step):
    """Adds the texts of some columns to the dictionary, and keeps that from growing with the input."""

    def __init__(self, columns: Sequence[Name], dictionary: Dictionary, windows: Sequence[Step]) -> None:
        self._texts, self._dictionary = list(map(text_of, columns)), dictionary
        self.reads = {*self._texts, LABELS, GROUPS}
        self._keepers = [step for step in windows if isinstance(step, _KeepsTexts)]
        self._can_prune = not any(step.holds_all_rows for step in windows)
        self._most_texts = _FEWEST_TO_PRUNE

    def summarise(self, batch: Batch) -> Iterable[Batch]:
        for name in self._texts:
            self._dictionary.add(batch.labels[name])
        self._dictionary.groups = max(self._dictionary.groups, int(batch.codes_or_zeros.max()) + 1)
        return [batch]

    def push(self, batch: Batch) -> Iterator[Batch]:
        yield from self.summarise(batch)
        if self._can_prune and not batch.final and len(self._dictionary) > self._most_texts:
            self._dictionary.is_being_pruned = True
            # This makes the windows let go of the rows that they have gathered. Few hold labels after that.
            yield replace(batch[:0], live=True)
            self._prune()

    def _prune(self) -> None:
        dictionary = self._dictionary
        dictionary.keep_only(
            values for step in self._keepers for values in step.held_values(np.arange(dictionary.groups))
        )
        dictionary.is_being_pruned, self._most_texts = False, max(_FEWEST_TO_PRUNE, 2 * len(dictionary))


class _LookUp(Step):
    """Gives the columns of fingerprints their cells and their text."""

    def __init__(self, columns: Sequence[Name], numeric: Container[Name], dictionary: Dictionary) -> None:
        """The `numeric` columns hold labels such as 007, which later stages may take as numbers."""
        self._columns, self._numeric, self._dictionary = columns, numeric, dictionary
        self.reads = set(map(fingerprint_of, columns))
        self.writes = {*columns, *map(cells_of, columns), *map(text_of, columns)}

    def prepare(self, template: Batch) -> Batch:
        return self._with_texts(template)

    def _with_texts(self, batch: Batch) -> Batch:
        labels, numbers = dict(batch.labels), dict(batch.numbers)
        for name in self._columns:
            labels[name] = self._dictionary.texts_of(batch.numbers[fingerprint_of(name)])
            if text_of(name) in self.keep:
                labels[text_of(name)] = arrow.without_nulls(labels[name])
            if name in self._numeric and name in self.keep:
                numbers[name] = _as_numbers(labels[name], name, batch)
        return replace(batch, numbers=numbers, labels=labels, live=batch.live and not self._dictionary.is_being_pruned)

    def push(self, batch: Batch) -> Iterable[Batch]:
        return [self._with_texts(batch)]

    def pause(self, empty: Batch) -> Iterable[Batch]:
        return () if self._dictionary.is_being_pruned else [empty]


def _as_numbers(texts: pa.Array, name: Name, batch: Batch) -> Floats:
    is_bad = ~arrow.matches(arrow.without_nulls(texts), r"^([-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)?$")
    if is_bad.any():
        row = int(is_bad.argmax())
        raise DataError(
            f"{batch.place(row)}, column {quoted(str(name))}: cannot read {quoted(texts[row].as_py())} as a number",
            "Make numbers of the input column first, as with --let 'code = code + 0'.",
        )
    return arrow.to_numpy(arrow.cast(texts, pa.float64()), np.float64, np.nan)


def with_labels(
    program: Program, first: list[Step], windows: list[Step], last: list[Step]
) -> tuple[list[Step], list[Step], list[Step]]:
    """Add to the steps before, of and after a program's windows, so that its results of text come out as text."""
    results = [column.name for column in program.columns if column.is_text]
    numeric = {column.name for column in program.columns if column.has_numbers}
    behind = program.only(set(map(fingerprint_of, results)))
    stored = (name for name in behind.details("column") if isinstance(name, Derived))
    sources = [name.source for name in stored if name == fingerprint_of(name.source)]
    sources += (use.column for use in behind.details("label") if use.kind == "fingerprint")
    dictionary = Dictionary(behind.details("text"))
    windows = [_KeepsTexts(step, dictionary) if step.needs_history else step for step in windows]
    learn = _Learn(list(dict.fromkeys(sources)), dictionary, windows)
    return [learn, *first], windows, [*last, _LookUp(results, numeric, dictionary)]
