"""The overview: the next filing, the charges in effect and the deferred balances."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from starlette.responses import Response

from reconcile.accounting.charge import by_voltage, rate_limit, with_tax
from reconcile.accounting.checklist import checklist, last_whole_month
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.roll_forward import MonthBalance
from reconcile.accounting.units import Month, dollars
from reconcile.errors import Refused
from reconcile.operations.approval.workflow import pending_transmission
from reconcile.operations.book.backup_record import read_record
from reconcile.operations.book.settings import newer_values_notice
from reconcile.reports.spelling import rate_unit
from reconcile.web.charts import Chart, Series, Style, line_chart
from reconcile.web.context import PageContext, cached_page
from reconcile.web.pages.conventions import still_assumed
from reconcile.web.pages.filing.closes import all_closes, all_statuses
from reconcile.web.pages.filing.requests import all_pending
from reconcile.web.pages.guide import first_quarter
from reconcile.web.pages.statements import all_standings
from reconcile.web.routing import Pages
from reconcile.web.tables import all_balances

MONTHS_CHARTED = 60
MONTHS_NAMED = 4
_STYLES: tuple[Style, ...] = ("first", "second")

pages = Pages()


def _balance_chart(group: DeferralGroup, balances: Mapping[str, Sequence[MonthBalance]]) -> Chart | None:
    own = {service: balances.get(service, ())[-MONTHS_CHARTED:] for service in group.settings.services}
    series = [
        Series(service, [None if row.closing_cents is None else dollars(row.closing_cents) for row in months], style)
        for (service, months), style in zip(own.items(), _STYLES, strict=False)
    ]
    return line_chart("Deferred balance at month end, $", [row.month for row in next(iter(own.values()))], series)


def _charge_chart(group: DeferralGroup) -> Chart | None:
    settings, last = group.settings, group.next_cycle.effective.plus(-1)
    terms, months = settings.on(last), settings.first_month.through(last)[-MONTHS_CHARTED:]

    def line(name: str, rates: Sequence[Decimal | None], style: Style, sign: int = 1) -> Series:
        scale = 2 if terms.filing.form == "leaf" else 0
        return Series(name, [None if rate is None else sign * rate.scaleb(scale) for rate in rates], style, True)

    series = []
    for service, style in zip(settings.services, _STYLES, strict=False):
        rates = [group.rate_in_force(month, service) for month in months]
        series.append(line(service, [rate.value if rate else None for rate in rates], style))
    if all(value is None for own in series for value in own.values):
        return None
    limits = [rate_limit(settings.sales_tax_percent(month), settings.on(month).charge) for month in months]
    series += [line("Cap", limits, "limit"), line("", limits, "limit", sign=-1)]
    uncapped = "; there is no cap" if terms.charge.cap_per_kwh is None else ""
    return line_chart(f"Charge before tax, {rate_unit(terms)}{uncapped}", months, series)


def _summary(context: PageContext, group: DeferralGroup) -> Mapping[str, object]:
    """The section for BGS or one declared charge. `latest` is each deferral's last month with a complete balance."""
    last = last_whole_month(group)
    balances = {
        name: [row for row in own if row.month <= last]
        for name, own in all_balances(context).items()
        if context.ledger.group(name).settings.declared_charge == group.settings.declared_charge
    }
    return {
        "needs": checklist(group),
        "latest": {name: row for name, own in balances.items() for row in own if row.closing_cents is not None},
        "charts": list(filter(None, (_balance_chart(group, balances), _charge_chart(group)))),
    }


@pages.get("/", "viewer")
@cached_page
def overview(context: PageContext) -> Response:
    month, statuses = Month.of(context.today.year, context.today.month), all_statuses(context)
    latest = {made.stored.deferral: made for made in all_closes(context) if made.is_in_effect}.values()
    outdated, unchecked = [], None
    try:
        outdated = [(of, issued) for of, issued in all_standings(context).items() if issued.state == "out of date"]
    except Refused as refusal:
        unchecked = refusal.with_faults(())
    return context.render(
        "closes/overview.html",
        guide=first_quarter(context),
        outdated=outdated,
        unchecked=unchecked,
        most=MONTHS_NAMED,
        month=month,
        backups=read_record(context.book.folder),
        backup_terms=context.ledger.settings.on(month).backups,
        statuses=statuses,
        still_assumed=[still_assumed(context, status.deferral) for status in statuses],
        notices=newer_values_notice(context.ledger.settings),
        requests=all_pending(context),
        transmission=pending_transmission(context.book),
        summaries=context.remember("summaries", lambda: [_summary(context, status.group) for status in statuses]),
        unfiled=[made for made in latest if not made.filed_on and made.closing.close.cycle.until >= month],
        with_tax=with_tax,
        by_voltage=by_voltage,
    )
