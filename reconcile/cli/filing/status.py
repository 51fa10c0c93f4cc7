"""`reconcile status`: the last close, the next one, the month end, and whatever waits for a person."""

from argparse import Namespace
from datetime import date

from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.settings import BackupTerms
from reconcile.accounting.units import Month, as_usd
from reconcile.cli.context import book_of, suggested
from reconcile.cli.conventions import assumed_lines
from reconcile.cli.output import bullets, notify, say, table
from reconcile.cli.parser import (
    CommandParser,
    add_deferral,
    add_json,
    add_today,
)
from reconcile.cli.second_person import request_lines, review_lines
from reconcile.operations.approval.submissions import Preparation
from reconcile.operations.approval.workflow import pending_requests, pending_transmission, preparation_inputs
from reconcile.operations.book.backup_record import read_record
from reconcile.operations.book.book import Book, today
from reconcile.operations.book.settings import newer_values_notice
from reconcile.operations.book.state import StoredClose, month_options
from reconcile.operations.closing.attachments import close_attachments
from reconcile.operations.closing.status import Status, status, status_json, statuses
from reconcile.operations.conventions.assumed import assumed
from reconcile.operations.inquiries import pending_restore
from reconcile.operations.month_end.status import MonthStatus
from reconcile.rendering.data import dumps
from reconcile.rendering.text import counted
from reconcile.reports.spelling import printed_rate, rate_unit, run_of

CLOSE_STOPS = "STOP. The charge is probably wrong, and the close will be refused until you resolve the following:"
MONTH_STOPS = "STOP. The month is probably wrong, and its close will be refused until you resolve the following:"


def _deadline(found: Status) -> str:
    due = found.due
    if found.first_filed_on:
        return f"filed on {found.first_filed_on}, and to be filed again"
    if due.days_left == 0:
        return "today"
    return f"in {counted(due.days_left, 'day')}" if due.days_left > 0 else f"{counted(-due.days_left, 'day')} ago"


def _last_close(group: DeferralGroup) -> list[str]:
    if not group.closes:
        past = f"History runs through the close effective {group.histories[-1].through}." if group.histories else ""
        return [past or "No close has been made yet."]
    last = group.closes[-1]
    terms = group.settings.on(last.cycle.effective)
    rows = [
        (service, printed_rate(own.rate, terms), printed_rate(own.rate_with_tax, terms), as_usd(own.balance_cents))
        for service, own in last.charges.items()
    ]
    header = ["Service", f"Charge, {rate_unit(terms)}", "With tax", f"Balance at {last.cycle.through}"]
    return [f"Last close: effective {last.cycle.effective}", *table(header, rows, "<>>>")]


def _steps(preparation: Preparation | None) -> list[str]:
    """Says who prepared a close, and who approved it, sent it back or withdrew it."""
    if preparation is None:
        return []
    steps = [("prepared", preparation.entry, preparation.body.note)]
    if preparation.ended_by:
        steps.append((preparation.state, preparation.ended_by, preparation.comment))
    return [
        f"  {step.capitalize()} by {entry.actor}, {entry.at[:16].replace('T', ' ')} UTC (entry {entry.id})"
        + (f": {comment}" if comment else "")
        for step, entry, comment in steps
    ]


def _reopening(made: StoredClose | None) -> list[str]:
    if not (made and made.reopening):
        return []
    lines = [f"It was reopened, in entry {made.reopening.id}: {made.reopening_reason}"]
    for service, filed in made.record.filed.items():
        lines.append(f"  It was made with --rate {service}={filed.rate:f}, for this reason: {filed.reason}")
    return [*lines, ""]


def _approval(book: Book, found: Status) -> list[str]:
    if found.withdrawn:
        return ["It was withdrawn.", *_steps(found.withdrawn), ""]
    if (preparation := found.preparation) is None:
        return ["Approval is required: `close` submits it to another person.", ""] if found.approval_required else []
    lines = ["It is pending approval." if preparation.is_pending else "It was sent back.", *_steps(preparation)]
    for file in close_attachments(book, preparation.name):
        lines.append(f"  Supporting file: {file.name}, SHA-256 {file.sha256}")
    if preparation.changes:
        lines += ["It must be resubmitted, because its inputs have changed:", *bullets(preparation.changes)]
    elif preparation.is_pending:
        lines += review_lines(book, preparation, preparation_inputs(book, preparation))
    return [*lines, ""]


def _month_end(book: Book, found: MonthStatus) -> list[str]:
    closed = found.group.closed_months
    last = f"Months are closed through {closed[-1].lock.month}. " if closed else ""
    lines = [
        f"Month end: {last}The first open month is {found.month}{'' if found.has_ended else ', which has not ended'}."
    ]
    if (prepared := found.preparation) and prepared.ended_by:
        lines.append(f"{prepared.name} was sent back by {prepared.ended_by.actor}: {prepared.comment}")
    elif prepared:
        lines.append(
            f"{prepared.name} is pending approval. {prepared.entry.actor} prepared it, as entry {prepared.id}."
        )
        if prepared.changes:
            return [*lines, "It must be resubmitted, because its inputs have changed:", *bullets(prepared.changes)]
        return [*lines, *review_lines(book, prepared, preparation_inputs(book, prepared))]
    if not found.has_ended:
        return lines
    if found.missing:
        # A book that closes no months has just been told all this, for its next close.
        return [*lines, "It is missing:", *bullets(found.missing)] if closed else lines
    stops = [MONTH_STOPS, *bullets(found.stops)] if found.stops and closed else []
    command = suggested(f"close-month {month_options(found.month, found.deferral)} --preview", book.folder)
    return [*lines, *stops, "To preview its close:", command]


def declare_status(parser: CommandParser) -> None:
    parser.runs(run_status, "")
    add_today(parser)
    add_deferral(parser)
    add_json(parser)


def _say_backups(book: Book, terms: BackupTerms) -> None:
    record = read_record(book.folder)
    if last := record.last_good:
        say("", f"Last good backup: {last.when}, {last.path(book.folder)}")
    else:
        say("", "The scheduler has made no good backup of this book yet.")
    if not terms.scheduled:
        say("Scheduled backups are turned off.")
    notify(list(filter(None, [record.trouble(terms)])), "Warning")


def run_status(args: Namespace) -> None:
    with book_of(args).one_reading() as book:
        _say_status(args, book, args.today or today())


def _say_status(args: Namespace, book: Book, day: date) -> None:
    found, *others = [status(book, day, args.deferral)] if args.deferral else statuses(book, day)
    group, due = found.group, found.due
    cycle, option = due.cycle, f" --deferral {args.deferral}" if args.deferral else ""
    if args.json:
        print(dumps(status_json(book, found)), end="")
        return
    for line in assumed_lines(assumed(book, args.deferral)):
        say(line)
    if pending_restore(book):
        say(
            "The book was restored from a backup. Accounts and scheduled closes are on hold until an admin confirms it:"
        )
        say(suggested("confirm-restore", book.folder), "")
    for request in pending_requests(book):
        say(*request_lines(book, request), "")
    for filing in pending_transmission(book):
        say(f"{filing.title} is pending approval:", suggested(f"transmission show {filing.id}", book.folder), "")
    say(*filter(None, [group.settings.company]), *_last_close(group), *_steps(found.last_approved), "")
    say(
        f"Next close: effective {cycle.effective}",
        f"  Reconciles  {run_of(cycle.window)}{'' if due.window_has_ended else ', which has not ended yet'}",
        f"  In effect   {run_of(cycle.period)}",
        f"  File by     {cycle.file_by:%A} {cycle.file_by} ({_deadline(found)})",
        "",
        *_reopening(found.reopened),
        *_approval(book, found),
    )
    if due.missing:
        say("Still missing:", *bullets(due.missing))
    elif not (found.preparation and found.preparation.is_pending):
        if found.stops:
            say(CLOSE_STOPS, *bullets(found.stops), "", "To preview the close:")
        else:
            state = "Files in the inbox may belong to this close." if found.inbox.warnings else "Nothing is missing."
            say(f"{state} To preview the close:")
        say(suggested(f"close --effective {cycle.effective}{option} --preview", book.folder))
    notify(found.inbox.warnings, "Warning")
    say("", *_month_end(book, found.month_end))
    for other in others:
        name, cycle = other.deferral, other.due.cycle
        say("", f"Next {name} close: {cycle.effective}, to file by {cycle.file_by} ({_deadline(other)})")
        if other.preparation and other.preparation.is_pending:
            say("It is pending approval.")
        say(suggested(f"status --deferral {name}", book.folder))
    _say_backups(book, group.settings.on(Month.of(day.year, day.month)).backups)
    notify(newer_values_notice(group.settings))
