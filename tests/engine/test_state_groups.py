"""--state decides for each group whether its rows are old or new."""

import random
import shutil
from pathlib import Path

import pytest

from tests.engine.histories import assert_same_rows
from tests.running import table

JOBS = ["expanding sum", "rolling -w 3 --min-periods 1 sum", "rolling -w 4d count", "ewm --span 3 mean"]


def day(number):
    return f"2024-{1 + number // 28:02d}-{1 + number % 28:02d}"


def write(layout, by_key):
    shutil.rmtree("d", ignore_errors=True)
    Path("d").mkdir()
    rows = [row for key in sorted(by_key) for row in by_key[key]]
    if layout == "files":
        for key, own in by_key.items():
            Path(f"d/{key}.csv").write_text(table("t,k,x", own))
    else:
        Path("d/all.csv").write_text(table("t,k,x", sorted(rows) if layout == "by time" else rows))


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("layout", ["files", "by key", "by time"])
@pytest.mark.parametrize("seed", range(6))
def test_keys_that_come_and_go(run_here, job, layout, seed):
    """In each run a key is absent, or has all its history, or only its new rows."""
    chance, history, found = random.Random(f"{job}{layout}{seed}"), {}, []
    for run in range(8):
        given = {}
        for key in chance.sample("abcde", chance.randint(1, 4)):
            new = [(day(4 * run + row), key, chance.randint(1, 2)) for row in range(chance.randint(2, 4))]
            history[key] = history.get(key, []) + new
            given[key] = chance.choice([new, history[key]])
        write(layout, given)
        found += run_here(f"{job} -g k --state s d").floats()
        assert run_here(f"{job} -g k --state s d").floats() == []
    write("by time", history)
    assert_same_rows(sorted(found), run_here(f"{job} -g k d").floats())


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("seed", range(12))
def test_any_slice_of_history_gives_the_right_rows_or_an_error(run_here, job, seed):
    chance = random.Random(f"{job}{seed}")
    history = {key: [(day(row), key, chance.randint(1, 2)) for row in range(12)] for key in "ab"}
    write("by time", history)
    wanted, stops = {(t, k): value for t, k, value in run_here(f"{job} -g k d").floats()}, {"a": 0, "b": 0}
    for _ in range(8):
        cuts = {
            key: (chance.choice([0, stop, chance.randint(0, stop)]), stop + chance.randint(1, 2))
            for key, stop in stops.items()
        }
        write("files", {key: history[key][first:stop] or history[key] for key, (first, stop) in cuts.items()})
        result = run_here(f"{job} -g k --state s d", status=None)
        if not result.status:
            new = [(t, k) for key, (_, stop) in cuts.items() for t, k, _ in history[key][stops[key] : stop]]
            assert_same_rows(result.floats(), [[*row, wanted[row]] for row in new])
            stops = {key: min(stop, 12) for key, (_, stop) in cuts.items()}


def test_a_later_file_that_starts_at_its_last_saved_time(run_here):
    write("files", {key: [(day(0), key, 1), (day(1), key, 1)] for key in "ab"})
    run_here("expanding sum -g k --state s d")
    write("files", {"a": [(day(2), "a", 1)], "b": [(day(1), "b", 1), (day(2), "b", 1)]})
    assert "b.csv, line 2" in run_here("expanding sum -g k --state s d", status=2).err
    assert run_here("expanding sum -g k --state s --state-input new d")["x_sum"] == [3, 3, 4]


def test_old_rows_after_new_ones(run_here):
    old, new = [(day(0), 1), (day(1), 2)], [(day(2), 4), (day(3), 8)]
    run_here("expanding sum --state s", table("t,x", old))
    assert "line 4: this time lies before" in run_here("expanding sum --state s", table("t,x", new + old), 1).err
    assert run_here("expanding sum --state s", table("t,x", old + new + old[:1]))["x_sum"] == [7, 15, 16]


@pytest.mark.parametrize("rows", [[0, 1, 1, 2, 3, 4, 5], [0, 2, 3, 4, 5, 6]])
def test_a_shifted_seam_is_a_revision_even_if_the_values_fit(run_here, rows):
    run_here("rolling -w 2 sum --state s", table("t,x", [(day(row), 1) for row in range(5)]))
    result = run_here("rolling -w 2 sum --state s", table("t,x", [(day(row), 1) for row in rows]), status=1)
    assert "revised" in result.err and result.out == ""


def test_input_that_gains_a_column(run_here):
    run_here("expanding sum --state s", table("t,x", [(day(0), 1)]))
    result = run_here("expanding sum --state s", table("t,y,x", [(day(1), 9, 2)]))
    assert result.floats() == [[day(1), 3]] and 'column "y" is left out' in result.err
