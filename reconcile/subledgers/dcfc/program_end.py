"""The end of the DCFC program: the allocation of implementation cost, and the balances for the petition.

The implementation balance moves to the services' deferrals, in proportion to the program's kWh.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from reconcile.accounting.chart import TRANSFER
from reconcile.accounting.checklist import missing_interest_rates
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.interest import interest_cents
from reconcile.accounting.names import fold
from reconcile.accounting.postings import Batch
from reconcile.accounting.records import Record
from reconcile.accounting.roll_forward import MonthBalance, RollForward, known
from reconcile.accounting.units import Month, as_usd, dollars, figure, round_to, round_whole, spans
from reconcile.errors import Refused
from reconcile.rendering.table import Column, Link, MonthEnd, Page, Report, Table, money, total_of
from reconcile.reports.declaration import Prefill, ReportType, Values
from reconcile.reports.spelling import short_month, sum_of
from reconcile.subledgers.dcfc.bills import DEFERRALS, IMPLEMENTATION, StationBill, month_totals, station_bills
from reconcile.subledgers.declaration import SubledgerBook
from reconcile.subledgers.reporting import Listing, Step, month_parameter, steps_table

REFERENCE = "DCFC program end"
"""Identifies the allocation's transfers. Books store it, so it never changes."""


class Transfer(NamedTuple):
    month: Month
    to_deferral: str
    cents: int


class ProgramEnd(NamedTuple):
    month: Month
    kwh: Mapping[str, Decimal]
    """By deferral."""
    before_interest_cents: int
    interest_cents: int
    """The month's interest, with the allocation counted in its activity."""
    transfers: Sequence[Transfer]
    """Includes the transfers of an earlier allocation that this one replaces, at zero."""
    changes_earlier: bool
    remarks: Sequence[str]


def _program_kwh(bills: Iterable[StationBill], through: Month) -> dict[str, Decimal]:
    """Sums the kWh billed, by deferral. Bills before the book's first month count too."""
    kwh: dict[str, Decimal] = defaultdict(Decimal)
    for bill in bills:
        if bill.month <= through:
            kwh[f"DCFC-{bill.service}"] += bill.kwh
    return {deferral: kwh[deferral] for deferral in sorted(kwh, reverse=True) if kwh[deferral]}


def _split(month: Month, cents: int, kwh: Mapping[str, Decimal]) -> list[Transfer]:
    """Splits an amount by kWh. The last deferral takes the rounding difference."""
    *others, last = kwh
    total = Fraction(sum(kwh.values()))
    shares = {deferral: round_whole(cents * Fraction(kwh[deferral]) / total) for deferral in others}
    return [Transfer(month, *share) for share in {**shares, last: cents - sum(shares.values())}.items()]


def _allocated(transfers: Iterable[Record], since: Month) -> list[Transfer]:
    return [
        Transfer(Month(v["month"]), v["to_deferral"], int(v["cents"]))
        for v in (record.values for record in transfers)
        if v["from_deferral"] == IMPLEMENTATION and fold(v.get("reference", "")) == fold(REFERENCE)
        if v["month"] >= since
    ]


def _without(group: DeferralGroup, allocated: Sequence[Transfer]) -> DeferralGroup:
    """The books as if these transfers had not posted. Only the implementation deferral is adjusted."""
    undone = [
        Batch(
            *(transfer.month, transfer.month, IMPLEMENTATION, TRANSFER, IMPLEMENTATION, 1, "computed", "actual"),
            id=0, entry_id=0, source_id=0, moves_id=None, first_id=0, count=1, cents=transfer.cents, wh=None, digest="",
        )
        for transfer in allocated
    ]  # fmt: skip
    routes = {(transfer.month, IMPLEMENTATION, transfer.to_deferral) for transfer in allocated}
    moved = tuple(move for move in group.moved or () if (move.month, move.giver, move.taker) not in routes)
    return replace(group, batches=[*group.batches, *undone], moved=moved)


def _clearing_transfer(balance: MonthBalance) -> int:
    """Finds the smallest transfer that leaves nothing to collect, with the month's interest.

    Each further cent lowers the closing balance by one cent, or by two where the interest rounds down. So sometimes
    no transfer gives zero. This one is then a cent over, and the interest that moves with it makes up the cent.
    """
    if balance.rate is None or balance.opening_cents is None:
        problem = f"The interest through {balance.month} is not known. Import the missing interest rates."
        raise Refused(problem, code="yield_missing")
    opening, activity = balance.earning_opening_cents, balance.earning_activity_cents
    excluded, rate = known(balance.excluded_cents), balance.rate

    def interest(moved: int) -> int:
        return interest_cents(balance.month, opening, activity - moved, excluded, rate)

    reach = 2 * (abs(opening) + abs(activity) + abs(excluded)) + 1
    amounts = range(-reach, reach)
    return amounts[bisect_left(amounts, opening + activity, key=lambda moved: moved - interest(moved))]


def plan_program_end(book: SubledgerBook, month: Month) -> ProgramEnd:
    group, bills = book.group, list(station_bills(book.sources))
    if month < group.first_open:
        problem = f"The book is open only from {group.first_open}. Allocate in that month or a later one."
        raise Refused(problem, code="month_closed")
    if later := {bill.month for bill in bills if bill.month > month and (bill.kwh or bill.demand_method_cents)}:
        problem = f"The program has bills for {spans(later)}, so it does not end in {month}. Use {max(later)}."
        raise Refused(problem, code="later_dcfc_bills")
    if not (kwh := _program_kwh(bills, month)):
        problem = "The book has no DCFC bills with kWh to allocate by. Import the program's bills."
        raise Refused(problem, code="no_dcfc_kwh")
    earlier = _allocated(book.records(TRANSFER), group.first_open)
    group = _without(group, earlier)
    if not (balances := group.roll_forward(month).get(IMPLEMENTATION)):
        problem = f"{IMPLEMENTATION} has no postings through {month}, so there is nothing to allocate."
        raise Refused(problem, code="no_postings")
    cents = _clearing_transfer(balance := balances[-1])
    before_interest = balance.earning_opening_cents + balance.earning_activity_cents
    planned, remarks = _split(month, cents, kwh), []
    if after := [b.month for b in group.roll_forward().get(IMPLEMENTATION, ()) if b.month > month and b.activity_cents]:
        remarks.append(f"{IMPLEMENTATION} has postings in {spans(after)}, which this allocation leaves there.")
    kept = {transfer[:2] for transfer in planned}
    planned += [transfer._replace(cents=0) for transfer in earlier if transfer[:2] not in kept]
    changes_earlier = not set(earlier) <= set(planned)
    return ProgramEnd(month, kwh, before_interest, cents - before_interest, planned, changes_earlier, remarks)


def transfer_rows(end: ProgramEnd) -> Iterator[Sequence[object]]:
    """The allocation as a file of transfers."""
    yield "month", "from_deferral", "to_deferral", "transfer_amount", "reference", "memo"
    whole = f"{figure(sum(end.kwh.values(), Decimal(0)))} kWh"
    balance = f"{as_usd(end.before_interest_cents)} plus the month's interest of {as_usd(end.interest_cents)}"
    for transfer in end.transfers:
        memo = f"{figure(end.kwh.get(transfer.to_deferral, Decimal(0)))} of the program's {whole}, on {balance}"
        if transfer.month != end.month:
            memo = f"Superseded by the allocation of {end.month}"
        yield transfer.month, IMPLEMENTATION, transfer.to_deferral, dollars(transfer.cents), REFERENCE, memo


def _shares(book: SubledgerBook, kwh: Mapping[str, Decimal], month: Month) -> Table:
    columns = [Column("deferral", "Deferral", "word"), Column("kwh", "kWh", "sum"), Column("percent", "Share, %")]
    table, whole = Table("kwh", "The program's kWh", columns), Fraction(sum(kwh.values()))
    table.rows += [(deferral, own, round_to(100 * Fraction(own) / whole, 4)) for deferral, own in kwh.items()]
    months = {"from": min(book.months("dcfc_bill"), default=None), "until": month}
    bills = [Page("/programs/dcfc-bills", {**months, "service": deferral.removeprefix("DCFC-")}) for deferral in kwh]
    table.links, table.total_links = lambda at: {"kwh": bills[at]}, {"kwh": Page("/programs/dcfc-bills", months)}
    return table


def allocation_report(book: SubledgerBook, end: ProgramEnd) -> Report:
    columns = [Column("month", "Month", "word"), Column("to_deferral", "To", "word"), Column("amount", "Amount", "sum")]
    transfers = Table("transfers", "Transfers", columns)
    transfers.rows += [(transfer.month, transfer.to_deferral, money(transfer.cents)) for transfer in end.transfers]
    about = (
        f"{IMPLEMENTATION} holds {as_usd(end.before_interest_cents)} before the interest of {end.month}, which is "
        f"{as_usd(end.interest_cents)} with these transfers."
    )
    tables = [_shares(book, end.kwh, end.month), transfers]
    return Report("Allocation of DCFC implementation cost", about, book.group.settings.company, tables)


def _summary(group: DeferralGroup, rolled: RollForward, month: Month) -> Table:
    used = {kind for balances in rolled.values() for balance in balances for kind in balance.by_kind}
    kinds = [kind for kind in group.settings.chart.kinds.values() if kind.name in used]

    def steps(deferral: str, balances: Sequence[MonthBalance]) -> list[Step]:
        def step(label: str, formula: str, cents: int | None, kind: str | None = None) -> Step:
            page = Page("/ledger" if kind else "/roll-forward", {"deferral": deferral, "kind": kind, "until": month})
            return Step(label, formula, money(cents), page)

        closing = balances[-1].closing_cents
        interest = None if closing is None else sum(balance.interest_cents or 0 for balance in balances)
        return [
            step("Opening balance", f"Before {group.settings.first_month}", balances[0].opening_cents),
            *(step(k.label, "Ledger", sum(b.by_kind.get(k.name, 0) for b in balances), k.name) for k in kinds),
            step("Interest", "By month, below", interest),
            step("Balance to recover", sum_of(range(1, len(kinds) + 3)), closing)._replace(result=True),
        ]

    columns = {Column(name, name): steps(name, own) for name, own in rolled.items()}
    totals = [Step("", "", total_of([step.value for step in line])) for line in zip(*columns.values(), strict=True)]
    return steps_table("balances", "Balances", columns | {Column("total", "Total"): totals})


def _by_month(deferral: str, balances: Sequence[MonthBalance]) -> Table:
    def page(anchor: str = "") -> Callable[[MonthBalance], Link]:
        return lambda balance: MonthEnd(deferral, balance.month, anchor)

    rows = Listing(balances)
    rows.add("month", "Month", "word", lambda b: b.month)
    rows.add("opening", "Opening", "figure", lambda b: money(b.opening_cents), page())
    rows.add("activity", "Activity", "sum", lambda b: money(b.activity_cents), page())
    rows.add("interest_percent", "Rate, %", "figure", lambda b: b.rate.percent if b.rate else None, page("interest"))
    rows.add("interest", "Interest", "sum", lambda b: money(b.interest_cents), page("interest"))
    rows.add("closing", "Closing", "figure", lambda b: money(b.closing_cents), page())
    return rows.table(deferral, f"{deferral} by month")


def _program_balances(group: DeferralGroup, month: Month | None = None) -> RollForward:
    names = {deferral.name for deferral in DEFERRALS}
    return {name: own for name, own in group.roll_forward(month).items() if name in names and own}


def _balances_report(book: SubledgerBook, month: Month) -> Report:
    group = book.group
    if not (rolled := _program_balances(group, month)):
        raise Refused(f"The DCFC deferrals have no postings through {month}.", code="no_postings")
    shares = _shares(book, _program_kwh(month_totals(book), month), month)
    notes = ["A positive balance is to be recovered from customers; one in parentheses is owed to them."]
    if IMPLEMENTATION in rolled and rolled[IMPLEMENTATION][-1].closing_cents:
        notes.append("The implementation balance has not all been allocated to the services' deferrals.")
    if still_open := group.first_open.through(month):
        notes.append(f"Still open, and may change: {spans(still_open)}.")
    missing = missing_interest_rates(group, group.first_open.through(month), *rolled)
    return Report(
        "Statement of the DCFC program's balances",
        f"At the end of {short_month(month)}, in dollars.",
        group.settings.company,
        [_summary(group, rolled, month), shares, *(_by_month(name, own) for name, own in rolled.items())],
        notes,
        [fault.problem for fault in missing],
        bool(still_open),
    )


def _balances_form(book: SubledgerBook, _: Values) -> Prefill:
    if rolled := _program_balances(book.group):
        return Prefill(defaults={"month": max(own[-1].month for own in rolled.values())})
    return Prefill(empty="The DCFC deferrals have no postings yet. They come from the bills and implementation costs.")


BALANCES = ReportType(
    name="dcfc-balances",
    title="DCFC balances",
    group="Programs",
    summary="the DCFC balances, for the petition",
    page="/programs/dcfc-balances",
    file_name="dcfc-balances-{month}",
    build=_balances_report,
    parameters=(month_parameter("month", "At the end of", "the month at whose end they are stated"),),
    example="--month 2026-05 --out balances.pdf",
    prefill=_balances_form,
)
