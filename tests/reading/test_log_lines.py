"""logfmt, and any other log through --pattern."""

import gzip
import json
import subprocess
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.running import start
from winstat_cli.reading.model import SAMPLE_ROWS
from winstat_cli.reading.parse.logfmt import _Pairs

PATTERN = r"--pattern '^ts=(?P<ts>\S+) k=(?P<k>\w+) x=(?P<x>\S+)$'"
both_forms = pytest.mark.parametrize("form", ["", PATTERN], ids=["logfmt", "pattern"])


def log(first, stop):
    return "".join(f"ts=2024-01-01T10:{at // 60:02}:{at % 60:02}Z k={'ab'[at % 2]} x=1\n" for at in range(first, stop))


def sums_in(path):
    return [int(line.rpartition(",")[2]) for line in Path(path).read_text().splitlines()[1:]]


def test_values_of_logfmt(run_here):
    text = 'n=007 msg="a \\"b\\" c=1\\n\\\\" dir=C:\\new ok url=/?a=b took=1s\r\n\ntook=500ms n=1.10 msg=""\n'
    first, second = map(json.loads, run_here("expanding sum --format jsonl", text).out.splitlines())
    assert first == {"n": "007", "msg": 'a "b" c=1\n\\', "dir": "C:\\new", "ok": "true", "url": "/?a=b", "took_sum": 1}
    assert second == dict.fromkeys(first) | {"n": "1.10", "msg": "", "took_sum": 1.5}


@given(st.lists(st.dictionaries(st.text("aé.", min_size=1, max_size=2), st.text('a \\"=\né', max_size=5), min_size=1)))
def test_pairs_are_read_as_they_were_written(rows):
    def written(text):
        return json.dumps(text) if set(text) & set(' "\n') else text

    data = "".join(" ".join(f"{key}={written(text)}" for key, text in row.items()) + "\n" for row in rows).encode()
    pairs = _Pairs(data, skips_bad_rows=False)
    assert pairs.objects() == rows
    assert all(pairs.values(key).to_pylist() == [row.get(key) for row in rows] for key in [*pairs.codes, "absent"])


@pytest.mark.parametrize(
    "text",
    [
        "id=a,1\nid=b,2\n",
        "k=a v=b;1\nk=a v=c;2\n",
        "k=a v=b\t1\nk=a v=c\t2\n",
        "k=a v=b 1\nk=a v=c 2\n",
        "a=1 b=2\rx\r1\r2\r",
        "tags,x\nk=a v=b,1\nk=a v=c,2\n",
        "site=5 unit=m\nrate=2 gain=1\nrun=7 by=me\nk,x\na,1\nb,2\n",
        "sep=;\nk;x\na;1\nb;2\n",
        "k,x\n[1],1\n[2],2\n",
        "[1],1\n[2],2\n",
    ],
)
def test_delimited_text_stays_so(run_here, text):
    assert [row[-1] for row in run_here("expanding sum", text).rows[-2:]] == ["1", "3"]


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("before", [0, 3, SAMPLE_ROWS + 9])
@pytest.mark.parametrize("bad", ["panic: it broke", 'x=5 msg="torn'])
def test_a_bad_row_of_logfmt(run_here, before, bad):
    text = "x=1 k=a\n" * before + bad + "\n" + "x=1 k=a\n" * 3
    said = run_here("expanding sum", text, status=1).err
    assert f"line {before + 1}: not key=value pairs" in said and "--bad-rows skip" in said
    result = run_here("expanding sum --last 1 --bad-rows skip", text)
    assert result["x_sum"] == [before + 3] and f"line {before + 1}" in result.err


def test_logfmt_among_many_other_lines(run_here):
    text = "x=1 k=a\n" + "it broke\nagain\n" * 2 + "x=2 k=a\n"
    assert run_here("expanding sum --bad-rows skip", text)["x_sum"] == [1, 3]


@pytest.mark.parametrize(("row", "late"), [("x=1 k=a\n", "x=1 n=7\n"), ('{"x": 1}\n', '{"x": 1, "n": 7}\n')])
def test_the_hint_of_a_late_key_works(run_here, row, late):
    text = row * (SAMPLE_ROWS + 9) + late
    assert '"n" is not in the first' in (said := run_here("expanding sum", text).err) and "-c or -k" in said
    assert run_here("expanding sum -c N --last 1", text)["n_sum"] == [7]
    assert run_here("expanding sum -k n --last 1", text)["n"] == [7]


@both_forms
def test_a_state_takes_each_row_once(run_here, form):
    def tick(text):
        Path("app.log").write_text(text)
        run_here(f"expanding sum --state s -o out.csv {form} app.log")

    noise = "noise\n" if form else ""
    tick(noise)
    tick(noise + log(0, 1) + "t")
    tick(noise + log(0, 3)[:-9])
    tick(noise + log(0, 3) + noise)
    Path("app.log.1").write_text(noise + log(0, 3) + noise + log(3, 5))
    tick(noise)
    tick(noise)
    tick(noise + log(5, 7))
    Path("app.log.2.gz").write_bytes(gzip.compress((noise + log(5, 8)).encode()))
    Path("app.log.1").write_text(noise)
    tick(log(8, 9))
    assert sums_in("out.csv") == list(range(1, 10))


@both_forms
@pytest.mark.usefixtures("cluster_here")
@pytest.mark.parametrize("flags", ["", "--scheduler local"])
def test_groups_over_several_files(run_here, form, flags):
    for number in range(5):
        Path(f"{number}.log").write_text(log(2 * number, 2 * number + 2))
    assert run_here(f"expanding sum -g k {form} {flags} *.log")["x_sum"] == [1, 1, 2, 2, 3, 3, 4, 4, 5, 5]


@both_forms
def test_inspect(run_here, form):
    assert ("match a pattern" if form else "logfmt") in run_here(f"inspect {form}", log(0, 3)).out


@both_forms
def test_a_live_pipe_gives_each_row_as_it_comes(form):
    with start(f"expanding sum {form}", stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        for at in range(3):
            print("noise\n" * bool(form) + log(at, at + 1), end="", file=process.stdin, flush=True)
            assert at or process.stdout.readline() == "ts,k,x_sum\n"
            assert process.stdout.readline().endswith(f",{at + 1}\n")
        process.stdin.close()


@pytest.mark.parametrize(
    ("pattern", "rows"),
    [
        (r"(\w) (?P<x>\d)", [["1"], ["3"]]),
        (r"[(]?(?<x>\d)( \((?P<o>\w)\))?$", [["", "1"], ["z", "3"]]),
        (r"(?i)(?P<x>[[:digit:](])(\Q (\E(?P<o>Z))?", [["", "1"], ["z", "3"]]),
    ],
)
def test_groups_with_no_name_or_no_match(run_here, pattern, rows):
    result = run_here(f"expanding sum --pattern '{pattern}'", "a 1\r\nnothing\r\nb 2 (z)\r\n")
    assert result.rows[1:] == rows and "skipped 1 line " in result.err


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [("(?P<x>", "missing )"), ("(?P<x>a)(?=b)", "lookaround"), (r"(\d)", "no named"), ("(?P<x>a)(?P<x>b)", "name")],
)
def test_a_bad_pattern(run_here, pattern, cause):
    assert cause in run_here(f"expanding sum --pattern '{pattern}'", "a 1\n", status=2).err


def test_no_match_is_an_error_unless_another_file_has_one(run_here):
    assert "no line matches" in run_here(f"expanding sum {PATTERN}", "noise\n", status=1).err
    Path("b").write_text(log(0, 2))
    assert run_here(f"expanding sum {PATTERN} in.csv b")["x_sum"] == [1, 2]


def test_a_pattern_is_only_for_text(run_here):
    pq.write_table(pa.table({"x": [1]}), "f")
    assert "--pattern has no meaning" in run_here(f"expanding sum {PATTERN} f", status=2).err


@pytest.mark.usefixtures("small_batches")
def test_lines_are_counted_past_a_long_start_and_the_sample(run_here):
    job, text = r"expanding sum --last 1 --pattern 'x=(?P<x>\S+)'", "no match here\n" * 90_000 + "x=1\n\n" * 6000
    result = run_here(job, text)
    assert result["x_sum"] == [6000] and "skipped 96,000 lines" in result.err
    assert 'line 102001, column "x"' in run_here(job, text + "x=q\n", status=1).err


@pytest.mark.parametrize("end", ["\r", "\r\n"])
def test_other_line_ends(run_here, end):
    assert run_here(r"expanding sum --last 1 --pattern '^x=(?P<x>\d)$'", f"x=1{end}" * 6000)["x_sum"] == [6000]


@pytest.mark.parametrize("stray", [b"\xff\x81\x90\xfe", b"\0\0", b"\xe9"])
def test_stray_bytes_lose_no_row(run_here, stray):
    data = b"junk " + stray + b"\nfor " + stray + " é x=1\nfor é x=2\n".encode()
    result = run_here(r"expanding sum --pattern '^for .*(?P<k>é) x=(?P<x>\d)'", data)
    assert result.rows[1:] == [["é", "1"], ["é", "3"]]


def test_the_hint_of_an_encoding_works(run_here):
    job, data = r"expanding sum --pattern '(?P<x>\d+) °C'", "1 °C\n2 °C\n".encode("cp1252")
    assert "--encoding" in run_here(job, data, status=1).err
    assert run_here(f"{job} --encoding cp1252", data)["x_sum"] == [1, 3]
