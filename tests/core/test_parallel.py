"""Work on threads keeps its order and its bound, and its threads are used again."""

import threading

import pytest

from winstat_cli.core.parallel import ordered_map


def test_it_keeps_the_order_and_stays_near_the_consumer():
    taken = []
    items = (taken.append(number) or number for number in range(200))
    for number, square in enumerate(ordered_map(lambda x: x * x, items, 3)):
        assert square == number**2 and len(taken) <= number + 5


def test_maps_nest_and_an_error_comes_in_its_place():
    results = ordered_map(lambda n: sum(ordered_map(lambda x: x // n, [6, 12], 2)), [1, 2, 0, 3], 2)
    assert [next(results), next(results)] == [18, 9]
    with pytest.raises(ZeroDivisionError):
        next(results)


def test_threads_do_not_pile_up():
    before = threading.active_count()
    for _ in range(300):
        assert list(ordered_map(abs, [-1, -2, -3], 2)) == [1, 2, 3]
    assert threading.active_count() < before + 100
