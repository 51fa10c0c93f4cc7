"""The mail password, or Microsoft 365's client secret in its place, and the one server for which it may be used.

One that is typed in the browser is kept in a hidden file of the book's folder, which backups leave out, with the
server that it was typed for. The one in the environment goes to no server that was first named in the browser.
"""

import json
import os
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from db import chain
from db.bodies import MailPasswordBody
from db.writer import EntryWriter
from reconcile.accounting.settings import MailTerms
from reconcile.accounting.units import Month
from reconcile.errors import Invalid, Refused
from reconcile.operations.book.backup_record import read_record
from reconcile.operations.book.book import Book, ledger_format
from reconcile.operations.book.damage import DAMAGED
from reconcile.operations.book.state import settings_in
from reconcile.operations.folders import writers_only, writing_to
from reconcile.settings.stored import SettingsBody
from reconcile.settings.values import LONGEST_TEXT

VARIABLE = "RECONCILE_SMTP_PASSWORD"
SECRET_VARIABLE = "RECONCILE_SMTP_CLIENT_SECRET"
"""A variable of its own, so that no edit of book.toml sends a client secret to a mail server as a password."""
_FILE = ".mail-password"


class Password(NamedTuple):
    text: str
    source: Literal["saved", "environment"]

    def __repr__(self) -> str:
        return f"Password({self.source})"


def mail_terms(book: Book) -> MailTerms:
    """Those in effect today."""
    return book.settings_and_layouts()[0].on(Month(f"{book.today():%Y-%m}")).mail


def _was_named_in_the_browser(book: Book, server: str) -> bool:
    with book.database.reading() as connection:
        naming = (own for own in chain.entries(connection, "settings") if server in settings_in(own).mail_servers)
        return (first := next(naming, None)) is not None and first.read(SettingsBody).new_mail_server


def may_use_environment(book: Book, server: str) -> bool:
    """If the ledger is lost, the answer is the one that was noted with the last backup."""
    try:
        ledger_format(book.folder, book.database)
        return not _was_named_in_the_browser(book, server)
    except Refused as refusal:
        if refusal.code != DAMAGED:
            raise
        return server == read_record(book.folder).mail_server


def variable_for(terms: MailTerms) -> str:
    return SECRET_VARIABLE if terms.tenant else VARIABLE


def password_for(book: Book, terms: MailTerms) -> Password | None:
    with suppress(OSError, ValueError, LookupError, TypeError):
        return Password(json.loads((book.folder / _FILE).read_bytes())[terms.server], "saved")
    if (text := os.environ.get(variable_for(terms))) and may_use_environment(book, terms.server):
        return Password(text, "environment")
    return None


def has_saved_password(book: Book) -> bool:
    """For any server."""
    return (book.folder / _FILE).exists()


def save_password(book: Book, server: str, password: str) -> None:
    """`server` is the one that the person was shown."""
    name = (terms := mail_terms(book)).secret_name
    if terms.tenant:  # It is always pasted, and has no spaces of its own.
        password = password.strip()
    if not (password.isascii() and password.isprintable() and 0 < len(password) <= LONGEST_TEXT):
        problem = f"Type the {name}, in up to {LONGEST_TEXT} letters, digits and symbols of a US keyboard."
        raise Invalid(problem, code="bad_password", field="password")
    if server != terms.server:
        problem = f"The mail server or its login has changed, so the {name} was not saved. Check them, and try again."
        raise Refused(problem, code="mail_server_changed")
    with book.transaction() as connection, writing_to(book.folder, "The password", "try again"):
        EntryWriter(connection).append(book.stamp(), MailPasswordBody(action="saved"))
        handle, draft = tempfile.mkstemp(prefix=f"{_FILE}-", dir=book.folder)
        try:
            with os.fdopen(handle, "w", encoding="utf-8") as file:
                json.dump({server: password}, file)
            Path(draft).chmod(writers_only(book.folder) & 0o666)
            Path(draft).replace(book.folder / _FILE)
        finally:
            Path(draft).unlink(missing_ok=True)


def remove_password(book: Book) -> None:
    with book.transaction() as connection, writing_to(book.folder, "The password", "try again"):
        if has_saved_password(book):
            EntryWriter(connection).append(book.stamp(), MailPasswordBody(action="removed"))
            (book.folder / _FILE).unlink()
