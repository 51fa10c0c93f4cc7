"""What calamine does not tell about an XLSX file: its errors, formulas, formats, merged cells, hidden rows and size.

calamine reads an error or an unsaved formula as a blank cell, and looks for each part only under its usual name.
It also sets aside memory for the whole rectangle that a sheet's cells span, and for a copy of a shared text in each
cell that has it, so both are measured first. It takes about 100 bytes for each cell of the sheet that it is reading, so
a long sheet is handed to it in pieces.
"""

import io
import math
import posixpath
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise, repeat
from typing import IO
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZIP_DEFLATED, ZipFile

from reconcile.reading import limits
from reconcile.reading.findings import Unreadable, offer, unsupported
from reconcile.reading.sheets.cell_formats import BUILT_IN

WORKBOOK, STYLES, STRINGS = "xl/workbook.xml", "xl/styles.xml", "xl/sharedStrings.xml"
_LINKS = "xl/_rels/workbook.xml.rels"
_SCHEMAS = "http://schemas.openxmlformats.org"
_RELATIONSHIPS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_LARGEST_INDEX_BYTES = 64 * limits.MEGABYTE
"""The limit for a part that lists sheets, links or styles, since it is parsed whole."""


def _key(name: str) -> str:
    """Normalizes a part's name, which ignores case and percent escapes, and may be a Windows path."""
    return posixpath.normpath("/" + unquote(name).replace("\\", "/").lstrip("/")).lower()


class Parts:
    """The files inside an XLSX archive, looked up by their usual names, whatever they are actually called."""

    def __init__(self, content: bytes, largest_bytes: int) -> None:
        self._content, self._archive = content, ZipFile(io.BytesIO(content))
        self._entries = {_key(entry.filename): entry for entry in self._archive.infolist()}
        self._targets: dict[str, str] = {}
        """How each part is spelled in the link to it."""
        main = next((key for kind, key in self._links("/").values() if kind == "officeDocument"), _key(WORKBOOK))
        self._refuse_others(main, largest_bytes)
        self.workbook = self._parsed(main)
        if not self.workbook.tag.endswith("workbook"):
            raise unsupported("a document, not a workbook")
        links = self._links(main)
        linked = dict(links.values())
        found = {
            WORKBOOK: main,
            STYLES: linked.get("styles", _key(STYLES)),
            STRINGS: linked.get("sharedStrings", _key(STRINGS)),
        }
        self._keys = {name: key for name, key in found.items() if key in self._entries}
        self._sheet_links: dict[str, tuple[str, str]] = {}
        self.sheets: dict[str, str] = {}
        """The part of each sheet, by the sheet's name."""
        for number, sheet in enumerate(self.workbook.iterfind("{*}sheets/{*}sheet"), 1):
            link = next(value for name, value in sheet.items() if name.endswith("}id"))
            kind, key = links.get(link, ("macrosheet", ""))
            part = self.sheets[sheet.attrib["name"]] = f"xl/{kind}s/sheet{number}.xml"
            self._sheet_links[link] = kind, part
            if key in self._entries:
                self._keys[part] = key

    def _refuse_others(self, main: str, largest_bytes: int) -> None:
        if "/mimetype" in self._entries:
            raise unsupported("an OpenDocument file, such as ODS")
        if main not in self._entries:
            raise unsupported("a zip archive, not a workbook", "Extract its files and import those.")
        if main.endswith(".bin"):
            raise unsupported("a binary workbook (XLSB)")
        unpacked = sum(entry.file_size for entry in self._entries.values())
        largest = limits.in_proportion(largest_bytes, self._content)
        if unpacked > largest:
            problem = f"the workbook unpacks to over {largest // limits.MEGABYTE:,} MB, the limit for its size."
            raise Unreadable(f"{problem} Remove unused sheets and rows, or save as CSV.", code="workbook_too_large")

    def _parsed(self, key: str) -> ElementTree.Element:
        if self._entries[key].file_size > _LARGEST_INDEX_BYTES:
            raise Unreadable("the workbook has too many styles. Copy the table to a new one.", code="too_many_styles")
        return ElementTree.fromstring(self._archive.read(self._entries[key]))

    def _links(self, key: str) -> dict[str, tuple[str, str]]:
        """The kind and the key of each part to which this one links, by the link's id."""
        folder, name = posixpath.split(key)
        if (listing := posixpath.join(folder, "_rels", f"{name}.rels")) not in self._entries:
            return {}
        links = {}
        for link in self._parsed(listing):
            target = link.get("Target", "").replace("\\", "/")
            beside = _key(posixpath.join(folder, target))
            kind = link.get("Type", "").rpartition("/")[2]
            found = beside if beside in self._entries else _key(target)
            links[link.get("Id", "")], self._targets[found] = (kind, found), link.get("Target", "")
        return links

    def has(self, part: str) -> bool:
        return part in self._keys

    def name_of(self, part: str) -> str:
        """What the archive calls a part."""
        return self._entries[self._keys[part]].filename

    def open(self, part: str) -> IO[bytes]:
        """Opens a part as UTF-8. Reading it to the end checks it against its checksum."""
        stream = self._archive.open(self._entries[self._keys[part]])
        if not self._is_utf16(part):
            return stream
        return io.BytesIO(re.sub(r"^<\?xml[^>]*>", "", stream.read().decode("utf-16")).encode())

    def _is_utf16(self, part: str) -> bool:
        with self._archive.open(self._entries[self._keys[part]]) as stream:
            return stream.read(2) in (b"\xff\xfe", b"\xfe\xff")

    def format_codes(self) -> list[str]:
        """The number format of each cell style."""
        if not self.has(STYLES):
            return []
        styles = self._parsed(self._keys[STYLES])
        own = {fmt.get("numFmtId"): fmt.get("formatCode", "") for fmt in styles.iterfind("{*}numFmts/{*}numFmt")}
        codes = {str(number): code for number, code in BUILT_IN.items()} | own
        return [codes.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/{*}xf")]

    def _is_usual(self, part: str) -> bool:
        key = self._keys[part]
        spellings = (f"/{part}", part if part == WORKBOOK else part.removeprefix("xl/"))
        return self._entries[key].filename == part and self._targets.get(key) in spellings and not self._is_utf16(part)

    def packed_as_usual(self) -> bytes:
        """The workbook with each part under its usual name, which is where calamine looks."""
        names = self._archive.namelist()
        is_complete = len(names) == len(self._entries) and {_LINKS, "_rels/.rels"} <= set(names)
        if is_complete and all(map(self._is_usual, self._keys)):
            return self._content
        packed = io.BytesIO()
        with ZipFile(packed, "w", ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("_rels/.rels", _listing({"main": ("officeDocument", WORKBOOK)}))
            archive.writestr(_LINKS, _listing(self._sheet_links))
            for part in self._keys:
                with self.open(part) as source, archive.open(part, "w") as target:
                    shutil.copyfileobj(source, target)
        return packed.getvalue()

    def packed_in_pieces(self, cuts: Mapping[str, Sequence[int]]) -> bytes:
        """A workbook whose sheets are the pieces of these sheets, in order. Each has the `Survey.cuts` given."""
        workbook, links = ElementTree.Element("workbook", {"xmlns:r": _RELATIONSHIPS}), {}
        for settings in self.workbook.iterfind("{*}workbookPr"):
            ElementTree.SubElement(workbook, "workbookPr", date1904=settings.get("date1904", "0"))
        listed, packed = ElementTree.SubElement(workbook, "sheets"), io.BytesIO()
        with ZipFile(packed, "w", ZIP_DEFLATED, compresslevel=1) as archive:
            pieces = (piece for name, own in cuts.items() for piece in self._pieces(self.sheets[name], own))
            for number, piece in enumerate(pieces, 1):
                link, part = f"piece{number}", f"xl/worksheets/sheet{number}.xml"
                ElementTree.SubElement(listed, "sheet", {"name": link, "sheetId": str(number), "r:id": link})
                links[link] = "worksheet", part
                archive.writestr(part, piece)
            archive.writestr("_rels/.rels", _listing({"main": ("officeDocument", WORKBOOK)}))
            archive.writestr(_LINKS, _listing(links))
            archive.writestr(WORKBOOK, ElementTree.tostring(workbook))
            for part in filter(self.has, (STYLES, STRINGS)):
                with self.open(part) as source, archive.open(part, "w") as target:
                    shutil.copyfileobj(source, target)
        return packed.getvalue()

    def _pieces(self, part: str, cuts: Sequence[int]) -> Iterator[bytes]:
        with self.open(part) as source:
            opening = source.read(cuts[0] if cuts else 0)
            for start, end in pairwise(cuts):
                yield opening + source.read(end - start) + b"</sheetData></worksheet>"
            yield opening + source.read()


def _listing(links: dict[str, tuple[str, str]]) -> bytes:
    listing = ElementTree.Element("Relationships", xmlns=f"{_SCHEMAS}/package/2006/relationships")
    for link, (kind, part) in links.items():
        ElementTree.SubElement(listing, "Relationship", Id=link, Type=f"{_RELATIONSHIPS}/{kind}", Target=f"/{part}")
    return bytes(ElementTree.tostring(listing))


_READ_LESS = offer("sheet", "NAME", "Delete any stray cells far from the table, save the table as CSV, or {}.")
_TRUE = ("1", "true")
_RANGE = re.compile(r"([A-Za-z]+)([0-9]+):[A-Za-z]+([0-9]+)")
_LONG_TEXT_BYTES = 100
_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si\b")
_USE_OF_SHARED_TEXT = re.compile(rb"""t=["']s["'][^<]*+<(?:\w+:)?v>([0-9]+)""")


@dataclass
class Survey:
    """Cells are (row, column), counted from 1."""

    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    formulas: list[tuple[int, int]] = field(default_factory=list)
    """All but those whose saved value is text, so that a blank means that there is no saved value."""
    never_calculated: bool = False
    """A program, not a spreadsheet, wrote the workbook. Some such programs save 0 as the value of every formula."""
    formats: dict[tuple[int, int], str] = field(default_factory=dict)
    """The number format of each number or date whose format is not that of the one above it."""
    merged: dict[tuple[int, int], int] = field(default_factory=dict)
    """The last row of each merged range, by its first cell."""
    hidden_rows: list[int] = field(default_factory=list)
    area: int = 0
    """How many cells there are from A1 to the last filled row and column."""
    width: int = 0
    """The last filled column."""
    cuts: list[int] = field(default_factory=list)
    """Where in the sheet's XML each piece's first row begins. Each piece's cells are below those of the one before."""


def too_much_text(most_bytes: int) -> Unreadable:
    problem = f"the workbook has over {most_bytes // limits.MEGABYTE} MB of text, the limit for its size."
    return Unreadable(f"{problem} Remove long text that many rows repeat, or split the table.", code="too_much_text")


def surveys(parts: Parts, sheet_names: list[str], text_bytes: int, piece_bytes: int) -> list[Survey]:
    """Surveys each sheet, and refuses the workbook if together they exceed a limit."""
    never_calculated = any(item.get("fullCalcOnLoad") in _TRUE for item in parts.workbook.iterfind("{*}calcPr"))
    codes = {str(style): code for style, code in enumerate(parts.format_codes())}
    long_texts = _long_texts(parts)
    found, area_left, text_left = [], limits.WORKBOOK_CELLS, text_bytes
    for name in sheet_names:
        surveyor = _Surveyor(name, area_left, piece_bytes, codes, Survey(never_calculated=never_calculated))
        with parts.open(parts.sheets[name]) as part:
            for chunk in iter(partial(part.read, limits.MEGABYTE), b""):
                if long_texts:
                    text_left -= sum(map(long_texts.get, _USE_OF_SHARED_TEXT.findall(chunk), repeat(0)))
                if text_left < 0:
                    raise too_much_text(text_bytes)
                surveyor.parser.Parse(chunk)
        surveyor.parser.Parse(b"", True)
        area_left -= surveyor.found.area
        found.append(surveyor.found)
    return found


def _long_texts(parts: Parts) -> dict[bytes, int]:
    """About how many bytes each long shared text has, by its index as a cell spells it."""
    if not parts.has(STRINGS):
        return {}
    with parts.open(STRINGS) as part:
        lengths = map(len, _SHARED_TEXT.split(part.read())[1:])
    return {b"%d" % index: length for index, length in enumerate(lengths) if length > _LONG_TEXT_BYTES}


class _Surveyor:
    def __init__(
        self, sheet_name: str, largest_area: int, piece_bytes: int, codes: dict[str, str], found: Survey
    ) -> None:
        self.sheet_name, self.largest_area, self.codes, self.found = sheet_name, largest_area, codes, found
        self.piece_bytes, self.next_cut, self.row_before_cut = piece_bytes, 0.0, 0
        self.code_above: dict[int, str] = {}
        self.row = self.column = self.last_row = self.last_column = 0
        self.columns: dict[str, int] = {}
        self.cell_type = self.row_digits = ""
        self.error_text: list[str] = []
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self.start

    def start(self, name: str, attributes: dict[str, str]) -> None:
        """Is called for every element of the sheet, so the commonest come first."""
        if name == "t":
            return
        if name == "c":
            place = attributes.get("r", "")
            self.column = self.columns.get(place.removesuffix(self.row_digits)) or self.find_column(place)
            self.cell_type = cell_type = attributes.get("t", "n")
            if cell_type in ("n", "d"):
                code = self.codes.get(attributes.get("s", "0"), "")
                if code != self.code_above.get(self.column, ""):
                    self.code_above[self.column] = self.found.formats[self.row, self.column] = code
        elif name in ("v", "is", "f"):
            if self.row > self.last_row or self.column > self.last_column:
                self.extend()
            if self.row <= self.row_before_cut:  # The rows are out of order, so the sheet must be read whole.
                self.found.cuts, self.next_cut = [], math.inf
            if name == "v" and self.cell_type == "e":
                self.parser.CharacterDataHandler = self.error_text.append
                self.parser.EndElementHandler = self.end_error
            elif name == "v" and self.cell_type == "str" and self.found.formulas[-1:] == [(self.row, self.column)]:
                self.found.formulas.pop()
            elif name == "f" and self.cell_type:
                self.found.formulas.append((self.row, self.column))
        elif name == "row":
            self.row_digits = attributes.get("r") or str(self.row + 1)
            self.row, self.column = int(self.row_digits), 0
            if (at := self.parser.CurrentByteIndex) >= self.next_cut and ("r" in attributes or not self.found.cuts):
                self.found.cuts.append(at)
                self.next_cut, self.row_before_cut = at + self.piece_bytes, self.last_row
            if attributes.get("hidden") in _TRUE:
                self.found.hidden_rows.append(self.row)
        elif ":" in name:
            self.start(name.rpartition(":")[2], attributes)
        else:
            self.cell_type = ""
            if name == "mergeCell" and (corners := _RANGE.fullmatch(attributes.get("ref", ""))):
                self.found.merged[int(corners[2]), _column_number(corners[1])] = int(corners[3])

    def find_column(self, place: str) -> int:
        """Finds the column of a cell that is the first in it, gives no place, or gives a place in another row."""
        if not place:
            return self.column + 1
        letters = place.rstrip("0123456789")
        self.row_digits = place[len(letters) :]
        self.row, self.columns[letters] = int(self.row_digits), _column_number(letters)
        return self.columns[letters]

    def end_error(self, _: str) -> None:
        """Records an error's text. Text and end tags are handled only inside an error, for speed."""
        self.parser.CharacterDataHandler = self.parser.EndElementHandler = None
        self.found.errors[self.row, self.column] = "".join(self.error_text) or "#ERROR!"
        self.error_text.clear()

    def extend(self) -> None:
        self.last_row, self.last_column = max(self.row, self.last_row), max(self.column, self.last_column)
        self.found.area, self.found.width = self.last_row * self.last_column, self.last_column
        if self.found.area > self.largest_area:
            problem = f'sheet "{self.sheet_name}" takes the workbook past {limits.WORKBOOK_CELLS:,} cells.'
            raise Unreadable(problem, code="too_many_cells_in_workbook", remedy=_READ_LESS)


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = number * 26 + ord(letter) - ord("A") + 1
    return number
