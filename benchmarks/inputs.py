"""One seeded, made-up ledger over 36 months, written in each form that is timed."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path
from random import Random
from typing import NamedTuple

import xlsxwriter

SEED = 2025
MONTHS = [f"{2025 + (index + 1) // 12}-{(index + 1) % 12 + 1:02}" for index in range(36)]
EFFECTIVE = "2025-06"
ACCEPTED = ("--accept", "The ledger is random, and books of every size share one forecast")
SERVICES = ("RSCP", "CIEP")
HEADER = ("month", "service", "kind", "amount", "kwh", "counterparty", "reference", "memo")

_ACCOUNTS = {
    "supplier_payment": "555100",
    "bgs_revenue": "440100",
    "reconciliation_revenue": "440150",
    "admin_cost": "923400",
}
_LARGEST_CENTS = {"supplier_payment": 900_000, "bgs_revenue": 900_000, "reconciliation_revenue": 20_000}
_HEADINGS = [(service, kind) for kind in _ACCOUNTS for service in SERVICES]
_COST_CENTERS = {"RSCP": "4100", "CIEP": "4200"}

BOOK_TOML = """\
preset = "pseg"
company = "Example Electric Company"
first_month = "2025-02"

[layout.export]
fiscal_year_begins = 1
accounts = [
{accounts}
]

[layout.export.columns]
fiscal_year = "Fiscal Year"
period = "Period"
account = "Account"
cost_center = "Cost Center"
signed_amount = "Net Amount"
counterparty = "Vendor"
reference = "Document"
memo = "Text"
""".format(
    accounts="\n".join(
        f'{{ account = "{_ACCOUNTS[kind]}", cost_center = "{_COST_CENTERS[service]}", '
        f'service = "{service}", kind = "{kind}" }},'
        for service, kind in _HEADINGS
    )
)


class Posting(NamedTuple):
    month: str
    service: str
    kind: str
    amount: str
    kwh: str
    counterparty: str
    reference: str
    memo: str


def postings(count: int) -> Iterator[Posting]:
    """In order of month, each with a reference of its own. A small ledger has fewer months, so that it can close."""
    random, months = Random(SEED), MONTHS[: count // len(_HEADINGS)]
    for index in range(count):
        month = months[index * len(months) // count]
        service, kind = _HEADINGS[index % len(_HEADINGS)]
        cents = random.randint(100, _LARGEST_CENTS.get(kind, 5_000))
        kwh = str(cents // 9) if kind == "bgs_revenue" else ""
        party = "" if kind.endswith("revenue") else f"Example Supplier {random.randint(1, 40)}"
        amount = f"{cents // 100}.{cents % 100:02}"
        yield Posting(month, service, kind, amount, kwh, party, f"DOC-{index:07}", f"Batch {random.randint(1, 500)}")


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(rows)


def write_plain(path: Path, count: int) -> None:
    _write(path, HEADER, postings(count))


def write_another_export(path: Path, count: int) -> None:
    """The same rows shuffled, with the columns in another order and a different memo on every one."""
    rows = [row._replace(memo=f"Line {index} of another export")[::-1] for index, row in enumerate(postings(count))]
    Random(SEED).shuffle(rows)
    _write(path, HEADER[::-1], rows)


def write_errors(path: Path, count: int) -> None:
    """Every row has a month and an amount that cannot be read."""
    _write(path, HEADER, (row._replace(month="2025-14", amount=f"{row.amount}x") for row in postings(count)))


def write_general_ledger(path: Path, count: int) -> None:
    """For the layout in `BOOK_TOML`."""
    header = ("Fiscal Year", "Period", "Account", "Cost Center", "Net Amount", "kWh", "Vendor", "Document", "Text")
    rows = (
        (
            *(*row.month.split("-"), _ACCOUNTS[row.kind], _COST_CENTERS[row.service]),
            *(f"{row.amount}-" if row.kind.endswith("revenue") else row.amount, *row[4:]),
        )
        for row in postings(count)
    )
    _write(path, header, rows)


def write_workbook(path: Path, count: int) -> None:
    options = {"constant_memory": True, "strings_to_numbers": True, "strings_to_urls": False}
    with xlsxwriter.Workbook(path, options) as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        for number, row in enumerate(postings(count), 1):
            sheet.write_row(number, 0, row)


def write_journal(path: Path, count: int) -> None:
    """The same transactions for `ledger`."""
    with path.open("w", encoding="utf-8") as file:
        file.writelines(
            f"{row.month}-01 ({row.reference}) {row.counterparty or 'Customers'}  ; {row.memo}\n"
            f"    Deferral:{row.service}  ${'-' * row.kind.endswith('revenue')}{row.amount}\n"
            f"    {row.kind}:{row.service}\n\n"
            for row in postings(count)
        )


def write_dcfc_bills(path: Path, count: int) -> None:
    random = Random(SEED)
    rows = (
        (
            *(MONTHS[index * len(MONTHS) // count], SERVICES[index % 2], f"Station {index % (count // 30)}"),
            *(random.randint(100, 90_000), random.randint(10, 900), random.randint(10, 900)),
        )
        for index in range(count)
    )
    _write(path, ("month", "service", "station", "kwh", "capacity_kw", "transmission_kw"), rows)


def write_what_a_close_needs(folder: Path) -> None:
    days = (date(2024, 1, 1) + timedelta(days) for days in range(1600))
    _write(folder / "yields.csv", ("observation_date", "DGS2"), ((day, "4.25") for day in days if day.weekday() < 5))
    keys = [(month, service) for month in MONTHS for service in SERVICES]
    _write(folder / "forecast.csv", ("month", "service", "forecast_kwh"), ((*key, 200_000_000) for key in keys))
    _write(folder / "charges.csv", ("month", "service", "rate"), ((*key, "0.002") for key in keys[:8]))
    openings = ((*key, "opening_balance", 0) for key in keys[:2])
    _write(folder / "opening.csv", HEADER[:4], openings)
    rates = ("month", "service", "capacity_per_kw", "transmission_per_kw", "kwh_rate", "implementation_per_kwh")
    _write(folder / "dcfc-rates.csv", rates, ((*key, "2.50", "9.75", "0.067822", "0.004") for key in keys[:2]))
