"""The work of a command, counted and not timed, grows no faster than the book; and `verify` still reads all of it."""

import shutil
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

import pytest
from sqlalchemy import Engine, event

from benchmarks.aged import EFFECTIVE, OPEN, POSTINGS, REASON, make_book
from db import chain, postings, sources
from db.bodies import UpgradeBody
from db.writer import EntryWriter
from reconcile.accounting.roll_forward import Accruals
from reconcile.accounting.units import Month
from reconcile.operations.book.book import open_book
from reconcile.operations.importing.related import MOST_READ_WHOLE
from tests.support import Desk
from tests.support.ledgers import stored_entries, tamper

pytestmark = pytest.mark.sqlite_only
YOUNG, OLD = 6, 12


@pytest.fixture(scope="module")
def aged(tmp_path_factory):
    """Copies a book of so many closes."""
    made = tmp_path_factory.mktemp("aged")
    for closes in (YOUNG, OLD):
        make_book(made / str(closes), closes)

    def copy(closes):
        desk = Desk(tmp_path_factory.mktemp("copy"))
        shutil.copytree(made / str(closes), desk.folder, dirs_exist_ok=True)
        return desk

    return copy


@contextmanager
def counting():
    """Counts as a new process would, which has decoded nothing yet."""
    work = Counter()

    def counted(what, real):
        return lambda *arguments: work.update([what]) or real(*arguments)

    chain._DECODED.clear()
    event.listen(Engine, "before_cursor_execute", query := counted("queries", lambda *_: None))
    try:
        with (
            mock.patch.object(chain, "from_json", counted("entries parsed", chain.from_json)),
            mock.patch.object(chain, "_entry_of", counted("entries fetched", chain._entry_of)),
            mock.patch.object(sources, "from_json", counted("records parsed", sources.from_json)),
            mock.patch.object(Accruals, "add", counted("months rolled", Accruals.add)),
            mock.patch.object(postings, "postings", counted("batches read", postings.postings)),
        ):
            yield work
    finally:
        event.remove(Engine, "before_cursor_execute", query)


def work_of(desk, *command):
    with counting() as work:
        desk(*command)
    return work


@pytest.mark.slow
def test_verify_does_no_more_for_a_late_close_than_for_an_early_one(aged):
    young, old = (work_of(aged(closes), "verify") for closes in (YOUNG, OLD))
    assert old["queries"] <= 2 * young["queries"] and old["records parsed"] <= 2 * young["records parsed"]
    assert 0 < old["entries parsed"] <= len(stored_entries(aged(OLD)))
    # Each close, of a quarter or a month, rolls two services through at most a year and a quarter.
    assert 0 < old["months rolled"] <= 4 * OLD * 2 * 15


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        ("status",),
        ("import", "more.csv"),
        ("close", "--effective", EFFECTIVE, "--preview"),
        ("close-month", "--month", OPEN[0], "--accept", REASON),
        ("run-due", "--today", OPEN[-1].plus(1).first_day),
    ],
    ids=lambda command: command[0],
)
def test_a_command_asks_an_old_book_no_more_than_a_young_one(aged, command, monkeypatch):
    work = []
    for desk in map(aged, (YOUNG, OLD)):
        monkeypatch.chdir(desk.root)
        desk.file("more.csv", POSTINGS, f"{OPEN[-1]},RSCP,admin_cost,12.34,,,More")
        work.append(work_of(desk, *command))
        assert work[-1]["entries parsed"] <= len(stored_entries(desk)) + 3  # One that it adds is also read back.
    young, old = work
    assert 0 < old["queries"] <= young["queries"] and old["batches read"] <= young["batches read"]


@pytest.mark.slow
def test_a_book_with_approval_verifies_and_each_look_at_it_fetches_an_entry_about_once(tmp_path):
    make_book((desk := Desk(tmp_path)).folder, YOUNG, approval=True)
    desk("verify")
    assert all(
        close.content["approval"] for close in stored_entries(desk, "close") + stored_entries(desk, "close month")
    )
    for command in (("status",), ("close", "--effective", EFFECTIVE, "--preview")):
        assert 0 < work_of(desk, *command)["entries fetched"] <= 1.2 * len(stored_entries(desk))


def test_one_reading_keeps_its_moment_while_the_book_changes(worked):
    with (book := open_book(worked.folder)).one_reading() as held:
        before = len(stored_entries(worked))
        worked("import", worked.file("more.csv", POSTINGS, "2025-04,RSCP,admin_cost,12.34,,,More"))
        with held.reading() as then, book.reading() as now:
            assert [len(chain.entries(own.connection)) for own in (then, now)] == [before, before + 1]
            imports = [len(chain.entries(own.connection, "import")) for own in (then, now)]
            assert imports == [len(stored_entries(worked, "import")) - 1, len(stored_entries(worked, "import"))]


def _forge(desk, entry, old, new):
    """Rewrites an entry and every hash after it, and removes the packages that print those hashes."""
    assert old in entry.body
    script, previous = [], entry.previous_hash
    for own in stored_entries(desk)[entry.id - 1 :]:
        own = replace(own, body=own.body.replace(old, new) if own == entry else own.body, previous_hash=previous)
        body, previous = own.body.replace("'", "''"), own.due_hash
        values = f"body = '{body}', previous_hash = '{own.previous_hash}', hash = '{previous}'"
        script.append(f"UPDATE entry SET {values} WHERE id = {own.id}")
    tamper(desk, ";".join(script))
    for folder in ("filings", "month-ends"):
        shutil.rmtree(desk.folder / folder)


@pytest.mark.slow
@pytest.mark.parametrize("position", [0, OLD // 2, -1], ids=["early", "middle", "last"])
def test_verify_catches_tampering_with_any_close_after_it_has_passed_the_book(aged, position):
    (desk := aged(OLD))("verify")
    close = stored_entries(desk, "close")[position]
    figures = close.content["record"]["close"]
    month, interest = figures["cycle"]["through"], figures["roll_forward"]["RSCP"][-1]["interest_cents"]
    old, new = f'"interest_cents":{interest},', f'"interest_cents":{interest + 1},'
    [month_close] = (entry for entry in stored_entries(desk, "close month") if entry.content["month"] == month)

    tamper(desk, f"UPDATE entry SET body = replace(body, '{old}', '{new}') WHERE id = {close.id}")
    [fault] = (fault for fault in desk("verify", status=1).refusal.faults if fault.code == "entry_altered")
    assert f"Entry {close.id} " in fault.problem

    tamper(desk := aged(OLD), f"UPDATE posting SET cents = cents + 1 WHERE reference = '{month}-1'")
    assert set(desk("verify", status=1).codes) == {"postings_altered", "differs_from_file"}

    for entry in (close, month_close):
        _forge(desk := aged(OLD), entry, old, new)
        faults = desk("verify", status=1).refusal.faults
        assert any(fault.code == "does_not_recompute" and f"(entry {entry.id})" in fault.problem for fault in faults)


def test_each_of_many_files_reads_no_earlier_batch_again_and_still_finds_its_duplicates(worked):
    def invoice(name, amount, party, reference):
        return worked.file(f"{name}.csv", POSTINGS, f"2025-04,RSCP,admin_cost,{amount},,{party},{reference}")

    count = 2 * MOST_READ_WHOLE
    files = [invoice(number, 100 + number, "Elm Audit", f"INV-{number}") for number in range(count)]
    worked("import", *files[: MOST_READ_WHOLE + 2])
    assert work_of(worked, "import", *files[MOST_READ_WHOLE + 2 :])["batches read"] < count
    before = worked.month("RSCP", "2025-04")
    worked("import", invoice("again", 103, "ELM AUDIT", "inv-3"))
    assert worked("import", invoice("restated", 99, "Elm Audit", "INV-4"), status=1).codes == ["restated_row"]
    assert worked("import", invoice("respelled", 105, "Elm Audit LLC", "INV/005"), status=1).codes == ["near_match"]
    assert worked.month("RSCP", "2025-04") == before


def test_a_transaction_sees_what_it_adds_and_the_next_does_not_see_a_rehearsal(worked):
    book = open_book(worked.folder)
    with book.database.writing(commit=False) as connection:
        earlier = chain.entries(connection, before=1000)
        added = EntryWriter(connection).append(book.stamp(), UpgradeBody(reason="A rehearsal"))
        assert chain.entries(connection, before=1000) == [*earlier, added]
        assert chain.entries(connection, before=added.id) == earlier
    assert stored_entries(worked) == earlier


def test_a_ledger_has_the_yields_that_can_set_a_rate_and_the_latest(worked):
    days = "2025-10-07", "2025-10-08", "2025-10-09"
    worked("import", worked.file("yields.csv", "observation_date,DGS2", *(f"{day},3.5" for day in days)))
    with open_book(worked.folder).database.reading() as connection:
        assert list(sources.reset_yields(connection, Month("2025-10"))) == [days[0], days[2]]
