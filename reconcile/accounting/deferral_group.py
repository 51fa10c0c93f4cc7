"""The deferrals that close together, at one moment, and the figures in effect for them.

What a close in effect has recorded comes before anything imported or edited since.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from itertools import product, takewhile

from reconcile.accounting.billed import BilledDays, MonthRate, days_in, days_that_count, records_of
from reconcile.accounting.charge import BilledMonth, Charge
from reconcile.accounting.interest import Index, InterestRate, Reset, index_for, reset_of
from reconcile.accounting.postings import Batch
from reconcile.accounting.records import FigureSource, Gap, RevisableType, Sourced, Versions, source_of
from reconcile.accounting.roll_forward import (
    Accruals,
    LockedMonth,
    MonthBalance,
    MovedInterest,
    RollForward,
    backdated,
    deferrals_in_use,
    open_month,
    opening_interest_cents,
    posted,
)
from reconcile.accounting.schedule import Cycle, next_cycle
from reconcile.accounting.settings import Settings
from reconcile.accounting.units import Month, plain
from reconcile.errors import Fault


@dataclass(frozen=True)
class Close:
    """A close's results and every input but the postings."""

    deferral: str | None
    """The declared deferral whose charge this is; None for BGS."""
    cycle: Cycle
    tax_percent: Decimal
    roll_forward: RollForward
    """For the reconciliation period."""
    charges: Mapping[str, Charge]
    moved: tuple[MovedInterest, ...] | None = None
    """With the window's transfers. None if the close took no transfer's interest into account."""

    @property
    def name(self) -> str:
        return close_name(self.cycle.effective, self.deferral)

    @property
    def interest(self) -> dict[Month, InterestRate]:
        """The rates of the deferrals that have a charge. One that is declared without a charge may have others."""
        return {b.month: b.rate for b in self.roll_forward[next(iter(self.charges))] if b.rate}

    @cached_property
    def locks(self) -> list[LockedMonth]:
        """It locks each month of its reconciliation period."""
        by_month = {name: {b.month: b for b in balances} for name, balances in self.roll_forward.items()}
        moved = {month: tuple(move for move in self.moved or () if move.month == month) for month in self.cycle.window}
        return [
            LockedMonth(month, {name: own[month] for name, own in by_month.items()}, rate, moved[month])
            for month, rate in self.interest.items()
        ]

    @cached_property
    def billed(self) -> dict[tuple[Month, str], BilledMonth]:
        """By month and service."""
        return {(billed.month, charge.service): billed for charge in self.charges.values() for billed in charge.months}


def close_name(effective: Month, deferral: str | None) -> str:
    return f"{effective}-{deferral}" if deferral else effective


@dataclass(frozen=True)
class ClosedMonth:
    """A month that a month's close locks. It stays locked when a charge's close is reopened."""

    deferral: str | None
    """The declared deferral whose month this is; None for BGS."""
    lock: LockedMonth
    entry: int
    """The entry that first locked it, whose settings it keeps. That is a charge's close, if it was taken over."""


@dataclass(frozen=True)
class History:
    """Closes that were filed before the book took over. They lock months and set rates, but compute no charge."""

    deferral: str | None
    """The declared deferral whose closes these are; None for BGS."""
    cycles: tuple[Cycle, ...]
    locks: tuple[LockedMonth, ...]
    rates: Mapping[str, Mapping[Month, Sourced]]
    """By service, the rate filed for each month through the last rate period."""
    kwh: Mapping[str, Mapping[Month, Sourced]]
    """Whatever forecasts the book had for those months."""
    also_booked: tuple[Month, ...] = ()
    """Later months, which stay open, but whose entries the general ledger already has."""
    days_billed: Mapping[str, tuple[BilledDays, ...]] = field(default_factory=dict)
    """By service, the days of its months on which another rate was billed."""

    @property
    def through(self) -> Month:
        """The month in which its last close takes effect."""
        return self.cycles[-1].effective

    @property
    def months(self) -> list[Month]:
        return [lock.month for lock in self.locks]

    @property
    def booked(self) -> list[Month]:
        return [*self.months, *self.also_booked]


GapFinder = Callable[["DeferralGroup", Month], Iterable[Gap]]
"""Finds what the subledgers' records are missing, through a month."""


@dataclass(frozen=True)
class DeferralGroup:
    """The deferrals that close together: those of BGS, or one that is declared with a charge of its own."""

    settings: Settings
    batches: Sequence[Batch]
    records: Mapping[RevisableType, Versions]
    closes: Sequence[Close]
    """Those that are not superseded, in order."""
    moved: tuple[MovedInterest, ...] | None = None
    """With all of the book's transfers, if it has any."""
    awaited_resets: Mapping[tuple[Month, str], Reset] = field(default_factory=dict)
    """For a month and deferral, the reset whose figure the other side of its transfer is missing."""
    closed_months: Sequence[ClosedMonth] = ()
    """Those that are not reopened, in order from the book's first month or the end of its history."""
    find_gaps: GapFinder | None = None
    histories: Sequence[History] = ()
    """Those that are not undone, in order. They come before every close."""

    @cached_property
    def history_locks(self) -> dict[Month, LockedMonth]:
        return {lock.month: lock for history in self.histories for lock in history.locks}

    @cached_property
    def booked_before(self) -> set[Month]:
        """The months that the general ledger booked before this book took over. They get only adjusting entries."""
        return {month for history in self.histories for month in history.booked}

    @cached_property
    def cycles(self) -> list[Cycle]:
        """Of every close so far, whether it is history or the book's own."""
        return [*(c for history in self.histories for c in history.cycles), *(close.cycle for close in self.closes)]

    @cached_property
    def locks(self) -> dict[Month, LockedMonth]:
        """In order, from the book's first month. Whatever asks whether a month is closed looks here, not at closes."""
        by_charges = {lock.month: lock for close in self.closes for lock in close.locks}
        return self.history_locks | by_charges | {closed.lock.month: closed.lock for closed in self.closed_months}

    @cached_property
    def first_open(self) -> Month:
        return next(reversed(self.locks)).plus(1) if self.locks else self.settings.first_month

    @cached_property
    def next_cycle(self) -> Cycle:
        return next_cycle(self.settings, self.cycles[-1] if self.cycles else None)

    @cached_property
    def gaps(self) -> list[Gap]:
        """Through the last month that has a posting, or that the next close of a charge or a month includes."""
        last = max(self.next_cycle.through, self.first_open, *{batch.posted_month for batch in self.batches})
        return list(self.find_gaps(self, last)) if self.find_gaps else []

    def gaps_holding(self, service: str, months: Sequence[Month]) -> list[Gap]:
        return [gap for gap in self.gaps if gap.service == service and gap.holds in months]

    def recorded_index(self, key: str) -> Index | None:
        """What the closed months used for a reset, whose key begins with the first month that can have used it."""
        locks = takewhile(lambda lock: lock.month >= key[:7], reversed(self.locks.values()))
        rates = (balance.rate for lock in locks for balance in reversed(list(lock.balances.values())))
        return next((rate.index for rate in rates if rate and rate.index and rate.index.key == key), None)

    @cached_property
    def _billed(self) -> dict[tuple[Month, str], BilledMonth]:
        """As the latest close to include each month has it. None after the one that reconciles a month includes it."""
        found: dict[tuple[Month, str], BilledMonth] = {}
        for close in self.closes:
            found |= close.billed
        return found

    @cached_property
    def recorded_kwh(self) -> dict[tuple[Month, str], Sourced]:
        past = {(m, own): kwh for past in self.histories for own in past.kwh for m, kwh in past.kwh[own].items()}
        return past | {key: billed.kwh for key, billed in self._billed.items()}

    @cached_property
    def recorded_rates(self) -> dict[tuple[Month, str], Sourced]:
        past = {(m, own): rate for past in self.histories for own in past.rates for m, rate in past.rates[own].items()}
        return past | {key: billed.filed for key, billed in self._billed.items()}

    def interest_rate(self, month: Month, deferral: str) -> InterestRate | None:
        if lock := self.locks.get(month):
            return lock.balances[deferral].rate if deferral in lock.balances else lock.rate
        if (month, deferral) in self.awaited_resets:
            return None
        terms = self.settings.on(month, deferral).interest
        if terms.percent is not None:
            return InterestRate(None, terms)
        reset = reset_of(month, terms)
        index = self.recorded_index(reset.key) or index_for(reset, self.records)
        return InterestRate(index, terms) if index or not terms.needs_index else None

    def missing_reset(self, month: Month, deferral: str) -> Reset | None:
        """Names the yield or the series' figure that a month's interest is waiting for, if any."""
        if self.interest_rate(month, deferral):
            return None
        return self.awaited_resets.get((month, deferral)) or reset_of(month, self.settings.on(month, deferral).interest)

    def missing_resets(self, months: Sequence[Month], deferrals: Iterable[str] = ()) -> dict[Reset, set[Month]]:
        """Each with the months whose interest it sets. By default, for all the deferrals in use."""
        missing: dict[Reset, set[Month]] = {}
        for deferral, month in product(deferrals or deferrals_in_use(self.settings, self.batches), months):
            if reset := self.missing_reset(month, deferral):
                missing.setdefault(reset, set()).add(month)
        return missing

    @cached_property
    def billed_rates(self) -> dict[str, list[BilledDays]]:
        """By service, in order, the days of every record that counts today, even those in closed months."""
        return {own: days_that_count(self.records.get("billed_rate", {}), own) for own in self.settings.services}

    @cached_property
    def _history_days(self) -> dict[tuple[Month, str], tuple[BilledDays, ...]]:
        past = ((past, month, own) for past in self.histories for month in past.months for own in past.rates)
        return {(month, own): days_in(past.days_billed.get(own, ()), month) for past, month, own in past}

    def days_billed(self, month: Month, service: str) -> tuple[BilledDays, ...]:
        """The days not billed as filed. A month whose reconciliation period is closed keeps those that it had.

        A record at the rate filed, which is how a stay is ended early, gives its days back to that rate.
        """
        if (billed := self._billed.get((month, service))) and billed.run == "window":
            return billed.days
        if (closed := self._history_days.get((month, service))) is not None:
            return closed
        runs, filed = days_in(self.billed_rates.get(service, ()), month), self.filed_rate(month, service)
        return tuple(run for run in runs if not filed or run.rate != filed.value)

    def billed_sources(self, months: Sequence[Month], service: str) -> list[FigureSource]:
        """The records of rates billed in a run of months, and their withdrawals."""
        runs = map(BilledDays.of, records_of(self.records.get("billed_rate", {}), service))
        return [run.source for run in runs if months and run.overlaps(months[0].first_day, months[-1].last_day)]

    def rate_in_force(self, month: Month, service: str) -> MonthRate | None:
        """What is billed. Everything but a tariff sheet and the record of what was filed asks this."""
        filed = self.filed_rate(month, service)
        return MonthRate(month, filed, self.days_billed(month, service)) if filed else None

    def filed_rate(self, month: Month, service: str) -> Sourced | None:
        for close in reversed(self.closes):
            if close.cycle.effective <= month and service in close.charges:
                return Sourced(close.charges[service].rate, FigureSource(close=close.cycle.effective))
        if rate := self.recorded_rates.get((month, service)) or self.imported_rate(month, service):
            return rate
        if self.histories and month > (last := self.histories[-1].cycles[-1].until):
            return self.recorded_rates.get((last, service))
        return None

    def imported_rate(self, month: Month, service: str) -> Sourced | None:
        version = self.records["charge"].get(f"{month} {service}")
        return Sourced(Decimal(version[0].values["rate"]), source_of(version)) if version else None

    def newest_kwh(self, month: Month, service: str, loss_factors: Mapping[str, Decimal]) -> Sourced | None:
        """The newest forecast. Rows by voltage are metered kWh, and are unusable without that voltage's factor."""
        version = self.records["forecast"].get(f"{month} {service}")
        if not version:
            return None
        total = Decimal(0)
        for record in version:
            voltage = record.values.get("voltage")
            if voltage and voltage not in loss_factors:
                return None
            total += Decimal(record.values["kwh"]) * (loss_factors[voltage] if voltage else 1)
        source = replace(source_of(version), times_loss_factors="voltage" in version[0].values)
        return Sourced(Decimal(plain(total)), source)

    def roll_forward(self, through: Month | None = None, since: Month | None = None) -> RollForward:
        """Rolls each deferral in use from the book's first month; by default through the last that has a posting.

        With `since`, it may leave out earlier months.
        """
        return self._roll(self.batches, self.locks, through, since)

    def reworked(self, added: Iterable[Batch], through: Month | None = None) -> RollForward:
        """The roll-forward as if the book also had these batches. It changes nothing in the book.

        Closed months are worked out again, at the rates and settings that they recorded.
        """
        return self._roll([*self.batches, *added], {}, through)

    def _start_for(self, since: Month, deferrals: Sequence[str]) -> Month:
        """The latest month from which rolling forward gives the same figures from `since` on as from the first.

        A lock fixes all that came before it, except interest that has yet to compound, which takes at most a year if
        it compounds at all. Back interest works earlier months out again, and needs the year before those.
        """
        settings, needed = self.settings, min(since, self.first_open)
        marks = (b.interest_from for b in self.batches if b.interest_from and b.posted_month >= needed)
        start = min([needed, *marks]).plus(-12)
        if start <= settings.first_month:
            return settings.first_month
        locks = [self.locks.get(month) for month in start.through(self.first_open.plus(-1))]
        balances = [lock and lock.balances.get(deferral) for lock in locks for deferral in deferrals]
        rates = [balance and balance.rate for balance in balances]
        dated = (*settings.terms, *(terms for own in settings.declared for terms in own.terms))
        compounds = all(terms.interest.compounding_months for terms in dated)
        is_fixed = compounds and all(rate and rate.terms.compounding_months for rate in rates)
        return start if is_fixed else settings.first_month

    def _roll(
        self,
        booked: Sequence[Batch],
        locks: Mapping[Month, LockedMonth],
        through: Month | None,
        since: Month | None = None,
    ) -> RollForward:
        first = self.settings.first_month
        last = through or max((batch.posted_month for batch in self.batches), default=first.plus(-1))
        batches = [batch for batch in booked if batch.posted_month <= last]
        deferrals = deferrals_in_use(self.settings, batches)
        if (start := self._start_for(since, deferrals) if since else first) > first:
            batches = [batch for batch in batches if batch.posted_month >= self.first_open]
        chart, (openings, activity), earlier_rows = self.settings.chart, posted(batches), backdated(batches)

        def rolled(deferral: str) -> Iterator[MonthBalance]:
            opening: int | None = openings[deferral]
            accruals = Accruals(first, opening_interest := opening_interest_cents(batches, deferral))
            moved_interest, moved_accrued = Counter[Month](), Counter[Month]()
            for move in self.moved or ():
                sign = (move.taker == deferral) - (move.giver == deferral)
                moved_interest[move.month] += sign * move.interest_cents
                moved_accrued[move.month] += sign * move.accrued_cents
            for month in start.through(last):
                if not (balance := locks[month].balances.get(deferral) if month in locks else None):
                    kinds, rate = activity[deferral, month], self.interest_rate(month, deferral)
                    moved, rows = moved_interest[month], earlier_rows[deferral, month]
                    balance = open_month(chart, month, opening, kinds, rate, accruals, moved, rows)
                    if month == first:
                        balance = replace(balance, opening_interest_cents=opening_interest)
                # The earliest releases locked a month without recording the accrued interest that its transfers moved.
                if balance.moved_accrued_cents != moved_accrued[month]:
                    balance = replace(balance, moved_accrued_cents=moved_accrued[month])
                if (opening := balance.closing_cents) is not None:
                    accruals.add(balance)
                yield balance

        return {deferral: tuple(rolled(deferral)) for deferral in deferrals}

    def lock_faults(self) -> Iterator[Fault]:
        """Compares the postings with the locks. Later months roll forward from those, and would leave a stray out."""
        openings, activity = posted(self.batches)
        deferrals = {batch.deferral for batch in self.batches}.union(*(lock.balances for lock in self.locks.values()))
        for deferral, (position, month) in product(sorted(deferrals), enumerate(self.locks)):
            recorded = self.locks[month].balances.get(deferral)
            opens_as_recorded = (
                position > 0
                or not recorded
                or (
                    recorded.opening_cents == openings[deferral]
                    and recorded.opening_interest_cents == opening_interest_cents(self.batches, deferral)
                )
            )
            if not opens_as_recorded or activity[deferral, month] != Counter(recorded.by_kind if recorded else {}):
                yield Fault(f"The {deferral} postings of {month} are not what its close recorded.", code="lock_differs")
