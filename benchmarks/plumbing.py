"""What winstat's own compiled code for text saves a whole job, beside what would otherwise do that work."""

import filecmp
import subprocess
import sys
import sysconfig
from pathlib import Path

from benchmarks import data
from benchmarks.processes import race
from benchmarks.report import heading, row

MAIN_JOB = ["ewm", "--halflife", "10", "var"]
TO_CHARS = (
    f"sys.path.append({str(data.FOLDER)!r}); import to_chars, winstat_cli._native.printing as printing; "
    "printing.print_rows = to_chars.print_rows"
)


def without(extension):
    """Return code that makes the extension's twin run in its place."""
    return f"os.environ.pop('WINSTAT_BACKEND', None); sys.modules['winstat_cli._native.{extension}'] = None"


def compile_to_chars():
    source, include = Path(__file__).with_name("to_chars.cpp"), sysconfig.get_path("include")
    options = ["-std=c++17", "-O3", "-shared", "-fPIC", f"-I{include}"]
    subprocess.run(["g++", *options, source, "-o", data.FOLDER / "to_chars.so"], check=True)


def command(change, source, target):
    program = f"import os, sys; {change}; from winstat_cli.cli.entry import main; main()"
    return [sys.executable, "-c", program, *MAIN_JOB, source, "-o", target]


def quoted_file(rows):
    return data.spelt_file("quoted", rows)


def main():
    ours, theirs, rows = data.FOLDER / "winstat.csv", data.FOLDER / "peer.csv", data.ROWS
    data.FOLDER.mkdir(exist_ok=True)
    compile_to_chars()
    heading("Own code for text", "work", "in place of", "rows", "with it", "without", "share of the time saved")
    for work, peer, change, count, make_file in [
        ("printing floats", "`std::to_chars`", TO_CHARS, rows, data.csv_file),
        ("printing floats", "`std::to_chars`", TO_CHARS, 2 * rows, data.csv_file),
        ("printing rows", "pyarrow's casts and joins", without("printing"), rows, data.csv_file),
        ("reading times", "winstat's NumPy code", without("times"), rows, data.csv_file),
        ("finding quotes, in quoted CSV", "winstat's NumPy code", without("quotes"), rows, quoted_file),
    ]:
        source = make_file(count)
        own, other = race([command("pass", source, ours), command(change, source, theirs)], rounds=9)
        assert filecmp.cmp(ours, theirs, shallow=False), work
        times = (f"{cost.seconds:.2f} s" for cost in (own, other))
        row(work, peer, f"{count:,}", *times, f"{1 - own.seconds / other.seconds:.0%}")
