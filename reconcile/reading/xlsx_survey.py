"""What calamine does not tell about an XLSX sheet: its errors, formulas, hidden rows and size.

calamine reads an error or an unsaved formula as a blank cell. It also sets aside memory for the whole rectangle that
a sheet's cells span, and ends the process if that fails, so the rectangle is measured first.
"""

import posixpath
from dataclasses import dataclass, field
from functools import cache
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from reconcile.reading import limits
from reconcile.reading.findings import Unreadable

WORKBOOK_PART = "xl/workbook.xml"
_TRUE = ("1", "true")


@dataclass
class Survey:
    """Cells are (row, column), counted from 1."""

    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    formulas: list[tuple[int, int]] = field(default_factory=list)
    """All but those whose saved value is text, so that a blank means that there is no saved value."""
    never_calculated: bool = False
    """A program, not a spreadsheet, wrote the workbook. Some such programs save 0 as the value of every formula."""
    hidden_rows: list[int] = field(default_factory=list)
    area: int = 0
    """How many cells there are from A1 to the last filled row and column."""


def sheet_part(archive: ZipFile, workbook: ElementTree.Element, sheet_name: str) -> str:
    """Where the archive holds a sheet. `workbook` is its parsed `WORKBOOK_PART`."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    sheet = next(sheet for sheet in workbook.iterfind(".//{*}sheet") if sheet.get("name") == sheet_name)
    link_id = next(value for name, value in sheet.items() if name.endswith("}id"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == link_id)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def survey(archive: ZipFile, sheet_name: str, largest_area: int) -> Survey:
    workbook = ElementTree.fromstring(archive.read(WORKBOOK_PART))
    never_calculated = any(item.get("fullCalcOnLoad") in _TRUE for item in workbook.iterfind("{*}calcPr"))
    surveyor = _Surveyor(sheet_name, largest_area, Survey(never_calculated=never_calculated))
    with archive.open(sheet_part(archive, workbook, sheet_name)) as part:
        surveyor.parser.ParseFile(part)
    return surveyor.found


class _Surveyor:
    def __init__(self, sheet_name: str, largest_area: int, found: Survey) -> None:
        self.sheet_name, self.largest_area, self.found = sheet_name, largest_area, found
        self.row = self.column = self.last_row = self.last_column = 0
        self.cell_type = ""
        self.error_text: list[str] = []
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self.start

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if ":" in name:
            name = name.partition(":")[2]
        if name == "c":
            if place := attributes.get("r"):
                letters = place.rstrip("0123456789")
                self.row, self.column = int(place[len(letters) :]), column_number(letters)
            else:
                self.column += 1
            self.cell_type = attributes.get("t", "n")
        elif name in ("v", "is", "f"):
            if self.row > self.last_row or self.column > self.last_column:
                self.extend()
            if name == "v" and self.cell_type == "e":
                self.parser.CharacterDataHandler = self.error_text.append
                self.parser.EndElementHandler = self.end_error
            elif name == "v" and self.cell_type == "str" and self.found.formulas[-1:] == [(self.row, self.column)]:
                self.found.formulas.pop()
            elif name == "f" and self.cell_type:
                self.found.formulas.append((self.row, self.column))
        elif name == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
            if attributes.get("hidden") in _TRUE:
                self.found.hidden_rows.append(self.row)
        else:
            self.cell_type = ""

    def end_error(self, _: str) -> None:
        """Text and end tags are listened to only within an error, which keeps the survey quick."""
        self.parser.CharacterDataHandler = self.parser.EndElementHandler = None
        self.found.errors[self.row, self.column] = "".join(self.error_text) or "#ERROR!"
        self.error_text.clear()

    def extend(self) -> None:
        self.last_row, self.last_column = max(self.row, self.last_row), max(self.column, self.last_column)
        self.found.area = self.last_row * self.last_column
        if self.found.area > self.largest_area:
            raise Unreadable(
                f'sheet "{self.sheet_name}" takes the workbook past the limit of {limits.WORKBOOK_CELLS:,} cells. '
                "Delete any stray cells far from the table, save the table as CSV, or name its sheet with --sheet."
            )


@cache
def column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = number * 26 + ord(letter) - ord("A") + 1
    return number
