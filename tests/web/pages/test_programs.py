"""The figures are worked in tests/subledgers, whose books these are."""

import re

import pytest

from reconcile.web import tables
from tests.subledgers.dcfc.test_reports import BILLS, RATES
from tests.subledgers.test_reports import NEXT_YEAR, standby_rows
from tests.support.ledgers import close_without_package
from tests.support.subledgers import forecast, load, posted
from tests.web.office import hidden, link, words

ALLOCATION = "/programs/dcfc-allocation"


@pytest.fixture
def program(office):
    load(office.desk, rates=RATES, bills=BILLS)
    office.desk.post("2025-02,RSCP,dcfc_implementation_cost,10000")
    return office


def test_a_bill_leads_to_its_row_its_rate_and_its_posting(program):
    preparer = program.preparer
    page = preparer.get("/programs/dcfc-bills")
    assert "Total 30,000 1,340.00 2,500.00 1,160.00 900.00" in words(page)
    assert link(page, "10,000").endswith("row=2") and link(page, "20,000").endswith("row=3")
    assert "bills.csv" in words(preparer.get(link(page, "10,000")))
    assert "rates.csv" in words(preparer.get(link(page, "0.070000")))
    assert "1 posting, with an effect on the balance of (360.00)" in words(preparer.get(link(page, "360.00")))
    printed = program.desk("report", "dcfc-bills", "--csv").out
    assert preparer.get(link(page, "CSV")).content.decode("utf-8-sig").splitlines() == printed.splitlines()
    assert preparer.get(link(page, "PDF")).content.startswith(b"%PDF")


def test_the_bills_are_totaled_again_only_when_they_change(program, monkeypatch):
    def total_kwh():
        return re.search(r"Share, % .*? Total ([0-9,]+)", words(program.viewer.get("/programs/dcfc-balances")))[1]

    assert total_kwh() == "30,000"
    program.desk.post("2025-02,RSCP,admin_cost,5")
    with monkeypatch.context() as patch:
        patch.delattr("reconcile.subledgers.dcfc.bills.grouped")
        assert total_kwh() == "30,000"
    load(program.desk, bills="2025-02,RSCP,West,500,0,0")
    assert total_kwh() == "30,500"


def test_a_long_listing_is_paged_with_the_total_of_all_and_follows_the_book(program):
    count = tables.PAGE + 5
    assert "North" in words(program.preparer.get("/programs/dcfc-bills", until="2025-03", **{"from": "2025-02"}))
    load(program.desk, bills=[f"2025-03,RSCP,<i>{number:03}</i>,100,0,0" for number in range(count)])
    first = program.preparer.get("/programs/dcfc-bills")
    last = program.preparer.get(link(first, "Next"))
    assert "North" not in words(first) and "<i>000</i>" in words(first) and "<i>" not in first.text
    assert "<i>000</i>" not in words(last) and f"<i>{count - 1}</i>" in words(last)
    assert f"Total {100 * count:,} 0.00 {7 * count:,}.00" in words(last)
    assert link(last, "100").endswith(f"row={tables.PAGE + 2}")
    assert len(program.preparer.get(link(last, "CSV")).text.splitlines()) == count + 1
    both = program.preparer.get("/programs/dcfc-bills", until="2025-03", **{"from": "2025-02"})
    assert f"all {count + 2} rows" in words(both)


def test_the_rate_of_the_filings_attachment_5(office):
    asked = {"effective": "2025-06", "implementation_cost": "$400,000", "implementation_kwh": "12,488,000"}
    asked |= {"RSCP_capacity_load_factor": "80.04", "RSCP_transmission_load_factor": "81.06"}
    page = office.viewer.get("/programs/dcfc-rate", 422, **asked)
    assert "Fill in the RSCP capacity price" in words(page)
    load(office.desk, rates="2025-02,RSCP,1.5312,13.7104,0.07,0.03")
    page = office.viewer.get("/programs/dcfc-rate", **asked)
    assert "Rate before tax, $/kWh 0.067822" in words(page) and "Rate with tax, $/kWh 0.072315" in words(page)
    assert "rates.csv" in words(office.viewer.get(link(page, "13.7104")))
    file = office.viewer.get(link(page, "Download the rates"))
    assert file.text.splitlines()[1:] == ["2025-06,RSCP,1.5312,13.7104,0.067822,0.032031"]


def test_the_reset_gives_no_file_until_all_is_known_and_then_one_that_imports(program):
    months, viewer = ["2025-03", "2025-04", "2025-05", "2025-06"], program.viewer
    forecast(program.desk, "DCFC-RSCP", months, 10000)
    page = viewer.get("/programs/dcfc-reset", effective="2025-04")
    assert "Rate before tax, $/kWh 0.069995 not known" in words(page) and "Download the rates" not in words(page)
    assert link(page, "(60.15)") == "/roll-forward/DCFC-RSCP/2025-02"
    assert "not all are known" in words(viewer.get("/programs/dcfc-reset", 422, effective="2025-04", **{"as": "rates"}))
    forecast(program.desk, "DCFC-CIEP", months, 20000)
    file = viewer.get(link(viewer.get("/programs/dcfc-reset", effective="2025-04"), "Download the rates"))
    (path := program.desk.root / "new.csv").write_bytes(file.content)
    program.desk("import", path)
    load(program.desk, bills="2025-04,RSCP,North,10000,20,30")
    assert "699.95" in words(viewer.get("/programs/dcfc-bills"))


def test_the_allocation_posts_what_was_previewed_and_nothing_else(program):
    preparer, desk = program.preparer, program.desk
    assert "Post the" not in words(program.viewer.get(ALLOCATION, month="2025-03"))
    program.viewer.post(ALLOCATION, 403, month="2025-03")
    page = preparer.get(ALLOCATION, month="2025-03")
    assert "DCFC-RSCP 3,048.50" in words(page) and "Total 9,145.50" in words(page) and not posted(desk, "transfer")
    preparer.post(ALLOCATION, 422, month="2025-03")
    done = preparer.post(ALLOCATION, month="2025-03", seen=hidden(page, "seen"))
    assert "is posted" in words(done) and "Balance to recover 2,995.67 5,910.74 0.00 8,906.41" in words(done)

    desk.post("2025-03,CIEP,dcfc_implementation_cost,100.01")
    shown = {name: hidden(page, name) for name in ("seen", "form-page")}
    again = preparer.post(ALLOCATION, 422, month="2025-03", **shown, replace=1)
    assert "has changed since it was shown" in words(again) and "Post the correction" in words(again)
    assert desk.month("DCFC-RSCP", "2025-03")["activity"] == "3048.50"
    preparer.post(ALLOCATION, **{name: hidden(again, name) for name in ("month", "seen", "replace")})
    assert desk.month("DCFC-RSCP", "2025-03")["activity"] == "3081.84"


def test_claims_and_refunds_lead_to_their_postings_even_late_ones(office):
    close_without_package(office.desk)
    claims = ["2025-02,2025,North,2,20000", "2025-03,2025,North,2,20000"]
    load(office.desk, claims=claims, refunds="2025-03,001,1300,1200,760,700")
    plugs, refunds = (office.preparer.get(f"/programs/{name}") for name in ("plug-incentives", "tou-refunds"))
    assert "North 2025 2 40,000.00 25,200.00 25,200.00 0.00" in words(plugs)
    assert "15,000.00" in words(office.preparer.get(link(plugs, "15,000.00")))
    assert "001 1,300.00 1,200.00 100.00 760.00 700.00 60.00 40.00" in words(refunds)
    assert "effect on the balance of 60.00" in words(office.preparer.get(link(refunds, "60.00")))
    assert "refunds.csv" in words(office.preparer.get(link(refunds, "1,300.00")))


def test_the_standby_fee(office):
    assert "STANDBY has no postings" in words(office.viewer.get("/programs/standby-fee"))
    standby_rows(office.desk, ["2025-02", "2025-03", "2025-04"])
    standby_rows(office.desk, ["2025-05"], 10000, 8000)
    forecast(office.desk, "STANDBY", NEXT_YEAR, 5_000_000)
    page = office.viewer.get("/programs/standby-fee")
    assert "Adjusted fee with tax, $/kWh 0.000195" in words(page)
    assert link(page, "2,005.00") == "/roll-forward/STANDBY/2025-05"
