"""Notices that wait to be mailed. Write under the book's lock."""

import uuid
from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy import Connection, func, select

from db import accounts
from db.job_tables import NOTICE


@dataclass(frozen=True)
class Notice:
    key: str
    """What it is about. A key is queued once, however many passes and schedulers find it owed."""
    subject: str
    body: str
    close: str | None = None
    """The name of the close whose filing ends this reminder."""
    roles: Collection[str] = ()
    names: Collection[str] = ()
    """It goes to the accounts that have one of these roles or names, as well as to mail.to."""


@dataclass(frozen=True)
class Queued:
    id: int
    subject: str
    body: str
    queued_at: str
    token: str
    """The unique part of its Message-ID."""
    recipients: tuple[str, ...] = ()
    """The addresses of its accounts, as they were when it was queued."""


def queue(connection: Connection, notice: Notice, at: str) -> None:
    if connection.scalar(select(NOTICE.c.id).where(NOTICE.c.key == notice.key)) is None:
        id = (connection.scalar(select(func.max(NOTICE.c.id))) or 0) + 1
        recipients = "\n".join(accounts.addresses(connection, notice.roles, notice.names)) or None
        said = {"key": notice.key, "subject": notice.subject, "body": notice.body, "close": notice.close}
        row = {**said, "id": id, "queued_at": at, "token": uuid.uuid4().hex, "recipients": recipients}
        connection.execute(NOTICE.insert(), row)


def unsent(connection: Connection) -> list[Queued]:
    return [
        Queued(row.id, row.subject, row.body, row.queued_at, row.token, tuple((row.recipients or "").splitlines()))
        for row in connection.execute(select(NOTICE).where(NOTICE.c.sent_at.is_(None)).order_by(NOTICE.c.id))
    ]


def mark_sent(connection: Connection, id: int, at: str) -> None:
    connection.execute(NOTICE.update().where(NOTICE.c.id == id).values(sent_at=at))


def withdraw(connection: Connection, closes: Collection[str]) -> None:
    connection.execute(NOTICE.delete().where(NOTICE.c.close.in_(closes), NOTICE.c.sent_at.is_(None)))
