"""Input that repeats some rows, and then goes on."""

import gzip
import random
import shutil
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from tests.histories import HEADER, assert_same_rows, history
from tests.running import table
from winstat_cli.state import recent

JOBS = ["expanding sum,count", "rolling -w 1d sum,max", "ewm --span 3 mean --step 2"]
SUM = "expanding sum --state s --state-input overlap"


def days(*rows):
    """Each row is a day and a value, perhaps after a key."""
    return table("k,t,x" if len(rows[0]) == 3 else "t,x", [(*key, f"2024-01-{day:02d}", x) for *key, day, x in rows])


@pytest.fixture(params=["all remembered", "most forgotten"])
def memory(request, monkeypatch):
    if request.param == "most forgotten":
        monkeypatch.setattr(recent, "_ROWS_IN_ALL", 1)


def distinct_history(chance, rows):
    """Files whose times are all equal have no order, nor can a row be told from an equal one that was rotated away."""
    return [(time, key, x, row) for row, (time, key, x, _) in enumerate(history(chance, rows))]


@pytest.mark.sampled(12)
@pytest.mark.usefixtures("memory")
@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("groups", ["", "-g k"])
@pytest.mark.parametrize("seed", range(4))
def test_a_log_that_is_rotated_at_random(run_here, job, groups, seed):
    """Runs come at any byte, and each finds the live file and the two before it, the older one compressed."""
    chance = random.Random(f"{job}{groups}{seed}")
    rows, found, starts, stop = distinct_history(chance, 90), [], [0], 4
    flags = chance.choice(["log", "'log*'", "--state-input overlap --file-order time 'log*'"])
    line = f"{job} {groups} -c x,y --state s {flags}"
    while stop < len(rows):
        stop = min(stop + chance.randint(0, 12), len(rows))
        if (
            chance.random() < 0.6
            and rows[starts[-1]][0] < rows[(cut := chance.randint(starts[-1] + 1, stop + 1) - 1) - 1][0]
        ):
            starts += [cut] if starts[-1] < cut < len(rows) else []
        for name, first, end in zip(["log", "log.1", "log.2.gz"], starts[::-1], [stop, *starts[:0:-1]], strict=False):
            text = table(HEADER, rows[first:end])
            if name == "log":
                text += table("", rows[stop : stop + 1])[1 : chance.randint(1, 22)]
            Path(name).write_bytes(gzip.compress(text.encode()) if name.endswith("gz") else text.encode())
        # A first run takes no copies unless it names them.
        result = run_here(line if Path("s").exists() else f"{line} 'log*'")
        assert "warning" not in result.err
        found += result.floats()
    assert run_here(line).floats() == [] and len(starts) > 2
    assert_same_rows(found, run_here(f"{job} {groups}", table(HEADER, rows)).floats())


@pytest.mark.sampled(6)
@pytest.mark.usefixtures("memory", "small_batches")
@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("groups", ["", "-g k"])
@pytest.mark.parametrize("size", [60, 3000])
def test_an_export_of_the_last_week(run_here, job, groups, size):
    chance = random.Random(f"{job}{groups}{size}")
    rows, found, seen = history(chance, size), [], 0
    for stop in [*sorted(chance.sample(range(5, size), 6)), size]:
        since = rows[max(seen - chance.randint(1, size // 3), 0)][0]
        export = table(HEADER, [row for row in rows[:stop] if row[0] >= since])
        result, seen = run_here(f"{job} {groups} --state s", export), stop
        assert "warning" not in result.err
        found += result.floats()
    assert_same_rows(found, run_here(f"{job} {groups}", table(HEADER, rows)).floats())


@pytest.mark.parametrize(
    ("rows", "sums", "warning"),
    [
        ([(2, 2), (3, 4), (3, 8), (3, 4), (3, 4), (4, 1)], [23, 24], ""),
        ([(2, 2), (3, 16), (3, 8), (3, 4), (3, 4)], [35], ""),
        ([(3, 8), (3, 4), (3, 16)], [35], ""),
        ([(1, 1), (2, 2)], [], ""),
        ([(3, 4), (3, 4), (3, 8), (4, 1)], [20], "may be a further one"),
        ([(3, 16), (4, 1)], [35, 36], "rows may be missing"),
        ([(5, 1)], [20], "rows may be missing"),
        ([(1, 1), (2, 7), (3, 4), (3, 8), (3, 4), (4, 1)], [20], "line 3: rows that s has seen have been revised"),
        ([(2, 2), (3, 4), (3, 8), (3, 5), (4, 1)], [20], "line 5: this row may be a further one"),
        ([(2, 2), (3, 4), (3, 8), (3, 4), (2, 16), (4, 1)], [35, 36], ""),
    ],
)
def test_the_seam(winstat, rows, sums, warning):
    winstat("expanding sum --state s", days((1, 1), (2, 2), (3, 4), (3, 8), (3, 4)))
    result = winstat(f"{SUM} --order file", days(*rows))
    assert result["x_sum"] == sums and (warning in result.err if warning else result.err == "")
    assert winstat(f"{SUM} in.csv")["x_sum"] == []


@pytest.mark.parametrize("flags", ["", "--state-input overlap"])
def test_a_late_line_is_not_passed_over(run_here, flags):
    line = f"rolling -w 9d sum --state s {flags}"
    run_here(line, days((1, 1), (3, 2)))
    assert "line 4: time steps backward" in run_here(line, days((1, 1), (3, 2), (2, 4), (4, 8)), status=1).err
    assert run_here(f"{line} --lateness 1s --bad-rows skip", days((1, 1), (3, 2), (2, 4), (4, 8), (5, 0)))["x_sum"] == [
        11
    ]


def test_exports_that_repeat_each_other_need_a_run_each(run_here):
    run_here(SUM, days((1, 1), (2, 1)))
    for name, rows in {"e1": [2, 3, 4, 5], "e2": [3, 4, 5, 6], "e3": [5, 6]}.items():
        Path(name).write_text(days(*((day, 1) for day in rows)))
    for line in (f"{SUM} --order file e1 e2", f"{SUM} e1 e3"):
        assert "a run each" in run_here(line, status=1).err
    assert [run_here(f"{SUM} {name}")["x_sum"] for name in ("e1", "e2")] == [[3, 4, 5], [6]]


def test_a_late_line_may_open_a_file(run_here):
    Path("log.1").write_text(days((1, 1), (3, 2)))
    run_here(f"{SUM} log.1")
    Path("log").write_text(days((2, 4), (4, 8)))
    assert [run_here(f"{SUM} --order file --file-order time log log.1")["x_sum"] for _ in range(2)] == [[7, 15], []]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([(1, 1), (2, 9), (3, 4), (4, 8)], "revised"),
        ([(1, 1), (3, 4), (4, 8)], "revised"),
    ],
)
def test_a_run_that_cannot_go_on_names_the_way(run_here, rows, cause):
    run_here("expanding sum --state s", days((1, 1), (2, 2), (3, 4)))
    refused = run_here("expanding sum --state s", days(*rows), status=1).err
    assert cause in refused and "--state-input overlap" in refused
    assert run_here(f"{SUM} in.csv")["x_sum"] == [15]
    assert run_here("expanding sum --state s", days((1, 1), (2, 2), (3, 4), (4, 8), (5, 16)))["x_sum"] == [31]


@pytest.mark.parametrize(("data", "need"), [("x\n1\n", "a time column"), ("time,x\n10:00:00,1\n10:00:01,1\n", "dates")])
def test_it_needs_dates(run_here, data, need):
    assert f"--state-input overlap needs {need}" in run_here(SUM, data, status=2).err


@pytest.mark.usefixtures("memory", "small_batches")
def test_the_whole_history_may_follow_an_overlap(run_here):
    rows = history(random.Random(0), 2000)
    run_here("expanding count --state s", table(HEADER, rows[:100]))
    run_here("expanding count --state s --state-input overlap", table(HEADER, rows[:1990]))
    found = run_here("expanding count --state s", table(HEADER, rows)).floats()
    assert found == run_here("expanding count in.csv").floats()[1990:]


SIZE = "expanding size --state s --state-input overlap"


def lines(*rows, header="t,id"):
    """Each row is a second and its other cells."""
    return table(header, [(datetime(2024, 1, 1) + timedelta(seconds=second), *cells) for second, *cells in rows])


@pytest.mark.parametrize("ids", ["123456", "------"])
def test_a_late_row_is_not_a_saved_one_from_before_the_input(run_here, ids):
    line = "resample 1min size --drop-empty --lateness 5s --state s --state-input overlap"
    rows = list(zip([10, 11, 12, 10, 120, 180], ids, strict=True))
    run_here(line, lines(*rows[:3]))
    result = run_here(line, lines(*rows[1:]))
    assert result["size"] == [4] and result.err == ""


@pytest.mark.parametrize("kind", ["csv", "jsonl"])
def test_a_row_is_known_by_cells_that_the_job_does_not_read(run_here, kind):
    def spelt(*rows):
        cells = (line.split(",") for line in lines(*rows).splitlines()[1:])
        return lines(*rows) if kind == "csv" else "".join(f'{{"t": "{t}", "id": "{id}"}}\n' for t, id in cells)

    run_here(SIZE, spelt((10, "a"), (10, "b"), (12, "a")))
    result = run_here(SIZE, spelt((12, "other"), (13, "b")))
    assert result["size"] == [4, 5] and "does not reach back" in result.err
    result = run_here(f"{SIZE} --order file", spelt((13, "b"), (10, "late"), (14, "c")))
    assert result["size"] == [6, 7] and "left out" not in result.err


@pytest.mark.parametrize("more", ["", "--lateness 2s"])
def test_an_export_may_respell_cells_that_the_job_does_not_read(run_here, more):
    line = f"resample 1min size --drop-empty --state s --state-input overlap {more}"
    run_here(line, lines(*((second, second) for second in range(10))))
    result = run_here(line, lines(*((second, row) for row, second in enumerate([*range(6, 12), 60, 120]))))
    assert result["size"][0] == 12 and result.err == ""


def test_lines_under_another_header_are_known_by_their_values(run_here):
    run_here(SIZE, lines((1, "a"), (2, "b")))
    result = run_here(SIZE, lines((2, "b", "z"), (3, "c", "z"), header="t,id,more"))
    assert result["size"] == [3] and result.err == ""


def test_keys_may_change_places_at_the_seam(run_here):
    run_here(f"{SIZE} -g id", lines((1, "a"), (1, "b"), (1, "c")))
    result = run_here(f"{SIZE} -g id", lines((1, "c"), (1, "b"), (2, "b")))
    assert result["size"] == [2] and result.err == ""


def test_older_rows_that_follow_newer_ones_in_one_file_are_old(run_here):
    line, rows = f"{SIZE} --lateness 5s", [(second, "-") for second in (0, 10, 11, 12, 13)]
    assert run_here(line, lines(*rows))["size"] == [1]
    assert run_here(line, lines(*rows[3:], (14, "-"), *rows[:3], (30, "-")))["size"] == [2, 3, 4, 5, 6]


def test_a_revision_within_the_lateness_is_told(run_here):
    run_here(f"{SUM} --lateness 2d", days((1, 1), (5, 2), (6, 4)))
    result = run_here(f"{SUM} --lateness 2d", days((1, 1), (5, 3), (6, 4), (9, 1)))
    assert result["x_sum"] == [3, 7] and "or revise one" in result.err


def test_short_files_that_were_read_out_of_order_make_no_gap(run_here):
    line = f"{SIZE} --lateness 5s --file-order time 'log*'"
    Path("log.1").write_text(lines((11, "a")))
    Path("log").write_text(lines((10, "b")))
    run_here(line)
    Path("log.1").write_text(lines((10, "b"), (12, "c")))
    Path("log").write_text(lines((30, "d")))
    result = run_here(line)
    assert result["size"] == [1, 2, 3] and result.err == ""


def test_a_late_first_row_hides_no_gap(run_here):
    run_here(f"{SIZE} --lateness 5s", lines((10, "a"), (12, "b")))
    assert "rows may be missing" in run_here(f"{SIZE} --lateness 5s", lines((11, "c"), (30, "d"))).err


@pytest.mark.usefixtures("memory", "small_batches")
@pytest.mark.parametrize(("groups", "lateness"), [(3, 0), (40, 0), (1, 5), (3, 5), (400, 5), (400, 1)])
def test_a_busy_log_of_equal_lines_is_counted_exactly_and_in_silence(run_here, groups, lateness):
    """Inputs start within the last saved second, or within the lateness."""
    chance, found = random.Random(groups), 0
    rows = [(int(10 + row / 200 - chance.uniform(0, lateness)), f"k{chance.randrange(groups)}") for row in range(3000)]
    rows += [(hour * 3600, f"k{key}") for hour in (24, 48) for key in range(groups)]
    line = "resample 10s size -g id --drop-empty --state s --state-input overlap" + f" --lateness {lateness}s" * (
        lateness > 0
    )
    for first, stop in [(0, 1000), (0, 1301), (700, 2190), (2150, 2500), (2150, len(rows))]:
        result = run_here(line, lines(*rows[first:stop]))
        assert "warning" not in result.err
        found += sum(size for time, _, size in result.floats() if time < "2024-01-02")
    assert found == 3000


def test_equal_lines_that_hide_where_the_input_starts(run_here):
    line = "expanding size --state s"
    run_here(line, lines((0, "a"), *[(1, "a")] * 3))
    shutil.copy("s", "copy")
    assert "may be a further one" in run_here(line, lines(*[(1, "a")] * 3, (2, "a")), status=1).err
    assert run_here(f"{line} --state-input overlap in.csv")["size"] == [5]
    assert run_here("expanding size --state copy --state-input new in.csv")["size"] == [5, 6, 7, 8]


def test_where_may_leave_the_first_file_no_row(run_here):
    Path("log.1").write_text(days(("a", 1, 200)))
    Path("log").write_text(days(("a", 2, 500)))
    assert run_here(f"{SUM} -g k --where 'x >= 500' log.1 log")["x_sum"] == [500]


@pytest.mark.usefixtures("small_batches")
def test_a_file_is_checked_though_where_empties_its_first_batch(run_here):
    for name in ("a", "b"):
        Path(name).write_text(lines(*((second, int(second > 2990)) for second in range(3000)), header="t,x"))
    assert "b, line 2993: this file starts with" in run_here(f"{SUM} --order file --where 'x > 0' a b", status=1).err
