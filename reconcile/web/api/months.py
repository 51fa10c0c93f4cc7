"""The month end: a month's close from its preview through its approval, and its reopening."""

from collections.abc import Callable
from typing import Annotated

from fastapi import Path, Query
from starlette.responses import Response

from reconcile.accounting.units import Month
from reconcile.operations.accounts.request_keys import Attempt
from reconcile.operations.approval.submissions import MonthPreparation
from reconcile.operations.approval.workflow import change_requests, send_month_back, submission_of
from reconcile.operations.book.book import Book
from reconcile.operations.closing.status import request_json
from reconcile.operations.month_end import close as closing
from reconcile.operations.month_end.approving import approve_month, month_preparations
from reconcile.operations.month_end.packages import month_draft_files, month_files
from reconcile.operations.month_end.proposal import MonthRequest
from reconcile.operations.month_end.status import recorded_months
from reconcile.operations.serving import closed_month, finish_month, month_closed_by, outcome_json, prepared_months_json
from reconcile.rendering.data import Json
from reconcile.reports.filing.package import Files
from reconcile.reports.month_close import month_json
from reconcile.web.api.approval import PreparationNumber
from reconcile.web.api.closes import file_list, file_response
from reconcile.web.api.routing import Reading, Routes, Writing
from reconcile.web.api.shapes import months as shapes
from reconcile.web.api.shapes.closes import Package, Reopening, SendingBack
from reconcile.web.api.shapes.values import CLOSE_NAME
from reconcile.web.context import Call

MonthName = Annotated[
    str, Path(pattern=CLOSE_NAME, description="Such as 2025-02, or 2025-02-SCC.", examples=["2025-02"])
]

routes = Routes("The month end")


def _written(outcome: closing.MonthOutcome) -> Json:
    return {"month": outcome_json(outcome), "notices": outcome.notices}


def _closed(call: Call, attempt: Attempt, operation: Callable[..., closing.MonthOutcome], *args: object) -> Json:
    closed = call.heavy_write(attempt, month_closed_by, operation, *args)
    return {"month": closed.described, "notices": closed.notices}


@routes.post("/month-previews", "Preview a month's close", shapes.MonthPreview, "viewer")
def preview_month(call: Reading, asked: shapes.MonthPreviewRequest) -> Json:
    """Saves nothing. Close with its fingerprint, and you get these figures or a refusal."""
    seen = closing.preview_month(call.book, MonthRequest(Month(asked.month), asked.deferral))
    return {**month_json(seen.record, seen.journal, "api"), "status": seen.status, "fingerprint": seen.fingerprint}


@routes.post("/months", "Close, or prepare, a month", shapes.MonthWritten, "preparer")
async def close_month(write: Writing, asked: shapes.MonthCloseRequest) -> Response:
    """Locks the month and exports its journal. While approval is required it only prepares the month, and
    `month.status` is `prepared`."""
    request = MonthRequest(Month(asked.month), asked.deferral, asked.note, asked.accept or "", asked.fingerprint)

    def work(attempt: Attempt) -> Json:
        return _closed(write.call, attempt, closing.close_month, request)

    return await write.do(asked, work, lambda entry: _written(finish_month(write.call.book, entry)))


@routes.get("/months", "List the months' closes", shapes.MonthCloses)
def list_months(call: Reading) -> Json:
    """Those of BGS and of each declared charge, without those that are pending approval."""
    return {"months": [outcome_json(closing.as_stored(made, made.month)) for made in recorded_months(call.book)]}


@routes.get("/months/{name}", "One closed month", shapes.MonthClose)
def get_month(call: Reading, name: MonthName) -> Json:
    """It has the keys of `reconcile close-month --json`. A month that was taken over has the entry that took it."""
    return outcome_json(closed_month(call.book, name))


_Which = Annotated[shapes.MonthPackageQuery, Query()]
_FileName = Annotated[str, Path(description="The name in the list of files.", examples=["month-end-2025-02.pdf"])]


def _package(call: Call, name: str, asked: shapes.MonthPackageQuery) -> Files:
    month, deferral = Month(name[:7]), name[8:] or None
    return (
        call.heavy(month_draft_files, month, deferral)
        if asked.draft
        else month_files(call.book, month, deferral, asked.version, asked.as_issued)
    )


@routes.get("/months/{name}/files", "List a month's package", Package)
def list_month_files(call: Reading, name: MonthName, asked: _Which) -> Json:
    """The PDF, the workbook and the manifest, as they were issued. A draft or a superseded one says so in its names."""
    return file_list(_package(call, name, asked))


@routes.get("/months/{name}/files/{file}", "Download a file of a month's package", bytes)
def get_month_file(call: Reading, name: MonthName, file: _FileName, asked: _Which) -> Response:
    """The response is the file itself."""
    return file_response(_package(call, name, asked), file)


@routes.post("/months/{name}/reopen", "Reopen a month", shapes.MonthReopeningWritten, "approver")
async def reopen_month(write: Writing, name: MonthName, asked: Reopening) -> Response:
    """Unlocks the latest month that a month's close locked. While approval is required it only makes a `request`, and
    the month stays closed until another person confirms that."""
    book, month, deferral = write.call.book, Month(name[:7]), name[8:] or None

    def answer(close_entry: int, request: Json | None) -> Json:
        made = next(made for made in recorded_months(book) if made.entry.id == close_entry)
        return {"month": outcome_json(closing.as_stored(made, month)), "request": request}

    def work(attempt: Attempt) -> Json:
        reopened = closing.reopen_month(attempt.book, month, asked.reason, deferral)
        request = request_json(reopened.request) if reopened.request else None
        return {**answer(reopened.stored.entry.id, request), "notices": reopened.notices}

    def rebuild(entry: int) -> Json:
        for request in (request for request in change_requests(book) if request.id == entry):
            return answer(request.body.close_entry or 0, request_json(request))
        made = next(made for made in recorded_months(book) if entry in (own.id for own in made.reopenings.values()))
        return answer(made.entry.id, None)

    return await write.do(asked, work, rebuild)


@routes.get("/month-preparations", "List the prepared months", shapes.PreparedMonths)
def list_month_preparations(call: Reading) -> Json:
    """Those that are pending, with their `changes`, and those that are no longer pending."""
    return {"preparations": prepared_months_json(call.book, month_preparations(call.book))}


@routes.post("/month-preparations/{entry}/approve", "Approve a prepared month", shapes.MonthWritten, "approver")
async def approve_prepared_month(write: Writing, entry: PreparationNumber, asked: shapes.MonthApproval) -> Response:
    """Closes the month. It is refused to the account that prepared it, if no one else made or reviewed one of its
    `inputs`, and if anything that it used has changed."""

    def work(attempt: Attempt) -> Json:
        return _closed(write.call, attempt, approve_month, entry, asked.comment)

    return await write.do(asked, work, lambda made: _written(finish_month(write.call.book, made)))


def _prepared(book: Book, entry: int) -> Json:
    return {"preparation": prepared_months_json(book, [submission_of(book, MonthPreparation, entry)])[0]}


@routes.post("/month-preparations/{entry}/send-back", "Send a month back", shapes.PreparedMonthWritten, "approver")
async def send_prepared_month_back(write: Writing, entry: PreparationNumber, asked: SendingBack) -> Response:
    """It is no longer pending, and must be prepared again."""

    def work(attempt: Attempt) -> Json:
        send_month_back(attempt.book, entry, asked.comment)
        return _prepared(write.call.book, entry)

    return await write.do(asked, work, lambda _: _prepared(write.call.book, entry))
