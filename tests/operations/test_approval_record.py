"""What a package, and a restore, say of the controls behind a close."""

import json

import pytest
from openpyxl import load_workbook

from reconcile.operations.accounts import add_account
from reconcile.operations.approval import approve, require_approval, send_back
from reconcile.operations.closing import close
from reconcile.operations.manual_entry import ManualEntry, post_manual_entry
from tests.operations.test_approval import JUNE, MEMO, by, prepare, sheet_text
from tests.support import Desk

NO_ACCOUNT = "is not an account of this book"


def add(desk, name):
    add_account(by(desk, "admin"), name, "admin", "a made-up long phrase")


def copy_of(desk, name, *options):
    desk("filing", "--effective", "2025-06", "--out", folder := desk.root / name, *options)
    return json.loads((folder / "manifest.json").read_text()), folder / "workpapers.xlsx"


def test_the_workpapers_have_each_manual_entry_of_the_window(worked):
    book = by(worked, "preparer")
    first = post_manual_entry(book, ManualEntry("2025-03", "RSCP", "admin_cost", "125.50", "=Left out"), [MEMO])
    post_manual_entry(book, ManualEntry("2025-04", "RSCP", "admin_cost", "-5", "For account 4001234567"))
    post_manual_entry(book, ManualEntry("2025-05", "RSCP", "admin_cost", "7", "Of the next close"))
    sheet = load_workbook(close(book, JUNE).folder / "workpapers.xlsx", data_only=True)["Manual entries"]
    rows = [row for row in sheet.iter_rows(values_only=True) if isinstance(row[0], int)]
    assert rows[0][:2] == (first.entry, first.posting)
    assert [(row[5], row[6], *row[8:]) for row in rows] == [
        (125.5, "preparer", "=Left out", "memo.txt"),
        (-5, "preparer", "For account ****4567", "None"),
    ]


def test_a_close_without_manual_entries_or_a_review_has_neither_sheet(worked):
    post_manual_entry(book := by(worked, "admin"), ManualEntry("2025-05", "RSCP", "admin_cost", "7", "Later"))
    require_approval(book, True)
    require_approval(book, False)
    assert not {"Manual entries", "Approval"} & {
        *load_workbook(close(book, JUNE).folder / "workpapers.xlsx").sheetnames
    }


def test_switching_approval_off_after_a_sending_back_is_shown_too(worked):
    require_approval(book := by(worked, "admin"), True)
    send_back(book, prepare(worked), "Check March")
    require_approval(book, False, "No time")
    assert [step.did for step in close(book, JUNE).filing.steps][1:] == ["sent back", "switched approval off", "closed"]


@pytest.mark.parametrize(("login", "warned"), [("jdoe", True), ("Preparer", False)])
def test_a_preparer_who_is_no_account_is_warned_of(worked, monkeypatch, login, warned):
    add(worked, "preparer")
    require_approval(by(worked, "admin"), True)
    monkeypatch.setenv("LOGNAME", login)
    assert (f"Warning: The preparer, {login}," in worked("close", "--effective", "2025-06").text) == warned
    waiting = worked("status", "--json").json["preparation"]
    assert (NO_ACCOUNT in (waiting["warning"] or "")) == warned
    workbook = approve(by(worked, "approver"), waiting["entry"]).folder / "workpapers.xlsx"
    assert (NO_ACCOUNT in sheet_text(workbook, "Approval")) == warned
    add(worked, "jdoe")
    assert copy_of(worked, "again")[1].read_bytes() == workbook.read_bytes()


def test_a_copy_with_another_date_records_the_one_that_was_approved(worked):
    require_approval(by(worked, "admin"), True)
    approve(by(worked, "approver"), prepare(worked))
    manifest, workbook = copy_of(worked, "later", "--issued", "2025-05-20")
    assert (manifest["issued"], manifest["approved_issued"]) == ("2025-05-20", "2025-05-16")
    for name in ("Summary", "Approval"):
        assert "2025-05-20, was not approved. The close was approved with 2025-05-16" in sheet_text(workbook, name)
    assert "approved_issued" not in copy_of(worked, "same", "--issued", "2025-05-16")[0]


def test_a_copy_of_a_close_that_needed_no_approval_claims_none(worked):
    worked.close("2025-06")
    assert "approved_issued" not in copy_of(worked, "later", "--issued", "2025-05-20")[0]


def test_restore_says_whether_approval_is_required_and_what_is_undone(worked, monkeypatch):
    def restored(name):
        worked("backup", "--out", archive := worked.root / f"{name}.zip")
        with monkeypatch.context() as patch:
            patch.delenv("RECONCILE_DATABASE_URL", raising=False)
            return Desk(worked.root / name)("restore", archive).text

    assert "Approval" not in restored("bare")
    add(worked, "admin")
    said = restored("before")
    assert "Approval of closes is NOT required" in said and "roles, passwords and tokens, is undone" in said
    require_approval(by(worked, "admin"), True)
    assert "Approval of closes is required" in restored("after")
