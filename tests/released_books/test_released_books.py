"""A book that an earlier release stored opens whole, says what it said then, and can be carried on."""

import gzip
import json
import shutil
import zipfile
from decimal import Decimal
from pathlib import Path

import pytest
from sqlalchemy import select

from db import sources
from db.schema import REVISIONS, SOURCE
from reconcile.operations.accounts.accounts import authenticate, bearer
from reconcile.operations.approval.submissions import approval_required
from reconcile.operations.book.book import open_book
from reconcile.operations.closing.approving import approve, preparations
from reconcile.operations.closing.attachments import close_attachments, read_kept
from tests.released_books.make import SIGNED_COPY, TOKEN, what_it_says
from tests.support import Desk, differences
from tests.support.months import closed_months
from tests.support.pdfs import pages
from tests.support.people import PASSWORD, add_people, by, require_approval, token_of

FORMATS = {path.parent.name: path.parent for path in Path(__file__).parent.glob("*/ledger.sqlite.gz")}


def test_the_present_format_has_a_book():
    assert REVISIONS[-1] in FORMATS


def unpacked(root, stored):
    desk = Desk(root)
    (desk.folder / "ledger.sqlite").write_bytes(gzip.decompress((stored / "ledger.sqlite.gz").read_bytes()))
    shutil.copyfile(stored / "book.toml", desk.folder / "book.toml")
    return desk


@pytest.fixture(scope="module", params=sorted(FORMATS))
def upgraded(request, tmp_path_factory):
    """A format, and its book once this release has opened it. It had no filings folder, so its packages are rebuilt."""
    folder = unpacked(tmp_path_factory.mktemp(request.param), FORMATS[request.param]).folder
    open_book(folder)
    return request.param, folder


@pytest.fixture
def opened(tmp_path, upgraded):
    shutil.copytree(upgraded[1], (desk := Desk(tmp_path)).folder, dirs_exist_ok=True)
    return desk


def test_a_released_book_gives_a_months_package_and_an_auditors_export(opened):
    month = next(iter(opened("balances", "--json").json["RSCP"]))
    opened("month-package", "--month", month, "--draft", "--out", opened.root / "draft")
    assert (opened.root / "draft" / f"month-end-{month}-DRAFT.pdf").exists()
    opened("audit-export", "--from", "2020-01", "--until", "2030-12", "--out", opened.root / "audit.zip")
    with zipfile.ZipFile(opened.root / "audit.zip") as export:
        assert "packages/charges/2025-06/filing.pdf" in export.namelist()


def test_a_released_book(opened, upgraded):
    desk, stored = opened, FORMATS[upgraded[0]]
    closes = 3 if upgraded[0] < "0005" else 6  # Since then, two months' closes and one of history as well.
    assert f"Recomputed {closes} closes" in desk("verify").text
    said = json.loads((stored / "said.json").read_text())
    added_since = {"back_interest", "disclosures", "not_billed", "billed_rates"}
    assert list(differences(said, what_it_says(desk), added_since)) == []
    carried_out = Decimal(said["BGS"]["charges"]["RSCP"]["carried_out"])
    september = require_approval(desk).close("2025-09", "--accept", "Alder sent no invoice")
    carried_in, not_billed = (Decimal(september["charges"]["RSCP"][key]) for key in ("carried_in", "not_billed"))
    assert carried_in == carried_out + not_billed and bool(not_billed) == (upgraded[0] >= "0006")
    assert len(september["stops"]) == 1
    book = by(desk, "approver")
    assert approve(book, preparations(book)[-1].id).status == "closed"
    assert f"Recomputed {closes + 1} closes" in desk("verify").text


def test_its_people_approvals_and_supporting_files(opened, upgraded):
    book = open_book(opened.folder)
    if upgraded[0] == "0002":  # It had no accounts.
        assert not approval_required(book) and preparations(book) == []
        return
    assert authenticate(book, "admin", PASSWORD).role == "admin"
    with book.database.reading() as connection:
        assert bearer(connection, TOKEN)[1] == "viewer"
    assert approval_required(book)
    reviewed = [(found.state, found.comment) for found in preparations(book)]
    assert reviewed == [("sent back", "Hold CIEP"), ("approved", "Agreed"), ("waiting", "")]
    [memo] = close_attachments(book, "2025-06")
    assert read_kept(book, memo.id).content == b"A made-up memo\n"


def test_its_closed_months_and_saved_look_ahead(opened, upgraded):
    if upgraded[0] < "0005":  # Only charges locked months.
        assert closed_months(opened)[-1] == "2025-04"
        return
    assert closed_months(opened)[-1] == "2025-05"
    opened("month-package", "--month", "2025-05", "--out", opened.root / "issued")
    assert "approver" in " ".join(pages(opened.root / "issued" / "month-end-2025-05.pdf"))
    assert "Budget" in opened("report", "look-aheads").text
    assert "Mild weather" in opened("report", "flux", "--month", "2025-03").text


@pytest.mark.parametrize("upgraded", [format for format in sorted(FORMATS) if format >= "0006"], indirect=True)
def test_its_legal_papers_corrections_and_transmission_filing(opened):
    assert "Stays the charge" in opened("timeline", "--effective", "2025-06").text
    opened("timeline", "--effective", "2025-06", "--out", out := opened.root / "out")
    assert {path.read_bytes() for path in out.iterdir()} == {SIGNED_COPY}
    assert "counsel@example.com" in opened("service-list").text
    assert "ours.docx" in opened("letter-template", "show").text
    assert "89th Revised Leaf No. 54" in opened("tariff-text", "show").text
    # 1,000 at 0.5% a month earned 2.50, 5.01 and 5.04 from February to April.
    assert opened.month("RSCP", "2025-05")["back_interest"] == "12.55"
    assert "2025-05-15" in opened("transmission", "list").text


def test_its_own_rows_post_nothing_even_with_days(opened):
    """The earliest books stored no days or accounts."""
    desk = opened
    desk.token = token_of(add_people(desk), "preparer")
    before = desk("ledger", "--json").json
    with open_book(desk.folder).database.reading() as connection:
        query = select(SOURCE.c.sha256).where(SOURCE.c.name == "postings-next.csv")
        header, *rows = sources.kept_file(connection, connection.scalar(query)).decode().splitlines()
    assert any(row.split(",")[header.split(",").index("reference")] == "" for row in rows)
    for day in ("", "-15"):
        dated = [row[:7] + day + row[7:] for row in rows]
        assert "Nothing changed" in desk("import", desk.file("again.csv", header, *dated)).text
    assert desk("ledger", "--json").json == before
    desk.post("2025-08-07,RSCP,admin_cost,50")
    assert "intact" in desk("verify").text
