"""Supplier settlement's checks for unlikely figures."""

from collections import Counter
from collections.abc import Iterator
from decimal import Decimal

from reconcile.accounting.names import fold
from reconcile.accounting.units import Month, as_usd, figure, round_to, round_whole
from reconcile.errors import Fault, Remedy
from reconcile.subledgers.computed import Sources, energy_year, fault_in, file_and_row, parsed
from reconcile.subledgers.settlement.contracts import Capacity, Contract, allocations_by_month, tranches_held
from reconcile.subledgers.settlement.default.account import accounts, default_postings
from reconcile.subledgers.settlement.default.records import contracts_of
from reconcile.subledgers.settlement.hourly import HourlyCosts, hours_of
from reconcile.subledgers.settlement.rules import settlement_postings
from reconcile.subledgers.unlikely import (
    CAPACITY_PRICE_FACTOR,
    FACTOR,
    POST_AS_PRIOR_PERIOD,
    Arrival,
    disagreements,
    jumps,
)

_HOURS_AT_PEAK = (200, 50_000)
_LOAD_TOLERANCE = Decimal("0.05")
_LOWEST_RSCP_PRICE = 20
"""In dollars per MWh. The auction announces its prices in cents per kWh, which are a tenth of that."""
_LEAST_SHARE_OF_TOTAL = Decimal("0.9")
"""A year's total changes by only a tranche or two, while a missing auction would leave out about a third of it."""
_REPLACEMENT_FACTOR = 20
"""A cold month's market price can be several times a contract's. An amount in thousands is much further off."""
_REPLACE_THE_ALLOCATION = Remedy(
    "The book already has this allocation, so a new total needs --replace.",
    "The book already has this allocation, so a new total needs “Replace”.",
    "The book already has this allocation, so a new total needs mode=replace.",
)


class _SettlementChecks:
    def __init__(self, sources: Sources, arrival: Arrival) -> None:
        self.sources, self.arrival = sources, arrival
        self.contracts = sorted(contracts_of(sources), key=lambda contract: contract.record.key)
        self.capacities = parsed(Capacity, sources.by_key("capacity"))
        self.months = allocations_by_month(sources)

    def held(self, month: Month, service: str) -> int:
        return tranches_held(self.contracts, month, service)

    def total(self, month: Month, service: str) -> int:
        """The month's tranches, as far as the book knows them."""
        stated = [allocation.total_tranches or 0 for allocation in self.months.get((month, service), ())]
        return max([self.held(month, service), *stated])

    def unlikely_figures(self) -> Iterator[Fault]:
        arrival, contracts = self.arrival, [contract for contract in self.contracts if contract.tranches]
        yield from jumps(arrival, "contract", (contract.record for contract in contracts), "price", by="service")
        first = next((contract for contract in contracts if contract.service == "RSCP"), None)
        if first and first.price < _LOWEST_RSCP_PRICE and arrival.brings(first.record):
            problem = f"price is {figure(first.price)} $/MWh. Check that it is not in cents/kWh."
            yield fault_in(first.record, problem, code="price_in_cents")
        allocations = (allocation.record for month in self.months.values() for allocation in month)
        names = "mwh", "total_tranches", "obligation_mw", "energy_cost", "eligible_mwh"
        yield from jumps(arrival, "allocation", allocations, *names, by="service")
        capacities = [capacity.record for capacity in self.capacities]
        yield from jumps(arrival, "capacity", capacities, "obligation_mw", "forecast_mwh", by="service")
        yield from disagreements(arrival, capacities, "zonal_price", "proxy_price", CAPACITY_PRICE_FACTOR)
        for row in self.capacities:
            mw, mwh = row.obligation_mw, row.forecast_mwh
            if arrival.brings(row.record) and mw and mwh and not _HOURS_AT_PEAK[0] <= mwh / mw <= _HOURS_AT_PEAK[1]:
                problem = f"obligation_mw is {figure(mw)}, for {figure(mwh)} MWh a year. Check for kW or kWh."
                yield fault_in(row.record, problem, code="unlikely_hours_at_peak")

    def first_allocations(self) -> Iterator[Fault]:
        """Checks a service's first MWh, which has no earlier one, against its obligation or its year's forecast."""
        firsts = {service: allocations[0] for (_, service), allocations in reversed(self.months.items())}
        for service, first in firsts.items():
            year = energy_year(first.month)
            limits = [
                (capacity.forecast_mwh / 12, f"a twelfth of the forecast_mwh in {file_and_row(capacity.record)}")
                for capacity in self.capacities
                if (capacity.energy_year, capacity.service) == (year, service) and capacity.forecast_mwh
            ]
            if first.obligation_mw:
                limits.append((first.obligation_mw * len(hours_of(first.month)), "its obligation_mw in every hour"))
            exceeded = [what for mwh, what in limits if first.mwh >= FACTOR * mwh]
            if exceeded and self.arrival.brings(first.record):
                message = f"mwh is {figure(first.mwh)}, which is at least {FACTOR} times {exceeded[0]}."
                yield fault_in(first.record, f"{message} Check that it is not in kWh.", code="allocation_in_kwh")

    def blank_totals(self) -> Iterator[Fault]:
        """Checks blank totals, which would split a missing supplier's load among the other suppliers."""
        earlier_contracts = contracts_of(
            Sources({type: self.arrival.held_before(type) for type in ("contract", "default")})
        )
        for (month, service), (first, *_) in self.months.items():
            if first.total_tranches or not (first.mwh or first.obligation_mw):
                continue
            held, is_new = self.held(month, service), self.arrival.brings(first.record)
            last_may, *this_year = Month.of(energy_year(month) - 1, 5).through(month.plus(-1))
            had = tranches_held(earlier_contracts, month, service)
            fuller = [other for other in this_year if self.held(other, service) > held]
            larger = [m for m in (last_may, *this_year) if self.total(m, service) * _LEAST_SHARE_OF_TOTAL > held]
            if fuller:
                against = f"{self.held(fuller[-1], service)} in {fuller[-1]}"
            elif held < had and not is_new:
                against = f"{had} before this import"
            elif larger and is_new:
                against = f"{self.total(larger[-1], service)} in {larger[-1]}"
            else:
                continue
            message = (
                f"total_tranches is blank, and the {service} contracts of {month} have tranches that add up to {held}, "
                f"against {against}. The other suppliers would be paid for the missing load. Give total_tranches, or "
                "import the missing contract."
            )
            remedy = None if is_new else _REPLACE_THE_ALLOCATION
            fault = fault_in(first.record, message, code="total_tranches_needed", remedy=remedy)
            if fuller:
                self.sources.faults.append(fault)
            else:
                yield fault

    def _row_that_implies_a_true_up(self, contract: Contract, year: int) -> Capacity | None:
        """Finds another capacity row that shows that this contract needs one too.

        An auction has a proxy price for the years whose capacity price was not yet known. So it has one for each year
        after its first, and so has every earlier auction. A row that matches no contract is probably misspelled.
        """
        starts = {fold(c.auction): c.start for c in reversed(self.contracts) if c.service == contract.service}
        own = fold(contract.auction)
        for capacity in self.capacities:
            auction = fold(capacity.auction)
            if capacity.service != contract.service or capacity.zonal_price == capacity.proxy_price:
                continue
            if auction == own and capacity.energy_year < year:
                return capacity
            if capacity.energy_year == year and (auction not in starts or starts[auction] > starts[own]):
                return capacity
        return None

    def missing_capacity(self) -> Iterator[Fault]:
        seen = {(capacity.energy_year, capacity.service, fold(capacity.auction)) for capacity in self.capacities}
        for (month, service), allocations in self.months.items():
            year = energy_year(month)
            for contract in (c for c in self.contracts if c.in_force(month, service)):
                key = year, service, fold(contract.auction)
                if key in seen or not (other := self._row_that_implies_a_true_up(contract, year)):
                    continue
                if new := self.arrival.first_new(allocations[0].record, contract.record, other.record):
                    seen.add(key)
                    problem = (
                        f"{service} auction {contract.auction} has no capacity row for energy year {year}, although "
                        f"{file_and_row(other.record)} has one for auction {other.auction} in {other.energy_year}. Its "
                        f"suppliers would get no true-up for {month}. If none is due, give it a row with equal prices."
                    )
                    yield fault_in(new, problem, code="capacity_row_missing")

    def hourly_loads(self) -> Iterator[Fault]:
        """Checks hourly loads against the allocation. PJM's download has the whole zone's load, not just CIEP's."""
        costs = HourlyCosts(self.sources)
        new_loads = {row.key[:13]: row for row in self.sources.each("hourly_load") if self.arrival.brings(row)}
        for (month, service), allocations in self.months.items():
            latest = next((row for row in reversed(allocations) if service == "CIEP" and row.energy_cost is None), None)
            loads = (new_loads[hour] for hour in hours_of(month) if hour in new_loads) if latest else ()
            if latest and (new := self.arrival.first_new(latest.record, *loads)):
                mwh = costs.of(month).mwh
                if abs(mwh - latest.mwh) > _LOAD_TOLERANCE * latest.mwh:
                    problem = (
                        f"the hourly loads of {month} sum to {figure(round_to(mwh, 0))} MWh, but its {latest.status} "
                        f"allocation has {figure(latest.mwh)}. Check that they are CIEP's load alone."
                    )
                    yield fault_in(new, problem, code="hourly_load_differs")

    def replacement_costs(self) -> Iterator[Fault]:
        """Checks a month's purchases against the payments that they replace. A zero or a credit is not checked."""
        for account in accounts(self.sources):
            for month, row in account.default.replacements.items():
                defaulted, unserved = account.default.tranches(month)
                lines = [line for line in account.avoided if line.allocation.month == month]
                if not (lines and unserved and (new := self.arrival.first_new(row.record, lines[0].allocation.record))):
                    continue
                avoided = round_whole(sum(line.avoided_cents for line in lines) * unserved / defaulted)
                smaller, larger = sorted((avoided, row.cost_cents))
                if smaller > 0 and larger >= smaller * _REPLACEMENT_FACTOR:
                    problem = (
                        f"replacement_cost is {as_usd(row.cost_cents)} ({file_and_row(row.record)}), but the supply "
                        f"that it replaces in {month} would have cost {as_usd(avoided)}. Check that it is in dollars."
                    )
                    yield fault_in(new, problem, code="unlikely_replacement_cost")

    def changes_to_the_opening(self, first_month: Month) -> Iterator[Fault]:
        """Finds changes to the months in a locked opening balance, which would post nowhere."""
        records, section_on = self.sources.records, self.sources.section_on
        new = self.arrival.first_new(*(record for type in records for record in self.sources.each(type)))
        if not new or not any(month < first_month for month, _ in self.months):
            return
        was = _owed_before(Sources({type: self.arrival.held_before(type) for type in records}, section_on), first_month)
        now = _owed_before(Sources(records, section_on), first_month)
        for (month, service), cents in was.items():
            if change := now[month, service] - cents:
                problem = (
                    f"this import changes the {service} cost of {month} by {as_usd(change)}. That month is in the "
                    "opening balance, so nothing posts for it."
                )
                yield fault_in(new, problem, code="changes_opening_balance", remedy=POST_AS_PRIOR_PERIOD)


def _owed_before(sources: Sources, first_month: Month) -> Counter[tuple[Month, str]]:
    owed: Counter[tuple[Month, str]] = Counter()
    for posting in (*settlement_postings(sources), *default_postings(sources)):
        if posting.heading.month < first_month:
            owed[posting.heading.month, posting.heading.service] += posting.cents
    return owed


def settlement_stops(sources: Sources, arrival: Arrival) -> Iterator[Fault]:
    """Yields the stops. A blank total after a contract was cut short is an error instead, so no one can accept it."""
    checks = _SettlementChecks(sources, arrival)
    yield from checks.unlikely_figures()
    yield from checks.first_allocations()
    if arrival.first_new(*sources.each("contract"), *sources.each("allocation"), *sources.each("default")):
        yield from checks.blank_totals()
    yield from checks.missing_capacity()
    yield from checks.hourly_loads()
    yield from checks.replacement_costs()
    if arrival.locked_opening:
        yield from checks.changes_to_the_opening(arrival.locked_opening)
