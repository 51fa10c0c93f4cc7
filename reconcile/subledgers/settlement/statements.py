"""A supplier's monthly statement: what is owed through its month, less what earlier statements have stated.

A statement is sent out, so it shows nothing of another supplier's and names none of our files.
"""

import hashlib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from reconcile.accounting.names import fold
from reconcile.accounting.units import Month, as_usd, dollars, figure, plain
from reconcile.rendering.table import Column, ComputedPostings, Links, Page, Report, Table, Value, padded
from reconcile.reports.spelling import short_month
from reconcile.subledgers.computed import energy_year
from reconcile.subledgers.reporting import row_of
from reconcile.subledgers.settlement.rules import Part, SettledMonths, SettlementLine, served

_LONGEST_NAME = 60
_EXPLAINED = {
    "revised": "Revised: a price, quantity or share changed after the month was stated.",
    "late": "Late: the allocation came after its own statement month had been closed.",
    "withdrawn": "Withdrawn: the amount was stated earlier, and is no longer owed under this contract or allocation.",
}
_CONTRACT = (Column("service", "Service", "word"), Column("contract", "Contract", "text"))
_LINE = (
    *_CONTRACT,
    *(Column("month", "Delivery", "word"), Column("basis", "Basis", "word"), Column("item", "Item", "word")),
    *(Column("quantity", "Quantity"), Column("unit", "Unit", "word"), Column("tranches", "Tranches")),
    Column("price", "Price"),
)
_TOTALS = tuple(Column(name.lower(), name, "sum") for name in ("Preliminary", "Adjustments", "Total"))
_EARLIER = (Column("owed", "Now owed"), Column("stated", "Stated before"))
_AMOUNT = (Column("amount", "Amount", "sum"), Column("formula", "Formula", "working"))


class StatementLine(NamedTuple):
    """One part of what a contract earns for one month of delivery."""

    settled: SettlementLine
    part: Part
    basis: str
    """The allocation's status or, if its own statement is closed, one of `_EXPLAINED`."""
    stated_cents: int = 0
    """For this part and month of delivery, on earlier lines and earlier statements."""

    @property
    def owed_cents(self) -> int:
        return 0 if self.basis == "withdrawn" else self.part.cents

    @property
    def cents(self) -> int:
        return self.owed_cents - self.stated_cents

    @property
    def item(self) -> tuple[str, str, str, str, Month, str]:
        """Identifies what the line is for, under any allocation. Lines are sorted by all of it but the part."""
        contract, month = self.settled.contract, self.settled.allocation.month
        return fold(contract.supplier), contract.service, fold(contract.auction), contract.since, month, self.part.name


class Statement(NamedTuple):
    supplier: str
    month: Month
    lines: Sequence[StatementLine]
    """By service, contract and month of delivery."""

    @property
    def preliminary(self) -> list[StatementLine]:
        return [line for line in self.lines if line.basis == "preliminary"]

    @property
    def adjustments(self) -> list[StatementLine]:
        return [line for line in self.lines if line.basis != "preliminary"]

    @property
    def cents(self) -> int:
        return sum(line.cents for line in self.lines)

    @property
    def totals(self) -> list[int]:
        """In cents: the preliminary amounts, the adjustments, and both."""
        return [sum(line.cents for line in lines) for lines in (self.preliminary, self.adjustments, self.lines)]

    @property
    def by_contract(self) -> list["Statement"]:
        return [self._replace(lines=list(lines)) for _, lines in groupby(self.lines, _contract)]


def _parts(lines: Iterable[SettlementLine]) -> Iterator[StatementLine]:
    return (StatementLine(line, part, line.allocation.status) for line in lines for part in line.parts)


def _lines(month: Month, current: list[SettlementLine], previous: list[SettlementLine]) -> Iterator[StatementLine]:
    # A month's allocations come in order, so the latest of each item is kept.
    stated = {line.item: line for line in _parts(previous) if line.settled.allocation.statement_month < month}
    in_effect = {line.item: line for line in _parts(current) if line.settled.allocation.statement_month < month}
    known = {line.settled.allocation.record.key for line in stated.values()}
    so_far = defaultdict(int, {item: line.owed_cents for item, line in stated.items()})

    def state(line: StatementLine, basis: str) -> StatementLine:
        line = line._replace(basis=basis, stated_cents=so_far[line.item])
        so_far[line.item] = line.owed_cents
        return line

    for item, line in (stated | in_effect).items():
        basis = "revised" if line.settled.allocation.record.key in known else "late"
        if (change := state(line, basis if item in in_effect else "withdrawn")).cents:
            yield change
    yield from (state(line, line.basis) for line in _parts(current) if line.settled.allocation.statement_month == month)


def _spans(lines: Sequence[SettlementLine], month: Month) -> bool:
    """Whether a delivery's allocations may include one on this month's statement."""
    return bool(lines) and lines[0].allocation.statement_month <= month <= lines[-1].allocation.statement_month


def statements(month: Month, current: SettledMonths, previous: SettledMonths) -> list[Statement]:
    """Works out each supplier's statement from the settlement of this month and that of the month before.

    The two differ only after a close, and the difference is stated here. So the statements of all months sum to the
    latest settlement, although those of closed months never change.
    """
    # A delivery whose lines the two share has nothing to revise.
    changed = {key for key in current.keys() | previous.keys() if current.get(key) is not previous.get(key)}
    keys = sorted(changed | {key for key, own in current.items() if _spans(own, month)})
    now, before = (served(line for key in keys for line in own.get(key, ())) for own in (current, previous))
    in_order = sorted(_lines(month, now, before), key=lambda line: line.item[:-1])
    by_supplier = (list(lines) for _, lines in groupby(in_order, lambda line: line.item[0]))
    return [Statement(lines[-1].settled.contract.supplier, month, lines) for lines in by_supplier]


def file_stem(statement: Statement) -> str:
    """Names a statement's files. A supplier's name that had to be respelled gets a code, which keeps it distinct.

    The month comes first, so no file is called CON or NUL.
    """
    name = " ".join(statement.supplier.split())
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    safe = " ".join(re.sub(r"[^A-Za-z0-9,.&'-]", " ", letters).split())[:_LONGEST_NAME].strip()
    code = "" if safe == name else f"({hashlib.sha256(fold(name).encode()).hexdigest()[:12]})"
    return " ".join(filter(None, (statement.month, safe, code, "statement")))


def _contract(line: StatementLine) -> tuple[str, str]:
    contract = line.settled.contract
    return contract.service, f"Auction {contract.auction}, from {contract.since}"


def _row(line: StatementLine, adjustment: bool) -> Sequence[Value]:
    part, settled = line.part, line.settled
    quantity = padded(part.quantity, 2 if part.price is None else 0)
    price = "" if part.price is None else padded(part.price, 2)
    tranches = settled.contract.tranches, settled.total_tranches
    formula = f"{figure(quantity)} {part.unit} x {tranches[0]}/{tranches[1]}"
    formula += "" if isinstance(price, str) else f" x {figure(price)}"
    formula += "" if part.factor is None else f" x {figure(part.factor)} seasonal factor"
    if part.served != 1:
        month = settled.allocation.month
        formula += f" x {settled.contract.days_served(month)}/{month.last_day.day} days served"
    formula += f" = {as_usd(part.cents)}"
    formula += f", from {part.working}" if part.working else ""
    return (
        *(*_contract(line), settled.allocation.month, line.basis.capitalize(), part.name),
        *(quantity, part.unit, f"{tranches[0]} of {tranches[1]}", price),
        *((dollars(line.owed_cents), dollars(line.stated_cents)) if adjustment else ()),
        dollars(line.cents),
        f"No longer owed: {formula}" if line.basis == "withdrawn" else formula,
    )


def _links(line: StatementLine) -> Links:
    allocation, contract, posting = line.settled.allocation, line.settled.contract, line.settled.posting
    month, service, kind = posting.heading
    true_up = Page("/statements/true-up", {"energy_year": energy_year(allocation.month), "service": service})
    bid = row_of(contract.record) if line.part.name in ("Supply", "Capacity") else None
    posted = ComputedPostings(month, (kind,), service, counterparty=contract.supplier, reference=posting.reference)
    is_given = plain(line.part.quantity) in allocation.record.values.values()
    return {
        "month": row_of(allocation.record),
        "item": posted,
        "quantity": row_of(allocation.record) if is_given else None,
        "tranches": row_of(contract.record),
        "price": true_up if kind == "capacity_true_up" else bid,
        "amount": posted,
    }


def _details(key: str, title: str, lines: Sequence[StatementLine], adjustment: bool) -> Table:
    columns = [*_LINE, *(_EARLIER if adjustment else ()), *_AMOUNT]
    return Table(key, title, columns, [_row(line, adjustment) for line in lines], links=lambda at: _links(lines[at]))


def _summary(statement: Statement) -> Table:
    table = Table("summary", "Summary", [*_CONTRACT, *_TOTALS])
    table.rows += [(*_contract(own.lines[0]), *map(dollars, own.totals)) for own in statement.by_contract]
    table.total_links = {key: Page(f"#{key}") for key in ("preliminary", "adjustments") if getattr(statement, key)}
    return table


def suppliers_table(stated: Sequence[Statement]) -> Table:
    """The totals of a month's statements. It is for our own use, and is not sent."""
    rows: list[Sequence[Value]] = [(statement.supplier, *map(dollars, statement.totals)) for statement in stated]
    return Table("suppliers", "Suppliers", [Column("supplier", "Supplier", "text"), *_TOTALS], rows)


def _due(cents: int) -> str:
    return "due from the supplier" if cents < 0 else "due to the supplier"


def statement_report(statement: Statement, company: str | None) -> Report:
    cents, bases = statement.cents, {line.basis for line in statement.lines}
    return Report(
        f"BGS supplier statement for {short_month(statement.month)}",
        f"{statement.supplier} \N{EM DASH} {_due(cents)}: ${as_usd(abs(cents))}",
        company,
        [
            _summary(statement),
            _details("preliminary", "Preliminary amounts", statement.preliminary, adjustment=False),
            _details("adjustments", "Adjustments to earlier months", statement.adjustments, adjustment=True),
        ],
        [
            "Amounts are in dollars, and prices in dollars per unit. Each line is rounded to the cent. An amount in "
            "parentheses is due from the supplier. A quantity is the whole service's, before the contract's share.",
            *(text for basis, text in _EXPLAINED.items() if basis in bases),
        ],
    )


def revised(report: Report, revision: int, earlier_cents: int | None) -> Report:
    """Marks a statement as replacing one that was issued earlier."""
    about = f"{report.about}. It replaces the earlier statement for this month"
    if earlier_cents is not None:
        about += f", which stated ${as_usd(abs(earlier_cents))} {_due(earlier_cents)}"
    return replace(report, title=f"{report.title}, revision {revision}", about=f"{about}.")
