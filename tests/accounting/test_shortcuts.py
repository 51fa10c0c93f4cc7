"""Leaving out what cannot matter gives the same result as working through everything."""

from dataclasses import replace

from hypothesis import given, settings
from hypothesis import strategies as st

from reconcile.accounting.deferral_group import ClosedMonth
from reconcile.accounting.matching import likenesses, match
from reconcile.accounting.month_close import lock_of
from reconcile.accounting.postings import Lines
from reconcile.accounting.roll_forward import within
from reconcile.accounting.units import Month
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
    def outcome(positions):
        found = match(_lines(incoming), _lines([held[p] for p in positions]), Lines(), mode, True)
        doubts = {line: positions[other] for line, other in found.doubts.items()}
        return list(found.post), [positions[p] for p in found.reverse], doubts, found.conflicts, found.since_reversed

    wanted = set(likenesses(_lines(incoming)))
    related = [p for p, row in enumerate(held) if wanted.intersection(likenesses(_lines([row])))]
    assert outcome(related) == outcome(range(len(held)))
