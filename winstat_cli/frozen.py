"""A dataclass that is quick to define.

`dataclass(frozen=True)` compiles six methods for each class, which over all of ours is a tenth of a small job's time.
"""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

Instance = TypeVar("Instance")


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
def frozen(cls: type[Instance]) -> type[Instance]:
    """Only `__init__` is made. The type checker keeps its fields from changing, and instances compare by identity."""
    cls.__doc__ = cls.__doc__ or cls.__name__
    return dataclass(eq=False, repr=False)(cls)
