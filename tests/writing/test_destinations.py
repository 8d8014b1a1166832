"""-o replaces its file only once the new one is whole."""

import os
import resource
import signal
import subprocess
import time
from pathlib import Path

import pytest

from tests.running import run_process, start, table
from winstat_cli.writing import output

LONG = table("id,x", [(f"row {row} of a long table", row) for row in range(300_000)])


def test_the_output_may_be_the_input(winstat):
    Path("real.csv").write_text("x\n1\n2\n")
    Path("real.csv").chmod(0o640)
    Path("link.csv").symlink_to("real.csv")
    winstat("expanding sum link.csv -o link.csv")
    assert Path("real.csv").read_text() == "x_sum\n1\n3\n" and Path("link.csv").is_symlink()
    assert Path("real.csv").stat().st_mode & 0o777 == 0o640


def test_a_long_file_has_the_bytes_of_a_pipe_on_any_number_of_threads(winstat):
    winstat("rolling -w 5 std,median --threads 4 -o out.csv", LONG)
    assert Path("out.csv").stat().st_size > 9 << 20
    assert Path("out.csv").read_text() == winstat("rolling -w 5 std,median --threads 1", LONG).out


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_a_late_fault_leaves_the_old_output(winstat, name):
    Path(name).write_text("old")
    winstat(f"expanding sum -o {name}", LONG + "last,1x\n", status=1)
    assert Path(name).read_text() == "old" and sorted(os.listdir()) == ["in.csv", name]


@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "parts/"])
@pytest.mark.parametrize("room", [100_000, 5_000_000])
def test_no_room(folder, name, room):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    assert "cannot write it" in run_process(f"expanding sum,mean,std -o {name}", LONG.encode(), 1, preexec_fn=limit).err
    assert os.listdir() == []


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full device")
def test_a_full_device_and_a_missing_folder(winstat):
    assert "No space left" in winstat("expanding sum -o /dev/full", "x\n1\n", status=1).err
    assert "no/out.csv: cannot write it" in winstat("expanding sum -o no/out.csv", "x\n1\n", status=1).err


def test_a_fifo_is_written_in_place(winstat):
    os.mkfifo("fifo")
    reader = os.open("fifo", os.O_RDONLY | os.O_NONBLOCK)
    winstat("expanding sum -o fifo", "x\n1\n")
    assert os.read(reader, 99) == b"x_sum\n1\n" and Path("fifo").is_fifo()


def test_closed_standard_streams(folder):
    Path("in.csv").write_text("Title\n\nk,x\na,1\n")
    assert run_process("expanding sum in.csv", preexec_fn=lambda: os.close(2)).out == "k,x_sum\na,1\n"
    assert (
        "cannot write it" in run_process("expanding sum in.csv --state s", status=1, preexec_fn=lambda: os.close(1)).err
    )
    assert os.listdir() == ["in.csv"]


@pytest.mark.parametrize("flags", ["", "--format parquet", "--format table"])
def test_a_closed_pipe_ends_quietly(folder, flags):
    Path("in.csv").write_text(LONG)
    process = start(f"expanding sum in.csv {flags}", stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    process.stdout.read(10)
    process.stdout.close()
    assert (process.stderr.read(), process.wait(60)) == (b"", 0)


@pytest.mark.parametrize("name", ["out.csv", "parts/"])
@pytest.mark.parametrize(("sent", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_an_interrupt_leaves_nothing(folder, name, sent, status):
    def as_in_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    process = start(
        f"expanding sum -o {name}", stdin=subprocess.PIPE, stderr=subprocess.PIPE, preexec_fn=as_in_a_terminal
    )
    process.stdin.write(LONG.encode())
    time.sleep(0.3)
    process.send_signal(sent)
    assert (process.wait(60), process.stderr.read(), os.listdir()) == (status, b"", [])


@pytest.mark.usefixtures("small_batches")
def test_a_folder_of_parts(winstat, monkeypatch):
    monkeypatch.setattr(output, "ROWS_IN_A_PART", 100_000)
    winstat("expanding max -o parts/", LONG)
    assert sorted(os.listdir("parts")) == [f"part-00000{number}.csv" for number in range(3)]
    assert winstat("expanding count --last 1 parts")["x_max_count"] == [300_000]
    winstat("expanding max -o parts/", "x\n1\n1x\n2\n", status=1)
    assert len(os.listdir("parts")) == 3
    winstat("expanding max -o parts/ --format parquet", "x\n1\n")
    assert os.listdir("parts") == ["part-000000.parquet"] and sorted(os.listdir()) == ["in.csv", "parts"]
    assert "not a part that winstat wrote" in winstat("expanding max -o ./", "x\n1\n", status=2).err
