"""The scheduler locks only what a person would have. June's filing date is 2025-05-16, and September's 2025-08-15."""

import json
import shutil
import subprocess
import sys
from datetime import date

import pytest

from jobs import closes
from jobs.scheduler import Scheduler
from reconcile.operations import job_log
from reconcile.operations.scheduling import CloseInEffect
from tests.accounting.test_stops import ESTIMATES, FEBRUARY
from tests.support import NOT_IN_CASES, POSTINGS_HEADER, WORKED, differences
from tests.support.declared import SCC, YEAR
from tests.support.ledgers import close_without_package
from tests.support.scheduler import JUNE_RATE, closed, drop, drop_june, entries, files, names, reported, run_due


def test_the_worked_example_is_imported_then_closed_then_left_alone(engine, book, rendered):
    drop_june(book)
    run_due(book, "2025-05-05")
    assert (len(names(book, "inbox/archive/2025-05-05/*")), names(book, "inbox/*"), closed(book)) == (5, [], [])
    run_due(book, "2025-05-16")
    package = json.loads((book.folder / "filings/2025-06/close.json").read_text())
    assert package["charges"]["RSCP"]["rate"] == JUNE_RATE and "filing.pdf" in names(book, "filings/2025-06/*")
    assert entries(book, "close")[0].by.is_scheduler
    before = entries(book), files(book)
    run_due(book, "2025-05-16")
    assert (entries(book), files(book)) == before


@pytest.mark.parametrize(
    ("setting", "eve", "day"),
    [
        ("", "2025-05-10", "2025-05-11"),
        ("schedule.lead_days = 0", "2025-05-15", "2025-05-16"),
        ("schedule.lead_days = 60", "2025-04-30", "2025-05-01"),
    ],
)
def test_a_close_waits_for_its_lead_days_and_for_its_window_to_end(book, setting, eve, day):
    book.configure(setting)
    drop_june(book)
    run_due(book, eve)
    assert closed(book) == []
    run_due(book, day)
    assert closed(book) == ["2025-06"]


def test_under_start_the_first_close_is_left_to_a_person(book):
    drop_june(book)
    Scheduler(book.folder, leaves_first_close=True).run_due(date(2025, 5, 16))
    assert (names(book, "inbox/*"), closed(book)) == ([], [])
    run_due(book, "2025-05-16")
    assert len(closed(book)) == 1


def test_one_pass_catches_up_in_order(book):
    run_due(book, "2025-02-03")
    drop(book, "postings-next.csv")
    drop_june(book)
    assert reported(book, "2025-08-15", "file 2025-06", status=1).outcome == "needs a person"
    for step in json.loads((WORKED / "steps.json").read_text()):
        if step["run"][0] == "close" and "json" in step:
            package = json.loads((book.folder / "filings" / step["json"]["effective"] / "close.json").read_text())
            assert list(differences(step["json"], package, NOT_IN_CASES)) == []
    assert [entry.type for entry in entries(book)[3:]] == ["close", "package"] * 2


def test_a_declared_charge_is_closed_chased_and_filed_on_its_own(mailing, post):
    mailing.configure(*SCC, "schedule.notice_days = 10")
    drop_june(mailing)
    costs = ("2025-03,SCC,load_management_cost,1000000", "2025-04,SCC,load_management_cost,0")
    drop(mailing, "p.csv", "month,service,kind,amount", "2025-03,SCC,opening_balance,0", *costs)
    drop(mailing, "f.csv", "month,service,forecast_kwh", *(f"{month},SCC,1000000" for month in YEAR))
    drop(mailing, "c.csv", "month,service,rate", *(f"{month},SCC,0" for month in YEAR[:3]))
    run_due(mailing, "2025-05-16")
    assert closed(mailing) == ["2025-06"] and len(names(mailing, "journals/*-SCC-2025-0[34]*.csv")) == 4
    mailing("filed", "--effective", "2025-06", "--on", "2025-05-16")
    post.collect()
    assert "filed --effective 2025-06 --deferral SCC" in run_due(mailing, "2025-05-17")
    assert post.collect() == ["The package effective 2025-06-SCC is ready"]
    package = json.loads((mailing.folder / "filings/2025-06-SCC/close.json").read_text())
    assert package["charges"]["SCC"]["rate"] == "0.083959"  # 1,007,512.50 over 12,000,000 kWh.
    mailing("filed", "--effective", "2025-06", "--deferral", "SCC", "--on", "2025-05-19")
    assert run_due(mailing, "2025-05-30") == "Nothing is due."
    assert "Thu 2025-05-22 filed 2025-05-19" in mailing("calendar", "--year", "2025").text


def test_missing_data_is_named_and_tried_again(book):
    drop_june(book, but=["forecast"])
    assert reported(book, "2025-05-10", "missing 2025-06 early").outcome == "waiting"
    detail = reported(book, "2025-05-11", "missing 2025-06 before", status=1).detail
    assert all(named in detail for named in ("RSCP", "forecast", "2025-02"))
    drop(book, "forecast.csv")
    run_due(book, "2025-05-12")
    assert closed(book) == ["2025-06"]


def test_a_reopened_close_is_left_to_a_person_who_is_told_if_it_was_filed(june):
    book = june
    run_due(book, "2025-05-12")
    assert "filing.revision" not in book("reopen", "--effective", "2025-06", "--reason", "Check").text
    assert reported(book, "2025-05-13", "reopened 2025-06", status=1)
    assert closed(book) == ["2025-06"]
    book.close("2025-06")
    book("filed", "--effective", "2025-06", "--on", "2025-05-14")
    said = book("reopen", "--effective", "2025-06", "--reason", "Check").text
    assert "filed on 2025-05-14" in said
    reminders = [reported(book, "2025-05-17", "reopened 2025-06", status=1)]
    book.close("2025-06")
    reminders.append(reported(book, "2025-05-17", "file 2025-06", status=1))
    for reminder in reminders:
        assert reminder.outcome == "needs a person"
        assert "2025-05-14" in reminder.detail and "overdue" not in reminder.detail
    assert "after its filing date" not in book("filed", "--effective", "2025-06", "--on", "2025-05-20").text


def test_a_missing_package_is_written_again_until_it_is_filed(worked):
    worked.close("2025-06")
    shutil.rmtree(worked.folder / "filings/2025-06")
    run_due(worked, "2025-05-12")
    assert "filing.pdf" in names(worked, "filings/2025-06/*")
    worked("filed", "--effective", "2025-06", "--on", "2025-05-12")
    shutil.rmtree(worked.folder / "filings/2025-06")
    assert run_due(worked, "2025-05-20") == "Nothing is due."


def test_a_running_scheduler_writes_again_a_file_that_is_deleted_from_an_unfiled_package(worked):
    def work_done():
        return [result.detail for result in scheduler.run_due(date(2025, 5, 12)) if result.outcome == "done"]

    worked.close("2025-06")
    scheduler, folder = Scheduler(worked.folder), worked.folder / "filings/2025-06"
    whole = names(worked, "filings/2025-06/*")
    assert work_done() == []
    (folder / "filing.pdf").unlink()
    (folder / "close.json").write_text("annotated")
    [detail] = work_done()
    assert "filing.pdf" in detail and work_done() == []
    assert names(worked, "filings/2025-06/*") == whole and (folder / "close.json").read_text() == "annotated"


def test_a_close_that_is_reopened_in_mid_pass_is_not_made_again_for_its_missing_package(worked, monkeypatch):
    def reopened_meanwhile(*_):
        worked("reopen", "--effective", "2025-06", "--reason", "Check")
        return "package"

    close_without_package(worked)
    with monkeypatch.context() as patch:
        patch.setattr(CloseInEffect, "missing_files", reopened_meanwhile)
        Scheduler(worked.folder).run_due(date(2025, 5, 12))
    assert (len(entries(worked, "close")), len(entries(worked, "reopen"))) == (1, 1)


def test_nor_is_one_that_a_person_makes_and_reopens_in_mid_pass(worked, monkeypatch):
    def made_and_reopened(*_):
        close_without_package(worked)
        worked("reopen", "--effective", "2025-06", "--reason", "Check")
        return []

    monkeypatch.setattr(closes, "holds_on", made_and_reopened)
    assert reported(worked, "2025-05-12", "reopened 2025-06", status=1)
    assert closed(worked) == ["2025-06"]


@pytest.mark.parametrize("by_hand", [False, True])
def test_an_earlier_close_is_chased_until_it_is_filed_unless_a_person_made_it(worked, by_hand):
    worked.close("2025-06") if by_hand else run_due(worked, "2025-05-12")
    worked("import", WORKED / "postings-next.csv")
    assert reported(worked, "2025-08-11", "file 2025-09", status=not by_hand).outcome == "waiting"
    assert bool(reported(worked, "2025-08-11", "file 2025-06", status=not by_hand)) != by_hand
    worked("filed", "--effective", "2025-06", "--on", "2025-08-11")
    run_due(worked, "2025-08-12")


def test_the_history_counts_idle_passes_and_forgets_its_oldest_lines(book, monkeypatch):
    assert "has not run" in book("jobs").text
    monkeypatch.setattr(job_log, "LINES_KEPT", 3)
    for day in (1, 2, 3, 4, 4, 4):
        run_due(book, f"2025-02-0{day}")
    history = [(line["day"], line["times"]) for line in book("jobs", "--all", "--json").json["history"]]
    assert history == [("2025-02-02", 1), ("2025-02-03", 1), ("2025-02-04", 3)]
    assert "2025-02-04 pass ok 3" in book("jobs").text


def test_an_idle_pass_status_and_close_load_nothing_heavy(worked):
    worked.configure("backups.scheduled = false")  # A backup of PostgreSQL needs Alembic to make its tables.
    code = (
        "import sys; from reconcile.cli.main import main\n"
        "for command in (['status'], ['close', '--effective', '2025-06'], ['run-due', '--today', '2025-05-12']):\n"
        "    assert main([*command, '--book', sys.argv[1]]) == 0\n"
        "sys.exit(' '.join({'pandas', 'alembic', 'apscheduler'} & sys.modules.keys()) or 0)"
    )
    ran = subprocess.run([sys.executable, "-c", code, worked.folder], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr


@pytest.mark.parametrize(
    ("setting", "says"),
    [
        ('mail.password = "x"', "RECONCILE_SMTP_PASSWORD"),
        ('mail.host = "smtp.example.com"', "go together"),
        ('mail.host = "smtp.example.com:587"', "without a port"),
        ('mail.to = ["a@example.com\\nBcc: b@example.com"]', "plain addresses"),
        ("schedule.lead_days = -1", "from 0 to 180"),
    ],
)
def test_an_impossible_setting_is_refused_by_name(book, setting, says):
    book.configure(setting)
    assert says in run_due(book, "2025-03-01", status=1)


def test_the_schedulers_settings_are_not_among_the_accounting_ones(mailing):
    listed = mailing("settings").text
    assert "schedule.notice_days" in listed and not any(word in listed for word in ("lead_days", "mail.", "jobs."))


def test_a_stop_is_told_early_then_gets_a_draft_and_the_close_follows_its_correction(engine, mailing, post):
    drop_june(mailing)
    drop(mailing, "accrual.csv", ESTIMATES, FEBRUARY)
    assert reported(mailing, "2025-05-05", "stops 2025-06 early") and not names(mailing, "drafts/2025-06*/*")
    for day in ("2025-05-12", "2025-05-13"):
        assert reported(mailing, day, "held 2025-06 estimate 1", status=1)
    early, held = post.collect()
    assert "has stops" in early and "probably wrong" in held
    assert closed(mailing) == [] and not names(mailing, "filings/*/*")
    (draft,) = mailing.folder.glob("drafts/2025-06*")
    assert json.loads((draft / "close.json").read_text())["status"] == "draft"
    drop(mailing, "none.csv", POSTINGS_HEADER, "2025-02,RSCP,supplier_payment,0,,Birch Power LLC,None due,")
    run_due(mailing, "2025-05-14")
    assert closed(mailing) == ["2025-06"]


def test_every_review_finding_is_printed_and_mailed(mailing, post):
    drop_june(mailing)
    drop(mailing, "wires.csv", POSTINGS_HEADER, "2025-03,RSCP,transmission_cost,100,,,,")
    assert "transmission_revenue" in run_due(mailing, "2025-05-12")
    (ready,) = (message for message in post.messages if "package" in message["Subject"])
    assert "transmission_revenue" in ready.get_content()


def test_closes_that_were_due_before_the_first_pass_get_one_notice(engine, mailing, post):
    drop_june(mailing)
    drop(mailing, "postings-next.csv")
    for day in ("2025-09-01", "2025-09-02", "2025-09-20"):
        assert "2025-06 to 2025-09" in reported(mailing, day, "backlog", status=1).detail
    assert post.collect(journals=True) == ["The closes effective 2025-06 to 2025-09 are left to a person"]
    assert closed(mailing) == [] and not names(mailing, "filings/*/*")
    mailing.close("2025-06", "--rate", "RSCP=0", "--reason", "As filed")
    detail = reported(mailing, "2025-09-21", "backlog", status=1).detail
    assert "2025-09" in detail and "2025-06" not in detail
    assert post.collect(journals=True) == [] and closed(mailing) == ["2025-06"]


def test_it_takes_over_with_the_first_close_that_was_still_to_come(book):
    drop_june(book)
    drop(book, "postings-next.csv")
    assert reported(book, "2025-08-11", "backlog None 2025-09", status=1)
    assert book.close("2025-06")["charges"]["RSCP"]["rate"] == JUNE_RATE
    run_due(book, "2025-08-12")
    assert closed(book) == ["2025-06", "2025-09"]
