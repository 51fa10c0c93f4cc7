"""Puts a close up for approval."""

from collections.abc import Sequence

from reconcile.operations.approval_notices import tell_prepared
from reconcile.operations.approval_state import Preparation, waiting_preparation
from reconcile.operations.attachments import Attachment, add_to_close, keep_attachments, not_yet_attached
from reconcile.operations.book import Session
from reconcile.operations.proposals import Proposal, check_prints, writer_of


def prepare(session: Session, proposal: Proposal, note: str, files: Sequence[Attachment]) -> tuple[int, bool]:
    """Returns the preparation that now waits, and whether it did already."""
    connection, close = session.connection, proposal.record.close
    content = {"close": close.name, **proposal.content, "basis": proposal.basis}
    waiting = waiting_preparation(connection, close.deferral)
    if waiting and note in ("", waiting.note) and all(waiting.entry.content[key] == content[key] for key in content):
        add_to_close(connection, session.stamp, close.name, files)
        return waiting.id, True
    check_prints(session, proposal)
    writer = writer_of(session, proposal)
    keep_attachments(writer, not_yet_attached(connection, close.name, files))
    entry = writer.seal("prepare", session.stamp, {**content, "note": note})
    if waiting:
        session.notices.append(f"This supersedes what {waiting.entry.actor} prepared as entry {waiting.id}.")
    tell_prepared(session, Preparation(entry), waiting)
    return entry.id, False
