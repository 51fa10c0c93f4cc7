"""Shows a close without storing it, and later checks that it is still what was shown."""

from pathlib import Path

from reconcile.errors import Refused
from reconcile.operations.approval_basis import fingerprint
from reconcile.operations.book import Book, Session
from reconcile.operations.close_requests import Closed, CloseRequest, made_already
from reconcile.operations.filings import draft_filing, stored_filing
from reconcile.operations.packages import write_copy
from reconcile.operations.proposals import Proposal, propose


def preview(book: Book, request: CloseRequest, out: Path | None = None, detail: bool = True) -> Closed:
    with book.reading() as session:
        connection, seen = session.connection, None
        if stored := made_already(connection, request):
            filing = stored_filing(connection, stored, as_draft=True)
        else:
            one, detail = propose(book, session, request), detail or out is not None
            filing = draft_filing(connection, one.books, one.record, one.journal, one.templates, detail=detail)
            seen = fingerprint(connection, one.basis)
    if out:
        write_copy(book, filing, out)
    return Closed(filing, out, stored is not None, session.notices, fingerprint=seen)


def as_previewed(book: Book, session: Session, request: CloseRequest) -> Proposal:
    proposal = propose(book, session, request)
    if request.fingerprint not in (None, fingerprint(session.connection, proposal.basis)):
        raise Refused(
            f"What the close effective {proposal.record.close.name} uses has changed since you previewed it, so "
            "nothing was done. Look at the preview again."
        )
    return proposal
