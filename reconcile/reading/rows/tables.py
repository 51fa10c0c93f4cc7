"""A table: the text cells under a header, held compactly by column. Nothing here knows what the columns mean."""

import csv
import re
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress, count, islice, pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reconcile.errors import Fault
from reconcile.reading import limits
from reconcile.reading.findings import Unreadable
from reconcile.reading.inputs import Progress, quietly
from reconcile.reading.rows.regular_rows import end_of, gathered, regular_blocks
from reconcile.reading.sheets.sheets import Sheet, first_rows
from reconcile.reading.sheets.text_files import rows_from

Integers = NDArray[np.int64]
Codes = NDArray[np.int32]
Mask = NDArray[np.bool_]
Refusals = list[Fault | None]
"""The error, if any, of each distinct text of a column."""

BETWEEN_CELLS = "\0"
_BATCH_ROWS = 256  # few enough to stay in the processor's cache, and not to trigger garbage collection
_BATCHES_IN_BLOCK = 64
_LONGEST_AS_NUMBERS = 24
_FIRST_BYTES = np.array([(1 << 8 * length) - 1 for length in range(9)], np.uint64)
_GUARDED = re.compile(rb"""(?<![^\0])(?:="([^"\0]*)"|'([0-9]+))(?![^\0])""")


@dataclass
class Cells:
    """One column, as one buffer of UTF-8: a string for each cell would take five times the memory.

    It is written and read in blocks, each a run of cells with `BETWEEN_CELLS` between them.
    In the buffer, that also follows each block.
    """

    buffer: bytearray = field(default_factory=bytearray)
    block_ends: list[int] = field(default_factory=list)

    def add(self, block: bytes) -> None:
        self.buffer += block
        self.buffer.append(0)
        self.block_ends.append(len(self.buffer))

    def blocks(self) -> Iterator[str]:
        return (self.buffer[start : end - 1].decode() for start, end in pairwise([0, *self.block_ends]))

    def __iter__(self) -> Iterator[str]:
        for block in self.blocks():
            yield from block.split(BETWEEN_CELLS)

    def has(self, pattern: re.Pattern[str]) -> bool:
        """Searches the cells in lower case, with `BETWEEN_CELLS` before and after each."""
        return any(pattern.search(f"{BETWEEN_CELLS}{block.lower()}{BETWEEN_CELLS}") for block in self.blocks())

    def mentions(self, words: Sequence[bytes]) -> bool:
        """A quick test to make before `has`. Letters are tried first, since they are much quicker to find."""
        blocks = (self.buffer[start:end].lower() for start, end in pairwise([0, *self.block_ends]))
        return any(all(letter in block for letter in word) and word in block for block in blocks for word in words)

    def take(self, positions: Sequence[int] | Integers) -> Iterator[str]:
        """The cells at these positions, which ascend."""
        wanted, start = np.asarray(positions, dtype=np.int64), 0
        for block in self.blocks() if len(wanted) else ():
            end = start + block.count(BETWEEN_CELLS) + 1
            here = wanted[np.searchsorted(wanted, start) : np.searchsorted(wanted, end)] - start
            if len(here):
                yield from map(block.split(BETWEEN_CELLS).__getitem__, here.tolist())
            start = end


def distinct(blocks: Iterable[str]) -> tuple[Codes, list[str]]:
    """Returns a code for each cell, and each distinct text at the index of its code."""
    indexes: dict[str, int] = defaultdict(count().__next__)
    codes = bytearray()
    for block in blocks:
        cells, places = _without_repeats(block)
        codes += np.fromiter(map(indexes.__getitem__, cells), np.int32, len(cells))[places].tobytes()
    return np.frombuffer(codes, np.int32), list(indexes)


def _without_repeats(block: str) -> tuple[list[str], NDArray[np.intp]]:
    """A block's cells, and the place of each among them. If any cell is long, the repeats are left in.

    Short cells are compared as numbers, eight bytes at a time, which is quicker than making a string of each.
    """
    text = np.frombuffer(block.encode() + bytes(8), np.uint8)
    ends = np.flatnonzero(text[:-7] == 0)
    starts = np.append(0, ends[:-1] + 1)
    lengths = ends - starts
    if (longest := lengths.max()) > _LONGEST_AS_NUMBERS:
        return block.split(BETWEEN_CELLS), np.arange(len(ends))
    numbers = np.ndarray(len(text) - 7, "<u8", text, strides=(1,))  # One begins at each byte.
    places = np.zeros(len(ends), np.intp)
    for done in range(0, longest, 8):
        at = np.minimum(starts + done, ends)
        own, different = pd.factorize(numbers[at] & _FIRST_BYTES[np.minimum(ends - at, 8)])
        places = pd.factorize(places * len(different) + own)[0] if done else own
    examples = np.empty(places.max() + 1, np.intp)
    examples[places] = np.arange(len(places))
    return gathered(text, starts[examples], lengths[examples]).decode().split(BETWEEN_CELLS), places


class Problems:
    """What is wrong with a column's cells, by the row's position. It stays small even if every cell is wrong."""

    def __init__(self, row_count: int) -> None:
        self._indexes = np.zeros(row_count, np.uint8)
        self._faults: dict[Fault | None, int] = {None: 0}

    @property
    def mask(self) -> Mask:
        return self._indexes > 0

    def _index(self, fault: Fault | None) -> int:
        if fault not in self._faults:
            self._faults[fault] = len(self._faults)
            self._indexes = self._indexes.astype(np.min_scalar_type(len(self._faults)), copy=False)
        return self._faults[fault]

    def put(self, where: int | list[int] | Integers | Mask, fault: Fault | None) -> None:
        """Replaces the error of some cells. None clears it."""
        index = self._index(fault)
        self._indexes[where] = index

    def put_by_code(self, codes: Codes, refusals: Refusals, start: int = 0) -> None:
        """Gives each distinct text's error to every cell that has that text. The codes are of cells from `start` on."""
        if any(refusals):
            indexes = list(map(self._index, refusals))
            found = np.array(indexes, self._indexes.dtype)[codes]
            np.copyto(self._indexes[start : start + len(codes)], found, where=found > 0)

    def at(self, positions: Sequence[int] | Integers) -> dict[int, Fault]:
        """The errors of those of these cells that have one."""
        faults, wanted = list(self._faults), np.asarray(positions, np.int64)
        found = zip(wanted.tolist(), self._indexes[wanted].tolist(), strict=True)
        return {position: fault for position, index in found if (fault := faults[index])}

    def put_each(self, faults: Mapping[int, Fault]) -> None:
        for position, fault in faults.items():
            self.put(position, fault)


@dataclass(frozen=True)
class Table:
    """A row's position is its index in `rows`. Rows with no cell filled are left out."""

    sheet: Sheet
    titles: list[list[str]]
    headings: list[str]
    columns: list[Cells]
    rows: Codes
    """Each row's number, as a spreadsheet would show it."""
    widths: Codes
    """How many cells each row had, before it was padded or cut to the width of the header."""
    overflowing: Integers
    """Positions of the rows that had something beyond the header's last column."""

    def take(self, positions: Sequence[int] | Integers) -> Iterator[tuple[str, ...]]:
        return zip(*(column.take(positions) for column in self.columns), strict=True)


def read_table(sheet: Sheet, header_row: int, progress: Progress = quietly) -> Table:
    source = sheet.rows()
    *titles, headings = first_rows(source, header_row)
    width = len(headings)
    if width > limits.COLUMNS:
        raise Unreadable(f"the table has more than {limits.COLUMNS:,} columns. Remove some.", code="too_many_columns")
    most_rows = min(limits.ROWS, limits.TABLE_CELLS // width)
    columns, regular = [Cells() for _ in headings], 0
    if sheet.separator and (start := end_of([*titles, headings], sheet.text, sheet.separator)):
        for end, blocks in regular_blocks(sheet.text, start, sheet.separator, width):
            if (more := regular + blocks[0].count(0) + 1) > most_rows:
                break
            for column, block in zip(columns, blocks, strict=True):
                column.add(_unguarded(block))
            start, regular = end, more
            progress(f"reading row {header_row + regular:,}")
        source = rows_from(sheet.text, sheet.separator, start)
    rows, widths, overflowing = array("i", [0]) * regular, array("i", [width]) * regular, array("q")
    np.asarray(rows)[:] = np.arange(header_row + 1, header_row + 1 + regular, dtype=np.int32)
    batches = _batches(source, header_row, regular, most_rows)
    while True:
        runs: list[list[str]] = []
        for numbers, batch in islice(batches, _BATCHES_IN_BLOCK):
            lengths = list(map(len, batch))
            if lengths.count(width) < len(batch):
                overflowing.extend(at for at, row in enumerate(batch, len(rows)) if "".join(row[width:]).strip())
                batch = [row[:width] + [""] * (width - len(row)) for row in batch]
            rows.fromlist(numbers)
            widths.fromlist(lengths)
            runs.append(list(map(BETWEEN_CELLS.join, zip(*batch, strict=True))))
        if not runs:
            break
        for column, run in zip(columns, zip(*runs, strict=True), strict=True):
            column.add(_unguarded(BETWEEN_CELLS.join(run).encode()))
        progress(f"reading row {rows[-1]:,}")
    headings = [heading.strip() for heading in headings]
    return Table(sheet, titles, headings, columns, np.asarray(rows), np.asarray(widths), np.asarray(overflowing))


def _unguarded(block: bytes) -> bytes:
    """Strips the guard from ="004417" or '004417, which exports write so that a spreadsheet keeps the zeros."""
    if (b"=" in block and b'="' in block) or (b"'" in block and b"\0'" in b"\0" + block):
        return _GUARDED.sub(lambda found: found[1] or found[2] or b"", block)
    return block


def _batches(
    source: Iterator[list[str]], header_row: int, rows_read: int, most_rows: int
) -> Iterator[tuple[list[int], list[list[str]]]]:
    """The other rows that are not empty, a batch at a time, with their numbers."""
    number, last_number = header_row + 1 + rows_read, header_row + 1 + most_rows
    while True:
        batch: list[list[str]] = []
        try:
            batch.extend(islice(source, _BATCH_ROWS))
        except csv.Error as error:
            raise _why_unsplit(error, number + len(batch)) from None
        if not batch:
            return
        numbers, number = range(number, number + len(batch)), number + len(batch)
        if number > last_number:
            raise Unreadable(f"the file has more than {most_rows:,} rows. Split it by month.", code="too_many_rows")
        filled = list(map(any, batch))
        if all(filled):
            yield list(numbers), batch
        elif any(filled):
            yield list(compress(numbers, filled)), list(compress(batch, filled))


def _why_unsplit(error: csv.Error, row: int) -> Unreadable:
    """Explains an error of the csv module, which tells its errors apart only by their text."""
    if "end of data" in str(error):
        problem = "a quotation mark opens here and never closes, or the file is cut short. Close it, or export again."
        return Unreadable(problem, row, code="unclosed_quote")
    if "field limit" in str(error):
        problem = "a cell is far too long, or a quotation mark opens here and never closes. Shorten it, or close it."
        return Unreadable(problem, row, code="cell_too_long")
    problem = 'a quotation mark is out of place. Remove it, or quote the whole cell and double the mark: "5"" pipe".'
    return Unreadable(problem, row, code="misplaced_quote")
