"""--state decides for each group whether its rows are old or new."""

import random
import shutil
from pathlib import Path

import pytest

from tests.histories import assert_same_rows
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


@pytest.mark.sampled(12)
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


@pytest.mark.sampled(8)
@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("seed", range(12))
def test_any_slice_of_history_gives_the_right_rows(run_here, job, seed):
    chance, line = random.Random(f"{job}{seed}"), f"{job} -g k --state s d"
    history = {key: [(day(row), key, chance.randint(1, 2)) for row in range(16)] for key in "ab"}
    write("by time", history)
    wanted = {(t, k): value for t, k, value in run_here(f"{job} -g k d").floats()}
    stops = {"a": 0, "b": 0}
    for _ in range(8):
        cuts = {
            key: (chance.choice([0, stop, chance.randint(0, stop)]), stop + chance.randint(1, 2))
            for key, stop in stops.items()
        }
        write("files", {key: history[key][first:stop] for key, (first, stop) in cuts.items()})
        new = [(t, k) for key, (_, stop) in cuts.items() for t, k, _ in history[key][stops[key] : stop]]
        assert_same_rows(run_here(line).floats(), [[*row, wanted[row]] for row in new])
        stops = {key: stop for key, (_, stop) in cuts.items()}


@pytest.mark.parametrize("layout", ["files", "by key", "by time"])
@pytest.mark.parametrize("seed", range(4))
def test_a_growing_input_that_gains_keys(run_here, layout, seed):
    chance, history, found = random.Random(seed), {}, []
    for today, newcomer in enumerate(chance.sample("abcdef", 6)):
        for key in [*history, newcomer]:
            history.setdefault(key, []).extend([(day(today), key, 1)] * chance.randint(1, 2))
        write(layout, history)
        result = run_here("expanding sum -g k --state s d")
        assert result.err == ""
        found += result.floats()
    assert sorted(found) == sorted(run_here("expanding sum -g k d").floats())


@pytest.mark.parametrize("saved", [[0], [0, 1], [0, 3, 1]])
def test_the_last_saved_row_after_a_new_file(run_here, saved):
    run_here("expanding sum --state s --order file", table("t,x", [(day(row), 1) for row in saved]))
    Path("a.csv").write_text(table("t,x", [(day(4), 10)]))
    Path("b.csv").write_text(table("t,x", [(day(max(saved)), 1)]))
    assert run_here("expanding sum --state s --order file a.csv b.csv")["x_sum"] == [len(saved) + 10]


def test_rows_that_are_called_new_but_look_seen(run_here):
    line = "expanding sum --state s --state-input new"
    run_here(line, table("t,x", [(day(0), 1), (day(1), 2)]))
    other = run_here(line, table("t,x", [(day(1), 4)]))
    assert other["x_sum"] == [7] and other.err == ""
    rerun = run_here(f"{line} in.csv")
    assert rerun["x_sum"] == [] and rerun.err == ""
    same = run_here(line, table("t,x", [(day(1), 4), (day(2), 8)]))
    assert same["x_sum"] == [11, 19] and "warning: in.csv, line 2: s may have seen this row" in same.err


def test_a_shift_that_equal_values_hide_gets_a_warning(run_here):
    run_here("rolling -w 2 sum --state s", "x\n1\n5\n5\n5\n")
    assert "still covers have changed" in run_here("rolling -w 2 sum --state s", "x\n9\n1\n5\n5\n5\n").err


def test_a_later_file_that_starts_at_its_last_saved_time(run_here):
    write("files", {key: [(day(0), key, 1), (day(1), key, 1)] for key in "ab"})
    run_here("expanding sum -g k --state s d")
    write("files", {"a": [(day(2), "a", 1)], "b": [(day(1), "b", 1), (day(2), "b", 1)]})
    shutil.copy("s", "copy")
    assert run_here("expanding sum -g k --state copy d")["x_sum"] == [3, 3]
    assert run_here("expanding sum -g k --state s --state-input new d")["x_sum"] == [3, 3, 4]


def test_old_rows_after_new_ones(run_here):
    old, new = [(day(0), 1), (day(1), 2)], [(day(2), 4), (day(3), 8)]
    run_here("expanding sum --state s", table("t,x", old))
    assert run_here("expanding sum --state s", table("t,x", new + old))["x_sum"] == [7, 15]
    assert run_here("expanding sum --state s --order file", table("t,x", old + new + old[:1]))["x_sum"] == [16]


@pytest.mark.parametrize("rows", [[0, 1, 1, 2, 3, 4, 5], [0, 2, 3, 4, 5, 6]])
def test_a_shifted_seam_is_a_revision_even_if_the_values_fit(run_here, rows):
    line = "rolling -w 2 sum --state s --state-input all"
    run_here(line, table("t,x", [(day(row), 1) for row in range(5)]))
    result = run_here(line, table("t,x", [(day(row), 1) for row in rows]), status=1)
    assert "revised" in result.err and result.out == ""


def test_input_that_gains_a_column(run_here):
    run_here("expanding sum --state s", table("t,x", [(day(0), 1)]))
    result = run_here("expanding sum --state s", table("t,y,x", [(day(1), 9, 2)]))
    assert result.floats() == [[day(1), 3]] and 'column "y" is left out' in result.err
