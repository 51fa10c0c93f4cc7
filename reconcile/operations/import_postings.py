"""Posts the rows of one file that the book does not hold yet."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from sqlalchemy import Connection

from db import manual, postings
from db.writer import EntryWriter
from reconcile.accounting.batches import by_heading
from reconcile.accounting.chart import OPENING_BALANCE
from reconcile.accounting.held import Held
from reconcile.accounting.ledger import Ledger
from reconcile.accounting.lines import Heading, Lines
from reconcile.accounting.manual import BesideManual, beside_manual, resembling
from reconcile.accounting.matching import Conflict, Match, Mode, match
from reconcile.accounting.money import amount
from reconcile.accounting.months import Month
from reconcile.errors import Fault
from reconcile.operations.rows import Reversal, RowWriter, reversals
from reconcile.reading.files import ReadFile
from reconcile.reading.progress import Progress, quietly

MOST_LISTED = 50


@dataclass(frozen=True)
class _Step:
    heading: Heading
    post: Lines
    reverse: Sequence[Reversal]


@dataclass(frozen=True)
class Compared:
    """One heading of a file, set against the book."""

    heading: Heading
    lines: Lines
    held: Held
    found: Match | None
    """None if the heading is refused as a whole."""
    entered: Mapping[int, int]
    """For each line that a manual entry already holds, that posting's id."""
    posted_month: Month


@dataclass
class PostingPlan:
    """What importing a file would do."""

    file: ReadFile
    ledger: Ledger
    steps: list[_Step] = field(default_factory=list)
    skipped: int = 0
    faults: list[Fault] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    @property
    def posted(self) -> int:
        return sum(len(step.post) for step in self.steps)

    @property
    def reversed(self) -> int:
        return sum(len(ids) for step in self.steps for _, _, ids in step.reverse)


def _describe(heading: Heading, lines: Lines, position: int) -> str:
    names = (lines.counterparty[position], lines.reference[position])
    return ", ".join([" ".join(heading), *filter(None, names)])


def _conflict_fault(file: str, heading: Heading, lines: Lines, conflict: Conflict) -> Fault:
    cause = (
        "repeats or negates a row that was replaced earlier"
        if conflict.repeats_replaced
        else "differs from what the book holds, so it is either a restatement or a further item"
    )
    return Fault(
        f"{_describe(heading, lines, conflict.position)} {cause}. Its total is now {amount(conflict.held_cents)}. "
        f"With --replace it becomes {amount(conflict.replaced_cents)}; with --add, {amount(conflict.added_cents)}.",
        file,
        lines.row[conflict.position],
    )


def _match_opening(plan: PostingPlan, heading: Heading, lines: Lines, held: Held, mode: Mode) -> Match:
    """A deferral has at most one opening balance, whatever its counterparty or reference."""
    books = plan.ledger.books(heading.service)
    first = books.settings.first_month

    def refuse(message: str, position: int = 0, column: str | None = None, value: str | None = None) -> Match:
        plan.faults.append(Fault(message, plan.file.name, lines.row[position], column, value))
        return Match()

    if heading.month != first:
        return refuse(f"an opening balance must be dated the book's first month, {first}.", 0, "month", heading.month)
    if len(lines) > 1:
        return refuse(f"{heading.service} already has an opening balance, in row {lines.row[0]}. Keep one.", 1)
    if lines.estimate[0]:
        return refuse("an opening balance cannot be an estimate. Clear this cell.", 0, "estimate")
    now, is_closed = sum(held.lines.cents), books.first_open > first
    if lines.cents[0] == now and (held.lines or is_closed):
        return Match()
    differs = f"{heading.service} opens at {amount(now)}, not {amount(lines.cents[0])}"
    if is_closed:
        return refuse(f"{differs}, and {first} is closed. Reopen its close, or post the difference as an adjustment.")
    if held.lines and mode != "replace":
        return refuse(f"{differs}. To change the opening balance, import with --replace.")
    return Match(post=[0], reverse=list(range(len(held.lines))))


def _listed(notices: Sequence[str], count: int, rest: str) -> list[str]:
    return [*notices[:MOST_LISTED], *([f"{count - MOST_LISTED:,} more {rest}"] if count > MOST_LISTED else [])]


def _step_notices(plan: PostingPlan) -> Iterator[str]:
    name = plan.file.name
    late: Counter[tuple[Month, str, Month]] = Counter()
    replaced = []
    for step in plan.steps:
        month, books = step.heading.month, plan.ledger.books(step.heading.service)
        is_refused = plan.faults and month < books.settings.first_month
        if month < (first_open := books.first_open) and not is_refused:
            why = "before the book's first month" if month < books.settings.first_month else "closed"
            late[month, why, first_open] += len(step.post) + sum(len(ids) for _, _, ids in step.reverse)
            if any(step.post.estimate):
                yield f"{name}: an estimate for {' '.join(step.heading)} both posts and reverses in {first_open}."
        replaced += [
            f"{name}: replaces {amount(lines.cents[p])} ({_describe(step.heading, lines, p)}; posting {id})."
            for _, lines, ids in step.reverse
            for p, id in enumerate(ids[:MOST_LISTED])
        ]
    for (month, why, first_open), count in sorted(late.items()):
        yield f"{name}: {month} is {why}, so {count:,} of its rows post{'s' * (count == 1)} in {first_open}."
    yield from _listed(replaced, plan.reversed, "rows are replaced; `reconcile ledger` lists their reversals.")


def _outdated_fault(file: str, heading: Heading, lines: Lines) -> Fault:
    return Fault(
        f"{len(lines):,} of its rows, totaling {amount(sum(lines.cents))}, are in the book as {' '.join(heading)}, but "
        "the layout, or the kWh that split a shared cost, have changed since. With --replace they are reversed and "
        "posted as the layout now reads them; with --add they stay as well.",
        file,
    )


def _mention_manual(
    plan: PostingPlan, heading: Heading, lines: Lines, beside: BesideManual, found: Match, mode: Mode
) -> None:
    """An import never reverses a manual entry, so it says wherever it might count one twice."""
    name, others = plan.file.name, beside.others
    plan.notices += [
        f"{name}, row {lines.row[p]}: skipped. The book holds it as a manual entry (posting {id})."
        for p, id in beside.entered.items()
    ]

    def described(position: int) -> str:
        what = _describe(heading, others.lines, position)
        return f"the manual entry of {amount(others.lines.cents[position])} ({what}; posting {others.ids[position]})"

    plan.notices += [
        f"{name}: replacing posting {beside.held.ids[like.position]} leaves {described(like.manual)} in place. If that "
        "entry corrected the posting, reverse it with another."
        for like in resembling(beside.held.lines, found.reverse, others.lines)
    ]
    for like in resembling(lines, found.post, others.lines):
        entry = described(like.manual)
        if like.is_close and mode == "ask":
            message = (
                f"this may be the same item as {entry}. If it is, leave the row out, or first reverse that entry with "
                "another. If it is a further item, import with --add."
            )
            plan.faults.append(Fault(message, name, lines.row[like.position]))
        else:
            plan.notices.append(
                f"{name}, row {lines.row[like.position]}: posts beside {entry}, which stays. If the file now includes "
                "that amount, reverse the manual entry with another."
            )


def plan_postings(
    connection: Connection,
    ledger: Ledger,
    file: ReadFile,
    mode: Mode,
    prior_period: bool,
    outdated: Mapping[Heading, set[int]] | None = None,
    progress: Progress = quietly,
    watch: Callable[[Compared], None] = lambda _: None,
    is_manual: bool = False,
) -> PostingPlan:
    """`outdated` has the ids of postings that an earlier version of the file's layout made of the same rows.

    A manual entry is compared with nothing: it always adds.
    """
    outdated = outdated or {}
    plan, booked = PostingPlan(file, ledger), by_heading(ledger.batches)
    since_reversed, manual_entries = [], manual.entry_ids(connection)
    for heading in sorted({*file.postings, *outdated}):
        books = ledger.books(heading.service)
        lines, own = file.postings.get(heading, Lines()), [] if is_manual else booked[heading]
        by_hand = [batch for batch in own if batch.entry_id in manual_entries]
        from_files = postings.held(connection, [batch for batch in own if batch.entry_id not in manual_entries])
        beside = beside_manual(lines, from_files, postings.held(connection, by_hand))
        held, faults_before = beside.held, len(plan.faults)
        progress(f"comparing {heading.month} with the book")
        stale = [p for p, id in enumerate(held.ids) if id in outdated[heading]] if heading in outdated else []
        if stale and mode == "ask":
            plan.faults.append(_outdated_fault(file.name, heading, held.lines.take(stale)))
            found = Match()
        elif stale and heading.kind == OPENING_BALANCE and books.first_open > heading.month:
            plan.faults.append(Fault("the opening balance is in a closed month. Reopen its close.", file.name))
            found, stale = Match(), []
        elif heading.kind == OPENING_BALANCE and lines:
            found = _match_opening(plan, heading, lines, held, mode)
        else:
            found = match(lines, held.lines, held.replaced, mode, month_is_open=heading.month >= books.first_open)
        if stale and mode == "replace":
            found.reverse = sorted({*found.reverse, *stale})
        is_settled, posted_month = len(plan.faults) == faults_before, max(heading.month, books.first_open)
        watch(Compared(heading, lines, held, found if is_settled else None, beside.entered, posted_month))
        _mention_manual(plan, heading, lines, beside, found, mode)
        if not file.faults:  # With rows missing from a group, its conflict would mislead.
            plan.faults += (_conflict_fault(file.name, heading, lines, conflict) for conflict in found.conflicts)
        if heading.month < (first := books.settings.first_month) and not prior_period:
            too_early = (
                f"this is before the book's first month, {first}, so the opening balance may already hold it. Remove "
                f"the row, or import with --prior-period to post it in {books.first_open}."
            )
            plan.faults += (Fault(too_early, file.name, lines.row[p], "month", heading.month) for p in found.post)
        since_reversed += [
            f"{file.name}, row {lines.row[p]}: skipped. The book holds this row and has since reversed it; "
            "to book it again, give it a new reference."
            for p in found.since_reversed
        ]
        plan.skipped += len(lines) - len(found.post)
        if found.post or found.reverse:
            plan.steps.append(_Step(heading, lines.take(found.post), list(reversals(held, found.reverse))))
    plan.notices += [*_listed(since_reversed, len(since_reversed), "such rows are skipped."), *_step_notices(plan)]
    return plan


def post(plan: PostingPlan, writer: EntryWriter, source_id: int, progress: Progress = quietly) -> None:
    rows = RowWriter(writer, plan.ledger)
    for step in plan.steps:
        progress(f"posting {step.heading.month}")
        for reversal in step.reverse:
            rows.reverse(reversal)
        rows.post(step.heading, source_id, step.post)
