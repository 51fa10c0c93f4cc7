"""What a book owes on a given day. It is worked out from the book and the date, never from a timer's memory."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from reconcile.accounting.due import DueClose, due_close
from reconcile.accounting.schedule import Cycle
from reconcile.accounting.settings import Settings

__all__ = ["NEW_JERSEY", "DueClose", "closing_day", "due_close", "today"]

NEW_JERSEY = ZoneInfo("America/New_York")


def today() -> date:
    return datetime.now(NEW_JERSEY).date()


def closing_day(settings: Settings, cycle: Cycle) -> date:
    """The first day on which the scheduler makes a close: never before its window has ended."""
    lead = timedelta(days=settings.on(cycle.effective).schedule.lead_days)
    return max(cycle.file_by - lead, cycle.through.plus(1).first_day)
