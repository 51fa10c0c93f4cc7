"""What the scheduler remembers of its backups. It is a file beside the ledger, since it is needed when that is lost."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path

from reconcile.accounting.settings import BackupTerms
from reconcile.accounting.units import NEW_JERSEY
from reconcile.errors import Advice, Remedy

BACKUPS = "backups"
RECORD_FILE = ".backups.json"
_RESTORABLE = ("backup-*.zip", "before-upgrade-*.zip", "scheduled-*.zip")


@dataclass(frozen=True)
class ScheduledBackup:
    """A backup that the scheduler made and restored as a test."""

    place: str
    """Its folder, as the settings gave it."""
    name: str
    at: str
    size: int
    book: str
    """The book's folder. A copy of that folder has this record too, but the backups are not its own."""
    entry: int
    hash: str
    last_close: str
    """The hash of the latest entry that closed something or issued its package."""
    files: str
    """A digest of the names, sizes and times of the book's files."""
    is_verified: bool

    def path(self, folder: Path) -> Path:
        return folder / self.place / self.name

    @property
    def when(self) -> str:
        return f"{datetime.fromisoformat(self.at).astimezone(NEW_JERSEY):%Y-%m-%d %H:%M}"


@dataclass(frozen=True)
class BackupRecord:
    made: Sequence[ScheduledBackup] = ()
    """Oldest first."""
    checked_on: str | None = None
    """The last day on which the book was compared with its backup."""
    failure: Sequence[str] = ()
    """Why the last attempt failed, worded for the command line and for the browser."""
    unfinished: int = 0
    """How many attempts in a row have begun and not ended, as when the process is killed."""
    mail_server: str | None = None
    """The server that may be given the environment's mail password, which otherwise only the ledger knows."""

    @property
    def good(self) -> list[ScheduledBackup]:
        return [backup for backup in self.made if backup.is_verified]

    @property
    def last_good(self) -> ScheduledBackup | None:
        return self.good[-1] if self.good else None

    def trouble(self, terms: BackupTerms) -> Advice | None:
        """Why the scheduler cannot back up the book, while that lasts and backups are scheduled."""
        if not (self.failure and terms.scheduled):
            return None
        return Advice("The scheduled backup failed.", Remedy(self.failure[0], self.failure[1], self.failure[1]))


def read_record(folder: Path) -> BackupRecord:
    """One that cannot be read counts as blank: a backup is then due, and no earlier one is deleted."""
    try:
        stored = json.loads((folder / RECORD_FILE).read_bytes())
        return BackupRecord(**stored | {"made": [ScheduledBackup(**backup) for backup in stored["made"]]})
    except (OSError, ValueError, LookupError, TypeError):
        return BackupRecord()


def record_version(folder: Path) -> int | None:
    """Changes whenever the record does."""
    try:
        return (folder / RECORD_FILE).stat().st_mtime_ns
    except OSError:
        return None


def record_bytes(record: BackupRecord) -> bytes:
    return json.dumps(asdict(record), indent=1).encode()


def newest_backup(folder: Path) -> Path | None:
    """Looks in the book's own folder of backups, and wherever the scheduler has put one.

    The scheduler's are in the order of its list, since the clock may have been set back.
    """
    listed = [path for backup in read_record(folder).made if os.access(path := backup.path(folder), os.F_OK)]
    others = [path for pattern in _RESTORABLE for path in (folder / BACKUPS).glob(pattern) if path not in listed]
    found = []
    for path in (*others, *listed[-1:]):
        with suppress(OSError):
            found.append((path.stat().st_mtime_ns, path))
    return max(found)[1] if found else None
