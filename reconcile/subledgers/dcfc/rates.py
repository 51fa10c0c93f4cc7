"""The DCFC kWh rate: its development from demand prices and load factors, and its quarterly reset.

The filing allows a reset but gives no method, so the reset's method is assumed.
"""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from reconcile.accounting import typed
from reconcile.accounting.units import Month, billed_cents, figure, round_to, spans
from reconcile.errors import Fault, Invalid, Refused, Remedy
from reconcile.rendering.table import Column, MonthEnd, Page, Report, SourceRow, Table, Value, money
from reconcile.reports.declaration import MONTH, ImportFile, Parameter, Prefill, ReportType, Values, ValueType
from reconcile.reports.spelling import short_month
from reconcile.subledgers.computed import HOURS_A_YEAR, demand_cost_per_kwh, parsed
from reconcile.subledgers.dcfc.bills import DcfcRate, DcfcTerms, StationBill, month_totals, rate_in_force
from reconcile.subledgers.declaration import SubledgerBook
from reconcile.subledgers.reporting import (
    RATE_DECIMALS,
    RateBasis,
    Step,
    month_parameter,
    rate_steps,
    row_of,
    six_places,
    steps_table,
)

ByService = Mapping[str | None, Decimal]
"""The key None has the figure for any service that has none of its own."""

_DEMANDS = ("capacity", "transmission")
_NEW_RATES = ImportFile("save_rates", table="new_rates", what="rates", file_name="dcfc-rates-{effective}")
_EFFECTIVE = month_parameter("effective", "First month billed", "the first month billed at the new rate")


def _new_rates(month: Month, figures: Mapping[str, Sequence[Value] | None]) -> Table:
    """A table with the columns of a file of DCFC rates. `figures` has the last four, by service."""
    names = ("capacity_per_kw", "transmission_per_kw", "kwh_rate", "implementation_per_kwh")
    headings = ("Capacity, $/kW", "Transmission, $/kW", "Rate, $/kWh", "Implementation, $/kWh")
    columns = [Column("month", "Month", "word"), Column("service", "Service", "word"), *map(Column, names, headings)]
    rows: list[Sequence[Value]] = [(month, service, *own) for service, own in figures.items() if own]
    return Table(_NEW_RATES.table, "Rates to import", columns, rows)


def _next_unbilled(book: SubledgerBook) -> Month:
    billed = book.months("dcfc_bill")
    return billed[-1].plus(1) if billed else book.group.next_cycle.effective


class _DemandCost(NamedTuple):
    per_kw_month: Decimal
    load_factor_percent: Decimal
    link: SourceRow | None
    """The book's rate, if the price came from it."""

    @property
    def per_kwh(self) -> Decimal:
        exact = demand_cost_per_kwh(Fraction(self.per_kw_month), Fraction(self.load_factor_percent))
        return round_to(exact, RATE_DECIMALS)

    @property
    def steps(self) -> list[Step]:
        return [
            Step("Price, $/kW-month", "As given, or the book's DCFC rate", self.per_kw_month, self.link),
            Step("Load factor, %", "As given", self.load_factor_percent),
            Step("Average cost, $/kWh", f"12 x line 1 / {HOURS_A_YEAR:,} / line 2", self.per_kwh),
        ]


def _not_given(name: str, service: str, unit: str, problem: str = "") -> Fault:
    command, api = f"Give --{name.replace('_', '-')} {service}={unit}.", f"Give {name} as {service}={unit}."
    remedy = Remedy(command, f"Fill in the {service} {name.replace('_', ' ')}.", api)
    return Fault(problem, code="figure_not_given", remedy=remedy)


def _booked_rates(book: SubledgerBook, month: Month) -> dict[str, DcfcRate]:
    """The book's rate in force in a month, for each service that has one."""
    rates = parsed(DcfcRate, book.records("dcfc_rate"))
    return {service: rate for service in book.group.settings.services if (rate := rate_in_force(rates, month, service))}


def _demand_costs(book: SubledgerBook, month: Month, given: Mapping[str, ByService]) -> dict[str, list[_DemandCost]]:
    """The capacity and transmission costs of each service that is given a capacity load factor."""
    services, rates = book.group.settings.services, _booked_rates(book, month)
    if unknown := {name for figures in given.values() for name in figures if name and name not in services}:
        problem = f"This book has no {min(unknown)} service. Use {' or '.join(services)}."
        raise Invalid(problem, code="service_not_in_book")
    costs: dict[str, list[_DemandCost]] = {}
    faults = []
    for service in services:
        own = {name: figures.get(service, figures.get(None)) for name, figures in given.items()}
        if own["capacity_load_factor"] is None:
            continue
        for what in _DEMANDS:
            price, percent, link = own[f"{what}_price"], own[f"{what}_load_factor"], None
            if price is None and (booked := rates.get(service)):
                price, link = getattr(booked, f"{what}_per_kw"), row_of(booked.record)
            if price is None:
                problem = f"No {service} DCFC rate is in force in {month}."
                faults.append(_not_given(f"{what}_price", service, "PRICE", problem))
            if percent is None:
                faults.append(_not_given(f"{what}_load_factor", service, "PERCENT"))
            elif price is not None:
                costs.setdefault(service, []).append(_DemandCost(price, percent, link))
    if faults:
        raise Invalid("The rate cannot be developed yet:", faults, code="figure_not_given")
    return costs


def _development(
    book: SubledgerBook, effective: Month, implementation_cost: Decimal, implementation_kwh: Decimal, **given: ByService
) -> Report:
    """Each term of a rate is rounded before they are added."""
    settings, by_service = book.group.settings, _demand_costs(book, effective, given)
    implementation = round_to(Fraction(implementation_cost) / Fraction(implementation_kwh), RATE_DECIMALS)
    contingency, tax = settings.on(effective).of(DcfcTerms).contingency_per_kwh, settings.sales_tax_percent(effective)
    spread, columns, rates = f"${figure(implementation_cost)} / {figure(implementation_kwh)} kWh", {}, {}
    for service, (capacity, transmission) in by_service.items():
        demand = capacity.per_kwh + transmission.per_kwh
        rate = demand + implementation + contingency
        rates[service] = capacity.per_kw_month, transmission.per_kw_month, six_places(rate), implementation
        columns[Column(service, service)] = [
            *capacity.steps,
            Step("Transmission cost", "Line 3, transmission", transmission.per_kwh),
            Step("Capacity and transmission", "Line 3 + line 4", demand),
            Step("Implementation", spread, implementation),
            Step("Contingency", "The settings", six_places(contingency)),
            *rate_steps("Rate", "Line 5 + line 6 + line 7", rate, 8, tax),
        ]
    columns |= {Column(f"{name}_transmission", f"{name} trans."): own[1].steps for name, own in by_service.items()}
    return Report(
        "Development of the DCFC kWh rate",
        f"For bills from {short_month(effective)}.",
        settings.company,
        [steps_table("development", "Development", columns), _new_rates(effective, rates)],
        ["Lines 1 to 3 of a service's own column are for capacity. Lines 3 and 6 are rounded to six decimals."],
    )


def _development_form(book: SubledgerBook, given: Values) -> Prefill:
    month = given["effective"] or _next_unbilled(book)
    hints = {
        f"{service}_{what}_price": f"If blank, the book's {figure(getattr(rate, f'{what}_per_kw'))}"
        for service, rate in _booked_rates(book, month).items()
        for what in _DEMANDS
    }
    return Prefill(defaults={"effective": month}, hints=hints)


def _demand_parameters(what: str) -> tuple[Parameter, Parameter]:
    return (
        Parameter(
            f"{what}_load_factor",
            f"{what.capitalize()} load factor, %",
            ValueType(typed.load_factor, "PERCENT"),
            help=f"the stations' load factor on their {what} kW",
            required=True,
            per_service=True,
        ),
        Parameter(
            f"{what}_price",
            f"{what.capitalize()} price, $/kW-month",
            ValueType(typed.number, "PRICE"),
            help="in $/kW-month (default: the book's DCFC rate)",
            per_service=True,
        ),
    )


DEVELOPMENT = ReportType(
    name="dcfc-rate",
    title="DCFC rate development",
    group="Programs",
    summary="the development of the DCFC kWh rate",
    about="A kWh rate from demand prices, load factors and implementation cost. A service left blank is left out.",
    page="/programs/dcfc-rate",
    file_name="dcfc-rate-{effective}",
    build=_development,
    parameters=(
        _EFFECTIVE,
        Parameter(
            "implementation_cost",
            "Implementation cost, $",
            ValueType(typed.number, "DOLLARS"),
            help="the cost to recover through the rate",
            required=True,
        ),
        Parameter(
            "implementation_kwh",
            "Spread over, kWh",
            ValueType(typed.kwh, "KWH"),
            help="the kWh of all services over which it is spread",
            required=True,
        ),
        *_demand_parameters("capacity"),
        *_demand_parameters("transmission"),
    ),
    example="--effective 2025-06 --capacity-load-factor 80 --transmission-load-factor 81 "
    "--implementation-cost 400000 --implementation-kwh 12488000 --capacity-price CIEP=11.5118",
    prefill=_development_form,
    import_file=_NEW_RATES,
)


def _reset(
    basis: RateBasis, rates: Sequence[DcfcRate], bills: Sequence[StationBill], months: Sequence[Month], notes: list[str]
) -> tuple[list[Step], Sequence[Value] | None]:
    """Works out one service's new rate. Returns the steps, and the row to import unless a figure is missing."""
    group, deferral = basis.group, basis.deferral
    latest, effective, settings = max(bills, key=lambda bill: bill.month), months[0], group.settings
    service, year_before = latest.service, latest.month.plus(-12)
    recent = [(bill.kwh, bill.capacity_kw, bill.transmission_kw) for bill in bills if bill.month > year_before]
    kwh, capacity_kw, transmission_kw = (sum(column, Decimal(0)) for column in zip(*recent, strict=True))
    if not kwh:
        problem = f"The {service} bills of the year to {latest.month} have no kWh, so they give no cost per kWh."
        raise Refused(problem, code="no_dcfc_kwh")

    def demand_per_kwh(rate: DcfcRate) -> Decimal:
        capacity = Fraction(capacity_kw) * Fraction(rate.capacity_per_kw)
        transmission = Fraction(transmission_kw) * Fraction(rate.transmission_per_kw)
        return round_to((capacity + transmission) / Fraction(kwh), RATE_DECIMALS)

    def shortfall_cents(month: Month) -> int:
        rate = rate_in_force(rates, month, service) or latest.rate
        short = demand_per_kwh(rate) + rate.implementation_per_kwh - rate.kwh_rate
        return billed_cents(short, basis.forecast_kwh([month]) or Decimal(0))

    through = max(latest.month, settings.first_month.plus(-1))
    gap = through.plus(1).through(effective.plus(-1))
    balance, gap_kwh = basis.closing_cents(through), basis.forecast_kwh(gap)
    posted = sum(b.activity_cents for b in group.roll_forward(effective).get(deferral, ()) if b.month in gap)
    shortfall = None if gap_kwh is None else sum(map(shortfall_cents, gap))
    projected = None if balance is None or shortfall is None else balance + posted + shortfall
    forecast, recovery = basis.spread(projected, months)
    old = rate_in_force(rates, effective, service) or latest.rate
    implementation, contingency = old.implementation_per_kwh, settings.on(effective).of(DcfcTerms).contingency_per_kwh
    new = None if recovery is None else recovery + demand_per_kwh(old) + implementation + contingency
    gap_postings = Page("/ledger", {"deferral": deferral, "from": gap[0], "until": gap[-1]}) if gap else None
    gap_forecast = basis.forecast_row(gap[0]) if gap else None
    steps = [
        Step("Billed through", "The last bills before the new rate", through),
        Step("Balance then, $", "Roll-forward", money(balance), MonthEnd(deferral, through)),
        Step("Posted since, $", "Roll-forward", money(posted), gap_postings),
        Step("kWh before the new rate", "Forecast, after line 1", gap_kwh, source=gap_forecast),
        Step("Their shortfall, $", "Line 4 x (cost - rate in force)", money(shortfall)),
        Step("Projected balance, $", "Line 2 + line 3 + line 5", money(projected), result=True),
        Step("kWh at the new rate", f"Forecast, {spans(months)}", forecast, source=basis.forecast_row(effective)),
        Step("Balance, $/kWh", "Line 6 / line 7", recovery),
        Step("Capacity and transmission", "Twelve months' kW x prices / kWh", demand_per_kwh(old)),
        Step("Implementation", "The rate in force", six_places(implementation), row_of(old.record)),
        Step("Contingency", "The settings", six_places(contingency)),
        *rate_steps("Rate", "Sum of lines 8 to 11", new, 12, settings.sales_tax_percent(effective)),
    ]
    notes.append(
        f"{service} line 9: ({figure(capacity_kw)} kW x {figure(old.capacity_per_kw)} + "
        f"{figure(transmission_kw)} kW x {figure(old.transmission_per_kw)}) / {figure(kwh)} kWh."
    )
    if new is not None and new < 0:
        notes.append(f"The {service} rate is below zero. Clear the balance by a later month to spread the credit.")
    figures = old.capacity_per_kw, old.transmission_per_kw, six_places(new), six_places(implementation)
    return steps, None if new is None else figures


def _reset_report(book: SubledgerBook, effective: Month, until: Month | None) -> Report:
    """Resets the rate of each service with earlier bills, so as to recover its balance by `until`."""
    group, settings, months = book.group, book.group.settings, effective.through(until or effective.plus(2))
    bills = [bill for bill in month_totals(book) if bill.month < effective]
    if not bills or effective < settings.first_month:
        raise Refused(
            f"The book has no DCFC balance from which to reset a rate for {spans(months)}. Import the bills before "
            f"{effective}. For a first rate, use the DCFC rate development report (dcfc-rate).",
            code="no_dcfc_bills",
        )
    notes = [
        "The method is assumed, since the filing gives none: stations keep the kW per kWh of their last twelve months "
        "of bills, no interest is projected, and the contingency stays in the rate. The cost in line 5 is lines 9 and "
        "10 at each month's own prices. A positive balance is still to collect."
    ]
    needed: list[str] = []
    rates, columns, new_rates = parsed(DcfcRate, book.records("dcfc_rate")), {}, {}
    for service in settings.services:
        if own := [bill for bill in bills if bill.service == service]:
            basis = RateBasis(group, f"DCFC-{service}", needed)
            columns[Column(service, service)], new_rates[service] = _reset(basis, rates, own, months, notes)
    return Report(
        "Reset of the DCFC kWh rate",
        f"For bills from {short_month(effective)}, to clear the projected balance by {short_month(months[-1])}.",
        settings.company,
        [steps_table("reset", "Reset", columns), _new_rates(effective, new_rates)],
        notes,
        list(dict.fromkeys(needed)),
        provisional=any(bill.month >= group.first_open for bill in bills),
    )


RESET = ReportType(
    name="dcfc-reset",
    title="DCFC rate reset",
    group="Programs",
    summary="a new DCFC kWh rate that clears the projected balance",
    page="/programs/dcfc-reset",
    file_name="dcfc-reset-{effective}",
    build=_reset_report,
    parameters=(
        _EFFECTIVE,
        Parameter("until", "Clear it by", MONTH, help="the last month (default: the third)", not_before="effective"),
    ),
    example="--effective 2025-09 --save-rates new.csv",
    prefill=lambda book, _: Prefill(defaults={"effective": _next_unbilled(book)}),
    import_file=_NEW_RATES,
)
