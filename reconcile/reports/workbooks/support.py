"""The supporting sheets: postings and their files, review checks, the tie-out, approval, and the settings.

A list that is too long for a sheet is totaled or cut, and the sheet says where the rest is.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, zip_longest
from operator import attrgetter

from reconcile.accounting.chart import Chart
from reconcile.accounting.close import CloseRecord
from reconcile.accounting.general_ledger import TieOut
from reconcile.accounting.month_close import MonthRecord
from reconcile.accounting.orders import governed_months
from reconcile.accounting.postings import LedgerRow
from reconcile.accounting.review import CHECKS, Check
from reconcile.accounting.roll_forward import RollForward
from reconcile.accounting.settings import Stated
from reconcile.accounting.stops import STOPS
from reconcile.accounting.units import Month, dollars, scaled
from reconcile.rendering.sheets import (
    BLANK,
    COUNT,
    GAP,
    LONGEST_LIST,
    MISSING,
    MONEY,
    SERIAL,
    TO_THE_EDGE,
    Cell,
    Format,
    Row,
    Sheet,
    at,
    beside,
    computed,
    decimals,
    fitting,
    label,
    money,
    month_cell,
    recorded,
    row_of,
    section,
    shortened,
    typed,
)
from reconcile.reports.filing.contents import AccountChange, CheckedInput, Filing, InputFile, ManualPosting, Reviewed
from reconcile.reports.postings import POSTING_COLUMNS
from reconcile.reports.workbooks.cover import moment, zero_check
from reconcile.reports.workbooks.rounding import to_cents

_DETAIL = "posting-detail.csv"
_WIDEST = 26
_COLUMNS = {column.key: column for column in POSTING_COLUMNS if column.heading}
_PLACE = ("posted_month", "deferral", "kind")
_PARTICULARS = ("counterparty", "reference", "memo")
_SOURCE = ("file", "row", "entry")


def _titles(*keys: str) -> list[str]:
    return [str(_COLUMNS[key].heading) for key in keys]


def _cells(row: LedgerRow, *keys: str, kwh: Format = COUNT) -> Iterator[Cell]:
    for key in keys:
        value = _COLUMNS[key].value(row)
        match _COLUMNS[key].holds:
            case "number":
                yield Cell(value, SERIAL)
            case "month":
                yield month_cell(value)
            case "cents":
                yield recorded(dollars(value), MONEY)
            case "wh":
                yield Cell(None if value is None else scaled(value, 3), kwh)
            case "word" | "text":
                yield label(value)


_COUNTED = ("Number of postings", *_titles("file", "entry"))


def _totals(postings: Sequence[LedgerRow], by_file: bool = True) -> list[tuple[LedgerRow, list[Cell]]]:
    """Merge the postings of each month, deferral, kind and file into one, which comes with the cells of _COUNTED.

    Files are merged too, if the list is still too long.
    """
    groups: dict[tuple[Month, str, str, str, str, int], list[LedgerRow]] = {}
    alike = attrgetter("posted_month", "deferral", "kind", "interest_from", "file", "entry")
    for (month, deferral, kind, since, name, number), run in groupby(postings, alike):
        file: tuple[str, int] = (name, number) if by_file else ("All files", 0)
        groups.setdefault((month, deferral, kind, since or "", *file), []).extend(run)
    if by_file and len(groups) > LONGEST_LIST:
        return _totals(postings, by_file=False)
    return [
        (
            rows[0]._replace(cents=sum(row.cents for row in rows)),
            [Cell(len(rows), COUNT), label(file), Cell(entry or None, SERIAL)],
        )
        for (*_, file, entry), rows in sorted(groups.items())
    ]


_NUMBER, _AMOUNT, _EFFECT = _titles("posting", "amount", "effect")
_FIGURES = (*_titles(*_PLACE), _AMOUNT, "Sign", _EFFECT)
_NAMES = {title: f"Posting_{title.lower()}" for title in _titles(*_PLACE)} | {
    _AMOUNT: "Posting_amount",
    _EFFECT: "Posting_effect",
}


_INTEREST_FROM = "Back interest from"


def _figures(chart: Chart, row: LedgerRow, with_back_interest: bool) -> list[Cell]:
    """The cells that the roll-forward's formulas read."""
    since = [month_cell(row.interest_from) if row.interest_from else BLANK] if with_back_interest else []
    sign = chart.kinds[row.kind].sign
    effect = computed(f"{beside(_AMOUNT)}*{beside('Sign')}", dollars(row.cents * sign), MONEY)
    return [
        *_cells(row, *_PLACE),
        typed(dollars(row.cents), MONEY),
        Cell(sign, Format("+0_);-0_);0_)")),
        effect,
        *since,
    ]


def postings_sheet(chart: Chart, postings: Sequence[LedgerRow], are_totals: bool = False) -> Sheet:
    back = any(row.interest_from for row in postings)
    figures = (*_FIGURES, _INTEREST_FROM) if back else _FIGURES
    if are_totals:
        about = "Each month's totals, in dollars. The confidential copy lists the postings."
        titles, names, rows = [*figures], _NAMES, [row_of(*_figures(chart, row, back)) for row in postings]
    elif len(postings) <= LONGEST_LIST:
        about = "Every posting, in dollars, with the file and row that it came from. Customers' accounts are masked."
        kwh = decimals(3) if any(row.wh and row.wh % 1000 for row in postings) else COUNT
        others = [key for key, column in _COLUMNS.items() if column.heading not in (_NUMBER, *_FIGURES)]
        if not any(row.formula for row in postings):
            others.remove("formula")
        titles = [_NUMBER, *figures, *_titles(*others)]
        names = {**_NAMES, _NUMBER: "Posting_number"}
        rows = [row_of(row.id, *_figures(chart, row, back), *_cells(row, *others, kwh=kwh)) for row in postings]
    else:
        about = f"Totals of the {len(postings):,} postings, in dollars. {_DETAIL} lists each one."
        titles, names = [*figures, *_COUNTED], _NAMES
        rows = [row_of(*_figures(chart, row, back), *counted) for row, counted in _totals(postings)]
    effect = dollars(sum(row.effect_cents for row in postings))
    summed = computed(to_cents("SUM(Posting_effect)"), effect, MONEY, at("postings"))
    footing = [label("Total"), *[BLANK] * (titles.index(_EFFECT) - 1), summed._replace(proves="Total of the postings")]
    return Sheet(
        "Postings",
        about,
        titles,
        rows,
        [GAP, Row(footing, "total")],
        nothing="There are no postings in these months.",
        notes=["The sign shows whether that kind of amount raises or lowers the balance."],
        filtered=True,
        column_names={**names, _INTEREST_FROM: "Posting_interest_from"} if back else names,
        widths={titles.index(working): 70} if (working := _COLUMNS["formula"].heading) in titles else {},
        widest_column=_WIDEST,
    )


def estimates_sheet(estimates: Sequence[LedgerRow], postings: Sequence[LedgerRow]) -> Sheet:
    listed = {row.id for row in postings} if len(postings) <= LONGEST_LIST else set()
    lookup = f"SUMIFS(Posting_amount,Posting_number,{beside(_NUMBER)})"
    shown, cut = shortened(estimates, "estimates", _DETAIL)

    def line(row: LedgerRow) -> Row:
        value = dollars(row.cents)
        amount = computed(lookup, value, MONEY) if row.id in listed else recorded(value, MONEY)
        named = _cells(row._replace(posted_month=row.month), "posting", *_PLACE)
        return row_of(*named, amount, month_cell(row.month.plus(1)), *_cells(row, *_PARTICULARS, *_SOURCE))

    return Sheet(
        "Estimates",
        f"The postings of this close that are estimates, in dollars. Each reverses in the next month.{cut}",
        [*_titles("posting", *_PLACE, "amount"), "Reverses in", *_titles(*_PARTICULARS, *_SOURCE)],
        list(map(line, shown)),
        nothing="There are no estimates in this close.",
        filtered=True,
        widest_column=_WIDEST,
    )


def computed_postings_sheet(postings: Sequence[LedgerRow]) -> Sheet:
    about = "The postings within these entries that a subledger computed, in dollars."
    if len(postings) > LONGEST_LIST:
        about += f" These are totals of the {len(postings):,}; `reconcile ledger` lists each one."
        titles = [*_titles(*_PLACE, "amount"), *_COUNTED]
        rows = [row_of(*_cells(row, *_PLACE, "amount"), *counted) for row, counted in _totals(postings)]
    else:
        keys = ("posting", *_PLACE, "amount", "counterparty", "formula", *_SOURCE)
        titles, rows = _titles(*keys), [row_of(*_cells(row, *keys)) for row in postings]
    return Sheet("Computed postings", about, titles, rows, filtered=True, widest_column=48)


def manual_sheet(manual: Sequence[ManualPosting]) -> Sheet:
    keys, rows = ("posting", *_PLACE, "amount"), []
    shown, cut = shortened(manual, "postings", _DETAIL)
    for entered in shown:
        reason = f"{entered.reason} ({entered.row.note})" if entered.row.note else entered.reason
        texts = entered.by.actor, moment(entered.by.at), reason, "; ".join(entered.files) or "None"
        rows.append(row_of(entered.by.entry, *_cells(entered.row, *keys), *texts))
    about = (
        "The postings of this close that a person entered by hand, and why. Amounts are in dollars. The Input files "
        f"sheet has each supporting file's hash.{cut}"
    )
    titles = [*_titles("entry", *keys), "Entered by", "When", "Reason", "Supporting files"]
    return Sheet("Manual entries", about, titles, rows, filtered=True, widths={8: 48, 9: 28})


def files_sheet(files: Sequence[InputFile], name: str, about: str, added_by: str) -> Sheet:
    shown, cut = shortened(files, "files", "manifest.json")
    rows = [row_of(file.entry, file.name, file.type, file.actor, moment(file.at), file.sha256) for file in shown]
    titles = ["Ledger entry", "File", "Type", added_by, "When", "SHA-256"]
    return Sheet(name, about + cut, titles, rows, filtered=True, widths={5: 70})


_MOST_OF_A_CHECK = 400


def review_sheet(record: CloseRecord | MonthRecord, checks: Mapping[str, Check] = CHECKS) -> Sheet:
    findings, stopped = record.findings, {stop.code for stop in record.stops}
    note = label(f"Accepted: {record.accepted}" if record.accepted else "Not accepted")
    rows = [row_of(f"STOP. {STOPS[stop.code].title}", stop.message, note, style="flagged") for stop in record.stops]
    for check, (title, _) in checks.items():
        messages = [finding.message for finding in findings if finding.code == check]
        if len(findings) > LONGEST_LIST and (more := len(messages[_MOST_OF_A_CHECK:])):
            messages[_MOST_OF_A_CHECK:] = [f"And {more:,} more, which the close's command prints."]
        rows += [row_of(title, message, None, style="flagged") for message in messages]
        if not messages and check not in stopped:
            rows.append(row_of(title, "Nothing found", None))
    return Sheet(
        "Review checks",
        "Every check made before the close, with what it found. Checks warn and never change a figure, and they are "
        "not made again when an input here is changed.",
        ["Check", "Finding", "Reviewer's note"],
        rows,
        filtered=True,
        widths={1: 72, 2: 30},
    )


_COMMAND = "`reconcile tie-out`"
_ABOUT_WHAT = ("Line", "Month", "Deferral", "Control")
_CONTROL, _OURS = "Control balance", "Our balance"


def _about_what(line: TieOut) -> tuple[Cell, str, str]:
    return month_cell(line.month), line.deferral, line.control


def _ours(line: TieOut, roll_forward: RollForward, opens_after: Month) -> Cell:
    ours = money(line.ours_cents)
    if line.deferral in roll_forward:
        if any(balance.month == line.month for balance in roll_forward[line.deferral]):
            return computed(at("closing", line.deferral, line.month), ours, MONEY)
        if line.month == opens_after:
            return computed(at("brought forward", line.deferral), ours, MONEY)
    return recorded(ours, MONEY)


def _line(number: int, line: TieOut, ours: Cell) -> Row:
    result = zero_check("Unexplained", "Ties", line.unexplained_cents)
    explained = f"SUMIFS(Item_amount,Item_line,{beside('Line')})"
    return row_of(
        number,
        *_about_what(line),
        recorded(dollars(line.control_cents), MONEY),
        ours,
        computed(to_cents(f"{beside(_CONTROL)}-{beside(_OURS)}"), money(line.difference_cents), MONEY),
        computed(to_cents(explained), dollars(line.explained_cents), MONEY),
        computed(to_cents(f"{beside('Difference')}-{beside('Explained')}"), money(line.unexplained_cents), MONEY),
        "Before the book" if line.unexplained_cents is None else result,
        str(line.source),
    )


def _items_sheet(lines: Sequence[TieOut]) -> Sheet:
    too_many = sum(len(line.items) for line in lines) > LONGEST_LIST
    rows = []
    for number, line in enumerate(lines, 1):
        items = [(item.cents, item.explanation, str(item.source)) for item in line.items]
        if too_many and len(items) > 1:
            items = [(line.explained_cents, f"{len(items):,} items, which {_COMMAND} lists", "")]
        rows += [row_of(number, *_about_what(line), recorded(dollars(cents), MONEY), *words) for cents, *words in items]
    return Sheet(
        "Reconciling items",
        "What explains each difference in the tie-out, in dollars. A positive item puts the control above our balance.",
        [*_ABOUT_WHAT, "Amount", "Explanation", "Source"],
        rows,
        nothing="No reconciling item has been imported.",
        filtered=True,
        column_names={"Line": "Item_line", "Amount": "Item_amount"},
    )


def tie_out_sheets(tie_out: Sequence[TieOut], roll_forward: RollForward, opens_after: Month) -> list[Sheet]:
    """`roll_forward` is that of the workbook, whose balances are brought forward from the end of `opens_after`."""
    lines, cut = shortened(sorted(tie_out, key=lambda line: line.month), "control balances", _COMMAND)
    before = any(line.ours_cents is None for line in lines)
    sheet = Sheet(
        "Tie-out",
        f"Control balances beside ours at the end of each month, in dollars.{cut}",
        [*_ABOUT_WHAT, _CONTROL, _OURS, "Difference", "Explained", "Unexplained", "Result", "Source"],
        [_line(number, line, _ours(line, roll_forward, opens_after)) for number, line in enumerate(lines, 1)],
        notes=[f'Our balance is "{MISSING}" for a month before the book opened.'] if before else (),
        filtered=True,
    )
    return [sheet, _items_sheet(lines)]


def approval_warnings(filing: Reviewed) -> list[str]:
    """Warn wherever a second person's approval does not fully cover this package."""
    found = [step.warning] if (step := filing.last_step("prepared")) and step.warning else []
    if filing.closed_by and not filing.last_step("approved") and (off := filing.last_step("switched approval off")):
        found.append(f"This close was not approved: {off.by.actor} switched approval off during its review.")
    found += [change.warning for change in filing.account_changes if change.warning]
    if isinstance(filing, Filing) and filing.approved_issued:
        found.append(
            f"This copy's date of issue, {filing.record.issued}, was not approved. The close was approved with "
            f"{filing.approved_issued}."
        )
    return found


def steps_sheet(filing: Reviewed) -> Sheet:
    about = "Who prepared and reviewed the close, and what they said. Each line is an entry of the ledger."
    rows = [row_of(s.by.entry, s.did.capitalize(), s.by.actor, moment(s.by.at), s.comment) for s in filing.steps]
    warnings = [row_of(label(text, TO_THE_EDGE), style="flagged") for text in approval_warnings(filing)]
    titles = ["Ledger entry", "Step", "By", "When", "Note or comment"]
    return Sheet("Approval", about, titles, rows, [GAP, *warnings] if warnings else (), widths={4: 70})


def input_review_sheet(inputs: Sequence[CheckedInput]) -> Sheet:
    (shown, cut), rows = shortened(inputs, "inputs", "manifest.json"), []
    for checked in shown:
        made = checked.entry, checked.what, checked.made_by, moment(checked.at)
        reviewed = [row_of(*made, by.actor, moment(by.at), by.entry, comment) for by, comment in checked.reviews]
        rows += reviewed or [row_of(*made, "No one", None, None, None)]
    about = (
        "Who made and who reviewed each input that this close is the first to use. It can be approved only if someone "
        f"other than the approver made or reviewed each one.{cut}"
    )
    titles = ["Ledger entry", "Input", "Made by", "When", "Reviewed by", "When", "Review entry", "What was checked"]
    return Sheet("Input review", about, titles, rows, widths={1: 44, 7: 36})


def accounts_sheet(changes: Sequence[AccountChange]) -> Sheet:
    about = "Changes since the previous close to the accounts of the people behind this one."
    rows = [row_of(change.by.entry, change.what, change.by.actor, moment(change.by.at)) for change in changes]
    return Sheet("Account changes", about, ["Ledger entry", "Account and change", "By", "When"], rows, widths={1: 64})


_AS_RECORDED = "This is the close's record: to try another value, change it on the Inputs sheet."


def settings_sheet(settings: Sequence[Stated], about: str) -> Sheet:
    rows = []
    for stated in settings:
        cells = stated.name, stated.value, month_cell(stated.since), "ASSUMED" if stated.assumed else None
        rows.append(row_of(*cells, stated.source, style="flagged" if stated.assumed else "body"))
    return Sheet(
        "Settings",
        f"The settings in effect, with the assumed ones marked. {about} {_AS_RECORDED}",
        ["Setting", "Value", "Since", "Assumed", "Source, or why it is assumed"],
        rows,
        filtered=True,
        widths={1: 40},
    )


_USED = "Used by this close"


def orders_and_tax_sheet(filing: Filing) -> Sheet:
    settings, effective = filing.settings, filing.close.cycle.effective
    orders = [order for order in settings.orders if order.service in settings.services]
    rate = fitting([order.rate for order in orders], filing.terms.charge.decimals)
    percent = fitting([tax.percent for tax in settings.sales_tax], 3)
    rows = [section("Board orders, $ per kWh before tax")]
    closes = [closing.close for closing in (*filing.earlier, filing)]
    for order in orders:
        cell = Cell("spreads recovery", rate) if order.rate is None else recorded(order.rate, rate)
        use = _USED if order == settings.order_for(order.service, effective) else None
        if governed := governed_months(settings, closes, order):
            months = month_cell(governed[0]), month_cell(governed[-1])
            rows.append(row_of(f"Docket No. {order.docket}, {order.service}", *months, cell, use))
        else:
            rows.append(row_of(f"Docket No. {order.docket}, {order.service}", None, None, cell, "Governs no close"))
    if not orders:
        rows.append(row_of("No order applies to these charges.", style="note"))
    rows += [GAP, section("Tax, %")]
    for tax, later in zip_longest(settings.sales_tax, settings.sales_tax[1:]):
        since = None if tax is settings.sales_tax[0] else month_cell(tax.since)
        until = month_cell(later.since.plus(-1)) if later else None
        use = _USED if tax.since <= effective and not (later and later.since <= effective) else None
        rows.append(row_of("Sales and use tax", since, until, recorded(tax.percent, percent), use))
    return Sheet(
        "Orders and tax",
        f"Board orders, with the months whose charge each governs, and the rates of sales and use tax. {_AS_RECORDED}",
        ["Order or tax", "From", "Until", "Rate", "Use"],
        rows,
        landscape=False,
    )
