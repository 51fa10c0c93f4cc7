"""What a service's postings say: which months are in, and what its recent months cost and brought."""

from collections import Counter, defaultdict
from collections.abc import Collection
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from statistics import median

from reconcile.accounting.batches import headings_with_rows
from reconcile.accounting.books import Books
from reconcile.accounting.chart import BGS_REVENUE, RECONCILIATION_REVENUE, SERVICES
from reconcile.accounting.lines import Heading
from reconcile.accounting.money import round_to, round_whole, scaled
from reconcile.accounting.months import Month, spans
from reconcile.accounting.projection.assumptions import Season, season_of
from reconcile.accounting.records import Sourced

REVENUE = (BGS_REVENUE, "unbilled_revenue")
SUPPLY = ("supplier_payment", "contingency_cost", "power_supply_cost", "capacity_true_up")
ADJUSTMENT = "supplier_adjustment"
"""Part of what supply costs over a year, but never of the month in which it posts."""
ONE_TIME = ("ordered_adjustment", "disallowance", "default_recovery")

_MONTHS_OF_HISTORY = 12
_PER_KWH_DECIMALS = 6


class History:
    """Amounts are in each kind's natural direction, as in a file."""

    def __init__(self, books: Books, service: str) -> None:
        self.books, self.service, self.chart = books, service, books.settings.chart
        self.is_bgs = service in SERVICES
        self._posted: defaultdict[Month, Counter[str]] = defaultdict(Counter)
        self._own: defaultdict[Month, Counter[str]] = defaultdict(Counter)
        self._wh: Counter[Month] = Counter()
        self._reversed: Counter[Heading] = Counter()
        self._per_kwh: dict[tuple[tuple[str, ...], Season], Sourced | None] = {}
        batches = [batch for batch in books.batches if batch.deferral == service]
        self._held = {(heading.month, heading.kind) for heading in headings_with_rows(batches)}
        self._late = {batch.heading for batch in batches if batch.late and batch.timing == "actual"}
        for batch in batches:
            if batch.timing == "estimate_reversal":
                self._reversed[batch.heading] -= batch.cents
            if batch.month < books.settings.first_month:
                continue
            self._posted[batch.posted_month][batch.kind] += batch.cents
            if batch.month == batch.posted_month:
                self._own[batch.month][batch.kind] += batch.cents
            if batch.kind == (BGS_REVENUE if self.is_bgs else RECONCILIATION_REVENUE):
                self._wh[batch.month] += (batch.wh or 0) * (batch.timing != "estimate_reversal")

    def has(self, month: Month, kinds: Collection[str]) -> bool:
        return any((month, kind) in self._held for kind in kinds)

    def is_whole(self, month: Month) -> bool:
        """Whether a close would take the month's cost and revenue as they stand."""
        return all(self.has(month, kinds) for kinds in self.chart.deferrals[self.service].needs)

    def own_cents(self, month: Month, kinds: Collection[str]) -> int:
        """Without late rows and reversals of estimates, which belong to earlier months."""
        return sum(self._own[month][kind] for kind in kinds)

    def billed_kwh(self, month: Month) -> Decimal | None:
        return scaled(self._wh[month], 3) if self._wh[month] > 0 else None

    def awaited(self, month: Month) -> dict[str, int]:
        """By kind, the estimates that reverse in a month and whose actual figures have not come."""
        return {
            heading.kind: cents
            for heading, cents in self._reversed.items()
            if cents and heading.month.plus(1) == month and heading not in self._late
        }

    @cached_property
    def _whole(self) -> list[Month]:
        return sorted(month for month in self._posted if self.is_whole(month))

    @cached_property
    def lopsided(self) -> set[Month]:
        """Open months whose cost is so far from their revenue, beside other months', that rows may be missing."""
        ratios = {
            month: Fraction(sum(self._posted[month][kind] for kind in SUPPLY), revenue)
            for month in self._whole[-_MONTHS_OF_HISTORY:]
            if (revenue := sum(self._posted[month][kind] for kind in REVENUE)) > 0
        }
        if len(ratios) < 3:
            return set()
        usual, first_open = median(ratios.values()), self.books.first_open
        allowed = usual * Fraction(self.books.settings.on(first_open).review.per_kwh_percent) / 100
        return {month for month, ratio in ratios.items() if month >= first_open and abs(ratio - usual) > allowed}

    @cached_property
    def recent(self) -> list[Month]:
        return [month for month in self._whole if month not in self.lopsided][-_MONTHS_OF_HISTORY:]

    def _sold(self, month: Month) -> Decimal | None:
        forecast = self.books.newest_kwh(month, self.service, self.books.settings.on(month).charge.loss_factors)
        return self.billed_kwh(month) or (forecast.value if forecast else None)

    def per_kwh(self, kinds: tuple[str, ...], season: Season) -> Sourced | None:
        """Cost and revenue come from the same months, so that a change of prices in June moves both or neither."""
        if (kinds, season) not in self._per_kwh:
            self._per_kwh[kinds, season] = self._average(kinds, season)
        return self._per_kwh[kinds, season]

    def _average(self, kinds: tuple[str, ...], season: Season) -> Sourced | None:
        sold = {month: kwh for month in self.recent if season_of(month) == season and (kwh := self._sold(month))}
        if not sold:
            return None
        cents = sum(self._posted[month][kind] for month in sold for kind in kinds)
        source = f"Postings of {spans(sold)}, over their billed kWh"
        if unbilled := [month for month in sold if not self.billed_kwh(month)]:
            source += f" (the forecast for {spans(unbilled)}, whose rows give none)"
        return Sourced(round_to(Fraction(cents, 100) / Fraction(sum(sold.values())), _PER_KWH_DECIMALS), source)

    @cached_property
    def other_kinds(self) -> list[str]:
        """Those that recur, and are not projected by the kWh."""
        apart = (*REVENUE, *SUPPLY, ADJUSTMENT, *ONE_TIME) if self.is_bgs else ()
        kinds = self.chart.kinds.values()
        return [kind.name for kind in kinds if kind.section in ("cost", "revenue") and kind.name not in apart]

    @cached_property
    def other_cents(self) -> dict[str, int]:
        """The monthly average of each that the recent months have."""
        return {
            kind: round_whole(Fraction(sum(self._posted[month][kind] for month in self.recent), len(self.recent)))
            for kind in self.other_kinds
            if any(kind in self._posted[month] for month in self.recent)
        }

    def usual_kinds_missing(self, month: Month) -> list[str]:
        """The kinds that each of the three months before this one has, and it has not."""
        before = [month.plus(-back) for back in (1, 2, 3)]
        usual = (kind for kind in self.chart.kinds if all(self.has(earlier, [kind]) for earlier in before))
        return [kind for kind in usual if kind != RECONCILIATION_REVENUE and not self.has(month, [kind])]
