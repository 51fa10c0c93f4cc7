"""Lists postings, each with the file and row that it came from: all at once, or a page at a time.

Batches carry their counts and totals, so only a search of text looks beneath them.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from itertools import compress, repeat
from typing import NamedTuple

from sqlalchemy import Connection

from db import chain, postings, sources
from reconcile.accounting.chart import Chart
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.ledger import Ledger
from reconcile.accounting.names import Customers, fold, identifier
from reconcile.accounting.postings import Batch, LedgerRow, net_of_moves, note_of
from reconcile.accounting.units import Month
from reconcile.errors import Invalid, suggestion
from reconcile.operations.book.book import Book
from reconcile.operations.masking import is_customer_row
from reconcile.operations.searching import TextSearch
from reconcile.rendering.table import ComputedPostings
from reconcile.rendering.text import runs_of
from reconcile.subledgers.registry import SCHEMA


@dataclass(frozen=True)
class PostingFilter:
    """Which postings to list. The months are those in which they posted."""

    since: Month | None = None
    until: Month | None = None
    deferral: str | None = None
    service: str | None = None
    kind: str | None = None
    counterparty: str | None = None
    reference: str | None = None
    file: str | None = None
    posting: int | None = None
    postings: tuple[int, ...] = ()
    """Any of these, by number."""
    late: bool = False
    estimates: bool = False
    section: str | None = None
    entry: int | None = None
    """The entry that made the postings."""
    memo: str | None = None
    manual: bool = False
    exact: bool = False
    """Whether a counterparty, reference or memo must be the whole of the text."""
    masking: Customers | None = None
    """If given, rows are masked before they are searched, so that a search cannot confirm a name."""

    @property
    def ids(self) -> Sequence[int]:
        return self.postings if self.posting is None else (self.posting,)

    @property
    def texts(self) -> dict[str, str]:
        return {name: part for name in ("counterparty", "reference", "memo") if (part := getattr(self, name))}

    def searches(self) -> dict[str, TextSearch]:
        return {name: TextSearch(name, part, self.exact, self.masking) for name, part in self.texts.items()}


def known_name(what: str, typed: str | None, names: Sequence[str]) -> str | None:
    """Find a name as the book spells it."""
    if typed is None:
        return None
    spelled = {name.casefold().replace("-", "_"): name for name in names}
    wanted = fold(typed).replace(" ", "_").replace("-", "_")
    if name := spelled.get(wanted if what == "kind" else wanted.removeprefix("bgs_")):
        return name
    raise Invalid(f"There is no {what} named {typed}. {suggestion(typed, names)}", code="unknown_name")


def check_run(since: Month | None, until: Month | None) -> None:
    if since and until and until < since:
        raise Invalid(f"The last month, {until}, is before the first, {since}.", code="out_of_order")


def _in_order(batches: Sequence[Batch]) -> list[Batch]:
    """By month, deferral and kind, and then in the order of posting."""
    order = {kind: place for place, kind in enumerate(SCHEMA.chart.kinds)}
    return sorted(batches, key=lambda b: (b.posted_month, b.deferral, order.get(b.kind, 0), b.kind, b.id))


def rows_of(
    connection: Connection, batches: Sequence[Batch], customers: Customers | None = None
) -> Iterator[LedgerRow]:
    """Read the batches' postings, masking any `customers`. A preparer can still find one by posting number."""
    files = sources.sources(connection) if batches else {}
    for batch in _in_order(batches):
        run, note, file = postings.postings(connection, batch), note_of(batch), files[batch.source_id]
        is_computed = file.type != "postings"  # Its formula is stored where a row has its memo.
        lines, heading = run.lines, (batch.posted_month, batch.month, batch.service, batch.kind, batch.deferral)
        counterparties, references, memos, name = lines.counterparty, lines.reference, lines.memo, file.name
        if customers:
            own, name = is_customer_row(batch.kind, batch.sign, file.type), customers.masked(name)
            counterparties = customers.masked_column("counterparty", counterparties, own)
            references = customers.masked_column("reference", references, own)
            memos = memos if own and is_computed else customers.masked_column("memo", memos, own)
        blanks, sign, entry = [""] * len(memos), batch.sign, file.entry_id
        memos, formulas = (blanks, memos) if is_computed else (memos, blanks)
        since = batch.interest_from if batch.is_backdated else None
        effects = [sign * cents for cents in lines.cents]
        columns: list[Iterable[object]] = [
            *(batch.ids, *map(repeat, heading), lines.cents, effects, lines.wh),
            *(counterparties, references, memos, formulas, repeat(note), run.origin_ids),
            *(repeat(name), lines.row, repeat(entry), repeat(since)),
        ]
        if len(effects) != batch.count:
            raise ValueError(f"batch {batch.id} has {len(effects)} of its {batch.count} postings")
        yield from map(tuple.__new__, repeat(LedgerRow), zip(*columns, strict=False))  # Quicker than `_make`.


def posted_in(
    connection: Connection, group: DeferralGroup, months: Sequence[Month], customers: Customers
) -> list[LedgerRow]:
    return list(rows_of(connection, [batch for batch in group.batches if batch.posted_month in months], customers))


ROWS_AT_ONCE = 20_000


class _Matched(NamedTuple):
    batch: Batch
    matches: int
    effect_cents: int


@dataclass(frozen=True)
class Selected:
    """The postings that a filter chooses. Postings never change, so it can be read from at any later time."""

    wanted: PostingFilter
    batches: Sequence[_Matched]

    @property
    def count(self) -> int:
        return sum(matched.matches for matched in self.batches)

    @property
    def effect_cents(self) -> int:
        return sum(matched.effect_cents for matched in self.batches)


@contextmanager
def _reading(book: Book, batches: Iterable[Batch]) -> Iterator[Connection]:
    """Open a plain read, unless a batch comes from an unrecorded edit of book.toml. `Book.reading` applies those."""
    with book.database.reading() as connection:
        if max((batch.entry_id for batch in batches), default=0) <= chain.head(connection)[0]:
            yield connection
            return
    with book.reading() as session:
        yield session.connection


def _is_of_customers(connection: Connection, batch: Batch, wanted: PostingFilter) -> bool:
    if not (wanted.masking and is_customer_row(batch.kind, batch.sign)):
        return False
    return is_customer_row(batch.kind, batch.sign, sources.type_of(connection, batch.source_id))


def _matching(
    connection: Connection, batch: Batch, wanted: PostingFilter, searches: Mapping[str, TextSearch]
) -> tuple[Sequence[int], int]:
    """The ids of a batch's matching postings, and the sum of their amounts."""
    if not searches and not wanted.ids:
        return batch.ids, batch.cents
    named = sorted({id for id in wanted.ids if id in batch.ids})
    ids = range(named[0], named[-1] + 1) if named else batch.ids
    columns = postings.stored_columns(connection, ids, ["cents", *searches])
    kept: Sequence[int] = [id - ids.start for id in named] or range(len(ids))
    for name, search in searches.items():
        cells = list(map(columns[name].__getitem__, kept))
        kept = list(compress(kept, search.among(connection, batch, _is_of_customers(connection, batch, wanted), cells)))
    return [ids[position] for position in kept], sum(columns["cents"][position] for position in kept)


def _counted(connection: Connection, batches: Iterable[Batch], wanted: PostingFilter) -> Iterator[_Matched]:
    """Reads a batch's postings only if several conditions each hold for some of them."""
    searches = wanted.searches()
    types = {id: file.type for id, file in sources.sources(connection).items()} if searches else {}
    for batch in batches:
        own = bool(searches) and is_customer_row(batch.kind, batch.sign, types[batch.source_id])
        totals = [search.totals(connection, batch, own) for search in searches.values()]
        count, cents = min(totals, default=(batch.count, batch.cents))
        if count and (wanted.ids or sum(matches < batch.count for matches, _ in totals) > 1):
            ids, cents = _matching(connection, batch, wanted, searches)
            count = len(ids)
        if count:
            yield _Matched(batch, count, batch.sign * cents)


def _select(connection: Connection, batches: Sequence[Batch], wanted: PostingFilter, chart: Chart) -> Selected:
    check_run(wanted.since, wanted.until)
    deferral = known_name("deferral", wanted.deferral, list(chart.deferrals))
    service = known_name("service", wanted.service, list(chart.deferrals))
    kind = known_name("kind", wanted.kind, list(chart.kinds))
    names = sources.names(connection) if wanted.file else {}
    manual = sources.manual_source_ids(connection) if wanted.manual else ()
    if wanted.masking:
        names = {id: wanted.masking.masked(name) for id, name in names.items()}
    chosen = [
        batch
        for batch in batches
        if (wanted.since or batch.posted_month) <= batch.posted_month <= (wanted.until or batch.posted_month)
        and deferral in (None, batch.deferral)
        and service in (None, batch.service)
        and kind in (None, batch.kind)
        and wanted.entry in (None, batch.entry_id)
        and (wanted.section is None or wanted.section == chart.kinds[batch.kind].section)
        and (not wanted.ids or any(id in batch.ids for id in wanted.ids))
        and (batch.late or not wanted.late)
        and (batch.source_id in manual or not wanted.manual)
        and (batch.timing != "actual" or not wanted.estimates)
        and (not wanted.file or fold(wanted.file) in fold(names.get(batch.source_id, "")))
    ]
    return Selected(wanted, list(_counted(connection, _in_order(chosen), wanted)))


def select_postings(book: Book, ledger: Ledger, wanted: PostingFilter) -> Selected:
    with _reading(book, ledger.batches) as connection:
        return _select(connection, ledger.batches, wanted, ledger.settings.chart)


def posting_page(book: Book, selected: Selected, start: int, count: int) -> list[LedgerRow]:
    runs, searches = [], selected.wanted.searches()
    with _reading(book, (matched.batch for matched in selected.batches)) as connection:
        for batch, matches, _ in selected.batches:
            if start < matches and count > 0:
                ids = _matching(connection, batch, selected.wanted, searches)[0][start : start + count]
                runs += [replace(batch, first_id=run.start, count=len(run)) for run in runs_of(ids)]
                count -= len(ids)
            start = max(0, start - matches)
        return list(rows_of(connection, runs, selected.wanted.masking))


def every_posting(book: Book, selected: Selected) -> Iterator[list[LedgerRow]]:
    """Read the postings in parts, with no connection held between them, so that a slow download blocks no one."""
    for start in range(0, selected.count, ROWS_AT_ONCE):
        yield posting_page(book, selected, start, ROWS_AT_ONCE)


class Amount(NamedTuple):
    posted_month: Month
    posting: int
    cents: int
    """In its kind's natural direction."""


def amounts_behind(
    book: Book, ledger: Ledger, links: Collection[ComputedPostings]
) -> dict[ComputedPostings, list[Amount]]:
    """The postings that each link names, in order. A batch is read once, however many of the links it serves."""
    months = {link.month for link in links}
    batches = [batch for batch in net_of_moves(ledger.batches) if batch.month in months and batch.timing == "actual"]
    with _reading(book, batches) as connection:
        files = sources.sources(connection)

        @cache
        def grouped(batch: Batch, names: tuple[str, ...]) -> dict[tuple[str, ...], list[Amount]]:
            columns, groups = postings.stored_columns(connection, batch.ids, ["cents", *names]), defaultdict(list)
            for id, cents, *texts in zip(batch.ids, *columns.values(), strict=True):
                groups[tuple(map(identifier, texts))].append(Amount(batch.posted_month, id, cents))
            return groups

        def behind(link: ComputedPostings) -> Iterator[Amount]:
            texts = {name: text for name in ("counterparty", "reference") if (text := getattr(link, name)) is not None}
            for batch in batches:
                is_named = (
                    batch.month == link.month and batch.kind in link.kinds and link.service in (None, batch.service)
                )
                if is_named and (files[batch.source_id].type == "postings") == link.imported:
                    yield from grouped(batch, tuple(texts)).get(tuple(map(identifier, texts.values())), ())

        return {link: sorted(behind(link)) for link in links}


def list_postings(book: Book, wanted: PostingFilter) -> list[LedgerRow]:
    """Every posting that matches, read in one transaction."""
    with book.reading() as session:
        connection = session.connection
        selected = _select(connection, postings.batches(connection), wanted, session.settings.chart)
        rows = rows_of(connection, [matched.batch for matched in selected.batches], wanted.masking)
        if all(matched.matches == matched.batch.count for matched in selected.batches):
            return list(rows)
        searches = wanted.searches()
        ids = {id for matched in selected.batches for id in _matching(connection, matched.batch, wanted, searches)[0]}
        return [row for row in rows if row.id in ids]
