"""Times real runs of the command line against `ledger` and the floor, and prints the tables of docs/benchmark.md."""

import os
import platform
import shutil
import sys
from argparse import ArgumentParser
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from importlib.resources import files
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import inputs, reads
from benchmarks.books import NewBook, postgresql_database, timed_match
from benchmarks.report import Timings, report
from benchmarks.timing import Timing, timed

_CLOSE = ("close", "--effective", inputs.EFFECTIVE, *inputs.ACCEPTED)
_INQUIRIES = {"balances": ("balances",), "status": ("status",), "preview": (*_CLOSE, "--preview")}


def _write_inputs(work: Path, rows: int, brief: bool) -> list[str]:
    """Returns the reports' names. Other processes do it, as a child's peak memory starts from its parent's."""
    inputs_by_name: dict[str, tuple[Callable[[Path, int], None], int]] = {
        "hundred.csv": (inputs.write_plain, 100),
        "again.csv": (inputs.write_another_export, rows),
        "bills.csv": (inputs.write_dcfc_bills, rows // 10),
    }
    if not brief:
        inputs_by_name["export.csv"] = (inputs.write_general_ledger, rows)
        inputs_by_name["errors.csv"] = (inputs.write_errors, rows)
    for size, count in (("small", rows // 10), ("large", rows)):
        inputs_by_name[f"{size}.csv"] = (inputs.write_plain, count)
        if not brief:
            inputs_by_name |= {
                f"{size}.ledger": (inputs.write_journal, count),
                f"{size}.xlsx": (inputs.write_workbook, count),
            }
    with ProcessPoolExecutor() as pool:
        slowest_first = reversed(inputs_by_name.items())
        tasks = [pool.submit(write, work / name, count) for name, (write, count) in slowest_first]
        for task in [*tasks, *(pool.submit(reads.make_demo, work, sample) for sample in reads.SAMPLES)]:
            task.result()
        inputs.write_what_a_close_needs(work)
        return pool.submit(reads.report_names).result()


def _main_runs(work: Path, rows: int) -> Iterator[tuple[str, Timing]]:
    yield "help", timed(sys.executable, "-m", "reconcile", "--help")
    yield "match", timed_match(work)
    with TemporaryDirectory() as folder:
        last = str(files("sample_ledgers") / "transmission" / "pseg.toml")
        (new := Path(folder) / "new.toml").write_bytes(Path(last).read_bytes().replace(b"96.40", b"120.15"))
        filing = ("rates", "transmission", str(new), "--against", last, "--package", f"{folder}/package")
        yield "transmission", timed(sys.executable, "-m", "reconcile", *filing)
    for size, count in (("hundred", 100), ("small", rows // 10), ("large", rows)):
        if size != "hundred":
            (work / "floor.sqlite").unlink(missing_ok=True)
            floor = Path(__file__).with_name("floor.py")
            yield f"floor {size}", timed(sys.executable, floor, work / f"{size}.csv", work / "floor.sqlite")
        book = NewBook(work)
        yield f"import {size}", book.load(f"{size}.csv", count)
        if size != "small":
            yield from ((f"{name} {size}", book.run(*arguments)) for name, arguments in _INQUIRIES.items())
        yield f"close {size}", book.run(*_CLOSE)
        shutil.rmtree(work / "package", ignore_errors=True)
        yield f"package {size}", book.run("filing", "--effective", inputs.EFFECTIVE, "--out", work / "package")
    yield "again large", book.run("import", work / "again.csv", says="Nothing changed")
    yield "bills small", NewBook(work).load("bills.csv", rows // 10)


def _other_runs(work: Path, rows: int, server: str | None) -> Iterator[tuple[str, Timing]]:
    yield "shuffled large", NewBook(work).load("again.csv", rows)
    yield "layout large", NewBook(work).load("export.csv", rows)
    yield "errors large", NewBook(work).refuse("errors.csv")
    for size, count in (("small", rows // 10), ("large", rows)):
        if ledger := shutil.which("ledger"):
            register = ("--args-only", "--file", work / f"{size}.ledger", "register", "--monthly")
            yield f"ledger {size}", timed(ledger, *register, says="RSCP")
        yield f"xlsx {size}", NewBook(work).load(f"{size}.xlsx", count)
        if server:
            with postgresql_database(server) as environment:
                book = NewBook(work, environment)
                yield f"postgresql {size}", book.load(f"{size}.csv", count) + book.run(*_CLOSE)


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000, help="in the large ledger; the small has a tenth")
    parser.add_argument("--runs", type=int, default=3, help="how often to time the main steps; the quickest counts")
    parser.add_argument("--postgresql", metavar="URL", help="a server on which to make, and drop, a database")
    parser.add_argument("--brief", action="store_true", help="leave out ledger, other exports, XLSX and PostgreSQL")
    parser.add_argument("--processor-time", action="store_true", help="on a busy machine, judge by processor time")
    args = parser.parse_args()
    if args.rows < 10_000 or args.runs < 1:
        parser.error("give at least 10000 rows and 1 run")
    best: Timings = {}
    with TemporaryDirectory() as folder:
        work = Path(folder)
        reports = _write_inputs(work, args.rows, args.brief)
        runs = [chain(_main_runs(work, args.rows), reads.timed_reads(work, reports)) for _ in range(args.runs)]
        for name, timing in chain(*runs, () if args.brief else _other_runs(work, args.rows, args.postgresql)):
            print(f"{name}: {timing}", file=sys.stderr)
            counted = replace(timing, seconds=timing.cpu_seconds) if args.processor_time else timing
            both = best.get(name, counted), counted
            quickest = min(both, key=lambda each: each.seconds)
            best[name] = replace(quickest, megabytes=max(each.megabytes for each in both))
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print(*report(best, args.rows), sep="\n")


if __name__ == "__main__":
    main()
