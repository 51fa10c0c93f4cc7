"""Compares what the tables hold with what the audit trail says was written to them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import Any, get_args

from sqlalchemy import Connection, Table, select, text

from db import chain
from db.postings import COLUMNS, MOST_IDS, columns_digest, stored_columns
from db.schema import BATCH, POSTING, RECORD, SOURCE, missing_guards
from db.sources import kept_file
from reconcile.accounting.records import RevisableType
from reconcile.accounting.units import as_usd
from reconcile.errors import Fault

_Row = Mapping[str, Any]


@dataclass(frozen=True, slots=True, kw_only=True)
class AlteredRows(Fault):
    """Postings or records that were altered. The file that the book keeps can say which rows."""

    source: _Row | None
    batch: _Row | None = None


def _row_damage(
    connection: Connection, table: Table, sealed: Mapping[int, _Row], name_of: Callable[[int], str]
) -> Iterator[Fault]:
    names = [str(column.name) for column in table.c]
    stored, as_row = {row[0]: row for row in map(tuple, connection.execute(select(table)).all())}, itemgetter(*names)
    for id, row in sealed.items():
        if (found := stored.get(id)) is None:
            yield Fault(f"{name_of(id)} was deleted.", code="row_deleted")
        elif found != as_row(row):
            cells = zip(names, found, strict=True)
            changed = (f"{key} is {value}, was {row[key]}" for key, value in cells if value != row[key])
            yield Fault(f"{name_of(id)} was altered: {'; '.join(changed)}.", code="row_altered")
    for id in sorted(stored.keys() - sealed.keys()):
        yield Fault(f"No intact entry wrote row {id} of the {table.name} table.", code="row_added")


_RECORD_COLUMNS = ("id", "key", "content", "row")
_NO_RECORDS = chain.digest({name: [] for name in _RECORD_COLUMNS})


def _record_columns(rows: Sequence[Sequence[Any]]) -> dict[str, list[Any]]:
    return {name: [row[index] for row in rows] for index, name in enumerate(_RECORD_COLUMNS)}


def stored_records(connection: Connection, source_id: int) -> dict[str, list[Any]]:
    query = select(*RECORD.c[_RECORD_COLUMNS]).where(RECORD.c.source_id == source_id).order_by(RECORD.c.id)
    return _record_columns(connection.execute(query).all())


def _records_by_source(connection: Connection, ids: Sequence[int]) -> Iterator[tuple[int, dict[str, list[Any]]]]:
    """Yields the records of each of these sources that has any, with one source's in memory at a time."""
    for start in range(0, len(ids), MOST_IDS):
        wanted = RECORD.c.source_id.in_(ids[start : start + MOST_IDS])
        query = select(*RECORD.c[_RECORD_COLUMNS], RECORD.c.source_id).where(wanted)
        rows = connection.execute(query.order_by(RECORD.c.source_id, RECORD.c.id).execution_options(yield_per=10_000))
        for id, own in groupby(rows, itemgetter(-1)):
            yield id, _record_columns(list(own))


def _matches(digest: Callable[[Any], str], columns: Mapping[str, list[Any]], recorded: str) -> bool:
    try:
        return digest(columns) == recorded
    except (TypeError, ValueError):  # A value that is not even text or a number.
        return False


class Audit:
    """Three checks, from the quickest to the fullest, against the sources and batches that the intact entries wrote."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self.entries = connection, chain.entries(connection)
        self.intact = {entry.id: entry for entry in self.entries if entry.hash == entry.due_hash}
        self._sources = {source["id"]: source for entry in self.intact.values() for source in entry.content["sources"]}
        batches = (batch for entry in self.intact.values() for batch in entry.content["batches"])
        added: _Row = {"interest_from": None}  # By format 0006.
        self._batches = {batch["id"]: batch if "interest_from" in batch else {**added, **batch} for batch in batches}

    def _file(self, id: int) -> str:
        source = self._sources.get(id)
        return f"{source['name']} (entry {source['entry_id']})" if source else "no file"

    def _batch(self, id: int) -> str:
        batch = self._batches[id]
        return f"Batch {id} ({batch['month']} {batch['service']} {batch['kind']}, {self._file(batch['source_id'])})"

    def of_totals(self) -> Iterator[Fault]:
        """Checks the audit trail, the batches' totals, yields, forecasts and rates. It reads no posting."""
        last_id, last_hash = 0, chain.NO_HASH
        for entry in self.entries:
            name = f"Entry {entry.id} ({entry.type}, by {entry.actor} at {entry.at})"
            if entry.id != last_id + 1:
                yield Fault(f"The audit trail skips from entry {last_id} to entry {entry.id}.", code="entry_deleted")
            elif entry.previous_hash != last_hash:
                yield Fault(f"{name} does not follow from entry {last_id}: one was rewritten.", code="entry_rewritten")
            if entry.id not in self.intact:
                yield Fault(f"{name} was altered: it no longer matches its hash.", code="entry_altered")
            last_id, last_hash = entry.id, entry.hash
        yield from _row_damage(self._connection, SOURCE, self._sources, lambda id: f"The source {self._file(id)}")
        yield from _row_damage(self._connection, BATCH, self._batches, self._batch)
        yield from self._of_records(revisable=True)

    def of_rows(self, batch_ids: Iterable[int]) -> Iterator[Fault]:
        """Checks these batches' postings, and the subledgers' records."""
        for batch in (self._batches[id] for id in batch_ids):
            ids = range(batch["first_id"], batch["first_id"] + batch["count"])
            columns = stored_columns(self._connection, ids, (*COLUMNS, "batch_id"))
            if not _matches(columns_digest, columns, batch["digest"]) or set(columns["batch_id"]) != {batch["id"]}:
                total = sum(cents for cents in columns["cents"] if isinstance(cents, int))
                problem = (
                    f"{self._batch(batch['id'])}: its postings were altered. {len(ids):,} were written, totaling "
                    f"{as_usd(batch['cents'])}; there are now {len(columns['cents']):,}, totaling {as_usd(total)}."
                )
                source = self._sources.get(batch["source_id"])
                yield AlteredRows(problem, code="postings_altered", source=source, batch=batch)
        yield from self._of_records(revisable=False)

    def _of_records(self, revisable: bool) -> Iterator[Fault]:
        types = get_args(RevisableType)
        wanted = {id: source for id, source in self._sources.items() if (source["type"] in types) == revisable}
        matches = {id: source["records_digest"] == _NO_RECORDS for id, source in wanted.items()}
        for id, columns in _records_by_source(self._connection, list(wanted)):
            matches[id] = _matches(chain.digest, columns, wanted[id]["records_digest"])
        for id, source in wanted.items():
            if not matches[id]:
                problem = f"{self._file(id)}: its {source['type']} records were altered."
                yield AlteredRows(problem, code="records_altered", source=source)

    def in_full(self) -> Iterator[Fault]:
        """Also checks the database file, the kept files and the triggers, and finds rows that no entry wrote."""
        connection, is_sqlite = self._connection, self._connection.dialect.name == "sqlite"
        if is_sqlite and (says := connection.scalar(text("PRAGMA integrity_check(1)"))) != "ok":
            yield Fault(f"The database file is damaged: {says}", code="database_damaged")
        if not self.entries:
            yield Fault("The audit trail is empty.", code="entry_deleted")
        yield from self.of_totals()
        yield from self.of_rows(self._batches)
        is_kept = cache(lambda sha256: kept_file(connection, sha256) is not None)  # Closes share their templates.
        for id, source in self._sources.items():
            if not is_kept(source["sha256"]):
                yield Fault(f"{self._file(id)}: the kept copy was altered or deleted.", code="file_altered")
        last = max((batch["first_id"] + batch["count"] - 1 for batch in self._batches.values()), default=0)
        strays = select(POSTING.c.id).where(~POSTING.c.id.between(1, last))  # Postings are numbered without a break.
        if ids := ", ".join(map(str, connection.scalars(strays.order_by(POSTING.c.id).limit(10)))):
            yield Fault(f"The ledger has postings that no intact entry wrote, beginning with: {ids}.", code="row_added")
        for id in set(connection.scalars(select(RECORD.c.source_id).distinct())) - self._sources.keys():
            yield Fault(f"The ledger has records of source {id} that no intact entry wrote.", code="row_added")
        if guards := ", ".join(missing_guards(connection)):
            yield Fault(f"Triggers that keep the ledger append-only were removed: {guards}.", code="triggers_removed")
