"""Writes the provisional roll-forward and journal of each complete month, and again if the month changes."""

from dataclasses import replace

from sqlalchemy import Connection

from db.outbox import Notice
from jobs.run import Run
from jobs.standing import Standing
from reconcile.accounting.journal import JournalEntry
from reconcile.accounting.months import Month
from reconcile.accounting.roll_forward import within
from reconcile.operations.folders import clear_unfinished, write_all, write_failure
from reconcile.operations.journals import export_journal
from reconcile.reports.as_csv import csv_bytes, roll_forward_rows

JOB = "month end"


def _write_roll_forward(run: Run, standing: Standing, month: Month) -> None:
    books, folder = standing.books, run.book.folder / "journals"
    path = folder / f"{'-'.join(filter(None, ['roll-forward', standing.deferral, month]))}.csv"
    balances = within(books.roll_forward(month), [month])
    content = csv_bytes(roll_forward_rows(balances, books.settings.chart, books.first_open))
    if path.exists() and path.read_bytes() == content:
        return
    with run.book.database.writing():  # Journals are written to this folder under the same lock.
        try:
            folder.mkdir(exist_ok=True)
            clear_unfinished(folder)
            write_all(folder, {path.name: content})
        except OSError as error:
            raise write_failure("The roll-forward", folder, error, "wait for the next pass") from error
    run.report(JOB, "done", f"Wrote the provisional roll-forward of {month}: {path}")


def _write_journal(run: Run, standing: Standing, entry: JournalEntry) -> None:
    """The entry counts as exported from now on, so the notice that says so is stored with it."""
    what = f"{'An adjusting' if entry.number > 1 else 'The'} journal entry for {entry.month}, {entry.name},"
    detail = f"{what} is in {run.book.folder / 'journals'}. Book each entry name once."
    notice = Notice(f"journal {entry.name}", f"{what} is ready to book", detail)

    def under_the_lock(connection: Connection) -> None:
        clear_unfinished(run.book.folder / "journals")
        run.queue_in(connection, notice)

    export_journal(
        replace(run.book, before_commit=under_the_lock), entry.month, entry.month, None, deferral=standing.deferral
    )
    run.report(JOB, "done", detail)


def write_month_ends(run: Run, standing: Standing, through: Month) -> None:
    """The journal of a close that waits for approval is left to that close, which an export would make stale."""
    under_review = standing.books.next_cycle.window if standing.awaits_approval else ()
    for month, entry in standing.complete.items():
        if month <= through and month < run.month:
            _write_roll_forward(run, standing, month)
            if entry and month not in under_review:
                _write_journal(run, standing, entry)
