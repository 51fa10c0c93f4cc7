"""What the database itself refuses, and how processes share it."""

import os
import subprocess
import sys

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import Pool, event

from db import (
    jobs,  # noqa: F401
    logins,
)
from db.schema import TABLES, Row
from reconcile.errors import Refused
from reconcile.operations.book.book import open_book
from tests.support import POSTINGS_HEADER, Desk
from tests.support.ledgers import execute, stored_entries


def test_the_database_refuses_to_change_any_table(engine, worked):
    third = "INSERT OR REPLACE INTO {0} SELECT * FROM {0}" if engine == "sqlite" else "TRUNCATE {0} CASCADE"
    for table in TABLES:
        for statement in ("UPDATE {0} SET id = id", "DELETE FROM {0}", third):
            with pytest.raises(Refused, match="append-only"):
                execute(worked, statement.format(table))


@pytest.mark.sqlite_only
def test_sqlite_refuses_a_fraction_of_a_cent(worked):
    with pytest.raises(Refused, match="whole_cents"):
        execute(worked, "INSERT INTO posting VALUES (99, 1, 2, 1.5, NULL, '', '', '', NULL, '', '')")


def test_the_migrations_make_the_tables_that_the_code_expects(engine, worked):
    with open_book(worked.folder).database.reading() as connection:
        declared = [Row.metadata] if connection.dialect.name == "sqlite" else [Row.metadata, logins.METADATA]
        assert compare_metadata(MigrationContext.configure(connection), declared) == []


def test_a_book_from_a_newer_release_is_refused(engine, worked):
    execute(worked, "UPDATE alembic_version SET version_num = '9999'")
    for command in ("balances", "init", "verify"):
        assert worked(command, status=1).codes == ["newer_release"]


@pytest.mark.sqlite_only
def test_a_file_that_is_no_database_gets_words(worked):
    (worked.folder / "ledger.sqlite").write_bytes(b"not a database" * 100)
    assert worked("balances", status=1).codes == ["ledger_damaged"]


@pytest.mark.slow
def test_processes_that_import_and_close_at_once_do_each_thing_once(engine, worked):
    def at_once(*commands):
        start = [sys.executable, "-m", "reconcile"]
        running = [
            subprocess.Popen(
                [*start, *map(str, command), "--book", worked.folder], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
            )
            for command in commands
        ]
        for process in running:
            errors = process.communicate()[1]
            assert process.returncode == 0, errors

    fee = worked.file("fee.csv", POSTINGS_HEADER, "2025-05,RSCP,admin_cost,10,,,,")
    at_once(*[("import", fee), ("close", "--effective", "2025-06")] * 2)
    assert worked.month("RSCP", "2025-05")["activity"] == "10.00"
    assert sorted(entry.type for entry in stored_entries(worked)[3:]) == ["close", "import", "package"]
    worked("verify")


def test_a_database_belongs_to_one_book(engine, worked, tmp_path):
    other = Desk(tmp_path / "other")
    if engine == "postgresql":
        assert other("init", "--preset", "pseg", "--first-month", "2025-02", status=1).codes == ["wrong_database"]
        url = os.environ.pop("RECONCILE_DATABASE_URL")
        assert worked("balances", status=1).codes == ["wrong_database"]
        os.environ["RECONCILE_DATABASE_URL"] = url
    assert other("balances", status=1).codes == ["no_book"]


def test_a_server_looks_up_sessions_without_connecting_again(engine, worked, request):
    database, made = open_book(worked.folder).database, []
    with logins.writing(database):
        pass
    event.listen(Pool, "connect", count := lambda *_: made.append(1))
    request.addfinalizer(lambda: event.remove(Pool, "connect", count))
    with database.keeping_readers():
        assert [logins.find(database, "unknown") for _ in range(3)] == [None] * 3
    assert len(made) == 1
