"""The programs: what the book holds of each, and the listings of bills, claims and refunds."""

from functools import partial

from starlette.responses import Response

from reconcile.accounting.subledgers.registry import DCFC, PLUGS, REFUNDS
from reconcile.operations import subledger_reports as reports
from reconcile.reading import typed
from reconcile.web.linked import Line, Links, postings, report_page, scope_of, selection
from reconcile.web.pages.roll_forward import all_balances
from reconcile.web.rendering import address
from reconcile.web.routing import Pages
from reconcile.web.visit import Visit

pages = Pages()


@pages.get("/programs", "viewer")
def programs(visit: Visit) -> Response:
    return visit.render("programs.html", scope=scope_of(visit), balances=all_balances(visit))


@pages.get("/programs/dcfc-bills", "viewer")
def dcfc_bills(visit: Visit) -> Response:
    months = scope_of(visit).billed
    latest = max(months, default=None)
    chosen = selection(visit.query, "station", latest, latest)

    def links(line: Line) -> Links:
        month, service, station = name = line.words("month", "service", "station")
        difference, transfer = (postings(visit, month, [kind], service, counterparty=station) for kind in DCFC.kinds)
        billed = dict.fromkeys(("billed_kwh", "capacity_kw", "transmission_kw"), line.origin(name))
        return {**billed, "kwh_rate": line.origin((month, service)), "difference": difference, "transfer": transfer}

    work = partial(reports.dcfc_bills, visit.book, chosen) if months else None
    form = {"title": "DCFC bills", "name": "station", "months": months, "chosen": chosen}
    return report_page(visit, "program_listing.html", "dcfc-bills", chosen, work, links, **form)


@pages.get("/programs/tou-refunds", "viewer")
def tou_refunds(visit: Visit) -> Response:
    months = scope_of(visit).compared
    chosen = selection(visit.query, "account", min(months, default=None), max(months, default=None))

    def links(line: Line) -> Links:
        month, account = name = line.words("month", "account")
        given = dict.fromkeys(("tou_bills", "standard_bills", "tou_supply", "standard_supply"), line.origin(name))
        posted = postings(visit, month, REFUNDS.kinds, None, reference=account)
        return {**given, "supply_part": posted}

    work = partial(reports.tou_refunds, visit.book, chosen) if months else None
    form = {"title": "Time-of-use refunds", "name": "account", "months": months, "chosen": chosen}
    return report_page(visit, "program_listing.html", "tou-refunds", chosen, work, links, **form)


@pages.get("/programs/plug-incentives", "viewer")
def plug_incentives(visit: Visit) -> Response:
    year, station = visit.query.read("year", typed.energy_year), visit.query.text("station") or None

    def links(line: Line) -> Links:
        if line.table == "stations":
            own = address(visit.request.url.path, year=line.cells["energy_year"], station=line.cells["station"])
            return {"claimed": own, "incentive": own}
        month, claimant, _ = name = line.words("month", "station", "energy_year")
        posted = postings(visit, month, PLUGS.kinds, None, counterparty=claimant)
        return {"plugs": line.origin(name), "claimed": line.origin(name), "incentive": posted}

    work = partial(reports.plug_incentives, visit.book, year, station) if scope_of(visit).claimed else None
    years = sorted({one for terms in visit.ledger.settings.terms for one in terms.dcfc.plug_energy_years})
    return report_page(visit, "plug_incentives.html", "plug-incentives", (year, station), work, links, years=years)
