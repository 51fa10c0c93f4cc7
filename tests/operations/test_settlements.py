"""Each close's settlement is made from the one before. It must equal settling in full, and cost far less."""

from collections import Counter
from random import Random

import pytest

from reconcile.operations.book.book import open_book
from reconcile.operations.book.state import group_at
from reconcile.operations.caching import Caches
from reconcile.operations.settlements import Settlements
from reconcile.operations.subledgers import SubledgerView
from reconcile.subledgers.settlement import SETTLEMENT, rules
from reconcile.subledgers.settlement.hourly import hours_of
from reconcile.subledgers.settlement.statements import _lines
from reconcile.web.context import Memory
from tests.support.ledgers import close_without_package, tamper
from tests.support.settlement_history import FIRST, History
from tests.support.subledgers import load

MONTHS = FIRST.through(FIRST.plus(12))


def in_full(connection, now, settlements, month):
    close = next((entry for entry, through in settlements.lockings if month <= through), None)
    group = group_at(connection, close, None) if close else now
    return rules.settlement_lines(SubledgerView(connection, group, SETTLEMENT, close).sources)


def compare(desk, orders, caches):
    with open_book(desk.folder).reading() as session:
        connection, now = session.connection, session.group()
        settlements = Settlements(connection, now, Caches())
        full = {month: in_full(connection, now, settlements, month) for month in (FIRST.plus(-1), *MONTHS)}
        expected = {
            month: sorted(_lines(month, full[month], full[month.plus(-1)]), key=lambda line: line.item[:-1])
            for month in MONTHS
        }
        for order in orders:
            settlements = Settlements(connection, now, caches)
            for month in order:
                assert [line for own in settlements.stated(month) for line in own.lines] == expected[month]
                settled = settlements.settled(month).months.values()
                assert rules.served(line for own in settled for line in own) == full[month]
    return {line.basis for lines in expected.values() for line in lines}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_statements_are_those_of_settling_each_close_in_full(desk, seed):
    (history := History(desk, seed, 10)).play()
    orders = MONTHS, MONTHS[::-1], Random(seed).sample(MONTHS, len(MONTHS))
    assert compare(desk, orders, Caches()) >= {"revised", "final", "correction"}

    # Each change alone, with what a server keeps.
    recall = Memory(100).recall
    for change in history.changes:
        change(history.months[-1])
        compare(desk, [MONTHS], Caches(large=recall, small=recall))


def test_a_month_is_not_settled_again_for_each_later_close(desk, monkeypatch):
    History(desk, 1, 8).play(changes_a_month=0)
    settled, settle = Counter(), rules._Settlement.month_lines

    def counted(self, allocations):
        settled[allocations[0].month, allocations[0].service] += 1
        return settle(self, allocations)

    monkeypatch.setattr(rules._Settlement, "month_lines", counted)
    desk("report", "owed-against-paid", "--from", FIRST)
    # At its own close, and at the next two, until its final allocation has come.
    assert max(settled.values()) == 3


@pytest.mark.sqlite_only
def test_a_posting_to_a_month_that_was_already_checked_is_checked_too(worked):
    load(worked, allocations="2025-02,2025-03,RSCP,preliminary,1000", contracts="Birch,RSCP,2024,2024-06,2027-05,1,100")
    close_without_package(worked)
    load(worked, allocations="2025-05,2025-06,RSCP,preliminary,1000")
    tamper(worked, "UPDATE batch SET month = '2025-02' WHERE role = 'computed' AND month = '2025-05'")
    refused = worked("report", "owed-against-paid", "--from", "2025-02", status=1)
    assert refused.codes == ["statement_differs_from_ledger"] * 2


@pytest.fixture
def checking(worked):
    """In check mode nothing posts, so no posting gives a change away. Elm has a quarter of CIEP."""
    worked.configure('settlement.mode = "check"')
    load(worked, contracts="Elm,CIEP,2025,2025-01,2026-05,1,300")
    return worked


def stated_in_may(desk, part):
    with open_book(desk.folder).reading() as session:
        [statement] = Settlements(session.connection, session.group(), Caches()).stated(FIRST.plus(3))
    return [(line.basis, line.cents) for line in statement.lines if line.part.name == part]


def test_a_new_setting_reprices_a_month_that_was_allocated_but_open_at_the_close(checking):
    load(checking, allocations="2025-05,2025-05,CIEP,preliminary,2000,4,100,50000,4000")
    close_without_package(checking)
    checking.configure('settlement.ancillary_per_mwh = "8"')
    assert stated_in_may(checking, "Ancillary services") == [("preliminary", 4000_00)]  # 2,000 MWh x 1/4 x 8


def test_a_new_price_for_the_last_hour_of_march_revises_march_although_it_is_april_in_utc(checking):
    hours = hours_of(FIRST.plus(1))
    prices, loads = [f"{hour}:00,1,PS,45" for hour in hours], [f"{hour}:00,PS,PS,1" for hour in hours]
    load(checking, allocations="2025-03,2025-04,CIEP,preliminary,743,4,1,,4000", prices=prices, loads=loads)
    close_without_package(checking)
    load(checking, "--replace", prices="2025-04-01T03:00,1,PS,445")
    assert stated_in_may(checking, "Energy") == [("revised", 100_00)]  # (445 - 45) x 1 MWh x 1/4
