from hypothesis import given
from hypothesis import strategies as st

from reconcile.accounting.postings import LedgerRow
from reconcile.accounting.units import Month
from reconcile.rendering.data import csv_bytes
from reconcile.reports.postings import posting_csv, posting_rows

MONTH, TEXTS, NUMBERS = Month("2025-03"), st.text(' a,"=+-@%é\t\r\n', max_size=3), st.integers(-2000, 2000)


def row(cents, wh, text, note, origin):
    heading = 1, MONTH, MONTH, "RSCP", "admin_cost", "RSCP"
    return LedgerRow(*heading, cents, -cents, wh, text, text, text, "", note, origin, text, 2, 3, None)


@given(st.lists(st.builds(row, NUMBERS, st.none() | NUMBERS, TEXTS, TEXTS, st.none() | NUMBERS), max_size=3))
def test_the_file_is_what_the_csv_module_would_write(rows):
    assert posting_csv(rows) == csv_bytes(posting_rows(rows))


def test_a_long_file_has_each_posting_once_and_no_formula():
    lines = posting_csv([row(cents, None, "=1", "", None) for cents in range(2500)]).decode().splitlines()[1:]
    assert [line.split(",")[6] for line in lines] == [f"{cents // 100}.{cents % 100:02}" for cents in range(2500)]
    assert {line.split(",")[9] for line in lines} == {"'=1"}
