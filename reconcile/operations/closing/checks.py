"""What stops a close or a month, and what its reviewer is told."""

from collections.abc import Iterable, Sequence
from datetime import date

from sqlalchemy import Connection

from db import postings
from reconcile.accounting.deferral_group import Close, DeferralGroup
from reconcile.accounting.postings import by_heading
from reconcile.accounting.review import headings_to_review, review_rows
from reconcile.accounting.stops import stops_of
from reconcile.accounting.units import Month
from reconcile.errors import Fault, Remedy
from reconcile.operations.book.state import (
    estimates_around,
    lockings,
    settings_at,
)
from reconcile.operations.closing.on_file import corrected_rate_stops
from reconcile.operations.subledgers import close_findings
from reconcile.settings.doubts import setting_stops
from reconcile.settings.presets import current_sales_tax
from reconcile.subledgers.registry import SCHEMA

ACCEPT_STOPS = Remedy(
    "Correct the following, or accept it with --accept REASON.",
    "Correct the following, or give a reason for accepting it.",
    "Correct the following, or accept it with your reason in accept.",
)


def unusual_settings(connection: Connection, group: DeferralGroup, through: Month) -> list[Fault]:
    """No one is asked about an edit of book.toml itself, so the first close that would use it stops."""
    closed = None
    for entry, month in lockings(connection, group)[-1:]:
        closed = settings_at(connection, entry).narrowed(group.settings.declared_charge), month
    return list(setting_stops(SCHEMA, group.settings, through, closed))


def find_stops(
    connection: Connection, group: DeferralGroup, close: Close, today: date, before: int | None = None
) -> tuple[Fault, ...]:
    estimates = estimates_around(connection, group, close.cycle.window)
    stops = stops_of(group, close, estimates, today, current_sales_tax(SCHEMA, group.settings, close.cycle.effective))
    corrected = corrected_rate_stops(connection, group, close, before)
    return (*stops, *corrected, *unusual_settings(connection, group, close.cycle.effective))


def _row_findings(connection: Connection, group: DeferralGroup, months: Sequence[Month]) -> list[Fault]:
    """Runs the review checks that read every posting of these months."""
    booked, headings = by_heading(group.batches), headings_to_review(group.batches, months)
    held = {heading: postings.held(connection, booked[heading]) for heading in headings}
    settled = {h: postings.computed(connection, booked[h]) for h in headings if h.kind == "supplier_payment"}
    return list(review_rows(held, settled, months, group.settings))


def findings_of(
    connection: Connection,
    group: DeferralGroup,
    months: Sequence[Month],
    of_totals: Iterable[Fault],
    every_row: bool,
    before: int | None,
) -> tuple[Fault, ...]:
    """What the reviewer of a close or a month is told: of the rows, of the totals and, for BGS, by the subledgers."""
    of_rows = _row_findings(connection, group, months) if every_row else ()
    of_subledgers = () if group.settings.declared_charge else close_findings(connection, group, months, before)
    return (*of_rows, *of_totals, *of_subledgers)
