"""Makes a close. Previewing and reopening have modules of their own, and can be imported from here too."""

from dataclasses import replace

from reconcile.accounting.books import close_name
from reconcile.operations.approval_state import checked_comment, is_required
from reconcile.operations.attachments import add_to_close, checked
from reconcile.operations.book import Book, Session
from reconcile.operations.close_requests import Closed, CloseRequest
from reconcile.operations.close_requests import made_already as _already_closed
from reconcile.operations.journals import earlier_notice
from reconcile.operations.packages import finish_draft, finish_package
from reconcile.operations.preparing import prepare
from reconcile.operations.previewing import as_previewed, preview
from reconcile.operations.proposals import _check_order, check_prints, next_record, store_close
from reconcile.operations.reopening import Reopened, reopen

__all__ = [
    "CloseRequest",
    "Closed",
    "Reopened",
    "_already_closed",
    "_check_order",
    "close",
    "next_record",
    "preview",
    "reopen",
]


def _store(book: Book, session: Session, request: CloseRequest) -> None:
    check_prints(session, proposal := as_previewed(book, session, request))
    add_to_close(session.connection, session.stamp, proposal.record.close.name, request.attachments)
    store_close(session, proposal, {"note": request.note} if request.note else {})


def close(book: Book, request: CloseRequest) -> Closed:
    """While approval is required it only prepares the close.

    The package is written after the entry commits; doing the same again finishes a missing one.
    """
    note, files = checked_comment(request.note, "note"), checked(request.attachments)
    name, preparation, already_prepared = close_name(request.effective, request.deferral), None, False
    with book.writing() as session:
        connection = session.connection
        if already_closed := _already_closed(connection, request) is not None:
            add_to_close(connection, session.stamp, name, files)
        elif is_required(connection):
            preparation, already_prepared = prepare(session, as_previewed(book, session, request), note, files)
        else:
            _store(book, session, replace(request, note=note, attachments=files))
    if preparation:
        draft = finish_draft(book, preparation)
        return Closed(draft.filing, draft.folder, False, session.notices, preparation, already_prepared)
    package = finish_package(book, request.effective, request.deferral)
    return Closed(
        package.filing, package.folder, already_closed, [*session.notices, *earlier_notice(package.filing.journal)]
    )
