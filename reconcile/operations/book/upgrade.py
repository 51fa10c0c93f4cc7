"""Brings a book of an earlier format up to date: a backup, the tables, and then the entries that the format adds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

from sqlalchemy import Connection

from db import schema, sources
from db.bodies import UpgradeBody
from db.database import Database
from db.writer import EntryWriter
from reconcile.accounting.names import identifier
from reconcile.accounting.records import IDENTIFIED_TYPES, RecordType, current_key
from reconcile.errors import Unavailable
from reconcile.operations.archives import backup_path, write_archive
from reconcile.operations.book.book import Book
from reconcile.operations.book.state import load_ledger, recorded_settings
from reconcile.operations.closing.packages import capture_packages
from reconcile.operations.subledgers import post_subledgers
from reconcile.subledgers.registry import SUBLEDGERS


def _replaced(type: RecordType, stored: Mapping[str, tuple[str, int]]) -> Iterator[str]:
    """The rows that turn out to be versions of one record. The audit trail keeps this, so it names no customer."""
    newest: dict[str, str] = {}
    for key, (file, row) in stored.items():
        key, place = current_key(type, key), f"{file} row {row}"
        if key in newest:
            yield f"{place} replaces {newest[key]}"
        newest[key] = place


def _merge_spellings(book: Book, connection: Connection) -> None:
    """Posts the difference where an earlier release counted two spellings of a station or an account as two."""
    stored = {type: sources.stored_keys(connection, type) for type in IDENTIFIED_TYPES}
    names = {type: {key.split(" ", IDENTIFIED_TYPES[type])[-1] for key in keys} for type, keys in stored.items()}
    types = [type for type, spellings in names.items() if len(set(map(identifier, spellings))) < len(spellings)]
    if not types or not (settings := recorded_settings(connection)):
        return
    writer, affected = EntryWriter(connection), [own for own in SUBLEDGERS if set(types) & set(own.reads)]
    post_subledgers(connection, writer, load_ledger(connection, settings), affected)
    replaced = [row for type in types for row in _replaced(type, stored[type])]
    if replaced or not writer.is_empty:
        reason = "; ".join(["two spellings of a station or an account now count as one", *replaced])
        writer.append(book.stamp(), UpgradeBody(reason=reason))


_STEPS: dict[str, Sequence[Callable[[Book, Connection], None]]] = {
    "0004": [_merge_spellings],
    "0005": [capture_packages],
}
"""What each format does to an earlier book once the tables are current. Entries are hashed, so a step only appends."""


def _bring_up_to_date(book: Book, connection: Connection, found: str) -> None:
    schema.upgrade(connection)
    for step in (step for revision, steps in _STEPS.items() if revision > found for step in steps):
        step(book, connection)


def _upgrade_copy(folder: Path, copy: Database) -> None:
    with copy.writing() as connection:
        _bring_up_to_date(Book(folder, copy), connection, schema.revision(connection) or "")


def upgrade(book: Book) -> None:
    """All of it is one transaction, which does not begin without a backup. A read-only book is left as it is."""
    if book.database.is_read_only():
        if not book.database.is_sqlite:
            problem = "This book has an earlier release's format, and is read-only for you, so it cannot be upgraded."
            advice = "Ask someone with write access to open it once, or use the earlier release."
            raise Unavailable(f"{problem} {advice}", code="read_only")
        book.database.prepare_copies(partial(_upgrade_copy, book.folder))
        return
    with book.database.jobs_turn(), book.database.writing() as connection:
        if (found := schema.revision(connection) or "") == schema.REVISIONS[-1]:
            return
        write_archive(book.folder, connection, backup_path(book.folder, "before-upgrade"))
        _bring_up_to_date(book, connection, found)
