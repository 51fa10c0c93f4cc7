"""What a workbook shows beyond its cells' values, and the ways in which programs pack one."""

import io
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from datetime import date
from pathlib import Path
from zipfile import ZipFile

import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from reconcile.reading import limits
from reconcile.reading.cells.spelling import MERGED, STORED_DATE, STORED_NUMBER, YEAR_NOT_SHOWN
from reconcile.reading.sheets.cell_formats import CellFormat
from reconcile.reading.sheets.workbook_reader import sheet_texts
from reconcile.reading.sheets.workbooks import Request, sheet_names, workbook_sheets
from tests.support.reading import (
    ENTRY,
    HEADER,
    NAMES,
    ROW,
    column,
    crashing,
    facts,
    place,
    read,
    refusal,
    repacked,
    saved,
    sound,
    with_a_repeated_memo,
    with_shared_texts,
    workbook,
)

ACCOUNTING = '_("$"* #,##0.00_);_("$"* \\(#,##0.00\\);_("$"* "-"??_);_(@_)'


@pytest.mark.parametrize(
    ("code", "value", "text"),
    [
        ("General", 0.1 + 0.2, "0.3"),
        ("#,##0", 1250.567, "1250.567"),
        (ACCOUNTING, -1250.5, "-1250.50"),
        (ACCOUNTING, 0, "0"),
        ("[$$-409]#,##0.00;[Red]-[$$-409]#,##0.00", -5, "-5"),
        ("#,##0.00;[Red]#,##0.00", -5, "-5"),
        ("[$USD] 0.00", 5, "5"),
        ("0.00E+00", 1250.5, "1250.5"),
        ("# ?/?", 1.5, "1.5"),
        (";;;", 5, "5"),
        ("@", 5, "5"),
        ("yyyy-mm-dd", 20250228, "20250228"),
        ('""0.00" Cr"', 200, "200 Cr"),
        ("0.00\\ \\C\\R", 200, "200 CR"),
        ('General" CR"', 200, "200 CR"),
        ('#,##0.00 "DR";#,##0.00 "CR"', -200, "200 CR"),
        ('#,##0.00 "CR";#,##0.00 "DR"', 200, "200 CR"),
        ('[>0]0.00"CR";0.00', 200, "200CR"),
        ('[>0]0.00"CR";0.00', -200, "-200"),
        ("(#,##0);#,##0", 200, "200 shown as -200"),
        ("[$\u20ac-2] #,##0.00", 300, "\u20ac 300"),
        ('#,##0.00\\ "\u20ac";\\-#,##0.00\\ "\u20ac"', -300, "-300 \u20ac"),
        ("\xa3#,##0", 300, "\xa3300"),
        ("[$CAD]\\ 0", 300, "CAD 300"),
        ('"C$"0', 300, "C$300"),
        ("[$$-1009]0", 300, "non-US$300"),
        ('0" MWh"', 12, "12 MWh"),
        ('0"K"', 1250, "1250K"),
        ('$#,##0,"K"', 1250400, "1250400"),
        ('0.0,," million"', 1250400, "1250400"),
        ("0.00%", 0.0425, "4.25%"),
        ('0.00"%"', 4.25, "4.25%"),
        ("0.00", 555.1, "555.10"),
        ("0.00", 555, "555"),
        ("000000", 4417, "004417"),
        ('"INV-"0000', 42, "INV-0042"),
        ('"Yes";"Yes";"No"', 1, "Yes"),
    ],
)
def test_a_number_keeps_its_digits_and_what_its_format_says(code: str, value: float, text: str) -> None:
    assert CellFormat(code).text(value) == text + STORED_NUMBER


@pytest.mark.parametrize(
    ("code", "mark"),
    [("d-mmm", YEAR_NOT_SHOWN), ("m/d;@", YEAR_NOT_SHOWN), ("mmm-yy", STORED_DATE), ("", STORED_DATE)],
)
def test_a_date_says_whether_its_year_is_shown(code: str, mark: str) -> None:
    assert CellFormat(code).text(date(2026, 2, 25)) == f"2026-02-25{mark}"


def formatted(rows: list[list[object]], **codes: str) -> bytes:
    book = workbook(Costs=rows)
    for cell, code in codes.items():
        book["Costs"][cell].number_format = code
    return saved(book)


def test_only_the_cells_that_show_a_credit_or_a_currency_are_refused() -> None:
    rows = [NAMES, *([*ENTRY, amount] for amount in (100, 200, 300, 400, 500))]
    faults = read(formatted(rows, D2=ACCOUNTING, D3='0.00" CR"', D5="[$\u20ac-2] 0.00")).faults
    assert [(fault.row, fault.value) for fault in faults] == [(3, "200 CR"), (5, "\u20ac 400")]


def test_a_yield_shown_as_a_percentage_is_that_percentage() -> None:
    file = formatted([["observation_date", "DGS2"], [date(2025, 9, 2), 0.0366]], B2="0.00%")
    assert facts(sound(file)) == [("2025-09-02", {"percent": "3.66"})]


def test_a_number_shown_in_thousands_is_read_in_full() -> None:
    file = formatted([NAMES, [*ENTRY, 1250400.25]], D2="#,##0,")
    assert column(sound(file), "cents") == [125040025]


def merged(rows: list[list[object]], *ranges: str) -> bytes:
    book = workbook(Costs=rows)
    for cells in ranges:
        book["Costs"].merge_cells(cells)
    return saved(book)


def test_a_cell_merged_down_belongs_to_each_of_its_rows() -> None:
    rows = [
        [*NAMES, "reference", "estimate"],
        [date(2025, 2, 28), "RSCP", "admin_cost", 1, 4417, "yes"],
        [None, "CIEP", "admin_cost", 2],
        [None, "CIEP", "admin_cost", 3],
    ]
    result = sound(merged(rows, "A2:A4", "E2:E3", "F2:G3"))
    assert column(result, "month") == ["2025-02"] * 3
    assert column(result, "reference") == ["4417", "4417", ""]
    assert column(result, "estimate") == [True, True, False]


def test_a_merged_figure_is_never_counted_twice() -> None:
    assert column(sound(merged([NAMES, [*ENTRY, 5], []], "A2:A3", "B2:B3", "C2:C3", "D2:D3")), "cents") == [500]
    assert place(refusal(merged([NAMES, [*ENTRY, 5], ENTRY], "D2:D3"))) == ("merged_figure", 3, "amount")


def test_merged_headings_and_totals_are_not_entries() -> None:
    rows = [NAMES, [None, None, None, "USD"], [*ENTRY, 1], [None, None, "admin_cost", 2], [None, None, "Total", 3]]
    assert column(sound(merged(rows, "A1:A2", "B1:B2", "C1:C2", "A3:A5", "B3:B5")), "cents") == [100, 200]


def renaming(old: str, new: str) -> dict[str, Callable[[str], str]]:
    return dict.fromkeys(("name", "text"), lambda text: text.replace(old, new))


def with_prefixes(text: str) -> str:
    return re.sub(r"(</?)(?=\w)", r"\1x:", text).replace("xmlns=", "xmlns:x=") if "spreadsheetml/2006" in text else text


PACKINGS = {
    "backslashes": {"name": lambda name: name.replace("/", "\\")},
    "capitals": {"name": str.upper},
    "leading slash": {"name": lambda name: f"/{name}"},
    "leading dot": {"name": lambda name: f"./{name}"},
    "another folder": renaming("xl/", "book/"),
    "no folder": renaming("xl/", ""),
    "another workbook name": renaming("workbook.xml", "workbook2.xml"),
    "another name for texts": renaming("sharedStrings.xml", "strings.xml"),
    "another name for styles": renaming("styles.xml", "looks.xml"),
    "sheet beside the workbook": renaming("worksheets/", ""),
    "link that climbs": {"text": lambda text: text.replace('Target="worksheets', 'Target="../xl/worksheets')},
    "link with backslash": {"text": lambda text: text.replace('Target="worksheets/', 'Target="worksheets\\')},
    "strict": {
        "text": lambda text: text.replace(
            "schemas.openxmlformats.org/spreadsheetml/2006", "purl.oclc.org/ooxml/spreadsheetml"
        ).replace("schemas.openxmlformats.org/officeDocument/2006", "purl.oclc.org/ooxml/officeDocument")
    },
    "cells with no place": {"text": lambda text: re.sub(r' r="[A-Z]*[0-9]+"', "", text)},
    "prefixed elements": {"text": with_prefixes},
    "UTF-16": {"text": lambda text: text.replace('"UTF-8"', '"UTF-16"'), "encoding": "utf-16"},
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_workbook_reads_the_same_however_it_is_packed(packing: str) -> None:
    result = sound(repacked(with_shared_texts(), **PACKINGS[packing]))
    assert [column(result, name) for name in ("cents", "memo", "reference")] == [[1999], ["Fee"], ["004417"]]


def in_pieces(content: bytes) -> list[list[list[str]]]:
    """Each sheet's rows, read as if it were so long that each row is a piece."""
    sheets = sheet_texts(Request(content, piece_bytes=1))
    return [[[cell.strip() for cell in row] for row in sheet.rows()] for sheet in sheets]


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_long_sheet_reads_the_same_however_it_is_packed(packing: str) -> None:
    ((_, row),) = in_pieces(repacked(with_shared_texts(), **PACKINGS[packing]))
    assert row == [*ENTRY, "19.99", "Fee", "004417"]


def test_the_pieces_of_a_long_sheet_keep_their_places_and_dates() -> None:
    book = workbook(Long=[[], [None, "a"], [], [], ["b", None, date(2025, 2, 3)], [None, "#N/A"]], Empty=[], One=[[7]])
    book.epoch = CALENDAR_MAC_1904
    blank = ["", "", ""]
    long = [blank, ["", "a", ""], blank, blank, ["b", "", "2025-02-03"], ["", "#N/A", ""]]
    assert in_pieces(saved(book)) == [long, [], [["7"]]]


def test_a_long_sheet_whose_rows_are_out_of_order() -> None:
    def swapped(text: str) -> str:
        return re.sub(r'(<row r="2".*?</row>)(<row r="3".*?</row>)', r"\2\1", text)

    assert in_pieces(repacked(saved(workbook(Long=[[1], [2], [3], [4]])), text=swapped)) == [[[n] for n in "1234"]]


@pytest.mark.parametrize(
    ("parts", "says"),
    [
        ({"costs.csv": HEADER}, "zip archive"),
        ({"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}, "ODS"),
        ({"_rels/.rels": '<r><l Type="/officeDocument" Target="xl/w.bin"/></r>', "xl/w.bin": ""}, "XLSB"),
        ({"_rels/.rels": '<r><l Type="/officeDocument" Target="d.xml"/></r>', "d.xml": "<document/>"}, "a document"),
    ],
)
def test_another_kind_of_archive_is_named(parts: dict[str, str], says: str) -> None:
    file = io.BytesIO()
    with ZipFile(file, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    fault = refusal(file.getvalue())
    assert fault.code == "unsupported_format" and says in fault.problem
    assert sheet_names(file.getvalue()) == []


@pytest.mark.parametrize(
    "file",
    [
        f'"{HEADER}"\n"{ROW},""1,250.00"""\n',
        f'Costs;;\r\n"{HEADER}";;\r\n"{ROW},5";;\r\n'.replace(",", "\t"),
        saved(workbook(Costs=[[HEADER], [f"{ROW},5"]])),
    ],
    ids=["quoted", "quoted and padded", "workbook"],
)
def test_whole_lines_in_one_column(file: str | bytes) -> None:
    assert refusal(file).code == "one_column"


def test_text_that_is_shared_counts_for_each_cell() -> None:
    assert refusal(with_a_repeated_memo()).code == "too_much_text"


def test_text_that_is_merged_counts_for_each_row() -> None:
    file = merged([["x" * 30_000], *[[None, 1]] * 10_000], "A1:A10001")
    assert refusal(file).code == "too_much_text"


def test_a_workbook_that_unpacks_to_far_more_than_its_size() -> None:
    file = repacked(with_shared_texts(), text=lambda text: text.replace("</sheetData>", "<row/>" * 6_000_000))
    assert refusal(file).code == "workbook_too_large"


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces the reader's memory limit")
def test_a_reader_that_dies_or_hangs_is_an_error_in_that_file(monkeypatch: pytest.MonkeyPatch) -> None:
    assert refusal(crashing(monkeypatch)).code == "out_of_memory"
    monkeypatch.setattr(limits, "READER_SECONDS", 0)
    assert refusal(with_shared_texts()).code == "workbook_too_slow"


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_an_xls_file_tells_as_much_as_an_xlsx_file(tmp_path: Path) -> None:
    book = workbook(Costs=[[date(2025, 2, 28), 200, "=1/0", 555.1, date(2026, 2, 25)], [None, 300, "a", 555.1, 7]])
    sheet = book["Costs"]
    sheet["B1"].number_format, sheet["D1"].number_format, sheet["E1"].number_format = '0.00" CR"', "0.00", "d-mmm"
    sheet.merge_cells("A1:A2")
    sheet.row_dimensions[2].hidden = True
    book.save(tmp_path / "in.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xls", "in.xlsx"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=120)
    (found,) = workbook_sheets((tmp_path / "in.xls").read_bytes(), None)
    day, number = f"2025-02-28{STORED_DATE}", STORED_NUMBER
    assert list(found.rows()) == [
        [day, f"200 CR{number}", "#DIV/0!", f"555.10{number}", f"2026-02-25{YEAR_NOT_SHOWN}"],
        [MERGED + day, f"300{number}", "a", f"555.1{number}", f"7{number}"],
    ]
    assert found.hidden_rows == [2]
