"""Fetching from a stand-in for FRED on loopback."""

import threading
from contextlib import suppress
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from jobs import yields
from jobs.scheduler import Scheduler
from tests.support import REFERENCE, WORKED
from tests.support.scheduler import closed, drop, drop_june, entries, reported, run_due

GOOD = (200, (WORKED / "treasury.csv").read_bytes())
PAGE = b"<!DOCTYPE html><html><body>Down for maintenance</body></html>"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        status, content, *length = server.answers[min(len(server.asked), len(server.answers) - 1)]
        server.asked.append(self.path)
        server.agent = self.headers["User-Agent"]
        if status is None:  # It sends `content`, and then a byte at a time, if there was any.
            with suppress(OSError):
                self.wfile.write(content)
                while not server.is_over.wait(0.01):
                    self.wfile.write(b"0" if content else b"")
            return
        self.send_response(status)
        if length:
            self.send_header("Content-Length", length[0])
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@pytest.fixture
def fred(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.answers, server.asked, server.is_over = [GOOD], [], threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setenv("RECONCILE_FRED_URL", f"http://127.0.0.1:{server.server_port}/graph.csv")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(yields, "PAUSES_SECONDS", (0, 0, 0))
        yield server
        server.is_over.set()
        server.shutdown()


@pytest.fixture
def fetching(book):
    book.configure("jobs.fetch_yields = true")
    return book


def published(name):
    if not (path := REFERENCE / "public-data" / name).exists():
        pytest.skip("the public reference files are not beside the checkout")
    return 200, path.read_bytes()


def test_nothing_is_fetched_unless_it_is_turned_on(book, fred):
    run_due(book, "2025-03-05")
    assert fred.asked == []


def test_the_download_keeps_a_yield_that_a_person_corrected(fetching, fred):
    header, first = GOOD[1].decode().splitlines()[:2]
    fetching("import", fetching.file("first.csv", header, first))
    fetching("import", corrected := fetching.file("corrected.csv", header, f"{first[:10]},9.87"))
    said = run_due(fetching, "2025-03-05")
    assert "yields from FRED" in said and "The later figure is kept" in said
    assert "Nothing changed" in fetching("import", corrected).text


def test_yields_are_fetched_after_errors_and_only_while_one_is_missing(fetching, fred):
    fred.answers = [(503, b"busy"), (200, PAGE), GOOD]
    drop_june(fetching, but=["treasury"])
    for _ in range(2):
        run_due(fetching, "2025-05-12")
    assert closed(fetching) == ["2025-06"] and fred.asked == ["/graph.csv?id=DGS2&cosd=2025-01-01"] * 3
    assert fred.agent.startswith("Python-urllib/")


@pytest.mark.parametrize(
    ("answer", "says", "tries"),
    [
        ((500, PAGE), "500", 3),
        ((404, PAGE), "404", 1),
        ((200, PAGE), "a web page", 3),
        ((200, b""), "cut short", 3),
        ((200, b"observation_date,DGS2\n2025-02-03,4.2"), "cut short", 3),
        ((200, b"observation_date,DGS2\n2025-02-03,4.25\n", "900"), "cut short", 3),
        ((200, (WORKED / "postings.csv").read_bytes()), "not the daily two-year yield", 3),
    ],
)
def test_a_wrong_answer_stores_nothing(fetching, fred, answer, says, tries):
    fred.answers = [answer]
    assert says in reported(fetching, "2025-03-05", "failed yields_unavailable", status=1).detail
    assert (entries(fetching, "import"), len(fred.asked)) == ([], tries)


@pytest.mark.parametrize("start", [b"", b"HTTP/1.0 200 OK\r\nAge: ", b"HTTP/1.0 200 OK\r\n\r\n"])
def test_a_server_that_is_silent_or_trickles_is_given_up_on(fetching, fred, monkeypatch, start):
    fred.answers = [(None, start)]
    monkeypatch.setattr(yields, "TIMEOUT_SECONDS", 0.2)
    assert "timed out" in reported(fetching, "2025-03-05", "failed yields_unavailable", status=1).detail
    assert len(fred.asked) <= 1


def test_a_service_does_not_ask_every_minute(fetching, fred):
    fred.answers, scheduler = [(404, b"")], Scheduler(fetching.folder)
    for _ in range(3):
        assert "404" in scheduler.run_due(date(2025, 3, 5))[0].detail
    assert len(fred.asked) == 1


@pytest.mark.parametrize(
    ("name", "month", "percent"), [("fred-dgs2-new.csv", "2025-09", 4.26), ("fred-dgs2-old.csv", "2023-01", 5.00)]
)
def test_freds_own_files(desk, fred, name, month, percent):
    """Each month begins with a holiday. The next day's yield was 3.66, and 4.40; the preset adds 0.60."""
    fred.answers = [published("wrong-h15-monthly.csv"), published(name)]
    desk("init", "--preset", "jcpl", "--first-month", month)
    desk.configure("jobs.fetch_yields = true")
    run_due(desk, f"{month}-10")
    desk.post(f"{month},RSCP,opening_balance,1")
    assert float(desk.month("RSCP", month)["interest_percent"]) == percent


@pytest.mark.parametrize("setting", ["interest.percent = 6", 'interest.series = "prime"'])
def test_a_book_that_uses_no_yields_closes_without_them(fetching, fred, setting):
    fetching.configure(setting)
    drop_june(fetching, but=["treasury"])
    if "series" in setting:
        assert "prime rate for 2025-02" in run_due(fetching, "2025-05-12", status=1)
        drop(fetching, "prime.csv", "month,series,percent", *(f"2025-0{month},prime,5.4" for month in (2, 3, 4)))
    run_due(fetching, "2025-05-13")
    assert (closed(fetching), fred.asked) == (["2025-06"], [])
    assert fetching.month("RSCP", "2025-04")["closing"] == "1174767.61"
