"""Two series: matrices, --with, --with-file and --pairwise."""

from pathlib import Path

import pytest

pytestmark = pytest.mark.twins

DATA = "t,a,b\n2024-01-01,1,2\n2024-01-02,2,6\n2024-01-03,3,4\n"


def test_matrices(winstat):
    assert winstat("cov", DATA).out == "column,a,b\na,1,1\nb,1,4\n"
    assert winstat("corr --method spearman", DATA).out == "column,a,b\na,1,0.5\nb,0.5,1\n"
    assert winstat("corr --method kendall --with b --round 3", DATA).out == "column,corr\na,0.333\n"
    assert winstat("cov --min-periods 4", DATA).out == "column,a,b\na,,\nb,,\n"
    assert winstat("cov -g k --ddof 0", "k,a\nu,1\nv,5\nu,3\n").out == "k,column,a\nu,a,1\nv,a,0\n"


def test_a_matrix_that_is_not_positive_semi_definite(winstat):
    data = "a,b,c\n1,1,\n9,9,\n,1,1\n,9,9\n1,,9\n9,,1\n4,5,5\n5,4,5\n5,5,4\n"
    assert "--complete" in winstat("corr", data).err
    complete = winstat("corr --complete", data)
    assert complete.err == "" and complete["a"] == pytest.approx([1, -0.5, -0.5])


def test_a_matrix_for_each_row(winstat):
    assert (
        winstat("rolling -w 2 cov --pairwise --last 1", DATA).out
        == "t,column,a,b\n2024-01-03,a,0.5,-1\n2024-01-03,b,-1,2\n"
    )


@pytest.mark.parametrize(
    ("data", "other", "basis"),
    [
        (DATA, "day;a\nJan 3 2024;30\nJan 1 2024;10\nJan 9 2024;7\n", "2 of 3 rows of in.csv matched, by time"),
        ("k,a\nu,1\nv,2\nw,3\n", "name,a\nw,30\nu,10\n", 'matched, by "k"'),
        ("a\n1\n2\n3\n", "a\n10\nNA\n30\n", "by position"),
    ],
)
def test_another_file(winstat, data, other, basis):
    Path("other.csv").write_text(other)
    result = winstat("expanding cov --with-file other.csv", data)
    assert result["a_cov"] == [None, None, 20] and basis in result.err
    assert winstat("cov --with-file other.csv", data).out == "column,cov\na,20\n"


def test_one_column_of_another_file(winstat):
    Path("other.csv").write_text("t,index\n2024-01-01,2\n2024-01-02,4\n2024-01-03,6\n")
    result = winstat("expanding beta --with-file other.csv --with index --last 1", DATA)
    assert (result["a_index_beta"], result["b_index_beta"]) == ([0.5], [0.5])
    assert "--with" in winstat("corr --with-file other.csv", DATA, status=2).err
    assert winstat("cov --with-file other.csv --pairwise", DATA).out == "column,index\na,2\nb,2\n"


def test_rows_against_rows(winstat):
    Path("other.csv").write_text("k,a,b,c\nv,3,2,1\nu,2,4,6\n")
    assert winstat("corr --axis 1 --with-file other.csv", "k,a,b,c\nu,1,2,3\nv,1,2,3\n").out == "k,corr\nu,1\nv,-1\n"


@pytest.mark.parametrize(
    ("other", "cause"), [("t,a\n2024-01-01,1\n2024-01-01,2\n", "line 3"), ("t,a\n2024-01-01T00:00Z,1\n", "--tz")]
)
def test_an_ambiguous_match_fails(winstat, other, cause):
    Path("other.csv").write_text(other)
    assert cause in winstat("corr --with-file other.csv", DATA, status=1).err


THREE = "a,b,c\n1,2,9\n3,7,5\n5,6,1\n"


@pytest.mark.parametrize(
    ("flags", "wanted"),
    [
        ("a:mean,b:cov", {"a_mean": 3, "b_a_cov": 4}),
        ("a:cov,b:cov", {"a_b_cov": 4}),
        ("a:beta,b:beta", {"a_b_beta": 4 / 7, "b_a_beta": 1}),
        ("a:cov,b:beta", {"a_b_cov": 4, "b_a_beta": 1}),
        ("max,b:cov", {"a_max": 5, "b_max": 7, "b_a_cov": 4, "b_c_cov": -8, "c_max": 9}),
        ("b:cov --with b,c", {"b_c_cov": -8}),
    ],
)
def test_a_tied_pair_statistic_gets_every_partner(winstat, flags, wanted):
    result = winstat(f"rolling -w 3 {flags} --last 1", THREE)
    assert result.names == list(wanted) and result.floats() == [pytest.approx(list(wanted.values()))]
    assert result.err == ""


@pytest.mark.parametrize("partner", ["--with b", "--with-file other.csv"])
def test_a_pair_statistic_with_no_partner_is_pointed_out(run_here, partner):
    Path("other.csv").write_text("a\n1\n2\n3\n")
    assert 'warning: cov of "b" is left out' in run_here(f"rolling -w 3 a:corr,b:cov {partner}", THREE).err


def test_tied_statistics_leave_nothing_to_columns(run_here):
    assert '-c names "c" to no effect' in run_here("rolling -w 3 a:mean,b:cov -c a,b,c", THREE).err
    assert "the other in STATS, or with --with" in run_here("rolling -w 3 b:cov in.csv", status=2).err


@pytest.mark.parametrize("job", ["cov", "expanding cov --last 1"])
def test_pairwise_keeps_a_column_that_is_named_on_both_sides(winstat, job):
    assert winstat(f"{job} --pairwise -c b,c --with a,b", THREE).out == "column,a,b\nb,4,7\nc,-8,-8\n"
    assert winstat(f"{job} --pairwise --with a,b in.csv").out == "column,a,b\nc,-8,-8\n"


def test_a_second_file_that_matches_no_row_is_an_error(run_here):
    Path("other.csv").write_text("t,x\n2025-01-01,1\n")
    assert "0 of 1 rows" in run_here("expanding corr --with-file other.csv", "t,x\n2024-01-01,1\n", status=1).err
