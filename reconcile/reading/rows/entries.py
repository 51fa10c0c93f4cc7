"""Reads a table as a type of file: checks every cell, reports every error, and returns the valid entries."""

from collections import Counter
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from operator import or_

import numpy as np
import pandas as pd

from reconcile.accounting.chart import Chart
from reconcile.accounting.units import plain, round_to
from reconcile.errors import Fault, Remedy
from reconcile.reading import limits
from reconcile.reading.cells.columns import (
    PARTS_OF_UNIT,
    NumberColumn,
    ReadNumbers,
    blank_cell,
    read_dates,
    read_each,
    read_text,
)
from reconcile.reading.cells.dates import says_utc
from reconcile.reading.cells.numbers import Evidence, Mark, decimal_mark
from reconcile.reading.cells.spelling import squash
from reconcile.reading.file_types import KWH, Column, Dates, Numbers, Text, Words
from reconcile.reading.findings import Unreadable, name_rows
from reconcile.reading.inputs import Reading
from reconcile.reading.layouts.fitting import Header
from reconcile.reading.layouts.layout import if_harmless
from reconcile.reading.layouts.units import ENERGY_UNITS, in_unit
from reconcile.reading.rows.broken_rows import broken_rows
from reconcile.reading.rows.objections import ReadTable, question_meanings
from reconcile.reading.rows.report_rows import check_titles, find_report_rows
from reconcile.reading.rows.tables import Cells, Integers, Mask, Problems, Table
from reconcile.reading.rows.totals import dated_totals, wrong_totals

_HEADINGS_NAMED = 12


class TableReader(ReadTable):
    """For an export, first set `ignored` to the rows that its layout ignores, and `sections` to its headings."""

    def __init__(self, table: Table, header: Header, chart: Chart, reading: Reading) -> None:
        super().__init__(table, header, chart)
        self.reading, self.file_type, self.places = reading, header.file_type, header.places
        self.ignored, self.sections = self.mask([]), list[int]()
        self.if_an_entry: dict[int, Remedy] = {}
        """What to do about each total that could be an entry, if it does not add up."""
        self.problems: dict[str, Problems] = {}

    def entries(self) -> pd.DataFrame:
        """Returns the valid entries, indexed by row number, with each of the type's columns that the table has.

        Dates and words are categories, blank if not given; numbers are whole units, missing if not given. Dated
        postings have a `day` too. Ignored rows are returned unchecked, for their totals.
        """
        check_titles(self.table, self.header, self.reading)
        problem = f"the file has a header for {self.file_type.label} but no rows. Fill it in, or export it again."
        if not len(self.table.rows):
            raise Unreadable(problem, code="no_rows")
        self.read_labels()
        self.read_numbers()
        is_entry, totals = self.set_report_rows_aside()
        short = {self.places[name]: read.is_short for name, read in self.numbers.items()}
        broken = broken_rows(self.table, short, self.header.places_of(Numbers, required=True), is_entry)
        for position, fault in broken.at(np.flatnonzero(broken.mask)[: limits.ERRORS]).items():
            self.reading.add(fault, int(self.table.rows[position]))
        self.read_texts()
        self.check_totals(is_entry, totals, bool(broken.mask.any()))
        valid = is_entry & ~broken.mask
        valid &= ~self.report_problems((valid & ~self.ignored) | self.mask(totals), totals)
        for name, read in self.numbers.items():
            if read.holds.absent:
                valid &= ~read.blank
            self.mention_rounding(name, valid & ~self.ignored)
        if not valid.any() and not self.reading.faults:
            raise Unreadable(problem, code="no_rows")
        self.mention_unread()
        index = pd.Index(self.table.rows)
        columns = {name: pd.Series(values, index, values.dtype, copy=False) for name, values in self.values.items()}
        entries = pd.DataFrame(columns, copy=False)
        return entries if valid.all() else entries[valid]

    def cells(self, column: Column) -> Cells:
        return self.table.columns[self.places[column.name]]

    def mask(self, positions: list[int]) -> Mask:
        mask = np.zeros(len(self.table.rows), dtype=bool)
        mask[positions] = True
        return mask

    def read_numbers(self) -> None:
        chosen, separator = self.reading.options.decimal, self.table.sheet.separator
        numeric = [(column, column.holds) for column in self.header.columns if isinstance(column.holds, Numbers)]
        readers = {column.name: NumberColumn(self.cells(column), holds) for column, holds in numeric}
        whole_file: Evidence = sum((reader.evidence for reader in readers.values()), Counter())
        for column, holds in numeric:
            own = readers[column.name].evidence
            evidence = own if own["point"] or own["comma"] else whole_file
            mark = chosen or decimal_mark(evidence, separator)
            if mark == "comma" and own and not chosen and separator != ";":
                self.reading.notice(f"the {column.name} column is read with a decimal comma: 12,50 is 12.50.")
            read = self.numbers[column.name] = readers.pop(column.name).read(mark)
            if column.name == "kwh" and "unit" in self.values:
                self.read_in_row_units(read, column, mark)
            self.values[column.name] = pd.arrays.IntegerArray(read.units, read.blank)
            self.problems[column.name] = _with_range_checked(read, column, holds)

    def read_in_row_units(self, read: ReadNumbers, column: Column, mark: Mark | None) -> None:
        """Reads each quantity again in the unit that its row gives. One that is not energy is left out."""
        units, read.rounding = self.values["unit"], read.rounding.copy()
        for unit in set(units.categories) & set(ENERGY_UNITS):
            own, here = NumberColumn(self.cells(column), in_unit(KWH, unit)).read(mark), np.asarray(units == unit)
            read.units[here], read.rounding[here] = own.units[here], own.rounding[here]
            read.problems.put(here, None)
            read.problems.put_each(own.problems.at(np.flatnonzero(here)))
        if others := np.flatnonzero(~units.isin(["", *ENERGY_UNITS]) & (read.units != 0)).tolist():
            self.reading.notice(f"the quantity in {self.name_rows(others)} is not energy, and is not read as kWh.")
            read.units[others], read.rounding[others], read.blank[others] = 0, 0, True

    def read_labels(self) -> None:
        for column in self.header.columns:
            name, cells, holds = column.name, self.cells(column), column.holds
            if isinstance(holds, Dates):
                is_utc = says_utc(self.heading(name), self.notes_on_time())
                read = read_dates(cells, column, holds, self.heading(name), is_utc, self.reading)
                self.values[name], days, self.problems[name] = read
                if self.file_type.is_postings and (name == "day" or "day" not in self.places):
                    self.values["day"] = days
            elif isinstance(holds, Words):
                self.values[name], self.problems[name] = read_each(cells.blocks(), column, holds.vocabulary(self.chart))

    def notes_on_time(self) -> Iterator[str]:
        yield from map(" ".join, self.table.titles)
        for heading, cells in zip(self.table.headings, self.table.columns, strict=True):
            if squash(heading) in ("timezone", "tz"):
                yield from set(cells)

    def read_texts(self) -> None:
        for column in self.header.columns:
            if isinstance(column.holds, Text):
                read = read_text(self.cells(column), len(self.table.rows), column, column.holds)
                self.values[column.name], self.problems[column.name] = read

    def set_report_rows_aside(self) -> tuple[Mask, list[int]]:
        """Returns which rows are entries, and the positions of the totals."""
        labels = [column for column in self.file_type.required if isinstance(column.holds, Dates | Words)]
        sections = self.mask(self.sections)
        is_readable = ~reduce(or_, (self.problems[column.name].mask for column in labels), sections)
        found = find_report_rows(self.table, self.header, np.flatnonzero(~is_readable & ~sections), self.reading)
        fill_in = "If this row is an entry, its month is blank: fill it in."
        self.if_an_entry = dict.fromkeys(found.unlabeled, Remedy(fill_in, fill_in))
        for position, label in dated_totals(self, is_readable & ~self.ignored, self.reading).items():
            self.if_an_entry[position] = if_harmless(self.layout, label, "this row is an entry")
            found.totals.append(position)
        found.totals.sort()
        is_entry = ~self.mask(found.totals + found.notes + found.fillers + self.sections)
        question_meanings(self, is_entry & ~self.ignored, ~is_readable, self.reading)
        if found.notes:
            self.reading.notice(f"ignored the note in {self.name_rows(found.notes)}.")
        if unchecked := [position for position in found.totals if self.ignored[position]]:
            self.reading.notice(f"the layout ignores the total in {self.name_rows(unchecked)}, so it is not checked.")
        return is_entry, [position for position in found.totals if not self.ignored[position]]

    def check_totals(self, is_entry: Mask, totals: list[int], rows_are_broken: bool) -> None:
        """Checks the totals' numbers against each column whose entries are all valid."""
        if not totals:
            return
        for problems in self.problems.values():
            problems.put(totals, None)
        for name, read in self.numbers.items():
            problems = self.problems[name]
            if not rows_are_broken and not (is_entry & ~self.ignored & problems.mask).any():
                wrong = wrong_totals(read, is_entry, totals)
                if wrong and self.ignored.any():  # A report may or may not count the rows that its layout ignores.
                    without = wrong_totals(read, is_entry & ~self.ignored, totals)
                    wrong = {position: problem for position, problem in wrong.items() if position in without}
                for position in wrong.keys() & self.if_an_entry:
                    wrong[position] = replace(wrong[position], remedy=self.if_an_entry[position])
                problems.put_each(wrong)
            problems.put_each(read.problems.at(totals))

    def report_problems(self, among: Mask, totals: list[int]) -> Mask:
        invalid = self.mask([])
        for column in self.header.columns:
            problems, heading = self.problems[column.name], self.heading(column.name)
            invalid |= (wrong := problems.mask & among)
            positions = np.flatnonzero(wrong)[: limits.ERRORS].copy()
            rows, texts = self.table.rows[positions].tolist(), self.cells(column).take(positions)
            for fault, row, text in zip(problems.at(positions).values(), rows, texts, strict=True):
                self.reading.add(fault, row, heading, text)
        if totals and not self.reading.faults:
            self.reading.notice(f"the total in {self.name_rows(totals)} agrees with the rows, and is not imported.")
        return invalid

    def mention_rounding(self, name: str, valid: Mask) -> None:
        rounding, holds = self.numbers[name].rounding, self.numbers[name].holds
        added = rounding[valid & (rounding != 0)]
        if count := len(added):
            net = plain(round_to(Fraction(int(added.sum()), PARTS_OF_UNIT * 10**holds.places), holds.places + 4))
            self.reading.notice(
                f"rounded {count:,} {'figure' if count == 1 else 'figures'} in the {name} column to "
                f"{'whole cents' if holds.places == 2 else f'{holds.places} decimals'}, a net change of {net}."
            )

    def mention_unread(self) -> None:
        """Mentions unread columns and hidden rows, which reveal a misspelled heading or a filter left on."""
        read = self.places.values()
        unread = [
            f'"{heading[:40]}"' if heading else f"column {place + 1} (no heading)"
            for place, (heading, cells) in enumerate(zip(self.table.headings, self.table.columns, strict=True))
            if place not in read and (heading or any(map(str.strip, cells)))
        ]
        if unread and not self.file_type.published:
            more = " and others" if len(unread) > _HEADINGS_NAMED else ""
            self.reading.notice(f"these columns are not read: {', '.join(unread[:_HEADINGS_NAMED])}{more}.")
        if hidden := np.flatnonzero(np.isin(self.table.rows, self.table.sheet.hidden_rows)).tolist():
            self.reading.notice(f"hidden rows are read like any other: {self.name_rows(hidden)}.")

    def name_rows(self, positions: list[int]) -> str:
        return name_rows(self.table.rows[positions].tolist())


def _with_range_checked(read: ReadNumbers, column: Column, holds: Numbers) -> Problems:
    """A cell that cannot be read keeps that error."""
    below = holds.below * 10**holds.places
    checks = {Fault(holds.too_large, code="number_too_large"): (read.units >= below) | (read.units <= -below)}
    if not holds.signed:
        checks[Fault(f"the {column.name} cannot be negative. Correct it.", code="negative_number")] = read.units < 0
    if column.required and not holds.absent:
        checks[blank_cell(column)] = read.blank
    problems, is_read = deepcopy(read.problems), ~read.problems.mask
    for problem, fails in checks.items():
        problems.put(fails & is_read, problem)
    return problems


def groups_of(entries: pd.DataFrame, names: Sequence[str]) -> list[tuple[tuple[str, ...], Integers]]:
    """The positions of the entries that are alike in some columns of categories, in order of their values."""
    if entries.empty:
        return []
    categories = [entries[name].cat for name in names]
    keys = np.ravel_multi_index([each.codes for each in categories], [len(each.categories) for each in categories])
    keys = keys.astype(np.min_scalar_type(keys.max()))
    order = np.argsort(keys, kind="stable")
    starts = np.append(0, np.flatnonzero(np.diff(keys[order])) + 1)
    values = zip(*(entries[name].array.take(order[starts]).tolist() for name in names), strict=True)
    return sorted(zip(values, np.split(order, starts[1:]), strict=True), key=lambda group: group[0])
