"""Does at a server's start the work that its first readers would otherwise all wait for at once."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from starlette.requests import Request

from reconcile.catalog import REPORTS
from reconcile.errors import Refused
from reconcile.operations.accounts.accounts import list_accounts
from reconcile.operations.listing import PostingFilter, select_postings
from reconcile.operations.serving import last_entry, posting_count
from reconcile.operations.statements import statement_months
from reconcile.people import Account
from reconcile.web.context import LARGE_BOOK_POSTINGS, Login, PageContext, Site
from reconcile.web.drawing import new_key
from reconcile.web.pages.filing.closes import all_closes, all_statuses, one_close
from reconcile.web.pages.ledger import posting
from reconcile.web.pages.look_ahead import look_ahead_page
from reconcile.web.pages.overview import overview
from reconcile.web.pages.programs import programs
from reconcile.web.pages.reports import report_page
from reconcile.web.pages.roll_forward import roll_forward
from reconcile.web.pages.statements import month_of_statements
from reconcile.web.rendering import TEMPLATES

LONGEST_SECONDS = 10
CLOSES, STATEMENT_MONTHS = 4, 36
"""How many of the latest are prepared."""


def _first_views(context: PageContext) -> Iterator[Callable[[PageContext], object]]:
    largest = max(context.ledger.batches, key=lambda batch: batch.count)
    everything = PostingFilter(counterparty="zz", reference="zz", memo="zz")
    yield partial(posting, id=largest.first_id)  # Opening its file takes much memory for a moment, so it comes first.
    yield lambda _: select_postings(context.book, context.ledger, everything)
    yield from (overview, roll_forward, look_ahead_page, programs)
    yield from (partial(one_close, name=status.name) for status in all_statuses(context))
    yield from (partial(one_close, name=made.stored.name) for made in all_closes(context)[-CLOSES:])
    yield from (partial(report_page, own) for own in REPORTS.values() if own.group == "Programs" and not own.own_page)
    for month in context.read(statement_months)[-STATEMENT_MONTHS:]:
        yield partial(month_of_statements, month=month)


def _visit(site: Site, account: Account) -> PageContext:
    """Its login is its own, so the page is never shown to anyone."""
    request = Request({"type": "http", "method": "GET", "path": "/", "query_string": b"", "headers": []})
    return PageContext(site, account, account.role, last_entry(site.book), request, Login(account.id, "", 0, new_key()))


def _warm(site: Site) -> None:
    """Draws pages for no one, with no session. Whatever fails here fails again on its page, which explains it."""
    try:
        with suppress(Refused):
            if posting_count(site.book) < LARGE_BOOK_POSTINGS or not (accounts := list_accounts(site.book)):
                return
            for name in TEMPLATES.list_templates(["html"]):
                TEMPLATES.get_template(name)
            account = next((own for own in accounts if own.role == "viewer"), accounts[0])  # Masking takes longest.
            for view in _first_views(_visit(site, account)):
                with suppress(Refused):
                    view(_visit(site, account))
    except Exception:
        logging.getLogger("reconcile").exception("The book could not be read ahead of its pages.")


def warm_up(site: Site) -> None:
    """Only for a large book. What takes longer than the limit goes on while the server answers."""
    thread = threading.Thread(target=_warm, args=(site,), name="warming", daemon=True)
    thread.start()
    thread.join(LONGEST_SECONDS)
