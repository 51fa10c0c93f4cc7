"""A month's package is issued once, kept in the ledger, and handed back byte for byte."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from reconcile.accounting.units import Month
from reconcile.operations.audit_trail import history
from reconcile.operations.book.book import open_book
from reconcile.operations.closing.approving import confirm_request
from reconcile.operations.month_end import packages
from reconcile.operations.month_end.approving import approve_month
from reconcile.operations.month_end.close import reopen_month
from reconcile.operations.saved_look_aheads import withdraw_look_ahead
from reconcile.reports.month_end import package
from tests.support import run
from tests.support.months import LATE, close_months, prepare_month, reopen
from tests.support.pdfs import pages
from tests.support.people import by, refused, require_approval
from tests.support.workbooks import Reader

PDF, WORKBOOK, FEBRUARY = "month-end-2025-02.pdf", "month-end-2025-02.xlsx", ("--month", "2025-02")


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def written(desk, name, *options):
    desk("month-package", *FEBRUARY, "--out", desk.root / name, *options)
    return files_in(desk.root / name)


def test_nothing_that_comes_later_changes_an_issued_package(worked, engine, monkeypatch):
    folder = close_months(worked, "2025-02").folder / "month-ends" / "2025-02"
    issued = files_in(folder)
    assert sorted(issued) == ["manifest.json", PDF, WORKBOOK]
    monkeypatch.setattr(package, "month_pdf", lambda _: b"as a later release would print it")
    worked.post(LATE, options=["--prior-period"])
    entries = len(history(open_book(worked.folder)))
    assert written(close_months(worked, "2025-02"), "copy") == issued
    shutil.rmtree(folder)
    worked("month-package", *FEBRUARY)
    assert files_in(folder) == issued
    assert len(history(open_book(worked.folder))) == entries


def test_verify_finds_a_changed_pdf_and_the_command_puts_it_back(worked):
    folder = close_months(worked, "2025-02").folder / "month-ends" / "2025-02"
    issued = files_in(folder)
    (folder / WORKBOOK).write_bytes(b"signed by a reviewer")
    assert WORKBOOK in worked("verify").text
    (folder / PDF).write_bytes(b"altered")
    assert worked("verify", status=1).codes == ["filing_changed"]
    worked("month-package", *FEBRUARY)
    assert files_in(folder) == issued | {WORKBOOK: b"signed by a reviewer"}
    assert files_in(folder / "earlier-1") == {PDF: b"altered"}
    (folder / PDF).unlink()
    assert worked("verify", status=1).codes == ["filing_missing"]


@pytest.mark.sqlite_only
def test_an_altered_copy_in_the_ledger_is_never_handed_out(worked):
    with closing(sqlite3.connect(close_months(worked, "2025-02").folder / "ledger.sqlite")) as database:
        kept = f"SELECT sha256 FROM source WHERE name = '{PDF}'"
        database.executescript(f"DROP TRIGGER file_no_update; UPDATE file SET content = '' WHERE sha256 IN ({kept})")
    assert worked("month-package", *FEBRUARY, "--out", worked.root / "copy", status=1).codes == ["ledger_altered"]
    assert "file_altered" in worked("verify", status=1).codes


def test_a_superseded_package_stays_beside_the_new_one_and_through_a_restore(worked, rendered):
    parent = close_months(worked, "2025-02").folder / "month-ends"
    first = files_in(parent / "2025-02")
    reopen(worked, "2025-02")
    assert worked("month-package", *FEBRUARY, status=1).codes == ["month_not_closed"]
    worked.post(LATE)
    close_months(worked, "2025-02")
    marked, second = files_in(parent / "2025-02-superseded-1"), files_in(parent / "2025-02")
    assert files_in(parent / "2025-02-superseded-1" / "as-issued") == first
    assert (written(worked, "one", "--version", 1), written(worked, "two", "--version", 2)) == (first, second)
    assert worked("month-package", *FEBRUARY, "--version", 3, status=1).codes == ["no_such_version"]
    old, new = pages(marked["month-end-2025-02-SUPERSEDED.pdf"]), pages(second[PDF])
    assert all("SUPERSEDED" in page for page in old) and "An invoice was left out" in old[0]
    assert "Replaces version 1" in new[0] and "An invoice was left out" in new[0]
    # 1,000 more in cost, and 2.50 of interest on half of it.
    assert ("924,300.00" in old[0], "925,302.50" in new[0]) == (True, True)
    journal = Reader(second[WORKBOOK]).rows("Journal", "BGS-2025-02")
    assert {(row[0], row[2]) for row in journal} == {("BGS-2025-02-1", "EXPORTED EARLIER"), ("BGS-2025-02-2", "New")}
    shutil.rmtree(parent)
    worked("backup", "--out", worked.root / "backup.zip")
    assert run("restore", worked.root / "backup.zip", "--book", worked.root / "restored").status == 0
    folders = ("2025-02", "2025-02-superseded-1", "2025-02-superseded-1/as-issued")
    assert [files_in(worked.root / "restored/month-ends" / name) for name in folders] == [second, marked, first]


def test_a_package_that_a_crash_left_unissued_shows_the_book_as_it_was(worked, rendered, monkeypatch):
    def crash(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(packages, "month_package_files", crash)
        worked("close-month", *FEBRUARY, status=1)
    assert "month-package" in worked("verify").text
    worked("import", worked.file("controls.csv", "month,deferral,control_balance", "2025-02,RSCP,1.00"))
    assert Reader(written(worked, "copy")[WORKBOOK]).rows("Tie-out", "controls.csv") == []


def test_a_folder_that_cannot_be_written_loses_nothing(worked):
    (worked.folder / "month-ends").write_text("in the way")
    assert worked("close-month", *FEBRUARY, status=1).codes == ["cannot_write"]
    assert history(open_book(worked.folder))[-1].type == "package"
    assert PDF in written(worked, "copy")


def test_a_draft_is_marked_stores_nothing_and_gives_way_to_the_approved_package(worked, rendered):
    entries = history(open_book(worked.folder))
    draft = written(worked, "draft", "--draft")
    assert all("DRAFT" in page for page in pages(draft["month-end-2025-02-DRAFT.pdf"]))
    workbook = Reader(draft["month-end-2025-02-DRAFT.xlsx"])
    assert {rows[0][0] for rows in workbook.sheets.values()} == {"DRAFT"}
    assert history(open_book(worked.folder)) == entries
    assert worked("month-package", "--month", "2025-03", "--draft", status=1).codes == ["month_out_of_order"]

    prepared = prepare_month(require_approval(worked), note="Agreed to the invoices")
    submitted = files_in(worked.folder / "drafts" / f"month-end-2025-02-DRAFT-{prepared}")
    assert submitted == written(worked, "submitted", "--draft")
    approve_month(by(worked, "approver"), prepared, "Recomputed the interest")
    issued = written(worked, "issued")
    steps = [(step["step"], step["actor"], step["comment"]) for step in json.loads(issued["manifest.json"])["approval"]]
    assert steps == [
        ("prepared", "preparer", "Agreed to the invoices"),
        ("approved", "approver", "Recomputed the interest"),
    ]
    assert Reader(issued[WORKBOOK]).rows("Input review", "Import of", "preparer")
    assert all(
        f"{step} {name}" in pages(issued[PDF])[0]
        for step, name in (("Prepared by", "preparer"), ("closed by", "approver"))
    )
    assert worked("month-package", *FEBRUARY, "--draft", status=1).codes == ["already_closed"]

    confirm_request(by(worked, "preparer"), reopen_month(by(worked, "approver"), Month("2025-02"), "Late").request.id)
    assert files_in(worked.folder / "month-ends/2025-02-superseded-1/as-issued") == issued


def test_a_month_that_a_later_one_took_over_has_only_a_draft(worked, rendered):
    worked.close("2025-06")
    close_months(worked, "2025-03", "2025-02")
    assert [folder.name for folder in (worked.folder / "month-ends").iterdir()] == ["2025-03"]
    assert worked("month-package", *FEBRUARY, status=1).codes == ["month_taken_over"]
    draft = Reader(written(worked, "draft", "--draft")["month-end-2025-02-DRAFT.xlsx"])
    assert draft.value("Roll-forward", "2025-02", "Closing balance") == 924_300
    assert draft.rows("Journal", "BGS-2025-02-1", "EXPORTED EARLIER")


def test_a_forecast_that_moves_the_footnotes_current_part_means_resubmitting(worked):
    """Three months at 0.002 and nine at a cap of 0.0002 cannot recover 924,300, so fewer kWh leave more noncurrent."""
    worked.configure("charge.cap_per_kwh = 0.0002", "charge.cap_includes_tax = false")
    prepared = prepare_month(require_approval(worked))
    worked("import", worked.file("lower.csv", "month,service,forecast_kwh", "2025-07,RSCP,80000000"))
    with refused("changed_since_prepared") as raised:
        approve_month(by(worked, "approver"), prepared)
    assert [fault.code for fault in raised.value.faults] == ["package_changed"]
    approve_month(by(worked, "approver"), prepare_month(worked))


COMMENT = (
    "comment",
    "--month",
    "2025-03",
    "--service",
    "RSCP",
    "--on",
    "cost",
    "--against",
    "last-month",
    "A cold month",
)


def saved(desk):
    return next(entry.id for entry in history(open_book(desk.folder)) if entry.type == "look ahead")


@pytest.mark.parametrize(
    "change",
    [
        lambda desk: desk(*COMMENT),
        lambda desk: withdraw_look_ahead(by(desk, "preparer"), saved(desk), "Replaced"),
        lambda desk: desk.configure("month_end.deferred_tax_percent = 21"),
    ],
)
def test_a_package_is_not_approved_with_words_or_analysis_that_its_draft_did_not_have(worked, change):
    worked("project", "--closes", "1", "--save", "Budget")
    prepared = prepare_month(require_approval(close_months(worked, "2025-02")), "2025-03")
    change(worked)
    with refused("changed_since_prepared") as raised:
        approve_month(by(worked, "approver"), prepared)
    assert [fault.code for fault in raised.value.faults] == ["package_changed"]
    approve_month(by(worked, "approver"), prepare_month(worked, "2025-03"))


def test_a_draft_that_was_stopped_before_its_manifest_is_written_again_and_its_files_are_kept(worked):
    worked("month-package", "--month", "2025-02", "--draft")
    (manifest := next((worked.folder / "drafts").glob("*/manifest.json"))).unlink()
    (pdf := next(manifest.parent.glob("*.pdf"))).write_bytes(b"left behind")
    worked("month-package", "--month", "2025-02", "--draft")
    assert manifest.exists() and pdf.read_bytes() != b"left behind"
    assert [kept.read_bytes() for kept in manifest.parent.glob("*/*.pdf")] == [b"left behind"]
