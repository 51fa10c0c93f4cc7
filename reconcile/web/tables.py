"""A report on a page: a hundred rows at a time, with each figure linked to what is behind it."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple, assert_never

from markupsafe import Markup

from reconcile.accounting.roll_forward import MonthBalance, RollForward
from reconcile.accounting.units import dollars
from reconcile.operations.listing import Amount, amounts_behind
from reconcile.rendering.table import (
    ComputedPostings,
    Link,
    Links,
    MonthEnd,
    NumberedPostings,
    Page,
    Report,
    SectionPostings,
    SourceRow,
    Table,
    Value,
    money,
)
from reconcile.reports.book import all_roll_forwards
from reconcile.web.context import Memory, PageContext
from reconcile.web.forms import page_within
from reconcile.web.rendering import address, render

PAGE = 100
MOST_POSTINGS = 400
"""In one address."""
ROWS_KEPT = 30_000


def _whole_reports() -> Memory[Report]:
    return Memory(ROWS_KEPT, lambda report: min(ROWS_KEPT, 3_000 + sum(len(table.rows) for table in report.tables)))


def whole_report(context: PageContext, key: Hashable, build: Callable[[], Report]) -> Report:
    """Keeps the latest reports, within a budget of rows, so that turning a page does not build one again."""
    return context.remember("whole reports", _whole_reports).recall(key, build)


def all_balances(context: PageContext) -> RollForward:
    return context.remember("balances", lambda: all_roll_forwards(context.ledger))


def _adding_up(amounts: Sequence[Amount], cents: int) -> Sequence[Amount]:
    """All of the postings, or else those of a run of months: a closed month's correction posts in a later one."""
    months = sorted({amount.posted_month for amount in amounts})
    runs = (
        months[start : start + count] for count in range(len(months), 0, -1) for start in range(len(months) - count + 1)
    )
    chosen = ([amount for amount in amounts if amount.posted_month in run] for run in runs)
    return next((own for own in chosen if sum(amount.cents for amount in own) == cents), ())


def _numbered_address(ids: Sequence[int]) -> str | None:
    return address("/ledger", postings=" ".join(map(str, ids))) if 0 < len(ids) <= MOST_POSTINGS else None


def _postings_address(amounts: Sequence[Amount], figure: Decimal | None) -> str | None:
    chosen = amounts if figure is None else _adding_up(amounts, int(figure * 100)) if figure else ()
    return _numbered_address([amount.posting for amount in chosen])


def _section_address(context: PageContext, link: SectionPostings, figure: Decimal | None) -> str | None:
    deferral, section, since, until = link
    balances = (own for own in all_balances(context).get(deferral, ()) if since <= own.month <= until)
    if not figure or figure != dollars(sum(balance.section_cents(section) for balance in balances)):
        return None
    return address("/ledger", deferral=deferral, **{"from": since}, until=until, section=section)


def month_totals(balance: MonthBalance) -> list[int | None]:
    """The totals that a month's page shows, besides its kinds."""
    operating = balance.section_cents("cost") + balance.section_cents("revenue")
    return [
        balance.opening_cents,
        *balance.by_section.values(),
        operating,
        balance.activity_cents,
        balance.closing_cents,
    ]


def month_address(context: PageContext, deferral: str, month: str, anchor: str, figure: Decimal | None) -> str | None:
    """The month's page, if that shows the figure, with either sign. One from before a later import may differ."""
    if not (balances := all_balances(context).get(deferral)):
        return None
    if month < balances[0].month:
        is_opening = figure and figure == money(balances[0].opening_cents)
        return address("/ledger", deferral=deferral, section="opening") if is_opening else None
    if not (balance := next((own for own in balances if own.month == month), None)):
        return None
    amounts = [balance.interest_cents, *(() if anchor else (*month_totals(balance), *balance.by_kind.values()))]
    shown = {*map(money, amounts), balance.rate and balance.rate.percent}
    if figure is not None and not {figure, -figure} & shown:
        return None
    return f"/roll-forward/{deferral}/{month}{f'#{anchor}' if anchor else ''}"


def _addresses(
    context: PageContext, table: Table, rows: Sequence[tuple[Sequence[Value], Links]]
) -> list[dict[str, str | None]]:
    """Each row's addresses, by column. A figure is linked only to what agrees with it."""
    named = {link for _, links in rows for link in links.values() if isinstance(link, ComputedPostings)}
    amounts = amounts_behind(context.book, context.ledger, named) if named else {}

    def link_address(link: Link | None, cell: Value) -> str | None:
        figure = Decimal(cell) if isinstance(cell, int | Decimal) else None
        match link:
            case SourceRow(source_id, row):
                return address(f"/sources/{source_id}", row=row) if source_id else None
            case ComputedPostings():
                return _postings_address(amounts[link], figure)
            case NumberedPostings(ids):
                return _numbered_address(ids)
            case SectionPostings():
                return _section_address(context, link, figure)
            case MonthEnd(deferral, month, anchor):
                return month_address(context, deferral, month, anchor, figure)
            case Page(path, query):
                return (
                    None if path == "/ledger" and not cell else address(path, **query or {})
                )  # A zero has no postings.
            case None:
                return None
            case _:
                assert_never(link)

    keys = [column.key for column in table.columns]
    return [
        {key: link_address(links.get(key), cell) for key, cell in zip(keys, row, strict=True) if key in links}
        for row, links in rows
    ]


def table_html(context: PageContext, table: Table, page: int | None = None) -> Markup:
    """Render a table, or one page of its rows with the total of all."""
    rows = range(len(table.rows))[slice((page - 1) * PAGE, page * PAGE) if page else slice(None)]
    results, flagged = ({position - rows.start for position in own} for own in (table.results, table.flagged))
    part = replace(table, rows=table.rows[rows.start : rows.stop], results=results, flagged=flagged).worded("browser")
    linked = [(table.rows[position], table.links(position) if table.links else {}) for position in rows]
    if total := table.total:
        linked.append((total, table.total_links))
    links = _addresses(context, table, linked)
    return Markup(render("reports/linked_table.html", part=part, links=links, total=total, count=len(table.rows)))


class PagedReport(NamedTuple):
    report: Report
    """Without its tables."""
    parts: Sequence[tuple[str, str, Markup]]
    """The key, title and HTML of each table that has rows on this page."""
    number: int
    rows: int
    size: int = PAGE


def page_of(context: PageContext, report: Report, number: int | None = None) -> PagedReport:
    """One page of a report, for the `linked.report` macro."""
    count = max(len(table.rows) for table in report.tables)
    number = page_within(number, count, PAGE)
    tables = [table for table in report.tables if len(table.rows) > (number - 1) * PAGE or number == 1]
    parts = [(table.key, table.title, table_html(context, table, number)) for table in tables]
    return PagedReport(replace(report, tables=[], combined=None), parts, number, count)
