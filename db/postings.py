"""Reads batches and the postings under them."""

import hashlib
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

from pydantic_core import from_json
from sqlalchemy import Connection, func, select

from db.reading_once import Growing, kept, wants_rows_at_once
from db.schema import BATCH, POSTING
from reconcile.accounting.postings import (
    DETAILS,
    Batch,
    Held,
    Lines,
    Postings,
    bears_on_held,
    held_rows,
    is_blank,
    joined,
)
from reconcile.accounting.units import month_of

COLUMNS = ("row", "cents", "wh", "counterparty", "reference", "memo", "origin_id", *DETAILS)
MOST_IDS = 5000
"""In one query, well within every database's limit."""
_TEXTS = ("counterparty", "reference", "memo", *DETAILS)
_BATCHES = select(BATCH)


def _batches_of(rows: Sequence[Sequence[Any]]) -> list[Batch]:
    """Fills each without its __init__, which for a frozen class takes several times as long."""
    found, names = [], [str(column.name) for column in BATCH.c]
    for row in rows:
        fields = vars(batch := object.__new__(Batch))
        fields.update(zip(names, row, strict=True))
        for name in ("month", "posted_month", "interest_from"):
            fields[name] = fields[name] and month_of(fields[name])
        found.append(batch)
    return found


def batches(connection: Connection, before: int | None = None) -> list[Batch]:
    found = kept(connection, BATCH, lambda: Growing(_BATCHES, _batches_of)).read(connection, before)
    return list(found) if before is None else [batch for batch in found if batch.entry_id < before]


def stored_columns(connection: Connection, ids: range, names: Sequence[str] = COLUMNS) -> dict[str, list[Any]]:
    """Through the driver's own cursor, which makes no object for each row but a tuple."""
    if wants_rows_at_once(connection):
        return _columns_at_once(connection, ids, names)
    cursor = connection.connection.cursor()
    quoted = ", ".join(f'"{name}"' for name in names)
    cursor.execute(f"SELECT {quoted} FROM posting WHERE id >= {ids.start:d} AND id < {ids.stop:d} ORDER BY id")
    cells = list(chain.from_iterable(cursor.fetchall()))
    return {name: cells[index :: len(names)] for index, name in enumerate(names)}


def _columns_at_once(connection: Connection, ids: range, names: Sequence[str]) -> dict[str, list[Any]]:
    cursor = connection.connection.cursor()
    quoted = [f'"{name}"' for name in names]
    rows = f"SELECT {', '.join(quoted)} FROM posting WHERE id >= {ids.start:d} AND id < {ids.stop:d} ORDER BY id"
    cursor.execute(f"SELECT {', '.join(f'json_group_array({name})' for name in quoted)} FROM ({rows})")
    return dict(zip(names, map(from_json, cursor.fetchone() or ()), strict=True))


def has_bracketed_memo(connection: Connection, batch: Batch) -> bool:
    """Whether any memo begins with a square bracket, as one that names an auction does."""
    cursor, ids = connection.connection.cursor(), batch.ids
    within = f"id >= {ids.start:d} AND id < {ids.stop:d}"
    cursor.execute(f"SELECT 1 FROM posting WHERE {within} AND memo LIKE '[%' LIMIT 1")
    return cursor.fetchone() is not None


def different_texts(connection: Connection, of_batches: Iterable[Batch], name: str) -> set[str]:
    cursor = connection.connection.cursor()
    found: set[str] = set()
    for ids in (batch.ids for batch in of_batches):
        cursor.execute(f'SELECT DISTINCT "{name}" FROM posting WHERE id >= {ids.start:d} AND id < {ids.stop:d}')
        found.update(chain.from_iterable(cursor.fetchall()))
    return found


def joined_texts(connection: Connection, of_batches: Iterable[Batch], name: str) -> Iterator[str]:
    """Each batch's texts, with a line for each. The database joins them far quicker than it hands them over."""
    is_its_own = (POSTING.c.id >= BATCH.c.first_id) & (POSTING.c.id < BATCH.c.first_id + BATCH.c["count"])
    query = select(func.aggregate_strings(POSTING.c[name], "\n")).select_from(BATCH).join(POSTING, is_its_own)
    ids = [batch.id for batch in of_batches]
    for start in range(0, len(ids), MOST_IDS):
        yield from connection.scalars(query.where(BATCH.c.id.in_(ids[start : start + MOST_IDS])).group_by(BATCH.c.id))


def _texts(column: Sequence[str]) -> bytes:
    joined = "\0".join(column)
    if joined.count("\0") > max(len(column) - 1, 0):
        raise ValueError("a posting's text holds a NUL")
    return joined.encode()


def _numbers(column: Sequence[int | None]) -> bytes:
    """A byte for each null, if there are any, and then the numbers."""
    if column[:1] == [None] and column.count(None) == len(column):
        return b"none"
    with suppress(struct.error):
        return b"all" + struct.pack(f"<{len(column)}q", *column)
    given = [number for number in column if number is not None]
    try:
        return b"some" + bytes([number is None for number in column]) + struct.pack(f"<{len(given)}q", *given)
    except struct.error as error:
        raise ValueError("a posting's figure is not a whole number") from error


def columns_digest(columns: Mapping[str, Sequence[Any]]) -> str:
    """Part of the stored format. A value of the wrong type raises TypeError or ValueError.

    Format 0004 added the details, so they count only if a posting has one.
    """
    digest, has_details = hashlib.sha256(), not all(is_blank(columns[name]) for name in DETAILS)
    for name in COLUMNS if has_details else COLUMNS[: -len(DETAILS)]:
        packed = _texts(columns[name]) if name in _TEXTS else _numbers(columns[name])
        digest.update(b"%d %d " % (len(columns[name]), len(packed)))
        digest.update(packed)
    return digest.hexdigest()


def postings(connection: Connection, batch: Batch) -> Postings:
    """Columns that the batch shows to be empty are not fetched, nor the details where every row has a reference."""
    derives = batch.role not in ("row", "computed") or batch.timing == "estimate_reversal"
    empty = [name for name, is_empty in (("wh", batch.wh is None), ("origin_id", not derives)) if is_empty]
    columns = stored_columns(connection, batch.ids, [name for name in COLUMNS if name not in (*empty, *DETAILS)])
    if batch.role != "computed" and "" in columns["reference"]:
        columns |= stored_columns(connection, batch.ids, DETAILS)
    columns |= {name: [None] * len(columns["row"]) for name in empty}
    origin_ids = columns.pop("origin_id")
    return Postings(batch, Lines(**columns, estimate=[batch.timing != "actual"] * len(origin_ids)), origin_ids)


def held(connection: Connection, of_one_heading: Iterable[Batch]) -> Held:
    return held_rows([postings(connection, batch) for batch in of_one_heading if bears_on_held(batch)])


def computed(connection: Connection, of_one_heading: Iterable[Batch]) -> list[Postings]:
    return [postings(connection, batch) for batch in of_one_heading if batch.role == "computed"]


def held_computed(connection: Connection, of_one_heading: Iterable[Batch]) -> Held:
    """Every amount and difference that a subledger posted under a heading, in order."""
    runs = computed(connection, of_one_heading)
    ids, batches = [id for run in runs for id in run.batch.ids], [run.batch for run in runs for _ in run.batch.ids]
    return Held(joined([run.lines for run in runs]), ids, batches, Lines())
