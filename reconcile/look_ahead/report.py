"""The look ahead of a book, as a report: whole tables for scripts, and narrower ones cut from them for people."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from reconcile.accounting.analysis.saved_look_ahead import ExpectedMonth
from reconcile.accounting.roll_forward import known
from reconcile.accounting.units import Month, figure, plain, spans
from reconcile.errors import Invalid, Notice
from reconcile.look_ahead.bills import difference, typical_bills, typical_kwh
from reconcile.look_ahead.projection import assumptions as stated
from reconcile.look_ahead.projection.assumptions import DESIGNED_SERVICE, FIELDS, Assumptions, option, phrase, season_of
from reconcile.look_ahead.projection.closes import MOST_QUARTERS, LookAhead, Projection, look_ahead
from reconcile.operations.book.book import Book
from reconcile.operations.reporting import OpenBook
from reconcile.rate_design.reports import SCENARIO
from reconcile.rendering.table import Column, Links, Report, Table, Value, money
from reconcile.reports.book import source_links
from reconcile.reports.declaration import UPPER, Parameter, ReportType

if TYPE_CHECKING:
    from reconcile.rate_design.saved import Scenario

_SERVICE, _CASE = Column("service", "Service", "word"), Column("case", "Case", "word")
CLOSES = (
    _SERVICE,
    Column("effective", "Effective", "word"),
    Column("through", "Through", "word"),
    Column("until", "Until", "word"),
    Column("file_by", "File by", "word"),
    Column("cost_less_revenue", "Cost less revenue"),
    Column("interest", "Interest"),
    Column("balance", "Balance"),
    Column("to_recover", "To recover"),
    Column("forecast_kwh", "Forecast kWh"),
    Column("uncapped_rate", "Before the cap"),
    Column("cap", "Cap"),
    Column("rate", "Charge"),
    Column("rate_with_tax", "With tax"),
    Column("capped", "Capped", "word"),
    Column("order", "Order", "word"),
    Column("carried_out", "Carried forward"),
    Column("typical_kwh", "kWh a month"),
    Column("billed_rate", "Charge as billed"),
    Column("bill", "Reconciliation"),
    Column("bill_change", "Change"),
    Column("base_rate", "Base charge"),
    Column("base_rate_with_tax", "Base with tax"),
    Column("base_capped", "Base capped", "word"),
    Column("base_interest", "Base interest"),
    Column("base_balance", "Base balance"),
    Column("base_carried_out", "Base carried forward"),
    Column("base_bill", "Base reconciliation"),
    Column("rate_difference", "Difference"),
    Column("bill_difference", "Reconciliation difference"),
    Column("supply_rate", "Supply as billed"),
    Column("supply_bill", "Supply"),
    Column("total_bill", "Total"),
    Column("total_bill_change", "Change in total"),
    Column("base_supply_bill", "Base supply"),
    Column("base_total_bill", "Base total"),
    Column("supply_bill_difference", "Supply difference"),
    Column("total_bill_difference", "Total difference"),
)
_REPRICED = (
    *CLOSES[:2],
    Column("total_bill", "Total at the new prices"),
    Column("saved_total_bill", "Total at the saved prices"),
    Column("supply_bill_difference", "Supply difference"),
    Column("bill_difference", "Reconciliation difference"),
    Column("total_bill_difference", "Total difference"),
)
WARNINGS = (Column("number", "No."), Column("warning", "Before you rely on the figures", "text"))
SUMMARY = (
    _SERVICE,
    _CASE,
    Column("lowest", "Lowest charge"),
    Column("highest", "Highest charge"),
    Column("capped_closes", "Capped closes"),
    Column("interest", "Total interest"),
    Column("balance", "Last balance"),
)
MONTHS = (
    _SERVICE,
    Column("month", "Month", "word"),
    Column("standing", "Figures", "word"),
    Column("kwh", "Sales, kWh"),
    Column("opening", "Opening"),
    Column("cost", "Cost"),
    Column("revenue", "Revenue"),
    Column("reconciliation_revenue", "Charge billed"),
    Column("transfers", "Transfers"),
    Column("interest_percent", "Rate, %"),
    Column("interest", "Interest"),
    Column("closing", "Closing"),
)
CLEARING = (
    _SERVICE,
    _CASE,
    Column("since", "Capped from", "word"),
    Column("capped_closes", "Closes at the cap"),
    Column("most_carried", "Most carried forward"),
    Column("clears", "Clears", "word"),
    Column("through", "By the end of", "word"),
    Column("quarters", "Quarters"),
    Column("lacking", "Why it is not known", "text"),
)
ASSUMED = (
    _SERVICE,
    Column("subject", "Assumption", "word"),
    _CASE,
    Column("months", "Months", "text"),
    Column("value", "Assumed value", "text"),
    Column("source", "From", "text"),
)
_NOTES = (
    "Charges are in dollars per kWh, and credits are in parentheses. They are projected: nothing is posted or filed.",
    "Sales equal the forecast unless an assumption says otherwise, and are billed at the charge then in force. Summer "
    "is June to September. Ordered adjustments, disallowances and recoveries from defaults are not projected.",
    "The typical bill is a month's kWh at each rate as billed, with tax and at the lowest voltage, and without "
    "delivery. Its change is from the rates before.",
)
_SUPPLY_NOTE = (
    "Its supply is at the service's BGS revenue per kWh, averaged over the rate period's months, so it moves with the "
    "seasons. That is an average of all the service's classes: a rate design gives each class's own bill."
)
_CAP_NOTE = (
    "A capped balance clears at the end of the first charge that is within the cap. To find it, closes are projected "
    f"on the same assumptions, for up to {MOST_QUARTERS} quarters."
)
_COST_NOTE = phrase(
    "BGS rates do not follow the change in cost unless ",
    option("new_revenue"),
    " says so. In practice they are reset each June, which would end most of its effect.",
)
_DESIGN_NOTE = (
    "The what-if takes both RSCP's revenue and its supply cost from the design, in what it projects from {since}. A "
    "design sets the one about equal to the other, so the difference in the book's recent months ends there. Actual "
    "sales by class, and actual losses, will create a new one."
)
BASE_NOTE = (
    "The base case is not an earlier design: it continues the book's recent revenue per kWh, unless you state another. "
    "Where that is above the design's, the bill falls against the base case, even if the design's prices rose."
)
_REVENUE_ALONE_NOTE = (
    "The what-if takes only RSCP's revenue from the design, from {since}. Unless you state a new supply cost, it sets "
    "the new rates against the old auction prices, so it does not forecast the balance."
)


def project(book: Book, assumptions: Assumptions, deferral: str | None = None) -> LookAhead:
    """Look ahead from the book as it is now, for BGS or for a declared charge. Nothing is stored."""
    from reconcile.operations.inquiries import open_group  # Slow to load, and no other report in the catalog needs it.

    found = open_group(book, deferral, with_settlement=assumptions.what_if.capacity_price is not None)
    return look_ahead(
        found.group, assumptions, found.settlement, found.estimates, found.prepared, found.billing, found.defaults
    )


def _sentences(notices: Sequence[Notice]) -> Notice:
    return phrase(*(part for notice in notices for part in (notice, " "))) if notices else ""


def warnings(ahead: LookAhead) -> Iterator[Notice]:
    yield from ahead.warnings
    unknown: dict[tuple[Notice, ...], list[str]] = {}
    for run in (*ahead.base.clearings, *ahead.case.clearings):
        if run.missing and run.service not in unknown.setdefault(run.missing, []):
            unknown[run.missing].append(run.service)
    for missing, services in unknown.items():
        balance = f"the capped balance of {' and '.join(services)}"
        yield phrase(
            f"It is not known when {balance} clears, since later closes cannot be projected. ", _sentences(missing)
        )
    pairs = zip(ahead.case.closes, ahead.base.closes, strict=True)
    if ahead.what_if and all(own.charges == base.charges for own, base in pairs):
        idle = "The what-if changes none of these closes. It never changes a posted month or a known interest rate."
        design = " Where the book has no month of a season, the base case takes the design too."
        yield idle + design if ahead.assumptions.what_if.design else idle


def _notes(ahead: LookAhead) -> Iterator[Notice]:
    """List what follows the figures, with a design's note first."""
    what_if = ahead.assumptions.what_if
    if design := what_if.design:
        yield (_DESIGN_NOTE if design.takes_cost else _REVENUE_ALONE_NOTE).format(since=design.since)
    yield from _NOTES
    if not ahead.settings.declared_charge:
        yield _SUPPLY_NOTE
    if design:
        yield BASE_NOTE
    if ahead.base.clearings or ahead.case.clearings:
        yield _CAP_NOTE
    changes_cost = what_if.supply_percent or what_if.supply_per_mwh or what_if.capacity_price is not None
    if changes_cost and not what_if.new_revenue and not ahead.settings.declared_charge:
        yield _COST_NOTE


def _yes(fact: bool) -> str:
    return "yes" if fact else "no"


def _figures(ahead: LookAhead, case: Projection, service: str) -> Iterator[dict[str, Any]]:
    amounts = ("cost_less_revenue", "interest", "balance", "to_recover", "carried_out")
    for close, bill in zip(case.closes, typical_bills(ahead, case, service), strict=True):
        charge, cycle = close.charges[service], close.cycle
        yield {
            "service": service,
            **{key: getattr(cycle, key) for key in ("effective", "through", "until")},
            "file_by": cycle.file_by.isoformat(),
            **{key: getattr(charge, key) for key in ("uncapped_rate", "rate", "rate_with_tax")},
            **{key: money(getattr(charge, f"{key}_cents")) for key in amounts},
            "forecast_kwh": Decimal(plain(charge.forecast_kwh)),
            "cap": "" if charge.limit is None else charge.limit,
            "capped": _yes(charge.capped),
            "order": charge.order.docket if charge.order else "",
            **bill._asdict(),
        }


def _closes(ahead: LookAhead) -> Iterator[Sequence[Value]]:
    for service in ahead.settings.services:
        for row, base in zip(*(_figures(ahead, case, service) for case in (ahead.case, ahead.base)), strict=True):
            row |= {f"base_{key}": value for key, value in base.items()}
            for key in ("rate", "bill", "supply_bill", "total_bill"):
                row[f"{key}_difference"] = difference(row[key], base[key])
            yield [row[column.key] for column in CLOSES]


def expected_months(ahead: LookAhead) -> Iterator[ExpectedMonth]:
    for service in ahead.settings.services:
        for month in (balance for close in ahead.case.closes for balance in close.roll_forward[service]):
            activity, cents = ahead.case.activity[month.month, service], month.section_cents
            yield ExpectedMonth(
                service=service,
                month=month.month,
                status=activity.status,
                kwh=Decimal(plain(activity.kwh)),
                opening_cents=known(month.opening_cents),
                cost_cents=cents("cost"),
                revenue_cents=-cents("revenue"),
                reconciliation_revenue_cents=-cents("recovery"),
                transfer_cents=cents("transfer"),
                interest_percent=month.rate.percent if month.rate else None,
                interest_cents=known(month.interest_cents),
                closing_cents=known(month.closing_cents),
            )


def month_row(own: ExpectedMonth) -> Sequence[Value]:
    activity = own.cost_cents, own.revenue_cents, own.reconciliation_revenue_cents, own.transfer_cents
    return (
        *(own.service, own.month, own.status, own.kwh, money(own.opening_cents), *map(money, activity)),
        *(own.interest_percent, money(own.interest_cents), money(own.closing_cents)),
    )


def _cases(ahead: LookAhead) -> list[tuple[str, Projection]]:
    return [("base", ahead.base), *([("what-if", ahead.what_if)] if ahead.what_if else [])]


def _summary(ahead: LookAhead) -> Iterator[Sequence[Value]]:
    for service in ahead.settings.services:
        for name, case in _cases(ahead):
            charges = [close.charges[service] for close in case.closes]
            yield (
                *(service, name, min(charge.rate for charge in charges), max(charge.rate for charge in charges)),
                sum(charge.capped for charge in charges),
                *(money(sum(charge.interest_cents for charge in charges)), money(charges[-1].balance_cents)),
            )


def _clearings(ahead: LookAhead, in_words: bool = False) -> Iterator[Sequence[Value]]:
    for service in ahead.settings.services:
        for name, case in _cases(ahead):
            for run in (run for run in case.clearings if run.service == service):
                quarters: Value = run.quarters if run.clears else None
                if in_words and not (run.clears or run.missing):
                    quarters = f"more than {run.quarters}"
                yield (
                    *(service, name, run.since, run.capped_closes, money(run.most_carried_cents)),
                    None if run.missing else _yes(run.clears),
                    None if run.missing and in_words else run.through,
                    *(quarters, _sentences(run.missing)),
                )


def _stretch(months: Sequence[Month]) -> str:
    """Name some months. Those of one season are named by their first and last."""
    seasons = {season_of(month) for month in months}
    between = [month for month in months[0].through(months[-1]) if season_of(month) in seasons]
    if not stated.are_consecutive(months) and list(months) == between:
        return f"{seasons.pop().capitalize()}s, {months[0]} to {months[-1]}"
    return spans(months, 1)


def assumed_table(ahead: LookAhead) -> Table:
    # A design is always listed under the what-if, since the base case may use it for fewer months.
    of_base = {replace(assumed, months=()) for assumed in ahead.base.assumed if assumed.subject != "Design"}
    listed = [("what-if", assumed) for assumed in ahead.case.assumed if replace(assumed, months=()) not in of_base]
    listed += [("base", assumed) for assumed in ahead.base.assumed]
    table, links = Table("assumptions", "Assumptions", ASSUMED), dict[int, Links]()
    for number, (case, own) in enumerate(listed):
        table.rows.append((own.service or "All", own.subject, case, _stretch(own.months), own.value, own.source))
        links[number] = source_links(own.origin, "source") if own.origin else {}
    for service in ahead.settings.services:
        typical: dict[tuple[Decimal | None, Notice], list[Month]] = {}
        for close in ahead.base.closes:
            typical.setdefault(typical_kwh(ahead, service, close.cycle.effective), []).extend(close.cycle.period)
        for (kwh, source), months in typical.items():
            value = None if kwh is None else f"{figure(kwh)} kWh a month"
            table.rows.append((service, "Typical bill", "base", _stretch(months), value, source))
    return replace(table, links=lambda number: links.get(number, {}))


def look_ahead_data(ahead: LookAhead) -> Report:
    """Give the tables for JSON, CSV and DataFrames. The columns are the same with or without a what-if."""
    first, last = (ahead.base.closes[index].cycle.effective for index in (0, -1))
    closes = f"close effective {first}" if first == last else f"closes effective {first} to {last}"
    about = f"The {ahead.settings.declared_charge or 'BGS'} {closes}: "
    return Report(
        title="Look ahead",
        about=about + ("a what-if, beside the base case" if ahead.what_if else "the base case"),
        company=ahead.settings.company,
        tables=[
            Table("closes", "Closes", CLOSES, list(_closes(ahead))),
            Table("clearing", "Quarters to clear", CLEARING, list(_clearings(ahead)), "No charge reaches a cap."),
            assumed_table(ahead),
            Table("months", "Month by month", MONTHS, list(map(month_row, expected_months(ahead)))),
        ],
        notes=[*warnings(ahead), *_notes(ahead)],
        provisional=True,
    )


def _cut(table: Table, key: str, title: str, keys: str) -> Table:
    """Cut some columns from a table, leaving out any that is blank all the way down."""
    place = {column.key: index for index, column in enumerate(table.columns)}
    kept = [place[name] for name in keys.split() if any(row[place[name]] != "" for row in table.rows)]
    return Table(key, title, [table.columns[i] for i in kept], [[row[i] for i in kept] for row in table.rows])


def narrower(table: Table, *without: str) -> Table:
    """Leave out some columns, for people, and the months' transfers if there are none."""
    keys = [column.key for column in table.columns]
    if "transfers" in keys and not any(row[keys.index("transfers")] for row in table.rows):
        keys.remove("transfers")
    return (
        _cut(table, table.key, table.title, " ".join(key for key in keys if key not in without))
        if table.rows
        else table
    )


def _bill_tables(ahead: LookAhead, closes: Table) -> Iterator[Table]:
    """Show a bill's parts and their sum, for the services that have a typical customer."""
    kwh = [column.key for column in CLOSES].index("typical_kwh")
    closes = replace(closes, rows=[row for row in closes.rows if row[kwh] is not None] or closes.rows)
    if ahead.settings.declared_charge:
        beside = "base_bill bill_difference" if ahead.what_if else ""
        keys = f"service effective typical_kwh billed_rate bill bill_change {beside}"
        table = _cut(closes, "bills", "Typical bill", keys)
        headings = {"bill": "On the bill", "base_bill": "Base case", "bill_difference": "Difference"}
        yield replace(
            table, columns=[own._replace(heading=headings.get(own.key, own.heading)) for own in table.columns]
        )
        return
    keys = "service effective typical_kwh supply_rate billed_rate supply_bill bill total_bill total_bill_change"
    yield _cut(closes, "bills", "Typical bill", keys)
    if ahead.what_if:
        keys = (
            "service effective total_bill base_total_bill supply_bill_difference bill_difference total_bill_difference"
        )
        yield _cut(closes, "bills_beside", "Bill against the base case", keys)


def _repriced_bills(ahead: LookAhead, at_saved_prices: LookAhead) -> Table:
    """Compare the bill under a design's new prices with that under its saved ones, all else being the same."""
    new, old = (typical_bills(own, own.case, DESIGNED_SERVICE) for own in (ahead, at_saved_prices))
    table = Table("bills_repriced", "Bill against the saved prices", _REPRICED)
    for close, bill, was in zip(ahead.case.closes, new, old, strict=True):
        parts = (bill.supply_bill, was.supply_bill), (bill.bill, was.bill), (bill.total_bill, was.total_bill)
        totals = bill.total_bill, was.total_bill
        table.rows.append((DESIGNED_SERVICE, close.cycle.effective, *totals, *(difference(*pair) for pair in parts)))
    return table


def look_ahead_report(ahead: LookAhead, at_saved_prices: LookAhead | None = None) -> Report:
    """Give the tables for the terminal, a page, a PDF or a workbook. A design at new prices has a second look ahead."""
    data = look_ahead_data(ahead)
    closes, clearing, assumed, months = data.tables
    projected = [charge for close in ahead.base.closes for charge in close.charges.values()]
    capped = any(charge.limit is not None for charge in projected)
    printed = "billed_rate" if any(charge.by_voltage for charge in projected) else "rate_with_tax"
    warned: list[Sequence[Value]] = list(enumerate(warnings(ahead), 1))
    cleared = [row[:-1] for row in _clearings(ahead, in_words=True)]  # The warnings say what is missing.

    def cut(key: str, title: str, keys: str, beside: str) -> Table:
        return _cut(closes, key, title, f"service effective {keys} {beside if ahead.what_if else ''}")

    charges = f"file_by rate {printed} order {'uncapped_rate cap capped' if capped else ''}"
    balances = "through interest balance to_recover carried_out"
    bills, *beside = _bill_tables(ahead, closes)
    tables = [
        *([Table("warnings", "Warnings", WARNINGS, warned)] if warned else []),
        Table("summary", "Summary", SUMMARY, list(_summary(ahead))),
        cut("charges", "Charges", charges, "base_rate rate_difference"),
        cut("balances", "Balances and interest", balances, "base_interest base_balance"),
        bills,
        *([_repriced_bills(ahead, at_saved_prices)] if at_saved_prices else []),
        *beside,
        *([replace(clearing, columns=CLEARING[:-1], rows=cleared)] if capped else []),
        assumed,
        narrower(months),
    ]
    return replace(data, tables=tables, notes=list(_notes(ahead)))


def look_ahead_asked(
    book: Book, deferral: str | None, asked: Mapping[str, str | None]
) -> tuple[LookAhead, "Scenario | None"]:
    """Look ahead by the report's parameters, in which a design is a saved one or a sample, perhaps at new results."""
    typed, results = {name: asked[name] for name in FIELDS}, {own.name: asked[own.name] for own in SCENARIO}
    scenario = None
    if name := typed["design"]:
        from reconcile.rate_design.saved import scenario_of

        scenario = scenario_of(book, name, **results)
    if not scenario and (given := next((key for key, text in results.items() if text), None)):
        fault = stated.AssumptionFault.of(given, "design_needed", "New auction results need ", option("design"), ".")
        raise Invalid("The assumptions cannot be read:", [fault], code="unreadable_assumptions")
    assumptions = stated.read_assumptions(typed, (scenario.title, scenario.inputs) if scenario else None)
    return project(book, assumptions, deferral), scenario


def _build(opened: OpenBook, deferral: str | None, **asked: str | None) -> Report:
    ahead, scenario = look_ahead_asked(opened.book, deferral, asked)
    report = look_ahead_data(ahead)
    return replace(report, notes=[*scenario.cautions(), *report.notes]) if scenario else report


LOOK_AHEAD = ReportType(
    name="look-ahead",
    title="Look ahead",
    group="Rates",
    summary="the closes to come, from the forecast and stated assumptions",
    build=_build,
    parameters=(
        Parameter("deferral", "Charge", UPPER, help="a declared charge, in place of BGS"),
        *(Parameter(name, field.label, help=field.help) for name, field in FIELDS.items()),
        *SCENARIO,
    ),
    example="--design 2027 --prices ,,130 --csv",
    page="/look-ahead",
    own_page=True,
)
