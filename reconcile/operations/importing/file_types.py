"""Every type of file that can be imported: the book's own, declared here with their rules, and the subledgers'."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import pairwise

from reconcile.accounting.chart import VOLTAGES, Chart
from reconcile.accounting.controls import GENERAL_LEDGER
from reconcile.accounting.interest import series_key
from reconcile.accounting.records import Record
from reconcile.errors import Fault, Remedy
from reconcile.operations.importing.billed_rates import BILLED_RATES
from reconcile.reading.cells import words
from reconcile.reading.cells.dates import ends_month
from reconcile.reading.cells.numbers import Unit
from reconcile.reading.cells.spelling import squash
from reconcile.reading.cells.words import Vocabulary
from reconcile.reading.file_types import (
    KWH,
    MONEY,
    MONTH,
    RATE,
    Column,
    Dates,
    FileType,
    Numbers,
    Text,
    Words,
    one_for_each_key,
)
from reconcile.reading.findings import Findings, Unreadable, name_rows
from reconcile.subledgers.registry import SUBLEDGER_TYPES

_UNCOLLECTIBLE = re.compile(r"unc[oa]l+e[ck]t|baddebt|doubtful")


def one_for_each_voltage(records: list[Record], findings: Findings) -> list[Record]:
    """Allows one row for a month's forecast, or one for each voltage. Anything else would count kWh twice."""
    rows: dict[str, dict[str, int]] = {}
    valid = []
    for record in records:
        earlier, voltage = rows.setdefault(record.key, {}), record.values.get("voltage", "")
        if voltage in earlier:
            what = f"{record.key} {voltage}".strip()
            problem = f"row {earlier[voltage]} already forecasts {what}. Keep one, or add them up."
            findings.fault(problem, record.row, code="duplicate_forecast")
        elif earlier and (not voltage or "" in earlier):
            problem = f"this and row {min(earlier.values())} forecast {record.key} both with and without a voltage."
            findings.fault(f"{problem} Give one row, or one for each voltage.", record.row, code="mixed_voltages")
        else:
            earlier[voltage] = record.row
            valid.append(record)
    return valid


def until_not_before_month(records: list[Record], findings: Findings) -> list[Record]:
    """Checks `until`, which defaults to the item's own month."""
    valid = []
    for record in records:
        month = record.key.split()[0]
        until = record.values.get("until", month)
        if until < month:
            message = f"this is before the item's month, {month}. Give a later month, or leave it blank."
            findings.fault(message, record.row, "until", until, code="until_before_month")
        else:
            valid.append(record._replace(values={**record.values, "until": until}))
    return valid


def billed_by_kwh(chart: Chart) -> Vocabulary:
    """What can have a forecast: a charge, or a program that is billed by the kWh."""
    charged = words.charged(chart)
    return replace(charged, words={**charged.words, **words.spellings_of(chart.billed_by_kwh)})


def _uncollectible(spelling: str) -> Fault | None:
    if _UNCOLLECTIBLE.search(spelling):
        problem = "uncollectible revenue is recovered through the Societal Benefits Charge, not BGS."
        return Fault(problem, code="uncollectible", remedy=Remedy("Remove the row.", "Remove the row."))
    return None


def kinds(chart: Chart) -> Vocabulary:
    words = {squash(spelling): kind.name for kind in chart.kinds.values() for spelling in (kind.label, kind.name)}
    transfers = frozenset(name for name, kind in chart.kinds.items() if kind.section == "transfer")
    return Vocabulary("a kind of posting", words, _uncollectible, never_suggested=transfers)


def voltages(_: Chart) -> Vocabulary:
    return Vocabulary("a voltage", {name + ending: name for name in VOLTAGES for ending in ("", "voltage")})


WHAT_TO_DOWNLOAD = (
    "Interest needs the daily two-year constant-maturity yield: download series DGS2 from FRED at daily frequency, "
    "or Treasury's Daily Par Yield Curve Rates."
)
RECORD_LOW = Decimal("0.09")
RECORD_HIGH_AS_FRACTION = Decimal("0.17")

# Patterns for a file's squashed headings, joined by spaces. The first that matches gives the reason.
_LOOK_ALIKES = {
    r"\b(rif\w+nm|gs\d+)\b": "monthly averages",
    r"\b(rif\w+nw\w\w?|wgs\d+(yr|mo))\b": "weekly averages",
    r"\brif\w+na\b": "annual averages",
    r"\bseriesname\b.* riflgfcy02nb\b": "a series in each row. Download the H.15 with its series in columns instead",
    r"bankdiscount|couponequivalent|\bdtb\d": "Treasury bill rates",
    r"\bdate 5yr 7yr 10yr\b|\bdfii\d|\briflgfcy\d\dxii": "real yields, those of inflation-protected securities (TIPS)",
    r"\bdgs2[a-z]{3}\b": "changes in the yield, not the yield itself",
    r"\b(dgs(?!2\b)\d+(mo)?|riflgfc(?!y02)\w+|(?!2yr)\d+(yr|mo))\b": "yields of other maturities than two years",
    r"\bobservationdate (?!dgs2\b)\w": "another of FRED's series",
}


def look_alike(rows: Iterable[Sequence[str]]) -> str | None:
    """Why a file that begins with these rows is the wrong download, if it is one."""
    headings = " ".join(squash(cell) for row in rows for cell in row[:50])
    if re.search(r"\b(observationdate|date|timeperiod|seriesname)\b", headings):
        for pattern, holds in _LOOK_ALIKES.items():
            if re.search(pattern, headings):
                return f"this file holds {holds}. {WHAT_TO_DOWNLOAD}"
    return None


def observed_daily(records: list[Record], findings: Findings) -> list[Record]:
    """Refuses averages, which only the dates reveal: FRED keeps the heading DGS2 when it averages the series."""
    days = sorted({date.fromisoformat(record.key) for record in records})
    if len(days) > 1 and (len({day.day for day in days}) == 1 or all(map(ends_month, days))):
        if closed := next(filter(_market_closed, days), None):
            raise Unreadable(
                f"this file holds monthly averages: every date is the same day of its month, even {closed}, when the "
                f"market was closed. {WHAT_TO_DOWNLOAD} If you typed these yields, give the day on which each was "
                "observed. Do not change the dates of a download.",
                code="averages",
            )
        if days[0].day == 1:
            findings.notice("every date is the 1st of a month. Check that these are that day's yields, not averages.")
    gaps = [(later - day).days for day, later in pairwise(days)]
    if len(gaps) > 1 and min(gaps) in (7, 14) and all(gap % 7 == 0 for gap in gaps):
        span = "weekly" if min(gaps) == 7 else "biweekly"
        raise Unreadable(f"this file holds {span} averages. {WHAT_TO_DOWNLOAD}", code="averages")
    if rows := [record.row for record in records if _market_closed(date.fromisoformat(record.key))]:
        findings.notice(f"the market was closed on the date in {name_rows(rows)}. Give the day the yield was observed.")
    return records


def in_percent(records: list[Record], findings: Findings) -> list[Record]:
    """Refuses a yield that is too small: a workbook stores 4.25% as 0.0425, and some exports write 0 on a holiday."""
    percents = [Decimal(record.values["percent"]) for record in records]
    all_zero = not any(percents)
    valid = []
    for record, percent in zip(records, percents, strict=True):
        is_fraction = percent < RECORD_LOW or (percent <= RECORD_HIGH_AS_FRACTION and percent != round(percent, 2))
        if is_fraction and not all_zero:
            message = "this is too small to be a yield in percent. Write 4.25 for 4.25%, and leave a holiday blank."
            findings.fault(message, record.row, value=record.values["percent"], code="yield_not_in_percent")
        else:
            valid.append(record)
    return valid


def by_series(records: list[Record], _: Findings) -> list[Record]:
    """Keys each figure by its month and its series, however that is spelled."""
    return [record._replace(key=f"{record.key[:7]} {series_key(record.key[8:])}") for record in records]


def _market_closed(day: date) -> bool:
    """Whether a day is a weekend or New Year's Day, the only holiday that is always on a 1st."""
    return day.weekday() > 4 or (day.month, day.day) == (1, 1)


YIELD = Numbers(
    places=6,
    below=25,
    too_large="a Treasury yield cannot be this high. Give it in percent, such as 4.25.",
    unit=Unit("%", 2),
    signed=False,
    absent=("", ".", "-", "nd", "na", "n/a", "#n/a"),
)

SERIES_RATE = replace(
    YIELD, below=30, too_large="an interest rate cannot be this high. Give it in percent, such as 7.5.", absent=()
)

DEFERRAL = Column("deferral", Words(words.deferrals), other_names=("service",))
SOURCE = Column("source", Text(), required=False, default=GENERAL_LEDGER, about="The control balance's source")

POSTINGS = FileType(
    "postings",
    label="postings",
    template="postings.csv",
    columns=(
        MONTH,
        Column("service", Words(words.postable), about="RSCP, CIEP or a declared deferral; see the kinds"),
        Column("kind", Words(kinds)),
        Column("amount", MONEY, about="Dollars, positive in the kind's natural direction and negative for a reversal"),
        Column("kwh", KWH, required=False),
        Column("counterparty", Text(), required=False, about="The supplier, vendor or customer"),
        Column("reference", Text(identifies=True), required=False, about="The invoice or document number"),
        Column("memo", Text(), required=False),
        Column("estimate", Words(words.yes_or_no), required=False, about="Yes for an accrual, reversed next month"),
        Column("auction", Text(often_a_year=True), required=False, about="The year, for the tranche fee's true-up"),
    ),
    mapped_by_account=("service", "kind"),
)

FILE_TYPES = (
    POSTINGS,
    FileType(
        "forecast",
        label="forecast",
        template="forecast.csv",
        columns=(
            MONTH,
            Column("service", Words(billed_by_kwh)),
            Column("forecast_kwh", replace(KWH, places=6, signed=False), stored_as="kwh"),
            Column("voltage", Words(voltages), required=False, about=", ".join(VOLTAGES).capitalize()),
        ),
        key=("month", "service"),
        rules=(one_for_each_voltage,),
        never_has=("kind",),
        mapped_by_account=("service",),
    ),
    FileType(
        "charge",
        label="charges",
        template="charges.csv",
        columns=(
            MONTH,
            Column("service", Words(words.charged)),
            Column("rate", RATE, about="Dollars per kWh before tax, negative for a credit"),
        ),
        key=("month", "service"),
        rules=(one_for_each_key,),
        never_has=("kind", "amount"),
    ),
    BILLED_RATES,
    FileType(
        "yield",
        label="Treasury yields",
        template="treasury.csv",
        columns=(
            Column("observation_date", Dates(of_days=True), other_names=("Date", "Time Period")),
            Column(
                "DGS2",
                YIELD,
                other_names=("2 Yr", "RIFLGFCY02_N.B"),
                stored_as="percent",
                about="The two-year constant-maturity yield, in percent",
            ),
        ),
        key=("observation_date",),
        rules=(observed_daily, in_percent, one_for_each_key),
        published=True,
        look_alike=look_alike,
    ),
    FileType(
        "interest_series",
        label="interest series",
        template="interest-series.csv",
        columns=(
            MONTH,
            Column("series", Text(), about="The name that interest.series gives, such as prime"),
            Column("percent", SERIES_RATE, about="The annual rate, in percent"),
        ),
        key=("month", "series"),
        rules=(by_series, one_for_each_key),
    ),
    FileType(
        "control_balance",
        label="control balances",
        template="control-balances.csv",
        columns=(
            MONTH,
            DEFERRAL,
            Column("control_balance", MONEY, stored_as="cents"),
            SOURCE,
            Column("interest", MONEY, required=False, about="The source's own interest for the month; never posted"),
        ),
        key=("month", "deferral", "source"),
        rules=(one_for_each_key,),
    ),
    FileType(
        "reconciling_item",
        label="reconciling items",
        template="reconciling-items.csv",
        columns=(
            MONTH,
            DEFERRAL,
            Column("reconciling_amount", MONEY, stored_as="cents"),
            Column("explanation", Text()),
            SOURCE,
            Column("until", Dates(), required=False, about="The item's last month; its own month if blank"),
        ),
        key=("month", "deferral", "source"),
        rules=(until_not_before_month,),
    ),
    *SUBLEDGER_TYPES,
)

TEMPLATES = {file_type.template: ",".join(column.name for column in file_type.columns) for file_type in FILE_TYPES}
"""The header line of each empty input file, without a line end, by the file's name."""


FILE_TYPE_NAMED = {file_type.name: file_type for file_type in FILE_TYPES}
