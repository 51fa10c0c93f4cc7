import errno
import hashlib
import os
import shutil
from pathlib import Path

import pytest

from db.bodies import PackageBody
from reconcile.operations.book.book import open_book
from reconcile.operations.closing import packages
from reconcile.operations.closing.packages import close_files
from tests.support import WORKED, Desk
from tests.support.ledgers import close_without_package, contents, manifest, stored_entries, tamper

JUNE = ("--effective", "2025-06")


@pytest.fixture(scope="module")
def closed_folder(tmp_path_factory, worked_folder):
    desk = Desk(tmp_path_factory.mktemp("closed"))
    shutil.copytree(worked_folder, desk.folder, dirs_exist_ok=True)
    desk("close", *JUNE)
    return desk.folder


@pytest.fixture
def package(worked, engine, closed_folder):
    if engine == "sqlite":
        shutil.copytree(closed_folder, worked.folder, dirs_exist_ok=True)
    else:
        worked("close", *JUNE)
    return worked.folder / "filings" / "2025-06"


def test_the_manifest_hashes_every_input_and_output_and_names_the_head(worked, package):
    listed, files = manifest(package), contents(package)
    assert {"filing.pdf", "tariff-sheets.pdf", "workpapers.xlsx", "journal.xlsx", "roll-forward.csv"} < files.keys()
    del files["manifest.json"]
    assert listed["outputs"] == {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    inputs = {file["name"]: file["sha256"] for file in listed["inputs"]}
    for name in ("book.toml", "treasury.csv", "charges.csv", "forecast.csv", "opening.csv", "postings.csv"):
        assert inputs[name] == hashlib.sha256((WORKED / name).read_bytes()).hexdigest()
    close, kept = stored_entries(worked)[-2:]
    assert (close.type, close.hash, kept.type) == ("close", listed["ledger_head"]["hash"], "package")


def test_written_again_after_other_imports_and_edits_it_is_the_same_to_the_byte(worked, package):
    worked("template", "letter")
    (worked.folder / "filing-templates" / "letter.typ").write_text("Another letter")
    worked.configure('filing.docket = "ER1"', "interest.spread_bp = 0", 'accounts.interest_income = "421"')
    worked.post("2025-03,RSCP,admin_cost,5")
    controls = worked.file("gl.csv", "month,deferral,control_balance", "2025-02,RSCP,1")
    worked("import", WORKED / "postings-next.csv", controls)
    worked("journal", "--month", "2025-05")
    worked("filing", *JUNE, "--out", worked.root / "again")
    assert contents(worked.root / "again") == contents(package)


def test_closing_again_finishes_a_missing_file_and_keeps_a_signed_one(worked, package):
    sheets = (package / "tariff-sheets.pdf").read_bytes()
    (package / "tariff-sheets.pdf").unlink()
    (package / "journal.xlsx").write_bytes(b"signed")
    worked("close", *JUNE)
    assert ((package / "tariff-sheets.pdf").read_bytes(), (package / "journal.xlsx").read_bytes()) == (
        sheets,
        b"signed",
    )


def test_a_superseded_package_is_kept_as_issued_and_marked(worked, package):
    (package / "notes.txt").write_text("Sent by courier")
    issued = contents(package)
    worked("reopen", *JUNE, "--reason", "An invoice was left out")
    kept = package.with_name("2025-06-superseded-1")
    assert not package.exists() and contents(kept / "as-issued") == issued
    assert (manifest(kept)["status"], manifest(kept)["reopened"]["reason"]) == ("superseded", "An invoice was left out")
    assert "SUPERSEDED" in (kept / "roll-forward.csv").read_text(encoding="utf-8-sig")
    assert worked("filing", *JUNE, "--out", worked.root / "again", status=1).codes == ["no_such_close"]
    downloaded = close_files(open_book(worked.folder), stored_entries(worked, "close")[0].id)
    del issued["notes.txt"]
    assert downloaded == contents(kept) | {f"as-issued/{name}": content for name, content in issued.items()}
    issued = contents(kept / "as-issued")
    worked("close", *JUNE)
    assert manifest(package)["status"] == "closed" and contents(kept / "as-issued") == issued


def test_a_draft_goes_where_asked_but_never_over_the_users_files_or_into_filings(worked):
    draft = ("close", *JUNE, "--preview", "--out")
    for _ in range(2):
        worked(*draft, worked.root / "draft")
    assert manifest(worked.root / "draft")["status"] == "draft"
    worked.file("journal.csv", "mine")
    assert worked(*draft, worked.root, status=1).codes == ["would_overwrite"]
    assert worked(*draft, worked.folder / "filings" / "2025-06", status=1).codes == ["folder_reserved"]


def test_the_date_of_issue_can_be_set(worked):
    worked("close", *JUNE, "--issued", "2025-05-14")
    worked("filing", *JUNE, "--issued", "2025-05-20", "--out", worked.root / "later")
    assert manifest(worked.folder / "filings" / "2025-06")["issued"] == "2025-05-14"
    assert manifest(worked.root / "later")["issued"] == "2025-05-20"
    assert manifest(worked.root / "later")["as_issued"] is False and len(stored_entries(worked, "package")) == 1


def test_a_full_disk_leaves_the_close_and_no_half_package(worked, monkeypatch):
    room = iter(range(3))

    def fsync_until_full(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync_until_full)
        result = worked("close", *JUNE, status=1)
    assert result.codes == ["cannot_write"] and "reconcile close --effective 2025-06" in result.text
    assert "No space left" in result.text and [entry.type for entry in stored_entries(worked)[-2:]] == [
        "close",
        "package",
    ]
    assert list((worked.folder / "filings").iterdir()) == []
    worked("close", *JUNE)
    assert len(stored_entries(worked, "close", "package")) == 2
    assert manifest(worked.folder / "filings" / "2025-06")["status"] == "closed"


def test_a_book_still_works_when_its_folder_is_moved(worked, package):
    worked.folder = Path(shutil.move(worked.folder, worked.root / "Year-end 100% #1 \u00e9"))
    assert worked("verify").err == ""


@pytest.mark.parametrize("code", ["filing_changed", "filing_missing"])
def test_verify_notices_a_filing_that_is_not_as_issued_and_says_how_to_get_it_back(worked, package, code):
    issued = contents(package)
    (package / "filing.pdf").unlink()
    if code == "filing_changed":
        (package / "filing.pdf").write_bytes(b"another")
    result = worked("verify", status=1)
    assert (
        result.codes == [code] and "filing.pdf" in result.text and "reconcile filing --effective 2025-06" in result.text
    )
    assert close_files(open_book(worked.folder), stored_entries(worked, "close")[0].id) == issued
    worked("filing", *JUNE)
    assert contents(package) == issued and worked("verify").err == ""
    assert [path.read_bytes() for path in package.glob("*/filing.pdf")] == (
        [b"another"] if code == "filing_changed" else []
    )


def test_a_signed_workbook_or_a_package_that_was_moved_away_only_gets_a_warning(worked, package):
    (package / "journal.xlsx").write_bytes(b"signed")
    worked("filing", *JUNE)
    assert "journal.xlsx" in worked("verify").err and (package / "journal.xlsx").read_bytes() == b"signed"
    shutil.rmtree(package)
    assert "reconcile filing --effective 2025-06" in worked("verify").err


def test_nothing_is_rendered_to_hand_a_package_back(worked, package, monkeypatch):
    issued = contents(package)
    shutil.rmtree(package)
    worked("backup", "--out", archive := worked.root / "backup.zip")
    monkeypatch.setattr(packages, "package_files", None)
    worked("filing", *JUNE, "--issued", "2025-05-16", "--out", worked.root / "again")
    worked("run-due", "--today", "2025-05-13")
    monkeypatch.setenv("RECONCILE_DATABASE_URL", "")
    (copy := Desk(worked.root / "copy"))("restore", archive)
    for folder in (worked.root / "again", package, copy.folder / "filings" / "2025-06"):
        assert contents(folder) == issued


@pytest.mark.parametrize("command", [("close", *JUNE), ("run-due", "--today", "2025-05-13"), None])
def test_a_crash_between_a_close_and_its_package_is_finished_later(worked, command):
    """With no command, by a download."""
    entry = close_without_package(worked)
    assert "reconcile filing" in worked("verify").err
    if command:
        worked(*command)
    downloaded = close_files(open_book(worked.folder), entry.id)
    [kept] = (found.read(PackageBody) for found in stored_entries(worked, "package"))
    assert (kept.of_entry, kept.captured, list(kept.rebuilt)) == (entry.id, False, [])
    assert not command or contents(worked.folder / "filings" / "2025-06") == downloaded


@pytest.mark.sqlite_only
def test_files_that_reached_the_folder_before_a_crash_are_the_ones_that_are_kept(worked, package, monkeypatch):
    issued = contents(package)
    tamper(worked, "DELETE FROM entry WHERE id = 5; DELETE FROM source WHERE entry_id = 5")
    monkeypatch.setattr(packages, "package_files", None)
    worked("run-due", "--today", "2025-05-13")
    assert [entry.read(PackageBody).captured for entry in stored_entries(worked, "package")] == [True]
    assert close_files(open_book(worked.folder), 4) == issued


def test_a_close_that_is_reopened_before_it_was_issued_gets_only_a_marked_package(worked):
    entry = close_without_package(worked)
    worked("reopen", *JUNE, "--reason", "An invoice was left out")
    folder = worked.folder / "filings" / "2025-06-superseded-1"
    assert close_files(open_book(worked.folder), entry.id) == contents(folder)
    assert manifest(folder)["status"] == "superseded" and not (folder / "as-issued").exists()


@pytest.mark.parametrize(
    ("verb", "option", "parent", "name"),
    [("", "--effective", "filings", "2025-06"), ("-month", "--month", "month-ends", "2025-02")],
)
def test_reopening_again_marks_the_package_that_a_crash_left(worked, monkeypatch, verb, option, parent, name):
    def stop(*_):
        raise KeyboardInterrupt

    worked(f"close{verb}", option, name)
    reopening = (f"reopen{verb}", option, name, "--reason", "An invoice was left out")
    with monkeypatch.context() as patch:
        patch.setattr(packages, "store_package", stop)
        patch.setattr("reconcile.operations.month_end.packages.store_package", stop)
        patch.setattr(packages, "write_versions", stop)
        worked(*reopening, status=1)
    assert (worked.folder / parent / name).exists()
    worked(*reopening)
    [folder] = (worked.folder / parent).iterdir()
    assert (folder.name, manifest(folder)["status"]) == (f"{name}-superseded-1", "superseded")
    assert len(stored_entries(worked, f"reopen{verb}".replace("-", " "))) == 1
    worked(*reopening, status=1)
