"""The book that the web benchmark serves: the large ledger, with made-up suppliers and programs beside it."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from random import Random

from benchmarks import inputs
from benchmarks.books import NewBook
from db.database import Database, postgresql_url
from reconcile.operations.accounts.accounts import add_account, make_token
from reconcile.operations.book.book import SQLITE_FILE, open_book

CLOSES = ("2025-06", "2025-09", "2025-12", "2026-03")
_ISSUED = ("2025-12", "2026-03")
PASSWORD = "a made-up password"
SUPPLIERS = [f"{name} Example Energy" for name in "Ash Birch Cedar Elm Fir Gum Holly Larch Maple Oak Pine Yew".split()]  # noqa: SIM905
STATIONS, TIME_OF_USE_ACCOUNTS = 500, 2_000

Rows = Iterator[Sequence[object]]


def _contracts() -> Rows:
    yield "supplier", "service", "auction", "start", "end", "tranches", "price", "summer_factor", "winter_factor"
    for year in range(2022, 2028):
        for place, supplier in enumerate(SUPPLIERS):
            if (place + year) % 3:
                yield supplier, "RSCP", year, f"{year}-06", f"{year + 3}-05", 3 + place % 2, 90 + year % 7, 1.03, 0.98
            elif year > 2023:
                yield supplier, "CIEP", year, f"{year}-06", f"{year + 1}-05", 10, 600 + year % 7, "", ""


def _allocations() -> Rows:
    random = Random(inputs.SEED)
    yield "month", "statement_month", "service", "status", "mwh", "obligation_mw", "energy_cost", "eligible_mwh"
    for place, month in enumerate(inputs.MONTHS):
        for status, stated in zip(("preliminary", "final"), inputs.MONTHS[place + 1 :], strict=False):
            yield month, stated, "RSCP", status, random.randint(2_000_000, 2_100_000), "", "", ""
            yield month, stated, "CIEP", status, random.randint(130_000, 140_000), 340, 5_500_000, 790_000


def _capacity() -> Rows:
    yield "energy_year", "service", "auction", "zonal_price", "proxy_price", "obligation_mw", "forecast_mwh"
    for year in range(2025, 2029):
        yield from ((year, "RSCP", auction, 270, 250, 8880, 26_300_000) for auction in range(year - 3, year))
        yield year, "CIEP", year - 1, 270, 270, "", ""


def _dcfc_bills() -> Rows:
    random = Random(inputs.SEED)
    yield "month", "service", "station", "kwh", "capacity_kw", "transmission_kw"
    for month in inputs.MONTHS:
        for station in range(STATIONS):
            figures = random.randint(100, 90_000), random.randint(10, 900), random.randint(10, 900)
            yield month, inputs.SERVICES[station % 2], f"Station {station}", *figures


def _time_of_use_bills() -> Rows:
    random = Random(inputs.SEED)
    yield "month", "account", "tou_total", "standard_total", "tou_supply", "standard_supply"
    for account in range(TIME_OF_USE_ACCOUNTS):
        more = random.randint(1, 60)
        yield inputs.MONTHS[16 + account % 20], 7_000_000_000 + account, 1500 + 2 * more, 1500, 900 + more, 900


_FILES = {
    "contracts.csv": _contracts,
    "allocations.csv": _allocations,
    "capacity.csv": _capacity,
    "stations.csv": _dcfc_bills,
    "time-of-use.csv": _time_of_use_bills,
}


def _later_postings(name: str, count: int, months: Sequence[str]) -> Rows:
    """In months that the ledger does not have, so that an import needs no option."""
    yield inputs.HEADER
    for index, row in enumerate(inputs.postings(count)):
        yield row._replace(month=months[index * len(months) // count], reference=f"{name}-{index + 2 * 10**6}")


def write_inputs(work: Path, rows: int) -> None:
    inputs.write_plain(work / "large.csv", rows)
    inputs.write_what_a_close_needs(work)
    files = {name: make() for name, make in _FILES.items()}
    for year, way in enumerate(("inbox", "upload", "api"), 2028):
        months = [f"{year}-{number:02}" for number in range(2, 13)]
        files[f"{way}.csv"] = _later_postings(way.upper(), rows // 3, months)
    for name, own in files.items():
        with (work / name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(own)


def _add_people(book: NewBook) -> str:
    """Returns an API token."""
    url = book.environment.get("RECONCILE_DATABASE_URL")
    opened = open_book(book.folder, Database(postgresql_url(url) if url else book.folder / SQLITE_FILE))
    admin = add_account(opened, "admin", "admin", PASSWORD)
    add_account(opened, "preparer", "preparer", PASSWORD)
    add_account(opened, "viewer", "viewer", PASSWORD)
    return make_token(opened, admin, "Benchmark", "preparer")


def build(work: Path, rows: int, environment: Mapping[str, str]) -> tuple[NewBook, str]:
    """Returns the book and an API token. Its scheduler only empties the inbox."""
    book = NewBook(work, environment)
    settings = "jobs.settle_seconds = 0\nbackups.scheduled = false\n"
    (book.folder / "book.toml").write_text(settings + inputs.BOOK_TOML, encoding="utf-8")
    book.run("import", *(work / name for name in _FILES), *inputs.ACCEPTED)
    for month in _ISSUED:
        book.run("statements", "--month", month)
    book.load("large.csv", rows)
    for effective in CLOSES:
        book.run("close", "--effective", effective, *inputs.ACCEPTED)
    return book, _add_people(book)
