"""What the Python API returns: its DataFrames, and the results that hold them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from pandas import DataFrame

from reconcile.accounting.chart import VOLTAGES
from reconcile.accounting.deferral_group import Close
from reconcile.accounting.units import Month
from reconcile.operations.closing import close as closing
from reconcile.operations.month_end import close as month_end
from reconcile.rendering.table import Table
from reconcile.reports.filing.calculation import charge_json
from reconcile.reports.filing.disclosures import with_disclosures
from reconcile.reports.filing.warnings import filing_warnings
from reconcile.reports.month_close import month_json
from reconcile.reports.postings import POSTING_COLUMNS

# In these lists of columns, $ marks a Decimal.
BALANCES = "deferral month $opening $activity $interest_percent $interest $closing closed $back_interest"
ACTIVITY = "deferral month kind $effect"
LEDGER = " ".join(f"${column.key}" if column.is_decimal else column.key for column in POSTING_COLUMNS)
_CHARGES = (
    "effective service through until file_by $rate $rate_with_tax $computed_rate capped $cost_less_revenue $interest "
    "$recovery_shortfall $carried_in $balance $still_to_collect $to_recover $forecast_kwh $carried_out $own_balance "
    "reason order " + " ".join(f"${voltage}" for voltage in VOLTAGES) + " $back_interest $not_billed"
)
_DISCLOSURES = "category service kind month manual $amount $per_kwh $effect"
FILES = "file type new skipped replaced $total"
_FACTS = ("closed", "capped", "base_capped")


def frame(columns: str, rows: Iterable[Mapping[str, Any]]) -> DataFrame:
    """Columns hold objects, since pandas would otherwise turn None to NaN, and whole numbers beside it to floats."""
    named = [(column.removeprefix("$"), column.startswith("$")) for column in columns.split()]

    def cell(value: Any, is_decimal: bool) -> object:
        if is_decimal and value is not None:
            return Decimal(value)
        return str(value) if isinstance(value, Month) else value

    cells = [[cell(row.get(name), is_decimal) for name, is_decimal in named] for row in rows]
    frame = DataFrame(cells, columns=[name for name, _ in named], dtype=object)
    return frame.astype({name: bool for name in _FACTS if name in frame})


def table_frame(table: Table) -> DataFrame:
    def cell(key: str, value: Any) -> object:
        if key == "file_by":
            return date.fromisoformat(value)
        if value in ("", None):
            return None
        return value == "yes" if key in (*_FACTS, "clears") else value

    keys = [column.key for column in table.columns]
    return frame(" ".join(keys), (dict(zip(keys, map(cell, keys, row), strict=True)) for row in table.rows))


def charges_frame(closes: Iterable[Close]) -> DataFrame:
    rows = (
        {**vars(close.cycle), "until": close.cycle.until, "service": service, **charge_json(own), **own.by_voltage}
        for close in closes
        for service, own in close.charges.items()
    )
    return frame(_CHARGES, rows)


@dataclass(frozen=True, eq=False)
class ImportResult:
    files: DataFrame
    entry: int | None
    """None if nothing was stored: a dry run, or nothing new."""
    notices: Sequence[str]
    back_interest: DataFrame
    """What it adds, by deferral and the month in which that is booked."""


@dataclass(frozen=True, eq=False)
class CloseResult:
    status: str
    """draft for a preview, prepared if it is pending approval, or closed."""
    charges: DataFrame
    findings: Sequence[str]
    """Of the review checks. They change no figure."""
    stops: Sequence[str]
    """Why the charge is probably wrong. A close needs them corrected, or accepted with a reason."""
    notices: Sequence[str]
    already_closed: bool
    folder: Path | None
    """Of the filing package; None for a preview."""
    disclosures: DataFrame
    """The lines of Schedule 6. An accepted stop has the category stop, and its code as its kind."""
    why_it_moved: Mapping[str, str]
    """The filing's paragraph, by service."""


@dataclass(frozen=True, eq=False)
class MatchResult:
    ties: bool
    candidates: DataFrame
    """Best first, with a column for each setting, spelled as in the command's JSON."""
    undetermined: Mapping[str, Sequence[object]]
    """The settings that the balances cannot tell apart, with values that tie."""
    notices: Sequence[str]


@dataclass(frozen=True, eq=False)
class MonthResult:
    status: str
    """draft for a preview, prepared if it is pending approval, or closed."""
    month: str
    balances: DataFrame
    journal: Sequence[str]
    """The names of the entries that the close exports."""
    findings: Sequence[str]
    stops: Sequence[str]
    notices: Sequence[str]
    already_closed: bool
    files: Sequence[Path]
    """Those that this call wrote."""


@dataclass(frozen=True, eq=False)
class LookAhead:
    closes: DataFrame
    clearing: DataFrame
    assumptions: DataFrame
    months: DataFrame
    notes: Sequence[str]


def close_result(closed: closing.CloseOutcome) -> CloseResult:
    filing = closed.filing
    disclosed: Any = with_disclosures({}, filing)["disclosures"]
    stops = (
        {**stop, "category": "stop", "service": stop["deferral"], "kind": stop["code"]} for stop in disclosed["stops"]
    )
    return CloseResult(
        status=closed.status,
        charges=charges_frame([filing.close]),
        findings=[finding.message for finding in filing.record.findings],
        stops=[stop.message for stop in filing.record.stops],
        notices=[str(notice) for notice in (*closed.notices, *closed.doubts, *filing_warnings(filing))],
        already_closed=closed.already_closed,
        folder=closed.folder,
        disclosures=frame(_DISCLOSURES, [*disclosed["items"], *stops]),
        why_it_moved={service: moved["text"] for service, moved in disclosed["movements"].items()},
    )


def month_result(closed: month_end.MonthOutcome) -> MonthResult:
    figures: Mapping[str, Any] = month_json(closed.record, closed.journal)
    month, is_closed = str(closed.record.month), closed.stored is not None
    rows = ({"deferral": name, "month": month, "closed": is_closed, **row} for name, row in figures["balances"].items())
    return MonthResult(
        status=closed.status,
        month=month,
        balances=frame(BALANCES, rows),
        journal=figures["journal"],
        findings=figures["findings"],
        stops=figures["stops"],
        notices=list(map(str, closed.notices)),
        already_closed=closed.already_closed,
        files=closed.files,
    )
