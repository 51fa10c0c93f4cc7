"""Leaving out what cannot matter gives the same result as working through everything."""

from dataclasses import replace
from decimal import Decimal
from types import SimpleNamespace

from hypothesis import given, settings
from hypothesis import strategies as st

from reconcile.accounting.billed import MonthRate
from reconcile.accounting.deferral_group import ClosedMonth
from reconcile.accounting.matching import likenesses, match
from reconcile.accounting.month_close import lock_of
from reconcile.accounting.postings import Lines
from reconcile.accounting.records import FigureSource, Record, Sourced
from reconcile.accounting.roll_forward import within
from reconcile.accounting.units import Month
from reconcile.subledgers.billing.checks import billing_gaps, class_months, gaps_in
from reconcile.subledgers.computed import Sources
from tests.accounting.builders import batch, group_for, settings_of

MONTHS = Month("2021-02").through(Month("2025-01"))
TERMS = {
    compounding: settings_of("pseg", MONTHS[0], "interest.percent = 9", f'interest.compounding = "{compounding}"')
    for compounding in ("monthly", "annual", "none")
}


@settings(max_examples=25)
@given(
    st.sampled_from(list(TERMS)),
    st.sampled_from(list(TERMS)),
    st.integers(30, 45),
    st.lists(st.tuples(st.integers(24, 47), st.integers(1, 20)), max_size=4),
)
def test_rolling_from_recent_locks_equals_rolling_from_the_first_month(was, now, closed, backdated):
    rows = [batch(TERMS[was], month, "admin_cost", 10**8 + number) for number, month in enumerate(MONTHS)]
    for posted, back in backdated:
        month = MONTHS[posted - back]
        rows.append(replace(rows[0], month=month, posted_month=MONTHS[posted], interest_from=month))
    rolled = (group := group_for(TERMS[was], rows)).roll_forward()
    locks = [ClosedMonth(None, lock_of(group, rolled, month), 1) for month in MONTHS[:closed]]
    group, wanted = replace(group, settings=TERMS[now], closed_months=locks), MONTHS[closed - 2 :]
    assert within(group.roll_forward(since=wanted[0]), wanted) == within(group.roll_forward(), wanted)


ROWS = st.lists(
    st.tuples(
        st.sampled_from([100, -100, 250]),
        st.sampled_from(["", "Elm", "ELM, LLC", "Oak"]),
        st.sampled_from(["", "-", "A-1", "a/01", "B2"]),
    ),
    max_size=6,
)


def _lines(rows):
    cents, parties, references = ([row[column] for row in rows] for column in range(3))
    return Lines(range(len(rows)), cents, [None] * len(rows), parties, references, references, [False] * len(rows))


@settings(max_examples=200)
@given(ROWS, ROWS, st.sampled_from(["ask", "add", "replace"]))
def test_rows_with_no_likeness_to_a_file_do_not_change_its_match(incoming, held, mode):
    def outcome(positions, settled=()):
        found = match(_lines(incoming), _lines([held[p] for p in positions]), Lines(), mode, True, settled)
        doubts = {line: positions[other] for line, other in found.doubts.items()}
        return list(found.post), [positions[p] for p in found.reverse], doubts, found.conflicts, found.since_reversed

    wanted = set(likenesses(_lines(incoming)))
    related = [p for p, row in enumerate(held) if wanted.intersection(likenesses(_lines([row])))]
    in_full = outcome(range(len(held)), settled=[-1])  # With any line settled, `match` takes no shortcut.
    assert outcome(related) == outcome(range(len(held))) == in_full


KWH_BY_MONTH = st.lists(st.sampled_from([None, "0", "9", "9", "9"]), min_size=8, max_size=8)


@given(KWH_BY_MONTH, KWH_BY_MONTH | st.just([]), st.integers(0, 7))
def test_skipping_plainly_complete_months_hides_no_gap_in_billing(billed, unbilled, first_rate):
    def records(column, kwh, **more):
        rows = ({"month": month, column: own, **more} for month, own in zip(MONTHS, kwh, strict=False) if own)
        own = {"service": "RSCP", "rate_class": "RS"}
        return {row["month"]: [Record(row["month"], row | own, 2, "file.csv")] for row in rows}

    def rate_in_force(month, _):
        return MonthRate(month, Sourced(Decimal(1), FigureSource()), ()) if month >= MONTHS[first_rate] else None

    amounts = {"supply_billed": "5", "reconciliation_billed": "1", "tax_included": "no"}
    files = {
        "billed_revenue": records("billed_kwh", billed, **amounts),
        "unbilled_sales": records("unbilled_kwh", unbilled),
    }
    locks = [SimpleNamespace(month=month) for month in MONTHS[:7]]
    close = SimpleNamespace(cycle=SimpleNamespace(effective=MONTHS[first_rate]), charges={"RSCP"}, locks=locks)
    sources, group = Sources(files, rate_in_force=rate_in_force), group_for(TERMS["none"], closes=[close])
    every = [gap for needed in class_months(sources, group, MONTHS[7]) for gap in gaps_in(needed, group.first_open)]
    assert list(billing_gaps(sources, group, MONTHS[7])) == every
