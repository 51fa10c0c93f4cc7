"""Reads a whole column at once: dates, known words, free text or numbers.

Each different date or word is read once. A million amounts have only a few dozen shapes: $1,250.00 and $9,876.54 are
both $1,111.11. Reading a shape once gives the sign and the decimal places of every cell that has it.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from reconcile.accounting.units import round_whole
from reconcile.errors import Fault
from reconcile.reading import limits
from reconcile.reading.cells.dates import (
    changed_by_excel,
    date_orders,
    days_without_years,
    read_date,
    read_day,
    with_zones,
)
from reconcile.reading.cells.numbers import Evidence, Mark, evidence_of, read_number
from reconcile.reading.cells.spelling import checked_text, keyboard
from reconcile.reading.cells.texts import Texts
from reconcile.reading.file_types import Column, Dates, Numbers, Text, Words
from reconcile.reading.findings import BadCell
from reconcile.reading.inputs import Reading
from reconcile.reading.rows.tables import BETWEEN_CELLS, Cells, Codes, Integers, Mask, Problems, Refusals, distinct

Labels: TypeAlias = "pd.Categorical[str]"

_YEAR_AS_NUMBER = re.compile(r"^([12])[,. ]?([0-9]{3})(?:[.,]0+)?$")


def blank_cell(column: Column) -> Fault:
    zero = ", with 0 if there was none" if isinstance(column.holds, Numbers) else ""
    return Fault(f"the {column.name} is blank. Fill it in{zero}.", code="blank_cell")


def read_dates(
    cells: Cells, column: Column, holds: Dates, heading: str, is_utc: bool, reading: Reading
) -> tuple[Labels, Labels, Problems]:
    """Reads a column as months, or as days if it is `of_days`. Also returns the day of each cell that has one."""
    codes, written = distinct(cells.blocks())
    texts = with_zones(written, heading, is_utc, reading)
    doubts = changed_by_excel(texts)
    orders = date_orders(texts, holds.of_days, reading.options.date_order, reading)
    read = partial(read_day, orders=orders) if holds.of_days else partial(read_date, orders=orders, edge=holds.edge)
    dates, refusals = _meanings(texts, column, read)
    doubts |= days_without_years(texts, dates, is_sparse=column.name != "month")
    refusals = list(map(doubts.get, texts, refusals))
    values = [each if holds.of_days or (holds.keeps_day and each[8:] != "01") else each[:7] for each in dates]
    days = [each if len(each) > 7 else "" for each in dates]
    return _labels(values, codes), _labels(days, codes), _problems(codes, refusals)


def _labels(meanings: list[str], codes: Codes) -> Labels:
    labels = pd.Categorical(meanings)
    return pd.Categorical.from_codes(labels.codes[codes], dtype=labels.dtype, validate=False)


def _problems(codes: Codes, refusals: Refusals) -> Problems:
    (problems := Problems(len(codes))).put_by_code(codes, refusals)
    return problems


def read_text(cells: Cells, row_count: int, column: Column, holds: Text) -> tuple[Texts, Problems]:
    """Reads a column of text, normalizing spaces and accented letters so that what looks equal is equal."""
    problems, changed, start = Problems(row_count), dict[int, bytes](), 0
    for number, block in enumerate(cells.blocks()):
        text = np.frombuffer(f"{BETWEEN_CELLS}{block}{BETWEEN_CELLS}".encode(), np.uint8)
        ends, is_space = np.flatnonzero(text == 0), (text > 0) & (text <= ord(" "))
        longest = np.diff(ends).max() - 1
        if holds.often_a_year or not block.isascii() or is_space[ends[1:] - 1].any() or is_space[ends[:-1] + 1].any():
            normal = unicodedata.normalize("NFC", block).replace("\N{NO-BREAK SPACE}", " ")
            texts = list(map(str.strip, normal.split(BETWEEN_CELLS)))
            if holds.often_a_year:
                texts = [_YEAR_AS_NUMBER.sub(r"\1\2", each) for each in texts]
            longest = max(map(len, texts))
            if (standard := BETWEEN_CELLS.join(texts)) != block:
                changed[number] = standard.encode()
        suspect = any(mark[-1] in block and mark in block for mark in ("#", "E+", "Err:"))  # One character is quick.
        if suspect or column.required or longest > limits.CELL_CHARACTERS:
            codes, texts = distinct([block])
            refusals = _meanings(texts, column, partial(checked_text, identifies=holds.identifies))[1]
            problems.put_by_code(codes, refusals, start)
        start += len(ends) - 1
    if changed:
        as_written, cells = cells, Cells()
        for number, block in enumerate(as_written.blocks()):
            cells.add(changed.pop(number) if number in changed else block.encode())
    return Texts.of(cells, row_count), problems


def read_each(blocks: Iterable[str], column: Column, read: Callable[[str], str]) -> tuple[Labels, Problems]:
    """Reads a column by reading each of its distinct texts once."""
    codes, texts = distinct(blocks)
    meanings, refusals = _meanings(texts, column, read)
    return _labels(meanings, codes), _problems(codes, refusals)


def _meanings(texts: list[str], column: Column, read: Callable[[str], str]) -> tuple[list[str], Refusals]:
    """What each distinct text means, and why any is refused."""
    meanings = [""] * len(texts)
    refusals: Refusals = [None] * len(texts)
    different: dict[Fault, Fault] = {}  # A million different texts may all have one error.
    keeps_marks = isinstance(column.holds, Words) and column.holds.keeps_marks
    for code, text in enumerate(texts):
        try:
            if trimmed := text.strip():
                meanings[code] = read(text if keeps_marks else trimmed)
            elif column.required:
                refusals[code] = blank_cell(column)
        except BadCell as problem:
            refusals[code] = different.setdefault(problem.fault, problem.fault)
    return meanings, refusals


_MOST_DIGITS = 18  # any number of this many fits in 64 bits
_LEADING_ZERO = re.compile(rb"0(?<![0-9.,]0)")
_TO_SHAPE = bytes.maketrans(b"0123456789\xff", b"11111111110")
_NOT_DIGITS = bytes(code for code in range(1, 256) if code not in b"0123456789")
_DIGITS_MATTER = re.compile(r"(?![0-9])\d|[eE\uff25\uff45].*[01]|#")  # full-width digits, an exponent, an error's name
_SHORT = re.compile(r"[-+($ ]*1[01]{0,2}")
_SHAPES_AS_EVIDENCE = 10_000

PARTS_OF_UNIT = 10**12
"""How finely the effect of rounding is measured."""


@dataclass
class ReadNumbers:
    """Each array has an item for each row."""

    holds: Numbers
    units: Integers
    blank: Mask
    rounding: Integers
    """What rounding added, in `PARTS_OF_UNIT`. It may be a read-only zero for every row, which takes no memory."""
    problems: Problems
    is_short: Mask
    """The cell could be the part of a number before its first thousands comma."""


class NumberColumn:
    def __init__(self, cells: Cells, holds: Numbers) -> None:
        self.cells, self.holds = cells, holds
        self.codes, self.shapes = distinct(map(_shapes, cells.blocks()))
        # A rate or a percent has no thousands, so its one mark is its decimal mark.
        settled = {"1,250": "comma", "1.250": "point"} if holds.below * Fraction(10) ** -holds.power <= 1000 else {}
        self.evidence: Evidence = Counter()
        for shape, count in zip(self.shapes[:_SHAPES_AS_EVIDENCE], np.bincount(self.codes).tolist(), strict=False):
            if proof := evidence_of(shape, holds.unit):
                self.evidence[settled.get(proof, proof)] += count

    def read(self, mark: Mark | None) -> ReadNumbers:
        """Reads every cell, rounding halves away from zero. Numbers past `holds.below` are kept, for totals."""
        blank = np.array([keyboard(shape).lower() in ("", *self.holds.absent) for shape in self.shapes])
        # By shape: the sign, or 0 if there is none to give, and the power of ten that turns digits into units.
        signs, powers = np.zeros((2, len(self.shapes)), dtype=np.int64)
        refusals: Refusals = [None] * len(self.shapes)
        for code in np.flatnonzero(~blank).tolist():
            try:
                signs[code], powers[code] = self._sign_and_power(self.shapes[code], mark)
            except BadCell as problem:
                refusals[code] = problem.fault
        unsettled = (signs == 0) & ~blank & np.array([fault is None for fault in refusals])
        units, rounding = self._scale_digits(signs, powers, may_round=bool(unsettled.any() or (powers < 0).any()))
        is_short = np.array([_SHORT.fullmatch(shape) is not None for shape in self.shapes])[self.codes]
        read = ReadNumbers(self.holds, units, blank[self.codes], rounding, _problems(self.codes, refusals), is_short)
        singly = np.flatnonzero(unsettled[self.codes])
        for position, text in zip(singly.tolist(), self.cells.take(singly), strict=True):
            try:
                read.units[position], read.rounding[position] = self._read_singly(text, mark)
            except BadCell as problem:
                read.problems.put(position, problem.fault)
        return read

    def _sign_and_power(self, shape: str, mark: Mark | None) -> tuple[int, int]:
        """Returns a shape's sign and power of ten, or zeros if each of its cells must be read separately."""
        if _DIGITS_MATTER.search(shape):
            return 0, 0
        number = read_number(shape, mark, self.holds.unit)
        power = self.holds.places + self.holds.power + int(number.as_tuple().exponent)
        if shape.count("0") + shape.count("1") + max(power, 0) > _MOST_DIGITS or 10**-power > PARTS_OF_UNIT:
            return 0, 0
        return -1 if number.is_signed() else 1, power

    def _scale_digits(self, signs: Integers, powers: Integers, may_round: bool) -> tuple[Integers, Integers]:
        """Each cell's units, and what rounding added: zeros where its shape has no sign."""
        multipliers, divisors = 10 ** np.maximum(powers, 0), 10 ** np.maximum(-powers, 0)
        units = np.zeros(len(self.codes), np.int64)
        rounding = np.zeros_like(units) if may_round else np.broadcast_to(np.int64(0), units.shape)
        here = slice(0, 0)
        for digits in map(_digits, self.cells.blocks()):
            here = slice(here.stop, here.stop + len(digits))
            codes = self.codes[here]
            sign, exact, divisor = signs[codes], digits * multipliers[codes], divisors[codes]
            size = (exact + divisor // 2) // divisor
            units[here] = sign * size
            if divisor.max() > 1:
                rounding[here] = sign * (size * divisor - exact) * (PARTS_OF_UNIT // divisor)
        return units, rounding

    def _read_singly(self, text: str, mark: Mark | None) -> tuple[int, int]:
        exact = Fraction(read_number(text, mark, self.holds.unit)) * 10 ** (self.holds.places + self.holds.power)
        units = round_whole(exact)
        if abs(units) >= 10**_MOST_DIGITS:
            raise BadCell(self.holds.too_large, code="number_too_large")
        return units, round_whole((units - exact) * PARTS_OF_UNIT)


def _shapes(block: str) -> str:
    """Turns every digit into 1, except a leading zero, which tells 0,125 from 1,125."""
    return _LEADING_ZERO.sub(b"\xff", block.encode()).translate(_TO_SHAPE).decode()


def _digits(block: str) -> Integers:
    """Each cell's digits as one whole number, which means nothing if there are too many of them."""
    digits = f"{BETWEEN_CELLS}{block}".encode().translate(None, _NOT_DIGITS)
    return np.fromstring(digits.replace(BETWEEN_CELLS.encode(), b" 0"), dtype=np.int64, sep=" ")
