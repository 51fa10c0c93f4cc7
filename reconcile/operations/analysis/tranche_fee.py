"""Reads each auction's fee and costs from the book, and declares their true-up as a report."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from sqlalchemy import Connection

from db import postings
from reconcile.accounting.analysis.tranche_fee import KINDS, AuctionAmount, auction_of
from reconcile.accounting.chart import SERVICES
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.postings import Batch, net_of_moves
from reconcile.accounting.units import Month
from reconcile.operations.reporting import OpenBook
from reconcile.rendering.table import Report
from reconcile.reports.declaration import MONTH, Parameter, ReportType
from reconcile.reports.tranche_fee import tranche_fee_report


def _batches(group: DeferralGroup) -> list[Batch]:
    """A declared deferral may have a kind of the same name, which is no cost of the auction."""
    return [batch for batch in net_of_moves(group.batches) if batch.kind in KINDS and batch.deferral in SERVICES]


def _by_auction(connection: Connection, batch: Batch) -> dict[int, tuple[int, Sequence[int]]]:
    """The total and the ids of each auction's postings. Most batches name none, and their postings are not read."""
    if not postings.has_bracketed_memo(connection, batch):
        return {auction_of(batch.heading, ""): (batch.cents, batch.ids)}
    stored = postings.stored_columns(connection, batch.ids, ("cents", "memo"))
    rows: dict[int, dict[int, int]] = defaultdict(dict)
    for id, cents, memo in zip(batch.ids, stored["cents"], stored["memo"], strict=True):
        rows[auction_of(batch.heading, memo)][id] = cents
    return {auction: (sum(own.values()), list(own)) for auction, own in rows.items()}


def auction_amounts(connection: Connection, group: DeferralGroup, through: Month) -> Iterator[AuctionAmount]:
    for batch in (batch for batch in _batches(group) if batch.posted_month <= through):
        for auction, (cents, ids) in _by_auction(connection, batch).items():
            yield AuctionAmount(auction, batch.service, batch.kind, batch.posted_month, cents, ids)


def _report(opened: OpenBook, until: Month | None) -> Report:
    group = opened.ledger.group()
    posted = (batch.posted_month for batch in _batches(group) if batch.timing != "estimate_reversal")
    through = until or max(posted, default=group.settings.first_month)
    report = tranche_fee_report(list(auction_amounts(opened.connection, group, through)), group.settings, through)
    return replace(report, provisional=through >= group.first_open)


TRANCHE_FEE = ReportType(
    name="tranche-fee",
    title="Tranche fee",
    group="Suppliers",
    summary="each auction's tranche fee against its actual costs",
    about="What each auction's winners paid for its common costs, against what those costs came to.",
    page="/statements/tranche-fee",
    build=_report,
    parameters=(Parameter("until", "Posted through", MONTH, help="the last month (default: the latest posted)"),),
    example="--until 2026-06 --out tranche-fee.pdf",
)
