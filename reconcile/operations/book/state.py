"""Reads the ledger back into values: the settings, the closes and the postings, now or as of an earlier entry."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple, get_args

from sqlalchemy import Connection

from db import chain, postings, sources
from db.bodies import (
    CloseBody,
    HistoryBody,
    MonthCloseBody,
    NamedClose,
    NamedMonth,
    PackageStatus,
    ReopenBody,
    ReopenMonthBody,
    UndoHistoryBody,
)
from db.forms import CloseForm, HistoryForm, LockedMonthForm
from db.integrity import Audit
from db.reading_once import kept
from db.schema import NEWER_RELEASE
from reconcile.accounting.close import METHOD, CloseRecord
from reconcile.accounting.controls import NOUNS, without_withdrawn
from reconcile.accounting.deferral_group import Close, ClosedMonth, DeferralGroup, History, close_name
from reconcile.accounting.estimates import Estimate, estimates_of
from reconcile.accounting.ledger import Ledger
from reconcile.accounting.month_close import MonthRecord
from reconcile.accounting.postings import Batch, by_heading
from reconcile.accounting.records import RevisableType
from reconcile.accounting.roll_forward import LockedMonth
from reconcile.accounting.settings import Settings
from reconcile.accounting.units import Month, as_usd
from reconcile.errors import RUN_VERIFY, Fault, Refused, Remedy
from reconcile.settings.stored import SettingsBody, from_stored
from reconcile.subledgers.registry import GAP_TYPES, SCHEMA, find_gaps

_NOT_FIGURES = ("source", "file_by")
"""Keys of a stored close. A source only cites, and a holiday declared since would move the filing date."""


def _differences(stored: Any, again: Any, path: tuple[str, ...] = ()) -> Iterator[str]:
    """Words each stored figure that comes out otherwise now. `path` is its keys, such as charges, RSCP, rate."""
    if isinstance(stored, dict) and isinstance(again, dict):
        for key in (key for key in stored if key not in _NOT_FIGURES):
            yield from _differences(stored[key], again.get(key), (*path, key))
    elif isinstance(stored, list) and isinstance(again, list) and len(stored) == len(again):
        for item, other in zip(stored, again, strict=True):
            yield from _differences(
                item, other, (*path, item.get("month") or item["since"]) if isinstance(item, dict) else path
            )
    elif stored != again:
        is_money = path[-1] not in ("reset_months", "compounding")
        was, now = (as_usd(v) if is_money and isinstance(v, int) else str(v)[:60] for v in (stored, again))
        yield f"{' '.join(path).removesuffix('_cents')} was recorded as {was} and recomputes as {now}"


@dataclass(frozen=True)
class StoredClose:
    """A close's entry, or a preparation's. Its figures are decoded only when they are asked for."""

    entry: chain.Entry
    reopening: chain.Entry | None = None

    @cached_property
    def effective(self) -> Month:
        return self.entry.read(NamedClose).effective

    @cached_property
    def deferral(self) -> str | None:
        return self.entry.read(NamedClose).deferral

    @property
    def name(self) -> str:
        return close_name(self.effective, self.deferral)

    @property
    def options(self) -> str:
        return close_options(self.effective, self.deferral)

    @property
    def status(self) -> PackageStatus:
        return "superseded" if self.reopening else "closed"

    @property
    def reopening_reason(self) -> str:
        return self.reopening.read(ReopenBody).reason if self.reopening else ""

    @cached_property
    def body(self) -> CloseBody:
        if (body := self.entry.read(CloseBody)).method > METHOD:  # This release would close with a known error.
            raise Refused(NEWER_RELEASE, code="newer_release")
        return body

    @property
    def record(self) -> CloseRecord:
        return self.body.record

    def differences(self, recomputed: Close) -> list[str]:
        """Compares only the figures that it stored, so no wording and no figure added since can differ."""
        return list(_differences(self.entry.content["record"]["close"], CloseForm.dump(recomputed)))


def close_options(effective: Month, deferral: str | None) -> str:
    """The options by which a command names a close."""
    return f"--effective {effective}" + (f" --deferral {deferral}" if deferral else "")


def stored_closes(connection: Connection, before: int | None = None) -> list[StoredClose]:
    """Returns every close in order, superseded ones too."""
    closes: dict[int, StoredClose] = {}
    for entry in chain.entries(connection, "close", "reopen", before=before):
        if entry.type == "close":
            closes[entry.id] = entry.once(StoredClose, partial(StoredClose, entry))
        elif (reopened := entry.read(ReopenBody).close_entry) in closes:
            closes[reopened] = replace(closes[reopened], reopening=entry)
    return list(closes.values())


def closes_in_effect(connection: Connection, deferral: str | None, before: int | None = None) -> list[StoredClose]:
    """Returns the closes in effect of one declared charge, or of BGS."""
    return [close for close in stored_closes(connection, before) if close.deferral == deferral and not close.reopening]


def close_in_effect(connection: Connection, effective: Month | None, deferral: str | None) -> StoredClose:
    """Returns the close that takes effect in a month, or the latest."""
    closes, of = closes_in_effect(connection, deferral), f" of {deferral}" if deferral else ""
    for close in reversed(closes):
        if effective in (None, close.effective):
            return close
    past = [cycle.effective for made in histories_in_effect(connection, deferral) for cycle in made.history.cycles]
    if effective in past:
        problem = (
            f"The close{of} effective {effective} is history, filed before this book took over. It has no package."
        )
        remedy = Remedy("To change it, run `reconcile undo-history`.", "See the History page.", "See GET /history.")
        raise Refused(problem, code="close_in_history", remedy=remedy)
    if not closes:
        remedy = Remedy("`reconcile status` shows the next one.", "The Closes page shows the next one.")
        raise Refused(f"The book has no close{of} in effect.", code="no_such_close", remedy=remedy)
    problem = f"There is no close{of} effective {effective}. The latest takes effect in {closes[-1].effective}."
    raise Refused(problem, code="no_such_close")


@dataclass(frozen=True)
class StoredMonth:
    """The entry of a month's close, or of its preparation."""

    entry: chain.Entry
    reopenings: Mapping[Month, chain.Entry] = field(default_factory=dict, compare=False)
    """Of its own month, and then of any that it took over."""

    @cached_property
    def month(self) -> Month:
        return self.entry.read(NamedMonth).month

    @cached_property
    def deferral(self) -> str | None:
        return self.entry.read(NamedMonth).deferral

    @property
    def name(self) -> str:
        return close_name(self.month, self.deferral)

    @property
    def options(self) -> str:
        return month_options(self.month, self.deferral)

    @property
    def reopening(self) -> chain.Entry | None:
        return self.reopenings.get(self.month)

    @property
    def status(self) -> PackageStatus:
        return "superseded" if self.reopening else "closed"

    @cached_property
    def body(self) -> MonthCloseBody:
        if (body := self.entry.read(MonthCloseBody)).method > METHOD:
            raise Refused(NEWER_RELEASE, code="newer_release")
        return body

    @property
    def record(self) -> MonthRecord:
        return self.body.record

    @property
    def export(self) -> int | None:
        """The entry that exported its journal, which is the next."""
        return self.entry.id + 1 if self.body.journal else None

    @cached_property
    def closed_months(self) -> list[ClosedMonth]:
        """Those that it still locks."""
        locks = (lock for lock in self.record.locks if lock.month not in self.reopenings)
        return [
            ClosedMonth(self.deferral, lock, self.record.taken_over.get(lock.month, self.entry.id)) for lock in locks
        ]

    def differences(self, recomputed: Sequence[LockedMonth]) -> list[str]:
        again = [LockedMonthForm.dump(lock) for lock in recomputed]
        return list(_differences(self.entry.content["record"]["locks"], again, ("month",)))


def month_options(month: Month, deferral: str | None) -> str:
    """The options by which a command names a month."""
    return f"--month {month}" + (f" --deferral {deferral}" if deferral else "")


def stored_months(connection: Connection, before: int | None = None) -> list[StoredMonth]:
    """Returns every month's close in order, superseded ones too."""
    closes: dict[int, StoredMonth] = {}
    for entry in chain.entries(connection, "close month", "reopen month", before=before):
        if entry.type == "close month":
            closes[entry.id] = entry.once(StoredMonth, partial(StoredMonth, entry))
        elif made := closes.get((body := entry.read(ReopenMonthBody)).close_entry):
            closes[made.entry.id] = replace(made, reopenings={**made.reopenings, body.month: entry})
    return list(closes.values())


def months_in_effect(
    connection: Connection, deferral: str | None, before: int | None = None
) -> dict[Month, StoredMonth]:
    """Returns, in order, each month that a month's close locks, with that close. It may be a later month's."""
    own = (made for made in stored_months(connection, before) if made.deferral == deferral)
    return {closed.lock.month: made for made in own for closed in made.closed_months}


@dataclass(frozen=True)
class StoredHistory:
    entry: chain.Entry
    undoing: chain.Entry | None = None

    @cached_property
    def body(self) -> HistoryBody:
        if (body := self.entry.read(HistoryBody)).method > METHOD:
            raise Refused(NEWER_RELEASE, code="newer_release")
        return body

    @property
    def history(self) -> History:
        return self.body.history

    @property
    def deferral(self) -> str | None:
        return self.body.deferral

    def differences(self, recomputed: History) -> list[str]:
        stored, again = (
            {**own, "cycles": {cycle["effective"]: cycle for cycle in own["cycles"]}}
            for own in (self.entry.content["history"], HistoryForm.dump(recomputed))
        )
        return list(_differences(stored, again))


def stored_histories(connection: Connection, before: int | None = None) -> list[StoredHistory]:
    """Returns every history in order, with those that were undone."""
    found: dict[int, StoredHistory] = {}
    for entry in chain.entries(connection, "record history", "undo history", before=before):
        if entry.type == "record history":
            found[entry.id] = StoredHistory(entry)
        elif (undone := entry.read(UndoHistoryBody).history_entry) in found:
            found[undone] = replace(found[undone], undoing=entry)
    return list(found.values())


def histories_in_effect(connection: Connection, deferral: str | None, before: int | None = None) -> list[StoredHistory]:
    return [made for made in stored_histories(connection, before) if not made.undoing and made.deferral == deferral]


def settings_in(entry: chain.Entry) -> Settings:
    return entry.once(Settings, lambda: from_stored(SCHEMA, entry.read(SettingsBody).settings))


def recorded_settings(connection: Connection, before: int | None = None) -> Settings | None:
    entries = chain.entries(connection, "settings", before=before)
    return settings_in(entries[-1]) if entries else None


def settings_at(connection: Connection, entry: int) -> Settings:
    """The settings under which an entry was made."""
    if settings := recorded_settings(connection, entry):
        return settings
    raise Refused(f"The settings of entry {entry} are missing.", code="ledger_altered", remedy=RUN_VERIFY)


def settings_of(connection: Connection, close: StoredClose | StoredMonth) -> Settings:
    return settings_at(connection, close.entry.id)


class Locking(NamedTuple):
    """An entry that locked the months that were open until then, through one."""

    entry: int
    through: Month


def lockings(connection: Connection, group: DeferralGroup) -> list[Locking]:
    """Returns, in order, the entries that first locked the closed months, whether closes of charges or of months."""
    closes = zip(closes_in_effect(connection, group.settings.declared_charge), group.closes, strict=False)
    through = {closed.entry: closed.lock.month for closed in group.closed_months}
    through |= {stored.entry.id: close.cycle.through for stored, close in closes}
    histories = zip(histories_in_effect(connection, group.settings.declared_charge), group.histories, strict=False)
    through |= {stored.entry.id: history.cycles[-1].through for stored, history in histories}
    found: list[Locking] = []
    for entry, month in sorted(through.items()):
        if not found or month > found[-1].through:
            found.append(Locking(entry, month))
    return found


def settings_by_month(
    connection: Connection, group: DeferralGroup, arrived: Mapping[str, int] | None = None
) -> Callable[[Month], Settings]:
    """The settings that govern a month: for a closed one, those of the close that first locked it.

    `arrived` has the entry that brought each month's first record. A close that came before it fixed nothing of it.
    """
    locked = lockings(connection, group)
    entries, throughs = [own.entry for own in locked], [own.through for own in locked]

    @cache
    def recorded(entry: int) -> Settings:
        return settings_at(connection, entry).narrowed(group.settings.declared_charge)

    @cache
    def settings_on(month: Month) -> Settings:
        since = 0 if arrived is None else arrived.get(month, math.inf)
        position = max(bisect_left(throughs, month), bisect_right(entries, since))
        return recorded(entries[position]) if position < len(locked) else group.settings

    return settings_on


def load_ledger(connection: Connection, settings: Settings, before: int | None = None) -> Ledger:
    versions = partial(sources.kept_versions, connection, before=before)
    records = {type: versions(type) for type in get_args(RevisableType) if type != "yield"}
    # A download holds yields back to 1976, and no reset date is more than a year before the book.
    records["yield"] = sources.reset_yields(connection, settings.first_month.plus(-12), before)
    withdrawals = sources.withdrawals(connection, before)
    records |= {type: without_withdrawn(records[type], withdrawals) for type in NOUNS}
    closes = [close.record.close for close in stored_closes(connection, before) if not close.reopening]
    transfers = [version[0] for version in versions("transfer").values()]
    months = [closed for made in stored_months(connection, before) for closed in made.closed_months]
    gaps = partial(find_gaps, {type: versions(type) for type in GAP_TYPES}, kept(connection, find_gaps, dict))
    histories = [made.history for made in stored_histories(connection, before) if not made.undoing]
    batches = postings.batches(connection, before)
    return Ledger(settings, batches, records, closes, transfers, withdrawals, months, gaps, histories)


def group_before(connection: Connection, close: StoredClose) -> DeferralGroup:
    """The books exactly as the close found them."""
    ledger = load_ledger(connection, settings_of(connection, close), close.entry.id)
    return (replace(ledger, transfers=()) if close.record.close.moved is None else ledger).group(close.deferral)


def group_at(connection: Connection, entry: int, deferral: str | None) -> DeferralGroup:
    """The books exactly as an entry, such as a month's close, found them."""
    return load_ledger(connection, settings_at(connection, entry), entry).group(deferral)


def load_estimates(connection: Connection, batches: Sequence[Batch]) -> list[Estimate]:
    """The estimates among these batches, each with the actual figure that answers it."""
    booked = by_heading(batches)
    return estimates_of(
        batches,
        lambda heading: (postings.held(connection, booked[heading]), postings.computed(connection, booked[heading])),
    )


def estimates_around(connection: Connection, group: DeferralGroup, months: Sequence[Month]) -> list[Estimate]:
    """Reads a kind's postings only if an estimate of it posts or reverses in these months."""
    kinds = {(b.service, b.kind) for b in group.batches if b.timing != "actual" and b.posted_month in months}
    return load_estimates(connection, [batch for batch in group.batches if (batch.service, batch.kind) in kinds])


def refuse_if_altered(faults: Iterable[Fault]) -> None:
    if found := list(faults):
        problem = "The ledger has been altered, so nothing was done. Restore the book from a backup."
        raise Refused(problem, found, code="ledger_altered")


def check_intact(connection: Connection) -> None:
    """Checks totals and records against the audit trail, before anything locks or sends figures.

    Once is enough for a transaction, which sees no change but its own.
    """
    refuse_if_altered(kept(connection, check_intact, lambda: list(Audit(connection).of_totals())))


def check_rows_intact(connection: Connection, group: DeferralGroup, months: Sequence[Month]) -> None:
    """Checks every posting of these months, for a package that lists them. Call `check_intact` first."""
    refuse_if_altered(Audit(connection).of_rows(b.id for b in group.batches if b.posted_month in months))
