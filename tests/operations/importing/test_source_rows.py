import csv
import io
from datetime import date

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from db import sources
from reconcile.errors import NotFound
from reconcile.operations.book.book import open_book
from reconcile.operations.importing.file_types import FILE_TYPES
from reconcile.operations.importing.source_rows import open_source
from reconcile.reading import as_written
from reconcile.reading.inputs import ReadOptions


def newest(desk):
    book = open_book(desk.folder)
    with book.database.reading() as connection:
        return book, max(sources.sources(connection))


def ledger_row(desk, reference):
    (posting,) = desk("ledger", "--reference", reference, "--json").json
    return posting["row"]


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("cp1252", "\r")])
def test_a_row_comes_back_as_written_under_the_ledgers_number(worked, encoding, end):
    lines = [
        "sep=;",
        "Costs of May",
        "",
        "Month;Service;Kind;Amount;Reference;Memo",
        f'May-25;FP;Admin Cost;1.250,50;A-1;"two{end}lines"',
        "",
        "May-25;FP;Admin Cost;(7,00);A-2;Café",
    ]
    (path := worked.root / "costs.csv").write_bytes(end.join(lines).encode(encoding))
    worked("import", path)
    found = open_source(*newest(worked)).around(ledger_row(worked, "A-2"))
    assert (found.source.name, found.row, found.last_row) == ("costs.csv", 6, 6)
    assert found.header == (3, ["Month", "Service", "Kind", "Amount", "Reference", "Memo"])
    assert found.rows == [
        (4, ["May-25", "FP", "Admin Cost", "1.250,50", "A-1", "two\nlines"]),
        (5, [""] * 6),
        (6, ["May-25", "FP", "Admin Cost", "(7,00)", "A-2", "Café"]),
    ]


def test_a_workbook_is_read_on_the_sheet_that_was_imported(worked):
    workbook = openpyxl.Workbook()
    for name in ("April", "May"):
        sheet = workbook.create_sheet(name)
        for row in (["Costs"], ["month", "service", "kind", "amount", "reference"]):
            sheet.append(row)
        sheet.append([date(2025, 5, 31), "RSCP", "admin_cost", 12.5, f' {name} "1"'])
    workbook.save(worked.root / "costs.xlsx")
    worked("import", worked.root / "costs.xlsx", "--sheet", "May")
    found = open_source(*newest(worked)).around(ledger_row(worked, 'May "1"'))
    assert (found.sheet, found.rows) == ("May", [(3, ["2025-05-31", "RSCP", "admin_cost", "12.5", ' May "1"'])])


def test_an_export_is_read_with_the_layout_of_its_import_though_that_is_gone(worked):
    before = (worked.folder / "book.toml").read_bytes()
    worked.configure(
        "[layout.gl]",
        'every_row = { service = "RSCP", kind = "admin_cost" }',
        'columns = { month = "Per", amount = "Net", reference = "Doc" }',
    )
    worked("import", worked.file("gl.csv", "Ledger detail", "Per,Net,Doc", "2025-05,4.00,D-1"))
    (worked.folder / "book.toml").write_bytes(before)
    found = open_source(*newest(worked)).around(3)
    assert (found.layout.name, found.header.number, found.rows) == ("gl", 2, [(3, ["2025-05", "4.00", "D-1"])])


def test_what_is_not_a_row_of_an_imported_file_is_refused(worked):
    worked.post("2025-05,RSCP,admin_cost,1.00")
    book, source_id = newest(worked)
    for row in (1, 3):
        with pytest.raises(NotFound, match="2 to 2"):
            open_source(book, source_id).around(row)
    for other in (1, source_id + 1):  # The first is book.toml.
        with pytest.raises(NotFound):
            open_source(book, other)


CELLS = st.sampled_from(["", "a", '5" pipe', '"x,y"', '"x\ny"', '"x""\n""y"', ' "x\ny"', '""', 'a"'])


@settings(max_examples=150)
@given(st.lists(st.lists(CELLS, max_size=3), max_size=12), st.integers(0, 30), st.sampled_from(["", "\n"]))
def test_rows_are_numbered_as_the_csv_module_counts_them_wherever_blocks_end(rows, block_bytes, end):
    text = "\n".join(["month,service,kind,amount", *map(",".join, rows)]) + end
    expected = list(enumerate(csv.reader(io.StringIO(text), skipinitialspace=True, strict=True), 1))[1:]
    for line_end in (b"\n", b"\r\n", b"\r"):
        content = text.encode().replace(b"\n", line_end)
        table = as_written.written_table(content, FILE_TYPES, ReadOptions(), None, block_bytes)
        assert list(table.cells(range(50))) == expected
