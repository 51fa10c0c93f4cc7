"""Finds a text in postings. Each batch's texts are kept in a compact form, so only the first search reads them."""

import re
import sys
import threading
import unicodedata
import zlib
from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, compress, filterfalse, repeat
from typing import NamedTuple

from cachetools import LRUCache, cached
from sqlalchemy import Connection

from db import postings
from reconcile.accounting.names import Customers, fold, has_identifier, identifier
from reconcile.accounting.postings import Batch
from reconcile.reading.limits import MEGABYTE

KEPT_BYTES = 64 * MEGABYTE
_APART = "\0"
"""No posting's text has one."""
_NOT_IN_OUTLINE = bytes(set(range(1, 256)) - set(b"abcdefghijklmnopqrstuvwxyz123456789"))
_DIGITS = b"123456789"


def _unpunctuated(name: str) -> str:
    return re.sub(r"[.,'\u2019]", "", name)


def _text_test(column: str, typed: str, whole: bool) -> Callable[[str], bool]:
    """Return a function that checks whether a cell contains a filter's text, in any letter case.

    A counterparty is found under every spelling, and so is a whole reference. Part of a reference must be as
    written, or `INV-01` would find `INV-10`.
    """
    part, spelled, bare = fold(typed), identifier(typed), _unpunctuated(typed)

    def contains(cell: str) -> bool:
        return (cell.isascii() and part in cell.lower()) or part in fold(cell)

    def names_counterparty(cell: str) -> bool:
        return contains(cell) or (identifier(bare) != "" and has_identifier(_unpunctuated(cell), bare))

    if column not in ("counterparty", "reference") or not spelled:
        return (lambda cell: part == fold(cell)) if whole else contains
    if whole:
        return lambda cell: spelled == identifier(cell)
    if column == "reference":
        return lambda cell: contains(cell) or spelled == identifier(cell)
    return names_counterparty


def _outline(text: str) -> bytes:
    """Keeps only what no spelling changes. So a cell can match only if its outline contains that of the search."""
    plain = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    return plain.encode("ascii", "ignore").translate(None, _NOT_IN_OUTLINE)


class _Texts(NamedTuple):
    """The different texts of one column of a batch, with the number and the total of the postings that have each."""

    packed: bytes
    """Joined and compressed."""
    outlines: bytes
    counts: Sequence[int] | None
    """None if each has one."""
    cents: Sequence[int]

    @property
    def size(self) -> int:
        return 300 + sum(map(sys.getsizeof, self))

    def places(self, outline: bytes) -> Sequence[int]:
        """Those that may match."""
        if not outline:
            return range(len(self.cents))
        # Each match is as many texts past the one before as there are separators between them.
        return list(dict.fromkeys(accumulate(map(bytes.count, self.outlines.split(outline)[:-1], repeat(0)))))


@cached(
    LRUCache(KEPT_BYTES, lambda texts: texts.size),
    key=lambda _, batch, column, is_hidden: (batch.digest, column, is_hidden),
    condition=threading.Condition(),
)
def _texts(connection: Connection, batch: Batch, column: str, is_hidden: bool) -> _Texts:
    """Kept by the batch's digest, which covers everything that it reads."""
    cents, cells = postings.stored_columns(connection, batch.ids, ["cents", column]).values()
    cells = Customers().masked_column(column, cells, True) if is_hidden else cells
    counts = None
    if len(set(cells)) < len(cells):
        totals = dict.fromkeys(counted := Counter(cells), 0)
        for cell, amount in zip(cells, cents, strict=True):
            totals[cell] += amount
        cells, counts, cents = list(counted), array("q", counted.values()), list(totals.values())
    joined = _APART.join(cells)
    return _Texts(zlib.compress(joined.encode(), 1), _outline(joined), counts, array("q", cents))


class TextSearch:
    """One text in one column. With `masking`, cells are searched as they are masked."""

    def __init__(self, column: str, typed: str, whole: bool, masking: Customers | None) -> None:
        self._column, self._masking, self._outline = column, masking, _outline(typed.replace(_APART, ""))
        self._test = _text_test(column, typed, whole)
        self._results: dict[bool, dict[str, bool]] = {False: {}, True: {}}
        # A mask's stars and last four digits need not be in the cell as they are shown.
        stored = _outline(unicodedata.normalize("NFKC", typed).replace(_APART, "").partition("*")[0])
        self._outline_beside_masks = stored[:4].lstrip(_DIGITS) + stored[4:]

    def _matches(self, cells: list[str], masks: Customers | None) -> Iterator[bool]:
        """Masks and tests each different text once, however many batches have it."""
        results = {} if self._column == "reference" else self._results[bool(masks)]  # References seldom repeat.
        if new := list(filterfalse(results.__contains__, cells)):
            shown = masks.masked_column(self._column, new, False) if masks else new
            results.update(zip(new, map(self._test, shown), strict=True))
        return map(results.__getitem__, cells)

    def _holding(
        self, connection: Connection, batch: Batch, of_customers: bool
    ) -> tuple[_Texts | None, dict[int, str]]:
        """The batch's texts, and those that match, by their places."""
        is_hidden = bool(self._masking) and of_customers
        if is_hidden and self._outline.strip(_DIGITS):  # What is hidden shows no letter.
            return None, {}
        texts = _texts(connection, batch, self._column, is_hidden)
        masks = None if is_hidden else self._masking
        if not (places := texts.places(self._outline_beside_masks if masks else self._outline)):
            return None, {}
        cells = list(map(zlib.decompress(texts.packed).decode().split(_APART).__getitem__, places))
        return texts, dict(compress(zip(places, cells, strict=True), self._matches(cells, masks)))

    def totals(self, connection: Connection, batch: Batch, of_customers: bool) -> tuple[int, int]:
        """How many of a batch's postings match, and the sum of their amounts."""
        texts, places = self._holding(connection, batch, of_customers)
        if not texts:
            return 0, 0
        count = sum(map(texts.counts.__getitem__, places)) if texts.counts else len(places)
        return count, sum(map(texts.cents.__getitem__, places))

    def among(self, connection: Connection, batch: Batch, of_customers: bool, cells: list[str]) -> Iterator[bool]:
        """Whether each of these cells of a batch matches."""
        matching = set(self._holding(connection, batch, of_customers)[1].values())
        shown = self._masking.masked_column(self._column, cells, True) if self._masking and of_customers else cells
        return map(matching.__contains__, shown)
