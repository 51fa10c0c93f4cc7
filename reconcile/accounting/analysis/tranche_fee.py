"""The tranche fee's true-up: each auction's fee against its actual costs. Nothing posts for it.

A row that names its auction keeps it at the start of its memo, which its reversals and moves repeat.
"""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from reconcile.accounting.chart import SERVICES
from reconcile.accounting.matching import Pairing, Pairs, figures, group_of
from reconcile.accounting.postings import Heading, LedgerRow, Lines
from reconcile.accounting.units import Month

FEE, COMMON_COST, SUBLET_REVENUE, DIRECT_COST = KINDS = (
    "tranche_fee",
    "common_admin_cost",
    "sublet_revenue",
    "admin_cost",
)
MOST_YEARS_APART = 10
"""Between a row's month and the auction that it names."""
_NAMED = re.compile(r"\[([0-9]{4}) auction\]")


def memo_naming(auction: int, memo: str) -> str:
    return f"[{auction} auction] {memo}".rstrip()


def can_name(month: Month, auction: int) -> bool:
    return abs(auction - month.year) <= MOST_YEARS_APART


def named_auction(month: Month, memo: str) -> int | None:
    """A memo names only an auction that the column could have."""
    found = _NAMED.match(memo)
    return int(found[1]) if found and can_name(month, int(found[1])) else None


def auction_of(heading: Heading, memo: str) -> int:
    """The year of a row's auction. An auction's fee falls due on June 1, when its energy year starts."""
    next_due = heading.month.year + (heading.month.number >= 6)
    return named_auction(heading.month, memo) or (next_due - 1 if heading.kind == FEE else next_due)


def auction_of_row(row: LedgerRow) -> int | None:
    """None for a posting that is no part of the true-up."""
    is_part = row.kind in KINDS and row.deferral in SERVICES
    return auction_of(Heading(row.month, row.service, row.kind), row.memo) if is_part else None


def reassigned(heading: Heading, lines: Lines, posting: Iterable[int], held: Lines, reversing: Iterable[int]) -> Pairs:
    """Pairs each skipped line that names an auction with the held row that it repeats under another one."""

    def row(of: Lines) -> Callable[[int], Hashable]:
        return lambda p: (group_of(of, p), figures(of, p))

    def with_auction(of: Lines) -> Callable[[int], Hashable]:
        return lambda p: (row(of)(p), auction_of(heading, of.memo[p]))

    named = {p for p, memo in enumerate(lines.memo) if "[" in memo and named_auction(heading.month, memo)}
    named -= set(posting)
    if not named:
        return {}
    kept = sorted(set(range(len(held))) - set(reversing))
    left = Pairing(sorted(set(range(len(lines))) - set(posting)), kept).by(with_auction(lines), with_auction(held))
    return Pairing((p for p in left.ours if p in named), left.theirs).by(row(lines), row(held)).pairs


class AuctionAmount(NamedTuple):
    """The total of some postings, in their kind's natural direction."""

    auction: int
    service: str
    kind: str
    posted_month: Month
    cents: int
    postings: Sequence[int]


@dataclass
class TrueUp:
    """The totals of some postings."""

    by_kind: Counter[str] = field(default_factory=Counter)
    amounts: list[AuctionAmount] = field(default_factory=list)

    @property
    def common_cents(self) -> int:
        return self.by_kind[COMMON_COST] - self.by_kind[SUBLET_REVENUE]

    @property
    def difference_cents(self) -> int:
        """Positive if the fee fell short of the common costs."""
        return self.common_cents - self.by_kind[FEE]

    @property
    def cents(self) -> int:
        """What goes through the charge."""
        return self.difference_cents + self.by_kind[DIRECT_COST]


_Key = TypeVar("_Key", bound=Hashable)


def true_ups(amounts: Iterable[AuctionAmount], key: Callable[[AuctionAmount], _Key]) -> dict[_Key, TrueUp]:
    found: dict[_Key, TrueUp] = {}
    for amount in sorted(amounts, key=lambda amount: amount[:-1]):
        own = found.setdefault(key(amount), TrueUp())
        own.by_kind[amount.kind] += amount.cents
        own.amounts.append(amount)
    return found
