"""The fields inside JSON objects and Arrow structs, which are columns only on demand and go by dotted names."""

from collections.abc import Collection, Iterable, Iterator, Mapping

import pyarrow as pa

from winstat_cli.core.names import folded

# A path lists the keys that lead to a value, from the top.
Path = tuple[str, ...]


def struct_fields(fields: Iterable[pa.Field], above: Path = ()) -> Iterator[tuple[Path, pa.DataType]]:
    """Yield the fields at every depth, each struct before its own fields."""
    for field in fields:
        yield (path := (*above, field.name)), field.type
        if pa.types.is_struct(field.type):
            yield from struct_fields(field.type, path)


def schema_of(types: Mapping[Path, pa.DataType]) -> pa.Schema:
    """Return a schema with a struct around the paths that start alike. No path may lead through another."""
    branches: dict[str, dict[Path, pa.DataType]] = {}
    for path, kind in types.items():
        branches.setdefault(path[0], {})[path[1:]] = kind
    return pa.schema(
        (key, below[()] if () in below else pa.struct(schema_of(below))) for key, below in branches.items()
    )


def field_of(cells: pa.Array, keys: Path) -> pa.Array:
    """Return the field that the keys lead to. It is null wherever a struct around it is."""
    for key in keys:
        cells = cells.flatten()[cells.type.get_all_field_indices(key)[0]]
    return cells


def leaves(cells: pa.Array, above: Path = ()) -> Iterator[tuple[Path, pa.Array]]:
    """Yield the arrays inside a column, at any depth, each with the keys that lead to it."""
    if pa.types.is_struct(cells.type):
        for field, part in zip(cells.type, cells.flatten(), strict=True):
            yield from leaves(part, (*above, field.name))
    elif pa.types.is_nested(cells.type) and not pa.types.is_union(cells.type):
        yield from leaves(cells.values, above)
    else:
        yield above, cells


def named_fields(words: Iterable[str], columns: Iterable[str], fields: Collection[str]) -> set[str]:
    """Return the fields that the words name: exactly, or else in any case. A column of that name comes first."""
    taken, found = set(map(folded, columns)), set()
    for word in words:
        if folded(word) not in taken:
            found |= {word} if word in fields else {name for name in fields if folded(name) == folded(word)}
    return found
