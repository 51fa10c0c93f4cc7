"""Settles the suppliers as each close found the book, and checks each result against the ledger.

One settlement is made from another. The months before the first one that has changed between the two are kept.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from sqlalchemy import Connection

from db import chain
from db import sources as stored
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.records import Record, Versions
from reconcile.accounting.settings import Settings
from reconcile.accounting.units import Month, as_usd, month_of
from reconcile.errors import RUN_VERIFY, Fault, Refused
from reconcile.operations.book.state import group_at, lockings
from reconcile.operations.caching import Caches
from reconcile.operations.subledgers import SubledgerView
from reconcile.subledgers.computed import Computed
from reconcile.subledgers.settlement import SETTLEMENT
from reconcile.subledgers.settlement.contracts import SettlementTerms
from reconcile.subledgers.settlement.default.account import default_postings
from reconcile.subledgers.settlement.hourly import HOURLY_TYPES
from reconcile.subledgers.settlement.rules import (
    EARLIEST,
    LATEST,
    SettledMonths,
    first_month_affected,
    served,
    settled_months,
)
from reconcile.subledgers.settlement.statements import Statement, statements


class Settled(NamedTuple):
    """A settlement that agrees with the ledger."""

    before: float
    """The entry of the close that found the book so. It is infinite for the book as it is now."""
    settings: Settings
    terms: Mapping[Month, SettlementTerms]
    months: SettledMonths
    of_defaults: Sequence[Computed]


def _entry(record: Record) -> int:
    return record.entry or 0


class _Records:
    """Every version of settlement's records, read once."""

    def __init__(self, connection: Connection) -> None:
        self._every = {type: stored.in_order(connection, type) for type in SETTLEMENT.reads}
        self.arrived = stored.arrivals(connection, "allocation")
        self._hours = {type: defaultdict[str, list[int]](list) for type in HOURLY_TYPES}
        for type, months in self._hours.items():
            for position, record in enumerate(self._every[type]):
                months[record.key[:7]].append(position)

    def between(self, type: str, first: float, before: float) -> list[Record]:
        every = self._every[type]
        return every[bisect_left(every, first, key=_entry) : bisect_left(every, before, key=_entry)]

    def versions(self, type: str, before: float, since: Month) -> Versions:
        """Hourly records are many, so those of earlier months are left out."""
        if type not in self._hours:
            return stored.newest(type, self.between(type, 0, before))
        count = bisect_left(every := self._every[type], before, key=_entry)
        months = (own[: bisect_left(own, count)] for month, own in self._hours[type].items() if month >= since)
        return stored.newest(type, (every[position] for position in sorted(at for own in months for at in own)))


def _check(book: SubledgerView, settled: Settled, since: Month, faults: list[Fault]) -> None:
    """Compares what is due with what has posted, in the months from one on."""
    recent = (own for own in settled.months.values() if own and own[-1].allocation.statement_month >= since)
    lines = served(line for own in recent for line in own)
    computed = [line.posting for line in lines if settled.terms[line.allocation.month].mode == "post"]
    first = max(since, settled.settings.first_month)
    due = (row for row in (*computed, *settled.of_defaults) if row.heading.month >= first)
    for row in book.unposted(due, (batch for batch in book.group.batches if batch.month >= since)):
        if row.cents:
            problem = f"{row.counterparty}, {' '.join(row.heading)}: {as_usd(row.cents)} more is owed than has posted."
            faults.append(Fault(problem, code="statement_differs_from_ledger"))
    if faults:
        problem = "No statement was written, because it would not agree with the ledger."
        raise Refused(problem, faults, code="statement_differs_from_ledger", remedy=RUN_VERIFY)


class Settlements:
    """Settlement as it applies to each month: as the month's close found it, or as it is now.

    It is quickest when asked for the months in order.
    """

    def __init__(self, connection: Connection, now: DeferralGroup, caches: Caches) -> None:
        self.lockings, self._connection, self._now, self._caches = lockings(connection, now), connection, now, caches
        self._bases: dict[int | None, Hashable] = {}
        self._found: dict[int | None, Settled] = {}
        self._parsed: dict[int, Any] = {}
        self._last: Settled | None = None

    @cached_property
    def _records(self) -> _Records:
        return _Records(self._connection)

    def _basis(self, close: int | None) -> Hashable:
        """Covers all that a settlement reads, and nothing else. So an import of other files leaves it good."""
        if close not in self._bases:
            entry = chain.entry(self._connection, close) if close else None
            self._bases[close] = entry.hash if entry else SubledgerView(self._connection, self._now, SETTLEMENT).basis
        return self._bases[close]

    def _changes(
        self, other: Settled, before: float, settings: Settings, terms: Mapping[Month, SettlementTerms]
    ) -> Iterator[Month]:
        """Where each difference from another settlement begins: in records, settings or postings."""
        first, last = sorted((other.before, before))
        for type in SETTLEMENT.reads:
            yield from (first_month_affected(type, record) for record in self._records.between(type, first, last))
        if settings.first_month != other.settings.first_month:
            yield EARLIEST
        yield from (month for month, own in terms.items() if other.terms.get(month) != own)
        posted = (batch for batch in self._now.batches if first <= batch.entry_id < last and batch.role == "computed")
        yield from (batch.month for batch in posted if batch.kind in SETTLEMENT.posts)

    def _settle(self, close: int | None) -> Settled:
        group, before = group_at(self._connection, close, None) if close else self._now, close or math.inf
        book, other = SubledgerView(self._connection, group, SETTLEMENT, close), self._last
        sources = book.sources_of({}, self._records.arrived)
        allocated = (month_of(month) for month, entry in self._records.arrived.items() if entry < before)
        terms = {month: sources.terms(SettlementTerms, month) for month in allocated}
        since = min(self._changes(other, before, group.settings, terms), default=LATEST) if other else EARLIEST
        records = {type: self._records.versions(type, before, since) for type in SETTLEMENT.reads}
        sources = replace(sources, records=records, already_parsed=self._parsed)
        months = {key: lines for key, lines in other.months.items() if key[0] < since} if other else {}
        months |= settled_months(sources, since)
        settled = Settled(before, group.settings, terms, months, default_postings(sources, months))
        # A default's account is worked out whole each time, since a later record can change an earlier month of it.
        moved = {*settled.of_defaults} ^ {*(other.of_defaults if other else ())}
        _check(book, settled, min([since, *(row.heading.month for row in moved)]), sources.faults)
        return settled

    def _close_of(self, month: Month) -> int | None:
        """The entry that first locked a month: the close of a charge or of the month."""
        position = bisect_left(self.lockings, month, key=lambda locking: locking.through)
        return self.lockings[position].entry if position < len(self.lockings) else None

    def settled(self, month: Month) -> Settled:
        if (close := self._close_of(month)) not in self._found:
            self._found[close] = self._caches.large(self._basis(close), lambda: self._settle(close))
        self._last = self._found[close]
        return self._last

    def stated(self, month: Month) -> list[Statement]:
        def work() -> list[Statement]:
            previous = self.settled(before).months
            return statements(month, self.settled(month).months, previous)

        before = month.plus(-1)
        key = month, self._basis(self._close_of(month)), self._basis(self._close_of(before))
        return self._caches.small(key, work)
