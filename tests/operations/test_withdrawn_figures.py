"""The worked example's RSCP closes February at 924,300.00 and March at 1,049,221.50."""

import pytest

from reconcile.accounting.units import Month
from reconcile.operations.approval.submissions import Preparation
from reconcile.operations.approval.workflow import mark_reviewed, objection_to_approving, submission_of
from reconcile.operations.book.book import open_book
from reconcile.operations.tracing import filing_to_explain
from reconcile.operations.withdrawn_figures import WantedFigure, withdraw_figure
from tests.support.ledgers import close_without_package
from tests.support.people import by, require_approval, submit

CONTROL, ITEM = "month,deferral,control_balance,source", "month,deferral,reconciling_amount,explanation,source,until"
FEBRUARY, MARCH = "2025-02,RSCP,924300,", "2025-03,RSCP,1049321.50,"
FEES = "2025-03,RSCP,60,Bank fee,,", "2025-03,RSCP,40,Wire fee,,"


def controls(desk, *rows, options=(), status=0):
    return desk("import", desk.file("gl.csv", CONTROL, *rows), *options, status=status)


def items(desk, *rows, options=(), status=0):
    return desk("import", desk.file("items.csv", ITEM, *rows), *options, status=status)


def withdraw(desk, what, month, *options, status=0):
    return desk(f"withdraw-{what}", "--month", month, "--deferral", "rscp", "--reason", "Typo", *options, status=status)


def unexplained(desk):
    return {line["month"]: line["unexplained"] for line in desk("tie-out", "--json").json}


def table(desk, key, *columns):
    rows = desk("report", "tie-out", "--json").json["tables"].get(key, [])
    return [tuple(row[column] for column in columns) for row in rows]


def test_a_withdrawn_control_balance_stops_no_close_and_stays_on_record(worked, engine):
    controls(worked, FEBRUARY, "2025-04,RSCP,5,")
    assert worked("status", "--json").json["stops"]
    withdraw(worked, "control", "2025-04")
    assert unexplained(worked) == {"2025-02": "0.00"} and not worked("status", "--json").json["stops"]
    assert table(worked, "withdrawn", "month", "amount", "reason") == [("2025-04", "5.00", "Typo")]
    assert "5.00 for RSCP 2025-04" in worked("history").text
    assert withdraw(worked, "control", "2025-04", status=1).refusal.code == "no_such_figure"
    worked("verify")


def test_the_source_chooses_the_control_balance(worked):
    controls(worked, FEBRUARY, "2025-02,RSCP,1,Old Workbook")
    withdraw(worked, "control", "2025-02", "--source", "old  WORKBOOK")
    assert [line["source"] for line in worked("tie-out", "--json").json] == ["general ledger"]


def test_a_withdrawn_row_comes_back_only_when_asked_for_and_the_one_it_replaced_when_it_is_imported(worked):
    controls(worked, FEBRUARY)
    controls(worked, slip := "2025-02,RSCP,1049321.50,")
    withdraw(worked, "control", "2025-02")
    assert unexplained(worked) == {}
    assert controls(worked, MARCH, slip, status=1).places == [("withdrawn_figure", 3, None)]
    controls(worked, MARCH, slip, options=["--add"])
    assert unexplained(worked) == {"2025-03": "100.00"}
    controls(worked, FEBRUARY)
    assert unexplained(worked)["2025-02"] == "0.00"
    controls(worked, slip, options=["--replace"])
    controls(worked, slip)
    assert unexplained(worked)["2025-02"] == "125021.50"


def test_one_of_a_months_items_is_withdrawn_by_its_row(worked):
    controls(worked, MARCH)
    items(worked, *FEES)
    assert withdraw(worked, "item", "2025-03", status=1).refusal.code == "several_figures"
    withdraw(worked, "item", "2025-03", "--row", "3")
    assert unexplained(worked) == {"2025-03": "40.00"}
    assert items(worked, *FEES, status=1).places == [("withdrawn_figure", 3, None)]
    withdraw(worked, "item", "2025-03")
    assert unexplained(worked) == {"2025-03": "100.00"}


def test_the_items_of_a_withdrawn_control_balance_are_listed_until_it_has_a_successor(worked):
    controls(worked, "2025-03,RSCP,1,")
    items(worked, *FEES)
    withdraw(worked, "control", "2025-03")
    assert table(worked, "unmatched", "amount") == [("60.00",), ("40.00",)] and "Wire fee" in worked("tie-out").text
    assert items(worked, "2025-03,RSCP,100,Fees,,", status=1).codes == ["item_without_control"]
    controls(worked, MARCH)
    assert table(worked, "unmatched", "amount") == [] and unexplained(worked) == {"2025-03": "0.00"}


@pytest.mark.parametrize(
    ("row", "column"),
    [("2025-04,RSCP,1,Fee,,", "month"), ("2025-03,CIEP,1,Fee,,", "deferral"), ("2025-03,RSCP,1,Fee,GL,", "source")],
)
def test_an_item_that_matches_no_control_balance_is_refused(worked, row, column):
    controls(worked, MARCH)
    assert items(worked, FEES[0], row, status=1).places == [("item_without_control", 3, column)]
    assert unexplained(worked) == {"2025-03": "100.00"}


def test_an_item_may_match_a_later_month_and_come_before_its_control_balance_in_one_import(worked):
    item = worked.file("items.csv", ITEM, "2025-01,RSCP,100,Fee,General Ledger,2025-03")
    worked("import", item, worked.file("gl.csv", CONTROL, MARCH))
    assert unexplained(worked) == {"2025-03": "0.00"}


def test_a_close_keeps_the_tie_out_that_it_found(worked):
    controls(worked, MARCH)
    items(worked, *FEES)
    close_without_package(worked)
    withdraw(worked, "item", "2025-03", "--row", "2")
    assert unexplained(worked) == {"2025-03": "60.00"}
    assert [line.explained_cents for line in filing_to_explain(open_book(worked.folder), None, None).tie_out] == [10000]
    worked("verify")


def test_a_withdrawal_changes_a_pending_close_and_its_maker_cannot_approve_the_next_alone(worked):
    controls(worked, FEBRUARY)
    submit(require_approval(worked))
    wanted = WantedFigure("control_balance", Month("2025-02"), "RSCP")
    entry = withdraw_figure(approver := by(worked, "approver"), wanted, "Not ours").entry
    assert worked("status", "--json").json["preparation"]["changes"]
    pending = submission_of(approver, Preparation, submit(worked))
    assert objection_to_approving(approver, pending).code == "inputs_not_reviewed"
    mark_reviewed(by(worked, "preparer"), [entry])
    assert objection_to_approving(approver, pending) is None
