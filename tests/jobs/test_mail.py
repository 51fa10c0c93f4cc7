import asyncio
from datetime import date, timedelta

import pytest
import trustme
from aiosmtpd.smtp import AuthResult

from jobs.scheduler import Scheduler
from reconcile.operations.book.book import open_book
from reconcile.operations.conventions.assumed import assumed
from tests.jobs.conftest import PASSWORD
from tests.support.scheduler import closed, drop, drop_june, reported, run_due

READY = "The package effective 2025-06 is ready"


def mail_by_day(book, post, first, last):
    scheduler, found = Scheduler(book.folder), []
    for day in (date(2025, 5, 1) + timedelta(days) for days in range(first - 1, last)):
        for _ in range(2):
            scheduler.run_due(day)
        found += [(day.day, subject) for subject in post.collect()]
    return found


@pytest.mark.slow
def test_reminders_come_once_each_until_the_close_is_filed(mailing, post):
    drop_june(mailing, but=["forecast"])
    missing = "Data is missing for the close effective 2025-06; the filing is due on 2025-05-16"
    assert mail_by_day(mailing, post, 1, 12) == [(4, missing), (11, missing)]
    drop(mailing, "forecast.csv")
    overdue = "The filing effective 2025-06 is overdue: it was due on 2025-05-16"
    assert mail_by_day(mailing, post, 13, 24) == [
        (13, READY),
        (16, "The filing effective 2025-06 is due today, 2025-05-16"),
        (17, overdue),
        (24, overdue),
    ]
    run_due(mailing, "2025-05-24", status=1)
    mailing("filed", "--effective", "2025-06", "--on", "2025-05-24")
    assert mail_by_day(mailing, post, 30, 32) == []
    run_due(mailing, "2025-06-01")


def test_the_mail_of_a_close_begins_with_the_assumed_settings(mailing, post):
    drop_june(mailing)
    run_due(mailing, "2025-05-12")
    [body] = (message.get_content() for message in post.messages if message["Subject"].endswith(READY))
    assert body.startswith(assumed(open_book(mailing.folder), None).headline) and "RSCP 200,000.00" in body
    assert "public-package.zip" in body


def test_an_outage_delays_notices_and_fails_no_close(engine, mailing, post):
    post.shut()
    drop_june(mailing)
    assert reported(mailing, "2025-05-12", "failed mail_unavailable", status=1)
    assert closed(mailing) == ["2025-06"] and READY in mailing("jobs", "--json").json["outbox"]
    post.open()
    run_due(mailing, "2025-05-13")
    assert post.messages[-1].recipients == ["rates@example.com", "ledger@example.com"]
    assert "filings" in post.messages[-1].get_content()
    assert post.collect() == [READY] and mailing("jobs", "--json").json["outbox"] == []


def test_filing_drops_the_reminders_that_an_outage_held_up(mailing, post):
    post.shut()
    drop_june(mailing)
    run_due(mailing, "2025-05-16", status=1)
    mailing("filed", "--effective", "2025-06", "--on", "2025-05-16")
    post.open()
    run_due(mailing, "2025-05-17")
    assert len(post.messages) == 3 and post.collect() == []


@pytest.mark.parametrize(
    ("server", "says"),
    [
        ({"tls": False}, "STARTTLS"),
        ({"authority": trustme.CA()}, "certificate verify failed"),
        ({"name": "other.example.com"}, "certificate verify failed"),
    ],
)
def test_the_password_goes_only_to_a_verified_server(mailing, post, server, says):
    post.open(**server)
    assert says in reported(mailing, "2025-05-05", "failed mail_unavailable", status=1).detail
    assert post.logins == post.messages == []


@pytest.mark.parametrize(
    ("password", "says"), [("wrong", "refused the login"), ("", "is not set"), ("sécret", "ASCII")]
)
def test_a_bad_password_gets_words(mailing, post, monkeypatch, password, says):
    monkeypatch.setenv("RECONCILE_SMTP_PASSWORD", password)
    assert says in run_due(mailing, "2025-05-05", status=1)
    assert post.messages == []


def test_a_refused_login_is_reported_with_its_reason_even_if_the_server_then_hangs_up(mailing, post):
    async def refuse(server, *_):
        await server.push(f"535 5.7.139 Basic login is off for {PASSWORD}")
        server.transport.close()

    post.auth_PLAIN = refuse
    post.open()
    said = reported(mailing, "2025-05-05", "failed mail_unavailable", status=1)
    for text in (said.detail, said.browser_detail or said.detail):
        assert "535 5.7.139 Basic login is off" in text and PASSWORD not in text


def test_a_server_that_trickles_is_given_up_on_and_the_notice_is_kept(mailing, post, monkeypatch):
    async def trickle(server, *_):
        for _ in range(100):
            await server.push("235-Almost")
            await asyncio.sleep(0.05)
        return AuthResult(success=True)

    post.auth_PLAIN = trickle
    post.open()
    monkeypatch.setattr("jobs.mail.TIMEOUT_SECONDS", 0.5)
    assert "timed out" in reported(mailing, "2025-05-05", "failed mail_unavailable", status=1).detail
    assert post.messages == [] and mailing("jobs", "--json").json["outbox"]


def test_a_service_does_not_try_a_failed_password_every_minute(mailing, post, monkeypatch):
    monkeypatch.setenv("RECONCILE_SMTP_PASSWORD", "wrong")
    scheduler = Scheduler(mailing.folder)
    scheduler.run_due(date(2025, 5, 5))
    tries = len(post.logins)
    assert scheduler.run_due(date(2025, 5, 5))[-1].topic == "failed mail_unavailable"
    assert len(post.logins) == tries > 0


def test_the_password_is_stored_nowhere(mailing, post):
    run_due(mailing, "2025-05-05")
    assert post.messages
    assert not any(PASSWORD.encode() in path.read_bytes() for path in mailing.folder.rglob("*") if path.is_file())


def test_a_refused_message_or_address_holds_up_no_other(mailing, post):
    post.unwanted, post.unknown = "junk.csv", "ledger@example.com"
    drop(mailing, "junk.csv", "junk")
    drop_june(mailing)
    said = run_due(mailing, "2025-05-16", status=1)
    assert "ledger@example.com: 550 No such user" in said and "554 Not wanted" in said
    assert any("2025-06" in subject for subject in post.collect())
    assert mailing("jobs", "--json").json["outbox"] == ["junk.csv was rejected"]


def test_users_text_stays_text_in_a_header(mailing, post):
    path = mailing.folder / "book.toml"
    path.write_text(path.read_text().replace("Example Electric", r"\u0141ad\nBcc: x@example.com =?utf-8?q?=0A?="))
    run_due(mailing, "2025-05-05")
    [message] = post.messages
    assert message["Subject"].startswith("Ład Bcc: x@example.com = ?utf-8?q?=0A?= Company: Data is missing")
    assert message["Bcc"] is None and len(message.recipients) == 2


def test_a_broken_book_toml_is_mailed_once_a_day_by_the_settings_on_record(book, post):
    book.configure(*post.settings)
    run_due(book, "2025-03-01")
    book.configure("oops")
    for day in ("2025-03-02", "2025-03-02", "2025-03-03"):
        run_due(book, day, status=1)
    assert "book.toml needs correcting" in post.messages[0].get_content()
    assert post.collect() == ["The settings job needs a person"] * 2
