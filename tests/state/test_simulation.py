"""A log that grows, tears and is rotated, under cron runs that are killed at any write. No row is lost or doubled."""

import gzip
import json
import os
import random
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from tests.histories import assert_same_rows, by_key
from tests.running import Result
from winstat_cli.state import recent
from winstat_cli.writing.destinations import Destination

START = datetime(2024, 1, 1)
# Each job comes with how many seconds late its log's lines may be.
JOBS = [
    ("resample 20s size,x:sum,x:median -g k", 0),
    ("resample 20s size,x:p95 -g k --lateness 5s", 5),
    ("resample 10s size --where 'x > 2' -g k", 0),
    ("rolling -w 3 --min-periods 1 x:sum -g k", 0),
    ("rolling -w 15s x:sum --lateness 5s --where 'x > 1'", 5),
    ("calc 'y = x + 1'", 5),
]


class Killed(BaseException):
    pass


class Faults:
    """Kills a run at its nth write, rename or removal. After that, nothing that the run does has any effect."""

    def __init__(self, monkeypatch):
        self.left = None
        write = Destination.write

        def torn_write(destination, data):
            if self._is_due():
                write(destination, bytes(data)[: len(data) // 2 if self.left == -1 else 0])
                raise Killed
            write(destination, data)

        monkeypatch.setattr(Destination, "write", torn_write)
        for name in ("rename", "replace", "unlink", "link"):
            monkeypatch.setattr(os, name, self._guarded(getattr(os, name)))

    def _is_due(self):
        if self.left is not None:
            self.left -= 1
        return self.left is not None and self.left < 0

    def _guarded(self, act):
        def guarded(*arguments, **options):
            if self._is_due():
                raise Killed
            return act(*arguments, **options)

        return guarded

    def run(self, run_here, line, at):
        """Return whether the run was killed."""
        self.left = at
        try:
            assert run_here(line).err == ""
        except Killed:
            return True
        finally:
            self.left = None
        return False


class Log:
    """Many of its lines share a second, and many are equal in every cell."""

    def __init__(self, chance, is_json, lateness):
        self.chance, self.is_json, self.lateness = chance, is_json, lateness
        self.header, self.lines, self.torn, self.second, self.copies = "" if is_json else "t,k,x\n", [], "", 10, 0
        self.stamp, self.zone = 0, chance.choice(["", "Z", "Z"])
        self._write("log", self.header)

    def _write(self, path, text):
        with open(path, "a") as file:
            file.write(text)
        # The system's own clock is too coarse for so fast a log.
        self.stamp += 1
        os.utime(path, (self.stamp, self.stamp))

    def add(self, second, key, x):
        time = f"{START + timedelta(seconds=second)}{self.zone}"
        self.lines.append(json.dumps({"t": time, "k": key, "x": x}) + "\n" if self.is_json else f"{time},{key},{x}\n")
        return self.lines[-1]

    def grow(self, count, tears=False):
        text, self.torn = self.torn, ""
        for _ in range(count):
            self.second += self.chance.choice([0, 0, 0, 1, 1, 7])
            late = self.chance.randint(0, self.lateness)
            text += self.add(self.second - late, self.chance.choice("aaab"), self.chance.randint(1, 3))
        if tears and count:
            cut = len(text) - self.chance.randint(1, len(self.lines[-1]) - 1)
            text, self.torn = text[:cut], text[cut:]
        self._write("log", text)

    def rotate(self):
        """As logrotate does, by renaming or by copying and cutting, and with older copies compressed."""
        self.grow(0)
        for number in range(self.copies, 1, -1):
            os.rename(f"log.{number}.gz", f"log.{number + 1}.gz")
        if self.copies:
            Path("log.2.gz").write_bytes(gzip.compress(Path("log.1").read_bytes()))
            os.utime("log.2.gz", (os.path.getmtime("log.1"),) * 2)
            os.unlink("log.1")
        if self.chance.random() < 0.5:
            os.rename("log", "log.1")
        else:
            self._write("log.1", Path("log").read_text())
            os.truncate("log", 0)
        self.copies += 1
        self._write("log", self.header)


def rows_in(texts):
    return [row for text in texts for row in Result(0, text, "").floats()]


@pytest.mark.sampled(2)
@pytest.mark.parametrize("seed", range(48))
def test_the_report_equals_one_run_over_all_lines(run_here, monkeypatch, seed):
    chance, (job, lateness), faults = random.Random(seed), JOBS[seed % len(JOBS)], Faults(monkeypatch)
    monkeypatch.setattr(recent, "_ROWS_IN_ALL", chance.choice([1, 1024]))
    log, files = Log(chance, chance.random() < 0.5, lateness), chance.choice(["log", "'log*'"])
    output = chance.choice(["out.csv", "out/", "out-{}.csv"])
    Path("reports").mkdir()

    def tick(number, kill_at=None):
        line = f"{job} --state s --format csv -o reports/{output.format(f'{number:03d}')} {files}"
        return faults.run(run_here, line, kill_at)

    tick(0)
    for number in range(1, 25):
        for _ in range(chance.choice([0, 1, 1, 2])):
            log.grow(chance.randint(0, 9), tears=chance.random() < 0.3)
            if chance.random() < 0.25:
                log.rotate()
        tick(number, chance.choice([None, chance.randrange(60), chance.randrange(60)]))
    # These let out all rows and bins before them.
    log.grow(0)
    log._write("log", "".join(log.add(hour * 3600, key, 3) for hour in (1, 2) for key in "ab"))
    tick(25)
    found = rows_in(path.read_text() for path in sorted(Path("reports").rglob("*.csv")))
    wanted = run_here(f"{job} --order {'file' if 'calc' in job else 'auto'}", log.header + "".join(log.lines)).floats()
    found, wanted = ([row for row in rows if row[0] < "2024-01-01 00:59"] for rows in (found, wanted))
    assert_same_rows(*(by_key(rows) if "resample" in job else rows for rows in (found, wanted)))
    assert len(found) > 5


@pytest.mark.parametrize("output", ["out.csv", "out.jsonl", "out/", "out-{}.csv"])
@pytest.mark.parametrize("earlier_runs", [0, 1])
def test_a_kill_at_each_write_and_rename(run_here, folder, monkeypatch, output, earlier_runs):
    """The next run is killed too, perhaps while it finishes the first one's work."""
    faults, at = Faults(monkeypatch), 0

    def tick(number, days, kill_at=None):
        Path("in.csv").write_text("t,x\n" + "".join(f"2024-01-0{day},1\n" for day in days))
        return faults.run(run_here, f"expanding sum --state s -o {output.format(number)} in.csv", kill_at)

    while True:
        (folder / str(at)).mkdir()
        monkeypatch.chdir(folder / str(at))
        for _ in range(earlier_runs):
            tick(0, [1])
        was_killed = tick(1, [1, 2, 3], at)
        tick(2, [1, 2, 3, 4], at // 2)
        tick(3, [1, 2, 3, 4, 5])
        assert run_here(f"calc 'y = x_sum' '{output.format('*')}'")["y"] == [1, 2, 3, 4, 5], at
        if not was_killed:
            break
        at += 1
    assert at > 10
