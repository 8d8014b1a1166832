"""-o replaces its file only once the new one is whole."""

import errno
import gzip
import os
import resource
import shlex
import shutil
import signal
import subprocess
import time
import zipfile
from pathlib import Path

import pytest

from tests.running import PROGRAM, run_process, start, table, without_seals
from winstat_cli.core.errors import DataError
from winstat_cli.writing import destinations, folders, output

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


@pytest.mark.sampled(2)
@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "parts/"])
@pytest.mark.parametrize("room", [100_000, 5_000_000])
def test_no_room(folder, name, room):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    # Enough results that even Parquet outgrows the room.
    line = f"expanding sum,mean,std,var,sem,zscore -o {name}"
    assert "cannot write it" in run_process(line, LONG.encode(), 1, preexec_fn=limit).err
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


@pytest.mark.sampled(2)
@pytest.mark.parametrize("name", ["out.csv", "parts/"])
@pytest.mark.parametrize(("sent", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGHUP, 129)])
def test_an_interrupt_leaves_nothing(folder, name, sent, status):
    def as_in_a_terminal():
        signal.signal(sent, signal.SIG_DFL)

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
    assert without_seals(os.listdir("parts")) == [f"part-00000{number}.csv" for number in range(3)]
    assert winstat("expanding count --last 1 parts")["x_max_count"] == [300_000]
    winstat("expanding max -o parts/", "x\n1\n1x\n2\n", status=1)
    assert len(without_seals(os.listdir("parts"))) == 3
    winstat("expanding max -o parts/ --format parquet", "x\n1\n")
    assert without_seals(os.listdir("parts")) == ["part-000000.parquet"] and sorted(os.listdir()) == ["in.csv", "parts"]
    assert "not a part that winstat wrote" in winstat("expanding max -o ./", "x\n1\n", status=2).err


def test_an_ignored_hang_up_stays_ignored(folder):
    process = start(
        "expanding max --last 1 -c x -o out.csv",
        stdin=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN),
    )
    process.stdin.write(LONG.encode())
    process.send_signal(signal.SIGHUP)
    process.stdin.close()
    assert process.wait(60) == 0 and Path("out.csv").read_text().endswith("299999\n")


def lose_standard_error(how):
    if how == "closed":
        os.close(2)
    elif how == "unread":
        reader, writer = os.pipe()
        os.close(reader)
        os.dup2(writer, 2)
    else:
        os.dup2(os.open("/dev/full", os.O_WRONLY), 2)


@pytest.mark.sampled(6)
@pytest.mark.parametrize("how", ["closed", "unread", *["full"] * os.path.exists("/dev/full")])
@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("pct-change --alert x_pct_change<0", 3),
        ("rolling -w 1 f --func f.py:f", 0),
        ("pct-change -c nothing", 2),
    ],
)
def test_lost_messages_change_nothing(folder, how, line, status):
    Path("f.py").write_text("import sys\ndef f(x):\n    print('called', file=sys.stderr)\n    return 1\n")
    rows = b"t,x\n2024-01-03,1\n2024-01-02,2\n"
    wanted = run_process(line, rows, status)
    assert wanted.err and run_process(line, rows, status, preexec_fn=lambda: lose_standard_error(how)).out == wanted.out


def test_the_progress_bar_outlives_its_terminal(folder):
    code = (
        "import os, pty; from winstat_cli.core import messages; from winstat_cli.engine import progress\n"
        "terminal, end = pty.openpty(); os.dup2(end, 2); messages.guard_standard_error()\n"
        "progress._SECONDS_BEFORE_SHOWING = -1\n"
        "for row in progress.Progress(True).track(range(2), 'reading', lambda row: (1, None)):\n"
        "    row or os.close(terminal)\n"
        "print('done')"
    )
    assert subprocess.check_output([PROGRAM[0], "-c", code], env=os.environ | {"TERM": "xterm"}) == b"done\n"


def test_another_broken_pipe_is_a_failure(run_here, monkeypatch):
    def broken(*arguments):
        raise BrokenPipeError(errno.EPIPE, "")

    with monkeypatch.context() as patch:
        patch.setattr(output, "_encoder", broken)
        assert "Broken pipe" in run_here("expanding sum", "x\n1\n", status=1).err
    os.mkfifo("chart.svg")
    reader = os.open("chart.svg", os.O_RDONLY | os.O_NONBLOCK)
    with pytest.raises(DataError, match="cannot write it"), destinations.committed("chart.svg") as destination:
        os.close(reader)
        destination.write(b"x")


@pytest.mark.parametrize("origin", ["f.py", "f"])
def test_a_function_keeps_its_files_and_its_exit_handlers(folder, origin):
    Path("f.py").write_text(
        "import atexit, gzip\n"
        "log, raw, packed = open('log', 'w'), open('raw', 'wb'), gzip.open('log.gz', 'wt')\n"
        "atexit.register(log.write, 'ended')\n"
        "def f(x):\n"
        "    return log.write('called ') + raw.write(b'raw') + packed.write('packed')\n"
    )
    assert run_process(f"rolling -w 1 f --func {origin}:f --alert x_f>0", b"x\n1\n", 3).err == ""
    assert (Path("log").read_text(), Path("raw").read_text()) == ("called ended", "raw")
    assert gzip.decompress(Path("log.gz").read_bytes()) == b"packed"


def test_a_scripts_objects_are_finalised(folder):
    Path("f.py").write_text("import zipfile\nz = zipfile.ZipFile('z', 'w')\ndef f(x): return z.writestr('a', 'b') or 0")
    run_process("rolling -w 1 f --func f.py:f", b"x\n1\n")
    with zipfile.ZipFile("z") as archive:
        assert archive.read("a") == b"b"


def contents(folder):
    return {name: Path(folder, name).read_text() for name in without_seals(os.listdir(folder))}


def fill(folder, files):
    Path(folder).mkdir(exist_ok=True)
    for name, text in files.items():
        Path(folder, name).write_text(text)


def write_parts(folder, files):
    with folders.staged_folder(folder) as staging:
        fill(staging, files)


def test_a_part_that_was_added_to_winstats_is_refused(run_here):
    run_here("expanding sum -o out/", "x\n1\n")
    fill("out", {"part-000001.csv": "theirs"})
    assert "holds part-000001.csv" in run_here("expanding max -o out/ in.csv", status=2).err
    assert contents("out") == {"part-000000.csv": "x_sum\n1\n", "part-000001.csv": "theirs"}


def test_parts_that_have_changed_since_their_seal_are_replaced_but_kept(run_here):
    write_parts("out/", {"part-000000.csv": "ours", "part-000001.csv": "ours"})
    fill("out", {"part-000000.csv": "first", "part-000001.csv": "second"})
    kept = run_here("expanding sum -o out/", "x\n1\n").err.partition("kept in ")[2].partition(";")[0]
    assert {"part-000000.csv.old": "first", "part-000001.csv.old": "second"}.items() <= contents(kept).items()
    assert run_here("expanding max -o out/ in.csv").err == "" and len(os.listdir("out")) == 2
    assert contents("out") == {"part-000000.csv": "x_max\n1\n"} and len(os.listdir()) == 3


def test_other_tools_pass_over_the_seal(run_here):
    import pandas
    import polars

    run_here("expanding sum --format parquet -o out/", "x\n1\n")
    assert [list(tool.read_parquet("out")["x_sum"]) for tool in (pandas, polars)] == [[1], [1]]


@pytest.mark.parametrize(
    "name", ["part-000000.csv", "part-00000.csv", "part-000000.bak", "part-000000.csv.gz", "notes.txt"]
)
def test_what_another_tool_wrote_is_refused(run_here, name):
    fill("out", {name: "kept"})
    assert f"holds {name}" in run_here("expanding sum -o out/", "x\n1\n", status=2).err
    assert contents("out") == {name: "kept"}


@pytest.mark.parametrize("before", [None, {"part-000001.csv": "old", "part-000002.csv": "old", "part-000003.md": ""}])
def test_what_comes_during_the_run_survives(folder, before):
    if before:
        write_parts("out/", before)
    others = dict.fromkeys(["notes.txt", ".hidden", "part-000002.csv", "part-000009.csv"], "theirs")
    with folders.staged_folder("out/") as staging:
        fill(staging, {"part-000000.csv": "new"})
        fill("out", others)
    assert contents("out") == others | {"part-000000.csv": "new"} and os.listdir() == ["out"]


def test_a_part_that_comes_during_the_run_is_not_replaced(folder):
    with pytest.raises(DataError, match="during the run"), folders.staged_folder("out/") as staging:
        fill(staging, {"part-000000.csv": "new"})
        fill("out", {"part-000000.csv": "theirs"})
    assert contents("out") == {"part-000000.csv": "theirs"}


@pytest.mark.parametrize("moves", range(6))
def test_a_swap_that_is_cut_short_is_undone(folder, monkeypatch, moves):
    write_parts("out/", old := {"part-000000.csv": "old", "part-000002.csv": "old"})
    rename, done = os.rename, []

    def interrupted(*paths):
        rename(*paths)
        done.append(paths)
        if len(done) == moves + 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt), folders.staged_folder("out/") as staging:
        fill(staging, {"part-000000.csv": "new", "part-000001.csv": "new"})
    assert contents("out") == old


def test_the_working_folder_stays_itself(run_here, monkeypatch):
    fill(".", {"in.csv": "x\n1\n"})
    write_parts("out/", {"part-000001.csv": "old"})
    monkeypatch.chdir("out")
    run_here("expanding sum ../in.csv -o ./")
    assert contents(".") == {"part-000000.csv": "x_sum\n1\n"}


@pytest.fixture
def mounting(folder):
    """Runs a script that has mounts of its own, and gives what it prints."""
    shell = ["unshare", "--map-root-user", "--mount", "sh", "-ec"]
    if not shutil.which("unshare") or subprocess.run([*shell, "mount -t tmpfs none ."]).returncode:
        pytest.skip("needs a mount namespace")
    Path("in.csv").write_text("x\n1\n")
    prelude = f'winstat() {{ {shlex.join(PROGRAM)} "$@"; }}; mkdir box; '
    return lambda script: subprocess.check_output([*shell, prelude + script], text=True)


def test_a_folder_that_is_a_mount_point(mounting):
    script = "mount -t tmpfs none box; mkdir box/lost+found; winstat expanding sum in.csv -o box/ --state s; ls -A box"
    assert without_seals(mounting(script).split()) == ["lost+found", "part-000000.csv"]


@pytest.mark.parametrize("old", ["", "longer than the new output"])
@pytest.mark.parametrize("access", ["rw", "ro"])
def test_a_file_that_is_a_mount_point(mounting, old, access):
    Path("real").write_text(old)
    script = f"mount -t tmpfs none box; touch box/out; mount --bind real box/out; mount -o remount,bind,{access} box; "
    assert mounting(script + "winstat expanding sum in.csv -o box/out; ls -A box") == "out\n"
    assert Path("real").read_text() == "x_sum\n1\n"


def test_a_mounted_file_with_no_room_stays_as_it_was(mounting):
    script = "mount -t tmpfs -o size=8k none box; echo old > box/real; touch out; mount --bind box/real out; "
    assert mounting(script + "seq 9999 | winstat expanding sum -o out || cat out") == "old\n"


def test_an_interrupted_overwrite_ends_whole(folder, monkeypatch):
    fill(".", {"old": "the old output", "new": "the new"})
    copy = shutil.copyfileobj

    def interrupted(source, target):
        if source.tell() == 0:
            monkeypatch.setattr(shutil, "copyfileobj", copy)
            target.write(source.read(5))
            raise KeyboardInterrupt

    monkeypatch.setattr(shutil, "copyfileobj", interrupted)
    with pytest.raises(KeyboardInterrupt), open("new", "rb") as new:
        destinations._overwrite("old", new)
    assert Path("old").read_text() == "the new"
