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


def main():
    plain, ours, theirs = data.csv_file(), data.FOLDER / "winstat.csv", data.FOLDER / "peer.csv"
    compile_to_chars()
    heading("Own code for text", "work", "in place of", "with it", "without", "share of the time saved")
    for work, peer, change, source in [
        ("printing floats", "`std::to_chars`", TO_CHARS, plain),
        ("printing rows", "pyarrow's casts and joins", without("printing"), plain),
        ("reading times", "winstat's NumPy code", without("times"), plain),
        (
            "finding quotes, in quoted CSV",
            "winstat's NumPy code",
            without("quotes"),
            data.spelt_file("quoted", data.ROWS),
        ),
    ]:
        own, other = race([command("pass", source, ours), command(change, source, theirs)], rounds=5)
        assert filecmp.cmp(ours, theirs, shallow=False), work
        row(work, peer, f"{own.seconds:.2f} s", f"{other.seconds:.2f} s", f"{1 - own.seconds / other.seconds:.0%}")
