"""Reads and changes the JSON API's idempotency keys. Write under the book's lock."""

from dataclasses import asdict, dataclass

from sqlalchemy import Connection, select

from db.account_tables import REQUEST_KEY


@dataclass(frozen=True)
class UsedKey:
    account_id: int
    key: str
    request: str
    """A digest of all that was asked."""
    made_at: str
    entry_id: int | None
    """None if the request changed nothing."""
    answer: str | None = None
    """None from the commit until the answer is ready, and for good if the server stopped between the two."""


def find(connection: Connection, account_id: int, key: str, since: str) -> UsedKey | None:
    query = select(REQUEST_KEY).filter_by(account_id=account_id, key=key).where(REQUEST_KEY.c.made_at >= since)
    row = connection.execute(query).mappings().first()
    return UsedKey(**row) if row else None


def keep(connection: Connection, used: UsedKey, since: str) -> None:
    """In place of any of the same name. Keys made before `since` are forgotten."""
    same = (REQUEST_KEY.c.account_id == used.account_id) & (REQUEST_KEY.c.key == used.key)
    connection.execute(REQUEST_KEY.delete().where(same | (REQUEST_KEY.c.made_at < since)))
    connection.execute(REQUEST_KEY.insert(), asdict(used))
