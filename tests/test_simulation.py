"""A few seconds of the simulation on each engine, and its model against the manual's worked example."""

import os
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from fractions import Fraction
from pathlib import Path
from random import Random

import pytest

from scripts.simulation.desk import Desk
from scripts.simulation.model import CHARGE, PRESETS, SERVICES, Billed, File, Item, Model, Refusal, first_day, month_of
from scripts.simulation.office import RESTORE, Office, new_model
from tests.support import needs_program

ROOT = Path(__file__).parents[1]
FEBRUARY, MAY, JUNE, SEPTEMBER = (2025 * 12 + month - 1 for month in (2, 5, 6, 9))


def month_of_rows(month, collected):
    dollars = {"supplier_payment": 9_300_000, "bgs_revenue": 9_000_000, "reconciliation_revenue": collected}
    return File("", [(Item(month, "RSCP", kind, ""), 100 * amount) for kind, amount in dollars.items()])


@pytest.fixture
def june():
    terms, months = replace(PRESETS[1], first_month=FEBRUARY, ceiling=Fraction("7.08")), range(FEBRUARY, SEPTEMBER + 3)
    model = Model(terms, {"RSCP": 80_000_000, "CIEP": 0}, {"RSCP": Fraction("0.002"), "CIEP": Fraction(0)})
    forecast = {(month, service): 10**8 for month in months for service in SERVICES}
    records = File("", yields=dict.fromkeys(months, Fraction("5.4")), forecast=forecast)
    rows = (month_of_rows(month, 180_000) for month in range(FEBRUARY, JUNE))
    return model.imported([records, *rows]).closed(CHARGE, JUNE)


def test_the_model_gives_the_worked_example(june):
    assert june.balances("RSCP", MAY)[MAY - 1]["closing"] == 117_476_761
    assert june.closes[0].charges["RSCP"]["rate"] == Fraction("0.00325")


def test_the_model_gives_the_worked_back_interest(june):
    may = june.entered(Item(FEBRUARY, "RSCP", "supplier_payment", "Twice"), -(10**8), True).balances("RSCP", MAY)[MAY]
    assert (may["back_interest"], may["closing"]) == (-1_255_006, 28_332_864)


def test_the_model_gives_the_worked_stay(june):
    stay = File("", billed=[Billed("RSCP", date(2025, 6, 1), date(2025, 8, 31), Fraction("0.002"))])
    model = june.imported([stay, *(month_of_rows(month, 180_000) for month in (JUNE, JUNE + 1))])
    charge = model.closed(CHARGE, SEPTEMBER).closes[1].charges["RSCP"]
    assert (charge["to_recover"], charge["rate"]) == (135_518_489, Fraction("0.00452"))


def test_the_model_loads_none_of_the_product():
    code = "import sys, scripts.simulation.model; sys.exit(bool({'reconcile', 'db', 'jobs'} & sys.modules.keys()))"
    assert subprocess.call([sys.executable, "-c", code], cwd=ROOT) == 0


@pytest.mark.slow
def test_a_long_book_goes_on_closing_after_its_restores(tmp_path):
    """The model alone takes the steps."""
    model = new_model(chance := Random("steps 2 1"))
    desk = Desk(tmp_path, first_day(model.terms.first_month))
    desk.confirm_restore = lambda: None
    office, end, restores = Office(chance, desk, model, backups_a_year=0.1), desk.day + timedelta(30 * 365), 0
    (tmp_path / "by-hand").mkdir()
    while desk.day < end:
        for step in office.visit():
            for path in office.backups:
                path.touch()
            restores += step.kind == RESTORE
            with suppress(Refusal):
                office.model = step.effect(office.model)
    assert restores and office.model.next_effective > month_of(end) - 24


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_a_server_that_does_not_start_fails_its_own_book_and_the_next_still_runs(tmp_path):
    (tmp_path / "initdb").write_text("#!/bin/sh\nexit 1\n")
    (tmp_path / "initdb").chmod(0o755)
    options = ["--seed=7", "--years=4", "--faults=0", "--longest=1", "--no-full-disks", "--book=2", "--book=3"]
    ran = subprocess.run(
        [sys.executable, "-m", "scripts.simulation", *options],
        cwd=ROOT,
        env={**os.environ, "PATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 1
    assert "Seed 7, book 2, on PostgreSQL, FAILED" in ran.stderr and "Seed 7, book 3, on SQLite, passed" in ran.stderr
    assert "1 of 2. Their years: 1," in ran.stdout and ran.stdout.endswith("--no-full-disks --book 2\n")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
@pytest.mark.parametrize(("on", "seed"), [("sqlite", 8), ("postgresql", 17)])
def test_a_year_with_faults(on, seed, tmp_path):
    """The first seed's book has the scheduler and its backups, and the second's requires approval."""
    from scripts.simulation.machine import server_programs

    if on == "postgresql" and not server_programs():
        needs_program("initdb")
    as_root = ["--user", "--map-root-user"] if os.geteuid() else []
    can_mount = not subprocess.call(["unshare", *as_root, "--mount", "mount", "-t", "tmpfs", "tmpfs", tmp_path])
    options = [
        f"--engine={on}",
        f"--seed={seed}",
        "--years=1",
        "--faults=15",
        *([] if can_mount else ["--no-full-disks"]),
    ]
    ran = subprocess.run(
        [sys.executable, "-m", "scripts.simulation", *options], cwd=ROOT, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    total = next(line for line in ran.stdout.splitlines() if line.startswith("| **"))
    kills, full_disks, crashes = map(int, total.strip("|").split("|")[-3:])
    assert kills + full_disks + crashes >= 15
    assert kills and (crashes if on == "postgresql" else full_disks or not can_mount)
