"""Brings a later file's cells to the types of the earlier rows, but only where that changes no value."""

from contextlib import suppress

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.reading.parse.fields import leaves


def wider_type(first: pa.DataType, later: pa.DataType) -> pa.DataType:
    """Return a type for the values of both, or `first` if there is none."""
    if first == later or arrow.JSON_TEXT in (first, later):
        return later if pa.types.is_primitive(first) else first
    if pa.types.is_dictionary(first) != pa.types.is_dictionary(later):
        return wider_type(arrow.value_type(first), arrow.value_type(later))
    if pa.types.is_date(first) and pa.types.is_timestamp(later):
        return first if later.tz else later
    if getattr(first, "tz", None) and getattr(later, "tz", None):
        later = pa.timestamp(later.unit, first.tz)
    with suppress(pa.ArrowException):
        schemas = [pa.schema([("cells", kind)]) for kind in (first, later)]
        return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    return first


def has_zone(kind: pa.DataType) -> bool:
    return bool(getattr(arrow.value_type(kind), "tz", None))


def _is_kept(old: pa.Array, new: pa.Array | None) -> bool:
    """Return whether a cast has kept all values of an array that is not nested."""
    if new is None or old.null_count == len(old):
        return bool(old.null_count == len(old))
    old, new = arrow.decoded(old), arrow.decoded(new)
    if arrow.is_text(old.type) and pa.types.is_temporal(new.type):
        return True
    if pa.types.is_timestamp(new.type) and has_zone(old.type) != has_zone(new.type):
        return False
    back = arrow.cast(new, old.type)
    if pa.types.is_floating(old.type):
        before, after = (arrow.to_numpy(each, f"f{old.type.byte_width}") for each in (old, back))
        return np.array_equal(before, after, equal_nan=True)
    return bool(back.equals(old))


def exactly_as(cells: pa.Array, kind: pa.DataType, from_json: bool) -> pa.Array | None:
    """Return the cells in that type, or None if a value would change.

    Arrow's safe cast is not enough: it rounds floats, and drops times of day and the fields of structs.
    """
    if cells.type == kind:
        return cells
    with suppress(pa.ArrowException):
        if kind == arrow.JSON_TEXT:
            return arrow.converted(cells, kind)
        # The arrays inside a slice hold more than its own values.
        cells = pa.concat_arrays([cells]) if pa.types.is_nested(cells.type) else cells
        new = arrow.converted(cells, kind)
        if from_json and kind == pa.float64() and arrow.is_text(arrow.value_type(cells.type)):
            # Numbers come as text if an integer among them is too long for their type.
            is_integer = arrow.matches(arrow.decoded(cells), r"^-?\d+$")
            return None if (np.abs(arrow.to_numpy(new, np.float64)[is_integer]) >= 2**53).any() else new
        parts = dict(leaves(new))
        return new if all(_is_kept(old, parts.get(path)) for path, old in leaves(cells)) else None
    return None
