"""The scheduler's backups: when they are made, which are kept, and who is told when one fails."""

import os
import shutil
import stat
import sys
from datetime import date
from pathlib import Path
from types import SimpleNamespace
from zipfile import ZipFile

import pytest

import reconcile.web
from jobs.scheduler import Scheduler
from reconcile.operations import scheduled_backups
from reconcile.operations.archives import pack
from reconcile.operations.book.backup_record import newest_backup, read_record
from reconcile.operations.book.book import open_book
from reconcile.operations.book.damage import damaged_ledger
from reconcile.operations.scheduled_backups import surplus
from tests.support import Desk
from tests.support.ledgers import tamper
from tests.support.scheduler import at_once, closed, entries, names, reported

pytestmark = pytest.mark.usefixtures("backing_up")
FEE = "2025-05,RSCP,admin_cost,10"


def made(desk, day):
    return reported(desk, f"2025-05-{day:02}", "backup made") is not None


def failure(desk, day):
    results = Scheduler(desk.folder).run_due(date(2025, 5, day))
    [topic] = [found.topic for found in results if (found.name, found.outcome) == ("backup", "needs a person")]
    return topic.removeprefix("failed ")


@pytest.mark.slow
def test_one_is_made_after_a_close_and_after_a_day_with_a_change_and_it_restores(engine, worked, monkeypatch):
    assert [made(worked, 2), made(worked, 2), made(worked, 3)] == [True, False, False]
    worked.post(FEE)
    assert [made(worked, 3), made(worked, 6)] == [False, True]  # It waits for the night, and was off for three.
    (worked.folder / "templates/notes.txt").write_text("Ours")
    assert made(worked, 7)
    worked.close("2025-06")
    assert [made(worked, 7), made(worked, 7)] == [True, False]
    last = read_record(worked.folder).last_good
    assert len(names(worked, "backups/*")) == 4 and f"{last.when}, {last.path(worked.folder)}" in worked("status").text
    if sys.platform != "win32":
        assert stat.S_IMODE(last.path(worked.folder).stat().st_mode) == 0o600
    before = entries(worked)
    monkeypatch.delenv("RECONCILE_DATABASE_URL", raising=False)
    (copy := Desk(worked.root / "copy"))("restore", last.path(worked.folder))
    assert entries(copy)[:-1] == before and closed(copy) == ["2025-06"] and names(copy, "templates/notes.txt")


@pytest.mark.parametrize(
    ("verified", "deleted"),
    [("y", ""), ("yy", ""), ("yyy", "0"), ("yyyyy", "012"), ("yyyn", ""), ("yynn", "2"), ("yyny", "02")],
)
def test_only_a_verified_backup_displaces_a_verified_one(verified, deleted):
    backups = [SimpleNamespace(name=str(n), is_verified=mark == "y") for n, mark in enumerate(verified)]
    assert "".join(backup.name for backup in surplus(backups, keep=2)) == deleted


@pytest.mark.sqlite_only
@pytest.mark.slow
def test_it_deletes_only_its_own_and_none_for_a_book_that_is_damaged_or_cut_short(worked):
    ledger, older = worked.folder / "ledger.sqlite", (worked.folder / "ledger.sqlite").read_bytes()
    worked.configure("backups.keep = 1")
    worked("backup")
    assert made(worked, 2)
    first = read_record(worked.folder).last_good.path(worked.folder)
    shutil.copyfile(first, first.with_name(f"{first.stem}-9.zip"))
    theirs = set(names(worked, "backups/*")) - {first.name}
    worked.post(FEE)
    assert made(worked, 3)
    good = theirs | {read_record(worked.folder).last_good.name}
    assert set(names(worked, "backups/*")) == good and len(good) == 3 and first.name not in good
    worked.post("2025-04,CIEP,admin_cost,10", options=["--add"])
    tamper(worked, "UPDATE posting SET cents = 1 WHERE id = 2")
    assert failure(worked, 4) == "backup_does_not_restore" and set(names(worked, "backups/*")) == good
    ledger.write_bytes(older)
    assert reported(worked, "2025-05-05", "backup ahead", status=1) and set(names(worked, "backups/*")) > good
    worked.post(FEE)
    assert made(worked, 6) and len(set(names(worked, "backups/*")) - good) == 1 and len(names(worked, "backups/*")) == 4


@pytest.mark.slow
def test_a_backup_that_the_disk_spoils_or_that_does_not_verify_is_not_good(worked, monkeypatch):
    worked.configure("backups.keep = 1")
    assert made(worked, 2)
    good = read_record(worked.folder).last_good
    worked.close("2025-06")
    with monkeypatch.context() as patch:
        patch.setattr(scheduled_backups, "pack", lambda files, new: (pack(files, new), os.truncate(new, 5000)))
        assert failure(worked, 2) == "backup_does_not_restore" and names(worked, "backups/*") == [good.name]
    (worked.folder / "filings/2025-06/filing.pdf").write_text("Another file")
    assert failure(worked, 2) == "backup_does_not_verify"
    assert read_record(worked.folder).last_good == good and len(both := names(worked, "backups/*")) == 2
    assert failure(worked, 2) == "backup_does_not_verify" and names(worked, "backups/*") == both


@pytest.mark.slow
def test_a_share_that_is_not_mounted_is_not_written_to_and_is_mailed_once(mailing, post):
    def mailed():
        return sum("backup" in subject for subject in post.collect())

    share = mailing.root / "share"
    mailing.configure(f"backups.folder = '{share}'")
    assert [failure(mailing, day) for day in (1, 2)] == ["backup_folder_missing"] * 2
    assert mailed() == 1 and not share.exists() and str(share) in mailing("status").err
    share.mkdir()
    assert made(mailing, 2) and "backup" not in mailing("status").err
    share.rename(mailing.root / "unmounted")
    share.mkdir()
    assert read_record(mailing.folder).last_good.name in str(damaged_ledger(mailing.folder, is_sqlite=True))
    assert failure(mailing, 3) == "backup_folder_emptied" and mailed() == 1 and not list(share.iterdir())
    mailing("backup", "--out", share)
    assert made(mailing, 3) and len(list(share.iterdir())) == 2


@pytest.mark.sqlite_only
@pytest.mark.slow
def test_a_lost_ledger_is_mailed_once_and_the_password_goes_to_no_new_server(mailing, post):
    assert made(mailing, 1)
    settings, newest = (path := mailing.folder / "book.toml").read_text(), read_record(mailing.folder).last_good.name
    (mailing.folder / "ledger.sqlite").write_bytes(b"")
    post.collect()
    post.logins.clear()
    path.write_text(settings.replace('"books"', '"other"'))
    assert reported(mailing, "2025-05-02", "failed ledger_damaged", status=1) and not post.logins
    path.write_text(settings)
    for day in ("2025-05-02", "2025-05-03"):
        assert reported(mailing, day, "failed ledger_damaged", status=1)
    [message] = post.messages
    assert newest in message.get_content() and names(mailing, "backups/*") == [newest]


def test_none_is_put_among_the_books_files_or_made_when_they_are_off(book):
    book.configure('backups.folder = "inbox"')
    assert failure(book, 1) == "backup_folder_in_book" and not names(book, "inbox/*")
    settings = (book.folder / "book.toml").read_text()
    shutil.copytree(book.folder, other := book.root / "other")
    for folder in (other / "inbox", Path(reconcile.web.__file__).parent / "static"):
        (book.folder / "book.toml").write_text(settings.replace('"inbox"', f"'{folder}'"))
        assert failure(book, 1) == "backup_folder_in_book" and not list(folder.glob("*.zip"))
    book.configure("backups.scheduled = false")
    assert not made(book, 1) and "backup" not in book("status").err


@pytest.mark.sqlite_only
@pytest.mark.slow
def test_a_copy_of_the_book_neither_deletes_nor_replaces_one_of_the_originals(book, monkeypatch):
    (share := book.root / "share").mkdir()
    book.configure(f"backups.folder = '{share}'", "backups.keep = 1")
    assert made(book, 1)
    shutil.copytree(book.folder, (copy := Desk(book.root / "copy")).folder, dirs_exist_ok=True)
    copy.configure("schedule.lead_days = 3")
    book.configure("schedule.lead_days = 4")

    def pack_as_the_copy_backs_up(files, target):
        pack(files, target)
        monkeypatch.setattr(scheduled_backups, "pack", pack)
        assert made(copy, 2) and len(list(share.iterdir())) == 3

    monkeypatch.setattr(scheduled_backups, "pack", pack_as_the_copy_backs_up)
    assert made(book, 2) and len(list(share.iterdir())) == 2
    for desk in (book, copy):
        with ZipFile(read_record(desk.folder).last_good.path(desk.folder)) as archive:
            assert archive.read("book.toml") == (desk.folder / "book.toml").read_bytes()


@pytest.mark.sqlite_only
@pytest.mark.slow
def test_a_short_disk_is_not_filled_and_keeping_fewer_makes_room_even_if_the_clock_was_set_back(book, monkeypatch):
    assert made(book, 2)
    [first] = book.folder.glob("backups/*")
    os.utime(first, (2**31 - 1,) * 2)
    (book.folder / "notes.txt").write_text("Ours")
    assert made(book, 1)
    second = read_record(book.folder).last_good.path(book.folder)
    assert newest_backup(book.folder) == second != first
    (book.folder / "notes.txt").write_text("Changed")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10_000 if first.exists() else 10**9))
    assert failure(book, 3) == "backup_needs_room" and set(book.folder.glob("backups/*")) == {first, second}
    book.configure("backups.keep = 1")
    assert made(book, 3) and names(book, "backups/*") == [read_record(book.folder).last_good.name]


@pytest.mark.slow
def test_one_that_keeps_killing_its_process_is_mailed_each_week_and_holds_up_no_writer(mailing, post, monkeypatch):
    def killed(*_):
        with open_book(mailing.folder).database.writing():
            raise SystemExit

    def is_killed(day):
        try:
            assert failure(mailing, day) == "backup_stopped"
        except SystemExit:
            return True
        return False

    with monkeypatch.context() as patch:
        patch.setattr(scheduled_backups, "pack", killed)
        assert [is_killed(day) for day in (1, 1, 1, 1, 2, 2, 8, 8)] == [True] * 3 + [False, True] * 2 + [False]
    assert sum("backup" in subject for subject in post.collect()) == 2
    assert made(mailing, 8) and not read_record(mailing.folder).unfinished


@pytest.mark.slow
def test_several_schedulers_make_one_backup(engine, book):
    at_once(book, *[("run-due", "--today", "2025-03-01")] * 3)
    assert names(book, "backups/*") == [backup.name for backup in read_record(book.folder).made] != []
    assert len(names(book, "backups/*")) == 1
