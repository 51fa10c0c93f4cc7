"""Divides the regular rows of a text file into columns without making a string of each cell, which is much quicker.

It gives exactly the cells that `split_lines` would, and leaves to it any rows that are the least unusual.
"""

import csv
import io
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from reconcile.reading.sheets.sheets import first_rows
from reconcile.reading.sheets.text_files import split_lines

Bytes = NDArray[np.uint8]
Places = NDArray[np.signedinteger]

_QUOTE, _SPACE, _RETURN, _LINE_END = b'" \r\n'
_BLOCK_BYTES = 1 << 18  # Each thread keeps the memory that it once needed for a block.
_THREADS = 2


def gathered(text: Bytes, starts: Places, lengths: Places) -> bytes:
    """One or more cells of a text, with a NUL between each two. In the text, some byte must follow each."""
    ends = np.cumsum(lengths + 1)
    steps = np.ones(ends[-1], np.intp)
    steps[0], steps[ends[:-1]] = starts[0], starts[1:] - starts[:-1] - lengths[:-1]
    cells = text.take(np.cumsum(steps, out=steps))
    cells[ends - 1] = 0
    return cells[:-1].tobytes()


def end_of(top: list[list[str]], text: bytes, separator: str) -> int | None:
    """Where in a text these first rows end; None if its line ends leave that in doubt."""
    stream = io.BytesIO(text)
    same = list(first_rows(split_lines(map(bytes.decode, stream), separator), len(top))) == top
    end = stream.tell()
    return end if same and text.count(b"\r", 0, end) == text.count(b"\r\n", 0, end) else None


def regular_columns(lines: bytes, separator: str, width: int) -> list[bytes] | None:
    """Each column of some whole lines, as `gathered` gives it; None unless every line is a regular row.

    Such a row has `width` cells, is not blank, and has quotation marks only around whole cells.
    """
    text = np.frombuffer(lines, np.uint8)
    is_end = text == _LINE_END
    count = np.count_nonzero(is_end)
    ends = np.flatnonzero(is_end | (text == ord(separator)))
    quotes = np.flatnonzero(text == _QUOTE) if _QUOTE in lines else ends[:0]
    if len(quotes):
        ends = ends[np.searchsorted(quotes, ends) % 2 == 0]
    if not lines.endswith(b"\n") or len(ends) != count * width or not is_end[ends[width - 1 :: width]].all():
        return None
    starts, last = np.concatenate([[0], ends[:-1] + 1]), ends[width - 1 :: width]
    returns = text[last - 1] == _RETURN
    last -= returns
    first_bytes = text[starts]
    if np.count_nonzero(text == _RETURN) != np.count_nonzero(returns) or (first_bytes == _SPACE).any():
        return None
    if len(quotes):
        quoted = np.flatnonzero(first_bytes == _QUOTE)
        if not np.array_equal(quotes, np.column_stack([starts[quoted], ends[quoted] - 1]).ravel()):
            return None
        starts[quoted] += 1
        ends[quoted] -= 1
    lengths = (ends - starts).reshape(count, width)
    if lengths.max() >= csv.field_size_limit() or not lengths.any(axis=1).all():
        return None
    return [gathered(text, starts[place::width], lengths[:, place]) for place in range(width)]


def _runs_of_lines(text: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    while start < len(text):
        lines = text[start : text.find(b"\n", start + _BLOCK_BYTES) + 1 or start + _BLOCK_BYTES]
        yield (start := start + len(lines)), lines


def regular_blocks(text: bytes, start: int, separator: str, width: int) -> Iterator[tuple[int, list[bytes]]]:
    """Where each run of lines ends, and its `regular_columns`, until a run has none. numpy lets threads share this."""
    with ThreadPoolExecutor(_THREADS) as threads:
        runs = _runs_of_lines(text, start)
        dividing = ((end, threads.submit(regular_columns, lines, separator, width)) for end, lines in runs)
        begun = deque(islice(dividing, _THREADS + 1))
        while begun and (columns := begun[0][1].result()):
            begun.extend(islice(dividing, 1))
            yield begun.popleft()[0], columns
