"""The pages that settle the assumed settings: matching them to the control balances, and confirming them."""

from starlette.responses import Response

from reconcile.accounting.conventions.search import match_settings
from reconcile.accounting.units import Month
from reconcile.errors import Refused
from reconcile.operations.conventions.assumed import Assumed, assumed_in, confirm_settings, in_words, setting_title
from reconcile.operations.conventions.matching import apply_match, key_of, match_report
from reconcile.operations.reporting import FORMATS, OpenBook
from reconcile.web.context import PageContext
from reconcile.web.rendering import report_download
from reconcile.web.routing import Pages

pages = Pages()


def still_assumed(context: PageContext, deferral: str | None, effective: Month | None = None) -> Assumed:
    """The overview and the page of the close that it shows share one result."""

    def on(month: Month | None) -> Assumed:
        def work(opened: OpenBook) -> Assumed:
            return assumed_in(opened.connection, opened.ledger, deferral, month)

        return context.remember(("assumed", deferral, month), lambda: context.read(work))

    shown = (usual := on(None)).effects
    return usual if shown and shown.close.cycle.effective == effective else on(effective)


@pages.get("/settings/match", "viewer")
def match_page(context: PageContext) -> Response:
    try:
        found = context.remember("match", lambda: match_settings(context.ledger))
    except Refused as refusal:
        return context.render("control/match_settings.html", nothing=refusal.problem)
    report = match_report(found, context.ledger)
    if form := context.query.choice("as", FORMATS):
        return report_download(report, "match-settings", form)
    options = [(key_of(own), str(number)) for number, own in enumerate(found.candidates, 1)]
    return context.render("control/match_settings.html", nothing=None, found=found, report=report, options=options)


@pages.post("/settings/match", "admin")
def apply_candidate(context: PageContext) -> Response:
    context.tell(*apply_match(context.book, context.form.text("candidate"))[1])
    return context.redirect("/settings/match")


@pages.get("/settings/assumed", "viewer")
def assumed_page(context: PageContext) -> Response:
    found = still_assumed(context, context.query.choice("deferral", context.ledger.settings.declared_charges))
    return context.render("control/assumed_settings.html", found=found, in_words=in_words, title_of=setting_title)


@pages.post("/settings/assumed", "approver")
def confirm_assumed(context: PageContext) -> Response:
    """The form names the settings to confirm with check boxes, or else confirms them all."""
    form = context.form
    checked = [name.removeprefix("setting-") for name, _ in form.pairs if name.startswith("setting-")]
    names = None if form.flag("all") else checked
    context.tell(*confirm_settings(context.book, form.text("deferral") or None, names, form.text("listed")))
    return context.redirect(form.address("form-page") or "/settings/assumed")
