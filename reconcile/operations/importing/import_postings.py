"""Compares a file of postings with the book: which rows are new, which are skipped, and which a person must decide."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from db import postings, sources
from reconcile.accounting import duplicates
from reconcile.accounting.analysis import tranche_fee
from reconcile.accounting.chart import OPENING_BALANCE, OPENING_INTEREST, OPENINGS
from reconcile.accounting.duplicates import Accruals, accruals, entered_lines, possible_reversals, reversals_of
from reconcile.accounting.interest import last_compounded
from reconcile.accounting.ledger import Ledger
from reconcile.accounting.matching import Conflict, Match, Mode, Pairs, group_of, identities, match
from reconcile.accounting.postings import DETAILS, Heading, Held, Lines, by_heading, current_months, joined
from reconcile.accounting.units import Month, as_usd
from reconcile.errors import Advice, Fault, Notice, Remedy
from reconcile.operations.importing.entry import Reversal, reversals
from reconcile.operations.importing.related import related_batches
from reconcile.reading import limits
from reconcile.reading.files import ReadFile
from reconcile.reading.findings import too_many_errors
from reconcile.reading.inputs import Progress, quietly

MOST_LISTED = 50
MOST_SKIPPED_LISTED = 10

HELD = "The book already has it."
ENTERED = "The book has it as a manual entry."
NOW_COMPUTED = "The book removed this estimate, since the amount is now computed."
REVERSAL = "It reverses an estimate, and the book makes that reversal itself."
SINCE_REVERSED = "The book has this row and has since reversed it. To book it again, give it a new reference."


def mode_remedy(sentences: str) -> Remedy:
    """Advice that offers {replace} or {add}. {use} is the verb for choosing one."""
    return Remedy(
        sentences.format(use="import with", replace="--replace", add="--add"),
        sentences.format(use="choose", replace="“Replace”", add="“Add”"),
        sentences.format(use="import with", replace="mode=replace", add="mode=add"),
        options=("mode",),
    )


_OR_ADD = "If it is an additional item, {use} {add}."
_SAME_OR_ADDITIONAL = mode_remedy("If it is the same item, {use} {replace}. " + _OR_ADD)
_SKIP_OR_ADD = mode_remedy("If it is, {use} {replace}, which skips it. " + _OR_ADD)
_REMOVE_OR_ADD = mode_remedy("If it is, {use} {replace}, which reverses that posting. " + _OR_ADD)
_REMAP_OR_ADD = mode_remedy(
    "With {replace} they are reversed and posted as the layout now reads them; with {add} they stay as well."
)
_TAKE_THE_WORKBOOK = mode_remedy("If the workbook is right, {use} {replace}.")
_CHANGE_THE_AUCTION = mode_remedy("To change it, {use} {replace}.")
_REBOOK = "To mark a row, make a file that reverses it and books it again under a new reference, and"
_HOW_TO_MARK = Remedy(
    f"{_REBOOK} import it with --back-interest.",
    f"{_REBOOK} upload it with “Add back interest”.",
    f"{_REBOOK} import it with back_interest=true.",
)
_SEE_THE_LEDGER = Remedy("`reconcile ledger` lists their reversals.", "The Ledger page lists their reversals.")


def _prior_period_remedy(first_open: Month) -> Remedy:
    ways = ("import with --prior-period", "choose “Post as prior period”", "import with prior_period=true")
    command, browser, api = (f"Remove the row, or {way} to post it in {first_open}." for way in ways)
    return Remedy(command, browser, api, options=("prior_period",))


def describe(heading: Heading, lines: Lines, position: int) -> str:
    names = (lines.counterparty[position], lines.reference[position])
    return ", ".join([" ".join(heading), *filter(None, names)])


def describe_held(held: Held, position: int) -> str:
    what = describe(held.batches[position].heading, held.lines, position)
    return f"{as_usd(held.lines.cents[position])} ({what}; posting {held.ids[position]})"


def _conflict_fault(file: str, heading: Heading, lines: Lines, conflict: Conflict) -> Fault:
    if conflict.repeats_replaced:
        code, cause = "repeats_replaced_row", "repeats or negates a row that was replaced earlier"
    else:
        code, cause = "restated_row", "differs from the book, so it is either a restatement or an additional item"
    problem = (
        f"{describe(heading, lines, conflict.surplus[0])} {cause}. Its total is now {as_usd(conflict.held_cents)}."
    )
    replaced, added = as_usd(conflict.replaced_cents), as_usd(conflict.added_cents)
    remedy = mode_remedy(f"With {{replace}} it becomes {replaced}; with {{add}}, {added}.")
    return Fault(problem, file, lines.row[conflict.surplus[0]], code=code, remedy=remedy)


def _near_match(heading: Heading, lines: Lines, position: int, held: Held, other: int, held_file: str) -> str:
    same_group, differences = group_of(lines, position) == group_of(held.lines, other), []
    for name in DETAILS if same_group else ("counterparty", "reference"):
        ours, theirs = getattr(lines, name)[position], getattr(held.lines, name)[other]
        if ours != theirs and not (same_group and "" in (ours, theirs)):
            here, there = (f'"{text}"' if text else "blank" for text in (ours, theirs))
            differences.append(f"the {name} is {here} here and {there} there")
    return (
        f"{as_usd(lines.cents[position])} ({describe(heading, lines, position)}) may be the same item as posting "
        f"{held.ids[other]}, from {held_file} row {held.lines.row[other]}, but {', and '.join(differences)}."
    )


def _runs(rows: Sequence[Sequence[int]]) -> tuple[int, str]:
    """How many different row numbers there are, and the numbers, such as `2-40, 45`."""
    numbers = np.sort(np.concatenate([np.asarray(part, np.int64) for part in rows]))
    steps = np.diff(numbers)
    breaks = np.flatnonzero(steps > 1)
    firsts, lasts = numbers[np.append(0, breaks + 1)].tolist(), numbers[np.append(breaks, -1)].tolist()
    runs = (f"{first}-{last}" if last > first else str(first) for first, last in zip(firsts, lasts, strict=True))
    return int(np.count_nonzero(steps)) + 1, ", ".join(runs)


class _Skipped:
    """Lists every skipped row of a file: individually if there are few, and otherwise by row number."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._rows: dict[str, list[Sequence[int]]] = defaultdict(list)
        self._singly: dict[str, list[tuple[int, str]]] = defaultdict(list)

    def add(self, why: str, heading: Heading, lines: Lines, positions: Sequence[int], more: Sequence[str] = ()) -> None:
        """Notes skipped rows. `more` has a text for each, used instead of `why` if the row is listed by itself."""
        if not positions:
            return
        self._rows[why].append(lines.row if len(positions) == len(lines) else [lines.row[p] for p in positions])
        for index, p in enumerate(positions[: MOST_SKIPPED_LISTED + 1]):
            what = f"It is {as_usd(lines.cents[p])} of {' '.join(heading)}."
            self._singly[why].append((lines.row[p], f"{more[index] if more else why} {what}"))

    def notices(self) -> Iterator[str]:
        for why, rows in self._rows.items():
            if len(singly := self._singly[why]) <= MOST_SKIPPED_LISTED:
                yield from (f"{self._file}, row {row}: skipped. {words}" for row, words in sorted(singly))
            else:
                count, runs = _runs(rows)
                yield f"{self._file}, rows {runs}: skipped, {count:,} in all. For each: {why}"


class _Step(NamedTuple):
    heading: Heading
    post: Lines
    reverse: Sequence[Reversal]


class Compared(NamedTuple):
    """One heading of a file, compared with the book."""

    heading: Heading
    lines: Lines
    held: Held
    found: Match | None
    """None if the heading is refused as a whole."""
    skipped_for: Mapping[int, str]
    """For each line that is skipped although no imported row is the same, why."""
    posted_month: Month
    file_names: Mapping[int, str]


def _months_on(heading: Heading, months: int) -> Heading:
    return heading._replace(month=heading.month.plus(months))


@dataclass
class PostingPlan:
    """What importing a file would do, once `make` has compared it with the book."""

    connection: Connection
    ledger: Ledger
    file: ReadFile
    mode: Mode
    prior_period: bool
    watch: Callable[[Compared], None] = lambda _: None
    back_interest: bool = False

    def __post_init__(self) -> None:
        self.steps, self.faults, self.notices, self.skipped = list[_Step](), list[Fault](), list[Notice](), 0
        self._booked = by_heading(self.ledger.batches)
        self._manual_sources = sources.manual_source_ids(self.connection)
        self.file_names = sources.names(self.connection)
        self._taken_out: dict[Heading, list[Sequence[int]]] = defaultdict(list)
        self._new_estimates: dict[Heading, Lines] = {}
        self._skipped_rows = _Skipped(self.file.name)

    def make(self, outdated: Mapping[Heading, set[int]], progress: Progress = quietly) -> "PostingPlan":
        """Takes the headings in order of month, since a row may reverse an estimate of the month before.

        `outdated` has the ids of the postings that an earlier version of the file's layout made from the same rows.
        """
        for heading in sorted({*self.file.postings, *outdated}):
            progress(f"comparing {heading.month} with the book")
            self._compare(heading, outdated.get(heading, set()))
            if len(self.faults) > limits.ERRORS:
                self.faults[limits.ERRORS :] = [replace(too_many_errors().fault, file=self.file.name)]
        # A roll-forward repeats all of its earlier months, and has no row numbers that a person would know.
        self.notices += [*(() if self.file.cells else self._skipped_rows.notices()), *_step_notices(self)]
        return self

    @property
    def reversed(self) -> int:
        return sum(len(ids) for step in self.steps for _, _, ids in step.reverse)

    def _held(self, heading: Heading, manual: bool = False, like: Lines | None = None) -> Held:
        """The book's imported rows, or its manual entries, without those that the plan reverses.

        With `like`, it may leave out rows that have nothing in common with those lines.
        """
        batches = [batch for batch in self._booked[heading] if (batch.source_id in self._manual_sources) == manual]
        held = postings.held(self.connection, related_batches(self.connection, batches, like) if like else batches)
        held = held.without(self._gone(heading, held))
        return duplicates.not_reversed(held) if manual else held

    def _gone(self, heading: Heading, held: Held) -> list[int]:
        """The positions of the held rows that the plan reverses."""
        ids = set[int]().union(*self._taken_out[heading])
        return [position for position, id in enumerate(held.ids) if id in ids] if ids else []

    def _accruals(self, heading: Heading) -> Accruals:
        """The estimates of a heading, as they will be once the plan has posted."""
        held = postings.held(self.connection, (batch for batch in self._booked[heading] if batch.timing == "estimate"))
        gone = self._gone(heading, held)
        estimates = joined([held.without(gone).lines, self._new_estimates.get(heading, Lines())])
        return accruals(estimates, joined([held.replaced, held.lines.take(gone)]))

    def _show(self, heading: Heading, lines: Lines, held: Held, found: Match | None, why: Mapping[int, str]) -> None:
        posted_month = max(heading.month, self.ledger.group(heading.service).first_open)
        self.watch(Compared(heading, lines, held, found, why, posted_month, self.file_names))

    def _refuse(self, code: str, problem: str, remedy: Remedy | None = None, row: int | None = None) -> None:
        self.faults.append(Fault(problem, self.file.name, row, code=code, remedy=remedy))

    def _add_step(self, heading: Heading, post: Lines, held: Held, reverse: Sequence[int]) -> None:
        if post or reverse:
            self.steps.append(_Step(heading, post, list(reversals(held, reverse))))
            self._taken_out[heading] += (ids for _, _, ids in self.steps[-1].reverse)

    def _take_out(self, heading: Heading, held: Held, positions: Sequence[int]) -> None:
        """Reverses postings that are in none of the file's groups."""
        if positions:
            self._add_step(heading, Lines(), held, positions)
            self._show(heading, Lines(), held, Match(reverse=list(positions)), {})

    def _reassign(self, heading: Heading, lines: Lines, held: Held, found: Match) -> None:
        """A row that would be skipped, but now names another auction, is a correction: it is reversed and reposted."""
        if heading.kind not in tranche_fee.KINDS or not held.lines or found.conflicts or found.doubts:
            return
        for p, other in tranche_fee.reassigned(heading, lines, found.post, held.lines, found.reverse).items():
            if self.mode == "replace":
                found.post, found.reverse = sorted([*found.post, p]), sorted([*found.reverse, other])
            else:
                was, now = (tranche_fee.auction_of(heading, memo) for memo in (held.lines.memo[other], lines.memo[p]))
                problem = f"the book has {describe_held(held, other)} under the {was} auction, not {now}."
                self._refuse("auction_differs", problem, _CHANGE_THE_AUCTION, lines.row[p])

    def _compare(self, heading: Heading, outdated: set[int]) -> None:
        file, mode, group, faults_before = self.file, self.mode, self.ledger.group(heading.service), len(self.faults)
        lines, before = file.postings.get(heading, Lines()), self._accruals(_months_on(heading, -1))
        needs_every_row = outdated or heading.kind in OPENINGS
        like = None if needs_every_row else joined([lines, before.outstanding]) if before.outstanding else lines
        held, manual = self._held(heading, like=like), self._held(heading, True)
        as_read, lines = lines, lines.listed() if held.lines or held.replaced else lines
        reversing = reversals_of(before.outstanding, lines)
        entered = entered_lines(lines, reversing, held.lines, manual.lines)
        is_computed = held.replaced and any(batch.role == "computed" for batch in self._booked[heading])
        removed = duplicates.removed_estimates(lines, held) if is_computed and mode != "add" else set()
        stale = [p for p, id in enumerate(held.ids) if id in outdated] if outdated else []
        if stale and mode == "ask":
            rows = f"{len(stale):,} of its rows, totaling {as_usd(sum(held.lines.take(stale).cents))},"
            cause = "the layout or the split of a shared cost has changed since"
            if file.layout and file.layout.roll_forward:
                was, now = (
                    "; ".join(f"{as_usd(c)} ({m})" for c, m in zip(own.cents, own.memo, strict=True))
                    for own in (held.lines, lines)
                )
                problem = f"{' '.join(heading)} is booked as {was}, but the workbook now gives {now or 'none'}."
                self._refuse("workbook_restated", problem, _TAKE_THE_WORKBOOK)
            else:
                self._refuse("layout_changed", f"{rows} are booked as {' '.join(heading)}, but {cause}.", _REMAP_OR_ADD)
            found = Match()
        elif stale and heading.kind in OPENINGS and group.first_open > heading.month:
            self._refuse("opening_balance_closed", "the opening balance is in a closed month. Reopen its close.")
            found, stale = Match(), []
        elif heading.kind in OPENINGS and lines:
            found = _match_opening(self, heading, lines, held)
        else:
            # An imported reversal that the book's own has replaced was not restated, so other rows may repeat it.
            own = reversals_of(before.outstanding, held.replaced)
            replaced = held.replaced.take([p for p in range(len(held.replaced)) if p not in own])
            is_open = heading.month >= group.first_open
            found = match(lines, held.lines, replaced, mode, is_open, {*reversing, *entered, *removed})
            self._reassign(heading, lines, held, found)
        if stale and mode == "replace":
            found.reverse = sorted({*found.reverse, *stale})
        is_settled = len(self.faults) == faults_before

        if undone := reversals_of(manual.lines, lines):
            skipped = set(undone) - {*found.post, *reversing, *entered}
            found.since_reversed = sorted({*found.since_reversed, *skipped})
        self._refuse_undecided(heading, lines, held, found)
        skipped_for = dict.fromkeys([*reversing, *self._doubt_reversals(lines, found, before, reversing)], REVERSAL)
        if reversing and mode != "replace":
            self._mention_reversed_twice(lines, held, before)
        as_entries = {p: f"The book has it as a manual entry (posting {manual.ids[e]})." for p, e in entered.items()}
        skipped_for |= dict.fromkeys(sorted(removed), NOW_COMPUTED)
        if is_settled:
            self._name_skipped(heading, lines, found, skipped_for, as_entries)
        self._show(heading, lines, held, found if is_settled else None, skipped_for | as_entries)
        if heading.month < (first := group.settings.first_month) and not self.prior_period:
            problem = f"this is before the book's first month, {first}, so the opening balance may already include it."
            code, remedy = "before_first_month", _prior_period_remedy(group.first_open)
            self.faults += (
                Fault(problem, file.name, lines.row[p], "month", heading.month, code=code, remedy=remedy)
                for p in found.post
            )

        if self.back_interest and len(found.post) < len(lines):
            self._mention_unmarked(heading, lines, found, [held.without(found.reverse), manual])
        self.skipped += len(lines) - len(found.post)
        self._add_step(heading, post := as_read.take(found.post), held, found.reverse)
        if found.post or found.reverse:
            self._compare_entries(heading, lines, found, held, manual.without(entered.values()))
        if any(post.estimate):
            self._new_estimates[heading] = post.take([p for p, estimate in enumerate(post.estimate) if estimate])
            self._take_out_early_reversals(heading)

    def _mention_unmarked(self, heading: Heading, lines: Lines, found: Match, booked: Sequence[Held]) -> None:
        """Says how to mark a late row that the book already has, since importing it again does not."""
        months, posts = current_months(self._booked[heading]), set(found.post)
        skipped = {item: lines.row[p] for p, item in enumerate(identities(lines)) if p not in posts}
        rows = [
            skipped[item]
            for held in map(duplicates.not_reversed, booked)
            for item, batch in zip(identities(held.lines), held.batches, strict=True)
            if item in skipped and not batch.interest_from and replace(batch, posted_month=months[batch.id]).late
        ]
        if rows:
            count, runs = _runs([rows])
            text = f"{self.file.name}, {'rows' if count > 1 else 'row'} {runs}: already booked without back interest."
            self.notices.append(Advice(text, _HOW_TO_MARK))

    def _refuse_undecided(self, heading: Heading, lines: Lines, held: Held, found: Match) -> None:
        if self.mode == "ask" and not self.file.faults:  # With rows missing from a group, these would mislead.
            for position, other in found.doubts.items():
                name = self.file_names[held.batches[other].source_id]
                problem = _near_match(heading, lines, position, held, other, name)
                self._refuse("near_match", problem, _SAME_OR_ADDITIONAL, lines.row[position])
            self.faults += (_conflict_fault(self.file.name, heading, lines, each) for each in found.conflicts)

    def _name_skipped(
        self, heading: Heading, lines: Lines, found: Match, reasons: Mapping[int, str], as_entries: Mapping[int, str]
    ) -> None:
        if len(found.post) == len(lines):
            return
        for why in (REVERSAL, NOW_COMPUTED):
            self._skipped_rows.add(why, heading, lines, [p for p, reason in reasons.items() if reason == why])
        self._skipped_rows.add(ENTERED, heading, lines, list(as_entries), list(as_entries.values()))
        self._skipped_rows.add(SINCE_REVERSED, heading, lines, found.since_reversed)
        undecided = {*found.doubts, *(position for conflict in found.conflicts for position in conflict.surplus)}
        others = {*found.post, *reasons, *as_entries, *found.since_reversed, *undecided}
        rest = [p for p in range(len(lines)) if p not in others] if others else range(len(lines))
        self._skipped_rows.add(HELD, heading, lines, rest)

    def _doubt_reversals(self, lines: Lines, found: Match, before: Accruals, reversing: Pairs) -> list[int]:
        """Checks the lines to post that may reverse an estimate, and returns them."""
        doubted: list[int] = []
        for estimates, taken, how in (
            (before.outstanding, reversing, "which the book reverses itself"),
            (before.withdrawn, {}, "which has since been replaced or reversed"),
        ):
            if not estimates or self.mode == "add":
                continue
            pairs = possible_reversals(estimates, lines, found.post, taken)
            found.post = [position for position in found.post if position not in pairs]
            doubted += pairs
            for position, other in pairs.items() if self.mode == "ask" else ():
                names = ", ".join(filter(None, (estimates.counterparty[other], estimates.reference[other])))
                problem = (
                    f"this may be the reversal of the prior month's estimate of {as_usd(estimates.cents[other])} "
                    f"({names or 'no counterparty or reference'}), {how}."
                )
                self._refuse("may_reverse_estimate", problem, _SKIP_OR_ADD, lines.row[position])
        return doubted

    def _mention_reversed_twice(self, lines: Lines, held: Held, before: Accruals) -> None:
        """Mentions a general ledger reversal that a book before format 0004 posted in addition to its own."""
        twice = reversals_of(joined([before.outstanding] * 2), lines)
        explained = {estimate - len(before.outstanding) for estimate in twice.values()}
        for position, estimate in reversals_of(before.outstanding, held.lines).items():
            if estimate not in explained:
                text = f"the book has {describe_held(held, position)} as well as its own reversal of that estimate."
                self.notices.append(Advice(f"{self.file.name}: {text}", mode_remedy("To remove it, {use} {replace}.")))

    def _take_out_early_reversals(self, heading: Heading) -> None:
        """Reverses a general ledger reversal that was imported before its estimate. The book's own replaces it."""
        estimates, following = accruals(self._new_estimates[heading], Lines()).outstanding, _months_on(heading, 1)
        taken: Pairs = {}
        for manual in (False, True):
            held = self._held(following, manual)
            sure = {} if manual else reversals_of(estimates, held.lines)
            # Manual entries have their own positions, so carry over only which estimates are already paired.
            taken = {-1 - estimate: estimate for estimate in taken.values()} | sure
            unsure = range(len(held.lines)) if self.mode != "add" else ()
            possible = possible_reversals(estimates, held.lines, unsure, taken)
            for position, estimate in possible.items() if self.mode == "ask" else ():
                posting = describe_held(held, position)
                problem = f"the book reverses this estimate itself, but {posting} may already be its reversal."
                self._refuse("estimate_may_be_reversed", problem, _REMOVE_OR_ADD, estimates.row[estimate])
            self._take_out(following, held, sorted([*sure, *(possible if self.mode == "replace" else ())]))
            self.notices += [
                f"{self.file.name}, row {estimates.row[estimate]}: posting {held.ids[position]} reversed this "
                "estimate before it was imported. The book's own reversal takes its place."
                for position, estimate in sure.items()
            ]
            taken |= possible

    def _compare_entries(self, heading: Heading, lines: Lines, found: Match, held: Held, manual: Held) -> None:
        """Checks whether the file's changes include a manual entry of this month or of an adjacent one."""
        entries = {heading: manual}
        for other in (_months_on(heading, -1), _months_on(heading, 1)):
            near, own = self._held(other, manual=True), self.file.postings.get(other, Lines())
            entries[other] = near.without(entered_lines(own, (), Lines(), near.lines).values())
        if not any(entered.lines for entered in entries.values()):
            return
        post = [position for position in found.post if position not in found.doubts]
        taken_out = held.lines.take(sorted(set(found.reverse) - set(found.doubts.values())))
        changed, name = duplicates.changes(lines, post, taken_out), self.file.name
        for other, entered in entries.items():
            alike = duplicates.resembling(lines, changed, entered.lines, other == heading) if entered.lines else {}
            changed_here = duplicates.in_changed_groups(lines, changed, entered.lines) if other == heading else {}
            changed = [change for change in changed if change.position not in alike.values()]
            if self.mode == "replace":
                self._take_out(other, entered, sorted(alike))
            for entry, position in (changed_here | alike).items():
                what = f"the manual entry of {describe_held(entered, entry)}"
                if entry not in alike or self.mode == "add":
                    self.notices.append(
                        f"{name}, row {lines.row[position]}: posts in addition to {what}. If the file now "
                        "includes that amount, reverse the manual entry with another."
                    )
                elif self.mode == "ask":
                    problem = f"this may be the same item as {what}."
                    self._refuse("may_be_manual_entry", problem, _SAME_OR_ADDITIONAL, lines.row[position])


def _match_opening(plan: PostingPlan, heading: Heading, lines: Lines, held: Held) -> Match:
    """Matches an opening balance or its interest. A deferral has one of each at most, whatever the reference."""
    group = plan.ledger.group(heading.service)
    first, what = group.settings.first_month, heading.kind.replace("_", " ")

    def refuse(code: str, problem: str, at: int = 0, column: str | None = None, remedy: Remedy | None = None) -> Match:
        value = heading.month if column == "month" else None
        plan.faults.append(Fault(problem, plan.file.name, lines.row[at], column, value, code=code, remedy=remedy))
        return Match()

    if heading.month != first:
        problem = f"the {what} must be dated the book's first month, {first}."
        return refuse("opening_balance_month", problem, column="month")
    if len(lines) > 1:
        problem = f"{heading.service} already has its {what}, in row {lines.row[0]}. Keep one."
        return refuse("second_opening_balance", problem, at=1)
    if lines.estimate[0]:
        problem = f"the {what} cannot be an estimate. Clear this cell."
        return refuse("opening_balance_estimate", problem, column="estimate")
    now, is_closed = sum(held.lines.cents), group.first_open > first
    if lines.cents[0] == now and (held.lines or is_closed):
        return Match()
    opens = "opens at" if heading.kind == OPENING_BALANCE else "has opening interest of"
    differs = f"{heading.service} {opens} {as_usd(now)}, not {as_usd(lines.cents[0])}"
    if is_closed:
        problem = f"{differs}, and {first} is closed. Reopen its close, or post the difference as an adjustment."
        return refuse("opening_balance_closed", problem)
    if held.lines and plan.mode != "replace":
        remedy = mode_remedy(f"To change the {what}, {{use}} {{replace}}.")
        return refuse("opening_balance_differs", f"{differs}.", remedy=remedy)
    return Match(post=[0], reverse=list(range(len(held.lines))))


def _opening_notices(plan: PostingPlan) -> Iterator[Notice]:
    """Opening interest matters only in a book that begins between two compounding dates."""
    stated = {heading.service for heading in plan.file.postings if heading.kind == OPENING_INTEREST}
    stated |= {batch.deferral for batch in plan.ledger.batches if batch.kind == OPENING_INTEREST}
    for (month, deferral, kind), post, _ in plan.steps:
        if kind in OPENINGS and sum(post.cents) != 0:
            matters = last_compounded(month, plan.ledger.settings.on(month, deferral).interest) != month
            if kind == OPENING_INTEREST and not matters:
                yield f"{plan.file.name}: the opening interest of {deferral} has no effect: it compounds at once."
            elif matters and deferral not in stated:
                yield (
                    f"{plan.file.name}: all of the {deferral} opening balance will earn interest. If part of it is "
                    "interest that has not yet compounded, import that part as a row of kind opening_interest."
                )


def _step_notices(plan: PostingPlan) -> Iterator[Notice]:
    yield from _opening_notices(plan)
    name = plan.file.name
    late: Counter[tuple[Month, str, Month]] = Counter()
    replaced: list[str] = []
    for step in plan.steps:
        month, group = step.heading.month, plan.ledger.group(step.heading.service)
        is_refused = plan.faults and month < group.settings.first_month
        if month < (first_open := group.first_open) and not is_refused:
            why = "before the book's first month" if month < group.settings.first_month else "closed"
            late[month, why, first_open] += len(step.post) + sum(len(ids) for _, _, ids in step.reverse)
            if any(step.post.estimate):
                yield f"{name}: an estimate for {' '.join(step.heading)} both posts and reverses in {first_open}."
        for _, lines, ids in step.reverse:
            replaced += [
                f"{name}: replaces {as_usd(lines.cents[p])} ({describe(step.heading, lines, p)}; posting {id})."
                for p, id in enumerate(ids[: MOST_LISTED - len(replaced)])
            ]
    for (month, why, first_open), count in sorted(late.items()):
        yield f"{name}: {month} is {why}, so {count:,} of its rows {'posts' if count == 1 else 'post'} in {first_open}."
    yield from replaced
    if plan.reversed > MOST_LISTED:
        yield Advice(f"{plan.reversed - MOST_LISTED:,} more rows are replaced.", _SEE_THE_LEDGER)
