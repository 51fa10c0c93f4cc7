"""A book on disk, and the sessions in which operations read and write it."""

import getpass
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from functools import cache, partial
from pathlib import Path

from sqlalchemy import Connection

from db import chain, schema
from db.bodies import BookBody
from db.database import Database, postgresql_url
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.ledger import Ledger
from reconcile.accounting.settings import Settings
from reconcile.accounting.units import NEW_JERSEY
from reconcile.errors import Notice, Refused, Remedy, suggestion
from reconcile.operations.book.damage import CREATING, check_not_half_restored, damaged_ledger, was_in_use
from reconcile.operations.book.settings import check_change, read_book_toml, read_settings, record_change
from reconcile.operations.book.state import load_ledger, recorded_settings, settings_in
from reconcile.operations.caching import Recall, afresh
from reconcile.people import Actor
from reconcile.reading.layouts.layout import Layout
from reconcile.settings.book_toml import FILE_NAME
from reconcile.settings.toml_file import LARGEST_BYTES
from reconcile.sharing import keep_shared
from reconcile.subledgers.registry import posting_terms

SQLITE_FILE = "ledger.sqlite"
ID_FILE = "book.id"
"""Takes the SQLite file's place in the folder of a book that is kept in PostgreSQL."""
INBOX = "inbox"


@dataclass
class Session:
    """One transaction, under the settings that book.toml held when it began."""

    connection: Connection
    settings: Settings
    stamp: chain.Stamp
    notices: list[Notice] = field(default_factory=list)

    def ledger(self) -> Ledger:
        return load_ledger(self.connection, self.settings)

    def group(self, deferral: str | None = None) -> DeferralGroup:
        """Returns the deferrals of a declared charge; by default, of BGS."""
        if deferral and deferral not in (declared := self.settings.declared_charges):
            problem = f"book.toml declares no deferral {deferral} with a charge of its own."
            if declared:
                raise Refused(f"{problem} {suggestion(deferral, declared)}", code="no_such_charge")
            remedy = Remedy("Leave out --deferral.", "", "Leave out deferral.")
            raise Refused(problem, code="no_such_charge", remedy=remedy)
        return self.ledger().group(deferral)


@cache
def release() -> str:
    from importlib.metadata import version

    return version("reconcile")


def today() -> date:
    return datetime.now(NEW_JERSEY).date()


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "unknown"


def _check_not_moved(folder: Path) -> None:
    if (folder / ID_FILE).exists():
        problem = f"The book in {folder} is kept in PostgreSQL. Set RECONCILE_DATABASE_URL to use it."
        raise Refused(problem, code="wrong_database")


def database_of(folder: Path) -> Database:
    keep_shared(folder)
    url = os.environ.get("RECONCILE_DATABASE_URL")
    if not url:
        _check_not_moved(folder)
    elif (folder / SQLITE_FILE).exists() and not (folder / ID_FILE).exists():
        raise Refused(
            f"The book in {folder} is kept in SQLite. Unset RECONCILE_DATABASE_URL to use it, "
            "or run `reconcile move` to keep it in PostgreSQL from now on.",
            code="wrong_database",
        )
    return Database(postgresql_url(url) if url else folder / SQLITE_FILE)


def book_id(connection: Connection) -> str | None:
    entry = chain.latest(connection, "book")
    return entry.read(BookBody).id if entry else None


def check_owner(connection: Connection, folder: Path) -> None:
    """A server's database belongs to the one folder that holds its id."""
    own, id_file = book_id(connection), folder / ID_FILE
    if own and not (id_file.exists() and id_file.read_text(encoding="utf-8").strip() == own):
        problem = f"The database at RECONCILE_DATABASE_URL belongs to another book, not to the one in {folder}."
        raise Refused(problem, code="wrong_database")


@dataclass(frozen=True)
class Book:
    folder: Path
    database: Database
    actor: Actor = field(default_factory=lambda: Actor(_login_name()))
    before_commit: Callable[[Connection], object] | None = None
    """Adds to each of `writing`'s transactions what must be stored with an operation or not at all."""
    today: Callable[[], date] = today
    """The date in New Jersey, or what `--today` gives in its place."""
    check_actor: Callable[[Connection], object] | None = None
    """Refuses, under the lock, a change that the actor may not make."""
    recall_settings: Recall = afresh
    """A server's memory of what book.toml says. Writes do not use it."""

    @property
    def filings(self) -> Path:
        return self.folder / "filings"

    @property
    def month_ends(self) -> Path:
        return self.folder / "month-ends"

    @property
    def on_network_share(self) -> bool:
        """Windows resolves a mapped drive to its share's name."""
        return self.database.is_sqlite and self.folder.resolve().drive.startswith("\\\\")

    def stamp(self) -> chain.Stamp:
        return chain.Stamp(self.actor, datetime.now(UTC).isoformat(timespec="seconds"))

    def book_toml(self) -> bytes:
        try:
            with (self.folder / FILE_NAME).open("rb") as file:
                return file.read(LARGEST_BYTES + 1)
        except FileNotFoundError:
            remedy = Remedy("`reconcile init` puts back the last one.", "Whoever runs the server can put it back.")
            raise Refused(f"{self.folder / FILE_NAME} is missing.", code="no_book_toml", remedy=remedy) from None

    def _read_toml(self, connection: Connection) -> tuple[Settings | None, tuple[Settings, tuple[Layout, ...]]]:
        """Returns the settings on record, and what book.toml says now."""
        entries = chain.entries(connection, "settings")
        recorded, content = settings_in(entries[-1]) if entries else None, self.book_toml()
        key = content, entries[-1].hash if entries else None
        return recorded, self.recall_settings(key, lambda: read_book_toml(content, recorded))

    def settings_and_layouts(self) -> tuple[Settings, tuple[Layout, ...]]:
        """What book.toml says now, for reading a file outside a session."""
        with self.database.reading() as connection:
            return self._read_toml(connection)[1]

    @contextmanager
    def transaction(self, commit: bool = True) -> Iterator[Connection]:
        """Opens a transaction for a change that needs no settings, and so works while book.toml has an error."""
        with self.database.writing(commit) as connection:
            if self.database.is_sqlite:  # A move may have held the lock for which this writer waited.
                _check_not_moved(self.folder)
            if commit and self.check_actor:
                self.check_actor(connection)
            yield connection

    @contextmanager
    def writing(self, commit: bool = True) -> Iterator[Session]:
        """Opens a session under the book's lock. Any edit of book.toml is recorded first, in the same transaction."""
        with self.transaction(commit) as connection:
            content = self.book_toml()
            session = Session(connection, read_settings(content, recorded_settings(connection)), self.stamp())
            notices = record_change(connection, session.stamp, session.settings, content)
            session.notices += notices if commit else []
            yield session
            if self.before_commit:
                self.before_commit(connection)

    @contextmanager
    def one_reading(self) -> Iterator["Book"]:
        """For a command that asks several things and changes nothing. The ledger is read once, as of one moment."""
        with self.database.one_reading() as database:
            yield replace(self, database=database)

    @contextmanager
    def reading(self) -> Iterator[Session]:
        """Shows the book as the next write would find it, and stores nothing."""
        with self.database.reading() as connection:
            recorded, (settings, _) = self._read_toml(connection)
            session = Session(connection, settings, self.stamp())
            recorded = recorded or session.settings
            if recorded != session.settings:
                check_change(connection, session.settings, recorded)
            if posting_terms(recorded) == posting_terms(session.settings):
                yield session
                return
        with self.writing(commit=False) as rehearsal:
            yield rehearsal


def ledger_format(folder: Path, database: Database) -> str | None:
    """None if the folder has never been a book. One whose ledger is lost is refused, so that none replaces it."""
    check_not_half_restored(folder)
    damaged = partial(damaged_ledger, folder, database.is_sqlite)
    is_being_made, file = (folder / CREATING).exists(), folder / (SQLITE_FILE if database.is_sqlite else ID_FILE)
    if file.is_file() and file.stat().st_size:  # SQLite would delete the log of a file that is empty.
        database.if_damaged = damaged
        with database.reading() as connection:
            if (revision := schema.revision(connection)) and chain.head(connection)[0]:
                if not database.is_sqlite:
                    check_owner(connection, folder)
                return revision
        database.if_damaged = None
    if was_in_use(folder) or (file.exists() and not is_being_made):
        raise damaged()
    return None


def open_book(folder: Path, database: Database | None = None) -> Book:
    """Opens a book, and upgrades one of an earlier format. By default the environment says where its ledger is."""
    database = database or database_of(folder)
    if (revision := ledger_format(folder, database)) is None:
        problem = f"There is no book in {folder.resolve()}."
        raise Refused(f"{problem} Name its folder with --book, or make one with `reconcile init`.", code="no_book")
    if revision != schema.REVISIONS[-1]:
        from reconcile.operations.book.upgrade import upgrade  # It loads much that a current book does not need.

        upgrade(Book(folder, database))
    return Book(folder, database)
