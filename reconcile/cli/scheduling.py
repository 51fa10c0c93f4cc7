"""The scheduler and the deadlines: run-due, schedule, jobs and calendar."""

import signal
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from reconcile.accounting import typed
from reconcile.accounting.units import NEW_JERSEY
from reconcile.cli.context import book_folder, book_of
from reconcile.cli.output import bullets, say, table
from reconcile.cli.parser import (
    CommandParser,
    add_json,
    add_today,
    value_type,
)
from reconcile.errors import Invalid, NotFound, Refused
from reconcile.operations.book.book import INBOX, today
from reconcile.operations.inbox_files import REJECTED, rejected_files
from reconcile.operations.job_log import LINES_KEPT, JobResult, RecordedResult, job_history, outbox
from reconcile.rendering.data import dumps
from reconcile.rendering.text import counted
from reconcile.reports.spelling import run_of

LATEST_LINES = 30
_HISTORY_KEYS = ("name", "outcome", "detail", "day", "first_at", "last_at", "times")


def shown(line: JobResult) -> str:
    return f"{line.name.capitalize()}, {line.outcome}: {line.detail}".replace("\n", "\n    ")


def pass_log() -> Callable[[list[JobResult]], None]:
    """Prints what each pass did, and what it found if the pass before did not find the same."""
    last: list[JobResult] = []

    def log(lines: list[JobResult]) -> None:
        for line in lines:
            if line.outcome == "done" or line not in last:
                say(f"{datetime.now(NEW_JERSEY):%Y-%m-%d %H:%M:%S} {shown(line)}")
        last[:] = lines
        sys.stdout.flush()

    return log


def declare_run_due(parser: CommandParser) -> None:
    parser.runs(run_run_due, "", "--today 2025-05-16")
    add_today(parser, value_type(typed.day_in_range))


def run_run_due(args: Namespace) -> None:
    from jobs.scheduler import Scheduler

    lines = Scheduler(book_folder(args)).run_due(args.today or today())
    if others := [shown(line) for line in lines if line.outcome != "needs a person"]:
        say(*others)
    if problems := [shown(line) for line in lines if line.outcome == "needs a person"]:
        raise Refused("\n".join(problems), code="needs_a_person")
    if not lines:
        say("Nothing is due.")


def declare_schedule(parser: CommandParser) -> None:
    parser.runs(run_schedule, "")
    add_today(parser, value_type(typed.day_in_range))


def run_schedule(args: Namespace) -> None:
    from jobs.scheduler import running

    folder = book_folder(args).resolve()
    if not (folder / "book.toml").exists():  # Anything else may be corrected while the service runs.
        book_of(args)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    print(f"Running the scheduler for the book in {folder}. Press Ctrl+C to stop.", flush=True)
    with suppress(KeyboardInterrupt), running(folder, pass_log(), lambda: args.today or today()):
        while True:
            time.sleep(1)
    say("Stopped.")


def _rows(line: RecordedResult) -> list[tuple[str, ...]]:
    when = datetime.fromisoformat(line.last_at).astimezone(NEW_JERSEY)
    first, *rest = line.detail.splitlines() or [""]
    head = (f"{when:%Y-%m-%d %H:%M}", line.day, line.name, line.outcome, str(line.times), first)
    return [head, *(("",) * 5 + (text,) for text in rest)]


def declare_jobs(parser: CommandParser) -> None:
    parser.runs(run_jobs, "", "--all")
    parser.add_argument("--all", action="store_true", help="show the whole history, not only the latest lines")
    add_json(parser)


def run_jobs(args: Namespace) -> None:
    book = book_of(args)
    lines = job_history(book, LINES_KEPT if args.all else LATEST_LINES)[::-1]
    unsent = [mail.subject for mail in outbox(book)]
    rejected = [file.name for file in rejected_files(book) if not file.is_corrected(book)]
    if args.json:
        history = [{key: getattr(line, key) for key in _HISTORY_KEYS} for line in lines]
        print(dumps({"history": history, "outbox": unsent, "rejected": rejected}), end="")
        return
    if lines:
        header = ["Last (New Jersey)", "For the day", "Job", "Outcome", "Times", ""]
        say(*table(header, [row for line in lines for row in _rows(line)], "<<<<><"))
    else:
        say("The scheduler has not run on this book. `reconcile run-due` makes one pass.")
    if unsent:
        say("", f"In the outbox, {counted(len(unsent), 'notice')}:", *bullets(unsent))
    if rejected:
        say("", f"Rejected, with the reason beside each, in {book.folder / INBOX / REJECTED}:", *bullets(rejected))


def declare_calendar(parser: CommandParser) -> None:
    parser.runs(run_calendar, "", "--year 2026")
    parser.add_argument("--year", type=value_type(typed.year), metavar="YYYY", help="default: this year")
    parser.add_argument("--out", type=Path, metavar="FILE", help="the .ics file (default: in the book's folder)")


def run_calendar(args: Namespace) -> None:
    from jobs.calendar import closes_of, ics  # Loads icalendar.

    book, number = book_of(args), args.year or today().year
    if not (closes := closes_of(book, number)):
        problem = f"The book has no close in {number}. `reconcile status` shows the next dates."
        raise NotFound(problem, code="no_such_close")
    path = args.out or book.folder
    if path.is_dir():
        path /= f"calendar-{number}.ics"
    if path.suffix.lower() != ".ics":
        problem = f"{path} is not a calendar's name. Give --out a name that ends in .ics, or a folder."
        raise Invalid(problem, code="not_a_calendar_name")
    path.write_bytes(ics(closes))
    rows = []
    for dates in closes:
        days = (f"{day:%a %Y-%m-%d}" for day in (dates.closes_from, dates.cycle.file_by))
        rows.append((dates.name, run_of(dates.cycle.window), *days, dates.status))
    say(*table(["Effective", "Reconciles", "Closes from", "File by", ""], rows, "<<<<<"), "")
    say(f"To add these to Outlook or another calendar, open {path}")
