"""Opens XLSX and XLS workbooks as sheets of text.

A small workbook can make its reader ask for any amount of memory, and calamine then ends the process. So each is read
in a process of its own (`workbook_reader`), and if that process dies, only that file is refused.
"""

import marshal
import os
import pickle
import subprocess
import sys
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

from reconcile.errors import Fault
from reconcile.reading import limits
from reconcile.reading.findings import Unreadable
from reconcile.reading.sheets.sheets import Sheet

DAMAGED = Fault("the workbook is damaged or cut short. Export or save it again.", code="damaged_workbook")
OUT_OF_MEMORY = Fault("the workbook is damaged or needs too much memory. Save it as CSV.", code="out_of_memory")
_STARTS = (b"PK\x03\x04", b"PK\x07\x08PK", b"PK00PK", b"\xd0\xcf\x11\xe0")
_FORM_BYTES = 20 * limits.MEGABYTE


@dataclass(frozen=True)
class Request:
    content: bytes
    sheet: str | None = None
    names_only: bool = False
    is_form: bool = False
    unpacked_bytes: int = limits.UNPACKED_WORKBOOK_BYTES
    piece_bytes: int = 8 * limits.MEGABYTE

    @property
    def text_bytes(self) -> int:
        return limits.in_proportion(limits.WORKBOOK_TEXT_BYTES, self.content)


def rows_of(blocks: list[bytes]) -> Iterator[list[str]]:
    """Each block is a run of rows, marshaled and compressed: a string for each cell would take 20 times the memory."""
    return chain.from_iterable(map(marshal.loads, map(zlib.decompress, blocks)))


def is_workbook(content: bytes) -> bool:
    return content.startswith(_STARTS)


def workbook_sheets(content: bytes, wanted: str | None) -> list[Sheet]:
    """Every worksheet, or only the one that is wanted."""
    return _read(Request(content, wanted))


def form_sheets(content: bytes) -> list[Sheet]:
    """The worksheets of one of our own forms, whose number formats and merged cells add nothing to a cell's text."""
    return _read(Request(content, is_form=True, unpacked_bytes=_FORM_BYTES))


def sheet_names(content: bytes) -> list[str]:
    """The worksheets among which a user may choose: none, unless this is a workbook that can be opened."""
    with suppress(Unreadable):
        if is_workbook(content):
            return [sheet.name for sheet in _read(Request(content, names_only=True))]
    return []


def _read(request: Request) -> list[Sheet]:
    memory = str(min(limits.READER_MEMORY_BYTES, 1024 * limits.MEGABYTE + 200 * len(request.content)))
    # The reader finds its modules where this process does, and not in the current folder.
    command = [sys.executable, "-P", "-m", "reconcile.reading.sheets.workbook_reader", memory]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    try:
        reader = subprocess.run(
            command, input=pickle.dumps(request), capture_output=True, env=environment, timeout=limits.READER_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise Unreadable("the workbook takes too long to read. Save it as CSV.", code="workbook_too_slow") from None
    answer: list[Sheet] | Fault = OUT_OF_MEMORY if reader.returncode else pickle.loads(reader.stdout)
    if isinstance(answer, Fault):
        raise Unreadable(answer.problem, code=answer.code, remedy=answer.remedy)
    return answer
