"""What the scheduler has done, what needs a person, and the year's calendar."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import get_args

from starlette.responses import Response

from jobs.calendar import closes_of, ics
from reconcile.accounting import typed
from reconcile.accounting.settings import BackupTerms, Settings
from reconcile.accounting.units import Month
from reconcile.errors import NotFound, Refused
from reconcile.operations import inbox_files
from reconcile.operations.book.backup_record import read_record
from reconcile.operations.inbox_files import rejected_file, rejected_files, set_aside, waiting_files
from reconcile.operations.job_log import JobResult, Outcome, browser_text, job_history, outbox, outcome_counts
from reconcile.operations.scheduling import settings_on_record
from reconcile.reading.limits import MEGABYTE
from reconcile.web.context import PageContext
from reconcile.web.forms import page_within
from reconcile.web.rendering import download
from reconcile.web.routing import Pages

PAGE = 50
MOST_LISTED = 25

pages = Pages()


def _detail(context: PageContext, result: JobResult) -> str:
    """A viewer sees only the inbox's first line, since the rest can quote customers that the book cannot mask."""
    text = browser_text(result.detail, result.browser_detail)
    return context.masked(text.partition("\n")[0] if context.is_viewer and result.name == inbox_files.JOB else text)


def _backup_terms(context: PageContext) -> BackupTerms | None:
    """This page also opens while book.toml has an error. The scheduler then follows the settings on record."""
    try:
        settings: Settings | None = context.book.settings_and_layouts()[0]
    except Refused:
        settings = settings_on_record(context.book)
    return settings.on(Month.of(context.today.year, context.today.month)).backups if settings else None


@pages.get("/jobs", "viewer")
def jobs(context: PageContext) -> Response:
    book, outcome = context.book, context.query.choice("outcome", get_args(Outcome))
    counts = outcome_counts(book)
    count = counts.get(outcome, 0) if outcome else sum(counts.values())
    page = page_within(context.query.whole("page") or 1, count, PAGE)
    results = job_history(book, PAGE, (page - 1) * PAGE, outcome)
    files = rejected_files(book)
    corrected = context.remember(("corrected", context.inbox), lambda: [f for f in files if f.is_corrected(book)])
    return context.render(
        "control/jobs.html",
        outcomes=[(name, f"{name.capitalize()} ({counts.get(name, 0):,})") for name in get_args(Outcome)],
        lines=[replace(result, detail=_detail(context, result)) for result in results],
        latest=next(iter(job_history(book, 1)), None),
        count=count,
        page=page,
        size=PAGE,
        rejected=[file for file in files if file not in corrected],
        corrected=corrected,
        waiting=waiting_files(book),
        unsent=[replace(mail, body=browser_text(mail.body, mail.browser_body)) for mail in outbox(book)],
        most=MOST_LISTED,
        backups=read_record(book.folder),
        backup_terms=_backup_terms(context),
    )


def _parts(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while part := file.read(MEGABYTE):
            yield part


@pages.post("/jobs/rejected/{id}/file", "preparer")
def download_rejected(context: PageContext, id: str) -> Response:
    """Not for viewers: it is no part of the book, and may have been dropped in the inbox by mistake."""
    file = rejected_file(context.book, id)
    if file.path.is_symlink() or not file.path.is_file():
        raise NotFound(f"{file.name} is a folder or a link, so it cannot be downloaded.", code="not_a_file")
    return download(file.name, _parts(file.path))


@pages.post("/jobs/rejected/{id}", "preparer")
def set_rejected_file_aside(context: PageContext, id: str) -> Response:
    if set_aside(context.book, file := rejected_file(context.book, id), context.today):
        context.tell(f"The rejected copy of {file.name} is cleared. The corrected file stays in the book.")
    else:
        context.tell(f"{file.name} is set aside. This copy was not imported, and it holds no close.")
    return context.redirect("/jobs")


@pages.get("/jobs/calendar", "viewer")
def calendar(context: PageContext) -> Response:
    number, form = context.query.read("year", typed.year) or context.today.year, context.query.choice("as", ["ics"])
    closes = context.remember(("calendar", number), lambda: closes_of(context.book, number))
    if form and closes and not context.query.faulty:
        return download(f"calendar-{number}.ics", ics(closes))
    return context.render("control/calendar.html", number=number, closes=closes)
