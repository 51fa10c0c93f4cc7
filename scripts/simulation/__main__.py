"""Takes made-up books through years of work and faults, and checks each against a model after every step.

python -m scripts.simulation                                         a minute or less
python -m scripts.simulation --years 100 --faults 2000 --longest 30  the full run

It needs Linux. Each book has its own PostgreSQL server, and its own disk, a tmpfs in a mount namespace.
"""

import argparse
import gc
import multiprocessing
import os
import pkgutil
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from itertools import cycle
from pathlib import Path

from scripts.simulation.running import FAULTS, RACES, REFUSED, STEPS, Plan, Result, run_book

ENGINES = {"sqlite": "SQLite", "postgresql": "PostgreSQL"}
_LIBRARIES = ("docx", "typst", "xlsxwriter", "holidays", "sqlalchemy.dialects.postgresql.psycopg")
_PACKAGES = ("reconcile.cli", "reconcile.operations", "reconcile.reports", "reconcile.rendering", "reconcile.reading")


def _plans(args: argparse.Namespace) -> Iterator[Plan]:
    """A long book gets a fault a year, since each is followed by `verify`. Books of two years share the rest."""
    years, faults = args.years, args.faults
    engines = cycle([args.engine] if args.engine else ("sqlite", "postgresql", "sqlite"))
    for number in range(1, args.years + 1):
        is_long = number == 1 and args.longest
        if own_years := min(years, args.longest if is_long else 2):
            own_faults = min(faults, own_years) if is_long and own_years < years else faults * own_years // years
            years, faults = years - own_years, faults - own_faults
            yield Plan(args.seed, number, next(engines), own_years, own_faults, not args.no_full_disks, args.verbose)


def _load() -> None:
    """Once, here, so that no process which is forked later has to."""
    for package in _PACKAGES:
        for module in pkgutil.walk_packages(import_module(package).__path__, f"{package}."):
            import_module(module.name)
    for library in _LIBRARIES:
        import_module(library)
    gc.freeze()
    gc.set_threshold(20_000)


def _run(task: tuple[Plan, Path]) -> tuple[Plan, Result]:
    plan, root = task
    try:
        root.mkdir()
        return plan, run_book(plan, root)
    except Exception:  # The other books go on.
        return plan, Result(failure=f"its disk or its server:\n{traceback.format_exc()}")


def _table(done: Sequence[tuple[Plan, Result]]) -> Iterator[str]:
    columns, rows = (STEPS, REFUSED, RACES, *FAULTS), dict[str, Counter[str]]()
    for kind in sorted({kind for _, result in done for kind, _ in result.counts}):
        rows[kind] = Counter({column: sum(result.counts[kind, column] for _, result in done) for column in columns})
    for plan, result in sorted(done, key=lambda own: own[0].number):
        for (_, column), number in result.counts.items():
            rows.setdefault(f"**All, on {ENGINES[plan.engine]}**", Counter())[column] += number
    yield f"| Step | {' | '.join(columns)} |"
    yield "|---|" + "--:|" * len(columns)
    for title, counts in rows.items():
        yield f"| {title} | {' | '.join(f'{counts[column]:,}' for column in columns)} |"


def _repeating(args: argparse.Namespace, *books: int) -> str:
    options = [
        f"--{own} {getattr(args, own)}"
        for own in ("seed", "years", "faults", "longest", "engine")
        if vars(args)[own] is not None
    ]
    options += ["--no-full-disks"] * args.no_full_disks + [f"--book {number}" for number in books]
    return f"python -m scripts.simulation {' '.join(options)}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--years", type=int, default=4, help="of all the books together")
    parser.add_argument("--faults", type=int, default=60, help="only those that interrupt a step count")
    parser.add_argument("--longest", type=int, metavar="YEARS", help="of the first book; the others have two")
    parser.add_argument("--engine", choices=ENGINES, help="default: PostgreSQL for every third book, from the second")
    parser.add_argument("--book", type=int, action="append", metavar="NUMBER", help="run only this book")
    parser.add_argument("--no-full-disks", action="store_true", help="for a machine that allows no mount namespace")
    parser.add_argument("--verbose", action="store_true", help="print each step")
    args, began, done = parser.parse_args(), time.monotonic(), []
    if not (plans := [plan for plan in _plans(args) if plan.number in (args.book or [plan.number])]):
        parser.error("there is no such book")
    _load()
    with (
        suppress(KeyboardInterrupt),  # The table then has the books that finished.
        tempfile.TemporaryDirectory(prefix="reconcile-simulation-") as folder,
        multiprocessing.get_context("fork").Pool(
            min(len(plans), len(os.sched_getaffinity(0))),
            setattr,
            (tempfile, "tempdir", folder),  # A killed process cannot remove its temporary folders.
            maxtasksperchild=1,
        ) as pool,
    ):
        Path(folder).chmod(0o711)  # PostgreSQL may run as another user.
        for plan, result in pool.imap_unordered(_run, [(plan, Path(folder, str(plan.number))) for plan in plans]):
            done.append((plan, result))
            about = f"Seed {plan.seed}, book {plan.number}, on {ENGINES[plan.engine]}"
            if result.failure:
                again = f"To repeat it: {_repeating(args, plan.number)} --verbose"
                print(f"{about}, FAILED at {result.failure}\n{again}", file=sys.stderr)
            else:
                size = f"{plan.years} years and {result.faults} faults"
                print(f"{about}, passed {size} after {time.monotonic() - began:.0f} s.", file=sys.stderr)
    passed = [(plan, result) for plan, result in done if not result.failure]
    years, faults = [plan.years for plan, _ in passed], sum(result.faults for _, result in passed)
    print(*_table(passed), sep="\n")
    print(
        f"\nSeed {args.seed}. Books that passed: {len(passed)} of {len(plans)}. Their years: {sum(years)}, of which "
        f"{max(years, default=0)} in one book. Their faults: {faults:,}. Seconds: {time.monotonic() - began:,.0f}."
    )
    if left := sorted({plan.number for plan in plans} - {plan.number for plan, _ in passed}):
        print(f"To run the others: {_repeating(args, *left)}")
    return int(bool(left))


if __name__ == "__main__":
    sys.exit(main())
