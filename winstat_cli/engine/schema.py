"""Makes the first schema of a job, from the columns that the reader has found."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import pyarrow as pa

from winstat_cli.core.clock import Clock
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.core.names import folded
from winstat_cli.core.schema import Column, Kind, Schema
from winstat_cli.core.text import texts_of
from winstat_cli.engine.clocks import columns_refining, find_clock
from winstat_cli.engine.uses import ClockUse, ColumnUse
from winstat_cli.reading import model
from winstat_cli.reading.cells.clocks import is_named_event
from winstat_cli.reading.cells.kinds import is_time_as_name
from winstat_cli.reading.cells.shapes import MISSING_MARKERS
from winstat_cli.reading.combine.dataset import Dataset


def with_long_integers_as_labels(dataset: Dataset) -> list[model.Column]:
    """Such ids would merge as floats."""
    names = tuple(column.name for column in dataset.columns if column.kind == "number")
    cells = dataset.sample(model.Selection(cells=names)).labels if names else {}

    def is_long(text: str) -> bool:
        return bool(re.fullmatch(r"-?\d{16,}", text)) and abs(int(text)) > 2**53

    long = {name for name in names if any(map(is_long, texts_of(cells[name]).to_pylist()))}
    doubt = "its integers are too long for a float"
    return [replace(column, kind="label", doubt=doubt) if column.name in long else column for column in dataset.columns]


def _series_in(columns: Sequence[model.Column], made: Collection[str]) -> list[model.Column]:
    """Return the columns that hold numbers to compute on. Numbers with a unit count where the input has no others."""
    takes_units = all(each.is_index or each.name in made for each in columns if each.kind in ("number", "empty"))
    return [each for each in columns if each.kind in ("number", "empty") or (takes_units and each.has_unit)]


def _why_a_label(column: model.Column, use: ColumnUse) -> str | None:
    """Return why a column of numbers is taken as a label, if it is."""
    if column.kind == "empty" and folded(column.name) in use.compared_with_text:
        return "a formula compares it with text"
    return "it is the index" if column.is_index else None


def _is_clock(column: model.Column, clock: Clock | None) -> bool:
    """Years, and parts such as the month, are reckoned with as the numbers that they are."""
    if not (clock and column.name in clock.columns and clock.holds_times and not clock.years_only):
        return False
    return column.kind == "time" or (column.name == clock.columns[0] and not clock.starts_with_part)


def describe(
    dataset: Dataset,
    use: ColumnUse,
    clock_use: ClockUse,
    messages: Messages,
    saved_clock: Clock | None = None,
    moved_as_numbers: Collection[str] | None = None,
) -> Schema:
    """The last two are the choices of a saved state's first run."""
    clock, candidates = find_clock(dataset, clock_use, use, messages, saved_clock)
    # The first column that could be the time is printed as one, even where a better one was found.
    times = {name for each in (clock, *candidates[:1]) if each for name in each.columns}
    special = {*times, *use.keys}
    series = _series_in([column for column in dataset.columns if column.name not in special], use.made)
    demoted = {each.name: reason for each in series if (reason := _why_a_label(each, use))}
    numbers = {column.name for column in series} - demoted.keys()
    refining = columns_refining(clock, dataset, clock_use, use)
    markers = (*sorted(MISSING_MARKERS), *map(str.lower, dataset.options.na))

    def described(column: model.Column) -> Column:
        name, is_text, is_clock = column.name, column.kind in ("label", "time"), _is_clock(column, clock)
        kind: Kind = "time" if name in times else "number" if name in numbers else "label"
        is_measure = column.has_unit or column.has_flags or name in use.numeric
        holds_numbers = column.kind == "number" or (column.kind == "empty" and column.has_markers)
        return Column(
            name,
            kind,
            column.description,
            has_numbers=not is_text or column.may_be_numbers or name in use.numeric,
            has_cells=True,
            has_text=True,
            is_clock=is_clock,
            is_part_of_clock=is_clock and len(clock.columns if clock else ()) > 1,
            is_text=is_text,
            moves_as_numbers=is_text and (is_measure if moved_as_numbers is None else name in moved_as_numbers),
            holds_times=column.kind == "time",
            holds_seconds=column.has_durations and column.was_numbers,
            is_time_of_day=column.is_time_of_day and not is_named_event(name),
            refines_time=name in refining,
            is_float32=column.cell_type == pa.float32(),
            missing_markers=markers if column.kind == "empty" and not column.was_numbers else None,
            is_shown=name in special or (name not in use.values and (not holds_numbers or name in demoted)),
        )

    if use.takes_defaults:
        others = [each for each in dataset.columns if each.name not in use.made]
        _explain_choice(others, special | {*use.values}, numbers, None if clock_use.named else clock, messages)
        for name in filter(lambda name: name not in use.made, demoted):
            messages.note(f"column {quoted(name)} is taken as a label, since {demoted[name]}; -c would compute on it")
    if not clock and clock_use.is_wanted and clock_use.sorts_rows and use.takes_defaults and not use.values:
        _refuse_series_along_rows([each.name for each in dataset.columns if each.name in numbers], dataset)
    return Schema(tuple(map(described, dataset.columns)), dataset.name, clock, clock_use.zone)


def _explain_choice(
    columns: Sequence[model.Column],
    special: set[str],
    computed: Collection[str],
    guessed: Clock | None,
    messages: Messages,
) -> None:
    if guessed and guessed.numbers:
        messages.note(
            f"column {quoted(guessed.columns[0])} is taken as the time ({guessed.description}); -c would compute on it",
            "time of numbers",
        )
    for column in columns:
        if column.has_unit and column.name in computed:
            messages.note(f"column {quoted(column.name)} is computed on, as numbers in {column.measure}")
        elif column.doubt and column.name not in special:
            messages.note(
                f"column {quoted(column.name)} is taken as a label, since {column.doubt}; -c would compute on it"
            )


def _refuse_series_along_rows(computed: Sequence[str], dataset: Dataset) -> None:
    numbered = (name for name in computed if name[:1].isdigit() or name[-2:].isdigit())
    if len(dates := [name for name in numbered if is_time_as_name(name, dataset.options)]) >= max(3, len(computed) / 2):
        raise DataError(
            f"{dataset.name}: columns such as {quoted(dates[0])} are named by times, so each series lies along a row",
            "Pass --melt, and -g with the column that names the series. To run down the columns, pass --order file.",
        )
