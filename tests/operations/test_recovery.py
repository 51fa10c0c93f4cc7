"""A book whose ledger is lost, and a restore that is stopped."""

import re
import shlex
import sqlite3
from contextlib import closing
from itertools import count
from pathlib import Path

import pytest
from starlette.testclient import TestClient

from reconcile.errors import Refused
from reconcile.operations.book.book import database_of, open_book
from reconcile.operations.book.starting import book_with_accounts
from reconcile.web.app import create_app
from reconcile.web.context import Site
from tests.support import Desk, run
from tests.support.scheduler import entries, names


def without_tables(ledger):
    ledger.unlink()
    with closing(sqlite3.connect(ledger)) as connection:
        connection.execute("PRAGMA journal_mode = WAL")


DAMAGE = {
    "emptied": lambda ledger: ledger.write_bytes(b""),
    "truncated": lambda ledger: ledger.write_bytes(ledger.read_bytes()[:50_000]),
    "malformed": lambda ledger: ledger.write_bytes(b"not a database" * 100),
    "missing": Path.unlink,
    "without tables": without_tables,
}


def follow(result):
    """Runs the command that a refusal advises."""
    command = shlex.split(re.search(r"reconcile (restore .*)", result.err)[1].replace("\\", "/"))
    done = run(*command)
    assert done.status == 0, done.text
    return done


def check_advice(desk, newest):
    for command in (("status",), ("init",), ("backup",), ("run-due",), ("serve", "--port", "0"), ("verify",)):
        result = desk(*command, status=1)
        assert f"restore {newest}" in result.text and not re.search(r"\binit\b", result.text), command
    with pytest.raises(Refused) as refused:
        book_with_accounts(desk.folder)
    assert result.codes == [refused.value.code] == ["ledger_damaged"]
    return result


@pytest.mark.sqlite_only
@pytest.mark.parametrize("damage", ["emptied", *(pytest.param(name, marks=pytest.mark.slow) for name in [*DAMAGE][1:])])
def test_a_lost_ledger_is_left_alone_and_the_advised_restore_works(worked, damage):
    worked("backup")
    before, [newest], ledger = entries(worked), worked.folder.glob("backups/*"), worked.folder / "ledger.sqlite"
    (worked.folder / "later.txt").write_text("Written after the backup")
    DAMAGE[damage](ledger)
    left = ledger.exists() and ledger.read_bytes()
    result = check_advice(worked, newest)
    assert (ledger.exists() and ledger.read_bytes()) == left
    follow(result)
    assert entries(worked)[:-1] == before and names(worked, "backups/before-restore-*/*.txt") == ["later.txt"]


@pytest.mark.sqlite_only
def test_damage_that_shows_only_in_use_gets_the_same_advice(worked):
    worked("backup")
    with closing(sqlite3.connect(ledger := worked.folder / "ledger.sqlite")) as connection:
        [[page]] = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = 'posting'")
        [[size]] = connection.execute("PRAGMA page_size")
    with ledger.open("r+b") as file:
        file.seek((page - 1) * size)
        file.write(b"\xff" * size)
    follow(worked("verify", status=1))
    running = open_book(worked.folder)
    ledger.unlink()
    with pytest.raises(Refused) as refused, running.writing():
        pass
    assert refused.value.code == "ledger_damaged" and not ledger.exists()


@pytest.mark.sqlite_only
def test_no_ledger_is_replaced_that_is_whole_or_elsewhere_or_in_use(worked):
    worked("backup", "--out", archive := worked.root / "backup.zip")
    running = open_book(worked.folder)
    assert worked("restore", archive, status=1).codes == ["would_overwrite"]
    with running.database.jobs_turn():
        (worked.folder / "ledger.sqlite").rename(ledger := worked.root / "ledger.sqlite")
        assert worked("restore", archive, status=1).codes == ["book_in_use"]
    (id_file := worked.folder / "book.id").write_text("Kept in PostgreSQL")
    assert worked("status", status=1).codes == worked("restore", archive, status=1).codes == ["wrong_database"]
    id_file.unlink()
    ledger.rename(worked.folder / ledger.name)
    with TestClient(create_app(Site(running, running.today))):
        (worked.folder / ledger.name).unlink()
        assert worked("restore", archive, status=1).codes == ["book_in_use"]
        assert worked("status", status=1).codes == ["ledger_damaged"]
    worked("restore", archive)


def test_an_emptied_postgresql_database_is_restored_in_place(desk, new_database, monkeypatch):
    monkeypatch.setenv("RECONCILE_DATABASE_URL", new_database())
    desk.load_worked_example()("backup")
    before, [newest] = entries(desk), desk.folder.glob("backups/*")
    with database_of(desk.folder).writing() as connection:
        connection.exec_driver_sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    follow(check_advice(desk, newest))
    assert entries(desk)[:-1] == before


def test_a_folder_with_another_programs_backups_is_no_damaged_book(worked):
    worked("backup", "--out", archive := worked.root / "home/book/backups/backup-photos.zip")
    assert run("restore", archive, "--book", archive.parents[1]).codes == ["would_overwrite"]


def test_a_stopped_init_can_be_run_again(engine, desk, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("db.writer.EntryWriter.append", stop)
        desk("init", "--preset", "pseg", "--first-month", "2025-02", status=1)
    desk("init", "--preset", "pseg", "--first-month", "2025-02")


@pytest.mark.slow
def test_a_restore_that_is_stopped_at_any_move_is_no_book_and_can_be_run_again(engine, worked, request, monkeypatch):
    worked("backup", "--out", archive := worked.root / "backup.zip")
    before, copy, rename = entries(worked), Desk(worked.root / "copy"), Path.rename
    if engine == "postgresql":
        monkeypatch.setenv("RECONCILE_DATABASE_URL", request.getfixturevalue("new_database")())
    for last in (0, 3, 5):
        moves = count()

        def stopping(path, target, moves=moves, last=last):
            if next(moves) == last:
                raise KeyboardInterrupt
            return rename(path, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "rename", stopping)
            copy("restore", archive, status=1)
        assert copy("init", status=1).codes == (result := copy("status", status=1)).codes == ["restore_unfinished"]
    assert "this book and is unchanged" not in follow(result).text
    copy("restore", archive)  # As if it were killed just before it printed its code.
    copy("confirm-restore")
    copy("verify")
    assert entries(copy)[: len(before)] == before and copy("restore", archive, status=1).codes == ["would_overwrite"]
