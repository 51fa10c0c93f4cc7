"""Who is acting: the checks of a login, a session and a token, and how a terminal or a program acts as an account.

While approval is required, a login name on the computer is not enough. Its owner could approve their own work.
"""

from collections.abc import Callable
from dataclasses import replace

from sqlalchemy import Connection

from db import accounts, chain
from reconcile.errors import Forbidden, Remedy
from reconcile.operations.accounts.account_trail import DISABLED, account_changes, is_altered
from reconcile.operations.accounts.accounts import authenticate, bearer, check_has_password, find_account
from reconcile.operations.approval.submissions import is_required
from reconcile.operations.book.book import Book
from reconcile.operations.caching import Recall, afresh
from reconcile.people import Account, Role, includes

TOKEN_VARIABLE = "RECONCILE_TOKEN"


def account_needed() -> Forbidden:
    problem = "This book requires approval, so every change is made as one of its accounts. Nothing was done."
    command = f"Set {TOKEN_VARIABLE} to a token from your account page, or give --as NAME to type your password."
    return Forbidden(problem, code="account_needed", remedy=Remedy(command, "Log in, and try again."))


def _restore_unconfirmed() -> Forbidden:
    return Forbidden(
        "The book was restored from a backup, and accounts cannot be used until an admin confirms it.",
        code="restore_unconfirmed",
        remedy=Remedy("To confirm it, run `reconcile confirm-restore`.", "An admin confirms it by logging in."),
    )


def _altered(account: Account) -> Forbidden:
    return Forbidden(
        f"The account {account.name} was changed directly in the database, so it cannot be used. An admin can "
        "check the ledger to see what was changed.",
        code="account_altered",
    )


def check_unaltered(connection: Connection, account: Account) -> None:
    if is_altered(connection, account):
        raise _altered(account)


def _objection(connection: Connection, account: Account) -> Forbidden | None:
    if is_altered(connection, account):
        return _altered(account)
    return _restore_unconfirmed() if account.role != "admin" and accounts.unconfirmed_restore(connection) else None


def account_objection(book: Book, account: Account) -> Forbidden | None:
    """Returns why an enabled account cannot be used, even with the right password."""
    with book.database.reading() as connection:
        return _objection(connection, account)


def session_state(
    book: Book, account_id: int, since_entry: int, recall: Recall = afresh
) -> tuple[Account | None, tuple[int, str], bool]:
    """Returns a browser session's account, the audit trail's last entry, and whether a restore is unconfirmed.

    There is no account if the session must end. Being disabled after `since_entry` ends it, even once enabled again.
    The account is always read. All else comes from the audit trail, which its last entry's hash covers.
    """
    with book.database.reading() as connection:
        account, head = accounts.enabled_account(connection, account_id), chain.head(connection)

        def judged() -> tuple[Account | None, tuple[int, str], bool]:
            later = [] if head[0] == since_entry else account_changes(connection)
            disabled = {body.name for entry, body in later if entry.id > since_entry and body.action == DISABLED}
            is_usable = account is not None and account.name not in disabled and not _objection(connection, account)
            return account if is_usable else None, head, accounts.unconfirmed_restore(connection) is not None

        return recall((account, head, since_entry), judged)


def token_account(book: Book, secret: str) -> tuple[Account, Role] | None:
    """Returns an active token's account, and the role with which it acts."""
    with book.database.reading() as connection:
        return bearer(connection, secret.strip())


def without_account(book: Book) -> Book:
    """Returns a book that can be read, and can be changed for as long as approval is not required."""

    def check(connection: Connection) -> None:
        if is_required(connection):
            raise account_needed()

    return replace(book, check_actor=check)


def _acting_as(book: Book, role: Role, find: Callable[[Connection], tuple[Account, Role]]) -> Book:
    """Checks the account now, and again under the lock, since it can be disabled while a write waits there."""

    def check(connection: Connection) -> Account:
        account, held = find(connection)
        if not includes(held, role):
            problem = f"This needs the {role} role, and {account.name} is acting with the {held} role."
            raise Forbidden(problem, code="role_needed")
        if role != "admin" and accounts.unconfirmed_restore(connection):
            raise _restore_unconfirmed()
        return account

    with book.database.reading() as connection:
        return replace(book, actor=check(connection).actor, check_actor=check)


def with_token(book: Book, secret: str, role: Role) -> Book:
    """Acts as a token's account. `role` is the one that the change needs."""

    def find(connection: Connection) -> tuple[Account, Role]:
        if found := bearer(connection, secret.strip()):
            return found
        problem = "The token is not an active token of this book. Make a new one on your account page."
        raise Forbidden(problem, code="inactive_token")

    return _acting_as(book, role, find)


def with_password(book: Book, name: str, password: str, role: Role, to_replace_it: bool = False) -> Book:
    """Acts as an account. An admin knows a temporary password, so that serves only `to_replace_it`."""
    wrong = Forbidden("That name and password do not match an account that is enabled.", code="wrong_password")
    if (account := authenticate(book, name, password)) is None:
        check_has_password(find_account(book, name))
        raise wrong
    if account.password_set_by and not to_replace_it:
        remedy = Remedy(f'First choose your own: reconcile user password "{name}" --as "{name}"', "Choose your own.")
        raise Forbidden(f"The password of {account.name} is temporary.", code="temporary_password", remedy=remedy)

    def find(connection: Connection) -> tuple[Account, Role]:
        now = accounts.account(connection, id=account.id, disabled_at=None, password_hash=account.password_hash)
        if now is None:
            raise wrong
        if refusal := _objection(connection, now):
            raise refusal
        return now, now.role

    return _acting_as(book, role, find)
