"""An import: all of its files post, in one transaction, or none does.

Each file is read, compared with the book and written, in turn. The subledgers then compute their postings from the
book as it now is, and one entry of the audit trail records it all.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from db import chain, postings
from db.writer import EntryWriter
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.ledger import Ledger
from reconcile.accounting.matching import Mode
from reconcile.accounting.postings import SHARED, Batch
from reconcile.accounting.records import Record
from reconcile.accounting.review import imported_and_computed, one_sided_transmission
from reconcile.accounting.units import Month, spans
from reconcile.errors import Fault, Invalid, Notice
from reconcile.operations.book.book import Book, Session
from reconcile.operations.importing.back_interest import (
    back_interest_added,
    back_interest_notices,
    refuse_with_prior_period,
    take_back_reversals,
)
from reconcile.operations.importing.entry import (
    Accepted,
    ImportBody,
    LayoutUse,
    RowWriter,
    StoredOptions,
    StoredUse,
    layouts_used,
)
from reconcile.operations.importing.file_types import FILE_TYPES
from reconcile.operations.importing.import_postings import Compared, PostingPlan
from reconcile.operations.importing.import_records import RecordPlan, plan_records
from reconcile.operations.importing.layouts import outdated_postings, read_again, saved_layouts, with_shares
from reconcile.operations.importing.roll_forwards import counted_twice, likely_mistakes, restated_postings
from reconcile.operations.subledgers import KindPosted, post_imported
from reconcile.reading.files import ReadFile, read_file
from reconcile.reading.findings import SourceFault
from reconcile.reading.inputs import InputFile, Progress, ReadOptions, load, quietly
from reconcile.reading.layouts.layout import Layout
from reconcile.rendering.data import money_string

SAVING = "saving"
"""The last report of progress."""
_LONGEST_GAP = 6
"""In months."""


@dataclass(frozen=True)
class ImportOptions:
    mode: Mode = "ask"
    prior_period: bool = False
    dry_run: bool = False
    reading: ReadOptions = field(default_factory=ReadOptions)
    progress: Progress = quietly
    accept: str | None = None
    """A person's reason for importing despite its stops. The scheduler never gives one."""
    back_interest: bool = False
    """Whether its late rows bear interest from their own months."""


@dataclass(frozen=True)
class FileResult:
    name: str
    type: str
    new: int
    skipped: int
    replaced: int = 0
    total_cents: int | None = None
    """The sum of the new rows' amounts, to check against the file."""


@dataclass(frozen=True)
class Imported:
    files: Sequence[FileResult]
    computed: Sequence[KindPosted]
    entry: int | None
    """None if nothing was stored: a dry run, or nothing new."""
    notices: Sequence[Notice]
    priced: Collection[str] = ()
    """The names of the files from whose rows a subledger computes amounts."""
    back_interest: Mapping[tuple[str, Month], int] = field(default_factory=dict)
    """The cents that it adds, by deferral and the month in which they are booked."""

    @property
    def back_interest_rows(self) -> list[dict[str, str | None]]:
        added = self.back_interest.items()
        return [{"deferral": name, "month": month, "amount": money_string(cents)} for (name, month), cents in added]


class ImportRefused(Invalid):
    """The errors are in the files, not the book. `types` has each known file's type; `priced` is as in `Imported`."""

    def __init__(self, faults: Sequence[Fault], files: Sequence[FileResult], priced: Collection[str]) -> None:
        count = f"are {len(faults):,} errors" if faults[1:] else "is 1 error"
        super().__init__(f"Nothing was imported. There {count}:", faults, code="import_refused")
        self.types, self.priced = {file.name: file.type for file in files}, priced


@dataclass
class IncomingFile:
    """One file of an import, and what became of it."""

    read: ReadFile
    """Before any shared cost is split."""
    content: bytes
    sent_as: str
    """The file's own name. Each part of a roll-forward has another."""
    faults: Sequence[Fault] = ()
    records: RecordPlan | None = None
    source_id: int | None = None
    """Set if the book keeps the file."""


Listener = Callable[[Compared | IncomingFile], None]
"""Sees each heading of a file as it is compared, and then the finished file. A preview lists the rows from these."""


class Import:
    """The work of one import, inside `Book.writing`: `run` it, and then `finish` it."""

    def __init__(self, session: Session, options: ImportOptions, listener: Listener = lambda _: None) -> None:
        self.session, self.options, self._listener = session, options, listener
        self.writer = EntryWriter(session.connection)
        self.faults: list[Fault] = []
        self.stops: list[Fault] = []
        self.computed: list[KindPosted] = []
        self.back_interest: dict[tuple[str, Month], int] = {}
        self._before = session.ledger()
        self._reason = " ".join((options.accept or "").encode(errors="replace").decode().split())
        self._results: list[FileResult] = []
        self._names: dict[int, str] = {}
        self._priced: set[str] = set()
        self._uses: dict[int, LayoutUse] = {}

    @property
    def ledger(self) -> Ledger:
        """The book with what has been written so far."""
        return replace(self._before, batches=[*self._before.batches, *self.writer.batches])

    def row_writer(self) -> RowWriter:
        return RowWriter(self.session.connection, self.writer, self.ledger, self.options.back_interest)

    def run(self, paths: Sequence[Path | InputFile], layouts: Sequence[Layout]) -> None:
        """Imports the files. Shared costs and reconciling items come last, since they depend on what others have."""
        refuse_with_prior_period(self.options.prior_period, self.options.back_interest)
        deferred = []
        for path in paths:
            try:
                incoming = self._read(path, layouts)
            except Invalid as refusal:
                self.faults += refusal.faults
                continue
            if incoming.read.type == "reconciling_item" or any(h.service == SHARED for h in incoming.read.postings):
                deferred.append(incoming)
            else:
                self._add(incoming, layouts)
            del incoming  # Free a large file before the next is read.
        while deferred:
            self._add(deferred.pop(0), layouts)
        if not self.faults:
            self.compute(checks_months=True)

    def _progress(self, name: str) -> Progress:
        return lambda doing: self.options.progress(f"{name}: {doing}")

    def _read(self, path: Path | InputFile, layouts: Sequence[Layout]) -> IncomingFile:
        name = path.name.encode(errors="replace").decode()  # A name that the system could not decode cannot be stored.
        content, settings = load(path), self.session.settings
        file = read_file(name, content, FILE_TYPES, settings, self.options.reading, layouts, self._progress(name))
        self.session.notices += file.notices
        return IncomingFile(file, content, name, file.faults)

    def _add(self, incoming: IncomingFile, layouts: Sequence[Layout]) -> None:
        if incoming.read.type == "postings":
            self._add_postings(incoming, layouts)
        elif incoming.read.type:
            self._add_records(incoming, incoming.read.type)
        if cells := incoming.read.cells:
            incoming.faults = [_with_cell(fault, cells) for fault in incoming.faults]
        self.faults += sorted(incoming.faults, key=lambda fault: fault.row or 0)
        self._listener(incoming)
        for part in incoming.read.others:
            self._add(IncomingFile(part, incoming.content, incoming.sent_as), layouts)

    def _keep(self, incoming: IncomingFile, use: LayoutUse | None, records: Sequence[Record] = ()) -> int:
        file = incoming.read
        source_id = incoming.source_id = self.writer.add_source(file.name, str(file.type), incoming.content, records)
        self._names[source_id] = file.name
        if use:
            self._uses[source_id] = use
        return source_id

    def _add_postings(self, incoming: IncomingFile, layouts: Sequence[Layout]) -> None:
        connection, options, ledger, file = self.session.connection, self.options, self.ledger, incoming.read
        use, outdated, progress = None, {}, self._progress(file.name)
        if layout := file.layout:
            earlier = layouts_used(chain.entries(connection, "import")) | self._uses
            file, weights = with_shares(connection, ledger, file, options.mode, earlier)
            self.session.notices += file.notices
            use = LayoutUse(layout, weights)
            if layout.roll_forward:
                outdated = restated_postings(connection, ledger, file, earlier)
            elif not file.faults:
                reread = partial(read_again, file.name, incoming.content, ledger.settings, options.reading)
                outdated = outdated_postings(connection, ledger, file, reread, use, earlier, layouts)
        plan = PostingPlan(
            connection, ledger, file, options.mode, options.prior_period, self._listener, options.back_interest
        )
        plan.make(outdated, progress)
        incoming.faults = [*file.faults, *plan.faults]
        if layout and layout.roll_forward:
            posted = {step.heading.month for step in plan.steps if step.post}
            self.stops += likely_mistakes(file, posted, Month(self.session.stamp.at[:7]))
        new = sum(len(step.post) for step in plan.steps)
        if plan.steps and not incoming.faults:
            rows, source_id = self.row_writer(), self._keep(incoming, use)
            rows.will_reverse(reversal for step in plan.steps for reversal in step.reverse)
            with self.writer.overlapping(new):
                for step in plan.steps:
                    progress(f"{'trying out' if options.dry_run else 'posting'} {step.heading.month}")
                    for reversal in step.reverse:
                        rows.reverse(reversal)
                    rows.post(step.heading, source_id, step.post)
        total = sum(sum(step.post.cents) for step in plan.steps)
        self._results.append(FileResult(file.name, "postings", new, plan.skipped, plan.reversed, total))
        self.session.notices += plan.notices

    def _add_records(self, incoming: IncomingFile, type: str) -> None:
        file = incoming.read
        plan = plan_records(self.session.connection, self.ledger, file.name, type, file.records, self.options.mode)
        incoming.records, incoming.faults = plan, [*file.faults, *plan.faults]
        self.stops += plan.stops
        if plan.store:
            self._keep(incoming, LayoutUse(file.layout) if file.layout else None, plan.store)
        self._results.append(FileResult(file.name, type, len(plan.store), plan.skipped, plan.replaced))
        self.session.notices += plan.notices

    def _far_months(self) -> Iterator[Fault]:
        """Finds rows dated long after both today and the rest of the book. The roll-forward would run to them."""
        start = max(Month(self.session.stamp.at[:7]), self.session.settings.first_month)
        known, new = {batch.month for batch in self._before.batches}, self.writer.batches
        months = sorted({start, *known, *(batch.month for batch in new)})
        for earlier, month in pairwise(months[months.index(start) :]):
            if month not in known and month > earlier.plus(_LONGEST_GAP):
                batch = next(batch for batch in new if batch.month == month)
                file = self._names.get(batch.source_id)
                row = postings.postings(self.session.connection, batch).lines.row[0] if file else None
                problem = f"{month} is far in the future, and the roll-forward would run to it from now on."
                yield Fault(f"{problem} Check the year.", file, row, code="far_month")

    def compute(self, checks_months: bool = False) -> None:
        """Posts the subledgers' amounts. This follows all the files, so that their order does not matter."""
        types = {result.type for result in self._results if result.new}
        posted = post_imported(self.session.connection, self.writer, self.ledger, types, self.options.back_interest)
        posted.stops += self.stops
        if checks_months:
            twice = counted_twice(self.session.connection, self._before.batches, self.writer.batches, self._uses)
            posted.stops += [*twice, *self._far_months()]
        self.faults += posted.faults
        self.stops, self.computed = posted.stops, posted.totals
        if self._reason:
            self.session.notices += [f"Accepted: {stop}" for stop in self.stops]
        else:
            self.faults += posted.unaccepted
        self.session.notices += posted.notices
        sources = {batch.source_id for batch in self.writer.batches if batch.role == "computed"}
        blamed = {fault.source_id for fault in self.faults if isinstance(fault, SourceFault)}
        self._priced = {name for id, name in self._names.items() if id in sources or id in blamed}
        if not self.faults:
            this_month = Month(self.session.stamp.at[:7])
            self.session.notices += _warnings(self.ledger.group(), self.writer.batches, this_month)
            self._add_back_interest()

    def _add_back_interest(self) -> None:
        if new := self.writer.batches:
            take_back_reversals(self.session.connection, self.writer, self.ledger)
            self.back_interest = back_interest_added(self._before, self.ledger, new)
            self.session.notices[:0] = back_interest_notices(self.back_interest, new)
            if self.options.back_interest and not self.back_interest:
                self.session.notices.append("There is no back interest: no row goes back to a closed month.")

    def finish(self, **more: Any) -> Imported:
        """Writes the entry, with `more` in its body, or raises `ImportRefused`."""
        if self.faults:
            raise ImportRefused(self.faults, self._results, self._priced)
        options, entry = self.options, None
        options.progress(SAVING)
        if not self.writer.is_empty:
            if self.stops:
                more["accepted"] = Accepted(reason=self._reason, stops=[str(stop) for stop in self.stops])
            if self._uses:
                more["layouts"] = {source: StoredUse.of(use) for source, use in self._uses.items()}
            if options.back_interest:
                more["back_interest"] = True
            reading = StoredOptions(**asdict(options.reading))
            body = ImportBody(mode=options.mode, prior_period=options.prior_period, reading=reading, **more)
            entry = self.writer.append(self.session.stamp, body).id
        stored = None if options.dry_run else entry
        return Imported(self._results, self.computed, stored, self.session.notices, self._priced, self.back_interest)


def _with_cell(fault: Fault, cells: Mapping[int, str]) -> Fault:
    cell = cells.get(fault.row or 0)
    return replace(fault, problem=f"in {cell}, {fault.problem}") if cell else fault


def _warnings(group: DeferralGroup, new: Sequence[Batch], this_month: Month) -> Iterator[str]:
    for service in group.settings.services:
        months = {batch.month for batch in new if batch.service == service and batch.kind.startswith("transmission_")}
        yield from (finding.message for finding in one_sided_transmission(group.batches, months, service))
    yield from (finding.message for finding in imported_and_computed(group.batches, {batch.heading for batch in new}))
    if future := {batch.month for batch in new if batch.month > this_month}:
        yield f"Rows are dated {spans(future)}, which is in the future. Check the year."


def import_files(book: Book, paths: Sequence[Path | InputFile], options: ImportOptions) -> Imported:
    """Imports the files. A dry run does the same work and rolls it back."""
    with book.writing(commit=not options.dry_run) as session:
        work = Import(session, options)
        work.run(paths, saved_layouts(book, options.reading.layout))
        return work.finish()
