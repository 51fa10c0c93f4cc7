"""A whole book: the BGS deferrals, each declared charge beside them, and the interest that moves between them.

With a transfer, interest that does not yet earn interest moves in proportion, at the month's end. A transfer of the
whole balance takes that month's interest too, so that the deferral closes at zero and earns no more.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from reconcile.accounting.controls import Withdrawal
from reconcile.accounting.deferral_group import Close, ClosedMonth, DeferralGroup, GapFinder, History
from reconcile.accounting.interest import Reset, interest_cents
from reconcile.accounting.postings import Batch, Heading, Placing, Role, Timing, placing
from reconcile.accounting.records import Record, RevisableType, Versions
from reconcile.accounting.roll_forward import MonthBalance, MovedInterest, known
from reconcile.accounting.settings import Settings
from reconcile.accounting.units import Month, round_whole

_Routes = Mapping[tuple[str, str], int]
"""A month's transfers: cents by the deferral that they lower and the one that they raise."""


def _by_month(transfers: Iterable[Record]) -> dict[Month, _Routes]:
    """A transfer back offsets one between the same two deferrals."""
    months: defaultdict[Month, Counter[tuple[str, str]]] = defaultdict(Counter)
    for values in (record.values for record in transfers):
        routes, route = months[Month(values["month"])], (values["from_deferral"], values["to_deferral"])
        if (back := (route[1], route[0])) in routes:
            routes[back] -= int(values["cents"])
        else:
            routes[route] += int(values["cents"])
    return {month: {route: cents for route, cents in months[month].items() if cents} for month in sorted(months)}


def _leaving(balance: MonthBalance, cents: int) -> tuple[int, int]:
    """The accrued interest and the month's own that leave with `cents`, which the balance's activity already holds."""
    opening, excluded, rate = balance.earning_opening_cents, known(balance.excluded_cents), balance.rate
    assert rate is not None
    left, interest = opening + balance.earning_activity_cents, balance.own_interest_cents
    accrued, compounds = excluded + balance.moved_accrued_cents, rate.terms.compounding == "monthly"
    emptied = abs(left + interest) <= 1  # As the interest rounds, there may be no amount that leaves exactly zero.
    if left * cents > 0 and not emptied:
        return 0 if compounds else round_whole(accrued * Fraction(cents, left + cents)), 0
    # The amount may include the month's interest, up to what the balance showed before it was transferred. One that
    # is larger still is left as it was stated.
    shown = interest_cents(balance.month, opening, balance.earning_activity_cents + cents, excluded, rate)
    shown += balance.moved_interest_cents
    rest = left + interest if emptied or min(0, interest, shown) <= -left <= max(0, interest, shown) else 0
    return 0 if compounds else accrued + interest - rest, rest


def _shares(cents: int, weights: Mapping[str, int]) -> list[int]:
    """The last takes what rounding leaves."""
    *shares, _ = (round_whole(Fraction(cents * weight, sum(weights.values()))) for weight in weights.values())
    return [*shares, cents - sum(shares)]


class Transfers:
    """Works through the months in order, since each one's interest depends on what moved before it."""

    def __init__(self, group_for: Callable[[str], DeferralGroup], transfers: Iterable[Record]) -> None:
        self._group_for = group_for
        self.moved: list[MovedInterest] = []
        self.awaited_resets: dict[tuple[Month, str], Reset] = {}
        for month, routes in _by_month(transfers).items():
            self._work_out(month, routes)

    def applied(self, group: DeferralGroup) -> DeferralGroup:
        return replace(group, moved=tuple(self.moved), awaited_resets=self.awaited_resets)

    def _balances(self, deferral: str, month: Month) -> tuple[MonthBalance, ...]:
        return self.applied(self._group_for(deferral)).roll_forward(month).get(deferral, ())

    def _recorded(self, month: Month, route: tuple[str, str]) -> MovedInterest | None:
        """The two deferrals may close on different schedules. The first to close fixes what moved."""
        locks = (self._group_for(deferral).locks.get(month) for deferral in route)
        moved = (move for lock in locks if lock for move in lock.moved)
        return next((move for move in moved if {move.giver, move.taker} == {*route}), None)

    def _wait_for_rates(self, month: Month, route: tuple[str, str]) -> None:
        for deferral, other in (route, route[::-1]):
            group = self.applied(self._group_for(deferral))
            resets = (group.missing_reset(balance.month, deferral) for balance in self._balances(deferral, month))
            if first := next(filter(None, resets), None):
                self.awaited_resets[month, other] = first
                return

    def _work_out(self, month: Month, routes: _Routes) -> None:
        takers: defaultdict[str, dict[str, int]] = defaultdict(dict)
        for route, cents in routes.items():
            if recorded := self._recorded(month, route):
                self.moved.append(recorded)
                continue
            balances = [balance for deferral in route for balance in self._balances(deferral, month)[-1:]]
            if len(balances) < len(route):  # An import is under way, and has yet to post the transfer.
                continue
            if any(balance.closing_cents is None for balance in balances):
                self._wait_for_rates(month, route)
                continue
            # The giver is the deferral whose balance the transfer takes toward zero: a credit can be moved either way.
            for (giver, taker), balance, sign in zip((route, route[::-1]), balances, (1, -1), strict=True):
                outgoing = sum(c * sign for r, c in routes.items() if r[sign < 0] == giver and c * cents > 0)
                # Before the month's interest and after it, since that interest may be all that there is to move.
                left = (known(balance.closing_cents) - balance.own_interest_cents, known(balance.closing_cents))
                if any((remaining + outgoing) * cents * sign > 0 for remaining in left):
                    takers[giver][taker] = cents * sign
                    break
        receiving = {taker for own in takers.values() for taker in own}
        for giver in sorted(takers, key=lambda name: name in receiving):
            self._move(month, giver, takers[giver])

    def _move(self, month: Month, giver: str, takers: Mapping[str, int]) -> None:
        accrued, interest = _leaving(self._balances(giver, month)[-1], sum(takers.values()))
        if any(month < self._group_for(deferral).first_open for deferral in (giver, *takers)):
            # A close that recorded no move has fixed the month's balances.
            interest = 0
        for taker, *cents in zip(takers, _shares(accrued, takers), _shares(interest, takers), strict=True):
            self.moved.append(MovedInterest(month, giver, taker, *cents))


@dataclass(frozen=True)
class Ledger:
    settings: Settings
    batches: Sequence[Batch]
    records: Mapping[RevisableType, Versions]
    closes: Sequence[Close]
    """Those that are not superseded, in order."""
    transfers: Sequence[Record] = ()
    withdrawals: Sequence[Withdrawal] = ()
    """What they withdrew is not among the `records`."""
    closed_months: Sequence[ClosedMonth] = ()
    find_gaps: GapFinder | None = None
    histories: Sequence[History] = ()

    def _charge_of(self, deferral: str | None) -> str | None:
        return deferral if deferral in self.settings.declared_charges else None

    @cached_property
    def _groups(self) -> dict[str | None, DeferralGroup]:
        if not self.transfers:
            return self._apart
        transfers = Transfers(lambda deferral: self._apart[self._charge_of(deferral)], self.transfers)
        return {name: transfers.applied(group) for name, group in self._apart.items()}

    @cached_property
    def _apart(self) -> dict[str | None, DeferralGroup]:
        """Without the interest that moves between them."""
        declared = self.settings.declared_charges
        batches: dict[str | None, list[Batch]] = {None: [b for b in self.batches if b.deferral not in declared]}
        batches |= {name: [b for b in self.batches if b.deferral == name] for name in declared}
        return {
            name: DeferralGroup(
                self.settings.narrowed(name),
                own,
                self.records,
                [close for close in self.closes if close.deferral == name],
                closed_months=[closed for closed in self.closed_months if closed.deferral == name],
                find_gaps=None if name else self.find_gaps,
                histories=[history for history in self.histories if history.deferral == name],
            )
            for name, own in batches.items()
        }

    @property
    def groups(self) -> list[DeferralGroup]:
        """Those of BGS first."""
        return list(self._groups.values())

    def group(self, deferral: str | None = None) -> DeferralGroup:
        """The books that hold a deferral or service; by default those of BGS."""
        return self._groups[self._charge_of(deferral)]

    def placing(self, heading: Heading, role: Role, timing: Timing) -> Placing:
        return placing(heading, role, timing, self.settings, self._apart[self._charge_of(heading.service)].first_open)
