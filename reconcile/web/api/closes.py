"""The charges in effect, and a close from its preview to its filing."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Annotated

from fastapi import Path, Query
from starlette.responses import Response

from reconcile.accounting.charge import FiledRate
from reconcile.accounting.units import Month
from reconcile.errors import NotFound
from reconcile.operations.accounts.request_keys import Attempt
from reconcile.operations.approval.workflow import change_requests
from reconcile.operations.book.book import Book
from reconcile.operations.closing import close as closing
from reconcile.operations.closing.packages import close_files, public_package
from reconcile.operations.closing.recorded import CloseSummary, InForce, charges_in_force, record_filed, recorded_closes
from reconcile.operations.closing.status import request_json, status, status_json
from reconcile.operations.inbox_files import InboxHolds
from reconcile.operations.serving import calculation_json, closed_by, closes_json, finish_files
from reconcile.rendering.data import Json, decimal
from reconcile.reports.filing.correction import correction_json
from reconcile.reports.filing.disclosures import with_disclosures
from reconcile.reports.filing.package import Files
from reconcile.web.api.routing import FILES_BYTES, Reading, Routes, Writing
from reconcile.web.api.shapes import closes as shapes
from reconcile.web.api.shapes.values import CLOSE_NAME, GivenMonth, OfDeferral
from reconcile.web.context import Call
from reconcile.web.rendering import download

FileName = Annotated[str, Path(description="The name in the list of files.", examples=["workpapers.xlsx"])]


def file_list(files: Files) -> Json:
    return {
        "files": [
            {"name": name, "size": len(files[name]), "sha256": hashlib.sha256(files[name]).hexdigest()}
            for name in sorted(files)
        ]
    }


def file_response(files: Files, name: str, prefix: str = "") -> Response:
    if name not in files:
        raise NotFound(f"The package has no such file. It has {', '.join(sorted(files))}.", code="no_such_file")
    response = download(prefix + name, files[name])
    response.headers["Content-Type"] = "application/octet-stream"  # So that no client parses a file of JSON.
    return response


CloseName = Annotated[
    str, Path(pattern=CLOSE_NAME, description="Such as 2025-06, or 2026-06-SCC.", examples=["2025-06"])
]

routes = Routes("Charges and closes")


def named_close(book: Book, name: str, version: int | None = None) -> CloseSummary:
    for close in recorded_closes(book):
        if close.stored.name == name and (close.version == version if version else close.is_in_effect):
            return close
    problem = f"The close {name} has no version {version}." if version else f"No close named {name} is in effect."
    raise NotFound(problem, code="no_such_close")


def _files(call: Reading, close: CloseSummary, public: bool) -> Files:
    if public:
        return public_package(call.book, close.stored.entry.id)
    return close_files(call.book, close.stored.entry.id, call.is_viewer, as_issued=True)


def _written(book: Book, entry: int) -> Json:
    return {"close": closes_json(book, entry)[0]}


def closed_json(call: Call, attempt: Attempt, operation: Callable[..., closing.CloseOutcome], *args: object) -> Json:
    """Makes, submits or approves a close."""
    closed = call.heavy_write(attempt, closed_by, operation, *args)
    notices = [*filter(None, [closed.repeat_notice]), *closed.notices, *closed.warnings]
    return {**_written(call.book, closed.entry), "notices": notices}


def finished(book: Book, entry: int) -> Json:
    """Rebuilds the response to a write whose first response was lost."""
    return _written(book, finish_files(book, entry))


def _request(asked: shapes.PreviewRequest) -> closing.CloseRequest:
    filed = {service: FiledRate(Decimal(filed.rate), filed.reason) for service, filed in asked.rates.items()}
    issued = date.fromisoformat(asked.issued) if asked.issued else None
    return closing.CloseRequest(Month(asked.effective), filed, issued, asked.deferral)


def _in_force_json(charge: InForce) -> Json:
    return {
        "rate": decimal(charge.rate),
        "tax_percent": decimal(charge.tax_percent),
        "rate_with_tax": decimal(charge.rate_with_tax),
        "by_voltage": {voltage: decimal(rate) for voltage, rate in charge.by_voltage.items()} or None,
        "close": charge.close,
        "effective": charge.cycle.effective,
        "until": charge.cycle.until,
        "history": charge.is_history,
        "filed_on": charge.filed_on.isoformat() if charge.filed_on else None,
    }


@routes.get("/charges/{month}", "The charges in effect in a month", shapes.Charges)
def get_charges(
    call: Reading, month: Annotated[GivenMonth, Path(description="The month billed.", examples=["2025-07"])]
) -> Json:
    """What a billing system needs. Only a close that is in effect sets a charge, never a prepared or a reopened one.

    These are the charges as filed. `/billed-rates` has the days on which a stay or a delay put another in place.
    """
    found = charges_in_force(call.book, Month(month))
    return {"month": month, "charges": {name: charge and _in_force_json(charge) for name, charge in found.items()}}


@routes.get("/status", "The next close, and what is missing", shapes.Status)
def get_status(call: Reading, asked: Annotated[OfDeferral, Query()]) -> Json:
    """As `reconcile status --json`."""
    found = status(call.book, call.site.today(), asked.deferral)
    if masking := call.masking:
        found = replace(found, inbox=InboxHolds(*(list(map(masking.masked, names)) for names in found.inbox)))
    return status_json(call.book, found, "api")


@routes.post("/previews", "Preview the next close", shapes.Preview, "viewer")
def preview_close(call: Reading, asked: shapes.PreviewRequest) -> Json:
    """Saves nothing. Close with the same values and its fingerprint, and you get these figures or a refusal."""
    seen = closing.preview(call.book, _request(asked), detail=False)
    own = {"status": "draft", "fingerprint": seen.fingerprint, "doubts": [d.message_for("api") for d in seen.doubts]}
    return {
        **with_disclosures(calculation_json(seen.filing.record), seen.filing),
        **correction_json(seen.filing.amended),
        **own,
    }


@routes.post("/closes", "Close, or prepare a close", shapes.CloseWritten, "preparer")
async def make_close(write: Writing, asked: shapes.CloseRequest) -> Response:
    """Computes the charges, locks the months and writes the package. While approval is required it only prepares the
    close, and `close.status` is `prepared`."""
    book = write.call.book

    def work(attempt: Attempt) -> Json:
        request = replace(_request(asked), note=asked.note, fingerprint=asked.fingerprint, accept=asked.accept or "")
        return closed_json(write.call, attempt, closing.close, replace(request, confirmed=asked.confirm))

    return await write.do(asked, work, lambda entry: finished(book, entry))


@routes.get("/closes", "List the closes", shapes.Closes)
def list_closes(call: Reading) -> Json:
    """The closes of BGS and of each declared charge, without those that are pending approval."""
    return {"closes": closes_json(call.book)}


@routes.get("/closes/{name}", "One close", shapes.Close)
def get_close(call: Reading, name: CloseName) -> Json:
    """The close of this name that is in effect. It has the keys of `reconcile close --json`."""
    return closes_json(call.book, named_close(call.book, name).stored.entry.id)[0]


@routes.get("/closes/{name}/files", "List a close's package", shapes.Package)
def list_close_files(call: Reading, name: CloseName, asked: Annotated[shapes.OfPackage, Query()]) -> Json:
    """The filing, the tariff sheets, the workpapers and the rest, as they were issued."""
    return file_list(_files(call, named_close(call.book, name, asked.version), asked.public))


@routes.get("/closes/{name}/files/{file}", "Download a file of a close's package", bytes)
def get_close_file(
    call: Reading, name: CloseName, file: FileName, asked: Annotated[shapes.OfPackage, Query()]
) -> Response:
    """The response is the file itself. A superseded one is named like 2025-06-SUPERSEDED-1-filing.pdf."""
    close = named_close(call.book, name, asked.version)
    return file_response(_files(call, close, asked.public), file, "" if close.is_in_effect else f"{close.file_stem}-")


@routes.post("/closes/{name}/filed", "Mark a close as filed", shapes.CloseWritten, "preparer", FILES_BYTES)
async def mark_filed(write: Writing, name: CloseName, asked: shapes.Filing) -> Response:
    """Records the day on which it went to the Board, and any signed copy. A later record corrects an earlier one."""
    book, on = write.call.book, date.fromisoformat(asked.on) if asked.on else None

    def work(attempt: Attempt) -> Json:
        close = named_close(book, name, asked.version).stored
        copy = asked.signed_copy.decoded("signed_copy") if asked.signed_copy else None
        filed = record_filed(
            attempt.book, close.effective, close.deferral, on, book.today(), asked.version, asked.confirm, copy
        )
        return {**_written(book, close.entry.id), "notices": filed.notices}

    return await write.do(asked, work, lambda entry: finished(book, entry))


@routes.post("/closes/{name}/reopen", "Reopen a close", shapes.ReopeningWritten, "approver")
async def reopen_close(write: Writing, name: CloseName, asked: shapes.Reopening) -> Response:
    """Supersedes the latest close and unlocks its months. Its charges are no longer in effect. While approval is
    required it only makes a `request`, and the close stays in effect until another person confirms that."""
    book = write.call.book

    def work(attempt: Attempt) -> Json:
        close = named_close(book, name).stored
        reopened = closing.reopen(attempt.book, close.effective, asked.reason, close.deferral)
        request = reopened.request and request_json(reopened.request)
        return {**_written(book, close.entry.id), "request": request, "notices": reopened.notices}

    def rebuild(entry: int) -> Json:
        requests = (request_json(request) for request in change_requests(book) if request.id == entry)
        return {**finished(book, entry), "request": next(requests, None)}

    return await write.do(asked, work, rebuild)
