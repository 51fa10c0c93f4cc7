"""The monthly roll-forward (opening, activity, interest, closing), and the locks that fix a month's figures."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from reconcile.accounting.chart import INTEREST_ADJUSTMENT, OPENING_BALANCE, OPENING_INTEREST, Chart
from reconcile.accounting.interest import Index, InterestRate, excluded_cents, interest_cents
from reconcile.accounting.postings import Batch
from reconcile.accounting.settings import Settings
from reconcile.accounting.units import Month


@dataclass(frozen=True)
class MovedInterest:
    """What goes with a month's transfers between two deferrals."""

    month: Month
    giver: str
    taker: str
    accrued_cents: int
    """The part of the amount transferred that is interest, and does not yet earn interest."""
    interest_cents: int
    """The month's own interest, which accrues to the taker on top of the amount when the whole balance goes."""


@dataclass(frozen=True)
class RestatedMonth:
    """An earlier month as it would have been with the rows that bear back interest. The month itself is unchanged."""

    month: Month
    opening_cents: int
    activity_cents: int
    """With the rows that bear interest from this month, whenever they posted."""
    backdated_cents: int
    """The part of the activity that this correction adds."""
    rate: InterestRate
    excluded_cents: int
    moved_interest_cents: int
    interest_cents: int
    interest_before_cents: int
    """As the month recorded it, with any back interest that earlier corrections gave it."""

    @property
    def back_interest_cents(self) -> int:
        return self.interest_cents - self.interest_before_cents

    @property
    def closing_cents(self) -> int:
        return self.opening_cents + self.activity_cents + self.interest_cents


@dataclass(frozen=True)
class MonthBalance:
    """One deferral in one month. What depends on a missing rate is None, never zero."""

    month: Month
    opening_cents: int | None
    by_kind: Mapping[str, int]
    """Each kind's signed effect on the balance."""
    by_section: Mapping[str, int]
    rate: InterestRate | None
    excluded_cents: int | None
    interest_cents: int | None
    closing_cents: int | None
    moved_interest_cents: int = 0
    """The part of the month's interest that came with a transfer; negative if it left with one."""
    moved_accrued_cents: int = 0
    """The part of the month's transfers that is interest which does not yet earn interest."""
    opening_interest_cents: int = 0
    """In the book's first month, the part of the opening balance that counts as accrued in the month before."""
    restated: tuple[RestatedMonth, ...] = ()
    """The working of its back interest: each month from the earliest that one of its rows bears interest from."""

    @property
    def activity_cents(self) -> int:
        return sum(self.by_kind.values())

    @property
    def back_interest_cents(self) -> int:
        """The part of its interest that belongs to earlier months."""
        return sum(earlier.back_interest_cents for earlier in self.restated)

    @property
    def own_interest_cents(self) -> int:
        return known(self.interest_cents) - self.back_interest_cents

    @property
    def backdated_cents(self) -> int:
        """The part of its activity that bears interest from earlier months."""
        return sum(earlier.backdated_cents for earlier in self.restated)

    @property
    def earning_opening_cents(self) -> int:
        """The opening balance on which its own interest is computed: with backdated rows and their back interest."""
        return known(self.opening_cents) + self.backdated_cents + self.back_interest_cents

    @property
    def earning_activity_cents(self) -> int:
        return self.activity_cents - self.backdated_cents

    @property
    def unworked_interest_cents(self) -> int:
        """The interest that its figures do not explain. It has some only in a copy that leaves out `restated`."""
        if self.rate is None or self.interest_cents is None:
            return 0
        figures = self.earning_opening_cents, self.earning_activity_cents, known(self.excluded_cents)
        return self.own_interest_cents - self.moved_interest_cents - interest_cents(self.month, *figures, self.rate)

    @property
    def interest_adjustment_cents(self) -> int:
        return self.by_kind.get(INTEREST_ADJUSTMENT, 0)

    @property
    def deferred_cents(self) -> int:
        """Cost less revenue, as the general ledger books it."""
        return self.section_cents("cost") + self.section_cents("revenue") - self.interest_adjustment_cents

    @property
    def accrued_cents(self) -> int:
        """What the month adds to the interest that may not yet earn interest. Back interest is not its own."""
        return self.own_interest_cents + self.moved_accrued_cents

    def section_cents(self, section: str) -> int:
        return self.by_section.get(section, 0)


RollForward = Mapping[str, tuple[MonthBalance, ...]]
"""By deferral."""


@dataclass(frozen=True)
class LockedMonth:
    """What a close recorded of one month. Later months roll forward from it, and no import or edit changes it."""

    month: Month
    balances: Mapping[str, MonthBalance]
    """By deferral. One that is left out was not in use."""
    rate: InterestRate
    """That of the deferrals that have a charge. One that is declared without a charge may have another."""
    moved: tuple[MovedInterest, ...]


def known(cents: int | None) -> int:
    """A figure of a closed month, which cannot be missing."""
    if cents is None:
        raise ValueError("a closed month has no missing figure")
    return cents


def within(roll_forward: RollForward, months: Sequence[Month]) -> RollForward:
    return {name: tuple(b for b in balances if b.month in months) for name, balances in roll_forward.items()}


def indexes_of(balances: Iterable[MonthBalance]) -> list[Index]:
    """The yields and the figures of series that set their rates."""
    return [balance.rate.index for balance in balances if balance.rate and balance.rate.index]


def deferrals_in_use(settings: Settings, batches: Iterable[Batch]) -> list[str]:
    used = {batch.deferral for batch in batches}.union(settings.services)
    return [deferral for deferral in settings.chart.deferrals if deferral in used]


def posted(batches: Iterable[Batch]) -> tuple[Counter[str], defaultdict[tuple[str, Month], Counter[str]]]:
    """Returns each deferral's opening balance, and its activity in each month by kind."""
    openings: Counter[str] = Counter()
    activity: defaultdict[tuple[str, Month], Counter[str]] = defaultdict(Counter)
    for batch in batches:
        if batch.kind == OPENING_BALANCE:
            openings[batch.deferral] += batch.effect_cents
        elif batch.kind != OPENING_INTEREST:
            activity[batch.deferral, batch.posted_month][batch.kind] += batch.effect_cents
    return openings, activity


def opening_interest_cents(batches: Iterable[Batch], deferral: str) -> int:
    return sum(batch.cents for batch in batches if batch.kind == OPENING_INTEREST and batch.deferral == deferral)


def backdated(batches: Iterable[Batch]) -> defaultdict[tuple[str, Month], Counter[Month]]:
    """By deferral and the month in which they post, the effect of the rows that bear interest from each earlier one."""
    found: defaultdict[tuple[str, Month], Counter[Month]] = defaultdict(Counter)
    for batch in batches:
        if batch.is_backdated:
            found[batch.deferral, batch.posted_month][batch.interest_month] += batch.effect_cents
    return found


class Accruals:
    """One deferral's months so far, as they would have been had each backdated row posted in its own month."""

    def __init__(self, first: Month, opening_interest: int = 0) -> None:
        self.accrued = {first.plus(-1): opening_interest}
        """What each month adds to the interest that may not yet earn interest."""
        self._months: dict[Month, MonthBalance | RestatedMonth] = {}

    def add(self, balance: MonthBalance) -> None:
        """Takes the next month, which has no missing figure."""
        for earlier in balance.restated:
            self._months[earlier.month] = earlier
            self.accrued[earlier.month] = self.accrued.get(earlier.month, 0) + earlier.back_interest_cents
        self._months[balance.month], self.accrued[balance.month] = balance, balance.accrued_cents

    def _as_it_stands(self, month: Month) -> RestatedMonth:
        if isinstance(own := self._months[month], RestatedMonth):
            return own
        assert own.rate is not None
        figures, interest = (own.earning_opening_cents, own.earning_activity_cents, 0), own.own_interest_cents
        excluded, moved = known(own.excluded_cents), own.moved_interest_cents
        return RestatedMonth(month, *figures, own.rate, excluded, moved, interest, interest)

    def restated(self, rows: Mapping[Month, int]) -> tuple[RestatedMonth, ...]:
        """Works the months out again with these amounts in them, at the rates and settings that each one used."""
        if not (start := min((month for month, cents in rows.items() if cents), default=None)):
            return ()
        accrued = {month: cents for month, cents in self.accrued.items() if month < start}
        months: list[RestatedMonth] = []
        for was in (self._as_it_stands(month) for month in self._months if month >= start):
            month, added = was.month, rows.get(was.month, 0)
            opening, activity = months[-1].closing_cents if months else was.opening_cents, was.activity_cents + added
            excluded, moved = excluded_cents(month, was.rate.terms, accrued), was.moved_interest_cents
            interest = interest_cents(month, opening, activity, excluded, was.rate) + moved
            figures = opening, activity, added, was.rate, excluded, moved, interest, was.interest_cents
            months.append(RestatedMonth(month, *figures))
            accrued[month] = self.accrued[month] + months[-1].back_interest_cents
        return tuple(months)


def accrued_by_month(balances: Sequence[MonthBalance], first: Month, opening_interest: int) -> Mapping[Month, int]:
    """The interest that accrued in each of a deferral's months from the book's first, with their back interest."""
    accruals = Accruals(first, opening_interest)
    for balance in balances:
        accruals.add(balance)
    return accruals.accrued


def open_month(
    chart: Chart,
    month: Month,
    opening: int | None,
    activity: Counter[str],
    rate: InterestRate | None,
    earlier: Accruals,
    moved_interest: int,
    backdated_rows: Mapping[Month, int],
) -> MonthBalance:
    """Computes a month that no close has locked. `backdated_rows` are within its activity."""
    by_kind = {kind: activity[kind] for kind in chart.kinds if kind in activity}
    by_section: Counter[str] = Counter()
    for kind, cents in by_kind.items():
        by_section[chart.kinds[kind].section] += cents
    restated = () if opening is None else earlier.restated(backdated_rows)
    excluded = interest = closing = None
    if opening is not None and rate is not None:
        back = {own.month: own.back_interest_cents for own in restated}
        excluded = excluded_cents(month, rate.terms, earlier.accrued) + excluded_cents(month, rate.terms, back)
        start = restated[-1].closing_cents if restated else opening
        own_activity = by_section.total() - sum(own.backdated_cents for own in restated)
        interest = interest_cents(month, start, own_activity, excluded, rate) + moved_interest + sum(back.values())
        closing = opening + by_section.total() + interest
    figures = rate, excluded, interest, closing, moved_interest
    return MonthBalance(month, opening, by_kind, dict(by_section), *figures, restated=restated)
