"""Every command and report that reads a book and changes nothing, as it is run on the demo books."""

import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.books import WITHOUT_A_BOOK
from benchmarks.timing import Timing, timed

SAMPLES = ("pseg", "contracts")
ANSWERS = (
    *("status", "settings", "explain", "balances", "ledger", "tie-out", "history", "verify", "jobs", "calendar"),
    *("review", "service-list", "project", "user list", "transmission list", "tariff-text show"),
    *("letter-template show", "timeline --effective 2026-09", "confirm-settings --preview"),
    "close --effective 2026-12 --preview",
    "close-month --month 2026-10 --preview",
)
DOCUMENTS = (
    "filing --effective 2026-09",
    "month-package --month 2026-09",
    "export --from 2025-01 --until 2025-12",
    "audit-export --from 2025-01 --until 2025-12",
)
"""These write PDFs and workbooks."""

_REPORT_OPTIONS = {
    "error-effect": "--entry 24",
    "saved-look-ahead": "--name Budget",
    "rate-design": "--design sample:pseg",
    "rate-comparison": "--design sample:pseg --against sample:pseg",
}
_OF_CONTRACTS = {
    **dict.fromkeys(("owed-against-paid", "accounts-payable", "invoices", "defaults", "swaps", "dcfc-bills"), ""),
    "statements": "--month 2026-04",
    "true-up": "--energy-year 2026",
    "standby-fee": "--energy-year 2027",
    "dcfc-rate": "--effective 2026-06 --capacity-load-factor 80 --transmission-load-factor 81 "
    "--implementation-cost 400000 --implementation-kwh 12488000",
    "dcfc-reset": "--effective 2026-03",
    "dcfc-balances": "--month 2026-05",
}
"""The reports for which only the sample "contracts" has figures, with their options."""


def report_names() -> list[str]:
    """Call it in another process, because a child's peak memory starts from its parent's."""
    from reconcile.catalog import REPORTS

    return list(REPORTS)


def _run(book: Path, *arguments: object) -> Timing:
    return timed(sys.executable, "-m", "reconcile", *arguments, "--book", book, environment=WITHOUT_A_BOOK)


def make_demo(work: Path, sample: str) -> None:
    _run(work / sample, "demo", "--sample", sample)
    if sample == "pseg":
        _run(work / sample, "project", "--save", "Budget")


def timed_reads(work: Path, reports: list[str]) -> Iterator[tuple[str, Timing]]:
    book = work / "pseg"
    for command in ANSWERS:
        yield f"answer {command}", _run(book, *command.split())
    for name in reports:
        options = (_REPORT_OPTIONS | _OF_CONTRACTS).get(name, "").split()
        yield (
            f"answer report {name}",
            _run(work / "contracts" if name in _OF_CONTRACTS else book, "report", name, *options),
        )
    for command in DOCUMENTS:
        with TemporaryDirectory() as folder:
            out = Path(folder) / ("audit.zip" if command.startswith("audit") else "out")
            yield f"document {command.partition(' --')[0]}", _run(book, *command.split(), "--out", out)
