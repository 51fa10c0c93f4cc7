"""What an import writes: its entry in the audit trail, and its postings.

Books hold the keys of these bodies, so none is ever renamed, and a new one needs a default.
"""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Literal, NamedTuple

from sqlalchemy import Connection

from db import postings
from db.chain import Body, Entry
from db.writer import EntryWriter
from reconcile.accounting.back_interest import Marking
from reconcile.accounting.ledger import Ledger
from reconcile.accounting.matching import Mode
from reconcile.accounting.postings import Batch, Heading, Held, Lines, Role, Timing, Weights, by_heading, negated
from reconcile.accounting.units import Month
from reconcile.operations.importing.file_types import FILE_TYPE_NAMED
from reconcile.reading.inputs import ReadOptions
from reconcile.reading.layouts.layout import AccountLine, Layout, MappedLine, RollForward


@dataclass(frozen=True)
class LayoutUse:
    """How one export was read: its layout, and the kWh that split its shared costs."""

    layout: Layout
    weights: Weights = field(default_factory=dict)


class StoredAccount(Body):
    account: str
    cost_center: str
    service: str
    kind: str
    includes_tax: bool
    ignore: bool


class StoredLine(Body):
    sheet: str
    line: str
    number: int
    service: str
    kind: str
    negative: bool
    ignore: bool


class StoredRollForward(Body):
    lines: Sequence[StoredLine]
    ignored_sheets: tuple[str, ...]
    unit: str | None
    until: Month | None

    def restored(self) -> RollForward:
        lines = tuple(MappedLine(**line.model_dump()) for line in self.lines)
        return RollForward(lines, self.ignored_sheets, self.unit, self.until)


class StoredLayout(Body):
    name: str
    type: str
    columns: Mapping[str, str]
    units: Mapping[str, str]
    every_row: Mapping[str, str]
    ignore: Mapping[str, tuple[str, ...]]
    accounts: Sequence[StoredAccount]
    months_across: str | None
    fiscal_year_begins: int
    fiscal_year_named_for: Literal["start", "end"]
    special_periods_in_last_month: bool
    credits_are_negative: bool | None
    debits_are_negative: bool = False
    date_order: Literal["month-first", "day-first"] | None = None
    accounts_in_headings: bool = False
    accept: tuple[str, ...] = ()
    roll_forward: StoredRollForward | None = None


class StoredUse(Body):
    layout: StoredLayout
    weights: Weights

    @classmethod
    def of(cls, use: LayoutUse) -> "StoredUse":
        accounts = [asdict(line) for line in use.layout.accounts]
        layout = {**vars(use.layout), "type": use.layout.file_type.name, "accounts": accounts}
        layout["roll_forward"] = use.layout.roll_forward and asdict(use.layout.roll_forward)
        return cls(layout=StoredLayout.model_validate(layout), weights=use.weights)

    def restored(self) -> LayoutUse:
        settings = self.layout.model_dump(exclude={"type", "accounts"})
        settings["roll_forward"] = self.layout.roll_forward and self.layout.roll_forward.restored()
        accounts = tuple(AccountLine(**line.model_dump()) for line in self.layout.accounts)
        layout = Layout(file_type=FILE_TYPE_NAMED[self.layout.type], accounts=accounts, **settings)
        return LayoutUse(layout, self.weights)


class StoredOptions(Body):
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["month-first", "day-first"] | None = None
    layout: str | None = None

    def restored(self) -> ReadOptions:
        return ReadOptions(**self.model_dump())


class Accepted(Body):
    reason: str
    stops: Sequence[str]


class Manual(Body):
    reason: str


class FormRequest(Body):
    """Identifies the form that posted a manual entry. Only earlier releases stored it."""

    key: str
    digest: str


class ImportBody(Body):
    entry_type = "import"
    mode: Mode
    prior_period: bool
    back_interest: bool = False
    reading: StoredOptions
    layouts: Mapping[int, StoredUse] = {}
    """By the id of each export's source."""
    accepted: Accepted | None = None
    manual: Manual | None = None
    request: FormRequest | None = None


def layouts_used(imports: Iterable[Entry]) -> dict[int, LayoutUse]:
    """How these imports read their exports, by the id of each file's source."""

    def used_by(entry: Entry) -> dict[int, LayoutUse]:
        return {source: use.restored() for source, use in entry.read(ImportBody).layouts.items()}

    return {id: use for entry in imports for id, use in entry.once(LayoutUse, partial(used_by, entry)).items()}


class Reversal(NamedTuple):
    """Held lines of one batch, and their ids."""

    batch: Batch
    lines: Lines
    ids: Sequence[int]


def reversals(held: Held, positions: Sequence[int]) -> Iterator[Reversal]:
    by_batch = defaultdict(list)
    for position in positions:
        by_batch[held.batches[position].id].append(position)
    for own in by_batch.values():
        ids = array("q", (held.ids[position] for position in own))
        yield Reversal(held.batches[own[0]], held.lines.take(own).packed(), ids)


class RowWriter:
    """Posts rows and reverses held ones. An estimate always brings its own reversal in the next month."""

    def __init__(
        self, connection: Connection, writer: EntryWriter, ledger: Ledger, back_interest: bool = False
    ) -> None:
        self._connection, self._writer, self._ledger = connection, writer, ledger
        self._booked, self._marking = by_heading(ledger.batches), Marking(ledger.batches, back_interest)

    def _add(
        self,
        heading: Heading,
        role: Role,
        timing: Timing,
        source_id: int,
        lines: Lines,
        origins: Sequence[int] | None,
        mark: Month | None,
    ) -> None:
        placing = self._ledger.placing(heading, role, timing).marked(mark)
        batch = self._writer.add_batch(placing, source_id, lines, origins)
        self._booked[heading].append(batch)
        if timing == "estimate":
            self._add(heading, role, "estimate_reversal", source_id, negated(lines), batch.ids, mark)

    def will_reverse(self, taken_out: Iterable[Reversal]) -> None:
        """Call it before posting the rows that replace these."""
        for batch, lines, _ in taken_out:
            self._marking.note_replaced(batch, lines)

    def post(self, heading: Heading, source_id: int, lines: Lines) -> None:
        runs: Iterable[tuple[Month | None, Lines]] = [(None, lines)]
        if self._marking.concerns(heading) and self._ledger.placing(heading, "row", "actual").late:
            self._writer.flush()
            runs = self._marking.runs(heading, lines, postings.held(self._connection, self._booked[heading]))
        for mark, run in runs:
            actuals = run
            if any(run.estimate):
                estimates = run.take([position for position, estimate in enumerate(run.estimate) if estimate])
                self._add(heading, "row", "estimate", source_id, estimates, None, mark)
                actuals = run.take([position for position, estimate in enumerate(run.estimate) if not estimate])
            if actuals:
                self._add(heading, "row", "actual", source_id, actuals, None, mark)

    def reverse(self, reversal: Reversal) -> None:
        """Posts a reversal, under the file and row of the postings that it reverses."""
        batch, lines, ids = reversal
        mark = self._marking.of_reversal(batch)
        self._add(batch.heading, "replacement", batch.timing, batch.source_id, negated(lines), ids, mark)
