"""Finds which rows of a file are new, when some may have been imported before.

Rows of one heading are grouped by counterparty and reference, and compared within a group as a multiset of amount and
kWh. Where a restatement cannot be told from an additional item, or the match itself is in doubt, a person decides.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import chain, product
from typing import Literal

from reconcile.accounting.names import company, document, fold, identifier
from reconcile.accounting.postings import DETAILS, Lines, is_blank

Pairs = dict[int, int]
"""By a position in one run of lines, the position of its partner in the other."""

_Key = Callable[[int], Hashable]

# Whether each side gives a day and an account. The more that both give, the sooner they are paired.
_GIVEN = sorted(
    product(product((True, False), repeat=2), repeat=2),
    key=lambda sides: (-sum(map(min, *sides)), sides[0] != sides[1]),
)


class Pairing:
    """Pairs in rounds. Each round takes what the earlier ones left, earliest rows first."""

    def __init__(self, ours: Iterable[int], theirs: Iterable[int]) -> None:
        self.ours, self.theirs = list(ours), list(theirs)
        self.pairs: Pairs = {}

    def by(self, our_key: _Key, their_key: _Key) -> "Pairing":
        """Pairs the rows whose keys are equal. A row whose key is None is skipped in this round."""
        if self.ours and self.theirs:
            available = defaultdict(list)
            for position in reversed(self.theirs):
                if (key := their_key(position)) is not None:
                    available[key].append(position)
            found = {position: equal.pop() for position in self.ours if (equal := available.get(our_key(position)))}
            taken = set(found.values())
            self.ours = [position for position in self.ours if position not in found]
            self.theirs = [position for position in self.theirs if position not in taken]
            self.pairs |= found
        return self


def figures(lines: Lines, position: int) -> tuple[int, int | None, bool]:
    return lines.cents[position], lines.wh[position], lines.estimate[position]


def _with_details(lines: Lines, given: Sequence[bool], compared: Sequence[bool]) -> _Key:
    def key(position: int) -> Hashable:
        day, account = lines.day[position], lines.account[position]
        if (bool(day), bool(account)) != given:
            return None
        return figures(lines, position), day if compared[0] else "", identifier(account) if compared[1] else ""

    return key


def same_rows(lines: Lines, ours: Sequence[int], held: Lines, theirs: Sequence[int]) -> Pairing:
    """Pairs the equal rows of one group. Without a reference, they must also agree in any day or account both give."""
    pairing = Pairing(ours, theirs)
    if not ours or lines.reference[ours[0]].strip():
        return pairing.by(lambda p: figures(lines, p), lambda p: figures(held, p))
    we_give = {(bool(lines.day[p]), bool(lines.account[p])) for p in ours}
    they_give = {(bool(held.day[p]), bool(held.account[p])) for p in theirs}
    for our_side, their_side in _GIVEN:
        if our_side in we_give and their_side in they_give:
            both = list(map(min, our_side, their_side))
            pairing.by(_with_details(lines, our_side, both), _with_details(held, their_side, both))
    return pairing


def similar_rows(lines: Lines, ours: Mapping[int, Hashable], held: Lines, theirs: Mapping[int, Hashable]) -> Pairs:
    """Pairs rows of equal value whose reference and counterparty differ at most in spelling.

    `ours` and `theirs` give each row's value. A blank counterparty is similar to any other, unless the file also has
    that counterparty under the same reference, which shows that they are different.
    """
    values, name_of = set(ours.values()) & set(theirs.values()), cache(company)
    our_keys = {p: (value, document(lines.reference[p])) for p, value in ours.items() if value in values}
    their_keys = {p: (value, document(held.reference[p])) for p, value in theirs.items() if value in values}
    shared = set(our_keys.values()) & set(their_keys.values())
    pairing = Pairing(*([p for p, key in keys.items() if key in shared] for keys in (our_keys, their_keys)))
    pairing.by(
        lambda p: (our_keys[p], name_of(lines.counterparty[p])),
        lambda p: (their_keys[p], name_of(held.counterparty[p])),
    )
    pairing.by(our_keys.get, lambda p: None if name_of(held.counterparty[p]) else their_keys[p])
    rows = zip(lines.reference, lines.counterparty, strict=True) if pairing.ours and pairing.theirs else ()
    named = {(document(reference), name_of(party)) for reference, party in rows if reference and party}
    pairing.by(
        lambda p: None if name_of(lines.counterparty[p]) else our_keys[p],
        lambda p: None if (their_keys[p][1], name_of(held.counterparty[p])) in named else their_keys[p],
    )
    return pairing.pairs


Mode = Literal["ask", "add", "replace"]

_Rows = dict[int, tuple[int, int | None, bool]]
"""The figures of some lines, by position."""


@dataclass(frozen=True)
class Conflict:
    """A group on which the file and the book disagree."""

    surplus: Sequence[int]
    """The positions of the group's lines that the book does not have, in order."""
    repeats_replaced: bool
    held_cents: int
    added_cents: int
    replaced_cents: int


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
    doubts: Pairs = field(default_factory=dict)
    """By line, the held row that it may or may not be. Each is refused, or with --replace takes that row's place."""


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


def likenesses(lines: Lines) -> Iterator[Hashable]:
    """A held row can affect the outcome for a line only if the two have one of these in common."""
    name_of = cache(company)
    for party, reference, cents in zip(lines.counterparty, lines.reference, lines.cents, strict=True):
        if number := document(fold(reference)):
            yield number
        else:
            yield from (("counterparty", name_of(fold(party))), ("amount", abs(cents)))


def _figures(lines: Lines, positions: Iterable[int]) -> _Rows:
    return {p: figures(lines, p) for p in positions}


def cancelling(lines: Lines) -> Pairs:
    """By line, the earlier one of its group that it reverses. A zero reverses nothing."""
    pairs, unreversed = {}, defaultdict[Hashable, list[int]](list)
    for position, cents in enumerate(lines.cents):
        group = group_of(lines, position), lines.estimate[position]
        if cents and unreversed[group, -cents]:
            pairs[position] = unreversed[group, -cents].pop()
        else:
            unreversed[group, cents].append(position)
    return pairs


def _since_reversed(skipped: _Rows, held: _Rows, missing: _Rows) -> Iterator[int]:
    first_held = {figures: position for position, figures in reversed(held.items())}
    last_missing = {cents: position for position, (cents, _, _) in missing.items() if cents}
    return (p for p, figures in skipped.items() if last_missing.get(-figures[0], -1) > first_held[figures])


def _is_repeat(ours: Lines, theirs: Lines) -> bool:
    """Whether two runs of equal length have the same rows. Most often no row is repeated, and a set will do."""
    details = [name for name in DETAILS if not is_blank(getattr(ours, name)) and not is_blank(getattr(theirs, name))]

    def rows(lines: Lines) -> Iterator[Hashable]:
        columns = (
            ["" if reference else cell for reference, cell in zip(lines.reference, getattr(lines, name), strict=True)]
            for name in details
        )
        return zip(identities(lines), *columns, strict=True) if details else identities(lines)

    distinct = set(rows(ours))
    if len(distinct) < len(ours):
        return Counter(rows(ours)).items() == Counter(rows(theirs)).items()
    distinct.difference_update(rows(theirs))
    return not distinct


def _is_unrelated(incoming: Lines, held: Lines, replaced: Lines) -> bool:
    """Whether the book has nothing that bears on any line. An equal reference is the quickest sign that it has."""
    if not set(incoming.reference).isdisjoint(held.reference):
        return False
    return set(likenesses(incoming)).isdisjoint(chain(likenesses(held), likenesses(replaced)))


def _refuse(result: Match, ours: _Rows, theirs: _Rows, left: Pairing, replaced: _Rows) -> bool:
    """Records why a group's surplus needs a person's decision, and returns whether it does."""
    surplus, gone = [ours[position] for position in left.ours], set(replaced.values())
    # Rows that are equal and were not paired differ in their day or account.
    rest = Pairing(left.ours, left.theirs).by(ours.get, theirs.get)
    result.doubts |= rest.pairs
    gone_negated = {-cents for cents, _, _ in gone if cents}
    repeats = any(row in gone or row[0] in gone_negated for row in surplus)
    held = Counter((cents, estimate) for cents, _, estimate in theirs.values() if cents)  # A zero negates nothing.
    only_reverses = Counter((-cents, estimate) for cents, _, estimate in surplus) <= held
    is_conflict = repeats or bool(rest.theirs and (rest.pairs or not only_reverses))
    if is_conflict:
        now, added, restated = (sum(row[0] for row in rows) for rows in (theirs.values(), surplus, ours.values()))
        result.conflicts.append(Conflict(left.ours, repeats, now, now + added, restated))
    return is_conflict or bool(rest.pairs)


def _respelled(incoming: Lines, post: Sequence[int], held: Lines, left: Sequence[int], month_is_open: bool) -> Pairs:
    """Lines to post that may be held rows of another group, which the file spells differently."""

    def values(lines: Lines, positions: Iterable[int]) -> dict[int, Hashable]:
        if month_is_open:
            return {p: lines.cents[p] for p in positions if lines.cents[p] or lines.wh[p]}
        return {p: (lines.cents[p], lines.estimate[p]) for p in positions if lines.cents[p] or lines.wh[p]}

    def invoice(lines: Lines, position: int) -> Hashable:
        """Identifies an invoice regardless of its counterparty's spelling or a corrected amount."""
        party, reference = name_of(lines.counterparty[position]), fold(lines.reference[position])
        return (party, reference, month_is_open or lines.estimate[position]) if party and reference else None

    if not post or not left:
        return {}
    name_of = cache(company)
    pairs = similar_rows(incoming, values(incoming, post), held, values(held, left))
    taken = {group_of(held, other) for other in pairs.values()}
    rest = Pairing((p for p in post if p not in pairs), (p for p in left if group_of(held, p) not in taken))
    corrected = rest.by(partial(invoice, incoming), partial(invoice, held)).pairs
    pairs |= {p: other for p, other in corrected.items() if incoming.cents[p] != -held.cents[other]}
    return {p: other for p, other in pairs.items() if group_of(incoming, p) != group_of(held, other)}


def _rest_of_invoices(incoming: Lines, held: Lines, pairs: Pairs, left: Sequence[int]) -> list[int]:
    """Returns the other held rows of each respelled invoice, which are restated with it."""
    invoices = {
        group_of(held, other)
        for p, other in pairs.items()
        if held.reference[other] and company(incoming.counterparty[p]) == company(held.counterparty[other])
    }
    return [position for position in left if group_of(held, position) in invoices] if invoices else []


def match(
    incoming: Lines, held: Lines, replaced: Lines, mode: Mode, month_is_open: bool, settled: Collection[int] = ()
) -> Match:
    """Compares a file's lines with the book's, which are in the order in which they were posted.

    `settled` are lines that the book holds in another form, as a manual entry or as its own reversal of an estimate.
    """
    if not settled:
        if not held and not replaced:
            return Match(post=range(len(incoming)))
        if len(incoming) == len(held) and _is_repeat(incoming, held):
            return Match()
        if _is_unrelated(incoming, held, replaced):
            return Match(post=range(len(incoming)))

    result, post, left_over = Match(), list[int](), list[int]()
    held_groups, replaced_groups = _groups(held), _groups(replaced)
    for name, positions in _groups(incoming).items():
        if settled:
            positions = [position for position in positions if position not in settled]
        if name not in held_groups and name not in replaced_groups:
            post += positions
            continue
        ours, theirs = _figures(incoming, positions), _figures(held, held_groups.pop(name, ()))
        if not month_is_open and not any(estimate for _, _, estimate in ours.values()):
            # A closed month's estimate has reversed by itself, so the actual figure does not contradict it.
            theirs = {position: row for position, row in theirs.items() if not row[2]}
        if name[1] and list(ours.values()) == list(theirs.values()):
            continue
        left = same_rows(incoming, positions, held, list(theirs))
        if mode == "replace":
            result.reverse += left.theirs
        else:
            skipped = {position: ours[position] for position in left.pairs}
            result.since_reversed += _since_reversed(skipped, theirs, _figures(held, left.theirs))
        gone = _figures(replaced, replaced_groups.get(name, ()))
        if not (mode == "ask" and left.ours and _refuse(result, ours, theirs, left, gone)):
            post += left.ours
            left_over += left.theirs
    if mode != "add":
        left_over += (position for positions in held_groups.values() for position in positions)
        pairs = _respelled(incoming, post, held, left_over, month_is_open)
        result.doubts |= pairs
        if mode == "replace":
            rest = _rest_of_invoices(incoming, held, pairs, left_over)
            result.reverse += [*pairs.values(), *(p for p in rest if month_is_open or not held.estimate[p])]
        elif pairs:
            post = [position for position in post if position not in pairs]
    result.post, result.reverse = sorted(post), sorted(set(result.reverse))
    return result
