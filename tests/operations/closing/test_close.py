"""Closes of the worked example, whose RSCP charge effective 2025-06 recovers 974,767.61 at 0.00325."""

import re
import shutil
from importlib.resources import as_file

import pytest

from reconcile.operations.book import settings
from reconcile.operations.book.book import open_book
from reconcile.operations.closing import checks
from reconcile.operations.verifying import verify
from reconcile.settings.schema import Schema
from reconcile.subledgers.registry import SCHEMA
from tests.support import WORKED
from tests.support.ledgers import close_without_package
from tests.support.scheduler import entries, run_due

JUNE = ("close", "--effective", "2025-06")
FORECAST = "month,service,forecast_kwh"


def verified(desk):
    return verify(open_book(desk.folder))


def edit(desk, old, new):
    path = desk.folder / "book.toml"
    path.write_text(path.read_text().replace(old, new))


def missing_months(desk, service, kind):
    """The months for which the close of 2025-09 asks for a row."""
    faults = desk("close", "--effective", "2025-09", status=1).refusal.faults
    [fault] = (f for f in faults if f.code == "missing_postings" and service in f.problem and kind in f.problem)
    return re.findall(r"\d{4}-\d\d", fault.problem)


def test_the_schedule_reads_like_an_accountants(worked):
    lines = worked(*JUNE).out.splitlines()
    [to_recover] = [line for line in lines if "Amount to recover" in line]
    [with_tax] = [line for line in lines if "with tax, cents per kWh" in line]
    assert to_recover.split()[-2:] == ["974,767.61", "(302,256.26)"]
    assert with_tax.split()[-2:] == ["0.347", "(0.537)"]


def test_status_names_the_next_close_and_all_that_is_missing(worked):
    assert "2025-05-16 (in 11 days)" in worked("status", "--today", "2025-05-05").text
    assert worked("status", "--json").json["lacking"] == []
    close_without_package(worked)
    status = worked("status", "--today", "2025-08-18", "--json").json
    assert (status["effective"], status["file_by"], status["days_left"]) == ("2025-09", "2025-08-15", -3)
    # CIEP's rate was zero in May, so it needs no reconciliation revenue then.
    assert missing_months(worked, "CIEP", "reconciliation_revenue") == ["2025-06", "2025-07"]
    assert len(status["lacking"]) == len(worked("close", "--effective", "2025-09", status=1).codes)


def test_a_late_row_does_not_complete_the_month_in_which_it_posts(worked):
    close_without_package(worked)
    worked.post("2025-04,RSCP,bgs_revenue,1,,,late")
    assert "2025-05" in missing_months(worked, "RSCP", "bgs_revenue")


def test_what_depends_on_a_missing_yield_is_null(desk):
    desk("init", "--preset", "jcpl", "--first-month", "2025-01")
    desk("import", desk.file("y.csv", "observation_date,DGS2", "2025-01-02,5.40", "2025-03-03,5.40"))
    desk.post("2025-01,RSCP,admin_cost,2000", "2025-03,RSCP,admin_cost,1")
    months = desk("balances", "--json").json["RSCP"].values()
    figures = [[value for key, value in month.items() if key != "back_interest"][:5] for month in months]
    assert figures == [
        ["0.00", "2000.00", "6.00", "5.00", "2005.00"],
        ["2005.00", "0.00", None, None, None],
        [None, "1.00", "6.00", None, None],
    ]


@pytest.mark.parametrize("effective", ["2025-07", "2025-03", "2025-12"])
def test_another_month_is_refused_with_the_right_one(worked, effective):
    result = worked("close", "--effective", effective, status=1)
    assert result.codes == ["close_out_of_order"] and "2025-06" in result.text


@pytest.mark.parametrize(
    ("rate", "code", "names"),
    [
        ("RSCP=-0.01877", "rate_not_allowed", "cap"),
        ("RSCP=0.001234", "rate_not_allowed", "decimal"),
        ("GAS=0", "rate_for_other_service", "GAS"),
    ],
)
def test_a_rate_that_cannot_be_filed(worked, rate, code, names):
    result = worked(*JUNE, "--rate", rate, "--reason", "Why", status=1)
    assert result.codes == [code] and names in result.text


@pytest.mark.parametrize(
    "options", [("--rate", "RSCP=0"), ("--reason", "Why"), ("--rate", "0", "--reason", "Why"), ("--out", "x")]
)
def test_wrong_usage(worked, options):
    assert "usage:" in worked(*JUNE, *options, status=2).err


def test_a_filed_rate_is_recorded_beside_the_computed_one_and_can_be_repeated(worked):
    filed = ("--rate", "RSCP=0.001", "--reason", "Smoothing")
    made = worked.close("2025-06", *filed)
    expected = {"computed_rate": "0.00325", "rate": "0.00100", "carried_out": "674767.61", "reason": "Smoothing"}
    assert expected.items() <= made["charges"]["RSCP"].items()
    assert worked.close("2025-06", *filed) == made


def test_a_zero_forecast_needs_a_filed_rate(worked):
    worked("import", worked.file("f.csv", FORECAST, *(f"2025-0{month},CIEP,0" for month in (6, 7, 8))))
    result = worked(*JUNE, status=1)
    assert result.codes == ["zero_forecast"] and "--rate CIEP=0" in result.text
    ciep = worked.close("2025-06", "--rate", "CIEP=0", "--reason", "No customers")["charges"]["CIEP"]
    assert (ciep["computed_rate"], ciep["carried_out"]) == (None, "-302256.26")
    assert verified(worked).closes == 1


def test_rate_overrides_an_order(worked):
    worked.configure(
        "[[order]]", 'docket = "ER1"', 'service = "RSCP"', 'from = "2025-06"', 'until = "2025-06"', "rate = 0"
    )
    assert worked.close("2025-06", "--preview")["charges"]["RSCP"]["rate"] == "0.00000"
    assert worked.close("2025-06", "--rate", "RSCP=0.002", "--reason", "Stayed")["charges"]["RSCP"]["rate"] == "0.00200"


def test_a_forecast_by_voltage_is_adjusted_for_losses(worked):
    rows = [f"2025-0{month},RSCP,50000000,{voltage}" for month in (6, 7, 8) for voltage in ("Secondary", "primary")]
    forecast = worked.file("f.csv", f"{FORECAST},voltage", *rows)
    assert set(worked("import", forecast, status=1).codes) == {"no_loss_factor"}
    worked.configure("charge.loss_factors = { secondary = 1.08, primary = 1.04 }")
    worked("import", forecast)
    rscp = worked.close("2025-06")["charges"]["RSCP"]
    # 974,767.61 / 318,000,000 = 0.00307; x 1.08 x 1.06625 = 0.003535; x 1.04 x 1.06625 = 0.003404.
    assert (rscp["forecast_kwh"], rscp["by_voltage"]) == ("318000000", {"secondary": "0.003535", "primary": "0.003404"})


def test_no_later_edit_or_import_changes_a_closed_month(worked):
    made, april = worked.close("2025-06"), worked.month("RSCP", "2025-04")
    worked.configure("interest.spread_bp = 160", 'interest.compounding = "none"', "charge.decimals = 6")
    charges = worked.file("c.csv", "month,service,rate", "2025-05,RSCP,0.009")
    said = worked("import", charges, WORKED / "postings-next.csv").text
    assert f"entry {entries(worked, 'settings')[-1].id}" in said and "2025-05" in said and "earlier rate" in said
    assert (worked.close("2025-06"), worked.month("RSCP", "2025-04")) == (made, april)
    assert worked.month("RSCP", "2025-05")["interest_percent"] == "7.00"
    assert worked.close("2025-09")["charges"]["RSCP"]["carried_in"] == "-232.39"
    assert verified(worked).closes == 2


@pytest.fixture
def new_sales_tax(worked, tmp_path, monkeypatch):
    """Installs a later release, in which the sales tax is 8% from a given month."""

    def install(since):
        with as_file(SCHEMA.preset_folder) as packaged:
            common = shutil.copytree(packaged, tmp_path / "presets") / "common.toml"
        common.write_text(common.read_text().replace("6.625 },", f'6.625 }}, {{ from = "{since}", percent = 8 }},'))
        later = Schema(SCHEMA.subledger_sections, SCHEMA.additions, preset_folder=common.parent)
        for module in (settings, checks):
            monkeypatch.setattr(module, "SCHEMA", later)

    return install


def rate_with_tax(desk, *options):
    return desk.close("2025-06", *options)["charges"]["RSCP"]["rate_with_tax"]


def test_an_outdated_sales_tax_stops_a_close_until_the_newer_rate_is_accepted(worked, new_sales_tax):
    new_sales_tax("2025-06")
    [stop] = worked("status", "--json").json["stops"]
    assert "6.625%" in stop and "8%" in stop
    assert worked(*JUNE, status=1).codes == ["sales_tax"]
    run_due(worked, "2025-05-12", status=1)
    assert entries(worked, "close") == []
    worked("settings", "--accept-newer")
    assert rate_with_tax(worked) == "0.00351"  # 0.00325 x 1.08


def test_a_person_may_close_at_the_books_sales_tax_with_a_reason(worked, new_sales_tax):
    new_sales_tax("2025-06")
    assert rate_with_tax(worked, "--accept", "The increase was stayed") == "0.00347"  # 0.00325 x 1.06625
    worked("verify")


@pytest.mark.parametrize(
    ("since", "own"), [("2025-07", None), ("2025-06", ("2025-06", 8)), ("2025-01", ("2025-03", 6.625))]
)
def test_a_later_sales_tax_or_one_that_book_toml_overrides_is_no_stop(worked, new_sales_tax, since, own):
    new_sales_tax(since)
    if own:
        worked.configure("[[sales_tax]]", f'from = "{own[0]}"', f"percent = {own[1]}")
    assert worked("status", "--json").json["stops"] == []


def test_a_preview_stores_nothing_even_after_an_edit(worked):
    before = worked("history").out
    worked.configure("charge.decimals = 6")
    assert worked.close("2025-06", "--preview")["charges"]["RSCP"]["rate"] == "0.003249"
    assert worked("history").out == before
    assert list((worked.folder / "filings").iterdir()) == []


def test_moving_the_standby_fee_to_ciep_moves_the_open_months(worked):
    worked.post("2025-02,CIEP,standby_fee_payment,300")
    worked.configure('standby.deferral = "CIEP"')
    assert (worked.month("CIEP", "2025-02")["activity"], worked.month("STANDBY", "2025-02")["activity"]) == (
        "-99700.00",
        "0.00",
    )
    assert worked.close("2025-06")["charges"]["CIEP"]["cost_less_revenue"] == "-299700.00"
    assert verified(worked).closes == 1


def test_the_first_month_and_a_service_in_use_cannot_be_taken_away(worked):
    edit(worked, '"2025-02"', '"2025-03"')
    assert worked("balances", status=1).codes == ["first_month_fixed"]
    edit(worked, '"2025-03"', '"2025-02"\nservices = ["RSCP"]')
    result = worked(*JUNE, status=1)
    assert result.codes == ["deferral_in_use"] and "CIEP" in result.text


def test_reopening_what_is_not_closed_is_refused(worked):
    assert worked("reopen", "--effective", "2025-06", "--reason", "Why", status=1).codes == ["no_such_close"]


@pytest.mark.parametrize(("was_filed", "revisions"), [(False, [3, 4]), (True, [4, 5])])
def test_a_revision_number_that_went_to_the_board_is_not_used_again(worked, was_filed, revisions):
    worked.configure("filing.revision = 3")
    close_without_package(worked)
    if was_filed:
        worked("filed", "--effective", "2025-06", "--on", "2025-05-14")
    worked("reopen", "--effective", "2025-06", "--reason", "An invoice was left out")
    worked("import", WORKED / "postings-next.csv")
    close_without_package(worked), close_without_package(worked, "2025-09")
    assert [entry.content["record"]["revisions"]["RSCP"] for entry in entries(worked, "close")[1:]] == revisions
