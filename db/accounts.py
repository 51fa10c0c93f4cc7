"""Accounts, tokens and idempotency keys. They change in place, under the book's lock, outside the audit trail."""

from collections.abc import Collection

from sqlalchemy import BigInteger, Connection, Index, Table, Text, bindparam, func, select
from sqlmodel import Field

from db import chain
from db.schema import Row
from reconcile.people import Account, Keyed, Token, folded


class AccountRow(Row, table=True):
    """Never deleted or renamed, since entries from before 0.2.0 know a person only by name."""

    __tablename__ = "account"
    __table_args__ = (Index("ix_account_identity", "issuer", "subject", unique=True),)
    id: int = Field(primary_key=True, sa_type=BigInteger, sa_column_kwargs={"autoincrement": False})
    name: str = Field(sa_type=Text)
    folded_name: str = Field(sa_type=Text, index=True, unique=True)
    role: str = Field(sa_type=Text)
    email: str | None = Field(sa_type=Text)
    password_hash: str = Field(sa_type=Text)
    password_set_by: str | None = Field(sa_type=Text)
    disabled_at: str | None = Field(sa_type=Text)
    issuer: str | None = Field(sa_type=Text)
    subject: str | None = Field(sa_type=Text)
    marks: str | None = Field(sa_type=Text)


class TokenRow(Row, table=True):
    """A key to the JSON API. Only its hash is kept."""

    __tablename__ = "token"
    id: int = Field(primary_key=True, sa_type=BigInteger, sa_column_kwargs={"autoincrement": False})
    account_id: int = Field(sa_type=BigInteger, foreign_key="account.id")
    label: str = Field(sa_type=Text)
    role: str = Field(sa_type=Text)
    sha256: str = Field(sa_type=Text, index=True, unique=True)
    made_at: str = Field(sa_type=Text)
    revoked_at: str | None = Field(sa_type=Text)


class RequestKeyRow(Row, table=True):
    """An idempotency key of the JSON API, with the digest of its request and what came of that."""

    __tablename__ = "request_key"
    account_id: int = Field(
        primary_key=True, sa_type=BigInteger, foreign_key="account.id", sa_column_kwargs={"autoincrement": False}
    )
    key: str = Field(primary_key=True, sa_type=Text)
    request: str = Field(sa_type=Text)
    made_at: str = Field(sa_type=Text)
    entry_id: int | None = Field(sa_type=BigInteger)
    answer: str | None = Field(sa_type=Text)


ACCOUNT, TOKEN, REQUEST_KEY = (Row.metadata.tables[name] for name in ("account", "token", "request_key"))
_ENABLED = select(ACCOUNT).where(ACCOUNT.c.id == bindparam("id"), ACCOUNT.c.disabled_at.is_(None))


def accounts(connection: Connection, **equal: object) -> list[Account]:
    query = select(ACCOUNT).filter_by(**equal).order_by(ACCOUNT.c.folded_name)
    return [Account(**row) for row in connection.execute(query).mappings()]


def account(connection: Connection, **equal: object) -> Account | None:
    return next(iter(accounts(connection, **equal)), None)


def enabled_account(connection: Connection, id: int) -> Account | None:
    row = connection.execute(_ENABLED, {"id": id}).mappings().first()
    return Account(**row) if row else None


def tokens(connection: Connection, **equal: object) -> list[Token]:
    query = select(TOKEN).filter_by(**equal).order_by(TOKEN.c.id)
    return [Token(**row) for row in connection.execute(query).mappings()]


def addresses(connection: Connection, roles: Collection[str] = (), names: Collection[str] = ()) -> list[str]:
    """Returns the addresses of the enabled accounts that have one of the roles or one of the names."""
    named = set(map(folded, names))
    chosen = (
        user for user in accounts(connection, disabled_at=None) if user.role in roles or user.folded_name in named
    )
    return list(dict.fromkeys(user.email for user in chosen if user.email))


def unconfirmed_restore(connection: Connection) -> chain.Entry | None:
    """Returns the last restore from a backup, until it is confirmed. Accounts and closes are on hold meanwhile."""
    restore, confirmation = chain.latest(connection, "restore"), chain.latest(connection, "confirm")
    return None if restore and confirmation and confirmation.id > restore.id else restore


def insert(connection: Connection, table: Table, **fields: object) -> int:
    """Adds a row under the next id, and returns that. Hold the book's lock."""
    id: int = (connection.scalar(select(func.max(table.c.id))) or 0) + 1
    connection.execute(table.insert(), {**fields, "id": id})
    return id


def update(connection: Connection, table: Table, id: int, **fields: object) -> None:
    connection.execute(table.update().where(table.c.id == id).values(**fields))


def used_key(connection: Connection, keyed: Keyed, since: str) -> Keyed | None:
    query = select(*REQUEST_KEY.c[tuple(vars(keyed))]).filter_by(account_id=keyed.account_id, key=keyed.key)
    row = connection.execute(query.where(REQUEST_KEY.c.made_at >= since)).mappings().first()
    return Keyed(**row) if row else None


def keep_key(connection: Connection, keyed: Keyed, at: str, since: str) -> None:
    """Stores a key in place of any of the same name, and forgets those made before `since`."""
    same = (REQUEST_KEY.c.account_id == keyed.account_id) & (REQUEST_KEY.c.key == keyed.key)
    connection.execute(REQUEST_KEY.delete().where(same | (REQUEST_KEY.c.made_at < since)))
    connection.execute(REQUEST_KEY.insert(), {**vars(keyed), "made_at": at})
