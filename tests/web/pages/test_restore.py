"""A restore brings back old tokens, passwords and roles. None of them works until an admin confirms it."""

import re

import pytest

from reconcile.operations.accounts.accounts import find_account
from reconcile.operations.approval.submissions import approval_required
from reconcile.operations.book.book import open_book
from reconcile.web.app import create_app
from reconcile.web.context import Site
from reconcile.web.routing import CONFIRM_RESTORE
from tests.support import Desk
from tests.support.people import require_approval, token_of
from tests.support.scheduler import closed, run_due
from tests.support.shortcuts import cheaply  # noqa: F401
from tests.web.office import TODAY, Person, System, words

DUE = "2025-05-12"


@pytest.fixture
def restore(worked, engine, request, monkeypatch):
    """Backs the book up and restores it elsewhere. Gives the copy, its web app, and what `restore` said."""

    def do():
        worked("backup", "--out", archive := worked.root / "backup.zip")
        if engine == "postgresql":
            monkeypatch.setenv("RECONCILE_DATABASE_URL", request.getfixturevalue("new_database")())
        said = (copy := Desk(worked.root / "copy"))("restore", archive).text
        site = Site(open_book(copy.folder), lambda: TODAY)
        request.addfinalizer(site.at_exit.close)
        return copy, create_app(site), said

    return do


def test_tokens_stay_revoked_and_the_rest_waits_for_the_command(office, restore, engine):
    system = System(office, "preparer")
    copy, app, said = restore()
    assert "Approval of closes is NOT required" in said
    system.connect(app).get("/status", 401)
    assert "until an admin confirms" in words(Person(app).log_in("approver", status=403))
    assert "confirm-restore" in run_due(copy, DUE, status=1) and closed(copy) == []
    assert "confirm-restore" in copy("close", "--effective", "2025-06", status=1).text
    assert "no account named nobody" in copy("confirm-restore", "--disable", "nobody", status=1).text
    assert "only admin" in copy("confirm-restore", "--disable", "admin", status=1).text
    assert copy("status", "--json").json["restore_unconfirmed"]

    copy("confirm-restore", "--disable", "approver")
    assert "Nothing changed" in copy("confirm-restore").text
    system.get("/status", 401)
    Person(app).log_in("approver", status=401)
    Person(app).log_in("preparer")
    assert "Closed 2025-06" in run_due(copy, DUE)
    copy("verify")


def test_an_admin_confirms_in_the_browser_with_the_code(office, restore):
    copy, app, said = restore()
    assert (admin := Person(app)).log_in("admin").url.path == admin.get("/ledger").url.path == CONFIRM_RESTORE
    ids = {role: f"account-{account.id}" for role, account in office.accounts.items()}
    form = {field: role for role, field in ids.items()} | {ids["approver"]: "viewer", "approval": "on"}
    assert "not the code" in words(admin.post(CONFIRM_RESTORE, 422, code="0000", **form))
    assert not approval_required(book := open_book(copy.folder))
    code = re.search(r"this code: (\S+)", said)[1]
    assert "The restore is confirmed" in words(admin.post(CONFIRM_RESTORE, code=code.upper(), **form))
    assert approval_required(book) and find_account(book, "approver").role == "viewer"
    assert "Prepared 2025-06 for approval" in run_due(copy, DUE)
    assert code not in admin.get("/audit").text


def test_while_approval_is_required_only_an_admin_confirms(worked, restore):
    token = token_of(require_approval(worked), "admin")
    copy, _, _ = restore()
    copy("confirm-restore", status=1)
    copy.token = token
    assert "not an active token" in copy("confirm-restore", status=1).text
    copy.token = token_of(copy, "preparer")
    assert "until an admin confirms" in copy("close", "--effective", "2025-06", status=1).text
    assert "needs the admin role" in copy("confirm-restore", status=1).text
    copy.token = token_of(copy, "admin")
    assert "Approval of closes is required" in copy("confirm-restore").text


def test_a_book_without_accounts_waits_too(restore):
    copy, _, _ = restore()
    run_due(copy, DUE, status=1)
    copy("confirm-restore")
    assert "Closed 2025-06" in run_due(copy, DUE)
