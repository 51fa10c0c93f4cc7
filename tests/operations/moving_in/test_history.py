"""Past closes as history. The figures are those of docs/method.md's example."""

import csv
import json
import shutil
from dataclasses import replace
from datetime import date

import pytest

from reconcile.accounting.close import next_revisions
from reconcile.accounting.units import Month
from reconcile.operations.approval.workflow import send_back
from reconcile.operations.book.book import open_book
from reconcile.operations.closing.approving import confirm_request
from reconcile.operations.inquiries import current_group
from reconcile.operations.journals import draft_journal
from reconcile.operations.moving_in import history
from reconcile.operations.moving_in.history import HistoryRequest, preview_history, record_history, undo_history
from reconcile.operations.tracing import filing_to_explain
from reconcile.reports.filing.schedules import chart_data
from tests.support import NOT_IN_CASES, WORKED, differences
from tests.support.declared import with_scc
from tests.support.history import file_rates, undo
from tests.support.months import LATE, closed_months, reopen
from tests.support.pdfs import filed
from tests.support.people import by, refused, require_approval, submit
from tests.support.scheduler import entries, names, run_due
from tests.support.shortcuts import cheaply, rendered  # noqa: F401

MONTHS = ["2025-02", "2025-03", "2025-04"]
[SEPTEMBER] = [step["json"] for step in json.loads((WORKED / "steps.json").read_text()) if "2025-09" in step["run"]]


@pytest.fixture
def past(worked):
    """June's close is history, and the rows of September's are in."""
    file_rates(worked)("record-history")
    worked("import", WORKED / "postings-next.csv")
    return worked


def due(desk, since="2025-02", until="2025-07"):
    """By the name of each entry that is offered, what it adds to RSCP's deferral of cost."""
    offered = draft_journal(open_book(desk.folder), Month(since), Month(until)).new
    own = ("RSCP", "deferral", "182.3")
    return {e.name: sum(n.cents for n in e.lines if (n.deferral, n.purpose, n.account) == own) for e in offered}


def test_the_first_real_close_follows_on_in_its_figures_sheet_numbers_and_redline(worked, rendered):  # noqa: F811
    worked.configure("filing.revision = 8")
    file_rates(worked)("record-history")
    assert (closed_months(worked), names(worked, "filings/*/*"), names(worked, "journals/*")) == (MONTHS, [], [])
    worked("import", WORKED / "postings-next.csv")
    worked("import", worked.file("f.csv", "month,service,forecast_kwh", "2025-08,RSCP,90000000"))  # June's is frozen.
    assert list(differences(SEPTEMBER, worked.close("2025-09"), NOT_IN_CASES)) == []
    assert None not in chart_data(filing_to_explain(open_book(worked.folder), None), "RSCP")["rates"]
    text = " ".join(filed(worked, "2025-09"))
    assert "8th Revised" in text and "7th Revised" in text and "0.347" in text
    with (worked.folder / "filings/2025-09/journal.csv").open(encoding="utf-8-sig") as file:
        assert {row[0] for row in list(csv.reader(file))[1:]} == {f"BGS-2025-0{month}-1" for month in (5, 6, 7)}
    worked("verify")


def test_it_needs_no_forecast_and_the_balance_still_carries_forward(desk):
    shutil.copyfile(WORKED / "book.toml", desk.folder / "book.toml")
    desk("init")
    desk("import", *(WORKED / f"{name}.csv" for name in ("treasury", "charges", "opening", "postings")))
    charges = file_rates(desk)("record-history", "--json").json["charges"]
    assert [(own["rate"], own["computed_rate"]) for own in charges] == [("0.00325", None), ("-0.00504", None)]
    lines = (WORKED / "forecast.csv").read_text().splitlines()
    recent = desk.file("recent.csv", *(line for line in lines if line[:7] not in MONTHS))
    desk("import", WORKED / "postings-next.csv", recent)
    assert list(differences(SEPTEMBER, desk.close("2025-09"), NOT_IN_CASES)) == []


def test_a_filed_rate_that_differs_is_the_one_carried_forward(worked):
    file_rates(worked, "2025-06,RSCP,0.003", "2025-06,CIEP,-0.00504")
    rscp = worked("record-history", "--json").json["charges"][0]
    assert (rscp["rate"], rscp["computed_rate"]) == ("0.003", "0.00325")
    worked("import", WORKED / "postings-next.csv")
    charge = worked.close("2025-09")["charges"]["RSCP"]
    # 974,767.61 less 300,000,000 kWh at 0.003; and August's 100,000,000 kWh at that rate.
    assert (charge["carried_in"], charge["still_to_collect"]) == ("74767.61", "300000.00")


def test_it_is_all_or_nothing_and_the_template_has_the_missing_rates(worked):
    file_rates(worked, "2025-06,RSCP,0.00325", "2025-09,RSCP,0.00335")
    before = len(entries(worked))
    assert {"missing_rate", "missing_postings"} == set(worked("record-history", status=1).codes)
    worked("record-history", "--through", "2025-09", "--template", worked.root / "t.csv")
    assert (worked.root / "t.csv").read_text("utf-8-sig").split()[1:] == ["2025-06,CIEP,", "2025-09,CIEP,"]
    assert worked("record-history", "--through", "2025-07", status=1).codes == ["no_such_close"]
    assert (len(entries(worked)), closed_months(worked)) == (before, [])


def test_a_preview_and_a_repeat_store_nothing_and_it_can_be_extended(past):
    before = len(entries(past))
    assert past("record-history", "--json").json["through"] == "2025-06"
    file_rates(past, "2025-09,RSCP,0.00335", "2025-09,CIEP,-0.00509")
    seen = past("record-history", "--preview", "--json").json
    assert [own["computed_rate"] for own in seen["charges"]] == ["0.00335", "-0.00509"]
    assert len(entries(past)) == before + 1
    past("record-history")
    assert past("status", "--json").json["effective"] == "2025-12"
    undo(past)
    assert closed_months(past) == MONTHS
    past("verify")


def test_history_has_no_package_month_close_or_journal(past):
    for command in ("close", "filing", "filed", "explain"):
        assert past(command, "--effective", "2025-06", status=1).codes == ["close_in_history"]
    assert past("close-month", "--month", "2025-03", status=1).codes == ["month_in_history"]
    assert reopen(past, "2025-04", status=1).codes == ["month_in_history"]
    assert past("journal", "--from", "2025-02", "--until", "2025-04", status=1).codes == ["journal_of_history"]
    assert list(due(past)) == ["BGS-2025-05-1", "BGS-2025-06-1", "BGS-2025-07-1"]
    may = past("close-month", "--month", "2025-05", "--json").json
    assert (may["taken_over"], may["journal"]) == ([], ["BGS-2025-05-1"])
    assert undo(past, status=1).codes == ["history_in_use"]
    reopen(past, "2025-05")
    undo(past)
    assert closed_months(past) == []
    past("verify")


def test_the_scheduler_neither_drafts_nor_reminds_of_history(worked):
    worked("import", WORKED / "postings-next.csv")
    run_due(worked, "2025-06-19", status=1)
    assert "journal-2025-02-draft.csv" in names(worked, "journals/*")
    file_rates(worked)("record-history")
    said = run_due(worked, "2025-06-20")
    assert "effective 2025-06" not in said and "2025-04" not in said
    assert names(worked, "journals/journal*.csv") == ["journal-2025-05-draft.csv"]
    assert names(worked, "drafts/*/*.pdf") == ["month-end-2025-05-DRAFT.pdf"]
    assert names(worked, "drafts/earlier/*/*.pdf") == ["month-end-2025-02-DRAFT.pdf"]


def test_the_scheduler_does_not_close_what_was_undone(worked):
    worked.configure("jobs.close_months_on_day = 7")
    run_due(worked, "2025-02-10")
    file_rates(worked)("record-history")
    undo(worked)
    run_due(worked, "2025-06-20", status=1)
    assert (closed_months(worked), entries(worked, "journal")) == ([], [])


def test_a_correction_is_booked_once_even_if_the_history_is_then_recorded_again(past):
    may = due(past)["BGS-2025-05-1"]
    past.post(LATE)
    assert due(past)["BGS-2025-05-1"] == may + 100_000
    past("journal", "--month", "2025-05")
    undo(past)  # The row moves back to February.
    assert past("record-history", status=1).codes == ["history_changed"]
    past("record-history", "--changes", "to-book")
    offered = due(past)
    assert (offered["BGS-2025-02-2"], offered["BGS-2025-05-2"]) == (100_000, -100_000)
    past("journal", "--from", "2025-02", "--until", "2025-07")
    assert due(past) == {}
    undo(past)
    past("record-history")
    assert due(past) == {}
    past("verify")


def with_workbook_through_june(worked):
    """The workbook runs two months past the history. Its balances there do not matter to the journal."""
    header = "month,deferral,control_balance,source"
    theirs = worked.file("theirs.csv", header, "2025-05,RSCP,1,spreadsheet", "2025-06,RSCP,1,spreadsheet")
    file_rates(worked)("import", WORKED / "postings-next.csv", theirs)
    return worked


def test_months_booked_from_the_workbook_after_the_last_close_are_not_booked_again(worked):
    assert with_workbook_through_june(worked)("record-history", "--json").json["booked_through"] == "2025-06"
    assert (list(due(worked)), closed_months(worked)) == (["BGS-2025-07-1"], MONTHS)
    assert worked("journal", "--month", "2025-05", status=1).codes == ["journal_of_history"]
    assert worked("close-month", "--month", "2025-05", "--accept", "Made up", "--json").json["journal"] == []
    worked.post(LATE)
    assert due(worked)["BGS-2025-06-2"] == 100_000
    worked("close", "--effective", "2025-09", "--accept", "Made up")
    assert [own["month"] for own in entries(worked, "close")[0].content["journal"]] == ["2025-06", "2025-07"]
    worked("verify")


def test_a_correction_to_a_booked_month_survives_more_history_and_an_undoing(worked):
    with_workbook_through_june(worked)("record-history")
    worked.post(LATE)
    worked("journal", "--month", "2025-05")
    undo(worked)  # The row moves back to February.
    worked("record-history", "--changes", "to-book")
    offered = due(worked)
    assert (offered["BGS-2025-02-2"], offered["BGS-2025-05-3"]) == (100_000, -100_000)
    file_rates(worked, "2025-09,RSCP,0.00335", "2025-09,CIEP,-0.00509")("record-history", "--accept", "Made up")
    assert due(worked)["BGS-2025-05-3"] == -100_000


def test_the_last_month_booked_can_be_stated_and_is_what_a_second_person_confirms(worked):
    with_workbook_through_june(worked)
    for month in ("2025-03", "2025-08"):
        assert worked("record-history", "--booked-through", month, status=1).codes == ["no_such_month"]
    require_approval(worked)
    request = record_history(by(worked, "approver"), HistoryRequest(booked_through=Month("2025-05"))).request
    confirm_request(by(worked, "preparer"), request.id)
    assert list(due(worked)) == ["BGS-2025-06-1", "BGS-2025-07-1"]
    assert any("2025-06" in str(n) for n in draft_journal(open_book(worked.folder), *[Month("2025-06")] * 2).notices)
    with refused("history_recorded"):
        record_history(by(worked, "approver"), HistoryRequest(booked_through=Month("2025-06")))


def test_a_dated_revision_number_counts_the_history_after_it(worked):
    worked.configure("[[change]]", 'from = "2025-06"', "filing.revision = 7")
    file_rates(worked)("record-history")
    assert next_revisions(current_group(open_book(worked.folder), None), ()) == {"RSCP": 8, "CIEP": 8}


def test_a_row_that_only_the_book_was_missing_is_not_booked(past):
    undo(past)
    past.post(LATE)
    past("record-history", "--changes", "booked")
    assert min(due(past)) == "BGS-2025-05-1"


@pytest.mark.parametrize(
    ("header", "row", "code"),
    [
        ("month,deferral,control_balance", "2025-03,RSCP,1", "tie_out"),
        ("month,service,rate", "2025-07,RSCP,0.001", "rate_between_closes"),
        ("month,service,rate", "2025-06,RSCP,0.003251", "rate_not_allowed"),
    ],
)
def test_a_stop_needs_a_reason(worked, header, row, code):
    file_rates(worked)("import", worked.file("more.csv", header, row))
    assert worked("record-history", status=1).codes == [code]
    worked("record-history", "--accept", "As it was filed")
    assert entries(worked, "record history")[0].content["accepted"] == "As it was filed"


def test_a_current_filing_or_one_after_a_real_close_cannot_be_history(worked):
    book = replace(open_book(file_rates(worked).folder), today=lambda: date(2025, 5, 31))
    for through in (None, Month("2025-06")):
        with refused("history_not_past"):
            record_history(book, HistoryRequest(through))
    worked.close("2025-06")
    assert worked("record-history", "--through", "2025-09", status=1).codes == ["history_after_close"]


def test_under_approval_a_second_person_confirms_exactly_what_was_requested(worked):
    require_approval(file_rates(worked))
    approver, preparer, pending = by(worked, "approver"), by(worked, "preparer"), submit(worked)
    with refused("close_pending"):
        record_history(approver, HistoryRequest())
    send_back(approver, pending, "It is history")
    request = record_history(approver, HistoryRequest()).request
    with refused("own_submission"):
        confirm_request(approver, request.id)
    file_rates(worked, "2025-06,RSCP,0.004")
    with refused("changed_since_preview"):
        confirm_request(preparer, request.id)
    assert closed_months(worked) == []
    worked("decline", request.id)
    confirm_request(preparer, record_history(approver, HistoryRequest()).request.id)
    undoing, _ = undo_history(approver, "A mistake")
    assert closed_months(worked) == MONTHS
    confirm_request(preparer, undoing.id)
    assert closed_months(worked) == []
    worked("verify")
    worked("history")


def test_verify_finds_history_without_a_second_person_or_that_does_not_recompute(worked, monkeypatch):
    require_approval(file_rates(worked))
    book = by(worked, "approver")
    true = preview_history(book, HistoryRequest()).history
    june = true.rates["RSCP"] | {Month("2025-07"): true.rates["RSCP"][Month("2025-05")]}
    with monkeypatch.context() as patch:
        patch.setattr(history, "is_required", lambda _: False)
        patch.setattr(history, "compute_history", lambda *_: replace(true, rates={**true.rates, "RSCP": june}))
        record_history(book, HistoryRequest(accept="Forged"))
    assert worked("verify", status=1).codes == ["does_not_recompute", "not_confirmed"]


def test_a_declared_charge_has_a_history_of_its_own(worked):
    file_rates(with_scc(worked), "2025-06,SCC,0.01")
    done = worked("record-history", "--deferral", "SCC", "--json").json
    assert (done["months"], closed_months(worked), closed_months(worked, "SCC")) == (MONTHS[1:], [], MONTHS[1:])
    assert done["charges"][0]["computed_rate"] == "0.083959"  # 1,007,512.50 over 12,000,000 kWh.
    assert undo(worked, status=1).codes == ["no_history"]
    undo(worked, "--deferral", "SCC")
    worked("verify")
