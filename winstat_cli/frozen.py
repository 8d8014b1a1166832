"""Dataclasses that are quick to define.

`dataclass` compiles source text for each method of each class, which over all of ours is a tenth of a small job's
time. Here it only gathers the fields, and the methods are closures over them. It is the type checker that keeps fields
from changing.
"""

from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform

Instance = TypeVar("Instance")


def _initializer(cls: Any) -> Callable[..., None]:
    members = fields(cls)
    positional = [each.name for each in members if each.init and not each.kw_only]
    defaults = {each.name: each.default for each in members if each.default is not MISSING}
    factories = {each.name: each.default_factory for each in members if each.default_factory is not MISSING}
    accepted = {each.name for each in members if each.init}
    required = accepted - defaults.keys() - factories.keys()
    finish = getattr(cls, "__post_init__", None)

    def initialize(self: Any, /, *arguments: Any, **given: Any) -> None:
        count = len(arguments) + len(given)
        given.update(zip(positional, arguments, strict=False))
        if len(given) != count or not required <= given.keys() <= accepted:
            raise TypeError(f"{cls.__name__} needs {sorted(required)}, and takes each of {sorted(accepted)} once")
        for name, make in factories.items():
            if name not in given:
                given[name] = make()
        self.__dict__ = defaults | given
        if finish:
            finish(self)

    return initialize


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
def frozen(cls: type[Instance]) -> type[Instance]:
    """Only `__init__` is made, so instances compare by identity."""
    # Without a docstring, `dataclass` would spend time on writing one.
    cls.__doc__ = cls.__doc__ or cls.__name__
    made: Any = dataclass(init=False, eq=False, repr=False)(cls)
    made.__init__ = _initializer(made)
    return cls


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def comparable(cls: type[Instance]) -> type[Instance]:
    """Instances compare and hash by their fields, of which there must be one at least."""
    made: Any = frozen(cls)
    key = attrgetter(*(each.name for each in fields(made) if each.compare))
    made.__eq__ = lambda self, other: key(self) == key(other) if type(other) is type(self) else NotImplemented
    made.__hash__ = lambda self: hash(key(self))
    return cls
