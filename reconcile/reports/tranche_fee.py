"""The schedule of the tranche fee's true-up, by auction. The report and the filing package show the same one."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from operator import attrgetter
from typing import Any

from reconcile.accounting.analysis.tranche_fee import (
    COMMON_COST,
    DIRECT_COST,
    FEE,
    KINDS,
    SUBLET_REVENUE,
    AuctionAmount,
    TrueUp,
    true_ups,
)
from reconcile.accounting.settings import Settings
from reconcile.accounting.units import Month, dollars, spans
from reconcile.rendering.table import Column, Links, NumberedPostings, Report, Table, cell_at
from reconcile.reports.spelling import run_of

_AUCTION, _SERVICE = Column("auction", "Auction", "word"), Column("service", "Service", "word")
_FIGURES = (
    Column("common_costs", "Common costs", "sum"),
    Column("sublet_revenue", "Sublet revenue", "sum"),
    Column("net_common_costs", "Net common", "sum"),
    Column("fee", "Tranche fee", "sum"),
    Column("difference", "Difference", "sum"),
    Column("direct_costs", "Direct costs", "sum"),
    Column("total", "Through the charge", "sum"),
)
_KINDS_BEHIND = {
    "common_costs": (COMMON_COST,),
    "sublet_revenue": (SUBLET_REVENUE,),
    "net_common_costs": (COMMON_COST, SUBLET_REVENUE),
    "fee": (FEE,),
    "difference": (COMMON_COST, SUBLET_REVENUE, FEE),
    "direct_costs": (DIRECT_COST,),
    "total": KINDS,
}
_METHOD = (
    "Net common is the common costs less sublet revenue, and the difference is that less the fee. The difference and "
    "the direct costs go through the reconciliation charge; parentheses are a credit to customers.",
    "A fee belongs to the auction held before its energy year. A cost or sublet revenue belongs to the auction whose "
    "fee next falls due, on June 1. A row that names its auction belongs to that one.",
)


def _table(key: str, title: str, labels: Sequence[Column], lines: Mapping[Any, TrueUp]) -> Table:
    def formulas(position: int) -> dict[str, str]:
        common, sublet, net, fee, difference, direct, _ = (cell_at(key, position, own.key) for own in _FIGURES)
        return {
            "net_common_costs": f"{common}-{sublet}",
            "difference": f"{net}-{fee}",
            "total": f"{difference}+{direct}",
        }

    def links(position: int) -> Links:
        amounts = list(lines.values())[position].amounts
        return {
            column: NumberedPostings(tuple(sorted(chain(*(own.postings for own in amounts if own.kind in kinds)))))
            for column, kinds in _KINDS_BEHIND.items()
        }

    nothing = "No fee or administrative cost is posted."
    table = Table(key, title, [*labels, *_FIGURES], nothing=nothing, formulas=formulas, links=links)
    for names, own in lines.items():
        cents = own.by_kind[COMMON_COST], own.by_kind[SUBLET_REVENUE], own.common_cents, own.by_kind[FEE]
        figures = map(dollars, (*cents, own.difference_cents, own.by_kind[DIRECT_COST], own.cents))
        table.rows.append((*map(str, names), *figures))
    return table


def _cautions(amounts: Sequence[AuctionAmount], first_month: Month, through: Month) -> Iterator[str]:
    """Says where a zero or a difference is not the auction's whole figure."""
    for auction, own in true_ups(amounts, attrgetter("auction")).items():
        due = Month.of(auction, 6)
        if early := spans(month for month in due.plus(-12).through(due.plus(-1)) if month < first_month):
            yield f"{auction} auction: its costs of {early} precede these records, so the difference is not final."
        elif through < due.plus(-1) or (through < due and FEE not in own.by_kind):
            yield f"{auction} auction: its fee is not due until {due}, so the difference is not final."
        elif FEE not in own.by_kind:
            yield f"{auction} auction: its fee was due in {due}, and none is posted."
        elif COMMON_COST not in own.by_kind:
            yield f"{auction} auction: no common costs are posted. Any booked as {DIRECT_COST} show as direct."


def tranche_fee_report(
    amounts: Sequence[AuctionAmount], settings: Settings, through: Month, period: Sequence[Month] = ()
) -> Report:
    """`amounts` are those posted through a month. A filing's `period` gets a table that ties to its roll-forward."""
    by_service = attrgetter("auction", "service")
    tables = [
        _table("auctions", "By auction", [_AUCTION], true_ups(amounts, lambda amount: (amount.auction,))),
        _table("services", "By auction and service", [_AUCTION, _SERVICE], true_ups(amounts, by_service)),
    ]
    about = f"Posted through {through}. Amounts are in dollars."
    if period:
        own = true_ups((amount for amount in amounts if amount.posted_month in period), by_service)
        tables.append(_table("period", "In the reconciliation period", [_AUCTION, _SERVICE], own))
        about = f"The reconciliation period is {run_of(period)}. {about}"
    notes = [*_cautions(amounts, settings.first_month, through), *_METHOD]
    return Report("Tranche fee true-up", about, settings.company, tables, notes)
