"""The rate design's reports. Each loads the design only when it is built, so that other reports start quickly."""

from dataclasses import replace
from functools import partial

from reconcile.operations.reporting import OpenBook
from reconcile.rendering.table import Column, Report, Table
from reconcile.reports.declaration import Parameter, ReportType

SCENARIO = (
    Parameter("prices", "Prices", help="new bids in $/MWh, by auction, such as 88.40,,130; a blank keeps the old bid"),
    Parameter("tranches", "Tranches", help="new counts of tranches, by auction, such as 13,,14"),
    Parameter("zonal_price", "Zonal capacity price", help="a new zonal capacity price, in $/MW-day"),
)
"""How a report takes a scenario. The design's page has a field for each auction instead."""


def _list_report(opened: OpenBook) -> Report:
    from reconcile.rate_design.saved import listed_designs

    columns = [Column("design", "Design", "label"), Column("utility", "Utility", "word")]
    columns += [Column("delivery_year", "Delivery year", "word"), Column("prices", "Winning bids, $/MWh", "word")]
    table = Table("designs", "Rate designs", [*columns, Column("status", "Status", "word")])
    for saved, inputs in listed_designs(opened.book):
        if inputs is None:
            table.rows.append([saved.name, "", "", "", "needs correcting"])
        else:
            prices = ",".join(f"{auction.price:f}" for auction in inputs.auctions)
            year, status = inputs.values.get("delivery_year", ""), "made up" if inputs.made_up else "saved"
            table.rows.append([saved.name, inputs.utility, year, prices, status])
    return Report(table.title, "The book's saved designs, and the samples.", None, [table])


def _design_report(opened: OpenBook, **asked: str) -> Report:
    from reconcile.rate_design.outputs.tables import design_report
    from reconcile.rate_design.saved import Designs, scenario_of

    designs = Designs(scenario_of(opened.book, **asked))
    report = design_report(designs.new)
    return replace(report, notes=[*designs.cautions(), *report.notes])


def _comparison_report(opened: OpenBook, against: str | None, **asked: str) -> Report:
    from reconcile.rate_design.saved import Designs, find_design, scenario_of

    designs = Designs(scenario_of(opened.book, **asked), find_design(opened.book, against) if against else None)
    report = designs.comparison(keys=True)
    return replace(report, notes=list(dict.fromkeys([*designs.cautions(), *report.notes])))


_DESIGN = Parameter("design", "Design", help="a saved design's name, or a sample's, such as sample:pseg", required=True)
_report_type = partial(ReportType, group="Rates", page="/rate-design/open", own_page=True)
DESIGNS = _report_type(
    name="rate-designs",
    title="Rate designs",
    summary="the book's saved rate designs, and the samples",
    build=_list_report,
    page="/rate-design",
)
DESIGN = _report_type(
    name="rate-design",
    title="Rate design",
    summary="a design's tariff and every table behind it, at its saved auction results or at new ones",
    build=_design_report,
    parameters=(_DESIGN, *SCENARIO),
    example="--design sample:pseg --prices ,,130 --csv",
)
COMPARISON = _report_type(
    name="rate-comparison",
    title="Rate comparison",
    summary="the change in each rate and in typical bills, from another design or from the saved auction results",
    build=_comparison_report,
    parameters=(_DESIGN, Parameter("against", "Compare with", help="the earlier design's name"), *SCENARIO),
    example="--design 2026 --against 2025",
)
