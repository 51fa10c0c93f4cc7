"""The scheduler's backups: when they are made, which are kept, and who is told when one fails."""

import shutil
import stat
import sys
from datetime import date
from types import SimpleNamespace

import pytest

from jobs.scheduler import Scheduler
from reconcile.operations import scheduled_backups
from reconcile.operations.book.backup_record import read_record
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
        patch.setattr(scheduled_backups, "copy_durably", lambda old, new: new.write_bytes(old.read_bytes()[:-50]))
        assert failure(worked, 2) == "backup_does_not_restore" and names(worked, "backups/*") == [good.name]
    (worked.folder / "filings/2025-06/filing.pdf").write_text("Another file")
    assert failure(worked, 2) == "backup_does_not_verify"
    assert read_record(worked.folder).last_good == good and len(names(worked, "backups/*")) == 2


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
    book.configure("backups.scheduled = false")
    assert not made(book, 1) and "backup" not in book("status").err


def test_a_copy_of_the_book_deletes_none_of_the_originals(book):
    (share := book.root / "share").mkdir()
    book.configure(f"backups.folder = '{share}'", "backups.keep = 1")
    assert made(book, 1)
    shutil.copytree(book.folder, (copy := Desk(book.root / "copy")).folder, dirs_exist_ok=True)
    copy.configure("schedule.lead_days = 3")
    assert made(copy, 2) and len(list(share.iterdir())) == 2


@pytest.mark.slow
def test_several_schedulers_make_one_backup(engine, book):
    at_once(book, *[("run-due", "--today", "2025-03-01")] * 3)
    assert names(book, "backups/*") == [backup.name for backup in read_record(book.folder).made] != []
    assert len(names(book, "backups/*")) == 1
