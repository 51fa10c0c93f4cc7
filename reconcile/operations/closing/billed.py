"""Records a rate billed without a file, and lists the records. What is typed is imported as a file of one row."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

from reconcile.accounting.billed import BilledDays, is_withdrawal, records_of
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.errors import Invalid, Notice
from reconcile.operations.book.book import Book
from reconcile.operations.guide.steps import csv_file
from reconcile.reading.inputs import InputFile

FILE_NAME = "typed-billed-rate.csv"


@dataclass(frozen=True)
class TypedRate:
    """The columns of the file, as they were typed."""

    service: str
    billed_from: str
    billed_until: str
    billed_rate: str
    reason: str
    docket: str = ""
    withdrawn: bool = False


def _sentence(text: str) -> str:
    text = text.removeprefix(f"{FILE_NAME}, row 2: ")
    return text[:1].upper() + text[1:]


def record_billed_rate(book: Book, typed: TypedRate) -> list[Notice]:
    """Makes it the newest record of its days. Each error's `field` is a column of the file."""
    from reconcile.operations.importing.importing import ImportOptions, ImportRefused, import_files

    row = {**asdict(typed), "withdrawn": "yes" if typed.withdrawn else "no"}
    try:
        done = import_files(book, [InputFile(FILE_NAME, csv_file("billed_rate", [row]))], ImportOptions("replace"))
    except ImportRefused as refusal:
        faults = [
            replace(own, problem=_sentence(own.problem), file=None, row=None, column=None, field=own.column)
            for own in refusal.faults
        ]
        raise Invalid("Nothing was recorded.", faults, code="billed_rate_refused") from None
    notices = [_sentence(notice) if isinstance(notice, str) else notice for notice in done.notices]
    return notices if done.entry else ["The book already had this, so nothing changed."]


@dataclass(frozen=True)
class BilledRecord:
    service: str
    days: BilledDays
    counts: Sequence[BilledDays]
    """The parts of it that no newer record has replaced."""
    is_withdrawn: bool
    """Its reason and source are then those of the withdrawal."""


def billed_records(group: DeferralGroup) -> list[BilledRecord]:
    """The newest record of each service's run of days, by first day."""
    found = []
    for service, runs in group.billed_rates.items():
        for record in records_of(group.records["billed_rate"], service):
            days = BilledDays.of(record)
            counts = [run for run in runs if run.source == days.source]
            found.append(BilledRecord(service, days, counts, is_withdrawal(record)))
    return sorted(found, key=lambda record: record.days.since)
