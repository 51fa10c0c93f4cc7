"""The commands of the month end: close-month, month-package and reopen-month."""

from argparse import Namespace
from pathlib import Path

from reconcile.accounting.deferral_group import close_name
from reconcile.accounting.units import spans
from reconcile.cli.context import book_of
from reconcile.cli.filing.status import MONTH_STOPS
from reconcile.cli.output import bullets, notify, say, tell
from reconcile.cli.parser import REASON, CommandParser, add_deferral, add_json, add_month
from reconcile.cli.second_person import request_lines, review_lines
from reconcile.operations.approval.workflow import preparation_inputs
from reconcile.operations.book.state import month_options
from reconcile.operations.inbox_files import inbox_holds
from reconcile.operations.inquiries import current_group
from reconcile.operations.month_end.close import MonthOutcome, close_month, preview_month, reopen_month
from reconcile.operations.month_end.packages import write_month_draft, write_month_package
from reconcile.operations.month_end.proposal import MonthRequest
from reconcile.rendering.data import dumps
from reconcile.rendering.text import table_lines
from reconcile.reports.month_close import month_json, month_table


def declare_close_month(parser: CommandParser) -> None:
    parser.runs(run_close_month, "--month 2025-02 --preview", "--month 2025-02", role="preparer")
    add_month(parser, "the first open month", required=True)
    parser.add_argument("--preview", action="store_true", help="show the month's close without saving it")
    parser.add_argument("--accept", type=REASON, metavar="REASON", help="close despite the stops in the preview")
    parser.add_argument("--note", default="", metavar="TEXT", help="a note for the approver and the package")
    add_deferral(parser)
    add_json(parser)


def _outcome(closed: MonthOutcome, is_preview: bool) -> list[str]:
    record, entries = closed.record, ", ".join(entry.name for entry in closed.journal)
    files = [f"  {path}" for path in closed.files]
    if closed.stored and closed.already_closed:
        return [f"{record.name} was already closed, in entry {closed.stored.entry.id}, and nothing changed.", *files]
    if prepared := closed.preparation:
        done = f"{record.name} was already prepared" if closed.is_repeat else f"Prepared {record.name}"
        return [f"{done}, as entry {prepared.id}, and it is pending approval. Nothing is locked yet.", *files]
    taken = spans(record.taken_over)
    if is_preview:
        takes = f" It would take over {taken}, which only a charge's close has locked." if taken else ""
        exports = f" It would export {entries}." if entries else ""
        draft = f"reconcile month-package {month_options(record.month, record.deferral)} --draft"
        return [f"This was a preview, so nothing was saved.{takes}{exports}", f"For a draft of its package: {draft}"]
    took = f" It took over {taken}, which only a charge's close had locked." if taken else ""
    journal = f"Book the journal entry {entries}." if entries else "The journal has nothing new to book."
    return [f"Closed {record.name}.{took} {journal}", *files]


def run_close_month(args: Namespace) -> None:
    if args.preview and args.note:
        args.usage_error("a preview saves nothing, so it takes no --note")
    book, request = book_of(args), MonthRequest(args.month, args.deferral, args.note, args.accept or "")
    notify(inbox_holds(book, current_group(book, args.deferral)).warnings, "Warning")
    closed = preview_month(book, request) if args.preview else close_month(book, request)
    record, remark = closed.record, tell if args.json else say
    if record.stops:
        heading = f"Stops, accepted for this reason: {record.accepted}" if record.accepted else MONTH_STOPS
        remark(heading, *bullets(stop.notice for stop in record.stops), "")
    if args.json:
        print(dumps({**month_json(record, closed.journal), "status": closed.status}), end="")
    else:
        say(f"Month end {record.name}{'' if closed.stored else ' (DRAFT)'}", "")
        say(*table_lines(month_table(record.lock)), "")
    if record.findings:
        remark("Review checks (they do not change any figure):", *bullets(f.notice for f in record.findings), "")
    notify(closed.notices)
    remark(*_outcome(closed, args.preview))
    if prepared := closed.preparation:
        for line in review_lines(book, prepared, preparation_inputs(book, prepared)):
            remark(line)


def declare_month_package(parser: CommandParser) -> None:
    examples = "--month 2025-02 --out to-send", "--month 2025-03 --draft", "--month 2025-02 --version 1 --out earlier"
    parser.runs(run_month_package, *examples)
    add_month(parser, "a closed month; or with --draft, one that has no package", required=True)
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--draft", action="store_true", help="write a draft of a month that has no package yet")
    about = "of a month that was reopened, which close: 1 is the first (default: the one in effect)"
    which.add_argument("--version", dest="number", type=int, metavar="N", help=about)
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: the book's month-ends or drafts folder")
    add_deferral(parser)


def run_month_package(args: Namespace) -> None:
    book, name = book_of(args), close_name(args.month, args.deferral)
    if args.draft:
        written = write_month_draft(book, args.month, args.deferral, args.out)
    else:
        written = write_month_package(book, args.month, args.deferral, args.number, args.out)
    notify(written.notices)
    say(f"{'A draft of the' if args.draft else 'The'} package of {name}:", *(f"  {path}" for path in written.documents))


def declare_reopen_month(parser: CommandParser) -> None:
    parser.runs(run_reopen_month, '--month 2025-02 --reason "An invoice was left out"', role="approver")
    add_month(parser, "the latest month that close-month locked", required=True)
    parser.add_argument("--reason", type=REASON, required=True, metavar="TEXT", help="why, for the audit trail")
    add_deferral(parser)


def run_reopen_month(args: Namespace) -> None:
    reopened = reopen_month(book := book_of(args), args.month, args.reason, args.deferral)
    notify(reopened.notices)
    if reopened.request:
        say("The month is still closed.", *request_lines(book, reopened.request))
        return
    say(
        f"{close_name(args.month, args.deferral)} is open again. Its close stays on record, and so does the journal "
        "that was exported: closing it again exports only the difference."
    )
