"""How an XLSX sheet shows its numbers, which calamine does not tell: 0.5 may be a ratio, or 50%."""

import re
from typing import NamedTuple
from xml.etree import ElementTree
from zipfile import ZipFile

from reconcile.reading.xlsx_survey import WORKBOOK_PART, column_number, sheet_part

_STYLES_PART = "xl/styles.xml"
_BUILT_IN = {"9": "0%", "10": "0.00%", **dict.fromkeys(("2", "4", "7", "8", "39", "40", "43", "44"), "0.00")}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


class NumberFormat(NamedTuple):
    percent: bool = False
    places: int = 0
    """The decimals that it always shows."""


def _format(code: str) -> NumberFormat:
    positive = _LITERAL.sub("", code).partition(";")[0]
    zeros = re.search(r"\.(0*)", positive)
    return NumberFormat("%" in positive, len(zeros[1]) if zeros else 0)


def _styles(archive: ZipFile) -> list[NumberFormat]:
    if _STYLES_PART not in archive.namelist():
        return [NumberFormat()]
    styles = ElementTree.fromstring(archive.read(_STYLES_PART))
    own = {one.attrib["numFmtId"]: one.attrib["formatCode"] for one in styles.iterfind("{*}numFmts/{*}numFmt")}
    codes = _BUILT_IN | own
    return [_format(codes.get(style.get("numFmtId", ""), "")) for style in styles.iterfind("{*}cellXfs/{*}xf")]


def number_formats(archive: ZipFile, sheet_name: str) -> dict[tuple[int, int], NumberFormat]:
    """By row and column, counted from 1."""
    workbook = ElementTree.fromstring(archive.read(WORKBOOK_PART))
    content = ElementTree.fromstring(archive.read(sheet_part(archive, workbook, sheet_name)))
    styles, found, row = _styles(archive), {}, 0
    for cells in content.iterfind("{*}sheetData/{*}row"):
        row, column = int(cells.get("r", row + 1)), 0
        for cell in cells:
            column = column_number(cell.get("r", "").rstrip("0123456789")) or column + 1
            if len(cell) and "s" in cell.attrib:
                found[row, column] = styles[int(cell.attrib["s"])]
    return found
