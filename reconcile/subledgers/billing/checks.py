"""Finds the billing rows that are missing, that repeat imported revenue, or that are almost certainly wrong."""

from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from reconcile.accounting.chart import BGS_REVENUE, UNBILLED, UNBILLED_RECONCILIATION_REVENUE, UNBILLED_REVENUE
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.postings import Heading, bears_on_held
from reconcile.accounting.records import Gap, Record
from reconcile.accounting.stops import HIGHEST_CENTS_PER_KWH, LARGEST_LIKELY_RATE, LOWEST_CENTS_PER_KWH
from reconcile.accounting.units import Month, as_usd, figure, round_to, scaled
from reconcile.errors import Fault
from reconcile.subledgers.billing.rules import BILLED, BILLED_FILE, UNBILLED_FILE, RateClass, rate_classes
from reconcile.subledgers.computed import Computed, Sources, fault_in, file_and_row
from reconcile.subledgers.declaration import SubledgerBook
from reconcile.subledgers.unlikely import Arrival, grouped, jumps

# What each month needs


class ClassMonth(NamedTuple):
    """A class in a month, and which of its figures are to come from the billing files."""

    own: RateClass
    month: Month
    needs_billed: bool
    needs_unbilled: bool


def _active_months(own: RateClass, through: Month) -> Iterator[Month]:
    """A class runs from its first sales until rows of zero end it. A first unbilled row with amounts only opens it."""
    first_unbilled, has_sales, has_balance = min(own.unbilled, default=None), False, False
    for month in min([*own.billed, *own.unbilled]).through(through):
        was_active, billed, unbilled = has_sales or has_balance, own.billed.get(month), own.unbilled.get(month)
        has_sales = not billed.is_zero if billed else has_sales
        has_balance = not unbilled.is_zero if unbilled else has_balance
        opens = unbilled and month == first_unbilled and None not in map(unbilled.given, UNBILLED)
        if was_active or has_sales or (has_balance and not opens):
            yield month


def _plainly_complete(own: RateClass, group: DeferralGroup) -> set[Month]:
    """Months that cannot have a gap, found without looking into each. In an old book that is nearly all of them."""
    if not own.unbilled:
        return set(own.billed)
    # From the first close on, every month has a rate in force.
    since = next((close.cycle.effective for close in group.closes if own.service in close.charges), None)
    sold = {month for month, row in own.billed.items() if since and month >= since and row.billed_kwh}
    priced = sold & own.unbilled.keys()
    return {month for month in priced if month.plus(-1) in priced}


def class_months(
    sources: Sources, group: DeferralGroup, through: Month, for_gaps: bool = False
) -> Iterator[ClassMonth]:
    """The book's months of each class. Where a kind is imported as postings instead, no class needs a row for it.

    `for_gaps` leaves out months that plainly have none.
    """
    if not (classes := rate_classes(sources)):
        return
    imported: Counter[Heading] = Counter()
    for batch in (b for b in group.batches if b.kind in (BGS_REVENUE, UNBILLED_REVENUE) and bears_on_held(b)):
        imported[batch.heading] += batch.cents
    every = set(group.settings.first_month.through(through))
    for own in classes:
        months = sorted(every - _plainly_complete(own, group) if for_gaps else every)
        active = set(_active_months(own, through))
        for month in months:
            billed, unbilled = (
                month in active and not imported[Heading(month, own.service, kind)]
                for kind in (BGS_REVENUE, UNBILLED_REVENUE)
            )
            needs = billed or month in own.billed, bool(own.unbilled) and (unbilled or own.has_change(month))
            if any(needs):
                yield ClassMonth(own, month, *needs)


_OR_ZERO = "Import its row, with 0 if there were no sales. Rows of 0 also end a class."
_OPENING = "The month before a class's first needs its row too, with unbilled_supply and unbilled_reconciliation."
_GIVE = "Replace its unbilled sales with a row that gives {}, since that month has no {} to price it."


def gaps_in(needed: ClassMonth, first_open: Month) -> Iterator[Gap]:
    """A closed month's gap holds the first open month, where its amounts will post."""
    own, month = needed.own, needed.month

    def gap(of: Month, what: str, advice: str) -> Gap:
        return Gap(own.service, of, max(month, first_open), f"{what} of class {own.name}", advice)

    if needed.needs_billed and month not in own.billed:
        yield gap(month, "billed revenue", _OR_ZERO)
    for end in (month.plus(-1), month) if needed.needs_unbilled else ():
        is_opening = end < month and end <= min(own.unbilled) and end not in own.billed
        if end not in own.unbilled:
            yield gap(end, "unbilled sales", _OPENING if is_opening else _OR_ZERO)
            continue
        # Otherwise the month's own gap is reported: its billed revenue, or its rate in force.
        if not own.can_price(end, UNBILLED_REVENUE) and (end in own.billed or is_opening or not needed.needs_billed):
            yield gap(end, "unbilled supply revenue", _GIVE.format("unbilled_supply", "billed kWh"))
        if not own.can_price(end, UNBILLED_RECONCILIATION_REVENUE) and end < first_open:
            yield gap(end, "unbilled reconciliation revenue", _GIVE.format("unbilled_reconciliation", "rate in force"))


def billing_gaps(sources: Sources, group: DeferralGroup, through: Month) -> Iterator[Gap]:
    months = class_months(sources, group, through, for_gaps=True)
    return (gap for needed in months for gap in gaps_in(needed, group.first_open))


# Revenue that would count twice


def _headings(classes: Sequence[RateClass]) -> Iterator[Heading]:
    """Those that the billing files account for, even if an amount is still waiting for its price."""
    for own in classes:
        yield from (Heading(month, own.service, kind) for month in own.billed for kind in BILLED)
        yield from (
            Heading(month, own.service, kind) for month in filter(own.has_change, own.unbilled) for kind in UNBILLED
        )


def double_counts(book: SubledgerBook, _: Sequence[Computed]) -> Iterator[Fault]:
    """A closed month's estimate has already reversed, and rows that net to zero do not count."""
    for heading in sorted(set(_headings(rate_classes(book.sources)))):
        if heading.month < book.group.settings.first_month:
            continue
        held, is_open = book.held(heading), heading.month >= book.group.first_open
        rows = [position for position, is_estimate in enumerate(held.lines.estimate) if is_open or not is_estimate]
        cents = sum(held.lines.cents[position] for position in rows)
        wh = sum(held.lines.wh[position] or 0 for position in rows) if heading.kind == BGS_REVENUE else 0
        if cents or wh:
            what = as_usd(cents) if cents else f"{figure(round_to(scaled(wh, 3), 0))} kWh"
            problem = (
                f"this imports {what} of {heading.kind} for {heading.service} {heading.month}, which the billing files "
                "also give, so it would count twice. Leave the row out (if it has posted, reverse it with its kWh), "
                "or leave that month out of the billing files."
            )
            source_id, row = held.batches[rows[-1]].source_id, held.lines.row[rows[-1]]
            yield book.fault_at(source_id, row, problem, code="imported_and_computed")


# Unlikely figures

_SALES_FACTOR = 10
"""A small heating or irrigation class can change severalfold in a month."""
_MOST_MONTHS_UNBILLED, _LEAST_SHARE_UNBILLED = 3, Decimal("0.01")
_CHECK_UNITS = "Give dollars and kWh, and check that no two columns are swapped."


def _unlikely_prices(record: Record, kwh_name: str, supply_name: str, charge_name: str) -> Iterator[Fault]:
    kwh, supply, charge = (Decimal(record.values.get(name, 0)) for name in (kwh_name, supply_name, charge_name))
    if kwh < 0 or supply < 0:
        name, value = (kwh_name, kwh) if kwh < 0 else (supply_name, supply)
        problem = f"{name} is negative, {figure(value)}. Sales are positive, whatever their sign in the general ledger."
        yield fault_in(record, problem, code="negative_sales")
    elif kwh and supply and not LOWEST_CENTS_PER_KWH <= supply * 100 / kwh <= HIGHEST_CENTS_PER_KWH:
        problem = f"{supply_name} is {figure(round_to(supply * 100 / kwh, 3))} cents for each of the {figure(kwh)} kWh."
        yield fault_in(record, f"{problem} {_CHECK_UNITS}", code="figures_disagree")
    elif kwh and abs(charge) / kwh > LARGEST_LIKELY_RATE:
        problem = f"{charge_name} is {figure(round_to(charge * 100 / kwh, 3))} cents for each of the {figure(kwh)} kWh."
        yield fault_in(record, f"{problem} {_CHECK_UNITS}", code="figures_disagree")


def _repeated_sales(arrival: Arrival, records: Sequence[Record], name: str) -> Iterator[Fault]:
    """Finds a class that is another under a new name, or the total of the others. Round figures may agree by chance."""
    for month in grouped(records, lambda values: (values["month"], values["service"])):
        sales = [(record, kwh) for record in month if (kwh := Decimal(record.values[name]))]
        total, first_with = sum(kwh for _, kwh in sales), dict[Decimal, Record]()
        for record, kwh in sorted(sales, key=lambda sale: arrival.brings(sale[0])):
            if (other := first_with.setdefault(kwh, record)) is not record:
                what = f"those of class {other.values['rate_class']} in {file_and_row(other)}. Is it the same class?"
            elif len(sales) > 2 and kwh * 2 == total:
                what = "those of all the other classes together. If it is their total, remove it."
            else:
                continue
            if arrival.brings(record) and kwh % 1000:
                yield fault_in(record, f"the {figure(kwh)} kWh are exactly {what}", code="sales_repeated")


def _against_billed(arrival: Arrival, own: RateClass) -> Iterator[Fault]:
    for month, unbilled in own.unbilled.items():
        billed = own.billed.get(month) or own.billed.get(month.plus(1))
        if not billed or min(billed.billed_kwh, unbilled.unbilled_kwh) <= 0:
            continue
        is_likely = _LEAST_SHARE_UNBILLED <= unbilled.unbilled_kwh / billed.billed_kwh <= _MOST_MONTHS_UNBILLED
        if not is_likely and (new := arrival.first_new(unbilled.record, billed.record)):
            problem = (
                f"class {own.name} has {figure(unbilled.unbilled_kwh)} kWh unbilled at the end of {month}, and "
                f"{figure(billed.billed_kwh)} kWh billed in {billed.month}. About half a month is usual, so check the "
                "unit and the digits."
            )
            yield fault_in(new, problem, code="figures_disagree")


def _tax_changes(arrival: Arrival, own: RateClass) -> Iterator[str]:
    for before, row in pairwise(own.billed.values()):
        if row.tax_included != before.tax_included and arrival.first_new(row.record, before.record):
            yield (
                f"{own.service} class {own.name}: tax_included is {before.tax_included} for {before.month}, but "
                f"{row.tax_included} for {row.month}. Check both."
            )


def billing_stops(sources: Sources, arrival: Arrival) -> Iterator[Fault]:
    for type, names in (
        (BILLED_FILE.name, ("billed_kwh", "supply_billed", "reconciliation_billed")),
        (UNBILLED_FILE.name, ("unbilled_kwh", "unbilled_supply", "unbilled_reconciliation")),
    ):
        for record in filter(arrival.brings, records := sources.each(type)):
            yield from _unlikely_prices(record, *names)
        yield from _repeated_sales(arrival, records, names[0])
    for own in rate_classes(sources):
        sold = [row.record for row in own.billed.values() if row.billed_kwh > 0]
        yield from jumps(arrival, BILLED_FILE.name, sold, "billed_kwh", factor=_SALES_FACTOR)
        yield from _against_billed(arrival, own)
        sources.notices += _tax_changes(arrival, own)
