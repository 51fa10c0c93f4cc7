"""Accounts, their passwords and their tokens. The audit trail records each change, but no secret."""

import hashlib
import re
import secrets
import threading
import unicodedata
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cache
from itertools import combinations

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError
from sqlalchemy import Connection

from db import accounts, chain
from db.accounts import ACCOUNT, TOKEN
from db.writer import EntryWriter
from reconcile.errors import Fault, Invalid, NotFound, Refused, Remedy, suggestion
from reconcile.operations.accounts import account_trail as trail
from reconcile.operations.book.book import Book
from reconcile.people import LONGEST_SECONDS, ROLES, Account, Role, Token, folded, includes
from reconcile.settings.values import address

SHORTEST_PASSWORD, LONGEST_PASSWORD = 12, 200
LONGEST_NAME, LONGEST_LABEL = 60, 80

_NAME = re.compile(rf"[^\W_][\w .@'-]{{0,{LONGEST_NAME - 1}}}")
PASSWORD_HASHER = PasswordHasher()
_HASHING = threading.Lock()
"""One at a time: each takes 64 MB while it is worked out, and uses several cores."""


def _invalid(field: str, code: str, problem: str) -> Invalid:
    return Invalid("The account was not saved:", [Fault(problem, column=field, code=code)], code="account_not_saved")


def _secret(password: str) -> bytes:
    """Encodes a password, so that an accented letter is the same however the keyboard composes it."""
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


def _hashed(password: str, name: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        problem = f"Use {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters. A few words will do."
        raise _invalid("password", "password_length", problem)
    if folded(password) == folded(name) or len(set(password)) < 4:
        raise _invalid("password", "weak_password", "That password is too easy to guess. Use a few unrelated words.")
    with _HASHING:
        return PASSWORD_HASHER.hash(_secret(password))


@cache
def _decoy() -> str:
    return PASSWORD_HASHER.hash(secrets.token_hex())


def _checked_email(typed: str | None) -> str | None:
    try:
        return address(typed) if typed else None
    except ValueError as error:
        raise _invalid("email", "bad_email", f"The email {error}.") from None


def named_account(connection: Connection, name: str) -> Account:
    if found := accounts.account(connection, folded_name=folded(name)):
        return found
    known = [account.name for account in accounts.accounts(connection)]
    problem = f"There is no account named {name}."
    if known:
        raise NotFound(f"{problem} {suggestion(name, known)}", code="no_such_account")
    remedy = Remedy("Make one with `reconcile user add`.", "Add one on the Accounts page.")
    raise NotFound(problem, code="no_such_account", remedy=remedy)


def account_named(book: Book, name: str) -> Account:
    with book.database.reading() as connection:
        return named_account(connection, name)


def find_account(book: Book, name: str) -> Account | None:
    return next((account for account in list_accounts(book) if account.folded_name == folded(name)), None)


def record_account(
    book: Book, connection: Connection, action: str, name: str, groups: Sequence[str] | None = None
) -> Account:
    """Records a change in the audit trail, and returns the account as changed."""
    account = named_account(connection, name)
    sets_password = action in (trail.ADDED, trail.CHANGED_PASSWORD, trail.RESET_PASSWORD, trail.RECOVERED_PASSWORD)
    body = trail.AccountBody(
        action=action,
        name=account.name,
        role=account.role,
        account=account.id,
        password_digest=trail.account_facts(account)["password"] if sets_password else None,
        email_digest=trail.account_facts(account)["email"] if action in (trail.ADDED, trail.CHANGED_EMAIL) else None,
    )
    if account.issuer:
        identity = {"issuer": account.issuer, "subject": account.subject, "marks": account.marks}
        body = body.model_copy(update={**identity, "groups": groups})
    EntryWriter(connection).append(book.stamp(), body)
    return account


def list_accounts(book: Book) -> list[Account]:
    with book.database.reading() as connection:
        return accounts.accounts(connection)


def _checked_name(typed: str) -> str:
    if not _NAME.fullmatch(name := " ".join(unicodedata.normalize("NFKC", typed).split())):
        problem = f"A name is up to {LONGEST_NAME} letters, digits, spaces and the marks . @ ' - _"
        raise _invalid("name", "bad_account_name", problem)
    return name


def check_sign_up(name: str, password: str) -> None:
    """Refuses a name or a password that no book would accept."""
    _hashed(password, _checked_name(name))


def add_account(
    book: Book, name: str, role: Role, password: str, email: str | None = None, temporary: bool = False
) -> Account:
    """Adds an account. A temporary password must be replaced at the first login, so that only its owner knows it."""
    name, email = _checked_name(name), _checked_email(email)
    fields = {"password_hash": _hashed(password, name), "password_set_by": book.actor.name if temporary else None}
    with book.transaction() as connection:
        if taken := accounts.account(connection, folded_name=folded(name)):
            raise _invalid("name", "name_taken", f"There is already an account named {taken.name}.")
        if role != "admin" and not accounts.accounts(connection):
            raise _invalid("role", "admin_needed", "The first account must be an admin, who can then add the others.")
        accounts.insert(connection, ACCOUNT, name=name, folded_name=folded(name), role=role, email=email, **fields)
        return record_account(book, connection, trail.ADDED, name)


def check_has_password(account: Account | None) -> None:
    if account and account.issuer:
        problem = f"{account.name} logs in by single sign-on, and has no password here."
        command = "To act as that account, put a token from its account page in RECONCILE_TOKEN."
        raise Refused(problem, code="no_password", remedy=Remedy(command, "IT can reset a company password."))


def _store_password(
    book: Book, connection: Connection, name: str, password_hash: str, action: str, keep_tokens: bool = False
) -> Account:
    """Also revokes the account's tokens, which whoever had the old password may have made."""
    account, set_by = named_account(connection, name), book.actor.name if action == trail.RESET_PASSWORD else None
    check_has_password(account)
    accounts.update(connection, ACCOUNT, account.id, password_hash=password_hash, password_set_by=set_by)
    account = record_account(book, connection, action, name)
    if not keep_tokens:
        revoke_all(book, connection, account)
    return account


def set_password(book: Book, name: str, password: str, temporary: bool = False, keep_tokens: bool = False) -> Account:
    password_hash, action = _hashed(password, name), trail.RESET_PASSWORD if temporary else trail.CHANGED_PASSWORD
    with book.transaction() as connection:
        return _store_password(book, connection, name, password_hash, action, keep_tokens)


def recover_password(book: Book, name: str, password: str) -> Account:
    """Sets an admin's password when no admin can log in. The workpapers of the next close warn of it."""
    password_hash = _hashed(password, name)
    with book.database.writing() as connection:
        if (account := named_account(connection, name)).role != "admin" or account.disabled_at:
            problem = f"{account.name} is not an enabled admin. An admin can give it a temporary password."
            raise Refused(problem, code="not_an_admin")
        return _store_password(book, connection, name, password_hash, trail.RECOVERED_PASSWORD)


def apply_changes(
    book: Book,
    connection: Connection,
    was: Account,
    role: Role | None = None,
    email: str | None = None,
    enabled: bool | None = None,
    groups: Sequence[str] | None = None,
) -> None:
    """`groups` is given by signing on, which alone sets the role of an account with single sign-on."""
    changes: dict[str, dict[str, object]] = {}
    if role not in (None, was.role):
        if was.issuer and groups is None:
            problem = f"The role of {was.name} comes from their groups at the sign-on provider. Ask IT to change those."
            raise _invalid("role", "role_from_groups", problem)
        changes[trail.CHANGED_ROLE] = {"role": role}
    if email is not None and _checked_email(email) != was.email:
        changes[trail.CHANGED_EMAIL] = {"email": _checked_email(email)}
    is_for_good = enabled is False and groups is None and trail.waits_for_a_group(connection, was)
    if is_for_good or enabled not in (None, was.disabled_at is None):
        changes[trail.ENABLED if enabled else trail.DISABLED] = {"disabled_at": None if enabled else book.stamp().at}
    for action, fields in changes.items():
        accounts.update(connection, ACCOUNT, was.id, **fields)
        record_account(book, connection, action, was.name, groups)
    if trail.DISABLED in changes:
        revoke_all(book, connection, was)


def check_an_admin_remains(connection: Connection, name: str = "That") -> None:
    if not accounts.accounts(connection, role="admin", disabled_at=None):
        raise _invalid("role", "admin_needed", f"{name} is the only admin. Make another account an admin first.")


def check_two_people(connection: Connection) -> None:
    """Refuses to let approval be switched on for one person, who could neither close nor switch it off again."""
    people = [account.actor for account in accounts.accounts(connection, disabled_at=None) if account.role != "viewer"]
    if not any(one.is_other_than(other) for one, other in combinations(people, 2)):
        problem = "Approval takes two people. First add a second account that is a preparer, approver or admin."
        if people[1:]:
            problem = "Approval takes two different people who log in the same way, and are not viewers."
        raise Refused(problem, code="two_people_needed")


def change_account(
    book: Book, name: str, role: Role | None = None, email: str | None = None, enabled: bool | None = None
) -> Account:
    """Changes whatever is given. An empty email removes the address."""
    with book.transaction() as connection:
        was = named_account(connection, name)
        apply_changes(book, connection, was, role, email, enabled)
        if was.role == "admin":
            check_an_admin_remains(connection, was.name)
        return named_account(connection, name)


def authenticate(book: Book, name: str, password: str) -> Account | None:
    """Returns the enabled account with this password. An unknown name takes as long as a wrong password."""
    account = find_account(book, name)
    try:
        with _HASHING:
            PASSWORD_HASHER.verify((account and account.password_hash) or _decoy(), _secret(password))
    except (VerificationError, InvalidHashError):
        return None
    return account if account and not account.disabled_at else None


def token_hash(secret: str) -> str:
    """Hashes a token. It is random and long, so a quick hash hides it as well as a slow one."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _record_token(book: Book, connection: Connection, action: str, owner: Account, token: Token) -> None:
    digest = chain.digest(token.sha256)
    body = trail.TokenBody(
        action=action, name=owner.name, label=token.label, role=token.role, token=token.id, digest=digest
    )
    EntryWriter(connection).append(book.stamp(), body)


def list_tokens(book: Book) -> list[tuple[Token, Account]]:
    with book.database.reading() as connection:
        owners = {account.id: account for account in accounts.accounts(connection)}
        return [(token, owners[token.account_id]) for token in accounts.tokens(connection)]


def make_token(book: Book, owner: Account, label: str, role: Role) -> str:
    """Makes a token, and returns its secret, which is not kept."""
    label, faults = " ".join(label.split()), []
    if not (label.isprintable() and 0 < len(label) <= LONGEST_LABEL):
        problem = f"Say what will use it, in up to {LONGEST_LABEL} characters."
        faults.append(Fault(problem, column="label", code="bad_label"))
    if not includes(owner.role, role):
        problem = f"A token can do no more than its account, whose role is {owner.role}."
        faults.append(Fault(problem, column="role", code="role_too_high"))
    if faults:
        raise Invalid("No token was made:", faults, code="token_not_made")
    secret = f"reconcile_{secrets.token_urlsafe(32)}"
    with book.database.writing() as connection:
        fields = {"label": label, "role": role, "sha256": token_hash(secret), "made_at": book.stamp().at}
        id = accounts.insert(connection, TOKEN, account_id=owner.id, **fields)
        _record_token(book, connection, trail.MADE, owner, accounts.tokens(connection, id=id)[0])
    return secret


def revoke_all(book: Book, connection: Connection, owner: Account, **equal: object) -> None:
    for token in accounts.tokens(connection, account_id=owner.id, revoked_at=None, **equal):
        accounts.update(connection, TOKEN, token.id, revoked_at=book.stamp().at)
        _record_token(book, connection, trail.REVOKED, owner, token)


def revoke_token(book: Book, id: int, by: Account) -> Token:
    """Revokes one's own token. An admin can revoke anyone's."""
    with book.database.writing() as connection:
        for token in accounts.tokens(connection, id=id):
            if token.account_id == by.id or by.role == "admin":
                revoke_all(book, connection, accounts.accounts(connection, id=token.account_id)[0], id=id)
                return token
    raise NotFound("You have no such token.", code="no_such_token")


def has_expired(token: Token, owner: Account) -> bool:
    """The provider does not say when someone leaves, so a token from single sign-on lasts no longer than a session."""
    age = datetime.now(UTC) - datetime.fromisoformat(token.made_at)
    return owner.issuer is not None and age.total_seconds() > LONGEST_SECONDS


def bearer(connection: Connection, secret: str) -> tuple[Account, Role] | None:
    """Returns an active token's account, and the lesser of their roles. None if either was edited in SQL."""
    for token in accounts.tokens(connection, sha256=token_hash(secret), revoked_at=None):
        owner = accounts.account(connection, id=token.account_id, disabled_at=None)
        if owner and not has_expired(token, owner) and not trail.is_altered(connection, owner, token):
            return owner, min(token.role, owner.role, key=ROLES.index)
    return None
