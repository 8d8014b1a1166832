"""Small files are read together, and give what they give when each is read on its own."""

import gzip
import io
import json
import random
from pathlib import Path

import fastparquet
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from winstat_cli.reading.combine import small_files
from winstat_cli.reading.table import Table

FILES, ODD = 9, 4


def rows_of(file, count=4):
    start = 10 * file
    return [
        (f"2024-01-13 {n // 60:02}:{n % 60:02}", f"k{n % 3}", n * 7 % 11 + 0.25, n % 5)
        for n in range(start, start + count)
    ]


def text_of(file, mark=","):
    return "".join(mark.join(map(str, row)) + "\n" for row in [("t", "k", "x", "y"), *rows_of(file)])


def write(contents, ending="csv", folder=lambda number: "d"):
    for number, content in enumerate(contents):
        path = Path(folder(number), f"{number}.{ending}")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())


@pytest.fixture
def compare(run_here, monkeypatch):
    """Runs a command both ways, and gives the number of files that the quick way opened on their own."""

    def run(line, before=lambda: None):
        opened, open_table = set(), Table.__init__
        with monkeypatch.context() as patch:
            patch.setattr(Table, "__init__", lambda *given: opened.add(given[1].path) or open_table(*given))
            before()
            quick = run_here(line, status=None)
        with monkeypatch.context() as patch:
            patch.setattr(small_files.SmallFiles, "like", lambda *model: None)
            before()
            full = run_here(line, status=None)
        assert opened, quick.err
        # The steps each warn once for a batch, so the order of their warnings rests on where batches end.
        assert (quick.status, sorted(quick.err.splitlines())) == (full.status, sorted(full.err.splitlines()))
        assert quick.status or quick.out == full.out
        return len(opened)

    return run


def line_changed(number, change):
    def changed(text):
        lines = text.splitlines()
        lines[number] = change(lines[number])
        return "\n".join(lines) + "\n"

    return changed


FLAWS = {
    "no line end": str.rstrip,
    "blank end": lambda text: text + "\n\n",
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR in the body": lambda text: text[:8] + text[8:].replace("\n", "\r"),
    "footer": lambda text: text + "Source: made up\n",
    "total": lambda text: text + "Total,,1,2\n",
    "cut short": lambda text: text[:-8],
    "title": lambda text: "Report\n" + text,
    "units row": line_changed(0, lambda line: line + "\n-,-,m,s"),
    "header only": lambda text: text[:8],
    "empty": lambda text: "",
    "other order": lambda text: text.replace("x,y", "y,x"),
    "other name": lambda text: text.replace("x,y", "x,z"),
    "more columns": lambda text: text.replace("\n", ",7\n"),
    "comment": line_changed(2, lambda line: "#" + line),
    "blank row": line_changed(2, lambda line: ",,,"),
    "header again": line_changed(2, lambda line: "t,k,x,y"),
    "second table": line_changed(2, lambda line: "\nt,k,x,y"),
    "short row": line_changed(2, lambda line: line[:-2]),
    "bad cell": line_changed(2, lambda line: line + "x"),
    "marker": line_changed(2, lambda line: line[:-1] + "n/a"),
    "bad time": line_changed(2, lambda line: line.replace("-01-", "-31-")),
    "no time": line_changed(2, lambda line: line[16:]),
    "step back": lambda text: text.replace("-13 ", "-12 "),
    "step back within": line_changed(3, lambda line: line.replace("-13 ", "-12 ")),
    "percent": lambda text: text.replace(".25", "%"),
    "thousands": line_changed(2, lambda line: line[:-1] + '"1,234"'),
    "decimal comma beside": lambda text: line_changed(2, lambda line: line[:-1] + '"1,5"')(text.replace(".25", ".250")),
    "codes": lambda text: text.replace(",0\n", ",-999\n").replace(",1\n", ",-999\n"),
    "long integer": line_changed(2, lambda line: line + "2345678901234567891"),
    "open quote": line_changed(4, lambda line: line.replace(",k", ',"k')),
    "two lines": line_changed(2, lambda line: line.replace(",k2", ',"k\n2"')),
    "two lines, step back": lambda text: FLAWS["two lines"](FLAWS["step back within"](text)),
    "Windows-1252": lambda text: text.replace("k1", "é1").encode("cp1252"),
    "UTF-8": lambda text: text.replace("k1", "é1"),
    "zero byte": lambda text: text.replace("k1", "\0"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "torn gzip": lambda text: gzip.compress(text.encode())[:-6],
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_one_file_that_differs(compare, flaw):
    write(FLAWS[flaw](text_of(file)) if file == ODD else text_of(file) for file in range(FILES))
    assert compare("pct-change d") <= 3
    compare("rolling -w 1h max -c x -g k d")
    compare("pct-change --bad-rows skip --bad-values missing d")


def test_random_folders(compare, monkeypatch):
    monkeypatch.setattr(small_files, "_MOST_FILES_IN_A_RUN", 3)
    chance = random.Random(0)
    for _ in range(15):
        flaws = [str, str, *chance.sample(list(FLAWS.values()), 2)]
        write(chance.choice(flaws)(text_of(file)) for file in range(FILES))
        flags = chance.choice(["", "-g k", "-c y", "--union-by-name", "--file-order time"])
        compare(f"pct-change d --bad-rows skip {flags}")


@pytest.mark.parametrize(
    "spelt",
    [
        lambda file: text_of(file, ";").replace(".", ","),
        lambda file: text_of(file, ";").replace(".25", ""),
        lambda file: text_of(file, "\t").replace("k1", '"k1'),
        lambda file: text_of(file).replace(".25", ".25%"),
        lambda file: text_of(file).replace(".25", ".250"),
        lambda file: f"Logger 7, day {file}\n\n{text_of(file)}",
        lambda file: text_of(file)[8:],
        lambda file: text_of(file).replace("x", "°C").encode("cp1252"),
        lambda file: text_of(file).encode("utf-8-sig"),
        lambda file: text_of(file).encode("utf-16"),
        lambda file: text_of(file).replace("\n", "\r\n").replace("k1", '"k,1"').rstrip(),
        lambda file: gzip.compress(text_of(file).encode()),
    ],
)
def test_only_the_first_and_the_last_are_guessed(compare, backend, spelt):
    write(map(spelt, range(FILES)))
    assert compare("pct-change d") == 2


@pytest.mark.parametrize("usual", ["", ".25", ",25", ".250", ",250", " €"])
def test_marks_and_units_that_change(compare, usual):
    for odd in ("", ".25", ",25", ".250", ",250", " €", "K"):
        write(text_of(file, ";").replace(".25", odd if 1 < file < 7 else usual) for file in range(FILES))
        compare("pct-change d")


def test_a_new_layout_becomes_the_model(compare):
    write(text_of(file, "," if file < 3 else ";") for file in range(30))
    assert compare("pct-change d") == 5


def test_a_row_is_placed_in_its_own_file(run_here):
    write(FLAWS["two lines, step back"](text_of(file)) if file == ODD else text_of(file) for file in range(FILES))
    assert f"d/{ODD}.csv, line 5: time steps backward" in run_here("rolling -w 1h max --order file d", status=1).err


def test_a_file_for_each_key(compare):
    write([text_of(0)] * FILES, folder=lambda number: f"d/site=s{number}")
    assert compare("pct-change -g site d") == compare("pct-change d") == 2


@pytest.mark.parametrize("mode", ["", "--state-input new", "--state-input overlap"])
@pytest.mark.parametrize("flaw", ["no line end", "step back", "copy"])
def test_saved_state(compare, run_here, mode, flaw):
    change = FLAWS.get(flaw, lambda text: text_of(ODD - 1))
    state, line = Path("s.state"), f"pct-change d --state s.state {mode}"
    write([text_of(0), text_of(1)[: -3 if mode != "--state-input new" else None]])
    run_here(line)
    saved = state.read_bytes()
    write(change(text_of(file)) if file == ODD else text_of(file) for file in range(FILES))
    compare(line, lambda: state.write_bytes(saved))


def test_a_file_that_changes_after_it_is_listed(run_here, monkeypatch):
    write(map(text_of, range(FILES)))
    like = small_files.SmallFiles.like
    monkeypatch.setattr(
        small_files.SmallFiles, "like", lambda *model: Path("d/4.csv").write_text("t,k\n") and like(*model)
    )
    assert "d/4.csv: it was cut, rotated or rewritten" in run_here("pct-change d", status=1).err


def objects_of(file):
    return [dict(zip("tkxy", row, strict=True)) for row in rows_of(file)]


OBJECT_FLAWS = {
    "none": lambda rows: rows,
    "whole numbers": lambda rows: [row | {"x": 3} for row in rows],
    "fractions": lambda rows: [row | {"y": 0.5} for row in rows],
    "nulls": lambda rows: [row | {"x": None} for row in rows],
    "text": lambda rows: [row | {"x": "1.5"} for row in rows],
    "numbered keys": lambda rows: [row | {"k": 7} for row in rows],
    "one more": lambda rows: [row | {"z": 1} for row in rows],
    "one fewer": lambda rows: [{key: row[key] for key in "tkx"} for row in rows],
    "step back": lambda rows: rows[::-1],
    "no rows": lambda rows: [],
}


def as_parquet(rows):
    pq.write_table(pa.Table.from_pylist(rows), stored := io.BytesIO())
    return stored.getvalue()


def as_json_lines(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("flaw", OBJECT_FLAWS)
@pytest.mark.parametrize(("ending", "encode"), [("parquet", as_parquet), ("jsonl", as_json_lines)])
def test_typed_files(compare, ending, encode, flaw):
    contents = (OBJECT_FLAWS[flaw](objects_of(file)) if file == ODD else objects_of(file) for file in range(FILES))
    write(map(encode, contents), ending, lambda number: f"d/part={number // 2}")
    assert compare("pct-change d") <= 3
    compare("rolling -w 1h max -c x -g k,part d")


def test_a_damaged_typed_file_is_named(compare):
    contents = [as_parquet(objects_of(file)) for file in range(FILES)]
    contents[ODD] = contents[ODD][:4] + bytes(60) + contents[ODD][64:]
    write(contents, "parquet")
    compare("pct-change d")


def test_a_page_with_a_value_too_many_shifts_no_other_file(compare, run_here, backend):
    contents = []
    for file in range(FILES):
        table = pa.table([[1, 1, 2 + file]], pa.schema([pa.field("x", pa.int64(), nullable=False)]))
        pq.write_table(table, stored := io.BytesIO(), data_page_version="1.0", compression="none")
        contents.append(stored.getvalue())
    # The data page's header, and its count of values in zigzag form.
    assert contents[ODD].count(b"\x2c\x15\x06") == 1
    contents[ODD] = contents[ODD].replace(b"\x2c\x15\x06", b"\x2c\x15\x08")
    write(contents, "parquet")
    compare("rolling -w 1 sum d")
    assert run_here("rolling -w 1 sum d")["x_sum"] == [x for file in range(FILES) for x in (1, 1, 2 + file)]


def test_parquet_files_with_lists_or_another_writer(compare, backend):
    contents = [
        as_parquet([row | {"tags": [file] * (file % 4)} for row in objects_of(file + 1)]) for file in (1, 2, 3) * 3
    ]
    contents[ODD] = contents[ODD].replace(b"parquet-cpp-arrow", b"parquet-elsewhere")
    write(contents, "parquet")
    assert compare("expanding sum --order file --format jsonl d") == 2


@pytest.mark.parametrize("writer", ["pyarrow", "fastparquet"])
def test_parquet_files_with_several_row_groups_and_codecs(compare, backend, folder, writer):
    (folder / "d").mkdir()
    for file in range(FILES):
        frame = pd.DataFrame(rows_of(file, 2 + file), columns=list("tkxy"))
        path, codec = f"d/{file}.parquet", [None, "snappy", "zstd"][file % 3]
        if writer == "pyarrow":
            frame.to_parquet(path, compression=codec, row_group_size=3)
        else:
            fastparquet.write(path, frame, row_group_offsets=3, compression=codec)
    assert compare("expanding sum -g k d") == 2


@pytest.mark.parametrize(("index", "opened"), [(None, 2), ("n", FILES)])
def test_files_of_pandas(compare, index, opened):
    frames = [pd.DataFrame(rows_of(file, 2 + file % 3), columns=list("tkxy")) for file in range(FILES)]
    write((frame.astype({"k": "category"}).rename_axis(index).to_parquet() for frame in frames), "parquet")
    assert compare("pct-change d") == opened


@pytest.mark.parametrize("flags", ["--union-by-name", "--file-order time"])
def test_surveys_of_all_files_skip_those_that_are_alike(compare, flags):
    write(text_of(file if flags == "--union-by-name" else FILES - file) for file in range(FILES))
    assert compare(f"pct-change d {flags}") <= 3


def test_a_column_that_only_a_later_file_fills(compare):
    ends = (",a\n" if file == ODD else ",\n" for file in range(FILES))
    write("t,k,x,y,z\n" + text_of(file)[8:].replace("\n", end) for file, end in enumerate(ends))
    compare("pct-change d --union-by-name")


def test_a_later_file_tells_the_day_from_the_month(compare):
    write(f"t,x\n{13 if file == ODD else 1}/02/2024,{file + 1}\n" for file in range(FILES))
    assert compare("resample 1d sum --order time d") == 2


@pytest.mark.parametrize("nanoseconds", [0, 1])
def test_int96_times(compare, folder, nanoseconds):
    (folder / "d").mkdir()
    for file in range(FILES):
        times = pa.array([file * 10**9 + (nanoseconds if file == ODD else 0)], pa.timestamp("ns"))
        pq.write_table(
            pa.table({"t": times, "x": [file + 1]}), f"d/{file}.parquet", use_deprecated_int96_timestamps=True
        )
    assert compare("pct-change d --format csv") == (FILES if nanoseconds else 3)


@pytest.mark.parametrize("mark", [",", ";", "\t"])
def test_a_file_whose_marks_are_all_unclear_gets_its_note(compare, run_here, mark):
    def text(cell):
        return "".join(mark.join(row) + "\n" for row in [("k", "x", "y"), *[("a", f'"{cell}"', "1")] * 3])

    write(text("1.234" if file in (ODD, ODD + 2) else "1.234,5") for file in range(FILES))
    assert compare("expanding sum -c x d") < FILES
    assert f'{ODD}.csv, column "x": "1.234" is taken as thousands' in run_here("expanding sum -c x d").err
