"""A search, which is screened by outlines and totaled by text, finds what a reading of every posting finds."""

from dataclasses import replace

import pytest

from reconcile.operations.book.book import open_book
from reconcile.operations.inquiries import current_ledger
from reconcile.operations.listing import PostingFilter, posting_page, select_postings
from reconcile.operations.serving import book_customers
from tests.support.scheduler import start

ROWS = (
    "admin_cost,1,Café  Élan,INV-007,Straße fee",
    "admin_cost,2,CAFÉ ÉLAN,inv 7,Straße fee",
    'admin_cost,4,"A.B.C., Inc",INV-70,for Jane Doe acct 12-34-56-78',
    "admin_cost,8,東京電力,1007.0,100%_done",
    "admin_cost,64,For Jane Doe Ltd,,",
    "bgs_revenue,16,Jane Doe,A1B2C3D4E5F6G7H8,private",
)
SEARCHES = [
    ({"counterparty": "cafe\u0301 élan"}, 3, 3),
    ({"counterparty": "abc inc"}, 4, 4),
    ({"counterparty": "京電"}, 8, 8),
    ({"counterparty": "for \uff0a\uff0a\uff0a\uff0a ltd"}, 0, 64),
    ({"counterparty": "jane"}, 80, 0),
    ({"reference": "INV7"}, 3, 3),
    ({"reference": "inv-7"}, 7, 7),
    ({"reference": "inv-7", "exact": True}, 3, 3),
    ({"reference": "01007"}, 8, 8),
    ({"reference": "5678"}, 0, 16),
    ({"memo": "STRASSE"}, 3, 3),
    ({"memo": "%_"}, 8, 8),
    ({"memo": "jane doe"}, 4, 0),
    ({"memo": "acct ****5678"}, 0, 4),
    ({"memo": "private"}, 16, 0),
    ({"memo": "fee", "reference": "INV-"}, 1, 1),
    ({"memo": "fee", "counterparty": "abc"}, 0, 0),
    ({"memo": "absent"}, 0, 0),
]
"""Each with the total of the amounts that a preparer finds, and that a viewer does. A total names its rows."""


def found(book, wanted):
    selected = select_postings(book, current_ledger(book), wanted)
    rows = posting_page(book, selected, 0, 50)
    assert (selected.count, selected.effect_cents) == (len(rows), sum(row.effect_cents for row in rows))
    return sum(row.cents for row in rows) // 100


def add(desk, name, rows):
    path = desk.root / name
    lines = ["month,service,kind,amount,counterparty,reference,memo", *(f"2025-03,RSCP,{row}" for row in rows)]
    path.write_text("\n".join(lines), encoding="utf-8")
    desk("import", path, "--add")


@pytest.mark.parametrize("others", [0, 300])
def test_searches_find_every_spelling_and_never_what_is_masked(engine, desk, others):
    add(start(desk), "rows.csv", [*ROWS, *(f"admin_cost,{1000 + n},Vendor {n},Z{n},line {n}" for n in range(others))])
    book = open_book(desk.folder)
    for fields, *totals in SEARCHES:
        wanted = PostingFilter(**fields)
        assert [found(book, replace(wanted, masking=own)) for own in (None, book_customers(book))] == totals, fields


def test_a_later_import_is_searched_and_its_customers_are_added(desk):
    add(start(desk), "rows.csv", ROWS)
    book, wanted = open_book(desk.folder), PostingFilter(memo="fee")
    assert (found(book, wanted), book_customers(book).masked("Jane Doe, Joe Bloggs")) == (3, "****, Joe Bloggs")
    add(desk, "more.csv", ["admin_cost,32,,R1,late fee", "bgs_revenue,64,Joe Bloggs,R2,"])
    assert (found(book, wanted), book_customers(book).masked("Jane Doe, Joe Bloggs")) == (35, "****, ****")
    add(desk, "supplier.csv", ["supplier_payment,128,Joe Bloggs,R3,"])
    assert book_customers(book).masked("Jane Doe, Joe Bloggs") == "****, Joe Bloggs"
