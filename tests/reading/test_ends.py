"""Where a table ends: totals, footers, short rows and further tables, inside the sample and past it."""

import re

import pytest

from winstat_cli.reading.model import SAMPLE_ROWS

LENGTHS = pytest.mark.parametrize("count", [3, SAMPLE_ROWS + 400])


@LENGTHS
@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize(
    ("header", "row", "total"),
    [
        ("k,x", "north,2", "Total,{}"),
        ("k,x", "north,2", "Grand Total,1"),
        ("k,x", "north,2", "Sales total,{}"),
        ("k,x", "north,2", ",{}"),
        ("k,x", "north,2", "Total,{}\nAverage,2"),
        ("k;x", "north;2,00 €", ";{},00 €"),
        ("date,x", "2024-01-01,2", ",{}"),
        ("date,x", "2024-01-01,2", ",{}\n\nSource: made up"),
        ("k,date,x", "north,2024-01-01,2", ",,{}"),
        ("date,k,x", "2024-01-01,north,2", "2024-01-01,Total,{}"),
        ("date,k,x", "2024-01-01,north,2", ",Total,{}"),
        ("year,x", "2024,2", ",{}"),
        ("year,x", "2024,2", "Total,{}"),
    ],
)
def test_a_last_row_of_totals_is_a_footer(run_here, count, header, row, total):
    result = run_here("expanding sum -c x --last 1", f"{header}\n" + f"{row}\n" * count + total.format(2 * count))
    assert result["x_sum"] == [2 * count] and "skipped the footer" in result.err and "warning" not in result.err


@LENGTHS
@pytest.mark.parametrize(
    ("header", "row", "last"),
    [
        ("k,x", "north,2", "mean,3"),
        ("k,x", "north,2", ",3"),
        ("k,x", "north,2", "Total,1\nTotal,2"),
        ("k,x", "north,2", "Total,1\nsouth,2"),
        ("date,x", "2024-01-01,2", ",3"),
        ("id,x", "12,2", "\nB12,3"),
        ("id,x", "12,2", "\nabc,3"),
    ],
)
def test_other_last_rows_are_data(run_here, count, header, row, last):
    result = run_here("expanding sum -c x --last 1", f"{header}\n" + f"{row}\n" * count + last + "\n")
    assert result["x_sum"] == [2 * count + 3] and "skipped" not in result.err


def test_a_label_that_other_rows_have_is_no_total(run_here):
    assert run_here("expanding sum -g k", "k,x\na,1\nTotal,1\na,2\nTotal,2\n")["x_sum"] == [1, 1, 3, 3]


def test_a_last_row_of_means(run_here):
    assert run_here("rank", "k,x\na,1\nb,2\nc,9\nAverage,4\n")["x_rank"] == [1, 2, 3]


def test_a_last_row_of_remarks_under_the_columns(run_here):
    result = run_here("expanding sum", "n,x,y\n1,1,1\n2,2,1\n,The last x is a guess,\n")
    assert result["x_sum"] == [1, 3] and "skipped the footer" in result.err


@LENGTHS
@pytest.mark.parametrize("delimiter", [",", "\t"])
def test_rows_may_leave_out_last_cells_that_are_mostly_empty(run_here, count, delimiter):
    data = ("k,x,y\n" + "a,1\n" * count + "a,1,5\na,1,\na,1\n").replace(",", delimiter)
    result = run_here("expanding sum --last 4", data)
    assert result["x_sum"][-1] == count + 3 and result["y_sum"] == [None, 5, 5, 5]
    assert ('all end before column "y"' in result.err) == (count > SAMPLE_ROWS)
    assert f"line {count + 5}: the row has 1 field" in run_here("expanding sum", f"{data}a\n{data[6:]}", status=1).err


FIRST, SECOND = "2024-01-01,1\n2024-01-02,2\n", "2024-01-01,10\n2024-01-02,20\n"


@LENGTHS
@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize(
    "between",
    [
        "\nCosts\ndate,x\n",
        "\nCosts\n\ndate,x\n",
        "\nCosts,\ndate,x\n",
        "Costs\ndate,x\n",
        "Costs\nday,y\n",
        "\nCosts\nin euros\nday,y\n",
        "\nday,y\n",
    ],
)
def test_the_hint_at_a_second_table_leads_to_each_table(run_here, count, between):
    data = "Sales\ndate,x\n" + "2024-01-01,0\n" * count + FIRST + between + SECOND + "\nk,v,w\na,1,2\n"
    error = run_here("expanding sum", data, status=1).err
    assert f"line {count + 5 + between.startswith(chr(10))}: a second table" in error
    for flag, total in zip(re.findall(r"--table-number \d", error), (3, 30), strict=True):
        assert run_here(f"expanding sum --last 1 {flag} in.csv").floats() == [["2024-01-02", total]]


def test_a_gap_and_a_title_part_two_tables_whatever_is_skipped(run_here):
    data = f"date,x\n{FIRST}\nCosts\ndate,x\n{SECOND}"
    assert "second table" in run_here("expanding sum --bad-rows skip", data, status=1).err


def test_a_stray_line_above_a_repeated_header(run_here):
    data = f"date,x\n{FIRST}restarted\ndate,x\n2024-01-03,4\n"
    assert "--bad-rows skip" in run_here("expanding sum", data, status=1).err
    assert run_here("expanding sum --bad-rows skip in.csv")["x_sum"] == [1, 3, 7]


def test_a_chosen_table_says_that_it_ends_at_its_own_header(run_here):
    result = run_here("expanding sum --table-number 1", f"date,x\n{FIRST}" * 2)
    assert result["x_sum"] == [1, 3] and "where its header comes again" in result.err


@pytest.mark.parametrize("half", ["", " PM"])
@pytest.mark.parametrize("processes", [2, 250])
def test_blocks_whose_headers_start_with_the_time(run_here, half, processes):
    def block(header_start, row_start, load):
        rows = "".join(f"{row_start}  {pid}  {load}  {load}  worker\n" for pid in range(processes))
        return f"\n{header_start}  PID  usr  sys  Command\n{rows}"

    data = "Made-up OS 1.0 (box)   03/01/26   (2 CPU)\n"
    data += "".join(block(f"10:00:0{n}{half}", f"10:00:0{n + 1}{half}", 2**n) for n in range(3))
    data += block("Average:", "Average:", 50)
    line = "expanding sum -c usr -g PID --last 1"
    if processes > 200:
        line += " " + re.search(r"--table-number \d", run_here(line, data, status=1).err)[0]
    assert run_here(line, data)["usr_sum"] == [7] * processes


def test_a_last_row_of_which_one_number_happens_to_be_a_sum(run_here):
    assert run_here("expanding sum", "k,a,b\nx,1,10\ny,1,20\n,2,25\n")["b_sum"] == [10, 30, 55]
    assert run_here("expanding sum", "k,a,b\nx,1,10\ny,1,20\n,2,15\n")["b_sum"] == [10, 30]
    assert run_here("expanding sum --last 1", "k,b\n" + "x,1\n" * 6000 + ",25\n")["b_sum"] == [6025]


@pytest.mark.parametrize("gap", ["", "\n", "\nLater\n"])
@pytest.mark.parametrize("years", ["2022,2023,2024", "2022,2023"])
@pytest.mark.parametrize("flags", ["", "--bad-rows skip"])
def test_stacked_tables_whose_names_are_times(run_here, gap, years, flags):
    data = f"land,2019,2020,2021\na,1,2,4\nb,1,2,4\n{gap}land,{years}\na{',8' * (years.count(',') + 1)}\n"
    job = f"expanding max --melt -g land --last 1 {flags}"
    assert "--table-number 2" in run_here(job, data, status=1).err
    assert run_here(f"{job} --table-number 1 in.csv").floats() == [["a", 2021, 4], ["b", 2021, 4]]
    assert run_here(f"{job} --table-number 2 in.csv").floats() == [["a", int(years[-4:]), 8]]


@pytest.mark.parametrize("names", ["202411,202412,202501", "1750,1751,1752"])
def test_times_in_digits_are_names(run_here, names):
    assert "--melt" in run_here("expanding sum", f"land,{names}\na,1,2,4\nb,1,2,4\n", status=1).err
    assert run_here("expanding sum --melt -g land in.csv")["value_sum"] == [1, 3, 7] * 2


def test_a_cell_that_is_blank_between_blanks_shifts_nothing(run_here):
    data = "day  debit  credit\n1    10     0\n2    20\n3           500\n4    20\n"
    assert run_here("expanding sum", data, status=1).out == ""


@pytest.mark.parametrize(("last", "total"), [(",,6000", 6000), (",Rent,900", 6900)])
def test_a_last_row_with_no_time_below_many_of_both_signs(run_here, last, total):
    data = "date,k,x\n" + "2024-01-01,a,3\n2024-01-01,a,-1\n" * 3000 + last + "\n"
    assert run_here("expanding sum --last 1 --order file", data)["x_sum"] == [total]


def test_a_ticker_called_sum(run_here):
    assert run_here("rank", "k,x\nA,30\nB,13\nSUM,6\n")["x_rank"] == [3, 2, 1]


def test_subtotals_get_a_warning_whose_advice_works(run_here):
    data = "k,x\na,1\nb,2\nNorth Total,3\nc,4\nd,5\nSouth Total,9\nGrand Total,12\n"
    assert '"North Total" sums up' in run_here("expanding sum", data).err
    result = run_here("""expanding sum --where 'not k.str.contains("Total")' in.csv""")
    assert result["x_sum"] == [1, 3, 7, 12] and "warning" not in result.err


def test_totals_of_files_that_were_joined_are_not_to_be_counted(run_here):
    error = run_here("expanding sum -c x", "date,x\n2024-01-01,1\n2024-01-02,2\nTotal,3\n2024-01-03,4\n", status=1).err
    assert "--bad-rows skip" in error and "--bad-values" not in error
    assert run_here("expanding sum --bad-rows skip in.csv")["x_sum"] == [1, 3, 7]


def test_a_time_of_day_keeps_its_half_of_the_day(run_here):
    data = "11:40:00 AM  CPU  user\n11:50:00 AM  all  1\n12:30:00 PM  all  2\n01:10:00 PM  all  4\n"
    assert run_here("resample 1h user:sum", data).floats() == [["11:00:00", 1], ["12:00:00", 2], ["13:00:00", 4]]


def test_decimal_commas_between_blanks(run_here):
    data = "CPU   user   idle\nall   0,25   99,75\nall   1,50   98,50\n"
    assert run_here("expanding sum", data).floats()[-1] == ["all", 1.75, 198.25]


def test_blocks_of_one_table_can_be_read_as_one(run_here):
    data = "disk  tps\nsda  1\nsdb  2\n\n" * 3
    assert "remove the blank lines" in run_here("expanding sum -g disk", data, status=1).err
    assert run_here("expanding sum -g disk --last 1", data.replace("\n\n", "\n"))["tps_sum"] == [3, 6]


@LENGTHS
@pytest.mark.parametrize("first", ["a", "2024-01-01"])
@pytest.mark.parametrize("last", ["Source: made up, 2024\n", "Rows,40\n", "{},15"])
def test_a_lone_short_line_that_is_no_whole_row(run_here, count, first, last):
    data = "k,x,remark\n" + f"{first},1,\n" * count
    assert f"line {count + 2}: the row has 2" in run_here("expanding sum", data + last.format(first), status=1).err
    assert run_here("expanding sum --last 1", f"{data}{first},15\n")["x_sum"] == [count + 15]


def test_a_firm_called_total(run_here):
    data = "date,firm,x\n2024-01-01,Alpha,40\n2024-01-08,Beta,35\n2024-01-15,Total,38\n"
    assert run_here("expanding sum", data)["x_sum"] == [40, 75, 113]


def test_the_hint_where_the_first_row_spans_lines(run_here):
    data = 'LOG5,Hill,123\nday,k,x,y\n2024-01-01,"a\nb",1,1\n2024-01-02,c,2,1\n\nk,v\na,5\n'
    flag = re.search(r"--table-number \d", run_here("expanding sum", data, status=1).err)[0]
    assert run_here(f"expanding sum {flag} in.csv")["x_sum"] == [1, 3]
