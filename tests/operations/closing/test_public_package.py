import io
import json
import shutil
import zipfile
from decimal import Decimal

import pytest

import reconcile.api
from reconcile.reports.filing import package
from tests.released_books.test_issued_packages import CUSTOMER, released
from tests.support import POSTINGS_HEADER, WORKED, Desk
from tests.support.ledgers import contents, manifest
from tests.support.pdfs import pages
from tests.support.searching import found_in
from tests.support.workbooks import Reader, previewed, recalculated, stale_values

JUNE = ("--effective", "2025-06")
ROWS = (
    "2025-02,RSCP,supplier_payment,41234.57,,Birchwood Power,BW-7001,Agreed with Thistledown",
    "2025-03,RSCP,default_recovery,7654.33,,Cindervale Trading,,",
    "2025-02,RSCP,bgs_revenue,3210.99,30000,Quillfeather Bakery,,",
    "2025-04,CIEP,standby_fee_payment,2468.13,,Dunmarrow Supply,,",
)
NAMES = {"Alder Energy", "Birchwood", "BW-7001", "Thistledown", "Cindervale", "Dunmarrow", "Elderglen", "Foxhollow"}
NAMES |= {"Gorsefield", "Hazelmere", "Ironbark", "Junipero", "Kestrelwood"}
AMOUNTS = set(map(Decimal, ("9300000.00", "1900000.00", "41234.57", "7654.33", "3210.99", "2468.13", "1357.91")))
CUSTOMERS = {"Quillfeather"}


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    """The worked example, with a supplier's name in every place where a person can put one."""
    desk = Desk(tmp_path_factory.mktemp("named"))
    shutil.copyfile(WORKED / "book.toml", desk.folder / "book.toml")
    desk("init")
    names = {"treasury": "Elderglen", "forecast": "Foxhollow", "charges": "Gorsefield", "opening": "o", "postings": "p"}
    desk("import", *(shutil.copy(WORKED / f"{old}.csv", desk.root / f"{new}.csv") for old, new in names.items()))
    desk.post(*ROWS, name="Hazelmere.csv", options=["--add"])
    estimate = "2025-04,RSCP,supplier_adjustment,1357.91,,Dunmarrow Supply,,,yes"
    desk.post(estimate, header=f"{POSTINGS_HEADER},estimate", options=["--add"])
    desk("service-list", "--add", "Rate Counsel", "--email", "counsel@example.com")
    why = ("--rate", "RSCP=0.003", "--reason", "Ironbark and Quillfeather Bakery dispute 7,654.33")
    desk("close", *JUNE, *why, "--note", "Ask Junipero", "--attach", desk.file("Kestrelwood.txt", "An invoice"))
    return desk


@pytest.fixture
def copy(closed, tmp_path):
    shutil.copytree(closed.folder, (desk := Desk(tmp_path)).folder, dirs_exist_ok=True)
    return desk


def unzipped(path):
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def public_of(desk, folder="2025-06"):
    return unzipped(desk.folder / "filings" / folder / "public-package.zip")


def test_no_byte_of_the_public_package_or_its_email_has_a_name_or_an_amount(closed, tmp_path):
    confidential = contents(closed.folder / "filings" / "2025-06")
    assert found_in(confidential, NAMES, AMOUNTS) == NAMES | AMOUNTS
    closed("certificate", *JUNE, "--out", tmp_path)
    email = {"service-email.eml": (tmp_path / "service-email.eml").read_bytes()}
    assert found_in(email, {"Recovery shortfall"}, [Decimal("180000.00")]) == {"Recovery shortfall", 180000}
    sent = {"public-package.zip": confidential["public-package.zip"], **contents(tmp_path)}
    assert found_in(sent, NAMES | CUSTOMERS, AMOUNTS) == set()


def test_each_copy_says_which_it_is_and_both_have_the_same_sheets_and_charge(closed):
    confidential, public = contents(closed.folder / "filings" / "2025-06"), public_of(closed)
    for files, mark in ((confidential, "CONFIDENTIAL COPY"), (public, "PUBLIC COPY")):
        assert all(mark in page for page in pages(files["filing.pdf"]))
        workbook = Reader(files["workpapers.xlsx"])
        assert all(mark in " ".join(workbook.texts(sheet)[:3]) for sheet in workbook.sheets)
        # The example's 300,000 a month, and February's 41,234.57 - 3,210.99, March's -7,654.33 and April's 1,357.91.
        assert workbook.charge("RSCP", "Cost less revenue") == Decimal("931727.16")
    assert public["tariff-sheets.pdf"] == confidential["tariff-sheets.pdf"]
    assert json.loads(public["manifest.json"])["outputs"].keys() == public.keys() - {"manifest.json"}


@pytest.mark.slow
def test_libreoffice_recalculates_the_public_workbook_and_a_changed_total_moves_the_charge(closed, tmp_path):
    content = public_of(closed)["workpapers.xlsx"]
    change = [("Postings", "Amount", "2025-03", "CIEP", "net_cost", 500_000)]
    again = recalculated(tmp_path, {"same": content, "changed": content}, {"changed": change})
    assert stale_values(content, again["same"]) == []
    ledger = closed("balances", "--json").json["RSCP"]["2025-04"]["closing"]
    assert again["same"].charge("RSCP", "Deferred balance") == Decimal(ledger)
    assert again["changed"].charge("CIEP", "Cost less revenue") == -100_000 + 500_000 - 100_000


def test_a_new_file_is_confidential_unless_it_is_declared_public(worked, monkeypatch):
    parts = [package.Part(lambda _: {"new.txt": b""}), package.Part(lambda _: {"open.txt": b""}, "public")]
    monkeypatch.setattr(package, "PARTS", parts)
    files = package.package_files(previewed(worked, "2025-06"))
    assert {"new.txt", "open.txt"} < files.keys()
    assert package.public_files(files).keys() == {"open.txt", "manifest.json"}


def test_a_new_column_of_the_roll_forward_is_confidential(worked, monkeypatch):
    rows = package.roll_forward_rows
    monkeypatch.setattr(package, "PARTS", [part for part in package.PARTS if part.make is package._record_files])
    monkeypatch.setattr(package, "roll_forward_rows", lambda *given: [["new", *row, "new"] for row in rows(*given)])
    files = package.package_files(previewed(worked, "2025-06"))
    own, public = (kept["roll-forward.csv"].decode("utf-8-sig") for kept in (files, package.public_files(files)))
    assert own.startswith("new,") and ",back_interest,new" in own
    assert "new" not in public and "back_interest" not in public
    assert public.startswith("deferral,month,opening,activity,interest_percent,interest,closing,status,yield_date,")
    assert ",net_cost,reconciliation_revenue" in public


def test_it_is_handed_back_as_issued_verified_and_never_written_over_a_confidential_one(copy):
    issued, out, kept = public_of(copy), copy.root / "out", copy.folder / "filings" / "2025-06" / "public-package.zip"
    kept.write_bytes(b"another")
    assert copy("verify", status=1).codes == ["filing_changed"]
    reconcile.api.open_book(copy.folder).filing("2025-06", out=out, public=True)
    assert contents(out) == issued
    assert copy("filing", *JUNE, "--out", out, status=1).codes == ["would_mix_packages"]
    copy("filing", *JUNE, "--out", other := copy.root / "other")
    assert copy("filing", *JUNE, "--public", "--out", other, status=1).codes == ["would_mix_packages"]
    assert copy("filing", *JUNE, "--public", status=1).codes == ["needs_folder"]
    copy("filing", *JUNE)
    assert public_of(copy) == issued


@pytest.mark.slow
def test_a_copy_with_another_date_and_a_superseded_one_are_as_private(copy):
    issued = public_of(copy)
    copy("filing", *JUNE, "--public", "--issued", "2025-05-20", "--out", later := copy.root / "later")
    copy("reopen", *JUNE, "--reason", "Birchwood Power billed 41,234.57 twice")
    marked = public_of(copy, "2025-06-superseded-1")
    assert (manifest(later)["issued"], json.loads(marked["manifest.json"])["status"]) == ("2025-05-20", "superseded")
    assert found_in(marked, NAMES, AMOUNTS) == found_in(contents(later), NAMES, AMOUNTS) == set()
    copy("filing", *JUNE, "--public", "--version", "1", "--out", first := copy.root / "first")
    assert contents(first) == issued


def test_a_net_figure_that_gives_away_a_counterpartys_is_warned_of(worked):
    filing = previewed(worked, "2025-06")
    assert package.lone_amounts(filing) == []
    [revenue] = (r for r in filing.postings if (r.deferral, r.month, r.kind) == ("CIEP", "2025-03", "bgs_revenue"))
    others = [row for row in filing.postings if row is not revenue]
    for in_its_place in (
        [],
        [revenue._replace(kind="admin_cost", counterparty="Alder Energy, LLC")],
        [revenue._replace(kind="admin_cost", counterparty="Birch Power")],  # Each knows its own.
        [revenue._replace(kind="disallowance")],  # The disclosures give it.
        [revenue, revenue._replace(cents=-revenue.cents, effect_cents=-revenue.effect_cents)],
    ):
        filing.postings[:] = [*others, *in_its_place]
        [warning] = package.lone_amounts(filing)
        assert "CIEP" in warning and "2025-03" in warning


@pytest.mark.slow
@pytest.mark.sqlite_only
def test_a_close_of_an_earlier_release_gets_one_on_request_and_keeps_its_own_package(tmp_path):
    desk = released(tmp_path, "0003")
    issued, names = contents(desk.folder / "filings" / "2025-06"), {CUSTOMER.decode(), "Alder Energy"}
    desk("filing", *JUNE, "--public", "--out", out := tmp_path / "out")
    assert (found_in(issued, names, ()), found_in(contents(out), names, ())) == (names, set())
    assert manifest(out)["as_issued"] is False and contents(desk.folder / "filings" / "2025-06") == issued


@pytest.mark.slow
def test_a_correction_with_back_interest_is_not_shown_by_itself(worked):
    worked("close-month", "--month", "2025-02")
    worked.post("2025-02,RSCP,supplier_adjustment,-86420.97,,Birchwood Power", options=["--back-interest"])
    files, amount = package.package_files(previewed(worked, "2025-06")), {Decimal("86420.97")}
    assert found_in({"filing.pdf": files["filing.pdf"]}, (), amount) == amount
    assert found_in(public := package.public_files(files), NAMES, amount) == set()
    assert b"back_interest" not in public["close.json"] + public["roll-forward.csv"]
    assert "Interest on corrections" in " ".join(pages(public["filing.pdf"]))
    [warning] = json.loads(files["manifest.json"])["public_warnings"]
    assert "RSCP" in warning
