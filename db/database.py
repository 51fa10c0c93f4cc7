"""Connections and transactions. Writers take turns under one lock; a reader sees one moment and waits for no one.

On PostgreSQL nothing outlasts a transaction: no lock, setting or prepared statement. PgBouncer may then give each
transaction another connection.
"""

import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from copy import copy
from functools import lru_cache, partial
from itertools import count
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError

from db import sqlite_files
from reconcile.errors import Invalid, Refused, Unavailable, for_operator
from reconcile.waiting import LONGEST_WAIT_SECONDS, attempts

_ADVISORY_LOCK = 0x7265636F6E63696C
_JOBS_LOCK = _ADVISORY_LOCK + 1
_LOGINS_LOCK = _ADVISORY_LOCK + 2
LOGINS_FILE = ".logins.sqlite"
"""A backup leaves out every name that starts with a dot."""

_RETRIES_IF_FORBIDDEN = 10
_A_WRITER = "another import, close or other change to the book"
_A_JOB = "the scheduler or a backup"
_A_PROGRAM = "another program that is using the book's ledger"

_SQLITE_ADVICE = {
    "SQLITE_BUSY": "Another program has held it for a long time. Try again when that one has finished.",
    "SQLITE_FULL": "Free some disk space and try again.",
    "SQLITE_IOERR": "Check that the disk is connected and has free space, and try again.",
    "SQLITE_READONLY": "Check that you may write to the book's folder.",
    "SQLITE_CANTOPEN": "Check that you may write to the book's folder.",
}
_DAMAGE = {"SQLITE_CORRUPT", "SQLITE_NOTADB", "42P01", "XX001", "XX002"}
_IF_DAMAGED = " Run `reconcile verify`, or restore a backup."


_READ_ONLY_TRANSACTION, _NO_PRIVILEGE, _UNTRANSLATABLE = "25006", "42501", "22P05"
_MOVE_THE_BOOK = "Run `reconcile backup`, name the new database in RECONCILE_DATABASE_URL, and restore to a new folder."
_ANOTHER_ROLE = "Set RECONCILE_DATABASE_URL to a PostgreSQL server and role that allow changes."


def _read_only(detail: str) -> Unavailable:
    problem = "This book is read-only for you, so nothing was changed."
    return Unavailable(problem, code="read_only", remedy=for_operator(detail))


def _check_file_writable(file: Path) -> None:
    if sqlite_files.is_read_only(file):
        raise _read_only(
            f"To change it, you need permission to write to {file} and its folder. For a book that several people use, "
            'see "Share the folder" in docs/operations.md.'
        )


def _not_utf8(steps: str) -> Unavailable:
    problem = "The book's database does not use the UTF-8 encoding, so it cannot hold every name. Nothing was changed."
    create = "createdb --encoding=UTF8 --locale=C --template=template0 NAME"
    remedy = for_operator(f"Create a UTF-8 database with `{create}`. {steps}")
    return Unavailable(problem, code="database_not_utf8", remedy=remedy)


def postgresql_url(text: str) -> URL:
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("postgresql", "postgres"):
        problem = "RECONCILE_DATABASE_URL must look like postgresql://user@host/database. Unset it to use SQLite."
        raise Invalid(problem, code="bad_database_url")
    return url.set(drivername="postgresql+psycopg")


def _connect_to_sqlite(file: Path) -> sqlite3.Connection:
    sqlite_files.create(file)
    sqlite_files.take_over_log(file)
    with ExitStack() as on_failure:
        # Transactions begin when we say, and cover changes of schema. Waiting is left to `attempts`.
        connection = sqlite3.connect(file, timeout=0, isolation_level=None, check_same_thread=False)
        on_failure.callback(connection.close)
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA temp_store = MEMORY")  # Or each statement of a large import writes a temporary file.
        sqlite_files.share_log(file)
        on_failure.pop_all()
    return connection


def _encoding(driver: Any) -> str:
    return str(driver.info.parameter_status("server_encoding"))


def _connect_to_postgresql(dialect: Any, _: object, arguments: list[Any], options: dict[str, Any]) -> object:
    """Speaks UTF-8. But SQL_ASCII converts nothing, so there a book is read in the encoding that it was written in."""
    connect = partial(dialect.connect, *arguments, **options | {"connect_timeout": 15, "prepare_threshold": None})
    driver = connect(client_encoding="UTF8")
    named = options.get("client_encoding") or os.environ.get("PGCLIENTENCODING") or "SQL_ASCII"
    if _encoding(driver) == "SQL_ASCII" and named.upper() != "SQL_ASCII":
        driver.close()
        return connect()
    return driver


def _new_engine(location: Path | URL, **pooling: object) -> Engine:
    if isinstance(location, Path):
        url = URL.create("sqlite", database=str(location))
        return create_engine(url, creator=partial(_connect_to_sqlite, location), **pooling)
    try:
        engine = create_engine(location, **pooling)
    except ImportError:
        problem = 'PostgreSQL needs its driver. In reconcile\'s folder: pip install ".[postgresql]"'
        raise Unavailable(problem, code="missing_driver") from None
    event.listen(engine, "do_connect", _connect_to_postgresql)
    return engine


@lru_cache(maxsize=8)
def _engine(location: Path | URL) -> Engine:
    """An engine holds no connection. It is kept for the statements that it has compiled."""
    return _new_engine(location, poolclass=NullPool)


@contextmanager
def _begun_in_sqlite(engine: Engine, waiting_for: str, *statements: str) -> Iterator[Connection]:
    """Runs the statements that take a lock. Even connecting can find the file locked."""
    refusals = count()
    for _ in attempts(waiting_for):
        with ExitStack() as held:
            try:
                connection = held.enter_context(engine.connect())
                for statement in statements:
                    connection.exec_driver_sql(statement).close()
            except DBAPIError as error:
                code = getattr(error.orig, "sqlite_errorname", "")
                # A log that another user has just made is not open to the group for a moment.
                is_forbidden = code.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN"))
                if code.startswith("SQLITE_BUSY") or (is_forbidden and next(refusals) < _RETRIES_IF_FORBIDDEN):
                    continue
                raise
            yield connection
            return


def _lock_in_postgresql(connection: Connection, lock: int, waiting_for: str) -> None:
    """Begins a transaction that holds the lock. Between tries it has none, which frees PgBouncer's connection."""
    for _ in attempts(waiting_for):
        # A stricter level would take its snapshot before the lock, and read stale rows. But a standby's lock does not
        # stop the changes that reach it, so there only a snapshot holds still.
        is_read_only = connection.exec_driver_sql("SHOW transaction_read_only").scalar() == "on"
        level = "REPEATABLE READ" if is_read_only else "READ COMMITTED"
        connection.exec_driver_sql(f"SET TRANSACTION ISOLATION LEVEL {level}")
        if connection.exec_driver_sql(f"SELECT pg_try_advisory_xact_lock({lock})").scalar():
            return
        connection.rollback()


@contextmanager
def _encoding_explained(connection: Connection) -> Iterator[None]:
    """With SQL_ASCII it is the driver, and not the server, that finds a character which the book cannot hold."""
    driver: Any = connection.connection.driver_connection
    spoken = driver.info.encoding
    try:
        yield
    except UnicodeEncodeError as error:
        if spoken == "utf-8":
            raise
        raise _not_utf8(_MOVE_THE_BOOK) from error


def _may_write(connection: Connection) -> bool | None:
    """For PostgreSQL. None if the database has no book yet."""
    allowed: bool | None = connection.exec_driver_sql(
        "SELECT current_setting('transaction_read_only') = 'off' "
        "AND has_table_privilege(to_regclass('entry'), 'INSERT')"
    ).scalar()
    return allowed


def _check_may_write(connection: Connection) -> None:
    """Refuses before anything is done, since some changes also write files."""
    if (allowed := _may_write(connection)) is False:
        raise _read_only(_ANOTHER_ROLE)
    if allowed is None and _encoding(connection.connection.driver_connection) != "UTF8":
        raise _not_utf8("Then name it in RECONCILE_DATABASE_URL.")


class Database:
    def __init__(self, location: Path | URL) -> None:
        self._file = location.absolute() if isinstance(location, Path) else None
        self.is_sqlite = self._file is not None
        self._location = self._file or location
        self._engine = self._readers = _engine(self._location)
        self._lock = _ADVISORY_LOCK
        self._copy: sqlite_files.Copy | None = None
        self._prepare_copy: Callable[[Database], None] | None = None
        self._begun: Connection | None = None
        self._logins: Database | None = None
        self._inode: int | None = None
        self.if_damaged: Callable[[], Refused] | None = None
        """Once the ledger is known to have existed, gives the refusal for one that is lost or malformed."""

    def __reduce__(self) -> tuple[object, ...]:
        """A worker's process makes its own connections."""
        return Database, (self._location,), {"if_damaged": self.if_damaged, "_prepare_copy": self._prepare_copy}

    def for_logins(self) -> "Database":
        """Where sessions are kept, under a lock of their own. In SQLite that takes another file."""
        if self._file:
            return self._logins._reopened_if_replaced() if self._logins else Database(self._file.with_name(LOGINS_FILE))
        same = copy(self)
        same._lock, same._readers = _LOGINS_LOCK, self._readers  # A copy is made as for a worker, with no connections.
        return same

    def _reopened_if_replaced(self) -> "Database":
        """An open connection would go on reading a file that has been deleted."""
        if self._file and (inode := sqlite_files.inode(self._file)) != self._inode:
            self._readers.dispose()
            self._inode = inode
        return self

    @contextmanager
    def keeping_readers(self) -> Iterator[None]:
        """For a server: meanwhile a few connections stay open between reads. Writers' locks still end with theirs."""
        with self._pooled(), ExitStack() as held:
            if self._file:
                self._logins = held.enter_context(self.for_logins()._pooled())
                held.callback(setattr, self, "_logins", None)
            yield

    @contextmanager
    def _pooled(self) -> Iterator["Database"]:
        self._readers = _new_engine(self._location, pool_size=3, max_overflow=-1, pool_pre_ping=not self.is_sqlite)
        self._readers.update_execution_options(rows_at_once=self.is_sqlite)
        try:
            yield self
        finally:
            self._readers.dispose()
            self._readers = self._engine

    @contextmanager
    def _explained(self) -> Iterator[None]:
        if self.if_damaged and self._file and not (self._file.is_file() and self._file.stat().st_size):
            raise self.if_damaged()
        try:
            yield
        except (DBAPIError, self._engine.dialect.loaded_dbapi.Error) as error:
            cause = getattr(error, "orig", error)
            state = getattr(cause, "sqlstate", None)
            if state == _READ_ONLY_TRANSACTION:
                raise _read_only(_ANOTHER_ROLE) from error
            if state == _UNTRANSLATABLE:
                raise _not_utf8(_MOVE_THE_BOOK) from error
            code = "_".join(getattr(cause, "sqlite_errorname", "").split("_")[:2])
            is_damage = {code, state} & _DAMAGE or str(cause).startswith("no such table")
            if self.if_damaged and is_damage:
                raise self.if_damaged() from error
            advice = _SQLITE_ADVICE.get(code) if self.is_sqlite else "Check the server, and try again."
            if state == _NO_PRIVILEGE:
                advice = "Its PostgreSQL role does not have permission for this. Ask the database's administrator."
            reason = str(cause).partition("\n")[0]
            problem = f"The book's database cannot be used. {advice or 'It may be damaged.'}"
            remedy = for_operator(f"The error was: {reason.rstrip('.')}.{'' if advice else _IF_DAMAGED}")
            raise Unavailable(problem, code="database_unavailable", remedy=remedy) from error

    def check_writable(self) -> None:
        """Refuses a database that is read-only, or that is empty and not fit for a book."""
        if self._file:
            _check_file_writable(self._file)
        else:
            with self._explained(), self._engine.connect() as connection:
                _check_may_write(connection)

    def is_read_only(self) -> bool:
        if self._file:
            return sqlite_files.is_read_only(self._file)
        with self._explained(), self._engine.connect() as connection:
            return _may_write(connection) is False

    def prepare_copies(self, prepare: Callable[["Database"], None]) -> None:
        """A read-only SQLite database is read through a copy. From now on, each copy goes through `prepare` first."""
        self._prepare_copy, self._copy = prepare, None

    @contextmanager
    def _in_sqlite(self, file: Path, engine: Engine, waiting_for: str, *statements: str) -> Iterator[Connection]:
        if sqlite_files.is_read_only(file):
            if not ((own := self._copy) and own.is_current):
                self._readers.dispose()  # Copying drops the locks of any connections from before it was read-only.
                own = next(made for _ in attempts(_A_WRITER) if (made := sqlite_files.Copy(file)).is_whole)
                if self._prepare_copy:
                    self._prepare_copy(Database(own.file))
                self._copy = own
            engine = _engine(own.file)  # `own` keeps the copy until this transaction ends.
        with _begun_in_sqlite(engine, waiting_for, *statements) as connection:
            yield connection

    def use_write_ahead_log(self) -> None:
        """Once, when an SQLite database is made: the file remembers it."""
        if self.is_sqlite:
            pragmas = ("PRAGMA page_size = 16384", "PRAGMA journal_mode = WAL")
            with self._explained(), _begun_in_sqlite(self._engine, _A_PROGRAM, *pragmas):
                pass

    @contextmanager
    def one_reading(self) -> Iterator["Database"]:
        """Yields the database for one thread, with all of its reads in one transaction. They see no later change."""
        with self.reading() as connection:
            same = copy(self)
            same._begun = connection
            yield same

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        if self._begun:
            with self._explained():
                yield self._begun
            return
        if self._file:
            begin = ("BEGIN", "PRAGMA schema_version")  # The first read takes the snapshot.
            with self._explained(), self._in_sqlite(self._file, self._readers, _A_PROGRAM, *begin) as connection:
                yield connection
            return
        with self._explained(), self._readers.connect() as connection:
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
            yield connection

    @contextmanager
    def writing(self, commit: bool = True) -> Iterator[Connection]:
        """One transaction under the book's lock. Without `commit` it is a rehearsal, and leaves nothing behind."""
        with self._explained(), ExitStack() as held:
            if self._file:
                if commit:
                    _check_file_writable(self._file)
                # The logins' file has no log, so its commit must wait for any reader.
                begin = ("BEGIN IMMEDIATE", f"PRAGMA busy_timeout = {LONGEST_WAIT_SECONDS * 1000}")
                connection = held.enter_context(self._in_sqlite(self._file, self._engine, _A_WRITER, *begin))
            else:
                _lock_in_postgresql(connection := held.enter_context(self._engine.connect()), self._lock, _A_WRITER)
                held.enter_context(_encoding_explained(connection))
                if commit:
                    _check_may_write(connection)
                elif _may_write(connection) is False:
                    connection.exec_driver_sql("SET TRANSACTION READ ONLY")  # A role's refusal is then a server's.
            yield connection
            if commit:
                connection.commit()

    @contextmanager
    def jobs_turn(self) -> Iterator[Callable[[], None]]:
        """A second lock, held across transactions, by which schedulers take turns. Take it before the writers' lock.

        It ends with its process, however that ends. What it yields refuses if the lock has been lost since.
        """
        if self._file:
            _check_file_writable(self._file)
            # In a file that it may only read, SQLite would begin without the lock, and say nothing.
            _check_file_writable(lock := sqlite_files.jobs_lock(self._file))
            engine, begin = _engine(lock), ("PRAGMA journal_mode = OFF", "BEGIN IMMEDIATE")
            with self._explained(), _begun_in_sqlite(engine, _A_JOB, *begin):
                yield lambda: None
            return
        with self._explained(), self._engine.connect() as connection:
            _lock_in_postgresql(connection, _JOBS_LOCK, _A_JOB)
            _check_may_write(connection)
            connection.exec_driver_sql(
                "SET LOCAL idle_in_transaction_session_timeout = 0;"
                # The server then notices within minutes, not hours, that the holder's host has gone.
                "SET LOCAL tcp_keepalives_idle = 60; SET LOCAL tcp_keepalives_interval = 10"
            )

            def check() -> None:
                if connection.invalidated:
                    problem = "The connection to the book's database was lost. Check the server, and try again."
                    raise Unavailable(problem, code="database_unavailable")
                with self._explained():
                    connection.exec_driver_sql("SELECT 1")

            yield check
