"""Takes one book through its years: carries out each step, interrupts some, and checks the book every time."""

import os
import shutil
import traceback
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import chain
from pathlib import Path
from random import Random

from reconcile.errors import Refused
from reconcile.operations.book.book import open_book
from scripts.simulation.checks import Failure, Reading, check_finished, check_in_full, check_verifies, require
from scripts.simulation.desk import UNEXPECTED, Desk
from scripts.simulation.machine import Disk, Server, own_server
from scripts.simulation.model import Model, Refusal, first_day, month_of
from scripts.simulation.office import BACKUP, DROP, MANUAL, PASS, RESTORE, Office, Step, new_model
from scripts.simulation.worker import (
    COMMIT,
    COMMITTED,
    LOCK,
    REMOVE,
    RENAME,
    STATEMENT,
    WRITE,
    Outcome,
    Point,
    Worker,
)

STEPS, REFUSED, RACES = "Steps", "Refused", "Two at once"
KILL, FULL_DISK, CRASH = FAULTS = ("`kill -9`", "Full disk", "Server crash")
_PLACES = {
    KILL: (STATEMENT, COMMIT, COMMITTED, WRITE, RENAME, RENAME, REMOVE),
    FULL_DISK: (STATEMENT, COMMIT, WRITE),
    CRASH: (STATEMENT, COMMIT, COMMITTED, RENAME),
}
_SHORT_YEARS = 3
_MOST_MONTHS_LATE = 36


@dataclass(frozen=True)
class Plan:
    seed: int
    number: int
    engine: str
    years: int
    faults: int
    fills_disk: bool = True
    is_verbose: bool = False


@dataclass
class Result:
    counts: Counter[tuple[str, str]] = field(default_factory=Counter)
    """By kind of step, and column."""
    failure: str | None = None

    @property
    def faults(self) -> int:
        return sum(number for (_, column), number in self.counts.items() if column in FAULTS)


def _expected(step: Step, model: Model) -> Model | None:
    """None if the book must refuse it."""
    try:
        return step.effect(model)
    except Refusal:
        return None


class _Run:
    def __init__(self, plan: Plan, root: Path, disk: Disk | None, server: Server | None, result: Result) -> None:
        self._plan, self._disk, self._server, self._result = plan, disk, server, result
        self._chance = Random(f"faults {plan.seed} {plan.number}")
        model = new_model(chance := Random(f"steps {plan.seed} {plan.number}"))
        self._desk = Desk(root, first_day(model.terms.first_month))
        self._began, self._days = self._desk.day, round(plan.years * 365.25)
        # A backup costs as much as the book is long, so a long book has few, and none on schedule.
        self._office = Office(chance, self._desk, model, backups_a_year=min(1, _SHORT_YEARS / plan.years))
        self._has_scheduled_backups = chance.random() < 0.5 and plan.years <= _SHORT_YEARS
        self._faults = [KILL, KILL, *[FULL_DISK, FULL_DISK] * bool(disk), *[CRASH, CRASH] * bool(server)]
        self._points: defaultdict[str, list[Counter[str]]] = defaultdict(list)
        """By kind of step, what each earlier one passed."""
        self._newest_backup: Path | None = None
        self._at_last_pass = model
        self.workers, self.number, self.doing = (Worker(), Worker()), 0, "setting up"

    def run(self) -> None:
        (self._desk.root / "backups").mkdir()
        settings = [f"backups.scheduled = {str(self._has_scheduled_backups).lower()}", "backups.keep = 2"]
        settings.append(f"backups.folder = '{self._desk.path('backups')}'")
        self._desk.sit()
        self._desk.set_up(self._office.model, settings)
        next_check = self._desk.day
        while self._elapsed() < 1 or self._result.faults < self._plan.faults:
            for step in self._office.visit():
                self._take(step)
            late = month_of(self._desk.day) - self._office.model.next_effective
            require(late < _MOST_MONTHS_LATE, "The book has stopped closing, so its years would prove nothing.")
            if self._desk.day > next_check:
                check_in_full(self._desk.folder, self._office.model)
                next_check += timedelta(self._days // 3 + 1)
        check_in_full(self._desk.folder, self._office.model)

    def _elapsed(self) -> float:
        return (self._desk.day - self._began).days / self._days

    def _say(self, what: str) -> None:
        self.doing += what
        if self._plan.is_verbose:
            print(f"Book {self._plan.number}, step {self.number}: {self.doing}", flush=True)

    def _take(self, step: Step) -> None:
        self.number, self.doing, was = self.number + 1, "", self._office.model
        self._say(f"{step.kind} on {self._desk.day}")
        self._result.counts[step.kind, STEPS] += 1
        self._desk.sit()
        faults = self._result.faults
        if step.kind == RESTORE:
            self._lose_book()
        if (model := _expected(step, was)) is None:
            self._result.counts[step.kind, REFUSED] += 1
            self._require_outcome(self._plainly(step), is_allowed=False)
            model = was
        elif step.kind not in (RESTORE, DROP) and self._chance.random() < 0.06:
            model = self._with_another_writer(step, model)
        else:
            model = self._through_faults(step, was, model)
        self._office.model = model
        self._state_among([model])
        check_finished(self._desk.folder, was, model)
        if step.kind == RESTORE:
            check_in_full(self._desk.folder, model)
        elif step.kind == PASS and self._has_scheduled_backups:
            self._note_scheduled_backup(was, model, is_undisturbed=faults == self._result.faults)

    def _lose_book(self) -> None:
        """The ledger is emptied, and half the time the whole folder goes with it."""
        if self._server:
            self._server.empty()
        for file in self._desk.folder.glob("ledger.sqlite*"):
            file.write_bytes(b"")
        if self._chance.random() < 0.5:
            shutil.rmtree(self._desk.folder)

    def _note_scheduled_backup(self, was: Model, model: Model, is_undisturbed: bool) -> None:
        """A pass ends with its backup, so the newest holds the model. One from an interrupted pass may not."""
        made = sorted(self._desk.root.glob("backups/*.zip"), key=lambda path: path.stat().st_mtime_ns)
        require(made, "The scheduler has no backup.")
        is_new, self._newest_backup = made[-1] != self._newest_backup, made[-1]
        require(is_new or model.first_open == was.first_open, "The pass closed, and made no backup.")
        has_changed, self._at_last_pass = model.postings != self._at_last_pass.postings, model
        require(is_new or not (has_changed and is_undisturbed), "The day's first pass did not back up new postings.")
        if is_new and is_undisturbed:
            self._office.backups[made[-1]] = model

    def _plainly(self, step: Step) -> Outcome:
        self.workers[0].begin(step.action, self._desk)
        return self.workers[0].finish()

    def _require_outcome(self, outcome: Outcome, is_allowed: bool | None = True) -> None:
        """None allows either, as when a repeat finishes a step's files, or is refused because they are finished."""
        require(outcome.refusal != UNEXPECTED, f"The failure was not explained: {outcome.said}")
        require(is_allowed is not False or outcome.refusal, "The book did what the rules refuse.")
        require(not (is_allowed and outcome.refusal), f"The book refused it ({outcome.refusal}): {outcome.said}")

    def _state_among(self, models: Iterable[Model]) -> Model:
        reading = Reading(self._desk.folder)
        for number, model in enumerate(models):
            if not (found := reading.differences(model)):
                return model
            found = ["The step is neither whole nor absent."] * bool(number) + found
        raise Failure("\n".join(found))

    def _point_in(self, step: Step, places: Sequence[str]) -> Point:
        """Aims by an earlier step of the same kind. A point that this one does not reach is no fault."""
        if not (earlier := self._points[step.kind]):
            place = self._chance.choice(places)
            return Point(place, 1 if place in (COMMIT, COMMITTED) else int(8 ** self._chance.random()))
        passed = self._chance.choice(earlier)
        place = self._chance.choice([place for place in places if passed[place]] or places)
        return Point(place, self._chance.randint(1, passed[place] or 1))

    # Faults

    def _is_fault_due(self, step: Step) -> bool:
        """Spreads the plan's faults over its years. Imports are many and simple, so each gets fewer."""
        behind = self._plan.faults * (self._elapsed() + 0.1) - self._result.faults
        eagerness = 0.04 if step.kind.startswith("Import") else 0.3 if step.kind in (BACKUP, RESTORE) else 0.12
        return self._result.faults < self._plan.faults and self._chance.random() < min(0.8, behind * eagerness)

    def _struck(self, step: Step, fault: str) -> Outcome | None:
        """Runs the step with a fault. None if it was killed."""
        worker, point, is_mild = self.workers[0], self._point_in(step, _PLACES[fault]), self._chance.random() < 0.4
        room = int(500_000 ** self._chance.random()) if is_mild else 0
        worker.begin(step.action, self._desk, point)
        if outcome := worker.wait():
            self._require_outcome(outcome)
            return outcome
        self._say(f"; {fault} at {point}")
        if fault == KILL:
            worker.kill()
            return None
        if fault == FULL_DISK and self._disk:
            self._disk.fill(room)
        elif self._server:
            self._server.crash()
            if is_mild:
                self._server.start()
        worker.resume()
        outcome = worker.finish()
        if self._disk:
            self._disk.make_room()
        if self._server:
            self._server.start()
        return outcome

    def _left_by_fault(self, step: Step, was: Model, whole: Model) -> Model | None:
        """The book must verify, with the step whole or absent. None if there is no restored book, or no backup."""
        if step.kind == RESTORE:
            try:
                open_book(self._desk.folder)
            except Refused:
                return None
        check_verifies(self._desk.folder)
        if step.kind == PASS:
            return self._state_among(chain([was], was.after_part_of_a_pass(self._desk.day)))
        found = self._state_among([whole] if step.kind == RESTORE else [was, whole])
        if step.kind != BACKUP:
            return found
        made = [path for path in self._desk.root.glob("by-hand/*.zip") if path not in self._office.backups]
        require(all(map(zipfile.is_zipfile, made)), "The backup is not whole.")
        return found if made else None

    def _through_faults(self, step: Step, was: Model, whole: Model) -> Model:
        """Runs the step again after each fault, as a person would, until it ends by itself."""
        outcome = None
        # By design, the scheduler gives up on a file or a backup that has crashed it three times.
        for _ in range(0 if step.kind == DROP else 2 if step.kind == PASS else 6):
            if not self._is_fault_due(step):
                break
            if (struck := self._struck(step, fault := self._chance.choice(self._faults))) and not struck.refusal:
                outcome = struck
                break
            self._require_outcome(struck or Outcome(), is_allowed=None)
            self._result.counts[step.kind, fault] += 1
            was = (left := self._left_by_fault(step, was, whole)) or was
            if step.kind == PASS:
                whole = step.effect(was)
            elif left is whole and step.kind in (MANUAL, BACKUP, RESTORE):  # A person sees these, and stops.
                return whole
            elif left is whole and _expected(step, whole) is None:
                self._require_outcome(self._plainly(step), is_allowed=None)
                return whole
        self._require_outcome(outcome := outcome or self._plainly(step))
        if outcome.points[COMMIT] or outcome.points[RENAME]:
            self._points[step.kind].append(outcome.points)
        return whole

    # Two writers

    def _with_another_writer(self, step: Step, model: Model) -> Model:
        """The second begins while the first is paused in its work, and so must come after it."""
        is_repeat = step.kind == PASS or (step.kind not in (MANUAL, BACKUP) and self._chance.random() < 0.5)
        other, (first, second) = step if is_repeat else self._office.fee_import(), self.workers
        point = self._point_in(step, (STATEMENT, COMMIT, COMMITTED, RENAME))
        first.begin(step.action, self._desk, point)
        if outcome := first.wait():
            self._require_outcome(outcome)
            return model
        self._say(f"; at {point}, {'the same again' if is_repeat else 'an import'}")
        self._result.counts[step.kind, RACES] += 1
        if point.what == COMMITTED and step.kind not in (PASS, BACKUP):  # No lock is held, so it runs to its end.
            second.begin(other.action, self._desk)
            second.answers_within(60)
        else:
            second.begin(other.action, self._desk, Point(LOCK, 1))
            if second.answers_within(60):
                require(second.wait() is None, "The second writer took no lock.")
                second.resume()
            second.answers_within(0.1)
        first.resume()
        self._require_outcome(first.finish())
        after = _expected(other, model)
        self._require_outcome(second.finish(), is_allowed=True if after else None)
        return after or model


def run_book(plan: Plan, root: Path) -> Result:
    """Call it in a process of its own, which it gives a disk and a clock."""
    result = Result()
    with ExitStack() as stack:
        disk = Disk(root) if plan.fills_disk else None
        server = stack.enter_context(own_server(root / "server")) if plan.engine == "postgresql" else None
        os.environ["RECONCILE_DATABASE_URL"] = server.url() if server else ""
        run = _Run(plan, root, disk, server, result)
        for worker in run.workers:
            stack.callback(worker.kill)
        try:
            run.run()
        except Exception as error:
            why = str(error) if isinstance(error, Failure | Refused) else traceback.format_exc()
            result.failure = f"step {run.number} ({run.doing}):\n{why}"
    return result
