"""Writes one entry: its records, postings and files first, then the entry whose hash covers them."""

import hashlib
import zlib
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any, NamedTuple

from sqlalchemy import Connection, Table, func, select

from db import chain
from db.bulk import append_columns, only_appending
from db.postings import COLUMNS, columns_digest
from db.schema import BATCH, FILE, POSTING, RECORD, SOURCE
from db.sources import content_of, note_written
from reconcile.accounting.postings import DETAILS, Batch, Lines, Placing, is_blank
from reconcile.accounting.records import Record

_BYTES_AT_ONCE = 1 << 19
_MOST_ROWS_HELD_BACK = 30_000
"""A larger batch is inserted before the next is made, to save memory."""


def _packed(content: bytes) -> bytearray:
    """Works in steps, since `zlib.compress` holds its result twice."""
    packer, packed = zlib.compressobj(1), bytearray()
    for start in range(0, len(content), _BYTES_AT_ONCE):
        packed += packer.compress(memoryview(content)[start : start + _BYTES_AT_ONCE])
    packed += packer.flush()
    return packed


class _Contents(NamedTuple):
    """A batch's postings as they are stored, with their totals and digest."""

    columns: dict[str, list[Any]]
    cents: int
    wh: int | None
    digest: str


def _contents(lines: Lines, origin_ids: Sequence[int] | None) -> _Contents:
    origins = [None] * len(lines) if origin_ids is None else origin_ids
    columns: dict[str, list[Any]] = {
        name: list(origins if name == "origin_id" else getattr(lines, name)) for name in COLUMNS if name not in DETAILS
    }
    # The details serve only to tell apart rows that have no reference.
    has_details, wh = not all(columns["reference"]), columns["wh"]
    columns |= {name: list(getattr(lines, name)) if has_details else [""] * len(lines) for name in DETAILS}
    metered = [each for each in wh if each is not None] if wh.count(None) < len(lines) else []
    # Binding values takes time, so an empty column is left to its default.
    empty = [name for name, is_empty in (("wh", not metered), ("origin_id", origin_ids is None)) if is_empty]
    empty += [name for name in DETAILS if not has_details or is_blank(columns[name])]
    filled = {name: column for name, column in columns.items() if name not in empty}
    return _Contents(filled, sum(columns["cents"]), sum(metered) if metered else None, columns_digest(columns))


class EntryWriter:
    """Use inside `Database.writing`, and finish with `append` unless nothing was added."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.entry_id = chain.head(connection)[0] + 1
        self.batches: list[Batch] = []
        self._sources: list[dict[str, Any]] = []
        self._last_ids: dict[str, int] = {}
        self._packing: dict[str, Future[bytearray]] = {}
        self._helper: ThreadPoolExecutor | None = None
        self._held_back: tuple[Batch, _Contents] | None = None

    @property
    def is_empty(self) -> bool:
        return not self._sources and not self.batches

    def _new_ids(self, table: Table, count: int = 1) -> range:
        if table.name not in self._last_ids:
            self._last_ids[table.name] = self._connection.scalar(select(func.max(table.c.id))) or 0
        first = self._last_ids[table.name] + 1
        self._last_ids[table.name] += count
        return range(first, first + count)

    def add_source(self, name: str, type: str, content: bytes, records: Sequence[Record] = ()) -> int:
        sha256 = hashlib.sha256(content).hexdigest()
        kept = select(FILE.c.id).where(FILE.c.sha256 == sha256)
        if sha256 not in self._packing and self._connection.scalar(kept) is None:
            # zlib lets other threads run, so a large file is packed while its postings are written.
            packer = ThreadPoolExecutor(1)
            self._packing[sha256] = packer.submit(_packed, content)
            packer.shutdown(wait=False)
        source_id = self._new_ids(SOURCE)[0]
        columns: dict[str, Sequence[object]] = {
            "id": list(self._new_ids(RECORD, len(records))),
            "key": [record.key for record in records],
            "content": list(map(content_of, records)),
            "row": [record.row for record in records],
        }
        source = {
            "id": source_id,
            "entry_id": self.entry_id,
            "name": name,
            "type": type,
            "sha256": sha256,
            "records_digest": chain.digest(columns),
        }
        self._connection.execute(SOURCE.insert(), source)
        append_columns(self._connection, RECORD, {**columns, "source_id": [source_id] * len(records)})
        note_written(self._connection, source, records)
        self._sources.append(source)
        return source_id

    def add_batch(
        self,
        placing: Placing,
        source_id: int,
        lines: Lines,
        origin_ids: Sequence[int] | None = None,
        moves_id: int | None = None,
    ) -> Batch:
        making = self._helper and self._helper.submit(_contents, lines, origin_ids)
        self.flush()
        contents = making.result() if making else _contents(lines, origin_ids)
        batch = Batch(
            **asdict(placing),
            id=self._new_ids(BATCH)[0],
            entry_id=self.entry_id,
            source_id=source_id,
            moves_id=moves_id,
            first_id=self._new_ids(POSTING, len(lines)).start,
            count=len(lines),
            cents=contents.cents,
            wh=contents.wh,
            digest=contents.digest,
        )
        self._held_back = batch, contents
        if not making or batch.count > _MOST_ROWS_HELD_BACK:
            self.flush()
        self.batches.append(batch)
        return batch

    def flush(self) -> None:
        """Inserts the batch that `overlapping` has held back, if there is one."""
        if self._held_back:
            (batch, contents), self._held_back = self._held_back, None
            self._connection.execute(BATCH.insert(), vars(batch))
            columns = {"id": batch.ids, "batch_id": [batch.id] * batch.count, **contents.columns}
            append_columns(self._connection, POSTING, columns)

    @contextmanager
    def overlapping(self, rows: int) -> Iterator[None]:
        """Meanwhile each batch is inserted while another thread makes the next, so `flush` before reading one back.

        That thread never uses the connection, so no error or interruption can leave it writing after a rollback.
        """
        try:
            with only_appending(self._connection, POSTING, rows), ThreadPoolExecutor(1) as self._helper:
                yield
        finally:
            self._helper = None
        self.flush()

    def append(self, stamp: chain.Stamp, body: chain.Body) -> chain.Entry:
        """Adds the entry to the audit trail. Its hash covers the body, and every file and batch that was added."""
        for sha256, packed in self._packing.items():
            file = {"id": self._new_ids(FILE)[0], "sha256": sha256, "content": packed.result()}
            self._connection.execute(FILE.insert(), file)
        content = body.model_dump(mode="json", exclude_unset=True)
        wrote = {"sources": self._sources, "batches": [vars(batch) for batch in self.batches]}
        return chain.append(self._connection, body.entry_type, stamp, {**content, **wrote})
