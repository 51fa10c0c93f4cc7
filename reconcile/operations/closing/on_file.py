"""Which version of a filing was on file on each day of its rate period.

The book takes a close's rates as billed from the first day, which a correction filed later may not have been.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from sqlalchemy import Connection

from reconcile.accounting.billed import days_from
from reconcile.accounting.deferral_group import Close, DeferralGroup
from reconcile.accounting.stops import CORRECTED_RATE
from reconcile.errors import Fault, Remedy
from reconcile.operations.book.state import StoredClose, stored_closes
from reconcile.operations.closing.recorded import filed_days

_RECORD = Remedy(
    "Import the rate that was billed on those days, in a file like the template billed-rates.csv.",
    "On the close's page, record the rate that was billed on those days.",
)


@dataclass(frozen=True)
class OnFile:
    version: int
    close: StoredClose
    since: date
    until: date


def versions_on_file(closes: Sequence[StoredClose], filed: Mapping[int, date]) -> list[OnFile]:
    """`closes` are the versions of one. The one in effect counts from its date of issue until it is marked as filed."""
    found: list[OnFile] = []
    for version, close in enumerate(closes, 1):
        cycle = close.record.close.cycle
        since, until = cycle.effective.first_day, cycle.until.last_day
        if close.reopening and close.entry.id not in filed:
            continue
        if found:
            since = max(since, filed.get(close.entry.id, close.record.issued))
        ended = since - timedelta(days=1)
        found = [OnFile(own.version, own.close, own.since, min(own.until, ended)) for own in found]
        found.append(OnFile(version, close, since, until))
    return [own for own in found if own.since <= own.until]


def unrecorded_rates(
    closes: Sequence[StoredClose], filed: Mapping[int, date], group: DeferralGroup, since: date, until: date
) -> Iterator[Fault]:
    """Finds the days on which an earlier version's rate was on file, and no record says what was billed."""
    if not closes or closes[-1].reopening:
        return
    for own in versions_on_file(closes, filed):
        for service, charge in closes[-1].record.close.charges.items():
            then, runs = own.close.record.close.charges.get(service, charge), group.billed_rates.get(service, ())
            days = days_from(max(own.since, since), min(own.until, until)) if then.rate != charge.rate else []
            if days := [day for day in days if not any(run.overlaps(day, day) for run in runs)]:
                problem = (
                    f"From {days[0]} through {days[-1]}, the {service} rate on file was version {own.version}'s "
                    f"{then.rate:f}. The book takes the corrected {charge.rate:f} as billed."
                )
                yield Fault(problem, code=CORRECTED_RATE, remedy=_RECORD)


def corrected_rate_stops(
    connection: Connection, group: DeferralGroup, close: Close, before: int | None = None
) -> Iterator[Fault]:
    """Those of the next close, for the days of its reconciliation period and gap months."""
    months, stored = (*close.cycle.window, *close.cycle.gap), stored_closes(connection, before)
    filed = filed_days(connection, before)
    corrected = {own.name for own in stored if own.reopening}
    for name in (earlier.name for earlier in group.closes if earlier.name in corrected) if months else ():
        versions = [own for own in stored if own.name == name]
        yield from unrecorded_rates(versions, filed, group, months[0].first_day, months[-1].last_day)
