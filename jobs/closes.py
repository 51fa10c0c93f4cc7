"""Makes the next close once it is due, and finishes any package that is not whole."""

from collections.abc import Sequence
from dataclasses import replace

from db.outbox import Notice
from jobs.due import closing_day
from jobs.holds import Hold, holds_on
from jobs.run import Run
from jobs.standing import MadeClose, Standing
from reconcile.operations.closing import close
from reconcile.operations.folders import missing_outputs

JOB = "close"


def _missing(made: MadeClose) -> str | None:
    missing = missing_outputs(made.folder, made.entry.hash)
    return "package" if missing is None else ", ".join(missing) or None


def has_package(made: MadeClose) -> bool:
    return _missing(made) is None


def finish_packages(run: Run, standing: Standing) -> None:
    """Once a close is filed, its package is the user's to move."""
    for made in standing.closes:
        if not made.filed_on and (missing := _missing(made)):
            close(run.book, standing.request(made.cycle.effective))
            run.report(JOB, "done", f"Wrote the missing {missing} of the close effective {made.name}: {made.folder}")


def is_ready(run: Run, standing: Standing) -> bool:
    cycle = standing.books.next_cycle
    is_due = run.day >= closing_day(standing.books.settings, cycle)
    return is_due and standing.name(cycle.effective) not in standing.reopened and not standing.lacking


def _wait(run: Run, standing: Standing, holds: Sequence[Hold]) -> None:
    cycle = standing.books.next_cycle
    name = standing.name(cycle.effective)
    subject = f"The close effective {name} waits for the inbox"
    lines = [f"{subject}, until {cycle.file_by} at most.", *(f"  - {hold.what} {hold.remedy}" for hold in holds)]
    detail = "\n".join([*lines, "To go ahead without them, close by hand."])
    run.report(JOB, "needs a person" if any(hold.needs_a_person for hold in holds) else "waiting", detail)
    run.queue(Notice(" ".join(["held", name, *(hold.kind for hold in holds)]), subject, detail, name))


def _made_without(standing: Standing, holds: Sequence[Hold]) -> Notice:
    effective = standing.books.next_cycle.effective
    name = standing.name(effective)
    subject = f"The close effective {name} was made without all of the inbox's files"
    lines = [f"{subject}, since its filing date has come. Check whether it needs their rows."]
    lines += [*(f"  - {hold.what}" for hold in holds), standing.choice(effective)]
    return Notice(f"without {name}", subject, "\n".join(lines), name)


def make_close(run: Run, standing: Standing, arriving: Sequence[str] | None) -> bool:
    """Returns whether it closed. What is left in the inbox may belong to the close, so it waits while it can."""
    cycle, book, holds = standing.books.next_cycle, run.book, holds_on(run, standing, arriving)
    if holds and run.day < cycle.file_by:
        _wait(run, standing, holds)
        return False
    warning = _made_without(standing, holds)
    if holds:
        book = replace(book, before_commit=lambda connection: run.queue_in(connection, warning))
    closed = close(book, standing.request(cycle.effective))
    if not closed.already_closed:
        name = standing.name(cycle.effective)
        run.report(JOB, "done", "\n".join([f"Closed {name}. Its package is in {closed.folder}", *closed.notices]))
    if holds:
        run.report(JOB, "needs a person", warning.body)
    return not closed.preparation
