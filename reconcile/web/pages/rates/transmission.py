"""The transmission filings: the list, a draft's form and results, and a filing that the book keeps.

A draft is its address, so nothing is stored until it is submitted, and a link to it can be sent.
"""

from dataclasses import replace
from datetime import date
from typing import Any

from starlette.responses import Response

from reconcile.accounting import typed
from reconcile.accounting.rates.transmission import Inputs
from reconcile.errors import NotFound, question
from reconcile.operations.approval.submissions import approval_required
from reconcile.operations.approval.workflow import objection_to_approving, send_transmission_back
from reconcile.operations.closing.service_list import service_list
from reconcile.reading.limits import MEGABYTE
from reconcile.reports.filing.letter import TRANSMISSION
from reconcile.transmission import keeping
from reconcile.transmission.form import OPEN_GROUPS, Field, edited, fields_of, packed, unpacked
from reconcile.transmission.inputs import UTILITIES, inputs_from, sample
from reconcile.transmission.keeping import Request
from reconcile.transmission.schedules import Filing, assumptions
from reconcile.web.context import PageContext
from reconcile.web.rendering import address, download, zipped
from reconcile.web.routing import Pages

pages = Pages()

LIST, EDIT, DRAFT = "/transmission", "/transmission/edit", "/transmission/draft"


def _query(request: Request) -> dict[str, object]:
    flags = {"replace": request.replace, "recompute": request.recompute, "after": request.started_from}
    return {"draft": packed(request.inputs)} | {name: int(value) for name, value in flags.items() if value}


def _asked(context: PageContext) -> Request:
    """The draft in the address, a sample, or else the latest filing to start from."""
    query, correcting = context.query, context.query.flag("replace")
    if word := query.as_typed("draft"):
        return Request(unpacked(word), correcting, query.flag("recompute"), query.whole("after"))
    if utility := query.text("sample"):
        return Request(replace(sample(utility), effective=None, issued=None))
    last = keeping.latest(keeping.filings(context.book))
    return Request(
        keeping.starting_inputs(context.book, correcting), correcting, started_from=last.id if last else None
    )


def _shown(filing: Filing) -> dict[str, Any]:
    from reconcile.transmission.package import package_warnings

    tables = [schedule.table for schedule in filing.schedules()]
    remarks = {"assumed": list(assumptions(filing.inputs)), "warnings": list(package_warnings(filing))}
    return {"filing": filing, "tables": tables, **remarks}


def _stem(inputs: Inputs, mark: str = "") -> str:
    return "-".join(filter(None, ("transmission", str(inputs.effective or ""), mark)))


@pages.get(LIST, "viewer")
def filings_page(context: PageContext) -> Response:
    kept = keeping.filings(context.book)
    listed = [own for own in kept.values() if not (own.preparation and own.preparation.outcome == "accepted")]
    return context.render(
        "transmission/list.html",
        listed=listed[::-1],
        latest=keeping.latest(kept),
        utilities=UTILITIES,
        letter=TRANSMISSION,
    )


@pages.post(LIST, "preparer", largest=5 * MEGABYTE)
def upload_inputs(context: PageContext) -> Response | None:
    if len(files := context.form.attachments("file")) != 1:
        context.form.errors["file"] = "Choose one file of inputs."
        return None
    with context.form.about("file"):
        request = Request(inputs_from(files[0].content, files[0].name[-200:]), context.form.flag("replace"))
    # Without its date, or with the last filing's, it opens on the form, where that can be given.
    last, day = keeping.latest(keeping.filings(context.book)), request.inputs.effective
    is_dated = day and (request.replace or not last or day > (last.body.given.effective or date.min))
    return context.redirect(address(DRAFT if is_dated else EDIT, **_query(request)))


@pages.get(EDIT, "viewer")
def edit_page(context: PageContext) -> Response:
    request, groups = _asked(context), dict[str, list[Field]]()
    for field in fields_of(request.inputs):
        groups.setdefault(field.group, []).append(field)
    action = address(EDIT, **_query(request))
    inputs = request.inputs
    by_projects = [(key, inputs.line_name(key)) for key, own in inputs.owners.items() if isinstance(own, tuple)]
    return context.render(
        "transmission/edit.html", asked=request, groups=groups, open=OPEN_GROUPS, action=action, by_projects=by_projects
    )


@pages.post(EDIT, "viewer")
def show_changes(context: PageContext) -> Response:
    """It stores nothing."""
    request, form = _asked(context), context.form
    given = edited(request.inputs, {name: form.text(name) for name, _ in form.pairs})
    new = replace(request, inputs=given, recompute=form.flag("recompute"))
    doubts = keeping.preview(context.book, new).filing.doubts
    if keeping.preview(context.book, replace(request, inputs=replace(request.inputs, effective=None))).filing.changes:
        again = keeping.corrected(request.inputs, given)
        question((doubt for doubt in again.doubts if doubt not in doubts), form.confirmed)
        context.tell(*again.notes, tone="note")
        new = replace(new, inputs=again.inputs)
    return context.redirect(address(DRAFT, **_query(new)))


@pages.get(DRAFT, "viewer")
def draft_page(context: PageContext) -> Response:
    from reconcile.transmission.package import package_files
    from reconcile.transmission.workbook import translation_workbook

    filing = (proposal := keeping.preview(context.book, request := _asked(context))).filing
    match context.query.choice("as", ("package", "workbook")):
        case "package":
            return zipped(_stem(filing.inputs, "DRAFT"), package_files(filing, "DRAFT"))
        case "workbook":
            return download(f"{_stem(filing.inputs, 'DRAFT')}.xlsx", translation_workbook(filing, "DRAFT"))
    values: dict[str, Any] = {"proposal": proposal, "here": _query(request)}
    return context.render(
        "transmission/draft.html", needs_approval=approval_required(context.book), **values, **_shown(filing)
    )


@pages.post(DRAFT, "preparer")
def submit(context: PageContext) -> Response:
    own = keeping.submit(context.book, _asked(context), context.form.text("note"), context.form.confirmed)
    context.tell(keeping.outcome_words(own))
    return context.redirect(f"{LIST}/{own.id}")


@pages.get(LIST + "/{id:id}", "viewer")
def filing_page(context: PageContext, id: int) -> Response:
    own = keeping.find(kept := keeping.filings(context.book), id)
    mark = "DRAFT" if own.preparation else "SUPERSEDED" if own.superseded_by else ""
    if (name := context.query.text("file")) == "service":
        return zipped(_stem(own.body.given, name), keeping.certificate_files(context.book, id)[0])
    if name:
        as_issued = bool(own.superseded_by) and name == "as-issued"
        files, stem = keeping.files_of(context.book, id, as_issued), _stem(own.body.given, name if as_issued else mark)
        if as_issued or name == "all":
            return zipped(stem, files)
        if name not in files:
            raise NotFound("The package has no such file.", code="no_such_file")
        return download(f"{stem}-{name}", files[name])
    last = keeping.latest(kept)
    again = Request(
        replace(own.body.given, issued=None), bool(own.body.replaces), False, own.body.replaces or own.body.follows
    )
    return context.render(
        "transmission/filing.html",
        own=own,
        is_latest=own is last,
        may_serve=own.is_in_effect and service_list(context.book),
        files=[file["name"] for file in own.entry.content["sources"]],
        again=address(EDIT, **_query(again)) if own.preparation and own.preparation.outcome != "accepted" else None,
        objection=objection_to_approving(context.book, own.preparation) if own.preparation else None,
        **_shown(keeping.filing_of(kept, own.body)),
    )


@pages.post(LIST + "/{id:id}/approve", "approver")
def approve(context: PageContext, id: int) -> Response:
    own = keeping.approve(context.book, id, context.form.text("comment"))
    context.tell(keeping.outcome_words(own))
    return context.redirect(f"{LIST}/{own.id}")


@pages.post(LIST + "/{id:id}/send-back", "approver")
def send_back(context: PageContext, id: int) -> Response:
    context.tell(f"{send_transmission_back(context.book, id, context.form.text('comment')).title} was sent back.")
    return context.redirect(f"{LIST}/{id}")


@pages.post(LIST + "/{id:id}/filed", "preparer")
def mark_filed(context: PageContext, id: int) -> Response | None:
    if not (on := context.form.read("on", typed.day, required=True)):
        return None
    context.tell(f"{keeping.mark_filed(context.book, id, on).title} is marked as filed on {on}.")
    return context.redirect(f"{LIST}/{id}")
