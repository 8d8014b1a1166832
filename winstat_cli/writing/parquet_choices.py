"""Chooses encodings and codecs from samples: the fastest that keep a file within 1.2 times the size of polars'."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from winstat_cli import arrow
from winstat_cli.dtypes import Floats, Integers
from winstat_cli.parquet_format import SNAPPY, UNCOMPRESSED, ZSTD

# The rows of a short sample and of a long one, which both lie between 16 and 128 KiB.
# There, zstd's usual level looks for matches as long as those that it wants in a whole page.
_SAMPLE_ROWS, _LONG_SAMPLE_ROWS = 2300, 16_000
# A row group may be this many times the size that zstd's usual level would give, going by samples.
_SLACK, _USUAL_LEVEL = 1.1, 3
# Snappy takes half the time again. It packs 64 KiB at a time, so a sample of that size is a fair one.
_SNAPPY_ROWS = 1 << 13
# Floats with random digits shrink to no less than this share.
_NOISE = 0.88
# fastparquet reads wider deltas as other times, with no error.
_WIDEST_DELTA_BITS = 28


def _ticks(stamps: pa.ChunkedArray) -> Integers:
    return arrow.to_numpy(arrow.one_chunk(stamps), np.int64)


def has_narrow_deltas(stamps: pa.ChunkedArray) -> bool:
    # Seconds are stored as milliseconds.
    if stamps.null_count or len(stamps) < 256 or stamps.type.unit == "s":
        return False
    deltas = np.diff(_ticks(stamps))
    return int(deltas.max()) - int(deltas.min()) < 1 << _WIDEST_DELTA_BITS


def repeats(cells: pa.ChunkedArray) -> bool:
    """Whether a dictionary is likely to pay: it does where each value comes about four times or more."""
    kind = cells.type
    if pa.types.is_timestamp(kind) or pa.types.is_floating(kind):
        return False
    if not (pa.types.is_integer(kind) or kind in (pa.string(), pa.large_string())):
        return True
    if len(cells) < 8 * _SAMPLE_ROWS:
        return 4 * len(cells.unique()) <= len(cells)
    # Among n draws from k values, about n² / 2k repeat an earlier one.
    repeated = _SAMPLE_ROWS - len(arrow.compute().unique(cells[:_SAMPLE_ROWS]))
    return bool(repeated * len(cells) >= 2 * _SAMPLE_ROWS**2)


def _likely_size(values: Floats | Integers) -> float:
    """At zstd's usual level. A small sample picked by value has all copies of its values, however far apart."""

    def ratio(sample: Floats | Integers) -> float:
        return len(pa.Codec("zstd", _USUAL_LEVEL).compress(sample)) / sample.nbytes if len(sample) else 1

    if len(values) <= _SAMPLE_ROWS:
        return ratio(values) * values.nbytes
    hashes = values.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    scattered = ratio(values[hashes < np.uint64(2**64 // len(values) * _SAMPLE_ROWS)][: 2 * _SAMPLE_ROWS])
    # Only a long run shows how alike neighbours are. A short one settles the clear cases.
    middle = values[len(values) // 3 :]
    if 0.5 < (run := ratio(middle[:_SAMPLE_ROWS])) < _NOISE:
        run = ratio(middle[:_LONG_SAMPLE_ROWS])
    return min(scattered, run) * values.nbytes


def _snappy_size(values: Floats) -> float:
    sample = values[len(values) // 3 :][:_SNAPPY_ROWS]
    return len(pa.Codec("snappy").compress(sample)) / max(len(sample), 1) * len(values)


def _spare_bytes(cells: pa.ChunkedArray, size: int) -> float:
    """How much smaller a label is than zstd alone would make it, as deltas are."""
    return _likely_size(_ticks(cells)) - size if pa.types.is_timestamp(cells.type) and not cells.null_count else 0


def codecs_for(
    columns: Mapping[str, Floats], rows: int, labels: pa.Table, label_sizes: Mapping[str, int]
) -> dict[str, int]:
    """Compressing takes longer than most statistics, so it goes to as few columns as keep the whole small.

    `columns` are results without their gaps.
    """
    packed = {name: _likely_size(each) for name, each in columns.items()}
    savings = {name: each.nbytes + rows // 8 - packed[name] for name, each in columns.items()}
    slack = (_SLACK - 1) * (sum(packed.values()) + sum(label_sizes.values()))
    excess = sum(savings.values()) - slack
    if excess > 0:
        excess -= _SLACK * sum(_spare_bytes(labels[name], size) for name, size in label_sizes.items())
    codecs = dict.fromkeys(columns, UNCOMPRESSED)
    for name in sorted(savings, key=lambda name: -savings[name]):
        if excess > 0 and savings[name] > 0:
            excess -= savings[name]
            codecs[name] = ZSTD
    # Any room that is left goes to the faster codec. The slack does not, as it covers the error of one more sample.
    excess += slack
    for name in (name for name in columns if codecs[name] == ZSTD and excess < 0):
        growth = _snappy_size(columns[name]) + rows // 8 - packed[name]
        if excess + growth < 0:
            excess, codecs[name] = excess + growth, SNAPPY
    return codecs
