"""Searches files for keys that the sample of JSON Lines lacks."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain

from winstat_cli.core.errors import DataError, RowError
from winstat_cli.core.messages import Messages
from winstat_cli.reading.source.files import Location
from winstat_cli.reading.table import Table
from winstat_cli.spec.reading import ReadOptions


def examples_in(locations: Iterable[Location], options: ReadOptions, keys: Sequence[str]) -> dict[str, list[str]]:
    """Return examples from the first file that has each key. Faults are reported when the files are read in earnest."""
    examples: dict[str, list[str]] = {}
    for location in locations:
        if sought := [key for key in keys if key not in examples]:
            with suppress(DataError, RowError):
                examples |= Table(location, options, Messages.silent()).format.examples_of(sought)
    return examples


def with_examples(options: ReadOptions, examples: Mapping[str, Sequence[str]]) -> ReadOptions:
    return replace(options, late_examples=(*options.late_examples, *chain(*examples.values())))
