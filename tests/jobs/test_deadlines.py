from datetime import UTC, date, datetime, timedelta

import pytest
from icalendar import Calendar

from tests.support.scheduler import entries
from tests.web.conftest import quick_hashes  # noqa: F401
from tests.web.office import Office

FILED = ("filed", "--effective", "2025-06")


def test_filed_is_in_the_audit_trail_once_and_can_be_corrected(worked):
    assert worked(*FILED, status=1).codes == ["no_such_close"]
    worked.close("2025-06")
    assert "3 days after its filing date" in worked(*FILED, "--on", "2025-05-19").text
    assert "already on record as filed on 2025-05-19" in worked(*FILED).text
    assert "The record said 2025-05-19" in worked(*FILED, "--on", "2025-05-15").text
    assert "future" in worked(*FILED, "--on", "2099-01-01", status=1).text
    assert "too early" in worked(*FILED, "--on", "2024-05-15", status=1).text
    assert len(entries(worked, "filed")) == 2 and "filed effective 2025-06: on 2025-05-15" in worked("history").text
    assert "filed 2025-05-15" in worked("calendar", "--year", "2025").text and "intact" in worked("verify").text


def events(path):
    return Calendar.from_ical(path.read_bytes()).walk("VEVENT")


def test_the_calendar_has_the_years_filing_dates(book):
    """Fifteen days before the first of the month, and back to a business day."""
    assert "2026-03 2025-11 to 2026-01 Sun 2026-02-08 Fri 2026-02-13" in book("calendar", "--year", "2026").text
    first = events(book.folder / "calendar-2026.ics")
    filings = [event.decoded("dtstart") for event in first if "File the charge" in event["summary"]]
    assert filings == [date(2026, 2, 13), date(2026, 5, 15), date(2026, 8, 17), date(2026, 11, 16)]
    book.configure("schedule.notice_days = 20")
    book("calendar", "--year", "2026", "--out", book.root / "again.ics")
    assert len({event["uid"] for event in first + events(book.root / "again.ics")}) == len(first) == 12


def test_a_date_that_moves_and_moves_back_is_a_newer_version_of_one_event(book, monkeypatch):
    class Clock(datetime):
        moment = datetime(2026, 1, 5, tzinfo=UTC)

        @classmethod
        def now(cls, zone):
            cls.moment += timedelta(seconds=1)
            return cls.moment

    def from_the_command():
        book("calendar", "--year", "2026")
        return events(book.folder / "calendar-2026.ics")[1]

    monkeypatch.setattr("jobs.calendar.datetime", Clock)
    settings, versions = (book.folder / "book.toml").read_text(), [from_the_command()]
    book.configure("schedule.notice_days = 20")
    with Office(book) as office:
        download = office.viewer.get("/jobs/calendar", year="2026", **{"as": "ics"})
    versions.append(Calendar.from_ical(download.content).walk("VEVENT")[1])
    (book.folder / "book.toml").write_text(settings)
    versions.append(from_the_command())
    assert [event.decoded("dtstart") for event in versions] == [date(2026, 2, day) for day in (13, 9, 13)]
    assert len({event["uid"] for event in versions}) == 1
    for name in ("sequence", "dtstamp", "last-modified"):
        first, second, third = (event.decoded(name) for event in versions)
        assert first < second < third


def test_users_text_stays_text_in_the_calendar(book):
    path = book.folder / "book.toml"
    path.write_text(path.read_text().replace("Example Electric", r"A, B; C\nEND:VEVENT"))
    book("calendar", "--year", "2026")
    content = (book.folder / "calendar-2026.ics").read_bytes()
    assert rb"SUMMARY:A\, B\; C\nEND:VEVENT Company" in content and content.count(b"\nEND:VEVENT") == 12


@pytest.mark.parametrize(
    ("year", "out", "says"), [("2020", "a.ics", "no close in 2020"), ("2026", "book.toml", ".ics")]
)
def test_a_calendar_that_cannot_be_written_is_refused(book, year, out, says):
    assert says in book("calendar", "--year", year, "--out", book.folder / out, status=1).text
