"""The routes that bring things into the book: files to import, manual entries and supporting files."""

import zlib
from collections.abc import Sequence
from typing import Annotated, BinaryIO

from fastapi import File
from starlette.responses import Response

from reconcile.operations.accounts.request_keys import Attempt
from reconcile.operations.book.book import Book
from reconcile.operations.closing.attachments import Attachment, attach_to_close, close_attachments
from reconcile.operations.importing.importing import Imported, ImportOptions, import_files
from reconcile.operations.importing.manual_entry import Entered, ManualEntry, manual_entry_at, post_manual_entry
from reconcile.operations.inquiries import current_ledger
from reconcile.operations.listing import PostingFilter, posting_page, select_postings
from reconcile.reading.inputs import InputFile, ReadOptions
from reconcile.reading.limits import MEGABYTE
from reconcile.rendering.data import Json, money_string
from reconcile.reports.postings import posting_json
from reconcile.web.api.closes import CloseName
from reconcile.web.api.routing import FILES_BYTES, Routes, Writing
from reconcile.web.api.shapes import imports as shapes
from reconcile.web.api.shapes.closes import Attached
from reconcile.web.upload_queue import shown_name

routes = Routes("Files and entries")


def _packed(file: BinaryIO) -> list[bytes]:
    """The server holds a file twice while it goes to a worker, so it is never held whole."""
    return [zlib.compress(part, 1) for part in iter(lambda: file.read(MEGABYTE), b"")]


def _import_packed(book: Book, packed: Sequence[tuple[str, list[bytes]]], options: ImportOptions) -> Imported:
    files = [InputFile(name, b"".join(map(zlib.decompress, parts))) for name, parts in packed]
    return import_files(book, files, options)


@routes.post("/imports", "Import files", shapes.Imported, "preparer", FILES_BYTES)
async def make_import(write: Writing, asked: Annotated[shapes.ImportForm, File()]) -> Response:
    """As `reconcile import`: all of the files post, or none does, and rows that the book already has are skipped."""
    reading = ReadOptions(asked.sheet, asked.encoding, asked.decimal, asked.date_order, asked.layout)
    options = ImportOptions(
        asked.mode, asked.prior_period, asked.dry_run, reading, accept=asked.accept, back_interest=asked.back_interest
    )

    def work(attempt: Attempt) -> Json:
        files = [(shown_name(file.filename or ""), _packed(file.file)) for file in asked.files]
        done = attempt.apart(_import_packed, files, options)
        return {
            "dry_run": asked.dry_run,
            "files": [{**vars(file), "total": money_string(file.total_cents)} for file in done.files],
            "computed": [{**vars(kind), "effect": money_string(kind.effect_cents)} for kind in done.computed],
            "back_interest": done.back_interest_rows,
            "notices": done.notices,
        }

    lost: Json = {"dry_run": False, "files": None, "computed": None, "back_interest": None}
    return await write.do(asked, work, lambda _: lost, asked.dry_run)


def _entered_json(book: Book, entered: Entered | None) -> Json:
    if entered is None:
        raise LookupError("The key's entry is not a manual one.")
    selected = select_postings(book, current_ledger(book), PostingFilter(posting=entered.posting))
    return {"posting": posting_json(posting_page(book, selected, 0, 1)[0]), "notices": entered.notices}


@routes.post("/manual-entries", "Post a manual entry", shapes.Entered, "preparer", FILES_BYTES)
async def make_manual_entry(write: Writing, asked: shapes.ManualEntry) -> Response:
    """One posting, with its reason. Without an idempotency key, a repeat posts it twice."""
    book = write.call.book

    def work(attempt: Attempt) -> Json:
        entry = ManualEntry(**asked.model_dump(exclude={"attachments", "confirm"}, exclude_none=True))
        files = [file.decoded("attachments") for file in asked.attachments]
        return _entered_json(book, post_manual_entry(attempt.book, entry, files, asked.confirm))

    return await write.do(asked, work, lambda entry: _entered_json(book, manual_entry_at(book, entry)))


@routes.post("/closes/{name}/attachments", "Attach supporting files to a close", Attached, "preparer", FILES_BYTES)
async def attach(write: Writing, name: CloseName, asked: Annotated[shapes.AttachmentForm, File()]) -> Response:
    """The close must be made or prepared. No figure depends on the files, and one that it already has is skipped."""

    def answer() -> Json:
        files = close_attachments(write.call.book, name)
        return {"supporting_files": [{"name": file.name, "sha256": file.sha256} for file in files]}

    def work(attempt: Attempt) -> Json:
        attach_to_close(attempt.book, name, [Attachment(file.filename or "", file.file.read()) for file in asked.files])
        return answer()

    return await write.do(asked, work, lambda _: answer())
