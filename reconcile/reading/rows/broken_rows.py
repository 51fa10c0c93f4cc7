"""Finds rows of a text file whose cells are not where the header says, though each cell may look valid."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from reconcile.errors import Fault
from reconcile.reading.rows.tables import Integers, Mask, Problems, Table

_AFTER_COMMA = re.compile(r"[0-9]{3}(\.[0-9]*)?[-) ]*")
_WITH_HUNDREDS = re.compile(r"([0-9]{3},)*[0-9]{3}\.[0-9]{2}[-) ]*(,|$)")
_ZERO_FIRST = re.compile(r"0[0-9]{2}(\.[0-9]*)?[-) ]*")
_MAY_BE_REST = re.compile(r"\0[0-9]{3}[-.) \0]")
_ROWS_LOOKED_AT = 10_000
_WITH_CENTS = re.compile(r"[.,][0-9]{2}[-) ]*$")
_ZERO_CENTS = re.compile(r"\.00[-) ]*$")
"""Only an export that gives every amount its cents writes these."""
_ROWS_THAT_SET_A_PATTERN = 3

_TOO_MANY = Fault('the row has more cells than the header. Quote values such as "1,250.00".', code="too_many_cells")
_SPLIT = Fault(
    "a number seems to be split in two at its thousands comma. "
    'Write 1250.00 or "1,250.00", and give the row as many cells as the header has columns. '
    "If they are two numbers, give the first its decimals, such as 95.00.",
    code="number_split",
)
_SWALLOWED = Fault("a stray quotation mark has joined this row to the next. Remove it.", code="rows_joined")
_CUT_SHORT = Fault(
    "the file seems cut short. Export it again; or, if this row is complete, press Enter after it.", code="cut_short"
)


def broken_rows(table: Table, numbers: Mapping[int, Mask], needed: Collection[int], is_entry: Mask) -> Problems:
    """Returns the error in each broken row. `is_entry` is false for totals and notes.

    `numbers` says, by the place of each column of them, which cells are whole numbers of three digits or fewer.
    `needed` has the places of the numbers that every row must have.
    """
    broken = Problems(len(is_entry))
    if table.sheet.separator is not None and is_entry.any():
        broken.put(_cut_short(table, list(numbers), is_entry), _CUT_SHORT)
        broken.put(_split_numbers(table, numbers, needed), _SPLIT)
        broken.put(_too_long(table, is_entry), _TOO_MANY)
        broken.put(_swallowing(table, table.sheet.separator), _SWALLOWED)
        broken.put(~is_entry, None)
    return broken


def _too_long(table: Table, is_entry: Mask) -> Integers:
    """Finds rows with extra cells. An empty one counts too, unless every row ends with a separator."""
    widths = table.widths[is_entry]
    if len(widths) > 1 and (widths == len(table.headings) + 1).all():
        return table.overflowing
    return np.flatnonzero(table.widths > len(table.headings))


def _split_numbers(table: Table, numbers: Mapping[int, Mask], needed: Collection[int]) -> list[int]:
    """Finds rows in which an unquoted 1,250.00 was read as the two cells 1 and 250.00."""
    found = []
    for place, is_short in numbers.items():
        if table.sheet.separator != "," or place + 1 == len(table.headings):
            continue
        irregular = (table.widths != len(table.headings)) | (not table.headings[place + 1])
        neighbors = table.columns[place + 1]
        # In a row of the right length, only a leading zero gives it away, or cents that are out of place or missing.
        may_hide = place + 1 not in needed and is_short.any() and neighbors.has(_MAY_BE_REST)
        suspects = np.flatnonzero(is_short & (irregular | may_hide))
        if not len(suspects):
            continue
        own, others = table.columns[place], np.flatnonzero(~is_short)[:_ROWS_LOOKED_AT]
        usual = [pair for pair in zip(own.take(others), neighbors.take(others), strict=True) if pair[0].strip()]
        cents_follow = place + 1 in numbers and any(_WITH_CENTS.search(neighbor) for _, neighbor in usual)
        has_fixed_cents = any(_ZERO_CENTS.search(cell) for cell, _ in usual) and all(
            map(_WITH_CENTS.search, filter(str.strip, own.take(others)))
        )
        following = zip(*(column.take(suspects) for column in table.columns[place + 1 : place + 4]), strict=True)
        for at, first, cells in zip(map(int, suspects), own.take(suspects), following, strict=True):
            if first.strip() != "0" and (
                ((irregular[at] or has_fixed_cents) and _AFTER_COMMA.fullmatch(cells[0]))
                or (_WITH_HUNDREDS.match(",".join(cells)) and not (cents_follow and "." in cells[0]))
                or (_ZERO_FIRST.fullmatch(cells[0]) and (place + 1 in numbers or cells[0] == "000"))
            ):
                found.append(at)
    return found


def _swallowing(table: Table, separator: str) -> list[int]:
    """Finds rows with a cell that runs past a line end into what looks like another row."""
    enough = min(len(table.headings) - 1, 3)

    def holds_a_row(line: str) -> bool:
        return line.count(separator) - line.count(f"{separator} ") >= enough and any(map(str.isdigit, line))

    return [
        position
        for column in table.columns
        if b"\n" in column.buffer
        for position, cell in enumerate(column)
        if "\n" in cell and any(map(holds_a_row, cell.split("\n")[1:]))
    ]


def _cut_short(table: Table, places: list[int], is_entry: Mask) -> list[int]:
    """Finds a last row that has no line end and is missing cells or cents that all the rows above have."""
    last = len(table.rows) - 1
    above = np.flatnonzero(is_entry[:last])
    if not table.sheet.ends_in_mid_line or not len(above):
        return []
    if table.widths[last] < min(table.widths[above].min(), len(table.headings)):
        return [last]
    place = int(table.widths[last]) - 1
    if place in places and len(above) >= _ROWS_THAT_SET_A_PATTERN:
        cells = table.columns[place]
        (final,) = cells.take([last])
        lacks_cents = re.search("[0-9]", final) and not _WITH_CENTS.search(final)
        if lacks_cents and all(map(_WITH_CENTS.search, cells.take(above))):
            return [last]
    return []
