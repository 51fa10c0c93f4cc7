"""Turns each rate class's billed revenue and unbilled sales into the revenue of a calendar month, net of sales tax."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction

from reconcile.accounting.chart import (
    BGS_REVENUE,
    RECONCILIATION_REVENUE,
    UNBILLED,
    UNBILLED_RECONCILIATION_REVENUE,
    UNBILLED_REVENUE,
)
from reconcile.accounting.names import identifier, in_number_order
from reconcile.accounting.postings import Heading
from reconcile.accounting.records import Record
from reconcile.accounting.units import Month, as_usd, billed_cents, figure, plain, round_whole, spans, to_cents
from reconcile.reading.cells.words import yes_or_no
from reconcile.reading.file_types import KWH, MONEY, MONTH, Column, Words
from reconcile.reading.findings import Findings
from reconcile.subledgers.computed import Computed, Sources, computed
from reconcile.subledgers.declaration import IDENTIFIER, SERVICE, RecordFile

BILLED = (BGS_REVENUE, RECONCILIATION_REVENUE)
KINDS = (BGS_REVENUE, UNBILLED_REVENUE, RECONCILIATION_REVENUE, UNBILLED_RECONCILIATION_REVENUE)

_RATE_CLASS = Column("rate_class", IDENTIFIER, about="As the billing system names it, such as RS")
_KEY = ("month", "service", "rate_class")


def _one_row_for_a_class(records: list[Record], findings: Findings) -> list[Record]:
    """A report by cycle has several. Keeping only one, as in other files, would lose revenue."""
    firsts: dict[str, Record] = {}
    split: set[str] = set()
    for record in records:
        first = firsts.setdefault(record.key, record)
        if first.values != record.values and record.key not in split:
            split.add(record.key)
            problem = (
                f"row {first.row} is also for class {first.values['rate_class']} in {first.values['month']}. Give each "
                "class one row a month, with all its billing cycles added together."
            )
            findings.fault(problem, record.row, code="class_on_several_rows")
    return [record for record in records if record.key not in split]


BILLED_FILE = RecordFile(
    name="billed_revenue",
    label="billed revenue",
    columns=(
        replace(MONTH, about="The revenue month of the bills"),
        SERVICE,
        _RATE_CLASS,
        Column("billed_kwh", KWH),
        Column("supply_billed", MONEY, about="Dollars billed for supply, without the reconciliation charge"),
        Column("reconciliation_billed", MONEY, about="Dollars billed for the charge, negative for a credit"),
        Column("tax_included", Words(yes_or_no), about="Yes if both amounts include sales tax, otherwise no"),
    ),
    key=_KEY,
    customer=None,
    rules=(_one_row_for_a_class,),
)
UNBILLED_FILE = RecordFile(
    name="unbilled_sales",
    label="unbilled sales",
    columns=(
        MONTH,
        SERVICE,
        _RATE_CLASS,
        Column(
            "unbilled_kwh", KWH, about="Delivered and not yet billed at the month's end: the balance, not its change"
        ),
        Column("unbilled_supply", MONEY, required=False, about="Their supply revenue before tax; computed if blank"),
        Column("unbilled_reconciliation", MONEY, required=False, about="Their charge before tax; computed if blank"),
    ),
    key=_KEY,
    customer=None,
    rules=(_one_row_for_a_class,),
)


@dataclass(frozen=True)
class Billed:
    month: Month
    service: str
    rate_class: str
    billed_kwh: Decimal
    supply_billed: Decimal
    reconciliation_billed: Decimal
    tax_included: str
    record: Record

    @property
    def is_zero(self) -> bool:
        return not (self.billed_kwh or self.supply_billed or self.reconciliation_billed)

    def cents(self, kind: str) -> int:
        """As billed, with any tax."""
        return to_cents(self.supply_billed if kind == BGS_REVENUE else self.reconciliation_billed)


@dataclass(frozen=True)
class Unbilled:
    month: Month
    service: str
    rate_class: str
    unbilled_kwh: Decimal
    unbilled_supply: Decimal | None
    unbilled_reconciliation: Decimal | None
    record: Record

    @property
    def is_zero(self) -> bool:
        return not (self.unbilled_kwh or self.unbilled_supply or self.unbilled_reconciliation)

    def given(self, kind: str) -> Decimal | None:
        return self.unbilled_supply if kind == UNBILLED_REVENUE else self.unbilled_reconciliation


@dataclass
class RateClass:
    """One class of one service, with its rows by month. An amount is None while anything that it needs is missing."""

    sources: Sources
    service: str
    name: str
    billed: dict[Month, Billed] = field(default_factory=dict)
    unbilled: dict[Month, Unbilled] = field(default_factory=dict)

    def tax_percent(self, month: Month) -> Decimal:
        """The sales tax in a month's billed amounts."""
        return self.sources.sales_tax_percent(month) if self.billed[month].tax_included == "yes" else Decimal(0)

    def net_cents(self, month: Month, kind: str) -> int:
        return round_whole(self.billed[month].cents(kind) / (1 + Fraction(self.tax_percent(month)) / 100))

    def rate(self, month: Month) -> Decimal | None:
        """Unbilled sales are those of the month's last days."""
        in_force = self.sources.rate_in_force(month, self.service)
        return in_force.last.value if in_force else None

    def can_price(self, month: Month, kind: str) -> bool:
        """Whether the month's unbilled amount is known."""
        if (row := self.unbilled.get(month)) is None:
            return False
        if row.given(kind) is not None or not row.unbilled_kwh:
            return True
        if kind == UNBILLED_REVENUE:
            return month in self.billed and bool(self.billed[month].billed_kwh)
        return self.rate(month) is not None

    def unbilled_cents(self, month: Month, kind: str) -> int | None:
        """The balance at the month's end."""
        if not self.can_price(month, kind):
            return None
        row = self.unbilled[month]
        if (given := row.given(kind)) is not None or not row.unbilled_kwh:
            return to_cents(given or Decimal(0))
        if kind == UNBILLED_REVENUE:
            share = Fraction(row.unbilled_kwh) / Fraction(self.billed[month].billed_kwh)
            return round_whole(share * self.net_cents(month, BGS_REVENUE))
        return billed_cents(self.rate(month) or Decimal(0), row.unbilled_kwh)

    def change_cents(self, month: Month, kind: str) -> int | None:
        now, before = self.unbilled_cents(month, kind), self.unbilled_cents(month.plus(-1), kind)
        return None if now is None or before is None else now - before

    def has_change(self, month: Month) -> bool:
        """Whether the month's change in unbilled revenue is this subledger's to post, now or once it is priced."""
        return month in self.unbilled and month.plus(-1) in self.unbilled


def rate_classes(sources: Sources) -> list[RateClass]:
    """In order of service and name. A class is spelled as in its first billed row."""
    classes: dict[tuple[str, str], RateClass] = {}

    def class_of(row: Billed | Unbilled) -> RateClass:
        key = row.service, identifier(row.rate_class)
        return classes.get(key) or classes.setdefault(key, RateClass(sources, row.service, row.rate_class))

    for billed in sources.parsed_by_key(Billed, BILLED_FILE.name):
        class_of(billed).billed[billed.month] = billed
    for unbilled in sources.parsed_by_key(Unbilled, UNBILLED_FILE.name):
        class_of(unbilled).unbilled[unbilled.month] = unbilled
    return sorted(classes.values(), key=lambda own: (own.service != "RSCP", in_number_order(own.name)))


def _billed_postings(own: RateClass) -> Iterator[Computed]:
    for month, row in own.billed.items():
        percent = own.tax_percent(month)
        tax = f" / (1 + {plain(percent)}% sales tax)" if percent else " without sales tax"
        for kind in BILLED:
            formula = f"Class {own.name}: {as_usd(row.cents(kind))} billed{tax}, on {figure(row.billed_kwh)} kWh"
            posting = computed(
                Heading(month, own.service, kind), "", own.name, own.net_cents(month, kind), formula, row.record
            )
            yield posting._replace(wh=int(row.billed_kwh * 1000)) if kind == BGS_REVENUE else posting


def _balance_in_words(own: RateClass, month: Month, kind: str) -> str:
    row = own.unbilled[month]
    how = f"{figure(row.unbilled_kwh)} kWh"
    if row.given(kind) is not None:
        how = f"as given, for {how}"
    elif row.unbilled_kwh and kind == UNBILLED_REVENUE:
        how += f" x {as_usd(own.net_cents(month, BGS_REVENUE))} / {figure(own.billed[month].billed_kwh)} kWh billed"
    elif row.unbilled_kwh:
        how += f" x {own.rate(month):f}, the rate in force"
    return f"{as_usd(own.unbilled_cents(month, kind) or 0)} unbilled at the end of {month} ({how})"


def _unbilled_postings(own: RateClass) -> Iterator[Computed]:
    for month, row in own.unbilled.items():
        for kind in UNBILLED:
            if (cents := own.change_cents(month, kind)) is not None:
                now, before = (_balance_in_words(own, end, kind) for end in (month, month.plus(-1)))
                formula = f"Class {own.name}: {now}, less {before}"
                yield computed(Heading(month, own.service, kind), "", own.name, cents, formula, row.record)


def unbilled_charge(sources: Sources) -> Counter[tuple[Month, str]]:
    """By month and service, the change in unbilled reconciliation revenue: all that depends on the rate in force."""
    cents = Counter[tuple[Month, str]]()
    for own in rate_classes(sources):
        for month in own.unbilled:
            cents[month, own.service] += own.change_cents(month, UNBILLED_RECONCILIATION_REVENUE) or 0
    return cents


def awaited_rates(classes: list[RateClass]) -> dict[str, set[Month]]:
    """By service, the months whose change in unbilled reconciliation revenue is waiting for their rate in force."""
    months: dict[str, set[Month]] = {}
    for own in classes:
        for month in filter(own.has_change, own.unbilled):
            if not own.can_price(month, UNBILLED_RECONCILIATION_REVENUE):
                months.setdefault(own.service, set()).add(month)
    return months


def rate_notice(service: str, months: set[Month]) -> str:
    return (
        f"{service}: no rate in force for {spans(months)}. The unbilled reconciliation revenue posts once a close or "
        "a charges file gives one."
    )


def billing_postings(sources: Sources) -> Iterator[Computed]:
    classes = rate_classes(sources)
    sources.notices += (rate_notice(*awaited) for awaited in awaited_rates(classes).items())
    for own in classes:
        yield from _billed_postings(own)
        yield from _unbilled_postings(own)
