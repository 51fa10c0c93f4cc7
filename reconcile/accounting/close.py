"""Computes a close from a group of deferrals alone, and says what it commits to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from reconcile.accounting.billed import BilledDays
from reconcile.accounting.charge import FiledRate, compute_charge
from reconcile.accounting.checklist import forecast_needed, missing_openings, obstacles
from reconcile.accounting.deferral_group import Close, DeferralGroup
from reconcile.accounting.roll_forward import within
from reconcile.accounting.units import Month
from reconcile.errors import Fault, Refused

METHOD = 1
"""The version of the calculation, which each close records. Raise it with any correction that can change a figure."""


@dataclass(frozen=True)
class CloseRecord:
    """All that a close commits to: its figures, and what its filing says besides them."""

    close: Close
    issued: date
    revisions: Mapping[str, int]
    """Of each service's tariff sheet, where book.toml gives a starting number. 0 is the original sheet."""
    findings: tuple[Fault, ...]
    stops: tuple[Fault, ...] = ()
    accepted: str = ""
    """A person's reason for going ahead despite the stops. Only a preview has stops without one."""

    @property
    def filed(self) -> dict[str, FiledRate]:
        return {service: charge.filed for service, charge in self.close.charges.items() if charge.filed}


def next_revisions(group: DeferralGroup, issued: Sequence[CloseRecord]) -> dict[str, int]:
    """`filing.revision` numbers the first close from the month in which it is set. Each later sheet follows the last.

    History counts only after a [[change]]: a number with no date is that of the book's first own sheet. `issued` are
    the closes in effect, and those that were filed and then reopened. No number of theirs is used again.
    """
    terms = group.settings.on(group.next_cycle.effective)
    since = {stated.name: stated.since for stated in terms.stated}
    revisions = {}
    for service in group.settings.services:
        if service in terms.filing.revision:
            start = since.get(f"filing.revision.{service}") or since["filing.revision"]
            earlier = sum(close.cycle.effective >= start and service in close.charges for close in group.closes)
            past = (cycle for history in group.histories if service in history.rates for cycle in history.cycles)
            earlier += sum(cycle.effective >= start > group.settings.first_month for cycle in past)
            numbered = (record.revisions for record in issued if record.close.cycle.effective >= start)
            taken = [numbers[service] for numbers in numbered if service in numbers]
            stated = 0 if earlier and taken else terms.filing.revision[service] + earlier
            revisions[service] = max(stated, max(taken, default=-1) + 1)
    return revisions


def _days_deducted(group: DeferralGroup, service: str) -> dict[Month, tuple[BilledDays, ...]]:
    """The days not billed as filed that the previous close has already allowed for, in its gap months."""
    charge = group.closes[-1].charges.get(service) if group.closes else None
    if not charge or charge.still_to_collect_cents != charge.intended_cents("gap"):
        return {}
    return {billed.month: billed.days for billed in charge.months_in("gap")}


def compute_close(group: DeferralGroup, filed: Mapping[str, FiledRate]) -> Close:
    """Computes the next close, with any rates that a person has chosen to file in place of the computed ones."""
    settings, cycle = group.settings, group.next_cycle
    if found := obstacles(group, filed):
        problem = f"The close effective {cycle.effective} cannot be made yet:"
        raise Refused(problem, [*missing_openings(group), *found], code="close_incomplete")
    roll_forward = group.roll_forward(cycle.through, since=min((cycle.through, *cycle.window)))
    charges = {}
    for service in settings.services:
        kwh = {month: figure for month, figure in forecast_needed(group, service).items() if figure}
        rates = {month: rate for month in cycle.window + cycle.gap if (rate := group.filed_rate(month, service))}
        days = {month: group.days_billed(month, service) for month in rates}
        balances = roll_forward[service]
        charges[service] = compute_charge(
            service, cycle, settings, balances, kwh, rates, filed.get(service), days, _days_deducted(group, service)
        )
    moved = (m for m in group.moved or () if m.month in cycle.window and {m.giver, m.taker} & roll_forward.keys())
    return Close(
        deferral=settings.declared_charge,
        cycle=cycle,
        tax_percent=settings.sales_tax_percent(cycle.effective),
        roll_forward=within(roll_forward, cycle.window),
        charges=charges,
        moved=None if group.moved is None else tuple(moved),
    )
