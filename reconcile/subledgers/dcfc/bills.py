"""The fast-charging kWh program: each station's bill by demand and by kWh, and the transfer for implementation cost."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import cache
from typing import Annotated, NamedTuple

from reconcile.accounting.chart import SERVICES, Kind, ProgramDeferral
from reconcile.accounting.names import in_number_order
from reconcile.accounting.postings import Heading
from reconcile.accounting.records import Record
from reconcile.accounting.settings import Section, Within, Years, setting
from reconcile.accounting.units import Month, dollars
from reconcile.rendering.table import ComputedPostings, Link, Report, padded
from reconcile.reports.declaration import MONTH_RANGE, UPPER, Parameter, ReportType
from reconcile.subledgers.computed import Computed, Sources, file_and_row, parsed, product_cents
from reconcile.subledgers.declaration import SubledgerBook
from reconcile.subledgers.reporting import Listing, Selection, months_form, name_filter, program_listing, row_of
from reconcile.subledgers.unlikely import grouped

IMPLEMENTATION = "DCFC-IMPLEMENTATION"
_DIFFERENCE, _TRANSFER = "dcfc_difference", "dcfc_transfer"
_QUANTITIES = "kwh", "capacity_kw", "transmission_kw"
_BY_SERVICE = {service: f"DCFC-{service}" for service in SERVICES}
DEFERRALS = (
    *(
        ProgramDeferral(name, f"Fast Charging, {service}", (service,), billed_by_kwh=True, recovered_by="DCFC rate")
        for service, name in _BY_SERVICE.items()
    ),
    ProgramDeferral(IMPLEMENTATION, "Fast Charging, Implementation", recovered_by="DCFC rate"),
)
KINDS = (
    Kind(_DIFFERENCE, "DCFC billing differences", "revenue", -1, _BY_SERVICE),
    Kind(_TRANSFER, "DCFC implementation transfers", "transfer", 1, _BY_SERVICE | {IMPLEMENTATION: IMPLEMENTATION}),
)
IMPLEMENTATION_COST = Kind(
    "dcfc_implementation_cost",
    "DCFC implementation costs",
    "cost",
    1,
    dict.fromkeys(SERVICES, IMPLEMENTATION),
    listed_after="ordered_adjustment",
)


class DcfcTerms(Section, name="dcfc", title="Fast charging (DCFC)"):
    contingency_per_kwh: Annotated[Decimal, Within("0", "0.5", "dollars per kWh")] = setting(
        "DCFC contingency",
        "The contingency in the DCFC kWh rate",
        default=Decimal("0.01"),
        usual=("0.001", "0.1"),
        source="PSE&G's 2025 BGS addendum, section III.B",
    )
    plug_share_percent: Annotated[Decimal, Within(0, 100, "percent")] = setting(
        "Per-plug share",
        "The per-plug incentive's share of capacity charges",
        default=Decimal(75),
        usual=("5", "100"),
        assumed="RECO's filing says up to 75%; this pays the full share",
    )
    plug_cap: Annotated[Decimal, Within(0, 10_000_000, "dollars")] = setting(
        "Per-plug cap",
        "The largest incentive for one plug in an energy year",
        default=Decimal(12600),
        usual=("500", "200000"),
        source="RECO's 2025 BGS addendum, section K",
    )
    plug_energy_years: Years = setting(
        "Per-plug years",
        "The energy years of the per-plug program",
        default=(2025, 2026),
        source="RECO's 2025 BGS addendum, section K",
    )


class DcfcRate(NamedTuple):
    month: Month
    service: str
    capacity_per_kw: Decimal
    transmission_per_kw: Decimal
    kwh_rate: Decimal
    implementation_per_kwh: Decimal
    record: Record


class StationBill(NamedTuple):
    month: Month
    service: str
    station: str
    kwh: Decimal
    capacity_kw: Decimal
    transmission_kw: Decimal
    rate: DcfcRate
    record: Record

    @property
    def demand_method_cents(self) -> int:
        capacity = product_cents(self.capacity_kw, self.rate.capacity_per_kw)
        return capacity + product_cents(self.transmission_kw, self.rate.transmission_per_kw)

    @property
    def kwh_method_cents(self) -> int:
        return product_cents(self.kwh, self.rate.kwh_rate)

    @property
    def difference_cents(self) -> int:
        """Added to the station's bill."""
        return self.kwh_method_cents - self.demand_method_cents

    @property
    def transfer_cents(self) -> int:
        return product_cents(self.kwh, self.rate.implementation_per_kwh)


def rate_in_force(rates: Iterable[DcfcRate], month: Month, service: str) -> DcfcRate | None:
    earlier = (rate for rate in rates if rate.service == service and rate.month <= month)
    return max(earlier, key=lambda rate: rate.month, default=None)


def station_bills(sources: Sources) -> Iterator[StationBill]:
    rates = parsed(DcfcRate, sources.each("dcfc_rate"))

    @cache
    def in_force(month: str, service: str) -> tuple[Month, DcfcRate | None]:
        return Month(month), rate_in_force(rates, Month(month), service)

    for record in sources.each("dcfc_bill"):
        v = record.values
        month, rate = in_force(v["month"], v["service"])
        if rate is None:
            problem = f"no {v['service']} DCFC rate is in force in {month}. Import the rates with the bills."
            sources.refuse(record, problem, code="no_dcfc_rate")
        else:
            figures = Decimal(v["kwh"]), Decimal(v["capacity_kw"]), Decimal(v["transmission_kw"])
            yield StationBill(month, rate.service, v["station"], *figures, rate, record)


def _priced(book: SubledgerBook, bills: Iterable[Record]) -> list[StationBill]:
    records = {"dcfc_rate": book.records("dcfc_rate"), "dcfc_bill": bills}
    return list(station_bills(Sources({type: {r.key: [r] for r in own} for type, own in records.items()})))


def _month_totals(bills: Sequence[Record]) -> list[Record]:
    totals = []
    for own in grouped(bills, lambda values: (values["month"], values["service"])):
        sums = {name: f"{sum(Decimal(bill.values[name]) for bill in own):f}" for name in _QUANTITIES}
        totals.append(own[0]._replace(values={**own[0].values, **sums, "station": ""}))
    return totals


def month_totals(book: SubledgerBook) -> list[StationBill]:
    """Each month and service's kWh and kW, as one bill. Its amounts are not the sum of the rounded ones."""
    return _priced(book, book.summary("dcfc_bill", _month_totals))


def dcfc_postings(sources: Sources) -> Iterator[Computed]:
    terms = {}  # Worked out once for each month and service, because a file can have 100,000 bills.
    new = tuple.__new__  # In half the time of `Computed` itself.
    for bill in station_bills(sources):
        if (where := (bill.month, bill.service)) not in terms:
            rate, source = bill.rate, file_and_row(bill.rate.record).replace("%", "%%")
            terms[where] = (
                (
                    Heading(*where, _DIFFERENCE),
                    Heading(*where, _TRANSFER),
                    Heading(bill.month, IMPLEMENTATION, _TRANSFER),
                ),
                f"%(kwh)s kWh x {rate.kwh_rate:f} - [%(capacity_kw)s kW x {rate.capacity_per_kw:f} + "
                f"%(transmission_kw)s kW x {rate.transmission_per_kw:f}], each rounded; rates from {source}",
                f"%(kwh)s kWh x {rate.implementation_per_kwh:f}; rate from {source}",
            )
        (billed, transferred, implementation), of_difference, of_transfer = terms[where]
        station, record, transfer = bill.station, bill.record, bill.transfer_cents
        source_id, row, formula = record.source_id or 0, record.row, of_transfer % record.values
        difference, working = bill.difference_cents, of_difference % record.values
        yield new(Computed, (billed, station, "", difference, working, source_id, row, None))
        yield new(Computed, (transferred, station, "", transfer, formula, source_id, row, None))
        yield new(Computed, (implementation, station, "", -transfer, formula, source_id, row, None))


def _report(
    book: SubledgerBook, since: Month | None, until: Month | None, station: str | None, service: str | None
) -> Report:
    selection = Selection(since, until, station)
    bills = [
        bill
        for bill in _priced(book, book.records_in("dcfc_bill", since, until))
        if selection.has(bill.month, bill.station)
    ]
    bills = [bill for bill in bills if service in (None, bill.service)]

    def posted(kind: str) -> Callable[[StationBill], Link]:
        return lambda bill: ComputedPostings(bill.month, (kind,), bill.service, counterparty=bill.station)

    rows = Listing(sorted(bills, key=lambda bill: (bill.month, bill.service, in_number_order(bill.station))))
    rows.add("month", "Month", "word", lambda b: b.month)
    rows.add("service", "Service", "word", lambda b: b.service)
    rows.add("station", "Station", "text", lambda b: b.station)
    rows.add("billed_kwh", "kWh", "sum", lambda b: b.kwh, lambda b: row_of(b.record))
    rows.add("capacity_kw", "Cap. kW", "figure", lambda b: b.capacity_kw, lambda b: row_of(b.record))
    rows.add("transmission_kw", "Trans. kW", "figure", lambda b: b.transmission_kw, lambda b: row_of(b.record))
    rows.add("demand_method", "Demand method", "sum", lambda b: dollars(b.demand_method_cents))
    rows.add("kwh_rate", "$/kWh", "figure", lambda b: padded(b.rate.kwh_rate, 6), lambda b: row_of(b.rate.record))
    rows.add("kwh_method", "kWh method", "sum", lambda b: dollars(b.kwh_method_cents))
    rows.add("difference", "Difference", "sum", lambda b: dollars(b.difference_cents), posted(_DIFFERENCE))
    rows.add("transfer", "Transfer", "sum", lambda b: dollars(b.transfer_cents), posted(_TRANSFER))
    notes = [
        "The difference, kWh method less demand method, is added to the station's bill before tax; parentheses are a "
        "credit. The transfer is the part of the kWh rate that pays for implementation.",
        *(
            f"{rate.service} from {rate.month}: {rate.capacity_per_kw:f} $/kW for capacity, "
            f"{rate.transmission_per_kw:f} $/kW for transmission, {rate.implementation_per_kwh:f} $/kWh transferred."
            for _, rate in sorted({bill.rate.record.key: bill.rate for bill in bills}.items())
        ),
    ]
    table = rows.table("bills", "Bills", "The book has no such DCFC bills.")
    return program_listing(book.group, "DCFC bills both ways", "Bills", {b.month for b in bills}, [table], *notes)


_EMPTY = "The book has no DCFC bills. It needs the stations' kWh and kW for each month, and the DCFC rates."
BILLS = ReportType(
    name="dcfc-bills",
    title="DCFC bills",
    group="Programs",
    summary="each station's bill by demand and by kWh, and the difference",
    page="/programs/dcfc-bills",
    build=_report,
    parameters=(
        *MONTH_RANGE,
        name_filter("station"),
        Parameter("service", "Service", UPPER, help="only this service", choices=SERVICES),
    ),
    example="--month 2025-03 --csv",
    prefill=lambda book, _: months_form(book.months("dcfc_bill"), _EMPTY, latest_only=True),
)
