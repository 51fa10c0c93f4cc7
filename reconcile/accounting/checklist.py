"""What the next close of a charge or a month needs, what is missing, and when it is due."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal, NamedTuple

from reconcile.accounting.charge import FiledRate, divisor_months, named_rate, objection
from reconcile.accounting.chart import OPENING_BALANCE, RECONCILIATION_REVENUE
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.interest import Reset, days_from, index_name, series_key
from reconcile.accounting.postings import Heading, headings_with_rows
from reconcile.accounting.records import Sourced, gap_faults
from reconcile.accounting.roll_forward import deferrals_in_use
from reconcile.accounting.schedule import Cycle
from reconcile.accounting.settings import Settings
from reconcile.accounting.units import Month, spans
from reconcile.errors import Fault, Notice, Remedy


def forecast_needed(group: DeferralGroup, service: str) -> dict[Month, Sourced | None]:
    """kWh for every month that the next close needs: as recorded for months already billed, else the newest."""
    cycle = group.next_cycle
    terms = group.settings.on(cycle.effective).charge
    frozen = cycle.window + (cycle.gap if terms.gap_forecast == "frozen" else ())
    months = cycle.window + cycle.gap + divisor_months(cycle, group.settings.order_for(service, cycle.effective))
    return {
        month: (group.recorded_kwh.get((month, service)) if month in frozen else None)
        or group.newest_kwh(month, service, terms.loss_factors)
        for month in months
    }


def needed_kinds(group: DeferralGroup, service: str, month: Month) -> tuple[tuple[str, ...], ...]:
    """A month is complete when it has a row of one kind from each of these groups."""
    rate, needs = group.rate_in_force(month, service), group.settings.chart.deferrals[service].needs
    return (*needs, (RECONCILIATION_REVENUE,)) if rate and rate.value else needs


def has_opening(group: DeferralGroup, service: str) -> bool:
    return any(batch.kind == OPENING_BALANCE and batch.deferral == service for batch in group.batches)


def _listed(months: Iterable[Month]) -> str:
    """What is missing is a list to check off, so up to a year of months are named one by one."""
    return spans(months, longest_run=12)


def needs_a_file(faults: Iterable[Fault]) -> bool:
    """Whether an import can correct any of them."""
    codes = (
        "missing_opening",
        "missing_yield",
        "missing_series",
        "missing_forecast",
        "zero_forecast",
        "missing_rate",
        "missing_postings",
    )
    return any(fault.code in codes for fault in faults)


def missing_openings(group: DeferralGroup) -> list[Fault]:
    """Once the first month is closed, its opening balances are settled."""
    advice = f"Import an opening_balance row dated {group.settings.first_month}, with 0 if there was none."
    services = (service for service in group.settings.services if not group.locks and not has_opening(group, service))
    return [Fault(f"{service}: no opening balance. {advice}", code="missing_opening") for service in services]


def _missing_series(group: DeferralGroup, missing: Mapping[Reset, set[Month]]) -> Iterator[Fault]:
    for series in dict.fromkeys(reset.series for reset in missing if reset.series):
        resets = [reset for reset in missing if reset.series == series]
        when, months = _listed(r.month for r in resets), _listed(month for r in resets for month in missing[r])
        problem = f"No {index_name(series)} for {when}"
        problem += "." if when == months else f", which sets the interest of {months}."
        held = sorted({key.partition(" ")[2] for key in group.records["interest_series"]})
        if held and series_key(series) not in held:
            problem += f" The book has figures only for {', '.join(held)}, so check interest.series."
        yield Fault(f"{problem} {resets[0].advice}", code="missing_series")


def _missing_indexes(group: DeferralGroup, window: Sequence[Month]) -> Iterator[Fault]:
    """For a close, which names the days of each yield."""
    missing = group.missing_resets(window)
    for reset in (reset for reset in missing if not reset.series):
        yield Fault(
            f"No two-year Treasury yield for any day from {reset.day} to {days_from(reset.day)[-1]}, which sets the "
            f"interest of {_listed(missing[reset])}. {reset.advice}",
            code="missing_yield",
        )
    yield from _missing_series(group, missing)


def missing_interest_rates(group: DeferralGroup, months: Sequence[Month], *deferrals: str) -> Iterator[Fault]:
    """For a report: once for the yields, and once for each series. By default, of all the deferrals in use."""
    missing = group.missing_resets(months, deferrals)
    if resets := [reset for reset in missing if not reset.series]:
        unknown = spans(month for reset in resets for month in missing[reset])
        problem = f"There is no Treasury yield for the interest of {unknown}."
        yield Fault(f"{problem} {resets[0].advice}", code="missing_yield")
    yield from _missing_series(group, missing)


def _missing_forecast(group: DeferralGroup, service: str, filed: FiledRate | None) -> Iterator[Fault]:
    cycle, forecast = group.next_cycle, forecast_needed(group, service)
    missing = [month for month, kwh in forecast.items() if kwh is None]
    if absent := [month for month in missing if f"{month} {service}" not in group.records["forecast"]]:
        yield Fault(f"{service}: no kWh forecast for {_listed(absent)}. Import one.", code="missing_forecast")
    if unusable := set(missing) - set(absent):
        yield Fault(
            f"{service}: the forecast for {_listed(unusable)} names a voltage that has no loss factor. "
            "Set charge.loss_factors in book.toml, or import the forecast without a voltage column.",
            code="missing_loss_factor",
        )
    order = group.settings.order_for(service, cycle.effective)
    divisor = divisor_months(cycle, order)
    if named_rate(order, filed) is None and all((kwh := forecast[month]) and not kwh.value for month in divisor):
        yield Fault(
            f"{service}: the forecast for {_listed(divisor)} is zero, so no rate can be computed.",
            code="zero_forecast",
            remedy=Remedy(
                f"Import another forecast, or close with --rate {service}=0 --reason TEXT.",
                f"Import another forecast, or override the {service} rate with 0.",
                f"Import another forecast, or close with a rate of 0 for {service} in rates.",
            ),
        )


def _missing_rows(
    group: DeferralGroup, service: str, window: Sequence[Month], gap: Sequence[Month] = ()
) -> Iterator[Fault]:
    if months := [month for month in (*window, *gap) if group.rate_in_force(month, service) is None]:
        advice = "Import a charges file, with 0 if there was no charge."
        yield Fault(f"{service}: no rate in force for {_listed(months)}. {advice}", code="missing_rate")
    wanted = set(window)
    held = headings_with_rows([batch for batch in group.batches if batch.month in wanted])
    needs: dict[tuple[str, ...], list[Month]] = {}
    for month in window:
        for kinds in needed_kinds(group, service, month):
            needs.setdefault(kinds, []).append(month)
    for kinds, needed in needs.items():
        if months := [month for month in needed if not any(Heading(month, service, kind) in held for kind in kinds)]:
            others = f" (nor {' or '.join(kinds[1:])})" if kinds[1:] else ""
            problem = f"{service}: no {kinds[0]} row{others} for {_listed(months)}."
            yield Fault(f"{problem} Import it, or a row of 0 if there was none.", code="missing_postings")
    yield from gap_faults(group.gaps_holding(service, window))


def _unusable_rates(group: DeferralGroup, filed: Mapping[str, FiledRate]) -> Iterator[Fault]:
    settings, effective = group.settings, group.next_cycle.effective
    for service in dict.fromkeys([*filed, *settings.services]):
        order = settings.order_for(service, effective)
        rate, terms = named_rate(order, filed.get(service)), settings.on(effective).charge
        if service not in settings.services:
            problem = f"You gave a rate for {service}, but this close is for {' and '.join(settings.services)}."
            yield Fault(problem, code="rate_for_other_service")
        elif rate is not None and (reason := objection(rate, settings.sales_tax_percent(effective), terms)):
            origin = f"from the order in docket {order.docket}" if order and service not in filed else "that you gave"
            field = f"rate-{service}" if service in filed else None
            yield Fault(f"{service}: the rate {rate:f} {origin} {reason}.", code="rate_not_allowed", field=field)


def obstacles(group: DeferralGroup, filed: Mapping[str, FiledRate]) -> list[Fault]:
    """Lists what keeps the next close from being computed. A missing opening balance only keeps it from being made."""
    found = [*_unusable_rates(group, filed), *_missing_indexes(group, group.next_cycle.window)]
    for service in group.settings.services:
        found += _missing_rows(group, service, group.next_cycle.window, group.next_cycle.gap)
        found += _missing_forecast(group, service, filed.get(service))
    return found


def missing_notices(group: DeferralGroup) -> list[Notice]:
    """Lists everything that is missing for the next close."""
    return [fault.notice for fault in (*missing_openings(group), *obstacles(group, {}))]


def month_obstacles(group: DeferralGroup, *months: Month) -> list[Fault]:
    """Lists the rows, rates and yields that months are missing. They need no forecast."""
    rows = (fault for service in group.settings.services for fault in _missing_rows(group, service, months))
    return [*_missing_indexes(group, months), *rows]


def is_complete(group: DeferralGroup, month: Month) -> bool:
    """Whether a month has the rows and the yield that a close will need of it."""
    return not month_obstacles(group, month)


@dataclass(frozen=True)
class DueClose:
    cycle: Cycle
    days_left: int
    """Until the filing date; negative once that has passed."""
    window_has_ended: bool
    missing: Sequence[Notice]


def due_close(group: DeferralGroup, day: date) -> DueClose:
    cycle = group.next_cycle
    return DueClose(cycle, (cycle.file_by - day).days, day > cycle.through.last_day, missing_notices(group))


def closing_day(settings: Settings, cycle: Cycle) -> date:
    """The first day on which the scheduler makes a close: never before its window has ended."""
    lead = timedelta(days=settings.on(cycle.effective).schedule.lead_days)
    return max(cycle.file_by - lead, cycle.through.plus(1).first_day)


class Need(NamedTuple):
    label: str
    is_in: bool
    kind: str | None = None
    """Of the postings that meet it, or would."""


@dataclass(frozen=True)
class MonthNeeds:
    month: Month
    run: Literal["window", "gap", "period"] | None
    """None for a month's own close."""
    by_service: Mapping[str, Sequence[Need]]
    has_yield: bool | None
    """None if the close needs none for this month."""


def _posting_needs(group: DeferralGroup, service: str, month: Month, held: set[Heading]) -> Iterator[Need]:
    for kinds in needed_kinds(group, service, month):
        kind = next((kind for kind in kinds if Heading(month, service, kind) in held), None)
        yield Need(group.settings.chart.kinds[kind or kinds[0]].label, kind is not None, kind or kinds[0])
    for gap in dict.fromkeys(group.gaps_holding(service, [month])):
        label = gap.what[0].upper() + gap.what[1:]
        yield Need(label if gap.month == month else f"{label}, for {gap.month}", False)


def checklist(group: DeferralGroup) -> list[MonthNeeds]:
    cycle, services, held = group.next_cycle, group.settings.services, headings_with_rows(group.batches)
    forecasts = {service: forecast_needed(group, service) for service in services}
    deferrals, months = deferrals_in_use(group.settings, group.batches), []
    for month in sorted({month for forecast in forecasts.values() for month in forecast}):
        by_service, reconciled = {}, month in cycle.window
        for service in services:
            needs = by_service[service] = list(_posting_needs(group, service, month, held)) if reconciled else []
            if month == group.settings.first_month and not group.locks:
                needs.insert(0, Need("Opening balance", has_opening(group, service), OPENING_BALANCE))
            if month < cycle.effective:
                needs.append(Need("Rate billed", group.rate_in_force(month, service) is not None))
            if month in forecasts[service]:
                needs.append(Need("Forecast", forecasts[service][month] is not None))
        has_yield = all(group.interest_rate(month, deferral) for deferral in deferrals) if reconciled else None
        run: Literal["window", "gap", "period"] = "window" if reconciled else "gap" if month in cycle.gap else "period"
        months.append(MonthNeeds(month, run, by_service, has_yield))
    return months


def month_needs(group: DeferralGroup, month: Month) -> MonthNeeds:
    held, by_service = headings_with_rows(group.batches), {}
    for service in group.settings.services:
        needs = by_service[service] = list(_posting_needs(group, service, month, held))
        if month == group.settings.first_month and not group.locks:
            needs.insert(0, Need("Opening balance", has_opening(group, service), OPENING_BALANCE))
        needs.append(Need("Rate billed", group.rate_in_force(month, service) is not None))
    return MonthNeeds(month, None, by_service, not any(_missing_indexes(group, [month])))


def last_whole_month(group: DeferralGroup) -> Month:
    """A later month's balance would count costs without their revenue, or the reverse."""
    held, last = headings_with_rows(group.batches), group.first_open.plus(-1)
    for month in group.first_open.through(max((batch.posted_month for batch in group.batches), default=last)):
        needs = (need for service in group.settings.services for need in _posting_needs(group, service, month, held))
        if not all(need.is_in for need in needs):
            break
        last = month
    return last
