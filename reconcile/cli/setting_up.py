"""The commands that set up a book: demo, init, settings and template."""

from argparse import Namespace
from collections.abc import Iterable, Sequence
from pathlib import Path

from reconcile.cli.context import book_folder, book_of, suggested
from reconcile.cli.output import bullets, notify, say
from reconcile.cli.parser import CommandParser, add_deferral, add_month
from reconcile.operations.book.editing import accept_newer_values, copy_template, overrides
from reconcile.operations.book.in_effect import SALES_TAX, settings_in_effect
from reconcile.operations.book.settings import newer_preset_values
from reconcile.operations.inquiries import current_group, current_ledger
from reconcile.rendering.table import Column, Table
from reconcile.rendering.text import table_lines
from reconcile.reports.explanation import orders_table
from reconcile.reports.filing.documents import packaged_templates
from reconcile.reports.spelling import printed_rate, rate_unit, run_of
from reconcile.settings.presets import NewerValue


def declare_demo(parser: CommandParser) -> None:
    parser.runs(run_demo, "", "--sample reco --book reco-demo")
    about = (
        "pseg: two years (default); reco: a charge at the cap; ace: rates by voltage; "
        "contracts: costs computed from contracts, and two other charges"
    )
    parser.add_argument("--sample", choices=("pseg", "reco", "ace", "contracts"), default="pseg", help=about)


def run_demo(args: Namespace) -> None:
    from reconcile.operations.book.creating import build_demo, is_free_for
    from reconcile.operations.closing.close import CloseOutcome

    folder = book_folder(args)
    if not args.book and not is_free_for(args.sample, folder):
        folder = Path("demo-book" if args.sample == "pseg" else f"demo-book-{args.sample}")
    say(f"Building a book of made-up figures in {folder.resolve()}", "")
    made: list[CloseOutcome] = []
    book = build_demo(folder, args.sample, made.append)
    closes = [closed for closed in made if closed.filing.close.deferral is None]
    last, rows = closes[-1], []
    for filing in (closed.filing for closed in closes):
        cycle, charges = filing.close.cycle, filing.close.charges.values()
        capped = " and ".join(charge.service for charge in charges if charge.capped)
        rates = [printed_rate(charge.rate_with_tax, filing.terms) for charge in charges]
        remark = f"{capped} at the cap" if capped else ""
        rows.append([cycle.effective, run_of(cycle.window), str(cycle.file_by), *rates, remark])
    services = list(last.filing.close.charges)
    say(f"Reconciliation charges with tax, {rate_unit(last.filing.terms)}")
    say(*_table(["Effective", "Reconciles", "File by", *services, ""], rows, services))
    sheets = book.filings / last.filing.close.name / "tariff-sheets.pdf"
    say("", f"Each close's filing package is in {book.filings}. The latest tariff sheets:", f"  {sheets}")
    if declared := [(closed.filing, name) for closed in made if (name := closed.filing.close.deferral)]:
        say("", "Charges that book.toml declares, with tax, and their packages:")
        for filing, name in declared:
            rate = f"{printed_rate(filing.close.charges[name].rate_with_tax, filing.terms)} {rate_unit(filing.terms)}"
            say(f"  {name}, {rate} from {filing.close.cycle.effective}: {book.filings / filing.close.name}")
    group = current_group(book)
    if len(group.closes) == len(closes):
        say("", f"Months are closed through {group.first_open.plus(-1)}, and their packages are in {book.month_ends}")
        say("", "The last month and the last charge are left for you to close:", suggested("status", folder))
        say(suggested(f"close-month --month {group.first_open}", folder))
        say(suggested(f"close --effective {group.next_cycle.effective}", folder))
    say("", "To do it all in a browser:", suggested("start", folder))


def declare_init(parser: CommandParser) -> None:
    parser.runs(run_init, '--book acme --preset pseg --company "Acme Electric" --first-month 2025-02')
    parser.add_argument("--preset", help="the utility's method: pseg, reco, ace, jcpl or pseg-2012")
    parser.add_argument("--company", metavar="NAME", help="as it appears on the tariff sheets")
    add_month(parser, "the month of the opening balances", "--first-month")


def run_init(args: Namespace) -> None:
    from reconcile.operations.book.creating import create_book

    folder = book_folder(args)
    created = create_book(folder, args.preset, args.company, args.first_month)
    say(f"{'Made a book in' if created.is_new else 'There is already a book in'} {folder.resolve()}")
    if created.settings is None:
        say("", f"Before you import, you must set {' and '.join(created.required)} in {folder / 'book.toml'}.")
    else:
        assumed = [stated for stated in created.settings.terms[0].stated if stated.assumed]
        say("", "The filings leave these settings open, so their values are assumed. Check them, in book.toml:")
        say(*bullets(f"{stated.name} = {stated.value}" for stated in assumed))
    say("", f"Empty input files are in {folder / 'templates'}. To see what the first close needs, and import it:")
    say(suggested("status", folder), suggested("import FILE...", folder))


def declare_settings(parser: CommandParser) -> None:
    parser.runs(run_settings, "--month 2026-06", "--accept-newer", role="admin")
    add_month(parser, "default: the month in which the next charge takes effect")
    add_deferral(parser)
    about = "accept this release's newer preset values, for the open months"
    parser.add_argument("--accept-newer", action="store_true", help=about)


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]], figures: Sequence[str] = ()) -> list[str]:
    columns = [Column(heading, heading, "figure" if heading in figures else "word") for heading in headings]
    return table_lines(Table("", "", columns, list(rows)))


def _newer_table(newer: Sequence[NewerValue]) -> list[str]:
    rows = ((value.name, value.old, value.new, value.source) for value in newer)
    return _table(["Setting", "Old value", "New value", "Source"], rows)


def run_settings(args: Namespace) -> None:
    if args.accept_newer:
        accepted, notices = accept_newer_values(book_of(args))
        notify(notices)
        if accepted:
            say("Accepted these preset values:", "", *_newer_table(accepted))
        return
    args.needed_role = None  # Anyone may look.
    book = book_of(args)
    by_month = settings_in_effect(book, args.deferral)
    settings, month = by_month.group.settings, args.month or by_month.group.next_cycle.effective
    rows, edited = [], by_month.edited_since(month)
    for stated in by_month.on(month):
        source = f"ASSUMED: {stated.source}" if stated.assumed else stated.source
        since = "" if stated.since == settings.first_month else f", from {stated.since}"
        now = f", as closed; book.toml now gives {edited[stated.name]}" if stated.name in edited else ""
        name = "sales tax, percent" if stated.name == SALES_TAX else stated.name
        rows.append((name, stated.value, source + since + now))
    if settings.journal:
        rows += [(f"journal.columns.{heading}", value, "[journal]") for heading, value in settings.journal.columns]
    say(f"Settings in effect in {month} (preset {settings.preset}, first month {settings.first_month})", "")
    say(*_table(["Setting", "Value", "Source"], rows))
    if changes := by_month.changes:
        say("", *_table(["Changes from", "Setting", "Before", "After"], changes))
    if settings.orders:
        say("", *table_lines(orders_table(current_ledger(book))))
    if newer := newer_preset_values(settings):
        say("", "This release has newer preset values. The book keeps the old ones until you accept these:", "")
        say(*_newer_table(newer), "", "Closed months will not change, and values in book.toml still apply. To accept:")
        say(suggested("settings --accept-newer", book.folder))


def declare_template(parser: CommandParser) -> None:
    parser.runs(run_template, "letter")
    parser.add_argument("name", nargs="?", help="omit this to list the templates")


def run_template(args: Namespace) -> None:
    book = book_of(args)
    if args.name:
        say(f"Copied to {copy_template(book, args.name)}. Edit it, and check it with a preview of the next close.")
        return
    own = overrides(book)
    rows = ((name, "the book's" if name in own else "packaged") for name in packaged_templates())
    say(*_table(["Template", "In use"], rows))
