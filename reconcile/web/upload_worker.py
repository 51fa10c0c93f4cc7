"""The task by which a worker checks or imports an upload, and its answers."""

import logging
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from reconcile.errors import Fault, Notice, Refused
from reconcile.operations.book.book import Book, open_book
from reconcile.operations.importing.importing import SAVING, Imported, ImportOptions
from reconcile.operations.importing.layouts import draft_layout
from reconcile.operations.importing.mapping import Export, Trial, survey_export
from reconcile.operations.importing.preview import Preview, PreviewOutdated, confirm_import, preview_import
from reconcile.operations.importing.roll_forwards import propose_layout
from reconcile.operations.job_log import as_refusal
from reconcile.people import Actor
from reconcile.reading.inputs import InputFile, Progress
from reconcile.reading.layouts.drafting import Draft
from reconcile.reading.roll_forwards.suggesting import Proposal


@dataclass(frozen=True)
class Task:
    folder: Path
    actor: Actor
    files: Sequence[InputFile]
    options: ImportOptions
    outcome: str | None = None
    """The outcome of the preview that the person confirmed. Without one, the files are only checked."""
    trials: Mapping[str, Trial] = field(default_factory=dict)
    """By file, the layout that is being mapped. The import itself reads only by saved layouts."""


@dataclass(frozen=True)
class Checked:
    preview: Preview
    drafts: Mapping[str, Draft] = field(default_factory=dict)
    """By file, the lines for book.toml that an export seems to need."""
    outdated: Notice | None = None
    """Why a confirmation gave a new preview instead of an import."""
    proposals: Mapping[str, Proposal] = field(default_factory=dict)
    """By file, what the lines of a roll-forward seem to be."""
    exports: Mapping[str, Export] = field(default_factory=dict)
    """By file, a ledger export that is being mapped or may need to be."""


@dataclass(frozen=True)
class Failed:
    """A refusal or a failure, in a form that can be pickled."""

    summary: Notice
    faults: Sequence[Fault] = ()


Answer = Checked | Imported | Failed


def _unplaced(
    book: Book, task: Task, preview: Preview, roll_forwards: Collection[str]
) -> tuple[dict[str, Export], dict[str, Draft]]:
    """A ledger export is mapped on screen. Any other export gets a draft for book.toml."""
    unplaced = {file.name for file in preview.files if file.type is None or file.layout} if preview.fault_count else ()
    exports, drafts = {}, {}
    for file in task.files:
        if file.name in task.trials or (file.name in unplaced and file.name not in roll_forwards):
            with suppress(Refused):
                if export := survey_export(book, file, task.options.reading, task.trials.get(file.name)):
                    exports[file.name] = export
                elif (draft := draft_layout(book, file, task.options.reading)).lines:
                    drafts[file.name] = draft
    return exports, drafts


def _proposals(book: Book, task: Task, preview: Preview) -> dict[str, Proposal]:
    """A workbook may have a roll-forward beside the sheet that was recognized, such as one of yields."""
    saved = {layout.name for layout in book.settings_and_layouts()[1] if layout.roll_forward}
    unknown = {file.sent_as for file in preview.files if file.type is None}
    others = {
        file.sent_as for file in preview.files if file.layout in saved or (file.sheets[1:] and file.type != "postings")
    }
    files = (file for file in task.files if file.name in unknown | others)
    found = {file.name: propose_layout(book, file, task.options.reading) for file in files}
    return {name: each for name, each in found.items() if each and (name in unknown or each.is_likely)}


_SECONDS_BETWEEN_REPORTS = 0.2
_UNEXPECTED = "reconcile failed unexpectedly, and the server's log has the details. Nothing was imported."


def answer_to(task: Task, report: Progress) -> Answer:
    reported = 0.0

    def progress(doing: str) -> None:
        nonlocal reported
        if time.monotonic() - reported > _SECONDS_BETWEEN_REPORTS or doing == SAVING:
            reported = time.monotonic()
            report(doing)

    try:
        book, options = replace(open_book(task.folder), actor=task.actor), replace(task.options, progress=progress)
        if task.outcome is not None:
            return confirm_import(book, task.files, options, task.outcome)
        preview = preview_import(book, task.files, options)
        proposals = _proposals(book, task, preview)
        exports, drafts = _unplaced(book, task, preview, [name for name, each in proposals.items() if each.is_likely])
        return Checked(preview, drafts, proposals=proposals, exports=exports)
    except PreviewOutdated as refusal:
        return Checked(refusal.preview, outdated=refusal.notice)
    except Refused as refusal:
        return Failed(refusal.notice, refusal.faults)
    except MemoryError:
        return Failed("The server ran out of memory, and nothing was imported. Split the files, such as by month.")
    except Exception as error:
        logging.getLogger("reconcile").exception("An upload failed.")
        return Failed(as_refusal(error).notice if isinstance(error, OSError) else _UNEXPECTED)
