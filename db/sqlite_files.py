"""An SQLite database as files: making them, sharing its log between users, and copying one that may not be written.

Closing any handle on the database's file drops all of this process's locks on it, so only `Copy` opens it.
"""

import errno
import hashlib
import os
import shutil
import sqlite3
import sys
import tempfile
import time
import weakref
from contextlib import closing, suppress
from pathlib import Path

from reconcile.errors import UNFINISHED, Unavailable, for_operator
from reconcile.sharing import share

_WAL_HEADER_BYTES = 32
_COARSEST_CLOCK_SECONDS = 2
_ABSENT = (0, 0, 0)


def _log_files(file: Path) -> tuple[Path, Path]:
    return Path(f"{file}-wal"), Path(f"{file}-shm")


def _is_protected(path: Path) -> bool:
    if os.access(path, os.W_OK):
        return False
    return path.exists() and not os.access(path, os.W_OK) and path.exists()  # A log may come or go at any moment.


def is_read_only(file: Path) -> bool:
    """Even a reader makes the log's files, so the folder counts too."""
    return _is_protected(file) or _is_protected(file.parent)


def inode(file: Path) -> int | None:
    """No other file can have it while this one is open."""
    try:
        return file.stat().st_ino
    except OSError:
        return None


def create(file: Path) -> None:
    """SQLite's own files are never writable by their group, whatever the umask. Its log copies this one's mode."""
    with suppress(OSError):
        file.touch(exist_ok=False)
        share(file)


def take_over_log(file: Path) -> None:
    """Replaces a log that another user left, and that this one may not write. Busy, if the database is in use."""
    wal, index = _log_files(file)
    if not (_is_protected(wal) or _is_protected(index)):
        return
    with closing(sqlite3.connect(file, timeout=0)) as alone:
        alone.execute("PRAGMA locking_mode = EXCLUSIVE")  # It then needs no index, and keeps everyone else out.
        alone.execute("PRAGMA schema_version")
        if _is_protected(wal):
            with wal.open("rb") as theirs, (own := wal.with_name(f"{UNFINISHED}log")).open("wb") as copy:
                shutil.copymode(file, own)
                shutil.copyfileobj(theirs, copy)
                copy.flush()
                os.fsync(copy.fileno())
            own.replace(wal)
        index.unlink(missing_ok=True)


def _copy_owner(file: Path, companion: Path) -> None:
    """Only root can give a file away. Anyone else can give it another of their groups."""
    if sys.platform != "win32":
        with suppress(OSError):
            status = file.stat()
            os.chown(companion, -1 if os.geteuid() else status.st_uid, status.st_gid, follow_symlinks=False)


def share_log(file: Path) -> None:
    """SQLite gives the log its maker's own group, unless the folder is set-group-ID."""
    for path in _log_files(file):
        _copy_owner(file, path)


def jobs_lock(file: Path) -> Path:
    """An empty database, whose lock works alike on every system. Whoever may write `file` must be able to write it."""
    create(lock := Path(f"{file}-jobs"))
    if not lock.is_symlink():
        _copy_owner(file, lock)
        with suppress(OSError):
            shutil.copymode(file, lock)
    return lock


def _version(path: Path) -> tuple[int, int, int]:
    """An empty log counts as none. Each reader makes one, and for a moment only its maker may open it."""
    with suppress(FileNotFoundError):
        if (status := path.stat()).st_size:
            return status.st_mtime_ns, status.st_size, status.st_ino
    return _ABSENT


def _header(wal: Path) -> bytes:
    if _version(wal) != _ABSENT:
        with suppress(FileNotFoundError), wal.open("rb") as file:
            return file.read(_WAL_HEADER_BYTES)
    return b""


def _copy_file(path: Path, folder: Path) -> None:
    try:
        shutil.copyfile(path, folder / path.name)
    except FileNotFoundError:
        pass
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        problem = "A read-only book is read through a copy, and your temporary folder has no room for one."
        remedy = for_operator(f"Make room in {folder.parent}, or name another folder in TMPDIR.")
        raise Unavailable(problem, code="cannot_write", remedy=remedy) from error


def _digest(path: Path) -> bytes:
    with suppress(FileNotFoundError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()
    return b""


class Copy:
    """A private copy of a database and its log, which is deleted with this object.

    Read in place, a read-only database either gets a log that its owner cannot write, or must be declared unchanging,
    which ignores its log and any writer. The copy needs no lock: a log only grows until its header changes, so the copy
    is of one moment if that header and the database's own file stayed the same meanwhile.
    """

    def __init__(self, source: Path) -> None:
        folder = Path(tempfile.mkdtemp(prefix="reconcile-copy-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.file, self._sources = folder / source.name, (source, wal := _log_files(source)[0])
        self._versions, header = {path: _version(path) for path in self._sources}, _header(wal)
        recent = [path for path in self._sources if self._is_recent(path)]
        for path in self._sources:
            if self._versions[path] != _ABSENT:
                _copy_file(path, folder)
        self._digests = {path: _digest(folder / path.name) for path in recent}
        self.is_whole = self._is_same(source) and _header(wal) == header

    def _is_recent(self, path: Path) -> bool:
        """A file's time shows a second change only if the clock has ticked since the first."""
        return abs(time.time() - self._versions[path][0] / 1e9) < _COARSEST_CLOCK_SECONDS

    def _is_same(self, path: Path) -> bool:
        if (digest := self._digests.get(path)) is not None:
            is_recent = self._is_recent(path)
            if _digest(path) != digest:
                return False
            if not is_recent:
                self._digests.pop(path, None)
        return _version(path) == self._versions[path]

    @property
    def is_current(self) -> bool:
        return all(map(self._is_same, self._sources))
