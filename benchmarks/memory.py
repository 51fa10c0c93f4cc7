"""Drives a real server through mixed writes and reads on an old book, and prints its memory. Needs Linux."""

import re
import shutil
import subprocess
import sys
from argparse import ArgumentParser
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import linear_regression
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import httpx2

from benchmarks.aged import EFFECTIVE, OPEN, POSTINGS, REASON, make_book
from benchmarks.books import WITHOUT_A_BOOK

TARGET_MB = 400
PASSWORD = "a made-up password"
ROUNDS_TO_A_CLOSE = 6
LINES = 5
PAGES = ("/", "/roll-forward", "/ledger", "/closes", f"/closes/{EFFECTIVE}", "/months", "/audit", "/look-ahead")


class Sample(NamedTuple):
    writes: int
    now_mb: float
    peak_mb: float
    worker_peak_mb: float


def _megabytes(process: int | str, field: str) -> float:
    found = re.search(rf"{field}:\s*(\d+) kB", Path(f"/proc/{process}/status").read_text())
    return int(found[1]) * 1024 / 10**6 if found else 0


def _sample(server: int, writes: int) -> Sample:
    workers = [0.0]
    for children in Path(f"/proc/{server}/task").glob("*/children"):
        with suppress(OSError):  # A thread or a worker can end at any moment.
            workers += [_megabytes(child, "VmHWM") for child in children.read_text().split()]
    return Sample(writes, _megabytes(server, "VmRSS"), _megabytes(server, "VmHWM"), max(workers))


class _Analyst:
    """Reads pages with a login, and writes through the API with a token."""

    def __init__(self, client: httpx2.Client) -> None:
        self._client, self.writes = client, 0
        self.log_in()
        page = self._send_form("/account", "/account/tokens", label="Benchmark", role="admin")
        self._token = re.findall(r'<code id="token">([^<]*)', page)[0]

    def _ask(self, method: str, path: str, **request: Any) -> str:
        if (answer := self._client.request(method, path, **request)).is_error:
            raise SystemExit(f"{path} answered {answer.status_code}:\n{answer.text[-2000:]}")
        return answer.text

    def read(self, path: str) -> str:
        return self._ask("GET", path)

    def _send_form(self, page: str, action: str, **fields: str) -> str:
        csrf = re.findall(r'name="csrf" value="([^"]*)"', self.read(page))[0]
        return self._ask("POST", action, data={**fields, "csrf": csrf})

    def log_in(self) -> None:
        self._client.cookies.clear()
        self._send_form("/login", "/login", name="analyst", password=PASSWORD)

    def _write(self, path: str, **request: Any) -> None:
        self._ask("POST", f"/api/v1{path}", headers={"Authorization": f"Bearer {self._token}"}, **request)
        self.writes += 1

    def work(self, round: int, readers: ThreadPoolExecutor) -> None:
        month, amount = OPEN[-1], f"{100 + round}.25"
        entry = {"month": month, "service": "RSCP", "kind": "admin_cost", "amount": amount, "reason": REASON}
        self._write("/manual-entries", json=entry)
        self.read("/")
        file = f"{POSTINGS}\n{month},CIEP,admin_cost,{amount},,,ROUND-{round}\n"
        self._write("/imports", files={"files": (f"round-{round}.csv", file)}, data={"mode": "add"})
        self._write("/previews", json={"effective": EFFECTIVE})
        list(readers.map(self.read, (PAGES[(3 * round + place) % len(PAGES)] for place in range(3))))
        if round % ROUNDS_TO_A_CLOSE == 0:
            self.read(f"/closes/{EFFECTIVE}/preview")
            self._write("/closes", json={"effective": EFFECTIVE, "accept": REASON, "confirm": True})
            self.read(f"/closes/{EFFECTIVE}")
            self._write(f"/closes/{EFFECTIVE}/reopen", json={"reason": REASON})
            self.log_in()  # Checking a password takes 64 MB for a moment.


@contextmanager
def _served(book: Path) -> Iterator[tuple[int, httpx2.Client]]:
    def command(*arguments: object) -> list[str]:
        return [sys.executable, "-m", "reconcile", *map(str, arguments), "--book", str(book)]

    subprocess.run(
        command("user", "add", "analyst"),
        input=PASSWORD,
        text=True,
        check=True,
        capture_output=True,
        env=WITHOUT_A_BOOK,
    )
    serving = command("serve", "--port", 0, "--no-scheduler", "--today", OPEN[-1].plus(1).first_day)
    with subprocess.Popen(
        serving, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=WITHOUT_A_BOOK
    ) as server:
        try:
            address = next(at[0] for line in server.stdout or () if (at := re.search(r"http://[0-9.:]+", line)))
            with httpx2.Client(base_url=address, follow_redirects=True, timeout=600, trust_env=False) as client:
                yield server.pid, client
        finally:
            server.terminate()


def _samples(book: Path, rounds: int) -> Iterator[Sample]:
    with _served(book) as (server, client), ThreadPoolExecutor(3) as readers:
        analyst = _Analyst(client)
        for round in range(1, rounds + 1):
            analyst.work(round, readers)
            yield (sample := _sample(server, analyst.writes))
            print(sample, file=sys.stderr)


def _print(samples: list[Sample]) -> None:
    print("| Writes served | The server now | Its peak | The largest worker's peak |\n|---|---|---|---|")
    for line in range(1, LINES + 1):
        writes, now, peak, _ = (so_far := samples[: len(samples) * line // LINES])[-1]
        print(f"| {writes} | {now:.0f} MB | {peak:.0f} MB | {max(own.worker_peak_mb for own in so_far):.0f} MB |")
    later = samples[len(samples) // 2 :]
    slope = linear_regression([own.writes for own in later], [own.now_mb for own in later]).slope
    peak = max(max(own.peak_mb, own.worker_peak_mb) for own in samples)
    print(f"\nOver the second half, the server's memory changed by {100 * slope:+.0f} MB for each 100 writes.")
    print(f"The target is a peak under {TARGET_MB} MB: {peak:.0f}, {'met' if peak < TARGET_MB else '**missed**'}.")


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks.memory", description=__doc__)
    parser.add_argument("--closes", type=int, default=120, help="in the book")
    parser.add_argument("--rounds", type=int, default=60, help="of an entry, an import, a preview and four pages")
    parser.add_argument("--books", type=Path, metavar="DIR", help="keep the book here, for other runs and benchmarks")
    args = parser.parse_args()
    if args.rounds < LINES:
        parser.error(f"give at least {LINES} rounds")
    with TemporaryDirectory() as folder:
        if not (kept := (args.books or Path(folder)) / f"closes-{args.closes}").exists():
            make_book(kept, args.closes)
        _print(list(_samples(shutil.copytree(kept, Path(folder) / "served"), args.rounds)))


if __name__ == "__main__":
    main()
