"""The commands that make a close: close and reopen."""

import re
from argparse import ArgumentTypeError, Namespace
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from reconcile.accounting.charge import FiledRate
from reconcile.cli.context import book_of
from reconcile.cli.conventions import assumed_lines
from reconcile.cli.filing.status import CLOSE_STOPS
from reconcile.cli.output import bullets, notify, say, tell
from reconcile.cli.parser import (
    REASON,
    CommandParser,
    add_confirm,
    add_deferral,
    add_effective,
    add_issued,
    add_json,
)
from reconcile.cli.second_person import request_lines, review_lines
from reconcile.operations.approval.workflow import preparation_inputs
from reconcile.operations.book.book import INBOX
from reconcile.operations.closing.attachments import Attachment
from reconcile.operations.closing.close import CloseOutcome, CloseRequest, close, preview, reopen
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
from reconcile.reports.spelling import run_of

MOST_ESTIMATES_PRINTED = 30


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
    made = None if args.preview else close(book, request)
    with book.one_reading() as as_it_is:
        closed = made or preview(as_it_is, request, args.out, detail=False)
        unconfirmed = assumed(as_it_is, args.deferral, args.effective, request.filed)
    filing, remark = closed.filing, tell if args.json else say
    for line in assumed_lines(unconfirmed):
        remark(line)
    if stops := [stop.message for stop in filing.record.stops]:
        accepted = filing.record.accepted
        remark(f"Stops, accepted for this reason: {accepted}" if accepted else CLOSE_STOPS, *bullets(stops), "")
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
        from reconcile.operations.closing.approving import preparations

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
