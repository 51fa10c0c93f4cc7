"""Owed against paid: what is open on each supplier's statements, and the export of it for accounts payable."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby
from typing import NamedTuple

from reconcile.accounting import typed
from reconcile.accounting.names import fold
from reconcile.accounting.units import Month, as_usd, dollars, spans
from reconcile.errors import Advice, Notice, Refused, Remedy
from reconcile.operations.reporting import OpenBook
from reconcile.operations.statements import all_stated
from reconcile.operations.subledgers import SubledgerView
from reconcile.rendering.table import Column, Link, Page, Report, Table, Value, money, total_of
from reconcile.reports.declaration import FLAG, MONTH, Parameter, Prefill, ReportType, Values, ValueType
from reconcile.subledgers.payments import PAYMENTS, Payable, Payment, PaymentTerms, matched, payments_made
from reconcile.subledgers.reporting import Listing, Selection, name_filter, row_of

_NO_PAYMENTS = Advice(
    "The book has no payments made, so what is open is not known.",
    Remedy(
        "Import a file of payments made. If none has been made yet, give the first unpaid statement with --from.",
        "Upload a file of payments made. If none has been made yet, enter the first unpaid statement's month.",
        "Import a file of payments made. If none has been made yet, give the first unpaid statement as from.",
    ),
)
_SAY_WHERE_TO_START = Remedy(
    "Set payments.first_statement in book.toml to the first statement that you track, or give it with --from.",
    "Enter the first statement that you track in From. An admin can set it in Settings, under Payments to suppliers.",
    "Give the first statement that you track as from, or set payments.first_statement.",
)
_NO_TERMS = Advice(
    "No due date is known until you state the days that your supplier agreement allows.",
    Remedy("Set payments.due_days in book.toml.", "An admin sets them in Settings, under Payments to suppliers."),
)


class _Found(NamedTuple):
    payables: Sequence[Payable]
    company: str | None
    notes: list[Notice]
    untracked: Advice | None
    """Names the statements before the first payment, if no one has said whether they were paid."""


def _notes(payables: Sequence[Payable], terms: Sequence[PaymentTerms]) -> Iterator[Notice]:
    for own in dict.fromkeys(terms):
        month = "statement month" if own.counted_from == "month_end" else "month before the statement month"
        stated = f"A statement is due {own.due_days} days after the end of the {month}, as the settings state."
        yield _NO_TERMS if own.due_days is None else stated
    if unstated := spans(own.stated.month for own in payables if own.stated.standing == "None" and own.open_cents):
        yield (
            f"Payments for {unstated} have no statement, so they show as overpaid. Import the allocation, or correct "
            "their statement_month."
        )
    if any(own.stated.standing in ("Not issued", "Out of date") and own.open_cents for own in payables):
        yield "A statement that is not issued or is out of date shows what the book now gives. Issue it before you pay."


def _find(opened: OpenBook, since: Month | None, supplier: str | None, as_of: date | None) -> _Found:
    group = opened.ledger.group()
    payments = payments_made(SubledgerView(opened.connection, group, PAYMENTS))
    given = since or group.settings.terms[-1].of(PaymentTerms).first_statement
    if not (first_paid := given or min((payment.month for payment in payments), default=None)):
        raise Refused(_NO_PAYMENTS.text, code="no_payments", remedy=_NO_PAYMENTS.remedy)
    first = given or min(first_paid, group.settings.first_month)
    stated, selection = all_stated(opened), Selection(first, None, supplier)

    def terms(month: Month) -> PaymentTerms:
        return group.settings.on(month).of(PaymentTerms)

    payables = [
        Payable(own, terms(own.month).due_date(own.month), paid)
        for own, paid in matched(stated, (p for p in payments if not as_of or p.paid_on <= as_of))
        if selection.has(own.month, own.supplier) and (paid or not as_of or own.month <= f"{as_of:%Y-%m}")
    ]
    notes = list(_notes(payables, [terms(own.stated.month) for own in payables]))
    if later := [p for p in payments if as_of and p.paid_on > as_of and selection.has(p.month, p.supplier)]:
        notes.append(
            f"Payments dated after {as_of} are left out: {len(later):,}, for {as_usd(sum(p.cents for p in later))}. "
            f"The last is dated {later[-1].paid_on}. The export for accounts payable counts them as paid."
        )
    if earlier := spans(own.month for own in stated if own.month < first):
        notes.append(f"The statements of {earlier} are left out. Start from an earlier month to include them.")
    untracked = None
    if months := spans(own.stated.month for own in payables if own.stated.month < first_paid and own.open_cents):
        problem = f"The statements of {months} come before the book's first payment, so they may have been paid."
        untracked = Advice(problem, _SAY_WHERE_TO_START)
    return _Found(payables, group.settings.company, notes, untracked)


def _due(payable: Payable) -> Value:
    return payable.due.isoformat() if payable.due else None


def _statement(payable: Payable) -> Link | None:
    return None if payable.stated.standing == "None" else Page(f"/statements/{payable.stated.month}")


def _suppliers_table(payables: Sequence[Payable], day: date) -> Table:
    rows = Listing([list(own) for _, own in groupby(payables, lambda payable: fold(payable.stated.supplier))])

    def open_if(own: Sequence[Payable], *statuses: str) -> Value:
        return dollars(sum(payable.open_cents for payable in own if payable.status(day) in statuses))

    rows.add("supplier", "Supplier", "text", lambda own: own[-1].stated.supplier)
    rows.add("owed", "Owed", "sum", lambda own: dollars(sum(p.stated.cents for p in own)))
    rows.add("paid", "Paid", "sum", lambda own: dollars(sum(p.paid_cents for p in own)))
    rows.add("unpaid", "Unpaid", "sum", lambda own: open_if(own, "Open", "Overdue"))
    rows.add("overpaid", "Overpaid", "sum", lambda own: open_if(own, "Overpaid"))
    rows.add("credits", "Credits", "sum", lambda own: open_if(own, "Credit"))
    rows.add("open", "Net open", "sum", lambda own: dollars(sum(p.open_cents for p in own)))
    rows.add("overdue", "Overdue", "sum", lambda own: total_of([money(p.overdue_cents(day)) for p in own]))
    return rows.table("suppliers", "By supplier", "There are no such statements.")


def _statements_table(payables: Sequence[Payable], day: date, title: str) -> Table:
    rows = Listing(payables)
    rows.add("supplier", "Supplier", "text", lambda p: p.stated.supplier)
    rows.add("statement_month", "Month", "word", lambda p: p.stated.month, _statement)
    rows.add("statement", "Statement", "word", lambda p: p.stated.standing)
    rows.add("due_date", "Due", "word", _due)
    rows.add("owed", "Owed", "sum", lambda p: dollars(p.stated.cents))
    rows.add("paid", "Paid", "sum", lambda p: dollars(p.paid_cents))
    rows.add("open", "Open", "sum", lambda p: dollars(p.open_cents))
    rows.add("days_overdue", "Days late", "figure", lambda p: p.days_overdue(day))
    rows.add("status", "Status", "word", lambda p: p.status(day))
    table = rows.table("statements", title, "Nothing is open.")
    table.flagged = {position for position, own in enumerate(payables) if own.status(day) in ("Overdue", "Overpaid")}
    return table


def _payments_table(payments: Sequence[Payment], title: str) -> Table:
    rows = Listing(payments)
    rows.add("supplier", "Supplier", "text", lambda p: p.supplier)
    rows.add("statement_month", "Month", "word", lambda p: p.month)
    rows.add("paid_on", "Paid on", "word", lambda p: p.paid_on.isoformat())
    rows.add("reference", "Reference", "text", lambda p: p.reference, lambda p: row_of(p.record))
    rows.add("amount_paid", "Paid", "sum", lambda p: dollars(p.cents))
    return rows.table("payments", title)


def _report(opened: OpenBook, as_of: date | None, since: Month | None, supplier: str | None, every: bool) -> Report:
    day = as_of or opened.book.today()
    payables, company, notes, untracked = _find(opened, since, supplier, day)
    if untracked:
        notes.insert(0, untracked)
    listed = [payable for payable in payables if every or payable.open_cents]
    statements = _statements_table(listed, day, "Statements" if every else "Open statements")
    payments = _payments_table([payment for own in listed for payment in own.payments], "Payments on them")
    notes.append(
        "An amount in parentheses is due from the supplier. A payment counts only against the statement that it names, "
        "so an overpayment or a credit does not reduce what is overdue. Payments change no deferral."
    )
    tables, about = [_suppliers_table(payables, day), statements, payments], f"As of {day}. Amounts are in dollars."
    return Report("Owed against paid", about, company, tables, notes, combined=statements)


def _export(opened: OpenBook, since: Month | None, supplier: str | None) -> Report:
    """It counts every payment, whatever its date, so that nothing is paid twice."""
    payables, company, notes, untracked = _find(opened, since, supplier, None)
    if untracked:
        raise Refused(untracked.text, code="first_statement_needed", remedy=untracked.remedy)
    unsettled = [payable for payable in payables if payable.open_cents]
    columns = [Column("supplier", "Supplier", "text"), Column("statement_month", "Month", "word")]
    columns += [Column("document", "Document", "word"), Column("type", "Type", "word")]
    columns += [Column("due_date", "Due", "word"), Column("open_amount", "Open amount")]
    table = Table(
        "payables", "Open items", [*columns, Column("statement", "Statement", "word")], [], "Nothing is open."
    )
    for own in unsettled:
        (name, month, _, standing), is_owed = own.stated, own.open_cents > 0
        type, due = ("Invoice", _due(own)) if is_owed else ("Credit", "")
        table.rows.append((name, month, f"BGS-{month}", type, due, dollars(own.open_cents), standing))
    table.links = lambda position: {"statement_month": _statement(unsettled[position])}
    about = f"Open items: {len(unsettled):,}. Net amount: ${as_usd(sum(own.open_cents for own in unsettled))}."
    notes.append("Each amount is net of every payment in the book. Import the latest payments before you export.")
    return Report("Export for accounts payable", about, company, [table], notes)


def _form(_: OpenBook, given: Values) -> Prefill:
    export = Page(EXPORT.address, {"from": given["since"], "supplier": given["supplier"]})
    return Prefill(related={"Export for accounts payable": export})


_FILTERS = (
    Parameter("since", "From", MONTH, help="the first statement (default: the first tracked)", option="from"),
    name_filter("supplier"),
)
OWED_AGAINST_PAID = ReportType(
    name="owed-against-paid",
    title="Owed against paid",
    group="Suppliers",
    summary="what is open, overdue or overpaid on each supplier's statements",
    about="Each supplier's statements beside the payments made on them.",
    page="/statements/owed-against-paid",
    build=_report,
    parameters=(
        Parameter("as_of", "As of", ValueType(typed.day, "YYYY-MM-DD"), help="the day (default: today)"),
        *_FILTERS,
        Parameter("every", "Settled statements too", FLAG, help="list the settled statements too", option="all"),
    ),
    example="--as-of 2026-11-30",
    prefill=_form,
)
EXPORT = ReportType(
    name="accounts-payable",
    title="Export for accounts payable",
    group="Suppliers",
    summary="each open amount as an invoice or a credit, to load into accounts payable",
    about="Each open amount as an invoice or a credit. Download the CSV to load it into accounts payable.",
    page="/statements/accounts-payable",
    build=_export,
    parameters=_FILTERS,
    example="--out payables.csv",
)
