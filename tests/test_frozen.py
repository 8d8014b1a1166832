"""The quick dataclasses behave as the standard ones do."""

import pickle
from dataclasses import KW_ONLY, field, replace

import pytest

from winstat_cli.frozen import EARLY_INSTANCES, comparable, frozen


@comparable
class Base:
    _: KW_ONLY
    label: str = field(default="", compare=False)
    least: int = 1


@comparable
class Sized(Base):
    size: int
    step: int = 2


@comparable
class Twin(Sized):
    pass


@frozen
class Holder:
    items: list = field(default_factory=list)
    count: int = field(init=False)

    def __post_init__(self):
        self.count = len(self.items)


def test_fields_come_by_place_by_name_or_from_defaults_before_and_after_compiling():
    for _ in range(EARLY_INSTANCES + 1):
        assert vars(Sized(5, least=3)) == {"label": "", "least": 3, "size": 5, "step": 2}
        assert vars(replace(Sized(5, 6), size=7)) == {"label": "", "least": 1, "size": 7, "step": 6}
        assert Holder().items is not Holder().items and Holder([1, 2]).count == 2


@pytest.mark.parametrize(
    ("arguments", "keywords", "words"),
    [((), {}, "'size'"), ((1, 2), {}, "positional"), ((1,), {"size": 1}, "'size'"), ((1,), {"colour": 1}, "'colour'")],
)
def test_a_wrong_argument_is_named(arguments, keywords, words):
    @frozen
    class Fresh:
        size: int

    with pytest.raises(TypeError, match=f"Fresh.*{words}"):
        Fresh(*arguments, **keywords)


def test_an_instance_shows_its_fields():
    assert repr(Twin(5)) == "Twin(label='', least=1, size=5, step=2)"


def test_equality():
    assert len({Sized(5), Sized(5, label="x"), pickle.loads(pickle.dumps(Sized(5)))}) == 1
    assert Sized(5) != Sized(5, least=2) and Sized(5) != Twin(5) and Holder() != Holder()
