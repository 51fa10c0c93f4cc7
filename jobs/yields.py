"""Downloads the two-year Treasury yield from FRED when the book is missing one that has been published."""

import os
import time
from collections.abc import Sequence
from datetime import date
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.request import urlopen

from jobs.deadline import within
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.units import Month
from reconcile.errors import Invalid, Remedy, Unavailable, for_operator
from reconcile.operations.importing.file_types import FILE_TYPES
from reconcile.operations.job_log import Run, connection_trouble
from reconcile.reading.inputs import InputFile, ReadOptions

JOB = "yields"
FRED = "https://fred.stlouisfed.org/graph/fredgraph.csv"
TIMEOUT_SECONDS = 30.0
"""For all the tries together."""
PAUSES_SECONDS = (0.0, 2.0, 8.0)
"""Before each try."""
LARGEST_BYTES = 5_000_000
_BUSY = (408, 429)
_NAME = "DGS2-from-FRED.csv"


def earliest_missing(run: Run, groups: Sequence[DeferralGroup]) -> date | None:
    resets = (reset for group in groups for reset in group.missing_resets(group.first_open.through(run.month)))
    return min((reset.day for reset in resets if not reset.series and reset.day < run.day), default=None)


def _read(url: str, deadline: float) -> bytes:
    content = b""
    # With urllib's own User-Agent: FRED is reported to leave a request with a custom one unanswered.
    with urlopen(url, timeout=TIMEOUT_SECONDS) as response:
        while chunk := response.read1(1 << 16):
            content += chunk
            if len(content) > LARGEST_BYTES:
                raise ValueError("the answer is too long")
            if time.monotonic() > deadline:
                raise TimeoutError("timed out")
        # A download that stops at 4.2 of 4.25 would otherwise pass for a yield.
        if response.length or not (content.endswith(b"\n") or content.lstrip().startswith(b"<")):
            raise ValueError("the answer was cut short")
    return content


def _check(run: Run, content: bytes) -> None:
    """Refuses any answer but the daily two-year yield, so that nothing else reaches the ledger."""
    from reconcile.reading.files import read_file  # Loads pandas, which an idle pass need not.

    file = read_file(_NAME, content, FILE_TYPES, run.settings, ReadOptions())
    if file.faults or file.type != "yield":
        why = f": {file.faults[0].problem}" if file.faults else ""
        raise ValueError(f"the answer is not the daily two-year yield{why}")


def _trouble(error: Exception) -> str:
    if isinstance(error, HTTPError):
        return "FRED is busy or down" if error.code >= 500 or error.code in _BUSY else "FRED refused the request"
    return str(error).rstrip(".") if type(error) is ValueError else connection_trouble(error)


def _fetch(run: Run, since: date) -> bytes:
    address = os.environ.get("RECONCILE_FRED_URL") or FRED
    if not address.startswith(("https://", "http://")):
        remedy = for_operator(f"RECONCILE_FRED_URL must be a web address, such as {FRED}")
        raise Invalid("The address of the Treasury yields is wrong.", code="bad_fred_url", remedy=remedy)
    url, deadline = f"{address}{'&' if '?' in address else '?'}id=DGS2&cosd={since}", time.monotonic() + TIMEOUT_SECONDS
    for tries, pause in enumerate(PAUSES_SECONDS):
        if tries and time.monotonic() + pause >= deadline:
            break
        time.sleep(pause)
        try:
            _check(run, content := within(deadline - time.monotonic(), lambda: _read(url, deadline)))
        except (OSError, HTTPException, ValueError) as error:
            why, said = _trouble(error), str(error).rstrip(".")
            if isinstance(error, HTTPError) and error.code < 500 and error.code not in _BUSY:
                break
        else:
            return content
    raise Unavailable(
        f"The Treasury yields could not be fetched: {why}. A later pass tries again.",
        code="yields_unavailable",
        remedy=Remedy(
            f"Or put FRED's DGS2 download in the inbox. The error was: {said}.", "Or upload FRED's DGS2 download."
        ),
    )


def fetch_yields(run: Run, since: date) -> None:
    from reconcile.operations.importing.importing import ImportOptions, import_files

    # From the month before, so that the answer has rows even if the reset date's own is not published yet.
    content = _fetch(run, Month.of(since.year, since.month).plus(-1).first_day)
    imported = import_files(run.book, [InputFile(_NAME, content)], ImportOptions("add"))  # Keeps a corrected yield.
    if imported.entry:
        what = f"Imported {imported.files[0].new:,} yields from FRED as entry {imported.entry}."
        run.report(JOB, "done", what, *imported.notices)
