"""The quick way of dividing a text file must give what the csv module gives."""

from dataclasses import replace
from random import Random

import pytest

from reconcile.reading import limits
from reconcile.reading.findings import Findings, Unreadable
from reconcile.reading.rows import regular_rows, tables
from reconcile.reading.rows.regular_rows import regular_columns
from reconcile.reading.sheets.text_files import text_sheets

USUAL = ["", "a", "1250.00", "é ", '"1,250.00"', '""', "'007", "x y"]
ODD = [" a", '"', 'a"b', '"a""b"', '"a" ', '"a\nb"', '"a\r\nb"', "\r", "\n", ",", '="007"', '"a"b"', "\r\r\n"]


def read(sheet, header_row):
    try:
        table = tables.read_table(sheet, header_row)
    except Unreadable as problem:
        return problem.fault
    return list(map(list, table.columns)), table.rows.tolist(), table.widths.tolist(), table.overflowing.tolist()


def test_regular_rows_are_divided_at_once():
    assert regular_columns(b'a,"1,250.00",\r\n"",b,c\n', ",", 3) == [b"a\0", b"1,250.00\0b", b"\0c"]


@pytest.mark.parametrize("seed", range(4))
def test_any_text_reads_as_the_csv_module_reads_it(seed, monkeypatch):
    random = Random(seed)
    monkeypatch.setattr(limits, "ROWS", 8)
    for _ in range(250):
        monkeypatch.setattr(regular_rows, "_BLOCK_BYTES", random.choice([1, 20, 1000]))
        width, end = random.randint(1, 3), random.choice(["\n", "\r\n", "\r\n", "\r"])
        titles = random.choice([[], [], ["Title"], ['"Stray', ""], ["Title\r"]])
        rows = [
            ",".join(random.choice(ODD if random.random() < 0.06 else USUAL) for _ in range(width))
            for _ in range(random.randint(0, 10))
        ]
        text = end.join([*titles, ",".join("abc"[:width]), *rows]) + random.choice([end, end, ""])
        sheet = text_sheets(text.encode(), "utf-8", Findings())[0]
        header_row = next((at for at, row in enumerate(tables.first_rows(sheet.rows(), 4), 1) if row[:1] == ["a"]), 0)
        if header_row:
            assert read(sheet, header_row) == read(replace(sheet, text=b""), header_row), repr(text)


def test_cells_that_differ_in_any_byte_or_in_length_have_different_codes():
    random = Random(0)
    for _ in range(200):
        stem, longest = "abcdefghé" * 4, random.choice([0, 8, 9, 17, 24, 30])
        cells = [stem[: random.randint(0, longest)] + random.choice(["", "", "x"]) for _ in range(40)]
        cells = [cell.replace(random.choice("ah--"), "z", 1) for cell in cells]
        codes, texts = tables.distinct("\0".join(block) for block in (cells[:1], cells[1:25], cells[25:]))
        assert texts == list(dict.fromkeys(cells))
        assert [texts[code] for code in codes] == cells
