"""JSON documents, and how they are told from JSON Lines."""

import gzip
import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.running import run_process, start
from winstat_cli.reading.parse.json import document

ROWS = [{"t": f"2024-01-0{day}", "x": x, "tags": [{"n": 9}]} for day, x in enumerate([1, 2, 4], 1)]
TIMES = [row["t"] for row in ROWS]
needs_jq = pytest.mark.skipif(not shutil.which("jq"), reason="jq is not installed")


def through_hint(said):
    """Run the line of jq that a message ends in on in.csv."""
    command = re.search(r"jq .*", said)[0]
    return subprocess.run(f"{command} in.csv", shell=True, capture_output=True, check=True).stdout


@pytest.mark.parametrize("indent", [None, 0, 2])
@pytest.mark.parametrize(
    "whole",
    [
        ROWS,
        {"data": ROWS},
        {"count": 3, "made": "2024-02-01", "errors": [], "a b": {"rows": ROWS}},
        [{"page": 1}, ROWS],
        {str(1704067200 + 86400 * day): {"x": 2**day} for day in range(3)},
        {row["t"]: {"x": row["x"], "time": "noon"} for row in ROWS},
        {"latitude": 52.5, "daily": {"t": TIMES, "x": [1, 2, 4]}},
        {"amount": 1, "rates": {row["t"]: {"x": row["x"]} for row in ROWS}},
    ],
)
def test_the_rows_are_found(run_here, whole, indent):
    assert run_here("rolling -w 2d sum", json.dumps(whole, indent=indent))["x_sum"] == [1, 3, 6]


@pytest.mark.parametrize(
    "text",
    [
        "".join(json.dumps(row, indent=2) + "\n" for row in ROWS),
        "".join(map(json.dumps, ROWS)),
        '{"data": [\n' + ",\n".join(map(json.dumps, ROWS)) + "\n]}\n",
        '{"data": [' + "\n,".join(map(json.dumps, ROWS)) + "]}\n",
        "\ufeff\r\n" + json.dumps(ROWS, indent=1).replace("\n", "\r\n"),
    ],
)
def test_layouts(run_here, text):
    assert run_here("expanding sum", text)["x_sum"] == [1, 3, 7]


def test_a_compressed_pipe():
    assert run_process("expanding sum", gzip.compress(json.dumps({"data": ROWS}).encode()))["x_sum"] == [1, 3, 7]


def test_a_live_pipe_of_indented_objects_says_why_it_waits():
    with start("expanding sum", text=True, **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)) as process:
        print(json.dumps(ROWS[0], indent=2), file=process.stdin, flush=True)
        assert "jq -c" in process.stderr.readline()
        assert process.communicate(json.dumps(ROWS[1], indent=2), timeout=60)[0].endswith(",3\n")


def test_one_line_may_be_longer_than_a_row_may(run_here):
    assert run_here("expanding sum", json.dumps({"pad": "a" * (17 << 20), "data": ROWS}))["x_sum"] == [1, 3, 7]


def test_one_of_several_tables_is_picked(run_here):
    text = json.dumps({"bids": [], "asks": ROWS, "more": {"trades": [{"x": 5}, {"x": 6}]}})
    for flag in ("", "--table-number 4"):
        assert "2 is .asks (3 rows) and 3 is .more.trades (2 rows)" in run_here(f"rank {flag}", text, status=1).err
    assert run_here("expanding sum --table-number 3", text)["x_sum"] == [5, 11]
    assert ".bids is empty" in run_here("expanding sum --table-number 1", text, status=1).err


def test_a_lone_object_in_an_array_may_be_a_wrapper(run_here):
    text = json.dumps({"series": [{"id": 7, "data": ROWS}]})
    assert "2 is .series[0].data" in run_here("expanding sum", text, status=1).err
    assert run_here("expanding sum --table-number 2", text)["x_sum"] == [1, 3, 7]


@pytest.mark.parametrize(
    ("row", "flags"),
    [
        ({"t": "2024-01-01", "x": 5, "items": [{"n": 1}, {"n": 2}]}, ""),
        ({"x": 5, "tags": [{"name": "a"}, {"name": "b"}]}, ""),
        ({"x": 5, "tags": [{"n": 1}]}, ""),
        ({"x": 5, "tags": [], "a": [1, 2], "b": [3, 4]}, ""),
        ({"x": 5, "items": [{"n": 1}, {"n": 2}]}, "-c x"),
    ],
)
def test_one_row_of_json_lines_stays_one(run_here, row, flags):
    assert run_here(f"expanding sum {flags}", json.dumps(row) + "\n")["x_sum"] == [5]


def test_a_name_or_a_flag_settles_a_lone_line(run_here):
    Path("a.jsonl").write_text(json.dumps({"x": 5, "data": ROWS}) + "\n")
    assert run_here("expanding sum a.jsonl")["x_sum"] == [5]
    assert run_here("expanding sum --table-number 1 a.jsonl")["x_sum"] == [1, 3, 7]


def test_a_torn_first_line_is_a_bad_row(run_here):
    text = '{"x": 9,\n{"x": 1}\n{"x": 2}\n'
    assert "line 1: not valid JSON" in (said := run_here("expanding sum", text, status=1).err) and "--bad-rows" in said
    assert run_here("expanding sum --bad-rows skip", text)["x_sum"] == [1, 3]


def test_long_integers_and_text_are_kept(run_here):
    rows = [{"id": 2**70 + step, "k": "é\n", "x": 1} for step in range(2)]
    lines = run_here("expanding sum -c x -a --format jsonl", json.dumps(rows, indent=1)).out.splitlines()
    assert list(map(json.loads, lines)) == [row | {"x_sum": step + 1} for step, row in enumerate(rows)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[{"x": 1},\n {"x": 2},]', "line 2, character 1"),
        ('{"data": [\n{"x": 1},\n{"x": "a', "line 3, character 7: not valid JSON"),
        ('{"data": [{"x": 1}, {"x": 2}, {"x": "a"}]}', '.data row 3, column "x": cannot read "a"'),
        ('[{"x": 1}, null]', "row 2: not a JSON object"),
        ('{"data": []}', "no rows"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_faults(run_here, text, cause):
    assert cause in run_here("expanding sum", text, status=1).err


@needs_jq
@pytest.mark.parametrize("text", ['[["x"], [1], [2]]', '{"a b": {"v": [["x"], [1], [2]]}}', '["x", 1, 2]', "[[1],[2]]"])
def test_the_way_out_of_other_shapes_works(run_here, text):
    result = run_here("expanding sum", through_hint(run_here("expanding sum", text, status=1).err))
    assert result.rows[-2:] == [["1"], ["3"]]


@needs_jq
def test_the_way_out_of_the_limit_works(run_here, monkeypatch):
    monkeypatch.setattr(document, "LARGEST_DOCUMENT", 2 << 20)
    said = run_here("expanding sum", json.dumps({"data": [{"x": 1, "k": "a" * 300}] * 9000}), status=1).err
    assert "limit of 2 MiB" in said
    assert run_here("expanding sum --last 1", through_hint(said))["x_sum"] == [9000]


def test_a_state_follows_exports_that_overlap(run_here):
    ticks = [{"count": len(rows), "data": rows} for rows in (ROWS[:2], [], ROWS[1:2], ROWS[1:])]
    for tick in ticks:
        run_here("expanding sum --state s -o out.csv", json.dumps(tick))
    assert [line.rpartition(",")[2] for line in Path("out.csv").read_text().split("\n")[1:-1]] == ["1", "3", "7"]


@pytest.mark.usefixtures("cluster_here")
@pytest.mark.parametrize("flags", ["", "--scheduler local"])
def test_many_documents(run_here, flags):
    for day in range(1, 7):
        Path(f"{day}.json").write_text(json.dumps({"data": [{"t": f"2024-01-0{day}", "x": 1}]}))
    assert run_here(f"expanding sum {flags} *.json")["x_sum"] == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("flag", ["--skip-rows 1", "--no-header", "--column-names a", "--table-number 2"])
@pytest.mark.parametrize("text", ['{"x": 1}\n{"x": 2}\n', "x=1 y=1\nx=2 y=2\n"])
def test_flags_with_no_meaning_are_refused(run_here, text, flag):
    assert f"{flag.split()[0]} has no meaning" in run_here(f"expanding sum {flag}", text, status=2).err
