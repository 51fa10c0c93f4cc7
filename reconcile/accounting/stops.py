"""Findings that mean a charge or a month is almost surely wrong. Each must be corrected or accepted before a close."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import partial
from itertools import product
from statistics import mean
from typing import NamedTuple

from reconcile.accounting.charge import BilledMonth, Charge, named_rate
from reconcile.accounting.chart import (
    BGS_REVENUE,
    DEFAULT_KINDS,
    RECONCILIATION_REVENUE,
    RECOVERY,
    SERVICES,
    SUPPLIER_PAYMENT,
)
from reconcile.accounting.checklist import missing_openings, needed_kinds
from reconcile.accounting.deferral_group import Close, DeferralGroup
from reconcile.accounting.estimates import Estimate, headings_with_own_rows
from reconcile.accounting.general_ledger import tie_out
from reconcile.accounting.names import masked_name
from reconcile.accounting.postings import Heading
from reconcile.accounting.records import FigureSource, Sourced
from reconcile.accounting.review import Check, first_findings, rates_billed
from reconcile.accounting.units import Month, as_usd, figure, round_to, round_whole, scaled, spans
from reconcile.errors import Fault, Remedy

OPENING = "opening"
"""The one stop that cannot be accepted: the balance must be stated."""

NOT_IMPORTED = "not_imported"
"""Only the scheduler's draft has this stop. A person who closes has decided not to wait for the files."""

CORRECTED_RATE = "corrected_rate"

STOPS = {
    OPENING: Check("An opening balance that is not stated", "A service has no opening balance. It cannot be accepted."),
    NOT_IMPORTED: Check("Inbox files that are not in the book", "The scheduler's close needs a file from the inbox."),
    "not_ended": Check("A month that has not ended", "The last month of the reconciliation period is not over."),
    "sign": Check(
        "A cost or revenue with the wrong sign",
        "A month's supply cost, BGS revenue or transmission revenue is negative; or its reconciliation revenue is "
        "about the right size with the wrong sign.",
    ),
    "forecast_size": Check(
        "A forecast that does not fit the revenue",
        "Monthly revenue divided by the forecast is under a cent or over a dollar per kWh. For a declared charge, the "
        "forecast is ten times more or less than the kWh billed.",
    ),
    "cost_size": Check("A supply cost that does not fit the revenue", "In one month, they differ by a factor of 300."),
    "rate_size": Check("A rate that looks like cents", "An imported or filed rate is over five cents per kWh."),
    CORRECTED_RATE: Check(
        "A corrected rate taken as billed before it was filed",
        "An earlier filing was corrected after its rate period began, and no record says what was billed until then.",
    ),
    "unusual_setting": Check(
        "A setting that looks to be in the wrong unit",
        "It is far from the usual, such as `spread_bp = 0.75` for 75 basis points, and no closed month has used it.",
    ),
    "sales_tax": Check(
        "A sales tax rate that is out of date",
        "This release has another rate for the effective month than the one that the book keeps.",
    ),
    "estimate": Check(
        "An estimate that counts twice, or whose invoice is missing",
        "It reverses with no actual figure in its place, counts along with its actual figure, or is reversed twice; "
        "or its actual figure is all that a later month has of a cost or revenue that it needs.",
    ),
    "tie_out": Check("Control balances not explained", "A control balance differs by an amount that is not explained."),
}
"""By code. Closes store the codes, so none is ever renamed."""

_SEE_TIE_OUT = Remedy("See `reconcile tie-out`.", "See the Tie-out page.")
_ACCEPT_NEWER = Remedy(
    "To use it, run `reconcile settings --accept-newer`, or add it to book.toml under [[sales_tax]].",
    "To use it, have an admin accept the newer preset values on the Settings page.",
)

LOWEST_CENTS_PER_KWH, HIGHEST_CENTS_PER_KWH = 1, 100
LARGEST_LIKELY_RATE = Decimal("0.05")
_FORECAST_FACTOR = 10
_UNIT_FACTOR = 300
"""A month's cost and revenue differ by this factor only if one of them is in the wrong unit."""

_SETTLED_KINDS = (SUPPLIER_PAYMENT, *DEFAULT_KINDS, "capacity_true_up", "standby_fee_payment")
"""Only a month's own allocation posts the first two. An earlier month's may post the others."""

_Totals = Mapping[tuple[Month, str], int]
"""One service's cents by the month posted and the kind, in each kind's natural direction."""


class _Questioned(NamedTuple):
    """A stop about one month of a deferral."""

    code: str
    problem: str
    deferral: str
    month: Month
    cents: int
    """The effect on the balance of what is in question; 0 where that is a figure which the book does not have."""


def _faults(found: Iterable[_Questioned]) -> Iterator[Fault]:
    for stop in found:
        yield Fault(stop.problem, code=stop.code, remedy=_SEE_TIE_OUT if stop.code == "tie_out" else None)


def _negative_months(
    group: DeferralGroup, service: str, window: Sequence[Month], totals: _Totals
) -> Iterator[_Questioned]:
    for kinds in group.settings.chart.deferrals[service].needs:
        for month in window:
            if (cents := sum(totals[month, kind] for kind in kinds)) < 0:
                posted = " and ".join(kind for kind in kinds if totals[month, kind])
                problem = (
                    f"{service} {month}: {posted} nets to a negative amount, {as_usd(cents)}. Costs and revenues are "
                    "both positive in a file. If it has the general ledger's signs, correct it and replace the rows."
                )
                yield _Questioned("sign", problem, service, month, cents * group.settings.chart.kinds[kinds[0]].sign)


def _cost_against_revenue(
    group: DeferralGroup, service: str, window: Sequence[Month], totals: _Totals
) -> Iterator[_Questioned]:
    supply = [kind for kinds in group.settings.chart.deferrals[service].needs for kind in kinds if kind != BGS_REVENUE]
    for month in window:
        cost, revenue = sum(totals[month, kind] for kind in supply), totals[month, BGS_REVENUE]
        if 0 < min(cost, revenue) * _UNIT_FACTOR <= max(cost, revenue):
            problem = (
                f"{service} {month}: the supply cost is {as_usd(cost)}, and bgs_revenue is {as_usd(revenue)}. Is one "
                "of them in thousands, or was an allocation typed in kWh?"
            )
            yield _Questioned("cost_size", problem, service, month, cost - revenue)
        if (revenue := totals[month, "transmission_revenue"]) < 0 < totals[month, "transmission_cost"]:
            problem = f"{service} {month}: transmission_revenue is {as_usd(revenue)}, but there is a cost."
            problem += " Costs and revenues are both positive in a file."
            yield _Questioned("sign", problem, service, month, -revenue)


def _reversed_collections(
    group: DeferralGroup, service: str, months: Sequence[BilledMonth], totals: _Totals
) -> Iterator[_Questioned]:
    """Finds reconciliation revenue that is about the right size, but whose sign is not that of its rate."""
    for billed in months:
        collected, intended = totals[billed.month, RECONCILIATION_REVENUE], billed.intended_cents
        # The month in which a charge turns into a credit, or the reverse, may be billed mostly at the old rate.
        # Revenue at the rate filed, where another is recorded, is no slip of a sign either. The review reports it.
        rates = [billed.filed.value, *rates_billed(group, service, billed.month)]
        is_explained = any(rate * collected > 0 for rate in rates)
        if intended and not is_explained and Fraction(1, 2) <= Fraction(-collected, intended) <= 2:
            problem = (
                f"{service} {billed.month}: reconciliation_revenue is {as_usd(collected)}, but a rate of "
                f"{figure(billed.rate.value)} should bring about {as_usd(intended)}. One of them has the wrong sign: "
                "a charge and its revenue are both positive, and a credit and its refunds are both negative."
            )
            yield _Questioned("sign", problem, service, billed.month, -collected)


def _forecast_against_revenue(charge: Charge, months: Sequence[Month], totals: _Totals) -> Iterator[Fault]:
    revenue = Fraction(sum(totals[month, BGS_REVENUE] for month in months), len(months))
    price = {month: revenue / Fraction(kwh.value) for month, kwh in charge.forecasts.items() if kwh.value}
    too_small = [month for month in price if price[month] > HIGHEST_CENTS_PER_KWH]
    too_large = [month for month in price if 0 <= price[month] < LOWEST_CENTS_PER_KWH]
    for found, question in ((too_small, "Was MWh typed for kWh?"), (too_large, "Is the revenue in thousands?")):
        if found:
            yield Fault(
                f"{charge.service} {spans(found)}: the forecast does not fit the revenue. An average month's "
                f"{as_usd(round_whole(revenue))} over the {figure(charge.forecasts[found[0]].value)} kWh forecast for "
                f"{found[0]} is {figure(round_to(price[found[0]], 3))} cents per kWh. {question}",
                code="forecast_size",
            )


def _forecast_against_collections(charge: Charge, totals: _Totals) -> Iterator[Fault]:
    """A declared charge has no BGS revenue, but what it collected at its rate says how many kWh are sold."""
    sold = [
        abs(Fraction(sum(totals[billed.month, kind] for kind in RECOVERY), 100) / Fraction(billed.rate.value))
        for billed in charge.months_in("window")
        if billed.rate.value
    ]
    if not any(sold):
        return
    usual, forecasts = mean(sold), {month: kwh.value for month, kwh in charge.forecasts.items() if kwh.value}
    lowest, highest = usual / _FORECAST_FACTOR, usual * _FORECAST_FACTOR
    if found := [month for month, kwh in forecasts.items() if not lowest <= Fraction(kwh) <= highest]:
        yield Fault(
            f"{charge.service} {spans(found)}: the forecast does not fit the revenue. It is "
            f"{figure(forecasts[found[0]])} kWh for {found[0]}, but the charge was collected on about "
            f"{round_whole(usual):,} kWh a month. Check the units of the forecast, the revenue and the rate.",
            code="forecast_size",
        )


_IN_DOLLARS = "A rate is in dollars per kWh: 0.00243, not 0.243."


def _imported_like_cents(group: DeferralGroup, service: str, rates: Mapping[Month, Sourced]) -> Iterator[Fault]:
    """Checks the rates that a person typed, and that no earlier close has used."""
    imported = {
        month: rate.value
        for month, rate in rates.items()
        if not rate.source.close
        and (month, service) not in group.recorded_rates
        and abs(rate.value) > LARGEST_LIKELY_RATE
    }
    if imported:
        first = figure(next(iter(imported.values())))
        yield Fault(f"{service} {spans(imported)}: the rate billed is {first}. {_IN_DOLLARS}", code="rate_size")


def _rates_like_cents(group: DeferralGroup, charge: Charge) -> Iterator[Fault]:
    yield from _imported_like_cents(group, charge.service, {billed.month: billed.filed for billed in charge.months})
    named = named_rate(charge.order, charge.filed)
    if named is not None and abs(named) > LARGEST_LIKELY_RATE:
        yield Fault(f"{charge.service}: the rate to be filed is {figure(named)}. {_IN_DOLLARS}", code="rate_size")


def _only_earlier_invoices(
    group: DeferralGroup, window: Sequence[Month], estimates: Sequence[Estimate]
) -> Iterator[_Questioned]:
    """Such a month looks complete. Matching an invoice to an estimate can be wrong, so this can be accepted."""
    own = headings_with_own_rows(group.batches, estimates) if estimates else set()
    for service, month in product(group.settings.services, window):
        for kinds in needed_kinds(group, service, month):
            headings = {Heading(month, service, kind) for kind in kinds}
            found = next((one for one in estimates if one.answer and one.answer.heading in headings), None)
            if found and found.answer and not headings & own:
                problem = (
                    f"{service} {month} has no {found.row.heading.kind} of its own: posting {found.answer.id} is the "
                    f"actual figure for an estimate of {found.row.heading.month}. Import the month's own amount, an "
                    "estimate of it, or a row of 0 if there was none."
                )
                yield _Questioned("estimate", problem, service, month, 0)


def _settled(group: DeferralGroup) -> set[Heading]:
    """The costs that settlement has computed for a month of delivery. A swap is no part of the purchases beside it."""
    totals: Counter[Heading] = Counter()
    for batch in group.batches:
        if batch.role == "computed":
            totals[batch.heading] += batch.cents
    computed = {heading for heading, cents in totals.items() if cents and heading.kind in _SETTLED_KINDS}
    allocated = {(month, service) for month, service, kind in computed if kind in _SETTLED_KINDS[:2]}
    return {heading for heading in computed if (heading.month, heading.service) in allocated}


def _estimate_problems(
    group: DeferralGroup, window: Sequence[Month], through: Month, estimates: Sequence[Estimate]
) -> Iterator[_Questioned]:
    yield from _only_earlier_invoices(group, window, estimates)
    settled = _settled(group) if estimates else set()
    for estimate in estimates:
        row, answer = estimate.row, estimate.answer
        month, service, kind = row.heading
        name = masked_name(row.counterparty, kind, group.settings.chart)
        party = f" to {name}" if name else ""
        what = f"{service} {month}: the {kind} estimate of {as_usd(row.cents)}{party} (posting {row.id})"
        reverses = estimate.reversal_month in window
        stays = row.posted_month in window and not reverses
        like, again = estimate.lookalike, estimate.reversed_by
        is_beside = like is not None and like.heading == row.heading
        stop = partial(_Questioned, "estimate", deferral=row.deferral, month=month)
        cents = row.cents * group.settings.chart.kinds[kind].sign
        if again and again.posted_month in window:
            yield stop(
                f"{what} reverses by itself, and posting {again.id} reverses it again. If that is the general "
                "ledger's reversal, import its row again with an amount of 0, and replace it.",
                cents=-cents,
            )
        if reverses and answer is None:
            advice = "Import"
            if like and like.posted_month <= through:
                posting = f"posting {like.id}, of {as_usd(like.cents)} in {like.heading.month}"
                advice = f"If it is {posting}, do not import it again: accept this stop. Otherwise import"
            yield stop(
                f"{what} reverses in {estimate.reversal_month}, and no actual figure takes its place. {advice} the "
                f"actual, or 0 if there is none, with the same counterparty and dated {month}.",
                cents=-cents,
            )
        elif reverses and answer and answer.posted_month > through:
            yield stop(
                f"{what} reverses in {estimate.reversal_month}, but its actual figure (posting {answer.id}) is dated "
                f"{answer.posted_month}, so this close has neither. Reverse that row, and import it dated {month}.",
                cents=-cents,
            )
        elif stays and (actual := like if is_beside else answer) and actual.cents and actual.posted_month <= through:
            yield stop(
                f"{what} and an actual figure of {as_usd(actual.cents)} (posting {actual.id}) both count in this "
                f"close, since the estimate does not reverse until {estimate.reversal_month}. If they are one item, "
                "import the estimate's row again with an amount of 0, and replace it.",
                cents=cents,
            )
        elif stays and cents and not answer and row.heading in settled:
            yield stop(
                f"{what} counts along with the month's computed {kind}. If it stood in for that, import its row again "
                "with an amount of 0, and replace it. If it is for another supplier, accept this stop.",
                cents=cents,
            )


def _unexplained(group: DeferralGroup, window: Sequence[Month], is_first: bool) -> Iterator[_Questioned]:
    """Finds unexplained control balances. The first close also checks the one for the opening balance."""
    months = (group.settings.first_month.plus(-1), *window) if is_first else window
    for line in tie_out(group):
        if line.month in months and line.unexplained_cents:
            problem = f"the {line.control} balance differs from ours by {as_usd(line.unexplained_cents)}"
            problem = f"{line.deferral} {line.month}: {problem} that is not explained."
            yield _Questioned("tie_out", problem, line.deferral, line.month, -line.unexplained_cents)


def _not_ready(group: DeferralGroup, through: Month, today: date) -> Iterator[Fault]:
    yield from (replace(fault, code=OPENING) for fault in missing_openings(group))
    if today <= through.last_day:
        yield Fault(f"{through} has not ended, so its costs and revenues cannot be complete.", code="not_ended")


def _outdated_tax(group: DeferralGroup, month: Month, current_tax: Decimal) -> Iterator[Fault]:
    if (percent := group.settings.sales_tax_percent(month)) != current_tax:
        problem = (
            f"The book's sales tax for {month} is {figure(percent)}%, but this release has a newer rate of "
            f"{figure(current_tax)}%."
        )
        yield Fault(problem, code="sales_tax", remedy=_ACCEPT_NEWER)


def _totals(group: DeferralGroup, service: str) -> _Totals:
    totals: Counter[tuple[Month, str]] = Counter()
    for batch in group.batches:
        if batch.deferral == service:
            totals[batch.posted_month, batch.kind] += batch.cents
    return totals


def _of_totals(group: DeferralGroup, charge: Charge, window: Sequence[Month], totals: _Totals) -> Iterator[_Questioned]:
    yield from _negative_months(group, charge.service, window, totals)
    yield from _reversed_collections(group, charge.service, charge.months_in("window"), totals)
    if charge.service in SERVICES:
        yield from _cost_against_revenue(group, charge.service, window, totals)


def questioned_amounts(
    group: DeferralGroup, close: Close, estimates: Sequence[Estimate]
) -> dict[tuple[str, str, Month], int]:
    """Returns the cents that a close's stops question, by code, deferral and month."""
    window, amounts = close.cycle.window, Counter[tuple[str, str, Month]]()
    found = [stop for s, own in close.charges.items() for stop in _of_totals(group, own, window, _totals(group, s))]
    for stop in (*found, *_estimate_problems(group, window, close.cycle.through, estimates)):
        amounts[stop.code, stop.deferral, stop.month] += stop.cents
    for stop in _unexplained(group, window, is_first=not group.cycles):
        # Two control balances of one month question the same balance, so only the larger difference counts.
        key = stop.code, stop.deferral, stop.month
        amounts[key] = max(amounts[key], stop.cents, key=abs)
    return amounts


def stops_of(
    group: DeferralGroup, close: Close, estimates: Sequence[Estimate], today: date, current_tax: Decimal
) -> tuple[Fault, ...]:
    """Runs every stop's check on the next close. `current_tax` is this release's percent for its effective month."""
    window, through = close.cycle.window, close.cycle.through
    found = [*_not_ready(group, through, today), *_outdated_tax(group, close.cycle.effective, current_tax)]
    for service, charge in close.charges.items():
        totals = _totals(group, service)
        found += _faults(_of_totals(group, charge, window, totals))
        if service in SERVICES:
            found += _forecast_against_revenue(charge, window or (through,), totals)
        else:
            found += _forecast_against_collections(charge, totals)
        found += _rates_like_cents(group, charge)
    found += first_findings("estimate", (s.problem for s in _estimate_problems(group, window, through, estimates)))
    found += _faults(_unexplained(group, window, is_first=not group.cycles))
    return tuple(found)


def kwh_sold(group: DeferralGroup, service: str, month: Month) -> Sourced | None:
    """The kWh of the month's revenue rows, or else its forecast if the book has one."""
    for kind in (BGS_REVENUE, RECONCILIATION_REVENUE):
        if (wh := sum(batch.wh or 0 for batch in group.batches if batch.heading == (month, service, kind))) > 0:
            return Sourced(scaled(wh, 3), FigureSource())
    return group.newest_kwh(month, service, group.settings.on(month).charge.loss_factors)


def month_stops(
    group: DeferralGroup, months: Sequence[Month], estimates: Sequence[Estimate], today: date, current_tax: Decimal
) -> tuple[Fault, ...]:
    """Runs the same checks on the first open months, apart from those of a forecast and a new rate."""
    found = [*_not_ready(group, months[-1], today), *_outdated_tax(group, months[-1], current_tax)]
    for service in group.settings.services:
        totals, rates = _totals(group, service), {m: rate for m in months if (rate := group.filed_rate(m, service))}
        found += _faults(_negative_months(group, service, months, totals))
        billed = [
            BilledMonth(m, "window", kwh, rates[m], group.days_billed(m, service))
            for m in rates
            if (kwh := kwh_sold(group, service, m))
        ]
        found += _faults(_reversed_collections(group, service, billed, totals))
        if service in SERVICES:
            found += _faults(_cost_against_revenue(group, service, months, totals))
        found += _imported_like_cents(group, service, rates)
    found += first_findings("estimate", (s.problem for s in _estimate_problems(group, months, months[-1], estimates)))
    found += _faults(_unexplained(group, months, is_first=not group.locks))
    return tuple(found)
