"""A large book's heavy work is done by a worker, with the same results and refusals as in the server's own process."""

import io
import os
import zipfile

import pytest

from reconcile.errors import Fault, Refused
from reconcile.operations import workers
from reconcile.operations.importing.importing import ImportRefused
from reconcile.web.warming import warm_up
from tests.support.months import FEBRUARY, closed_months
from tests.support.scheduler import JUNE_RATE
from tests.web.office import JUNE, System, head, hidden


def whose(book):
    return os.getpid(), book.actor, book.today()


def refusing(_):
    raise ImportRefused([Fault("Wrong.", "a.csv", 2, code="wrong")], [], ["a.csv"])


@pytest.mark.slow
def test_a_worker_acts_as_its_caller_and_its_refusal_arrives_whole(office):
    process, *rest = workers.apart(whose, book := office.site.book)
    assert process != os.getpid() and rest == [book.actor, book.today()]
    with pytest.raises(ImportRefused) as refused:
        workers.apart(refusing, book)
    assert (refused.value.code, refused.value.faults[0].row, refused.value.priced) == ("import_refused", 2, ["a.csv"])


@pytest.mark.slow
def test_a_large_book_closes_and_exports_in_a_worker(office, engine, monkeypatch, caplog):
    tasks, do = [], workers.Worker.do
    monkeypatch.setattr(workers.Worker, "do", lambda *given: tasks.append(1) or do(*given))
    for module in ("context", "warming"):
        monkeypatch.setattr(f"reconcile.web.{module}.LARGE_BOOK_POSTINGS", 0)
    system = System(office, "approver")
    warm_up(office.site)
    system.post("/closes", {"effective": "2025-09"}, 409, "one")
    made, last = system.post("/closes", JUNE, key="one"), head(office)
    assert JUNE_RATE in str(made) and (system.post("/closes", JUNE, key="one"), head(office)) == (made, last)
    workbook = office.viewer.get("/ledger", **{"as": "xlsx"}).content
    assert "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(workbook)).namelist()
    assert (len(tasks), [record for record in caplog.records if record.exc_info]) == (3, [])


def parts(_):
    yield from (b"one", b"two")


@pytest.mark.slow
def test_a_download_that_cannot_be_kept_is_refused_and_its_rest_goes_to_nobody(office, monkeypatch):
    book = office.site.book
    with monkeypatch.context() as full, pytest.raises(Refused) as refused:
        full.setattr("tempfile.TemporaryFile", lambda: io.BufferedReader(io.BytesIO()))
        workers.file_apart(parts, book)
    assert refused.value.code == "cannot_write"
    assert b"".join(workers.file_apart(parts, book)) == b"onetwo"


def content(response):
    if not zipfile.is_zipfile(file := io.BytesIO(response.content)):
        return response.content
    return response.headers["content-disposition"], zipfile.ZipFile(file).namelist()


@pytest.mark.slow
def test_a_large_book_closes_months_and_makes_the_same_downloads_in_a_worker(office, engine, monkeypatch):
    def downloads():
        return [
            *(content(person.get("/ledger?as=csv")) for person in (office.viewer, office.preparer)),
            content(office.viewer.get("/reports/footnote?as=csv")),
            content(office.viewer.get("/roll-forward?as=zip")),
            content(office.viewer.get("/months/2025-02/package?draft=1")),
            content(office.viewer.get("/closes/2025-06/preview")),
            content(office.preparer.get("/audit/export?as=zip")),
        ]

    in_the_server, tasks, do = downloads(), [], workers.Worker.do
    monkeypatch.setattr(workers.Worker, "do", lambda *given: tasks.append(1) or do(*given))
    monkeypatch.setattr("reconcile.web.context.LARGE_BOOK_POSTINGS", 0)
    monkeypatch.setattr("reconcile.web.pages.ledger.FEW_ROWS", 0)
    assert (downloads(), len(tasks)) == (in_the_server, 7)

    system = System(office, "approver")
    assert system.get("/audit-export?from=2001-01&until=2001-02", 409)["code"] == "no_such_months"
    assert system.post("/months", {"month": "2025-03"}, 409)["code"] == "month_out_of_order"
    seen = hidden(office.preparer.get("/months/2025-02"), "fingerprint")
    office.preparer.post("/months/2025-02/close", fingerprint=seen)
    made = system.post("/months", {"month": "2025-03"}, key="march")
    assert made["month"] == system.get("/months/2025-03") and made["entry"] == made["month"]["entry"]
    assert system.get("/months/2025-02")["balances"]["RSCP"]["closing"] == FEBRUARY
    assert (closed_months(office.desk), len(tasks)) == (["2025-02", "2025-03"], 11)
