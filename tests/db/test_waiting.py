"""A wait for a lock says so, and can be stopped."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest

from reconcile import waiting
from reconcile.errors import Unavailable
from reconcile.operations.book.book import open_book
from tests.support import POSTINGS_HEADER
from tests.support.ledgers import stored_entries

posix_only = pytest.mark.skipif(os.name != "posix", reason="it sends signals")


@contextmanager
def waiting_command(desk, *arguments):
    """Yields the process once it has said that it waits."""
    command = [sys.executable, "-m", "reconcile", *map(str, arguments), "--book", desk.folder]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job ignores it.
    ) as process:
        (limit := threading.Timer(90, process.kill)).start()
        try:
            assert "Waiting for" in process.stderr.readline()
            yield process
        finally:
            limit.cancel()
            process.kill()


@pytest.mark.parametrize("lock", ["writing", "jobs_turn"])
def test_a_wait_is_announced_once_and_has_an_end(engine, desk, lock, monkeypatch, caplog):
    desk("init", "--preset", "pseg", "--company", "Acme", "--first-month", "2025-02")
    monkeypatch.setattr(waiting, "SECONDS_BEFORE_NOTICE", 0)
    monkeypatch.setattr(waiting, "LONGEST_WAIT_SECONDS", 0.3)
    take = getattr(open_book(desk.folder).database, lock)
    with take(), pytest.raises(Unavailable), take():
        pass
    with take():
        assert len([record for record in caplog.records if record.name == "reconcile"]) == 1


@posix_only
@pytest.mark.slow
def test_ctrl_c_ends_a_wait_with_nothing_written_and_a_patient_command_goes_through(engine, worked):
    fee = worked.file("fee.csv", POSTINGS_HEADER, "2025-05,RSCP,admin_cost,1,,,,")
    before = len(stored_entries(worked))
    with open_book(worked.folder).database.writing() as holder:
        with waiting_command(worked, "import", fee) as process:
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=15)[0] == "" and process.returncode == 1
        with waiting_command(worked, "import", fee) as process:
            holder.rollback()
            process.communicate()
    assert process.returncode == 0 and len(stored_entries(worked)) == before + 1


@posix_only
@pytest.mark.slow
@pytest.mark.sqlite_only  # Both engines wait in the same loop.
@pytest.mark.parametrize(("command", "lock"), [(["schedule"], "jobs_turn"), (["serve", "--port=0"], "writing")])
def test_a_server_that_is_waiting_can_be_stopped(worked, command, lock):
    before = stored_entries(worked)
    with (
        getattr(open_book(worked.folder).database, lock)(),
        waiting_command(worked, *command, "--today", "2025-05-16") as process,
    ):
        process.terminate()
        assert "Traceback" not in process.communicate(timeout=15)[1] and process.returncode == 0
    assert stored_entries(worked) == before
