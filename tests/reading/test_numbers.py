"""Numbers as people spell them."""

import math

import pytest

from tests.running import table


def column(cells, delimiter=","):
    return f"id{delimiter}x\n" + "".join(f'r{delimiter}"{cell}"\n' for cell in cells)


@pytest.mark.parametrize(
    ("delimiter", "flags", "cells", "wanted"),
    [
        (",", "", ["1,234.5", "12", "1,000,000"], [1234.5, 12, 1e6]),
        (";", "", ["1.234,5", "-0,25"], [1234.5, -0.25]),
        (",", "", ["1,5", "2,25"], [1.5, 2.25]),
        (",", "", ["1 234", "1\u202f234\u202f567.5", "1'000"], [1234, 1234567.5, 1000]),
        (",", "", ["12,34,567.5"], [1234567.5]),
        (",", "", ["$318.89", "-$5", "($1,200.50)", "$(3)"], [318.89, -5, -1200.5, -3]),
        (";", "", ["3,50 €", "12 €"], [3.5, 12]),
        (",", "", ["(12.5)", "−3", "+4", "5-", "-.18", "1e3"], [-12.5, -3, 4, -5, -0.18, 1000]),
        (",", "", ["22.27K", "1.1M", "3B"], [22270, 1.1e6, 3e9]),
        (",", "", ["1.10%", "-0.5%"], [1.1, -0.5]),
        (",", "", ["inf", "-Infinity", "1"], [math.inf, -math.inf, 1]),
        (",", "", ["1", "", "NA", "n/a", "#N/A", "NAN", "Null", "None", ".", "-", "***"], [1] + [None] * 10),
        (",", "--na=-200 --na off", ["-200.0", "OFF", "3"], [None, None, 3]),
        (";", "--na=-99,9", ["-99,90", "1,5"], [None, 1.5]),
        (",", "--bad-values missing", ["1", "12..5", "3"], [1, None, 3]),
        ("\t", "--decimal ,", ["1,234"], [1.234]),
        ("\t", "--thousands ,", ["1,234"], [1234]),
        (";", "--thousands .", ["1.234"], [1234]),
        (",", "-c x", ["007", "010"], [7, 10]),
        (",", "-c x", ["true", "FALSE", ""], [1, 0, None]),
    ],
)
def test_spellings(winstat, delimiter, flags, cells, wanted):
    assert winstat(f"rolling -w 1 last {flags}", column(cells, delimiter))["x_last"] == wanted


@pytest.mark.parametrize(
    ("delimiter", "cells", "cause"),
    [
        (",", ["1", "12..5", "3"], 'line 3, column "x": cannot read "12..5"'),
        (",", ["1", "#oops", "3"], "--bad-values missing"),
        (",", ["1.5", "2,25", "3.5"], "--decimal"),
        ("\t", ["1,234", "5,678"], "decimals or thousands"),
        (",", ["1.5"] * 6000 + ["50%"], "line 6002"),
        (",", ["1.5"] * 6000 + ["2K"], "no K, M or B"),
        (";", ["15"] * 6000 + ["1,234"], "--decimal"),
    ],
)
def test_what_is_unclear_fails(winstat, delimiter, cells, cause):
    assert cause in winstat("expanding sum", column(cells, delimiter), status=1).err


def test_labels_pass_through_untouched(winstat):
    data = "id,flag,code,x\n007,true,NA,12.50\n010,false,,1e1\n"
    result = winstat("expanding sum -k x", data)
    assert result.out == "id,flag,x,code_sum,x_sum\n007,true,12.50,,12.5\n010,false,1e1,,22.5\n"
    assert "leading zero" in result.err
    assert winstat("expanding sum -c x", data).texts("code") == ["NA", ""]


@pytest.mark.usefixtures("small_batches")
def test_a_column_may_change_late(winstat):
    rows = [("a", 1, None)] * 9000 + [("a", 0.5, 7), ("a", "NA", "1e2"), ("a", 0.1234567890123456, " 3 ")]
    result = winstat("rolling -w 1 last --last 3", table("id,x,y", rows))
    assert (result["x_last"], result["y_last"]) == ([0.5, None, 0.1234567890123456], [7, 100, 3])


def test_a_long_integer_gets_a_warning(winstat):
    error = winstat("expanding sum --quiet", column([1, 2**53 + 1])).err
    assert "2^53" in error and error.count("\n") == 1


def test_ordinary_extremes_get_no_warning(winstat):
    assert winstat("expanding sum", column([-100, -100, -60, 0, 40, 1e20, 90])).err == ""
