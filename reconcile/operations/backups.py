"""Backs a book up, restores it, and moves it to PostgreSQL. Nothing here overwrites a book, or deletes one."""

import os
import secrets
import shutil
from collections.abc import Collection, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from sqlalchemy import Connection, inspect

from db import accounts, bulk, chain, schema
from db.bodies import ConfirmRestoreBody, RestoreBody
from db.database import LOGINS_FILE, Database, postgresql_url
from db.integrity import Audit
from db.sources import kept_file
from db.writer import EntryWriter
from reconcile.errors import UNFINISHED, Fault, Invalid, Notice, Refused
from reconcile.operations.accounts.account_trail import account_names
from reconcile.operations.accounts.accounts import (
    apply_changes,
    check_an_admin_remains,
    check_two_people,
    named_account,
    revoke_all,
)
from reconcile.operations.approval.submissions import SwitchBody, is_required
from reconcile.operations.archives import backup_path, unpack, write_archive
from reconcile.operations.book.backup_record import BACKUPS
from reconcile.operations.book.book import (
    ID_FILE,
    INBOX,
    SQLITE_FILE,
    Book,
    book_id,
    database_of,
    ledger_format,
    open_book,
)
from reconcile.operations.book.damage import DAMAGED, HALF_RESTORED, RESTORING
from reconcile.operations.book.in_use import check_not_in_use
from reconcile.operations.book.settings import recorded_sha256
from reconcile.operations.closing.packages import write_kept_packages
from reconcile.operations.folders import writers_only
from reconcile.operations.verifying import Verified, check_integrity, outside_changes
from reconcile.people import Role
from reconcile.settings.book_toml import FILE_NAME
from reconcile.sharing import make_folder, share

_STAGING = f"{UNFINISHED}restore"
_OLD_INBOX = f"{INBOX}-at-backup"


@dataclass(frozen=True)
class Restored:
    verified: Verified
    notices: Sequence[Notice] = ()
    is_pending: bool = False
    """Whether an admin must now confirm it. Restoring only the folder of a database undoes nothing, and needs none."""


def back_up(book: Book, out: Path | None = None) -> Path:
    """Writes a backup to a new file, or into a folder. Writers wait meanwhile, and readers do not."""
    is_read_only = book.database.is_read_only()
    if is_read_only and not (out or os.access(book.folder, os.W_OK)):
        raise Refused("This book is read-only for you. Give --out, with a folder for the backup.", code="read_only")
    with nullcontext() if is_read_only else book.database.jobs_turn(), book.database.writing(False) as connection:
        path = backup_path(book.folder)
        if out:
            path = out if out.suffix.lower() == ".zip" or out.is_file() else out / path.name
        write_archive(book.folder, connection, path)
        if is_read_only:
            _discard_if_changed(book, chain.head(connection), path)
    return path


def _discard_if_changed(book: Book, head: tuple[int, str], path: Path) -> None:
    """Someone who may only read cannot make writers wait, and their files would be newer than the backup's ledger."""
    with book.database.reading() as connection:
        if chain.head(connection) != head:
            path.unlink()
            raise Refused("Someone changed the book during the backup, so it was not kept. Try again.", code="changed")


def _intact(book: Book, problem: str) -> Verified:
    try:
        return check_integrity(book)
    except Refused as found:
        faults = found.faults or [Fault(found.problem, code=found.code, remedy=found.remedy)]
        raise Refused(problem, faults, code="ledger_altered") from found


def _copy_to_server(source: Connection, target: Connection) -> None:
    """Copies the ledger, and checks every hash there before the copy can commit."""
    if inspect(target).get_table_names():
        problem = "The database at RECONCILE_DATABASE_URL is not empty, and is never overwritten. Name a new one."
        raise Refused(problem, code="database_not_empty")
    bulk.copy_rows(source, target)
    if (damage := list(Audit(target).in_full())) or chain.head(target) != chain.head(source):
        raise Refused("The copy in PostgreSQL differs from the ledger, and was not kept.", damage, code="copy_differs")


def _write_id(connection: Connection, folder: Path) -> None:
    unfinished = folder / f".{ID_FILE}"
    unfinished.write_text(f"{book_id(connection)}\n", encoding="utf-8")
    share(unfinished)
    unfinished.replace(folder / ID_FILE)


# A restore also brings back old passwords, roles and tokens. They stay out of use until an admin has looked.


def _code_digest(code: str) -> str:
    return chain.digest("".join(filter(str.isalnum, code.lower())))


def _hold_for_an_admin(book: Book, connection: Connection, archive: Path, verified: Verified) -> Restored:
    """Records the restore and revokes every token. Even a backup without accounts may predate required approval.

    Confirming in the browser takes a code, which is not kept. Otherwise an admin who has left since the backup could
    log in with an old password and confirm.
    """
    code = "-".join(secrets.token_hex(2) for _ in range(4))
    last, name = chain.entry(connection, chain.head(connection)[0]), archive.name.encode(errors="replace").decode()
    body = RestoreBody(archive=name, last_entry_at=last.at if last else None, code_digest=_code_digest(code))
    EntryWriter(connection).append(book.stamp(), body)
    for account in accounts.accounts(connection):
        revoke_all(book, connection, account)
    notices = ["The scheduler makes no close until the restore is confirmed."]
    if account_names(connection):
        notices = [
            "Every token is revoked. Accounts and the scheduler's closes wait until an admin confirms the restore.",
            f"To confirm it in the browser, an admin logs in and enters this code: {code}",
        ]
    notices.append(f"Approval of closes is {'' if is_required(connection) else 'NOT '}required in the restored book.")
    entries, head = chain.head(connection)
    return Restored(replace(verified, entries=entries, head=head), notices, is_pending=True)


def confirm_restore(
    book: Book,
    disable: Collection[str] = (),
    roles: Mapping[str, Role] | None = None,
    require_approval: bool = False,
    code: str | None = None,
) -> bool:
    """Makes the corrections and releases the accounts and the scheduler's closes, all in one transaction.

    Returns whether a restore was pending. `code` is None only for someone at the book's own folder.
    """
    with book.transaction() as connection:
        if (restore := accounts.unconfirmed_restore(connection)) is None:
            if disable or roles or require_approval:
                raise Refused("No restore is pending confirmation, so nothing was changed.", code="no_pending_restore")
            return False
        if code is not None and not secrets.compare_digest(_code_digest(code), restore.read(RestoreBody).code_digest):
            fault = Fault(
                "That is not the code that was shown when the book was restored.", column="code", code="wrong_code"
            )
            raise Refused("The restore was not confirmed:", [fault], code="wrong_code")
        for name, role in (roles or {}).items():
            apply_changes(book, connection, named_account(connection, name), role=role)
        for name in disable:
            apply_changes(book, connection, named_account(connection, name), enabled=False)
        if accounts.accounts(connection):
            check_an_admin_remains(connection)
        if require_approval and not is_required(connection):
            check_two_people(connection)
            EntryWriter(connection).append(book.stamp(), SwitchBody(required=True, reason="After a restore"))
        enabled = {account.name: account.role for account in accounts.accounts(connection, disabled_at=None)}
        body = ConfirmRestoreBody(restore=restore.id, accounts=enabled, approval_required=is_required(connection))
        EntryWriter(connection).append(book.stamp(), body)
    return True


# Restoring


def _is_just_restored(connection: Connection) -> bool:
    """Whether nothing has happened since a restore, which may have been killed before it showed its code."""
    if (last := accounts.unconfirmed_restore(connection)) is None:
        return False
    return set(range(last.id + 1, chain.head(connection)[0] + 1)) <= chain.ids(connection, "token")


def _continues(server: Connection, backup: Connection, backup_head: tuple[int, str]) -> bool:
    """Whether the server holds the backup's book. It is refused if it is missing any of the backup's entries."""
    if not schema.revision(server) or book_id(server) != book_id(backup):
        return False
    if chain.entries(server, before=backup_head[0] + 1)[-1].hash != backup_head[1]:
        problem = "The database at RECONCILE_DATABASE_URL holds this book, but is missing entries that the backup has."
        raise Refused(f"{problem} It is never overwritten. Name an empty one.", code="database_behind")
    return True


def _ends_before_restore(backup: Connection, server: Connection) -> bool:
    """Whether the server has nothing that the backup does not, but for the entries of restoring it."""
    later = set(range(chain.head(backup)[0] + 1, chain.head(server)[0] + 1))
    return later <= chain.ids(server, "restore", "token")


def _catch_up(folder: Path, backup: Connection, server: Connection, backup_head: tuple[int, str]) -> list[Notice]:
    """Fits a restored folder to a later ledger, which its old settings or an old forecast in its inbox would undo."""
    notices: list[Notice] = ["The database already holds this book and is unchanged. Only the folder was restored."]
    if chain.head(server) == backup_head:
        return notices
    notices.append(
        f"The ledger has entries after the backup, which ends at entry {backup_head[0]}. Journals and statements "
        "written since are not in the folder: `reconcile journal` and `reconcile statements` write them again."
    )
    sha256 = recorded_sha256(server)
    if sha256 and sha256 != recorded_sha256(backup) and (content := kept_file(server, sha256)):
        (folder / FILE_NAME).write_bytes(content)
        notices.append(f"{FILE_NAME} is the ledger's latest, which is newer than the backup's.")
    if pending := [path for path in (folder / INBOX).iterdir() if path.is_file()]:
        (folder / _OLD_INBOX).mkdir(exist_ok=True)
        for path in pending:
            path.replace(folder / _OLD_INBOX / path.name)
        notices.append(f"The inbox's files are in {_OLD_INBOX}. Put back any that `reconcile history` does not list.")
    return notices


def _restore_to(server: Database, book: Book, archive: Path, verified: Verified, head: tuple[int, str]) -> Restored:
    """`head` is the backup's last entry, before any that upgrading it has added."""
    with book.database.reading() as source:
        with server.reading() as target:
            continues = _continues(target, source, head)
            is_repeat = continues and _is_just_restored(target) and _ends_before_restore(source, target)
            if continues and not is_repeat:
                # A server of an older format is upgraded, and can be checked, once the book is opened.
                if schema.revision(target) == schema.REVISIONS[-1]:
                    problem = "The ledger at RECONCILE_DATABASE_URL does not verify. Restore into an empty database."
                    verified = _intact(Book(book.folder, server), problem)
                    write_kept_packages(book, target)
                _write_id(source, book.folder)
                notices = _catch_up(book.folder, source, target, head)
                return Restored(verified, notices, accounts.unconfirmed_restore(target) is not None)
        write_kept_packages(book, source)
        with server.writing() as target:
            if not is_repeat:
                _copy_to_server(source, target)
            _write_id(source, book.folder)
            return _hold_for_an_admin(book, target, archive, verified)


def _is_damaged(folder: Path, database: Database) -> bool:
    """Whether the folder is a book whose ledger cannot be read, in whole or in part."""
    try:
        if not (revision := ledger_format(folder, database)):
            return False
        with database.reading() as connection:
            if database.is_sqlite and connection.exec_driver_sql("PRAGMA quick_check(1)").scalar() != "ok":
                return True
            tables = set(inspect(connection).get_table_names())
            return revision == schema.REVISIONS[-1] and not tables >= schema.Row.metadata.tables.keys()
    except Refused as refusal:
        if refusal.code not in (DAMAGED, HALF_RESTORED):
            raise
        return True


def _restore_in(staging: Path, archive: Path, server: Database | None) -> Restored:
    unpack(archive, staging)
    database, problem = (
        Database(staging / SQLITE_FILE),
        f"The ledger in {archive} does not verify, so nothing was restored.",
    )
    if _is_damaged(staging, database):
        raise Refused(f"{problem} Use an earlier backup.", code="ledger_altered")
    database.use_write_ahead_log()
    with database.reading() as connection:
        head = chain.head(connection)
    book = open_book(staging, database)
    shutil.rmtree(staging / BACKUPS, ignore_errors=True)  # An upgrade's backup only repeats the archive.
    verified = _intact(book, problem)
    altered = [f"In the backup: {fault}" for fault in outside_changes(book)]
    for name in (INBOX, book.filings.name):
        (staging / name).mkdir(exist_ok=True)
    if server:
        restored = _restore_to(server, book, archive, verified, head)
        for file in staging.glob(f"{SQLITE_FILE}*"):
            file.unlink()
    else:
        with database.writing() as connection:
            write_kept_packages(book, connection)
            restored = _hold_for_an_admin(book, connection, archive, verified)
    return replace(restored, notices=[*restored.notices, *altered])


def restore_as_a_test(archive: Path, folder: Path) -> Book:
    """Does all that a restore to SQLite does, in a scratch folder. The archive is the same for either engine."""
    folder.mkdir()
    _restore_in(folder, archive, None)
    return open_book(folder, Database(folder / SQLITE_FILE))


def _may_restore_in(folder: Path, database: Database) -> bool:
    if not folder.exists() or all(path.name == _STAGING for path in folder.iterdir()) or _is_damaged(folder, database):
        return True
    if not ledger_format(folder, database):
        return False
    with database.reading() as connection:
        return _is_just_restored(connection)


def _set_aside(folder: Path, staging: Path, archive: Path) -> list[Notice]:
    """Moves what a restore replaces, or would be confused by, to a new folder among the backups."""

    def stays(path: Path) -> bool:
        if path.name.startswith("."):
            return not path.name.startswith((LOGINS_FILE, ".uploads"))
        holds_backup = archive.resolve().is_relative_to(path.resolve()) and not (staging / path.name).exists()
        return holds_backup or path.name in (BACKUPS, "lost+found")

    if not (going := [path for path in folder.iterdir() if not stays(path)]):
        return []
    make_folder(folder / BACKUPS)
    (kept := backup_path(folder, "before-restore", "")).mkdir(writers_only(folder))
    for path in going:
        path.rename(kept / path.name)
    return [f"What the folder held is now in {kept.resolve()}. Redo any work that was done after the backup."]


def restore(archive: Path, folder: Path) -> Restored:
    """Restores into a new or empty folder, or that of a damaged book. If it is stopped, run it again.

    A database at RECONCILE_DATABASE_URL must be empty, or hold this book.
    """
    if not archive.is_file():
        raise Invalid(f"{archive} is not a file. Name a backup that `reconcile backup` wrote.", code="not_a_backup")
    is_new, database, staging, marker = not folder.exists(), database_of(folder), folder / _STAGING, folder / RESTORING
    if not _may_restore_in(folder, database):
        problem = f"{folder.resolve()} is not empty, and a restore never overwrites. Name a new one with --book."
        raise Refused(problem, code="would_overwrite")
    has_begun = marker.exists()
    make_folder(folder)
    marker.write_bytes(bytes(archive.resolve()))
    share(marker)
    try:
        check_not_in_use(folder)  # The marker keeps any other from starting.
        shutil.rmtree(staging, ignore_errors=True)
        make_folder(staging)
        restored = _restore_in(staging, archive, None if database.is_sqlite else database_of(folder))
        has_begun = True
        notices = _set_aside(folder, staging, archive)
        for path in staging.iterdir():
            path.rename(folder / path.name)
        staging.rmdir()
        marker.unlink()
    except BaseException:
        shutil.rmtree(staging, ignore_errors=True)
        if not has_begun:
            marker.unlink()
            if is_new:
                with suppress(OSError):
                    folder.rmdir()
        raise
    return replace(restored, notices=[*notices, *restored.notices])


# Moving


def move_to_postgresql(folder: Path) -> tuple[Verified, Path]:
    """Returns what the server now holds, and where the SQLite file is kept. If it is stopped, run it again."""
    if not (url := os.environ.get("RECONCILE_DATABASE_URL")):
        problem = "Set RECONCILE_DATABASE_URL to an empty database, such as postgresql://user@host/database."
        raise Invalid(problem, code="no_database_url")
    file = folder / SQLITE_FILE
    if not (folder / ID_FILE).exists():
        book, server = open_book(folder, Database(file)), Database(postgresql_url(url))
        with book.database.jobs_turn(), book.database.writing(commit=False) as source:
            _intact(book, "The ledger does not verify, so it was not moved.")
            with server.writing() as target:
                if not schema.revision(target) or chain.head(target) != chain.head(source):
                    _copy_to_server(source, target)
            _write_id(source, folder)
    elif not file.exists():
        raise Refused(f"The book in {folder} is already kept in PostgreSQL.", code="already_moved")
    verified, kept = check_integrity(open_book(folder)), backup_path(folder, "before-move", ".sqlite")
    make_folder(kept.parent)
    file.rename(kept)
    for companion in folder.glob(f"{SQLITE_FILE}-*"):
        if companion.name.endswith("-wal"):
            companion.rename(f"{kept}-wal")
        else:
            companion.unlink()
    return verified, kept
