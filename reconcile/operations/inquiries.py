"""The books as they stand now, for the questions that change nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

from db import sources
from db.accounts import unconfirmed_restore
from db.chain import Entry
from reconcile.accounting.deferral_group import Close, DeferralGroup
from reconcile.accounting.estimates import Estimate
from reconcile.accounting.ledger import Ledger
from reconcile.operations.approval.submissions import pending_preparation
from reconcile.operations.book.book import Book
from reconcile.operations.book.state import load_estimates
from reconcile.operations.subledgers import SubledgerView
from reconcile.subledgers.billing import BILLING
from reconcile.subledgers.computed import Sources
from reconcile.subledgers.settlement import SETTLEMENT
from reconcile.subledgers.settlement.default.account import Account, accounts


def current_ledger(book: Book) -> Ledger:
    with book.reading() as session:
        return session.ledger()


def current_group(book: Book, deferral: str | None = None) -> DeferralGroup:
    with book.reading() as session:
        return session.group(deferral)


def pending_restore(book: Book) -> Entry | None:
    with book.database.reading() as connection:
        return unconfirmed_restore(connection)


@dataclass(frozen=True)
class OpenGroup:
    """What the look ahead starts from."""

    group: DeferralGroup
    settlement: Sources | None
    estimates: Sequence[Estimate]
    prepared: Close | None
    """The close that is pending approval."""
    billing: Sources
    """The billing files' rows that the next close, or a later one, will reprice."""
    defaults: Sequence[Account]


def open_group(book: Book, deferral: str | None, with_settlement: bool) -> OpenGroup:
    """Read the deferrals of BGS or of a declared charge, and if asked, the records behind the capacity true-up."""
    types = ("contract", "capacity", "allocation", "default")
    with book.reading() as session:
        group, connection, settlement = session.group(deferral), session.connection, None
        view = SubledgerView(connection, group, SETTLEMENT)
        defaults = accounts(view.sources) if not deferral and view.records("default") else []
        if with_settlement or defaults:
            settlement = Sources({type: sources.versions(connection, type) for type in types})
        pending = pending_preparation(connection, group.settings.declared_charge)
        estimates = load_estimates(connection, group.batches)
        since = group.next_cycle.effective.plus(-1)
        billing = Sources({type: sources.versions(connection, type, None, since) for type in BILLING.reads})
    return OpenGroup(group, settlement, estimates, pending.record.close if pending else None, billing, defaults)
