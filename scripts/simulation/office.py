"""Decides, from the seed and the model, what the people and the scheduler of a made-up utility do next."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from fractions import Fraction
from functools import partial
from itertools import count
from operator import methodcaller
from pathlib import Path
from random import Random

from scripts.simulation.desk import APPROVER, PREPARER, Desk
from scripts.simulation.model import (
    CHARGE,
    MONTH,
    PRESETS,
    SERVICES,
    Billed,
    File,
    Item,
    Model,
    first_day,
    month_of,
    name,
)
from scripts.simulation.worker import Action

PASS, BACKUP, RESTORE, MANUAL, DROP = "Scheduler pass", "Backup", "Restore", "Manual entry", "Files put in the inbox"
_KWH = {"RSCP": 100_000_000, "CIEP": 60_000_000}


@dataclass(frozen=True)
class Step:
    kind: str
    action: Action
    effect: Callable[[Model], Model]
    """Raises Refusal if the book must refuse it."""


Steps = Iterator[Step]
_command = partial(methodcaller, "command")


def new_model(chance: Random) -> Model:
    terms = replace(
        chance.choice(PRESETS),
        first_month=chance.randrange(2014 * 12, 2027 * 12),
        balance=chance.choice(("average", "average", "opening", "closing")),
        day_count=chance.choice(("30/360", "30/360", "actual/365", "actual/360")),
        compounding=chance.choice((range(1, 13), range(1, 13), (1, 4, 7, 10), (1,))),
        income_tax_percent=chance.choice((0, 0, 28)),
        approval=chance.random() < 0.4,
        close_months_on_day=chance.choice((None, None, None, None, 7)),
    )
    openings = {service: chance.randrange(-(10**8), 10**8) for service in SERVICES}
    return Model(terms, openings, {service: Fraction(chance.randint(-300, 300), 100_000) for service in SERVICES})


class Office:
    """Whoever carries out the steps keeps `model` and `backups` up to date."""

    def __init__(self, chance: Random, desk: Desk, model: Model, backups_a_year: float) -> None:
        self._chance, self._desk, self.model, self._backups_a_year = chance, desk, model, backups_a_year
        self.backups: dict[Path, Model] = {}
        self._numbers, self._up_from = count(1), desk.day
        self._monthly: dict[int, list[File]] = {}
        self._closes_months = chance.random() < 0.3
        self._has_scheduler = bool(model.terms.close_months_on_day) or chance.random() < 0.4

    def _perhaps(self, probability: float) -> bool:
        return self._chance.random() < probability

    def _name(self, stem: str) -> str:
        return f"{stem}-{next(self._numbers)}.csv"

    def visit(self) -> Steps:
        """All that happens on one day. The next visit is up to a month later."""
        is_first = not self.model.forecast
        yield from self._send_data()
        for probability, event in () if is_first else self._events():
            if self._perhaps(probability):
                yield from event()
        if self._has_scheduler and self._desk.day >= self._up_from:
            yield Step(PASS, methodcaller("run_due"), lambda model: model.after_pass(self._desk.day))
            for what in (MONTH, CHARGE):
                if what in self.model.pending:
                    yield from self._close(what, self.model.pending[what][0])
            if self._perhaps(0.08):
                self._up_from = self._desk.day + timedelta(self._chance.randint(20, 200))
        if not self._has_scheduler or self._perhaps(0.25):
            yield from self._close_what_is_due()
        yield from self._file()
        self._desk.day += timedelta(self._chance.randint(8, 32))

    def _events(self) -> Sequence[tuple[float, Callable[[], Steps]]]:
        return (
            (0.20, self._add_fee),
            (0.10, self._repeat),
            (0.10, self._restate),
            (0.08, self._reverse),
            (0.05, self._record_billed),
            (0.05, self._revise_yield),
            (0.03, self._go_out_of_order),
            (0.03, self._correct_filing),
            (0.06, self._correct_month),
            (self._backups_a_year / 18, self._back_up),
            (self._backups_a_year / 24, self._restore),
        )

    # Files

    def _import(self, kind: str, *files: File, mode: str = "ask", back_interest: bool = False) -> Step:
        options = [f"--{mode}"] * (mode != "ask") + ["--back-interest"] * back_interest
        action = _command("import", *map(self._desk.write, files), *options)
        return Step(kind, action, lambda model: model.imported(files, mode, back_interest))

    def _send(self, kind: str, *files: File) -> Step:
        if not (self._has_scheduler and self._perhaps(0.7)):
            return self._import(kind, *files)
        action = methodcaller("drop", files, next(self._numbers))
        return Step(DROP, action, lambda model: replace(model, inbox=(*model.inbox, *files)))

    def _files_of(self, month: int) -> list[File]:
        """They are kept, since a restore may call for them again.

        Nearly all that the charge collects is booked as BGS revenue. A correction can change a rate's sign, and
        reconciliation revenue of the full size would then stop the close.
        """
        if month not in self._monthly:
            rows, chance = [], self._chance
            for service in SERVICES:
                kwh, most = _KWH[service] * chance.uniform(0.97, 1.03), 4 if self.model.terms.cap else 1.5
                amounts = {
                    "bgs_revenue": round(kwh * (10 + 100 * self.model.rate_billed(month, service))),
                    "supplier_payment": round(kwh * (10 + chance.uniform(-most, most))),
                    "reconciliation_revenue": chance.randint(-99, 99),
                }
                rows += [(Item(month, service, kind, f"M{month}"), cents) for kind, cents in amounts.items()]
            yields = {month + 1: Fraction(chance.randint(20, 600), 100)}
            self._monthly[month] = [File(f"{name(month)}.csv", rows), File(f"yield-{name(month)}.csv", yields=yields)]
        return self._monthly[month]

    def _send_data(self) -> Steps:
        first, now = self.model.terms.first_month, month_of(self._desk.day)
        if (now + 12, SERVICES[0]) not in self.model.forecast:
            months = range(max(first, now - 3), now + 18)
            kwh = {(m, own): round(_KWH[own] * self._chance.uniform(0.97, 1.03)) for m in months for own in SERVICES}
            files = [File(self._name("forecast"), forecast=kwh)]
            if not self.model.yields:
                files.append(File("yields.csv", yields={self.model.terms.reset_of(first): Fraction(3)}))
            yield self._import("Import of forecasts or yields", *files)
        for month in range(self.model.first_open, now):
            is_sent = month in self.model.complete_months or self._files_of(month)[0] in self.model.inbox
            if not is_sent and self._perhaps(0.85):
                yield self._send("Import of a month", *self._files_of(month))

    def _recent_month(self) -> int:
        """Closed or open, but with an interest rate."""
        last = self.model.first_open
        return self._chance.randint(max(self.model.terms.first_month, last - 8), last)

    def _fee(self) -> tuple[Item, int]:
        item = Item(self._recent_month(), self._chance.choice(SERVICES), "admin_cost", f"F{next(self._numbers)}")
        return item, self._chance.randrange(1, 2_000_000)

    def fee_import(self) -> Step:
        return self._import("Import of a further row", File(self._name("fee"), [self._fee()]))

    def _post(self, kind: str, item: Item, cents: int, times: int = 1) -> Step:
        back_interest = self._perhaps(0.4)
        if self._perhaps(0.35):
            action = methodcaller("enter", item, cents, back_interest)
            return Step(MANUAL, action, lambda model: model.entered(item, cents, back_interest))
        kind = "Import with back interest" if back_interest else kind
        return self._import(kind, File(self._name("rows"), [(item, cents)] * times), back_interest=back_interest)

    def _add_fee(self) -> Steps:
        yield self._post("Import of a further row", *self._fee(), times=self._chance.choice((1, 1, 1, 2)))

    def _lone_rows(self, *kinds: str) -> list[tuple[Item, int]]:
        """Recent rows that nothing has reversed or doubled, and that no file in the inbox has."""
        waiting = {item for file in self.model.inbox for item, _ in file.rows}
        recent = (own for own in self.model.postings[-50:] if own.item.kind in kinds and own.item not in waiting)
        return [(own.item, own.cents) for own in recent if self.model.held(own.item) == [own]]

    def _reverse(self) -> Steps:
        if rows := self._lone_rows("admin_cost"):
            item, cents = self._chance.choice(rows)
            yield self._post("Import of a reversal", item, -cents)

    def _restate(self) -> Steps:
        if rows := self._lone_rows("admin_cost", "supplier_payment"):
            item, cents = self._chance.choice(rows)
            file = File(self._name("restated"), [(item, cents + self._chance.randrange(1, 1_000_000))])
            if self._perhaps(0.3):
                yield self._import("Import of a restated row", file)
            mode = "add" if item.kind == "admin_cost" and self._perhaps(0.3) else "replace"
            yield self._import("Import of a restated row", file, mode=mode, back_interest=self._perhaps(0.4))

    def _repeat(self) -> Steps:
        if files := self.model.files[-12:]:
            file = self._chance.choice(files)
            again = File(self._name("again"), self._chance.sample(file.rows, len(file.rows)))
            is_held = all(cents in [own.cents for own in self.model.held(item)] for item, cents in file.rows)
            yield (self._send if is_held else self._import)("Import of a repeated file", again)

    def _revise_yield(self) -> Steps:
        """Not under a yearly reset, where the rules do not say what a revision does to the year's open months."""
        month = self._recent_month()
        if len(self.model.terms.reset_months) == 12 and month in self.model.yields:
            revised = {month: self.model.yields[month] + Fraction(self._chance.randint(1, 9), 100)}
            yield self._import("Import of forecasts or yields", File(self._name("yield"), yields=revised))

    def _billed(self, *runs: Billed) -> Step:
        return self._import("Correction of a rate billed", File(self._name("billed"), billed=runs), mode="replace")

    def _record_billed(self) -> Steps:
        if self.model.closes:
            close, service = self.model.closes[-1], self._chance.choice(SERVICES)
            since = first_day(close.effective) + timedelta(self._chance.randrange(60))
            rate = self._chance.choice((Fraction(0), self.model.first_rates[service]))
            yield self._billed(Billed(service, since, since + timedelta(self._chance.randrange(30)), rate))

    # Closing

    def _closing(self, what: str, month: int) -> Step:
        kind = "Close of a month" if what == MONTH else "Close of a charge"
        words = ("close-month", "--month") if what == MONTH else ("close", "--confirm", "--json", "--effective")
        kind = "Submission for approval" if self.model.terms.approval else kind
        return Step(kind, _command(*words, name(month)), lambda model: model.closed(what, month))

    def _approval(self, what: str, month: int, by: str = APPROVER) -> Step:
        action = methodcaller("approve", what, by)
        return Step("Approval", action, lambda model: model.approved(what, month, by_submitter=by == PREPARER))

    def _close(self, what: str, month: int) -> Steps:
        """Sees a close through, whatever comes between its submission and its approval."""
        if not self.model.terms.approval:
            yield self._closing(what, month)
        while self.model.terms.approval and not self.model.is_closed(what, month):
            if is_by_hand := what not in self.model.pending:
                yield self._closing(what, month)
            if self._perhaps(0.1):
                yield self.fee_import()
            if self._perhaps(0.08):
                answer = "withdraw" if is_by_hand and self._perhaps(0.5) else "send_back"
                yield Step("Return or withdrawal", methodcaller(answer, what), lambda model: model.returned(what))
                continue
            if self._has_scheduler:
                yield Step("Review of inputs", methodcaller("review"), lambda model: model)
            if is_by_hand and self._perhaps(0.1):
                yield self._approval(what, month, PREPARER)
            yield self._approval(what, month)
            if what in self.model.pending:
                yield self._closing(what, month)

    def _close_what_is_due(self) -> Steps:
        while True:
            model = self.model
            if self._closes_months and model.can_close(MONTH):
                yield from self._close(MONTH, model.first_open)
            elif model.can_close(CHARGE) and self._desk.day >= model.terms.closing_day(model.next_effective):
                yield from self._close(CHARGE, model.next_effective)
            else:
                return

    def _file(self) -> Steps:
        if self.model.closes and not self.model.closes[-1].is_filed:
            action = _command("filed", "--effective", name(self.model.closes[-1].effective))
            yield Step("Filing", action, Model.filed)

    def _go_out_of_order(self) -> Steps:
        model = self.model
        steps = [self._closing(CHARGE, model.terms.effective_after(model.next_effective))]
        steps += [self._closing(MONTH, model.first_open + 1), self._reopening(MONTH, model.last_through)]
        steps += [self._reopening(CHARGE, close.effective) for close in model.closes[-2:-1]]
        yield self._chance.choice(steps)

    # Correcting

    def _reopening(self, what: str, month: int) -> Step:
        words = ("reopen-month", "--month") if what == MONTH else ("reopen", "--effective")
        action = _command(*words, name(month), "--reason", "Made up", by=APPROVER)
        return Step("Reopening", action, lambda model: model.reopened(what, month))

    def _reopen(self, what: str, month: int) -> Steps:
        yield self._reopening(what, month)
        if self.model.request and self._perhaps(0.15):
            yield Step("Answer to a request", methodcaller("answer_request", "decline"), Model.declined)
            yield self._reopening(what, month)
        if self.model.request:
            yield Step("Answer to a request", methodcaller("answer_request", "confirm"), Model.confirmed)

    def _correct_month(self) -> Steps:
        if self.model.last_month_closed > self.model.last_through:
            yield from self._correct(charges=0, months=1)

    def _correct_filing(self) -> Steps:
        if self.model.closes:
            yield from self._correct(self._chance.choice((1, 1, 1, 2)), self._chance.randrange(5))

    def _correct(self, charges: int, months: int) -> Steps:
        """Reopens up to so many closes, changes something, and closes and files again."""
        was = self.model
        for close in was.closes[::-1][:charges]:
            yield from self._reopen(CHARGE, close.effective)
        for _ in range(min(months, self.model.last_month_closed - self.model.last_through)):
            yield from self._reopen(MONTH, self.model.last_month_closed)
        yield from self._chance.choice((self._add_fee, self._restate, self._reverse, self._revise_yield))()
        while True:
            if (month := self.model.first_open) <= was.last_month_closed and month < self.model.next_effective:
                yield from self._close(MONTH, month)
            elif unmade := was.closes[len(self.model.closes) :]:
                yield from self._close(CHARGE, (old := unmade[0]).effective)
                yield from self._file()
                if (since := first_day(old.effective)) <= self._desk.day:
                    until = min(self._desk.day, first_day(was.terms.effective_after(old.effective)) - timedelta(1))
                    yield self._billed(*(Billed(own, since, until, old.charges[own]["rate"]) for own in SERVICES))
            else:
                return

    # Backups

    def _back_up(self) -> Steps:
        path, model = self._desk.root / "by-hand" / f"backup-{next(self._numbers)}.zip", self.model
        yield Step(BACKUP, _command("backup", "--out", str(path)), lambda model: model)
        self.backups[path] = model

    def _usable_backups(self) -> list[tuple[Path, Model]]:
        """Up to a year and a half old. An older one would leave months that no forecast covers, and so no close."""
        today = month_of(self._desk.day), SERVICES[0]
        return [(path, model) for path, model in self.backups.items() if path.exists() and today in model.forecast]

    def _restore(self) -> Steps:
        """The book is lost. The model goes back with it, and the calendar does not."""
        if not self._usable_backups():
            yield from self._back_up()
            yield from self._add_fee()
        path, model = self._chance.choice(self._usable_backups()[-2:])
        yield Step(RESTORE, _command("restore", str(path)), lambda _: model)
        self._desk.confirm_restore()
        for what in (MONTH, CHARGE):
            if what in self.model.pending:
                yield from self._close(what, self.model.pending[what][0])
