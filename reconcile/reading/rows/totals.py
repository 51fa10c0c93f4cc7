"""Totals: finds those that have a date and an account, and so look like entries, and checks that each adds up."""

import re
from collections.abc import Mapping, Sequence
from enum import IntEnum
from fractions import Fraction
from itertools import chain, pairwise, product

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reconcile.accounting.units import round_whole
from reconcile.errors import Fault
from reconcile.reading.cells.columns import PARTS_OF_UNIT, ReadNumbers
from reconcile.reading.cells.dates import month_number
from reconcile.reading.cells.numbers import written
from reconcile.reading.cells.spelling import MERGED, STARS, TOTAL, squash
from reconcile.reading.findings import Findings
from reconcile.reading.layouts.layout import accepts, if_harmless
from reconcile.reading.rows.objections import ReadTable
from reconcile.reading.rows.tables import Codes, Integers, Mask, Table, distinct

_TOTAL_WORDS = (b"total", b"sum", b"*")
_MAY_BE_TOTAL = re.compile(r"totals?\b|sum\b|\0 *\*")
_MOST_NAMES = 10_000
_OF_NO_ENTRY = re.compile(
    r"(grand|sub|report)?totals?|sum|grand|sub|report|running|net|of|for|the|all|by|to|date|gl|account|acct|activity"
    r"|period|page|day|daily|week|weekly|month|monthly|quarter|year|[mqy]td|debits?|credits?|[0-9]+"
    r"|result|overall|summary|current|change|ttl|and"
)
_NAME_COLUMNS = ("counterparty", "supplier", "reference")
_VARY_WITHIN_A_TOTAL = ("day", "unit", "debit_or_credit", "estimate")
_WHEN = ("month", "period", "fiscal_year")
_MOST_SUBTOTALS_SPANNED = 500
_MAY_BE_A_TOTAL = (
    "this row equals the sum of those above or below it, and may be their total. If it is, label it Total. "
    "If it is an entry, give it a description or a reference of its own."
)


class _Label(IntEnum):
    NONE = 0
    MAY_BE_A_NAME = 1
    """Total Example Power"""
    IF_IT_ADDS_UP = 2
    """Total Alder Energy, where other rows say Alder Energy; or Total, where a company's name belongs"""
    TOTAL = 3
    """Total, Monthly total, or Total for 555100"""


def _words_of_an_entry(text: str) -> list[str]:
    words = re.findall(r"[^\W_]+", text.lower())
    return [word for word in words if not _OF_NO_ENTRY.fullmatch(word) and not month_number(word)]


def _label(text: str, others: set[str], is_name: bool) -> _Label:
    if STARS.fullmatch(text):
        return _Label.MAY_BE_A_NAME
    if not TOTAL.search(text):
        return _Label.NONE
    if not (rest := _words_of_an_entry(text)) or text.lower().split()[1:2] == ["for"]:
        return _Label.IF_IT_ADDS_UP if is_name else _Label.TOTAL
    return _Label.IF_IT_ADDS_UP if squash("".join(rest)) in others else _Label.MAY_BE_A_NAME


def _labels(table: Table, places: Mapping[int, str]) -> NDArray[np.int8]:
    labels = np.zeros(len(table.rows), np.int8)
    for place, name in places.items():
        if table.columns[place].mentions(_TOTAL_WORDS) and table.columns[place].has(_MAY_BE_TOTAL):
            codes, texts = distinct(table.columns[place].blocks())
            others = set(map(squash, texts[:_MOST_NAMES]))
            own = [_label(text.strip(), others, name in _NAME_COLUMNS) for text in texts]
            labels = np.maximum(labels, np.array(own, np.int8)[codes])
    return labels


def may_be_total(table: Table) -> Mask:
    """The rows in which any cell reads like the label of a total."""
    return _labels(table, dict.fromkeys(range(len(table.columns)), "")) > _Label.NONE


def _rows_summed(changes: Mask, figures: Sequence[Integers], plain: Mask, any_label: bool) -> tuple[Codes, Mask]:
    """For each row, how many plain rows just above it add up to it; and whether it ends a run of one group's rows.

    `changes` says, for each row but the last, whether the next is of another group.
    """
    begins = np.concatenate([[True], changes | ~plain[:-1]])
    beginnings = [begins]
    if any_label:  # A labeled total may also span groups, from the last total or from the top.
        beginnings += [np.roll(~plain, 1), np.zeros_like(begins)]
    summed = np.zeros(len(plain), np.int32)
    for units, is_start in product(figures, beginnings):
        start = np.arange(len(plain), dtype=np.int32)
        np.maximum.accumulate(np.multiply(start, is_start, out=start), out=start)
        sums = np.zeros(len(units), np.int64)  # Of the plain rows above each row.
        np.cumsum(np.multiply(units[:-1], plain[:-1], out=sums[1:]), out=sums[1:])
        sums -= sums[start]
        if len(equal := np.flatnonzero((units == sums) & (units != 0))):
            counts = np.cumsum(plain, dtype=np.int32) - plain
            summed[equal] = np.maximum(summed[equal], counts[equal] - counts[start[equal]])
    return summed, np.append(begins[1:], True)


def _is_described(cells: Mapping[str, str]) -> bool:
    return any(map(_words_of_an_entry, cells.values()))


def dated_totals(read: ReadTable, is_entry: Mask, findings: Findings) -> dict[int, str]:
    """Returns the label of each total among the entries, by its position, and objects to possible totals."""
    if read.header.file_type.published or not read.numbers:
        return {}
    table, texts, numbers = read.table, read.texts, read.numbers
    figures = [each.units for name, each in numbers.items() if not each.holds.is_rate and name != "kwh"]
    if "debit" in numbers and "credit" in numbers:
        figures.append(numbers["debit"].units - np.abs(numbers["credit"].units))
    codes = {name: values for name, values in read.values.items() if isinstance(values, pd.Categorical)}

    # A group's rows have one service, kind and account, and one month.
    changes = np.zeros(len(is_entry) - 1, bool)
    for name in codes.keys() - set(_VARY_WITHIN_A_TOTAL):
        changes |= np.diff(codes[name].codes) != 0
    labels = _labels(table, texts) * is_entry
    plain, any_label = is_entry & (labels < _Label.IF_IT_ADDS_UP), bool(labels.any())
    summed, ends_run = _rows_summed(changes, figures, plain, any_label)
    if any_label:  # A total may be above its rows.
        below = _rows_summed(changes[::-1], [units[::-1] for units in figures], plain[::-1], False)[0][::-1]
        summed = np.where((labels > 0) & (below > 1), np.maximum(summed, below), summed)
    suspects = np.flatnonzero(
        is_entry & ((labels > _Label.MAY_BE_A_NAME) | ((labels > 0) & (summed > 0)) | ((summed > 1) & ends_run))
    )
    if not len(suspects):
        return {}
    accounts = np.zeros(len(is_entry), np.int64)
    for name in sorted(codes.keys() - {*_VARY_WITHIN_A_TOTAL, *_WHEN}):
        accounts = accounts * len(codes[name].categories) + codes[name].codes
    plain_accounts, firsts = np.unique(accounts[plain], return_index=True)
    first_plain = dict(zip(plain_accounts.tolist(), np.flatnonzero(plain)[firsts].tolist(), strict=True))
    totals = {}
    above = np.maximum(suspects - 1, 0)
    wanted = np.union1d(suspects, above)
    cells = [dict(zip(wanted.tolist(), column.take(wanted), strict=True)) for column in table.columns]

    def own_texts(row: int) -> dict[str, str]:
        named = ((name, cells[place][row]) for place, name in texts.items() if name)
        return {name: "" if text.startswith(MERGED) else text.strip() for name, text in named}

    for position, previous in zip(suspects.tolist(), above.tolist(), strict=True):
        own, before = own_texts(position), own_texts(previous) if position else {}
        label, count = labels[position], summed[position]
        says_total = (cells[place][position] for place in texts if TOTAL.search(cells[place][position]))
        memos = (cells[place][position] for place, name in texts.items() if name == "memo")
        if accepts(read.layout, text := next(chain(says_total, memos), "").strip()):
            continue
        names = {name: own[name] for name in _NAME_COLUMNS if own.get(name) and own[name] != before.get(name)}
        if any(not TOTAL.search(text) for text in names.values()):  # A document or a company of its own.
            is_doubtful = label > _Label.MAY_BE_A_NAME and count > 1
        elif label > _Label.MAY_BE_A_NAME:
            follows_details = first_plain.get(accounts[position], position) < position
            if count > 1 or (follows_details and (count or label == _Label.TOTAL)):
                totals[position] = text
            continue
        elif label:
            is_doubtful = count > 1 or not names
        else:
            is_merged = any(column[position].startswith(MERGED) for column in cells)
            is_doubtful = not _is_described(own) and (is_merged or _is_described(before))
        if is_doubtful:
            otherwise = if_harmless(read.layout, text, "you cannot change the file") if text else None
            fault = Fault(_MAY_BE_A_TOTAL, value=text, code="may_be_a_total", remedy=otherwise)
            findings.objections.append(([int(table.rows[position])], fault))
    return totals


def wrong_totals(read: ReadNumbers, is_entry: Mask, totals: list[int]) -> dict[int, Fault]:
    """What is wrong with each total in one column, by its position.

    A total is the sum of the entries since an earlier total, or since the top, or of them all.
    It may have been taken before or after the entries were rounded.
    """
    # Running sums, and running effects of rounding: at the top, at each total, and at the end.
    rounded, added = [0], [0]
    has_entries, places = [], read.holds.places
    for start, end in pairwise([0, *totals, len(is_entry)]):
        entries = start + np.flatnonzero(is_entry[start:end])
        rounded.append(rounded[-1] + sum(read.units[entries].tolist()))
        added.append(added[-1] + int(read.rounding[entries].sum()))
        has_entries.append(len(entries) > 0)

    def adds_up(stated: int, start: int, end: int) -> bool:
        units, parts = rounded[end] - rounded[start], added[end] - added[start]
        return stated == units or (parts != 0 and stated == round_whole(units - Fraction(parts, PARTS_OF_UNIT)))

    wrong, unreadable = {}, read.problems.at(totals)
    nearest = 0
    for end, position in enumerate(totals, 1):
        nearest = end - 1 if has_entries[end - 1] else nearest
        stated = int(read.units[position])
        if read.blank[position] or position in unreadable or adds_up(stated, 0, end) or adds_up(stated, 0, -1):
            continue
        if not any(adds_up(stated, start, end) for start in range(nearest, 0, -1)[:_MOST_SUBTOTALS_SPANNED]):
            sums = (rounded[end] - rounded[nearest], rounded[end] or rounded[-1])
            found = min(sums if has_entries[end - 1] else sums[1:], key=lambda each: abs(each - stated))
            wrong[position] = Fault(
                f"the rows add up to {written(found, places)}, which differs from this total by "
                f"{written(abs(stated - found), places)}. Look for a missing or changed row, or correct the total.",
                code="wrong_total",
            )
    return wrong
