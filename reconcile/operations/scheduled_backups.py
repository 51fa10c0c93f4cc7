"""The scheduler's backups: when one is due, making it and restoring it as a test, and which old ones to delete.

Everything here that writes runs in the scheduler's turn, so two schedulers never make or delete the same backup.
"""

import os
import shutil
import stat
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from sqlalchemy import Connection

from db import chain
from reconcile.accounting.settings import BackupTerms, Terms
from reconcile.errors import RUN_VERIFY, UNFINISHED, Refused, Remedy, Unavailable, file_trouble
from reconcile.operations.archives import backup_path, book_files, copy_book, pack
from reconcile.operations.backups import restore_as_a_test
from reconcile.operations.book.backup_record import (
    BACKUPS,
    RECORD_FILE,
    BackupRecord,
    ScheduledBackup,
    read_record,
    record_bytes,
)
from reconcile.operations.book.book import ID_FILE, SQLITE_FILE, Book, book_id
from reconcile.operations.book.mail_password import may_use_environment
from reconcile.operations.folders import writers_only, writing_to
from reconcile.operations.verifying import verify
from reconcile.reading.limits import MEGABYTE
from reconcile.sharing import make_folder, share

_SCRATCH = f"{UNFINISHED}scheduled"
_CLOSING: tuple[chain.EntryType, ...] = ("close", "close month", "package")
_ANOTHER_FOLDER = "An admin can choose another folder under Backups on the Settings page."
_PROGRAM = Path(__file__).resolve().parents[1]
"""Anyone may fetch some of its files from the server."""
_MOST_UNFINISHED = 3


def _place(terms: BackupTerms) -> str:
    return terms.folder or BACKUPS


def _last_close(connection: Connection) -> str:
    latest = chain.entry(connection, max(chain.ids(connection, *_CLOSING), default=0))
    return latest.hash if latest else ""


def _files_digest(folder: Path) -> str:
    found = []
    for name, path in book_files(folder).items():
        with suppress(FileNotFoundError):
            found.append((name, (status := path.stat()).st_size, status.st_mtime_ns))
    return chain.digest(found)


def _save(book: Book, record: BackupRecord) -> None:
    with writing_to(book.folder, "The list of backups", "wait for the next pass"):
        (unfinished := book.folder / f"{RECORD_FILE}-new").unlink(missing_ok=True)
        with unfinished.open("wb") as file:
            file.write(record_bytes(record))
            file.flush()
            os.fsync(file.fileno())
        share(unfinished)
        unfinished.replace(book.folder / RECORD_FILE)


def is_due(book: Book, terms: BackupTerms, day: date) -> bool:
    """One is due after a close, and in a day's first pass if anything has changed, however long the scheduler was off.

    A day's first pass that finds no change notes it, so that the day's work waits for the night.
    """
    record = read_record(book.folder)
    if record.failure or not (last := record.last_good) or last.place != _place(terms):
        return True
    with book.database.reading() as connection:
        if _last_close(connection) != last.last_close:
            return True
    if record.checked_on == day.isoformat():
        return False
    if not _is_current(book, last):
        return True
    _save(book, replace(record, checked_on=day.isoformat()))
    return False


def _is_current(book: Book, backup: ScheduledBackup) -> bool:
    with book.database.reading() as connection:
        head = chain.head(connection)[1]
    return head == backup.hash and _files_digest(book.folder) == backup.files and _is_there(book, backup)


def _is_there(book: Book, backup: ScheduledBackup) -> bool:
    try:
        return backup.path(book.folder).stat().st_size == backup.size
    except OSError:
        return False


def _is_served(folder: Path) -> bool:
    """Whether a server could hand out a file that is put there, as it does one in any book's inbox or filings."""
    ledgers = (parent / name for parent in (folder, *folder.parents) for name in (SQLITE_FILE, ID_FILE))
    return folder.is_relative_to(_PROGRAM) or any(map(os.path.exists, ledgers))


def _checked_folder(book: Book, terms: BackupTerms, record: BackupRecord) -> Path:
    """A folder outside the book is never created, since on a share that is not mounted it would fill the local disk."""
    own, folder = (book.folder / BACKUPS).resolve(), (book.folder / _place(terms)).resolve()
    if folder.is_relative_to(own):
        make_folder(folder)
        return folder
    command, browser = "To use another, change backups.folder.", _ANOTHER_FOLDER
    if _is_served(folder):
        code, problem = "backup_folder_in_book", "is inside a book or the program, where others could read backups."
        command = "Set backups.folder to the full path of a folder outside them."
    elif not folder.is_dir():
        code, problem = "backup_folder_missing", "is not there. Connect its disk or share, or create the folder."
    elif record.made and record.made[-1].place == terms.folder and not any(folder.glob("*.zip")):
        code, problem = "backup_folder_emptied", "has none of its earlier backups. Connect its disk or share."
        command = f'If it was emptied on purpose, put a backup in it: `reconcile backup --out "{folder}"`.'
        browser = f"If it was emptied on purpose, put any backup in it. {browser}"
    else:
        return folder
    raise Unavailable(
        f"The backup folder {problem}", code=code, remedy=Remedy(f"The folder is {folder}. {command}", browser)
    )


def _file_mode(book: Book, folder: Path) -> int:
    """For the owner, and for the book's group if that shares the book and would own the new file. Never for others."""
    mode, there = writers_only(book.folder) & 0o666, folder.stat()
    if book.database.is_sqlite:
        mode &= (book.folder / SQLITE_FILE).stat().st_mode
    return mode if there.st_mode & stat.S_ISGID and there.st_gid == book.folder.stat().st_gid else mode & 0o600


@contextmanager
def _scratch(book: Book) -> Iterator[Path]:
    """A private folder on the book's own disk, since SQLite is not safe on a share. It clears what a kill left."""
    shutil.rmtree(scratch := book.folder / _SCRATCH, ignore_errors=True)
    scratch.mkdir(writers_only(book.folder))
    share(scratch)
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _tested(archive: Path, folder: Path) -> bool:
    """Refuses a backup that does not restore. Returns whether the restored book also passes all of `verify`."""
    try:
        restored = restore_as_a_test(archive, folder)
    except Refused as refusal:
        if refusal.code not in ("ledger_altered", "ledger_damaged", "not_a_backup"):
            raise
        problem = "The new backup could not be restored, and was discarded. The book or the disk may be damaged."
        raise Refused(problem, code="backup_does_not_restore", remedy=RUN_VERIFY) from refusal
    try:
        verify(restored)
    except Unavailable:
        raise
    except Refused:
        return False
    return True


def _check_room(book: Book, connection: Connection, terms: BackupTerms) -> None:
    """Making and testing a backup takes up to twice the book's size. As much again is left for work on the book."""
    size = sum(path.stat().st_size for path in book_files(book.folder).values())
    if book.database.is_sqlite:
        size += (book.folder / SQLITE_FILE).stat().st_size
    else:
        size += connection.exec_driver_sql("SELECT pg_database_size(current_database())").scalar_one()
    if (free := shutil.disk_usage(book.folder).free) < 3 * size:
        problem = (
            f"The book's disk has {free // MEGABYTE:,} MB free, and needs {3 * size // MEGABYTE + 1:,} MB for a backup "
            "to be made and tested without filling it."
        )
        remedy = Remedy("Make room on the disk.", "Ask whoever runs the server to make room on the disk.")
        if not terms.folder:
            remedy = Remedy(
                "Make room on the disk, lower backups.keep, or set backups.folder to another disk.",
                "An admin can keep fewer backups, or choose another disk, under Backups on the Settings page.",
            )
        raise Unavailable(problem, code="backup_needs_room", remedy=remedy)


def _make(book: Book, terms: BackupTerms, folder: Path) -> ScheduledBackup:
    """The file gets its name only once it has been read back from its own disk, and restored."""
    with book.database.reading() as connection:
        label = f"scheduled-{(book_id(connection) or 'book')[:8]}"
    # A restored copy of the book has the same id and settings, and backs up in the same minute of the night.
    prefix = f"{UNFINISHED}{label}-{chain.digest(os.fsencode(book.folder).hex())[:8]}-"
    for left in folder.glob(f"{prefix}*"):
        left.unlink()
    unfinished = folder / f"{prefix}{uuid.uuid4().hex[:8]}"
    try:
        with _scratch(book) as scratch:
            (copy := scratch / "copy").mkdir()
            with book.database.writing(commit=False) as connection:
                _check_room(book, connection, terms)
                (entry, hash), last_close, at = chain.head(connection), _last_close(connection), book.stamp().at
                files, copies = _files_digest(book.folder), copy_book(book.folder, connection, copy)
            unfinished.touch(_file_mode(book, folder), exist_ok=False)
            pack(copies, unfinished)
            shutil.rmtree(copy)
            is_verified = _tested(unfinished, scratch / "restored")
        unfinished.rename(path := backup_path(book.folder, label, within=folder))
    finally:
        unfinished.unlink(missing_ok=True)
    size, place = path.stat().st_size, _place(terms)
    return ScheduledBackup(place, path.name, at, size, str(book.folder), entry, hash, last_close, files, is_verified)


@contextmanager
def _counted(book: Book, record: BackupRecord) -> Iterator[None]:
    """A backup that kills its process cannot say so. A later pass does, in place of another attempt."""
    if record.unfinished >= _MOST_UNFINISHED:
        _save(book, replace(record, unfinished=_MOST_UNFINISHED - 1))
        problem = "The process that makes the backup keeps stopping before it finishes, perhaps for lack of memory."
        command = "Check the computer's memory and the system log. Meanwhile, run `reconcile backup`."
        raise Unavailable(problem, code="backup_stopped", remedy=Remedy(command, "Tell whoever runs the server."))
    _save(book, replace(record, unfinished=record.unfinished + 1))
    try:
        yield
    except Exception:
        with suppress(Refused):
            _save(book, replace(record, unfinished=0))
        raise


def surplus(made: Sequence[ScheduledBackup], keep: int) -> list[ScheduledBackup]:
    """Those beyond the newest `keep` that verify. One that only restores is kept until the next, and displaces none."""
    *earlier, newest = made
    good = [backup for backup in earlier if backup.is_verified]
    too_old = good[: max(len(good) + 1 - keep, 0)] if newest.is_verified else []
    return [backup for backup in earlier if backup in too_old or not backup.is_verified]


@dataclass(frozen=True)
class BackedUp:
    backup: ScheduledBackup
    deleted: int
    ahead: Sequence[ScheduledBackup]
    """Earlier backups with entries that the book no longer has. They are left to people from now on."""
    is_after_restore: bool


def _own(book: Book, record: BackupRecord, place: str) -> tuple[list[ScheduledBackup], list[ScheduledBackup]]:
    """This folder's backups in a place: those whose whole audit trail the book still has, and the others."""
    own = [old for old in record.made if old.place == place and (old.book == str(book.folder) or place == BACKUPS)]
    with book.database.reading() as connection:
        ahead = [old for old in own if getattr(chain.entry(connection, old.entry), "hash", None) != old.hash]
    return [old for old in own if old not in ahead and _is_there(book, old)], ahead


def _prune(book: Book, made: Sequence[ScheduledBackup], keep: int) -> list[ScheduledBackup]:
    """Returns those that are left. One that cannot be deleted stays on the list, for the next time."""
    left = list(made)
    for old in surplus(made, keep) if made else ():
        with suppress(OSError):
            old.path(book.folder).unlink()
            left.remove(old)
    return left


def back_up_on_schedule(book: Book, in_effect: Terms, day: date) -> BackedUp:
    """Deletes only a backup that it made from this folder, and whose whole audit trail is in a newer one."""
    terms, server = in_effect.backups, in_effect.mail.server
    is_trusted = in_effect.mail.host and may_use_environment(book, server)
    record = replace(read_record(book.folder), mail_server=server if is_trusted else None)
    try:
        folder = _checked_folder(book, terms, record)
        earlier, ahead = _own(book, record, _place(terms))
        last = earlier[-1] if earlier else None
        if last and not last.is_verified and record.checked_on == day.isoformat() and _is_current(book, last):
            return BackedUp(last, 0, (), False)  # Another would fail the same checks.
        left = _prune(book, earlier, terms.keep)  # If fewer are to be kept now, that may be to make room for this one.
        with _counted(book, record):
            new = _make(book, terms, folder)
    except OSError as error:
        command = f"The backup folder is {book.folder / _place(terms)}."
        command += " Under systemd, that must be in the unit's ReadWritePaths." if terms.folder else ""
        problem, remedy = f"The backup could not be written. {file_trouble(error)}", Remedy(command, _ANOTHER_FOLDER)
        raise Unavailable(problem, code="cannot_write", remedy=remedy) from error
    # An earlier folder's last good backup stays on the list, to be shown and advised, until this one has its own.
    elsewhere = [old for old in record.good[-1:] if old.place != new.place and not new.is_verified]
    left = [*(old for old in left if old.name != new.name), new]
    _save(book, record := replace(record, made=[*elsewhere, *left], unfinished=0))
    left, failure = _prune(book, left, terms.keep), () if new.is_verified else record.failure
    _save(book, replace(record, made=[*elsewhere, *left], checked_on=day.isoformat(), failure=failure))
    with book.database.reading() as connection:
        restore = chain.latest(connection, "restore")
    is_after_restore = bool(restore and ahead and restore.at >= ahead[-1].at)
    return BackedUp(new, len(earlier) + 1 - len(left), ahead, is_after_restore)


def note_failure(book: Book, wordings: Sequence[str]) -> None:
    if list((record := read_record(book.folder)).failure) != list(wordings):
        _save(book, replace(record, failure=wordings))
