"""What rests on the operating system or the processor works alike on all, and gives the same bytes.

`make cross` sets WINSTAT_TEST_PYTHON to a Python for Arm or for Windows. The expected bytes come from this process.
"""

import gzip
import os
import select
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.histories import assert_same_rows
from tests.running import SAMPLES, Result, table, without_seals

PROGRAM = [os.environ.get("WINSTAT_TEST_PYTHON", sys.executable), "-m", "winstat_cli"]
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0}
MOMENTS = "count,sum,mean,var,std,sem,kurt,min,max,first,last,zscore,drawdown"
ORDERS = "median,p90,mad,rank,nunique,argmax,idxmin,maxdrawdown"


@pytest.fixture(autouse=True)
def among_the_samples(folder):
    shutil.copytree(SAMPLES, folder, dirs_exist_ok=True)


def run_there(line, stdin=b"", status=0):
    done = subprocess.run([*PROGRAM, *shlex.split(line)], input=stdin, capture_output=True, timeout=300)
    return Result(done.returncode, done.stdout.decode(), done.stderr.decode()).checked(status)


def start_there(line):
    return subprocess.Popen([*PROGRAM, *shlex.split(line)], **PIPES)


def wait_for(process, ending):
    received = b""
    while not received.endswith(ending):
        assert select.select([process.stdout], [], [], 120)[0], received
        received += process.stdout.read(4096) or pytest.fail(process.stderr.read().decode())


@pytest.fixture(scope="module")
def separator():
    command = [PROGRAM[0], "-c", "import os; print(os.sep)"]
    return subprocess.run(command, input="", capture_output=True, text=True, check=True).stdout.strip()


@pytest.mark.skipif("WINSTAT_TEST_PYTHON" not in os.environ, reason="needs another system to compare with")
@pytest.mark.parametrize(
    "line",
    [
        f"rolling -w 20,30d {MOMENTS},{ORDERS} -c close prices.csv",
        f"expanding {MOMENTS} -g region cases.csv",
        "ewm --span 9 mean,var,cov,corr -c open,close prices.csv",
        "rolling -w 9 --center mean,std --format jsonl prices.csv",
        "resample 1h size,ms:p95 -g http.path --lateness 5s --tz Asia/Kolkata access.jsonl",
        "rank -c close --last 5 --since 1965-01-01 --format table prices.csv",
    ],
)
def test_the_same_bytes(run_here, backend, line):
    assert run_there(line) == run_here(line)


def test_results_of_the_systems_mathematics_differ_at_most_in_their_last_digits(run_here):
    formulas = 'r = log(close).diff(); v = r.ewm(halflife=10).var(); w = close.rolling(9, win_type="hann").std()'
    line = f"calc '{formulas}; s = r.rolling(20).skew()' prices.csv"
    assert_same_rows(run_there(line).floats(), run_here(line).floats())


def test_text_keeps_its_bytes_through_pipes_and_messages():
    rows = 'Größe,x\r\n"a\x1a\r\n日",1\r\nb,2\r\nc,0\r\n'.encode()
    assert run_there("expanding sum -c x", rows).out == 'Größe,x_sum\n"a\x1a\r\n日",1\nb,3\nc,3\n'
    error = run_there("expanding sum -c Gröse", rows, status=2).err
    assert 'Did you mean "Größe"?\n' in error and "\r" not in error


def test_help_and_the_version():
    assert run_there("--version").out.endswith(" (native back end)\n")
    page = run_there("rolling -h").out
    assert "--window" in page and "\r" not in page


@pytest.mark.parametrize("name", ["é.csv", "out.tsv.gz", "out.parquet", "out.arrow"])
def test_a_file_has_the_same_bytes_and_may_replace_its_input(run_here, name):
    run_here(f"expanding max -g region cases.csv -o {name}")
    run_here(f"expanding sum -g region {name} -o wanted-{name}")
    before = sorted(os.listdir())
    run_there(f"expanding sum -g region {name} -o {name}")
    # ISA-L packs in another way on each kind of processor.
    unpack = gzip.decompress if name.endswith(".gz") else bytes
    assert (
        unpack(Path(name).read_bytes()) == unpack(Path(f"wanted-{name}").read_bytes())
        and sorted(os.listdir()) == before
    )


def test_a_failure_leaves_the_old_output():
    Path("out.csv").write_text("old")
    before = sorted(os.listdir())
    run_there("expanding sum -o out.csv", b"x\n" + b"1\n" * 600_000 + b"1x\n", status=1)
    assert Path("out.csv").read_text() == "old" and sorted(os.listdir()) == before


def test_folders_and_globs_with_the_systems_separator(separator):
    for day in range(1, 13):
        Path(f"in/site={day % 2}").mkdir(parents=True, exist_ok=True)
        Path(f"in/site={day % 2}/{day}.csv.gz").write_bytes(gzip.compress(b"x\n%d\n" % day))
    Path("in/_temporary").mkdir()
    Path("in/_temporary/1.csv").write_text("x\n1000\n")
    for path in ("in", separator.join(["in", "*", "*.gz"])):
        run_there(f"expanding sum -g site --last 1 '{path}' -o 'parts{separator}'")
        assert without_seals(os.listdir("parts")) == ["part-000000.csv"]
        assert Path("parts/part-000000.csv").read_bytes() == b"site,x_sum\n0,42\n1,36\n"


def test_a_workbook_is_written_and_read(run_here):
    run_there("rolling -w 7d mean -g region cases.csv -o there.xlsx")
    run_here("rolling -w 7d mean -g region cases.csv -o here.xlsx")
    line = "expanding max -g region"
    assert run_there(f"{line} here.xlsx") == run_here(f"{line} there.xlsx") == run_here(f"{line} here.xlsx")


def test_a_state_goes_from_one_system_to_the_other(run_here):
    for runner, day in ((run_there, 1), (run_here, 2), (run_there, 3)):
        Path("in.csv").write_text(table("t,x", [(f"2024-01-0{each}", each) for each in range(1, day + 1)]))
        assert runner("expanding sum --state s in.csv")["x_sum"] == [day * (day + 1) / 2]
        assert not Path("s.lock").exists()


def test_a_report_grows_through_a_rotation():
    def tick(*days):
        Path("log").write_text(table("t,x", [(f"2024-01-0{day}", 1) for day in days]))
        return run_there("expanding sum --state s -o out.csv log")

    tick(1)
    tick(1, 2)
    Path("log.1").write_text(table("t,x", [(f"2024-01-0{day}", 1) for day in (1, 2, 3)]))
    assert tick(4).err == ""
    assert Path("out.csv").read_bytes() == b"t,x_sum\n" + b"".join(b"2024-01-0%d,%d\n" % (n, n) for n in (1, 2, 3, 4))
    run_there("expanding sum --state parts -o d/ log")
    assert [each.name for each in Path("d").iterdir()] == ["part-000000.csv"]


def test_a_live_pipe_gets_its_rows_and_its_run_holds_the_lock():
    with start_there(line := "expanding sum --state s") as process:
        for sent, wanted in ((b"x\n1\n2\n", b"1\n3\n"), (b"4\n", b"7\n")):
            process.stdin.write(sent)
            wait_for(process, wanted)
        assert "under way" in run_there(line, b"x\n1\n", status=1).err
        assert process.communicate(timeout=120) == (b"", b"") and process.returncode == 0
    assert run_there(line, b"x\n1\n2\n4\n8\n")["x_sum"] == [15]


def test_a_closed_output_ends_the_job_quietly_while_its_input_is_still_open():
    with start_there("expanding sum") as process:
        process.stdin.write(b"x\n1\n2\n")
        wait_for(process, b"3\n")
        process.stdout.close()
        time.sleep(0.1)
        process.stdin.write(b"4\n")
        assert (process.wait(120), process.stderr.read()) == (0, b"")
