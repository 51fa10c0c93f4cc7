"""The look ahead, and those that are saved. Its form's values are in the address, so a scenario is a link."""

import hashlib
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from starlette.responses import Response

from reconcile.accounting.analysis.saved_look_ahead import Expected
from reconcile.errors import Refused
from reconcile.look_ahead.projection.assumptions import BASE_FIELDS, FIELDS, read_assumptions
from reconcile.look_ahead.projection.closes import LookAhead
from reconcile.look_ahead.report import BASE_NOTE, look_ahead_data, look_ahead_report, narrower, project
from reconcile.look_ahead.saved import (
    SAVED,
    SAVED_LOOK_AHEAD,
    expected_of,
    expected_tables,
    saving_words,
    withdrawal_words,
)
from reconcile.operations.reporting import FORMATS, build_report
from reconcile.operations.saved_look_aheads import saved_look_aheads, store_look_ahead, withdraw_look_ahead
from reconcile.rate_design.method.inputs import is_preset_of
from reconcile.rate_design.outputs.comparison import Row, results_of
from reconcile.rate_design.saved import Designs, Scenario, all_designs, listed_designs
from reconcile.rendering.table import Report
from reconcile.web.charts import Chart, Series, line_chart
from reconcile.web.context import PageContext
from reconcile.web.pages.rates.rate_design import scenario_in
from reconcile.web.rendering import address, for_browser, report_download
from reconcile.web.routing import Pages
from reconcile.web.tables import table_html

pages = Pages()

_steps = partial(Series, stepped=True)
_FARTHEST_CAP = 4
"""A cap more than this many times every charge would flatten the chart, and is left to the table."""


def _charts(ahead: LookAhead) -> Iterator[Chart | None]:
    labels = [close.cycle.effective for close in ahead.base.closes]
    for service in ahead.settings.services:
        base, case = ([close.charges[service] for close in own.closes] for own in (ahead.base, ahead.case))
        series = [_steps("Base case", [charge.rate for charge in base], "base" if ahead.what_if else "first")]
        if ahead.what_if:
            series.append(_steps("What-if", [charge.rate for charge in case]))
        limits, rates = [charge.limit for charge in case], [charge.rate for charge in (*base, *case)]
        lowest, caps = min(filter(None, limits), default=None), list[Series]()
        for sign in (1, -1):
            if lowest and any(sign * rate * _FARTHEST_CAP >= lowest for rate in rates):
                caps.append(_steps("" if caps else "Cap", [limit and sign * limit for limit in limits], "limit"))
        yield line_chart(f"{service} charge, $/kWh before tax", labels, [*series, *caps])


def _scenario(context: PageContext) -> Scenario | None:
    designs = all_designs(context.book)
    try:
        return scenario_in(context.query, designs[name]) if (name := context.query.choice("design", designs)) else None
    except Refused:
        context.query.errors["design"] = "Its inputs need correcting. Open it on the Rate design page to see why."
        return None


def _computed(
    context: PageContext, deferral: str | None, scenario: Scenario | None
) -> tuple[LookAhead, Report, Hashable]:
    query = context.query
    typed = {name: query.text(name) for name in FIELDS}
    assumptions = read_assumptions(typed, (scenario.title, scenario.inputs) if scenario else None)
    as_saved = read_assumptions(typed, (scenario.title, scenario.as_saved)) if scenario and scenario.changes else None

    def work() -> tuple[LookAhead, Report]:
        ahead = project(context.book, assumptions, deferral)
        at_saved_prices = project(context.book, as_saved, deferral) if as_saved else None
        return ahead, look_ahead_report(ahead, at_saved_prices).worded("browser")

    # The key is text, since 5 and 5.0 are equal, but are printed as they were typed.
    key = "look ahead", deferral, repr((assumptions, as_saved))
    return *context.remember(key, work), key


class _Asked(NamedTuple):
    """What the address asks for. There is no look ahead if a field has an error, or a figure is missing."""

    deferral: str | None
    scenario: Scenario | None
    stated: Mapping[str, str]
    ahead: LookAhead | None = None
    report: Report | None = None
    key: Hashable = None
    missing: Sequence[str] = ()


def _asked(context: PageContext) -> _Asked:
    query, scenario = context.query, _scenario(context)
    deferral = query.choice("deferral", context.ledger.settings.declared_charges)
    stated = {name: query.text(name) for name in FIELDS if query.text(name)} | (scenario.query if scenario else {})
    try:
        if not query.faulty:
            return _Asked(deferral, scenario, stated, *_computed(context, deferral, scenario))
    except Refused as refusal:
        if not (stated and refusal.faults and all(fault.column in FIELDS for fault in refusal.faults)):
            missing = [fault.worded("browser") for fault in refusal.faults] or [for_browser(refusal)]
            return _Asked(deferral, scenario, stated, missing=missing)
        for name in dict.fromkeys(str(fault.column) for fault in refusal.faults):
            query.errors[name] = " ".join(f.message_for("browser") for f in refusal.faults if f.column == name)
    return _Asked(deferral, scenario, stated)


def _designed_bill(asked: _Asked) -> Row | None:
    """Give the change in a design's own typical bill from its saved prices, which its own page shows."""
    if not (asked.ahead and asked.scenario and asked.scenario.changes):
        return None
    pair = Designs(asked.scenario)
    return results_of(pair.new, pair.old).first_bill


def _page(context: PageContext, asked: _Asked) -> Response:
    query, settings = context.query, context.ledger.settings
    designs = [
        (saved.name, saved.title)
        for saved, inputs in listed_designs(context.book)
        if inputs and (is_preset_of(inputs.utility, settings.preset) or saved.name == query.text("design"))
    ]
    return context.render(
        "reports/look_ahead.html",
        **asked._asdict(),
        fields=FIELDS,
        base_fields=list(BASE_FIELDS),
        in_use={*asked.stated, *query.errors},
        settings=settings.narrowed(asked.deferral),
        declared=settings.declared_charges,
        designs=designs,
        designed_bill=_designed_bill(asked),
        base_note=BASE_NOTE,
        table_html=table_html,
        charts=filter(None, _charts(asked.ahead)) if asked.ahead else [],
    )


@pages.get("/look-ahead", "viewer")
def look_ahead_page(context: PageContext) -> Response:
    form, asked = context.query.choice("as", FORMATS), _asked(context)
    if form and asked.ahead and asked.report:
        file = look_ahead_data(asked.ahead).worded("browser") if form == "csv" else asked.report
        return report_download(file, "look-ahead", form)
    return _page(context, asked)


def _fingerprint(expected: Expected) -> str:
    return hashlib.sha256(ascii(expected).encode()).hexdigest()


@pages.get("/look-ahead/save", "viewer")
def save_page(context: PageContext) -> Response:
    """Show what would be saved, on a page that has no field in which to type another assumption."""
    if not (ahead := (asked := _asked(context)).ahead):
        return _page(context, asked)
    expected, versions = expected_of(ahead, asked.stated), saved_look_aheads(context.book)
    return context.render(
        "reports/look_ahead_save.html",
        here={"deferral": asked.deferral, **asked.stated},
        is_what_if=bool(ahead.what_if),
        expected=expected,
        warnings=[*(asked.scenario.cautions() if asked.scenario else ()), *expected.warnings],
        tables=[narrower(table, "interest_percent") for table in expected_tables(expected)],
        seen=_fingerprint(expected),
        names=[own.name for own in versions if own.status == "current" and own.expected.deferral == asked.deferral],
    )


@pages.post("/look-ahead/save", "preparer")
def save(context: PageContext) -> Response:
    asked, form = _asked(context), context.form
    expected = expected_of(asked.ahead, asked.stated) if asked.ahead else None
    if not expected or form.text("seen") != _fingerprint(expected):
        problem = "Nothing was saved, since the figures have changed. Check them, and save again."
        raise Refused(problem, code="figures_changed")
    done = store_look_ahead(context.book, form.text("name"), expected, form.text("note"))
    context.tell(saving_words(done))
    return context.redirect(f"{SAVED}/{done.saved.entry}")


@pages.get(SAVED + "/{entry:id}", "viewer")
def saved_page(context: PageContext, entry: int) -> Response:
    report = build_report(context.book, SAVED_LOOK_AHEAD, {"entry": entry}, context.is_viewer)
    saved = next(own for own in saved_look_aheads(context.book) if own.entry == entry)
    if form := context.query.choice("as", FORMATS):
        return report_download(report, f"look-ahead-{entry}", form)
    comparison = address("/reports/forecast-to-actual", name=saved.name, deferral=saved.expected.deferral)
    tables = [narrower(table, "interest_percent") for table in report.tables if table.key != "version"]
    return context.render("reports/saved_look_ahead.html", saved=saved, tables=tables, comparison=comparison)


@pages.post(SAVED + "/{entry:id}/withdraw", "preparer")
def withdraw(context: PageContext, entry: int) -> Response:
    context.tell(withdrawal_words(withdraw_look_ahead(context.book, entry, context.form.text("note"))))
    return context.redirect(SAVED)
