"""Pages of a made-up API's replies, and folders of logs."""

import json
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq


def write(**documents):
    for name, document in documents.items():
        Path(f"{name}.json").write_text(json.dumps(document))


def rows(*values):
    return [{"day": f"2024-01-{value:02}", "x": value} for value in values]


def test_an_empty_reply_is_no_row(run_here):
    write(a={"count": 0, "data": []}, b={"count": 2, "data": rows(1, 2)})
    assert run_here("expanding sum a.json b.json")["x_sum"] == [1, 3]
    assert run_here("expanding sum --state s a.json").out == ""
    assert run_here("expanding sum --state s b.json")["x_sum"] == [1, 3]


def test_later_documents_have_their_rows_where_the_first_has(run_here):
    write(
        a={"open": rows(1, 2), "closed": []},
        b={"closed": rows(8, 9), "open": rows(4)},
        c={"open": [], "closed": rows(7)},
    )
    for flags in ("", "--table-number 1"):
        assert run_here(f"expanding sum {flags} a.json b.json c.json")["x_sum"] == [1, 3, 7]


def test_arrays_on_successive_lines_are_numbered_in_order(run_here):
    data = "".join(json.dumps(page) + "\n" for page in (rows(1, 2), rows(3, 4)))
    assert run_here("expanding sum --table-number 1", data)["x_sum"] == [1, 3]


def test_an_array_for_each_column_beside_a_count(run_here):
    data = json.dumps({"count": 2, "date": ["2024-01-01", "2024-01-02"], "x": [1, 2]})
    assert run_here("expanding sum", data)["x_sum"] == [1, 3]


def test_what_pandas_writes_by_default(run_here):
    frame = pd.DataFrame({"x": [1, 2, 4], "y": [0, 0, 1]})
    assert run_here("expanding sum", frame.to_json()).floats() == [[1, 0], [3, 0], [7, 1]]
    frame.index = pd.date_range("2024-01-01", periods=3)
    assert run_here("rolling -w 2d sum", frame.to_json(date_format="iso"))["x_sum"] == [1, 3, 6]


def test_a_folder_of_logs(run_here):
    Path("logs").mkdir()
    for day, name in enumerate(["app.log.1", "app.log"], 1):
        Path("logs", name).write_text(f"ts=2024-01-0{day} x={day}\n")
    assert run_here("expanding sum logs")["x_sum"] == [1, 3]


def test_logfmt_gives_typed_output(run_here):
    run_here("expanding n:sum -k k -o out.parquet", "ts=2024-01-01T10:00:00 n=1 k=2.5\n")
    assert pq.read_schema("out.parquet").types == [pa.timestamp("us"), pa.float64(), pa.float64()]


def test_a_run_that_finds_half_a_character_at_the_end(run_here):
    data = "ts=2024-01-01 k=é x=1\nts=2024-01-02 x=2 k=é\n".encode()
    assert run_here("expanding sum --state s", data[:-2])["x_sum"] == [1]
    assert run_here("expanding sum --state s", data)["x_sum"] == [3]
