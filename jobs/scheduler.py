"""The scheduler: a pass that does everything that is due on a day, in order, and the timer that repeats it."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cache, partial
from pathlib import Path

from jobs import backups, closes, inbox, mail, months, reminders, yields
from reconcile.accounting.units import NEW_JERSEY
from reconcile.errors import Notice, Refused
from reconcile.operations import inbox_files
from reconcile.operations.book.book import Book, open_book, today
from reconcile.operations.book.damage import DAMAGE_MAILED, DAMAGED
from reconcile.operations.job_log import JobResult, Run, as_refusal, described, record_result, wordings
from reconcile.operations.scheduling import (
    Progress,
    book_version,
    read_progress,
    record_mail_settings,
    settings_on_record,
)
from reconcile.operations.workers import Report, Worker
from reconcile.people import Actor
from reconcile.waiting import stopping

PASS, SETTINGS = "pass", "settings"
SECONDS_BETWEEN_PASSES = 60.0
SECONDS_BEFORE_RETRY = {yields.JOB: 3600, mail.JOB: 600, backups.JOB: 900}
"""A pass every minute is too often to ask FRED again, or to try a password or a backup that has failed."""


@dataclass
class Scheduler:
    """Remembers only what saves time. What is due is always worked out from the book, so a new one does the same."""

    folder: Path
    leaves_first_close: bool = False
    """To a person."""
    _version: object = None
    _progress: list[Progress] = field(default_factory=list)
    _last_calls: dict[str, tuple[float, object, Refused | None]] = field(default_factory=dict)

    def run_due(self, day: date) -> list[JobResult]:
        """Makes one pass. It never raises: a failure is a result that needs a person."""
        results: list[JobResult] = []
        try:
            book = open_book(self.folder.resolve())
            book = replace(book, actor=Actor.scheduler(book.actor.name), today=lambda: day)
            with book.database.jobs_turn() as check_turn:
                self._pass(book, day, check_turn, results)
            (book.folder / DAMAGE_MAILED).unlink(missing_ok=True)
        except Exception as error:
            topic = f"failed {as_refusal(error).code}"
            failure = JobResult(PASS, "needs a person", *wordings([described(error)]), topic)
            if all(replace(result, name=PASS) != failure for result in results):
                results.append(failure)
            if as_refusal(error).code == DAMAGED:
                results += self._tell_of_damage(day, described(error))
        return results

    def _tell_of_damage(self, day: date, why: Notice) -> list[JobResult]:
        try:
            self._call(mail.JOB, DAMAGED, lambda: backups.mail_damage(self.folder.resolve(), day, why), False)
        except Exception as error:
            return [JobResult(mail.JOB, "needs a person", *wordings([described(error)]))]
        return []

    def _progress_of(self, book: Book) -> list[Progress]:
        """Reads the book again only if it has changed, so that an idle pass costs little."""
        if (version := book_version(book)) != self._version:
            self._progress, self._version = read_progress(book), version
        return self._progress

    def _pass(self, book: Book, day: date, check_turn: Callable[[], None], results: list[JobResult]) -> None:
        filed: list[str] = []
        try:
            run = Run(book, day, self._progress_of(book)[0].group.settings, check_turn, results)
        except Exception as error:
            # With book.toml broken, the last settings on record still say whom to tell.
            if (settings := settings_on_record(book)) is None:
                raise
            run = Run(book, day, settings, check_turn, results)
            run.fail(SETTINGS, error)
        else:
            with run.job(PASS):
                filed = self._work(run)
        self._send_mail(run, filed)  # A backup may be slow, or be killed.
        with run.job(backups.JOB):
            backups.back_up_if_due(run, partial(self._call, backups.JOB, (run.terms.backups, day), pause_if_done=False))
        self._send_mail(run, filed)
        needs_a_person = any(result.outcome == "needs a person" for result in results)
        run.unrecorded.append(JobResult(PASS, "needs a person" if needs_a_person else "ok", ""))
        run.record()

    def _work(self, run: Run) -> list[str]:
        """Runs every job but mail, and returns the names of the closes that are filed."""
        arriving, filed = None, []
        with run.job(SETTINGS):
            # Recorded at once, so that mail still goes out if book.toml is then broken.
            if record_mail_settings(run.book, run.terms.mail, run.month):
                run.report(SETTINGS, "done", "Recorded the settings, since the mail settings have changed.")
        with run.job(inbox_files.JOB):
            arriving = inbox.empty_inbox(run)
        if run.terms.jobs.fetch_yields:
            with run.job(yields.JOB):
                if since := yields.earliest_missing(run, [progress.group for progress in self._progress_of(run.book)]):
                    self._call(yields.JOB, since, lambda: yields.fetch_yields(run, since), pause_if_done=True)
        for index in range(len(self._progress_of(run.book))):
            while self._advance(run, self._progress_of(run.book)[index], arriving):
                pass
        for progress in self._progress_of(run.book):
            with run.job(months.JOB):
                months.write_month_ends(run, progress, run.month)
                months.draft_package(run, progress)
                months.remind(run, progress, arriving)
            with run.job(reminders.LATE_ROWS):
                reminders.tell_of_late_rows(run, progress)
            with run.job(reminders.JOB):
                reminders.remind(run, progress)
            filed += [made.name for made in progress.closes if made.filed_on]
        return filed

    def _advance(self, run: Run, progress: Progress, arriving: list[str] | None) -> bool:
        """Closes the next month, or else the next charge, if it is due and has all its data. True if it did."""
        with run.job(months.JOB):
            months.finish_files(run, progress)
            if months.close_next(run, progress, arriving):
                return True
        with run.job(closes.JOB):
            closes.finish_packages(run, progress)
            reminders.announce_package(run, progress)
        if closes.is_ready(run, progress) and (progress.closes or not self.leaves_first_close):
            with run.job(months.JOB):
                months.write_month_ends(run, progress, progress.group.next_cycle.through)
            with run.job(closes.JOB):
                return closes.make_close(run, progress, arriving)
        return False

    def _send_mail(self, run: Run, filed: list[str]) -> None:
        if run.terms.mail.host and (unsent := run.mail_to_send(filed)):
            try:
                self._call(mail.JOB, run.terms.mail, lambda: mail.send(run, unsent), pause_if_done=False)
            except Refused as refusal:
                run.report(mail.JOB, "needs a person", described(refusal), topic=f"failed {refusal.code}")

    def _call(self, job: str, request: object, call: Callable[[], None], pause_if_done: bool) -> None:
        """Makes a costly call, unless the same request was made recently. That request's outcome is then repeated."""
        until, last_request, refusal = self._last_calls.get(job, (0.0, None, None))
        if request != last_request or time.monotonic() >= until:
            refusal = None
            try:
                call()
            except Refused as error:
                refusal = error
            pause = SECONDS_BEFORE_RETRY[job] if refusal or pause_if_done else 0
            self._last_calls[job] = (time.monotonic() + pause, request, refusal)
        if refusal:
            raise refusal.with_traceback(None)


_kept_scheduler = cache(Scheduler)


def _pass_in_worker(folder: Path, leaves_first_close: bool, day: date, _: Report) -> list[JobResult]:
    return _kept_scheduler(folder, leaves_first_close).run_due(day)


@dataclass
class _SchedulerApart:
    """Makes a server's passes in a worker's process, so that no import, close or backup holds up a page."""

    folder: Path
    leaves_first_close: bool
    worker: Worker | None = None

    def run_due(self, day: date) -> list[JobResult]:
        """If the worker is killed, the next pass takes up its work, as after any crash."""
        try:
            if not (self.worker and self.worker.is_usable):
                self.worker = Worker()
            results = self.worker.do(partial(_pass_in_worker, self.folder, self.leaves_first_close, day))
        except Exception as error:
            why = wordings([described(error), "The scheduler will finish the work on its next run."])
            results = [JobResult(PASS, "needs a person", *why, f"failed {as_refusal(error).code}")]
            with suppress(Refused, OSError):
                record_result(open_book(self.folder), results[0], day)
        if any(result.outcome == "done" and result.name not in (yields.JOB, mail.JOB) for result in results):
            self.stop()  # That gives back the memory which the work took.
        return results

    def stop(self) -> None:
        if self.worker:
            self.worker.stop()


@contextmanager
def running(
    folder: Path,
    after_pass: Callable[[list[JobResult]], None],
    clock: Callable[[], date] = today,
    seconds: float = SECONDS_BETWEEN_PASSES,
    leaves_first_close: bool = False,
) -> Iterator[None]:
    """Makes a pass at once and then at intervals, in its own process. Leaving waits for a pass that is under way."""
    from apscheduler.schedulers.background import BackgroundScheduler  # Slow to load, and `run-due` does not need it.

    # A pass that outlasts the interval is no cause for a warning.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    scheduler, timer = _SchedulerApart(folder, leaves_first_close), BackgroundScheduler(timezone=NEW_JERSEY)
    timer.add_job(
        lambda: after_pass(scheduler.run_due(clock())),
        "interval",
        seconds=seconds,
        next_run_time=datetime.now(NEW_JERSEY),
        coalesce=True,
        max_instances=1,
        misfire_grace_time=None,
    )
    timer.start()
    try:
        yield
    finally:
        with stopping():
            timer.shutdown()
        scheduler.stop()
