"""Reads the real book, and compares it with the model."""

import csv
import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from db import chain
from reconcile.operations.approval import workflow
from reconcile.operations.approval.submissions import MonthPreparation
from reconcile.operations.book.book import open_book
from reconcile.operations.inquiries import current_ledger
from reconcile.operations.listing import PostingFilter, list_postings
from reconcile.operations.verifying import verify
from reconcile.reports.book import balances_json
from reconcile.reports.filing.calculation import charge_json
from reconcile.reports.postings import posting_json
from scripts.simulation.model import CHARGE, MONTH, SERVICES, Model, name

_EVENTS: tuple[chain.EntryType, ...] = (
    "close",
    "close month",
    "prepare",
    "prepare month",
    "reopen",
    "reopen month",
    "filed",
)
_BALANCE_ACCOUNTS = ("182.3", "254")


class Failure(Exception):
    pass


def require(condition: object, what: str) -> None:
    if not condition:
        raise Failure(what)


def _cents(dollars: str) -> int:
    return int(Decimal(dollars or 0) * 100)


def _differences(what: str, book: Any, model: Any) -> Iterator[str]:
    if book == model:
        return
    if isinstance(book, Mapping) and isinstance(model, Mapping):
        for key in {**model, **book}:
            yield from _differences(f"{what}, {key}", book.get(key), model.get(key))
    else:
        yield f"{what}: the book has {book}, and the model {model}"


def _require_same(what: str, book: object, model: object) -> None:
    found = [*_differences(what, book, model)]
    require(not found, "\n".join(found[:5]))


def _charge(figures: Mapping[str, Any]) -> dict[str, object]:
    amounts = {key: _cents(figures[key]) for key in ("interest", "recovery_shortfall", "to_recover", "carried_out")}
    return amounts | {key: Fraction(figures[key]) for key in ("rate", "rate_with_tax")}


def _balance(figures: Mapping[str, Any]) -> dict[str, object]:
    amounts = {key: _cents(figures[key]) for key in ("opening", "interest", "back_interest", "closing")}
    by_kind = {kind: cents for kind, amount in figures["by_kind"].items() if (cents := _cents(amount))}
    return {**amounts, "by_kind": by_kind, "closed": figures["closed"]}


class Reading:
    """The book's balances, locks, charges and pending approvals, at one moment."""

    def __init__(self, folder: Path) -> None:
        ledger = current_ledger(book := open_book(folder))
        balances: Mapping[str, Any] = balances_json(ledger.groups)
        self._months = max(map(len, balances.values()), default=0)
        with book.database.reading() as connection:
            events = {event: len(chain.ids(connection, event)) for event in _EVENTS}
        pending = workflow.pending_closes(book)
        self._figures = {
            "balances": {
                service: {month: _balance(row) for month, row in months.items() if row["closing"] is not None}
                for service, months in balances.items()
            },
            "charges": {
                close.name: {service: _charge(charge_json(charge)) for service, charge in close.charges.items()}
                for close in ledger.closes
            },
            "pending": {MONTH if isinstance(own, MonthPreparation) else CHARGE: own.name for own in pending},
            "requests": len(workflow.pending_requests(book)),
            "entries": events,
            "yields and forecasts": [len(ledger.records.get(type, ())) for type in ("yield", "forecast")],
        }

    def differences(self, model: Model) -> list[str]:
        last = max([model.terms.first_month + self._months - 1, *(posting.posted for posting in model.postings)])
        expected = {
            "balances": {own: {name(m): row for m, row in model.balances(own, last).items()} for own in SERVICES},
            "charges": {name(close.effective): close.charges for close in model.closes},
            "pending": {what: name(month) for what, (month, _) in model.pending.items()},
            "requests": int(model.request is not None),
            "entries": {event: model.events[event] for event in _EVENTS},
            "yields and forecasts": [len(model.yields), len(model.forecast)],
        }
        return [*_differences("Figures", self._figures, expected)][:5]


def _check_package(folder: Path) -> None:
    require((folder / "manifest.json").exists(), f"{folder} has no package.")
    for file, sha256 in json.loads((folder / "manifest.json").read_bytes())["outputs"].items():
        is_whole = (folder / file).exists() and hashlib.sha256((folder / file).read_bytes()).hexdigest() == sha256
        require(is_whole, f"{folder / file} is not whole.")


def check_verifies(folder: Path) -> None:
    verify(open_book(folder))


def check_finished(folder: Path, was: Model, model: Model) -> None:
    """Each close has its package, no reopened one has, and the inbox has lost no file."""
    filings = {path.name for path in folder.glob("filings/????-??")}
    _require_same("Packages in filings", sorted(filings), [name(close.effective) for close in model.closes])
    for close in model.closes[len(was.closes) :]:
        _check_package(package := folder / "filings" / name(close.effective))
        charges = json.loads((package / "close.json").read_bytes())["charges"]
        _require_same(str(package), {service: _charge(charges[service]) for service in SERVICES}, close.charges)
    if model.events[MONTH] > was.events[MONTH]:
        _check_package(folder / "month-ends" / name(model.last_month_closed))
    if any(model.events[event] > was.events[event] for event in ("reopen", "reopen month")):
        for package in folder.glob("*/*-superseded-*"):
            _check_package(package)
    reopened = [path for path in folder.glob("month-ends/????-??") if path.name > name(model.last_month_closed)]
    require(not reopened, f"These months are open, but have a package: {reopened}")
    waiting = sorted(path.name for path in folder.glob("inbox/*") if path.name != "archive")
    _require_same("The inbox", [own for own in waiting if own != "rejected"], sorted(file.name for file in model.inbox))
    left = [path for path in folder.glob("*/.unfinished-*/**/*") if path.is_file()]
    require(not left, f"Half-written files are left: {left[:3]}")
    _require_same("Files archived", len([*folder.glob("inbox/archive/*/*")]), model.archived)


def _check_postings(folder: Path, model: Model) -> None:
    """Moves and reversals are postings too, so each item is compared by its net amount in each month."""
    found, expected = Counter[object](), Counter[object]()
    for row in map(posting_json, list_postings(open_book(folder), PostingFilter())):
        if row["kind"] != "opening_balance":
            key = tuple(row[column] for column in ("posted_month", "month", "service", "kind", "reference"))
            found[key] += _cents(str(row["amount"]))
    for posting in model.postings:
        expected[name(posting.posted), name(posting.item.month), *posting.item[1:]] += posting.cents
    _require_same("Postings", *({key: cents for key, cents in own.items() if cents} for own in (found, expected)))


def _check_journal(folder: Path, model: Model) -> None:
    """A general ledger that books each exported entry once must agree with every closed month."""
    entries: dict[str, Counter[tuple[str, str]]] = {}
    for path in sorted([*folder.glob("journals/journal-*.csv"), *folder.glob("filings/**/journal.csv")]):
        in_file: defaultdict[str, Counter[tuple[str, str]]] = defaultdict(Counter)
        for line in csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()):
            if line["status"] in ("new", "exported earlier") and line["account"] in _BALANCE_ACCOUNTS:
                in_file[line["entry"]][line["month"], line["deferral"]] += _cents(line["debit"]) - _cents(
                    line["credit"]
                )
        for entry, amounts in in_file.items():
            require(entries.setdefault(entry, amounts) == amounts, f"{path} has another entry named {entry}.")
    booked = Counter[tuple[str, str]]()
    for amounts in entries.values():
        booked.update(amounts)
    for service in SERVICES:
        for month, row in model.balances(service, model.first_open - 1).items():
            change = row["closing"] - row["opening"]
            _require_same(f"The journal of {service} {name(month)}", booked[name(month), service], change)


def check_in_full(folder: Path, model: Model) -> None:
    """What takes too long for every step."""
    warnings = verify(open_book(folder)).warnings
    require(not warnings, f"verify warns: {[*map(str, warnings)]}")
    _check_postings(folder, model)
    _check_journal(folder, model)
