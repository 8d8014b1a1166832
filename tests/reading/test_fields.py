"""Fields inside JSON objects and Arrow structs."""

import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from winstat_cli.core import arrow
from winstat_cli.reading.parse.json import parsing as json_parsing
from winstat_cli.reading.parse.json.members import Members

EVENTS = [
    {"meta": {"at": "2024-01-01 00:00:00"}, "http": {"path": "/a", "time": {"ms": 1}}},
    {"meta": {"at": "2024-01-01 00:00:30"}, "http": {"path": "/b", "time": {"ms": 2}}},
    {"meta": {"at": "2024-01-01 00:01:10"}, "http": None},
    {"meta": {"at": "2024-01-01 00:01:20"}, "http": {"path": "/a", "time": {"ms": 4}}},
]


def as_lines(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


def write_arrow(rows, path):
    table = pa.Table.from_pylist(rows)
    with pa.ipc.new_file(path, table.schema) as writer:
        writer.write_table(table)


@pytest.fixture(params=["jsonl", "parquet", "arrow"])
def write(request, folder):
    return {
        "jsonl": lambda rows, path: Path(path).write_text(as_lines(rows)),
        "parquet": lambda rows, path: pq.write_table(pa.Table.from_pylist(rows), path),
        "arrow": write_arrow,
    }[request.param]


def test_fields_serve_where_there_are_no_other_numbers(run_here, write):
    write(EVENTS, "f")
    result = run_here("rolling -w 1min sum f")
    assert result.names == ["meta", "meta.at", "http", "http.time.ms_sum"]
    assert result["http.time.ms_sum"] == [1, 3, 2, 6]


def test_an_epoch_is_no_other_number(run_here, write):
    write([{"ts": 1_700_000_000 + n, "m": {"x": n, "at": "2024-01-01"}} for n in range(3)], "f")
    assert run_here("rolling -w 2s sum f").names == ["ts", "m", "m.x_sum"]


def test_beside_other_numbers_a_field_must_be_named(run_here, write):
    write([row | {"n": 1} for row in EVENTS], "f")
    assert run_here("expanding sum f").names == ["meta", "http", "n_sum"]
    result = run_here("rolling -w 1h HTTP.Time.ms:sum -g http.path -t meta.at -k http.time f")
    assert result["http.time.ms_sum"] == [1, 2, None, 5]
    assert result.texts("http.time") == ['{"ms": 1}', '{"ms": 2}', "", '{"ms": 4}']


def test_a_column_wins_over_a_field(run_here, write):
    write([{"a": {"b": 1}, "a.b": 10}], "f")
    assert run_here("expanding sum -c a.b f")["a.b_sum"] == [10]


def test_later_files_have_the_fields_of_the_first(run_here, write):
    write([{"a": {"b": 1}}], "f1")
    write([{"a": {"b": 2}, "n": 5}], "f2")
    assert run_here("expanding sum f1 f2")["a.b_sum"] == [1, 3]


@pytest.mark.usefixtures("small_batches")
def test_json_lines_pass_through_unchanged(winstat):
    values = [{"b": [1, {"c": None}], "a": 'x\\"},{'}, None, 2**70, "7", 7, "caf\u00e9\n", [], {}, True, 1.5]
    rows = [
        {"any": value, "long": 2**62 + 1, "huge": 2**64 + 1, "text": None if value else "a", "none": None, "x": 1}
        for value in values * 600
    ]
    result = winstat("expanding sum -c x,long -a --format jsonl", as_lines(rows))
    assert [{key: json.loads(line)[key] for key in rows[0]} for line in result.out.splitlines()[::7]] == rows[::7]
    texts = winstat("expanding sum -c x", as_lines(rows[:10])).texts("any")
    assert texts[1:7] == ["", str(2**70), "7", "7", "caf\u00e9\n", "[]"]


def test_json_text_is_plain_text_in_parquet(run_here):
    run_here("expanding sum -o out.parquet", as_lines([{"a": {"b": "c"}, "x": 1}]))
    assert pq.read_table("out.parquet").schema.field("a").type == pa.string()


def test_files_may_differ_in_what_stays_json(run_here):
    Path("f1").write_text(as_lines([{"a": {"b": "c"}, "x": 1}]))
    Path("f2").write_text(as_lines([{"a": 'plain "', "x": 1}]))
    lines = run_here("expanding sum --format jsonl f1 f2").out.splitlines()
    assert [json.loads(line)["a"] for line in lines] == [{"b": "c"}, 'plain "']
    assert run_here("expanding sum --file-order given f2 f1").texts("a") == ['plain "', '{"b": "c"}']


def test_python_parses_only_the_sample(run_here, monkeypatch):
    monkeypatch.setattr(json_parsing, "objects_in", None)
    data = as_lines(EVENTS * 2000) + '\n{"late": 1, "http": {"more": [], "time": {"ms": 0.5}}}\n'
    result = run_here("expanding sum --last 1 --order file", data)
    assert result["http.time.ms_sum"] == [14000.5] and '"late" is not in the first' in result.err


JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text('ab\\"{}[]:,\u00e9\n', max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text('a\\":\u00e9', max_size=2), inner, max_size=3),
    max_leaves=8,
)


@given(st.lists(st.tuples(JSON_VALUES, st.booleans()), max_size=5))
def test_members_agree_with_a_parser(spelt):
    texts = [
        json.dumps(value, ensure_ascii=plain, separators=(" , ", " : ") if plain else ",:") for value, plain in spelt
    ]
    members, objects = Members(arrow.from_texts(texts)), [each if isinstance(each, dict) else {} for each, _ in spelt]
    assert members.codes.keys() == {key for each in objects for key in each}
    for key in [*members.codes, "absent"]:
        found = [text and json.loads(text) for text in members.values(key).to_pylist()]
        assert found == [each.get(key) for each in objects]


def test_fields_stay_columns_in_later_runs(run_here):
    rows = [{"a": {"b": 1}}, {"a": {"b": 2}, "n": 5}]
    run_here("expanding sum --state s", as_lines(rows[:1]))
    assert run_here("expanding sum --state s", as_lines(rows))["a.b_sum"] == [3]
