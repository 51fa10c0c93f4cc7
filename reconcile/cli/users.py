"""The user command, which manages the accounts."""

import sys
from argparse import Namespace

from reconcile.cli.context import ask_password, opened_book, signed_in, suggested
from reconcile.cli.output import say, table
from reconcile.cli.parser import CommandParser
from reconcile.errors import Invalid, Refused
from reconcile.operations.accounts.accounts import (
    SHORTEST_PASSWORD,
    account_named,
    add_account,
    change_account,
    list_accounts,
    recover_password,
    set_password,
)
from reconcile.operations.approval.submissions import approval_required
from reconcile.operations.book.book import Book
from reconcile.people import Actor

_TEMPORARY = "The password is temporary, and its owner must replace it before doing anything else."


def _new_password() -> str:
    password = ask_password(f"New password ({SHORTEST_PASSWORD} characters or more): ")
    if sys.stdin.isatty() and password != ask_password("The same again: "):
        raise Invalid("The two passwords differ, and nothing was saved. Try again.", code="passwords_differ")
    return password


def _list(book: Book) -> None:
    rows = [
        (
            user.name,
            user.role,
            user.email or "",
            "disabled" if user.disabled_at else "single sign-on" if user.issuer else "",
        )
        for user in list_accounts(book)
    ]
    if rows:
        say(*table(["Name", "Role", "Email", ""], rows, "<<<<"))
    else:
        say("The book has no accounts. To make the first admin:", suggested("user add NAME", book.folder))


def _is_temporary(book: Book, name: str) -> bool:
    """While approval is required, no one may know the password with which another person approves."""
    return approval_required(book) and not book.actor.may_be(Actor(name))


def _add(book: Book, args: Namespace) -> None:
    if not args.role and list_accounts(book):
        args.usage_error("give --role: viewer, preparer, approver or admin")
    book = signed_in(book, args.account, "admin")
    temporary = _is_temporary(book, args.name)
    account = add_account(book, args.name, args.role or "admin", _new_password(), args.email, temporary)
    if temporary:
        say(f"Added {account.name} as {account.role}. {_TEMPORARY}")
        return
    say(f"Added {account.name} as {account.role}. To start the web app:", suggested("serve", book.folder))
    say("That also runs the scheduler, which closes what is due. Add --no-scheduler to leave that to yourself.")


def _set_password(book: Book, args: Namespace) -> None:
    name = account_named(book, args.name).name
    if args.recover:
        account = recover_password(book, name, _new_password())
    else:
        book = signed_in(book, args.account, "admin", own_password=name)
        account = set_password(book, name, _new_password(), _is_temporary(book, name))
    say(f"The password of {name} is changed, and the account's tokens are revoked.")
    if account.password_set_by:
        say(_TEMPORARY)


def _change(book: Book, args: Namespace) -> None:
    enabled = {"enable": True, "disable": False}.get(args.action)
    account = change_account(signed_in(book, args.account, "admin"), args.name, args.role, args.email, enabled)
    say(f"{account.name}: {account.role}, {'disabled' if account.disabled_at else 'enabled'}.")


def declare_user(parser: CommandParser) -> None:
    examples = ("add controller --role admin --email controller@example.com", "password controller")
    parser.runs(run_user, *examples, "change analyst --role approver", "list", role="admin")
    about = "add and password ask for the password, or read it from standard input; password also revokes the tokens"
    parser.add_argument("action", choices=("add", "password", "change", "disable", "enable", "list"), help=about)
    parser.add_argument("name", nargs="?", help="the account's name, which the audit trail will show")
    about = "for add or change; the first account is an admin"
    parser.add_argument("--role", choices=("viewer", "preparer", "approver", "admin"), help=about)
    parser.add_argument("--email", metavar="ADDRESS", help="for add or change: where to send approval notices")
    about = "for password: reset an admin's when no admin can log in; the audit trail and the next workpapers show it"
    parser.add_argument("--recover", action="store_true", help=about)


def run_user(args: Namespace) -> None:
    given = args.role is not None or args.email is not None
    if (args.action == "list") != (args.name is None):
        args.usage_error("list takes no name" if args.name else f"{args.action} needs the account's name")
    if given and args.action not in ("add", "change"):
        args.usage_error("--role and --email go with add or change")
    if args.action == "change" and not given:
        args.usage_error("give --role or --email")
    if args.recover and (args.action != "password" or args.account):
        args.usage_error("--recover goes with password, and not with --as")
    if args.action == "list":
        _list(opened_book(args))
        return
    try:
        {"add": _add, "password": _set_password}.get(args.action, _change)(opened_book(args), args)
    except Refused as refusal:
        if refusal.code != "account_not_saved":
            raise
        [fault] = refusal.faults  # Its column names a field of the browser's form, which means nothing here.
        raise Invalid(fault.problem, code=fault.code, remedy=fault.remedy) from None
