"""Writes a set of files to a folder, all of them or none, and reads a package's manifest back."""

import hashlib
import json
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from sqlalchemy import Connection

from reconcile.errors import UNFINISHED, Refused, Remedy, Unavailable, file_trouble
from reconcile.operations.book.book import Book
from reconcile.reports.filing.contents import MANIFEST
from reconcile.settings.book_toml import FILE_NAME
from reconcile.sharing import is_shared, make_folder

EARLIER = "earlier"

_AGAIN = "run the same command again"


def manifest_in(folder: Path) -> dict[str, Any]:
    """Returns the manifest of a package of ours, or else nothing."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return {}
    ours = isinstance(manifest, dict) and manifest.get("product") == "reconcile"
    return manifest if ours and isinstance(manifest.get("outputs"), dict) else {}


def has_hash(path: Path, sha256: str) -> bool:
    """Raises OSError if the file is there and cannot be read, since a locked file is not a changed one."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == sha256


def matching_files(folder: Path) -> dict[str, bytes]:
    """Returns a package's manifest, and those of its files that still match it."""
    if not (outputs := manifest_in(folder).get("outputs")):
        return {}
    own = (path for path in sorted(folder.iterdir()) if path.name in outputs and has_hash(path, outputs[path.name]))
    return {path.name: path.read_bytes() for path in (*own, folder / MANIFEST)}


def intact_files(folder: Path) -> dict[str, bytes] | None:
    """Returns a package's files, unless one is missing or no longer matches its manifest."""
    files = matching_files(folder)
    return files if files and manifest_in(folder)["outputs"].keys() <= files.keys() else None


def keep_earlier(folder: Path, names: Iterable[str]) -> Path:
    """Copies files that are about to be replaced to a subfolder, and returns it. Trying again makes no second copy."""
    files = {name: (folder / name).read_bytes() for name in names}

    def is_free_or_the_same(path: Path) -> bool:
        return not path.exists() or all(
            has_hash(path / name, hashlib.sha256(files[name]).hexdigest()) for name in files
        )

    kept = next(filter(is_free_or_the_same, (folder / f"{EARLIER}-{number}" for number in count(1))))
    if not kept.exists():
        write_all(kept, files)
    return kept


def write_package(folder: Path, files: Mapping[str, bytes]) -> None:
    """Writes a package to a folder that the user names. Raises OSError.

    Another package that is there may have been sent, so unless it is an untouched draft, it moves to a subfolder.
    """
    manifest, intact = manifest_in(folder), intact_files(folder)
    ours = [path for path in folder.iterdir() if path.name in (MANIFEST, *manifest["outputs"])] if manifest else []
    if theirs := [name for name in files if folder / name not in ours and (folder / name).exists()]:
        problem = f"{folder} already holds {', '.join(theirs)}, which would be overwritten. Choose another folder."
        raise Refused(problem, code="would_overwrite")
    if intact == files:
        return
    if ours and not (intact and manifest.get("status") == "draft"):
        keep_earlier(folder, [path.name for path in ours])
    write_all(folder, files, removing=[path.name for path in ours])


def portable_name(name: str) -> str:
    """A user's name for a file, as Windows can write it."""
    return re.sub(r'[\x00-\x1f\x7f<>:"/\\|?*]', "_", name).strip(". ") or "file"


def write_file(path: Path, content: bytes) -> list[str]:
    """Writes a file that the user names, and returns notices. An earlier one may have been sent, so it is kept."""
    notices = []
    with writing_to(path.parent, path.name):
        if path.is_file() and (earlier := path.read_bytes()) != content:
            names = (path.parent / EARLIER / f"{path.stem}-{number}{path.suffix}" for number in count(1))
            kept = next(name for name in names if not name.exists() or name.read_bytes() == earlier)
            write_all(kept.parent, {kept.name: earlier})
            notices.append(f"The earlier {path.name} is kept as {kept}")
        write_all(path.parent, {path.name: content})
    return notices


def _swap(new: Path, old: Path, folder: Path, names: Iterable[str], removing: Iterable[str]) -> None:
    """Windows refuses to move a file that is open in Excel, so all old files move out before any new one moves in.

    The manifest is the first to go and the last to come: a folder that has one is whole.
    """
    coming = sorted(names, key=lambda name: name == MANIFEST)
    going = sorted({*coming, *removing}, key=lambda name: (name != MANIFEST, name))
    moves = [(folder / name, old / name) for name in going if (folder / name).is_file()]
    moves += [(new / name, folder / name) for name in coming]
    done = []
    try:
        for source, target in moves:
            source.rename(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            with suppress(OSError):
                target.rename(source)
        raise


@contextmanager
def staging_in(folder: Path, label: str = "") -> Iterator[Path]:
    """A scratch folder whose files take `folder`'s permissions.

    On Windows, those of `tempfile` stay private to one user even after they are moved. Outside a book the umask
    decides, since the group that shares a folder there may be any other.
    """
    staging = folder / f"{UNFINISHED}{label}{uuid.uuid4().hex[:12]}"
    if any((above / FILE_NAME).exists() for above in staging.resolve().parents):
        make_folder(staging)
    else:
        staging.mkdir(parents=True)
    try:
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def writers_only(folder: Path) -> int:
    """The mode of a private subfolder: for its owner, and for the group if that shares the work in `folder`."""
    return 0o770 if is_shared(folder) else 0o700


def write_all(folder: Path, files: Mapping[str, bytes], removing: Iterable[str] = ()) -> None:
    """Writes all of the files, or raises OSError and leaves the folder as it was. Other files are left alone."""
    exists = folder.exists()
    with staging_in(folder if exists else folder.parent) as staging:
        new, old = staging / "new", staging / "old"
        new.mkdir()
        old.mkdir()
        for name, content in files.items():
            with (new / name).open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        if exists:
            _swap(new, old, folder, files, removing)
        else:
            new.rename(folder)


@contextmanager
def writing_to(folder: Path, what: str, again: str = _AGAIN) -> Iterator[None]:
    """Words a failure to write. `again` tells a user of the command line how to repeat the step."""
    try:
        yield
    except OSError as error:
        remedy = Remedy(f"Then {again}.", "Then try again.", "Then try again.")
        problem = f"{what} could not be written to {folder}. {file_trouble(error)}"
        raise Unavailable(problem, code="cannot_write", remedy=remedy) from error


@contextmanager
def writing_files(book: Book, what: str, folder: Path, again: str = _AGAIN) -> Iterator[Connection]:
    """Holds the book's lock while files are written to a folder, and words any failure to write them.

    Only the holder of the lock writes in the book's own folders, so what a killed process left there is cleared first.
    A read-only book's files can still be written elsewhere.
    """
    is_elsewhere = not folder.resolve().is_relative_to(book.folder.resolve())
    commit = not (is_elsewhere and book.database.is_read_only())
    with book.database.writing(commit) as connection, writing_to(folder, what, again):
        for own in (folder, folder.parent):
            if book.folder.resolve() in own.resolve().parents:
                for staging in own.glob(f"{UNFINISHED}*"):
                    shutil.rmtree(staging, ignore_errors=True)
        yield connection
