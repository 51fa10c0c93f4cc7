"""What a filing may say in public. Every public file is made from the `Filing` that `public_filing` returns.

That filing is built from what is allowed in, so whatever is added to a `Filing` stays confidential until it is listed
here. It has the settings, the charges, and monthly totals. Any one kind of posting can be a single supplier's or
customer's, so costs and revenues are one net figure, and a deferral that is not part of the charge is left out.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import groupby
from operator import attrgetter

from reconcile.accounting.analysis.disclosures import OF_NO_PARTY, public_disclosures
from reconcile.accounting.billed import BilledDays
from reconcile.accounting.charge import BilledMonth, Charge, FiledRate
from reconcile.accounting.chart import OPENINGS, RECOVERY, Additions, Kind
from reconcile.accounting.close import CloseRecord
from reconcile.accounting.deferral_group import Close
from reconcile.accounting.interest import InterestRate
from reconcile.accounting.names import family
from reconcile.accounting.postings import LedgerRow
from reconcile.accounting.records import FigureSource, Sourced
from reconcile.accounting.roll_forward import MonthBalance, RollForward
from reconcile.accounting.settings import Settings
from reconcile.accounting.units import Month, spans
from reconcile.reports.filing.contents import Amended, CloseWithSettings, Filing, Journal, Reopening
from reconcile.reports.filing.correction import lone_corrections

NET = Kind("net_cost", "Costs net of revenues", "cost", 1, {})
WITHHELD = "Stated in the confidential copy of this filing."
_DOCKET = re.compile(r"[A-Z]{2}\d{8}[A-Z]?")


@cache
def _with_net(additions: Additions) -> Additions:
    return replace(additions, kinds=(*additions.kinds, NET))


def _source(source: FigureSource) -> FigureSource:
    return FigureSource(close=source.close) if source.close else FigureSource("The Company's records")


def _figure(figure: Sourced) -> Sourced:
    return Sourced(figure.value, _source(figure.source))


def _rate(rate: InterestRate) -> InterestRate:
    return replace(rate, index=replace(rate.index, source=_source(rate.index.source))) if rate.index else rate


def _balance(balance: MonthBalance) -> MonthBalance:
    """Without the working of back interest, which shows a correction by itself: usually one supplier's amount."""
    recovery = {kind: cents for kind, cents in balance.by_kind.items() if kind in RECOVERY}
    net = balance.activity_cents - sum(recovery.values())
    return MonthBalance(
        month=balance.month,
        opening_cents=balance.opening_cents,
        by_kind={NET.name: net, **recovery},
        by_section={"cost": net, "recovery": sum(recovery.values())},
        rate=balance.rate and _rate(balance.rate),
        excluded_cents=balance.excluded_cents,
        interest_cents=balance.interest_cents,
        closing_cents=balance.closing_cents,
        moved_interest_cents=balance.moved_interest_cents,
        moved_accrued_cents=balance.moved_accrued_cents,
        opening_interest_cents=balance.opening_interest_cents,
    )


def _roll_forward(roll_forward: RollForward, close: Close) -> RollForward:
    return {name: tuple(map(_balance, months)) for name, months in roll_forward.items() if name in close.charges}


def _days(run: BilledDays) -> BilledDays:
    """A docket is typed too, so it is given only if it is nothing but a docket's number."""
    docket = run.docket if _DOCKET.fullmatch(run.docket) else ""
    return BilledDays(run.since, run.until, run.rate, WITHHELD, docket, _source(run.source))


def _month(billed: BilledMonth) -> BilledMonth:
    days, before = tuple(map(_days, billed.days)), tuple(map(_days, billed.days_before))
    return BilledMonth(billed.month, billed.run, _figure(billed.kwh), _figure(billed.filed), days, before)


def _charge(charge: Charge) -> Charge:
    return replace(
        charge,
        months=tuple(map(_month, charge.months)),
        spread={month: _figure(kwh) for month, kwh in charge.spread.items()},
        filed=charge.filed and FiledRate(charge.filed.rate, WITHHELD),
    )


def _record(record: CloseRecord) -> CloseRecord:
    close = record.close
    charges = {service: _charge(charge) for service, charge in close.charges.items()}
    public = Close(close.deferral, close.cycle, close.tax_percent, _roll_forward(close.roll_forward, close), charges)
    return CloseRecord(public, record.issued, record.revisions, findings=())


def _closing(closing: CloseWithSettings) -> CloseWithSettings:
    return CloseWithSettings(_record(closing.record), closing.settings)


def _amended(amended: Amended) -> Amended:
    differences = {service: own.without_postings() for service, own in amended.differences.items()}
    return Amended(_closing(amended.closing), amended.filed_on, amended.version, differences)


def _totals(roll_forward: RollForward, settings: Settings) -> Iterator[LedgerRow]:
    """Each month's lines, in place of its postings."""
    kinds = settings.chart.kinds
    for name, balances in roll_forward.items():
        for month, by_kind in ((balance.month, balance.by_kind) for balance in balances):
            for kind, effect in by_kind.items():
                cents = effect * kinds[kind].sign
                yield LedgerRow(
                    0, month, month, name, kind, name, cents, effect, None, "", "", "", "", "", None, "", 0, 0
                )


def public_filing(filing: Filing) -> Filing:
    record, charges, decimals = _record(filing.record), filing.close.charges, filing.terms.charge.decimals
    settings = replace(filing.settings, additions=_with_net(filing.settings.additions))
    return Filing(
        is_public=True,
        record=record,
        settings=settings,
        locked_with=filing.locked_with,
        closed_by=filing.closed_by and replace(filing.closed_by, actor=""),
        reopening=filing.reopening and Reopening(replace(filing.reopening.by, actor=""), WITHHELD),
        earlier=list(map(_closing, filing.earlier)),
        superseded=filing.superseded and _closing(filing.superseded),
        amended=filing.amended and _amended(filing.amended),
        past=[replace(past, locks=(), kwh={}, days_billed={}, rates=_rates(past.rates)) for past in filing.past],
        history=_roll_forward(filing.history, filing.close),
        postings=list(_totals(record.close.roll_forward, settings)),
        estimates=(),
        tie_out=(),
        journal=Journal(settings.company, (), {}, (), filing.mark),
        inputs=(),
        approved=filing.approved,
        approved_before=filing.approved_before,
        templates=filing.templates,
        previous_templates=filing.previous_templates,
        letter=filing.letter,
        disclosures=filing.disclosures
        and public_disclosures(filing.disclosures, charges, decimals, filing.postings, bool(filing.amended)),
    )


def _rates(rates: Mapping[str, Mapping[Month, Sourced]]) -> dict[str, dict[Month, Sourced]]:
    return {service: {month: _figure(rate) for month, rate in own.items()} for service, own in rates.items()}


def _gives_away_a_party(amounts: Mapping[tuple[str, str], int]) -> bool:
    """Whether a net figure is one party's, or that of two who are named. A kind's unnamed rows may all be one's.

    `amounts` are by counterparty and kind.
    """
    parties = Counter[tuple[str, str]]()
    for (name, kind), cents in amounts.items():
        if kind not in (*OPENINGS, *RECOVERY) and (name or kind not in OF_NO_PARTY):
            parties[(family(name), "") if name else ("", kind)] += cents
    names = [name for (name, _), cents in parties.items() if cents]
    return len(names) == 1 or (len(names) == 2 and all(names))


def lone_amounts(filing: Filing) -> list[str]:
    """Warns of the figures from which one party's amount can be worked out. The charge cannot be had without them."""
    amounts: defaultdict[tuple[str, Month], Counter[tuple[str, str]]] = defaultdict(Counter)
    for (deferral, posted, kind), rows in groupby(filing.postings, attrgetter("deferral", "posted_month", "kind")):
        by_name: defaultdict[str, int] = defaultdict(int)
        for row in rows:
            by_name[row.counterparty] += row.effect_cents
        amounts[deferral, posted].update({(name, kind): cents for name, cents in by_name.items()})
    found = []
    for name in filing.close.charges:
        if months := [month for month in filing.close.cycle.window if _gives_away_a_party(amounts[name, month])]:
            found.append(f"{name}'s {NET.label.lower()} for {spans(months)} may give away")
        if any(balance.back_interest_cents for balance in filing.close.roll_forward[name]):
            found.append(f"{name}'s interest on corrections lets a reader estimate the correction, which may be")
    return lone_corrections(filing) + [
        f"In the public package, {what} one supplier's or customer's amount, with no name. The charge cannot be "
        "calculated without that figure. Have counsel review it before filing."
        for what in found
    ]
