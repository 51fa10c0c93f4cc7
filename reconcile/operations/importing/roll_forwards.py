"""An old roll-forward: proposing and saving its layout, and what a later version of it changes."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from sqlalchemy import Connection

from db import postings, sources
from reconcile.accounting.chart import OPENINGS
from reconcile.accounting.ledger import Ledger
from reconcile.accounting.matching import identities
from reconcile.accounting.postings import Batch, Heading, Lines, by_heading
from reconcile.accounting.units import Month, spans
from reconcile.errors import Fault, Invalid, Refused
from reconcile.operations.book.book import Book
from reconcile.operations.book.editing import replace_settings, settings_text
from reconcile.operations.importing.entry import LayoutUse, layouts_used
from reconcile.operations.importing.file_types import FILE_TYPES
from reconcile.operations.importing.layouts import saved_layouts
from reconcile.reading.files import ReadFile, sheets_of
from reconcile.reading.findings import Unreadable
from reconcile.reading.inputs import InputFile, Reading, ReadOptions, load
from reconcile.reading.layouts.layout import CLOSING_BALANCE, RollForward
from reconcile.reading.roll_forwards.figures import END_EARLIER
from reconcile.reading.roll_forwards.lines import find_lines
from reconcile.reading.roll_forwards.suggesting import Proposal, as_toml, propose
from reconcile.settings.layout_writing import apart_from_layout, not_separate

_FEWEST_LINES = 2


def propose_layout(book: Book, path: Path | InputFile, options: ReadOptions) -> Proposal | None:
    """None if the file has no lines by month."""
    reading = Reading(path.name, file_types=FILE_TYPES, options=options, layouts=saved_layouts(book, options.layout))
    try:
        lines = find_lines(sheets_of(load(path), reading), options.date_order)
        return propose(lines, book.settings_and_layouts()[0].chart, reading) if len(lines) >= _FEWEST_LINES else None
    except Unreadable:
        return None


def save_layout(book: Book, proposal: Proposal, layout: RollForward) -> list[str]:
    """Puts the layout in book.toml, in place of the version that the proposal began from.

    A preparer may do this, so it is refused if anything else there would change.
    """
    read = [line for line in layout.lines if not line.ignore and line.sheet not in layout.ignored_sheets]
    closed = {line.service for line in read if line.kind == CLOSING_BALANCE}
    if not closed or (unclosed := {line.service for line in read} - closed):
        whose = f" of {' and '.join(sorted(unclosed))}" if closed else ""
        raise Invalid(f"Choose the line that is the closing balance{whose}.", code="no_closing_balance")
    (text, seen), name = settings_text(book), proposal.name
    now = next((other for other in saved_layouts(book, None) if other.name.casefold() == name.casefold()), None)
    if (now.roll_forward if now else RollForward()) != proposal.replaces:
        problem = f"The layout {name} was saved or changed after this file was checked. Upload the file again."
        raise Invalid(problem, code="layout_changed_since")
    # Each of its tables runs to the next one's heading, or to the comments over that.
    tables = rf"(?m)^[ \t]*\[\[?layout\.{re.escape(name)}[\].].*\n(?:(?!(?:\s|#.*\n)*+\[).*\n)*(?:[ \t]*\n)*"
    rest = re.sub(tables, "", text.replace("\r\n", "\n") + "\n")
    amended = "\n".join([rest.rstrip(), "", *as_toml(name, layout), ""])
    try:
        is_safe = apart_from_layout(name, amended) == apart_from_layout(name, text)
    except Refused:
        is_safe = False
    if not is_safe:
        raise not_separate(name)
    return replace_settings(book, amended, seen)


def _from_roll_forwards(earlier: Mapping[int, LayoutUse]) -> set[int]:
    return {source for source, use in earlier.items() if use.layout.roll_forward}


def restated_postings(
    connection: Connection, ledger: Ledger, file: ReadFile, earlier: Mapping[int, LayoutUse]
) -> dict[Heading, set[int]]:
    """The ids of the postings from an earlier roll-forward that this one no longer has, in the months that it covers.

    A figure that was cleared, or is now of another kind, would otherwise stay in the book.
    """
    workbooks, outdated = _from_roll_forwards(earlier), dict[Heading, set[int]]()
    covered = {(h.month, ledger.placing(h, "row", "actual").deferral) for h in file.postings}
    for heading, batches in by_heading(batch for batch in ledger.batches if batch.source_id in workbooks).items():
        if heading.kind not in OPENINGS and (heading.month, batches[0].deferral) in covered:
            held, left = postings.held(connection, batches), Counter(identities(file.postings.get(heading, Lines())))
            for row, id in zip(identities(held.lines), held.ids, strict=True):
                left[row] -= 1
                if left[row] < 0:
                    outdated.setdefault(heading, set()).add(id)
    return outdated


def likely_mistakes(file: ReadFile, months: set[Month], this_month: Month) -> Iterator[Fault]:
    """What stops the `months` that have new postings until a person accepts it. The others are not asked about."""
    yield from (doubt for month, doubt in file.doubts if month in months)
    if ahead := [month for month in months if month >= this_month]:
        problem = f"it has figures for {spans(ahead)}, which has not ended, so they may be projections."
        yield Fault(problem, file.name, code="month_not_ended", remedy=END_EARLIER)


def counted_twice(
    connection: Connection, before: Sequence[Batch], new: Sequence[Batch], uses: Mapping[int, LayoutUse]
) -> Iterator[Fault]:
    """Finds the months to which an import adds that then have both a roll-forward's postings and others.

    A roll-forward foots to its balance, so it has all of a month's activity, under whatever kind. `uses` are the
    import's own.
    """
    added = [batch for batch in new if batch.role != "replacement" and batch.cents and batch.kind not in OPENINGS]
    months = {(batch.deferral, batch.month) for batch in added}
    held = [batch for batch in before if (batch.deferral, batch.month) in months]
    ids = {batch.entry_id for batch in held if batch.role == "row"}
    earlier = layouts_used(entry for entry in sources.imports_with(connection, "layouts") if entry.id in ids)
    if not (workbooks := _from_roll_forwards({**earlier, **uses})):
        return
    alike = defaultdict[tuple[Heading, bool], list[Batch]](list)
    for batch in (*held, *new):
        if batch.kind not in OPENINGS and batch.timing != "estimate_reversal":
            alike[batch.heading, batch.source_id in workbooks].append(batch)
    posted = defaultdict[tuple[str, Month], set[int]](set)
    for batch in (batch for each in alike.values() if sum(batch.cents for batch in each) for batch in each):
        posted[batch.deferral, batch.month].add(batch.source_id)
    doubled = defaultdict[tuple[str, int], set[Month]](set)
    for batch in added:
        if (own := posted[batch.deferral, batch.month]) & workbooks and own - workbooks:
            doubled[batch.deferral, batch.source_id].add(batch.month)
    names = sources.names(connection)
    for (deferral, source), both in sorted(doubled.items()):
        is_workbook = source in workbooks
        others = {id for month in both for id in posted[deferral, month] if (id in workbooks) != is_workbook}
        files = names[min(others)] + (" and other files" if len(others) > 1 else "")
        problem = f"{deferral}'s activity in {spans(both)} would be counted twice, here and in {files}. "
        if is_workbook:
            problem += "In the layout, give an earlier month as the last to read."
        else:
            problem += "The old workbook has all of a month's costs and revenue, so leave out the rows of its months."
        yield Fault(problem, names[source], code="booked_from_other_files" if is_workbook else "booked_from_workbook")
