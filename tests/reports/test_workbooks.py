"""What the workpapers, the journal and the auditor's workbook say, and how they print."""

import io
import time
import zipfile
from dataclasses import replace
from decimal import Decimal

import pytest

from reconcile.accounting.review import CHECKS
from reconcile.accounting.units import Month
from reconcile.errors import Fault
from reconcile.operations.book.book import open_book
from reconcile.operations.tracing import filing_to_explain
from reconcile.reports.filing.contents import Journal, Reopening
from reconcile.reports.workbooks.journal import journal_workbook
from reconcile.reports.workbooks.workpapers import extract_workbook, workpapers
from tests.support import POSTINGS_HEADER, WORKED
from tests.support.pdfs import pages
from tests.support.workbooks import (
    Reader,
    converted,
    exported_journal,
    extracted,
    previewed,
    recalculating,
    stale_values,
    with_formulas,
)

TYPED = ["=1+1", "#", "<b>", "A & B &P", "00123", "https://example.com/a", "{=1}", "_x000D_", "<r>x</r>", "«@Amount»"]


def closed(desk):
    desk("close", "--effective", "2025-06")
    return filing_to_explain(open_book(desk.folder), Month("2025-06"))


def all_three(desk, filing):
    extract = extracted(desk, "2025-02", "2025-04")
    return [workpapers(filing), journal_workbook(filing.journal), extract_workbook(extract)]


@pytest.mark.parametrize("company", ["=1+1", "A & B &P <b>"])
def test_users_text_appears_as_typed(worked, company):
    worked.post(*(f"2025-03,RSCP,admin_cost,1,,{text},{text},{text}" for text in TYPED), name="=2+2.csv")
    settings = worked.folder / "book.toml"
    settings.write_text(settings.read_text().replace("Example Electric Company", company))
    worked.configure('accounts.regulatory_asset = "00123"', 'accounts.interest_income = "=1+1"')
    papers, journal, extract = all_three(worked, previewed(worked, "2025-06"))
    for content in (papers, extract):
        rows = Reader(content).sheets["Postings"]
        assert sorted(row[8:11] for row in rows if "=2+2.csv" in row) == sorted([text] * 3 for text in TYPED)
    assert {"00123", "=1+1"} <= set(Reader(journal).texts("Entries"))
    for content in (papers, journal, extract):
        cells = (cell for sheet in with_formulas(content) for row in sheet.iter_rows() for cell in row)
        parts = zipfile.ZipFile(io.BytesIO(content))
        assert Reader(content).fact("Company") == company
        assert not [cell for cell in cells if cell.data_type == "f" and cell.value.startswith(("=1", "=2"))]
        assert not [name for name in parts.namelist() if b'TargetMode="External"' in parts.read(name)]


@pytest.mark.parametrize("all_printed", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_mark_is_on_every_sheet_and_every_printed_page(worked, tmp_path, all_printed):
    draft, final = previewed(worked, "2025-06"), closed(worked)
    superseded = replace(final, reopening=Reopening(final.closed_by, "An invoice was left out"))
    workbooks = {
        ("DRAFT", "workpapers"): workpapers(draft),
        ("DRAFT", "journal"): journal_workbook(draft.journal),
        ("SUPERSEDED", "workpapers"): workpapers(superseded),
        ("SUPERSEDED", "journal"): journal_workbook(replace(final.journal, mark="SUPERSEDED")),
        (None, "workpapers"): workpapers(final),
        (None, "journal"): journal_workbook(final.journal),
    }
    for (mark, _), content in workbooks.items():
        for sheet in with_formulas(content):
            assert sheet["A1"].value == (mark or sheet.title)
            assert sheet.freeze_panes and sheet.page_setup.paperSize == 1
    to_print = workbooks if all_printed else {("DRAFT", "workpapers"): workbooks["DRAFT", "workpapers"]}
    for (mark, _), pdf in converted(tmp_path, to_print, "pdf").items():
        printed = pages(pdf)
        for number, page in enumerate(printed, 1):
            assert [word for word in ("DRAFT", "SUPERSEDED") if word in page] == ([mark] if mark else [])
            assert f"Page {number} of {len(printed)}" in page and "Example Electric Company" in page
            assert "##" not in page
    assert Reader(workbooks["SUPERSEDED", "workpapers"]).fact("Reason") == "An invoice was left out"
    assert Reader(workbooks[None, "workpapers"]).fact("Audit trail's hash (SHA-256)") == final.closed_by.hash


def test_the_same_bytes_each_time(worked):
    filing, extract = closed(worked), extracted(worked, "2025-02", "2025-04")

    def written():
        return workpapers(filing), journal_workbook(filing.journal), extract_workbook(extract)

    first = written()
    time.sleep(2)  # A ZIP file's clock ticks every two seconds.
    assert written() == first


@recalculating
def test_findings_estimates_tie_out_and_settings(worked):
    worked.post("2025-04,RSCP,admin_cost,1200,,,,,yes", header=f"{POSTINGS_HEADER},estimate", name="accruals.csv")
    controls = ("2024-12,RSCP,1", "2025-01,RSCP,800000", "2025-02,RSCP,924400", "2025-03,RSCP,1049326.50")
    worked(
        "import",
        worked.file("controls.csv", "month,deferral,control_balance", *controls),
        worked.file("items.csv", "month,deferral,reconciling_amount,explanation,until", "2025-02,RSCP,100,Fee,2025-03"),
    )
    worked.configure("[[change]]", 'from = "2025-04"', 'interest.balance = "opening"')
    content = workpapers(previewed(worked, "2025-06"))
    workbook = (yield {"papers": content}, {})["papers"]
    assert stale_values(content, workbook) == []

    tie_out = [
        [workbook.value("Tie-out", heading, month) for heading in ("Difference", "Explained", "Unexplained")]
        for month in ("2024-12", "2025-01", "2025-02", "2025-03")
    ]
    assert tie_out == [["missing", 0, "missing"], [0, 0, 0], [100, 100, 0], [105, 100, 5]]
    assert workbook.value("Reconciling items", "Explanation", "2025-03") == "Fee"
    assert {check.title for check in CHECKS.values()} <= {
        text.removeprefix("STOP. ") for text in workbook.texts("Review checks")
    }
    assert "5.00" in workbook.value("Review checks", "Finding", "STOP. Control balances")
    assert workbook.value("Review checks", "Finding", "Late rows") == "Nothing found"
    assert [workbook.value("Estimates", name, "accruals.csv") for name in ("Amount", "Row")] == [1200, 2]
    marks = [(row[1], row[3]) for row in workbook.rows("Settings", "interest.balance")]
    assert marks == [('"average"', "ASSUMED"), ('"opening"', None)]
    assert [row[2] for row in workbook.rows("Inputs", "Balance that earns")] == ["average", "opening"]
    assert workbook.value("Interest rates", "Source", "2025-03").startswith("treasury.csv row 6")


@recalculating
def test_long_lists_are_totaled_or_cut(worked):
    rows = (f"2025-04,RSCP,admin_cost,0.01,,,R{number}" for number in range(5_000))
    worked.post(*rows, name="many.csv")
    filing = previewed(worked, "2025-06")
    content = workpapers(filing)
    workbook = (yield {"papers": content}, {})["papers"]
    assert stale_values(content, workbook) == []
    assert [workbook.value("Postings", name, "many.csv") for name in ("Amount", "Number of postings")] == [50, 5_000]
    assert "posting-detail.csv" in workbook.texts("Postings")[3]
    assert workbook.charge("RSCP", "Cost less revenue") == 900_050

    findings = tuple(Fault(f"Finding {number}", code="duplicate") for number in range(5_001))
    reader = Reader(workpapers(replace(filing, record=replace(filing.record, findings=findings))))
    assert any(text.startswith("And 4,601 more") for text in reader.texts("Review checks"))


@recalculating
def test_an_extract_marks_open_months_and_missing_figures(worked):
    closed(worked)
    worked("import", WORKED / "postings-next.csv")
    worked.post("2025-10,RSCP,admin_cost,7")
    written = {
        since: extract_workbook(extracted(worked, since, "2025-10")) for since in ("2025-02", "2025-04", "2025-10")
    }
    workbooks = yield written, {}
    for since, workbook in workbooks.items():
        assert stale_values(written[since], workbook) == []
        assert all(rows[0][0].startswith("PROVISIONAL") for rows in workbook.sheets.values())
        assert workbook.value("Roll-forward", "2025-10", "Administrative costs") == 7
        for line in ("Interest", "Closing balance"):
            assert [workbook.value("Roll-forward", month, line) for month in ("2025-10", "Total")] == ["missing"] * 2
    april = workbooks["2025-04"]
    assert april.value("Roll-forward", "2025-04", "Closing balance") == Decimal("1174767.61")
    assert april.value("Roll-forward", "2025-07", "Closing balance") == Decimal("1329058.48")
    assert [april.value("Roll-forward", month, "closed") for month in ("2025-04", "2025-05")] == [
        "closed",
        "provisional",
    ]


@recalculating
def test_declared_deferrals_and_a_transfer(worked):
    worked.configure("[[deferral]]", 'name = "SET-ASIDE"', 'title = "Set aside"', "earns_interest = false")
    worked.configure("[[deferral]]", 'name = "SCC"', 'title = "System Control Charge"', 'costs = ["closing"]')
    worked.configure("schedule.effective_months = [6]", "interest.spread_bp = 0", 'first_month = "2025-04"')
    months = [f"2025-{month:02}" for month in range(4, 13)] + [f"2026-{month:02}" for month in range(1, 6)]
    worked(
        "import",
        worked.file(
            "transfers.csv", "month,from_deferral,to_deferral,transfer_amount", "2025-04,RSCP,SET-ASIDE,400000"
        ),
        worked.file("scc-kwh.csv", "month,service,forecast_kwh", *(f"{month},SCC,1000000" for month in months)),
        worked.file("scc-rates.csv", "month,service,rate", "2025-04,SCC,0", "2025-05,SCC,0"),
    )
    worked.post("2025-04,SCC,closing,120000")
    filing = previewed(worked, "2025-06")
    written = {
        "BGS": workpapers(filing),
        "SCC": workpapers(previewed(worked, "2025-06", "SCC")),
        "journal": journal_workbook(filing.journal),
        "extract": extract_workbook(extracted(worked, "2025-02", "2025-04")),
    }
    workbooks = yield written, {}
    for name, workbook in workbooks.items():
        assert stale_values(written[name], workbook) == [], name
    # The 400,000 leaves RSCP in mid-April, and with it 1,000.00 of interest.
    assert workbooks["BGS"].charge("RSCP", "Amount to recover") == Decimal("573767.61")
    assert workbooks["BGS"].value("Roll-forward", "2025-04", "Closing balance", under="SET-ASIDE") == 400_000
    assert workbooks["BGS"].value("Settings", "Value", "SET-ASIDE: interest.ceiling_percent") == "0"
    # 120,000 and a month's 5.4% on half of it, over 12,000,000 kWh.
    assert workbooks["SCC"].charge("SCC", "Amount to recover") == 120_270
    assert workbooks["SCC"].charge("SCC", "Charge before tax") == Decimal("0.01002")
    assert workbooks["journal"].fact("Proof").startswith("The entries lead to")


def test_a_computed_posting_shows_its_formula(worked):
    filing = previewed(worked, "2025-06")
    row = filing.postings[0]._replace(formula="100 MWh x $93.00")
    papers = Reader(workpapers(replace(filing, postings=[row, *filing.postings[1:]])))
    assert papers.value("Postings", "How it was computed", row.kind, row.deferral) == row.formula
    one, many = (Reader(journal_workbook(replace(filing.journal, computed=[row] * count))) for count in (1, 5_001))
    assert one.value("Computed postings", "How it was computed", row.kind) == row.formula
    assert many.value("Computed postings", "Number of postings", row.kind) == 5_001


PROVEN = "The entries lead to the roll-forward's closing balances."


@recalculating
def test_a_journal_with_an_adjustment_and_a_change_of_sign(worked):
    worked.configure('accounts.regulatory_asset = "00123"', 'accounts.regulatory_credit = "123"')
    first = exported_journal(worked, "2025-02", "2025-03")
    # March now closes at 924,300 - 1,880,000 - 78.50 of interest, and April adds 120,000 - 4,478.89.
    worked.post("2025-03,RSCP,disallowance,2000000")
    only_new = exported_journal(worked, "2025-02", "2025-04", only_new=True, preview=True)
    journal = exported_journal(worked, "2025-02", "2025-04")
    journals = {
        "first": first,
        "only new": only_new,
        "adjusted": journal,
        "short of an entry": replace(journal, entries=journal.entries[:-1]),
        "empty": Journal(None, [], {}, [], None),
    }
    written = {name: journal_workbook(one) for name, one in journals.items()}
    change = {"altered": [("Entries", "Debit", "BGS-2025-02-1", 1)]}
    workbooks = yield {**written, "altered": written["first"]}, change
    for name, content in written.items():
        assert stale_values(content, workbooks[name]) == [], name
        assert workbooks[name].fact("Balance") == "Every entry balances."

    # RSCP: 2 x (300,000 + 180,000) + 4,300.00 + 4,921.50. CIEP: 2 x 100,000 + 250.00 + 751.25.
    totals = [workbooks["first"].value("Summary", side, "New in this export") for side in ("Debits", "Credits")]
    assert totals == [Decimal("1170222.75")] * 2

    adjusted = workbooks["adjusted"]
    assert adjusted.fact("To book") == "BGS-2025-03-2, BGS-2025-04-1"
    assert adjusted.fact("Exported earlier: do not book again") == "BGS-2025-02-1, BGS-2025-03-1"
    assert {row[2] for row in adjusted.rows("Entries", "BGS-2025-03-1")} == {"EXPORTED EARLIER"}
    assert {row[3] for row in adjusted.rows("Entries", "BGS-2025-03-2")} == {"ADJUSTING, PROVISIONAL"}
    assert adjusted.value("Proof", "Dollars", "Closing balance by the journal") == Decimal("-840257.39")
    assert adjusted.value("Proof", "Dollars", "00123") == -800_000
    assert adjusted.fact("Proof") == PROVEN
    assert {"Prepared by", "Reviewed by", "Approved by"} <= set(adjusted.texts("Summary"))

    assert "Proof" not in workbooks["only new"].sheets
    assert workbooks["short of an entry"].fact("Proof").startswith("CHECK")
    assert workbooks["altered"].fact("Balance").startswith("CHECK")
    assert workbooks["altered"].fact("Proof").startswith("CHECK")
