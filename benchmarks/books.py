"""The books that are timed."""

import os
import shutil
import sys
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from fractions import Fraction
from pathlib import Path
from random import Random

from benchmarks import inputs
from benchmarks.timing import Timing, timed
from reconcile.accounting.units import dollars, round_whole

WITHOUT_A_BOOK = {name: value for name, value in os.environ.items() if not name.startswith("RECONCILE_")}


@contextmanager
def postgresql_database(server: str) -> Iterator[Mapping[str, str]]:
    import psycopg

    name = f"reconcile_benchmark_{uuid.uuid4().hex}"
    with psycopg.connect(server, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
        try:
            yield {**WITHOUT_A_BOOK, "RECONCILE_DATABASE_URL": f"{server.rpartition('/')[0]}/{name}"}
        finally:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


class NewBook:
    """A new book, with all that a close needs but its postings."""

    def __init__(self, work: Path, environment: Mapping[str, str] = WITHOUT_A_BOOK) -> None:
        self.work, self.folder, self.environment = work, work / "book", environment
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir()
        (self.folder / "book.toml").write_text(inputs.BOOK_TOML, encoding="utf-8")
        self.run("init")
        names = ("yields", "forecast", "charges", "opening", "dcfc-rates")
        self.run("import", *(work / f"{name}.csv" for name in names))

    def command(self, *arguments: object) -> list[str]:
        return [sys.executable, "-m", "reconcile", *map(str, arguments), "--book", str(self.folder)]

    def run(self, *arguments: object, says: str = "") -> Timing:
        return timed(*self.command(*arguments), says=says, environment=self.environment)

    def load(self, name: str, rows: int) -> Timing:
        command, has_reader = self.command("import", self.work / name), name.endswith(".xlsx")
        return timed(*command, says=f" {rows:,} ", environment=self.environment, jointly=has_reader)

    def refuse(self, name: str) -> Timing:
        command = self.command("import", self.work / name)
        return timed(*command, says="Nothing was imported", environment=self.environment, status=1)


def timed_match(work: Path) -> Timing:
    """Four years of two services, with one control balance mistyped: the search fails, and then finds the closest."""
    folder, random = work / "match", Random(inputs.SEED)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    months = [f"{year}-{number:02}" for year in range(2021, 2025) for number in range(1, 13)]
    yields = {f"{year}-{number:02}": random.randint(50, 500) for year in range(2020, 2025) for number in range(1, 13)}
    postings, controls = ["month,service,kind,amount"], ["month,deferral,control_balance"]
    for service in inputs.SERVICES:
        cents = 2 * 10**9
        postings.append(f"{months[0]},{service},opening_balance,{dollars(cents)}")
        for month in months:
            activity = random.randint(-3 * 10**8, 3 * 10**8)
            cents += activity + round_whole(Fraction(cents * (yields[month] + 85) * 7189, 12 * 10**8))
            postings.append(f"{month},{service},admin_cost,{dollars(activity)}")
            controls.append(f"{month},{service},{dollars(cents + 100 * (month == months[-1] and service == 'RSCP'))}")
    days = (date.fromisoformat(f"{month}-0{day}") for month in yields for day in range(1, 8))
    weekdays = [day.isoformat() for day in days if day.weekday() < 5]
    treasury = ["observation_date,DGS2", *(f"{day},{dollars(yields[day[:7]])}" for day in weekdays)]
    for name, lines in {"postings": postings, "controls": controls, "treasury": treasury}.items():
        (folder / f"{name}.csv").write_text("\n".join(lines), encoding="utf-8")

    def run(*arguments: object, says: str = "") -> Timing:
        return timed(
            sys.executable, "-m", "reconcile", *arguments, "--book", folder, says=says, environment=WITHOUT_A_BOOK
        )

    (folder / "book.toml").write_text(f'preset = "pseg"\nfirst_month = "{months[0]}"\n', encoding="utf-8")
    run("init")
    run("import", *sorted(folder.glob("*.csv")))
    return run("match-settings", says="95 of 96")
