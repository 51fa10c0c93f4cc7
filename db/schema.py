"""The ledger's tables, and the schema's version: creating it, upgrading it, and refusing one from a newer release.

The tables are append-only. Each has one key, an id that the writer assigns while it holds the lock.
"""

from pathlib import Path
from typing import Any

from sqlalchemy import BigInteger, Connection, Integer, LargeBinary, Table, Text, inspect, text
from sqlalchemy.orm import registry
from sqlmodel import Field, SQLModel

from reconcile.errors import Refused

# SQLite makes a column its row id only if the type is spelled INTEGER, which there holds 64 bits.
_ID = BigInteger().with_variant(Integer(), "sqlite")


class Row(SQLModel, registry=registry()):
    """The base of every table. Its own registry keeps our tables apart from those of a program that imports us."""

    model_config = SQLModel.model_config | {"defer_build": True}  # Or every command pays for validators at its start.


def _key() -> Any:
    return Field(primary_key=True, sa_type=_ID, sa_column_kwargs={"autoincrement": False})


def _number(**options: Any) -> Any:
    return Field(sa_type=BigInteger, **options)


def _text(**options: Any) -> Any:
    return Field(sa_type=Text, **options)


class EntryRow(Row, table=True):
    """A link of the hash chain. Its body lists the sources and batches that it wrote, with their digests."""

    __tablename__ = "entry"
    id: int = _key()
    type: str = _text(index=True)
    actor: str = _text()
    at: str = _text()
    body: str = _text()
    previous_hash: str = _text()
    hash: str = _text()


class FileRow(Row, table=True):
    """The bytes of a file, compressed with zlib and kept once however often the file is used."""

    __tablename__ = "file"
    id: int = _key()
    sha256: str = _text(index=True)
    content: bytes = Field(sa_type=LargeBinary)


class SourceRow(Row, table=True):
    """One use of a file by an entry."""

    __tablename__ = "source"
    id: int = _key()
    entry_id: int = _number()
    name: str = _text()
    type: str = _text()
    sha256: str = _text()
    records_digest: str = _text()


class RecordRow(Row, table=True):
    """A source record; `content` is its values as JSON."""

    __tablename__ = "record"
    id: int = _key()
    source_id: int = _number(foreign_key="source.id", index=True)
    key: str = _text()
    content: str = _text()
    row: int = _number()


class BatchRow(Row, table=True):
    """A run of postings. It is their total and, through its range of ids, their only index."""

    __tablename__ = "batch"
    id: int = _key()
    entry_id: int = _number()
    source_id: int = _number(foreign_key="source.id")
    moves_id: int | None = _number(foreign_key="batch.id")
    month: str = _text()
    posted_month: str = _text()
    service: str = _text()
    kind: str = _text()
    deferral: str = _text()
    sign: int = _number()
    role: str = _text()
    timing: str = _text()
    first_id: int = _number()
    count: int = _number()
    cents: int = _number()
    wh: int | None = _number()
    digest: str = _text()
    interest_from: str | None = _text()


class PostingRow(Row, table=True):
    """One signed amount. Its batch says which deferral it moves, and in which month."""

    __tablename__ = "posting"
    id: int = _key()
    batch_id: int = _number()
    row: int = _number()
    cents: int = _number()
    wh: int | None = _number()
    counterparty: str = _text()
    reference: str = _text()
    memo: str = _text()
    origin_id: int | None = _number()
    """The posting that this one reverses or reposts."""
    day: str = _text(sa_column_kwargs={"server_default": ""})
    account: str = _text(sa_column_kwargs={"server_default": ""})
    """Each is blank unless the row's file gave it and some row of the batch has no reference."""


TABLES: dict[str, Table] = {
    name: Row.metadata.tables[name] for name in ("entry", "file", "source", "record", "batch", "posting")
}
ENTRY, FILE, SOURCE, RECORD, BATCH, POSTING = TABLES.values()


REVISIONS = ("0001", "0002", "0003", "0004", "0005", "0006", "0007")
"""Every migration, in order. Listed here so that opening a current book need not load Alembic."""

NEWER_RELEASE = "This book was written by a newer release of reconcile. Upgrade reconcile to open it."


def revision(connection: Connection) -> str | None:
    """None for an empty database."""
    if not inspect(connection).has_table("alembic_version"):
        return None
    found: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    if found not in REVISIONS:
        problem = f"{NEWER_RELEASE} Its format is {found}; this release reads up to {REVISIONS[-1]}."
        raise Refused(problem, code="newer_release")
    return found


def upgrade(connection: Connection, to: str = "head") -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent / "migrations").replace("%", "%%"))
    command.upgrade(config, to)


def missing_guards(connection: Connection) -> list[str]:
    """The append-only triggers that someone has dropped or disabled."""
    if connection.dialect.name == "sqlite":
        query, third = "SELECT name FROM sqlite_master WHERE type = 'trigger'", "replace"
    else:
        query = "SELECT tgname FROM pg_trigger WHERE tgenabled <> 'D' AND pg_table_is_visible(tgrelid)"
        third = "truncate"
    present = set(connection.scalars(text(query)))
    wanted = (f"{table}_no_{event}" for table in TABLES for event in ("update", "delete", third))
    return [name for name in wanted if name not in present]
