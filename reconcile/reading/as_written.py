"""A file's cells as they were written, by row number, without reading the rows that come before."""

import csv
import io
import re
import zlib
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, groupby, islice

import numpy as np

from reconcile.reading.cells.spelling import MARKS
from reconcile.reading.file_types import FileType
from reconcile.reading.files import sheets_of
from reconcile.reading.inputs import Reading, ReadOptions
from reconcile.reading.layouts.layout import Layout
from reconcile.reading.roll_forwards.figures import Entry, entries_of
from reconcile.reading.roll_forwards.lines import find_lines
from reconcile.reading.rows.headers import find_header
from reconcile.reading.sheets.sheets import Sheet, first_rows
from reconcile.reading.sheets.text_files import split_lines

_BLOCK_ROWS = 1_000
_LONE_RETURN = re.compile(rb"\r(?!\n)")
_QUOTE, _LINE_END = b'"\n'


@dataclass(frozen=True)
class WrittenTable:
    """The rows under the header, in compressed blocks of separated text. It never changes, so threads may share it."""

    sheet: str
    """Blank for a text file."""
    headings: Sequence[str]
    places: dict[str, int]
    """Where each column that is read is in a row, by our name for it."""
    separator: str
    blocks: Sequence[bytes] = field(repr=False)
    starts: Sequence[int] = field(repr=False)
    """The number of each block's first row, and then one more than the last row's."""

    @property
    def header_row(self) -> int:
        return self.starts[0] - 1

    @property
    def last_row(self) -> int:
        return self.starts[-1] - 1

    @property
    def size(self) -> int:
        """About how many bytes it holds."""
        return sum(map(len, self.blocks))

    def cells(self, numbers: Iterable[int]) -> Iterator[tuple[int, list[str]]]:
        """Yields these rows with their numbers, skipping any that do not exist. Ascending order is quickest."""
        within = (number for number in numbers if self.header_row < number <= self.last_row)
        for block, wanted in groupby(within, lambda number: bisect_right(self.starts, number) - 1):
            start = self.starts[block]
            source = split_lines(map(bytes.decode, io.BytesIO(zlib.decompress(self.blocks[block]))), self.separator)
            rows = list(first_rows(source, self.starts[block + 1] - start))
            yield from ((number, rows[number - start]) for number in wanted)


def written_table(
    content: bytes,
    file_types: Sequence[FileType],
    options: ReadOptions,
    layout: Layout | None,
    block_bytes: int = 1 << 15,
) -> WrittenTable:
    """Opens the table that an import with these options finds, or raises `Unreadable` as that import would."""
    reading = Reading(file_types=file_types, options=options, layouts=[layout] if layout else [])
    if layout and layout.roll_forward:
        return _listed_cells(
            entries_of(find_lines(sheets_of(content, reading), options.date_order), layout.roll_forward)
        )
    header = find_header(sheets_of(content, reading), reading)
    sheet = header.sheet
    *_, headings = map(_shown, first_rows(sheet.rows(), header.row))
    runs = _text_blocks(sheet, header.row, block_bytes) if sheet.separator else _workbook_blocks(sheet, header.row)
    blocks, starts = [], [header.row + 1]
    for block, count in runs:
        blocks.append(zlib.compress(block, 1))
        starts.append(starts[-1] + count)
    return WrittenTable(sheet.name, headings, header.places, sheet.separator or ",", blocks, starts)


def _listed_cells(entries: Sequence[Entry]) -> WrittenTable:
    """A roll-forward has many figures in a row, so its cells are listed, one to a row."""
    headings = ["Cell", "Line", "Month", "Service", "Read as", "As written"]
    rows = [
        [cell, line.label, month, mapped.service, mapped.kind + (", sign reversed" if mapped.negative else ""), text]
        for row, line, mapped, (month, cell, text, _) in entries
        if row
    ]
    blocks = list(_workbook_blocks(Sheet(lambda: iter(rows)), 0))
    starts = list(accumulate((count for _, count in blocks), initial=2))
    places = {name: at for at, name in enumerate(("cell", "memo", "month", "service", "kind", "amount"))}
    return WrittenTable("", headings, places, ",", [zlib.compress(block, 1) for block, _ in blocks], starts)


def _shown(cells: Sequence[str]) -> list[str]:
    return [cell.strip(MARKS) for cell in cells]


def _workbook_blocks(sheet: Sheet, header_row: int) -> Iterator[tuple[bytes, int]]:
    rows = islice(sheet.rows(), header_row, None)
    while batch := list(map(_shown, islice(rows, _BLOCK_ROWS))):
        text = io.StringIO()
        csv.writer(text, quoting=csv.QUOTE_ALL).writerows(batch)
        yield text.getvalue().encode(), len(batch)


def _text_blocks(sheet: Sheet, header_row: int, block_bytes: int) -> Iterator[tuple[bytes, int]]:
    text, separator = sheet.text, str(sheet.separator)
    if _LONE_RETURN.search(text):  # Windows' line ends are changed block by block, which saves a copy of the file.
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    stream = io.BytesIO(text)
    rows = split_lines(map(bytes.decode, stream), separator)
    list(first_rows(rows, header_row))
    while (start := stream.tell()) < len(text):
        block = text[start : text.find(b"\n", start + block_bytes) + 1 or len(text)]
        if (count := _count_rows(block, separator)) is not None:
            stream.seek(start + len(block))
        else:
            count = 0
            for _ in first_rows(rows, len(block)):
                count += 1
                if stream.tell() >= start + len(block):
                    break
            block = text[start : stream.tell()]
        yield block.replace(b"\r\n", b"\n"), count


def _count_rows(block: bytes, separator: str) -> int | None:
    """Counts rows without splitting them. Returns None unless quotation marks only enclose whole cells."""
    codes, unended = np.frombuffer(block, np.uint8), not block.endswith(b"\n")
    if _QUOTE not in block:
        return int(np.count_nonzero(codes == _LINE_END)) + unended
    quotes = np.flatnonzero(codes == _QUOTE)
    before = codes[quotes[::2] - 1][int(quotes[0] == 0) :]
    if len(quotes) % 2 or not ((before == ord(separator)) | (before == _LINE_END) | (before == _QUOTE)).all():
        return None
    return int(np.count_nonzero(np.searchsorted(quotes, np.flatnonzero(codes == _LINE_END)) % 2 == 0)) + unended
