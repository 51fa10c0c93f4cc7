"""The commands that make a close: status, close and reopen."""

import re
from argparse import ArgumentTypeError, Namespace
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from reconcile.accounting.charge import FiledRate
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.settings import BackupTerms
from reconcile.accounting.units import Month, as_usd
from reconcile.cli.context import book_of, suggested
from reconcile.cli.conventions import assumed_lines
from reconcile.cli.month_end import month_end_lines
from reconcile.cli.output import bullets, notify, say, table, tell
from reconcile.cli.parser import (
    REASON,
    CommandParser,
    add_confirm,
    add_deferral,
    add_effective,
    add_issued,
    add_json,
    add_today,
)
from reconcile.cli.second_person import request_lines, review_lines
from reconcile.operations.approval.submissions import Preparation
from reconcile.operations.approval.workflow import pending_requests, pending_transmission, preparation_inputs
from reconcile.operations.backups import pending_restore
from reconcile.operations.book.backup_record import read_record
from reconcile.operations.book.book import INBOX, Book, today
from reconcile.operations.book.settings import newer_values_notice
from reconcile.operations.book.state import StoredClose
from reconcile.operations.closing.approving import preparations
from reconcile.operations.closing.attachments import Attachment, close_attachments
from reconcile.operations.closing.close import CloseOutcome, CloseRequest, close, preview, reopen
from reconcile.operations.closing.status import Status, status, status_json, statuses
from reconcile.operations.conventions.assumed import assumed
from reconcile.operations.inbox_files import REJECTED, inbox_holds
from reconcile.operations.inquiries import current_ledger
from reconcile.rendering.data import dumps
from reconcile.rendering.text import counted, table_lines
from reconcile.reports.explanation import calculation_table, charge_remarks, heading_of
from reconcile.reports.filing.calculation import record_json
from reconcile.reports.filing.contents import Filing
from reconcile.reports.filing.correction import correction_json, correction_tables, supersedes
from reconcile.reports.filing.disclosures import disclosure_tables, why_it_moved, with_disclosures
from reconcile.reports.filing.documents import sheet_names
from reconcile.reports.filing.package import PUBLIC_PACKAGE
from reconcile.reports.filing.warnings import filing_warnings
from reconcile.reports.postings import postings_table
from reconcile.reports.spelling import printed_rate, rate_unit, run_of

MOST_ESTIMATES_PRINTED = 30
_STOPS = "STOP. The charge is probably wrong, and the close will be refused until you resolve the following:"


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
    book, day = book_of(args), args.today or today()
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
            say(_STOPS, *bullets(found.stops), "", "To preview the close:")
        else:
            state = "Files in the inbox may belong to this close." if found.inbox.warnings else "Nothing is missing."
            say(f"{state} To preview the close:")
        say(suggested(f"close --effective {cycle.effective}{option} --preview", book.folder))
    notify(found.inbox.warnings, "Warning")
    say("", *month_end_lines(book, found.month_end))
    for other in others:
        name, cycle = other.deferral, other.due.cycle
        say("", f"Next {name} close: {cycle.effective}, to file by {cycle.file_by} ({_deadline(other)})")
        if other.preparation and other.preparation.is_pending:
            say("It is pending approval.")
        say(suggested(f"status --deferral {name}", book.folder))
    _say_backups(book, group.settings.on(Month.of(day.year, day.month)).backups)
    notify(newer_values_notice(group.settings))


def _filed_rates(args: Namespace) -> dict[str, FiledRate]:
    rates = dict(args.rate)
    if len(rates) < len(args.rate):
        args.usage_error("give --rate once for a service")
    if args.reason and not rates:
        args.usage_error("--reason goes with --rate")
    if rates and len(args.reason) not in (1, len(rates)):
        args.usage_error("--rate needs --reason TEXT: once for all, or once for each")
    reasons = args.reason * len(rates)
    return {service: FiledRate(rate, reason) for (service, rate), reason in zip(rates.items(), reasons, strict=False)}


def _review(filing: Filing) -> list[str]:
    findings, estimates = filing.record.findings, filing.estimates
    nothing = "The review checks found nothing else." if filing.record.stops else "The review checks found nothing."
    lines = ["Review checks (they do not change any figure):" if findings else nothing]
    lines += bullets(finding.message for finding in findings)
    if estimates:
        lines += ["", f"The close includes {counted(len(estimates), 'estimate')}; each reverses in the next month:"]
        if len(estimates) <= MOST_ESTIMATES_PRINTED:
            lines += table_lines(postings_table(estimates), workings=True)
        else:
            lines.append("  The workpapers list them, as does `reconcile ledger --estimates`.")
    return lines


def _corrected(filing: Filing) -> Iterator[str]:
    if filing.amended:
        yield from (f"{supersedes(filing.amended)}, version {filing.amended.version}.", "")
        for own in correction_tables(filing, filing.amended):
            yield from (own.title, *table_lines(own), "")


def _disclosed(filing: Filing) -> Iterator[str]:
    if not (disclosures := filing.disclosures):
        return
    for service, moved in disclosures.movements.items():
        yield from (why_it_moved(filing, service, moved), "")
    if not (disclosures.items or disclosures.stops):
        yield from ("There are no estimates, adjustments or stops to disclose.", "")
        return
    for own in (own for own in disclosure_tables(filing, disclosures) if own.rows):
        yield from (f"Disclosures: {own.title}", *table_lines(own), "")


def _outcome(closed: CloseOutcome, is_preview: bool) -> str:
    already = "This close was already made, and nothing changed. " if closed.already_closed else ""
    draft = f" The draft package is in {closed.folder}" if closed.folder else ""
    if is_preview:
        return f"{already}This was a preview, so nothing was saved.{draft}"
    if closed.preparation:
        done = "This close was already prepared" if closed.repeat_notice else "Prepared"
        return f"{done}, as entry {closed.preparation}, and is pending approval. Nothing is locked yet.{draft}"
    return (
        f"{already or 'Closed. '}For the public docket and the service list, use only {PUBLIC_PACKAGE}. "
        f"It is with the confidential package in {closed.folder}"
    )


def _service_rate(text: str) -> tuple[str, Decimal]:
    found = re.fullmatch(r"\s*(?:BGS-)?([A-Z0-9-]+)\s*=\s*([-+]?[0-9]{0,9}\.?[0-9]{1,20})\s*", text.upper())
    if not found:
        raise ArgumentTypeError(f"{text} is not SERVICE=RATE, in dollars per kWh before tax, such as RSCP=-0.001250")
    return "RSCP" if found[1] == "FP" else found[1], Decimal(found[2])


def declare_close(parser: CommandParser) -> None:
    parser.runs(
        run_close,
        "--effective 2025-06 --preview --out draft",
        "--effective 2025-06",
        '--effective 2025-06 --rate RSCP=0 --reason "Held for next quarter"',
        role="preparer",
    )
    add_effective(parser)
    parser.add_argument("--preview", action="store_true", help="show the close without saving it")
    parser.add_argument("--out", type=Path, metavar="DIR", help="with --preview, write a draft package here")
    about = "file this rate, in dollars per kWh before tax, instead of the computed one"
    parser.add_argument("--rate", type=_service_rate, action="append", default=[], metavar="SERVICE=RATE", help=about)
    about = "why the rate differs: give one reason, or one for each --rate"
    parser.add_argument("--reason", type=REASON, action="append", default=[], metavar="TEXT", help=about)
    parser.add_argument("--accept", type=REASON, metavar="REASON", help="close despite the stops in the preview")
    parser.add_argument("--note", default="", metavar="TEXT", help="a note for the approver and the workpapers")
    about = "keep a supporting file with the close"
    parser.add_argument("--attach", type=Path, action="append", default=[], metavar="FILE", help=about)
    add_issued(parser)
    add_confirm(parser)
    add_deferral(parser)
    add_json(parser)


def run_close(args: Namespace) -> None:
    if args.out and not args.preview:
        args.usage_error("--out goes with --preview; after a close, use `reconcile filing --out`")
    if args.preview and (args.note or args.attach):
        args.usage_error("a preview saves nothing, so it takes no --note or --attach")
    files = [Attachment.at(path) for path in args.attach]
    request = CloseRequest(
        args.effective,
        _filed_rates(args),
        args.issued,
        args.deferral,
        args.note,
        files,
        accept=args.accept or "",
        confirmed=args.confirm,
    )
    book = book_of(args)
    if any((book.folder / INBOX / REJECTED).glob("*")):
        notify(inbox_holds(book, current_ledger(book).group(args.deferral)).warnings, "Warning")
    closed = preview(book, request, args.out, detail=False) if args.preview else close(book, request)
    filing, remark = closed.filing, tell if args.json else say
    for line in assumed_lines(assumed(book, args.deferral, args.effective, request.filed)):
        remark(line)
    if stops := [stop.message for stop in filing.record.stops]:
        accepted = filing.record.accepted
        remark(f"Stops, accepted for this reason: {accepted}" if accepted else _STOPS, *bullets(stops), "")
    if args.json:
        figures = with_disclosures(record_json(filing.record), filing) | correction_json(filing.amended)
        print(dumps({**figures, "status": closed.status}), end="")
    else:
        services = list(filing.close.charges)
        say(*heading_of(filing, "DRAFT" if closed.preparation else "PREVIEW"))
        say(f"{'; '.join(sheet_names(filing)) or 'Tariff sheets'}, issued {filing.record.issued}", "")
        say(*table_lines(calculation_table(filing, services)), "")
        if remarks := bullets(charge_remarks(filing, services)):
            say(*remarks, "")
        say(*_corrected(filing), *_disclosed(filing))
    remark(*_review(filing), "")
    notify(closed.notices)
    notify([*(doubt.notice for doubt in closed.doubts), *filing_warnings(filing)], "Warning")
    remark(_outcome(closed, args.preview))
    if closed.preparation:
        prepared = next(made for made in preparations(book, filing.close.name) if made.id == closed.preparation)
        for line in review_lines(book, prepared, preparation_inputs(book, prepared)):
            remark(line)


def declare_reopen(parser: CommandParser) -> None:
    parser.runs(run_reopen, '--effective 2025-06 --reason "An invoice was left out"', role="approver")
    add_effective(parser)
    parser.add_argument("--reason", type=REASON, required=True, metavar="TEXT", help="why, for the audit trail")
    add_deferral(parser)


def run_reopen(args: Namespace) -> None:
    reopened = reopen(book := book_of(args), args.effective, args.reason, args.deferral)
    notify(reopened.notices)
    if reopened.request:
        say("The close is still in effect.", *request_lines(book, reopened.request))
        return
    say(
        f"The close effective {args.effective} is superseded. Months reopened: {run_of(tuple(reopened.window))}.",
        f"Its package is marked as superseded, and kept in {reopened.folder}",
    )
