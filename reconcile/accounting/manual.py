"""How a file's rows stand to the manual entries under the same heading.

A manual entry is no part of any file, so a file that lacks it does not contradict it and never reverses it. A file that
has come to include it must not post it again.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from reconcile.accounting.held import Held
from reconcile.accounting.lines import Lines, joined
from reconcile.accounting.matching import group_of

_Item = tuple[tuple[str, str], int, int | None, bool]


@dataclass(frozen=True)
class BesideManual:
    held: Held
    """What to compare the file with: the rows from files, and the manual entries that this file repeats."""
    entered: Mapping[int, int]
    """By the position of each line that repeats a manual entry, that posting's id."""
    others: Held
    """The manual entries that the file does not repeat and that no other has reversed."""


class Resemblance(NamedTuple):
    position: int
    manual: int
    is_close: bool
    """They share a reference, or an amount and no other counterparty. Otherwise they only share a group."""


def _item(lines: Lines, position: int) -> _Item:
    return group_of(lines, position), lines.cents[position], lines.wh[position], lines.estimate[position]


def _taken(held: Held, positions: Sequence[int]) -> Held:
    ids, batches = [held.ids[p] for p in positions], [held.batches[p] for p in positions]
    return Held(held.lines.take(positions), ids, batches, Lines())


def _standing(manual: Lines) -> list[int]:
    """An entry and its reversal cancel."""
    open_entries: defaultdict[tuple[tuple[str, str], int], list[int]] = defaultdict(list)
    for position, cents in enumerate(manual.cents):
        group = group_of(manual, position)
        if cents and open_entries[group, -cents]:
            open_entries[group, -cents].pop()
        else:
            open_entries[group, cents].append(position)
    return sorted(position for positions in open_entries.values() for position in positions)


def _equal_to(wanted: Mapping[_Item, object], lines: Lines) -> dict[_Item, list[int]]:
    amounts, found = {cents for _, cents, _, _ in wanted}, defaultdict(list)
    for position, cents in enumerate(lines.cents):
        if cents in amounts and (item := _item(lines, position)) in wanted:
            found[item].append(position)
    return found


def beside_manual(incoming: Lines, from_files: Held, manual: Held) -> BesideManual:
    """A line repeats a manual entry only if the rows from files do not account for it."""
    if not manual.lines:
        return BesideManual(from_files, {}, manual)
    standing, entries = _standing(manual.lines), defaultdict(list)
    for position in standing:
        entries[_item(manual.lines, position)].append(position)
    ours, theirs = _equal_to(entries, incoming), _equal_to(entries, from_files.lines)
    pairs = {
        line: entry
        for item, positions in entries.items()
        for line, entry in zip(ours[item][len(theirs[item]) :], positions, strict=False)
    }
    repeated, others = _taken(manual, list(pairs.values())), _taken(manual, sorted({*standing} - {*pairs.values()}))
    held = Held(
        joined([from_files.lines, repeated.lines]),
        [*from_files.ids, *repeated.ids],
        [*from_files.batches, *repeated.batches],
        from_files.replaced,
    )
    return BesideManual(held, dict(zip(pairs, repeated.ids, strict=True)), others)


def resembling(incoming: Lines, post: Sequence[int], manual: Lines) -> Iterator[Resemblance]:
    """For each manual entry, the line to post that is most like it, if any is."""
    if not manual:
        return
    by_group: dict[tuple[str, str], int] = {}
    by_reference, by_amount, amounts = defaultdict(list), defaultdict(list), set(manual.cents) - {0}
    references = {group_of(manual, entry)[1] for entry in range(len(manual))} - {""}
    for position in post:
        party, reference = group = group_of(incoming, position)
        by_group.setdefault(group, position)
        if reference in references:
            by_reference[reference].append((party, position))
        if incoming.cents[position] in amounts:
            by_amount[incoming.cents[position]].append((party, position))
    for entry, cents in enumerate(manual.cents):
        party, reference = group = group_of(manual, entry)
        alike = (*by_amount[cents], *by_reference[reference])
        close = next((position for other, position in alike if other == party or not (other and party)), None)
        if close is not None:
            yield Resemblance(close, entry, True)
        elif group in by_group:
            yield Resemblance(by_group[group], entry, False)
