"""The commands that write files to send: filing, journal, export and audit-export."""

from argparse import Namespace
from pathlib import Path

from reconcile.accounting.general_ledger import PURPOSES
from reconcile.accounting.units import Month, as_usd, spans
from reconcile.cli.context import book_of, months_of
from reconcile.cli.output import notify, say, table
from reconcile.cli.parser import (
    CommandParser,
    add_deferral,
    add_effective,
    add_issued,
    add_months,
    add_version,
    file_ending,
)
from reconcile.operations.auditing.export import NAMES_CUSTOMERS, export_name, write_audit_export
from reconcile.operations.closing.packages import write_filing, write_version
from reconcile.operations.journals import export_journal, write_draft, write_export_again
from reconcile.operations.tracing import extract_months, write_extract
from reconcile.rendering.text import counted
from reconcile.reports.filing.contents import ExportedEntry
from reconcile.reports.filing.warnings import filing_warnings


def required_months(args: Namespace) -> tuple[Month, Month]:
    since, until = months_of(args)
    if since and until:
        return since, until
    raise args.usage_error("give --month, or both --from and --until")


def declare_filing(parser: CommandParser) -> None:
    parser.runs(run_filing, "--effective 2025-06 --public --out to-file", "--effective 2025-06 --out confidential")
    add_effective(parser)
    about = "the public package, which has no supplier's or customer's name or amounts; needs --out"
    parser.add_argument("--public", action="store_true", help=about)
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: the book's filings folder")
    add_issued(parser)
    add_deferral(parser)
    add_version(parser)


def run_filing(args: Namespace) -> None:
    copy = "public" if args.public else "confidential"
    if args.version_number is not None:
        if args.issued or not args.out:
            args.usage_error("--version needs --out, and takes no --issued")
        notify(write_version(book_of(args), args.effective, args.deferral, args.version_number, args.out, args.public))
        version = f"version {args.version_number} of the close effective {args.effective}"
        say(f"The {copy} package of {version} is in {args.out}, as issued.")
        return
    package = write_filing(book_of(args), args.effective, args.out, args.issued, args.deferral, args.public)
    notify(filing_warnings(package.filing), "Warning")
    notify(package.notices)
    say(f"The {copy} package of the close effective {args.effective} is in {package.folder}")


def _entry_table(exported: ExportedEntry) -> list[str]:
    entry = exported.entry
    remarks = ["adjusting"] if entry.number > 1 else []
    if entry.provisional:
        remarks.append("provisional")
    remarks.append(f"exported {exported.earlier.at[:10]} by {exported.earlier.actor}" if exported.earlier else "new")
    rows = []
    for line in entry.lines:
        sides = (as_usd(line.cents), "") if line.cents > 0 else ("", as_usd(-line.cents))
        rows.append((line.deferral, PURPOSES[line.purpose], line.account, *sides))
    debits = sum(line.cents for line in entry.lines if line.cents > 0)
    credits = -sum(line.cents for line in entry.lines if line.cents < 0)
    total = ("", "Total", "", as_usd(debits), as_usd(credits))
    header = ["Deferral", "Purpose", "Account", "Debit", "Credit"]
    return [f"{entry.name} ({', '.join(remarks)})", *table(header, rows, "<<<>>", total), ""]


def declare_journal(parser: CommandParser) -> None:
    parser.runs(run_journal, "--month 2025-02", "--from 2025-02 --until 2025-04 --new", role="preparer")
    add_months(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: the book's journals folder")
    parser.add_argument("--new", action="store_true", help="leave out entries that were exported before")
    parser.add_argument("--preview", action="store_true", help="write a draft, which does not count as exported")
    about = "write an earlier export's files again, by its number in `history`"
    parser.add_argument("--again", type=int, metavar="ENTRY", help=about)
    add_deferral(parser)


def run_journal(args: Namespace) -> None:
    if args.again is not None:
        if args.new or args.preview or args.deferral or any(months_of(args)):
            args.usage_error("--again can only be combined with --out")
        files = write_export_again(book_of(args), args.again, args.out)
        say(f"The export of entry {args.again} is in {' and '.join(map(str, files))}. Book each entry name once.")
        return
    since, until = required_months(args)
    write = write_draft if args.preview else export_journal
    exported = write(book_of(args), since, until, args.out, args.new, args.deferral)
    for entry in exported.journal.entries:
        say(*_entry_table(entry))
    if not exported.journal.entries:
        say("There is nothing to book.")
    notify(exported.notices)
    if exported.files:
        say(f"{'A draft is' if args.preview else 'The journal is'} in {' and '.join(map(str, exported.files))}")


def declare_export(parser: CommandParser) -> None:
    parser.runs(run_export, "--from 2025-01 --until 2025-12 --out audit-2025")
    add_months(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", required=True, help="the folder to write")
    add_deferral(parser)


def run_export(args: Namespace) -> None:
    since, until = required_months(args)
    extract = extract_months(book_of(args), since, until, args.deferral)
    files = write_extract(extract, args.out)
    if provisional := [month for month in extract.months if month >= extract.first_open]:
        notify([f"Still open, and marked as provisional: {spans(provisional)}."])
    say(
        f"The roll-forward of {spans(extract.months)} and its {counted(len(extract.postings), 'posting')}, with "
        f"customers' accounts masked, are in {args.out}: {', '.join(files)}"
    )


def declare_audit_export(parser: CommandParser) -> None:
    parser.runs(run_audit_export, "--from 2025-01 --until 2025-12", "--month 2025-03 --out march.zip")
    add_months(parser)
    about = "a new .zip file (default: one named for the months, in the current folder)"
    parser.add_argument("--out", type=file_ending(".zip"), metavar="FILE", help=about)


def run_audit_export(args: Namespace) -> None:
    since, until = required_months(args)
    path = args.out or Path(export_name(since, until))
    exported = write_audit_export(book_of(args), since, until, path)
    if exported.still_open:
        notify([f"Still open, so the figures may change: {exported.still_open}."])
    contents = f"{counted(exported.files, 'file')} and {counted(exported.postings, 'posting')}"
    say(f"The auditor's export of {spans(exported.months, 2)}, with {contents}, is {path}", NAMES_CUSTOMERS)
