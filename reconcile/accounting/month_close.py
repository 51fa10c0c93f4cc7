"""Computes a month's close from a group of deferrals alone, and says what it commits to."""

from collections.abc import Mapping
from dataclasses import dataclass

from reconcile.accounting.checklist import missing_openings, month_obstacles
from reconcile.accounting.deferral_group import DeferralGroup, close_name
from reconcile.accounting.roll_forward import LockedMonth, RollForward
from reconcile.accounting.units import Month
from reconcile.errors import Fault, Refused


@dataclass(frozen=True)
class MonthRecord:
    """All that a month's close commits to."""

    deferral: str | None
    """The declared deferral whose month this is; None for BGS."""
    locks: tuple[LockedMonth, ...]
    """Those of any earlier months that it takes over, and then the month's own."""
    taken_over: Mapping[Month, int]
    """For each month that only a charge had locked, the entry of that charge's close."""
    findings: tuple[Fault, ...] = ()
    stops: tuple[Fault, ...] = ()
    accepted: str = ""
    """A person's reason for going ahead despite the stops. Only a preview has stops without one."""

    @property
    def lock(self) -> LockedMonth:
        return self.locks[-1]

    @property
    def month(self) -> Month:
        return self.lock.month

    @property
    def name(self) -> str:
        return close_name(self.month, self.deferral)

    def of_earlier(self, month: Month) -> "MonthRecord":
        """One of the months that it takes over, which has no review of its own."""
        locks = tuple(lock for lock in self.locks if lock.month == month)
        return MonthRecord(self.deferral, locks, {month: self.taken_over[month]})


def _check_order(group: DeferralGroup, month: Month) -> None:
    first = group.settings.first_month
    if month in group.history_locks:
        problem = f"{month} is history, so it has no close, journal or package of its own."
        raise Refused(f"{problem} The first open month is {group.first_open}.", code="month_in_history")
    if not first <= month <= group.first_open:
        reason = f"The book begins in {first}" if month < first else f"Months close in order, so {month} must wait"
        raise Refused(f"{reason}. The first open month is {group.first_open}.", code="month_out_of_order")


def lock_of(group: DeferralGroup, roll_forward: RollForward, month: Month) -> LockedMonth:
    """What locking a complete month records."""
    if month in group.locks:
        return group.locks[month]
    balances = {deferral: next(b for b in own if b.month == month) for deferral, own in roll_forward.items()}
    rate = balances[group.settings.services[0]].rate
    assert rate is not None
    moved = (move for move in group.moved or () if move.month == month and {move.giver, move.taker} & balances.keys())
    return LockedMonth(month, balances, rate, tuple(moved))


def _first_open_lock(group: DeferralGroup) -> LockedMonth:
    month = group.first_open
    if found := month_obstacles(group, month):
        name = close_name(month, group.settings.declared_charge)
        raise Refused(f"{name} cannot be closed yet:", [*missing_openings(group), *found], code="month_incomplete")
    return lock_of(group, group.roll_forward(month, since=month), month)


def compute_locks(group: DeferralGroup, month: Month) -> tuple[LockedMonth, ...]:
    """Returns what closing a month records. A month that a charge has locked is taken over exactly as it is."""
    _check_order(group, month)
    kept = {*group.history_locks, *(closed.lock.month for closed in group.closed_months)}
    taken_over = [lock for lock in group.locks.values() if lock.month <= month and lock.month not in kept]
    return (*taken_over, _first_open_lock(group)) if month == group.first_open else tuple(taken_over)
