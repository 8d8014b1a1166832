"""What each output format holds. Users' text stays text in all of them."""

import gzip
import json
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.running import table

pytestmark = pytest.mark.twins

DATA = "day,id,x\n2024-01-01,007,1.50\n2024-01-02,,2\n"
HOSTILE = 'name,<b>|x\n"=SUM(A1)",1\n"<script>&*a*[l](u)|",2\n"\x1b[31m[bold]\nred",-3\n'


def test_csv_and_tsv(winstat):
    assert winstat("rolling -w 2 mean -a", DATA).out == "day,id,x,x_mean\n2024-01-01,007,1.50,\n2024-01-02,,2,1.75\n"
    assert (
        winstat("rolling -w 2 mean --format tsv --omit-header", DATA).out == "2024-01-01\t007\t\n2024-01-02\t\t1.75\n"
    )
    assert winstat("expanding mean --round 1", "x\n1\n0\n0\n-1.01\n").out == "x_mean\n1\n0.5\n0.3\n0\n"


@pytest.mark.parametrize(
    ("name", "read"), [("o.parquet", pq.read_table), ("o.arrow", lambda path: pa.ipc.open_file(path).read_all())]
)
def test_text_gets_types(winstat, name, read):
    winstat(f"rolling -w 2 mean -a -o {name}", DATA)
    assert read(name).schema.types == [pa.date32(), pa.string(), pa.float64(), pa.float64()]
    assert read(name).to_pylist()[0] == {"day": date(2024, 1, 1), "id": "007", "x": 1.5, "x_mean": None}


def test_json_lines(winstat):
    lines = winstat("rolling -w 2 sum -a --format jsonl", DATA + "2024-01-03,\\,inf\n").out.splitlines()
    assert [list(json.loads(line).values()) for line in lines] == [
        ["2024-01-01", "007", 1.5, None],
        ["2024-01-02", "", 2, 3.5],
        ["2024-01-03", "\\", "inf", "inf"],
    ]
    assert (
        json.loads(winstat("expanding sum --format jsonl", HOSTILE).out.splitlines()[2])["name"]
        == "\x1b[31m[bold]\nred"
    )


@pytest.mark.parametrize("extension", ["gz", "bz2", "zst"])
def test_compressed_output_reads_back(winstat, extension):
    winstat(f"expanding sum -o o.csv.{extension}", DATA)
    assert winstat(f"expanding sum o.csv.{extension}")["x_sum_sum"] == [1.5, 5]
    assert extension != "gz" or gzip.decompress(Path("o.csv.gz").read_bytes()).startswith(b"day,id,x_sum\n2024")


def test_markdown(winstat):
    assert winstat("expanding sum --format markdown", HOSTILE).out.splitlines() == [
        r"| name | &lt;b&gt;\|x_sum |",
        "| --- | ---: |",
        "| =SUM(A1) | 1 |",
        r"| &lt;script&gt;&amp;\*a\*\[l\](u)\| | 3 |",
        r"| \\x1b\[31m\[bold\]\\nred | 0 |",
    ]


def test_html(winstat):
    page = winstat("expanding sum --format html", HOSTILE).out
    assert "<th>&lt;b&gt;|x_sum</th>" in page and "<td>&lt;script&gt;&amp;" in page
    assert "\x1b" not in page and page.endswith("</table>\n")


def test_for_excel(winstat):
    data = "-name,x\n=1+1,-1\n@a,1\n+b,1\nplain,1\n-2.5,1\n"
    assert (
        winstat("expanding sum --for-excel -c x", data).out
        == "\ufeff'-name,x_sum\n'=1+1,-1\n'@a,0\n'+b,1\nplain,2\n-2.5,3\n"
    )


def test_tables(winstat):
    page = winstat("expanding sum --format table", HOSTILE).out
    assert r"\x1b[31m[bold]\nred" in page and "\x1b" not in page
    lines = winstat("expanding sum --format table", table("x", [[1]] * 500)).out.splitlines()
    assert [line.strip() for line in lines[2:]] == [str(count) for count in range(1, 501)]


def test_messages_cannot_restyle_the_terminal(winstat):
    assert r'"\x1b[2J"' in winstat("expanding sum", "x\n1\n2\n\x1b[2J\n3\n", status=1).err


def test_a_thinned_chart_keeps_its_spike(run_here):
    rows = [(1000 if row == 31_234 else 0,) for row in range(60_000)]
    assert "1000┤" in run_here("rolling -w 1 max --plot", table("x", rows)).out
    assert "nothing to draw" in run_here("rolling -w 2 max --plot", "t,x\n2024-01-01,\n").out
