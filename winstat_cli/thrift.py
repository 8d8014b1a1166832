"""Thrift's compact protocol, in which Parquet describes its pages and files. It keeps fields that it does not know."""

from functools import lru_cache
from typing import Any

TRUE, FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, SET, _MAP, STRUCT = range(1, 13)
_FIXED_SIZES = {TRUE: 1, FALSE: 1, BYTE: 1, DOUBLE: 8}

# Each field's number, with its type and value. A list's value is the type of its items, and those.
Struct = dict[int, tuple[int, Any]]


def value_of(struct: Struct, field: int) -> Any:
    return struct[field][1]


def items_of(struct: Struct, field: int) -> list[Any]:
    """Of a field that is a list."""
    return list(value_of(struct, field)[1])


@lru_cache(maxsize=256)
def varint(number: int) -> bytes:
    spelt = bytearray()
    while number > 0x7F:
        spelt.append(number & 0x7F | 0x80)
        number >>= 7
    spelt.append(number)
    return bytes(spelt)


def list_head(kind: int, count: int) -> bytes:
    return bytes([count << 4 | kind]) if count < 15 else bytes([0xF0 | kind]) + varint(count)


def encode_value(kind: int, value: Any) -> bytes:
    if kind in (I16, I32, I64):
        return varint(value << 1 ^ value >> 63)
    if kind == BINARY:
        return varint(len(value)) + bytes(value)
    if kind in (LIST, SET) and isinstance(value, tuple):
        inner, items = value
        return list_head(inner, len(items)) + b"".join(encode_value(inner, item) for item in items)
    return encode(value) if isinstance(value, dict) else bytes(value)


def encode(struct: Struct) -> bytes:
    """A struct or a list inside it may be given as the bytes that were made of it."""
    spelt, last = bytearray(), 0
    for number, (kind, value) in sorted(struct.items()):
        if number - last < 16:
            spelt.append((number - last) << 4 | kind)
        else:
            spelt += bytes([kind]) + encode_value(I16, number)
        spelt += encode_value(kind, value)
        last = number
    return bytes(spelt) + b"\0"


class _Reader:
    def __init__(self, data: bytes | memoryview) -> None:
        self._data, self.at = data, 0

    def _take(self, size: int) -> bytes:
        self.at += size
        if self.at > len(self._data):
            raise ValueError("it is cut short")
        return bytes(self._data[self.at - size : self.at])

    def _varint(self) -> int:
        number = shift = 0
        while (byte := self._take(1)[0]) > 0x7F:
            number |= (byte & 0x7F) << shift
            if (shift := shift + 7) > 63:
                raise ValueError("a number is too long")
        return number | byte << shift

    def _value(self, kind: int) -> Any:
        if kind in (I16, I32, I64):
            number = self._varint()
            return number >> 1 ^ -(number & 1)
        if kind == BINARY:
            return self._take(self._varint())
        if kind in (LIST, SET):
            count, inner = divmod(self._take(1)[0], 16)
            return inner, [self._value(inner) for _ in range(self._varint() if count == 15 else count)]
        return self.struct() if kind == STRUCT else self._take(_FIXED_SIZES[kind])

    def struct(self) -> Struct:
        fields, number = {}, 0
        while head := self._take(1)[0]:
            step, kind = divmod(head, 16)
            last, number = number, number + step if step else self._value(I16)
            if not last < number < 1 << 15:
                raise ValueError("its fields are out of order")
            # A boolean field's type is its value.
            fields[number] = kind, b"" if kind in (TRUE, FALSE) else self._value(kind)
        return fields


def decode(data: bytes | memoryview) -> Struct:
    return _Reader(data).struct()


def decode_first(data: memoryview) -> tuple[Struct, memoryview]:
    """The struct at the start, and what follows it."""
    reader = _Reader(data)
    return reader.struct(), data[reader.at :]
