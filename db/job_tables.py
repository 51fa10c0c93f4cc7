"""The scheduler's tables. They change in place and stay outside the chain, and no figure rests on them."""

from sqlalchemy import BigInteger, Text
from sqlmodel import Field, SQLModel


class JobRow(SQLModel, table=True):
    """A line of the jobs' history. What stays the same all day is one line, which counts the passes that found it."""

    __tablename__ = "job"
    id: int = Field(primary_key=True, sa_type=BigInteger, sa_column_kwargs={"autoincrement": False})
    day: str = Field(sa_type=Text, index=True)
    name: str = Field(sa_type=Text)
    outcome: str = Field(sa_type=Text)
    detail: str = Field(sa_type=Text)
    first_at: str = Field(sa_type=Text)
    last_at: str = Field(sa_type=Text)
    times: int = Field(sa_type=BigInteger)


class NoticeRow(SQLModel, table=True):
    """The outbox. A notice stays after it is sent, so that its key keeps it from being queued again."""

    __tablename__ = "notice"
    id: int = Field(primary_key=True, sa_type=BigInteger, sa_column_kwargs={"autoincrement": False})
    key: str = Field(sa_type=Text, index=True, unique=True)
    subject: str = Field(sa_type=Text)
    body: str = Field(sa_type=Text)
    queued_at: str = Field(sa_type=Text)
    token: str = Field(sa_type=Text)
    close: str | None = Field(sa_type=Text)
    sent_at: str | None = Field(sa_type=Text)
    recipients: str | None = Field(default=None, sa_type=Text)


class ReceiptRow(SQLModel, table=True):
    """Stored with an import from the inbox: the proof, after a crash, that a file has only to be archived."""

    __tablename__ = "receipt"
    claim: str = Field(primary_key=True, sa_type=Text)


JOB, NOTICE, RECEIPT = (SQLModel.metadata.tables[name] for name in ("job", "notice", "receipt"))
