from dataclasses import replace
from decimal import Decimal

import pytest

from db import chain
from reconcile.operations.attachments import Attachment, entry_attachments
from reconcile.operations.book import open_book
from reconcile.operations.manual_entry import EntryRefused, ManualEntry, post_manual_entry
from reconcile.operations.source_rows import source_rows

ENTRY = ManualEntry("2025-06", "RSCP", "admin_cost", "200.00", "The invoice came by mail")


def enter(desk, attachments=(), key=None, **values):
    return post_manual_entry(open_book(desk.folder), replace(ENTRY, **values), attachments, key)


def june(desk):
    return [Decimal(row["amount"]) for row in desk("ledger", "--from", "2025-06", "--json").json]


def row(amount, reference="", party=""):
    return f"2025-06,RSCP,admin_cost,{amount},,{party},{reference}"


def test_it_posts_as_an_import_with_its_reason_its_row_and_its_files(worked, engine):
    memo = 'He said "no",\n1,2,3,4'
    entered = enter(
        worked, [Attachment("bill.pdf", b"%PDF")], kind="BGS revenue", amount="$1,250", kwh="9.5", memo=memo
    )
    assert (entered.cents, entered.effect_cents, entered.posted_month) == (125000, -125000, "2025-06")
    (posting,) = worked("ledger", "--from", "2025-06", "--json").json
    assert (posting["posting"], posting["row"], posting["memo"]) == (entered.posting, 2, 'He said "no", 1,2,3,4')
    book = open_book(worked.folder)
    with book.database.reading() as connection:
        entry = chain.entry(connection, entered.entry)
    assert (entry.type, entry.content["manual"]) == ("import", {"reason": "The invoice came by mail"})
    assert source_rows(book, entry.content["sources"][0]["id"], 2).rows[0].cells[3] == "$1,250"
    assert [file.name for file in entry_attachments(book, entered.entry)] == ["bill.pdf"]
    worked("verify")


@pytest.mark.parametrize(
    ("values", "fields"),
    [
        ({"reason": " \n", "amount": "lots", "kwh": "some"}, ["reason", "amount", "kwh"]),
        ({"month": "", "service": "", "kind": "", "amount": ""}, ["month", "service", "kind", "amount"]),
        ({"month": "2025-13"}, ["month"]),
        ({"amount": "12,50"}, ["amount"]),
        ({"kind": "tou_refund", "service": "CIEP"}, ["service"]),
        ({"kind": "opening_balance", "month": "2025-02"}, ["kind"]),
        ({"memo": "x" * 200_000}, ["memo"]),
        ({"month": "2024-12"}, ["prior_period"]),
        ({"attachments": [Attachment("empty.pdf", b"")]}, ["attachments"]),
    ],
)
def test_faults_name_their_fields(worked, values, fields):
    with pytest.raises(EntryRefused) as refusal:
        enter(worked, **values)
    assert [fault.column for fault in refusal.value.faults] == fields
    assert "--" not in str(refusal.value)
    assert june(worked) == []


def test_a_closed_month_takes_only_a_prior_period_entry(worked):
    worked.close("2025-06")
    with pytest.raises(EntryRefused, match="2025-03 is closed"):
        enter(worked, month="2025-03")
    entered = enter(worked, month="2025-03", prior_period=True)
    assert (entered.month, entered.posted_month) == ("2025-03", "2025-05")


def test_two_equal_entries_both_post_but_one_sent_twice_posts_once(worked):
    first, again, second = (enter(worked, key=key) for key in "aab")
    assert (again.entry, again.repeated, june(worked)) == (first.entry, True, [200, 200])
    assert f"equal posting, number {first.posting}" in second.notices[0]
    with pytest.raises(EntryRefused, match=f"already posted entry {first.entry}"):
        enter(worked, key="a", amount="300")


def test_a_file_that_lacks_it_neither_conflicts_with_it_nor_reverses_it(worked, engine):
    worked.post(row(5000))
    enter(worked)
    assert "Nothing changed" in worked.post(row(5000), options=["--replace"]).text
    assert "posts beside the manual entry of 200.00" in worked.post(row(5000), row(30)).text
    worked.post(row(5100), options=["--replace"])
    assert sum(june(worked)) == 5300


@pytest.mark.parametrize("options", [[], ["--replace"], ["--add"]])
def test_a_file_that_has_come_to_include_it_does_not_post_it_again(worked, options):
    worked.post(row(200, "A"))
    enter(worked, reference="a")
    assert "manual" not in worked.post(row(200, "A"), options=options).text
    for _ in range(2):
        assert (
            "row 3: skipped. The book holds it as a manual entry"
            in worked.post(*[row(200, "A")] * 2, options=options).text
        )
    assert june(worked) == [200, 200]


@pytest.mark.parametrize("later", [row(205, "A"), row(200, "DOC-9", "Acme")])
def test_a_row_that_resembles_it_is_refused_until_one_is_reversed_or_both_are_meant(worked, later):
    enter(worked, reference="A")
    assert "may be the same item as the manual entry of 200.00" in worked.post(later, status=1).text
    assert "which stays" in worked.post(later, options=["--add", "--dry-run"]).text
    enter(worked, reference="A", amount="(200)")
    assert "manual" not in worked.post(later).text


def test_once_reversed_it_no_longer_stands_for_a_files_row(worked):
    enter(worked)
    enter(worked, amount="-200")
    worked.post(row(200))
    assert june(worked) == [200, -200, 200]


def test_an_equal_amount_for_another_counterparty_is_another_item(worked):
    enter(worked, counterparty="Acme")
    assert "manual" not in worked.post(row(200, "", "Other")).text


def test_replacing_the_row_that_it_corrected_is_pointed_out(worked):
    worked.post(row(100), row(50))
    enter(worked, amount="-100")
    assert "leaves the manual entry of (100.00)" in worked.post(row(50), options=["--replace"]).text
