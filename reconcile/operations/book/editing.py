"""Changes that a person makes to a book's setup: its book.toml, its preset values and its filing templates."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from sqlalchemy import Connection

from db import chain
from reconcile.accounting.settings import Settings
from reconcile.errors import Confirmed, NotFound, Notice, Refused, question, suggestion
from reconcile.operations.book.book import Book, Session
from reconcile.operations.book.settings import newer_preset_values, read_settings, record_change, settings_doubts
from reconcile.operations.book.state import load_ledger, recorded_settings
from reconcile.operations.folders import write_all, writing_to
from reconcile.reports.filing.documents import SUFFIX, packaged_templates
from reconcile.settings.amending import with_settings
from reconcile.settings.book_toml import FILE_NAME, UNCONFIRMED
from reconcile.settings.presets import NewerValue
from reconcile.settings.toml_file import LARGEST_BYTES, decoded_text, parsed
from reconcile.settings.values import toml
from reconcile.sharing import make_folder

FOLDER = "filing-templates"


def settings_text(book: Book) -> tuple[str, str]:
    """The text of book.toml, and the hash by which `replace_settings` knows that no one has changed it since."""
    content = book.book_toml()
    return decoded_text(content), hashlib.sha256(content).hexdigest()


def record_edit(
    book: Book, connection: Connection, content: bytes, was: Settings | None, note: str = ""
) -> tuple[Settings, list[str]]:
    """Checks the actor's new book.toml, and records it in their name. `was` is what the file gave until now."""
    settings = read_settings(content, recorded_settings(connection))
    is_new = not settings.mail_servers <= (was.mail_servers if was else set())
    notices = record_change(connection, book.stamp(), settings, content, True, note=note, new_mail_server=is_new)
    return settings, notices


def write_book_toml(book: Book, content: bytes) -> None:
    with writing_to(book.folder, FILE_NAME, "save it again"):
        write_all(book.folder, {FILE_NAME: content})


def replace_settings(book: Book, text: str, seen: str, confirmed: Confirmed = False) -> list[str]:
    """Saves and records an edit in the actor's name, and returns notices. A refused edit leaves the file as it was."""
    content = text.replace("\r\n", "\n").encode(errors="replace")
    with book.transaction() as connection:
        if hashlib.sha256(present := book.book_toml()).hexdigest() != seen:
            problem = f"{FILE_NAME} has changed since you opened it. Copy your edit, and open the page again."
            raise Refused(problem, code="settings_changed")
        was = recorded_settings(connection)
        with suppress(Refused):
            was = read_settings(present, was)
        settings, notices = record_edit(book, connection, content, was)
        question(settings_doubts(load_ledger(connection, settings), was), confirmed)
        write_book_toml(book, content)
    return notices


def write_settings(
    book: Book, session: Session, values: Mapping[str, str], guessed: Collection[str], note: str
) -> tuple[int, Settings]:
    """States values in book.toml in the actor's name. Those that are `guessed` stay assumed. Returns the entry."""
    text = decoded_text(book.book_toml())
    listed = parsed(text, FILE_NAME, "").get(UNCONFIRMED, [])
    kept = (name for name in ([listed] if isinstance(listed, str) else listed) if name not in values)
    unconfirmed = [*kept, *guessed]
    content = with_settings(text, {**values, UNCONFIRMED: toml(unconfirmed) if unconfirmed else None}).encode()
    settings = read_settings(content, session.settings)
    record_change(session.connection, session.stamp, settings, content, edited=True, note=note)
    with writing_to(book.folder, FILE_NAME, "try again"):
        write_all(book.folder, {FILE_NAME: content})
    return chain.head(session.connection)[0], settings


def newer_values_digest(newer: Sequence[NewerValue]) -> str:
    return hashlib.sha256(repr(list(newer)).encode()).hexdigest()


def accept_newer_values(book: Book, seen: str | None = None) -> tuple[list[NewerValue], list[Notice]]:
    """Replaces the preset values that the book keeps with this release's, under the same rules as an edit.

    `seen` is the digest of the values that a person was shown. Returns those that were accepted, and notices.
    """
    with book.writing() as session:
        if not (newer := newer_preset_values(session.settings)):
            return [], [*session.notices, "The book already has this release's preset values."]
        if seen not in (None, newer_values_digest(newer)):
            problem = "The preset values have changed since they were shown, so none was accepted. Check them again."
            raise Refused(problem, code="preset_values_changed")
        content = book.book_toml()
        notices = record_change(session.connection, session.stamp, read_settings(content), content, True, newer)
    return newer, [*session.notices, *notices]


def overrides(book: Book) -> dict[str, str]:
    """The book's own templates, by name."""
    known, found = packaged_templates(), {}
    for path in sorted((book.folder / FOLDER).glob(f"*{SUFFIX}")):
        if path.name not in known:
            raise Refused(f"{path} overrides no template. {suggestion(path.name, known)}", code="unknown_template")
        if path.stat().st_size > LARGEST_BYTES:
            raise Refused(f"{path} is larger than the limit of {LARGEST_BYTES:,} bytes.", code="file_too_large")
        found[path.name] = decoded_text(path.read_bytes())
    return found


def copy_template(book: Book, name: str) -> Path:
    """Puts a packaged template in the book, to be edited."""
    known, name = packaged_templates(), name.removesuffix(SUFFIX) + SUFFIX
    if name not in known:
        raise NotFound(f"There is no template named {name}. {suggestion(name, known)}", code="unknown_template")
    path = book.folder / FOLDER / name
    if path.exists():
        problem = f"{path} already exists. Edit it, or delete it to go back to the packaged one."
        raise Refused(problem, code="template_exists")
    make_folder(path.parent)
    path.write_text(known[name], encoding="utf-8")
    return path
