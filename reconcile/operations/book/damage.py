"""Tells a book that has lost its ledger from a folder that never had one, and says how to restore it."""

import os
from pathlib import Path

from reconcile.errors import Refused, Remedy, Unavailable
from reconcile.operations.book.backup_record import RECORD_FILE, newest_backup, read_record
from reconcile.settings.book_toml import FILE_NAME

CREATING = ".creating"
"""Marks a folder whose ledger is being made, and so may be empty."""
RESTORING = ".restoring"
"""Marks a folder from the first change that a restore makes to the last. It holds the backup's path."""
DAMAGE_MAILED = ".damage-mailed"
"""Marks a folder whose lost ledger the scheduler has reported, until a pass succeeds."""
DAMAGED, HALF_RESTORED = "ledger_damaged", "restore_unfinished"


def was_in_use(folder: Path) -> bool:
    """Whether the folder has what only a working book leaves there. A book.toml alone may be waiting for `init`."""
    has_subfolders = all((folder / name).is_dir() for name in ("inbox", "filings", "templates"))
    has_settings = (folder / FILE_NAME).exists()
    return (folder / RECORD_FILE).exists() or (has_settings and (has_subfolders or newest_backup(folder) is not None))


def _command(archive: object, folder: Path) -> str:
    backup, book = (f'"{path}"' if " " in str(path) else path for path in (archive, folder))
    return f"\n  {os.environ.get('RECONCILE_LAUNCHER', 'reconcile')} restore {backup} --book {book}"


def damaged_ledger(folder: Path, is_sqlite: bool) -> Refused:
    newest = newest_backup(folder := folder.resolve())
    first = "Stop the server and the scheduler, if they are running."
    if not is_sqlite:
        first = (
            "Check that RECONCILE_DATABASE_URL names this book's database. If it does, stop the server and the "
            "scheduler, and set it to a new database unless this one has no tables."
        )
    if (last := read_record(folder).last_good) and not os.access(last.path(folder), os.F_OK):
        first += f" The scheduler's last backup, {last.path(folder)}, cannot be reached: connect its disk, if you can."
    which = "the newest backup" if newest else "your latest backup (none was found in the book's folder)"
    command = f"{first} Then restore {which}. The folder's current files will be set aside. Run:"
    browser = "Ask whoever runs the server to restore the book from a backup."
    browser += f" The newest is {newest.name}." if newest else ""
    remedy = Remedy(command + _command(newest or "BACKUP.zip", folder), browser, browser)
    return Unavailable("The book's ledger is missing, empty or damaged.", code=DAMAGED, remedy=remedy)


def check_not_half_restored(folder: Path) -> None:
    if (marker := folder / RESTORING).exists():
        archive = os.fsdecode(marker.read_bytes()) or "BACKUP.zip"
        browser = "Ask whoever runs the server to finish it."
        remedy = Remedy(f"If it was stopped, run it again:{_command(archive, folder.resolve())}", browser, browser)
        raise Unavailable("A restore of this book has not finished.", code=HALF_RESTORED, remedy=remedy)
