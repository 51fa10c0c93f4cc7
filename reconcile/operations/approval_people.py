"""Who may not approve a preparation, so that no close rests on one person alone."""

from collections.abc import Mapping, Sequence

from sqlalchemy import Connection

from db import chain
from db.accounts import folded
from reconcile.operations.approval_inputs import new_inputs
from reconcile.operations.approval_state import Preparation, is_scheduler, same_person
from reconcile.operations.state import books_before

_MOST_NAMED = 5


def contributors(connection: Connection, preparation: Preparation) -> Mapping[str, Sequence[int]]:
    """Of a close that the scheduler prepared: the entries that it is the first to use, by who made them.

    A preparation stores them, so that `verify` judges each close by the rule under which it was approved.
    """
    stored: Mapping[str, Sequence[int]] | None = preparation.entry.content.get("contributors")
    if stored is None and preparation.state == "waiting" and is_scheduler(preparation.entry.actor):
        books = books_before(connection, preparation.as_close)
        return new_inputs(connection, books, preparation.record, preparation.id)
    return stored or {}


def own_entries(connection: Connection, preparation: Preparation, actor: str) -> str:
    """In words, such as "entries 3, 9"; empty if the actor is no contributor."""
    made = contributors(connection, preparation)
    ids = sorted(id for name in made if same_person(name, actor) for id in made[name])
    more = f" and {len(ids) - _MOST_NAMED:,} more" if len(ids) > _MOST_NAMED else ""
    return f"{'entries' if ids[1:] else 'entry'} {', '.join(map(str, ids[:_MOST_NAMED]))}{more}" if ids else ""


def why_barred(connection: Connection, preparation: Preparation, actor: str) -> str | None:
    if same_person(actor, preparation.entry.actor):
        return f"{preparation.entry.actor} prepared this close, so another person must approve it."
    if own := own_entries(connection, preparation, actor):
        return (
            "You cannot approve this close: the scheduler prepared it, and it uses what you imported, entered or "
            f"changed in the settings ({own} of the audit trail). Another approver can approve it. Or another person "
            "can submit it, and then you can approve it."
        )
    return None


def account_names(connection: Connection, before: int | None = None) -> set[str]:
    """Folded, and from the chain, which can say who had an account as of any entry."""
    return {folded(entry.content["name"]) for entry in chain.entries(connection, "account", before=before)}


def preparer_warning(connection: Connection, preparation: Preparation, before: int | None = None) -> str:
    """Empty unless it was prepared in a terminal, under a login name that no account has."""
    actor = preparation.entry.actor
    if is_scheduler(actor) or folded(actor) in account_names(connection, before):
        return ""
    return (
        f"The preparer, {actor}, is not an account of this book, so the book cannot tell that the approver is "
        "another person."
    )
