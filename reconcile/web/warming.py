"""Does at a server's start the work that its first readers would otherwise all wait for at once."""

import logging
import threading
from contextlib import suppress

from reconcile.errors import Refused
from reconcile.operations.accounts.accounts import list_accounts
from reconcile.operations.listing import PostingFilter, select_postings
from reconcile.operations.reporting import OpenBook
from reconcile.operations.serving import book_customers
from reconcile.operations.statements import standings, statement_months
from reconcile.web.context import LARGE_BOOK_POSTINGS, Site
from reconcile.web.rendering import TEMPLATES

LONGEST_SECONDS = 10


def _warm(site: Site) -> None:
    """Whatever fails here fails again on its page, which explains it."""
    try:
        with suppress(Refused), OpenBook(site.book, site.caches) as opened:
            if sum(batch.count for batch in opened.ledger.batches) < LARGE_BOOK_POSTINGS:
                return
            for name in TEMPLATES.list_templates(["html"]):
                TEMPLATES.get_template(name)
            if any(account.role == "viewer" for account in list_accounts(site.book)):
                book_customers(site.book)
            select_postings(site.book, opened.ledger, PostingFilter(counterparty="zz", reference="zz", memo="zz"))
            standings(opened)
            statement_months(opened)
    except Exception:
        logging.getLogger("reconcile").exception("The book could not be read ahead of its pages.")


def warm_up(site: Site) -> None:
    """Only for a large book. What takes longer than the limit goes on while the server answers."""
    thread = threading.Thread(target=_warm, args=(site,), name="warming", daemon=True)
    thread.start()
    thread.join(LONGEST_SECONDS)
