"""Several files, globs, folders and Hive partitions as one table."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest


def save(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            Path(name).write_text(content)
        else:
            pq.write_table(pa.table(content), name)


@pytest.mark.parametrize("paths", ["d/2.csv d/0.csv d/1.csv", "'d/*.csv'", "d", "d/ d/1.csv"])
def test_name_order_and_columns_by_name(winstat, paths):
    save({"d/0.csv": "", "d/1.csv": "id,x\na,1\n", "d/2.csv": "x;id\n2,5;b\n", "d/_SUCCESS": "", "d/README.md": "text"})
    assert winstat(f"expanding sum {paths}").out == "id,x_sum\na,1\nb,3.5\n"


def test_hive_folders(winstat):
    save(
        {f"d/symbol={key}/year={year}/p.parquet": {"x": [year % 10]} for key in ("A%2FB", "C") for year in (2021, 2022)}
    )
    assert winstat("expanding sum -g symbol d").out == "symbol,year,x_sum\nA/B,2021,1\nA/B,2022,3\nC,2021,1\nC,2022,3\n"


def test_integers_in_one_file_and_floats_in_the_next(winstat):
    save({"d/1.parquet": {"x": [1]}, "d/2.parquet": {"x": [0.5]}, "d/3.parquet": {"x": pa.nulls(1)}})
    assert winstat("expanding sum d")["x_sum"] == [1, 1.5, 1.5]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("id,x\na,1\n", "id,y\na,1\n"),
        ("id,x\na,1\n", {"id": ["a"], "x": [1]}),
        ({"x": [1]}, {"x": ["a"]}),
        ({"t": pa.array([0], pa.timestamp("s")), "x": [1]}, {"t": pa.array([9], pa.timestamp("s", "UTC")), "x": [1]}),
    ],
)
def test_files_that_disagree_are_both_named(winstat, first, second):
    save({"part1": first, "part2": second})
    assert "part1 and part2 disagree" in winstat("expanding sum part1 part2", status=1).err


def test_a_fault_names_its_own_file(winstat):
    save({"a.csv": "x\n1\n", "b.csv": "x\n1\n2\n1x\n"})
    assert "b.csv, line 4" in winstat("expanding sum a.csv b.csv", status=1).err


@pytest.mark.parametrize(
    ("path", "cause"), [("no.csv", "No such file"), ("'*.no'", "no file matches"), (".", "no data files")]
)
def test_nothing_to_read(winstat, path, cause):
    assert cause in winstat(f"expanding sum {path}", status=1).err
