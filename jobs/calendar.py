"""A year's dates, and the same as an iCalendar file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

from icalendar import Calendar, Event

from reconcile.accounting.checklist import closing_day
from reconcile.accounting.schedule import Cycle, next_cycle
from reconcile.accounting.units import spans
from reconcile.operations.book.book import Book
from reconcile.operations.scheduling import Progress, read_progress

_SEQUENCE_START = datetime(2025, 1, 1, tzinfo=UTC)
"""A SEQUENCE has 31 bits, which hold the seconds from then until 2093."""


@dataclass(frozen=True)
class Dates:
    progress: Progress
    cycle: Cycle
    status: str

    @property
    def name(self) -> str:
        return self.progress.name(self.cycle.effective)

    @property
    def closes_from(self) -> date:
        return closing_day(self.progress.group.settings, self.cycle)

    @property
    def events(self) -> dict[str, tuple[date, str]]:
        return {
            "close": (self.closes_from, f"Data is needed for the close effective {self.name}"),
            "file": (self.cycle.file_by, f"File the charge effective {self.name}"),
            "effective": (self.cycle.effective.first_day, f"The charge of {self.name} takes effect"),
        }


def _dates(progress: Progress, last_year: int) -> Iterator[Dates]:
    for made in progress.closes:
        yield Dates(progress, made.record.close.cycle, f"filed {made.filed_on}" if made.filed_on else "closed")
    cycle, status = progress.group.next_cycle, "pending approval" if progress.awaits_approval else ""
    while cycle.effective.year <= last_year:
        is_reopened = progress.name(cycle.effective) in progress.reopened
        yield Dates(progress, cycle, status or ("reopened" if is_reopened else ""))
        cycle, status = next_cycle(progress.group.settings, cycle), ""


def closes_of(book: Book, year: int) -> list[Dates]:
    """Returns every close that has one of its dates in the year, in order of filing."""
    every = (dates for progress in read_progress(book) for dates in _dates(progress, year + 1))
    wanted = (dates for dates in every if any(day.year == year for day, _ in dates.events.values()))
    return sorted(wanted, key=lambda dates: dates.cycle.file_by)


def ics(closes: Sequence[Dates]) -> bytes:
    """Returns an iCalendar file. An event keeps its UID, so importing again moves it and adds no second one.

    A calendar takes the version with the higher SEQUENCE. That is the time of writing, since a count of the book's
    changes would miss an edit of book.toml that is not yet recorded, and would fall after a restore.
    """
    now = datetime.now(UTC)
    calendar = Calendar(prodid="-//reconcile//calendar//EN", version="2.0")
    for dates in closes:
        company, period = dates.progress.group.settings.company, spans(dates.cycle.window) or "no month"
        for kind, (day, summary) in dates.events.items():
            uid = f"{dates.progress.book_id}-{dates.name}-{kind}@reconcile".replace(" ", "-")
            title = f"{company}: {summary}" if company else summary
            event = Event(uid=uid, summary=title, description=f"Reconciles {period}.", transp="TRANSPARENT")
            event.add("sequence", (now - _SEQUENCE_START) // timedelta(seconds=1))
            event.add("dtstamp", now)
            event.add("last-modified", now)
            event.add("dtstart", day)
            event.add("dtend", day + timedelta(days=1))
            calendar.add_component(event)
    content: bytes = calendar.to_ical()
    return content
