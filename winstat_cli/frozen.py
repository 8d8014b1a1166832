"""Dataclasses that are quick to define.

`dataclass` compiles source text for each method of each class, which over all of ours is a tenth of a small job's
time. Here it only gathers the fields. `__init__` is compiled only for a class that gets many instances, and the
other methods are shared.

Only the type checker keeps fields from changing. `InitVar` and slots are not supported.
"""

from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields
from itertools import count
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform

Instance = TypeVar("Instance")

# Compiling an `__init__` takes about as long as it saves on this many instances.
EARLY_INSTANCES = 100


def _compile_initializer(cls: Any) -> Callable[..., None]:
    scope: dict[str, Any] = {"MISSING": MISSING}
    positional: list[str] = []
    keywords: list[str] = []
    body = []
    for each in fields(cls):
        name = parameter = value = each.name
        if each.default is not MISSING:
            scope[f"_default_{name}"] = each.default
            parameter, value = f"{name}=_default_{name}", name if each.init else f"_default_{name}"
        elif each.default_factory is not MISSING:
            scope[f"_make_{name}"] = each.default_factory
            parameter = f"{name}=MISSING"
            value = f"_make_{name}() if {name} is MISSING else {name}" if each.init else f"_make_{name}()"
        elif not each.init:
            continue
        if each.init:
            (keywords if each.kw_only else positional).append(parameter)
        body.append(f"self.{name} = {value}")
    if hasattr(cls, "__post_init__"):
        body.append("self.__post_init__()")
    parameters = ["self", *positional, *(["*", *keywords] if keywords else [])]
    exec(f"def __init__({', '.join(parameters)}): {'; '.join(body) or 'pass'}", scope)
    initialize: Callable[..., None] = scope["__init__"]
    initialize.__qualname__ = f"{cls.__qualname__}.__init__"
    return initialize


def _early_initializer(cls: Any) -> Callable[..., None]:
    """It costs little to make. It hands over to a compiled one when that pays, or to have Python name a wrong call."""
    members, uses = fields(cls), count()
    positional = [each.name for each in members if each.init and not each.kw_only]
    defaults = {each.name: each.default for each in members if each.default is not MISSING}
    factories = {each.name: each.default_factory for each in members if each.default_factory is not MISSING}
    accepted = {each.name for each in members if each.init}
    required = accepted - defaults.keys() - factories.keys()

    def initialize(self: Any, /, *arguments: Any, **keywords: Any) -> None:
        given = dict(zip(positional, arguments, strict=False)) | keywords
        is_right = len(given) == len(arguments) + len(keywords) and required <= given.keys() <= accepted
        if not is_right or next(uses) >= EARLY_INSTANCES:
            cls.__init__ = _compile_initializer(cls)
            cls.__init__(self, *arguments, **keywords)
            return
        self.__dict__ = defaults | {name: make() for name, make in factories.items() if name not in given} | given
        if hasattr(cls, "__post_init__"):
            self.__post_init__()

    return initialize


def _describe(self: Any) -> str:
    shown = (f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
    return f"{type(self).__name__}({', '.join(shown)})"


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
def frozen(cls: type[Instance]) -> type[Instance]:
    """Instances compare by identity."""
    # Without a docstring, `dataclass` would spend time on writing one.
    cls.__doc__ = cls.__doc__ or cls.__name__
    made: Any = dataclass(init=False, eq=False, repr=False)(cls)
    made.__init__ = _early_initializer(made)
    if "__repr__" not in vars(made):
        made.__repr__ = _describe
    return cls


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def comparable(cls: type[Instance]) -> type[Instance]:
    """Instances compare and hash by their fields, of which there must be one at least."""
    made: Any = frozen(cls)
    key = attrgetter(*(each.name for each in fields(made) if each.compare))
    made.__eq__ = lambda self, other: key(self) == key(other) if type(other) is type(self) else NotImplemented
    made.__hash__ = lambda self: hash(key(self))
    return cls
