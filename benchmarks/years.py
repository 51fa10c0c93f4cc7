"""Times commands on books of 12 and 120 closes, and a month's 150 and 600 files. Prints the tables in Markdown."""

import shutil
import sys
import time
from argparse import ArgumentParser
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.aged import EFFECTIVE, OPEN, POSTINGS, PREPARER, REASON, make_book, write
from benchmarks.books import WITHOUT_A_BOOK
from benchmarks.timing import timed
from db.accounts import account
from reconcile.operations.accounts.accounts import make_token
from reconcile.operations.book.book import open_book
from reconcile.operations.importing.importing import ImportOptions, import_files

CLOSES, FILES, RUNS = (12, 120), (150, 600), 3
_ROWS = 5
_TARGETS = {"`verify`": 8, "`status`": 1.5, "An import": 1.5, "A preview": 1.5}
_LINEAR = 5
"""For four times the files."""

Seconds = Mapping[str, float]


def _run(folder: Path, *arguments: object, says: str = "", token: str = "") -> float:
    command = sys.executable, "-m", "reconcile", *arguments, "--book", folder
    return timed(*command, says=says, environment={**WITHOUT_A_BOOK, "RECONCILE_TOKEN": token}).seconds


def _preparer_token(folder: Path) -> str:
    """Empty for a book without accounts."""
    book = open_book(folder)
    with book.database.reading() as connection:
        preparer = account(connection, name=PREPARER)
    return make_token(book, preparer, "The benchmark", "admin") if preparer else ""


def _copy(book: Path, work: Path) -> Path:
    shutil.rmtree(folder := work / "copy", ignore_errors=True)
    return shutil.copytree(book, folder)


def _write_files(work: Path) -> list[Path]:
    def rows(file: int) -> Iterator[str]:
        for row in range(_ROWS):
            yield f"{OPEN[-1]},RSCP,admin_cost,{100 + file}.{row}5,,Example Vendor {row},INV-{file}-{row}"

    return [write(work / f"invoices-{file}.csv", POSTINGS, *rows(file)) for file in range(max(FILES))]


def _commands(folder: Path, closes: int, file: Path) -> Seconds:
    today, close = ("--today", OPEN[-1].plus(1).first_day), ("close", "--effective", EFFECTIVE, "--accept", REASON)
    run = partial(_run, folder, token=_preparer_token(folder))
    run("run-due", *today)
    return {
        "`verify`": run("verify", says=f"Recomputed {4 * closes} closes"),
        "`status`": run("status"),
        "A scheduler pass with nothing new": run("run-due", *today),
        "An import": run("import", file, says=f" {_ROWS} "),
        "A preview": run(*close, "--preview"),
        "A month's close, with its package": run("close-month", "--month", OPEN[0], "--accept", REASON),
        "A close, with its package": run(*close, "--confirm"),
    }


def _one_at_a_time(folder: Path, files: Sequence[Path]) -> float:
    book, began = open_book(folder), time.perf_counter()
    for file in files:
        [result] = import_files(book, [file], ImportOptions()).files
        assert result.new == _ROWS
    return time.perf_counter() - began


def _imports(book: Path, work: Path, files: Sequence[Path]) -> Seconds:
    together = _run(_copy(book, work), "import", *files, says=files[-1].name)
    with ProcessPoolExecutor(1) as process:
        apart = process.submit(_one_at_a_time, _copy(book, work), files).result()
    return {"In one command": together, "One at a time, in one process": apart}


def _table(unit: str, seconds: Mapping[int, Seconds], targets: Mapping[str, float]) -> Iterator[str]:
    (few, less), (many, more) = seconds.items()
    yield from (f"| | {few} {unit} | {many} {unit} | Ratio | Target | |", "|---|---|---|---|---|---|")
    for step in less:
        ratio, limit = more[step] / less[step], targets.get(step)
        target = f"at most {limit} | {'met' if ratio <= limit else '**missed**'}" if limit else " |"
        yield f"| {step} | {less[step]:.2f} s | {more[step]:.2f} s | {ratio:.2f} | {target} |"


def _closes_table(unit: str, books: Mapping[int, Path], work: Path, file: Path) -> Iterator[str]:
    runs = [{n: _commands(_copy(book, work), n, file) for n, book in books.items()} for _ in range(RUNS)]
    quickest = {n: {step: min(run[n][step] for run in runs) for step in runs[0][n]} for n in CLOSES}
    return _table(unit, quickest, _TARGETS)


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--books", type=Path, help="keep the books in this folder, or use those that it has")
    args = parser.parse_args()
    with TemporaryDirectory() as temporary:
        work = Path(temporary)
        plain, approved = ({n: (args.books or work) / f"{name}-{n}" for n in CLOSES} for name in ("closes", "approved"))
        files = _write_files(work)
        with ProcessPoolExecutor() as processes:
            wanted = ((book, n, books is approved) for books in (plain, approved) for n, book in books.items())
            for made in [processes.submit(make_book, *own) for own in wanted if not own[0].exists()]:
                made.result()
        for unit, books in (("closes", plain), ("approved closes", approved)):
            print(*_closes_table(unit, books, work, files[0]), "", sep="\n", flush=True)
        imports = {count: _imports(plain[CLOSES[0]], work, files[:count]) for count in FILES}
        print(*_table("files", imports, dict.fromkeys(imports[FILES[0]], _LINEAR)), sep="\n")


if __name__ == "__main__":
    main()
