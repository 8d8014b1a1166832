"""Following the advice of an error gives a result, or another error that is true."""

import re
import shlex
from pathlib import Path

import pytest

from tests.running import PROJECT

ROWS = "2024-03-04,1\n2024-03-05,2\n2024-03-06,4\n"
CLEAN, SUMS = "date,x\n" + ROWS, [1, 3, 7]
ROLLING = "rolling -w 9d sum"

# The input, the job, and for each piece of advice the last column of the result, or words of the next error.
FAULTS = {
    "too few names": (
        "when,what\n" + ROWS.replace(",", ",a,"),
        ROLLING,
        {"--column-names d,k,x": SUMS, "--skip-rows 1": SUMS[1:]},
    ),
    "a field with no name": (
        "date,x,\n" + ROWS.replace("\n", ",\n") * 1900 + "2024-03-07,1,5\n",
        "expanding max --last 1 --order file",
        {"--column-names d,y,x": [5], "--bad-rows skip": [4]},
    ),
    "a torn row": (CLEAN + "2024-03-07\n", ROLLING, {"--bad-rows skip": SUMS}),
    "a row too wide": (CLEAN + "2024-03-07,1,2\n", ROLLING, {"--bad-rows skip": SUMS}),
    "a second table": (CLEAN + "\nk,v\na,5\n", "expanding sum", {"--table-number 1": SUMS, "--table-number 2": [5]}),
    "a second table below keys and values": (
        "Site,Hill\nHeight,17\n\n" + CLEAN + "\nk,v\na,5\n",
        "expanding sum",
        {"--table-number 2": SUMS, "--table-number 3": [5]},
    ),
    "a second table with units": (
        CLEAN + "date,v,w\n,m,\n2024-03-07,5,6\n",
        "expanding sum",
        {"--table-number 1": SUMS, "--table-number 2": [6]},
    ),
    "a second table after skipped lines": (
        "a\nb\n" + CLEAN + "\n" + CLEAN,
        "expanding sum --skip-rows 2",
        {"--table-number 1": SUMS, "--table-number 2": SUMS},
    ),
    "a tail": (
        CLEAN + "\nTotals\n,Fat,0\n,Salt,0\n" * 70,
        ROLLING,
        {"--table-number 1": SUMS, "--bad-rows skip": SUMS},
    ),
    "a failed row": (
        "k,y,x\na,1,1\nb,1,2\nc,no,no\nd,1,4\n",
        "expanding sum",
        {"--bad-values missing": [1, 3, 3, 7], "--table-number 1": [1, 3], "--table-number 2": [4]},
    ),
    "a marker": (CLEAN + "2024-03-07,MM\n", ROLLING, {"--na=MM": [*SUMS, 7], "--bad-values missing": [*SUMS, 7]}),
    "a marker with signs": (CLEAN + "2024-03-07,#lost!\n", ROLLING, {"--na='#lost!'": [*SUMS, 7]}),
    "a flag": (CLEAN + "2024-03-07,8*\n", ROLLING, {"-c x": [*SUMS, 15], "--bad-values missing": [*SUMS, 7]}),
    "another unit": ("k,x\na,1 kg\nb,2 kg\nc,4 lb\n", "expanding sum", {"--bad-values missing": [1, 3, 3]}),
    "a mark that is unclear": (
        "k\tx\na\t1,234\nb\t2,000\n",
        "expanding sum",
        {"--decimal ,": [1.234, 3.234], "--thousands ,": [1234, 3234]},
    ),
    "another decimal mark": ("k;x\na;1.5\nb;2,25\n", "expanding sum", {"--decimal ','": 'cannot read "1.5"'}),
    "a stray quote": ('k,x\n"a,1\nb,2\n', "expanding sum", {"--no-quotes": [1, 3]}),
    "a quote over rows": (
        'k,x\nz,0\n"a,1\nb,2\nc",4\n',
        "expanding sum",
        {"--no-quotes": [0, *SUMS], "--quotes": [0, 4]},
    ),
    "a bad time": (CLEAN + "2024-03-77,8\n", ROLLING, {"--bad-rows skip": SUMS}),
    "a bad time in a window of rows": (
        CLEAN + "2024-03-77,8\n",
        "expanding sum",
        {"--bad-values missing": [*SUMS, 15]},
    ),
    "an unclear day": ("date,x\n01/02/2024,1\n01/03/2024,2\n", ROLLING, {"--dayfirst": [1, 2], "--monthfirst": [1, 3]}),
    "no time": ("when,x\n1,1\n2,2\n", ROLLING, {"-t when": "--time-unit", "-t when --time-unit s": [1, 3]}),
    "a time that needs a format": (
        "when,x\nday 4 of 2024,1\nday 5 of 2024,2\n",
        f"{ROLLING} -t when",
        {"--time-format 'day %j of %Y'": [1, 3]},
    ),
    "no numbers": ("k:x\na:1\nb:2\n", "expanding sum", {"--delimiter :": [1, 3]}),
    "a long run of comments": ("# made up\n" * 20_000 + CLEAN, ROLLING, {"--skip-rows 20000": SUMS}),
}
ENCODINGS = {
    "shift_jis": "データ日",
    "euc_jp": "観測した日",
    "gb2312": "观测日期",
    "big5": "觀測日期",
    "euc_kr": "관측일자",
    "cp1251": "Дата",
    "cp1250": "Časť",
    "cp1253": "Ημερομηνία",
}


@pytest.mark.parametrize("name", FAULTS)
def test_the_advice_works(run_here, name):
    data, job, outcomes = FAULTS[name]
    failure = run_here(job, data, status=None)
    assert failure.status in (1, 2)
    error, hint = failure.err.splitlines()[-2:]
    for advice, wanted in outcomes.items():
        flag, *value = shlex.split(advice)[:2]
        # A hint spells out a value where it can know it.
        assert flag.partition("=")[0] in hint
        assert flag not in ("--table-number", "--bad-rows", "--bad-values") or f"{flag} {value[0]}" in hint
        result = run_here(f"{job} {advice} in.csv", status=None)
        if isinstance(wanted, str):
            assert result.status and wanted in result.err and error not in result.err
        else:
            assert [float(row[-1]) for row in result.checked(0).rows[-len(wanted) :]] == pytest.approx(wanted)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_another_encoding_is_asked_for(run_here, encoding):
    assert "--encoding" in run_here(ROLLING, CLEAN.replace("date", ENCODINGS[encoding]).encode(encoding), status=1).err
    result = run_here(f"{ROLLING} --encoding {encoding} in.csv")
    assert result["x_sum"] == SUMS and result.names[0] == ENCODINGS[encoding]


def test_a_wrong_encoding_is_named_with_its_line(run_here):
    error = run_here(f"{ROLLING} --encoding ascii", CLEAN.replace("date", "année").encode(), status=1).err
    assert "line 1: the text is not valid ascii" in error and "--encoding" in error


@pytest.mark.parametrize("label", ["€", "Île"])
def test_valid_utf8_is_never_taken_for_another_encoding(run_here, label):
    """charset_normalizer alone takes these for Windows-1252."""
    assert run_here("expanding sum", f"t;v;k\n2024-01-01;0,5;{label}\n").texts("k") == [label]


@pytest.mark.parametrize("labels", [("été", "hiver"), ("Sí", "No")])
def test_windows_1252_with_many_accents(run_here, labels):
    """charset_normalizer alone refuses these."""
    data = ("k,x\n" + "".join(f"{label},1\n" for label in labels) * 150).encode("cp1252")
    assert run_here("expanding sum --last 2", data).texts("k") == list(labels)


def test_utf16_whose_sample_ends_inside_a_character(run_here):
    data = ("kk,x\n" + "😀,1\n" * 110_000).encode("utf-16")
    assert run_here("expanding sum --last 1", data)["x_sum"] == [110_000]


def test_utf8_with_one_damaged_byte_is_not_garbled(run_here):
    assert "--encoding" in run_here("expanding sum", "k,x\nZürich,1\n".encode() + b"caf\xe9,2\n", status=1).err


def test_files_that_disagree(run_here):
    Path("a.csv").write_text(CLEAN)
    Path("b.csv").write_text("date,y\n2024-03-07,8\n")
    assert "--union-by-name" in run_here(f"{ROLLING} a.csv b.csv", status=1).err
    assert run_here(f"{ROLLING} --union-by-name a.csv b.csv")["y_sum"] == [None, None, None, 8]


def test_every_flag_that_the_reader_of_text_names_is_tried_here():
    sources = [
        path
        for folder in ("sniff", "parse/csv", "convert", "cells")
        for path in (PROJECT / "winstat_cli/reading" / folder).glob("*.py")
    ]
    named = {flag for path in sources for flag in re.findall(r"(?<![-\w])--[a-z][-a-z]+", path.read_text())}
    tried = set(
        re.findall(r"--[a-z][-a-z]+", " ".join(advice for *_, outcomes in FAULTS.values() for advice in outcomes))
    )
    tried |= {"--encoding", "--times", "--no-na-codes", "--where"}
    # No error gives these as advice.
    assert named - tried <= {"--header", "--no-header", "--tz", "--along"}


def test_a_table_below_the_sample_is_not_called_empty(run_here):
    assert "--skip-rows" in run_here(ROLLING, "\n" * 2_000_000 + CLEAN, status=1).err
    assert run_here(f"{ROLLING} --skip-rows 2000000 in.csv")["x_sum"] == SUMS
