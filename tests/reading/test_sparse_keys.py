"""JSON Lines with very many keys, or very long lines."""

import json

from winstat_cli.reading.parse.json import lines as json_lines
from winstat_cli.reading.parse.json import parsing as json_parsing


def as_lines(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


SPARSE = [{"x": 1} | {f"k{9 * row + key}": key for key in range(9)} for row in range(5000)]


def test_rare_keys_among_very_many_are_left_out(winstat):
    result = winstat("expanding sum --last 1", as_lines(SPARSE))
    assert result.names == ["x_sum"] and result["x_sum"] == [5000]
    assert '"k0" and 44,999 more' in result.err and "is not in the first" not in result.err


def test_a_rare_key_can_be_named(run_here):
    assert run_here("expanding sum -c K11 -k k1 --last 1", as_lines(SPARSE[:200]))["k11_sum"] == [2]
    assert run_here("expanding sum --only 'k11 > 0'", as_lines(SPARSE[:200]))["x_sum"] == [2]


def test_rare_fields_cost_no_key_at_the_top(run_here):
    rows = [{"x": 1, "m": row} for row in SPARSE[:200]] + [{"y": 2}]
    result = run_here("expanding sum --last 1", as_lines(rows))
    assert result.names == ["m", "x_sum", "y_sum"] and not result.err


def test_a_null_counts_as_a_use_of_its_key(run_here):
    result = run_here("expanding sum", as_lines([{"x": 1} | {f"k{key}": None for key in range(1001)}]))
    assert "left out" not in result.err


def test_pieces_are_cut_by_cells(winstat, monkeypatch):
    monkeypatch.setattr(json_lines, "_MOST_CELLS_IN_A_PIECE", 16 * 7)
    data = as_lines({"x": 1} for _ in range(5020))
    assert winstat("expanding sum", data)["x_sum"] == list(range(1, 5021))
    assert "line 5021" in winstat("expanding sum", data + '{"x": "a"}', status=1).err


def test_long_values_pass_through_whole(winstat):
    rows = [{"text": 'é"' * 100_000, "list": list(range(30_000)), "x": 1}] * 3
    lines = winstat("expanding sum -a --format jsonl", as_lines(rows)).out.splitlines()
    assert list(map(json.loads, lines)) == [row | {"x_sum": count + 1} for count, row in enumerate(rows)]


def test_unused_sparse_keys_are_not_loaded(run_here, monkeypatch):
    read_json, widths = json_parsing._read_json, []

    def watched(data, rows, schema, other_keys):
        widths.append(len(schema))
        return read_json(data, rows, schema, other_keys)

    monkeypatch.setattr(json_parsing, "_read_json", watched)
    rows = [{"x": 1, f"k{row % 200}": 2} for row in range(1000)]
    assert run_here("expanding sum -c x --last 1", as_lines(rows))["x_sum"] == [1000]
    assert set(widths) == {1}


def test_a_short_file_with_very_many_keys(run_here):
    rows = [{"x": 1} | {f"k{300 * row + key}": key for key in range(300)} for row in range(50)]
    result = run_here("expanding sum --last 1", as_lines(rows))
    assert result.names == ["x_sum"] and "over 10,000 keys, so those in fewer than 1 in 10 " in result.err
    assert run_here("expanding sum -c k7 --last 1", as_lines(rows))["k7_sum"] == [7]
