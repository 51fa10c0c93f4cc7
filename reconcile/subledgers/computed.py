"""What the subledgers' rules share: their records, the postings that they compute, and some arithmetic.

A subledger's rules say what is due in total. `differences` turns that into what has yet to post, so the order of
imports, repeated files and corrections need no special cases.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Any, NamedTuple, NoReturn, Protocol, Self, TypeVar

from reconcile.accounting.billed import MonthRate
from reconcile.accounting.chart import BGS_REVENUE, RECONCILIATION_REVENUE, SUPPLIER_PAYMENT
from reconcile.accounting.postings import Heading
from reconcile.accounting.records import Record, Versions
from reconcile.accounting.settings import AnySection, Section
from reconcile.accounting.units import Month, as_usd
from reconcile.errors import Fault, Remedy
from reconcile.reading.findings import SourceFault

Parsed = TypeVar("Parsed")

HOURS_A_YEAR = 8760
_POSTS_ZERO = (SUPPLIER_PAYMENT, BGS_REVENUE, RECONCILIATION_REVENUE)

_EXACT = Context(prec=80, rounding=ROUND_HALF_UP)
_times, _whole, _CENTS_IN_A_DOLLAR = _EXACT.multiply, _EXACT.to_integral_value, Decimal(100)


def _not_declared(*_: object) -> NoReturn:
    raise TypeError("a subledger's rules can read the charges only if it declares priced_by_charges")


@dataclass
class Sources:
    """The records that a subledger works from, and the errors and notices that it finds in them."""

    records: Mapping[str, Versions]
    """By type of file."""
    section_on: Callable[[Month], Section | None] = lambda _: None
    rate_in_force: Callable[[Month, str], MonthRate | None] = _not_declared
    sales_tax_percent: Callable[[Month], Decimal] = _not_declared
    faults: list[Fault] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    already_parsed: dict[int, Any] = field(default_factory=dict)
    """By the id() of a record, which each value holds and so keeps alive."""

    def terms(self, section: type[AnySection], month: Month) -> AnySection:
        """The subledger's own settings. For a closed month, they are those that its close recorded."""
        if not isinstance(found := self.section_on(month), section):
            raise TypeError(f"a subledger's rules can read only the section that it declares, not {section.name}")
        return found

    def each(self, type: str) -> list[Record]:
        return [version[0] for version in self.records[type].values()]

    def by_key(self, type: str) -> list[Record]:
        """The records in order of their keys, which usually begin with a month."""
        return sorted(self.each(type), key=lambda record: record.key)

    def _parsed(self, cls: type[Parsed], records: list[Record]) -> list[Parsed]:
        known = self.already_parsed
        new = [record for record in records if id(record) not in known]
        known.update(zip(map(id, new), parsed(cls, new), strict=True))
        return [known[id(record)] for record in records]

    def parsed_each(self, cls: type[Parsed], file_type: str) -> list[Parsed]:
        """`parsed` of `each`, for a type that only one class reads."""
        return self._parsed(cls, self.each(file_type))

    def parsed_by_key(self, cls: type[Parsed], file_type: str) -> list[Parsed]:
        """The same, of `by_key`."""
        return self._parsed(cls, self.by_key(file_type))

    def refuse(self, record: Record, problem: str, *, code: str) -> None:
        self.faults.append(fault_in(record, problem, code=code))


def fault_in(record: Record, problem: str, *, code: str, remedy: Remedy | None = None) -> Fault:
    return SourceFault(problem, record.file, record.row, code=code, remedy=remedy, source_id=record.source_id)


_READERS: Mapping[object, Callable[[str], object]] = {Decimal | None: Decimal, int | None: int, str | None: str}


def parsed(cls: type[Parsed], records: Iterable[Record]) -> list[Parsed]:
    """Reads records as a class that has a field for each column and one named `record`. A blank becomes None."""
    readers = {name: _READERS.get(type, type) for name, type in cls.__annotations__.items() if name != "record"}

    def fields(values: Mapping[str, str]) -> dict[str, object]:
        return {name: read(values[name]) if name in values else None for name, read in readers.items()}

    return [cls(**fields(record.values) | {"record": record}) for record in records]


def file_and_row(record: Record) -> str:
    return f"{record.file} row {record.row}"


class Computed(NamedTuple):
    """An amount that is due under a record. It is identified by its heading, counterparty and reference."""

    heading: Heading
    counterparty: str
    reference: str
    cents: int
    formula: str
    source_id: int
    row: int
    wh: int | None = None


def computed(heading: Heading, counterparty: str, reference: str, cents: int, formula: str, record: Record) -> Computed:
    return Computed(heading, counterparty, reference, cents, formula, record.source_id or 0, record.row)


def _plus(posting: Computed, other: Computed, sign: int) -> Computed:
    wh = None if posting.wh is None else posting.wh + sign * (other.wh or 0)
    return posting._replace(cents=posting.cents + sign * other.cents, wh=wh)


def differences(due: Iterable[Computed], posted: Iterable[Computed], spell: Callable[[str], str]) -> Iterator[Computed]:
    """Yields what must post so that each amount's postings add up to what is due.

    `spell` gives the standard spelling of a counterparty or a reference. A zero posts only as a kind that a month
    needs in order to be complete.
    """

    def identity(posting: Computed) -> tuple[Heading, str, str]:
        return posting.heading, spell(posting.counterparty), spell(posting.reference)

    before: dict[tuple[Heading, str, str], Computed] = {}
    for posting in posted:
        earlier = before.get(key := identity(posting))
        before[key] = _plus(posting, earlier, 1) if earlier else posting
    for posting in due:
        earlier = before.pop(identity(posting), None) if before else None
        if earlier is None:
            if posting.cents or posting.heading.kind in _POSTS_ZERO:
                yield posting
        elif (posting.cents, posting.wh) != (earlier.cents, earlier.wh):
            adjustment = f"Adjustment: {as_usd(posting.cents)} is due, less {as_usd(earlier.cents)} posted."
            yield _plus(posting, earlier, -1)._replace(formula=f"{adjustment} {posting.formula}")
    for earlier in before.values():
        if earlier.cents:
            formula = f"Adjustment: {as_usd(earlier.cents)} is no longer due"
            yield earlier._replace(cents=-earlier.cents, wh=earlier.wh and -earlier.wh, formula=formula)


def product_cents(quantity: Decimal, price: Decimal) -> int:
    """Multiplies and rounds once. It is faster than fractions, which matters in a file of 100,000 bills."""
    return int(_whole(_times(_times(quantity, price), _CENTS_IN_A_DOLLAR)))


def energy_year(month: Month) -> int:
    """The year from June to May that contains the month, named for the year in which it ends."""
    return month.year + (month.number >= 6)


def months_of_energy_year(year: int) -> tuple[Month, ...]:
    return Month.of(year - 1, 6).through(Month.of(year, 5))


class _Exact(Protocol):
    """A fraction, or a figure of the rate design, which uses the three formulas below too."""

    def __mul__(self, other: Self | int, /) -> Self: ...
    def __truediv__(self, other: Self | int, /) -> Self: ...


_Number = TypeVar("_Number", bound=_Exact)
_Rounded = TypeVar("_Rounded")


def capacity_cost(dollars_per_mw_day: _Number, obligation_mw: _Number, days: _Number | int) -> _Number:
    return dollars_per_mw_day * obligation_mw * days


def true_up_per_mwh(annual_cost: _Number, mwh: _Number, rounded: Callable[[_Number, int], _Rounded]) -> _Rounded:
    """The eligible share of the tranches applies to the cost and to the MWh alike, so it drops out."""
    return rounded(annual_cost / mwh, 2)


def demand_cost_per_kwh(per_kw_month: _Number, load_factor_percent: _Number) -> _Number:
    return per_kw_month * 12 / (load_factor_percent / 100 * HOURS_A_YEAR)
