"""Idempotency keys: each write is done once, whatever happens between the request and its answer."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count

import pytest

from db.accounts import REQUEST_KEY
from reconcile.operations.book.book import Book, open_book
from reconcile.operations.closing import close as closing
from reconcile.reports.filing.letter import starter
from reconcile.web.api.imports import _import_packed
from reconcile.web.api.routing import REBUILT
from reconcile.web.api.shapes.values import Written
from reconcile.web.app import ROUTES, create_app
from reconcile.web.context import Site
from tests.support.history import with_past_charge
from tests.support.people import require_approval
from tests.support.scheduler import entries
from tests.support.tariffs import LEAF, LEAF_MARKS
from tests.web.api import TRANSMISSION
from tests.web.office import ENTRY, JUNE, System, head, rows


def last_write(office):
    """The last entry that a request made itself. A package's entry follows a close's or a reopening's."""
    return max(entry.id for entry in entries(office.desk) if entry.type != "package")


def restarted(office):
    site = replace(Site(open_book(office.desk.folder), office.site.today), at_exit=office.site.at_exit)
    return create_app(site)


def crash(*_):
    raise RuntimeError("The server stops here.")


def test_a_repeat_gives_the_first_answer_even_after_a_restart(office, engine):
    system = System(office, "preparer")
    first = system.post("/manual-entries", ENTRY, key="one")
    assert "Idempotent-Replayed" not in system.last.headers
    assert system.connect(restarted(office)).post("/manual-entries", dict(reversed(ENTRY.items())), key="one") == first
    assert (system.last.headers["Idempotent-Replayed"], head(office)) == ("true", first["entry"])
    assert system.post("/manual-entries", ENTRY)["entry"] == first["entry"] + 1


def killed_before_the_commit(book, files, options):
    _import_packed(replace(book, before_commit=lambda c: (book.before_commit(c), os._exit(1))), files, options)


def killed_after_the_commit(book, files, options):
    _import_packed(book, files, options)
    os._exit(1)


@pytest.mark.slow
def test_an_import_whose_process_is_killed_is_stored_with_its_key_or_not_at_all(office, engine, monkeypatch):
    system, before, files = System(office, "preparer"), head(office), rows("2025-05,RSCP,bgs_revenue,1")
    monkeypatch.setattr("reconcile.web.api.imports._import_packed", killed_before_the_commit)
    assert system.post("/imports", None, 503, "one", files)["code"] == "worker_stopped"
    assert head(office) == before
    monkeypatch.setattr("reconcile.web.api.imports._import_packed", killed_after_the_commit)
    answer = system.post("/imports", files=files, key="one")
    assert (answer["entry"], answer["notices"]) == (before + 1, [REBUILT])
    assert (system.post("/imports", files=files, key="one"), head(office)) == (answer, before + 1)


def test_a_key_is_refused_for_any_other_request(office):
    system, file = System(office, "preparer"), "2025-05,RSCP,bgs_revenue,1"
    first = system.post("/imports", files=rows(file), key="one")
    assert system.post("/imports", files=rows(file), key="one") == first
    for path, body, files in [
        ("/imports", None, rows(file + "0")),
        ("/imports", None, rows(file, name="other.csv")),
        ("/imports", {"mode": "add"}, rows(file)),
        ("/manual-entries", ENTRY, None),
    ]:
        assert system.post(path, body, 422, "one", files)["error"] == "key_reused"
    assert head(office) == first["entry"]


def test_keys_belong_to_an_account_and_not_to_a_token(office):
    one, renewed, other = System(office, "preparer"), System(office, "preparer"), System(office, "approver")
    entries = [system.post("/manual-entries", ENTRY, key="one")["entry"] for system in (one, renewed, other)]
    assert entries == [head(office) - 1, head(office) - 1, head(office)]


def test_a_refusal_leaves_its_key_free_and_a_write_of_nothing_does_not(office):
    system = System(office, "approver")
    system.post("/closes", {"effective": "2025-09"}, 409, "one")
    system.post("/closes", JUNE, key="one")
    again = system.post("/closes", JUNE, key="two")
    system.post("/closes/2025-06/reopen", {"reason": "Late invoice"})
    assert (again["entry"], system.post("/closes", JUNE, key="two")) == (None, again)
    system.get("/closes/2025-06", 404)


def test_a_key_is_forgotten_after_its_days(office):
    system = System(office, "preparer")
    first, _ = (system.post("/manual-entries", ENTRY, key=key) for key in ("one", "two"))
    with office.book.database.writing() as connection:
        connection.execute(REQUEST_KEY.update().values(made_at="2020-01-01T00:00:00+00:00"))
    assert system.post("/manual-entries", ENTRY, key="one")["entry"] == first["entry"] + 2
    with office.book.database.reading() as connection:
        assert [row.key for row in connection.execute(REQUEST_KEY.select())] == ["one"]


def test_many_at_once_do_the_work_once(office, engine):
    system = System(office, "preparer")
    before = head(office)
    with ThreadPoolExecutor(6) as threads:
        answers = list(threads.map(lambda _: system.post("/manual-entries", ENTRY, key="one"), range(6)))
    assert (answers, head(office), answers[0]["notices"]) == ([answers[0]] * 6, before + 1, [])


@pytest.mark.parametrize(("path", "body"), [("/manual-entries", ENTRY), ("/closes/2025-06/reopen", {"reason": "x"})])
def test_two_servers_that_both_find_a_key_unused_do_the_work_once(office, engine, monkeypatch, path, body):
    systems = [System(office, "approver"), System(office, "approver").connect(restarted(office))]
    if "reopen" in path:
        systems[0].post("/closes", JUNE)
    before, both, transaction, begun = head(office), threading.Barrier(2, timeout=60), Book.transaction, count()

    def together(*arguments):
        if next(begun) < 2:
            both.wait()
        return transaction(*arguments)

    monkeypatch.setattr(Book, "transaction", together)
    with ThreadPoolExecutor(2) as threads:
        one, other = threads.map(lambda system: system.post(path, body, key="one"), systems)
    assert (one, one["entry"], last_write(office)) == (other, before + 1, before + 1)


def test_every_write_is_done_once_though_its_answer_is_lost(office, engine, monkeypatch):
    preparer, approver, covered = System(office, "preparer"), System(office, "approver"), set()
    require_approval(office.desk)

    def lost(system, route, body=None, files=None, **values):
        covered.add(route)
        path, before = route.format(**{"name": "2025-06", **values}), head(office)
        with monkeypatch.context() as patch:
            patch.setattr(Written, "model_validate", crash)
            system.post(path, body, 500, f"key-{before}", files)
        assert last_write(office) == before + 1
        answer = system.connect(restarted(office)).post(path, body, 200, f"key-{before}", files)
        assert (answer["entry"], answer["notices"], last_write(office)) == (before + 1, [REBUILT], before + 1)
        assert system.post(path, body, 200, f"key-{before}", files) == answer
        return answer

    assert lost(preparer, "/imports", files=rows("2025-05,RSCP,bgs_revenue,1"))["files"] is None
    office.desk("import", office.desk.file("gl.csv", "month,deferral,control_balance", "2025-05,RSCP,1"))
    office.desk("import", office.desk.file("theirs.csv", "month,deferral,control_balance", "2025-02,RSCP,1"))
    admin, theirs = System(office, "admin"), {"type": "control_balance", "month": "2025-02", "deferral": "RSCP"}
    lost(admin, "/match-settings", {"candidate": admin.get("/match-settings")["best"]["key"]})
    preparer.post("/tie-out/withdrawals", {**theirs, "reason": "Mistyped"})
    lost(approver, "/assumed-settings/confirm", {"seen": approver.get("/assumed-settings")["seen"]})
    slip = {"type": "control_balance", "month": "2025-05", "deferral": "RSCP", "reason": "Mistyped"}
    lost(preparer, "/tie-out/withdrawals", slip)
    budget = lost(preparer, "/look-aheads", {"name": "Budget", "closes": "1"})
    lost(preparer, "/look-aheads/{entry}/withdraw", entry=budget["version"])
    manual = lost(preparer, "/manual-entries", ENTRY)
    assert manual["posting"]["amount"] == "1250.75"
    preparer.post("/journal/exports", {"from": "2025-02", "until": "2025-02"})
    journal = lost(preparer, "/journal/exports", {"from": "2025-02", "until": "2025-03", "new": True})
    assert [one["name"] for one in journal["entries"]] == ["BGS-2025-03-1"]
    change = {"month": "2025-03", "service": "RSCP", "measure": "cost", "against": "last-month"}
    lost(preparer, "/flux-comments", {**change, "comment": "Flat"})
    lost(preparer, "/letter-template", files=[("files", ("ours.docx", starter()))])
    lost(preparer, "/letter-template/remove", {})
    for route, state in (("send-back", "sent back"), ("approve", "ready to file")):
        prepared = lost(preparer, "/transmission-filings", TRANSMISSION)["entry"]
        answer = lost(approver, f"/transmission-filings/{{entry}}/{route}", {"comment": "Seen"}, entry=prepared)
        assert answer["filing"]["state"] == state
    assert lost(preparer, "/transmission-filings/{entry}/filed", entry=answer["entry"])["filing"]["state"] == "filed"
    lost(preparer, "/tariff-texts", {"marks": LEAF_MARKS}, [("files", ("leaf.txt", LEAF.encode()))])
    lost(preparer, "/tariff-texts/remove", {"reason": "The wrong sheet"})
    covered.add("/tariff-texts/places")  # It stores nothing.
    prepared = lost(preparer, "/closes", JUNE)["entry"]
    assert lost(preparer, "/closes/{name}/attachments", files=rows())["supporting_files"]
    back = lost(approver, "/preparations/{entry}/send-back", {"comment": "Again"}, entry=prepared)
    assert back["preparation"]["state"] == "sent back"
    prepared = preparer.post("/closes", JUNE)["entry"]
    assert lost(preparer, "/submissions/{entry}/withdraw", entry=prepared)["submission"]["state"] == "withdrawn"
    prepared = preparer.post("/closes", JUNE)["entry"]
    assert lost(preparer, "/service-list", {"parties": [{"name": "Staff", "email": "staff@example.com"}]})["parties"]
    assert lost(approver, "/preparations/{entry}/approve", entry=prepared)["close"]["status"] == "closed"
    assert lost(preparer, "/closes/{name}/filed")["close"]["filed_on"] == "2025-05-12"
    lost(
        preparer,
        "/billed-rates",
        {
            "service": "CIEP",
            "billed_from": "2031-06-01",
            "billed_until": "2031-06-30",
            "billed_rate": "0",
            "reason": "Stay",
        },
    )
    letter = lost(preparer, "/closes/{name}/board-letters", {"dated": "2025-05-12", "subject": "Received"}, rows())
    lost(preparer, "/closes/{name}/board-letters/{entry}/withdraw", {"reason": "Misfiled"}, entry=letter["entry"])
    lost(approver, "/reviews", {"entries": [manual["entry"]]})
    for route, state in (("/requests/{entry}/decline", "declined"), ("/requests/{entry}/confirm", "confirmed")):
        asked = lost(approver, "/closes/{name}/reopen", {"reason": "Late"})
        assert (asked["close"]["status"], asked["request"]["state"]) == ("closed", "pending")
        assert lost(preparer, route, entry=asked["entry"])["request"]["state"] == state
    for route, key, word, state in (
        ("send-back", "preparation", "state", "sent back"),
        ("approve", "month", "status", "closed"),
    ):
        prepared = lost(preparer, "/months", {"month": "2025-02"})["entry"]
        answer = lost(approver, f"/month-preparations/{{entry}}/{route}", {"comment": "Seen"}, entry=prepared)
        assert answer[key][word] == state
    assert lost(approver, "/months/{name}/reopen", {"reason": "Late"}, name="2025-02")["request"]["month"] == "2025-02"
    with_past_charge(office.desk)
    for route, body, left in (("/history", {}, 1), ("/history/undo", {"reason": "Mistyped"}, 0)):
        preparer.post(f"/requests/{lost(approver, route, {'deferral': 'SCC', **body})['request']['entry']}/confirm")
        assert len(preparer.get("/history")["histories"]) == left
    writes = (route for route in ROUTES if "POST" in route.methods and route.openapi_extra["x-role"] != "viewer")
    assert covered == {route.path for route in writes}


def test_a_repeat_writes_the_package_that_a_crash_left_out(office, monkeypatch):
    system = System(office, "preparer")
    with monkeypatch.context() as patch:
        patch.setattr(closing, "finish_package", crash)
        assert system.post("/closes", JUNE, 500, "one")["error"] == "failed"
    assert system.post("/closes", JUNE, key="one")["close"]["charges"]["RSCP"]["rate"] == "0.00325"
    assert (office.desk.folder / "filings" / "2025-06" / "manifest.json").exists()


@pytest.mark.sqlite_only
def test_a_key_that_cannot_be_stored_undoes_its_write(office):
    system = System(office, "preparer")
    before = head(office)
    with office.book.database.writing() as connection:
        connection.exec_driver_sql(
            f"CREATE TRIGGER disk_full BEFORE INSERT ON {REQUEST_KEY.name} BEGIN SELECT RAISE(ABORT, 'full'); END"
        )
    system.post("/manual-entries", ENTRY, 503, "one")
    assert head(office) == before


def test_an_edit_of_the_settings_is_not_taken_for_the_writes_own_entry(office):
    system = System(office, "preparer")
    system.post("/imports", files=rows("2025-05,RSCP,bgs_revenue,1"))
    before = head(office)
    office.desk.configure("filing.typical_kwh.RSCP = 700")
    assert system.post("/imports", files=rows("2025-05,RSCP,bgs_revenue,1"), key="one")["entry"] is None
    assert head(office) == before + 1
