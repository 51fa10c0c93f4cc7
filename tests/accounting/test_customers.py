import pytest
from hypothesis import given
from hypothesis import strategies as st

from reconcile.accounting.names import Customers, PackedKeys, customer_keys
from reconcile.operations.masking import is_customer_row
from reconcile.subledgers.registry import SCHEMA

KNOWN = Customers(
    customer_keys(
        SCHEMA.chart,
        ["Muñoz, José", "Larch Foods, LLC", "Residential customers", "EV-0042"],
        ["0012345678", "2025-03-01"],
    )
)


@pytest.mark.parametrize(
    ("text", "masked"),
    [
        ("Refund to JOSE MUNOZ.", "Refund to ****."),
        ("larch_foods.csv", "****.csv"),
        ("station ev 42", "station ****"),
        ("see 1234-5678", "see ****5678"),
        ("12345678.csv", "****5678.csv"),
        ("acct no. 99887", "acct no. ****"),
    ],
)
def test_a_known_customer_is_masked_however_it_is_spelled(text, masked):
    assert KNOWN.masked(text) == masked


def test_packed_keys_hold_whole_keys_and_leave_earlier_sets_alone():
    many = PackedKeys().changed(map(str, range(100_000, 200_000)))
    later = many.changed(["東京", "150000"], removed=["150000", "50001"])
    asked = ("", "15000", "50000", "1500000", "150000", "150001", "東京")
    assert [key for key in asked if key in many] == ["150000", "150001"]
    assert [key for key in asked if key in later] == ["150001", "東京"]


def test_each_line_of_references_gives_its_own_long_numbers():
    lines = "A-123 45-67\n1234\n5678\n0001234\n0054321\n765432\n12 -34567\n2025-03-01\n12025-03-01\n2025-03 7654321"
    assert customer_keys(SCHEMA.chart, [], [lines]) == {"1234567", "54321", "120250301", "7654321"}


@pytest.mark.parametrize("text", ["12,345,678", "123,456.78", "12345678.00", "2025-03-01", "Residential customers"])
def test_amounts_dates_and_classes_of_customers_are_left(text):
    assert KNOWN.masked(text) == text


def test_revenue_and_programs_rows_are_customers_and_costs_are_not():
    kinds = {"bgs_revenue": -1, "reconciliation_revenue": -1, "tou_refund": 1, "dcfc_plug_incentive": 1, "fees": -1}
    assert all(is_customer_row(kind, sign) for kind, sign in kinds.items())
    assert not any(is_customer_row(*kind) for kind in (("supplier_payment", 1), ("tranche_fee", -1), ("upkeep", 1)))


PIECES = ("", "EV", "ev42", "Larch", "foods", "José", "acct", "0", "42", "12345678", "1.5", *" -_#/,\n\r")


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=4).map("".join), max_size=3))
def test_a_column_is_masked_as_each_of_its_texts_would_be(texts):
    assert KNOWN.masked_column("reference", texts, of_customers=False) == list(map(KNOWN.masked, texts))


@pytest.mark.parametrize("text", ["EV-0042", "INV 0012345678", "LarchFoods 7", "see larch foods", "acct 99887"])
def test_a_customer_is_found_among_a_columns_plain_references(text):
    plain, masked = KNOWN.masked_column("reference", ["DOC-0000007", text], of_customers=False)
    assert plain == "DOC-0000007" and "****" in masked
