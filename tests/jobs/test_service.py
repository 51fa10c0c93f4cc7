"""The service, and several processes at once."""

import multiprocessing
import queue
import sys
import time
from contextlib import ExitStack
from datetime import date, datetime

import pytest

from jobs.scheduler import running
from reconcile.errors import Refused
from reconcile.operations.book.book import open_book
from reconcile.operations.job_log import job_history
from tests.support import POSTINGS_HEADER
from tests.support.ledgers import execute
from tests.support.scheduler import JUNE_RATE, at_once, closed, drop, drop_june, entries, launch, names

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def wait_for(passes, words):
    for _ in range(500):
        if any(words in line.detail for line in passes.get(timeout=120)):
            return
    pytest.fail(f"no pass said: {words}")


@pytest.mark.parametrize("change", ["2026-03-08T07:00Z", "2026-11-01T06:00Z"])
def test_passes_keep_their_pace_when_new_jerseys_clocks_change(tmp_path, monkeypatch, change):
    class Clock(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.fromtimestamp(time.time() + offset, zone)

    for module in ("apscheduler.schedulers.base", "apscheduler.triggers.interval", "jobs.scheduler"):
        monkeypatch.setattr(f"{module}.datetime", Clock)
    monkeypatch.setattr("jobs.scheduler._SchedulerApart.run_due", lambda *_: time.time() + offset)
    passes, moment = queue.Queue(), datetime.fromisoformat(change).timestamp()
    offset = moment - 0.25 - time.time()
    with running(tmp_path, passes.put, seconds=0.1):
        times = [passes.get(timeout=20) for _ in range(6)]
    assert times[-1] > moment + 0.2


def kill_workers():
    for process in multiprocessing.active_children():
        process.kill()


@pytest.mark.slow
def test_an_import_from_the_inbox_is_made_once_though_its_process_is_killed(engine, book):
    passes, opened = queue.Queue(), open_book(book.folder)
    drop(book, "treasury.csv")
    with ExitStack() as service:
        with opened.database.writing():  # The import waits for this lock.
            service.enter_context(running(book.folder, passes.put, lambda: date(2025, 5, 5), seconds=0.2))
            for _ in range(1200):
                if names(book, "inbox/**/.crashes*"):
                    break
                time.sleep(0.05)
            kill_workers()
        wait_for(passes, "stopped unexpectedly")
        wait_for(passes, "Imported")
    lost = [result.outcome for result in job_history(opened) if result.topic == "failed worker_stopped"]
    assert (lost, len(entries(book, "import"))) == (["needs a person"], 1)
    assert names(book, "inbox/**/*") == ["treasury.csv"] and not (book.folder / "inbox/treasury.csv").exists()


@pytest.mark.slow
def test_the_service_outlives_a_broken_book_toml_and_a_lost_database(engine, book, monkeypatch):
    passes, clock, settings = queue.Queue(), [date(2025, 5, 5)], (book.folder / "book.toml").read_text()
    book.configure("oops")
    drop_june(book)
    with running(book.folder, passes.put, lambda: clock[0], seconds=0.2):
        wait_for(passes, "book.toml needs correcting")
        with monkeypatch.context() as patch:
            patch.setenv("RECONCILE_DATABASE_URL", f"postgresql:///none?host={book.root}")
            kill_workers()  # The next one takes up the environment.
            wait_for(passes, "cannot be used" if engine == "postgresql" else "kept in SQLite")
        kill_workers()
        (book.folder / "book.toml").write_text(settings)
        wait_for(passes, "Imported")
        clock[0] = date(2025, 5, 11)
        wait_for(passes, "Closed 2025-06")
    assert closed(book) == ["2025-06"]


@pytest.mark.slow
@posix_only
def test_schedule_passes_at_once_and_stops_when_told(book):
    drop_june(book)
    with launch(book, "schedule", "--today", "2025-05-12") as service:
        try:
            assert any("Closed 2025-06" in line for line in service.stdout)
        finally:
            service.terminate()
        assert service.stdout.read().endswith("Stopped.\n") and service.wait() == 0


def test_schedule_and_run_due_need_a_book(desk):
    for command in ("schedule", "run-due"):
        assert "no book" in desk(command, status=1).text


@pytest.mark.slow
def test_several_schedulers_do_each_job_and_send_each_notice_once(engine, mailing, post):
    drop_june(mailing)
    at_once(mailing, *[("run-due", "--today", "2025-05-16")] * 3)
    assert [entry.type for entry in entries(mailing)[2:]] == ["import", "close", "package"]
    subjects = post.collect(journals=True)
    assert len(subjects) == len(set(subjects)) == 5 and len(names(mailing, "inbox/**/*")) == 5


def test_a_scheduler_finds_out_that_the_server_has_dropped_its_lock(desk, new_database, monkeypatch):
    monkeypatch.setenv("RECONCILE_DATABASE_URL", new_database())
    desk.load_worked_example()
    others = "pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
    with open_book(desk.folder).database.jobs_turn() as check:
        check()
        execute(desk, f"SELECT pg_terminate_backend(pid, 60000) FROM {others} AND backend_type = 'client backend'")
        for _ in range(2):
            with pytest.raises(Refused, match="Check the server"):
                check()


@pytest.mark.slow
def test_eight_processes_importing_and_closing_give_the_serial_result(engine, worked):
    fees = [worked.file(f"{n}.csv", POSTINGS_HEADER, f"2025-05,RSCP,admin_cost,{n},,,{n},") for n in (1, 20, 300)]
    imports = [("import", *chosen) for chosen in (fees[:1], fees[1:], fees, fees[::-1])]
    at_once(worked, *imports, *[("close", "--effective", "2025-06")] * 3, ("run-due", "--today", "2025-05-12"))
    assert worked.month("RSCP", "2025-05")["activity"] == "321.00" and closed(worked) == ["2025-06"]
    assert worked.close("2025-06")["charges"]["RSCP"]["rate"] == JUNE_RATE and "23 postings" in worked("verify").text
