"""What the report of --plot-file F.html holds."""

import re
import sys
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.running import SAMPLES, table
from winstat_cli.charts.captions import command_line, source_name
from winstat_cli.spec.job import make_job


class Page(HTMLParser):
    def __init__(self):
        super().__init__()
        self.source, self.tags, self.attributes = Path("r.html").read_text(encoding="utf-8"), set(), []
        self.texts, self.rows, self._open = {}, [], None
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th", "h1", "h2", "p", "pre"):
            self._open = self.rows[-1] if tag in ("td", "th") else self.texts.setdefault(tag, [])
            self._open.append("")

    def handle_endtag(self, tag):
        self._open = self._open if tag in ("bdi", "span") else None

    def handle_data(self, data):
        if self._open:
            self._open[-1] += data


def test_it_has_the_title_the_chart_the_newest_rows_and_the_command(run_here):
    line = f"rolling -w 7d mean -g region --round 1 --title Cases --plot-file r.html {SAMPLES}/cases.csv"
    printed, page = run_here(line), Page()
    assert page.texts["h1"] == ["Cases"] and page.texts["pre"] == [f"winstat {line}"] and "svg" in page.tags
    newest = sorted(printed.rows[-30:], key=lambda row: row[1])
    assert page.rows == [printed.names, *([day, region, f"{float(mean):.1f}"] for day, region, mean in newest)]


@pytest.mark.parametrize(
    ("least", "status", "heading", "count"),
    [(147, 3, "2 rows fired", 2), (999, 0, "No row fired", 0), (-1, 3, "150 rows fired", 100)],
)
def test_it_lists_the_rows_that_fired(run_here, least, status, heading, count):
    run_here(f"expanding max --alert 'x > {least}' --plot-file r.html", table("x", zip(range(150))), status)
    page = Page()
    assert page.texts["h2"][0] == heading and page.rows[1:] == [[str(x)] for x in range(150 - count, 150)]
    assert any("newest 100" in text for text in page.texts["p"]) == (count == 100)


def test_the_newest_rows_of_input_that_runs_newest_first(run_here):
    data = table("t,x", [(f"2024-01-{day:02}", day) for day in range(28, 0, -1)])
    run_here("expanding max --plot-file r.html", data)
    assert [row[1] for row in Page().rows[1:]] == [str(day) for day in range(28, 18, -1)]


@pytest.mark.usefixtures("small_batches")
def test_many_groups_get_a_row_each_up_to_a_limit(run_here):
    data = table("k,x", [(f"g{group}", row) for row in range(20) for group in range(150)])
    run_here("expanding max -g k --plot-file r.html", data)
    page = Page()
    assert page.rows[1:] == [[f"g{group}", "19"] for group in range(100)]
    assert "The first 100 of 150 groups." in page.texts["p"]


def test_a_time_may_go_under_its_date(run_here):
    run_here("expanding max --plot-file r.html", "t,x\n2024-01-01 09:30,1\n")
    page = Page()
    assert page.rows[1] == ["2024-01-01 09:30", "1"] and "<span>2024-01-01</span> <span>09:30</span>" in page.source


def test_a_matrix_and_no_rows(run_here):
    run_here("corr --plot-file r.html", "a,b\n1,2\n2,1\n")
    assert Page().rows == [["column", "a", "b"], ["a", "1.000", "-1.000"], ["b", "-1.000", "1.000"]]
    run_here("expanding sum --plot-file r.html", "x\n")
    assert "There are no rows." in Page().texts["p"]


def test_text_stays_text_and_nothing_is_fetched(run_here):
    keys = ["<script>alert(1)</script>", "<img src=x onerror='y'>", "&amp; $x$", "שלום", "\x1b\u202e"]
    data = table("k,</svg>", [(key, 1) for key in keys])
    run_here("""expanding sum -g k --plot-file r.html --title '"><script>'""", data)
    page = Page()
    assert page.texts["h1"] == ['"><script>'] and [row[0] for row in page.rows[1:]] == [*keys[:4], r"\x1b\u202e"]
    assert not page.tags & {"script", "img", "link", "iframe", "a"} and not re.search(r"https?:|url\([^#]", page.source)
    assert all(value.startswith("#") for name, value in page.attributes if name.endswith(("href", "src")))
    names = [value for name, value in page.attributes if name == "id"]
    assert len(names) == len(set(names))
    pictures = re.findall(r"<svg.*?</svg>", page.source.replace("xlink:", ""), re.DOTALL)
    assert [keys[0] in ElementTree.fromstring(svg).itertext() for svg in pictures] == [True, True]


@pytest.mark.parametrize(
    ("address", "shown", "name"),
    [
        ("s3://key:se/cr@et@bucket/a.csv", "s3://***@bucket/a.csv", "a.csv"),
        ("https://example.invalid/a.csv?token=secret", "https://example.invalid/a.csv?***", "a.csv"),
        ("s3://key:se?cret@bucket/a.csv", "s3://***", "***"),
        ("https://example.invalid/a.csv?user=me@there&token=secret", "https://***", "***"),
        ("me@home/a.csv", "me@home/a.csv", "a.csv"),
    ],
)
def test_it_shows_no_secrets(address, shown, name):
    job = make_job("rank", {}, paths=[address], arguments=["rank", address])
    assert command_line(job).replace("'", "") == f"winstat rank {shown}" and source_name(job) == name


def test_an_address_in_a_test_loses_only_its_own_secrets(run_here):
    run_here("""expanding max --only 'u == "http://me:pw@a/b?key=1" or x > 1' --plot-file r.html""", "u,x\na,2\n")
    page, test = Page(), 'u == "http://***@a/b?***" or x > 1'
    assert f"--only '{test}' --plot-file" in page.texts["pre"][0] and f"The test is {test}" in page.texts["p"]
    assert "key=1" not in page.source and "me:pw" not in page.source


@pytest.mark.parametrize("alert", ["", "--alert 'x > 9'"])
def test_it_names_a_silent_group(run_here, alert):
    said = run_here(f"expanding max -g k --max-age 1d {alert} --plot-file r.html", "t,k,x\n2001-01-01,web,1\n", 3).err
    assert "web" in said and said.strip().replace("winstat: alert:", "Alert:") in Page().texts["p"]


def test_a_few_rows_that_fired_come_before_the_chart_and_last_is_owned_up_to(run_here):
    run_here("expanding max --alert 'x > 0' --last 2 --plot-file r.html", "x\n1\n2\n3\n", 3)
    page = Page()
    assert page.source.index("<table") < page.source.index("<svg")
    assert "The test is x > 0 (2 rows among the newest 2)" in page.texts["p"]


def test_without_matplotlib_it_names_the_way_out(run_here, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert 'pip install ".[plot]"' in run_here("expanding sum --plot-file r.html", "x\n1\n", status=2).err
