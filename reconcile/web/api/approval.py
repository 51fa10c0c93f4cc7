"""What the second person does: approving prepared closes, reviewing inputs, and answering requests."""

from typing import Annotated

from fastapi import Path, Query
from starlette.responses import Response

from reconcile.operations.accounts.request_keys import Attempt
from reconcile.operations.approval import workflow
from reconcile.operations.approval.submissions import ChangeRequest, Preparation
from reconcile.operations.approval.workflow import change_requests, decline_request, mark_reviewed, submission_of
from reconcile.operations.book.book import Book
from reconcile.operations.closing import approving
from reconcile.operations.closing.approving import confirm_request
from reconcile.operations.closing.packages import set_aside_superseded
from reconcile.operations.closing.status import request_json
from reconcile.operations.month_end.packages import set_aside_month
from reconcile.operations.serving import preparations_json
from reconcile.rendering.data import Json
from reconcile.web.api.closes import FileName, closed_json, file_list, file_response, finished
from reconcile.web.api.routing import Reading, Routes, Writing
from reconcile.web.api.shapes import closes as shapes
from reconcile.web.api.shapes.values import LARGEST_ID, Written

PreparationNumber = Annotated[int, Path(ge=1, le=LARGEST_ID, description="The preparation's number.", examples=[11])]

routes = Routes("Approval")


@routes.get("/preparations", "List the prepared closes", shapes.Preparations)
def list_preparations(call: Reading) -> Json:
    """Those that are pending, and those that were approved, sent back, withdrawn or superseded."""
    return {"preparations": preparations_json(call.book, approving.preparations(call.book))}


@routes.get("/preparations/{entry}", "One prepared close", shapes.PreparedClose)
def get_preparation(call: Reading, entry: PreparationNumber) -> Json:
    """If it is pending, `changes` says whether it can still be approved."""
    of_its_name = approving.preparations(call.book, submission_of(call.book, Preparation, entry).name)
    return preparations_json(call.book, [found for found in of_its_name if found.id == entry])[0]


@routes.get("/preparations/{entry}/files", "List a draft package", shapes.Package)
def list_draft_files(call: Reading, entry: PreparationNumber, asked: Annotated[shapes.OfCopy, Query()]) -> Json:
    """Exactly as it was prepared, and marked as a draft."""
    return file_list(approving.draft_files(call.book, entry, call.is_viewer, asked.public))


@routes.get("/preparations/{entry}/files/{file}", "Download a file of a draft package", bytes)
def get_draft_file(
    call: Reading, entry: PreparationNumber, file: FileName, asked: Annotated[shapes.OfCopy, Query()]
) -> Response:
    """The answer is the file itself, to be saved under a name such as 2025-06-DRAFT-workpapers.xlsx."""
    preparation = submission_of(call.book, Preparation, entry)
    files = approving.draft_files(call.book, preparation.id, call.is_viewer, asked.public)
    return file_response(files, file, f"{preparation.name}-DRAFT-")


@routes.post("/preparations/{entry}/approve", "Approve a prepared close", shapes.CloseWritten, "approver")
async def approve(write: Writing, entry: PreparationNumber, asked: shapes.Approval) -> Response:
    """Makes the close. It is refused to the account that prepared it, if no one else made or reviewed one of its
    `inputs`, and if anything that it used has changed."""
    book = write.call.book

    def work(attempt: Attempt) -> Json:
        return closed_json(write.call, attempt, approving.approve, entry, asked.comment, asked.files_seen)

    return await write.do(asked, work, lambda made: finished(book, made))


@routes.post("/preparations/{entry}/send-back", "Send a prepared close back", shapes.PreparationWritten, "approver")
async def send_back(write: Writing, entry: PreparationNumber, asked: shapes.SendingBack) -> Response:
    """It is no longer pending, and must be prepared again."""
    book = write.call.book

    def answer() -> Json:
        return {"preparation": preparations_json(book, [submission_of(book, Preparation, entry)])[0]}

    def work(attempt: Attempt) -> Json:
        workflow.send_back(attempt.book, entry, asked.comment)
        return answer()

    return await write.do(asked, work, lambda _: answer())


RequestNumber = Annotated[int, Path(ge=1, le=LARGEST_ID, description="The request's number.", examples=[21])]

request_routes = Routes("The second person")


@request_routes.post("/reviews", "Mark inputs as reviewed", Written, "preparer")
async def make_review(write: Writing, asked: shapes.Reviewing) -> Response:
    """Records that the token's account has checked these imports, manual entries or changes to the settings. A
    preparation lists its own in `inputs`. No one can review what they made."""

    def work(attempt: Attempt) -> Json:
        mark_reviewed(attempt.book, asked.entries, asked.comment)
        return {}

    return await write.do(asked, work, lambda _: {})


@request_routes.get("/requests", "List the requests", shapes.ChangeRequests)
def list_requests(call: Reading) -> Json:
    """Those to reopen a close or to switch approval off, pending or not."""
    return {"requests": [request_json(request) for request in change_requests(call.book)]}


def _answered(book: Book, entry: int) -> Json:
    """Rebuilds an answer that a crash lost, and first sets aside any package that it superseded."""
    if (request := submission_of(book, ChangeRequest, entry)).close and request.outcome == "accepted":
        set_aside_superseded(book, request.close)
    elif request.month_name and request.outcome == "accepted":
        set_aside_month(book, request.body.close_entry)
    return {"request": request_json(request)}


@request_routes.post("/requests/{entry}/confirm", "Confirm a request", shapes.RequestWritten, "preparer")
async def confirm(write: Writing, entry: RequestNumber, asked: shapes.Confirming) -> Response:
    """Reopens the close, or switches approval off. It is refused to the account that asked."""

    def work(attempt: Attempt) -> Json:
        request, notices = confirm_request(attempt.book, entry)
        return {"request": request_json(request), "notices": notices}

    return await write.do(asked, work, lambda _: _answered(write.call.book, entry))


@request_routes.post("/requests/{entry}/decline", "Decline a request", shapes.RequestWritten, "preparer")
async def decline(write: Writing, entry: RequestNumber, asked: shapes.Declining) -> Response:
    """Nothing changes, and the request is no longer pending."""

    def work(attempt: Attempt) -> Json:
        return {"request": request_json(decline_request(attempt.book, entry, asked.comment))}

    return await write.do(asked, work, lambda _: _answered(write.call.book, entry))


SubmissionNumber = Annotated[
    int, Path(ge=1, le=LARGEST_ID, description="The number of a preparation or a request.", examples=[11])
]


@request_routes.post("/submissions/{entry}/withdraw", "Withdraw your submission", shapes.SubmissionWritten, "preparer")
async def withdraw(write: Writing, entry: SubmissionNumber, asked: shapes.Withdrawing) -> Response:
    """Takes back a prepared close or a request while it is pending. It is refused to any account but its author's."""

    def answer() -> Json:
        found = workflow.any_submission(write.call.book, entry)
        return {"submission": {"entry": found.id, "title": found.title, "state": found.state, "comment": found.comment}}

    def work(attempt: Attempt) -> Json:
        workflow.withdraw(attempt.book, entry, asked.comment)
        return answer()

    return await write.do(asked, work, lambda _: answer())
