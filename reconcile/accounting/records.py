"""Source records: imported facts that are not postings, such as a day's yield or a month's forecast."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, NamedTuple

from reconcile.accounting.names import identifier
from reconcile.accounting.units import Month, spans
from reconcile.errors import Fault

RevisableType = Literal[
    "yield", "interest_series", "forecast", "charge", "billed_rate", "control_balance", "reconciling_item"
]
"""A newer version replaces the older, but an older one comes back only with --replace."""

INDEX_TYPES = ("yield", "interest_series")
"""Those that set the interest rate."""

RecordType = str
"""A `RevisableType`, or the name of one of a subledger's files."""

IDENTIFIED_TYPES: Mapping[RecordType, int] = {"dcfc_bill": 1, "plug_claim": 2, "tou_bill": 0}
"""The types whose key ends in a station or an account, with the number of words before it."""


def current_key(type: RecordType, stored: str) -> str:
    """Books of format 0003 and earlier keep an identifier's hyphens, spaces and zeros in a key if it has letters."""
    name = stored.split(" ", IDENTIFIED_TYPES[type])[-1]
    return stored.removesuffix(name) + identifier(name)


class Record(NamedTuple):
    """One row of a file. The rows of one file that share a key are one version of that fact.

    Values are canonical text (`money.plain` for decimals), so equal facts compare equal however they were spelled.

    ================  ===========================  =====================================================
    type              key                          values
    ================  ===========================  =====================================================
    yield             2025-02-03                   percent
    interest_series   2025-02 prime                percent
    forecast          2025-02 RSCP                 kwh, and voltage if the row has one (a row a voltage)
    charge            2025-02 RSCP                 rate
    billed_rate       2025-06-01 RSCP 2025-08-31   every column of its file
    control_balance   2025-02 RSCP general ledger  cents, and interest in dollars if the row has it
    reconciling_item  2025-02 RSCP general ledger  cents, explanation, until (any number of rows)
    ================  ===========================  =====================================================
    """

    key: str
    values: Mapping[str, str]
    row: int
    file: str
    entry: int | None = None
    source_id: int | None = None
    """The import and the file that brought the row in; None until it is stored."""


Versions = Mapping[str, Sequence[Record]]
"""The newest version of each fact of one type, by key."""


@dataclass(frozen=True)
class FigureSource:
    """Where a figure came from: rows of an imported file, or else the close that set it. `str` words it."""

    file: str = ""
    rows: tuple[int, ...] = ()
    entry: int | None = None
    """The import, which tells apart two files of the same name."""
    times_loss_factors: bool = False
    close: Month | None = None

    def __str__(self) -> str:
        if not self.rows:
            return f"close {self.close}" if self.close else self.file
        rows = f"{self.file} {'rows' if len(self.rows) > 1 else 'row'} {', '.join(map(str, self.rows))}"
        imported = rows if self.entry is None else f"{rows} (entry {self.entry})"
        return f"{imported}, times loss factors" if self.times_loss_factors else imported


@dataclass(frozen=True)
class Sourced:
    """A figure and where it came from."""

    value: Decimal
    source: FigureSource


class Gap(NamedTuple):
    """A subledger's record, or a figure of one, that is missing. No close can include the month that it `holds`."""

    service: str
    month: Month
    holds: Month
    what: str
    """Such as "unbilled sales of class RS"."""
    advice: str
    section: str = "revenue"
    """What it leaves incomplete: the month's revenue, or its cost."""


def gap_faults(gaps: Iterable[Gap]) -> list[Fault]:
    months: dict[tuple[str, str, str], set[Month]] = {}
    for gap in gaps:
        months.setdefault((gap.service, gap.what, gap.advice), set()).add(gap.month)
    return [
        Fault(f"{service}: no {what} for {spans(own, longest_run=12)}. {advice}", code="missing_records")
        for (service, what, advice), own in months.items()
    ]


def source_of(version: Sequence[Record]) -> FigureSource:
    return FigureSource(version[0].file, tuple(record.row for record in version), version[0].entry)
