"""The month ends: drafts each complete month, says what the next is missing, and closes it if the book asks."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from jobs.closes import check_not_restored, holds_on
from reconcile.accounting.general_ledger import JournalEntry
from reconcile.accounting.units import Month
from reconcile.errors import Advice, Notice, Remedy
from reconcile.operations.approval.notices import review_lines
from reconcile.operations.job_log import Mail, Outcome, Run, first_reported, listed
from reconcile.operations.journals import FOLDER, journal_stem, write_draft
from reconcile.operations.month_end.packages import write_month_draft
from reconcile.operations.month_end.unattended import close_month_unless_overtaken, closes_months, finish_last_month
from reconcile.operations.scheduling import Progress, check_journals_written, write_roll_forward
from reconcile.reports.filing.contents import ExportedEntry, Journal
from reconcile.reports.filing.package import journal_csv

JOB = "month end"


def _is_drafted(path: Path, entry: JournalEntry) -> bool:
    """Whether a draft has exactly this entry's lines. Checking is far quicker than making the draft again."""

    def lines(content: bytes) -> list[bytes]:
        """A draft lists the month's earlier entries too."""
        return [line for line in content.splitlines() if line.startswith(f"{entry.name},".encode())]

    alone = Journal(None, [ExportedEntry(entry, None)], {}, [], "DRAFT")
    is_whole = path.is_file() and path.with_suffix(".xlsx").is_file()
    return is_whole and lines(path.read_bytes()) == lines(journal_csv(alone))


def _draft_journal(run: Run, progress: Progress, entry: JournalEntry) -> None:
    month, deferral = entry.month, progress.deferral
    path = run.book.folder / FOLDER / f"{journal_stem(month, month, deferral, 'draft')}.csv"
    what = f"{'An adjusting' if entry.number > 1 else 'The'} journal entry for {month}, {entry.name},"
    remedy = Remedy(
        f"It is in {path.parent}. To export it for booking, run "
        f"`reconcile journal --month {month}{f' --deferral {deferral}' if deferral else ''}`.",
        "Export it on the Journal page.",
    )
    drafted = Advice(f"{what} is drafted.", remedy)
    if not _is_drafted(path, entry):
        write_draft(run.book, month, month, None, deferral=deferral)
        run.report(JOB, "done", drafted)
    if not (progress.is_backlog(run.first_day) and month.last_day < run.first_day):
        run.queue(Mail(f"journal draft {entry.name}", f"{what} is ready to export", [drafted]))


def write_month_ends(run: Run, progress: Progress, through: Month) -> None:
    """Drafts the roll-forward and journal of each complete month, and again if it changes. A draft is not an export."""
    for month, entry in progress.complete.items():
        if month <= through and month < run.month:
            if path := write_roll_forward(run.book, progress.group, month):
                where = Remedy(f"It is in {path}", "It is on the Roll-forward page.")
                run.report(JOB, "done", Advice(f"Wrote the provisional roll-forward of {month}.", where))
            if entry:
                _draft_journal(run, progress, entry)
    check_journals_written(run.book)


def draft_package(run: Run, progress: Progress) -> None:
    """Drafts the package of the first open month, and again if it changes. A preparation has a draft of its own."""
    coming, status = progress.next_month, progress.next_month.status
    topic = f"month draft {status.name} {coming.draft}"
    is_pending = status.preparation and status.preparation.is_pending
    if coming.draft and status.month < run.month and not is_pending and not first_reported(run.book, topic):
        folder = write_month_draft(run.book, status.month, status.deferral).folder
        where = Remedy(f"Its draft package is in {folder}", "Its draft package is on the month's page.")
        subject = f"The month {status.name} {'has its data, but has stops' if status.stops else 'is ready to close'}"
        lines = [Advice(f"{subject}.", where), *listed(status.stops)]
        run.report(JOB, "done", *lines, topic=topic)
        if closes_months(progress.group):
            run.queue(Mail(f"month ready {status.name} {bool(status.stops)}", subject, lines))


def finish_files(run: Run, progress: Progress) -> None:
    if name := finish_last_month(run.book, progress.next_month):
        run.report(JOB, "done", f"Wrote the missing files of the month {name}.")


def _closing_day(run: Run, month: Month) -> date | None:
    """None unless the book asks the scheduler to close months."""
    day = run.terms.jobs.close_months_on_day
    return month.plus(1).first_day.replace(day=day) if day else None


def _held_by(run: Run, progress: Progress, arriving: Sequence[str] | None) -> list[Notice]:
    """Lists what keeps the scheduler from closing a month that has all its data."""
    status, effective = progress.next_month.status, progress.group.next_cycle.effective
    found = [*status.stops, *(hold.notice for hold in holds_on(run, progress, arriving))]
    if status.month >= effective:
        found.append(f"Its rate is set by the close effective {progress.name(effective)}, which is not made yet.")
    return found


def close_next(run: Run, progress: Progress, arriving: Sequence[str] | None) -> bool:
    """Closes or prepares the first open month, if the book asks for that and nothing holds it. True if it closed."""
    coming, day = progress.next_month, _closing_day(run, progress.group.first_open)
    if day is None or run.day < day or coming.status.missing or coming.why_left or coming.awaits_approval:
        return False
    check_not_restored(progress)
    if _held_by(run, progress, arriving) or (closed := close_month_unless_overtaken(run.book, coming)) is None:
        return False
    name, review = closed.record.name, review_lines(closed.record)
    if closed.preparation and not closed.is_repeat:
        run.report(JOB, "done", f"Prepared the month {name} for approval.", *closed.notices, *review)
    elif closed.stored and not closed.already_closed:
        entries = ", ".join(entry.name for entry in closed.journal)
        where = Remedy(f"It is in {run.book.folder / FOLDER}", "It is on the month's page.")
        journal = Advice(f"Book the journal entry {entries}.", where) if entries else "It has nothing new to book."
        lines = [f"Closed the month {name}.", journal, *closed.notices, *review]
        run.report(JOB, "done", *lines)
        run.queue(Mail(f"month closed {closed.stored.entry.id}", f"The month {name} is closed", lines))
    return closed.stored is not None


def _tell(run: Run, progress: Progress, outcome: Outcome, kind: str, subject: str, details: Sequence[Notice]) -> None:
    """Mails only a book that closes its months. Any other hears what is missing when its next close is near."""
    mail = Mail(f"month {kind} {progress.next_month.status.name} {outcome}", subject, [f"{subject}.", *listed(details)])
    if closes_months(progress.group):
        run.queue(mail)
    run.report(JOB, outcome, *mail.lines, topic=mail.key)


def remind(run: Run, progress: Progress, arriving: Sequence[str] | None) -> None:
    """Says what keeps the first open month from closing, once it has ended."""
    coming, status = progress.next_month, progress.next_month.status
    if status.month >= run.month:
        return
    day, title = _closing_day(run, status.month), f"The month {status.name}"
    outcome: Outcome = "needs a person" if day and run.day >= day else "waiting"
    if coming.awaits_approval and (pending := status.preparation):
        run.report(JOB, "waiting", f"{pending.title} is pending approval.", topic=f"month approve {pending.id}")
    elif status.missing:
        _tell(run, progress, outcome, "missing", f"Data is missing for the month {status.name}", status.missing)
    elif day and coming.why_left:
        _tell(run, progress, outcome, "left", f"{title} {coming.why_left}, so a person must close it", [])
    elif day and (held := _held_by(run, progress, arriving)):
        outcome = "waiting" if arriving and len(held) == 1 else outcome
        _tell(run, progress, outcome, "held", f"{title} will not be closed by the scheduler as it is", held)
