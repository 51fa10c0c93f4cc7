"""A column of free text for a data frame, held as one buffer: a string for each cell takes five times the memory."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from pandas.api.extensions import ExtensionArray, ExtensionDtype

from reconcile.reading.rows.regular_rows import Bytes, Places, gathered
from reconcile.reading.rows.tables import BETWEEN_CELLS, Cells, Mask

_CELLS_AT_ONCE = 1 << 14


class _TextType(ExtensionDtype):
    name, type = "text", str

    @classmethod
    def construct_array_type(cls) -> Any:
        return Texts


class Texts(ExtensionArray):
    """It never changes, so a choice of its rows shares its buffer. No cell is missing."""

    dtype = _TextType()

    def __init__(self, text: Bytes, starts: Places, ends: Places) -> None:
        """Each cell's end is past the `BETWEEN_CELLS` that follows it."""
        self._text, self._starts, self._ends = text, starts, ends

    @classmethod
    def of(cls, cells: Cells, row_count: int) -> "Texts":
        text = np.frombuffer(cells.buffer, np.uint8)
        bounds, done = np.zeros(row_count + 1, np.int32), 1
        for start, end in pairwise([0, *cells.block_ends]):
            after = np.flatnonzero(text[start:end] == 0) + start + 1
            bounds[done : done + len(after)] = after
            done += len(after)
        return cls(text, bounds[:-1], bounds[1:])

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, int | np.integer):
            return self[[key]].tolist()[0]
        return Texts(self._text, self._starts[key], self._ends[key])

    def __iter__(self) -> Iterator[str]:
        return iter(self.tolist())

    def tolist(self) -> list[str]:
        cells: list[str] = []
        for part in (slice(start, start + _CELLS_AT_ONCE) for start in range(0, len(self), _CELLS_AT_ONCE)):
            starts = self._starts[part]
            cells += gathered(self._text, starts, self._ends[part] - starts - 1).decode().split(BETWEEN_CELLS)
        return cells

    def take(self, indexer: Any, *, allow_fill: bool = False, fill_value: Any = None) -> Any:
        return self[indexer]

    def copy(self) -> "Texts":
        return self

    def isna(self) -> Mask:
        return np.zeros(len(self), bool)
