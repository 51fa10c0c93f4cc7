"""Finds a correction's late amounts in the book, and declares the report of what the error did."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection

from db import chain, postings
from reconcile.accounting import typed
from reconcile.accounting.analysis.error_effect import LateAmount, earliest_month, error_effect, late_batches
from reconcile.accounting.back_interest import Marking
from reconcile.accounting.deferral_group import Close
from reconcile.accounting.ledger import Ledger
from reconcile.accounting.postings import Batch, by_heading, current_batches, negated
from reconcile.accounting.settings import Settings
from reconcile.accounting.units import Month
from reconcile.errors import Fault, Invalid
from reconcile.operations.book.book import Book
from reconcile.operations.book.state import close_in_effect, load_estimates, settings_of
from reconcile.operations.reporting import OpenBook
from reconcile.rendering.table import Page, Report
from reconcile.reports.declaration import Parameter, Prefill, ReportType, Values, ValueType
from reconcile.reports.error_effect import PAGE, TITLE, corrections_report, error_effect_report

if TYPE_CHECKING:
    from reconcile.operations.importing.importing import ImportOptions


def _as_if_marked(
    connection: Connection, batches: Sequence[Batch], own: Sequence[Batch]
) -> Iterator[tuple[Batch, Month, int]]:
    """Splits one entry's late batches by the month to which back interest takes their rows, or would have."""
    marking, booked = Marking(batches, asked=True), by_heading(batches)
    taken_out: dict[int, Month] = {}
    for batch in (batch for batch in own if batch.role == "replacement" and batch.timing != "estimate_reversal"):
        run = postings.postings(connection, batch)
        origin = next(other for other in booked[batch.heading] if run.origin_ids[0] in other.ids)
        marking.note_replaced(origin, negated(run.lines))
        taken_out[batch.id] = taken_out[batch.id + (batch.timing == "estimate")] = marking.interest_month(origin)
    for batch in own:
        if since := batch.interest_from or taken_out.get(batch.id):
            yield batch, since, batch.cents
            continue
        # An estimate's reversal is posted right after it, and goes back as far as it does.
        sign, lines = -1 if batch.timing == "estimate_reversal" else 1, postings.postings(connection, batch).lines
        earlier = [other for other in booked[batch.heading] if other.id < batch.id - (sign < 0)]
        held = (postings.held_computed if batch.role == "computed" else postings.held)(connection, earlier)
        for mark, part in marking.runs(batch.heading, lines if sign > 0 else negated(lines), held):
            yield batch, mark or batch.month, sign * sum(part.cents)


def _through(batches: Iterable[Batch], entry: int) -> list[Batch]:
    """The batches that were posted by the end of an entry, with their moves since."""
    kept: dict[int, Batch] = {}
    for batch in batches:
        if batch.moves_id in kept if batch.moves_id else batch.entry_id <= entry:
            kept[batch.id] = batch
    return list(kept.values())


def _estimates_reversals(
    connection: Connection, booked: Sequence[Batch], marked: Collection[Batch], entry: int, late: Sequence[LateAmount]
) -> Iterator[LateAmount]:
    """An actual that had come in time would have taken its estimate's place, so the reversal goes back with it.

    These are the reversals that the entry took back, and those that it would have if the book were as `marked`.
    """
    actuals, current = {own.booked.heading: own.booked for own in late}, current_batches(booked)
    posted = (current[b.id] for b in booked if b.entry_id == entry and b.role == "backdating" and b.heading in actuals)
    yield from (LateAmount(batch, batch.interest_month) for batch in posted)
    kinds = {(b.service, b.kind) for b in booked if b.timing == "estimate" and b.heading in actuals}
    for sign, last in ((1, entry - 1), (-1, entry)):
        real, assumed = (_through((b for b in own if (b.service, b.kind) in kinds), last) for own in (booked, marked))
        estimates = load_estimates(connection, real)
        taken, due = (Marking(own, asked=False).reversals_to_take_back(estimates) for own in (real, assumed))
        for row in (own.row for own in estimates if own.row.id in due - taken and own.row.heading in actuals):
            reversal = replace(actuals[row.heading], timing="estimate_reversal", interest_from=None)
            month = row.heading.month
            yield LateAmount(replace(reversal, posted_month=month.plus(1), cents=sign * row.cents), month)


def late_amounts(connection: Connection, ledger: Ledger, entries: Collection[int]) -> list[LateAmount]:
    """What these entries posted late. Each amount is due in the month to which back interest would take it."""
    by_entry, marked, late = late_batches(ledger), {batch.id: batch for batch in ledger.batches}, list[LateAmount]()
    for entry in sorted(entries):
        own = []
        for batch, since, cents in list(_as_if_marked(connection, list(marked.values()), by_entry.get(entry, ()))):
            due = max(since, earliest_month(ledger, batch))
            if due < batch.posted_month:
                own.append(LateAmount(replace(batch, cents=cents), due))
                marked[batch.id] = replace(marked[batch.id], interest_from=due)
        late += [*own, *_estimates_reversals(connection, ledger.batches, marked.values(), entry, own)]
    return [amount for amount in late if amount.due < amount.booked.posted_month]


def _report(connection: Connection, ledger: Ledger, late: Sequence[LateAmount], correction: str) -> Report:
    def settings(close: Close) -> Settings:
        stored = close_in_effect(connection, close.cycle.effective, close.deferral)
        return settings_of(connection, stored).narrowed(close.deferral)

    effects = [
        error_effect(ledger.group(deferral), deferral, own, settings)
        for deferral in ledger.settings.chart.deferrals
        if (own := [amount for amount in late if amount.booked.deferral == deferral])
    ]
    return error_effect_report(ledger, effects, correction)


def _refusal(problem: str, code: str) -> Invalid:
    return Invalid("There is no correction to show.", [Fault(problem, column="entry", code=code)], code=code)


def _error_effect(opened: OpenBook, entry: str | None) -> Report:
    connection, ledger, numbers = opened.connection, opened.ledger, [int(n) for n in entry.split(",")] if entry else []
    by_entry = late_batches(ledger)
    if not numbers:
        imports = (own for number in reversed(by_entry) if (own := chain.entry(connection, number)))
        return corrections_report(ledger.settings, [(own.id, own.at, own.actor, by_entry[own.id]) for own in imports])
    for number in numbers:
        if not chain.entry(connection, number):
            raise _refusal(f"The audit trail has no entry {number}.", "no_such_entry")
        if number not in by_entry:
            moved = "or a reopening has since moved its rows to their own months"
            raise _refusal(f"Entry {number} posted no row late, {moved}.", "nothing_late")
    named = f"{'entries' if numbers[1:] else 'entry'} {', '.join(map(str, numbers))}"
    return _report(connection, ledger, late_amounts(connection, ledger, numbers), f"The correction is {named}.")


def effect_of_files(book: Book, paths: Sequence[Path], options: "ImportOptions") -> Report:
    """The report for files that are not posted yet. It imports them, and rolls that back."""
    from reconcile.operations.importing.importing import Import  # Loads pandas.
    from reconcile.operations.importing.layouts import saved_layouts

    with book.writing(commit=False) as session:
        work = Import(session, replace(options, dry_run=True))
        work.run(paths, saved_layouts(book, options.reading.layout))
        work.finish()
        late = late_amounts(session.connection, work.ledger, {batch.entry_id for batch in work.writer.batches})
        report = _report(session.connection, work.ledger, late, "The correction is not posted yet.")
    return replace(report, draft=True)


def _form(opened: OpenBook, given: Values) -> Prefill:
    return Prefill(related={"All corrections": Page(PAGE)} if given["entry"] else {})


ERROR_EFFECT = ReportType(
    name="error-effect",
    title=TITLE,
    group="Books",
    summary="the balances, charges and bills that a correction affects, as reported and as they would have been",
    about="Each balance, charge and typical bill that a correction affects, as reported and as it would have been.",
    build=_error_effect,
    parameters=(
        Parameter(
            "entry",
            "Entry, or entries",
            ValueType(typed.entries, "NUMBERS"),
            help="the imports or manual entries that made the correction; without it, those with late rows are listed",
        ),
    ),
    example="--entry 14 --out error.pdf",
    prefill=_form,
)
