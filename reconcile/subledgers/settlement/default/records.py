"""The files of defaults and replacements, what they do to the contracts, and the rows that contradict the contracts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from reconcile.accounting.chart import DEFAULT_KINDS
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.names import fold
from reconcile.accounting.postings import Heading, headings_with_rows
from reconcile.accounting.records import Gap, Record
from reconcile.accounting.units import Month, as_usd, to_cents
from reconcile.errors import Fault
from reconcile.reading.cells.words import yes_or_no
from reconcile.reading.file_types import MONEY, MONTH, Column, Dates, Text, Words
from reconcile.subledgers.computed import Sources, fault_in, file_and_row
from reconcile.subledgers.declaration import SERVICE, RecordFile, Row
from reconcile.subledgers.settlement.contracts import Contract, allocations_by_month, tranches_held

_IMPORT_IT = "Import a replacements file, with 0 if nothing was bought, or the contract that takes over the tranches."
_ESTIMATE_IT = "Import it, or estimates of contingency_cost and default_recovery."


def _check_default(values: Row) -> Iterator[Fault]:
    if Decimal(values["security"]) < 0:
        yield Fault("this cannot be negative. Give 0 if there is none.", column="security", code="negative_security")
    if values.get("until", "9999") < values["default_date"][:7]:
        problem = f"the default ends before it begins, on {values['default_date']}. Correct one of the two."
        yield Fault(problem, column="until", code="default_ends_before_start")


_DEFAULTER = Column("defaulter", Text(), about="The supplier, as its contracts name it")
DEFAULTS = RecordFile(
    name="default",
    label="defaults",
    columns=(
        SERVICE,
        _DEFAULTER,
        Column("default_date", Dates(of_days=True), about="The first day not served"),
        Column("security", MONEY, about="The credit security that may be drawn, in dollars"),
        Column("until", Dates(edge="end"), required=False, about="The last month of the default and of its contracts"),
        Column("withdrawn", Words(yes_or_no), required=False, about="Yes takes back a default entered by mistake"),
    ),
    key=("service", "defaulter"),
    customer=None,
    check_row=_check_default,
)
REPLACEMENTS = RecordFile(
    name="replacement",
    label="replacements",
    columns=(
        replace(MONTH, about="The month of delivery"),
        SERVICE,
        _DEFAULTER,
        Column("replacement_cost", MONEY, about="The month's purchases in its place, without any takeover contract"),
        Column("drawn", MONEY, about="The month's draw on the security; negative for money returned"),
    ),
    key=("month", "service", "defaulter"),
    customer=None,
)


class Replacement(NamedTuple):
    month: Month
    service: str
    defaulter: str
    replacement_cost: Decimal
    drawn: Decimal
    record: Record

    @property
    def cost_cents(self) -> int:
        return to_cents(self.replacement_cost)

    @property
    def drawn_cents(self) -> int:
        return to_cents(self.drawn)


def _default_records(sources: Sources) -> dict[tuple[str, str], Record]:
    standing = (record for record in sources.by_key("default") if record.values.get("withdrawn") != "yes")
    return {(record.values["service"], fold(record.values["defaulter"])): record for record in standing}


def contracts_of(sources: Sources) -> list[Contract]:
    """The contracts as the defaults leave them. One that starts after a default has ended is not affected by it."""
    defaults = _default_records(sources)

    def as_left(contract: Contract) -> Contract:
        if not (default := defaults.get((contract.service, fold(contract.supplier)))):
            return contract
        until = Month(default.values.get("until", contract.end))
        if contract.start > until:
            return contract
        stops = date.fromisoformat(default.values["default_date"])
        return contract._replace(end=min(contract.end, until), stops=stops)

    return [as_left(contract) for contract in sources.parsed_each(Contract, "contract")]


def _tranches_on(day: date, contracts: Sequence[Contract]) -> int:
    return sum(contract.tranches for contract in contracts if contract.first_day <= day <= contract.end.last_day)


@dataclass(frozen=True)
class Default:
    service: str
    supplier: str
    day: date
    """The first day not served."""
    security_cents: int
    contracts: Sequence[Contract]
    """The defaulter's, other than those that ended before the default."""
    takeovers: Sequence[Contract]
    replacements: dict[Month, Replacement]
    record: Record

    @property
    def months(self) -> tuple[Month, ...]:
        first = Month.of(self.day.year, self.day.month)
        return first.through(max((contract.end for contract in self.contracts), default=first))

    def defaulted_on(self, day: date) -> int:
        return _tranches_on(day, self.contracts) if day >= self.day else 0

    def tranches(self, month: Month) -> tuple[Fraction, Fraction]:
        """The tranches in default, and those of them that no supplier serves, as averages over the month's days."""
        days = [month.first_day.replace(day=number + 1) for number in range(month.last_day.day)]
        defaulted, taken = sum(map(self.defaulted_on, days)), sum(_tranches_on(day, self.takeovers) for day in days)
        return Fraction(defaulted, len(days)), Fraction(defaulted - taken, len(days))

    def needs_replacement(self, month: Month) -> bool:
        return month not in self.replacements and self.tranches(month)[1] > 0


def _replacements(sources: Sources) -> list[Replacement]:
    return sources.parsed_by_key(Replacement, "replacement")


def defaults_of(sources: Sources) -> list[Default]:
    if not (records := _default_records(sources)):
        return []
    contracts, replacements = [c for c in contracts_of(sources) if c.tranches], _replacements(sources)

    def default(service: str, name: str, record: Record) -> Default:
        day, in_service = (
            date.fromisoformat(record.values["default_date"]),
            [c for c in contracts if c.service == service],
        )
        own = [c for c in in_service if c.stops and fold(c.supplier) == name and c.end.last_day >= day]
        return Default(
            service,
            own[0].supplier if own else record.values["defaulter"],
            day,
            to_cents(record.values["security"]),
            own,
            [contract for contract in in_service if fold(contract.replaces or "") == name],
            {row.month: row for row in replacements if (row.service, fold(row.defaulter)) == (service, name)},
            record,
        )

    return [default(*key, record) for key, record in records.items()]


def _takeover_errors(default: Default) -> Iterator[Fault]:
    """The count can go wrong only on a day when a takeover starts or a contract of the defaulter has just ended."""
    starts = {contract.first_day for contract in default.takeovers}
    for day in sorted(starts | {contract.end.plus(1).first_day for contract in default.contracts}):
        if (taken := _tranches_on(day, default.takeovers)) > (defaulted := default.defaulted_on(day)):
            serving = (contract for contract in default.takeovers if _tranches_on(day, [contract]))
            newest = max(serving, key=lambda contract: (contract.record.entry or 0, contract.first_day)).record
            problem = (
                f"on {day}, {taken} of {default.supplier}'s tranches are taken over, but {defaulted} are in default "
                f"({file_and_row(default.record)}). Correct the tranches, start or end. Months after the default need "
                "a contract that leaves replaces blank."
            )
            yield fault_in(newest, problem, code="takeover_exceeds_default")
            return


def _replacement_errors(default: Default) -> Iterator[Fault]:
    """A draw may follow the end of the default, but a purchase belongs to one of its months."""
    drawn, first, last = 0, default.months[0], default.months[-1]
    for month, row in default.replacements.items():
        drawn += row.drawn_cents
        if (row.cost_cents and not first <= month <= last) or (row.drawn_cents and month < first):
            problem = f"{default.supplier} is in default from {first} to {last}, and not in {month}. Correct the month."
            yield fault_in(row.record, problem, code="replacement_outside_default")
        elif row.drawn_cents > 0 and drawn > default.security_cents:
            problem = (
                f"drawn brings the draws on {default.supplier} to {as_usd(drawn)}, which is more than its security of "
                f"{as_usd(default.security_cents)} ({file_and_row(default.record)}). Give only that month's draw, or "
                "correct the security."
            )
            yield fault_in(row.record, problem, code="draw_exceeds_security")
        elif row.drawn_cents < 0 and drawn < 0:
            problem = f"drawn returns {as_usd(-drawn)} more than has been drawn. Give a draw as a positive amount."
            yield fault_in(row.record, problem, code="return_exceeds_draws")


def contradictions(sources: Sources) -> Iterator[Fault]:
    """Finds the defaults, takeovers and replacements that contradict the contracts or each other."""
    contracts, known = contracts_of(sources), _default_records(sources)
    for default in defaults_of(sources):
        if default.contracts:
            yield from _takeover_errors(default)
            yield from _replacement_errors(default)
            continue
        serving = {c.supplier for c in contracts if c.service == default.service and c.end.last_day >= default.day}
        problem = f"{default.supplier} has no {default.service} contract that runs to {default.day} or later. "
        problem += f"Those that do: {', '.join(sorted(serving))}. " if serving else ""
        problem += "Correct the row, or import the contract with it."
        yield fault_in(default.record, problem, code="unknown_defaulter")
    named = [(c.service, c.replaces, c.record) for c in contracts if c.replaces and c.tranches]
    named += [(r.service, r.defaulter, r.record) for r in _replacements(sources) if r.cost_cents or r.drawn_cents]
    for service, name, record in named:
        if (service, fold(name)) not in known:
            problem = f"the book has no {service} default of {name}. Correct the name, or import the default with it."
            yield fault_in(record, problem, code="unknown_defaulter")


def missing_replacements(sources: Sources, group: DeferralGroup, through: Month) -> Iterator[Gap]:
    """A month that closed before its default was known holds the next close.

    Purchases post with the month's allocation, so a month that closes before that needs an estimate of them.
    """
    if not (defaults := defaults_of(sources)):
        return
    allocated = allocations_by_month(sources)
    held = headings_with_rows([batch for batch in group.batches if batch.kind == DEFAULT_KINDS[0]])
    for default in defaults:
        service, supply = default.service, f"{default.supplier}'s supply"
        for month in (month for month in default.months if group.settings.first_month <= month <= through):
            row = default.replacements.get(month)
            is_booked = (month, service) in allocated or Heading(month, service, DEFAULT_KINDS[0]) in held
            if default.needs_replacement(month):
                yield Gap(service, month, max(month, group.first_open), f"replacement of {supply}", _IMPORT_IT, "cost")
            elif row and row.cost_cents and month >= group.first_open and not is_booked:
                yield Gap(
                    service, month, month, f"allocation to post the replacement of {supply}", _ESTIMATE_IT, "cost"
                )


def total_tranches(sources: Sources, month: Month, service: str) -> int:
    """For a month with no allocation yet: the latest total that the book knows, or the contracts' sum if larger."""
    own = (record.values for record in sources.by_key("allocation"))
    earlier = [row for row in own if row["service"] == service and row["month"] <= month]
    contracts = contracts_of(sources)
    latest = [row for row in earlier if row["month"] == earlier[-1]["month"]]
    known = (int(row.get("total_tranches") or tranches_held(contracts, Month(row["month"]), service)) for row in latest)
    return max([tranches_held(contracts, month, service), *known])
