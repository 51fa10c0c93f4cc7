"""The scheduler and the months' closes. June's filing date is 2025-05-16."""

import errno
from datetime import date

import pytest

from jobs.scheduler import Scheduler
from reconcile.operations.approval.workflow import send_month_back
from reconcile.operations.book.book import open_book
from reconcile.operations.month_end.approving import approve_month
from reconcile.operations.month_end.unattended import close_month_unless_overtaken
from reconcile.operations.scheduling import close_unless_overtaken, read_progress
from tests.support import POSTINGS_HEADER, WORKED
from tests.support.months import FEBRUARY, LATE, close_months, closed_months, reopen
from tests.support.people import by, require_approval, review_all
from tests.support.scheduler import closed, drop, drop_june, entries, names, reported, run_due

ON_THE_FIFTH = "jobs.close_months_on_day = 5"


def test_by_default_it_locks_no_month_and_says_what_the_next_is_missing(book):
    drop_june(book, but=["postings"])
    assert reported(book, "2025-02-28", "month missing") is None
    result = reported(book, "2025-03-20", "month missing 2025-02")
    assert result.outcome == "waiting" and "bgs_revenue" in result.detail and "forecast" not in result.detail
    drop(book, "postings.csv")
    assert reported(book, "2025-04-20", "month draft 2025-02") and names(book, "drafts/month-end-2025-02-DRAFT/*")
    assert (reported(book, "2025-04-21", "month"), closed_months(book)) == (None, [])


def test_it_drafts_the_next_months_package_and_again_when_it_changes(june):
    close_months(june, "2025-02")
    assert reported(june, "2025-05-02", "month draft 2025-03") and names(june, "drafts/month-end-2025-03-DRAFT/*")
    assert reported(june, "2025-05-03", "month draft") is None
    june.post(LATE)
    assert reported(june, "2025-05-03", "month draft 2025-03") and closed_months(june) == ["2025-02"]


def test_when_asked_it_closes_each_month_from_its_day_and_then_the_charge(june):
    june.configure(ON_THE_FIFTH)
    run_due(june, "2025-05-04")
    assert closed_months(june) == ["2025-02", "2025-03"] and june.month("RSCP", "2025-02")["closing"] == FEBRUARY
    assert {"journal-2025-02.csv", "journal-2025-03.csv"} < set(names(june, "journals/*"))
    run_due(june, "2025-05-12")
    assert [entry.content["month"] for entry in entries(june, "close month")] == ["2025-02", "2025-03", "2025-04"]
    assert closed(june) == ["2025-06"] and entries(june, "close")[0].content["journal"] == []
    before = len(entries(june))
    run_due(june, "2025-05-12")
    assert len(entries(june)) == before
    june("verify")


def test_missing_data_a_stop_or_a_rejected_file_holds_a_month(book):
    book.configure(ON_THE_FIFTH)
    drop_june(book, but=["postings"])
    assert reported(book, "2025-03-04", "month missing").outcome == "waiting"
    assert reported(book, "2025-03-05", "month missing", status=1).outcome == "needs a person"
    drop(book, "postings.csv")
    drop(book, "gl.csv", "month,deferral,control_balance", "2025-02,RSCP,924000")
    assert "300.00" in reported(book, "2025-03-06", "month held 2025-02", status=1).detail
    drop(book, "gl2.csv", "month,deferral,control_balance", f"2025-02,RSCP,{FEBRUARY}")
    drop(book, "bad.csv", POSTINGS_HEADER, "2025-02,RSCP,supplier_payment,1O0,,,,")
    assert "bad.csv" in reported(book, "2025-03-07", "month held 2025-02", status=1).detail
    assert closed_months(book) == []
    for path in book.folder.glob("inbox/rejected/*"):
        path.unlink()
    run_due(book, "2025-03-08")
    assert closed_months(book) == ["2025-02"]


def test_a_month_whose_charge_is_not_closed_waits_for_it(book):
    book.configure(ON_THE_FIFTH)
    drop_june(book)
    drop(book, "postings-next.csv")
    drop(book, "june.csv", "month,service,rate", "2025-06,RSCP,0.00325", "2025-06,CIEP,-0.00504")
    assert reported(book, "2025-07-10", "month held 2025-06", status=1)
    assert (closed_months(book)[-1], closed(book)) == ("2025-05", [])


def test_a_reopened_month_is_left_to_a_person(june):
    june.configure(ON_THE_FIFTH)
    coming = read_progress(book := open_book(june.folder))[0].next_month
    reopen(close_months(june, "2025-02"), "2025-02")
    assert close_month_unless_overtaken(book, coming) is None
    assert reported(june, "2025-05-02", "month left 2025-02", status=1) and closed_months(june) == []
    close_months(june, "2025-02")
    run_due(june, "2025-05-02")
    assert closed_months(june) == ["2025-02", "2025-03"]


def test_it_does_not_lock_a_reopened_month_again_by_closing_the_charge(june):
    run_due(june, "2025-05-02")
    was = read_progress(book := open_book(june.folder))[0]
    reopen(close_months(june, "2025-02", "2025-03", "2025-04"), "2025-04")
    assert close_unless_overtaken(book, was) is None
    assert reported(june, "2025-05-12", "reopened month 2025-04", status=1) and closed(june) == []
    close_months(june, "2025-04")
    run_due(june, "2025-05-12")
    assert closed(june) == ["2025-06"]


def test_under_approval_it_prepares_again_only_its_own_and_only_when_it_is_out_of_date(june):
    june.configure(ON_THE_FIFTH)
    require_approval(june)
    for _ in range(2):
        run_due(june, "2025-05-02")
    assert (len(entries(june, "prepare month")), closed_months(june)) == (1, [])
    drop(june, "late.csv", POSTINGS_HEADER, LATE + ",")
    run_due(june, "2025-05-02")
    review_all(june)
    approve_month(by(june, "approver"), entries(june, "prepare month")[1].id)
    run_due(june, "2025-05-02")
    send_month_back(by(june, "approver"), entries(june, "prepare month")[2].id, "An invoice is missing")
    assert reported(june, "2025-05-02", "month left 2025-03", status=1)
    assert (len(entries(june, "prepare month")), closed_months(june)) == (3, ["2025-02"])


def test_mail_says_once_what_is_missing_and_that_a_month_is_closed_or_pending(mailing, post):
    mailing.configure(ON_THE_FIFTH)
    drop_june(mailing, but=["postings"])
    for day in (1, 2):
        Scheduler(mailing.folder).run_due(date(2025, 3, day))
    assert post.collect() == ["Data is missing for the month 2025-02"]
    drop(mailing, "postings.csv", *(WORKED / "postings.csv").read_text().splitlines())
    run_due(mailing, "2025-03-05")
    assert post.collect() == ["The month 2025-02 is closed"]
    require_approval(mailing)
    run_due(mailing, "2025-04-05")
    approve_month(by(mailing, "approver"), entries(mailing, "prepare month")[0].id)
    run_due(mailing, "2025-04-06")
    assert post.collect() == ["The month end 2025-03 is pending approval", "The month end 2025-03 is approved"]


@pytest.mark.parametrize("stopped_in", ["write_unwritten", "finish_month_package"])
def test_the_next_pass_writes_the_files_that_a_months_close_was_stopped_before(june, monkeypatch, stopped_in):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    june.configure(ON_THE_FIFTH)
    with monkeypatch.context() as patch:
        patch.setattr(f"reconcile.operations.month_end.close.{stopped_in}", full)
        run_due(june, "2025-03-05", status=1)
    assert closed_months(june) == ["2025-02"] and not names(june, "month-ends/*/*")
    run_due(june, "2025-03-05")
    assert "month-end-2025-02.pdf" in names(june, "month-ends/2025-02/*")
    assert "journal-2025-02.csv" in names(june, "journals/*") and len(entries(june, "journal")) == 1
