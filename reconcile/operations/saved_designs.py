"""Saves, removes and restores the input files of a book's rate designs. It does not read what they say.

They are kept in a folder of the book. The audit trail records each change with a copy of the file, and `verify`
compares the folder with it.
"""

import hashlib
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from urllib.parse import unquote

from sqlalchemy import Connection

from db import chain
from db.writer import EntryWriter
from reconcile.errors import NotFound, Refused
from reconcile.operations.book.book import Book
from reconcile.operations.folders import write_all, writing_to
from reconcile.sharing import make_folder

FOLDER = "rate-designs"
REMOVED = "removed"
SOURCE_TYPE = "rate_design"
SAMPLE = "sample:"
"""Begins the name of each sample."""
LONGEST_NAME = 60

_ENDINGS = (".toml", ".xlsx")
_LONGEST_STEM_BYTES = 200
_UNSAFE = re.compile(r'[%/\\:*?"<>|]|^[.~]|^(?=(?:con|prn|aux|nul|com[0-9]|lpt[0-9]) *(?:\.|$)).', re.IGNORECASE)
"""Characters that a file system would misread or a backup would skip. They are percent-encoded in a file's name."""


class DesignBody(chain.Body):
    """Its one file is the design's inputs."""

    entry_type = "design"
    action: str
    """saved, replaced, removed or restored."""
    name: str
    filed: bool | None = None
    """Whether its tariff sheets were filed, if someone said."""


@dataclass(frozen=True)
class SavedDesign:
    name: str
    title: str
    path: Path
    modified_ns: int

    @property
    def is_sample(self) -> bool:
        return self.name.startswith(SAMPLE)

    @property
    def saved_at(self) -> str:
        return datetime.fromtimestamp(self.modified_ns // 10**9, UTC).isoformat()


def designs_in(folder: Path) -> dict[str, SavedDesign]:
    """List a folder's designs by name. A design is only ever looked up here, so no name can lead out of the folder."""
    found: dict[str, SavedDesign] = {}
    for path in sorted(folder.glob("*"), key=lambda path: path.name.casefold()):
        if path.suffix.lower() in _ENDINGS and not path.name.startswith((".", "~$")) and path.is_file():
            name = unquote(path.stem.encode(errors="replace").decode())
            if name in found:
                name += path.suffix
            with suppress(FileNotFoundError):  # Someone has just removed it.
                found[name] = SavedDesign(name, name, path, path.stat().st_mtime_ns)
    return found


def saved_designs(book: Book) -> dict[str, SavedDesign]:
    return designs_in(book.folder / FOLDER)


def removed_designs(book: Book) -> dict[str, SavedDesign]:
    return designs_in(book.folder / FOLDER / REMOVED)


def _stem(name: str) -> str:
    return _UNSAFE.sub(lambda found: f"%{ord(found[0]):02X}", name)


def design_name(typed: str) -> str:
    """Tidy a typed name, or raise ValueError with what is wrong."""
    name = " ".join(unicodedata.normalize("NFC", typed).split())
    if not name:
        raise ValueError("give the design a name")
    if not name.isprintable():
        raise ValueError("the name has a character that cannot be shown. Type it again")
    if len(name) > LONGEST_NAME or len(_stem(name).encode()) > _LONGEST_STEM_BYTES:
        raise ValueError(f"the name is too long. Use at most {LONGEST_NAME} letters")
    if name.casefold().startswith(SAMPLE):
        raise ValueError(f"only a sample's name begins with {SAMPLE} Choose another")
    return name


@contextmanager
def _changing(book: Book, name: str) -> Iterator[tuple[Path, Connection]]:
    """Hold the writers' lock, so that two people cannot take one name and a backup never sees half a change."""
    with book.transaction() as connection, writing_to(book.folder / FOLDER, name, "try again"):
        yield book.folder / FOLDER, connection


def _record(book: Book, connection: Connection, body: DesignBody, suffix: str, content: bytes) -> None:
    writer = EntryWriter(connection)
    writer.add_source(_stem(body.name) + suffix, SOURCE_TYPE, content)
    writer.append(book.stamp(), body)


def _was_filed(connection: Connection, content: bytes) -> bool | None:
    """Find what was said of a file's sheets when it was last saved."""
    digest, filed = hashlib.sha256(content).hexdigest(), None
    for entry in chain.entries(connection, "design"):
        if (body := entry.read(DesignBody)).action != REMOVED and entry.content["sources"][0]["sha256"] == digest:
            filed = body.filed
    return filed


def _recorded(connection: Connection) -> dict[str, chain.Entry]:
    """Find the entry that put each design in the folder, by its name in lower case."""
    latest = {entry.read(DesignBody).name.casefold(): entry for entry in chain.entries(connection, "design")}
    return {name: entry for name, entry in latest.items() if entry.read(DesignBody).action != REMOVED}


def _is_as_recorded(saved: SavedDesign, entry: chain.Entry) -> bool:
    try:
        with saved.path.open("rb") as file:
            return bool(hashlib.file_digest(file, "sha256").hexdigest() == entry.content["sources"][0]["sha256"])
    except OSError:
        return False


def design_records(book: Book) -> dict[str, tuple[chain.Entry, bool]]:
    """Give each recorded design's entry in the audit trail, and whether its file still matches that entry."""
    with book.database.reading() as connection:
        recorded = _recorded(connection)
    return {
        name: (entry, _is_as_recorded(saved, entry))
        for name, saved in saved_designs(book).items()
        if (entry := recorded.get(name.casefold()))
    }


def design_findings(book: Book, connection: Connection) -> Iterator[str]:
    """Report saved designs that are missing or altered. A file that was only copied into the folder is ignored."""
    present = {name.casefold(): saved for name, saved in saved_designs(book).items()}
    for name, entry in _recorded(connection).items():
        about = f"The rate design {entry.read(DesignBody).name}, which {entry.actor} saved in entry {entry.id},"
        if name not in present:
            yield f"{about} is missing from {FOLDER}. That entry has a copy: upload it again."
        elif not _is_as_recorded(present[name], entry):
            yield f"{about} has been altered. Upload that entry's copy, or the altered file, to replace it."


def _move(design: SavedDesign, folder: Path) -> str:
    """Move a design's file and return its new name, which is numbered if the old one is taken there."""
    taken = {name.casefold() for name in designs_in(folder)}
    names = (f"{design.name} ({number})" if number > 1 else design.name for number in count(1))
    name = next(name for name in names if name.casefold() not in taken)
    make_folder(folder)
    design.path.rename(folder / (_stem(name) + design.path.suffix))
    return name


def store_design(book: Book, name: str, content: bytes, replace: bool = False, filed: bool | None = None) -> bool:
    """Keep a file unchanged under a name from `design_name`, and return whether it replaced another.

    The replaced design is kept among the removed ones.
    """
    suffix = ".xlsx" if content.startswith(b"PK") else ".toml"
    with _changing(book, name) as (folder, connection):
        same = [saved for saved in saved_designs(book).values() if saved.name.casefold() == name.casefold()]
        if same and not replace:
            raise Refused(
                f"There is already a design named {same[0].name}. Give another name, or choose to replace it.",
                code="design_name_taken",
                field="name",
            )
        body = DesignBody(action="replaced" if same else "saved", name=name, filed=filed)
        _record(book, connection, body, suffix, content)
        set_aside = [_move(saved, folder / REMOVED) for saved in same]
        try:
            write_all(folder, {_stem(name) + suffix: content})
        except OSError:
            for old in set_aside:
                _move(removed_designs(book)[old], folder)
            raise
    return bool(same)


def remove_design(book: Book, name: str) -> None:
    with _changing(book, name) as (folder, connection):
        if not (saved := saved_designs(book).get(name)):
            raise NotFound("There is no such saved design. Someone may have just removed it.", code="no_such_design")
        _record(book, connection, DesignBody(action=REMOVED, name=name), saved.path.suffix, saved.path.read_bytes())
        _move(saved, folder / REMOVED)


def restore_design(book: Book, name: str) -> str:
    """Bring back a removed design, and return the name that it now has."""
    with _changing(book, name) as (folder, connection):
        if not (removed := removed_designs(book).get(name)):
            raise NotFound("There is no such removed design. Someone may have just restored it.", code="no_such_design")
        content, name = removed.path.read_bytes(), _move(removed, folder)
        body = DesignBody(action="restored", name=name, filed=_was_filed(connection, content))
        _record(book, connection, body, removed.path.suffix, content)
        return name
