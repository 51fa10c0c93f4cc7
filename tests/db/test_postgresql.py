"""PostgreSQL as departments run it: behind PgBouncer, in another encoding, or read-only."""

import os
import shutil
import socket
import subprocess
import sys
import time
import uuid
from contextlib import suppress

import psycopg
import pytest
from sqlalchemy import make_url

from db import database, schema
from db.bodies import BookBody
from db.writer import EntryWriter
from reconcile import waiting
from reconcile.operations.book.book import ID_FILE, Book, database_of, open_book
from tests.support import WORKED, Desk, needs_program
from tests.support.ledgers import execute

pytestmark = [pytest.mark.slow, pytest.mark.sqlite_only]  # Each test names its own database.
VARIABLE = "RECONCILE_DATABASE_URL"
READ_ONLY = "-c default_transaction_read_only=on"
NEW_BOOK = ("init", "--preset", "pseg", "--company", "Acme", "--first-month", "2025-02")


def connected(url):
    return psycopg.connect(url.replace("+psycopg", ""), autocommit=True)


@pytest.fixture
def url(new_database, monkeypatch):
    monkeypatch.setenv(VARIABLE, url := new_database())
    return url


@pytest.fixture
def pgbouncer(url, tmp_path, monkeypatch):
    """Puts the book's database behind PgBouncer's transaction mode, with the smallest pool that the manual allows."""
    program = needs_program("pgbouncer", "/usr/sbin/pgbouncer")
    with connected(url) as server, socket.create_server(("127.0.0.1", 0)) as free:
        info, port = server.info, free.getsockname()[1]
        target = f"host={info.host} port={info.port} dbname={info.dbname} user={info.user}"
        target += f" password={info.password}" if info.password else ""
    (settings := tmp_path / "pgbouncer.ini").write_text(
        f"[databases]\nbook = {target}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        "auth_type = any\npool_mode = transaction\ndefault_pool_size = 4\nserver_round_robin = 1\n"
    )
    with subprocess.Popen([program, "-q", *(["-u", "nobody"] if os.geteuid() == 0 else []), settings]) as process:
        try:
            while process.poll() is None:
                with suppress(ConnectionRefusedError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.05)
            monkeypatch.setenv(VARIABLE, f"postgresql://anyone@127.0.0.1:{port}/book")
            yield
        finally:
            process.kill()


def test_a_book_works_through_pgbouncer_and_leaves_nothing_in_its_connections(url, pgbouncer, desk):
    desk.load_worked_example()
    with open_book(desk.folder).database.keeping_readers():
        desk("run-due", "--today", "2025-05-16")
    for command in ("backup", "verify", "balances"):
        desk(command)
    assert (desk.folder / "filings" / "2025-06").is_dir()
    with connected(url) as server:
        locks = "pg_locks JOIN pg_database ON oid = database WHERE datname = current_database()"
        assert server.execute(f"SELECT * FROM {locks} AND locktype = 'advisory'").fetchall() == []
    with connected(os.environ[VARIABLE]) as pooled:
        for _ in range(4):
            left = "SELECT name FROM pg_prepared_statements UNION SELECT name FROM pg_settings WHERE source = 'session'"
            assert {name for (name,) in pooled.execute(left)} <= {"client_encoding", "transaction_isolation"}


def test_a_killed_scheduler_frees_its_turn_behind_pgbouncer(pgbouncer, desk, monkeypatch):
    desk(*NEW_BOOK)
    hold = (
        "import pathlib, sys; from reconcile.operations.book.book import open_book\n"
        "with open_book(pathlib.Path(sys.argv[1])).database.jobs_turn(): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, desk.folder], **pipes) as scheduler:
        scheduler.stdout.readline()
        monkeypatch.setattr(waiting, "LONGEST_WAIT_SECONDS", 0.3)
        assert desk("backup", status=1).codes == ["database_unavailable"]
        scheduler.kill()
    monkeypatch.setattr(waiting, "LONGEST_WAIT_SECONDS", 20)
    desk("backup")


def test_a_limit_on_idle_transactions_does_not_end_the_schedulers_turn(url, desk):
    desk(*NEW_BOOK)
    execute(desk, f"ALTER DATABASE {make_url(url).database} SET idle_in_transaction_session_timeout = 1000")
    with open_book(desk.folder).database.jobs_turn() as check:
        time.sleep(1.2)
        assert check() is None


def encode(url, encoding):
    with connected(make_url(url).set(database="postgres").render_as_string(hide_password=False)) as server:
        server.execute(f"DROP DATABASE {(name := make_url(url).database)}")
        server.execute(f"CREATE DATABASE {name} ENCODING {encoding} LOCALE 'C' TEMPLATE template0")


def memos(desk):
    with open_book(desk.folder).database.reading() as connection:
        return set(connection.exec_driver_sql("SELECT memo FROM posting").scalars())


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1", "WIN1252"])
def test_a_new_book_needs_utf8(url, desk, encoding):
    encode(url, encoding)
    assert desk(*NEW_BOOK, status=1).codes == ["database_not_utf8"]
    assert not any(desk.folder.iterdir())


@pytest.mark.parametrize(("encoding", "client"), [("WIN1252", None), ("SQL_ASCII", None), ("SQL_ASCII", "LATIN1")])
def test_a_book_that_is_in_another_encoding_can_be_moved(url, desk, new_database, monkeypatch, encoding, client):
    encode(url, encoding)
    if client:
        monkeypatch.setenv("PGCLIENTENCODING", client)
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(database, "_check_may_write", lambda _: None)
        desk(*NEW_BOOK)
    desk.post("2025-05,RSCP,admin_cost,1,,,,Café")
    if (encoding, client) != ("SQL_ASCII", None):
        assert desk.post("2025-05,RSCP,admin_cost,2,,,2,Łódź", status=1).codes == ["database_not_utf8"]
    desk("backup", "--out", desk.root / "a.zip")
    monkeypatch.setenv(VARIABLE, new_database())
    (moved := Desk(desk.root / "moved"))("restore", desk.root / "a.zip")
    assert memos(moved) == {"Café"}


@pytest.mark.parametrize("client", ["LATIN1", "SQL_ASCII"])
def test_the_clients_encoding_is_ignored(url, desk, monkeypatch, client):
    monkeypatch.setenv("PGCLIENTENCODING", client)
    desk(*NEW_BOOK)
    desk.post("2025-05,RSCP,admin_cost,2,,,,Łódź")
    assert memos(desk) == {"Łódź"}


@pytest.mark.parametrize("read_only", ["role", "server"])
def test_a_read_only_book_is_read_verified_and_backed_up(url, desk, monkeypatch, request, read_only):
    desk(*NEW_BOOK)
    desk.post("2025-05,RSCP,admin_cost,1")
    options = READ_ONLY
    if read_only == "role":
        request.addfinalizer((server := connected(url)).close)
        server.execute(f"CREATE ROLE {(role := f'reader_{uuid.uuid4().hex}')} IN ROLE pg_read_all_data")
        request.addfinalizer(lambda: server.execute(f"DROP ROLE {role}"))
        options = f"-c role={role}"
    monkeypatch.setenv("PGOPTIONS", options)
    before = set(desk.folder.rglob("*"))
    assert desk.month("RSCP", "2025-05")["activity"] == "1.00"
    desk("verify")
    desk("backup", "--out", desk.root / "a.zip")
    for options in ([], ["--dry-run"]):
        assert desk.post("2025-05,RSCP,admin_cost,2,,,2", options=options, status=1).codes == ["read_only"]
    assert set(desk.folder.rglob("*")) == before


def test_a_read_only_book_of_an_earlier_format_is_refused_until_a_writer_opens_it(url, desk, monkeypatch):
    shutil.copy(WORKED / "book.toml", desk.folder)
    (desk.folder / ID_FILE).write_text("made-up")
    with (book := Book(desk.folder, database_of(desk.folder))).database.writing() as connection:
        schema.upgrade(connection, "0005")
        EntryWriter(connection).append(book.stamp(), BookBody(id="made-up"))
    monkeypatch.setenv("PGOPTIONS", READ_ONLY)
    assert desk("verify", status=1).codes == ["read_only"] and not (desk.folder / "backups").exists()
    monkeypatch.delenv("PGOPTIONS")
    open_book(desk.folder)
    monkeypatch.setenv("PGOPTIONS", READ_ONLY)
    desk("verify")
