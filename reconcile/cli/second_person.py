"""The second person's commands: review, confirm and decline; and the first person's, withdraw."""

import re
from argparse import ArgumentTypeError, Namespace
from collections.abc import Sequence

from reconcile.cli.context import book_of, opened_book, suggested
from reconcile.cli.output import notify, say, table
from reconcile.cli.parser import CommandParser
from reconcile.operations.approval.rules import Input, ReviewBody, entries_named
from reconcile.operations.approval.submissions import ChangeRequest, Prepared
from reconcile.operations.approval.workflow import (
    decline_request,
    mark_reviewed,
    pending_closes,
    preparation_inputs,
    withdraw,
)
from reconcile.operations.book.book import Book
from reconcile.operations.closing.attachments import files_of, manual_reason


def request_lines(book: Book, request: ChangeRequest) -> list[str]:
    return [
        f"{request.entry.actor} has asked to {request.what}, in entry {request.id}: {request.body.reason}",
        "Nothing changes until another person confirms it, in the browser or with:",
        suggested(f"confirm {request.id}", book.folder),
    ]


def review_lines(book: Book, preparation: Prepared, inputs: Sequence[Input]) -> list[str]:
    """Says which reviews a prepared close still needs."""
    lines = []
    if unknown := [used.entry.id for used in inputs if not used.people]:
        lines.append(f"No one can approve it until another person marks {entries_named(unknown)} as reviewed.")
    alone: dict[str, list[int]] = {}
    for used in inputs:
        if len(used.people) == 1 and used.has_person_besides(preparation.entry.by):
            alone.setdefault(used.people[0].name, []).append(used.entry.id)
    for name, ids in alone.items():
        lines.append(f"{name} cannot approve it until another person marks {entries_named(ids)} as reviewed.")
    return lines and [*lines, "To list its inputs:", suggested("review", book.folder)]


def _list_inputs(book: Book) -> None:
    pending = pending_closes(book)
    for preparation in pending:
        rows = []
        for used in preparation_inputs(book, preparation):
            reviewers = ", ".join(review.actor for review in used.reviews) or "No one"
            what = ": ".join(filter(None, [used.what, manual_reason(used.entry)]))
            if files := ", ".join(file.name for file in files_of(used.entry)):
                what += f" (supporting files: {files})"
            rows.append((str(used.entry.id), used.made_by, reviewers, what))
        say(f"The inputs of t{preparation.title[1:]}:")
        say(*table(["Entry", "Made by", "Reviewed by", "What"], rows, "><<<"), "")
    if pending:
        say("Someone other than the approver must have made or reviewed each. To mark those that you have checked:")
        say(suggested("review ENTRY...", book.folder))
    else:
        say("No close is pending approval. `reconcile history` lists the entries, which you can review at any time.")


def _entry(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,15}", text):
        raise ArgumentTypeError(f"{text} is not an entry: enter its number in the audit trail, such as 12")
    return int(text)


def declare_review(parser: CommandParser) -> None:
    parser.runs(run_review, "", '12 14 --comment "Agreed to the invoices" --as analyst', role="preparer")
    about = "the imports, manual entries and settings changes that you have checked"
    parser.add_argument("entries", nargs="*", type=_entry, metavar="ENTRY", help=about)
    parser.add_argument("--comment", default="", metavar="TEXT", help="what you checked, for the workpapers")


def run_review(args: Namespace) -> None:
    if not args.entries:
        if args.comment:
            args.usage_error("--comment goes with the entries that you have reviewed")
        _list_inputs(opened_book(args))
    elif entry := mark_reviewed(book_of(args), args.entries, args.comment):
        say(f"{entry.actor} marked {entries_named(entry.read(ReviewBody).entries)} as reviewed, in entry {entry.id}.")
    else:
        say("You had already marked that as reviewed. Nothing changed.")


def declare_confirm(parser: CommandParser) -> None:
    parser.runs(run_confirm, "21 --as analyst", role="preparer")
    parser.add_argument("entry", type=_entry, metavar="ENTRY", help="the request, as `reconcile status` lists it")


def run_confirm(args: Namespace) -> None:
    from reconcile.operations.closing.approving import confirm_request

    request, notices = confirm_request(book_of(args), args.entry)
    notify(notices)
    say(f"Confirmed. {request.effect}")


def declare_decline(parser: CommandParser) -> None:
    parser.runs(run_decline, "21 --as analyst", role="preparer")
    parser.add_argument("entry", type=_entry, metavar="ENTRY", help="the request, as `reconcile status` lists it")
    parser.add_argument("--comment", default="", metavar="TEXT", help="why, for the audit trail")


def run_decline(args: Namespace) -> None:
    say(f"The request to {decline_request(book_of(args), args.entry, args.comment).what} is declined.")


def declare_withdraw(parser: CommandParser) -> None:
    parser.runs(run_withdraw, '21 --comment "An invoice is still to come" --as analyst', role="preparer")
    parser.add_argument("entry", type=_entry, metavar="ENTRY", help="your submission, as `reconcile status` lists it")
    parser.add_argument("--comment", default="", metavar="TEXT", help="why, for the audit trail")


def run_withdraw(args: Namespace) -> None:
    say(f"{withdraw(book_of(args), args.entry, args.comment).title} is withdrawn, and is no longer pending.")
