"""Supply contracts, the capacity prices that true them up, each month's allocations of load, and the settings."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Annotated, Literal, NamedTuple

from reconcile.accounting.chart import Chart
from reconcile.accounting.names import company, fold
from reconcile.accounting.records import Record
from reconcile.accounting.settings import Section, Within, setting
from reconcile.accounting.units import Month, round_to
from reconcile.errors import Fault
from reconcile.reading.cells.numbers import Unit
from reconcile.reading.cells.words import Vocabulary
from reconcile.reading.file_types import MONEY, MONTH, Column, Dates, Numbers, Text, Words
from reconcile.reading.findings import Findings
from reconcile.subledgers.computed import Sources, capacity_cost, months_of_energy_year, parsed, true_up_per_mwh
from reconcile.subledgers.declaration import ENERGY_YEAR, SERVICE, Lookalike, RecordFile, Row, price, quantity

_STATUSES = ("preliminary", "final", "correction")
_SUMMER = range(6, 10)


class SettlementTerms(Section, name="settlement"):
    mode: Literal["post", "check"] = setting(
        "Settlement mode",
        'Whether supplier payments are computed and posted ("post"), or only compared with invoices ("check")',
        default="post",
        source="Default",
    )
    ancillary_per_mwh: Annotated[Decimal, Within(0, 1000, "dollars per MWh")] = setting(
        "Ancillary services payment",
        "Paid to CIEP suppliers for ancillary services",
        default=Decimal("6.00"),
        usual=("1", "50"),
        source="The ancillary services payment in the utilities' BGS addenda",
    )
    standby_per_mwh: Annotated[Decimal, Within(0, 1000, "dollars per MWh")] = setting(
        "Standby payment",
        "The standby fee paid to CIEP suppliers",
        default=Decimal("0.15"),
        usual=("0.02", "1"),
        source="The CIEP Standby Fee in the utilities' BGS addenda",
    )
    pricing_node: str | None = setting(
        "Pricing node", "The name or id of CIEP's node, if hourly prices have several", example='"PSEG"'
    )
    load_area: str | None = setting(
        "Load area", "CIEP's load area or zone, if hourly loads have several", example='"PS"'
    )


class Contract(NamedTuple):
    supplier: str
    service: str
    auction: str
    start: Month
    end: Month
    tranches: int
    price: Decimal
    """In dollars per MWh for RSCP, and per MW-day for CIEP."""
    summer_factor: Decimal
    winter_factor: Decimal
    replaces: str | None
    """The defaulter whose tranches it takes over. They count in the total as the defaulter's."""
    start_day: int | None
    """The day of `start` on which a takeover begins, if not the first."""
    stops: date | None
    """The first day not served, if the supplier has defaulted. `contracts_of` sets it."""
    record: Record

    @property
    def first_day(self) -> date:
        return self.start.first_day.replace(day=self.start_day or 1)

    @property
    def since(self) -> str:
        return str(self.first_day if self.start_day else self.start)

    def days_contracted(self, month: Month) -> int:
        """Of a month in which it is in force."""
        return (month.last_day - max(month.first_day, self.first_day)).days + 1

    def days_served(self, month: Month) -> int:
        days = self.days_contracted(month)
        return (
            days if self.stops is None else max(min((self.stops - max(month.first_day, self.first_day)).days, days), 0)
        )

    def in_force(self, month: Month, service: str) -> bool:
        return self.service == service and self.start <= month <= self.end and self.tranches > 0

    def seasonal_factor(self, month: Month) -> Decimal:
        return self.summer_factor if month.number in _SUMMER else self.winter_factor


def tranches_held(contracts: Iterable[Contract], month: Month, service: str) -> int:
    return sum(own.tranches for own in contracts if own.in_force(month, service) and not own.replaces)


@dataclass(frozen=True)
class Capacity:
    """The capacity prices, in dollars per MW-day, of one auction's contracts in one energy year."""

    energy_year: int
    service: str
    auction: str
    zonal_price: Decimal
    proxy_price: Decimal
    obligation_mw: Decimal | None
    forecast_mwh: Decimal | None
    record: Record

    @property
    def per_mw_day(self) -> Decimal:
        return self.zonal_price - self.proxy_price

    @cached_property
    def days(self) -> int:
        return sum(month.last_day.day for month in months_of_energy_year(self.energy_year))

    @property
    def annual_cost(self) -> Fraction:
        """In dollars, as if all the tranches were eligible. RSCP only."""
        return capacity_cost(Fraction(self.per_mw_day), Fraction(given(self.obligation_mw)), self.days)

    @cached_property
    def per_mwh(self) -> Decimal:
        """RSCP only."""
        return true_up_per_mwh(self.annual_cost, Fraction(given(self.forecast_mwh)), round_to)


def month_trued_up(reference: str) -> Month | None:
    """The month of delivery, if a posting's reference begins with the name of a final or corrected allocation."""
    found = re.match(r"(\d{4}-(?:0[1-9]|1[0-2])) (?:final|correction of)", reference)
    return Month(found[1]) if found else None


def is_preliminary(reference: str) -> bool:
    return bool(re.match(r"\d{4}-\d\d preliminary;", reference))


def settled_by(allocations: Iterable[Record], through: Month) -> set[tuple[Month, str]]:
    """The months and services whose final or corrected allocation is on a statement of `through` or earlier."""
    later = (own for own in parsed(Allocation, allocations) if own.status != "preliminary")
    return {(own.month, own.service) for own in later if own.posts_in <= through}


class Allocation(NamedTuple):
    """A month's whole quantity for one service, as it was known by a statement month."""

    month: Month
    statement_month: Month
    service: str
    status: str
    mwh: Decimal
    total_tranches: int | None
    obligation_mw: Decimal | None
    energy_cost: Decimal | None
    eligible_mwh: Decimal | None
    record: Record

    @property
    def name(self) -> str:
        name = f"{self.month} {self.status}"
        return f"{name} of {self.statement_month}" if self.status == "correction" else name

    @property
    def posts_in(self) -> Month:
        """The preliminary cost posts in its own month, to match that month's revenue."""
        return self.month if self.status == "preliminary" else self.statement_month


def given(figure: Decimal | None) -> Decimal:
    """Returns a figure that the file's row rules require for this service."""
    if figure is None:
        raise ValueError("a record is missing a figure that its service needs")
    return figure


def allocations_by_month(sources: Sources) -> dict[tuple[Month, str], list[Allocation]]:
    """Each month and service's allocations, in the order in which they apply."""
    grouped = defaultdict(list)
    allocations = sources.parsed_each(Allocation, "allocation")
    for allocation in sorted(allocations, key=lambda row: (row.statement_month, _STATUSES.index(row.status))):
        grouped[allocation.month, allocation.service].append(allocation)
    return dict(sorted(grouped.items()))


def _check_contract(values: Row) -> Iterator[Fault]:
    if len(values["start"]) > 7 and "replaces" not in values:
        problem = "this is not the start of a month. Give a whole month, as YYYY-MM, or name a defaulter in replaces."
        yield Fault(problem, column="start", code="not_a_whole_month")
    if fold(values.get("replaces", "")) == fold(values["supplier"]):
        yield Fault("a supplier cannot replace itself. Name the defaulter.", column="replaces", code="replaces_itself")
    if values["end"] < values["start"][:7]:
        problem = f"the contract ends before it starts, in {values['start']}. Correct one of the two."
        yield Fault(problem, column="end", code="contract_ends_before_start")
    for name in ("summer_factor", "winter_factor"):
        if values["service"] == "CIEP" and values[name] != "1":
            yield Fault("a CIEP contract has no seasonal factors. Leave it blank.", column=name, code="factor_for_ciep")
        elif values[name] == "0":
            yield Fault("a factor of zero would pay nothing. Leave it blank for 1.", column=name, code="factor_is_zero")


def _check_capacity(values: Row) -> Iterator[Fault]:
    for name in ("obligation_mw", "forecast_mwh"):
        if values["service"] == "RSCP" and values.get(name, "0") == "0":
            yield Fault(f"an RSCP true-up needs the year's {name}. Fill it in.", column=name, code="needed_for_service")


def _check_allocation(values: Row) -> Iterator[Fault]:
    if values["statement_month"] < values["month"]:
        problem = f"this is before the month of delivery, {values['month']}. Correct one of the two."
        yield Fault(problem, column="statement_month", code="statement_before_delivery")
    if values.get("total_tranches") == "0":
        problem = "this cannot be zero. Leave it blank to use the contracts' sum."
        yield Fault(problem, column="total_tranches", code="total_tranches_is_zero")
    for name in ("obligation_mw", "eligible_mwh"):
        if values["service"] == "CIEP" and name not in values:
            yield Fault(f"a CIEP allocation needs its {name}. Fill it in.", column=name, code="needed_for_service")


def _key_corrections(records: list[Record], _: Findings) -> list[Record]:
    """Keys a correction by its statement month too, because a month can have any number of them."""
    return [
        row._replace(key=f"{row.key} {row.values['statement_month']}") if row.values["status"] == "correction" else row
        for row in records
    ]


def _split_starts(records: list[Record], _: Findings) -> list[Record]:
    """Keeps a takeover's day apart, so that every contract's start is a month. Its key has both."""
    return [
        row._replace(values={**row.values, "start": start[:7], "start_day": start[8:]}) if start[8:] else row
        for row in records
        for start in [row.values["start"]]
    ]


def _statuses(_: Chart) -> Vocabulary:
    others = {"prelim": "preliminary", "corrected": "correction"}
    return Vocabulary("a status", {status: status for status in _STATUSES} | others)


_AUCTION = Column("auction", Text(often_a_year=True), about="Usually its year")
_MW, _MWH, _TRANCHES = quantity("MW", 10**6), quantity("MWh", 10**9), quantity("tranches", 10_000)
_FACTOR = Numbers(places=8, below=5, too_large="a factor is near 1, such as 1.0250.", unit=Unit("x", 4), signed=False)

CONTRACTS = RecordFile(
    name="contract",
    label="contracts",
    columns=(
        Column("supplier", Text()),
        SERVICE,
        _AUCTION,
        Column("start", Dates(keeps_day=True), about="The first month of delivery, or a takeover's first day"),
        Column("end", Dates(edge="end"), about="The last month of delivery"),
        Column("tranches", _TRANCHES),
        Column("price", price("MWh", "MW-day"), about="In $/MWh for RSCP, and $/MW-day for CIEP"),
        Column("summer_factor", _FACTOR, required=False, default="1", about="RSCP's factor for June to September"),
        Column("winter_factor", _FACTOR, required=False, default="1", about="RSCP's factor for the other months"),
        Column("replaces", Text(), required=False, about="The defaulter whose tranches it takes over"),
    ),
    key=("service", "start", "auction", "supplier"),
    customer=None,
    whole_numbers=("tranches",),
    check_row=_check_contract,
    rules=(_split_starts,),
    lookalikes=(
        Lookalike(
            "supplier",
            lambda v: (v["service"], v["start"], v.get("start_day"), fold(v["auction"]), company(v["supplier"])),
        ),
    ),
)
CAPACITY = RecordFile(
    name="capacity",
    label="capacity",
    columns=(
        ENERGY_YEAR,
        SERVICE,
        _AUCTION,
        Column("zonal_price", price("MW-day"), about="PJM's final capacity price, in $/MW-day"),
        Column("proxy_price", price("MW-day"), about="The auction's proxy price, in $/MW-day"),
        Column("obligation_mw", _MW, required=False, about="The year's generation obligation; RSCP needs it"),
        Column("forecast_mwh", _MWH, required=False, about="The year's forecast usage; RSCP needs it"),
    ),
    key=("energy_year", "service", "auction"),
    customer=None,
    check_row=_check_capacity,
)
ALLOCATIONS = RecordFile(
    name="allocation",
    label="allocations",
    columns=(
        replace(MONTH, about="The month of delivery"),
        Column("statement_month", Dates(), about="The month of the statement that pays it"),
        SERVICE,
        Column("status", Words(_statuses), about="preliminary, final or correction"),
        Column("mwh", _MWH, about="The service's whole quantity for the month"),
        Column("total_tranches", _TRANCHES, required=False, about="If blank, the sum of the contracts in force"),
        Column("obligation_mw", _MW, required=False, about="The capacity obligation; CIEP needs it"),
        Column("energy_cost", replace(MONEY, places=6), required=False, about="CIEP's; if blank, from hourly files"),
        Column("eligible_mwh", _MWH, required=False, about="Eligible for the standby fee; CIEP needs it"),
    ),
    key=("month", "service", "status"),
    customer=None,
    whole_numbers=("total_tranches",),
    check_row=_check_allocation,
    rules=(_key_corrections,),
)
