"""Which rows of a file are new, when some may have been imported before.

Rows of one heading are grouped by counterparty and reference, and compared within a group as a multiset of amount and
kWh. Where a restatement cannot be told from a further item, nothing is guessed.
"""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

from reconcile.accounting.lines import Lines

Mode = Literal["ask", "add", "replace"]

_Figures = tuple[int, int | None, bool]


@dataclass(frozen=True)
class Conflict:
    """A group on which the file and the book disagree. Positions are in the file's lines."""

    position: int
    repeats_replaced: bool
    held_cents: int
    added_cents: int
    replaced_cents: int
    surplus: Sequence[int] = field(default=(), compare=False)
    """All of the group's lines that the book lacks. `position` is the first."""


@dataclass
class Match:
    """What to do with one heading of one file."""

    post: Sequence[int] = field(default_factory=list)
    """Positions in the file's lines. The others are skipped, unless there are conflicts."""
    reverse: list[int] = field(default_factory=list)
    """Positions in the held lines."""
    since_reversed: list[int] = field(default_factory=list)
    """Positions of skipped lines that a later row in the book has reversed."""
    conflicts: list[Conflict] = field(default_factory=list)


def fold(name: str) -> str:
    """Letter case and spacing do not make another counterparty or reference."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def identifier(name: str) -> str:
    """An account or a station. A spreadsheet drops a number's leading zeros, and people group its digits."""
    digits = name.replace("-", "").replace(" ", "")
    return (digits.lstrip("0") or "0") if digits.isdecimal() else fold(name)


def identities(lines: Lines) -> Iterator[tuple[str, str, int, int | None, bool]]:
    return zip(lines.counterparty, lines.reference, lines.cents, lines.wh, lines.estimate, strict=True)


def _groups(lines: Lines) -> dict[tuple[str, str], list[int]]:
    counterparties = {name: fold(name) for name in set(lines.counterparty)}
    groups = defaultdict(list)
    for position, (counterparty, reference) in enumerate(zip(lines.counterparty, lines.reference, strict=True)):
        groups[counterparties[counterparty], fold(reference)].append(position)
    return groups


def group_of(lines: Lines, position: int) -> tuple[str, str]:
    return fold(lines.counterparty[position]), fold(lines.reference[position])


def _figures(lines: Lines, positions: Iterable[int]) -> dict[int, _Figures]:
    return {p: (lines.cents[p], lines.wh[p], lines.estimate[p]) for p in positions}


def _unmatched(rows: dict[int, _Figures], others: dict[int, _Figures]) -> dict[int, _Figures]:
    """The rows that are left when each of `others` has been paired with an equal one, earliest first."""
    available = Counter(others.values())
    left = {}
    for position, figures in rows.items():
        if available[figures]:
            available[figures] -= 1
        else:
            left[position] = figures
    return left


def _total(rows: dict[int, _Figures]) -> int:
    return sum(cents for cents, _, _ in rows.values())


def _plain_reversals(surplus: dict[int, _Figures], held: dict[int, _Figures]) -> bool:
    """Whether each surplus row negates a different held row. A zero negates nothing."""
    negations = Counter((-cents, estimate) for cents, _, estimate in surplus.values())
    amounts = Counter((cents, estimate) for cents, _, estimate in held.values() if cents)
    return negations <= amounts


def negating(incoming: Lines, held: Lines, post: Sequence[int]) -> dict[int, int]:
    """For each line to post that negates a held one of its group, the position of that one."""
    amounts = set(held.cents) - {0}
    if not (candidates := [p for p in post if -incoming.cents[p] in amounts] if amounts else []):
        return {}
    wanted, available = {-incoming.cents[p] for p in candidates}, defaultdict(list)
    for position in reversed(range(len(held))):
        if held.cents[position] in wanted:
            available[group_of(held, position), held.cents[position], held.estimate[position]].append(position)
    return {
        p: equal.pop()
        for p in candidates
        if (equal := available[group_of(incoming, p), -incoming.cents[p], incoming.estimate[p]])
    }


def _repeats(surplus: dict[int, _Figures], replaced: dict[int, _Figures]) -> bool:
    figures = set(replaced.values())
    negations = {-cents for cents, _, _ in figures if cents}
    return any(row in figures or row[0] in negations for row in surplus.values())


def _since_reversed(
    skipped: dict[int, _Figures], held: dict[int, _Figures], missing: dict[int, _Figures]
) -> Iterator[int]:
    first_held = {figures: position for position, figures in reversed(held.items())}
    last_missing = {cents: position for position, (cents, _, _) in missing.items() if cents}
    return (p for p, figures in skipped.items() if last_missing.get(-figures[0], -1) > first_held[figures])


def _same_rows(one: Lines, other: Lines) -> bool:
    """Of two runs of equal length. Most often no row is repeated, and a set will do."""
    distinct = set(identities(one))
    if len(distinct) < len(one):
        return Counter(identities(one)).items() == Counter(identities(other)).items()
    distinct.difference_update(identities(other))
    return not distinct


def match(incoming: Lines, held: Lines, replaced: Lines, mode: Mode, month_is_open: bool) -> Match:
    """Compare a file's lines with the book's, which are in the order in which they were posted."""
    if not held:
        return Match(post=range(len(incoming)))
    if len(incoming) == len(held) and _same_rows(incoming, held):
        return Match()

    result, post = Match(), []
    held_groups, replaced_groups = _groups(held), _groups(replaced)
    for name, positions in _groups(incoming).items():
        if name not in held_groups:
            post += positions
            continue
        ours, theirs = _figures(incoming, positions), _figures(held, held_groups[name])
        if not month_is_open and not any(estimate for _, _, estimate in ours.values()):
            # A closed month's estimate has reversed by itself, so the actual figure does not contradict it.
            theirs = {position: figures for position, figures in theirs.items() if not figures[2]}
        if list(ours.values()) == list(theirs.values()):
            continue
        surplus, missing = _unmatched(ours, theirs), _unmatched(theirs, ours)
        if mode == "replace":
            result.reverse += missing
        else:
            skipped = {position: figures for position, figures in ours.items() if position not in surplus}
            result.since_reversed += _since_reversed(skipped, theirs, missing)
        if mode == "ask" and surplus:
            repeats = _repeats(surplus, _figures(replaced, replaced_groups.get(name, ())))
            if repeats or (missing and not _plain_reversals(surplus, theirs)):
                now = _total(theirs)
                totals = (now, now + _total(surplus), _total(ours))
                result.conflicts.append(Conflict(min(surplus), repeats, *totals, list(surplus)))
                continue
        post += surplus
    result.post = sorted(post)
    result.reverse.sort()
    return result
