"""Times the web app's pages under many readers at once, and prints the table of docs/benchmark.md."""

import re
import shutil
import subprocess
import threading
import time
from argparse import ArgumentParser, Namespace
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from http.client import HTTPConnection
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from urllib.parse import urlencode

from benchmarks import inputs, web_book
from benchmarks.books import WITHOUT_A_BOOK, NewBook, postgresql_database
from benchmarks.web_book import CLOSES, PASSWORD, SUPPLIERS

MOST_WITHIN_MS, ALL_WITHIN_MS = 300, 2_000
SECONDS_AFTER_AN_IMPORT = 5
_LONGEST_IMPORT_SECONDS = 600
_BOUNDARY = "benchmark-boundary"

Timed = list[tuple[str, float]]
"""Each page's name and milliseconds."""


def _pages(random: Random, rows: int) -> dict[str, str]:
    """One round of a reader's pages. Those that take a month, a page, a posting or a text take one at random."""
    month, service = random.choice(inputs.MONTHS), random.choice(inputs.SERVICES)
    stated, supplier = random.choice(inputs.MONTHS[1:]), urlencode({"name": random.choice(SUPPLIERS)})
    many = random.choice((f"counterparty=supplier+{random.randint(1, 40)}", f"memo=batch+{random.randint(1, 50)}"))
    return {
        "overview": "/",
        "roll-forward": "/roll-forward",
        "month": f"/roll-forward/{service}/{month}",
        "ledger": f"/ledger?page={random.randrange(1, rows // 50)}",
        "a figure's postings": f"/ledger?deferral={service}&from={month}&until={month}&section=cost",
        "posting and source row": f"/ledger/{random.randrange(1, rows)}",
        "search with many matches": f"/ledger?{many}",
        "search with few matches": f"/ledger?reference=DOC-{random.randrange(rows):07}",
        "search with no match": f"/ledger?memo=absent+{random.randrange(rows)}",
        "closes": "/closes",
        "a close": f"/closes/{random.choice(CLOSES)}",
        "next close": "/closes/2026-06",
        "look ahead": "/look-ahead",
        "a month's statements": f"/statements/{stated}",
        "a supplier's statement": f"/statements/{stated}/supplier?{supplier}",
        "programs": "/programs",
        "DCFC bills": f"/programs/dcfc-bills?from={month}&until={month}",
        "DCFC balances": "/programs/dcfc-balances",
        "time-of-use refunds": "/programs/tou-refunds",
        "audit trail": "/audit",
        "jobs": "/jobs",
    }


def _field(page: str, name: str) -> str:
    if not (found := re.search(f'name="{name}" value="([^"]*)"', page)):
        raise SystemExit(f"The page has no {name}:\n{page[-3000:]}")
    return found[1]


class _Person:
    def __init__(self, port: int, name: str) -> None:
        self._connection, self._cookie, self.location = HTTPConnection("127.0.0.1", port, timeout=600), "", ""
        self.post("/login", csrf=_field(self.fetch("/login"), "csrf"), name=name, password=PASSWORD)
        self.rest()

    def rest(self) -> None:
        """The server closes a connection that is idle. The next request opens another."""
        self._connection.close()

    def fetch(self, path: str, body: bytes | None = None, status: int = 200, **headers: str) -> str:
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        self._connection.request("POST" if body else "GET", path, body, {"Cookie": self._cookie, **named})
        response = self._connection.getresponse()
        page, self._cookie = response.read().decode(), response.getheader("Set-Cookie", self._cookie).split(";")[0]
        if response.status != status:
            raise SystemExit(f"{path} answered {response.status}:\n{page[-2000:]}")
        self.location = response.getheader("Location", "")
        return page

    def post(self, path: str, **fields: str) -> None:
        self.fetch(path, urlencode(fields).encode(), 303, content_type="application/x-www-form-urlencoded")

    def send(self, path: str, file: Path, fields: Mapping[str, str], status: int, **headers: str) -> str:
        start = f"--{_BOUNDARY}\r\nContent-Disposition: form-data; name="
        head = "".join(f'{start}"{name}"\r\n\r\n{value}\r\n' for name, value in fields.items())
        head += f'{start}"files"; filename="{file.name}"\r\n\r\n'
        body = head.encode() + file.read_bytes() + f"\r\n--{_BOUNDARY}--\r\n".encode()
        return self.fetch(path, body, status, content_type=f"multipart/form-data; boundary={_BOUNDARY}", **headers)

    def browse(self, seed: str, rows: int, done: threading.Event, anew: bool) -> Timed:
        """With no pause between pages. `anew` gives each an address that the reader has not seen."""
        random = Random(seed)
        timed: Timed = []
        while not done.is_set():
            pages = list(_pages(random, rows).items())
            for name, path in random.sample(pages, len(pages)):
                if not done.is_set():
                    began = time.perf_counter()
                    self.fetch(f"{path}{'&' if '?' in path else '?'}n={len(timed)}" if anew else path)
                    timed.append((name, (time.perf_counter() - began) * 1000))
        self.rest()
        return timed


def _await_inbox(book: NewBook) -> None:
    for _ in range(_LONGEST_IMPORT_SECONDS * 5):
        if rejected := list(book.folder.glob("inbox/rejected/*.txt")):
            raise SystemExit(rejected[0].read_text(encoding="utf-8")[:2000])
        if any(book.folder.glob("inbox/archive/**/*.csv")):
            return
        time.sleep(0.2)
    raise SystemExit("The inbox's file was not imported.")


def _upload(person: _Person, file: Path) -> None:
    def when_ready(upload: str) -> str:
        while "?wait=1" in (page := person.fetch(upload)):
            person.fetch(f"{upload}?wait=1", status=303)
        return page

    csrf = _field(person.fetch("/upload"), "csrf")
    person.send("/upload", file, {"csrf": csrf}, 303)
    upload = person.location
    person.post(f"{upload}/confirm", csrf=csrf, outcome=_field(when_ready(upload), "outcome"))
    if "<title>Imported" not in (page := when_ready(upload)):
        raise SystemExit(f"The upload was not imported:\n{page[-3000:]}")
    person.rest()


def _send_to_api(person: _Person, file: Path, token: str) -> None:
    answer = person.send("/api/v1/imports", file, {}, 200, authorization=f"Bearer {token}", idempotency_key=file.name)
    if not re.search(r'"entry":[0-9]', answer):
        raise SystemExit(f"The API imported nothing:\n{answer[:2000]}")


@contextmanager
def _serving(book: NewBook) -> Iterator[int]:
    command = book.command("serve", "--port", 0, "--today", "2026-04-01")
    with (
        (log := book.work / "server.log").open("w") as output,
        subprocess.Popen(command, stdout=output, stderr=output, env=book.environment) as server,
    ):
        try:
            while not (address := re.search(r"0\.1:([0-9]+)", log.read_text(encoding="utf-8"))):
                if server.poll() is not None:
                    raise SystemExit(log.read_text(encoding="utf-8"))
                time.sleep(0.1)
            yield int(address[1])
        finally:
            server.terminate()


def _while(readers: Sequence[_Person], rows: int, label: str, work: Callable[[], None], anew: bool) -> Timed:
    done = threading.Event()
    with ThreadPoolExecutor(len(readers)) as pool:
        runs = [pool.submit(one.browse, f"{label} {n}", rows, done, anew) for n, one in enumerate(readers)]
        try:
            work()
            time.sleep(0 if anew else SECONDS_AFTER_AN_IMPORT)
        finally:
            done.set()
        return [page for run in runs for page in run.result()]


def _line(label: str, timed: Timed) -> str:
    times, (slowest, longest) = sorted(ms for _, ms in timed), max(timed, key=lambda page: page[1])
    median, most = times[len(times) // 2], times[len(times) * 95 // 100]
    outcome = "met" if most <= MOST_WITHIN_MS and longest <= ALL_WITHIN_MS else "missed"
    return f"| {label} | {len(times):,} | {median:.0f} ms | {most:,.0f} ms | {longest:,.0f} ms, {slowest} | {outcome} |"


def measure(engine: str, book: NewBook, token: str, args: Namespace) -> None:
    """Half of the readers are viewers, for whom customers are masked."""
    shutil.copyfile(book.work / "inbox.csv", book.folder / "inbox/inbox.csv")
    by_page = defaultdict(list)
    with _serving(book) as port:
        readers = [_Person(port, ("preparer", "viewer")[n % 2]) for n in range(args.readers)]
        writer = _Person(port, "preparer")
        for label, work, anew in (
            ("just started, and importing from the inbox", partial(_await_inbox, book), False),
            ("importing an upload", partial(_upload, writer, book.work / "upload.csv"), False),
            ("importing from the API", partial(_send_to_api, writer, book.work / "api.csv", token), False),
            ("no address asked for twice", partial(time.sleep, args.seconds), True),
        ):
            timed = _while(readers, args.rows, label, work, anew)
            print(_line(f"{engine}, {label}", timed), flush=True)
            for page in timed if args.by_page else ():
                by_page[page[0]].append(page)
    for name, own in sorted(by_page.items()):
        print(_line(f"{engine}, {name}", own))


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks.web", description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000, help="in the ledger, and in the three imports together")
    parser.add_argument("--readers", type=int, default=20)
    parser.add_argument("--seconds", type=int, default=8, help="of the run with no import")
    parser.add_argument("--postgresql", metavar="URL", help="a server on which to make, and drop, a database")
    parser.add_argument("--by-page", action="store_true", help="add a line for each page")
    args = parser.parse_args()
    with TemporaryDirectory() as folder:
        web_book.write_inputs(work := Path(folder), args.rows)
        print(f"| {args.readers} readers, {args.rows:,} rows | Pages | Median | 95% within | Slowest | Target |")
        print("|---|---|---|---|---|---|")
        measure("SQLite", *web_book.build(work, args.rows, WITHOUT_A_BOOK), args)
        if args.postgresql:
            with postgresql_database(args.postgresql) as environment:
                measure("PostgreSQL", *web_book.build(work, args.rows, environment), args)
    print(f"\nThe target is 95% of pages within {MOST_WITHIN_MS} ms, and none over {ALL_WITHIN_MS:,} ms.")


if __name__ == "__main__":
    main()
