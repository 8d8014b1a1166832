"""Rows that a state has never seen are not passed over as old, though it remembers only the last few."""

import os
import random
from pathlib import Path

import numpy as np
import pytest

from tests.running import table
from winstat_cli.core.dtypes import NO_TIME
from winstat_cli.state.ledger import Ledger, Tallies

SIZE = "expanding size --last 1 --state s"
START = 1_700_000_000


def save(name, seconds, x=1):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(table("ts,x", [(START + second, x) for second in seconds]))


@pytest.mark.parametrize("late", [range(3000, 3001), range(3000, 3100)])
@pytest.mark.parametrize("flags", ["", "--state-input overlap"])
@pytest.mark.parametrize("gone", [[], ["0"], ["0", "1"], ["0", "1", "3"]])
def test_a_file_that_comes_late(run_here, late, flags, gone):
    for name, seconds in {"0": range(100), "1": range(100, 2000), "3": range(5000, 9000)}.items():
        save(f"d/{name}.csv", seconds)
    run_here(f"{SIZE} d")
    save("d/2.csv", late)
    save("d/4.csv", [9000])
    for name in gone:
        os.unlink(f"d/{name}.csv")
    before, refused = Path("s").read_bytes(), run_here(f"{SIZE} {flags} d", status=1)
    assert "d/2.csv, line 2: s has never seen" in refused.err and "remove s" in refused.err
    assert refused.out == "" and Path("s").read_bytes() == before
    skipping = run_here(f"{SIZE} {flags} d --bad-rows skip")
    assert skipping["size"] == [6001] and f"skipped {len(late)} bad row" in skipping.err


def test_the_late_file_is_named_among_others_of_its_span(run_here):
    for number in [*range(3), *range(4, 10)]:
        save(f"d/{number}.csv", [number])
    save("d/later.csv", range(100_000, 102_000))
    run_here(f"{SIZE} d")
    save("d/3.csv", [3])
    assert "d/3.csv" in run_here(f"{SIZE} d", status=1).err


def test_a_row_that_an_export_gains_far_back(run_here):
    save("e.csv", range(0, 20_000, 2))
    run_here(f"{SIZE} e.csv")
    save("e.csv", sorted([*range(5000, 21_000, 2), 9001]))
    assert "has never seen 1 row" in run_here(f"{SIZE} e.csv", status=1).err
    save("e.csv", range(5000, 21_000, 2))
    assert run_here(f"{SIZE} e.csv")["size"] == [10_500]


def test_a_value_that_is_revised_far_back(run_here):
    rows = [(START + second, 1) for second in range(5000)]
    for job in ("expanding sum --state s", "rolling -w 2 sum --state r"):
        run_here(job, table("ts,x", rows[:-1]))
    rows[2000] = (START + 2000, 5)
    assert "revised" in run_here("expanding sum --state s", table("ts,x", rows[1000:]), status=1).err
    assert run_here("expanding sum --state s --state-input overlap in.csv")["x_sum"] == [5000]
    windowed = run_here("rolling -w 2 sum --state r in.csv")
    assert windowed["x_sum"] == [2] and "warning" in windowed.err


def test_an_old_export_may_come_again_but_a_stray_file_may_not(run_here):
    save("mon.csv", range(0, 20_000, 2))
    save("tue.csv", range(10_000, 30_000, 2))
    for name in ("mon.csv", "tue.csv"):
        run_here(f"{SIZE} {name}")
    assert run_here(f"{SIZE} mon.csv")["size"] == []
    save("stray.csv", [101])
    assert "stray.csv: it ends before" in run_here(f"{SIZE} stray.csv", status=1).err


@pytest.mark.usefixtures("small_batches")
def test_a_growing_file_whose_times_are_in_no_order(run_here):
    chance, line = random.Random(0), "calc 'y = x' --state s"
    rows = [(f"2024-01-{chance.randint(1, 28):02d}", chance.randint(1, 2)) for _ in range(5000)]
    found = [run_here(line, table("t,x", rows[:stop]))["y"] for stop in (3000, 3001, 3001, 5000)]
    assert [y for part in found for y in part] == [x for _, x in rows]


def test_the_state_stays_flat_as_the_history_grows_tenfold(run_here):
    sizes = []
    for rows in (10_000, 100_000):
        save("e.csv", range(rows))
        run_here("resample 1min size --last 1 --state s e.csv")
        sizes.append(os.path.getsize("s"))
    assert sizes[1] < 1.2 * sizes[0] < 70_000


@pytest.mark.parametrize("seed", range(5))
def test_the_ledger_does_not_depend_on_how_rows_are_split(seed):
    chance = np.random.default_rng(seed)
    times = np.append(chance.integers(-(10 ** (3 + 3 * seed)), 10 ** (3 + 3 * seed), 5000), NO_TIME)
    hashes = chance.integers(0, 2**63, len(times)).astype(np.uint64)
    ledger = Ledger(Tallies.merging())
    for rows in np.array_split(np.argsort(times), 9):
        ledger = ledger.adding(times[rows], hashes[rows])
    assert all(map(np.array_equal, ledger.tallies, ledger.tally(times, hashes)))
    starts = ledger.span_starts(times[:-1])
    assert ((times[:-1] - starts) * 64 <= ledger.newest - starts).all() and ledger.tallies.counts.sum() == len(times)


def test_skipped_rows_are_told_once_even_if_no_row_is_new(run_here):
    for name, seconds in {"a": range(10), "b": range(10, 20), "c": range(20, 30)}.items():
        save(f"{name}.csv", seconds)
    told = ["skipped 10 bad rows" in run_here(f"{SIZE} --bad-rows skip {name}.csv").err for name in "acbb"]
    assert told == [False, False, True, False]


def test_a_bad_line_is_told_again_only_with_a_further_one(run_here):
    text, told = "ts,x\n", []
    for cells in (["1", "1"], ["1,2"], ["1"], ["1,2", "1"], []):
        for cell in cells:
            text += f"{START + len(text)},{cell}\n"
        told.append("skipped" in run_here(f"{SIZE} --bad-rows skip", text).err)
    assert told == [False, True, False, True, False]
