"""The preview of an import, row by row, and its confirmation. A preview is the real import, rolled back.

Its rows are packed, so that a million take a few megabytes and any page is quick.
"""

import hashlib
import pickle
import zlib
from array import array
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from decimal import Decimal
from functools import cache
from itertools import compress, islice
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from db import chain, postings, sources
from reconcile.accounting.duplicates import reversals_of
from reconcile.accounting.matching import Match, group_of
from reconcile.accounting.postings import SHARED, Heading, Lines, Placing, negated
from reconcile.accounting.records import FigureSource, Record
from reconcile.accounting.units import Month, plain, scaled
from reconcile.errors import Fault, Notice, Refused
from reconcile.operations.book.book import Book
from reconcile.operations.importing.file_types import FILE_TYPE_NAMED, FILE_TYPES
from reconcile.operations.importing.import_postings import SINCE_REVERSED, Compared
from reconcile.operations.importing.import_records import RecordPlan
from reconcile.operations.importing.importing import Import, Imported, ImportOptions, IncomingFile
from reconcile.operations.importing.layouts import saved_layouts
from reconcile.operations.subledgers import KindPosted
from reconcile.reading.as_written import written_table
from reconcile.reading.file_types import FileType, Numbers
from reconcile.reading.files import ReadFile
from reconcile.reading.findings import SourceFault
from reconcile.reading.inputs import InputFile, ReadOptions
from reconcile.reading.sheets.workbooks import sheet_names

RowStatus = Literal["refused", "posts", "late", "replaces", "reverses", "reversed", "skipped", "left_out"]
"""`late` posts in a later month than its own. `replaces` takes the place of something in the book, and `reverses`
negates a posting. `reversed` is a posting of the book's, not a row of the file. `skipped` is already booked. `left_out`
is not an entry: a total, a note, or a row that its layout ignores."""

STATUSES: tuple[RowStatus, ...] = get_args(RowStatus)
CHANGES: tuple[RowStatus, ...] = ("posts", "late", "replaces", "reverses", "reversed")
NO_ROW = 2**31 - 1
"""The row number of a posting that is not in the file. These are listed last."""

Cells = Mapping[str, object]
"""By column, a list of values, or one value for all the rows."""

MOST_FAULTS = 100
_UNREAD_ROWS_AT_ONCE = 10_000
_BLOCK_ROWS = 500
_FAULT_FIELDS = ("problem", "column", "value", "code", "remedy")


class PreviewColumn(NamedTuple):
    name: str
    is_number: bool = False
    places: int = 0
    """For a number that is packed as whole units, its decimals."""


POSTING_COLUMNS = (
    *map(PreviewColumn, Heading._fields),
    PreviewColumn("amount", True, 2),
    PreviewColumn("kwh", True, 3),
    *map(PreviewColumn, ("counterparty", "reference", "memo", "estimate")),
)


@dataclass(frozen=True)
class PreviewRow:
    row: int | None
    """Its number in the file. A row may be listed several times, as when it is split between the services."""
    status: RowStatus
    values: Mapping[str, str | Decimal]
    """By column, as they were read. A row that could not be read has its cells as text."""
    posts_in: Month | None
    """The month in which it would post, if that is not its own."""
    note: str
    faults: Sequence[Fault]
    written: Sequence[tuple[str, str]]
    """For an export's row that could not be read or is left out, each filled cell with its heading."""


@dataclass
class Packed:
    """A table that is written by column and read by row."""

    blocks: list[bytes] = field(default_factory=list)
    starts: list[int] = field(default_factory=lambda: [0])

    def add(self, count: int, columns: Cells) -> None:
        for start in range(0, count, _BLOCK_ROWS):
            end = min(start + _BLOCK_ROWS, count)
            block = {name: cells[start:end] if isinstance(cells, list) else cells for name, cells in columns.items()}
            self.blocks.append(zlib.compress(pickle.dumps(block), 1))
            self.starts.append(self.starts[-1] + end - start)

    def take(self, positions: Sequence[int]) -> Iterator[dict[str, Any]]:
        opened = cache(lambda block: pickle.loads(zlib.decompress(self.blocks[block])))
        for position in positions:
            block = bisect_right(self.starts, position) - 1
            at = position - self.starts[block]
            yield {name: cells[at] if isinstance(cells, list) else cells for name, cells in opened(block).items()}


class PreviewRows:
    """The rows of one file. `add` them in any order; after `finish`, they are in the file's order."""

    def __init__(self) -> None:
        self.columns: Sequence[PreviewColumn] = POSTING_COLUMNS
        self.counts: dict[RowStatus, int] = {}
        self.cents: dict[RowStatus, int] = {}
        """For postings, the sum of the amounts that could be read. For `reversed`, it is that of the reversals."""
        self._numbers, self._statuses, self._amounts = array("i"), bytearray(), array("q")
        self._cells, self._faults, self._filled = Packed(), Packed(), set[str]()

    def __len__(self) -> int:
        return len(self._numbers)

    def has(self, numbers: ArrayLike) -> NDArray[np.bool_]:
        return np.isin(numbers, self._numbers)

    def add(self, numbers: Sequence[int], statuses: list[RowStatus], cells: Cells, cents: Sequence[int] = ()) -> None:
        """Besides the file's columns, `cells` may have `_note`, `_posts_in`, `_as_text` and `_written`."""
        self._numbers.frombytes(np.asarray(numbers, np.int32).tobytes())
        self._statuses.extend(map(STATUSES.index, statuses))
        self._amounts.fromlist(list(cents) or [0] * len(numbers))
        self._cells.add(len(numbers), cells)
        self._filled |= {name for name, column in cells.items() if numbers and _has_any(column)}

    def finish(self, faults: Sequence[Fault] = ()) -> list[Fault]:
        """Refuses each row that has one of these errors, and returns those errors. Drops columns that are all blank."""
        faults = sorted(compress(faults, self.has([fault.row or 0 for fault in faults])), key=attrgetter("row"))
        self._fault_rows = np.array([fault.row for fault in faults], np.int32)
        self._faults.add(len(faults), {name: [getattr(fault, name) for fault in faults] for name in _FAULT_FIELDS})
        statuses, amounts = np.frombuffer(self._statuses, np.uint8), np.asarray(self._amounts)
        statuses[np.isin(self._numbers, self._fault_rows)] = STATUSES.index("refused")
        for code in np.unique(statuses).tolist():
            own = amounts[statuses == code].tolist()
            self.counts[STATUSES[code]], self.cents[STATUSES[code]] = len(own), sum(own)
        self._order, self._amounts = np.argsort(self._numbers, kind="stable").astype(np.int32), array("q")
        self.columns = [column for column in self.columns if column.name in self._filled]
        return faults

    def page(self, status: RowStatus | None = None, offset: int = 0, limit: int = 100) -> list[PreviewRow]:
        order, statuses = self._order, np.frombuffer(self._statuses, np.uint8)
        among = order[statuses[order] == STATUSES.index(status)] if status else order
        chosen = among[offset : offset + limit].tolist()
        return list(map(self._row, chosen, self._cells.take(chosen)))

    def _row(self, index: int, cells: dict[str, Any]) -> PreviewRow:
        number, status = self._numbers[index], STATUSES[self._statuses[index]]
        values = {
            column.name: cell if cells.get("_as_text") else _value(column, cell)
            for column in self.columns
            if (cell := cells.get(column.name)) not in (None, "")
        }
        first, end = np.searchsorted(self._fault_rows, np.array([number, min(number + 1, NO_ROW)], np.int32))
        faults = [Fault(**fault, row=number) for fault in self._faults.take(range(first, end))]
        posts_in, written = cells.get("_posts_in") if status in CHANGES else None, cells.get("_written", [])
        note = "" if faults else cells.get("_note", "")
        return PreviewRow(None if number == NO_ROW else number, status, values, posts_in, note, faults, written)


def _value(column: PreviewColumn, cell: str | int | bool) -> str | Decimal:
    if isinstance(cell, bool):
        return "yes" if cell else ""
    if isinstance(cell, int):
        number = scaled(cell, column.places)
        return number if column.places == 2 else Decimal(plain(number))
    return Decimal(cell) if column.is_number else cell


def _has_any(column: object) -> bool:
    cells = column if isinstance(column, list) else [column]
    return any(cell is not False and cell not in (None, "") for cell in cells)


@dataclass(frozen=True)
class FilePreview:
    name: str
    type: str | None
    """None if it was not recognized."""
    label: str | None
    layout: str | None
    sheets: Sequence[str]
    rows: PreviewRows
    sent_as: str
    """The name of the file that was sent, of which this may be one part."""


@dataclass(frozen=True)
class Preview:
    """What an import would do. It can be pickled, since one process makes it and another shows it."""

    files: Sequence[FilePreview]
    computed: Sequence[KindPosted]
    computed_rows: PreviewRows
    """What the subledgers would post. They run only when the files have no errors."""
    faults: Sequence[Fault]
    """The first `MOST_FAULTS` of those that belong to none of the rows listed."""
    fault_count: int
    """How many errors there are in all. With any, nothing can post."""
    notices: Sequence[Notice]
    options_offered: frozenset[str]
    """The options, such as `mode` or `date_order`, that the remedy of an error or a notice offers."""
    has_stops: bool
    """Whether a figure needs a person's reason, or has been given one."""
    layouts: Sequence[str]
    has_late_rows: bool
    outcome: str | None
    """For `confirm_import`: a digest of all that would be stored. None if there are errors."""

    @property
    def changes(self) -> int:
        return sum(file.rows.counts.get(status, 0) for file in self.files for status in CHANGES)


class PreviewOutdated(Refused):
    def __init__(self, preview: Preview) -> None:
        problem = "Nothing was imported. The book has changed since the preview, and so has the result. Check it again."
        super().__init__(problem, code="preview_outdated")
        self.preview = preview


def preview_import(book: Book, files: Sequence[Path | InputFile], options: ImportOptions) -> Preview:
    """Runs the import and rolls it back. Errors are part of the preview, and are not raised."""
    layouts, listing = saved_layouts(book, options.reading.layout), _Listing(options)
    with book.writing(commit=False) as session:
        work = Import(session, replace(options, dry_run=True), listing.see)
        work.run(files, layouts)
        computed_rows = _computed_rows(work)
    on_rows = listing.mark_errors(work.faults)
    remedies = (item.remedy for item in (*work.faults, *session.notices) if not isinstance(item, str))
    return Preview(
        files=listing.files,
        computed=[] if work.faults else work.computed,
        computed_rows=computed_rows,
        faults=[fault for fault in work.faults if id(fault) not in on_rows][:MOST_FAULTS],
        fault_count=len(work.faults),
        notices=session.notices,
        options_offered=frozenset(option for remedy in remedies if remedy for option in remedy.options),
        has_stops=bool(work.stops),
        layouts=[layout.name for layout in layouts],
        has_late_rows=any(batch.late for batch in work.writer.batches),
        outcome=listing.digest(work),
    )


def confirm_import(book: Book, files: Sequence[Path | InputFile], options: ImportOptions, outcome: str) -> Imported:
    """Imports the files if they still do what the preview with this `outcome` showed, or raises `PreviewOutdated`."""
    with suppress(_Differs), book.writing(commit=not options.dry_run) as session:
        now = _Outcome()
        work = Import(session, options, now.see)
        work.run(files, saved_layouts(book, options.reading.layout))
        if now.digest(work) != outcome:
            raise _Differs
        return work.finish()
    raise PreviewOutdated(preview_import(book, files, options))


class _Differs(Exception):
    """Rolls the import back."""


class _Outcome:
    """A digest of what an import stores, without the ids of new entries and postings, which any import shifts."""

    def __init__(self) -> None:
        self._parts: list[object] = []

    def see(self, step: Compared | IncomingFile) -> None:
        if isinstance(step, IncomingFile):
            if plan := step.records:
                self._parts.append(chain.digest([[[r.key, r.row, dict(r.values)] for r in plan.store], plan.was]))
            self._parts.append([step.read.name, hashlib.sha256(step.content).hexdigest()])

    def digest(self, work: Import) -> str | None:
        batches = [
            # The reversal of an estimate follows from the estimate, whose new ids its digest covers.
            [*(getattr(batch, f.name) for f in fields(Placing)), batch.timing == "estimate_reversal" or batch.digest]
            for batch in work.writer.batches
        ]
        return None if work.faults else chain.digest([self._parts, batches, list(work.back_interest.values())])


class _Listing(_Outcome):
    """Lists each file's rows as the import goes, so that no more than one file's are unpacked at a time."""

    def __init__(self, options: ImportOptions) -> None:
        super().__init__()
        self._options, self._rows, self.files = options, PreviewRows(), list[FilePreview]()
        self._errors: list[tuple[int | None, Sequence[Fault]]] = []
        """Each file's source id and its own errors."""

    def see(self, step: Compared | IncomingFile) -> None:
        super().see(step)
        if isinstance(step, Compared):
            _add_compared(self._rows, step)
            return
        file, rows, self._rows = step.read, self._rows, PreviewRows()
        self._options.progress(f"{file.name}: listing its rows")
        file_type, layout = FILE_TYPE_NAMED.get(file.type or ""), file.layout.name if file.layout else None
        if file_type and step.records:
            _add_records(rows, file_type, file.records, step.records)
        _add_unsplit(rows, file)
        _add_unread(rows, file, step.content, self._options.reading)
        label = file_type.label if file_type else None
        sheets = [] if file.cells else sheet_names(step.content)
        self.files.append(FilePreview(file.name, file.type, label, layout, sheets, rows, step.sent_as))
        self._errors.append((step.source_id, step.faults))

    def mark_errors(self, faults: Sequence[Fault]) -> set[int]:
        """Puts each error on its row, and returns the `id` of those that have one.

        A subledger's errors come after all the files are in, and may be about an earlier file with the same name.
        """
        later, on_rows = [fault for fault in faults if isinstance(fault, SourceFault)], set[int]()
        for file, (source_id, own) in zip(self.files, self._errors, strict=True):
            on_rows.update(map(id, file.rows.finish([*own, *(f for f in later if f.source_id == source_id)])))
        return on_rows


def _computed_rows(work: Import) -> PreviewRows:
    connection, rows = work.session.connection, PreviewRows()
    names = sources.names(connection)
    for batch in work.writer.batches:
        if batch.role == "computed" and not work.faults:
            lines = postings.postings(connection, batch).lines
            notes = [f"From {FigureSource(names[batch.source_id], (row,))}." for row in lines.row]
            statuses: list[RowStatus] = ["late" if batch.late else "posts"]
            _add_lines(rows, batch.heading, _not_in_file(lines), statuses * len(lines), notes, batch.posted_month)
    rows.finish()
    return rows


def _not_in_file(lines: Lines) -> Lines:
    return replace(lines, row=[NO_ROW] * len(lines))


def _add_lines(
    rows: PreviewRows, heading: Heading, lines: Lines, statuses: list[RowStatus], notes: list[str] | str, month: Month
) -> None:
    """Lists lines that would post in `month`."""
    cells: dict[str, object]
    cells = {name: list(getattr(lines, name)) for name in ("counterparty", "reference", "memo", "estimate")}
    cells |= {**heading._asdict(), "amount": list(lines.cents), "kwh": list(lines.wh), "_note": notes}
    rows.add(lines.row, statuses, cells | {"_posts_in": month if month > heading.month else None}, lines.cents)


def _special(compared: Compared, found: Match) -> dict[int, tuple[RowStatus, str]]:
    """The lines that neither simply post nor are simply skipped."""
    lines, held = compared.lines, compared.held
    special: dict[int, tuple[RowStatus, str]] = {
        p: ("reverses", f"Reverses posting {held.ids[other]}.")
        for p, other in reversals_of(held.lines, lines, found.post).items()
    }
    replaced: dict[tuple[str, str], list[int]] = {}
    for position in found.reverse:
        replaced.setdefault(group_of(held.lines, position), []).append(held.ids[position])
    for p in found.post if replaced else ():
        if ids := replaced.get(group_of(lines, p)):
            more = f" and {len(ids) - 1:,} more" if ids[1:] else ""
            special[p] = ("replaces", f"Replaces posting {ids[0]}{more}.")
    taken_out = set(found.reverse)
    for p, other in found.doubts.items():
        if other in taken_out:
            special[p] = ("replaces", f"Replaces posting {held.ids[other]}.")
        else:
            special[p] = ("refused", f"This may be the same item as posting {held.ids[other]}.")
    special |= dict.fromkeys(found.since_reversed, ("skipped", SINCE_REVERSED))
    special |= {p: ("skipped", why) for p, why in compared.skipped_for.items()}
    for conflict in found.conflicts:
        note = "The book has other figures for this item. Correct the file's errors, and then choose Replace or Add."
        special |= dict.fromkeys(conflict.surplus, ("refused", note))
    return special


def _add_compared(rows: PreviewRows, compared: Compared) -> None:
    heading, lines, held, found, _, month, file_names = compared
    if found is None:
        note = f"Cannot post until the error about {' '.join(heading)} is corrected."
        _add_lines(rows, heading, lines, ["refused"] * len(lines), note, month)
        return
    statuses: list[RowStatus] = ["skipped"] * len(lines)
    posts: RowStatus = "late" if month > heading.month else "posts"
    notes = [""] * len(lines)
    for position in found.post:
        statuses[position] = posts
    for position, (status, note) in _special(compared, found).items():
        statuses[position], notes[position] = status, note
    _add_lines(rows, heading, lines, statuses, notes, month)
    origins = [
        f"Reverses posting {held.ids[p]}, from {file_names[held.batches[p].source_id]} row {held.lines.row[p]}."
        for p in found.reverse
    ]
    reversals = _not_in_file(negated(held.lines.take(found.reverse)))
    _add_lines(rows, heading, reversals, ["reversed"] * len(reversals), origins, month)


def _add_unsplit(rows: PreviewRows, file: ReadFile) -> None:
    """Lists the shared costs for which the book has no kWh."""
    for heading, lines in file.postings.items():
        if heading.service == SHARED and not rows.has([lines.row[0]]).any():
            note = "Cannot post until the book has the kWh that split the month's shared costs."
            _add_lines(rows, heading, lines, ["refused"] * len(lines), note, heading.month)


def _add_records(rows: PreviewRows, file_type: FileType, records: Sequence[Record], plan: RecordPlan) -> None:
    rows.columns = [
        PreviewColumn(column.name, isinstance(column.holds, Numbers), 2 if column.stored_as == "cents" else 0)
        for column in file_type.columns
    ]
    cells: dict[str, list[str | int | None]] = {}
    for column in file_type.columns:
        if column.name in file_type.key and not file_type.keeps_key:
            at, parts = file_type.key.index(column.name), len(file_type.key)
            cells[column.name] = [record.key.split(" ", parts - 1)[at] for record in records]
        else:
            texts = (record.values.get(column.stored_as or column.name) for record in records)
            cells[column.name] = [int(text) if text and column.stored_as == "cents" else text for text in texts]
    stored = {record.key for record in plan.store}
    statuses: list[RowStatus] = [
        "replaces" if record.key in plan.was else "posts" if record.key in stored else "skipped" for record in records
    ]
    notes = [plan.was.get(record.key, "") for record in records]
    rows.add([record.row for record in records], statuses, {**cells, "_note": notes})


def _add_unread(rows: PreviewRows, file: ReadFile, content: bytes, options: ReadOptions) -> None:
    """Lists the rows that gave no entry, as they were written. Those with an error are marked later."""
    if file.rows is None or not len(numbers := file.rows[~rows.has(file.rows)]):
        return
    note = "A total, a note, a repeat or a row with no figure."
    if file.layout:
        merged = ", added into an earlier row" if file.layout.by_account and file.type != "postings" else ""
        note = f"Ignored by the layout{merged}, or a total or a note."
    table = written_table(content, FILE_TYPES, options, file.layout)
    found, unmapped = table.cells(numbers.tolist()), set(file.unmapped)
    while batch := list(islice(found, _UNREAD_ROWS_AT_ONCE)):
        if file.layout:
            pairs = (zip(table.headings, cells, strict=False) for _, cells in batch)
            shown: dict[str, object] = {"_written": [[pair for pair in row if pair[1].strip()] for row in pairs]}
        else:
            shown = {n: [cells[at] if at < len(cells) else "" for _, cells in batch] for n, at in table.places.items()}
        statuses: list[RowStatus] = ["refused" if number in unmapped else "left_out" for number, _ in batch]
        notes = ["The layout does not map its account." if status == "refused" else note for status in statuses]
        rows.add([number for number, _ in batch], statuses, {**shown, "_as_text": True, "_note": notes})
