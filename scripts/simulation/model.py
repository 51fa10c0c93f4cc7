"""What a book should hold, worked out from the accounting rules alone. It imports nothing from the product.

Money is whole cents, a rate is an exact fraction of a dollar per kWh, and a month is its number since year 0. Each
change returns a new model, so an earlier one serves as a backup.
"""

from calendar import monthrange
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from fractions import Fraction
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

SERVICES = ("RSCP", "CIEP")
SIGNS = {"supplier_payment": 1, "admin_cost": 1, "bgs_revenue": -1, "reconciliation_revenue": -1}
CHARGE, MONTH = "close", "close month"


class Refusal(Exception):
    """The rules do not allow the step."""


def name(month: int) -> str:
    return f"{month // 12}-{month % 12 + 1:02}"


def month_of(day: date) -> int:
    return day.year * 12 + day.month - 1


def first_day(month: int) -> date:
    return date(month // 12, month % 12 + 1, 1)


def days_in(month: int) -> int:
    return monthrange(month // 12, month % 12 + 1)[1]


def rounded(value: Fraction) -> int:
    """Half away from zero."""
    whole = (2 * abs(value.numerator) + value.denominator) // (2 * value.denominator)
    return whole if value >= 0 else -whole


def _refuse_unless(condition: object, why: str) -> None:
    if not condition:
        raise Refusal(why)


@dataclass(frozen=True)
class Terms:
    preset: str
    effective_months: Sequence[int] = (3, 6, 9, 12)
    gap: int = 1
    notice_days: int = 15
    decimals: int = 6
    cap: Fraction | None = None
    cap_includes_tax: bool = False
    latest_gap_forecast: bool = False
    reset_months: Sequence[int] = range(1, 13)
    ceiling: Fraction | None = None
    first_month: int = 0
    balance: str = "average"
    day_count: str = "30/360"
    compounding: Sequence[int] = range(1, 13)
    income_tax_percent: int = 0
    approval: bool = False
    close_months_on_day: int | None = None

    def effective_after(self, month: int) -> int:
        return next(later for later in count(month + 1) if later % 12 + 1 in self.effective_months)

    def reset_of(self, month: int) -> int:
        return next(earlier for earlier in count(month, -1) if earlier % 12 + 1 in self.reset_months)

    def closing_day(self, effective: int) -> date:
        """Five days before the filing date. Of the holidays, only these two can fall on a preset's."""
        day = first_day(effective) - timedelta(self.notice_days)
        while day.weekday() > 4 or (day.weekday() == 0 and (day.month, (day.day + 6) // 7) in ((2, 3), (9, 1))):
            day -= timedelta(1)
        return day - timedelta(5)


PRESETS = (
    Terms("pseg", reset_months=(8,)),
    Terms("reco", decimals=5, cap=Fraction("0.02"), cap_includes_tax=True, ceiling=Fraction("5.5")),
    Terms("jcpl", gap=2, notice_days=30),
    Terms("ace", (6, 10), gap=2, notice_days=30, cap=Fraction("0.02"), latest_gap_forecast=True),
)


class Item(NamedTuple):
    """What rows are matched by."""

    month: int
    service: str
    kind: str
    reference: str


class Posting(NamedTuple):
    item: Item
    cents: int
    posted: int
    back_to: int | None = None
    """The month from which it bears back interest."""
    is_held: bool = True
    """False for a row that was replaced, and for its reversal."""

    @property
    def bears_interest_from(self) -> int:
        return min(self.back_to or self.posted, self.posted)


class Billed(NamedTuple):
    service: str
    since: date
    until: date
    rate: Fraction


@dataclass(frozen=True)
class File:
    """A file has one of these."""

    name: str
    rows: Sequence[tuple[Item, int]] = ()
    yields: Mapping[int, Fraction] = field(default_factory=dict)
    forecast: Mapping[tuple[int, str], int] = field(default_factory=dict)
    billed: Sequence[Billed] = ()


@dataclass(frozen=True)
class Close:
    effective: int
    through: int
    kwh: Mapping[tuple[int, str], int]
    charges: Mapping[str, Mapping[str, Any]]
    is_filed: bool = False


@dataclass(frozen=True)
class Model:
    terms: Terms
    openings: Mapping[str, int]
    first_rates: Mapping[str, Fraction]
    """Billed until the book's first close takes effect."""
    postings: tuple[Posting, ...] = ()
    files: tuple[File, ...] = ()
    """Those of postings that were imported."""
    yields: Mapping[int, Fraction] = field(default_factory=dict)
    forecast: Mapping[tuple[int, str], int] = field(default_factory=dict)
    billed: tuple[Billed, ...] = ()
    closes: tuple[Close, ...] = ()
    months_closed: int = 0
    """How many, from the book's first, a month's close locks."""
    locked_percents: tuple[Fraction | None, ...] = ()
    """The interest rate that each closed month recorded."""
    pending: Mapping[str, tuple[int, object]] = field(default_factory=dict)
    """For a charge and for a month, the one that is submitted, and what it rested on."""
    request: tuple[str, int] | None = None
    inbox: tuple[File, ...] = ()
    archived: int = 0
    events: Counter[str] = field(default_factory=Counter)
    """How many entries of each of these types the audit trail has."""

    def _after(self, event: str, **changes: Any) -> "Model":
        return replace(self, events=self.events + Counter([event]), **changes)

    # Where the book stands

    @property
    def last_through(self) -> int:
        return self.closes[-1].through if self.closes else self.terms.first_month - 1

    @property
    def last_month_closed(self) -> int:
        return self.terms.first_month + self.months_closed - 1

    @property
    def first_open(self) -> int:
        return max(self.last_through, self.last_month_closed) + 1

    @property
    def next_effective(self) -> int:
        return self.terms.effective_after(self.last_through + self.terms.gap + 1)

    @cached_property
    def complete_months(self) -> set[int]:
        """A month's revenue comes in one file with all else that it needs."""
        return {posting.item.month for posting in self.postings if posting.item.kind == "bgs_revenue"}

    def held(self, item: Item) -> list[Posting]:
        return [posting for posting in self.postings if posting.item == item and posting.is_held]

    def percent(self, month: int) -> Fraction | None:
        if month < self.first_open and (locked := self.locked_percents[month - self.terms.first_month :]):
            return locked[0]
        if (index := self.yields.get(self.terms.reset_of(month))) is None:
            return None
        return min(index + Fraction("0.6"), self.terms.ceiling or Fraction(100))

    def rate_billed(self, month: int, service: str) -> Fraction:
        """The average of its days' rates."""
        filed = [close.charges[service]["rate"] for close in self.closes if close.effective <= month]
        rates = []
        for day in (first_day(month) + timedelta(days) for days in range(days_in(month))):
            recorded = [run.rate for run in self.billed if run.service == service and run.since <= day <= run.until]
            rates.append((recorded or filed or [self.first_rates[service]])[-1])
        return Fraction(sum(rates), len(rates))

    # Balances

    def _interest(self, month: int, opening: int, activity: int, excluded: int) -> int | None:
        if (percent := self.percent(month)) is None:
            return None
        terms = self.terms
        twice_base = 2 * (opening - excluded) + activity * ("opening", "average", "closing").index(terms.balance)
        days, year = (30, 360) if terms.day_count == "30/360" else (days_in(month), int(terms.day_count[-3:]))
        return rounded(percent * Fraction(twice_base * (100 - terms.income_tax_percent) * days, 2 * 100 * 100 * year))

    def balances(self, service: str, through: int) -> dict[int, dict[str, Any]]:
        """Each month closes as if every row posted so far had posted in the month from which it bears interest.

        It ends before the first month that has no interest rate.
        """
        first, posted = self.terms.first_month, defaultdict(list)
        for posting in self.postings:
            if posting.item.service == service:
                posted[posting.posted].append(posting)
        as_if_activity, as_if_interest = Counter[int](), Counter[int]()
        as_if_end = {first - 1: (self.openings[service], 0)}  # The balance, and its interest not yet compounded.
        found: dict[int, dict[str, Any]] = {}
        for month in range(first, through + 1):
            opening, by_kind, back_interest = as_if_end[month - 1][0], Counter[str](), 0
            for posting in posted[month]:
                by_kind[posting.item.kind] += (effect := SIGNS[posting.item.kind] * posting.cents)
                as_if_activity[posting.bears_interest_from] += effect
            for again in range(min([month, *(posting.bears_interest_from for posting in posted[month])]), month + 1):
                balance, excluded = as_if_end[again - 1]
                excluded = 0 if again % 12 + 1 in self.terms.compounding else excluded
                if (interest := self._interest(again, balance, as_if_activity[again], excluded)) is None:
                    return found
                back_interest += interest - as_if_interest[again] if again < month else 0
                as_if_interest[again] = interest
                as_if_end[again] = (balance + as_if_activity[again] + interest, excluded + interest)
            found[month] = {
                "opening": opening,
                "by_kind": {kind: cents for kind, cents in by_kind.items() if cents},
                "interest": as_if_end[month][0] - opening - by_kind.total(),
                "back_interest": back_interest,
                "closing": as_if_end[month][0],
                "closed": month < self.first_open,
            }
        return found

    # Importing

    def _posting(self, item: Item, cents: int, back_to: int | None, is_held: bool = True) -> Posting:
        is_late = item.month < self.first_open
        return Posting(item, cents, max(item.month, self.first_open), back_to if is_late else None, is_held)

    def _reversal(self, of: Posting, back_interest: bool, is_held: bool = True) -> Posting:
        return self._posting(
            of.item, -of.cents, of.bears_interest_from if back_interest or of.back_to else None, is_held
        )

    def entered(self, item: Item, cents: int, back_interest: bool = False) -> "Model":
        """Posts one row without matching it, as a manual entry does."""
        if of := next((posting for posting in self.held(item) if posting.cents == -cents), None):
            return replace(self, postings=(*self.postings, self._reversal(of, back_interest)))
        return replace(
            self, postings=(*self.postings, self._posting(item, cents, item.month if back_interest else None))
        )

    def _matched(self, item: Item, amounts: Counter[int], mode: str, back_interest: bool) -> "Model":
        held = self.held(item)
        booked = Counter(posting.cents for posting in held)
        surplus, absent = amounts - booked, booked - amounts
        if mode == "replace" and (gone := [posting for posting in held if posting.cents in absent]):
            kept = (posting._replace(is_held=False) if posting in gone else posting for posting in self.postings)
            back_to = max(posting.bears_interest_from for posting in gone) if back_interest else None
            reversals = (self._reversal(posting, back_interest, is_held=False) for posting in gone)
            new = (self._posting(item, cents, back_to) for cents in surplus.elements())
            return replace(self, postings=(*kept, *reversals, *new))
        if surplus and mode == "ask":
            replaced = {posting.cents for posting in self.postings if posting.item == item and not posting.is_held}
            only_reverses = all(booked[-cents] >= times for cents, times in surplus.items())
            _refuse_unless((only_reverses or not absent) and not replaced & set(surplus), "restated or additional")
        model = self
        for cents in surplus.elements():
            model = model.entered(item, cents, back_interest)
        return model

    def imported(self, files: Iterable[File], mode: str = "ask", back_interest: bool = False) -> "Model":
        model = self
        for file in files:
            items: defaultdict[Item, Counter[int]] = defaultdict(Counter)
            for item, cents in file.rows:
                items[item][cents] += 1
            for item, amounts in items.items():
                model = model._matched(item, amounts, mode, back_interest)
            model = replace(
                model,
                files=(*model.files, file) if file.rows else model.files,
                yields={**model.yields, **file.yields},
                forecast={**model.forecast, **file.forecast},
                billed=(*model.billed, *file.billed),
            )
        return model

    # Closing

    def _has_data(self, months: Iterable[int]) -> bool:
        return all(month in self.complete_months and self.percent(month) is not None for month in months)

    def can_close(self, what: str) -> bool:
        """Whether the next charge, or the first open month, has all that it needs."""
        if what == MONTH:
            return self._has_data([self.first_open]) and self.first_open < self.next_effective
        last = self.terms.effective_after(self.next_effective) - 1
        window = range(self.last_through + 1, self.next_effective - self.terms.gap)
        return self._has_data(window) and (last, SERVICES[0]) in self.forecast

    def _next_close(self) -> Close:
        terms, effective = self.terms, self.next_effective
        window, gap = range(self.last_through + 1, effective - terms.gap), range(effective - terms.gap, effective)
        period = range(effective, terms.effective_after(effective))
        recorded = {key: kwh for close in self.closes for key, kwh in close.kwh.items()}
        frozen = window if terms.latest_gap_forecast else (*window, *gap)
        keys = [(month, service) for month in (*window, *gap, *period) for service in SERVICES]
        kwh = {key: (key[0] in frozen and recorded.get(key)) or self.forecast[key] for key in keys}
        unit, year = Fraction(1, 10**terms.decimals), effective // 12
        taxed = Fraction("1.07" if year <= 2016 else "1.06875" if year == 2017 else "1.06625")
        limit = int((terms.cap or 1) / unit)
        while terms.cap and terms.cap_includes_tax and rounded(limit * taxed) * unit > terms.cap:
            limit -= 1
        charges = {}
        for service in SERVICES:
            balances = self.balances(service, window[-1])
            intended = {m: rounded(self.rate_billed(m, service) * kwh[m, service] * 100) for m in (*window, *gap)}
            collected = -sum(balances[month]["by_kind"].get("reconciliation_revenue", 0) for month in window)
            to_recover = balances[window[-1]]["closing"] - sum(intended[month] for month in gap)
            units = rounded(Fraction(to_recover, 100 * sum(kwh[month, service] for month in period)) / unit)
            units = max(-limit, min(units, limit))
            charges[service] = {
                "rate": units * unit,
                "rate_with_tax": rounded(units * taxed) * unit,
                "interest": sum(balances[month]["interest"] for month in window),
                "recovery_shortfall": sum(intended[month] for month in window) - collected,
                "to_recover": to_recover,
                "carried_out": to_recover - sum(rounded(units * unit * kwh[month, service] * 100) for month in period),
            }
        return Close(effective, window[-1], kwh, charges)

    def is_closed(self, what: str, month: int) -> bool:
        return month <= self.last_month_closed if what == MONTH else any(c.effective == month for c in self.closes)

    def _basis(self, what: str, month: int) -> object:
        """What an approval rests on: the figures, and how many postings are behind them."""
        through = month if what == MONTH else month - self.terms.gap - 1
        figures = [self.percent(month)] if what == MONTH else self._next_close()
        return figures, sum(posting.posted <= through for posting in self.postings)

    def _locked(self, what: str, month: int) -> "Model":
        first = self.terms.first_month
        if what == MONTH:
            model = self._after(what, months_closed=month - first + 1)
        else:
            model = self._after(what, closes=(*self.closes, self._next_close()))
        return replace(model, locked_percents=tuple(map(self.percent, range(first, model.first_open))))

    def closed(self, what: str, month: int) -> "Model":
        """Closes a charge or a month, or submits it if approval is required. Doing so again changes nothing."""
        if self.is_closed(what, month):
            return self
        _refuse_unless(month == (self.first_open if what == MONTH else self.next_effective), "out of order")
        _refuse_unless(self.can_close(what), "data is missing")
        if not self.terms.approval:
            return self._locked(what, month)
        if self.pending.get(what) == (submitted := (month, self._basis(what, month))):
            return self
        return self._after("prepare month" if what == MONTH else "prepare", pending={**self.pending, what: submitted})

    def is_approvable(self, what: str) -> bool:
        return what in self.pending and self.pending[what][1] == self._basis(what, self.pending[what][0])

    def returned(self, what: str) -> "Model":
        """The submission is sent back or withdrawn."""
        return replace(self, pending={kind: own for kind, own in self.pending.items() if kind != what})

    def approved(self, what: str, month: int, by_submitter: bool = False) -> "Model":
        _refuse_unless(not by_submitter, "it takes a second person")
        if self.is_closed(what, month):
            return self
        _refuse_unless(self.is_approvable(what), "it has changed since it was submitted")
        return self._locked(what, month).returned(what)

    def filed(self) -> "Model":
        *earlier, last = self.closes
        return self if last.is_filed else self._after("filed", closes=(*earlier, replace(last, is_filed=True)))

    # Reopening

    def reopened(self, what: str, month: int) -> "Model":
        """Reopens a charge or a month, or asks for that if approval is required."""
        if what == MONTH:
            _refuse_unless(self.last_through < month == self.last_month_closed, "not the latest, or a charge locks it")
        else:
            _refuse_unless(self.closes and month == self.closes[-1].effective, "not the latest close")
        asked = replace(self, request=(what, month))
        return asked if self.terms.approval else asked.confirmed()

    def declined(self) -> "Model":
        return replace(self, request=None)

    def confirmed(self) -> "Model":
        if self.request is None:
            return self
        if self.request[0] == MONTH:
            model = self._after("reopen month", months_closed=self.months_closed - 1)
        else:
            model = self._after("reopen", closes=self.closes[:-1])
        opened = model.first_open
        moved = (p._replace(posted=max(p.item.month, opened)) if p.posted > opened else p for p in self.postings)
        percents = self.locked_percents[: opened - self.terms.first_month]
        return replace(model, postings=tuple(moved), locked_percents=percents, request=None)

    # The scheduler

    def _with_inbox_imported(self) -> "Model":
        return replace(self.imported(self.inbox), inbox=(), archived=self.archived + len(self.inbox))

    def _after_each_close_due(self, day: date) -> Iterator["Model"]:
        month, effective, on = self.first_open, self.next_effective, self.terms.close_months_on_day
        due = [(MONTH, month)] if on and day >= first_day(month + 1).replace(day=on) else []
        due += [(CHARGE, effective)] if day >= self.terms.closing_day(effective) else []
        return (self.closed(what, own) for what, own in due if self.can_close(what) and not self.is_approvable(what))

    def after_pass(self, day: date) -> "Model":
        """Months go before charges."""
        model = self._with_inbox_imported()
        while later := next(model._after_each_close_due(day), None):
            model = later
        return model

    def after_part_of_a_pass(self, day: date) -> Iterator["Model"]:
        """Wherever a fault can leave it. A month that fails does not hold up a charge."""
        waiting = [self._with_inbox_imported()]
        for model in waiting:
            yield model
            waiting += model._after_each_close_due(day)
