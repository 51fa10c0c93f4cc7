"""Backs the book up after each close and each night that it has changed, and tells someone when it cannot."""

from collections.abc import Callable
from contextlib import suppress

from reconcile.errors import RUN_VERIFY, Refused, worded
from reconcile.operations.book.backup_record import read_record
from reconcile.operations.job_log import Mail, Run, as_refusal, described, either
from reconcile.operations.scheduled_backups import back_up_on_schedule, is_due, note_failure
from reconcile.rendering.text import counted

JOB = "backup"


def _back_up(run: Run) -> None:
    done = back_up_on_schedule(run.book, run.terms.backups, run.day)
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
        problem = "The latest backup can be restored, but the book does not pass its checks."
        raise Refused(f"{problem} Earlier backups are kept.", code="backup_does_not_verify", remedy=RUN_VERIFY)
    rest = "It was restored as a test, and verified."
    rest += f" Deleted {counted(done.deleted, 'older backup')}." if done.deleted else ""
    line_or_page = either(f"Backed up the book to {path}. {rest}", f"Backed up the book to {name}. {rest}")
    run.report(JOB, "done", line_or_page, topic="backup made")


def back_up_if_due(run: Run, attempt: Callable[[Callable[[], None]], None]) -> None:
    """`attempt` makes the call, or repeats a recent failure. Each cause is mailed once, until a backup succeeds."""
    try:
        if run.terms.backups.scheduled and is_due(run.book, run.terms.backups, run.day):
            attempt(lambda: _back_up(run))
    except Exception as error:
        why, code, last = described(error), as_refusal(error).code, read_record(run.book.folder).last_good
        since = f"The last good backup was made {last.when}." if last else "The scheduler has made no good backup yet."
        with suppress(Refused):  # On a full disk, the mail may still go.
            note_failure(run.book, [worded(why, "command"), worded(why, "browser")])
        run.report(JOB, "needs a person", why, topic=f"failed {code}")
        key = f"backup failed {code} since {last and last.name}"
        run.queue(Mail(key, "The book has no good backup of its latest work", [why, since], roles=["admin"]))
