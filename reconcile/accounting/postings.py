"""What a posting is, from a file's row to the ledger.

A file is read into `Lines` under a `Heading`. The ledger stores them as a `Batch`, placed in a month and a deferral.
`Held` is what the book currently has under a heading, and a `LedgerRow` is one posting as people read it.
"""

import marshal
from array import array
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import cached_property, partial
from itertools import accumulate, chain, pairwise
from typing import Any, Literal, NamedTuple, TypeVar

from reconcile.accounting.chart import POWER_SUPPLY_COST
from reconcile.accounting.names import fold
from reconcile.accounting.settings import Settings
from reconcile.accounting.units import Month, round_whole

DETAILS = ("day", "account")
"""The columns that tell apart equal rows that have no reference. Many files give neither."""


class Heading(NamedTuple):
    """What a run of rows has in common. `month` is the rows' own month, wherever they post."""

    month: Month
    service: str
    kind: str


_Item = TypeVar("_Item")


class Deferred(Sequence[_Item]):
    """A list that is made again for each pass over it, so that a large file's rows are never all objects at once.

    It is kept once an item is looked up by its position.
    """

    def __init__(self, length: int, make: Callable[[], list[_Item]]) -> None:
        self._length, self._make = length, make

    @cached_property
    def _kept(self) -> list[_Item]:
        kept = self._make()
        self._make = lambda: kept
        return kept

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[_Item]:
        return iter(self._make())

    def __getitem__(self, position: Any) -> Any:
        return self._kept[position]

    def __eq__(self, other: object) -> bool:
        return self._make() == other

    def __repr__(self) -> str:
        return repr(self._make())

    def count(self, value: object) -> int:
        return self._make().count(value)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Lines:
    """Parallel lists with one item for each row. Amounts are positive in their kind's natural direction."""

    row: Sequence[int] = field(default_factory=list)
    """The row's number in its file, as a spreadsheet would show it."""
    cents: Sequence[int] = field(default_factory=list)
    wh: Sequence[int | None] = field(default_factory=list)
    """Watt-hours, which is kWh to three decimals as a whole number; None where the file gives no kWh."""
    counterparty: Sequence[str] = field(default_factory=list)
    reference: Sequence[str] = field(default_factory=list)
    memo: Sequence[str] = field(default_factory=list)
    estimate: Sequence[bool] = field(default_factory=list)
    day: Sequence[str] = field(default_factory=list)
    """The row's date in New Jersey, as 2025-02-07; blank where the file gives only a month."""
    account: Sequence[str] = field(default_factory=list)
    """The general ledger account, for a row that was read through a layout; otherwise blank."""

    def __post_init__(self) -> None:
        """`day` and `account` may be left out, and are then blank in every row."""
        for name in DETAILS:
            if not getattr(self, name):
                object.__setattr__(self, name, [""] * len(self.row))

    def __len__(self) -> int:
        return len(self.row)

    def take(self, positions: Sequence[int]) -> "Lines":
        if len(positions) == len(self) and (positions == range(len(self)) or positions == list(range(len(self)))):
            return self
        if not len(positions):
            return Lines()
        return Lines(*(_taken(getattr(self, column.name), positions) for column in fields(self)))

    def listed(self) -> "Lines":
        """A copy for comparing, in which single items are quick to look up. What it keeps is freed with it."""
        compared = {
            name: list(getattr(self, name)) for name in ("cents", "wh", "counterparty", "reference", "estimate")
        }
        others = {name: Deferred[Any](len(self), partial(list, getattr(self, name))) for name in ("memo", *DETAILS)}
        return Lines(self.row, **compared, **others)

    def packed(self) -> "Lines":
        """A copy for keeping, which takes a third of the memory."""
        columns = (marshal.dumps(list(getattr(self, column.name))) for column in fields(self))
        return Lines(*(Deferred[Any](len(self), partial(marshal.loads, column)) for column in columns))


def _taken(column: Sequence[_Item], positions: Sequence[int]) -> Sequence[_Item]:
    if not isinstance(column, Deferred):
        return [column[position] for position in positions]
    chosen = array("i", positions)
    return Deferred(len(chosen), lambda: list(map(list(column).__getitem__, chosen)))


def is_blank(column: Sequence[object]) -> bool:
    return column.count("") == len(column)


def joined(runs: Sequence[Lines]) -> Lines:
    if len(runs) == 1:
        return runs[0]
    return Lines(*([item for run in runs for item in getattr(run, column.name)] for column in fields(Lines)))


Role = Literal["row", "replacement", "computed", "move_out", "move_in", "backdating"]
"""A file's rows; the reversal of rows that --replace took out; a subledger's amounts; the two halves of a move; and
two equal and opposite postings that change only the month from which an estimate's reversal bears interest."""

Timing = Literal["actual", "estimate", "estimate_reversal"]


@dataclass(frozen=True)
class Placing:
    """The month and the deferral in which a batch is posted, and why it is there."""

    month: Month
    posted_month: Month
    service: str
    kind: str
    deferral: str
    sign: int
    role: Role
    timing: Timing
    interest_from: Month | None = field(default=None, kw_only=True)
    """The mark of back interest: the month from which it bears interest, unless it is posted in an earlier one."""

    @property
    def is_backdated(self) -> bool:
        return self.interest_from is not None and self.interest_from < self.posted_month

    @property
    def interest_month(self) -> Month:
        return min(self.interest_from or self.posted_month, self.posted_month)

    def marked(self, since: Month | None) -> "Placing":
        """Bearing interest from a month, but from none before its own. One that is not late needs no mark."""
        month = since and max(since, due_month(self.month, self.timing))
        return replace(self, interest_from=month if month and month < self.posted_month else None)

    @property
    def heading(self) -> Heading:
        return Heading(self.month, self.service, self.kind)

    @property
    def late(self) -> bool:
        return self.posted_month > due_month(self.month, self.timing)


@dataclass(frozen=True)
class Batch(Placing):
    """Postings `first_id` onward, as stored: all from one file, and alike in everything that `Placing` holds."""

    id: int
    entry_id: int
    source_id: int
    moves_id: int | None
    """For either half of a move, the batch that it moves."""
    first_id: int
    count: int
    cents: int
    wh: int | None
    digest: str

    @property
    def effect_cents(self) -> int:
        return self.sign * self.cents

    @property
    def ids(self) -> range:
        return range(self.first_id, self.first_id + self.count)


def due_month(month: Month, timing: Timing) -> Month:
    """The month in which a row posts if that month is open."""
    return month.plus(1) if timing == "estimate_reversal" else month


def placing(heading: Heading, role: Role, timing: Timing, settings: Settings, first_open: Month) -> Placing:
    posted_month = max(due_month(heading.month, timing), first_open)
    kind = settings.chart_on(posted_month).kinds[heading.kind]
    deferral = kind.deferrals[heading.service]
    return Placing(heading.month, posted_month, heading.service, heading.kind, deferral, kind.sign, role, timing)


def negated(lines: Lines) -> Lines:
    return replace(lines, cents=[-cents for cents in lines.cents], wh=[wh and -wh for wh in lines.wh])


def net_of_moves(batches: Sequence[Batch]) -> list[Batch]:
    """The batches that remain after each move's reversal cancels the batch that it reverses."""
    moved = {batch.moves_id for batch in batches}
    return [batch for batch in batches if batch.role != "move_out" and batch.id not in moved]


def current_batches(batches: Iterable[Batch]) -> dict[int, Batch]:
    """By each batch that first posted some rows, the one that has them after any moves."""
    current, first = {}, dict[int, int]()
    for batch in batches:
        if batch.role != "move_out":
            first[batch.id] = batch.id if batch.moves_id is None else first[batch.moves_id]
            current[first[batch.id]] = batch
    return current


def current_months(batches: Iterable[Batch]) -> dict[int, Month]:
    """By batch, the month that its rows are in after any moves."""
    return {id: batch.posted_month for id, batch in current_batches(batches).items()}


def misplaced(batches: Sequence[Batch], settings: Settings, first_open: Month) -> Iterator[tuple[Batch, Placing]]:
    """Batches of open months that a reopening or a change of settings has left in the wrong month or deferral."""
    for batch in net_of_moves(batches):
        if batch.posted_month >= first_open:
            right = placing(batch.heading, "move_in", batch.timing, settings, first_open)
            if (right.posted_month, right.deferral) != (batch.posted_month, batch.deferral):
                yield batch, replace(right, interest_from=batch.interest_from)


def headings_with_rows(batches: Sequence[Batch]) -> set[Heading]:
    """The headings that have data. A zero counts as data; computed amounts that were all reversed do not.

    Nor does a swap's settlement, which hedges a month's supply cost and cannot stand in for it.
    """
    computed = by_heading(batch for batch in batches if batch.role == "computed" and batch.kind != POWER_SUPPLY_COST)
    withdrawn = {h for h, own in computed.items() if any(b.cents for b in own) and not sum(b.cents for b in own)}
    return {batch.heading for batch in batches if batch.role == "row"} | (computed.keys() - withdrawn)


def by_heading(batches: Iterable[Batch]) -> defaultdict[Heading, list[Batch]]:
    grouped = defaultdict(list)
    for batch in batches:
        grouped[batch.heading].append(batch)
    return grouped


@dataclass(frozen=True)
class Postings:
    """The postings of one batch, in order of id."""

    batch: Batch
    lines: Lines
    origin_ids: Sequence[int | None]


@dataclass(frozen=True)
class Held:
    """The rows that a book has under one heading: those imported and not since replaced."""

    lines: Lines
    ids: Sequence[int]
    batches: Sequence[Batch]
    """The id and the batch of each line."""
    replaced: Lines

    def take(self, positions: Sequence[int]) -> "Held":
        ids, batches = [self.ids[p] for p in positions], [self.batches[p] for p in positions]
        return Held(self.lines.take(positions), ids, batches, self.replaced)

    def without(self, positions: Collection[int]) -> "Held":
        gone = set(positions)
        return self.take([p for p in range(len(self.ids)) if p not in gone]) if gone else self


def bears_on_held(batch: Batch) -> bool:
    """Whether a batch adds or removes a held row. Moves and the automatic reversals of estimates do neither."""
    return batch.role in ("row", "replacement") and batch.timing != "estimate_reversal"


def held_rows(postings: Sequence[Postings]) -> Held:
    """The held rows of one heading, from its batches in posting order."""
    imported = [run for run in postings if run.batch.role == "row"]
    gone = {id for run in postings if run.batch.role == "replacement" for id in run.origin_ids}
    lines = joined([run.lines for run in imported])
    ids = list(chain.from_iterable(run.batch.ids for run in imported))
    batches = list(chain.from_iterable([run.batch] * run.batch.count for run in imported))
    replaced = [position for position, id in enumerate(ids) if id in gone] if gone else []
    return Held(lines, ids, batches, lines.take(replaced)).without(replaced)


def overtaken_estimates(held: Held, computed: Sequence[Postings]) -> list[int]:
    """The positions of estimates whose actual figure came only after their month had closed.

    The actual is a late row of the same counterparty and reference, or a late computed amount for the counterparty.
    """
    lines = held.lines
    groups = list(zip(map(fold, lines.counterparty), map(fold, lines.reference), strict=True))
    late = {group for group, batch in zip(groups, held.batches, strict=True) if batch.late and batch.timing == "actual"}
    parties = {fold(party) for run in computed if run.batch.late for party in run.lines.counterparty}
    return [p for p, group in enumerate(groups) if lines.estimate[p] and (group in late or group[0] in parties)]


class LedgerRow(NamedTuple):
    """One posting as people read it, with the file and row that it came from."""

    id: int
    posted_month: Month
    month: Month
    service: str
    kind: str
    deferral: str
    cents: int
    """In the kind's natural direction, as in the file."""
    effect_cents: int
    """On the deferral's balance."""
    wh: int | None
    counterparty: str
    reference: str
    memo: str
    formula: str
    """For a posting that a subledger computed from the record at `file` and `row`, how; otherwise empty."""
    note: str
    """Empty for a plain row; else that it is late, an estimate, a reversal or a move."""
    origin_id: int | None
    file: str
    row: int
    entry: int
    """The import that brought in the file."""
    interest_from: Month | None = None
    """The earlier month from which it bears back interest, if any."""


def note_of(batch: Batch) -> str:
    roles = {"replacement": "reverses a replaced row", "move_out": "reverses a row to move it", "move_in": "moved here"}
    timing = {"actual": "", "estimate": "estimate", "estimate_reversal": "reversal of an estimate"}[batch.timing]
    late = f"belongs to {batch.month}" if batch.late else ""
    role = "changes only its interest" if batch.role == "backdating" else roles.get(batch.role)
    back = f"bears interest from {batch.interest_from}" if batch.is_backdated else ""
    return "; ".join(filter(None, (timing, role, late, back)))


SHARED = "shared"
"""The service of a cost that the services share, until it is split between them by kWh."""

Weights = Mapping[str, Mapping[str, int]]
"""Watt-hours by month and service."""


def shares(whole: int, weights: Sequence[int]) -> list[int]:
    """Splits an amount so that the shares add up, and a reversal splits the same way. The first takes an odd cent."""
    ends = (round_whole(Fraction(whole * weight, sum(weights))) for weight in accumulate(weights, initial=0))
    return [end - start for start, end in pairwise(ends)]


def split_shared(postings: Mapping[Heading, Lines], weights: Weights) -> dict[Heading, Lines]:
    """Splits shared rows by service, keeping their numbers and text. Those of a month with no weights are left out."""
    split = {heading: lines for heading, lines in postings.items() if heading.service != SHARED}
    for heading, lines in postings.items():
        if heading.service != SHARED or heading.month not in weights:
            continue
        services, parts = list(weights[heading.month]), list(weights[heading.month].values())
        cents = [shares(whole, parts) for whole in lines.cents]
        wh = [None if whole is None else shares(whole, parts) for whole in lines.wh]
        for index, service in enumerate(services):
            share = replace(lines, cents=[row[index] for row in cents], wh=[row[index] if row else None for row in wh])
            own = heading._replace(service=service)
            both = joined([split[own], share]) if own in split else share
            split[own] = both.take(sorted(range(len(both)), key=both.row.__getitem__))
    return dict(sorted(split.items()))
