"""Where the next close stands on a given day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from reconcile.accounting.books import Books
from reconcile.accounting.close import lacking
from reconcile.accounting.schedule import Cycle


@dataclass(frozen=True)
class DueClose:
    cycle: Cycle
    days_left: int
    """Until the filing date; negative once that has passed."""
    window_has_ended: bool
    lacking: Sequence[str]


def due_close(books: Books, day: date) -> DueClose:
    cycle = books.next_cycle
    return DueClose(cycle, (cycle.file_by - day).days, day > cycle.through.last_day, lacking(books, {}))
