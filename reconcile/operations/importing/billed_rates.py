"""The file of rates billed in place of those filed: its columns, what it refuses, and what each record does."""

from collections.abc import Iterator
from decimal import Decimal

from reconcile.accounting.billed import BilledDays, days_that_count, is_withdrawal
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.doubts import if_in_cents
from reconcile.accounting.records import Record, Versions
from reconcile.accounting.stops import LARGEST_LIKELY_RATE
from reconcile.accounting.units import Month, figure
from reconcile.errors import Fault
from reconcile.reading.cells import words
from reconcile.reading.file_types import RATE, Column, Dates, FileType, Text, Words, one_for_each_key
from reconcile.reading.findings import Findings

LONGEST = {"reason": 500, "docket": 60}
"""In characters. A filing prints both."""


def _valid_rows(records: list[Record], findings: Findings) -> list[Record]:
    valid = []
    for record in records:
        values = {name: " ".join(text.split()) for name, text in record.values.items()}
        if not is_withdrawal(record):
            values.pop("withdrawn", None)
        if values["billed_until"] < values["billed_from"]:
            problem = f"this is before the first day, {values['billed_from']}. Correct the dates."
            findings.fault(problem, record.row, "billed_until", values["billed_until"], code="until_before_from")
        elif long := next((name for name in LONGEST if len(values.get(name, "")) > LONGEST[name]), None):
            problem = f"the filing prints this, so keep it within {LONGEST[long]} characters."
            findings.fault(problem, record.row, long, code="text_too_long")
        else:
            valid.append(record._replace(values=values))
    return valid


def _without_overlaps(records: list[Record], findings: Findings) -> list[Record]:
    """Within one file no row is newer than another, so no day can have two."""
    latest: dict[str, Record] = {}
    refused = set()
    for record in sorted((own for own in records if not is_withdrawal(own)), key=lambda own: own.key):
        service, since = record.values["service"], record.values["billed_from"]
        if (other := latest.get(service)) and since <= other.values["billed_until"]:
            problem = f"row {other.row} already gives the {service} rate for this day. Give each day only once."
            findings.fault(problem, record.row, "billed_from", since, code="overlapping_days")
            refused.add(record.key)
        else:
            latest[service] = record
    return [record for record in records if record.key not in refused]


BILLED_RATES = FileType(
    "billed_rate",
    label="billed rates",
    template="billed-rates.csv",
    columns=(
        Column("service", Words(words.charged)),
        Column("billed_from", Dates(of_days=True), about="The first day"),
        Column("billed_until", Dates(of_days=True), about="The last day"),
        Column("billed_rate", RATE, about="Dollars per kWh before tax, negative for a credit"),
        Column("reason", Text()),
        Column("docket", Text(), required=False),
        Column("withdrawn", Words(words.yes_or_no), required=False, about="Yes to withdraw the record of these days"),
    ),
    key=("billed_from", "service", "billed_until"),
    rules=(_valid_rows, one_for_each_key, _without_overlaps),
    keeps_key=True,
)


def counts_in_full(held: Record, newest: Versions) -> bool:
    """Whether nothing has come since to replace or withdraw any of a record."""
    if is_withdrawal(held):
        return is_withdrawal(newest[held.key][0])
    return BilledDays.of(held) in days_that_count(newest, held.values["service"])


def faults_of(record: Record, group: DeferralGroup, newest: Versions) -> Iterator[Fault]:
    run, service, place = BilledDays.of(record), record.values["service"], (record.file, record.row)
    if is_withdrawal(record):
        if record.key not in newest:
            problem = f"the book has no {service} record from {run.since} through {run.until}. Give its exact days."
            yield Fault(problem, *place, "billed_from", str(run.since), code="no_such_billed_rate")
        return
    cap = group.settings.on(max(Month(record.key[:7]), group.settings.first_month)).charge.cap_per_kwh
    limit = min(cap or LARGEST_LIKELY_RATE, LARGEST_LIKELY_RATE)
    # An old rate may go on being billed after a lower cap begins.
    filed = (abs(rate.value) for (_, own), rate in group.recorded_rates.items() if own == service)
    if abs(run.rate) > max(limit, max(filed, default=Decimal(0))):
        problem = f"a rate is in dollars per kWh, and is unlikely to be over {figure(limit)}. {if_in_cents(run.rate)}"
        yield Fault(problem, *place, "billed_rate", record.values["billed_rate"], code="rate_in_cents")


def effects_of(record: Record, group: DeferralGroup, newest: Versions) -> Iterator[str]:
    """Says which days a new record takes from older ones, and which of its days no close will use as expected."""
    run, service, cycle = BilledDays.of(record), record.values["service"], group.next_cycle
    for old in () if is_withdrawal(record) else days_that_count(newest, service):
        if old.overlaps(run.since, run.until):
            days = f"{max(old.since, run.since)} through {min(old.until, run.until)}"
            yield f"from {days}, this counts in place of the {old.rate:f} in {old.source}."
    if run.since < (first_open := (*cycle.window, *cycle.gap, cycle.effective)[0]).first_day:
        yield (
            f"the days through {min(run.until, first_open.plus(-1).last_day)} are already closed, so they change no "
            "figure. Their revenue is already in the balance."
        )
    if run.until >= cycle.effective.first_day and not is_withdrawal(record):
        yield (
            f"the days from {max(run.since, cycle.effective.first_day)} are in a rate period that is not filed yet. "
            "Later closes will take this rate as billed in place of that charge too."
        )
