"""What every command takes from its options and the environment."""

import getpass
import os
import sys
from argparse import Namespace
from pathlib import Path

from reconcile.accounting.units import Month
from reconcile.cli.output import tell
from reconcile.errors import Invalid
from reconcile.operations.accounts import signing_in
from reconcile.operations.book.book import Book, open_book
from reconcile.people import Role, folded


def book_folder(args: Namespace) -> Path:
    folder: Path = args.book or Path(os.environ.get("RECONCILE_BOOK") or ".")
    return folder.expanduser()


def warn_of_network_share(book: Book) -> None:
    if book.on_network_share:
        tell("Warning: This book is on a network share, where SQLite can be damaged. Use a local disk, or PostgreSQL.")


def opened_book(args: Namespace) -> Book:
    """Opens the book without signing in: for reading, or for a server, where people log in themselves."""
    warn_of_network_share(book := open_book(book_folder(args)))
    return book


def ask_password(prompt: str) -> str:
    """Reads a password. It is never an option, since other users of the computer can see a command line."""
    if not sys.stdin.isatty():
        return sys.stdin.readline(1000).rstrip("\r\n")
    try:
        return getpass.getpass(prompt)
    except EOFError:
        raise Invalid("No password was given, and nothing was done.", code="no_password") from None


def signed_in(book: Book, name: str | None, role: Role, own_password: str | None = None) -> Book:
    """Signs in as the named account. Without a name, a book that requires approval uses the token, or asks.

    `own_password` names the account whose password is to be set. Its owner may do that whatever their role.
    """
    from reconcile.operations.approval.submissions import approval_required  # A command that reads does without it.

    if not name and not approval_required(book):
        return signing_in.without_account(book)
    if not name and (token := os.environ.get(signing_in.TOKEN_VARIABLE)):
        return signing_in.with_token(book, token, role)
    if not name and sys.stdin.isatty():
        print("This book requires approval. Your account's name: ", end="", file=sys.stderr, flush=True)
        name = sys.stdin.readline().strip()
    if not name:
        raise signing_in.account_needed()
    password = ask_password(f"Password of {name}: ")
    if own_password and folded(own_password) == folded(name):
        return signing_in.with_password(book, name, password, "viewer", to_replace_it=True)
    return signing_in.with_password(book, name, password, role)


def book_of(args: Namespace) -> Book:
    """Opens the command's book, and signs in if the command is going to change it."""
    book = opened_book(args)
    if args.needed_role is None or getattr(args, "preview", False) or getattr(args, "dry_run", False):
        return signing_in.without_account(book)
    return signed_in(book, args.account, args.needed_role)


def suggested(command: str, folder: Path) -> str:
    """Formats a command for the user to paste."""
    named = "" if folder == Path() else f' --book "{folder}"' if " " in str(folder) else f" --book {folder}"
    return f"  {os.environ.get('RECONCILE_LAUNCHER', 'reconcile')} {command}{named}"


def months_of(args: Namespace) -> tuple[Month | None, Month | None]:
    if args.month and (args.since or args.until):
        args.usage_error("give --month, or --from and --until, not both")
    return args.month or args.since, args.month or args.until
