"""Runs winstat as a user would, and reads what it printed."""

import csv
import io
import math
import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from winstat_cli.writing.parts import SEAL

PROJECT = Path(__file__).parent.parent
SAMPLES = PROJECT / "sample_data"
PROGRAM = [sys.executable, "-m", "winstat_cli"]


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.reader(io.StringIO(self.out, newline="")))

    @property
    def names(self):
        return self.rows[0]

    def texts(self, name):
        names, *rows = self.rows
        return [row[names.index(name)] for row in rows]

    def __getitem__(self, name):
        """A column of numbers, with None where it is blank."""
        return [float(cell) if cell else None for cell in self.texts(name)]

    def floats(self):
        """The cells of every row after the header, as numbers where they are."""
        return [[_number(cell) for cell in row] for row in self.rows[1:]]

    def checked(self, status):
        assert self.status == status, self.err
        assert "Traceback" not in self.err and "winstat: unexpected" not in self.err, self.err
        return self


def _number(cell):
    try:
        return float(cell) if cell else math.nan
    except ValueError:
        return cell


def start(line, **streams):
    return subprocess.Popen([*PROGRAM, *shlex.split(line)], **streams)


def run_process(line, stdin=b"", status=0, **options):
    """In a process of its own, for what needs real pipes, limits or signals."""
    done = subprocess.run([*PROGRAM, *shlex.split(line)], input=stdin, capture_output=True, timeout=120, **options)
    return Result(done.returncode, done.stdout.decode(), done.stderr.decode()).checked(status)


def table(header, rows):
    return "".join(",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in [[header], *rows])


def without_seals(names):
    """The names in a folder of parts, in order, less the file that marks them as winstat's."""
    return sorted(name for name in names if not SEAL.fullmatch(name.rpartition("/")[2]))
