"""Picks the batches with which a file's rows must be compared, so that a month's 600th file costs what its 20th did."""

import threading
from collections.abc import Sequence

from cachetools import LRUCache, cached
from sqlalchemy import Connection

from db import postings
from reconcile.accounting.matching import likenesses
from reconcile.accounting.postings import Batch, Lines

MOST_READ_WHOLE = 20
"""A heading with no more batches than this is quicker to read than to pick from."""
_LARGEST_PICKED = 5000


@cached(
    LRUCache(500_000, getsizeof=lambda hashes: len(hashes) + 10),
    key=lambda _, batch: batch.digest,
    lock=threading.Lock(),
)
def _likenesses(connection: Connection, batch: Batch) -> frozenset[int]:
    """Cached by the batch's digest, which covers its rows. Hashes that collide only bring in a batch needlessly."""
    return frozenset(map(hash, likenesses(postings.postings(connection, batch).lines)))


def related_batches(connection: Connection, of_one_heading: Sequence[Batch], lines: Lines) -> Sequence[Batch]:
    """Leaves out batches that have no row which one of the lines could repeat, restate, respell or reverse."""
    if len(of_one_heading) <= MOST_READ_WHOLE:
        return of_one_heading
    wanted = set(map(hash, likenesses(lines)))
    return [
        batch
        for batch in of_one_heading
        if batch.role != "row" or batch.count > _LARGEST_PICKED or not wanted.isdisjoint(_likenesses(connection, batch))
    ]
