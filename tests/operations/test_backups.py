"""Backing up, restoring, upgrading and moving a book."""

import json
import os
import shutil
import time
import zipfile
from pathlib import Path

import pytest

from db import schema
from db.database import Database, postgresql_url
from reconcile.errors import Refused
from reconcile.operations.backups import restore
from reconcile.operations.book.book import database_of, open_book
from tests.support import POSTINGS_HEADER, WORKED, Desk, run
from tests.support.ledgers import execute, tamper
from tests.support.scheduler import JUNE_RATE, drop, entries, files, launch, names, run_due

URL = "RECONCILE_DATABASE_URL"


def backup_of(desk):
    desk("backup", "--out", path := desk.root / "backup.zip")
    return path


def without_id(held):
    return {path: file for path, file in held.items() if path.name != "book.id"}


@pytest.mark.parametrize("target", ["sqlite", "postgresql"])
def test_a_backup_restores_on_either_engine(engine, worked, target, request, monkeypatch):
    run_due(worked, "2025-05-12")
    drop(worked, "postings-next.csv")
    before, archive = (entries(worked), worked("jobs").text), backup_of(worked)
    monkeypatch.setenv(URL, request.getfixturevalue("new_database")() if target == "postgresql" else "")
    copy = Desk(worked.root / "copy")
    copy("restore", archive)
    copy("verify")
    *restored, last = entries(copy)
    assert (restored, copy("jobs").text) == before and last.type == "restore"
    assert without_id(files(copy)) == without_id(files(worked))
    assert copy.close("2025-06")["charges"]["RSCP"]["rate"] == JUNE_RATE
    with pytest.raises(Refused) as refused:
        execute(copy, "DELETE FROM posting")
    assert refused.value.code == "database_unavailable"
    copy("verify")


@pytest.mark.slow
def test_a_backup_of_a_book_that_is_being_written_is_of_one_moment(engine, worked, monkeypatch):
    rows = (f"2025-05,RSCP,admin_cost,1,,,{number}," for number in range(5000))
    writers = [launch(worked, "import", worked.file("fees.csv", POSTINGS_HEADER, *rows))]
    writers.append(launch(worked, "close", "--effective", "2025-06"))
    by_size = {}
    while not by_size or any(writer.poll() is None for writer in writers):
        worked("backup", "--out", path := worked.root / f"{os.urandom(8).hex()}.zip")
        by_size[path.stat().st_size // 2000] = path
        time.sleep(0.3)  # SQLite's waiting writers poll, and need a gap to find.
    assert [(writer.communicate(), writer.returncode)[1] for writer in writers] == [0, 0]
    monkeypatch.setenv(URL, "")
    for size, path in by_size.items():
        assert restore(path, worked.root / str(size)).verified.postings in (20, 5020)


def test_neither_backup_nor_restore_overwrites(engine, worked):
    archive, before = backup_of(worked), files(worked)
    assert worked("backup", "--out", archive, status=1).codes == ["would_overwrite"]
    assert worked("restore", archive, status=1).codes == ["would_overwrite"]
    assert files(worked) == before


def test_a_backup_clears_the_copy_of_the_ledger_that_a_killed_one_left(worked, monkeypatch):
    with monkeypatch.context() as patch:  # A kill runs no cleanup.
        patch.setattr(shutil, "rmtree", lambda *_, **__: None)
        worked("backup")
    (other := worked.folder / "backups/.unfinished-another-books").mkdir()
    assert names(worked, "backups/.*/*") == ["ledger.sqlite"]
    worked("backup")
    assert list(worked.folder.glob("backups/.*")) == [other]


def test_a_backup_leaves_out_earlier_backups_but_no_other_archive(worked):
    with zipfile.ZipFile(worked.folder / "invoices.zip", "w") as theirs:
        theirs.writestr("invoice.txt", "1")
    (worked.folder / "broken.zip").write_text("no archive")
    for name in ("a.zip", "old/b.ZIP", "c.zip"):
        worked("backup", "--out", worked.folder / name)
    with zipfile.ZipFile(worked.folder / "c.zip") as archive:
        assert [name for name in archive.namelist() if ".zip" in name.lower()] == ["broken.zip", "invoices.zip"]


@pytest.fixture
def served(desk, new_database, monkeypatch):
    monkeypatch.setenv(URL, new_database())
    return desk.load_worked_example()


@pytest.mark.sqlite_only
def test_a_lost_folder_is_restored_beside_its_database_and_undoes_nothing_since(served):
    drop(served, "forecast.csv")
    archive = backup_of(served)
    served.configure("schedule.lead_days = 3", "jobs.settle_seconds = 0")
    run_due(served, "2025-05-13")
    before, settings = (served("verify").text, served("jobs").text), (served.folder / "book.toml").read_text()
    shutil.rmtree(served.folder)
    restored = restore(archive, served.folder)
    assert (restored.is_pending, restored.verified.closes) == (False, 1)
    assert any("inbox-at-backup" in str(notice) for notice in restored.notices)
    assert (served("verify").text, served("jobs").text) == before
    assert (served.folder / "book.toml").read_text() == settings
    assert (names(served, "inbox/*"), names(served, "inbox-at-backup/*")) == ([], ["forecast.csv"])
    assert "filing.pdf" in names(served, "filings/2025-06/*")


@pytest.mark.sqlite_only
def test_a_database_that_does_not_continue_the_backup_is_refused(served, new_database, monkeypatch):
    early, fork, new = backup_of(served), Desk(served.root / "fork"), served.root / "new"
    served.close("2025-06")
    served("backup", "--out", late := served.root / "late.zip")
    monkeypatch.setenv(URL, new_database())
    fork("restore", early)
    for _ in ("behind the backup", "gone another way"):
        before = fork("verify").text
        assert run("restore", late, "--book", new).codes == ["database_behind"]
        assert fork("verify").text == before and not new.exists()
        fork("import", WORKED / "postings-next.csv")
    monkeypatch.setenv(URL, new_database())
    Desk(served.root / "other").load_worked_example()
    assert run("restore", late, "--book", new).codes == ["database_not_empty"] and not new.exists()


def rewritten(archive, change):
    with zipfile.ZipFile(archive) as old:
        members = {name: old.read(name) for name in old.namelist()}
    change(members)
    with zipfile.ZipFile(archive, "w") as new:
        for name, content in members.items():
            new.writestr(name, content)


def misplace(members):
    contents = json.loads(members["reconcile-backup.json"])
    contents["files"]["../out.toml"], members["../out.toml"] = contents["files"]["book.toml"], members["book.toml"]
    members["reconcile-backup.json"] = json.dumps(contents)


@pytest.mark.parametrize(
    ("spoil", "says"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-100]), "backup.zip"),
        (
            lambda path: rewritten(path, lambda members: members.update({"book.toml": b""})),
            "book.toml",
        ),
        (lambda path: rewritten(path, lambda members: members.pop("ledger.sqlite")), "ledger.sqlite"),
        (lambda path: rewritten(path, misplace), "../out.toml"),
        (lambda path: path.unlink(), "backup.zip"),
    ],
)
def test_a_spoiled_backup_restores_nothing(worked, spoil, says):
    spoil(archive := backup_of(worked))
    result = run("restore", archive, "--book", worked.root / "new")
    assert result.codes == ["not_a_backup"] and says in result.text and not (worked.root / "new").exists()


@pytest.mark.sqlite_only
def test_an_altered_ledger_is_neither_restored_nor_moved(worked, new_database, monkeypatch):
    tamper(worked, "UPDATE posting SET cents = 1 WHERE id = 2")
    assert worked("backup", "--out", archive := worked.root / "b.zip", status=1).refusal.code == "ledger_altered"
    assert Desk(worked.root / "copy")("restore", archive, status=1).refusal.code == "ledger_altered"
    monkeypatch.setenv(URL, url := new_database())
    assert worked("move", status=1).refusal.code == "ledger_altered"
    with Database(postgresql_url(url)).reading() as connection:
        assert schema.revision(connection) is None


def as_first_format(desk):
    for table in ("job", "notice", "receipt", "request_key", "token", "account", "login", "wrong_password"):
        with database_of(desk.folder).writing() as connection:
            connection.exec_driver_sql(f"DROP TABLE IF EXISTS {table}")
            connection.exec_driver_sql("UPDATE alembic_version SET version_num = '0001'")
    with database_of(desk.folder).writing() as connection:
        for column in ("day", "account"):
            connection.exec_driver_sql(f"ALTER TABLE posting DROP COLUMN {column}")
        connection.exec_driver_sql("ALTER TABLE batch DROP COLUMN interest_from")


def test_a_migration_takes_a_backup_first_or_does_not_happen(engine, worked, monkeypatch):
    before, no_jobs = worked("verify").text, worked("jobs").text
    as_first_format(worked)
    (worked.folder / "backups").write_text("in the way")
    assert worked("verify", status=1).codes == ["cannot_write"]
    (worked.folder / "backups").unlink()
    assert worked("verify").text == before and worked("jobs").text == no_jobs
    [name] = names(worked, "backups/*")
    with zipfile.ZipFile(worked.folder / "backups" / name) as archive:
        archive.extract("ledger.sqlite", worked.root)
    with Database(worked.root / "ledger.sqlite").reading() as connection:
        assert schema.revision(connection) == "0001"
    monkeypatch.setenv(URL, "")
    (copy := Desk(worked.root / "copy"))("restore", worked.folder / "backups" / name)
    copy("verify")
    assert before.endswith(entries(copy)[-2].hash)
    (copy.folder / "ledger.sqlite").write_bytes(b"")
    copy("restore", worked.folder / "backups" / name)
    copy("verify")


@pytest.mark.sqlite_only
def test_a_move_keeps_every_hash_and_can_be_stopped_and_run_again(worked, new_database, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    worked.close("2025-06")
    before, opened_earlier = (worked("verify").text, worked("history").text), open_book(worked.folder)
    assert worked("move", status=1).codes == ["no_database_url"]
    monkeypatch.setenv(URL, new_database())
    for step in ("replace", "rename"):  # As the id is written, and as the SQLite file is put away.
        with monkeypatch.context() as patch:
            patch.setattr(Path, step, stop)
            assert worked("move", status=1).refusal is None
    with pytest.raises(Refused) as refused, opened_earlier.writing():
        pass
    assert refused.value.code == "wrong_database"
    worked("move")
    assert (worked("verify").text, worked("history").text) == before
    assert names(worked, "ledger.sqlite*") == [] and len(names(worked, "backups/*.sqlite")) == 1
    worked("import", WORKED / "postings-next.csv")
    assert worked("move", status=1).codes == ["already_moved"]


@pytest.mark.sqlite_only
def test_a_move_never_overwrites_another_books_database(worked, new_database, monkeypatch):
    monkeypatch.setenv(URL, new_database())
    other = Desk(worked.root / "other").load_worked_example()
    before = other("verify").text
    assert worked("move", status=1).codes == ["database_not_empty"]
    assert other("verify").text == before
    monkeypatch.delenv(URL)
    worked("verify")
