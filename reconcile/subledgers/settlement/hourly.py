"""CIEP's energy cost: PJM's real-time price times the load, hour by hour.

The hourly files are read as PJM's Data Miner downloads them, or as Excel saves them again.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal, localcontext
from functools import cached_property, lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from reconcile.accounting.names import fold
from reconcile.accounting.records import Record
from reconcile.accounting.units import Month
from reconcile.errors import Refused
from reconcile.reading.cells.spelling import heading_words
from reconcile.reading.cells.words import yes_or_no
from reconcile.reading.file_types import Column, Text, Words
from reconcile.reading.findings import Findings
from reconcile.subledgers.computed import Sources
from reconcile.subledgers.declaration import RecordFile, price, quantity
from reconcile.subledgers.settlement.contracts import SettlementTerms

_EASTERN = ZoneInfo("America/New_York")
_HOUR_FORM = "%Y-%m-%dT%H"
"""An hour is identified by its start in UTC, because one Eastern hour occurs twice in November."""
_TIME = "datetime_beginning_utc"
_FORMS = [
    f"%m/%d/{year}{time}" for year in ("%Y", "%y") for time in (" %I:%M:%S %p", " %H:%M", " %I:%M %p", " %H:%M:%S", "")
]
_MOST_NAMED = 6
_SERIES = {
    "prices": ("price", "settlement.pricing_node", ("pnode_name", "pnode_id")),
    "loads": ("mw", "settlement.load_area", ("load_area", "zone")),
}
"""The figure's column, the setting that names the place, and the columns in which to look for that name, in order."""


def _local_time_objection(heading: str) -> str | None:
    if {"ept", "est", "edt", "et", "eastern", "local"}.isdisjoint(heading_words(heading).split()):
        return None
    return (
        f'"{heading.strip()}" is in Eastern time, which is behind UTC and repeats an hour each fall, so it cannot be '
        f"used for {_TIME}. Download the file again with that column."
    )


def _moment(text: str) -> datetime | None:
    for form in _FORMS:
        try:
            return datetime.strptime(text, form).replace(tzinfo=UTC)
        except ValueError:
            continue
    from dateutil.parser import isoparse  # Every command loads this module, and few need the parser.

    try:
        moment = isoparse(text)
    except (ValueError, OverflowError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


@lru_cache(maxsize=20_000)
def _hour(text: str) -> str | None:
    """Reads the start of an hour. A workbook's time can be a fraction of a second early."""
    moment = _moment(" ".join(text.split()))
    if moment is None or not 1990 <= moment.year <= 2099:
        return None
    moment = moment.astimezone(UTC) + timedelta(seconds=1)
    return f"{moment:{_HOUR_FORM}}" if moment.minute == 0 and moment.second <= 2 else None


def _current_rows(records: list[Record], findings: Findings) -> list[Record]:
    """Drops a price's earlier versions, which PJM keeps in the file with row_is_current false."""
    current = [record for record in records if record.values.get("row_is_current") != "no"]
    if not current:
        findings.fault("row_is_current is false in every row. Download the current rows.", code="no_current_rows")
    elif superseded := len(records) - len(current):
        findings.notice(f"skipped {superseded:,} superseded {'row' if superseded == 1 else 'rows'}.")
    return current


def _key_by_hour(records: list[Record], findings: Findings) -> list[Record]:
    """Keys each row by its hour and its place, and refuses a second row for the same two."""
    valid: dict[str, Record] = {}
    for record in records:
        typed = record.values[_TIME]
        if (hour := _hour(typed)) is None:
            problem = "this is not the beginning of an hour, such as 11/2/2025 5:00:00 AM. Download the hourly file."
            findings.fault(problem, record.row, _TIME, typed, code="not_an_hour")
        elif (key := f"{hour} {record.key}") in valid:
            problem = f"row {valid[key].row} already has this hour for {record.key}. Keep one."
            findings.fault(problem, record.row, _TIME, typed, code="hour_repeated")
        else:
            values = {name: value for name, value in record.values.items() if name not in (_TIME, "row_is_current")}
            valid[key] = record._replace(key=key, values=values)
    return list(valid.values())


_HOUR = Column(_TIME, Text(), wrong_heading=_local_time_objection, about="The start of the hour, in UTC")
PRICES = RecordFile(
    name="hourly_price",
    label="hourly prices",
    columns=(
        _HOUR,
        Column("pnode_id", Text(identifies=True)),
        Column("pnode_name", Text(), required=False),
        Column("total_lmp_rt", price("MWh", signed=True), stored_as="price", about="The real-time price, in $/MWh"),
        Column("row_is_current", Words(yes_or_no), required=False, about="A superseded row is skipped"),
    ),
    key=("pnode_id",),
    customer=None,
    rules=(_current_rows, _key_by_hour),
    published=True,
)
LOADS = RecordFile(
    name="hourly_load",
    label="hourly loads",
    columns=(
        _HOUR,
        Column("zone", Text(), required=False, about="PJM's zone, whose load areas are added together"),
        Column("load_area", Text()),
        Column("mw", quantity("MW", 10**6), about="CIEP's load in that hour"),
    ),
    key=("load_area",),
    customer=None,
    rules=(_key_by_hour,),
    published=True,
)
HOURLY_TYPES = PRICES.name, LOADS.name


class HourlyCost(NamedTuple):
    dollars: Decimal
    mwh: Decimal
    source: str


def hours_of(month: Month) -> list[str]:
    """The hours of a month in Eastern time, whose days have 23, 24 or 25."""
    start, end = (datetime(m.year, m.number, 1, tzinfo=_EASTERN).astimezone(UTC) for m in (month, month.plus(1)))
    hour = timedelta(hours=1)
    return [f"{start + step * hour:{_HOUR_FORM}}" for step in range((end - start) // hour)]


def _listed(names: Sequence[str]) -> str:
    first = ", ".join(names[:_MOST_NAMED])
    return f"{first} and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else first


def _eastern(hour: str) -> str:
    return f"{datetime.strptime(hour, _HOUR_FORM).replace(tzinfo=UTC).astimezone(_EASTERN):%Y-%m-%d %H:%M %Z}"


def _series(records: Iterable[Record], month: Month, what: str, wanted: str | None) -> tuple[dict[str, Decimal], str]:
    """A month's prices or loads by hour, and the files that they came from. A zone's load is the sum of its areas'."""
    (figure, setting, place_columns), hours, by_place = _SERIES[what], hours_of(month), defaultdict(list)

    def refusal(problem: str, code: str) -> Refused:
        return Refused(f"gives no energy_cost, and the hourly {what} of {month} {problem}", code=code)

    for record in records:
        hour, _, place = record.key.partition(" ")
        if hours[0] <= hour <= hours[-1]:
            by_place[place].append(record)
    if not (places := list(by_place.values())):
        raise refusal("are missing. Fill in energy_cost, or import PJM's hourly files with it", "hourly_files_missing")
    names = _listed(sorted({rows[0].values.get(place_columns[0], place) for place, rows in by_place.items()}))
    if wanted is None and len(places) > 1:
        raise refusal(f"are for several places ({names}). Set {setting} to CIEP's", "hourly_place_ambiguous")
    if wanted is not None:
        matches = ([p for p in places if fold(p[0].values.get(name, "")) == fold(wanted)] for name in place_columns)
        if not (places := next(filter(None, matches), [])):
            raise refusal(f"are for {names}, and not for {wanted}, which {setting} names", "hourly_place_missing")
        if what == "prices" and len(places) > 1:
            raise refusal(f"have several nodes named {wanted}. Set {setting} to a pnode_id", "hourly_place_ambiguous")
    totals = dict.fromkeys(hours, Decimal(0))
    for rows in places:
        own = {record.key.partition(" ")[0]: Decimal(record.values[figure]) for record in rows}
        if missing := [_eastern(hour) for hour in hours if hour not in own]:
            problem = f"are missing {len(missing):,} of the month's {len(hours)} hours: {_listed(missing)}. Import them"
            raise refusal(problem, "hours_missing")
        totals = {hour: totals[hour] + own[hour] for hour in hours}
    return totals, ", ".join(dict.fromkeys(record.file for rows in places for record in rows))


def _by_month(records: Iterable[Record]) -> dict[str, list[Record]]:
    """The hours of a month's first day in UTC are under the month before too."""
    months = defaultdict(list)
    for record in records:
        months[month := record.key[:7]].append(record)
        if record.key[8:10] == "01":
            months[Month(month).plus(-1)].append(record)
    return months


class HourlyCosts:
    def __init__(self, sources: Sources) -> None:
        self._sources = sources

    @cached_property
    def _records(self) -> list[dict[str, list[Record]]]:
        return [_by_month(self._sources.each(type)) for type in HOURLY_TYPES]

    def of(self, month: Month) -> HourlyCost:
        """For a month whose allocation gives no energy_cost. A refusal finishes a sentence about the allocation."""
        terms = self._sources.terms(SettlementTerms, month)
        price_records, load_records = (months.get(month, ()) for months in self._records)
        prices, price_files = _series(price_records, month, "prices", terms.pricing_node)
        loads, load_files = _series(load_records, month, "loads", terms.load_area)
        with localcontext(prec=60):
            dollars = sum((prices[hour] * loads[hour] for hour in prices), Decimal(0))
        source = f"price x load over {len(prices)} hours, from {price_files} and {load_files}"
        return HourlyCost(dollars, sum(loads.values(), Decimal(0)), source)
