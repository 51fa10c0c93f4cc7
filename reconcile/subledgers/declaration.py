"""How a subledger is declared: its files, its kinds of posting, its settings, its rules and its reports.

A subledger is a file or a folder here, and one entry in `registry.SUBLEDGERS`. `time_of_use.py` is a small example.
Anything that would fail silently if it were left out is a required field, or is derived from one.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeVar

from reconcile.accounting.chart import Chart, Kind, ProgramDeferral
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.names import fold, identifier
from reconcile.accounting.postings import Heading, Held
from reconcile.accounting.records import Gap, Record
from reconcile.accounting.settings import Section, Terms
from reconcile.accounting.units import Month
from reconcile.errors import Fault
from reconcile.reading.cells.numbers import Unit
from reconcile.reading.cells.words import Vocabulary, services
from reconcile.reading.file_types import MONEY, Column, FileType, Numbers, Rule, Text, Words, one_for_each_key
from reconcile.reading.findings import Findings, name_rows
from reconcile.reports.declaration import ReportType
from reconcile.subledgers.computed import Computed, Sources
from reconcile.subledgers.unlikely import Arrival

Row = Mapping[str, str]
"""A record's values, by column."""
_NOT_WHOLE = Fault("this must be a whole number. Correct it.", code="not_a_whole_number")


def _nothing(*_: object) -> tuple[()]:
    return ()


class Lookalike(NamedTuple):
    """Detects a new record that may be an existing one, spelled differently. The user is asked whether it is."""

    column: str
    loose_key: Callable[[Row], Hashable]


@dataclass(frozen=True, kw_only=True)
class RecordFile:
    """A type of file from which a subledger computes postings."""

    name: str
    """Stored with each record, so it never changes."""
    label: str
    columns: Sequence[Column]
    key: Sequence[str]
    """The columns that identify a record."""
    customer: str | None
    """The column that names a customer, if any does. It is masked in the file, the postings and the reports."""
    whole_numbers: Sequence[str] = ()
    check_row: Callable[[Row], Iterable[Fault]] = _nothing
    """Finds the errors in one row. Each names its column."""
    rules: Sequence[Rule] = ()
    published: bool = False
    """The file comes from a publisher, so extra columns are expected."""
    lookalikes: Sequence[Lookalike] = ()

    def __post_init__(self) -> None:
        if self.customer not in (None, *(c.name for c in self.columns if c.required and not c.stored_as)):
            raise ValueError(f"{self.name} has no required column that is stored as {self.customer}")

    def _valid_rows(self, records: list[Record], findings: Findings) -> list[Record]:
        valid = []
        for record in records:
            fractions = [name for name in self.whole_numbers if "." in record.values.get(name, "")]
            errors = [*(replace(_NOT_WHOLE, column=name) for name in fractions), *self.check_row(record.values)]
            for error in errors:
                value = record.values.get(error.column or "", "")
                findings.fault(error.problem, record.row, error.column, value, code=error.code)
            if not errors:
                valid.append(record)
        return valid

    @cached_property
    def file_type(self) -> FileType:
        template = f"{self.label.lower().replace(' ', '-')}.csv"
        row_rules = [self._valid_rows] if self.whole_numbers or self.check_row is not _nothing else []
        rules = (*row_rules, *self.rules, _mention_repeats, one_for_each_key)
        return FileType(
            self.name, self.label, template, self.columns, self.key, rules, published=self.published, keeps_key=True
        )

    @property
    def identifiers(self) -> list[str]:
        """The key's columns in which hyphens, spaces and leading zeros make no difference."""
        texts = ((column.name, column.holds) for column in self.columns if column.name in self.key)
        return [name for name, holds in texts if isinstance(holds, Text) and holds.often_a_number]


T = TypeVar("T")


class SubledgerBook(Protocol):
    """The book as one subledger sees it. Records are read when they are first used."""

    @property
    def group(self) -> DeferralGroup:
        """The BGS deferrals' books."""

    @property
    def sources(self) -> Sources: ...

    def records(self, type: str, from_key: str | None = None) -> list[Record]:
        """The records of one type, without reading the others."""

    def records_in(self, type: str, since: Month | None, until: Month | None) -> list[Record]:
        """Those of a range of months, for a type whose key begins with its month."""

    def summary(self, type: str, summarize: Callable[[Sequence[Record]], T]) -> T:
        """What a top-level function makes of the records of one type. A server keeps it until they change."""

    def every_version(self, type: str) -> list[Record]:
        """The records of one type, including those that have been replaced."""

    def months(self, type: str) -> list[Month]:
        """The months that have records of one type, in order."""

    def held(self, heading: Heading) -> Held:
        """The imported postings under a heading."""

    def fault_at(self, source_id: int, row: int, problem: str, *, code: str) -> Fault: ...


@dataclass(frozen=True, kw_only=True, eq=False)
class Subledger:
    name: str
    files: Sequence[RecordFile]
    kinds: Sequence[Kind] = ()
    """The kinds that it adds to the chart, and posts. If a file has a customer column, their rows are masked."""
    book_kinds: tuple[str, ...] = ()
    """Any of the book's own kinds that it posts. No two subledgers post the same kind."""
    imported_kinds: Sequence[Kind] = ()
    """The kinds that it adds to the chart for users to import as ordinary postings."""
    deferrals: Sequence[ProgramDeferral] = ()
    terms: type[Section] | None
    """Its section of book.toml. The rules can read no other settings, and any change to it reposts the open months."""
    priced_by_settings: str | None
    """The type of file, keyed by month, whose amounts depend on `terms`. A close fixes those terms for its months."""
    priced_by_charges: bool = False
    """Its rules read the rate in force and the sales tax. A close, a reopening or a charges file then reposts it."""
    admit_late: Callable[[Any, Any], Section] = lambda fixed, _: fixed
    """Adds to a closed month's terms any current setting that admits a late record without changing an amount."""
    postings: Callable[[Sources], Iterable[Computed]]
    """Everything that is due, posted or not. Only the difference posts. A formula must not name a customer."""
    find_stops: Callable[[Sources, Arrival], Iterable[Fault]] | None
    """Its checks for unlikely figures."""
    reports: Sequence[ReportType]
    """Each is handed a `SubledgerBook`. A column or a parameter that is named like a customer column is masked."""
    prices: Callable[[SubledgerBook, Collection[tuple[Month, str]]], Iterable[Record]] | None = None
    """The records that priced the postings of these months and services, other than the row that a posting names.

    Whoever imported one cannot approve the close alone. Required of a subledger that reads several types of file.
    """
    gaps: Callable[[Sources, DeferralGroup, Month], Iterable[Gap]] | None = None
    """Finds the records that are missing through a month. Each holds a close."""
    gaps_read: Sequence[str] = ()
    """The types of file that `gaps` reads, if not all. They are read whenever the book is."""
    stand_ins: Callable[[SubledgerBook], Iterable[tuple[Heading, Collection[str]]]] = _nothing
    """Names the estimates, by heading and counterparty, whose amounts it now computes. An open month's are removed."""
    conflicts: Callable[[SubledgerBook, Sequence[Computed]], Iterable[Fault]] = _nothing
    """Finds the imported postings that duplicate a computed one."""
    review: Callable[[SubledgerBook, Sequence[Month]], Iterable[Fault]] = _nothing
    """What a close of these months should tell its reviewer."""

    def __post_init__(self) -> None:
        if len(self.files) > 1 and not self.prices:
            raise ValueError(f"{self.name} reads several types of file, so it must declare `prices`")
        if self.priced_by_settings not in (None, *(file.name for file in self.files if file.key[0] == "month")):
            raise ValueError(f"{self.name}: priced_by_settings must be one of its files whose key begins with month")
        if self.customer_columns and self.book_kinds:
            raise ValueError(f"{self.name} names customers, so it must post kinds of its own, whose rows are masked")

    @property
    def customer_columns(self) -> set[str]:
        return {file.customer for file in self.files if file.customer}

    @property
    def added_kinds(self) -> list[Kind]:
        posted = (replace(kind, names_customers=bool(self.customer_columns)) for kind in self.kinds)
        return [*posted, *self.imported_kinds]

    def section(self, fixed: Terms, now: Terms) -> Section | None:
        """Its settings for one month, from the terms that govern that month and those now in book.toml."""
        return self.admit_late(fixed.of(self.terms), now.of(self.terms)) if self.terms else None

    @property
    def reads(self) -> tuple[str, ...]:
        return tuple(file.name for file in self.files)

    @property
    def gap_types(self) -> Sequence[str]:
        return (self.gaps_read or self.reads) if self.gaps else ()

    @property
    def posts(self) -> tuple[str, ...]:
        return (*self.book_kinds, *(kind.name for kind in self.kinds))

    @property
    def spelling(self) -> Callable[[str], str]:
        """Gives the standard spelling of a posting's counterparty or reference."""
        return identifier if any(file.identifiers for file in self.files) else fold


def quantity(unit: str, below: int) -> Numbers:
    too_large = f"this must be less than {below:,} {unit}. Check its digits and its unit."
    return Numbers(
        places=6, below=below, too_large=too_large, unit=Unit(unit, 0, unit if "W" in unit else ""), signed=False
    )


def price(*units: str, signed: bool = False) -> Numbers:
    per = " or ".join(units)
    too_large = f"this must be less than 100,000 dollars per {per}. Check its digits and its unit."
    unit = Unit(rf"\$? ?/ ?(?:{'|'.join(units)})|\$", 2, f"dollars per {per}")
    return Numbers(places=8, below=100_000, too_large=too_large, unit=unit, signed=signed)


def _energy_years(_: Chart) -> Vocabulary:
    """An energy year is named for the year in which it ends: 2026, EY2026, 2025/26 or 2025-2026."""
    words = {
        prefix + spelling: str(year)
        for year in range(1991, 2100)
        for prefix in ("", "ey")
        for spelling in (f"{year}", f"{year - 1}{year}", f"{year - 1}{year % 100:02}")
    }
    fault = Fault("give the year in which the energy year ends, such as 2026.", code="unknown_word")
    return Vocabulary("an energy year", words, lambda _: fault)


SERVICE = Column("service", Words(services))
ENERGY_YEAR = Column("energy_year", Words(_energy_years), about="June to May, named for the year in which it ends")
IDENTIFIER = Text(identifies=True, often_a_number=True)
"""A station or an account."""
BILL = replace(
    MONEY, below=10**7, too_large="a customer's bills must be less than ten million dollars. Check its digits."
)


def _mention_repeats(records: list[Record], findings: Findings) -> list[Record]:
    """Tells the user of repeated rows: two equal postings are two items, but two equal records are one."""
    firsts: dict[str, Record] = {}
    if rows := [r.row for r in records if (first := firsts.setdefault(r.key, r)) is not r and first.values == r.values]:
        findings.notice(
            f"skipped {name_rows(rows)}, the same as an earlier row. If it is another item, add the two together."
        )
    return records
