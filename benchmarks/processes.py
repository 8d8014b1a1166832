"""Times whole processes, and reads their peak memory."""

import statistics
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

WINSTAT = str(Path(sys.executable).with_name("winstat"))

# A child's peak memory starts from its parent's, so a small process does the launching.
_LAUNCHER = """
import os, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(status != 0)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB"


def measure(command):
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    seconds, peak = subprocess.run(launch, check=True, stdout=subprocess.PIPE).stdout.split()[-2:]
    return Cost(float(seconds), int(peak) / 1e6)


def race(commands, rounds):
    """The median cost of each command. They take turns, so that a slow spell of the machine hits all alike."""
    costs = zip(*([measure(command) for command in commands] for _ in range(rounds)), strict=True)
    return [
        Cost(statistics.median(each.seconds for each in runs), statistics.median(each.megabytes for each in runs))
        for runs in costs
    ]
