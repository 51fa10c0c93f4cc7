"""The inbox's folders, and the record that is kept beside each rejected file.

A file only ever moves by being renamed, so at every moment it is in exactly one folder.
"""

import hashlib
import os
import re
import stat
import time
import uuid
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from itertools import count
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel
from sqlalchemy import Connection

from db import chain, sources
from reconcile.accounting.checklist import closing_day
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.errors import Advice, NotFound, Notice, Refused, Remedy, file_trouble
from reconcile.operations.book.book import INBOX, Book
from reconcile.operations.book.state import closes_in_effect
from reconcile.operations.closing import attachments
from reconcile.operations.job_log import JobResult, record_in, wordings
from reconcile.reading.inputs import ReadOptions
from reconcile.reading.limits import FILE_BYTES
from reconcile.sharing import make_folder

JOB = "inbox"
IMPORTING, ARCHIVE, REJECTED, SET_ASIDE = "importing", "archive", "rejected", "set-aside"
REASON, RECORD = ".reason.txt", ".reason.json"
"""Added to a rejected file's name: the reason for people to read, and the `Rejection` for the scheduler."""
LONGEST_REASON = 20_000

_CRASHES = ".crashes"
_NOT_INPUT = ("thumbs.db", "desktop.ini")
_UNFINISHED = (".tmp", ".part", ".partial", ".filepart", ".crdownload")


class Rejection(BaseModel, defer_build=True):
    """Stored under these keys, so none is ever renamed."""

    name: str
    """As it came. In the rejected folder it may have a number added."""
    day: date
    after_entry: int
    name_imported_since: bool = False
    """The audit trail cannot always tell, since it does not name a file that brought no new row."""
    browser_reason: str | None = None

    def write(self, file: Path) -> None:
        unfinished = Path(f"{file}.tmp")
        unfinished.write_text(self.model_dump_json(indent=1), encoding="utf-8")
        unfinished.replace(f"{file}{RECORD}")


def _released_rejection(file: Path) -> Rejection | None:
    """Reads a rejection from before 0.2.0, which was recorded only in the words of its reason."""
    heading, *rest = Path(f"{file}{REASON}").read_text(encoding="utf-8-sig").splitlines()
    if not (found := re.fullmatch(r"(.+) was rejected on ([\d-]+), after entry (\d+) of the ledger\.", heading)):
        return None
    since = "A file of the same name has since been imported." in rest
    return Rejection(
        name=found[1], day=date.fromisoformat(found[2]), after_entry=int(found[3]), name_imported_since=since
    )


def rejection_of(file: Path) -> Rejection | None:
    """Returns the record of a rejected file, or None if that is gone or unreadable."""
    try:
        record = Path(f"{file}{RECORD}")
        return Rejection.model_validate_json(record.read_bytes()) if record.exists() else _released_rejection(file)
    except (OSError, ValueError):
        return None


def _printable(path: Path) -> str:
    """Returns a file's name as an import spells it."""
    return path.name.encode(errors="replace").decode()


@dataclass(frozen=True)
class Claim:
    """A file that has left the inbox for a folder of its own, where no later file of its name can replace it."""

    path: Path

    @property
    def id(self) -> str:
        return self.path.parent.name

    @property
    def name(self) -> str:
        return _printable(self.path)

    @property
    def crashes(self) -> int:
        """How often the process has died while it was importing this file."""
        return len(list(self.path.parent.glob(f"{_CRASHES}-*")))


@contextmanager
def counting_crashes(claims: Sequence[Claim]) -> Iterator[None]:
    """Leaves a mark beside each file, which stays only if the process dies before it can take the mark away."""
    marks = [claim.path.with_name(f"{_CRASHES}-{claim.crashes + 1}") for claim in claims]
    try:
        for mark in marks:
            mark.touch()
        yield
    finally:
        for mark in marks:
            mark.unlink(missing_ok=True)


def _is_input(path: Path) -> bool:
    name = path.name.lower()
    return not (name.startswith(("~$", ".")) or name.endswith((*_UNFINISHED, REASON, RECORD)) or name in _NOT_INPUT)


def _free_name(folder: Path, file: Path) -> Path:
    stem = file.stem.encode(errors="replace")[:200].decode(errors="ignore")
    stems = (f"{stem} ({number})" if number > 1 else stem for number in count(1))
    paths = (folder / f"{numbered}{file.suffix[:20]}" for numbered in stems)
    return next(path for path in paths if not path.exists())


class InboxFolders:
    def __init__(self, book: Book) -> None:
        self.inbox = book.folder / INBOX

    def waiting(self) -> list[Path]:
        """Lists all that the scheduler has yet to take."""
        ours = (IMPORTING, ARCHIVE, REJECTED)
        return sorted(path for path in self.inbox.glob("*") if _is_input(path) and path.name.lower() not in ours)

    def _contents(self) -> list[Path]:
        make_folder(self.inbox)
        return self.waiting()

    def not_files(self) -> list[Path]:
        """Lists the folders, links and the like."""
        return [path for path in self._contents() if path.is_symlink() or (not path.is_file() and path.exists())]

    def _states(self) -> dict[Path, tuple[int, int]]:
        """Returns when each file was last written, and its size."""
        states = {}
        for path in self._contents():
            with suppress(FileNotFoundError):
                if stat.S_ISREG((status := path.lstat()).st_mode):
                    states[path] = status.st_mtime_ns, status.st_size
        return states

    def survey(self, seconds: float) -> tuple[list[Path], list[Path]]:
        """Returns the files that stay the same for this long, oldest first, and those that are still being written."""
        if not (before := self._states()):
            return [], []
        time.sleep(seconds)
        after = self._states()
        settled = sorted((path for path in after if after[path] == before.get(path)), key=lambda path: after[path][0])
        return settled, [path for path in after if path not in settled]

    def claim(self, path: Path) -> bool:
        """Takes a file for importing. False if Windows refuses to move it, because another program has it open."""
        folder = self.inbox / IMPORTING / uuid.uuid4().hex
        folder.mkdir(parents=True)
        try:
            path.rename(folder / path.name)
        except (PermissionError, FileNotFoundError):
            return False
        return True

    def claims(self) -> list[Claim]:
        """Lists the claimed files, oldest first, with any that an interrupted pass left."""
        paths = filter(_is_input, (self.inbox / IMPORTING).glob("*/*"))
        return [Claim(path) for path in sorted(paths, key=lambda path: (path.stat().st_mtime_ns, path.name))]

    def put_back(self, claim: Claim) -> bool:
        """Returns a file to the inbox. False if that has another file of its name by now."""
        if (target := self.inbox / claim.path.name).exists():
            return False
        claim.path.rename(target)
        return True

    def archive(self, claim: Claim, day: date) -> None:
        for file in self.rejected():
            if (rejection := rejection_of(file)) and rejection.name == claim.name and not rejection.name_imported_since:
                rejection.model_copy(update={"name_imported_since": True}).write(file)
        (folder := self.inbox / ARCHIVE / day.isoformat()).mkdir(parents=True, exist_ok=True)
        claim.path.rename(_free_name(folder, claim.path))

    def reject(self, claim: Claim, reason: Sequence[Notice], day: date, after_entry: int) -> None:
        (folder := self.inbox / REJECTED).mkdir(exist_ok=True)
        target = _free_name(folder, claim.path)
        text, browser_text = wordings([f"{claim.name} was rejected on {day}.", *reason])
        Path(f"{target}{REASON}").write_text(f"{text}\n", encoding="utf-8")
        Rejection(name=claim.name, day=day, after_entry=after_entry, browser_reason=browser_text).write(target)
        claim.path.rename(target)

    def rejected(self) -> Iterator[Path]:
        return filter(_is_input, sorted((self.inbox / REJECTED).glob("*")))

    def tidy(self) -> None:
        for folder in (*(self.inbox / IMPORTING).glob("*"), self.inbox / IMPORTING):
            with suppress(OSError):
                if not any(map(_is_input, folder.iterdir())):
                    for mark in folder.glob(f"{_CRASHES}-*"):
                        mark.unlink()
                folder.rmdir()


def _rows_by_month(book: Book, content: bytes) -> Counter[str]:
    from reconcile.operations.importing.file_types import FILE_TYPES
    from reconcile.reading.files import read_file  # Loads pandas, which `status` seldom needs.

    settings, layouts = book.settings_and_layouts()
    file = read_file("", content, FILE_TYPES, settings, ReadOptions(), layouts)
    months = Counter(record.values["month"] for record in file.records if "month" in record.values)
    for heading, lines in file.postings.items():
        months[heading.month] += len(lines)
    return months


def _is_corrected(book: Book, connection: Connection, file: Path, rejection: Rejection) -> bool:
    """Whether the file itself was imported later, or a later file of its name covers its months.

    The name alone is not enough, since a system may give every month's export the same one.
    """
    since = (entry for entry in chain.entries(connection, "import") if entry.id > rejection.after_entry)
    imported = [source for entry in since for source in sources.of_entry(entry) if source.type != attachments.TYPE]
    later = [source.sha256 for source in imported if source.name == rejection.name]
    if not later and (rejection.name_imported_since or not imported):
        return rejection.name_imported_since
    try:
        with file.open("rb") as opened:
            content = opened.read(FILE_BYTES + 1)
    except OSError:
        return False
    if hashlib.sha256(content).hexdigest() in {source.sha256 for source in imported}:
        return True
    if not later:
        return False
    rows = _rows_by_month(book, content)
    months = {month for sha256 in later for month in _rows_by_month(book, sources.kept_file(connection, sha256) or b"")}
    return 2 * sum(rows[month] for month in months) >= rows.total()


def rejected_for_next_close(book: Book, group: DeferralGroup) -> list[str]:
    """Names the rejected files that may belong to the next close, and have not been corrected."""

    def is_outstanding(file: Path) -> bool:
        if (rejection := rejection_of(file)) is None:
            return True
        # A pass that catches up makes the previous close after it has rejected a file that may belong to this one.
        was_due = rejection.day >= closing_day(group.settings, group.next_cycle)
        with book.database.reading() as connection:
            closes = closes_in_effect(connection, group.settings.declared_charge)
            may_belong = was_due or not closes or rejection.after_entry >= closes[-1].entry.id
            return may_belong and not _is_corrected(book, connection, file, rejection)

    return [file.name for file in InboxFolders(book).rejected() if is_outstanding(file)]


class InboxHolds(NamedTuple):
    """The names of the files that keep the scheduler from making a close."""

    rejected: Sequence[str] = ()
    waiting: Sequence[str] = ()

    @property
    def warnings(self) -> list[str]:
        """For a person who is about to make the close."""
        found = [f"The inbox rejected {', '.join(self.rejected)}."] if self.rejected else []
        found += [f"Still in the inbox, and not imported: {', '.join(self.waiting)}."] if self.waiting else []
        return [f"{what} The next close may be missing rows." for what in found]


def waiting_files(book: Book) -> tuple[str, ...]:
    return tuple(map(_printable, InboxFolders(book).waiting()))


def inbox_holds(book: Book, group: DeferralGroup) -> InboxHolds:
    return InboxHolds(rejected_for_next_close(book, group), waiting_files(book))


def inbox_state(book: Book) -> Hashable:
    """A cache key for all that `inbox_holds` and `RejectedFile.is_corrected` read outside the book."""
    rejected = tuple((file.id, repr(rejection_of(file.path))) for file in rejected_files(book))
    return rejected, waiting_files(book)


@dataclass(frozen=True)
class RejectedFile:
    """A rejected file as the browser shows it, to a person who cannot reach the inbox's folders."""

    id: str
    """Differs for another file that is later rejected under the same name."""
    path: Path

    @property
    def name(self) -> str:
        return _printable(self.path)

    def is_corrected(self, book: Book) -> bool:
        """Whether the book has since imported it, or a corrected file. While book.toml has an error, it cannot tell."""
        if rejection := rejection_of(self.path):
            with suppress(Refused), book.database.reading() as connection:
                return _is_corrected(book, connection, self.path, rejection)
        return False

    def reason(self) -> str | None:
        text = rejection.browser_reason if (rejection := rejection_of(self.path)) else None
        with suppress(OSError), Path(f"{self.path}{REASON}").open(encoding="utf-8-sig", errors="replace") as file:
            text = text or file.read(LONGEST_REASON + 1).strip()
        return f"{text[:LONGEST_REASON]}..." if text and len(text) > LONGEST_REASON else text


def rejected_files(book: Book) -> list[RejectedFile]:
    files = []
    for path in InboxFolders(book).rejected():
        with suppress(FileNotFoundError):
            status = path.lstat()
            identity = os.fsencode(f"{path.name} {status.st_mtime_ns} {status.st_size}")
            files.append(RejectedFile(hashlib.sha256(identity).hexdigest()[:16], path))
    return files


def rejected_file(book: Book, id: str) -> RejectedFile:
    for file in rejected_files(book):
        if file.id == id:
            return file
    raise NotFound("That file is no longer among the rejected files.", code="no_such_rejected_file")


def set_aside(book: Book, file: RejectedFile, day: date) -> bool:
    """Archives a rejected file, so that it holds no close, and records who did. Returns whether it was corrected."""
    is_corrected = file.is_corrected(book)
    with book.database.jobs_turn(), book.database.writing() as connection:
        path, root = rejected_file(book, file.id).path, book.folder / INBOX / ARCHIVE / SET_ASIDE
        try:
            folder = next(free for number in count(1) if not (free := root / f"{day}-{number}").exists())
            folder.mkdir(parents=True)
            path.rename(folder / path.name)
        except OSError as error:
            problem = f"The file could not be moved. {file_trouble(error)} Then try again."
            raise Refused(problem, code="file_not_moved") from error
        for suffix in (REASON, RECORD):
            with suppress(OSError):
                Path(f"{path}{suffix}").rename(folder / f"{path.name}{suffix}")
        where = folder.relative_to(book.folder).as_posix()
        if is_corrected:
            what = f"cleared the rejected copy of {file.name}, which had since been corrected and imported"
        else:
            what = f"set aside {file.name}, which had been rejected. This copy was not imported"
        did = Advice(f"{book.actor.name} {what}.", Remedy(f"The rejected copy is in {where}.", ""))
        result = JobResult(JOB, "done", *wordings([did]), topic="cleared corrected" if is_corrected else "set aside")
        record_in(connection, result, day, book.stamp().at)
    return is_corrected
