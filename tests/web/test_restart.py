"""What outlasts the server, and what must not."""

import os
import zipfile
from datetime import date
from io import BytesIO

import pytest

from db import logins
from db.database import Database
from reconcile.operations.accounts.sessions import IDLE_SECONDS, LOCKOUT_MINUTES, try_password
from reconcile.operations.backups import back_up, confirm_restore, restore
from reconcile.operations.book.book import SQLITE_FILE, open_book
from reconcile.operations.book.creating import create_book
from reconcile.operations.book.mail_password import mail_terms, save_password
from reconcile.operations.book.starting import Launch
from reconcile.web.context import Site
from reconcile.web.upload_queue import Uploads
from tests.web.test_logins import OTHER, is_logged_in


def stored(database):
    with logins.writing(database) as connection:
        return [row for table in logins.METADATA.tables.values() for row in connection.execute(table.select())]


def later(office, seconds):
    now = office.site.logins.clock()
    office.site.logins.clock = lambda: now + seconds


def test_a_session_and_its_open_form_survive_a_restart_and_an_ended_one_does_not(engine, empty_office):
    office = empty_office
    staying, leaving, disabled = office.preparer, office.viewer, office.approver
    cookies = dict(leaving.client.cookies)
    leaving.post("/logout")
    leaving.client.cookies.update(cookies)
    for action in ("disable", "enable"):
        office.desk("user", action, "approver")
    office.restart()
    assert "a@example.com" in staying.post("/account/email", email="a@example.com").text
    assert (is_logged_in(leaving), is_logged_in(disabled)) == (False, False)
    kept = str(stored(office.book.database))
    for secret in (staying.client.cookies[office.site.cookie], staying.csrf, office.accounts["preparer"].password_hash):
        assert secret not in kept
    office.restart()
    later(office, IDLE_SECONDS + 1)
    assert not is_logged_in(staying)


def test_a_lockout_survives_a_restart_and_then_runs_out(engine, empty_office):
    for _ in range(5):
        empty_office.stranger().log_in("viewer", OTHER, 401)
        empty_office.restart()
    empty_office.stranger().log_in("viewer", status=429)
    later(empty_office, LOCKOUT_MINUTES * 60 + 1)
    empty_office.stranger().log_in("viewer")


def test_a_restore_brings_back_no_session(engine, empty_office, tmp_path, request, monkeypatch):
    office, person = empty_office, empty_office.admin
    key, archive = person.client.cookies[office.site.cookie], back_up(office.book, tmp_path / "book.zip")
    with zipfile.ZipFile(archive) as backup:
        assert not [name for name in backup.namelist() if "logins" in name]
        with Database(tmp_path / backup.extract(SQLITE_FILE, tmp_path / "out")).reading() as connection:
            assert not connection.dialect.has_table(connection, "login")
    if engine == "postgresql":
        monkeypatch.setenv("RECONCILE_DATABASE_URL", request.getfixturevalue("new_database")())
    restore(archive, tmp_path / "restored")
    office.book = open_book(tmp_path / "restored")
    confirm_restore(office.book)
    office.restart()
    person.client.cookies.set(office.site.cookie, key)
    assert not is_logged_in(person)


@pytest.mark.sqlite_only
@pytest.mark.skipif(os.name != "posix", reason="Windows deletes no file that is open")
def test_deleting_the_file_of_sessions_only_logs_everyone_out(empty_office):
    person = empty_office.viewer
    (empty_office.book.folder / ".logins.sqlite").unlink()
    assert not is_logged_in(person)
    person.log_in("viewer")


@pytest.mark.sqlite_only
@pytest.mark.skipif(os.name != "posix", reason="Windows has no groups of this kind")
@pytest.mark.parametrize(("mode", "for_group"), [(0o2770, 0o060), (0o770, 0)])
def test_a_group_that_shares_the_folder_can_take_over_all_that_a_server_leaves(tmp_path, request, mode, for_group):
    was = os.umask(0o007)
    request.addfinalizer(lambda: os.umask(was))
    (folder := tmp_path / "shared").mkdir()
    folder.chmod(mode)
    site = Site(book := create_book(folder, "pseg", "Acme", "2025-02").book, date.today)
    with site.at_exit, book.database.jobs_turn(), (launch := Launch(folder)).claimed():
        launch.new_key(8000)
        try_password(book, "no one", "wrong", "127.0.0.1", 0)
        save_password(book, mail_terms(book).server, "made up")
        upload = Uploads(site).begin(1, book.actor, [("a.csv", BytesIO(b"a"))])
        modes = {path.name: path.stat().st_mode & 0o067 for path in (*folder.iterdir(), upload.folder)}
    assert (modes.pop(".mail-password"), modes.pop(upload.key)) == (for_group, for_group)
    assert set(modes.values()) == {0o060} and {".logins.sqlite", ".start.lock", SQLITE_FILE} <= modes.keys(), modes
