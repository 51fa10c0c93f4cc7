"""A large book's heavy work is done by a worker, with the same results and refusals as in the server's own process."""

import io
import os
import zipfile

import pytest

from reconcile.errors import Fault
from reconcile.operations import workers
from reconcile.operations.importing.importing import ImportRefused
from reconcile.web.warming import warm_up
from tests.support.scheduler import JUNE_RATE
from tests.web.office import JUNE, System, head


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
