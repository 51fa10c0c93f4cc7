"""Does things to the real book: by a command where there is one, and otherwise by the operation that a page calls."""

import io
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, tzinfo
from decimal import Decimal
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

from db import chain
from jobs.scheduler import Scheduler
from reconcile.cli.main import main
from reconcile.errors import Refused
from reconcile.operations.accounts import accounts, signing_in
from reconcile.operations.approval import workflow
from reconcile.operations.backups import confirm_restore
from reconcile.operations.book.book import Book, open_book
from reconcile.operations.closing.approving import approve
from reconcile.operations.importing.manual_entry import ManualEntry, post_manual_entry
from reconcile.operations.month_end.approving import approve_month
from reconcile.people import Role
from scripts.simulation.model import MONTH, SERVICES, File, Item, Model, first_day, name

PREPARER, APPROVER = "analyst", "controller"
UNEXPECTED = "unexpected"
_ROLES: Mapping[str, Role] = {APPROVER: "admin", PREPARER: "approver"}
_POSTINGS = "month,service,kind,amount,reference"


class _Clock(datetime):
    day_now = date.min

    @classmethod
    def now(cls, tz: tzinfo | None = None) -> Any:
        return datetime(*cls.day_now.timetuple()[:3], 17, tzinfo=UTC).astimezone(tz)


@cache
def _replace_clock() -> None:
    """The clock is the only part of the product that is not real."""
    patch("reconcile.operations.book.book.datetime", _Clock).start()


def _decimal(value: Fraction) -> str:
    return f"{Decimal(value.numerator) / value.denominator:f}"


def _dollars(cents: int) -> str:
    return _decimal(Fraction(cents, 100))


def _lines(file: File) -> Iterator[str]:
    if file.rows:
        yield _POSTINGS
        yield from (f"{name(i.month)},{i.service},{i.kind},{_dollars(cents)},{i.reference}" for i, cents in file.rows)
    elif file.yields:
        yield "observation_date,DGS2"
        for month, percent in file.yields.items():
            days = (first_day(month).replace(day=number) for number in (2, 3, 4))
            yield f"{next(day for day in days if day.weekday() < 5)},{_decimal(percent)}"
    elif file.forecast:
        yield "month,service,forecast_kwh"
        yield from (f"{name(month)},{service},{kwh}" for (month, service), kwh in file.forecast.items())
    else:
        yield "service,billed_from,billed_until,billed_rate,reason"
        yield from (f"{run.service},{run.since},{run.until},{_decimal(run.rate)},Made up" for run in file.billed)


def _raise(refusal: Refused) -> None:
    raise refusal


@cache
def _scheduler(folder: Path) -> Scheduler:
    return Scheduler(folder)


@dataclass
class Desk:
    root: Path
    day: date
    tokens: dict[str, str] = field(default_factory=dict)

    @property
    def folder(self) -> Path:
        return self.root / "book"

    def sit(self) -> None:
        """Gives this process the desk's date."""
        _replace_clock()
        _Clock.day_now = self.day

    def path(self, file: str) -> str:
        return str(self.root / file)

    def write(self, file: File) -> str:
        (self.root / file.name).write_text("\n".join([*_lines(file), ""]))
        return self.path(file.name)

    def drop(self, files: Sequence[File], order: int) -> None:
        for file in files:
            path = Path(self.write(file)).rename(self.folder / "inbox" / file.name)
            os.utime(path, (1e9 + order, 1e9 + order))

    def set_up(self, model: Model, settings: Sequence[str]) -> None:
        terms, first = model.terms, model.terms.first_month
        lines = [
            f'preset = "{terms.preset}"',
            'company = "Made-up Electric Company"',
            f'first_month = "{name(first)}"',
            f'interest.balance = "{terms.balance}"',
            f'interest.day_count = "{terms.day_count}"',
            f"interest.compounding = {list(terms.compounding)}",
            f"interest.income_tax_percent = {terms.income_tax_percent}",
            f"interest.ceiling_percent = {_decimal(terms.ceiling)}" if terms.ceiling else "",
            f"jobs.close_months_on_day = {terms.close_months_on_day}" if terms.close_months_on_day else "",
            "jobs.settle_seconds = 0",
            *settings,
        ]
        self.folder.mkdir()
        (self.folder / "book.toml").write_text("\n".join(lines))
        self.command("init")
        if terms.approval:
            for person, role in _ROLES.items():
                accounts.add_account(open_book(self.folder), person, role, "made up for the simulation")
            self.make_tokens()
            workflow.require_approval(self._as(APPROVER))
        openings = [(Item(first, own, "opening_balance", ""), cents) for own, cents in model.openings.items()]
        months = range(first, model.next_effective)
        rates = [f"{name(month)},{own},{_decimal(model.first_rates[own])}" for month in months for own in SERVICES]
        (self.root / "charges.csv").write_text("\n".join(["month,service,rate", *rates]))
        self.command("import", self.write(File("opening.csv", openings)), self.path("charges.csv"))

    def make_tokens(self) -> None:
        book = open_book(self.folder)
        people = accounts.list_accounts(book)
        self.tokens = {own.name: accounts.make_token(book, own, "Simulation", own.role) for own in people}

    def confirm_restore(self) -> None:
        self.sit()
        confirm_restore(open_book(self.folder))
        self.make_tokens()

    def _as(self, person: str) -> Book:
        book = open_book(self.folder)
        return signing_in.with_token(book, self.tokens[person], _ROLES[person]) if self.tokens else book

    def _latest(self, type: chain.EntryType) -> int:
        with open_book(self.folder).database.reading() as connection:
            return max(chain.ids(connection, type))

    def _submission(self, what: str) -> int:
        return self._latest("prepare month" if what == MONTH else "prepare")

    def command(self, *arguments: str, by: str = PREPARER) -> None:
        os.environ.update(RECONCILE_TOKEN=self.tokens.get(by, ""), RECONCILE_TRACEBACK="1")
        with redirect_stdout(io.StringIO()) as said, redirect_stderr(said):
            status = main([*arguments, "--book", str(self.folder)], _raise)
        if status:
            raise RuntimeError(f"{arguments[0]} ended with status {status}, and no refusal: {said.getvalue()}")

    def enter(self, item: Item, cents: int, back_interest: bool) -> None:
        fields = name(item.month), item.service, item.kind, _dollars(cents), "Made up"
        entry = ManualEntry(
            *fields,
            reference=item.reference,
            prior_period=not back_interest,
            further_item=True,
            back_interest=back_interest,
        )
        post_manual_entry(self._as(PREPARER), entry, confirmed=True)

    def review(self) -> None:
        book = self._as(PREPARER)
        inputs = [used for own in workflow.pending_closes(book) for used in workflow.preparation_inputs(book, own)]
        if unknown := sorted({str(used.entry.id) for used in inputs if not used.people}):
            self.command("review", *unknown)

    def approve(self, what: str, by: str) -> None:
        (approve_month if what == MONTH else approve)(self._as(by), self._submission(what))

    def send_back(self, what: str) -> None:
        send = workflow.send_month_back if what == MONTH else workflow.send_back
        send(self._as(APPROVER), self._submission(what), "Made up")

    def withdraw(self, what: str) -> None:
        self.command("withdraw", str(self._submission(what)))

    def answer_request(self, answer: str) -> None:
        self.command(answer, str(self._latest("request")))

    def run_due(self) -> None:
        """A job's failure counts as a refusal. Its reminders do not. An explained failure hides no unexpected one."""
        results = _scheduler(self.folder).run_due(self.day)
        if failed := [result for result in results if (result.topic or "").startswith("failed ")]:
            _scheduler.cache_clear()  # Or it would wait some real minutes before it tried again.
            codes = [str(result.topic).split()[1] for result in failed]
            said = "\n".join(f"{result.name}: {result.detail}" for result in failed)
            raise Refused(said, code=UNEXPECTED if UNEXPECTED in codes else codes[0])
