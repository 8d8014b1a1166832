"""--join and --asof."""

import os
import random
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.running import run_process, table
from winstat_cli import kernels

SHARE = "date,close\n2024-01-01,10\n2024-01-02,20\n2024-01-03,30\n"
INDEX = "date,close,mood\n2024-01-03,6,glad\n2024-01-01,2,sad\n"
TRADES = "t,sym,px\n2024-01-02 10:00:02,A,11\n2024-01-02 10:00:03,B,25\n"


@pytest.fixture
def index(folder):
    Path("index.csv").write_text(INDEX)


@pytest.mark.usefixtures("index")
def test_columns_are_named_by_their_file_or_plainly(run_here):
    found = run_here("calc 'r = close / index.close; up = mood == \"glad\"' --join index.csv", SHARE)
    assert found.out == "date,r,up\n2024-01-01,5,0\n2024-01-02,,0\n2024-01-03,5,1\n"
    assert "2 of 3 rows of in.csv matched, by time" in found.err
    assert run_here("calc 'r = ix.close' --join ix=index.csv in.csv")["r"] == [2, None, 6]
    assert "ix.close" in run_here("calc 'r = ix.closed' --join ix=index.csv in.csv", status=2).err


@pytest.mark.usefixtures("index")
def test_a_joined_column_is_printed_or_computed_only_if_it_is_named(run_here):
    unused = run_here("expanding sum -a --join index.csv", SHARE)
    assert unused.names == ["date", "close", "close_sum"] and "adds nothing" in unused.err
    kept = run_here("expanding sum -k mood,index.close --join index.csv in.csv")
    assert kept.rows[:3] == [
        ["date", "mood", "index.close", "close_sum"],
        ["2024-01-01", "sad", "2", "10"],
        ["2024-01-02", "", "", "30"],
    ]
    assert run_here("expanding sum -c index.close --join index.csv in.csv")["index.close_sum"] == [2, 2, 8]
    assert run_here("expanding mood:last --join index.csv in.csv").texts("mood_last") == ["sad", "sad", "glad"]
    assert run_here("cov --with index.close --join index.csv in.csv").out == "column,cov\nclose,40\n"


@pytest.mark.usefixtures("index")
def test_every_later_stage_sees_the_columns(run_here):
    common = run_here("pct-change --where 'ix.close.notna()' --join ix=index.csv", SHARE)
    assert common["close_pct_change"] == [None, 2]
    assert run_here("resample 1w ix.close:sum --join ix=index.csv in.csv")["ix.close_sum"] == [8]
    assert run_here("expanding sum --alert 'ix.close > 5' --join ix=index.csv in.csv", status=3)["close_sum"] == [60]
    assert run_here("calc --freq 2d 'v = ix.close' --join ix=index.csv in.csv")["v"] == [2, 6]
    long = "date,sym,px\n2024-01-01,A,4\n2024-01-01,B,6\n2024-01-03,B,12\n"
    assert run_here("calc 'r = B / ix.close' --pivot sym --join ix=index.csv", long)["r"] == [3, 2]


def test_several_files_and_a_key_from_one_of_them(run_here):
    Path("sectors.csv").write_text("sym,sector,size\nB,oil,1\nA,tech,2\n")
    Path("levels.csv").write_text("t,sector,size\n2024-01-02,oil,5\n2024-01-02,tech,11\n")
    line = "calc 'r = px / levels.size' --join s=sectors.csv --join levels.csv --asof 1d"
    assert "-g s.sector" in run_here(line, TRADES, status=1).err
    found = run_here(f"{line} -g s.sector in.csv")
    assert found["r"] == [1, 5] and found.texts("s.sector") == ["tech", "oil"]
    assert "size" in run_here("calc 'r = size' --join sectors.csv --join levels.csv in.csv", status=2).err
    assert "NAME=FILE" in run_here("calc 'r = px' --join a=sectors.csv --join a=levels.csv in.csv", status=2).err


def test_a_table_with_no_time_is_matched_by_a_label_or_its_only_shared_column(run_here):
    Path("names.csv").write_text("sym,lot\nB,100\nC,1\n")
    assert run_here("calc 'v = px * lot' --join names.csv", TRADES)["v"] == [None, 2500]
    Path("stores.csv").write_text("store,area\n12,4\n7,2\n")
    sales = "date,store,x\n2024-01-01,7,8\n2024-01-02,12,2\n"
    assert run_here("calc 'v = x / area' --join stores.csv", sales)["v"] == [4, 0.5]
    assert "share no label" in run_here("calc 'v = x * lot' --join names.csv in.csv", status=1).err


def test_two_matches_are_an_error_only_where_a_row_has_them(run_here):
    Path("b.csv").write_text("date,z\n2024-01-01,1\n2023-01-01,2\n2023-01-01,3\n")
    assert run_here("calc z --join b.csv", SHARE)["value"] == [1, None, None]
    Path("b.csv").write_text("date,z\n2024-01-02,1\n2024-01-02,2\n")
    said = run_here("calc z --join b.csv in.csv", status=1).err
    assert "b.csv, line 3" in said and "in.csv, line 3" in said and "--asof" in said
    assert run_here("calc z --join b.csv --asof 1h in.csv")["value"] == [None, 2, None]


def test_no_match_is_an_error_unless_a_state_is_resumed(run_here):
    Path("b.csv").write_text("date,z\n2024-01-01,1\n")
    later = "date,close\n2024-02-01,1\n"
    assert "--asof" in run_here("calc z --join b.csv --state s", later, status=1).err
    assert not Path("s").exists()
    run_here("calc z --join b.csv --state s --state-input new", SHARE)
    assert "warning: 0 of 1 rows" in run_here("calc z --join b.csv --state s --state-input new", later).err
    Path("b.csv").write_text("")
    run_here("calc z --join b.csv --state s in.csv", status=1)


def test_the_time_of_the_match_and_ties_in_a_file_that_runs_newest_first(run_here):
    Path("q.csv").write_text(
        table("t,bid", [(f"2024-01-02 10:00:0{t}", x) for t, x in ((3, 9), (1, 7), (1, 5), (0, 1))])
    )
    found = run_here("calc 'b = bid; age = t - q.t; stale = t - q.t >= \"1s\"' --join q.csv --asof 1s", TRADES)
    assert (found["b"], found["age"], found["stale"]) == ([7, 9], [1, 0], [1, 0])


def test_times_of_other_units_and_zones(run_here):
    nanoseconds = np.array(["2024-01-02T10:00:02.000000001", "2024-01-02T10:00:03"], "M8[ns]")
    pq.write_table(pa.table({"t": nanoseconds, "bid": [1.0, 2.0]}), "q.parquet")
    assert run_here("calc bid --join q.parquet", TRADES)["value"] == [None, 2]
    assert run_here("calc bid --join q.parquet --asof 1h in.csv")["value"] == [None, 2]
    assert run_here("calc px --join in.csv --asof 1h q.parquet")["value"] == [11, 25]
    Path("z.csv").write_text("t,bid\n2024-01-02T09:00:02Z,4\n")
    assert "--tz" in run_here("calc bid --join z.csv in.csv", status=1).err
    assert run_here("calc bid --join z.csv --tz Europe/Paris in.csv")["value"] == [4, None]


def test_along_a_distance(run_here):
    Path("rock.csv").write_text("depth,rho\n0.1,2\n0.7,3\n")
    found = run_here("calc rho --along depth --join rock.csv --asof 0.2", "depth,x\n0.3,1\n0.4,1\n0.7,1\n")
    assert found["value"] == [2, None, 3]


def test_long_integers_of_the_other_file_are_not_subtracted(run_here):
    Path("b.csv").write_text("date,id\n2024-01-01,9007199254740993\n2024-01-02,9007199254740995\n")
    assert "2^53" in run_here("calc id.diff() --join b.csv", SHARE, status=1).err


@pytest.mark.skipif(os.name == "nt", reason="It needs /dev/stdin.")
@pytest.mark.usefixtures("index")
def test_a_pipe_is_read_once_for_the_sample_and_the_run():
    Path("share.csv").write_text(SHARE)
    line = "expanding sum --where 'ix.close > 1' -k mood --join ix=/dev/stdin share.csv"
    assert run_process(line, INDEX.encode()).rows[1:] == [["2024-01-01", "sad", "10"], ["2024-01-03", "glad", "40"]]


@pytest.mark.twins
@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("hours", [None, 5])
@pytest.mark.parametrize("seed", range(3))
def test_against_a_plain_search(winstat, seed, hours):
    pick, start = random.Random(seed), datetime(2024, 1, 1)
    places = [(start + timedelta(hours=hour), key) for hour in range(300) for key in "abcd"]
    rows = [(*place, 1) for place in places if pick.random() < 0.5]
    quotes = [(*place, number) for number, place in enumerate(places) if pick.random() < 0.2 and place[1] != "b"]
    Path("q.csv").write_text(table("t,k,bid", pick.sample(quotes, len(quotes))))

    def match(time, key):
        found = [bid for at, own, bid in quotes if own == key and time - timedelta(hours=hours or 0) <= at <= time]
        return found[-1] if found else None

    found = winstat("calc bid -g k --join q.csv" + f" --asof {hours}h" * bool(hours), table("t,k,x", rows))
    assert found["value"] == [match(time, key) for time, key, _ in rows]


def test_from_python():
    days = np.datetime64("2024-01-01") + np.arange(3)
    trades = {"day": days, "sym": ["A", "B", "A"], "px": [10, 20, 30]}
    quotes = {"when": days[[0, 0]], "sym": ["B", "A"], "bid": [1, 2]}
    tables = {"q": quotes, "lots": {"sym": ["A"], "lot": [100]}}
    found = kernels.calc("e = px - q.bid; n = lot", trades, join=tables, asof="1d", group_by=trades["sym"])
    np.testing.assert_array_equal([found["e"], found["n"]], [[8, 19, np.nan], [100, np.nan, 100]])
    with pytest.raises(ValueError, match="several values"):
        kernels.calc("bid", trades, join={"q": quotes})
    with pytest.raises(ValueError, match="calc"):
        kernels.rolling([1], "sum", window=1, join=tables)


STORES = "date,store,sales\n2024-03-01,1,10\n2024-03-01,2,20\n"


@pytest.mark.parametrize(
    ("other", "flags"),
    [
        ("date,store,price\n2024-02-01,1,100\n2024-02-01,2,200\n", "--asof 60d"),
        ("date,store,price\n2024-03-01,1,100\n2024-03-02,2,200\n", ""),
    ],
)
def test_a_shared_key_of_whole_numbers_must_be_named(run_here, other, flags):
    Path("p.csv").write_text(other)
    assert "Pass -g store" in run_here(f"calc 'e = sales * price' --join p.csv {flags}", STORES, status=1).err
    assert run_here(f"calc 'e = sales * price' --join p.csv {flags} -g store in.csv")["e"][0] == 1000


def test_an_id_is_known_by_its_name_and_mere_counts_are_no_key(run_here):
    rows = "t,{0},{1}\n2024-03-01 10:0{2},7,1\n2024-03-01 11:0{2},8,2\n2024-03-01 12:0{2},7,3\n"
    for name, status in (("sensor_id", 1), ("errors", 0)):
        Path("q.csv").write_text(rows.format(name, "bid", 0))
        found = run_here("calc 'e = bid' --join q.csv --asof 1h", rows.format(name, "x", 5), status=status)
        assert ("Pass -g sensor_id" in found.err) if status else found["e"] == [1, 2, 3]


def test_a_label_does_not_stand_in_for_a_finer_key_or_one_of_another_name(run_here):
    Path("st.csv").write_text("region,store,area\nN,1,5\nS,2,6\n")
    sales = "region,store,sales\nN,1,10\nS,2,20\nN,3,30\n"
    assert "Pass -g region,store" in run_here("calc 'e = sales / area' --join st.csv", sales, status=1).err
    Path("w.csv").write_text("t,ticker,w\n2024-01-02 09:00,A,1\n2024-01-02 09:30,B,2\n")
    assert '"ticker" of w.csv' in run_here("calc 'e = w' -g sym --join w.csv --asof 1d", TRADES, status=1).err
    assert run_here("calc 'e = w' -g ticker --join w.csv --asof 1d --column-names t,ticker,px in.csv")["e"] == [1, 2]
    made = "calc 'e = w' --let 'ticker = sym' -g ticker --join w.csv --asof 1d in.csv"
    assert "--let makes the key" in run_here(made, status=2).err


def test_a_time_column_of_another_name_is_pointed_out(run_here):
    Path("ref.csv").write_text("sym,expiry,mult\nA,2024-12-20,2\nB,2025-03-21,3\n")
    assert 'If "expiry" is not the time' in run_here("calc 'e = mult' -g sym --join ref.csv", TRADES, status=1).err


def test_options_that_would_do_nothing_or_clash(run_here):
    Path("m.csv").write_text("sym,mult\nA,2\nB,3\n")
    assert "--asof matches by time" in run_here("calc 'e = mult' --join m.csv --asof 1d", TRADES, status=2).err
    Path("n.csv").write_text("sym,lot\nA,2\nB,3\n")
    assert "two files are called" in run_here("calc 'e = mult' --join a=m.csv --join a=n.csv in.csv", status=2).err
    summed = run_here("calc 'e = px / mult' -g sym --join m.csv --freq 1d --how sum in.csv")
    assert 'adds up the joined column "mult"' in summed.err


def test_a_formula_names_a_joined_column_that_is_spread(run_here):
    Path("m.csv").write_text("sym,mult\nA,2\nB,3\n")
    long = "date,sym,px\n2024-01-01,A,4\n2024-01-01,B,6\n"
    assert run_here("calc 'r = A_px * B_mult' --pivot sym --join m.csv", long)["r"] == [12]


AUTUMN = ["01:30", "02:10", "02:50", "02:10", "02:50", "03:30"]


@pytest.mark.parametrize("way", [1, -1])
def test_the_two_passes_through_a_repeated_hour_match_their_own_rows(run_here, way):
    rows = [f"2024-10-27 {time},{number}\n" for number, time in enumerate(AUTUMN, 1)]
    Path("local.csv").write_text("t,s\n" + "".join(rows[::way]))
    Path("utc.csv").write_text("t,v\n2024-10-27T00:10:00Z,1\n2024-10-27T01:10:00Z,2\n")
    zone = "--tz Europe/Paris"
    assert run_here(f"calc 'e = v' --join utc.csv {zone} local.csv")["e"][::way] == [None, 1, None, 2, None, None]
    assert run_here(f"calc 'e = s' --join local.csv {zone} utc.csv")["e"] == [2, 4]
    found = run_here(f"calc 'd = t.diff() / 60; n = v.rolling(\"1h\").count()' --join utc.csv {zone} local.csv")
    assert found["d"][::way] == run_here(f"calc 'd = t.diff() / 60' {zone} local.csv")["d"][::way]
    assert found["d"][::way] == [None, 40, 40, 20, 40, 40]


def test_each_key_has_its_own_passes_and_a_piece_may_not_start_in_them(run_here):
    hours = ["01:00"] * 2 + ["02:00"] * 4 + ["03:00"] * 2
    rows = [f"2024-10-27 {hour},{key},1\n" for hour, key in zip(hours, "ABAABBAB", strict=True)]
    Path("utc.csv").write_text("t,v\n2024-10-26T23:00Z,1\n2024-10-27T00:00Z,2\n2024-10-27T01:00Z,3\n")
    line = "calc 'e = v' -g k --join utc.csv --tz Europe/Paris"
    assert run_here(line, "t,k,x\n" + "".join(rows))["e"] == [1, 1, 2, 3, 2, 3, None, None]
    run_here(f"{line} --state s", "t,k,x\n" + "".join(rows[:3]))
    assert "cannot tell which pass" in run_here(f"{line} --state s", "t,k,x\n" + "".join(rows[3:]), status=1).err
    assert run_here(f"{line} --state s", "t,k,x\n" + "".join(rows))["e"] == [3, 2, 3, None, None]


def test_local_times_match_as_they_read_whichever_way_the_files_run(run_here):
    rows = [f"2024-10-27 0{hour}:00,{hour}\n" for hour in (1, 2, 3)]
    Path("down.csv").write_text("t,v\n" + "".join(rows[::-1]))
    assert run_here("calc 'e = v' --join down.csv --tz Europe/Paris", "t,x\n" + "".join(rows))["e"] == [1, 2, 3]


def test_shared_numbers_beside_a_named_key_or_in_one_series_are_no_key(run_here):
    Path("st.csv").write_text("store_id,region_id,area\n1,7,5\n2,8,10\n")
    sales = "store_id,region_id,sales\n1,7,10\n2,8,20\n1,7,30\n"
    assert run_here("calc 'e = sales / area' -g store_id --join st.csv", sales)["e"] == [2, 2, 6]
    days = "date,sky_id,{}\n" + "".join(f"2024-01-0{day},{day % 2},{day}\n" for day in range(1, 5))
    Path("w.csv").write_text(days.format("rain"))
    assert run_here("calc 'e = rain' --join w.csv", days.format("x"))["e"] == [1, 2, 3, 4]
