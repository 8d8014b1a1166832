"""Made-up workbooks, from three libraries that have nothing in common with the reader."""

import gzip
import io
import random
import struct
import subprocess
import sys
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter
import xlwt
from odf import opendocument, table, text
from openpyxl.chart import BarChart, Reference
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from tests.running import PROGRAM
from winstat_cli.reading.parse.workbooks import sheets

DAYS = [date(2024, 5, day) for day in (1, 2, 3)]
TABLE = [["day", "x"], *([day, x] for day, x in zip(DAYS, (1.5, 2, 4), strict=True))]
SHEET_PART = "xl/worksheets/sheet1.xml"
ON_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux limits the memory for reading.")


class Error(str):
    pass


class Formula(str):
    """With no saved value."""


class Percent(float):
    code = "0.0%"


class Days(float):
    code = "yyyy-mm-dd"


class Clock(float):
    code = "h:mm"


def saved(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


def open_book(**named):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in named.items():
        sheet = book.create_sheet(name)
        for row, cells in enumerate(rows, 1):
            for column, value in enumerate(cells, 1):
                cell = sheet.cell(row, column, value)
                if type(value) is str:
                    cell.data_type = "s"
                elif isinstance(value, Percent | Days | Clock):
                    cell.number_format = value.code
    return book


def xlsx(**named):
    return saved(open_book(**named))


def xls(is_1904=False, **named):
    book = xlwt.Workbook()
    book.dates_1904 = is_1904
    formats = {date: "yyyy-mm-dd", datetime: "yyyy-mm-dd hh:mm:ss", time: "hh:mm:ss"}
    formats |= {kind: kind.code for kind in (Percent, Days, Clock)}
    styles = {kind: xlwt.easyxf(num_format_str=code) for kind, code in formats.items()}
    for name, rows in named.items():
        sheet = book.add_sheet(name)
        for row, cells in enumerate(rows):
            for column, value in enumerate(cells):
                if isinstance(value, Error):
                    sheet.row(row).set_cell_error(column, value.replace("#N/A", "#N/A!"))
                elif isinstance(value, Formula):
                    sheet.write(row, column, xlwt.Formula(value[1:]))
                elif value is not None:
                    sheet.write(row, column, value, styles.get(type(value), xlwt.Style.default_style))
    return saved(book)


def ods_cell(value):
    if value is None:
        return table.TableCell()
    if isinstance(value, Formula):
        return table.TableCell(formula=f"of:{value}")
    if isinstance(value, Error):
        cell = table.TableCell(formula="of:=1/0", valuetype="float", value=0)
    elif isinstance(value, str):
        cell = table.TableCell(valuetype="string")
    elif isinstance(value, bool):
        cell = table.TableCell(valuetype="boolean", booleanvalue=str(value).lower())
    elif isinstance(value, date):
        cell = table.TableCell(valuetype="date", datevalue=value.isoformat())
    elif isinstance(value, time):
        cell = table.TableCell(valuetype="time", timevalue=value.strftime("PT%HH%MM%SS"))
    else:
        cell = table.TableCell(valuetype="percentage" if isinstance(value, Percent) else "float", value=repr(value))
    for line in str(value).split("\n"):
        cell.addElement(text.P(text=line))
    return cell


def ods(**named):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in named.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for cells in rows:
            sheet.addElement(row := table.TableRow())
            for value in cells or [None]:
                row.addElement(ods_cell(value))
    return saved(book)


def zipped(parts):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def edited(data, part, old, new):
    archive = zipfile.ZipFile(io.BytesIO(data))
    parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[part]
    return zipped(parts | {part: parts[part].replace(old, new)})


@pytest.fixture(params=[xlsx, xls, ods])
def make(request):
    return request.param


def test_titles_and_footers_are_found_as_in_csv(run_here, make):
    rows = [[], [None, "Made-up sales"], [], *([None, *row] for row in TABLE), [], [None, "Source: nobody"]]
    result = run_here("rolling -w 2d sum", make(Data=rows))
    assert result.out == "day,x_sum\n2024-05-01,1.5\n2024-05-02,3.5\n2024-05-03,6\n"
    assert 'sheet "Data": the table starts on row 4, below "Made-up sales" ' in result.err
    assert "Source: nobody" in result.err
    assert run_here("rolling -w 2d sum --skip-rows 3 in.csv").out == result.out


def test_table_number(run_here):
    data = xlsx(Data=[*TABLE, [], ["k", "y", "z"], ["a", 1, 2], ["b", 3, 4]])
    assert run_here("expanding sum --table-number 2", data)["z_sum"] == [2, 6]
    assert run_here("expanding sum --table-number 1", data).names == ["day", "x_sum"]


@pytest.mark.parametrize("make", [xls, ods])
def test_numbers_keep_their_bits(run_here, make):
    chance = random.Random(1)
    values = [0.1 + 0.2, 1.234, 5e-324, 1e300, 1e16, -(2.0**53), *(chance.uniform(-9, 9) ** 41 for _ in range(99))]
    assert run_here("rolling -w 1 max", make(Data=[["x"], *([x] for x in values)]))["x_max"] == values


def test_text_never_changes_what_a_number_cell_means(run_here):
    data = xlsx(Data=[["x", "y"], ["1,5", 1.234], [2.125, 3], ["1.000,5", 4]])
    assert run_here("rolling -w 1 max -c y", data)["y_max"] == [1.234, 3, 4]
    assert "--decimal ','" in run_here("rolling -w 1 max", data, status=1).err
    for flag in ("--decimal ,", "--thousands ."):
        assert run_here(f"rolling -w 1 max {flag}", data).floats() == [[1.5, 1.234], [2.125, 3], [1000.5, 4]]
    result = run_here("rolling -w 1 max", xlsx(Data=[["x"], ["1,234"], [2.5], ["12%"]]))
    assert result["x_max"] == [1234, 2.5, 12] and "taken to mark thousands" in result.err


def test_text_stays_as_it_is(run_here, make):
    labels = ["#1", "007", "=1+1", 'a,"b"', "two\nlines", "# x", "é日本"]
    result = run_here("expanding sum", make(Data=[["key", "net\nsum"], *([label, 1] for label in labels)]))
    assert result.texts("key") == labels and result["net sum_sum"] == [1, 2, 3, 4, 5, 6, 7]


def test_a_line_break_as_xlsxwriter_saves_it_on_windows(run_here):
    with xlsxwriter.Workbook(file := io.BytesIO(), {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate([["key", "x"], ["a|b", 1]]):
            sheet.write_row(row, 0, cells)
    assert run_here("expanding sum", edited(file.getvalue(), SHEET_PART, b"a|b", b"a\r\nb")).texts("key") == ["a\nb"]


def test_times_booleans_and_long_numbers(run_here, make):
    rows = [
        ["at", "clock", "ok", "id", "x"],
        [datetime(2024, 5, 1), time(0, 0), True, 1234567890123456, 1],
        [datetime(2024, 5, 1, 9, 30), time(23, 59, 1), False, 1e17, 2],
    ]
    assert run_here("rolling -w 10h sum -t at -c x -k clock,ok,id", make(Data=rows)).rows[1:] == [
        ["2024-05-01 00:00:00", "00:00:00", "true", "1234567890123456", "1"],
        ["2024-05-01 09:30:00", "23:59:01", "false", "100000000000000000", "3"],
    ]


@pytest.mark.parametrize("is_1904", [False, True])
def test_date_systems_noise_and_durations(run_here, is_1904):
    moments = [datetime(2024, 5, 1, *rest) for rest in [(9, 59, 59, 999997), (11, 0, 0, 250000), (23, 59, 59, 999997)]]
    spans = [timedelta(hours=30), timedelta(seconds=-90), timedelta(seconds=1.5)]
    book = open_book(Data=[["at", "took", "x"], *([*row, 1] for row in zip(moments, spans, strict=True))])
    book.epoch = CALENDAR_MAC_1904 if is_1904 else book.epoch
    result = run_here("rolling -w 2h sum", saved(book))
    assert result.texts("at") == ["2024-05-01 10:00:00", "2024-05-01 11:00:00.250", "2024-05-02 00:00:00"]
    assert result.texts("took") == ["30:00:00", "-00:01:30", "00:00:01.500"]


@pytest.mark.parametrize("make", [xlsx, xls])
def test_dates_before_1900_and_times_beyond_a_day(run_here, make):
    days, clocks = (-7303, -7302, 36526), (1, -1 / 24, 0.5)
    rows = [["day", "until", "x"], *([Days(day), Clock(clock), 1] for day, clock in zip(days, clocks, strict=True))]
    result = run_here("rolling -w 2d sum -t day", make(Data=rows))
    assert result.texts("day") == ["1880-01-01", "1880-01-02", "2000-01-01"] and "before 1900" in result.err
    assert result.texts("until") == ["24:00:00", "-01:00:00", "12:00:00"] and result["x_sum"] == [1, 2, 1]
    assert run_here("expanding sum", make(Data=[row[1:] for row in rows[:2]])).texts("until") == ["24:00:00"]


def test_the_1904_system_in_an_xls_sheet_after_a_chart(run_here):
    rows = [["day", "until", "x"], [Days(-1), Clock(1.25), 1], [Days(43000), Clock(-0.5), 1]]
    data = xls(is_1904=True, Other=TABLE, Chart=[], Data=rows, Last=TABLE)
    assert b"\0\5\0Chart" in data
    result = run_here("expanding sum -t day --sheet Data", data.replace(b"\0\5\0Chart", b"\2\5\0Chart"))
    assert result.rows[1:] == [["1903-12-31", "30:00:00", "1"], ["2021-09-23", "-12:00:00", "2"]]


def test_noise_in_times_that_are_stored_as_text(run_here):
    rows = [["at", "x"], [datetime(2024, 5, 1, 9, 59, 59, 999997), 1]]
    assert run_here("expanding sum", ods(Data=rows)).texts("at") == ["2024-05-01 10:00:00"]


def test_durations_in_ods(run_here):
    data = ods(Data=[["took", "x"], [time(1), 1], [time(2), 1], [time(3), 1]])
    data = edited(edited(data, "content.xml", b"PT01H", b"PT30H"), "content.xml", b"PT02H", b"-PT02H")
    assert run_here("expanding sum", data).texts("took") == ["PT30H00M00S", "-PT02H00M00S", "03:00:00"]


def test_percentages_are_read_as_stored(run_here, make):
    data = make(Rates=[["x"], [Percent(0.12)], [Percent(0.5)]], Plain=TABLE)
    result = run_here("rolling -w 1 max", data)
    assert result["x_max"] == [0.12, 0.5]
    if make is xlsx:
        assert "12% is 0.12" in result.err and not run_here("rolling -w 1 max --sheet 2", data).err


@pytest.mark.parametrize("make", [xlsx, xls, ods])
def test_an_error_cell_is_missing_and_counted(run_here, make):
    rows = [[], ["key", "x"], ["a\nb\nc", 1], ["d", Error("#N/A")], ["e", 2], ["f", 4], ["g", Error("#DIV/0!")]]
    data = make(Data=[[None, *row] for row in rows])
    result = run_here("expanding sum", data)
    assert result["x_sum"] == [1, 1, 3, 7, 7] and '"#DIV/0!" is' in result.err and '1 in "x"' in result.err
    data = make(Data=[[None, *row] for row in [*rows, ["h", "oops"]]])
    assert 'sheet "Data", row 8, column "x": cannot read "oops"' in run_here("expanding sum", data, status=1).err


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'office:value="0"', b'office:date-value="1899-12-30"'),
        (b"<text:p>#", b"<office:annotation><text:p>why?</text:p></office:annotation>\n<text:p>#"),
    ],
)
def test_an_error_in_ods_hides_behind_no_date_or_comment(run_here, old, new):
    data = edited(ods(Data=[["x"], [1], [Error("#REF!")], [2]]), "content.xml", old, new)
    result = run_here("rolling -w 1 last", data)
    assert result["x_last"] == [1, None, 2] and '"#REF!" is' in result.err


@pytest.mark.parametrize(("make", "cell"), [(xls, Formula("=1+1")), (ods, Formula("=1+1"))])
def test_cells_with_no_value_are_missing_and_not_zero(run_here, make, cell):
    data = make(Data=[["x", "y"], [1, 1], [cell, 2], [cell, cell], [0, 3]])
    result = run_here("rolling -w 1 max", data)
    assert result["x_max"] == [1, None, None, 0] and result["y_max"] == [1, 2, None, 3]


def test_a_formula_with_no_value_is_no_blank(run_here):
    error = run_here("expanding sum", xlsx(Data=[*TABLE, [DAYS[2], Formula("=1+1")]]), status=1).err
    assert "no value is saved for the formula in B5" in error and "row 5" in error


def with_formulas(*values):
    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["x", 1, 2])
        for row, value in enumerate(values, 3):
            sheet.write_formula(row, 0, "=A2", None, value)
        sheet.write(3 + len(values), 0, 3)
    return file.getvalue()


def test_saved_values_of_formulas(run_here):
    result = run_here("expanding sum", with_formulas(10, 20))
    assert result["x_sum"][-1] == 36 and not result.err
    assert "A4 and 1 more" in run_here("expanding sum", with_formulas(0, 0), status=1).err
    result = run_here("expanding sum", with_formulas(10, 0))
    assert result["x_sum"] == [1, 3, 13, 13, 16] and "the 0 in A5 is taken as its formula's result" in result.err
    result = run_here("expanding sum", edited(with_formulas(0), "xl/workbook.xml", b' fullCalcOnLoad="1"', b""))
    assert result["x_sum"] == [1, 3, 3, 6] and not result.err


def test_cells_need_not_give_their_places(run_here):
    data = xlsx(Data=[["k", "x"], ["a", 1], ["b", Error("#REF!")], ["c", 2]])
    for place in (b' r="3"', b' r="A3"', b' r="B3"'):
        data = edited(data, SHEET_PART, place, b"")
    result = run_here("rolling -w 1 last", data)
    assert result["x_last"] == [1, None, 2] and '"#REF!" is' in result.err


def test_merged_cells(run_here):
    book = open_book(Data=[["Made-up title"], ["shop", "x", "y"], ["a", 1, 5], [None, 2], ["b", 4, 1]])
    for cells in ("A1:C1", "A3:A4", "C3:C4"):
        book["Data"].merge_cells(cells)
    assert run_here("expanding sum -g shop", saved(book)).floats() == [["a", 1, 5], ["a", 3, 5], ["b", 4, 1]]


def test_the_first_sheet_with_a_table_is_read(run_here):
    front = [["Made-up report"], ["Version", 1.2], ["Year", 2024]]
    contents = [["no", "title"], [1, "Data"], [2, "More"]]
    other = [["y"], [7], [8]]
    book = open_book(Front=front, Contents=contents, Blank=[], Secret=other, Words=[["a"]], Data=TABLE, More=other)
    book["Secret"].sheet_state = "hidden"
    chart = BarChart()
    chart.add_data(Reference(book["Data"], 2, 2, 2, 4))
    book.create_chartsheet("Chart", 0).add_chart(chart)
    result = run_here("expanding sum", saved(book))
    assert result["x_sum"] == [1.5, 3.5, 7.5]
    assert 'sheet "Data" is read, and not "Front", "Contents", "Words", "More" (--sheet' in result.err
    assert run_here("expanding sum --sheet secret in.csv")["y_sum"] == [7, 15]
    assert "has no cells" in run_here("expanding sum --sheet 1 in.csv", status=2).err
    assert "it is empty" in run_here("expanding sum --sheet Blank in.csv", status=1).err


def test_sheet_by_name_or_number(run_here):
    data = xlsx(**{"A": TABLE, "1": [["y"], [7]], "C": [["z"], [8]]})
    assert run_here("expanding sum --sheet 1", data).names == ["y_sum"]
    assert run_here("expanding sum --sheet 3", data).names == ["z_sum"]
    assert '"A", "1", "C"' in run_here("expanding sum --sheet 4", data, status=2).err


def test_empty_sheets_deserve_no_note(run_here, make):
    assert not run_here("expanding sum", make(Data=TABLE, Sheet2=[])).err
    assert "it is empty" in run_here("expanding sum", make(Sheet1=[], Sheet2=[]), status=1).err


def test_inspect(run_here):
    report = " ".join(run_here("inspect", xlsx(Notes=[["a"]], Data=[["Title"], *TABLE])).out.split())
    assert "sheet Data (2 of 2) --sheet" in report and "header row 2" in report
    assert not any(word in report for word in ("delimiter", "encoding", "decimal", "line"))


def test_a_compressed_pipe_and_several_files(run_here):
    piped = subprocess.run([*PROGRAM, "expanding", "sum"], input=gzip.compress(xls(Data=TABLE)), capture_output=True)
    assert piped.stdout.endswith(b"2024-05-03,7.5\n")
    Path("a.xlsx").write_bytes(xlsx(Data=TABLE))
    Path("b.ods").write_bytes(ods(Data=[["x", "day"], [1, date(2024, 5, 4)]]))
    Path("c.csv").write_text("day,x\n2024-05-05,1\n")
    assert run_here("expanding sum a.xlsx b.ods c.csv")["x_sum"] == [1.5, 3.5, 7.5, 8.5, 9.5]


def directory_first(stream):
    """Return an OLE file that ends with its cells. xlwt puts the directory last, so there any cut is plain to see."""
    end, free = 0xFFFFFFFE, 0xFFFFFFFF

    def links(numbers, count=128):
        return struct.pack(f"<{count}I", *numbers, *[free] * (count - len(numbers)))

    def entry(name, kind, child, first, size):
        label = struct.pack("<64sHBB3I", name.encode("utf-16-le"), 2 * len(name) + 2, kind, 1, free, free, child)
        return label + bytes(36) + struct.pack("<IQ", first, size)

    header = bytes.fromhex("d0cf11e0a1b11ae1") + bytes(16) + struct.pack("<5H10x", 0x3E, 3, 0xFFFE, 9, 6)
    header += links([1, 1, 0, 4096, 2, 1, end, 0, 0], 117)
    directory = entry("Root Entry", 5, 1, 3, 2048) + entry("Workbook", 2, free, 0, 2048) + bytes(256)
    return (
        header + links([0xFFFFFFFD, end, end, 4, 5, 6, end]) + directory + links([*range(1, 32), end]) + stream[:2048]
    )


def test_an_xls_file_that_is_cut_between_two_rows(run_here):
    data = directory_first(xls(Data=[["x"], [1.001], [2.001], [3.001]])[512:])
    assert run_here("expanding count", data)["x_count"] == [1, 2, 3]
    cut = data.index(struct.pack("<d", 2.001)) + 8
    assert "damaged or cut short" in run_here("expanding count", data[:cut], status=1).err


def renamed_stream(name):
    old, new = (each.encode("utf-16-le").ljust(64, b"\0") for each in ("Workbook", name))
    return xls(Data=TABLE).replace(old, new)


def far_apart():
    book = open_book(Data=TABLE)
    book["Data"].cell(1_000_000, 16_000, 1)
    return saved(book)


def repeated_rows():
    repeats = (
        b'<table:table-row table:number-rows-repeated="1000000"><table:table-cell table:number-columns-repeated="9000" '
    )
    return edited(ods(Data=[[1]]), "content.xml", b"<table:table-row><table:table-cell ", repeats)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (lambda: zipped({"a.csv": "x\n1\n"}), "unzip -p"),
        (lambda: zipped({"[Content_Types].xml": "", "word/document.xml": ""}), "no .xlsx or .ods workbook"),
        (lambda: zipped({"xl/workbook.bin": ""}), "Save it as .xlsx"),
        (lambda: renamed_stream("WordDocument"), "no workbook in it"),
        (lambda: renamed_stream("EncryptedPackage"), "locked with a password"),
        (lambda: xls(Data=TABLE).replace(struct.pack("<3H", 0xE1, 2, 0x4B0), b"\x2f\0\2\0\0\0"), "locked"),
        (lambda: edited(ods(Data=TABLE), "META-INF/manifest.xml", b"</", b"<manifest:encryption-data/></"), "locked"),
        (lambda: xlsx(Data=TABLE)[:-100], "damaged or cut short"),
        (lambda: xls(Data=TABLE)[:-700], "damaged or cut short"),
        (lambda: edited(xlsx(Data=TABLE), SHEET_PART, b"</sheetData>", b"<row"), "damaged or cut short"),
        (lambda: zipped({"xl/workbook.xml": bytes(65 << 20)}), "200 times its size"),
        (lambda: gzip.compress(b"PK\3\4" + bytes(66 << 20)), "200 times its size"),
        pytest.param(far_apart, "limit of 256 MiB", marks=ON_LINUX),
        pytest.param(lambda: xls(Data=[[1], *[[]] * 65_000, [None] * 255 + [1]]), "limit of 256 MiB", marks=ON_LINUX),
        (repeated_rows, "limit"),
    ],
)
def test_refusals(run_here, data, cause):
    error = run_here("expanding sum", data(), status=1).err
    assert cause in error and "in.csv" in error and error.count("\n") <= 2


def test_the_largest_file(run_here, monkeypatch):
    monkeypatch.setattr(sheets, "LARGEST_FILE", 1000)
    assert "the limit for a workbook" in run_here("expanding sum", xlsx(Data=TABLE), status=1).err


def test_sheet_needs_a_workbook(run_here):
    assert "--sheet is for workbooks" in run_here("expanding sum --sheet 1", "x\n1\n", status=2).err


def test_a_folder_of_workbooks(run_here):
    Path("all").mkdir()
    for name, data in {"a.xlsx": xlsx(Data=TABLE), "b.xls": xls(Data=TABLE), "~$a.xlsx": b"someone"}.items():
        Path("all", name).write_bytes(data)
    assert run_here("expanding sum --order file all")["x_sum"][-1] == 15


def written(fill):
    """Return the workbook that XlsxWriter saves after `fill(book, sheet)`."""
    with xlsxwriter.Workbook(file := io.BytesIO(), {"default_date_format": "yyyy-mm-dd"}) as book:
        fill(book, book.add_worksheet())
    return file.getvalue()


def test_zeros_are_no_results_because_another_column_has_some(run_here):
    def fill(book, sheet):
        sheet.write_row(0, 0, ["x", "y"])
        sheet.write_column(1, 1, [5, 6, "=B2"])
        for row in (1, 2, 3):
            sheet.write_formula(row, 0, "=1", None, 1)

    assert "no value is saved for the formula in B4" in run_here("expanding sum", written(fill), status=1).err


def test_dates_before_1900_as_each_library_saves_them(run_here):
    rows = [["day", "x"], [date(1880, 1, 1), 1], [date(1880, 2, 1), 2]]
    by_xlsxwriter = written(lambda book, sheet: [sheet.write_row(row, 0, cells) for row, cells in enumerate(rows)])
    for data in (xlsx(Data=rows), by_xlsxwriter):
        assert run_here("resample 1mo sum", data).out == "day,x_sum\n1880-01-01,1\n1880-02-01,2\n"


@pytest.mark.parametrize("total", [7, 0])
@pytest.mark.parametrize("width", [1, 2])
def test_the_totals_row_of_a_table_is_left_out(run_here, width, total):
    columns = [{"header": "k", "total_string": "Summe"}, {"header": "x", "total_function": "sum", "total_value": total}]
    options = {"data": [row[-width:] for row in (["a", 1], ["b", 2], ["c", 4])], "columns": columns[-width:]}
    data = written(lambda book, sheet: sheet.add_table(2, 1, 6, width, options | {"total_row": True}))
    result = run_here("expanding sum", data)
    assert result["x_sum"] == [1, 3, 7] and "row 7 is left out" in result.err and "warning" not in result.err
    result = run_here("expanding sum", written(lambda book, sheet: sheet.add_table(0, 0, 3, width - 1, options)))
    assert result["x_sum"] == [1, 3, 7] and not result.err


@pytest.mark.parametrize(
    ("name", "first", "second", "count"),
    [
        ("amount", 1500, 2000, 2),
        ("amount", 1900, 2000, 2),
        ("Yearly fee", 2000, 2000, 2),
        ("fee per year", 2000, 35, 2),
        ("Fiscal year", 2010, 2020, 4),
        ("cohort", 2023, 2024, 4),
    ],
)
def test_a_merged_year_belongs_to_each_row_and_an_amount_to_one(run_here, name, first, second, count):
    book = open_book(Data=[[name, "x"], [first, 1], [None, 2], [second, 4], [None, 8]])
    for cells in ("A2:A3", "A4:A5"):
        book["Data"].merge_cells(cells)
    assert run_here(f"expanding count -c '{name}'", saved(book))[f"{name}_count"][-1] == count


def test_a_merged_year_is_part_of_the_time(run_here):
    book = open_book(Data=[["year", "month", "x"], [2024, 1, 1], [None, 2, 2], [None, 3, 4]])
    book["Data"].merge_cells("A2:A4")
    assert run_here("rolling -w 2mo sum", saved(book))["x_sum"] == [1, 3, 6]


def test_a_percentage_that_is_text_reads_like_the_cells_around_it(run_here, make):
    rows = [["day", "x"], *map(list, zip(DAYS, ["12.5%", Percent(0.5), "7 %"], strict=True))]
    result = run_here("rolling -w 1 max", make(Data=rows))
    assert result["x_max"] == [0.125, 0.5, 0.07] and "warning" not in result.err


def test_a_column_of_percentages_as_text_beside_real_ones(run_here):
    result = run_here("rolling -w 1 max", xlsx(Data=[["x", "y"], [Percent(0.5), "50%"]]))
    assert result.floats() == [[0.5, 50]] and '"50%" is text' in result.err


def shown_as(code, days):
    def fill(book, sheet):
        sheet.write_row(0, 0, ["at", "x"])
        sheet.write_column(1, 0, days, book.add_format({"num_format": code}))
        sheet.write_column(1, 1, [1] * len(days))

    return written(fill)


@pytest.mark.parametrize(
    ("code", "step", "decimals"),
    [
        ("yyyy-mm-dd hh:mm", 1 / 24, 4),
        ("yyyy-mm-dd hh:mm:ss", 1 / 24, 5),
        ("yyyy-mm-dd hh:mm:ss", 1 / 24, 6),
        ("yyyy-mm-dd hh:mm:ss", 3599.995 / 86_400, 10),
    ],
)
def test_times_are_rounded_to_what_their_digits_and_format_can_mean(run_here, code, step, decimals):
    data = shown_as(code, [round(45_800 + hour * step, decimals) for hour in range(240)])
    wanted = [str(datetime(2025, 5, 23) + timedelta(hours=hour)) for hour in range(240)]
    assert run_here("expanding sum", data).texts("at") == wanted


@pytest.mark.parametrize(
    ("code", "seconds"),
    [
        ("yyyy-mm-dd hh:mm:ss.000", ["00.001", "01.002"]),
        ("yyyy-mm-dd hh:mm:ss", ["00.001", "00.002"]),
        ("yyyy-mm-dd hh:mm:ss", ["01.999", "59.999"]),
        ("yyyy-mm-dd hh:mm", ["00", "20.250", "41"]),
    ],
)
def test_fractions_of_seconds_that_are_meant_stay(run_here, code, seconds):
    data = shown_as(code, [45_800.5 + float(each) / 86_400 for each in seconds])
    assert run_here("expanding sum", data).texts("at") == [f"2025-05-23 12:00:{each}" for each in seconds]


def test_a_sheet_keeps_its_name_in_messages(run_here):
    book = openpyxl.Workbook()
    book.active.title = "line 2"
    for row in [("Output of line 3",), ("k", "x"), ("a", 1), ("b", 2)]:
        book.active.append(row)
    book.save("in.xlsx")
    assert (
        'sheet "line 2": the table starts on row 2, below "Output of line 3"' in run_here("expanding sum in.xlsx").err
    )


def test_a_merged_number_that_is_a_key_belongs_to_each_row(run_here):
    book = open_book(Data=[["Store", "x"], [101, 1], [None, 2], [102, 4], [None, 8]])
    for cells in ("A2:A3", "A4:A5"):
        book["Data"].merge_cells(cells)
    assert run_here("expanding sum -g store --last 1", saved(book)).floats() == [[101, 3], [102, 12]]
