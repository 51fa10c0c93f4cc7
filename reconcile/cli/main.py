"""The `reconcile` command: lists the commands, runs one, and turns any failure into a message and an exit status."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib import import_module

from reconcile.cli.output import report_refusal, tell
from reconcile.cli.parser import CommandParser
from reconcile.errors import Refused, unusable_file

COMMANDS = {
    "start": {"start": "open the web app in your browser, and its set-up if there is no book or account yet"},
    "setting_up": {
        "demo": "build a sample book from made-up figures, and close its quarters and latest months",
        "init": "create a book, or start one from the book.toml in its folder",
        "settings": "show the settings in effect, and which of them are assumed",
        "template": "copy a filing template into the book, so that you can edit it",
    },
    "conventions": {
        "match-settings": "find the interest settings that give the imported control balances, and apply them",
        "confirm-settings": "confirm that the assumed settings are your own practice",
    },
    "serve": {"serve": "run the web app and the scheduler until stopped"},
    "users": {"user": "add and manage the web app's accounts"},
    "importing": {
        "import": "import postings, forecasts, yields, contracts and other files; if one fails, none is posted",
        "layout": "draft a book.toml layout for a general ledger or billing export, or list its unmapped accounts",
    },
    "filing.status": {"status": "show the next close, its filing date and what is still missing"},
    "filing.closing": {
        "close": "compute the charges, lock the months and write the filing package, or submit them for approval",
        "reopen": "supersede the latest close and unlock its months",
    },
    "filing.history": {
        "record-history": "record the closes that were filed before this book, at the rates that were filed",
        "undo-history": "undo the latest record-history, and unlock its months",
    },
    "month_end": {
        "close-month": "lock the first open month and export its journal, or submit it for approval",
        "month-package": "write a closed month's PDF and workbook again, or a draft of the next month's",
        "reopen-month": "unlock the latest month that close-month locked",
    },
    "second_person": {
        "review": "list the inputs of a close that is pending approval, or mark some as reviewed",
        "confirm": "confirm another person's request to reopen a close or a month, or to turn off approval",
        "decline": "decline a request to reopen a close or a month, or to turn off approval",
        "withdraw": "withdraw a close, a month or a request that you submitted, while it is pending",
    },
    "exports": {
        "filing": "write another copy of a close's confidential package, or of its public one",
        "journal": "export the journal entries for the general ledger",
        "export": "export the roll-forward and postings of any months, with customer accounts masked",
        "audit-export": "write everything that an auditor needs for any months, unmasked, to one ZIP file",
    },
    "filing.service_list": {
        "service-list": "show or change the list of the parties who are served with each filing",
        "certificate": "write a close's certificate of service, and a draft email with its public package",
    },
    "filing.timeline": {
        "filed": "record that a close was filed with the Board, with its signed copy; this stops its reminders",
        "board-letter": "attach a letter or an order from the Board to a filing",
        "timeline": "show each step of a filing, with who and when, or write its signed copies and letters",
    },
    "subledgers": {
        "statements": "write each supplier's statement for a month, as PDF and XLSX",
        "allocate-dcfc": "move the DCFC implementation balance to the services' deferrals when the program ends",
    },
    "filing.tariff_text": {
        "tariff-text": "keep your own approved tariff text, in which a close changes only the marked places"
    },
    "filing.letter_template": {"letter-template": "use your own Word letter, with named fields, in the filing package"},
    "comments": {"comment": "explain a change in a month's flux"},
    "reports": {"report": "show a report on the book, suppliers, fast charging or the other programs"},
    "look_ahead": {"project": "project the next closes, with what-if scenarios, or save them as a budget"},
    "inquiries": {
        "explain": "trace a charge to its months, kinds and source rows, and show why it changed",
        "balances": "show the monthly roll-forward of each deferral",
        "ledger": "list postings",
        "tie-out": "compare the imported control balances with the book's",
        "history": "show the audit trail: who did what, and when",
        "verify": "check that the ledger has not been altered, and recompute every close",
    },
    "controls": {
        "withdraw-control": "withdraw a control balance that should not have been imported",
        "withdraw-item": "withdraw a reconciling item",
    },
    "scheduling": {
        "run-due": "run the scheduler once: import the inbox, close what is due, back up and send reminders",
        "schedule": "run the scheduler every minute until stopped",
        "jobs": "show what the scheduler has done, and what is pending",
        "calendar": "list a year's deadlines, and write them to a calendar file for Outlook",
    },
    "backup": {
        "backup": "back up the whole book to one archive",
        "restore": "verify a backup and restore a book from it",
        "confirm-restore": "turn a restored book's accounts and scheduled closes back on",
        "move": "move a book to the empty PostgreSQL database at RECONCILE_DATABASE_URL",
    },
    "rates.transmission": {"transmission": "prepare, approve and keep the book's transmission filings"},
    "rates.commands": {"rates": "design the year's BGS rates, or transmission charges; no book is needed"},
}
"""Each module's commands, with their summaries. The module's `declare_<command>` adds the rest."""

_EPILOG = """\
examples:
  reconcile start
  reconcile demo
  reconcile init --book acme --preset pseg --company "Acme Electric" --first-month 2025-02
  reconcile import --book acme DGS2.csv charges.csv forecast.csv postings.csv
  reconcile status --book acme
  reconcile close --book acme --effective 2025-06

`reconcile COMMAND --help` describes one command. Exit status: 0 done, 1 refused or failed, 2 wrong usage."""


def _declare(module: str, command: str, parser: CommandParser) -> None:
    getattr(import_module(f"reconcile.cli.{module}"), f"declare_{command.replace('-', '_')}")(parser)


@cache
def build_parser() -> CommandParser:
    """Returns the parser. To see a command's options without running it, call `parser.commands[name].load()`."""
    about = "Deferred accounting and reconciliation charges for New Jersey's Basic Generation Service."
    parser = CommandParser(prog="reconcile", description=about, epilog=_EPILOG)
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    parser.set_defaults(run=None, book=None)
    for module, commands in COMMANDS.items():
        for name, summary in commands.items():
            parser.add_command(name, summary, partial(_declare, module, name))
    return parser


def main(arguments: Sequence[str] | None = None, report: Callable[[Refused], None] = report_refusal) -> int:
    if arguments is None:  # The process is this command's. A program that runs many needs its garbage collected.
        gc.set_threshold(2_000_000)  # By default, the collector would scan a large import's rows over and over.
        atexit.register(gc.freeze)  # Skip garbage collection at exit.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A Windows code page cannot print every supplier's name.
            stream.reconfigure(errors="backslashreplace")
    parser = build_parser()
    try:
        args = parser.parse_args(arguments)
        if args.version:
            print("reconcile", import_module("importlib.metadata").version("reconcile"))
        elif args.run:
            args.run(args)
        else:
            parser.print_help(sys.stderr)
            return 2
        sys.stdout.flush()
    except Refused as refusal:
        report(refusal)
    except BrokenPipeError:  # The reader, such as `more`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        report(unusable_file(error))
    except KeyboardInterrupt:
        tell("Stopped. An import or a close is saved completely or not at all, so it is safe to run it again.")
    except Exception as error:
        if os.environ.get("RECONCILE_TRACEBACK"):
            raise
        tell(
            f"reconcile failed unexpectedly ({type(error).__name__}: {error}). Run `reconcile verify` to check the "
            "book. For details to report, set RECONCILE_TRACEBACK=1 and run the command again."
        )
    else:
        return 0
    return 1
