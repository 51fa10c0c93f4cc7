"""user."""

import getpass
import sys
from argparse import Namespace

from reconcile.cli.context import book_of, suggested
from reconcile.cli.output import say, table
from reconcile.errors import Refused
from reconcile.operations.accounts import SHORTEST_PASSWORD, add_account, change_account, list_accounts, set_password
from reconcile.operations.book import Book


def _password() -> str:
    """Never an option, which other users of the computer could see."""
    if not sys.stdin.isatty():
        return sys.stdin.readline(1000).rstrip("\r\n")
    try:
        password = getpass.getpass(f"Password ({SHORTEST_PASSWORD} characters or more): ")
        again = getpass.getpass("The same again: ")
    except EOFError:
        raise Refused("No password was given, and nothing was saved.") from None
    if password != again:
        raise Refused("The two passwords differ, and nothing was saved. Try again.")
    return password


def _list(book: Book) -> None:
    rows = [(one.name, one.role, one.email or "", "disabled" if one.disabled_at else "") for one in list_accounts(book)]
    if rows:
        say(*table(["Name", "Role", "Email", ""], rows, "<<<<"))
    else:
        say("The book has no accounts. To make the first admin:", suggested("user add NAME", book.folder))


def _act(book: Book, args: Namespace) -> None:
    if args.action == "add":
        if not args.role and list_accounts(book):
            args.usage_error("give --role: viewer, preparer, approver or admin")
        account = add_account(book, args.name, args.role or "admin", _password(), args.email)
        say(f"Added {account.name} as {account.role}. To start the web app:", suggested("serve", book.folder))
        say("That also runs the scheduler, which closes what is due. Add --no-scheduler to leave that to yourself.")
    elif args.action == "password":
        change_account(book, args.name)  # Refuses an unknown name before the password is typed.
        say(f"The password of {set_password(book, args.name, _password()).name} is changed.")
    else:
        enabled = {"enable": True, "disable": False}.get(args.action)
        account = change_account(book, args.name, args.role, args.email, enabled)
        say(f"{account.name}: {account.role}, {'disabled' if account.disabled_at else 'enabled'}.")


def run_user(args: Namespace) -> None:
    given = args.role is not None or args.email is not None
    if (args.action == "list") != (args.name is None):
        args.usage_error("list takes no name" if args.name else f"{args.action} needs the account's name")
    if given and args.action not in ("add", "change"):
        args.usage_error("--role and --email go with add or change")
    if args.action == "change" and not given:
        args.usage_error("give --role or --email")
    if args.action == "list":
        _list(book_of(args))
        return
    try:
        _act(book_of(args), args)
    except Refused as refusal:
        raise Refused(" ".join(fault.message for fault in refusal.faults) or refusal.summary) from None
