"""A file as people save it gives the clean file's result, or a message that names the cause."""

import bz2
import gzip
import lzma

import pyarrow as pa
import pytest

from tests.running import table

CLEAN = "date,price,units\n2024-01-13,1.5,10\n2024-01-14,2.5,20\n2024-01-15,4,30\n"
WANTED = "date,price_sum,units_sum\n2024-01-13,1.5,10\n2024-01-14,4,30\n2024-01-15,8,60\n"
HEADER, BODY = CLEAN.split("\n", 1)

SAME_TABLE = {
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows-1252 title": ("Café prices\n" + CLEAN).encode("cp1252"),
    "titles": "Daily prices, 2024\nSource: made up\n\n" + CLEAN,
    "padded titles": "Daily prices,,\n,,\n" + CLEAN,
    "metadata": "Station,42\nHeight,17.5\n\n" + CLEAN,
    "comments": '# a "comment\n' + CLEAN.replace("2024-01-14", "# halfway, 3\n2024-01-14") + "# end\n",
    "commented header": "# " + CLEAN,
    "units": f"{HEADER}\n,EUR,[pieces]\n{BODY}",
    "dashes as units": f"{HEADER}\n,-,-\n{BODY}",
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "footer": CLEAN + "Source: made up\n",
    "footer after a blank": CLEAN + "\nRows,3,\n",
    "row of totals": CLEAN + "Total,8,60\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "Markdown": "| " + f"{HEADER}\n:---,---:,---\n{BODY}".replace(",", " | ").replace("\n", " |\n| ")[:-2],
    "database listing": f"{HEADER}\n-----+-----+-----\n{BODY}(3 rows)\n".replace(",", " | "),
    "tight comments": CLEAN.replace("\n", "\n#one\n#two\n"),
    "DOS end mark": CLEAN + "\x1a",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters on rows": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "one trailing delimiter": CLEAN.replace("20\n", "20,\n"),
    "padding": CLEAN.replace(",", " ,\u00a0 "),
    "quotes": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "padded quotes": '"' + CLEAN.replace(",", '", "').replace("\n", '"\n"')[:-1],
    "gzip": gzip.compress(CLEAN.encode()),
    "two gzip members": gzip.compress(CLEAN[:30].encode()) + gzip.compress(CLEAN[30:].encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
}


@pytest.mark.parametrize("name", SAME_TABLE)
def test_the_same_table(winstat, name):
    assert winstat("expanding sum", SAME_TABLE[name]).out == WANTED
    assert winstat("rolling -w 3d sum", SAME_TABLE[name]).out == WANTED


@pytest.mark.parametrize(
    ("flags", "data"),
    [
        ("-d :", CLEAN.replace(",", ":")),
        ("-d space", CLEAN.replace(",", " ")),
        ("-d space", "  " + CLEAN.replace(",", " \t  ").replace("\n", " \n  ").replace("date", '"date"')),
        ("--skip-rows 2", "a,b,c\n1,2,3\n" + CLEAN),
        ("--column-names date,price,units", BODY),
        ("--column-names date,price,units", "when,how much\n" + BODY),
        ("--encoding cp1251", ("Отчёт о ценах\n" + CLEAN).encode("cp1251")),
        ("--table-number 1", CLEAN + "\nname,size\na,1\n"),
        ("--table-number 2", "name,size\na,1\nb,2\n\nPrices\n" + CLEAN + "\nother,thing\nz,9\n"),
        ("--table-number 2", CLEAN.replace("1.5", "7") + CLEAN),
    ],
)
def test_overrides(winstat, flags, data):
    assert winstat(f"expanding sum {flags}", data).out == WANTED


def test_doubtful_guesses_get_a_note_that_quiet_drops(winstat):
    data = SAME_TABLE["titles"] + "Source: made up\n"
    notes = winstat("expanding sum", data).err
    assert "starts on line 4" in notes and "skipped the footer" in notes
    assert winstat("expanding sum --quiet", data).err == winstat("expanding sum", CLEAN).err == ""


def test_no_header(winstat):
    assert winstat("rolling -w 2 sum", "1\n2\n\n4\n5\n").out == '""\n3\n""\n""\n9\n'
    assert winstat("expanding sum --format jsonl -c c2", "a,1\n").out == '{"c1":"a","c2_sum":1}\n'
    assert winstat("expanding sum --header", "1,2\n3,4\n").out == "1_sum,2_sum\n3,4\n"
    assert 'cannot read "x"' in winstat("expanding sum --no-header", "x,y\n1,2\n3,4\n", status=1).err


def test_awkward_names(winstat):
    assert winstat("expanding sum", ',x,x,"two\nlines"\na,1,2,3\n').names == [
        "c1",
        "x_sum",
        "x.1_sum",
        "two\nlines_sum",
    ]
    assert winstat("expanding sum", "land,2019,2020\nA,5.5,7\nB,1,2\n").names == ["land", "2019_sum", "2020_sum"]
    assert winstat("expanding sum", "date,x\n").out == "date,x_sum\n"


def test_quotes_inside_cells(winstat):
    result = winstat("expanding sum", 'note,x\n"a\nb, ""c""",1\n5" disk,2\n#3,4\n')
    assert result.rows[1:] == [['a\nb, "c"', "1"], ['5" disk', "3"], ["#3", "7"]]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "empty"),
        ("\n \n", "empty"),
        ("name\na\nb\n", "no column of numbers"),
        (CLEAN.replace(",20", ""), "line 3: the row has 2 fields where 3"),
        (CLEAN.replace(",20", ",20,7"), "line 3: the row has 4 fields"),
        (CLEAN + "2024-01-16,5", "line 5: the row has 2 fields"),
        ("date,price\n" + BODY, "--column-names"),
        (CLEAN + "\nname,size\na,1\n", "line 6: a second table"),
        (CLEAN + "\n" + CLEAN, "line 6: a second table"),
        (CLEAN.replace("2.5", '"2.5'), "line 3: a quote opens"),
        (CLEAN.replace("2.5", "2\0"), "line 3: a zero byte"),
        (("Отчёт о ценах\n" + CLEAN).encode("cp1251"), "--encoding"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cut short"),
        (lzma.compress(CLEAN.encode())[:-20], "cut short"),
        (b"PK\x03\x04" + b"\0" * 26 + b"[Content_Types].xml", "damaged or cut short"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "damaged or cut short"),
        ("<!DOCTYPE html><p>404", "web page"),
        ("[[1, 2]]", "jq -r"),
    ],
)
def test_faults_are_named(winstat, data, cause):
    assert cause in winstat("expanding sum", data, status=1).err


@pytest.mark.sampled(2)
@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("last", "cause"), [(b"z,1..5", 'column "x": cannot read "1..5"'), (b"z,1,2", "3 fields"), (b"z\xff,1", "UTF-8")]
)
def test_a_late_fault_has_its_true_line(winstat, line_end, last, cause):
    text = "Title\n\nnote,x\n" + ('"two\nlines",1\n\n# comment\n' + "a long enough label,2\n" * 96) * 550
    error = winstat("expanding sum", text.replace("\n", line_end).encode() + last + b"\nz,1\n", status=1).err
    assert "line 55004" in error and cause in error


def test_limits_refuse_at_once(run_here):
    assert "limit of 16 MiB" in run_here("expanding sum", "x\n" + "1" * (17 << 20), status=1).err
    assert "limit is 50,000" in run_here("expanding sum", "a," * 10**6 + "\n" + "1," * 10**6 + "\n", status=1).err
    wide = table(",".join(f"x{number}" for number in range(6000)), [[1] * 6000] * 2)
    assert "limit is 50,000" in run_here("rolling -w 2 corr", wide, status=2).err
    assert "limit of 5,000" in run_here("corr", wide, status=2).err
    assert run_here("expanding sum", wide)["x5999_sum"] == [1, 2]
