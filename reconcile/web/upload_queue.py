"""A site's uploads: their files, in folders that only the book's writers can read, and their queue for the worker.

A folder also has a note of whose it is and what they chose, from which the next server takes it up. One worker is
enough, since writers take turns anyway.
"""

import json
import logging
import os
import secrets
import shutil
import threading
import time
import unicodedata
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

from reconcile.errors import Invalid, Refused, Unavailable
from reconcile.operations.accounts.accounts import list_accounts
from reconcile.operations.folders import writers_only
from reconcile.operations.importing.importing import Imported, ImportOptions
from reconcile.operations.importing.mapping import Trial
from reconcile.operations.workers import Worker, WorkerLost
from reconcile.people import Actor
from reconcile.reading import limits
from reconcile.reading.inputs import TOO_LARGE, InputFile, ReadOptions
from reconcile.reading.limits import MEGABYTE
from reconcile.sharing import make_folder
from reconcile.web.context import Site
from reconcile.web.upload_worker import Answer, Checked, Failed, Task, answer_to

LARGEST_BYTES = 2 * limits.FILE_BYTES
MOST_FILES = 50
_LONGEST_NAME = 200
FOLDER = ".uploads"
"""In the book's folder. A backup leaves out every name that starts with a dot."""
_NOTE = "upload.json"
"""Its time of change is when the upload was last used."""

Sent = tuple[str, BinaryIO]
"""The name that the browser gave, and the content."""


@dataclass(frozen=True)
class Working:
    is_posting: bool
    doing: str | None = None
    """None while it is queued."""
    began: float = field(default_factory=time.monotonic)


def shown_name(sent: str) -> str:
    """A file's name without the folders that some browsers send, or invisible characters. It is never a path."""
    name = unicodedata.normalize("NFC", sent.replace("\\", "/").rpartition("/")[2])
    name = "".join(character if character.isprintable() else " " for character in name).strip() or "unnamed"
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 23]}...{name[-20:]}"


@dataclass(eq=False)
class Upload:
    account_id: int
    actor: Actor
    used: float
    folder: Path
    files: Sequence[InputFile] = ()
    sizes: dict[str, int] = field(default_factory=dict)
    options: ImportOptions = field(default_factory=ImportOptions)
    trials: dict[str, Trial] = field(default_factory=dict)
    """By file, the layout that is being mapped and is not yet saved."""
    state: Working | Answer = field(default_factory=lambda: Working(False))
    settled: threading.Event = field(default_factory=threading.Event)
    """Set while no check or import is queued or running."""

    @property
    def key(self) -> str:
        return self.folder.name

    @property
    def is_confirmed(self) -> bool:
        return isinstance(self.state, Imported) or (isinstance(self.state, Working) and self.state.is_posting)

    def change_files(self, sent: Sequence[Sent], without: str = "") -> None:
        """Copies files in, under names of our own, or removes one. A file replaces the one with the same name."""
        new = {}
        for name, content in ((shown_name(name), content) for name, content in sent):
            if name in new:
                raise Invalid(f"Two of the files are named {name}. Rename one.", code="duplicate_file_name")
            if content.seek(0, os.SEEK_END) > limits.FILE_BYTES:
                raise Invalid(f"{name}: {TOO_LARGE}", code="file_too_large")
            new[name] = content
        sizes = self.sizes | {name: content.tell() for name, content in new.items()}
        sizes.pop(without, None)
        if not sizes:
            raise Refused("This is the upload's only file. Discard the upload instead.", code="only_file")
        if len(sizes) > MOST_FILES:
            raise Invalid(f"An upload holds at most {MOST_FILES} files.", code="too_many_files")
        if sum(sizes.values()) > LARGEST_BYTES:
            raise Invalid(f"An upload holds at most {LARGEST_BYTES // MEGABYTE} MB.", code="upload_too_large")
        files = {file.name: file for file in self.files}
        for name, content in new.items():
            content.seek(0)
            with (path := self.folder / secrets.token_hex(8)).open("xb") as copy:
                shutil.copyfileobj(content, copy, MEGABYTE)
            files[name] = InputFile(name, path)
        self.files, self.sizes = [files[name] for name in sizes], sizes
        for path in set(self.folder.iterdir()).difference((file.content for file in self.files), [self.folder / _NOTE]):
            path.unlink()

    def save(self) -> None:
        """Writes the note. An upload that has none, as on a full disk, lasts only as long as this server."""
        options = {name: value for name, value in asdict(self.options).items() if name != "progress"}
        files = {file.name: file.content.name for file in self.files if isinstance(file.content, Path)}
        note = {"account": self.account_id, "files": files, "options": options, "confirmed": self.is_confirmed}
        with suppress(OSError):
            (self.folder / _NOTE).write_text(json.dumps(note), encoding="utf-8")

    @classmethod
    def saved_in(cls, folder: Path, actors: Mapping[int, Actor]) -> "Upload":
        """An import that was under way is never repeated unasked, since it may have been stored."""
        note, paths = json.loads((folder / _NOTE).read_bytes()), {path.name: path for path in folder.iterdir()}
        upload = cls(note["account"], actors[note["account"]], (folder / _NOTE).stat().st_mtime, folder)
        upload.files = [InputFile(name, paths[own]) for name, own in note["files"].items()]
        upload.sizes = {name: paths[own].stat().st_size for name, own in note["files"].items()}
        upload.options = ImportOptions(**note["options"] | {"reading": ReadOptions(**note["options"]["reading"])})
        if note["confirmed"]:
            upload.state = Failed(f"The server stopped during this import. {_CHECK_IF_STORED}")
            upload.settled.set()
        return upload

    def delete_files(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


KEPT_MINUTES = 60
MOST_FOR_AN_ACCOUNT = 5
MOST_IN_ALL = 20
_SMALL_BYTES = 2 * MEGABYTE
"""After more than this the worker is replaced, which gives its memory back."""

_LOST = "The process that reads the files stopped unexpectedly, perhaps for lack of memory."
_LOST_CHECKING = f"{_LOST} Nothing was imported. Check the files again, or split them."
_CHECK_IF_STORED = "Check the files again: their rows show as already booked if the import was stored."
_LOST_POSTING = f"{_LOST} {_CHECK_IF_STORED}"


class Uploads:
    def __init__(self, site: Site, clock: Callable[[], float] = time.time) -> None:
        self._folder, self.clock = site.book.folder.resolve(), clock
        self._changed = threading.Condition()
        self._uploads: dict[str, Upload] = {}
        self._queue: deque[tuple[Upload, Task]] = deque()
        self._current: Upload | None = None
        self.worker: Worker | None = None
        self._stopped = False
        self._take_up({account.id: account.actor for account in list_accounts(site.book)})
        self._thread = threading.Thread(target=self._work, name="uploads", daemon=True)
        self._thread.start()
        site.at_exit.callback(self.stop)

    def _take_up(self, actors: Mapping[int, Actor]) -> None:
        """Checks again what the last server left, since the book may have changed. Deletes what is old or damaged."""
        found = []
        for folder in (self._folder / FOLDER).glob("*"):
            try:
                found.append(Upload.saved_in(folder, actors))
            except (OSError, ValueError, LookupError, TypeError):
                shutil.rmtree(folder, ignore_errors=True)
        for upload in sorted(found, key=lambda upload: upload.used):
            if self._is_old(upload):
                upload.delete_files()
                continue
            self._uploads[upload.key] = upload
            if not upload.settled.is_set():
                self._queue.append((upload, Task(self._folder, upload.actor, upload.files, upload.options)))

    def ready(self) -> Worker:
        """Starts the worker. That takes a second or two, so it is done while the person is choosing files."""
        with self._changed:
            if self._stopped:
                raise Unavailable("The server is stopping. Try again when it has started.", code="server_stopping")
            if self.worker is None or not self.worker.is_usable:
                self.worker = Worker()
            return self.worker

    def of(self, account_id: int) -> list[Upload]:
        """An account's uploads that are not yet imported, oldest first."""
        with self._changed:
            return [upload for upload in self._unfinished() if upload.account_id == account_id]

    def find(self, account_id: int, key: str) -> Upload | None:
        with self._changed:
            self._expire()
            if (upload := self._uploads.get(key)) is None or upload.account_id != account_id:
                return None
            upload.used = self.clock()
            with suppress(OSError):
                os.utime(upload.folder / _NOTE)
            return upload

    def begin(self, account_id: int, actor: Actor, sent: Sequence[Sent]) -> Upload:
        with self._changed:
            if len(self.of(account_id)) >= MOST_FOR_AN_ACCOUNT:
                raise Refused("You have too many uploads. Import or discard one first.", code="too_many_uploads")
            if len(self._unfinished()) >= MOST_IN_ALL:
                raise Refused("Too many uploads are pending. Try again later.", code="too_many_uploads")
            upload = Upload(account_id, actor, self.clock(), self._folder / FOLDER / secrets.token_hex(12))
            make_folder(upload.folder.parent)
            upload.folder.mkdir(writers_only(self._folder))
            self._uploads[upload.key] = upload
        try:
            upload.change_files(sent)
        except BaseException:
            self.discard(upload)
            raise
        self._send(upload)
        return upload

    def check_again(
        self, upload: Upload, options: ImportOptions | None = None, sent: Sequence[Sent] = (), without: str = ""
    ) -> None:
        before = self._claim(upload, is_posting=False)
        try:
            upload.change_files(sent, without)
        except BaseException:
            self._settle(upload, before)
            raise
        upload.options = options or upload.options
        self._send(upload)

    def confirm(self, upload: Upload, outcome: str) -> None:
        """Starts the import. A second click finds the first under way, and does nothing."""
        with self._changed:
            state = upload.state
            if upload.is_confirmed:
                return
            if not isinstance(state, Checked) or state.preview.outcome != outcome:
                raise Refused("Nothing was imported: the preview has changed since that page.", code="preview_outdated")
            self._claim(upload, is_posting=True)
            self._send(upload, outcome)

    def discard(self, upload: Upload) -> None:
        with self._changed:
            if upload.is_confirmed:
                raise Refused("The import was confirmed, so it can no longer be discarded.", code="upload_confirmed")
            self._uploads.pop(upload.key, None)
            self._queue = deque(queued for queued in self._queue if queued[0] is not upload)
            if self._current is upload:
                self._retire()
        upload.delete_files()

    def stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._retire()
            self._changed.notify()
        self._thread.join()

    def _unfinished(self) -> list[Upload]:
        self._expire()
        return [upload for upload in self._uploads.values() if not isinstance(upload.state, Imported)]

    def _is_old(self, upload: Upload) -> bool:
        return self.clock() - upload.used > KEPT_MINUTES * 60

    def _expire(self) -> None:
        for upload in list(self._uploads.values()):
            if upload.settled.is_set() and self._is_old(upload):
                self._uploads.pop(upload.key).delete_files()

    def _retire(self) -> None:
        if self.worker:
            self.worker.stop()
        self.worker = None

    def _claim(self, upload: Upload, is_posting: bool) -> Answer:
        with self._changed:
            if isinstance(before := upload.state, Working):
                raise Refused("These files are being read. Wait for that to finish.", code="upload_busy")
            if isinstance(before, Imported):
                raise Refused("These files have been imported already.", code="upload_imported")
            upload.state = Working(is_posting)
            upload.settled.clear()
            return before

    def _settle(self, upload: Upload, answer: Answer) -> None:
        if isinstance(answer, Imported):
            upload.delete_files()
        with self._changed:
            upload.state, upload.used = answer, self.clock()
            if not self._stopped:  # Or the note would no longer say that an import was cut short.
                upload.save()
            upload.settled.set()

    def _send(self, upload: Upload, outcome: str | None = None) -> None:
        with self._changed:
            if upload.key in self._uploads:
                upload.save()
                task = Task(self._folder, upload.actor, upload.files, upload.options, outcome, upload.trials)
                self._queue.append((upload, task))
                self._changed.notify()

    def _work(self) -> None:
        while True:
            with self._changed:
                self._current = None
                self._expire()
                self._changed.wait_for(lambda: self._queue or self._stopped, timeout=60)
                if self._stopped:
                    return
                if not self._queue:
                    continue
                upload, task = self._queue.popleft()
                self._current = upload
            self._settle(upload, self._answer(upload, task))

    def _answer(self, upload: Upload, task: Task) -> Answer:
        working = Working(task.outcome is not None)

        def progress(doing: str) -> None:
            upload.state = replace(working, doing=doing)

        progress("Starting, once any other change to the book is done")
        try:
            is_large = sum(upload.sizes.values()) > _SMALL_BYTES
            answer = self.ready().do(partial(answer_to, task), progress)
        except Exception as error:
            if not isinstance(error, WorkerLost) and upload.key in self._uploads and not self._stopped:
                logging.getLogger("reconcile").exception("An upload could not be read.")
            is_large, answer = True, Failed(_LOST_POSTING if working.is_posting else _LOST_CHECKING)
        if is_large:
            with self._changed:
                self._retire()
        return answer
