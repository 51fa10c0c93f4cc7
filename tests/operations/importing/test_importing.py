"""Imports into the worked example, where RSCP's activity is 120,000.00 a month."""

import re
import tempfile
from pathlib import Path
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reconcile.operations.book.book import open_book
from reconcile.operations.importing.import_postings import SINCE_REVERSED
from reconcile.operations.importing.importing import ImportOptions, ImportRefused, import_files
from reconcile.reading import limits
from tests.support import POSTINGS_HEADER, WORKED, Desk
from tests.support.ledgers import close_without_package
from tests.support.reading import is_unchanged

FEE = "2025-02,RSCP,admin_cost,{},,Alder,F-1"
WITH_ESTIMATE = f"{POSTINGS_HEADER},estimate"


def admin_cost(desk, month="2025-02"):
    return desk.month("RSCP", month)["by_kind"].get("admin_cost")


def test_every_faulty_row_of_every_file_is_reported_and_nothing_posts(worked):
    good = worked.file("good.csv", "month,service,kind,amount", "2025-02,RSCP,admin_cost,5")
    rows = [
        "2025-13,RSCP,admin_cost,1",
        "2025-02,RSCP,admin_cst,1",
        "2024-12,RSCP,admin_cost,1",
        "2025-02,CIEP,tou_refund,1",
    ]
    result = worked("import", good, worked.file("bad.csv", "month,service,kind,amount", *rows), "gone.csv", status=1)
    assert result.places == [
        ("no_such_date", 2, "month"),
        ("unknown_word", 3, "kind"),
        ("before_first_month", 4, "month"),
        ("wrong_service_for_kind", 5, "service"),
        ("file_not_found", None, None),
    ]
    assert [fault.file for fault in result.refusal.faults] == ["bad.csv"] * 4 + ["gone.csv"]
    assert 'bad.csv, row 2, column month, value "2025-13"' in result.text
    assert "admin_cost?" in result.text and "--prior-period" in result.text
    assert admin_cost(worked) is None


def test_a_long_run_of_one_fault_still_names_every_row(worked):
    assert "Rows: 22-101." in worked.post(*["2025-02,RSCP,admin_cost,"] * 100, status=1).text


def test_two_equal_rows_are_two_payments_and_only_a_surplus_posts(worked):
    worked.post(FEE.format(10), FEE.format(10))
    worked.post(FEE.format(10))
    assert admin_cost(worked) == "20.00"
    worked.post(*[FEE.format("10.00")] * 3)
    assert admin_cost(worked) == "30.00"


def test_case_and_spacing_do_not_make_another_supplier(worked):
    assert is_unchanged(worked.post("2025-02,RSCP,supplier_payment,9300000,,ALDER  ENERGY,inv-2025-02-rscp"))


@pytest.mark.parametrize(("option", "total"), [("--add", "22.00"), ("--replace", "12.00")])
def test_a_conflict_shows_the_total_under_each_option(worked, option, total):
    worked.post(FEE.format(10))
    result = worked.post(FEE.format(12), status=1)
    assert result.places == [("restated_row", 2, None)]
    assert re.search(r"10\.00.*--replace\D*12\.00.*--add\D*22\.00", result.text)
    worked.post(FEE.format(12), options=[option])
    assert admin_cost(worked) == total


def test_replace_lists_what_it_reverses_and_leaves_other_groups_alone(worked):
    worked.post(FEE.format(10), FEE.format(11), "2025-02,RSCP,admin_cost,100,,Birch,F-2")
    assert "11.00 (2025-02 RSCP admin_cost, Alder, F-1" in worked.post(FEE.format(10), options=["--replace"]).text
    assert admin_cost(worked) == "110.00"


@pytest.mark.parametrize("surplus", [10, -10])
def test_a_row_that_repeats_or_negates_a_replaced_one_is_refused(worked, surplus):
    worked.post(FEE.format(10))
    worked.post(FEE.format(12), options=["--replace"])
    assert worked.post(FEE.format(12), FEE.format(surplus), status=1).codes == ["repeats_replaced_row"]


def test_each_plain_reversal_needs_a_held_row_of_its_own(worked):
    worked.post(FEE.format(10))
    worked.post(FEE.format(-10), FEE.format(-10), status=1)
    assert SINCE_REVERSED not in worked.post(FEE.format(-10)).text
    assert SINCE_REVERSED not in worked.post(FEE.format(-10)).text
    assert SINCE_REVERSED in worked.post(FEE.format(10)).text
    assert admin_cost(worked) == "0.00"


def test_files_of_one_command_are_compared_one_after_the_other(worked):
    one, other = (worked.file(f"{cents}.csv", POSTINGS_HEADER, FEE.format(cents) + ",") for cents in (10, 12))
    assert "12.csv, row 2" in worked("import", one, other, status=1).text
    worked("import", one, one)
    assert admin_cost(worked) == "10.00"


def test_a_prior_period_row_that_is_held_is_skipped_with_no_option(worked):
    worked.post("2024-11,RSCP,admin_cost,7", options=["--prior-period"])
    worked.post("2024-11,RSCP,admin_cost,7")
    assert admin_cost(worked) == "7.00"


@pytest.mark.parametrize(
    ("rows", "options", "code", "row"),
    [
        (["2025-03,CIEP,opening_balance,5"], [], "opening_balance_month", 2),
        (["2025-02,CIEP,opening_balance,5"] * 2, [], "second_opening_balance", 3),
        (["2025-02,RSCP,opening_balance,5,,,other"], ["--add"], "opening_balance_differs", 2),
        (["2025-02,RSCP,opening_balance,-800000"], [], "opening_balance_differs", 2),
    ],
)
def test_a_deferral_has_one_opening_balance(worked, rows, options, code, row):
    refused = worked.post(*rows, options=options, status=1)
    assert [place[:2] for place in refused.places] == [(code, row)]
    assert "skipped" not in refused.text


def test_any_deferral_can_have_an_opening_balance(worked):
    worked.post("2025-02,DCFC-IMPLEMENTATION,opening_balance,1000")
    assert worked.month("DCFC-IMPLEMENTATION", "2025-02")["closing"] == "1005.00"


def test_a_restatement_of_a_closed_month_posts_late_and_comes_back_on_reopening(worked):
    worked.post(FEE.format(10))
    close_without_package(worked, "2025-06")
    assert "2025-02 is closed" in worked.post(FEE.format(12), options=["--replace"]).text
    assert (admin_cost(worked), admin_cost(worked, "2025-05")) == ("10.00", "2.00")
    worked("reopen", "--effective", "2025-06", "--reason", "Restated")
    assert (admin_cost(worked), admin_cost(worked, "2025-05")) == ("12.00", "0.00")
    assert is_unchanged(worked.post(FEE.format(12)))


def test_a_reopening_moves_a_late_row_only_as_far_back_as_is_open(worked):
    worked("import", WORKED / "postings-next.csv")
    close_without_package(worked, "2025-06")
    close_without_package(worked, "2025-09")
    worked.post(FEE.format(10))
    for effective, lands_in in (("2025-09", "2025-05"), ("2025-06", "2025-02")):
        worked("reopen", "--effective", effective, "--reason", "Late")
        months = worked("balances", "--json").json["RSCP"]
        assert [month for month in months if months[month]["by_kind"].get("admin_cost") == "10.00"] == [lands_in]
    assert "intact" in worked("verify").text


def test_an_estimate_reverses_next_month_and_the_close_lists_it(worked):
    worked.post("2025-04,RSCP,admin_cost,500,,Alder,F-1,,yes", header=WITH_ESTIMATE)
    assert (admin_cost(worked, "2025-04"), admin_cost(worked, "2025-05")) == ("500.00", "-500.00")
    assert "1 estimate" in worked("close", "--effective", "2025-06").text
    worked.post("2025-04,RSCP,admin_cost,480,,Alder,F-1")
    assert (admin_cost(worked, "2025-04"), admin_cost(worked, "2025-05")) == ("500.00", "-20.00")


def test_an_actual_in_an_open_month_replaces_the_estimate_and_its_reversal(worked):
    worked.post("2025-04,RSCP,admin_cost,500,,Alder,F-1,,yes", header=WITH_ESTIMATE)
    worked.post("2025-04,RSCP,admin_cost,500,,Alder,F-1", status=1)
    worked.post("2025-04,RSCP,admin_cost,500,,Alder,F-1", options=["--replace"])
    assert (admin_cost(worked, "2025-04"), admin_cost(worked, "2025-05")) == ("500.00", "0.00")
    assert "1 estimate" not in worked("close", "--effective", "2025-06", "--preview").text


def test_transmission_on_one_side_only_gets_a_warning(worked):
    assert "transmission_cost but no transmission_revenue" in worked.post("2025-02,RSCP,transmission_cost,5").text
    assert "but no" not in worked.post("2025-02,RSCP,transmission_revenue,5").text


def test_a_newer_yield_replaces_the_older_until_a_close_records_it(worked):
    def import_yield(percent):
        return worked("import", worked.file("y.csv", "observation_date,DGS2", f"2025-02-03,{percent}")).text

    assert "was 5.4 and is now 4.4" in import_yield("4.40")
    assert worked.month("RSCP", "2025-02")["interest_percent"] == "5.00"
    close_without_package(worked, "2025-06")
    assert "A close has recorded 4.4" in import_yield("3.40")
    assert worked.month("RSCP", "2025-02")["interest_percent"] == "5.00"


def test_a_dry_run_and_a_repeat_add_nothing_to_the_chain(worked):
    before = worked("history").out
    worked.post(FEE.format(10), options=["--dry-run"])
    worked("import", WORKED / "postings.csv", WORKED / "treasury.csv")
    assert worked("history").out == before


def test_a_pattern_is_expanded_as_windows_leaves_it(worked):
    for cents in (1, 2):
        worked.file(
            f"fee-{cents}.csv", "month,service,kind,amount,reference", f"2025-02,RSCP,admin_cost,{cents},{cents}"
        )
    worked("import", worked.root / "fee-*.csv")
    assert admin_cost(worked) == "3.00"


GROUP = st.tuples(
    st.sampled_from(["2025-01", "2025-03", "2025-05", "2025-06"]),
    st.sampled_from(["RSCP", "CIEP"]),
    st.sampled_from(["admin_cost", "tranche_fee"]),
    st.sampled_from(["", "A", "B"]),
)


@pytest.mark.slow
@settings(max_examples=8)
@given(
    st.dictionaries(GROUP, st.lists(st.integers(-3, 3), min_size=1, max_size=3), min_size=2, max_size=8), st.randoms()
)
def test_between_closes_the_order_and_repetition_of_files_change_nothing(groups, random):
    check_order_and_repetition(groups, random)


def test_one_order_and_repetition_of_files_changes_nothing():
    groups = {
        ("2025-01", "RSCP", "admin_cost", ""): [1, 1, -2],
        ("2025-03", "CIEP", "tranche_fee", "A"): [3, -3],
        ("2025-06", "RSCP", "admin_cost", "B"): [2, 0, 2],
    }
    check_order_and_repetition(groups, Random(1))


def check_order_and_repetition(groups, random):
    """Each file holds some groups, whole or in part, so that no two conflict."""

    def rows(group, count):
        month, service, kind, reference = group
        return [f"{month},{service},{kind},{thousands}000.01,,,{reference}" for thousands in groups[group][:count]]

    whole = [rows(group, 3) for group in groups]
    parts = [
        [row for group in random.sample(list(groups), 2) for row in rows(group, random.randint(1, 3))] for _ in range(3)
    ]
    scattered = [random.sample(file, len(file)) for file in whole + parts + parts[:1]]
    random.shuffle(scattered)
    results = []
    for files in ([[row for file in whole for row in file]], scattered):
        with tempfile.TemporaryDirectory() as scratch:
            desk = Desk(Path(scratch)).load_worked_example()
            close_without_package(desk, "2025-06")
            for file in files:
                desk.post(*file, options=["--prior-period"])
            desk("import", WORKED / "postings-next.csv")
            results.append((desk("balances", "--json").json, desk.close("2025-09", "--preview")))
    assert results[0] == results[1]


def test_on_reopening_a_late_actual_takes_the_place_of_its_estimate(worked):
    estimates = ["2025-04,RSCP,admin_cost,500,,Alder,F-1,,yes", "2025-04,RSCP,admin_cost,7,,Birch,F-2,,yes"]
    worked.post(*estimates, header=WITH_ESTIMATE)
    close_without_package(worked, "2025-06")
    worked.post("2025-04,RSCP,admin_cost,480,,Alder,F-1")
    assert "Reversed the estimate of 500.00" in worked("reopen", "--effective", "2025-06", "--reason", "Actual").text
    assert (admin_cost(worked, "2025-04"), admin_cost(worked, "2025-05")) == ("487.00", "-7.00")
    worked.post("2025-04,RSCP,admin_cost,8,,Birch,F-3")
    assert "both count" in worked.close("2025-06", "--preview")["stops"][0]


def test_comparing_with_the_book_lists_no_more_than_the_limit_of_errors(worked, monkeypatch):
    monkeypatch.setattr(limits, "ERRORS", 3)
    rows = (f"2015-0{month},RSCP,admin_cost,{cents},,,," for month in (1, 2, 3) for cents in (1, 2))
    with pytest.raises(ImportRefused) as refusal:
        import_files(open_book(worked.folder), [worked.file("old.csv", POSTINGS_HEADER, *rows)], ImportOptions())
    assert [fault.code for fault in refusal.value.faults] == ["too_many_errors", *["before_first_month"] * 3]
