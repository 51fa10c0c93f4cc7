"""A default's account: what was avoided, spent, drawn and recovered each month, and the postings that follow."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from reconcile.accounting.chart import DEFAULT_KINDS
from reconcile.accounting.postings import Heading
from reconcile.accounting.records import Record
from reconcile.accounting.units import Month, as_usd, spans
from reconcile.errors import Fault
from reconcile.subledgers.computed import Computed, Sources, computed, file_and_row
from reconcile.subledgers.declaration import SubledgerBook
from reconcile.subledgers.settlement.contracts import SettlementTerms
from reconcile.subledgers.settlement.default.records import Default, defaults_of
from reconcile.subledgers.settlement.rules import SettledMonths, SettlementLine, settled_months

COST, RECOVERY = DEFAULT_KINDS


class Amounts(NamedTuple):
    """In cents, for one month or to date."""

    avoided: int = 0
    purchases: int = 0
    takeover: int = 0
    drawn: int = 0

    def plus(self, other: "Amounts") -> "Amounts":
        return Amounts(*map(sum, zip(self, other, strict=True)))

    @property
    def spent(self) -> int:
        return self.purchases + self.takeover

    @property
    def additional(self) -> int:
        return self.spent - self.avoided

    @property
    def recovered(self) -> int:
        """Only of amounts to date."""
        return min(self.drawn, max(self.additional, 0))

    @property
    def held(self) -> int:
        return self.drawn - self.recovered


class AccountMonth(NamedTuple):
    """A month's own delivery, with the later allocations of earlier months that are on its statement."""

    month: Month
    own: Amounts
    to_date: Amounts
    recovery_cents: int
    record: Record


class Account(NamedTuple):
    default: Default
    months: Sequence[AccountMonth]
    worked: Sequence[Month]
    """The months of delivery that have their allocation and their replacement."""
    avoided: Sequence[SettlementLine]
    """The lines of the defaulter's contracts in those months."""
    allocated: Sequence[Month]

    @property
    def to_date(self) -> Amounts:
        return self.months[-1].to_date if self.months else Amounts()

    def through(self, last: Month) -> "Account":
        lines = [line for line in self.avoided if line.allocation.posts_in <= last]
        return self._replace(months=[own for own in self.months if own.month <= last], avoided=lines)

    @property
    def waiting(self) -> list[Month]:
        """The months whose replacement is in, but not their allocation."""
        rows = self.default.replacements.items()
        return [month for month, row in rows if month not in self.worked and (row.cost_cents or row.drawn_cents)]


def _account(default: Default, settled: SettledMonths) -> Account:
    allocated = [month for month, service in settled if service == default.service]
    worked = [month for month in default.months if month in allocated and not default.needs_replacement(month)]
    worked += [month for month in default.replacements if month > default.months[-1] and month not in worked]
    lines = [line for month in worked for line in settled.get((month, default.service), ())]
    own = [line for line in lines if line.contract in default.contracts]
    avoided, takeover, records = Counter[Month](), Counter[Month](), dict[Month, Record]()
    for line in own:
        avoided[line.allocation.posts_in] += line.avoided_cents
        records[line.allocation.posts_in] = line.allocation.record
    for line in (line for line in lines if line.contract in default.takeovers):
        # If the new supplier defaults in turn, what that saves or costs is on its own account.
        takeover[line.allocation.posts_in] += line.posting.cents + line.avoided_cents
    months, before = [], Amounts()
    for month in sorted({*worked, *avoided, *takeover}):
        row = default.replacements.get(month) if month in worked else None
        amounts = Amounts(avoided[month], row.cost_cents if row else 0, takeover[month], row.drawn_cents if row else 0)
        to_date, record = before.plus(amounts), row.record if row else records.get(month, default.record)
        months.append(AccountMonth(month, amounts, to_date, to_date.recovered - before.recovered, record))
        before = to_date
    return Account(default, months, worked, own, allocated)


def accounts(sources: Sources, settled: SettledMonths | None = None) -> list[Account]:
    """Works out every default, in either mode, including its months before the book's first."""
    if not (defaults := defaults_of(sources)):
        return []
    if settled is None:
        settled = settled_months(replace(sources, faults=[], notices=[]))  # Settlement itself reports these.
    return [_account(own, settled) for own in defaults]


def _amounts(account: Account) -> Iterator[Computed]:
    default = account.default
    for month, own, to_date, recovery, record in account.months:
        formula = f"Supply bought in place of the defaulter's, from {default.day} ({file_and_row(default.record)})"
        heading = Heading(month, default.service, COST)
        yield computed(heading, default.supplier, "Replacement supply", own.purchases, formula, record)
        formula = (
            f"To date, {as_usd(to_date.spent)} spent - {as_usd(to_date.avoided)} avoided = "
            f"{as_usd(to_date.additional)} of additional cost, and {as_usd(to_date.drawn)} drawn. The lesser, but not "
            f"below zero, is {as_usd(to_date.recovered)}, less {as_usd(to_date.recovered - recovery)} recovered before"
        )
        heading = Heading(month, default.service, RECOVERY)
        yield computed(heading, default.supplier, "Credit security", recovery, formula, record)


def _mode(sources: Sources, month: Month) -> str:
    return sources.terms(SettlementTerms, month).mode


def _waiting(account: Account) -> str:
    return (
        f"{account.default.service} has no allocation for {spans(account.waiting)}, so the replacement of "
        f"{account.default.supplier}'s supply and its recovery do not post yet."
    )


def default_postings(sources: Sources, settled: SettledMonths | None = None) -> list[Computed]:
    """The postings of the months that are settled in post mode."""
    found = accounts(sources, settled)
    sources.notices += (_waiting(account) for account in found if account.waiting)
    return [row for account in found for row in _amounts(account) if _mode(sources, row.heading.month) == "post"]


def default_double_counts(book: SubledgerBook, due: Sequence[Computed]) -> Iterator[Fault]:
    """Other contingency costs and recoveries may be imported, so only an equal amount is taken for the same one."""
    for posting in (posting for posting in due if posting.heading.kind in DEFAULT_KINDS and posting.cents):
        held = book.held(posting.heading)
        actual = [p for p, is_estimate in enumerate(held.lines.estimate) if not is_estimate]
        amounts = [held.lines.cents[p] for p in actual]
        if sum(amounts) == posting.cents or amounts.count(posting.cents) > amounts.count(-posting.cents):
            position = next((p for p in actual if held.lines.cents[p] == posting.cents), actual[-1])
            problem = (
                f"this imports {as_usd(posting.cents)} as {' '.join(posting.heading)}, which is also computed for the "
                f"default of {posting.counterparty}, so it would count twice. Leave the row out (if it has posted, "
                "reverse it)."
            )
            source_id, row = held.batches[position].source_id, held.lines.row[position]
            yield book.fault_at(source_id, row, problem, code="imported_and_computed")


def default_findings(book: SubledgerBook, months: Sequence[Month]) -> Iterator[Fault]:
    """In check mode, finds the amounts that differ from those imported."""
    if not book.records("default"):
        return
    due = Counter[Heading]()
    for account in accounts(book.sources):
        for posting in _amounts(account):
            due[posting.heading] += posting.cents
    for heading, cents in sorted(due.items()):
        if heading.month in months and _mode(book.sources, heading.month) == "check":
            lines = book.held(heading).lines
            imported = sum(
                amount for amount, is_estimate in zip(lines.cents, lines.estimate, strict=True) if not is_estimate
            )
            if imported != cents:
                problem = f"{heading.kind} has {as_usd(imported)} imported, but the defaults come to {as_usd(cents)}."
                yield Fault(f"{heading.service} {heading.month}: {problem}", code="default")
