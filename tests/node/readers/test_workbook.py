"""A sheet is read as its CSV is. All the data is synthetic."""
import datetime
import re
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from formats import X, Y, assert_reads_as, column, refusal, train

LINE = {"x": X, "y": Y}
ROWS = [["x", "y"], *map(list, zip(X, Y))]


def save(change=lambda sheet: None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in (sheets or {"Data": ROWS}).items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(sheet)
    book.save("a.xlsx")


def save_xml(rows, prologue="", strings=""):
    """A strict workbook, whose names have prefixes and whose parts are in unusual places."""
    main = 'xmlns:s="http://purl.oclc.org/ooxml/spreadsheetml/main"'
    types = "http://purl.oclc.org/ooxml/officeDocument/relationships"

    def links(**targets):
        items = (f'<Relationship Id="{key}" Type="{types}/{key}" Target="{path}"/>' for key, path in targets.items())
        return f"<Relationships>{''.join(items)}</Relationships>"

    with zipfile.ZipFile("a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("_rels/.rels", links(officeDocument="/book/main.xml"))
        archive.writestr("book/_rels/main.xml.rels", links(worksheet="../One.xml", sharedStrings="words.xml"))
        archive.writestr("book/main.xml", f'<s:workbook {main} xmlns:q="{types}"><s:sheets>'
                                          '<s:sheet name="Data" q:id="worksheet"/></s:sheets></s:workbook>')
        archive.writestr("book/words.xml", f"<sst><si><t>x</t></si><si><t>y</t></si>{strings}</sst>")
        archive.writestr("one.xml", f'{prologue}<s:worksheet {main}><s:sheetData><s:row><s:c t="s"><s:v>0</s:v></s:c>'
                                    f'<s:c t="s"><s:v>1</s:v></s:c></s:row>{rows}</s:sheetData></s:worksheet>')


def xml_rows(cells):
    return "".join(f"<s:row>{cell}<s:c><s:v>{y}</s:v></s:c></s:row>" for cell, y in zip(cells, Y))


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
def test_the_same_rows_as_csv(fedric, engine):
    random = np.random.default_rng(1)
    frame = pd.DataFrame({"x": random.normal(size=300).round(3), "g": random.choice(['a,"b"', "é <&>", None], 300),
                          "ok": random.random(300) < 0.5, "y": random.normal(size=300).round(9)})
    with pd.ExcelWriter("a.xlsx", engine=engine) as writer:
        frame.to_excel(writer, index=False, startcol=2)
    assert assert_reads_as(fedric, "a.xlsx", frame, "y ~ .") == ""
    assert "already in the model" in fedric.refuses("add", "m.h5", "same.csv")


def test_titles_gaps_and_row_numbers(fedric):
    rows = [["Trial 7"], [], ["Run", 12], ["x", None, "y", "remark"], *([x, None, y] for x, y in zip(X, Y)), [], [7]]
    save(lambda sheet: sheet.merge_cells("A1:D1"), Data=rows)
    assert "header is line 4" in assert_reads_as(fedric, "a.xlsx", {"x": [*X, 7], "y": [*Y, None]})
    save(Data=[*rows, [8, None, 9, "two\nlines"], ["oops", None, 1], *rows[4:]])
    assert "line 14, column 'x'" in refusal(fedric, "a.xlsx")


@pytest.mark.parametrize("options", [[], ["--decimal", ","], ["--decimal", "."]])
@pytest.mark.parametrize("words", ["plain", "1,5"])
def test_numbers_are_never_ambiguous(fedric, options, words):
    values = [1.234, 12.345, 1000.0, 0.1 + 0.2, -1e-300, 123456789.12345679]
    save_xml("".join(f'<s:row><s:c><s:v>{value!r}</s:v></s:c><s:c t="str"><s:v>{words}</s:v></s:c></s:row>'
                     for value in values))
    assert column(fedric, "a.xlsx", "x", *options) == values


@pytest.mark.parametrize("from_1904", [False, True])
def test_dates_and_times(fedric, from_1904):
    moment, day = datetime.datetime(2024, 3, 5, 14, 30, 15, 250000), datetime.date(1999, 12, 31)
    cells = [(day, 14, 946598400), (moment, 22, 1709649015.25), (day, 31, 946598400),
             (moment, '[$-409]d "of" mmmm\\ yyyy;@', 1709649015.25), (day, "MMM-YY", 946598400),
             (datetime.time(14, 30), 20, 52200), (datetime.time(0, 1, 2, 500000), "mm:ss.0", 62.5),
             (datetime.time(23, 59, 59), "h:mm AM/PM", 86399), (datetime.timedelta(hours=30), "[h]:mm", 108000)]
    if not from_1904:
        cells += [(datetime.date(1900, 2, 28), 14, -2203977600), (datetime.date(1900, 3, 1), 14, -2203891200)]
    plain = ['0.0 "days"', "[Red]0.00", "0.00E+00", "0\\ \\m", "0%", "General", "#,##0_);(#,##0)", "0.0 mg", "@"]
    with xlsxwriter.Workbook("a.xlsx", {"date_1904": from_1904}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["t", "x"])
        for row, (value, code, _) in enumerate(cells, 1):
            sheet.write_datetime(row, 0, value, book.add_format({"num_format": code}))
            sheet.write(row, 1, 45000.5, book.add_format({"num_format": plain[row % len(plain)]}))
    assert column(fedric, "a.xlsx", "seconds(t)") == [seconds for *_, seconds in cells]
    assert column(fedric, "a.xlsx", "x") == [45000.5] * len(cells)
    assert "holds dates" in refusal(fedric, "a.xlsx", "x ~ t")


def test_strict_dates_and_every_kind_of_string(fedric):
    save_xml(xml_rows(f'<s:c t="d"><s:v>{text}</s:v></s:c>'
                      for text in ["1970-01-02", "1970-01-01T00:01:00.50000000000000000000Z", "12:00:00"]))
    assert column(fedric, "a.xlsx", "seconds(x)") == [86400, 60.5, 43200]
    save_xml(xml_rows(['<s:c t="s"><s:v>2</s:v></s:c>', '<s:c t="inlineStr"><s:is><s:t>a b</s:t></s:is></s:c>',
                       '<s:c t="str"><s:f>A1</s:f><s:v>a_x000D_\nb</s:v></s:c>', '<s:c t="s"><s:v>3</s:v></s:c>',
                       '<s:c t="inlineStr"><s:is><s:r><s:t>_x005F_x00e9_</s:t></s:r></s:is></s:c>',
                       '<s:c t="str"><s:f>""</s:f><s:v/></s:c>']),
             strings="<si><r><rPr><b/></rPr><t>a </t></r><r><t>b</t></r><rPh><t>no</t></rPh></si>"
                     "<si><t>_x00e9_</t></si>")
    assert "calculated" not in assert_reads_as(fedric, "a.xlsx", {"x": ["a b"] * 3 + ["é", "_x00e9_", None], "y": Y})


def save_formulas(values):
    with xlsxwriter.Workbook("a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x", "y"])
        sheet.write_column(1, 1, Y)
        for row, value in enumerate(values, 1):
            sheet.write_formula(row, 0, "=ROW()-1", None, value)


def test_formulas(fedric):
    save_formulas([*X[:5], "#N/A"])
    assert "calculated" not in assert_reads_as(fedric, "a.xlsx", {"x": [*X[:5], None], "y": Y})
    save_formulas([*X[:5], "#DIV/0!"])
    assert "line 7, column 'x': '#DIV/0!'" in refusal(fedric, "a.xlsx")
    assert_reads_as(fedric, "a.xlsx", {"x": [*X[:5], None], "y": Y}, "y ~ x", "--na", "#DIV/0!")
    save_formulas(["p", "q", "#REF!"] * 2)
    assert "Error values were read as text (2, first at A4)" in train(fedric, "a.xlsx", "y ~ C(x)")[1]


def test_a_formula_that_was_never_calculated_is_no_zero(fedric):
    save_formulas([0] * 6)
    assert "from cell A2 down have no calculated values" in refusal(fedric, "a.xlsx")
    save_formulas([0, *X[1:]])
    assert "been calculated (1, first at A2)" in assert_reads_as(fedric, "a.xlsx", {"x": [0, *X[1:]], "y": Y})
    save(Data=[["x", "y"], *([x, "=2*A2"] for x in X)])
    assert "no calculated values" in refusal(fedric, "a.xlsx")
    save(Data=[*ROWS, [7, "=2*A8"]])
    assert "missing (1, first at B8)" in assert_reads_as(fedric, "a.xlsx", {"x": [*X, 7], "y": [*Y, None]})


def test_merged_and_hidden_cells(fedric):
    def change(sheet):
        sheet.merge_cells("A2:A4")
        sheet.merge_cells("A5:A6")
        sheet.row_dimensions[3].hidden = sheet.column_dimensions["B"].hidden = True

    save(change, Data=[["g", "y"], *zip(["p", None, None, "q", None, None], Y)])
    warnings = assert_reads_as(fedric, "a.xlsx", {"g": [*"pppqq", None], "y": Y}, "y ~ g")
    assert all(words in warnings for words in ("rows (2, first at A2)", "others (1, first at B3)", "is hidden"))


def test_sheets(fedric):
    other = [["x", "y"], *zip(Y, X)]
    save(Blank=[], Data=ROWS)
    assert assert_reads_as(fedric, "a.xlsx", LINE) == ""
    save(About=[["Read me"]], Data=ROWS)
    assert "('Data'), and not the rest ('About'); --sheet" in assert_reads_as(fedric, "a.xlsx", LINE)
    save(lambda sheet: setattr(sheet, "sheet_state", "hidden"), Data=ROWS, Old=other)
    assert "hidden rest ('Old')" in assert_reads_as(fedric, "a.xlsx", LINE)
    save(Old=other, Data=ROWS)
    assert "('Old', 'Data'); choose one with --sheet" in refusal(fedric, "a.xlsx")
    for name in "Data", "data", "2":
        assert assert_reads_as(fedric, "a.xlsx", LINE, "y ~ x", "--sheet", name) == ""
    assert "no sheet 'Date'" in refusal(fedric, "a.xlsx", "y ~ x", "--sheet", "Date")
    assert "--sheet was ignored" in assert_reads_as(fedric, "same.csv", LINE, "y ~ x", "--sheet", "Data")
    save(Blank=[])
    assert "is empty" in refusal(fedric, "a.xlsx")


def test_a_policy_keeps_cells_and_names_out_of_messages(fedric):
    save(Secret=ROWS, Other=ROWS)
    assert "Secret" not in refusal(fedric, "a.xlsx", "y ~ x", "--private")
    save_xml(xml_rows(["<s:c><s:v>secret</s:v></s:c>"]))
    assert "secret" not in refusal(fedric, "a.xlsx", "y ~ x", "--private")


def test_the_last_cell_of_the_grid(fedric):
    save(lambda sheet: sheet.cell(1048576, 16384, "stray"))
    assert_reads_as(fedric, "a.xlsx", {"x": [*X, None], "y": [*Y, None]})


DAMAGE = {
    "entity": (dict(rows="", prologue='<!DOCTYPE a [<!ENTITY b "c">]>'), "DOCTYPE"),
    "unclosed": (dict(rows="<s:row>"), "mismatched tag"),
    "deep": (dict(rows="<a>" * 99 + "</a>" * 99), "limit of 64"),
    "long tag": (dict(rows=f'<s:row a="{"b" * 3000000}"/>'), "limit of 1 MB"),
    "long cell": (dict(rows=xml_rows([f'<s:c><s:v>{"1" * 3000000}</s:v></s:c>'])), "limit of 1 MB"),
    "rows out of order": (dict(rows='<s:row r="3"/><s:row r="2"/>'), "out of order"),
    "too low": (dict(rows='<s:row r="1048577"/>'), "limit of 1048576 rows"),
    "too wide": (dict(rows='<s:row><s:c r="XFE2"/></s:row>'), "limit of 16384 columns"),
    "no such string": (dict(rows=xml_rows(['<s:c t="s"><s:v>2</s:v></s:c>'])), "cell A2 refers to a shared"),
    "no such style": (dict(rows=xml_rows(['<s:c s="1"><s:v>2</s:v></s:c>'])), "style"),
    "no number": (dict(rows=xml_rows(["<s:c><s:v>1,5</s:v></s:c>"])), "not the number"),
    "one string many times": (dict(rows='<s:row><s:c t="s"><s:v>2</s:v></s:c></s:row>' * 300,
                                   strings=f"<si><t>{'a' * 1000000}</t></si>"), "expands to more than 256 MB"),
}


@pytest.mark.parametrize("case", DAMAGE)
def test_damage_and_limits(fedric, case):
    parts, words = DAMAGE[case]
    save_xml(**parts)
    assert words in refusal(fedric, "a.xlsx")


def test_the_sizes_and_checksums_of_the_archive(fedric):
    save_xml(xml_rows(["<s:c><s:v>1</s:v></s:c>"] * 6))
    good = Path("a.xlsx").read_bytes()
    entry = good.rindex(b"PK\x01\x02")
    for offset, value, words in [(24, 1 << 30, "expands to more than"), (24, 99, "declared size"), (16, 7, "CRC")]:
        Path("a.xlsx").write_bytes(good[:entry + offset] + struct.pack("<I", value) + good[entry + offset + 4:])
        assert words in refusal(fedric, "a.xlsx")
    Path("a.xlsx").write_bytes(good[:-30])
    assert "truncated" in refusal(fedric, "a.xlsx")


def test_memory_does_not_grow_with_the_rows(fedric):
    peaks = []
    for rows in 100000, 600000:
        save_xml("".join(f"<s:row><s:c><s:v>{k / 7}</s:v></s:c><s:c><s:v>{k % 9}</s:v></s:c></s:row>"
                         for k in range(rows)))
        peaks.append(peak_of(fedric.command("train", "a.xlsx", "--formula", "y ~ x", "-o", "m.h5", "--threads", 1)))
        assert fedric.json("show", "m.h5")["rows"] == rows
    assert peaks[1] - peaks[0] < 4000


def peak_of(command):
    """In kilobytes. The figure counts the parent too, from before the program started, so that must be a small one."""
    script = "import os, sys; print(os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)[2].ru_maxrss)"
    return int(subprocess.check_output([sys.executable, "-S", "-c", script, *command]).split()[-1])


def save_with_totals(label, table, formula="=SUBTOTAL(109,[x])"):
    with xlsxwriter.Workbook("a.xlsx") as book:
        sheet = book.add_worksheet()
        if table:
            sheet.add_table(0, 0, 7, 2, {"total_row": True, "columns": [{"header": name} for name in ("id", "x", "y")]})
        for number, row in enumerate([["id", "x", "y"], *([f"p{x:.0f}", x, y] for x, y in zip(X, Y))]):
            sheet.write_row(number, 0, row)
        sheet.write(7, 0, label)
        sheet.write_formula(7, 1, formula, None, sum(X))
        sheet.write_formula(7, 2, re.sub(r"\bB(?=[$\d])", "C", formula.replace("x", "y")), None, sum(Y))


@pytest.mark.parametrize("label, table, formula", [
    ("Yhteensä", True, "=SUBTOTAL(109,[x])"), ("p7", True, "=SUBTOTAL(109,[x])"), ("合計欄", False, "=SUM(B2:B7)"),
    (None, False, "=SUBTOTAL(9,$B$2:$B$7)"), ("p7", False, "=ROUND(SUM(B2:B7), 2)"), ("p7", False, "=SUM(Table1[x])"),
    ("p7", False, '=IFERROR(SUMIF(A2:A7,"p*",B2:B7),0)'), ("p7", False, "=B2+B3+B4+B5+B6+B7"),
    ("p7", False, "=QUARTILE(B2:B7,3)")])
def test_totals_are_no_row_whatever_their_label(fedric, label, table, formula):
    save_with_totals(label, table, formula)
    assert "Rows of totals were passed over (1, first at" in assert_reads_as(fedric, "a.xlsx", LINE)
    assert train(fedric, "a.xlsx", "y ~ x", "--all-rows")[0][1] == 7


def save_cells(rows, **formulas):
    """Each formula goes in the cell of that name, with the value that `rows` has there."""
    with xlsxwriter.Workbook("a.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
        for cell, formula in formulas.items():
            sheet.write_formula(cell, formula, None, rows[int(cell[1:]) - 1]["AB".index(cell[0])])


def test_totals_above_and_among_the_rows(fedric):
    save_cells([ROWS[0], [21, 48], *ROWS[1:4], [6, 15.2], *ROWS[4:]],
               A2="=SUBTOTAL(9,A3:A9)", B2="=SUBTOTAL(9,B3:B9)", A6="=SUBTOTAL(9,A3:A5)", B6="=SUBTOTAL(9,B3:B5)")
    assert "Rows of totals were passed over (2, first at" in assert_reads_as(fedric, "a.xlsx", LINE)


def test_a_formula_that_fills_a_gap_is_data(fedric):
    save_cells(ROWS, A4="=AVERAGE(A3,A5)")
    assert "sum up their own column were read as data (1, first at" in assert_reads_as(fedric, "a.xlsx", LINE)


def test_so_are_running_sums_beside_links(fedric):
    save_cells(ROWS, **{f"A{row}": f"=COUNT(A$1:A{row - 1})+1" for row in range(2, 8)},
               **{f"B{row}": f"=Raw!C{row}" for row in range(2, 8)})
    assert assert_reads_as(fedric, "a.xlsx", LINE) == ""


@pytest.mark.parametrize("from_1904", [False, True])
@pytest.mark.parametrize("code", ["h:mm", "hh:mm:ss AM/PM", "d hh:mm", "mm:ss"])
def test_a_time_of_day_may_run_past_midnight(fedric, from_1904, code):
    hours = [22, 24, 25, 100, -1, -30]
    with xlsxwriter.Workbook("a.xlsx", {"date_1904": from_1904}) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "t")
        sheet.write_column(1, 0, [hour / 24 for hour in hours] + [45000.5], book.add_format({"num_format": code}))
    date = (45000.5 - (24107 if from_1904 else 25569)) * 86400
    assert column(fedric, "a.xlsx", "seconds(t)") == [3600 * hour for hour in hours] + [date]


def test_strict_durations(fedric):
    cells = {"PT25H": 90000, "PT1H30M0.5S": 5400.5, "P2DT1M": 172860, "-PT2H": -7200, "P0Y0M1D": 86400,
             "T01:00:00": 3600}
    save_xml(xml_rows(f'<s:c t="d"><s:v>{cell}</s:v></s:c>' for cell in cells))
    assert column(fedric, "a.xlsx", "seconds(x)") == list(cells.values())
    save_xml(xml_rows(['<s:c t="d"><s:v>P1M</s:v></s:c>'] * 6))
    assert "'P1M' is not a date or time" in refusal(fedric, "a.xlsx", "y ~ days(x)")


def test_notes_below_the_rows(fedric):
    rows = [["name", "x", "y"], *([f"p{x}", x, y] for x, y in zip(X, Y))]
    save(Data=[*rows, ["Notes"], [None, None, "see protocol"]])
    assert "Passed over 2 lines, starting at line 8, as a footer" in assert_reads_as(fedric, "a.xlsx", LINE)
    save(Data=[*rows, ["blank", 0, 0.2], ["drift", "high", 7]])
    assert "row 9" in refusal(fedric, "a.xlsx").replace("line", "row")
    assert "Passed over 2 lines, starting at line 8, as below --last-row" in assert_reads_as(
        fedric, "a.xlsx", LINE, "y ~ x", "--last-row", 7)


@pytest.mark.parametrize("formula", ["y ~ x", "y ~ ."])
@pytest.mark.parametrize("codebook", [[["Variable", "Meaning"], ["x", "dose"], ["y", "response"]],
                                      [["x", "y"], ["dose", "response"]]])
def test_a_codebook_is_not_the_table(fedric, formula, codebook):
    save(Codebook=codebook, Data=ROWS)
    assert "formula's columns ('Data')" in assert_reads_as(fedric, "a.xlsx", LINE, formula)


def test_numbers_that_are_stored_as_text_make_a_table(fedric):
    save(Codebook=[["x", "y"], ["dose", "response"]], Data=[list(map(str, row)) for row in ROWS])
    assert "formula's columns ('Data')" in assert_reads_as(fedric, "a.xlsx", LINE)
