"""The ledger, and each posting beside the row that it came from."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

from starlette.responses import Response

from reconcile.accounting.chart import Chart
from reconcile.accounting.names import HIDDEN
from reconcile.accounting.postings import SHARED
from reconcile.errors import NotFound, Refused
from reconcile.operations.book.book import Book
from reconcile.operations.closing.attachments import entry_attachments
from reconcile.operations.importing import manual_entry
from reconcile.operations.listing import PostingFilter, Selected, every_posting, posting_page, select_postings
from reconcile.operations.masking import is_customer_row
from reconcile.operations.reporting import FORMATS, check_size, report_file
from reconcile.rendering.data import csv_bytes
from reconcile.rendering.table import Report
from reconcile.reports.postings import posting_rows, postings_table
from reconcile.web.context import PageContext, cached_page
from reconcile.web.forms import Fields, month_run, page_within
from reconcile.web.pages.sources import rows_around
from reconcile.web.rendering import download
from reconcile.web.routing import Pages

PAGE = 50
FEW_ROWS = 2_000
"""A CSV file of no more is made sooner than a worker can start."""
SECTIONS = {
    "opening": "Opening balances",
    "cost": "Costs",
    "revenue": "Revenues",
    "transfer": "Transfers",
    "recovery": "Recoveries",
}

pages = Pages()


def _numbers(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"[0-9]{1,15}([ ,]+[0-9]{1,15})*", text):
        raise ValueError(f"{text} is not a list of posting numbers, such as 12, 40")
    return tuple(map(int, re.findall("[0-9]+", text)))


def _filter(query: Fields, chart: Chart) -> PostingFilter:
    return PostingFilter(
        *month_run(query, None, None),
        deferral=query.choice("deferral", chart.deferrals),
        kind=query.choice("kind", chart.kinds),
        section=query.choice("section", SECTIONS),
        counterparty=query.text("counterparty") or None,
        reference=query.text("reference") or None,
        memo=query.text("memo") or None,
        file=query.text("file") or None,
        entry=query.whole("entry"),
        postings=query.read("postings", _numbers) or (),
        exact=query.flag("exact"),
        manual=query.flag("manual"),
        late=query.flag("late"),
        estimates=query.flag("estimates"),
    )


def _csv(book: Book, selected: Selected) -> Iterator[bytes]:
    yield csv_bytes(posting_rows([]))
    for rows in every_posting(book, selected):
        yield csv_bytes(islice(posting_rows(rows), 1, None), continued=True)


def _file(book: Book, selected: Selected, about: str, form: str) -> bytes:
    rows, settings = chain.from_iterable(every_posting(book, selected)), book.settings_and_layouts()[0]
    table = postings_table(rows, lambda kind: settings.chart.kinds[kind].label)
    return report_file(Report("Ledger", about, settings.company, [table]).worded("browser"), form)


def _export(context: PageContext, selected: Selected, form: str) -> Response:
    if form == "csv":
        is_short = selected.count <= FEW_ROWS
        return download("ledger.csv", _csv(context.book, selected) if is_short else context.heavy_file(_csv, selected))
    check_size(selected.count, form)
    filters = ", ".join(f"{name}: {value}" for name, value in context.query.pairs if name not in ("as", "page"))
    about = f"Postings with {filters}" if filters else "All postings"
    return download(f"ledger.{form}", context.heavy(_file, selected, about, form))


@pages.get("/ledger", "viewer")
@cached_page
def ledger(context: PageContext) -> Response:
    query, chart = context.query, context.ledger.settings.chart
    wanted = replace(_filter(query, chart), masking=context.masking)
    page, form = query.whole("page"), query.choice("as", FORMATS)
    selected, recall = Selected(wanted, ()), context.kept.listings.recall
    try:
        if not query.faulty:
            selected = recall(wanted, lambda: select_postings(context.book, context.ledger, wanted))
            if form:
                return _export(context, selected, form)
    except Refused as refusal:
        query.refuse(refusal)
        selected = Selected(wanted, ())
    page = page_within(page, selected.count, PAGE)
    return context.render(
        "books/ledger.html",
        rows=posting_page(context.book, selected, (page - 1) * PAGE, PAGE) if selected.count else [],
        selected=selected,
        page=page,
        size=PAGE,
        chart=chart,
        sections=SECTIONS,
        is_revenue={chart.kinds[own.batch.kind].section for own in selected.batches} <= {"revenue", "recovery"},
        is_credit=all(chart.kinds[own.batch.kind].sign < 0 for own in selected.batches),
        months=context.remember("months", lambda: sorted({batch.posted_month for batch in context.ledger.batches})),
    )


@pages.get("/ledger/{id:id}", "viewer")
def posting(context: PageContext, id: int) -> Response:
    selected = select_postings(context.book, context.ledger, PostingFilter(posting=id, masking=context.masking))
    if not selected.count:
        raise NotFound(f"The ledger has no posting {id}.", code="no_such_posting")
    [row], batch = posting_page(context.book, selected, 0, 1), selected.batches[0].batch
    around = rows_around(context, batch.source_id, row.row)
    reason = entered.reason if (entered := manual_entry.manual_entry_at(context.book, row.entry)) else None
    return context.render(
        "books/posting.html",
        row=row,
        batch=batch,
        shared=SHARED,
        around=around,
        chart=context.ledger.settings.chart,
        reason=HIDDEN if reason and context.is_viewer and is_customer_row(batch.kind, batch.sign) else reason,
        attachments=entry_attachments(context.book, row.entry) if reason else (),
    )
