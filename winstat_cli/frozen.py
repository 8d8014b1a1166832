"""Dataclasses that are quick to define.

`dataclass(frozen=True)` compiles six methods for each class, which over all of ours is a tenth of a small job's time.
Here it is the type checker that keeps fields from changing.
"""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

Instance = TypeVar("Instance")


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
def frozen(cls: type[Instance]) -> type[Instance]:
    """Only `__init__` is made, so instances compare by identity."""
    cls.__doc__ = cls.__doc__ or cls.__name__
    return dataclass(eq=False, repr=False)(cls)


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def comparable(cls: type[Instance]) -> type[Instance]:
    """Instances compare and hash by their fields."""
    cls.__doc__ = cls.__doc__ or cls.__name__
    return dataclass(unsafe_hash=True, repr=False)(cls)
