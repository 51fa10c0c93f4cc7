"""Reopening a close and switching approval off take a second person."""

import pytest

from reconcile.accounting.units import Month
from reconcile.operations.accounts.accounts import add_account, change_account
from reconcile.operations.approval import workflow
from reconcile.operations.approval.submissions import SwitchBody, approval_required
from reconcile.operations.approval.workflow import decline_request
from reconcile.operations.closing.approving import confirm_request
from reconcile.operations.closing.close import latest_close, store_reopening
from tests.support.people import PASSWORD, by, refused, require_approval, token_of
from tests.support.scheduler import entries

REOPEN = ("reopen", "--effective", "2025-06", "--reason", "Late invoice")


def _closed(desk):
    desk.load_worked_example().close("2025-06")
    desk.token = token_of(require_approval(desk), "approver")
    return desk


@pytest.fixture
def closed(built):
    """Its commands act as the approver."""
    return built(_closed)


def last_close(desk):
    return desk("status", "--json").json["last_close"]


def test_a_close_stays_in_effect_until_another_person_confirms_its_reopening(closed, engine):
    assert "still in effect" in closed(*REOPEN).text
    assert "already asked" in closed(*REOPEN).text
    [request] = entries(closed, "request")
    assert f"reconcile confirm {request.id}" in closed("status").text
    assert closed("confirm", request.id, status=1).codes == ["own_submission"]
    assert last_close(closed) == "2025-06" and (closed.folder / "filings/2025-06").is_dir()
    closed.token = token_of(closed, "preparer")
    for _ in range(2):
        closed("confirm", request.id)
    assert last_close(closed) is None and not (closed.folder / "filings/2025-06").exists()
    assert [(e.actor, e.content["requested_by"]) for e in entries(closed, "reopen")] == [("preparer", "approver")]
    closed("verify")


def _confirm_the_other(desk, _):
    confirm_request(by(desk, "admin"), workflow.request_approval_off(by(desk, "preparer"), "No time").id)


@pytest.mark.parametrize(
    ("end", "code"),
    [
        (lambda desk, id: desk("decline", id), "already_rejected"),
        (lambda desk, id: decline_request(by(desk, "admin"), id, "Next close"), "already_rejected"),
        (lambda desk, _: change_account(by(desk, "admin"), "approver", enabled=False), "already_overtaken"),
        (lambda desk, _: change_account(by(desk, "admin"), "approver", role="viewer"), "already_overtaken"),
        (_confirm_the_other, "already_overtaken"),
    ],
)
def test_a_request_that_has_ended_cannot_be_confirmed(closed, end, code):
    closed(*REOPEN)
    end(closed, id := entries(closed, "request")[0].id)
    with refused(code):
        confirm_request(by(closed, "preparer"), id)
    assert entries(closed, "reopen") == []


@pytest.mark.parametrize("line", ["approval = false", "approval.required = false", "require_approval = false"])
def test_no_edit_of_book_toml_switches_approval_off(worked, line):
    require_approval(worked).configure(line)
    worked("close", "--effective", "2025-06", status=1)
    assert approval_required(by(worked, "viewer")) and entries(worked, "close") == []


def test_one_person_alone_cannot_require_approval(worked):
    add_account(book := by(worked, "admin"), "admin", "admin", PASSWORD)
    with refused("two_people_needed"):
        workflow.require_approval(book)


def test_verify_finds_either_change_made_by_one_person(closed):
    with by(closed, "admin").writing() as session:
        store_reopening(session, latest_close(session.connection, Month("2025-06"), None), "Alone")
        workflow.switch_approval(session, SwitchBody(required=False, reason="Alone"))
    reopening, switch = closed("verify", status=1).refusal.faults
    assert reopening.code == switch.code == "not_confirmed"
    assert f"entry {entries(closed, 'reopen')[0].id}," in str(reopening)
    assert f"entry {entries(closed, 'approval')[-1].id}," in str(switch)
