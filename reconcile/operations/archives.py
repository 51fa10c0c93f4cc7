"""A backup's format: a ZIP of the book's folder, its ledger as an SQLite file, and a list of their hashes."""

import hashlib
import json
import os
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import IO

from sqlalchemy import Connection

from db import bulk, schema
from reconcile.errors import UNFINISHED, Invalid, Refused
from reconcile.operations.book.backup_record import BACKUPS
from reconcile.operations.book.book import ID_FILE, SQLITE_FILE, book_id
from reconcile.operations.folders import staging_in, writing_to

FORMAT = 1
CONTENTS = "reconcile-backup.json"


def backup_path(folder: Path, label: str = "backup", suffix: str = ".zip", within: Path | None = None) -> Path:
    stem, within = f"{label}-{datetime.now(UTC):%Y-%m-%d-%H%M%S}", within or folder / BACKUPS
    paths = (within / (f"{stem}-{n}{suffix}" if n > 1 else f"{stem}{suffix}") for n in count(1))
    return next(path for path in paths if not path.exists())


def _is_backup(path: Path) -> bool:
    if path.suffix.lower() != ".zip":
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return CONTENTS in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False


def _files(folder: Path, left_out: tuple[str, ...] = ()) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")) or path.name in left_out:
            continue
        if path.is_dir():
            yield from _files(path)
        elif path.is_file() and not _is_backup(path):
            yield path


def book_files(folder: Path) -> dict[str, Path]:
    """What a backup holds besides the ledger, by its name there."""
    ledger = (SQLITE_FILE + ending for ending in ("", "-wal", "-shm", "-journal", "-jobs", "-served"))
    return {
        file.relative_to(folder).as_posix().encode(errors="backslashreplace").decode().replace("\\", "%"): file
        for file in _files(folder, (*ledger, ID_FILE, BACKUPS, CONTENTS))
    }


def _sync(file: IO[bytes]) -> None:
    file.flush()
    os.fsync(file.fileno())


def _copy(source: IO[bytes], target: IO[bytes]) -> str:
    """Returns the SHA-256 of what was copied."""
    digest = hashlib.sha256()
    while chunk := source.read(1 << 20):
        digest.update(chunk)
        target.write(chunk)
    return digest.hexdigest()


def copy_book(folder: Path, connection: Connection, scratch: Path) -> dict[str, Path]:
    """Copies what `pack` needs. Copying is far quicker than packing, and only it needs the book's locks."""
    bulk.snapshot(connection, ledger := scratch / SQLITE_FILE)
    copies = {SQLITE_FILE: ledger}
    for number, (name, path) in enumerate(book_files(folder).items()):
        copies[name] = shutil.copyfile(path, scratch / str(number))
        os.utime(copies[name], ns=(path.stat().st_mtime_ns,) * 2)
    return copies


def pack(files: dict[str, Path], target: Path) -> None:
    """A target that exists keeps its permissions."""
    listed = {}
    with target.open("wb") as file:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, path in files.items():
                with path.open("rb") as source, archive.open(name, "w", force_zip64=True) as member:
                    listed[name] = {"sha256": _copy(source, member), "modified_ns": path.stat().st_mtime_ns}
            archive.writestr(CONTENTS, json.dumps({"format": FORMAT, "files": listed}, indent=1))
        _sync(file)


def write_archive(folder: Path, connection: Connection, path: Path) -> None:
    """Writes a backup. Hold both of the book's locks, so that the ledger, packages and inbox are of one moment."""
    if path.exists():
        raise Refused(f"{path} already exists. Choose another name for the backup.", code="would_overwrite")
    with writing_to(path.parent, "The backup"):
        files, label = book_files(folder), f"backup-{(book_id(connection) or 'book')[:8]}-"
        for left in path.parent.glob(f"{UNFINISHED}{label}*"):  # By a backup of this book that was killed.
            shutil.rmtree(left, ignore_errors=True)
        with staging_in(path.parent, label) as staging:
            bulk.snapshot(connection, copy := staging / SQLITE_FILE)
            pack({SQLITE_FILE: copy, **files}, packed := staging / "packed")
            packed.rename(path)


def unpack(path: Path, folder: Path) -> None:
    """Unpacks a backup into an empty folder, checking every file against its hash."""
    try:
        with zipfile.ZipFile(path) as archive:
            contents = json.loads(archive.read(CONTENTS))
            if contents["format"] > FORMAT:
                raise Refused(schema.NEWER_RELEASE, code="newer_release")
            for name in dict.fromkeys([SQLITE_FILE, *contents["files"]]):
                listed, target = contents["files"][name], (folder / name).resolve()
                if folder.resolve() not in target.parents:
                    raise ValueError(f"{name} lies outside the book")
                target.parent.mkdir(parents=True, exist_ok=True)
                with archive.open(name) as member, target.open("xb") as file:
                    if _copy(member, file) != listed["sha256"]:
                        raise ValueError(f"{name} has been altered")
                    _sync(file)
                os.utime(target, ns=(listed["modified_ns"],) * 2)  # The inbox takes its files oldest first.
    except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, RuntimeError, TypeError, ValueError) as error:
        problem = f"{path} is damaged, or is not a backup of a book ({error}). Nothing was restored."
        raise Invalid(problem, code="not_a_backup") from error
