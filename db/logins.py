"""Browsers' sessions and wrong passwords. They outlast the server, but are in no backup or copy of the book.

They have their own lock, so that logging in never waits for an import. Times are seconds since 1970.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict

from sqlalchemy import BigInteger, Column, Connection, Double, MetaData, Table, Text, bindparam, func, select

from db.database import Database
from reconcile.people import StoredLogin

METADATA = MetaData()
LOGIN = Table(
    "login",
    METADATA,
    Column("digest", Text, primary_key=True),
    Column("account_id", BigInteger, nullable=False),
    Column("credential", Text, nullable=False),
    Column("checked_through", BigInteger, nullable=False),
    Column("began", Double, nullable=False),
    Column("used", Double, nullable=False),
)
WRONG_PASSWORD = Table(
    "wrong_password",
    METADATA,
    Column("digest", Text, nullable=False, index=True),
    Column("at", Double, nullable=False),
)
_FIND = select(LOGIN).where(LOGIN.c.digest == bindparam("digest"))
_HAS_TABLE = f"SELECT 1 FROM sqlite_master WHERE name = '{LOGIN.name}'"


@contextmanager
def writing(database: Database) -> Iterator[Connection]:
    with database.for_logins().writing() as connection:
        if database.is_sqlite:  # The file is made on first use, and deleting it only logs everyone out.
            METADATA.create_all(connection)
        yield connection


def find(database: Database, digest: str) -> StoredLogin | None:
    with database.for_logins().reading() as connection:
        if database.is_sqlite and not connection.exec_driver_sql(_HAS_TABLE).first():
            return None
        row = connection.execute(_FIND, {"digest": digest}).mappings().first()
        return StoredLogin(**row) if row else None


def add(connection: Connection, login: StoredLogin, forget_before: float) -> None:
    connection.execute(LOGIN.delete().where(LOGIN.c.began < forget_before))
    connection.execute(LOGIN.insert(), asdict(login))


def mark_used(connection: Connection, digest: str, at: float) -> None:
    connection.execute(LOGIN.update().filter_by(digest=digest).values(used=at))


def remove(connection: Connection, digest: str) -> None:
    connection.execute(LOGIN.delete().filter_by(digest=digest))


def wrong_passwords(connection: Connection, digest: str, since: float) -> int:
    """Counts those of a name or an address, and forgets everyone's earlier ones."""
    connection.execute(WRONG_PASSWORD.delete().where(WRONG_PASSWORD.c.at <= since))
    return connection.scalar(select(func.count()).where(WRONG_PASSWORD.c.digest == digest)) or 0


def add_wrong_password(connection: Connection, digest: str, at: float) -> None:
    connection.execute(WRONG_PASSWORD.insert(), {"digest": digest, "at": at})


def clear_wrong_passwords(connection: Connection, digest: str) -> None:
    connection.execute(WRONG_PASSWORD.delete().filter_by(digest=digest))
