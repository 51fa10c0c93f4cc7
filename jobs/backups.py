"""Backs the book up after each close and each night that it has changed, and tells someone when it cannot."""

from collections.abc import Callable
from contextlib import suppress
from datetime import date
from pathlib import Path

from jobs import mail
from reconcile.accounting.units import Month
from reconcile.errors import RUN_VERIFY, Notice, Refused, worded
from reconcile.operations.book.backup_record import read_record
from reconcile.operations.book.book import Book, database_of
from reconcile.operations.book.damage import DAMAGE_MAILED
from reconcile.operations.book.settings import read_settings
from reconcile.operations.job_log import Mail, Run, as_refusal, described, either
from reconcile.operations.scheduled_backups import back_up_on_schedule, is_due, note_failure
from reconcile.rendering.text import counted

JOB = "backup"


def _back_up(run: Run) -> None:
    done = back_up_on_schedule(run.book, run.terms, run.day)
    name, path = done.backup.name, done.backup.path(run.book.folder)
    if done.ahead:
        last = done.ahead[-1]
        line = (
            f"The backup {last.name}, made {last.when}, has entries that the book no longer has. The scheduler will "
            "not delete it, or any other such backup."
        )
        if done.is_after_restore:
            run.report(JOB, "done", line, topic="backup ahead")
        else:
            lines = [line, "The ledger may have been replaced by an older copy. Find out why, or restore that backup."]
            subject = "The book is missing entries that its backup has"
            run.tell(JOB, "needs a person", Mail(f"backup ahead {last.name}", subject, lines, roles=["admin"]))
    if not done.backup.is_verified:
        problem = "The latest backup can be restored, but the book fails verification."
        raise Refused(f"{problem} Earlier backups are kept.", code="backup_does_not_verify", remedy=RUN_VERIFY)
    rest = "It was restored as a test, and verified."
    rest += f" Deleted {counted(done.deleted, 'older backup')}." if done.deleted else ""
    line_or_page = either(f"Backed up the book to {path}. {rest}", f"Backed up the book to {name}. {rest}")
    run.report(JOB, "done", line_or_page, topic="backup made")


def back_up_if_due(run: Run, attempt: Callable[[Callable[[], None]], None]) -> None:
    """`attempt` makes the call, or repeats a recent failure. Each cause is mailed once a week while it lasts."""
    try:
        if run.terms.backups.scheduled and is_due(run.book, run.terms.backups, run.day):
            attempt(lambda: _back_up(run))
    except Exception as error:
        why, code, last = described(error), as_refusal(error).code, read_record(run.book.folder).last_good
        since = f"The last good backup was made {last.when}." if last else "The scheduler has made no good backup yet."
        with suppress(Refused):  # On a full disk, the mail may still go.
            note_failure(run.book, [worded(why, "command"), worded(why, "browser")])
        run.report(JOB, "needs a person", why, topic=f"failed {code}")
        key = f"backup failed {code} since {last and last.name} in {run.day:%G-%V}"
        run.queue(Mail(key, "The scheduled backup failed", [why, since], roles=["admin"]))


def mail_damage(folder: Path, day: date, why: Notice) -> None:
    """The outbox and the schedulers' lock are lost with the ledger, so whoever can create a marker sends it, once."""
    book = Book(folder, database_of(folder))
    settings = read_settings(book.book_toml())
    if not (terms := settings.on(Month.of(day.year, day.month)).mail).host:
        return
    try:
        (marker := folder / DAMAGE_MAILED).touch(exist_ok=False)
    except FileExistsError:
        return
    try:
        mail.send_at_once(book, terms, settings.company, "The book must be restored from a backup", str(why))
    except BaseException:
        marker.unlink()
        raise
