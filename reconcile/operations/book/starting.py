"""What `reconcile start` does to a folder: chooses it, marks it as in use, and sets up its book or starts it over."""

import json
import secrets
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from reconcile.accounting.settings import Settings
from reconcile.accounting.units import Month
from reconcile.errors import Confirmed, Fault, Refused, question
from reconcile.operations.accounts.accounts import add_account, check_sign_up, list_accounts, token_hash
from reconcile.operations.accounts.signing_in import without_account
from reconcile.operations.approval.submissions import is_required
from reconcile.operations.book.backup_record import BACKUPS, RECORD_FILE
from reconcile.operations.book.book import ID_FILE, INBOX, SQLITE_FILE, Book, database_of, open_book, today
from reconcile.operations.book.creating import build_demo, create_book
from reconcile.operations.book.damage import RESTORING
from reconcile.operations.book.settings import read_settings
from reconcile.operations.book.state import load_ledger, recorded_settings
from reconcile.operations.folders import writing_to
from reconcile.people import Account
from reconcile.settings.amending import with_settings
from reconcile.settings.book_toml import FILE_NAME
from reconcile.settings.doubts import doubts
from reconcile.settings.presets import Preset, load_preset, new_book_toml, preset_names
from reconcile.settings.schema import Setting
from reconcile.settings.sign_on import read_sign_on
from reconcile.settings.values import toml
from reconcile.sharing import make_folder, share
from reconcile.subledgers.registry import SCHEMA

HOME_BOOK = "reconcile-book"
"""In the home folder itself, since Documents is often synchronized, which can damage a ledger that is in use."""
_LOCK, _NOTE = ".start.lock", ".start.json"
_LEFT_BY_THE_SYSTEM = frozenset({"desktop.ini", "Thumbs.db", ".DS_Store", _LOCK, _NOTE})
_OF_ONE_BOOK = [f"{SQLITE_FILE}*", FILE_NAME, ".logins.sqlite*", ".uploads", ".mail-password", INBOX]
_OF_ONE_BOOK += ["templates", "drafts", "journals", "statements", BACKUPS, RECORD_FILE]
"""What a book with no close has in its folder that a new book must not take up."""


def _has_ledger(folder: Path) -> bool:
    return any((folder / name).is_file() for name in (SQLITE_FILE, ID_FILE, RESTORING))


def _has_book_toml(folder: Path) -> bool:
    return (path := folder / FILE_NAME).is_file() and path.stat().st_size > 0


def default_folder(current: Path, home: Path) -> Path:
    """The current folder if it has a book or is empty. A book is never mixed with other things."""
    is_empty = all(path.name in _LEFT_BY_THE_SYSTEM for path in current.iterdir())
    return current if is_empty or _has_ledger(current) or _has_book_toml(current) else home / HOME_BOOK


class Launch:
    """The `start` that is running in a folder: its port, and the one-time key of whoever started it.

    Both are noted in the folder, so that a second `start` can find the first and give it a new key. Only the key's
    hash is noted, so it takes the right to write there, and not just to read.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self._note, self._using = folder, folder / _NOTE, threading.Lock()

    @contextmanager
    def claimed(self) -> Iterator[bool]:
        """Yields whether this is the folder's only `start`. The claim ends with its process, however that ends."""
        make_folder(self.folder)
        try:
            held = FileLock(self.folder / _LOCK, blocking=False).acquire()
        except Timeout:
            held = None
        if held is None:
            yield False
            return
        with held:
            share(self.folder / _LOCK)
            self._note.unlink(missing_ok=True)
            try:
                yield True
            finally:
                self._note.unlink(missing_ok=True)
        with suppress(OSError):
            (self.folder / _LOCK).unlink()

    def _read(self) -> tuple[int, str]:
        try:
            port, digest = json.loads(self._note.read_bytes())
        except (FileNotFoundError, ValueError):
            raise Refused("reconcile is starting or stopping in another window. Try again.", code="starting") from None
        return int(port), str(digest)

    @property
    def port(self) -> int:
        return self._read()[0]

    def new_key(self, port: int) -> str:
        """Returns a key that replaces any earlier one."""
        key = secrets.token_urlsafe(24)
        self._note.write_text(json.dumps([port, token_hash(key)]), encoding="utf-8")
        share(self._note)
        return key

    def use_key(self, key: str) -> bool:
        """Whether this is the key. If so, it never is again."""
        with self._using:
            port, digest = self._read()
            if is_right := secrets.compare_digest(token_hash(key), digest):
                self.new_key(port)
            return is_right


def book_with_accounts(folder: Path) -> Book | None:
    """Returns the folder's book, unless it still needs setting up. Refuses one with single sign-on."""
    try:
        book, accounts = (opened := open_book(folder)), list_accounts(opened)
    except Refused as refusal:
        if refusal.code != "no_book":
            raise
        book, accounts = None, []
    if read_sign_on() or any(account.has_sign_on for account in accounts):
        problem = "This book uses single sign-on. Open it at the address that IT gave you."
        raise Refused(f"{problem} IT runs it with `reconcile serve`.", code="uses_sign_on")
    return book if accounts else None


@dataclass(frozen=True)
class Found:
    """What a folder has before its set-up."""

    has_ledger: bool
    settings: Settings | None
    """From a book.toml that has no ledger yet."""
    has_filings: bool

    @property
    def is_new(self) -> bool:
        return not self.has_ledger and self.settings is None


def look_in(folder: Path) -> Found:
    """Refuses a book.toml from which no book could be made."""
    has_ledger, book = _has_ledger(folder), Book(folder, database_of(folder))
    settings = read_settings(book.book_toml()) if _has_book_toml(folder) and not has_ledger else None
    return Found(has_ledger, settings, any(book.filings.glob("*")))


def utilities() -> list[Preset]:
    return [load_preset(SCHEMA, name) for name in preset_names(SCHEMA)]


def required_settings(preset: Preset) -> list[Setting]:
    return [SCHEMA.settings[name] for name in preset.required]


@dataclass(frozen=True)
class NewBook:
    preset: Preset
    company: str
    first_month: Month
    required: Mapping[str, object] = field(default_factory=dict)
    """By name, the settings that the preset leaves to the company."""


def _checked_toml(new: NewBook, confirmed: Confirmed) -> bytes:
    text = new_book_toml(SCHEMA, new.preset, new.company, new.first_month)
    content = with_settings(text, {name: toml(value) for name, value in new.required.items()}).encode()
    found = list(doubts(SCHEMA, read_settings(content), None))
    if new.first_month.first_day > today():
        found.append(Fault(f"The first month, {new.first_month}, has not begun.", code="future", field="first_month"))
    question(found, confirmed)
    return content


def set_up(
    folder: Path, new: NewBook | None, name: str, password: str, confirmed: Confirmed = False
) -> tuple[Book, Account]:
    """Makes whatever the folder is missing of a book, and its first admin. Input that is refused makes nothing."""
    check_sign_up(name, password)
    if book_with_accounts(folder):
        raise Refused("This book already has an account. Log in with it.", code="already_set_up")
    if new:
        create_book(folder, new.preset.name, new.company, new.first_month, _checked_toml(new, confirmed))
    elif not (_has_ledger(folder) and _has_book_toml(folder)):
        create_book(folder)
    book = open_book(folder)
    return book, add_account(without_account(book), name, "admin", password)


def _check_one_person_may(book: Book, problem: str) -> None:
    with book.database.reading() as connection:
        if is_required(connection):
            raise Refused(f"This book requires approval by a second person, so {problem}", code="approval_required")


def check_can_start_over(folder: Path) -> None:
    _check_one_person_may(book := open_book(folder), "you cannot set it aside. First have approval switched off.")
    if not book.database.is_sqlite:
        raise Refused("A book in PostgreSQL cannot be set aside. Ask IT for a new database.", code="not_sqlite")
    with book.database.reading() as connection:
        settings = recorded_settings(connection)
        if settings and any(group.locks for group in load_ledger(connection, settings).groups):
            raise Refused("This book has a closed month, so it is kept. Correct it instead.", code="has_closed_month")


def set_aside(folder: Path) -> Path:
    """Moves the book, whole or not at all, into a new folder within its own, which it returns."""
    check_can_start_over(folder)
    kept = next(path for number in count(1) if not (path := folder / f"earlier-book-{number}").exists())
    with writing_to(kept, "The book"), ExitStack() as undo:
        make_folder(kept)
        undo.callback(kept.rmdir)
        for path in [path for pattern in _OF_ONE_BOOK for path in folder.glob(pattern)]:
            undo.callback(path.rename(kept / path.name).rename, path)
        undo.pop_all()
    return kept


def password_admins(folder: Path) -> list[str]:
    """The accounts whose forgotten password can be replaced by whoever holds the book's files."""
    advice = "Ask another admin for a temporary password. If no admin can log in, ask IT."
    _check_one_person_may(book := open_book(folder), f"a password cannot be replaced here. {advice}")
    return [own.name for own in list_accounts(book) if own.role == "admin" and not own.disabled_at and not own.issuer]


def offers_demo(folder: Path) -> bool:
    """A PostgreSQL database holds one book, which must not become the demo."""
    return database_of(folder).is_sqlite


def set_up_demo(folder: Path) -> tuple[Book, Account]:
    """Builds the demo, with an admin whose password no one knows."""
    book = build_demo(folder, "pseg", lambda _: None)
    return book, add_account(book, "demo", "admin", secrets.token_urlsafe())
