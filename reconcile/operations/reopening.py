"""Supersedes the latest close, and opens its months again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from db.writer import EntryWriter
from reconcile.accounting.months import Month
from reconcile.errors import Refused
from reconcile.operations.approval_notices import tell_reopened
from reconcile.operations.approval_state import is_required
from reconcile.operations.book import Book
from reconcile.operations.filed import refiling_notice
from reconcile.operations.moves import cancel_overtaken_estimates, put_right
from reconcile.operations.packages import set_aside_superseded
from reconcile.operations.state import settings_of, standing_close


@dataclass(frozen=True)
class Reopened:
    window: Sequence[Month]
    folder: Path
    notices: Sequence[str]


def reopen(book: Book, effective: Month, reason: str, deferral: str | None = None) -> Reopened:
    with book.writing() as session:
        connection = session.connection
        wanted, latest = standing_close(connection, effective, deferral), standing_close(connection, None, deferral)
        if wanted.entry.id != latest.entry.id:
            raise Refused(f"Only the latest close can be reopened, and that is {latest.effective}. Reopen it first.")
        ledger, writer = session.ledger(), EntryWriter(connection)
        reopened = replace(ledger, closes=[close for close in ledger.closes if close.name != wanted.name])
        window = wanted.record.close.cycle.window
        changes = list(cancel_overtaken_estimates(connection, writer, reopened, reopened.books(deferral), window))
        # Whatever else is put right must see those reversals, or it would take the estimates for a double count.
        reopened = replace(reopened, batches=[*reopened.batches, *writer.batches])
        changes += put_right(connection, writer, reopened, settings_of(connection, wanted))
        content = {"close": wanted.name, "close_entry": wanted.entry.id, "reason": reason}
        entry = writer.seal("reopen", session.stamp, content)
        if is_required(connection):
            tell_reopened(session, wanted, entry)
            changes.append("Approval is required, so the close must be prepared and approved again.")
        changes += refiling_notice(connection, wanted)
    return Reopened(window, set_aside_superseded(book, wanted.name), [*session.notices, *changes])
