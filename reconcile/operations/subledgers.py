"""Connects the subledgers to a book: reads their records, and posts what is due and not yet posted."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import TypeVar

from sqlalchemy import Connection

from db import postings, sources
from db.writer import EntryWriter
from reconcile.accounting.back_interest import Marking
from reconcile.accounting.chart import TRANSFER
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.ledger import Ledger
from reconcile.accounting.names import company
from reconcile.accounting.postings import Batch, Heading, Held, Lines, by_heading
from reconcile.accounting.records import Record, RevisableType, Versions, gap_faults
from reconcile.accounting.units import Month, as_usd, spans
from reconcile.errors import Advice, Fault, Notice, Remedy
from reconcile.operations.book.state import lockings, settings_by_month
from reconcile.operations.caching import Recall, afresh
from reconcile.operations.importing.entry import RowWriter, reversals
from reconcile.reading.findings import SourceFault
from reconcile.subledgers.computed import Computed, Sources, differences
from reconcile.subledgers.declaration import Subledger
from reconcile.subledgers.registry import RECORD_FILES, SUBLEDGERS
from reconcile.subledgers.unlikely import POST_AS_PRIOR_PERIOD, Arrival

T = TypeVar("T")

_LARGEST_CENTS = 10**14
_RATES: tuple[RevisableType, ...] = ("charge", "billed_rate")
_ACCEPT = Remedy(
    "Correct it, or if it is right, import with --accept REASON.",
    "Correct it, or if it is right, give a reason for accepting it.",
    "Correct it, or if it is right, import with accept=REASON.",
    options=("accept",),
)


@dataclass
class SubledgerView:
    """The `SubledgerBook` that is handed to a subledger. `group` are those of BGS, now or `before` an entry."""

    connection: Connection
    group: DeferralGroup
    subledger: Subledger
    before: int | None = None
    recall: Recall = afresh

    def _files(self, *types: str) -> tuple[tuple[int, str], ...]:
        return sources.digests(self.connection, types, self.before)

    @property
    def basis(self) -> Hashable:
        """Changes whenever what is due may have, or what has posted of it."""
        types = (*self.subledger.reads, *(_RATES if self.subledger.priced_by_charges else ()))
        posted = tuple(batch.digest for batch in _computed_by(self.subledger, self.group.batches))
        return self._files(*types), posted, repr(self.group.settings), tuple(lockings(self.connection, self.group))

    def summary(self, type: str, summarize: Callable[[Sequence[Record]], T]) -> T:
        return self.recall((summarize, self._files(type)), lambda: summarize(self.records(type)))

    def records_in(self, type: str, since: Month | None, until: Month | None) -> list[Record]:
        return [
            version[0] for version in sources.versions_in(self.connection, type, self.before, since, until).values()
        ]

    @cached_property
    def sources(self) -> Sources:
        records = {type: sources.versions(self.connection, type, self.before) for type in self.subledger.reads}
        priced = self.subledger.priced_by_settings
        return self.sources_of(records, sources.arrivals(self.connection, priced) if priced else {})

    def sources_of(self, records: Mapping[str, Versions], arrived: Mapping[str, int]) -> Sources:
        """For records that have been read already. `arrived` is as `settings_by_month` takes it."""
        now = self.group.settings
        settings_on = settings_by_month(self.connection, self.group, arrived)
        section = self.subledger.section  # A function that held this view would make a cycle, and keep the whole book.
        section_on = cache(lambda month: section(settings_on(month).on(month), now.on(month)))
        if not self.subledger.priced_by_charges:
            return Sources(records, section_on)
        # An import's group is without the charges that the import itself brings.
        charges = {type: sources.versions(self.connection, type, self.before) for type in _RATES}
        rates = replace(self.group, records={**self.group.records, **charges}).rate_in_force
        return Sources(records, section_on, cache(rates), lambda month: settings_on(month).sales_tax_percent(month))

    def records(self, type: str, from_key: str | None = None) -> list[Record]:
        return [version[0] for version in sources.versions(self.connection, type, self.before, from_key).values()]

    def every_version(self, type: str) -> list[Record]:
        every = (
            version[0] for versions in sources.all_versions(self.connection, type).values() for version in versions
        )
        return [record for record in every if not self.before or (record.entry or 0) < self.before]

    def months(self, type: str) -> list[Month]:
        if RECORD_FILES[type].key[0] == "month":
            keys = partial(sources.arrivals, self.connection, type)  # It reads only the keys.
            return sorted(map(Month, self.recall(("months", self._files(type)), keys)))
        return sorted({Month(record.values["month"]) for record in self.records(type)})

    @cached_property
    def _booked(self) -> dict[Heading, list[Batch]]:
        return by_heading(self.group.batches)

    def held(self, heading: Heading) -> Held:
        return postings.held(self.connection, self._booked[heading])

    def computed(self, heading: Heading) -> Held:
        return postings.held_computed(self.connection, self._booked[heading])

    @cached_property
    def _file_names(self) -> dict[int, str]:
        return sources.names(self.connection)

    def fault_at(self, source_id: int, row: int, problem: str, *, code: str) -> Fault:
        return SourceFault(problem, self._file_names[source_id], row, code=code, source_id=source_id)

    def unposted(self, due: Iterable[Computed], batches: Iterable[Batch]) -> Iterator[Computed]:
        """What is due, less what these batches posted. A move to another month changes no amount, so it is ignored."""

        def posted() -> Iterator[Computed]:
            for batch in _computed_by(self.subledger, batches):
                lines, heading = postings.postings(self.connection, batch).lines, batch.heading
                for party, reference, cents, formula, row, wh in zip(
                    lines.counterparty, lines.reference, lines.cents, lines.memo, lines.row, lines.wh, strict=True
                ):
                    yield Computed(heading, party, reference, cents, formula, batch.source_id, row, wh)

        return differences(due, posted(), self.subledger.spelling)


def _computed_by(subledger: Subledger, batches: Iterable[Batch]) -> list[Batch]:
    return [batch for batch in batches if batch.role == "computed" and batch.kind in subledger.posts]


def close_findings(
    connection: Connection, group: DeferralGroup, months: Sequence[Month], before: int | None
) -> list[Fault]:
    """What the subledgers have to tell the reviewer of a BGS close."""
    views = (SubledgerView(connection, group, subledger, before) for subledger in SUBLEDGERS)
    return [finding for view in views for finding in view.subledger.review(view, months)]


def pricing_records(
    connection: Connection, group: DeferralGroup, batches: Sequence[Batch], before: int | None
) -> Iterator[Record]:
    """The records that priced these computed postings. A posting itself names only the record of its quantity."""
    for subledger in SUBLEDGERS:
        posted = {(batch.month, batch.service) for batch in _computed_by(subledger, batches)}
        if posted and subledger.prices:
            yield from subledger.prices(SubledgerView(connection, group, subledger, before), posted)


@dataclass(frozen=True)
class KindPosted:
    subledger: str
    deferral: str
    kind: str
    count: int
    effect_cents: int


@dataclass
class Posted:
    totals: list[KindPosted] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    stops: list[Fault] = field(default_factory=list)
    """Figures that are almost certainly wrong. A person may accept them with a reason."""
    notices: list[Notice] = field(default_factory=list)

    @property
    def unaccepted(self) -> list[Fault]:
        """The stops as errors, each with the way to accept it."""

        def with_accept(own: Remedy) -> Remedy:
            command, browser, api = (f"{own.worded(to)} {_ACCEPT.worded(to)}" for to in ("command", "browser", "api"))
            return Remedy(command, browser, api, (*own.options, *_ACCEPT.options))

        return [replace(stop, remedy=with_accept(stop.remedy) if stop.remedy else _ACCEPT) for stop in self.stops]


def _within_the_book(book: SubledgerView, due: Iterable[Computed], result: Posted) -> list[Computed]:
    """Drops what the opening balance includes. A transfer before the first month is kept, and then refused."""
    first, kept, early = book.group.settings.first_month, [], set()
    for posting in due:
        if posting.heading.month >= first or posting.heading.kind == TRANSFER:
            kept.append(posting)
        else:
            early.add(posting.heading.month)
    if early:
        text = f"nothing posts for {spans(early)}, which the opening balance is assumed to include."
        result.notices.append(Advice(f"{book.subledger.name}: {text}", POST_AS_PRIOR_PERIOD))
    return kept


def _errors_in(book: SubledgerView, ledger: Ledger, rows: Sequence[Computed]) -> Iterator[Fault]:
    """Checks the postings of one batch."""
    (month, service, kind), source_id = rows[0].heading, rows[0].source_id
    if service not in ledger.settings.chart.kinds[kind].deferrals:
        problem = f"{kind} belongs to {service}, which this book does not have."
        yield book.fault_at(source_id, rows[0].row, problem, code="service_not_in_book")
    elif kind == TRANSFER and month < (first_open := ledger.group(service).first_open):
        problem = (
            f"{service} is open only from {first_open}, and a transfer's two sides post together. "
            "Date it, or a correction of it, in an open month."
        )
        yield from (book.fault_at(source_id, row.row, problem, code="transfer_in_closed_month") for row in rows)
    elif sum(abs(posting.cents) for posting in rows) >= _LARGEST_CENTS:
        largest = max(rows, key=lambda posting: abs(posting.cents))
        problem = f"this brings the month to a trillion dollars or more: {largest.formula}. Check the digits."
        yield book.fault_at(source_id, largest.row, problem, code="computed_amount_too_large")


def _post(
    book: SubledgerView,
    writer: EntryWriter,
    ledger: Ledger,
    due: Sequence[Computed],
    result: Posted,
    back_interest: bool = False,
) -> None:
    """Posts the differences, in a batch for each heading and file."""
    name, by_batch, late = book.subledger.name, defaultdict(list), defaultdict(set)
    counts: Counter[tuple[str, str]] = Counter()
    effects: Counter[tuple[str, str]] = Counter()
    marking = Marking(ledger.batches, back_interest)
    for posting in book.unposted(due, ledger.batches):
        by_batch[posting.heading, posting.source_id].append(posting)
    for (heading, source_id), unposted in sorted(by_batch.items()):
        if faults := list(_errors_in(book, ledger, unposted)):
            result.faults += faults
            continue
        _, parties, references, cents, formulas, _, rows, wh = map(list, zip(*unposted, strict=True))
        lines = Lines(rows, cents, wh, parties, references, formulas, [False] * len(rows))
        placing = ledger.placing(heading, "computed", "actual")
        may_be_marked = placing.late and marking.concerns(heading)
        for mark, run in marking.runs(heading, lines, book.computed(heading)) if may_be_marked else [(None, lines)]:
            batch = writer.add_batch(placing.marked(mark), source_id, run)
            counts[batch.deferral, batch.kind] += batch.count
            effects[batch.deferral, batch.kind] += batch.effect_cents
        if placing.late:
            late[placing.posted_month].add(placing.month)
    result.totals += [KindPosted(name, *key, counts[key], effects[key]) for key in sorted(counts)]
    for posted_month, months in late.items():
        result.notices.append(f"{name}: the amounts for {spans(months)}, now closed, post in {posted_month}.")


def remove_stand_ins(book: SubledgerView, writer: EntryWriter, ledger: Ledger) -> Iterator[str]:
    """Reverses the open months' estimates of what is now computed. A closed month's has reversed in the next month."""
    group = book.group
    estimated = {b.heading for b in group.batches if b.timing == "estimate" and b.month >= group.first_open}
    if not any(heading.kind in book.subledger.posts for heading in estimated):
        return
    companies: dict[Heading, set[str]] = defaultdict(set)
    for heading, names in book.subledger.stand_ins(book):
        companies[heading].update(map(company, names))
    rows = RowWriter(book.connection, writer, ledger)
    for heading in sorted(estimated & companies.keys()):
        held = book.held(heading)
        parties = enumerate(map(company, held.lines.counterparty))
        if positions := [p for p, party in parties if held.lines.estimate[p] and party in companies[heading]]:
            for reversal in reversals(held, positions):
                rows.reverse(reversal)
            yield (
                f"{book.subledger.name}: removed the estimate of {as_usd(sum(held.lines.take(positions).cents))} for "
                f"{' '.join(heading)}, since the amount is now computed."
            )


def post_subledgers(
    connection: Connection,
    writer: EntryWriter,
    ledger: Ledger,
    subledgers: Iterable[Subledger],
    back_interest: bool = False,
) -> Posted:
    """Posts what is due and not yet posted. If there are errors, the caller must roll back.

    `ledger` includes what the writer has added.
    """
    result = Posted()
    for subledger in subledgers:
        book = SubledgerView(connection, group := ledger.group(), subledger)
        found = book.sources
        due = _within_the_book(book, subledger.postings(found), result)
        if subledger.find_stops and not found.faults:
            held_before = cache(partial(sources.versions, connection, before=writer.entry_id))
            arrival = Arrival(writer.entry_id, held_before, group.settings.first_month if group.locks else None)
            result.stops += subledger.find_stops(found, arrival)
        result.faults += found.faults
        result.notices += dict.fromkeys(found.notices)
        if not found.faults:
            result.faults += subledger.conflicts(book, due)
            _post(book, writer, ledger, due, result, back_interest)
            result.notices += remove_stand_ins(book, writer, ledger)
        monthly = (type for type in subledger.gap_types if "month" in RECORD_FILES[type].key)
        if subledger.gaps and (months := [month for type in monthly for month in book.months(type)]):
            result.notices += (fault.problem for fault in gap_faults(subledger.gaps(found, group, max(months))))
    return result


def follow_charges(connection: Connection, writer: EntryWriter, ledger: Ledger) -> list[Notice]:
    """Reprices what depends on the rate in force. `ledger` has the closes as they will be after this entry."""
    result = Posted()
    for subledger in (own for own in SUBLEDGERS if own.priced_by_charges):
        book = SubledgerView(connection, ledger.group(), subledger)
        _post(book, writer, ledger, _within_the_book(book, subledger.postings(book.sources), Posted()), result)
    moved = (
        f"{total.subledger}: at the rate now in force, {total.kind} moves {total.deferral} by "
        f"{as_usd(total.effect_cents)}."
        for total in result.totals
    )
    return [*moved, *result.notices]


def post_imported(
    connection: Connection, writer: EntryWriter, ledger: Ledger, types: Collection[str], back_interest: bool
) -> Posted:
    """Runs the subledgers that read these types of file, and those whose kinds the import has posted as rows."""
    changed = {*types, *(batch.kind for batch in writer.batches)}
    affected = (
        own
        for own in SUBLEDGERS
        if not changed.isdisjoint((*own.reads, *own.book_kinds))
        or (own.priced_by_charges and not changed.isdisjoint(_RATES))
    )
    return post_subledgers(connection, writer, ledger, affected, back_interest)
