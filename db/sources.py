"""Reads the kept files and the source records that came from them."""

import hashlib
import zlib
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache, partial
from io import BytesIO
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json
from sqlalchemy import Connection, Select, func, literal_column, select

from db.chain import Body, Entry, entries, entries_containing
from db.reading_once import Growing, all_rows, kept
from db.schema import ENTRY, FILE, RECORD, SOURCE
from reconcile.accounting.controls import ControlKey, ControlType, Withdrawal
from reconcile.accounting.interest import DAYS_TO_FIND_A_YIELD
from reconcile.accounting.records import IDENTIFIED_TYPES, FigureSource, Record, RecordType, current_key
from reconcile.accounting.units import Month
from reconcile.errors import RUN_VERIFY, Refused

_BYTES_AT_ONCE = 1 << 19
_SOURCES = select(*SOURCE.c["id", "entry_id", "name", "type", "sha256"], ENTRY.c.actor, ENTRY.c.at).join(
    ENTRY, ENTRY.c.id == SOURCE.c.entry_id
)


class Source(NamedTuple):
    id: int
    entry_id: int
    name: str
    type: str
    sha256: str
    actor: str
    at: str


def sources(connection: Connection) -> dict[int, Source]:
    reader = kept(connection, SOURCE, lambda: Growing(_SOURCES, lambda rows: list(map(Source._make, rows))))
    return {source.id: source for source in reader.read(connection)}


def of_entry(entry: Entry, *types: str) -> list[Source]:
    """The files that an entry's hash covers; of every type unless some are named."""
    return [
        Source(file["id"], entry.id, file["name"], file["type"], file["sha256"], entry.actor, entry.at)
        for file in entry.content["sources"]
        if not types or file["type"] in types
    ]


def names(connection: Connection) -> dict[int, str]:
    """By source, those of an entry that is not yet sealed too."""
    query = select(SOURCE.c.id, SOURCE.c.name)
    return dict(kept(connection, names, lambda: Growing(query, lambda rows: list(map(tuple, rows)))).read(connection))


def type_of(connection: Connection, source_id: int) -> str:
    return str(connection.scalar(select(SOURCE.c.type).where(SOURCE.c.id == source_id)))


def _unpacked(packed: bytes) -> bytes:
    """Works in steps, since `zlib.decompress` holds its result twice."""
    unpacker, content = zlib.decompressobj(), BytesIO()
    for start in range(0, len(packed), _BYTES_AT_ONCE):
        content.write(unpacker.decompress(memoryview(packed)[start : start + _BYTES_AT_ONCE]))
    if not unpacker.eof:
        raise zlib.error("the file is cut short")
    return content.getvalue()


def kept_file(connection: Connection, sha256: str) -> bytes | None:
    """A file's bytes; None if the book no longer holds exactly those bytes."""
    try:
        content = _unpacked(connection.scalar(select(FILE.c.content).where(FILE.c.sha256 == sha256)) or b"")
    except (zlib.error, TypeError):
        return None
    return content if hashlib.sha256(content).hexdigest() == sha256 else None


def content_as_kept(connection: Connection, file: Source) -> bytes:
    if (content := kept_file(connection, file.sha256)) is None:
        raise Refused(f"The book's copy of {file.name} has been altered.", code="ledger_altered", remedy=RUN_VERIFY)
    return content


def content_of(record: Record) -> str:
    """A record's values as they are stored."""
    return to_json(record.values).decode()


def arrivals(connection: Connection, type: RecordType) -> dict[str, int]:
    """For a type whose keys begin with a month, the entry that brought each month's first record."""
    month = func.substr(RECORD.c.key, literal_column("1"), literal_column("7"))
    query = select(month, func.min(SOURCE.c.entry_id)).select_from(RECORD.join(SOURCE)).where(SOURCE.c.type == type)
    return {row[0]: row[1] for row in connection.execute(query.group_by(month))}


def digests(connection: Connection, types: Collection[str], before: int | None) -> tuple[tuple[int, str], ...]:
    """Identifies all the records of some types, without reading them."""
    query = select(SOURCE.c.id, SOURCE.c.records_digest).where(SOURCE.c.type.in_(types)).order_by(SOURCE.c.id)
    rows = connection.execute(query if before is None else query.where(SOURCE.c.entry_id < before))
    return tuple((id, digest) for id, digest in rows)


def key_months(connection: Connection) -> dict[int, list[str]]:
    """By source, the first seven characters of its records' keys, which for a dated record are its month."""
    found = defaultdict(list)
    for source_id, start in connection.execute(select(RECORD.c.source_id, func.substr(RECORD.c.key, 1, 7)).distinct()):
        found[source_id].append(start)
    return found


def stored_keys(connection: Connection, type: RecordType) -> dict[str, tuple[str, int]]:
    """Each key as it was spelled when it was stored, with the file and row of its newest version, oldest first."""
    query = select(RECORD.c.key, SOURCE.c.name, RECORD.c.row).join(SOURCE).where(SOURCE.c.type == type)
    newest: dict[str, tuple[str, int]] = {}
    for key, name, row in connection.execute(query.order_by(RECORD.c.id)):
        newest.pop(key, None)
        newest[key] = name, row
    return newest


@lru_cache(maxsize=128)
def _record_query(type: RecordType, from_key: str | None = None) -> Select[Any]:
    columns = *RECORD.c["id", "key", "content", "row"], *SOURCE.c["name", "entry_id", "id"]
    query = select(*columns).join(SOURCE).where(SOURCE.c.type == type)
    return query if from_key is None else query.where(RECORD.c.key >= from_key)


def _records_of(type: RecordType, rows: Iterable[Sequence[Any]]) -> list[Record]:
    is_identified = type in IDENTIFIED_TYPES
    return [
        Record(current_key(type, key) if is_identified else key, from_json(content), row, name, entry, source)
        for _, key, content, row, name, entry, source in rows
    ]


def _written(connection: Connection, type: RecordType) -> list[Record]:
    return kept(connection, (_written, type), list[Record])


def note_written(connection: Connection, source: Mapping[str, Any], records: Iterable[Record]) -> None:
    """Spares the transaction from reading back the records that it has just stored. Call it for every source."""
    type, name, entry, id = (source[column] for column in ("type", "name", "entry_id", "id"))
    _written(connection, type).extend(
        Record(current_key(type, key) if type in IDENTIFIED_TYPES else key, values, row, name, entry, id)
        for key, values, row, _, _, _ in records
    )


def _records(connection: Connection, type: RecordType, before: int | None, from_key: str | None) -> list[Record]:
    query = _record_query(type, from_key).order_by(RECORD.c.id)
    if before is not None:
        query = query.where(SOURCE.c.entry_id < before)
    written = _written(connection, type) if before is None and from_key is None else []
    if written:
        query = query.where(SOURCE.c.id < written[0].source_id)
    return _records_of(type, all_rows(connection, query)) + written


def _add_versions(newest: dict[str, list[Record]], type: RecordType, records: Iterable[Record]) -> None:
    has_many_rows = type not in IDENTIFIED_TYPES  # Of two spellings that an old file holds, the later row counts.
    for record in records:
        if has_many_rows and (version := newest.get(record.key)) and version[0].source_id == record.source_id:
            version.append(record)
        else:
            newest[record.key] = [record]


def in_order(connection: Connection, type: RecordType) -> list[Record]:
    """Every record of a type, replaced ones too, in the order in which they came."""
    return _records(connection, type, None, None)


def newest(type: RecordType, records: Iterable[Record]) -> dict[str, list[Record]]:
    """The newest version of each fact among records that are in order."""
    found: dict[str, list[Record]] = {}
    _add_versions(found, type, records)
    return found


def versions(
    connection: Connection, type: RecordType, before: int | None = None, from_key: str | None = None
) -> dict[str, list[Record]]:
    """The newest version of each fact of a type, as it stood before an entry or as it stands now."""
    return newest(type, _records(connection, type, before, from_key))


def versions_in(
    connection: Connection, type: RecordType, before: int | None, since: str | None, until: str | None
) -> dict[str, list[Record]]:
    """`versions` of a range of months, for a type whose keys begin with a month."""
    month = func.substr(RECORD.c.key, 1, 7)
    query = _record_query(type).where(month.between(since or "0000-00", until or "9999-99")).order_by(RECORD.c.id)
    rows = all_rows(connection, query if before is None else query.where(SOURCE.c.entry_id < before))
    return newest(type, _records_of(type, rows))


class _Replay:
    """Goes on from the entry for which it was last asked, so that walking through the book reads each record once."""

    def __init__(self, type: RecordType, query: Select[Any]) -> None:
        self._type, self._records = type, Growing(query, partial(_records_of, type))
        self._count, self._newest = 0, dict[str, list[Record]]()

    def versions(self, connection: Connection, before: int | None) -> dict[str, list[Record]]:
        records = self._records.read(connection, before)
        count = len(records) if before is None else bisect_left(records, before, key=lambda record: record.entry or 0)
        if count < self._count:
            self._count, self._newest = 0, {}
        _add_versions(self._newest, self._type, records[self._count : count])
        self._count = count
        return self._newest.copy()


def kept_versions(connection: Connection, type: RecordType, before: int | None = None) -> dict[str, list[Record]]:
    """`versions`, for a type that is read often. Its records stay in memory until the transaction ends."""
    return kept(connection, (RECORD, type), lambda: _Replay(type, _record_query(type))).versions(connection, before)


def reset_yields(connection: Connection, since: Month, before: int | None = None) -> dict[str, list[Record]]:
    """The yields that can set a rate: those of each month's first days. Today's book also has its latest yield."""

    def replay() -> _Replay:
        is_early = func.substr(RECORD.c.key, 9, 2) <= f"{DAYS_TO_FIND_A_YIELD:02}"
        return _Replay("yield", _record_query("yield", since).where(is_early))

    found = kept(connection, (RECORD, "yield", since), replay).versions(connection, before)
    if before is None and (later := versions(connection, "yield", from_key=max(found, default=since))):
        found[max(later)] = later[max(later)]
    return found


def all_versions(connection: Connection, type: RecordType) -> dict[str, list[list[Record]]]:
    """Every version of each fact of a type, oldest first."""
    found: defaultdict[str, dict[int | None, list[Record]]] = defaultdict(dict)
    for record in in_order(connection, type):
        found[record.key].setdefault(record.source_id, []).append(record)
    return {key: list(by_source.values()) for key, by_source in found.items()}


class WithdrawnFigureBody(Body):
    """Names a control balance or a reconciling item by its file and row, and repeats what that row said."""

    entry_type = "withdraw figure"
    type: ControlType
    key: str
    cents: int
    file: str
    row: int
    imported_in: int
    source_id: int
    reason: str


def withdrawal_in(entry: Entry) -> Withdrawal:
    body = entry.read(WithdrawnFigureBody)
    key, source = ControlKey.of(body.key), FigureSource(body.file, (body.row,), body.imported_in)
    return Withdrawal(body.type, key, body.cents, source, body.source_id, body.reason, entry.id, entry.actor, entry.at)


def withdrawals(connection: Connection, before: int | None = None) -> list[Withdrawal]:
    return list(map(withdrawal_in, entries(connection, "withdraw figure", before=before)))


def imports_with(connection: Connection, key: str) -> list[Entry]:
    """The imports whose body has a table under a key. A body can be long, so only likely ones are fetched."""
    return [entry for entry in entries_containing(connection, "import", f'"{key}":{{') if key in entry.content]


def manual_entries(connection: Connection) -> list[Entry]:
    return imports_with(connection, "manual")


def manual_source_ids(connection: Connection) -> set[int]:
    """A posting's source tells that it was entered by hand, and so does that of its reversal by a later import."""
    return {entry.content["batches"][0]["source_id"] for entry in manual_entries(connection)}
