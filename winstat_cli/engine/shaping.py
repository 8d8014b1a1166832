"""The last steps from blocks to frames: the matrix of --pairwise, and rounding."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from winstat_cli import arrow
from winstat_cli.dtypes import Floats
from winstat_cli.engine.blocks import Block
from winstat_cli.engine.plan import Plan
from winstat_cli.writing.frame import Frame


def as_matrices(plan: Plan, block: Block) -> Block:
    """Each row becomes a line for each column."""
    assert plan.pairing
    left, width = plan.pairing.left, len(plan.result_names)
    lines = replace(block, results=[])[np.repeat(np.arange(block.rows), len(left))]
    names = arrow.take(
        arrow.from_texts([plan.series[series] for series in left]), np.tile(np.arange(len(left)), block.rows)
    )
    results = [np.stack(block.results[column::width], axis=1).ravel() for column in range(width)]
    return replace(lines, cells=[*lines.cells, names], results=results)


def rounded(values: Floats, places: int | None) -> Floats:
    """As NumPy and pandas round. A value with no digits that far down stays as it is."""
    if places is None:
        return values
    with np.errstate(all="ignore"):
        return np.where(np.abs(values) < 2.0**52 / 10.0**places, np.round(values, places) + 0.0, values)


def frames_of(
    blocks: Iterable[Block], names: Sequence[str], places: int | None, if_none: Block | None
) -> Iterator[Frame]:
    for block in blocks:
        if_none = None
        yield Frame(names, [*block.cells, *(rounded(values, places) for values in block.results)], block.live)
    if if_none:
        yield from frames_of([if_none], names, places, None)
