"""winstat inspect."""

import re


def lines_of(result):
    return {cells[0]: cells[1:] for line in result.out.splitlines() if (cells := re.split(r"\s{2,}", line.strip()))}


def test_each_guess_with_its_flag(winstat):
    found = lines_of(winstat("inspect", "Report\nday;id;price\n14.01.2024;007;1,5\n13.01.2024;008;\n12.01.2024;;-3\n"))
    assert found["delimiter"] == ["semicolon", "--delimiter"]
    assert found["lines skipped"] == ["1", "--skip-rows"]
    assert (found["first in a date"][0], found["time order"][0], found["rows"]) == ("day", "newest first", ["3"])
    assert found["day"] == ["time", "dates", "0", "2024-01-12", "2024-01-14"]
    assert found["id"] == ["label", "digits with leading zeros", "1"]
    assert found["price"] == ["computed", "numbers, decimal comma", "1", "-3", "1.5"]


def test_it_suggests_groups(winstat):
    data = "k,t,x\na,2024-01-01,1\na,2024-01-02,1\nb,2024-01-01,1\nb,2024-01-02,1\n"
    lines = lines_of(winstat("inspect", data))
    assert (lines["time order"][0], lines["series"][0]) == ("steps backward", "by k")
    assert lines_of(winstat("inspect -g k", data))["time order"][0] == "oldest first"


def test_a_fault_comes_after_the_report(winstat):
    result = winstat("inspect", "k,x\na,1\nb,2\nc,3x\n", status=1)
    assert "before a fault" in result.out and "line 4" in result.err
