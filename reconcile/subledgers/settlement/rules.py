"""What each supplier is owed under each allocation, and the postings that follow."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cache
from math import prod
from typing import NamedTuple

from reconcile.accounting.names import fold
from reconcile.accounting.postings import Heading
from reconcile.accounting.records import Record
from reconcile.accounting.units import Month, as_usd, figure, month_of, plain, round_whole
from reconcile.errors import Refused
from reconcile.subledgers.computed import Computed, Sources, computed, energy_year, file_and_row, months_of_energy_year
from reconcile.subledgers.settlement.contracts import (
    Allocation,
    Capacity,
    Contract,
    SettlementTerms,
    allocations_by_month,
    given,
    tranches_held,
)
from reconcile.subledgers.settlement.default.records import contracts_of
from reconcile.subledgers.settlement.hourly import HOURLY_TYPES, HourlyCosts

KINDS = ("supplier_payment", "supplier_adjustment", "capacity_true_up", "standby_fee_payment")
EARLIEST, LATEST = Month("1000-01"), Month("2999-12")
"""No month of a book is outside them."""


class Part(NamedTuple):
    """One rounded product: the service's whole quantity, times the contract's share, a price and a factor."""

    name: str
    quantity: Decimal
    unit: str
    share: Fraction
    price: Decimal | None = None
    factor: Decimal | None = None
    working: str = ""
    """Where the quantity or the price comes from. A supplier reads it, so it names no file."""
    served: Fraction = Fraction(1)
    """The share of the month's days that the supplier served."""
    contracted: Fraction = Fraction(1)
    """The share that it would have served with no default."""

    def _cents(self, days: Fraction) -> int:
        terms = (self.share, days, self.quantity, self.price, self.factor)
        above, below = zip(*(term.as_integer_ratio() for term in terms if term is not None), strict=True)
        return round_whole(Fraction(100 * prod(above), prod(below)))

    @property
    def cents(self) -> int:
        return self._cents(self.served)

    @property
    def avoided_cents(self) -> int:
        return 0 if self.served == self.contracted else self._cents(self.contracted) - self.cents


class Owed(NamedTuple):
    parts: tuple[Part, ...]
    formula: str

    @property
    def cents(self) -> int:
        return sum(part.cents for part in self.parts)

    @property
    def avoided_cents(self) -> int:
        return sum(part.avoided_cents for part in self.parts)

    def prorated(self, contract: Contract, month: Month) -> "Owed":
        """For the days served, in the month of a default or of a takeover."""
        if (served := contract.days_served(month)) == (days := month.last_day.day):
            return self
        shares = Fraction(served, days), Fraction(contract.days_contracted(month), days)
        parts = tuple(part._replace(served=shares[0], contracted=shares[1]) for part in self.parts)
        return Owed(parts, f"{self.formula}, for {served}/{days} days served")


class SettlementLine(NamedTuple):
    """One kind of amount for one contract under one allocation. After the preliminary one, it is a difference."""

    allocation: Allocation
    contract: Contract
    total_tranches: int
    posting: Computed
    parts: tuple[Part, ...]
    """The parts of the month's whole amount under this allocation."""
    avoided_cents: int
    """What the supplier's default took off the posting."""


SettledMonths = Mapping[tuple[Month, str], Sequence[SettlementLine]]
"""The lines of each month of delivery and service, in order of their allocations."""


def _prices(capacity: Capacity) -> str:
    return f"[{figure(capacity.zonal_price)} zonal - {figure(capacity.proxy_price)} proxy] $/MW-day"


def _line(
    allocation: Allocation, contract: Contract, total: int, kind: str, now: Owed, before: Owed | None
) -> SettlementLine:
    cents, formula = now.cents, now.formula
    if before:
        cents -= before.cents
        formula = f"{formula} = {as_usd(now.cents)}, less {as_usd(before.cents)} under the allocation before"
        kind = "supplier_adjustment" if kind == "supplier_payment" else kind
    heading = Heading(allocation.posts_in, allocation.service, kind)
    reference = f"{allocation.name}; auction {contract.auction} from {contract.since}"
    posting = computed(heading, contract.supplier, reference, cents, formula, allocation.record)
    avoided = now.avoided_cents - (before.avoided_cents if before else 0)
    return SettlementLine(allocation, contract, total, posting, now.parts, avoided)


class _Settlement:
    def __init__(self, sources: Sources) -> None:
        self.sources, self.hourly_cost = sources, cache(HourlyCosts(sources).of)
        self.contracts = contracts_of(sources)
        capacities = sources.parsed_each(Capacity, "capacity")
        self.capacity = {(row.energy_year, row.service, fold(row.auction)): row for row in capacities}

    def _capacity(self, contract: Contract, month: Month) -> Capacity | None:
        return self.capacity.get((energy_year(month), contract.service, fold(contract.auction)))

    def _rscp(self, allocation: Allocation, contract: Contract, total: int) -> dict[str, Owed]:
        share, factor = Fraction(contract.tranches, total), contract.seasonal_factor(allocation.month)

        def at_price(name: str, price: Decimal, record: Record, working: str = "") -> Owed:
            return Owed(
                (Part(name, allocation.mwh, "MWh", share, price, factor, working),),
                f"{figure(allocation.mwh)} MWh x {contract.tranches}/{total} x {figure(price)} $/MWh "
                f"({file_and_row(record)}) x {factor} seasonal factor",
            )

        owed = {"supplier_payment": at_price("Supply", contract.price, contract.record)}
        if capacity := self._capacity(contract, allocation.month):
            working = (
                f"{_prices(capacity)} x {figure(given(capacity.obligation_mw))} MW x {capacity.days} days / "
                f"{figure(given(capacity.forecast_mwh))} MWh = {figure(capacity.per_mwh)} $/MWh"
            )
            owed["capacity_true_up"] = at_price("Capacity true-up", capacity.per_mwh, capacity.record, working)
        return owed

    def _ciep(self, allocation: Allocation, contract: Contract, total: int) -> dict[str, Owed]:
        terms, share = self.sources.terms(SettlementTerms, allocation.month), Fraction(contract.tranches, total)
        mw, eligible = given(allocation.obligation_mw), given(allocation.eligible_mwh)
        days, of = allocation.month.last_day.day, f"x {contract.tranches}/{total}"
        mw_days, obligation = f"{figure(mw)} MW {of} x {days} days", f"{figure(mw)} MW x {days} days"
        energy, source = allocation.energy_cost, ""
        if energy is None:
            hourly = self.hourly_cost(allocation.month)
            energy, source = Decimal(plain(hourly.dollars)), f" ({hourly.source})"
        parts = (
            Part("Capacity", mw * days, "MW-days", share, contract.price, working=obligation),
            Part("Energy", energy, "dollars", share),
            Part("Ancillary services", allocation.mwh, "MWh", share, terms.ancillary_per_mwh),
        )
        formula = (
            f"{mw_days} x {figure(contract.price)} $/MW-day ({file_and_row(contract.record)}) "
            f"+ {figure(energy)} of energy{source} {of} "
            f"+ {figure(allocation.mwh)} MWh {of} x {terms.ancillary_per_mwh} $/MWh ancillary, each rounded"
        )
        owed = {"supplier_payment": Owed(parts, formula)}
        if capacity := self._capacity(contract, allocation.month):
            prices, price = _prices(capacity), capacity.per_mw_day
            part = Part("Capacity true-up", mw * days, "MW-days", share, price, working=f"{obligation}; {prices}")
            owed["capacity_true_up"] = Owed((part,), f"{mw_days} x {prices} ({file_and_row(capacity.record)})")
        standby = Part("Standby fee", eligible, "eligible MWh", share, terms.standby_per_mwh)
        owed["standby_fee_payment"] = Owed((standby,), f"{figure(eligible)} eligible MWh {of} x {standby.price} $/MWh")
        return owed

    def _owed(self, allocation: Allocation, contract: Contract, total: int) -> dict[str, Owed]:
        whole = (self._rscp if allocation.service == "RSCP" else self._ciep)(allocation, contract, total)
        return {kind: owed.prorated(contract, allocation.month) for kind, owed in whole.items()}

    def _check_month(self, first: Allocation, contracts: Sequence[Contract], total: int) -> None:
        """A refusal finishes a sentence about the allocation."""
        if first.status != "preliminary":
            problem = "has no preliminary allocation before it. Import that with it, or correct statement_month"
            raise Refused(problem, code="no_preliminary_allocation")
        if all(contract.replaces for contract in contracts):
            raise Refused("has no contract in force. Import the contracts with it", code="no_contract")
        if (held := tranches_held(contracts, first.month, first.service)) > total:
            each = ", ".join(
                f"{c.supplier} {c.tranches} ({file_and_row(c.record)})" for c in contracts if not c.replaces
            )
            problem = f"has {total} tranches in all, but contracts for {held} are in force: {each}. Correct one"
            raise Refused(problem, code="too_many_tranches")
        if held < total:
            covered = f"{first.service} {first.month}: contracts cover {held} of the {total} tranches."
            self.sources.notices.append(f"{covered} No one is paid for the rest.")

    def month_lines(self, allocations: Sequence[Allocation]) -> Iterator[SettlementLine]:
        first = allocations[0]
        contracts = [contract for contract in self.contracts if contract.in_force(first.month, first.service)]
        total = tranches_held(contracts, first.month, first.service)
        before: list[dict[str, Owed]] = [{} for _ in contracts]
        for allocation in allocations:
            total = allocation.total_tranches or total
            try:
                self._check_month(first, contracts, total)
                now = [self._owed(allocation, contract, total) for contract in contracts]
            except Refused as refusal:
                problem = f"the {allocation.service} allocation ({allocation.name}) {refusal.problem}."
                self.sources.refuse(allocation.record, problem, code=refusal.code)
                return
            for contract, owed, earlier in zip(contracts, now, before, strict=True):
                yield from (_line(allocation, contract, total, kind, owed[kind], earlier.get(kind)) for kind in owed)
            before = now


def first_month_affected(type: str, record: Record) -> Month:
    """No earlier month of delivery depends on this record, or on another version of it: the month is in its key."""
    if type in ("allocation", "replacement"):
        return Month(record.values["month"])
    if type == "contract":
        return Month(record.values["start"])
    if type == "capacity":
        return months_of_energy_year(int(record.values["energy_year"]))[0]
    if type in HOURLY_TYPES:
        return month_of(record.key[:7]).plus(-1)  # A month's first hours in UTC end the month before in Eastern time.
    return EARLIEST


def settled_months(sources: Sources, since: Month = EARLIEST) -> SettledMonths:
    """Includes the months in which a defaulter served no day, for the sake of what they avoided."""
    settlement = _Settlement(sources)
    auctions = {(contract.service, fold(contract.auction)) for contract in settlement.contracts}
    for (_, service, auction), row in settlement.capacity.items():
        if (service, auction) not in auctions:  # An auction that is spelled two ways would lose its true-up.
            unmatched = f"{file_and_row(row.record)}: no {service} contract is from the auction {row.auction}"
            sources.notices.append(f"{unmatched}, so this row is not used yet.")
    months = allocations_by_month(sources).items()
    return {key: list(settlement.month_lines(allocations)) for key, allocations in months if key[0] >= since}


def served(lines: Iterable[SettlementLine]) -> list[SettlementLine]:
    return [line for line in lines if line.contract.days_served(line.allocation.month)]


def settlement_lines(sources: Sources) -> list[SettlementLine]:
    """Settles every allocation, in either mode, including those before the book's first month."""
    return served(line for lines in settled_months(sources).values() for line in lines)


def settlement_postings(sources: Sources) -> list[Computed]:
    """The postings of the months that are settled in post mode."""
    lines = settlement_lines(sources)
    return [line.posting for line in lines if sources.terms(SettlementTerms, line.allocation.month).mode == "post"]
