"""The commands that only read the book: balances, explain, ledger, tie-out, history and verify."""

from argparse import Namespace
from dataclasses import fields

from reconcile.cli.context import book_of, months_of
from reconcile.cli.output import bullets, notify, print_csv, say, table
from reconcile.cli.parser import CommandParser, add_json, add_month, add_months
from reconcile.errors import Invalid
from reconcile.operations.inquiries import current_ledger
from reconcile.operations.listing import PostingFilter, known_name, list_postings
from reconcile.operations.reporting import build_report
from reconcile.rendering.data import dumps
from reconcile.rendering.text import counted, report_lines, table_lines
from reconcile.reports.book import all_roll_forwards, balances_json, roll_forward_report
from reconcile.reports.postings import posting_json, posting_rows, postings_table
from reconcile.reports.spelling import run_of
from reconcile.reports.tie_out import TIE_OUT, tie_out_json


def declare_balances(parser: CommandParser) -> None:
    parser.runs(run_balances, "", "--json")
    add_json(parser)


def run_balances(args: Namespace) -> None:
    ledger = current_ledger(book_of(args))
    report = roll_forward_report(ledger, all_roll_forwards(ledger))
    if args.json:
        print(dumps(balances_json(ledger.groups)), end="")
    elif not ledger.batches:
        say("The book has no postings yet. `reconcile status` shows what to import.")
    else:
        say(*filter(None, [report.company]), report.about)
        for deferral in report.tables:
            say("", deferral.title, *table_lines(deferral))
    notify([*report.lacking, *(() if args.json else report.notes)])


def declare_explain(parser: CommandParser) -> None:
    parser.runs(run_explain, "", "--effective 2025-06 --service RSCP --month 2025-03")
    add_month(parser, "the month in which the charge takes effect (default: the latest close)", "--effective")
    about = "one service or other deferral (default: RSCP and CIEP)"
    parser.add_argument("--service", "--deferral", type=str.upper, metavar="NAME", help=about)
    add_month(parser, "only this month of the reconciliation period")
    parser.add_argument("--kind", help="only this kind, with all of its postings")
    add_json(parser)


def run_explain(args: Namespace) -> None:
    from reconcile.operations.tracing import filing_to_explain
    from reconcile.reports import explanation

    filing = filing_to_explain(book_of(args), args.effective, args.service)
    close, window = filing.close, filing.close.cycle.window
    only = known_name("deferral in this close", args.service, list(close.roll_forward))
    only_kind = known_name("kind", args.kind, list(filing.settings.chart.kinds))
    if args.month and args.month not in window:
        problem = f"{args.month} is not in this close's reconciliation period, {run_of(window)}."
        raise Invalid(f"{problem} See `reconcile ledger --month`.", code="month_not_in_close")
    deferrals = [only] if only else list(close.charges)
    months = [args.month] if args.month else window
    if args.json:
        print(dumps(explanation.explanation_json(filing, deferrals, months, only_kind)), end="")
        return
    say(*explanation.heading_of(filing))
    if charged := [deferral for deferral in deferrals if deferral in close.charges]:
        say("", *table_lines(explanation.calculation_table(filing, charged), workings=True))
        if remarks := bullets(explanation.charge_remarks(filing, charged)):
            say("", *remarks)
    for deferral in deferrals:
        if deferral in charged:
            say("", *table_lines(explanation.movement_table(filing, deferral)))
            intended = explanation.intended_table(filing, deferral)
            say("", intended.title, *table_lines(intended))
        for balance in close.roll_forward[deferral]:
            if balance.month in months:
                say("", *table_lines(explanation.month_table(filing, deferral, balance, only_kind)))
                say(*explanation.interest_formula(balance))
                if balance.restated:
                    back = explanation.back_interest_table(deferral, balance)
                    say("", back.title, *table_lines(back, workings=True))
    if not only and (others := close.roll_forward.keys() - close.charges.keys()):
        say("", f"These are not part of any charge. To explain one, use --deferral: {', '.join(sorted(others))}")


def declare_ledger(parser: CommandParser) -> None:
    parser.runs(run_ledger, "--month 2025-03 --service RSCP", '--counterparty "Alder" --csv > alder.csv')
    add_months(parser)
    for name in ("deferral", "service", "kind"):
        parser.add_argument(f"--{name}", help=f"only this {name}")
    for name in ("counterparty", "reference", "file"):
        parser.add_argument(f"--{name}", metavar="TEXT", help=f"only where the {name} contains this text")
    parser.add_argument("--posting", type=int, metavar="N", help="only the posting with this number")
    parser.add_argument("--late", action="store_true", help="only rows that posted after their own month")
    parser.add_argument("--estimates", action="store_true", help="only estimates and their reversals")
    formats = parser.add_mutually_exclusive_group()
    formats.add_argument("--csv", action="store_true", help="print CSV")
    formats.add_argument("--json", action="store_true", help="print JSON")


def run_ledger(args: Namespace) -> None:
    args.since, args.until = months_of(args)
    rows = list_postings(
        book_of(args), PostingFilter(**{f.name: getattr(args, f.name) for f in fields(PostingFilter) if f.name in args})
    )
    if args.json:
        print(dumps([posting_json(row) for row in rows]), end="")
    elif args.csv:
        print_csv(posting_rows(rows))
    else:
        say(*table_lines(postings_table(rows), workings=True))


def declare_tie_out(parser: CommandParser) -> None:
    parser.runs(run_tie_out, "")
    add_json(parser)


def run_tie_out(args: Namespace) -> None:
    if args.json:
        print(dumps(tie_out_json(current_ledger(book_of(args)))), end="")
        return
    report = build_report(book_of(args), TIE_OUT, {})
    say(*report_lines(report) if any(table.rows for table in report.tables) else [report.tables[0].nothing])


def declare_history(parser: CommandParser) -> None:
    parser.runs(run_history, "")


def run_history(args: Namespace) -> None:
    from reconcile.operations.audit_trail import history, what_was_done  # It loads every subject that makes entries.

    rows = [
        (str(entry.id), entry.at[:19].replace("T", " "), entry.actor, entry.hash[:12], entry.type, what_was_done(entry))
        for entry in history(book_of(args))
    ]
    say(*table(["Entry", "When (UTC)", "Who", "Hash", "Action", "Details"], rows, "><<<<<"))


def declare_verify(parser: CommandParser) -> None:
    parser.runs(run_verify, "")


def run_verify(args: Namespace) -> None:
    from reconcile.operations.verifying import verify

    verified = verify(book_of(args))
    found = "differences that come from a corrected calculation:" if verified.corrections else "no difference."
    say(
        f"The ledger is intact: {counted(verified.entries, 'entry', 'entries')}, "
        f"{counted(verified.files, 'imported file')} and {counted(verified.postings, 'posting')}.",
        f"Recomputed {counted(verified.closes, 'close')} from the postings, and found {found}",
        *bullets(verified.corrections),
        f"Audit trail hash: {verified.head}",
    )
    notify(verified.warnings, "Warning")
