"""The list of reports, and a page for each one in the catalog: its form, its rows a page at a time, and downloads."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from starlette.responses import Response

from reconcile.catalog import REPORTS
from reconcile.errors import Refused
from reconcile.operations.book.book import Book
from reconcile.operations.reporting import FORMATS, build_report, import_file, prefill, report_file
from reconcile.rendering.table import Report
from reconcile.reports.declaration import Parameter, Prefill, ReportType, Values
from reconcile.web.context import PageContext
from reconcile.web.forms import Fields
from reconcile.web.rendering import download
from reconcile.web.routing import Pages
from reconcile.web.tables import page_of, whole_report

pages = Pages()


@pages.get("/reports", "viewer")
def list_of_reports(context: PageContext) -> Response:
    groups: dict[str, list[ReportType]] = {}
    for declared in REPORTS.values():
        groups.setdefault(declared.group, []).append(declared)
    return context.render("reports/reports.html", groups=groups)


def _by_service(query: Fields, parameters: Sequence[Parameter], services: Sequence[str]) -> dict[str, Any]:
    """Read the fields that each service has. A service whose fields are all blank is left out."""
    given: dict[str, Any] = {parameter.name: {} for parameter in parameters}
    wanted = [service for service in services if any(query.text(f"{service}_{p.key}") for p in parameters)]
    for service in wanted or services[:1]:
        for parameter in parameters:
            value = query.read(f"{service}_{parameter.key}", parameter.read, parameter.required and bool(query.pairs))
            if value is not None:
                given[parameter.name][service] = value
    return {name: values or None for name, values in given.items()}


def _with_defaults(query: Fields, parameters: Sequence[Parameter], given: Values, form: Prefill) -> dict[str, Any]:
    """Add the page's defaults. A default that would reverse a range of months moves to the month given."""
    values = dict(form.defaults) | {name: value for name, value in given.items() if value is not None}
    for parameter in parameters:
        first, last = parameter.not_before or "", parameter.name
        if values.get(first) and values.get(last) and values[last] < values[first]:
            if given[last] is None:
                values[last] = values[first]
            elif given[first] is None:
                values[first] = values[last]
        if parameter.required and not parameter.per_service and values.get(last) is None and query.pairs:
            query.errors.setdefault(parameter.key, "Fill this in.")
    return values


def _file(report: Report, declared: ReportType, values: Values, format: str) -> tuple[str, bytes]:
    named = declared.complete(values)
    if (wanted := declared.import_file) and format == wanted.what:
        return f"{wanted.file_name.format_map(named)}.csv", import_file(report, wanted)
    stem = (declared.file_name or declared.name).format_map(named)
    return f"{stem}.{format}", report_file(report.worded("browser"), format)


def _built_file(book: Book, name: str, values: Values, for_viewer: bool, format: str) -> tuple[str, bytes]:
    """For a worker, to which a declaration cannot be sent."""
    return _file(build_report(book, REPORTS[name], values, for_viewer), REPORTS[name], values, format)


def report_page(declared: ReportType, context: PageContext) -> Response:
    query, services = context.query, list(context.ledger.settings.services)
    parameters = [p for p in declared.parameters if not (p.names_customer and context.is_viewer)]
    plain, by_service = [p for p in parameters if not p.per_service], [p for p in parameters if p.per_service]
    given = {p.name: query.read(p.key, p.read) for p in plain} | _by_service(query, by_service, services)
    form = context.remember(
        ("form", declared.name, repr(given), context.today),
        lambda: prefill(context.book, declared, given, context.site.caches),
    )
    values = _with_defaults(query, parameters, given, form)
    extra = [declared.import_file.what] if declared.import_file else []
    number, format = query.whole("page"), query.choice("as", [*FORMATS, *extra])
    shown = unavailable = None
    if not (form.empty or query.faulty) and all(values.get(p.name) is not None for p in parameters if p.required):
        key = declared.name, repr(values), context.is_viewer, context.today
        build = partial(build_report, context.book, declared, values, context.is_viewer, context.site.caches)
        report = partial(whole_report, context, key, build)
        try:
            if format and context.is_large_book:
                return download(*context.heavy(_built_file, declared.name, values, context.is_viewer, format))
            if format:
                return download(*_file(report(), declared, values, format))
            shown = context.remember(("page", number, key), lambda: page_of(context, report(), number))
        except Refused as refusal:
            if query.pairs:
                query.refuse(refusal)
            else:  # The person has entered nothing yet, so this is not shown as their error.
                unavailable = refusal.worded("browser")
    return context.render(
        "reports/catalog_report.html",
        declared=declared,
        plain=plain,
        by_service=by_service,
        services=services,
        form=form,
        values=values,
        shown=shown,
        unavailable=unavailable,
    )


def add_page(pages: Pages, declared: ReportType) -> None:
    @pages.get(declared.address, "viewer")
    def report(context: PageContext) -> Response:
        return report_page(declared, context)


for _declared in REPORTS.values():
    if not _declared.own_page:
        add_page(pages, _declared)
