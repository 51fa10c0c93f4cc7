"""The checks that a reviewer would make of a close's totals and rows. They warn, and never change a figure."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cache
from itertools import chain, compress, islice, permutations
from statistics import median
from typing import NamedTuple

from reconcile.accounting.charge import Charge
from reconcile.accounting.chart import BGS_REVENUE, POWER_SUPPLY_COST, RECONCILIATION_REVENUE, SERVICES, Chart
from reconcile.accounting.deferral_group import Close, DeferralGroup
from reconcile.accounting.interest import InterestRate, days_from
from reconcile.accounting.names import fold
from reconcile.accounting.postings import Batch, Heading, Held, Postings, due_month, headings_with_rows, net_of_moves
from reconcile.accounting.roll_forward import LockedMonth
from reconcile.accounting.schedule import is_business_day
from reconcile.accounting.settings import ReviewTerms, Settings
from reconcile.accounting.units import Month, as_usd, billed_cents, figure, round_to, scaled, spans
from reconcile.errors import Fault, Remedy


class Check(NamedTuple):
    title: str
    description: str
    """When it reports something."""


CHECKS = {
    "missing_supplier": Check(
        "A supplier missing from a month",
        "The supplier was paid earlier in the reconciliation period, or in the month before it.",
    ),
    "per_kwh": Check(
        "Cost or revenue per kWh far from its history",
        "It differs from the past year's median and from the same month last year, and the other has not moved too.",
    ),
    "reconciliation_revenue": Check(
        "Reconciliation revenue against rate times billed kWh",
        "The two differ. In a new charge's first month, any amount between the old rate's and the new one's passes.",
    ),
    "forecast": Check(
        "A forecast far from past sales",
        "It differs from that month's sales or last year's; with neither, it is under half or over twice recent sales.",
    ),
    "duplicate": Check(
        "Likely duplicates",
        "Rows of one kind have the same counterparty and amount, in one month or under one reference; or a kind is "
        "both imported and computed.",
    ),
    "late_rows": Check("Late rows", "The reconciliation period includes rows for earlier months."),
    "transmission": Check("Transmission cost or revenue without the other", "A month has one, but not both."),
    "swap": Check("Swaps with no purchases", "A month has a swap, but none of the purchases that it hedges."),
    "yield": Check("A yield later than the first business day", "The book has no Treasury yield for that day."),
    "tie_out": Check("Control balances not explained", "One differs from ours. This also stops the close."),
    "invoice": Check("Invoices that differ from what settlement computes", 'Only with `settlement.mode = "check"`.'),
    "default": Check(
        "A default's cost or recovery that differs from what is imported", 'Only with `settlement.mode = "check"`.'
    ),
    "not_checked": Check("Checks that could not be made", "A month's revenue rows give no kWh."),
}
"""By code. Closes store the codes, so none is ever renamed."""
CHECKS_OF_ROWS = ("missing_supplier", "duplicate")
"""These read every row of the period, and find the same for as long as the postings and settings are the same."""
MOST_FINDINGS_OF_A_CHECK = 20
_SWING = 2
"""No season or auction makes sales or prices this many times larger or smaller."""
_SEE_LEDGER = Remedy("See `reconcile ledger`.", "See the Ledger page.", "See GET /postings.")


def first_findings(check: str, problems: Iterator[str]) -> Iterator[Fault]:
    yield from (Fault(problem, code=check) for problem in islice(problems, MOST_FINDINGS_OF_A_CHECK))
    if next(problems, None):
        yield Fault(f"There are more than the {MOST_FINDINGS_OF_A_CHECK} listed.", code=check, remedy=_SEE_LEDGER)


class _Totals:
    """One service's own deferral, by the month to which each row belongs, from a month on."""

    def __init__(self, group: DeferralGroup, service: str, since: Month) -> None:
        earliest, kinds = since.plus(-1), group.settings.chart.kinds  # An estimate reverses in the next month.
        batches = [batch for batch in group.batches if batch.month >= earliest]
        self.sales_kind = BGS_REVENUE if service in SERVICES else RECONCILIATION_REVENUE
        # A late actual figure, and the reversal of its estimate, both belong to the estimate's month.
        trued_up = {batch.heading for batch in batches if batch.late and batch.timing == "actual"}
        self.cents: Counter[tuple[Month, str]] = Counter()
        self.charge_billed_cents: Counter[Month] = Counter()
        self._wh: Counter[tuple[Month, str]] = Counter()
        for batch in batches:
            if batch.deferral == service:
                month = batch.month if batch.heading in trued_up else due_month(batch.month, batch.timing)
                self.cents[month, kinds[batch.kind].section] += batch.effect_cents
                self._wh[month, batch.kind] += batch.wh or 0
                if batch.kind == RECONCILIATION_REVENUE:
                    self.charge_billed_cents[month] += batch.cents

    def kwh(self, month: Month, kind: str | None = None) -> Decimal | None:
        wh = self._wh[month, kind or self.sales_kind]
        return scaled(wh, 3) if wh > 0 else None

    def cents_per_kwh(self, month: Month, section: str) -> Fraction | None:
        kwh, cents = self.kwh(month), self.cents[month, section]
        return Fraction(cents if section == "cost" else -cents) / Fraction(kwh) if kwh else None


def _differs(value: Fraction | Decimal, usual: Fraction | Decimal, percent: Decimal) -> bool:
    return abs(Fraction(value) - Fraction(usual)) * 100 > abs(Fraction(usual)) * Fraction(percent)


def _whole(kwh: Decimal) -> str:
    return figure(round_to(kwh, 0))


def _usual(month: Month, section: str, window: Sequence[Month], totals: _Totals) -> Fraction | None:
    """The past year's median cents per kWh. The whole reconciliation period counts, so a new book is checked too."""
    months = {*month.plus(-12).through(month), *window}
    figures = {other: cents for other in months if (cents := totals.cents_per_kwh(other, section)) is not None}
    if len(figures) == 2:  # The median of two would hide the odd one.
        figures.pop(month, None)
    return median(figures.values()) if figures else None


def _per_kwh(service: str, window: Sequence[Month], totals: _Totals, terms: ReviewTerms) -> Iterator[Fault]:
    """Finds a cost or revenue that moved alone, as when a row is missing. Prices and weather move both together."""
    for month in window:
        now = {section: totals.cents_per_kwh(month, section) for section in ("cost", "revenue")}
        usual = {section: _usual(month, section, window, totals) for section in now}
        for section, other in (("cost", "revenue"), ("revenue", "cost")):
            cents, typical = now[section], usual[section]
            if cents is None or not typical:
                continue
            last_year = totals.cents_per_kwh(month.plus(-12), section)
            explanations = [typical, *([last_year] if last_year else [])]
            if (its := now[other]) and (its_usual := usual[other]) and 1 / _SWING < its / its_usual < _SWING:
                explanations.append(typical * its / its_usual)
            if all(_differs(cents, expected, terms.per_kwh_percent) for expected in explanations):
                yield Fault(
                    f"{service} {month}: {section} is {figure(round_to(cents, 3))} cents per kWh, where "
                    f"{figure(round_to(typical, 3))} is usual. Look for a missing or duplicate row, or the wrong kWh.",
                    code="per_kwh",
                )


def rates_billed(group: DeferralGroup, service: str, month: Month) -> list[Decimal]:
    """The rates on a month's bills, the older first. Billing cycles straddle the start of a new charge."""
    before, now = (group.rate_in_force(own, service) for own in (month.plus(-1), month))
    return list(dict.fromkeys(each for rate in (before, now) if rate for each in rate.each)) if now else []


def _reconciliation_revenue(
    group: DeferralGroup, service: str, window: Sequence[Month], totals: _Totals, terms: ReviewTerms
) -> Iterator[Fault]:
    unchecked = []
    for month in window:
        kwh, rates = totals.kwh(month, RECONCILIATION_REVENUE) or totals.kwh(month), rates_billed(group, service, month)
        if totals.kwh(month) is None:
            unchecked.append(month)
        if kwh is None or not rates:
            continue
        due, booked = [billed_cents(rate, kwh) for rate in rates], totals.charge_billed_cents[month]
        nearest = min(max(booked, min(due)), max(due))
        if abs(booked - nearest) > 100 and _differs(Fraction(booked), Fraction(nearest), terms.revenue_percent):
            expected = f"at {figure(rates[-1])} is {as_usd(due[-1])}"
            if len(rates) > 1:
                expected += f", and at the previous {figure(rates[0])} is {as_usd(due[0])}"
            yield Fault(
                f"{service} {month}: reconciliation revenue is {as_usd(booked)}, but {_whole(kwh)} kWh {expected}. "
                "Look for sales tax left in, a wrong sign, or bills at another rate.",
                code="reconciliation_revenue",
            )
    if unchecked:
        yield Fault(
            f"{service} {spans(unchecked)}: the {totals.sales_kind} rows give no kWh, so figures per kWh "
            "could not be checked. Fill in the kwh column.",
            code="not_checked",
        )


def _forecast(charge: Charge, window: Sequence[Month], totals: _Totals, terms: ReviewTerms) -> Iterator[Fault]:
    recent = [kwh for month in window if (kwh := totals.kwh(month))]
    for month, forecast in charge.forecasts.items():
        kwh = forecast.value
        like = month if month in window and totals.kwh(month) else month.plus(-12)
        if sold := totals.kwh(like):
            sales, against, suspect = sold, f"{like} sold", _differs(kwh, sold, terms.forecast_percent)
        elif recent:
            sales, against = median(recent), "recent months sold about"
            suspect = not sales / _SWING <= kwh <= sales * _SWING
        else:
            continue
        if suspect:
            hint = "Was MWh typed for kWh?" if sales / 3000 < kwh < sales / 300 else "Check it."
            problem = f"the forecast is {_whole(kwh)} kWh ({forecast.source}), but {against} {_whole(sales)}."
            yield Fault(f"{charge.service} {month}: {problem} {hint}", code="forecast")


def _late_rows(batches: Sequence[Batch], window: Sequence[Month]) -> Iterator[Fault]:
    late = defaultdict(list)
    for batch in net_of_moves(batches):
        if batch.posted_month in window and batch.late:
            late[batch.deferral, batch.posted_month, batch.month].append(batch)
    for (deferral, posted, month), found in sorted(late.items()):
        count, effect = sum(batch.count for batch in found), as_usd(sum(batch.effect_cents for batch in found))
        what = f"{count:,} late {'posting' if count == 1 else 'postings'} for {month}"
        yield Fault(f"{deferral} {posted}: includes {what}, moving the balance by {effect}.", code="late_rows")


def one_sided_transmission(batches: Sequence[Batch], months: Iterable[Month], service: str) -> Iterator[Fault]:
    months, kinds = list(months), ("transmission_cost", "transmission_revenue")
    held = headings_with_rows([batch for batch in batches if batch.kind in kinds])
    months_with = {kind: {month for month in months if Heading(month, service, kind) in held} for kind in kinds}
    for has, missing in permutations(kinds):
        if found := months_with[has] - months_with[missing]:
            yield Fault(
                f"{service} {spans(found)}: there is {has} but no {missing}. Transmission belongs in this deferral "
                "only if its cost and its revenue both do.",
                code="transmission",
            )


def imported_and_computed(batches: Sequence[Batch], headings: Collection[Heading]) -> Iterator[Fault]:
    """Finds kinds that are both imported and computed. An import refuses that, unless a name is spelled two ways."""
    imported: Counter[Heading] = Counter()
    computed: Counter[Heading] = Counter()
    months = {heading.month for heading in headings}
    for batch in (batch for batch in batches if batch.month in months):
        if batch.role == "computed" and batch.kind != POWER_SUPPLY_COST:  # A swap posts beside its purchases.
            computed[batch.heading] += batch.cents
        elif batch.role in ("row", "replacement") and batch.timing == "actual":
            imported[batch.heading] += batch.cents
    for heading in sorted(heading for heading in headings if imported[heading] and computed[heading]):
        yield Fault(
            f"{heading.service} {heading.month}: {heading.kind} has {as_usd(imported[heading])} imported and "
            f"{as_usd(computed[heading])} computed by a subledger. Check that nothing is in both.",
            code="duplicate",
        )


def _late_yields(rates: Iterable[InterestRate]) -> Iterator[Fault]:
    for used in dict.fromkeys(rate.index for rate in rates if rate.index and not rate.index.series):
        first = next(day for day in days_from(used.reset) if is_business_day(day))
        if used.observed > first:
            yield Fault(
                f"The yield for {used.reset} is taken from {used.observed}, because the book has none for {first}. "
                "Unless the bond market was closed that day, import the missing yield.",
                code="yield",
            )


def _review_months(
    group: DeferralGroup, window: Sequence[Month], terms: ReviewTerms, charges: Mapping[str, Charge]
) -> Iterator[Fault]:
    for service in group.settings.services:
        months = [*window, *(charges[service].forecasts if service in charges else ())]
        totals = _Totals(group, service, min(months, default=group.first_open).plus(-12))
        if service in SERVICES:  # Another program's costs need not follow sales.
            yield from _per_kwh(service, window, totals, terms)
        yield from _reconciliation_revenue(group, service, window, totals, terms)
        if service in charges:
            yield from _forecast(charges[service], window, totals, terms)
        yield from one_sided_transmission(group.batches, window, service)
    yield from imported_and_computed(group.batches, {b.heading for b in group.batches if b.posted_month in window})
    yield from _late_rows(group.batches, window)


def review_totals(group: DeferralGroup, close: Close) -> Iterator[Fault]:
    yield from _review_months(group, close.cycle.window, group.settings.on(close.cycle.effective).review, close.charges)
    yield from _late_yields(close.interest.values())


def review_month(group: DeferralGroup, lock: LockedMonth) -> Iterator[Fault]:
    """The same checks for a month's close, which has no forecast."""
    yield from _review_months(group, [lock.month], group.settings.on(lock.month).review, {})
    yield from _late_yields([lock.rate])


def headings_to_review(batches: Iterable[Batch], window: Sequence[Month]) -> set[Heading]:
    """The headings that posted in the reconciliation period, and those of the month before it to compare with."""
    before = window[0].plus(-1) if window else None
    return {batch.heading for batch in batches if batch.posted_month in window or batch.month == before}


def _missing_suppliers(
    held: Mapping[Heading, Held], settled: Mapping[Heading, Sequence[Postings]], window: Sequence[Month], service: str
) -> Iterator[str]:
    def paid(month: Month) -> dict[str, str]:
        if (heading := Heading(month, service, "supplier_payment")) not in held:
            return {}
        names = set(held[heading].lines.counterparty).union(*(run.lines.counterparty for run in settled[heading]))
        return {fold(name): name for name in sorted(names) if name}

    last_paid: dict[str, tuple[str, Month]] = {}
    for month in (window[0].plus(-1), *window):
        now = paid(month)
        for key, (name, when) in last_paid.items():
            if key not in now:
                yield f"{service} {month}: no payment to {name}, who was paid for {when}. Has that contract ended?"
        last_paid |= {key: (name, month) for key, name in now.items()}


def _duplicates(
    held: Mapping[Heading, Held], window: Sequence[Month], service: str, kind: str, chart: Chart
) -> Iterator[str]:
    """Finds equal amounts to one counterparty, in one month or under one reference, that are not reversed."""
    runs = {heading.month: rows for heading, rows in held.items() if (heading.service, heading.kind) == (service, kind)}
    folded = cache(fold)
    # Only rows that have the size and the counterparty of another need a closer look.
    pairs = {
        month: list(zip(map(abs, rows.lines.cents), map(folded, rows.lines.counterparty), strict=True))
        for month, rows in runs.items()
    }
    repeated = {pair for pair, count in Counter(chain(*pairs.values())).items() if count > 1}
    alike: defaultdict[tuple[str, int, str], list[tuple[Month, int, Batch]]] = defaultdict(list)
    reversals: Counter[tuple[str, int, str]] = Counter()
    for month, rows in sorted(runs.items()):
        lines = rows.lines
        for position in compress(range(len(lines)), map(repeated.__contains__, pairs[month])):
            if cents := lines.cents[position]:
                party, reference = folded(lines.counterparty[position]), fold(lines.reference[position])
                batch = rows.batches[position]
                # Customers' amounts often coincide, and an estimate is meant to be followed by its actual.
                shared = [] if chart.names_customers(kind, batch.sign) and reference and not party else [f"in {month}"]
                if reference and batch.timing == "actual":
                    shared.append(f"under {reference}")
                for what in shared:
                    alike[party, cents, what].append((month, rows.ids[position], batch))
                    reversals[party, -cents, what] += 1
    reported = set()
    for key, found in alike.items():
        ids = tuple(id for _, id, _ in found)
        months = sorted({month for month, _, _ in found})
        timings = {batch.timing for _, _, batch in found}
        if len(timings) > 1 and len({batch.posted_month for _, _, batch in found}) > 1:
            continue
        if len(found) - reversals[key] > 1 and ids not in reported and any(b.posted_month in window for *_, b in found):
            reported.add(ids)
            yield (
                f"{service} {', '.join(months)}: {len(found)} {kind} rows of {as_usd(key[1])} share a counterparty"
                f"{' and reference' if key[2].startswith('under') else ''} "
                f"(postings {', '.join(map(str, ids[:6]))}{', ...' if len(ids) > 6 else ''}). Reverse any duplicate."
            )


def review_rows(
    held: Mapping[Heading, Held],
    settled: Mapping[Heading, Sequence[Postings]],
    window: Sequence[Month],
    settings: Settings,
) -> Iterator[Fault]:
    """`settled` has the supplier payments that settlement computed."""
    if window:
        missing = (_missing_suppliers(held, settled, window, service) for service in settings.services)
        yield from first_findings("missing_supplier", chain(*missing))
        kinds = sorted({(heading.service, heading.kind) for heading in held})
        duplicates = (_duplicates(held, window, service, kind, settings.chart) for service, kind in kinds)
        yield from first_findings("duplicate", chain(*duplicates))
