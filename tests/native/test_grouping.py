"""The loops that number keys and move groups' rows, on both back ends, against plain Python."""

import random
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pytest

from winstat_cli.core.dtypes import NO_TIME
from winstat_cli.numeric.arrays import ranges
from winstat_cli.numeric.grouping import follow_times, join_runs, put_rows, sort_by_group, take_rows
from winstat_cli.stages.groups.keys import Keys

pytestmark = pytest.mark.usefixtures("backend")

# Each makes a cell from a number, and has its column's type.
KINDS = {
    "short": (lambda n: f"k{n}", pa.string()),
    "around a word": (lambda n: "\0" * (n % 11) + str(n // 11) * (n > 10), pa.large_string()),
    "long": (lambda n: f"{'x' * (n % 40)}{n}{'y' * 9}", pa.string_view()),
    "accented": (lambda n: ("caf\xe9", "cafe\u0301", "cafe")[n % 3] + str(n // 3), pa.string()),
    "with nulls": (lambda n: (None, "", str(n))[min(n % 9, 2)], pa.string()),
    "categories": (str, pa.dictionary(pa.int32(), pa.string())),
    "integers": (lambda n: (n - 50) << 40, pa.int64()),
    "small integers and nulls": (lambda n: n - 50 if n else None, pa.int16()),
}


def text_of(cell):
    return normalize("NFC", "" if cell is None else str(cell))


@pytest.mark.parametrize(
    "kinds", [*([kind] for kind in KINDS), ["integers", "accented"], ["long", "with nulls", "categories"]], ids=str
)
def test_keys_are_numbered_by_their_first_rows(kinds):
    chance, keys, wanted = random.Random(0), Keys(), {}
    for rows, add in [(1, True), (0, True), (3000, True), (500, False), (70, True), (3000, True), (500, False)]:
        most = 4000 if len(kinds) == 1 else 30
        cells = [[KINDS[kind][0](chance.randrange(most)) for _ in range(rows + 1)] for kind in kinds]
        columns = [pa.array(column, KINDS[kind][1])[1:] for kind, column in zip(kinds, cells, strict=True)]
        texts = [tuple(map(text_of, key)) for key in zip(*cells, strict=True)][1:]
        codes = [wanted.setdefault(key, len(wanted)) if add else wanted.get(key, -1) for key in texts]
        assert keys.encode(columns, add).tolist() == codes
        assert len(keys) == len(wanted) and keys.known == list(wanted)
    assert Keys(keys.known).codes_of(keys.known[::-1]).tolist() == list(range(len(wanted)))[::-1]


def test_a_key_is_its_text_whatever_the_type():
    keys = Keys([("7",)])
    assert keys.encode([pa.array([8, 7])]).tolist() == [1, 0]
    assert keys.encode([pa.array(["8", "07"])]).tolist() == [1, 2]


@pytest.mark.parametrize(
    ("known", "first", "wanted"),
    [
        (["a", "b"], 0, None),
        (["A", "B"], 0, None),
        (["b", "a", "A\t", "B"], 0, ("a", "A\t")),
        (["b", "a", "A\t", "B"], 3, ("b", "B")),
        (["b", "B", "c"], 2, None),
        (["Stra\xdfe", "x", "STRASSE\xa0"], 0, ("Stra\xdfe", "STRASSE\xa0")),
        (["a,x", "a,y", "b,X", "a,Y"], 0, ("a,y", "a,Y")),
    ],
)
def test_similar_keys(known, first, wanted):
    found = Keys(tuple(key.split(",")) for key in known).similar(first)
    assert (found and tuple(map(",".join, found))) == wanted


@pytest.mark.parametrize(("rows", "limit"), [(1, 1), (500, 3), (500, 500), (500, 5000), (20, 10**6)])
def test_sorting_by_group_is_stable(rows, limit):
    codes = np.random.default_rng(0).integers(0, limit, rows)
    order, edges, groups = sort_by_group(codes)
    assert order.tolist() == sorted(range(rows), key=codes.__getitem__)
    assert groups.tolist() == sorted(set(codes.tolist()))
    assert np.repeat(groups, np.diff(edges)).tolist() == codes[order].tolist()


@pytest.mark.parametrize("runs", [0, 1, 2, 200])
@pytest.mark.parametrize("size", [0, 5, 30])
def test_runs_are_joined_in_turn(runs, size):
    chance = np.random.default_rng(size)
    sources = [(chance.random(size), *np.sort(chance.integers(0, size + 1, (2, runs)), axis=0)) for _ in range(2)]
    wanted = [value for k in range(runs) for x, first, stop in sources for value in x[first[k] : stop[k]]]
    room = np.zeros(len(wanted) + 9)
    join_runs(sources, room[: len(wanted)])
    assert room.tolist() == wanted + [0] * 9
    _, first, stop = sources[0]
    assert ranges(first, stop - first).tolist() == [row for k in range(runs) for row in range(first[k], stop[k])]


def test_rows_of_a_table_are_taken_and_put():
    table, rows = np.arange(900.0).reshape(300, 3), np.random.default_rng(0).permutation(300)[:100]
    wanted = table.copy()
    wanted[rows] *= -1
    put_rows(table, rows, -take_rows(table, rows))
    assert np.array_equal(table, wanted)


def test_an_index_outside_an_array_is_refused():
    with pytest.raises(IndexError):
        join_runs([(np.zeros(4), np.array([0, 2]), np.array([2, 5]))], np.zeros(5))
    with pytest.raises(IndexError):
        take_rows(np.zeros((99, 2)), np.arange(100))
    with pytest.raises(IndexError):
        follow_times(np.array([1]), np.array([1]), False, np.array([0]), np.array([0]))


@pytest.mark.parametrize("groups", [1, 4])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_first_step_back_is_found(groups, sign):
    chance, (firsts, lasts), seen = random.Random(0), np.full((2, groups), NO_TIME), {}
    for number in range(200):
        times = [sign * (10 * number + row - 12 * (chance.random() < 0.1)) for row in range(chance.randint(1, 6))]
        times = [NO_TIME if chance.random() < 0.1 else time for time in times]
        codes, back = [chance.randrange(groups) for _ in times], []
        for row, (code, time) in enumerate(zip(codes, times, strict=True)):
            if time != NO_TIME:
                earlier = seen.setdefault(code, [])
                if earlier and sign * time < sign * earlier[-1]:
                    back.append(row)
                earlier.append(time)
        found = follow_times(np.array(times), np.array(codes) if groups > 1 else None, sign < 0, firsts, lasts)
        assert found == min(back, default=None)
        assert all((firsts[code], lasts[code]) == (each[0], each[-1]) for code, each in seen.items())
