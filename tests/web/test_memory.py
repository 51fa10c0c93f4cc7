"""What the server keeps between requests. benchmarks/memory.py measures the whole."""

import gc
import weakref

from reconcile.accounting.units import Month
from reconcile.operations import subledgers
from reconcile.operations.book.book import Session
from reconcile.operations.closing.close import CloseRequest, preview


def test_the_book_as_it_was_before_a_write_is_not_kept(office, monkeypatch):
    load, loaded = Session.ledger, []

    def watched(session):
        loaded.append(weakref.ref(ledger := load(session)))
        return ledger

    monkeypatch.setattr(Session, "ledger", watched)
    for amount in (1, 2):
        office.desk.post(f"2025-05,RSCP,admin_cost,{amount}", options=["--add"])
        office.preparer.get("/roll-forward")
        office.preparer.get("/ledger")
    gc.collect()
    assert len(loaded) > 1 and {id(ledger()) for ledger in loaded if ledger()} == {id(loaded[-1]())}


def test_a_preview_lets_go_of_the_book_without_waiting_for_garbage_collection(office):
    gc.collect()
    gc.disable()
    try:
        preview(office.book, CloseRequest(Month("2025-06")))
        assert not [own for own in gc.get_objects() if type(own) is subledgers.SubledgerView]
    finally:
        gc.enable()


def test_a_table_that_readers_share_follows_their_filters_and_the_book(office):
    march = {"from": "2025-03", "until": "2025-03"}
    assert "/roll-forward/RSCP/2025-02" in office.preparer.get("/roll-forward").text
    assert "/roll-forward/RSCP/2025-02" not in office.viewer.get("/roll-forward", **march).text
    office.desk.post("2025-05,RSCP,admin_cost,7654321.09", options=["--add"])
    assert "7,654,321.09" in office.viewer.get("/roll-forward").text
