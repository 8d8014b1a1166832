"""Several files, globs, folders and Hive partitions as one table."""

import glob
import os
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


@pytest.mark.parametrize("paths", ["d/0.csv d/1.csv d/2.csv", "'d/*.csv'", "d", "d/ d/1.csv"])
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


def rows_of(*values):
    return "id,x\n" + "".join(f"r,{value}\n" for value in values)


def order_read(result):
    return result["x_last"]


@pytest.mark.parametrize("paths", ["d", "'d/*/*'", "d/m=10/p.1.csv d/m=2/p.10.csv d/m=2/p.9.csv"])
def test_numbers_in_names_compare_as_numbers(run_here, paths):
    save({"d/m=2/p.9.csv": rows_of(1), "d/m=2/p.10.csv": rows_of(2), "d/m=10/p.1.csv": rows_of(3)})
    result = run_here(f"expanding last {paths}")
    assert order_read(result) == [1, 2, 3] and result.err == ""


def test_the_order_of_files(run_here):
    save(
        {"log": "t,x\n2024-01-03,3\n", "log.1": "t,x\n2024-01-02,2\n", "log.2": "t,x\n2024-01-01,1\n", "log.3": "t,x\n"}
    )
    assert order_read(run_here("expanding last --file-order name log.2 log.1 log")) == [3, 2, 1]
    for flags in ("log.2 log.1 log", "'log*'", "--file-order given log.2 log.1 log", "--file-order time 'log*'"):
        result = run_here(f"rolling -w 2d last {flags}")
        assert order_read(result) == [1, 2, 3] and result.err == ""
    assert "needs a time column" in run_here("expanding last --file-order time", rows_of(1), status=2).err


@pytest.mark.parametrize(
    ("files", "wanted"),
    [
        ([[], [3, 4], [1, 2]], [1, 2, 3, 4]),
        ([[2, 3], [2, 2], [1]], [1, 2, 2, 2, 3]),
        ([[2, 1], [6, 5], [4, 3]], [6, 5, 4, 3, 2, 1]),
    ],
)
def test_files_come_by_their_first_times(run_here, files, wanted):
    for name, days in zip(["a.csv", "a.csv.1", "a.csv.2"], files, strict=True):
        save({f"lg/{name}": "t,x\n" + "".join(f"2024-01-0{day},{day}\n" for day in days)})
    assert order_read(run_here("rolling -w 2d last 'lg/a*'")) == wanted
    assert order_read(run_here("rolling -w 2d last --file-order time 'lg/a*'")) == wanted


@pytest.mark.parametrize("flags", ["", "--union-by-name"])
def test_pipes_come_as_given(run_here, flags):
    readers = []
    for value in (1, 2):
        reader, writer = os.pipe()
        os.write(writer, rows_of(value).encode())
        os.close(writer)
        readers.append(reader)
    save({"a.csv": rows_of(3)})
    result = run_here(f"expanding last {flags} a.csv /dev/fd/{readers[1]} /dev/fd/{readers[0]}")
    assert order_read(result) == [3, 2, 1] and result.err == ""


@pytest.mark.parametrize(
    ("pattern", "wanted"),
    [("o/**/*.csv", [1]), ("o/**", [1]), ("o/*", [1]), ("o/*.log", [4]), ("o/_t*/*/*", [2]), ("o/_temporary/*/*", [2])],
)
def test_a_glob_skips_what_a_folder_would_unless_it_names_it(run_here, pattern, wanted):
    save({"o/a.csv": rows_of(1), "o/_temporary/0/a.csv": rows_of(2), "o/_b.csv": rows_of(3), "o/c.log": rows_of(4)})
    assert order_read(run_here(f"expanding last '{pattern}'")) == wanted


@pytest.mark.parametrize("rotated", ["app.csv.1", "app.csv.10", "app.csv-20240131", "app.csv.2024-01-31"])
def test_a_glob_takes_rotated_logs(run_here, rotated):
    save({"lg/app.csv": rows_of(1), f"lg/{rotated}": rows_of(2)})
    result = run_here("expanding last 'lg/*'")
    assert order_read(result) == [1, 2] and result.err == ""
    result = run_here("expanding last --quiet lg")
    assert order_read(result) == [1] and f"lg/{rotated}; the glob 'lg/*' takes" in result.err


def expanded(pattern):
    return " ".join(sorted(glob.glob(pattern)))


@pytest.mark.parametrize("pattern", ["o/*", "o/*/", "o/*/*", "o/*/*.csv"])
def test_bookkeeping_that_a_shell_spells_out(run_here, pattern):
    save(
        {"o/k=a/a.csv": rows_of(1), "o/_SUCCESS": "{}", "o/_temporary/a.csv": rows_of(2), "o/lost+found/7": rows_of(3)}
    )
    result = run_here(f"expanding last {expanded(pattern)}")
    assert result.out == "id,k,x_last\nr,a,1\n" and "note: skipped what is bookkeeping" in result.err


def test_other_names_with_an_underscore(run_here):
    save({"o/a.csv": rows_of(1), "o/_b.csv": rows_of(2), "o/_staging/c.csv": rows_of(3)})
    result = run_here(f"expanding last {expanded('o/*')}")
    assert order_read(result) == [2, 1] and "warning: o/_staging is skipped" in result.err
    assert order_read(run_here("expanding last o/_staging o/a.csv")) == [3, 1]


@pytest.mark.parametrize("path", ["m", "'m/*'"])
def test_lost_and_found_is_not_entered(run_here, monkeypatch, path):
    save({"m/a.csv": rows_of(1), "m/lost+found/#12": rows_of(2)})
    scan, entered = os.scandir, []
    monkeypatch.setattr(os, "scandir", lambda folder: entered.append(str(folder)) or scan(folder))
    assert order_read(run_here(f"expanding last {path}")) == [1] and "m/lost+found" not in entered


@pytest.mark.parametrize(
    ("here", "path"),
    [
        ("t", "."),
        ("t", "_delta_log y=1"),
        ("t/y=1", "."),
        ("t/y=1", "'*.csv'"),
        (".", "t/_delta_log t/y=1"),
        (".", "table"),
        (".", "links/part"),
        (".", "links"),
        (".", "'links/*/*.csv'"),
    ],
)
def test_a_table_with_a_log_is_refused_by_any_way(run_here, monkeypatch, here, path):
    save({"t/_delta_log/0.json": "{}", "t/y=1/0.csv": rows_of(1)})
    os.mkdir("links")
    os.symlink("t", "table")
    os.symlink("../t/y=1", "links/part")
    monkeypatch.chdir(here)
    assert "is a Delta table" in run_here(f"expanding last {path}", status=1).err


@pytest.mark.parametrize("paths", ["d", "'d/*/*.csv'", "d/latest d/y=2024 ./d/y=2024/a.csv"])
def test_a_file_that_links_reach_twice(run_here, paths):
    save({"d/y=2024/a.csv": rows_of(1)})
    os.symlink("y=2024", "d/latest")
    os.symlink("..", "d/y=2024/up")
    os.link("d/y=2024/a.csv", "d/y=2024/b.csv")
    assert run_here(f"expanding last {paths}").out == "id,y,x_last\nr,2024,1\n"


@pytest.mark.parametrize(
    ("marker", "name"),
    [("_delta_log/0.json", "Delta"), (".hoodie/hoodie.properties", "Hudi"), ("metadata/v1.metadata.json", "Iceberg")],
)
@pytest.mark.parametrize("path", ["lake", "lake/t", "lake/t/data/y=1", "'lake/t/data/*/*.csv'"])
def test_a_table_with_a_log_is_refused(run_here, marker, name, path):
    save({f"lake/t/{marker}": "{}", "lake/t/data/y=1/0.csv": rows_of(1), "lake/t/data/y=1/1.csv": rows_of(2)})
    assert f"lake/t is a{'n' * (name == 'Iceberg')} {name} table" in run_here(f"expanding last {path}", status=1).err


def test_the_files_of_a_table_with_a_log_that_are_named_one_by_one(run_here):
    save({"t/_delta_log/0.json": "{}", **{f"t/{number}.csv": rows_of(number) for number in range(3)}})
    live = run_here("expanding last t/0.csv t/2.csv")
    assert order_read(live) == [0, 2] and "warning: t is a Delta table" in live.err
    for pattern in ("t/*.csv", "t/*"):
        assert "pass --file-order given" in run_here(f"expanding last {expanded(pattern)}", status=1).err
        assert order_read(run_here(f"expanding last --file-order given {expanded(pattern)}")) == [0, 1, 2]


@pytest.mark.parametrize("typed", [False, True])
def test_columns_that_come_and_go(winstat, typed):
    tables = [{"k": ["a"], "x": [1]}, {"zone": ["eu"], "x": [2], "k": ["b"], "y": [5]}, {"x": [4]}]
    as_text = [",".join(each) + "\n" + ",".join(str(cell) for (cell,) in each.values()) + "\n" for each in tables]
    save(dict(zip(["p1", "p2", "p3"], tables if typed else as_text, strict=True)))
    gained = winstat("expanding sum p1 p2")
    assert gained.out == "k,x_sum\na,1\nb,3\n" and 'warning: p2: column "zone" is left out' in gained.err
    assert winstat("expanding sum -c x p1 p2").err == ""
    assert "--union-by-name" in winstat("expanding sum p1 p3", status=1).err
    assert winstat("cov -c x p1 p3").out == "column,x\nx,4.5\n"
    assert winstat("expanding sum --union-by-name p1 p2 p3").out == "k,zone,x_sum,y_sum\na,,1,\nb,eu,3,5\n,,7,5\n"


def test_a_glob_that_spells_an_ending_takes_what_was_skipped(run_here):
    save({"d/a.csv": rows_of(1), "d/b.out": rows_of(2)})
    assert "d/b.out; a glob that spells its ending" in run_here("expanding last 'd/*'").err
    assert order_read(run_here("expanding last 'd/*' 'd/*.out'")) == [1, 2]


def test_brackets_in_a_name_that_exists(run_here):
    save({"d[1]/a.csv": rows_of(1), "d[1]/a.csv.1": rows_of(2), "d1/a.csv": rows_of(3)})
    assert "the glob 'd[1]/*' takes" in run_here("expanding last d[1]").err
    assert order_read(run_here("expanding last d[1]/*")) == [1, 2]
    assert order_read(run_here("expanding last d[12]/*")) == [3]


@pytest.mark.parametrize("flags", ["", "--union-by-name"])
def test_names_that_differ_in_case(run_here, flags):
    save({"a.csv": "id,x\nr,1\n", "b.csv": "id,X\nr,2\n"})
    assert "as --column-names does" in run_here(f"expanding sum {flags} a.csv b.csv", status=0 if flags else 1).err
    assert run_here(f"expanding sum {flags} --column-names id,x a.csv b.csv")["x_sum"] == [1, 3]


@pytest.mark.parametrize(
    ("flags", "hint", "followed"),
    [
        ("--file-order time", "Pass --file-order given", "--file-order given a.csv {pipe}"),
        ("--scheduler local", "Save it to a file", "--scheduler local a.csv b.csv"),
    ],
)
def test_what_a_pipe_cannot_do(run_here, cluster_here, flags, hint, followed):
    def pipe():
        reader, writer = os.pipe()
        os.write(writer, rows_of(2).encode())
        os.close(writer)
        return f"/dev/fd/{reader}"

    save({"a.csv": rows_of(1), "b.csv": rows_of(2)})
    assert hint in run_here(f"expanding sum {flags} a.csv {pipe()}", status=2).err
    assert run_here(f"expanding sum {followed.format(pipe=pipe())}")["x_sum"] == [1, 3]
