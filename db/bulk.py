"""Loads many rows at the database's own speed, and copies a whole database from either engine to the other."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, cast

from sqlalchemy import Connection, MetaData, Table, select

from db import logins, schema
from db.database import Database
from reconcile.errors import Unavailable

_ROWS_PER_STATEMENT = 512
"""Other threads run while SQLite works on a statement, so it should be long enough for them to get something done."""


MANY_ROWS = 100_000


@contextmanager
def only_appending(connection: Connection, table: Table, rows: int) -> Iterator[None]:
    """For a run of `append_columns`, inside a transaction. SQLite's check for a reused id takes a third of their time.

    It cannot apply to ids that SQLite gives, so for many rows it is set aside, and put back before anything commits.
    No other connection sees it gone, and the guards against updates and deletions stay.
    """
    name, driver = f"{table.name}_no_replace", cast("sqlite3.Connection", connection.connection.driver_connection)
    is_worth_it = connection.dialect.name == "sqlite" and rows >= MANY_ROWS
    guard = is_worth_it and driver.execute("SELECT sql FROM sqlite_master WHERE name = ?", [name]).fetchone()
    if guard:
        driver.execute(f"DROP TRIGGER {name}")
    try:
        yield
    finally:
        if guard and driver.in_transaction:  # Or a failure has rolled it back, which also put the guard back.
            driver.execute(guard[0])


def append_columns(connection: Connection, table: Table, columns: Mapping[str, Sequence[object]]) -> None:
    """For rows whose ids follow the table's highest. SQLite gives those itself, which spares its trigger."""
    left_to_sqlite = "id" if connection.dialect.name == "sqlite" else None
    insert_columns(connection, table, {name: column for name, column in columns.items() if name != left_to_sqlite})


def insert_columns(connection: Connection, table: Table, columns: Mapping[str, Sequence[object]]) -> None:
    """Insert rows that are given as columns of equal length."""
    names = ", ".join(f'"{name}"' for name in columns)
    driver: Any = connection.connection.driver_connection
    if connection.dialect.name == "postgresql":
        with driver.cursor().copy(f"COPY {table.name} ({names}) FROM STDIN") as copy:
            for row in zip(*columns.values(), strict=True):
                copy.write_row(row)
        return

    width = len(columns)
    cells: list[object] = [None] * (width * len(next(iter(columns.values()))))
    for index, column in enumerate(columns.values()):
        cells[index::width] = column
    one_row = f"({', '.join('?' * width)})"
    insert = f"INSERT INTO {table.name} ({names}) VALUES "
    most = min(_ROWS_PER_STATEMENT, driver.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) // width)
    start = 0
    while left := (len(cells) - start) // width:
        rows = 1 << (min(left, most).bit_length() - 1)  # A power of two, so that few statements have to be compiled.
        driver.execute(insert + ", ".join([one_row] * rows), cells[start : (start := start + rows * width)])


_ROWS_AT_ONCE = 20_000


def copy_rows(source: Connection, target: Connection) -> None:
    """Into an empty database, which takes the source's format even if that is an old one."""
    schema.upgrade(target, schema.revision(source) or "base")
    tables = MetaData()
    tables.reflect(target)
    for table in tables.sorted_tables:
        if table.name in ("alembic_version", *logins.METADATA.tables):
            continue
        at_once = 1 if table.name == "file" else _ROWS_AT_ONCE
        query = select(table).order_by(*table.primary_key).execution_options(yield_per=at_once)
        for rows in source.execute(query).partitions():
            insert_columns(target, table, dict(zip(table.c.keys(), zip(*rows, strict=True), strict=True)))


def snapshot(source: Connection, file: Path) -> None:
    """Writes a new SQLite file. The source holds the book's lock, and has changed nothing under it."""
    if source.dialect.name != "sqlite":
        with Database(file).writing() as target:
            copy_rows(source, target)
        return
    try:
        # SQLite will not copy from the connection that holds the lock.
        with closing(sqlite3.connect(str(source.engine.url.database))) as live, closing(sqlite3.connect(file)) as copy:
            live.backup(copy)
    except sqlite3.Error as error:
        problem = f"The ledger could not be copied ({error}). Check that the disk has room."
        raise Unavailable(problem, code="cannot_write") from error
