import re
from datetime import date

import pytest
from icalendar import Calendar

from reconcile.operations import job_log
from reconcile.operations.book.backup_record import read_record
from tests.support.scheduler import closed, drop, run_due
from tests.support.shortcuts import cheaply  # noqa: F401
from tests.web.office import System, link, part, words


def test_a_rejected_file_holds_the_close_until_a_preparer_sets_it_aside(office):
    desk = office.desk
    desk.configure("jobs.settle_seconds = 0")
    content = drop(desk, "<b>late.csv", "month,service,kind,amount", "2025-04,RSCP,admin_cost,<i>ten").read_bytes()
    run_due(desk, "2025-05-12", status=1)
    page = office.preparer.get("/jobs")
    assert "<b>late.csv was rejected on 2025-05-12" in words(page) and "<i>ten" in words(page) and not closed(desk)
    assert "<b>" not in page.text and "<i>" not in page.text and "--replace" not in page.text
    address = re.search(r'action="(/jobs/rejected/\w+)"', office.preparer.get("/jobs").text)[1]
    assert office.preparer.post(f"{address}/file").content == content
    office.viewer.post(address, 403)

    assert "preparer set aside <b>late.csv" in words(office.preparer.post(address))
    assert (desk.folder / "inbox/archive/set-aside/2025-05-12-1/<b>late.csv").read_bytes() == content
    office.preparer.post(address, 404)
    run_due(desk, "2025-05-12")
    assert closed(desk) == ["2025-06"]


BIRCH = "month,service,kind,amount,counterparty", "2025-04,RSCP,admin_cost,10,Birch"


def states(office):
    """The next close's badge on the overview and among the closes, and whether its own page names birch.csv."""
    overview, closes, own = (office.preparer.get(path) for path in ("/", "/closes", "/closes/2025-06"))
    return ">Ready<" in overview.text, ">Ready<" in closes.text, "birch.csv" in words(own)


def reject(desk):
    """Early, so that the pass adds nothing to the audit trail, whose growth would clear the pages' caches."""
    drop(desk, "birch.csv", *BIRCH, "2025-04,RSCP,admin_cost,ten,Birch")
    run_due(desk, "2025-02-03", status=1)


@pytest.fixture
def unattended(office):
    office.desk.configure("jobs.settle_seconds = 0")
    run_due(office.desk, "2025-02-03")
    assert states(office) == (True, True, False)
    return office


def test_no_page_says_ready_while_a_rejected_file_holds_the_close(unattended):
    reject(unattended.desk)
    assert states(unattended) == (False, False, True) and "birch.csv" in words(unattended.viewer.get("/"))
    assert System(unattended, "viewer").get("/status")["inbox"] == ["birch.csv"]
    unattended.preparer.post(re.search(r'action="(/jobs/rejected/\w+)"', unattended.preparer.get("/jobs").text)[1])
    assert states(unattended) == (True, True, False)


def test_nor_while_a_file_waits_in_the_inbox(unattended):
    drop(unattended.desk, "birch.csv", *BIRCH)
    assert states(unattended) == (False, False, True) and "birch.csv" in part(unattended.viewer.get("/jobs"), "waiting")


@pytest.mark.parametrize("by_hand", [False, True])
def test_a_corrected_file_is_not_listed_as_rejected_and_clearing_it_says_so(unattended, by_hand):
    reject(desk := unattended.desk)
    assert desk("jobs", "--json").json["rejected"] == ["birch.csv"] and unattended.preparer.get("/jobs")
    desk("import", desk.file("birch.csv", *BIRCH)) if by_hand else drop(desk, "birch.csv", *BIRCH)
    run_due(desk, "2025-02-03")
    page = unattended.preparer.get("/jobs")
    assert desk("jobs", "--json").json["rejected"] == [] and states(unattended)[0]
    assert part(page, "rejected") == "" and "birch.csv" in part(page, "corrected")
    cleared = unattended.preparer.post(re.search(r'action="(/jobs/rejected/\w+)"', page.text)[1])
    assert part(cleared, "corrected") == "" and "not imported" not in words(cleared)
    assert job_log.job_history(unattended.book, 1)[0].topic == "cleared corrected"


def test_a_rejected_file_that_is_uploaded_unchanged_under_another_name_counts_as_imported(unattended):
    desk, control = unattended.desk, ("month,deferral,control_balance", "2025-02,RSCP,924301")
    item = "month,deferral,reconciling_amount,explanation", "2025-02,RSCP,1,Fee"
    drop(desk, "birch.csv", *item)
    run_due(desk, "2025-02-03", status=1)
    desk("import", desk.file("gl.csv", *control), desk.file("birch (1).csv", *item))
    assert states(unattended) == (True, True, False)


def test_the_page_words_stored_advice_for_the_browser_and_the_terminal_for_itself(office):
    office.desk.configure('mail.host = "127.0.0.1"', 'mail.sender = "a@example.com"', 'mail.to = ["b@example.com"]')
    office.desk.configure('mail.user = "with no password, so that nothing is sent"')
    run_due(office.desk, "2025-05-12", status=1)
    page = words(office.preparer.get("/jobs"))
    assert "The package effective 2025-06 is ready" in page and "on the Journal page" in page
    assert "reconcile filed" not in page and "reconcile journal" not in page
    assert "reconcile filed --effective 2025-06" in office.desk("jobs").text


def test_the_history_is_paged_and_filtered_beside_the_outbox(empty_office, engine):
    viewer, at = empty_office.viewer, "2025-05-12T12:00:00+00:00"
    assert "does not run the scheduler" in words(page := viewer.get("/jobs")) and "nothing on record" in words(page)
    empty_office.site.runs_scheduler = True
    with empty_office.book.database.writing() as connection:
        for number in range(60):
            line = job_log.JobResult("inbox", "done" if number else "waiting", f"Line {number}.")
            job_log.record_in(connection, line, date(2025, 5, 12), at)
        job_log.queue_mail(connection, job_log.Mail("key", "Package <ready>", ["File it."]), at)
    page = viewer.get("/jobs")
    assert all(part in words(page) for part in ("This server runs", "Package <ready>", "Line 59.", "1 to 50 of 60"))
    assert "Line 9." not in words(page) and "Line 9." in words(viewer.get(link(page, "Next")))
    waiting = words(viewer.get("/jobs", outcome="waiting"))
    assert "Line 0." in waiting and "Line 1." not in waiting


def test_the_calendar_and_its_file(office):
    page = office.viewer.get("/jobs/calendar")
    assert "Fri, May 16, 2025" in words(page)
    events = Calendar.from_ical(office.viewer.get(link(page, "Add to a calendar (.ics)")).content).walk("VEVENT")
    assert [one.decoded("dtstart") for one in events if "File the charge effective 2025-06" in one["summary"]] == [
        date(2025, 5, 16)
    ]
    assert "no close in 2001" in words(office.viewer.get("/jobs/calendar", year=2001))


def test_the_last_good_backup_and_a_failure_show_without_mail(empty_office, backing_up):
    desk, viewer = empty_office.desk, empty_office.viewer
    assert "Last good backup" not in words(viewer.get("/"))
    run_due(desk, "2025-02-01")
    last = read_record(desk.folder).last_good
    assert "Last good backup" in words(viewer.get("/")) and last.name in words(viewer.get("/jobs"))
    desk.configure(f"backups.folder = '{desk.root / 'Unmounted'}'")
    assert '/jobs#backups">See' not in viewer.get("/").text
    run_due(desk, "2025-02-01", status=1)
    assert all("backup folder is not there" in words(viewer.get(path)) for path in ("/", "/jobs"))
    status = desk("status", "--json").json
    assert status["last_backup"] == last.at and "Unmounted" in status["backup_failure"]
