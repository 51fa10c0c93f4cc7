"""Makes each job fail, and reads the pages. The test client refuses a path, a flag or a raw error on any of them."""

import shutil
import socket
from datetime import date

import pytest
import trustme
from starlette.responses import HTMLResponse

from jobs.scheduler import Scheduler
from reconcile.operations.job_log import JobResult, job_history, record_in
from tests.support.scheduler import drop, drop_june
from tests.web.conftest import empty_office, quick_hashes  # noqa: F401
from tests.web.office import Office, System, checked_client, hidden, words
from tests.web.test_routes import pages


def run(desk, day):
    return {result.topic for result in Scheduler(desk.folder).run_due(date(2025, 5, day))}


def read_every_page(office):
    for method, _, path in pages(office):
        if method == "GET":
            assert office.admin.get(path, None).status_code != 500, path
    office.admin.post("/audit", None)


def test_no_failure_of_a_job_puts_a_path_or_a_raw_error_on_a_page(mailing, post, monkeypatch):
    async def busy(*_):
        return "421 Try again later"

    drop_june(mailing)
    post.shut()
    assert "failed mail_unavailable" in run(mailing, 5)
    drop(mailing, "junk.csv", "junk")
    post.open(authority=trustme.CA())
    assert "failed mail_unavailable" in run(mailing, 6)
    post.handle_MAIL = busy
    post.open()
    assert "failed mail_unavailable" in run(mailing, 16)
    del post.handle_MAIL
    post.unwanted = "junk.csv"
    post.open()
    assert "failed mail_refused" in run(mailing, 17)
    monkeypatch.setenv("RECONCILE_SMTP_PASSWORD", "")
    shutil.rmtree(mailing.folder / "journals")
    (mailing.folder / "journals").write_text("A file where the folder should be")
    monkeypatch.setattr("jobs.inbox.InboxFolders.survey", lambda *_: {}["a key"])
    assert {"failed mail_password_missing", "failed cannot_write", "failed unexpected"} <= run(mailing, 18)

    with Office(mailing) as office:
        assert "421 Try again later" in " ".join(result.detail for result in job_history(office.book))
        shown = words(office.admin.get("/jobs", outcome="needs a person"))
        assert "421 Try again later" in shown and "554 Not wanted" in shown
        read_every_page(office)
        seen = hidden(office.admin.get("/journal"), "seen")
        office.admin.post("/journal", 503, seen=seen, **{"from": "2025-04", "until": "2025-04"})


def test_a_download_that_fails_puts_no_raw_error_on_a_page(empty_office, monkeypatch):  # noqa: F811
    empty_office.desk.configure("jobs.fetch_yields = true")
    monkeypatch.setattr("jobs.yields.PAUSES_SECONDS", (0,))
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        monkeypatch.setenv("RECONCILE_FRED_URL", f"http://127.0.0.1:{not_listening.getsockname()[1]}/")
        assert "failed yields_unavailable" in run(empty_office.desk, 5)
    assert "could not be fetched" in words(empty_office.viewer.get("/jobs"))


@pytest.mark.parametrize("harm", ["package", "template", "settings"])
def test_no_harm_to_the_books_folder_puts_a_path_on_a_page(worked, harm):
    with Office(worked) as office:
        office.admin.get("/")
        if harm == "package":
            worked.close("2025-06")
            for file in (worked.folder / "filings" / "2025-06").glob("*.pdf"):
                file.unlink()
            assert "filings" in words(office.admin.post("/audit", 422))
        elif harm == "template":
            (worked.folder / "filing-templates").mkdir(exist_ok=True)
            (worked.folder / "filing-templates" / "leter.typ").write_text("Misspelled")
            page = office.admin.get("/closes/2025-06")
            assert "leter.typ" in words(page) and "Upload what" not in words(page)
        else:
            (worked.folder / "book.toml").unlink()
            assert "book.toml" in words(office.admin.get("/", 409))
        read_every_page(office)


def test_the_api_names_a_file_by_its_place_in_the_book(worked):
    with Office(worked) as office:
        system = System(office, "preparer")
        (worked.folder / "book.toml").unlink()
        system.get("/status", 409)
        assert "book.toml" in system.last.text and str(worked.folder) not in system.last.text


def test_what_an_earlier_release_stored_is_shown_without_its_paths_and_raw_errors(worked):
    stored = [
        "Mail cannot be sent through smtp.example.com, port 587 ((421, b'Busy')). Notices stay in the outbox.",
        "The mail server refused \"Ready (draft)\" ({'a@example.com': (550, b'No')}). It stays in the outbox.",
        "The Treasury yields could not be fetched (<urlopen error [Errno 111] Refused>). A later pass tries again.",
        "reconcile failed unexpectedly (KeyError: 'a key').",
        "junk.csv was rejected, and is in /srv/Old Books/acme/inbox/rejected.",
        "A draft is in D:\\Old Books\\acme\\filings\\2025-06-draft",
    ]
    with Office(worked) as office:
        with office.book.database.writing() as connection:
            for text in stored:
                record_in(connection, JobResult("mail", "done", text), date(2025, 5, 1), office.book.stamp().at)
        shown = words(office.admin.get("/jobs"))
    assert "Old Books" not in shown
    assert all(kept in shown for kept in ("port 587.", "Ready (draft)", "inbox/rejected", "2025-06-draft"))


@pytest.mark.parametrize("raw", ["(421, b'Busy')", "[Errno 13]", "KeyError: 1", "Set RECONCILE_TOKEN", "In {}"])
def test_the_test_client_catches_each_kind(raw, tmp_path):
    with pytest.raises(AssertionError):
        checked_client(HTMLResponse(f"<p>{raw.format(tmp_path)}</p>")).get("/")
