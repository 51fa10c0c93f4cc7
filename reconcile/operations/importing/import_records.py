"""Finds the source records of one file that are new, and says what they replace."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from sqlalchemy import Connection

from db import sources
from reconcile.accounting.controls import NOUNS, ControlKey, Withdrawal, standing, unmatched, without_withdrawn
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.doubts import if_in_cents
from reconcile.accounting.interest import series_key
from reconcile.accounting.ledger import Ledger
from reconcile.accounting.matching import Mode
from reconcile.accounting.names import fold
from reconcile.accounting.records import INDEX_TYPES, Record, Versions, source_of
from reconcile.accounting.settings import Settings
from reconcile.accounting.stops import LARGEST_LIKELY_RATE
from reconcile.accounting.units import Month, as_usd, figure, plain, spans
from reconcile.errors import Fault, suggestion
from reconcile.operations.importing import billed_rates
from reconcile.operations.importing.file_types import RECORD_HIGH_AS_FRACTION
from reconcile.operations.importing.import_postings import mode_remedy
from reconcile.subledgers.declaration import Lookalike, RecordFile
from reconcile.subledgers.registry import RECORD_FILES

MOST_LISTED = 12

_History = Mapping[str, Sequence[Sequence[Record]]]
"""Every version of each record, oldest first."""
_NOUNS = {
    "interest_series": "interest rate",
    "charge": "rate",
    "control_balance": "control balance",
    "reconciling_item": "reconciling items",
}
_GO_BACK_OR_KEEP = mode_remedy("To go back to it, {use} {replace}. To keep the later figure, {use} {add}.")
_BRING_BACK = mode_remedy("Remove the row. To bring it back, {use} {replace}. To leave it out, {use} {add}.")
_SAME_OR_ANOTHER = mode_remedy("If it is the same one, {use} {replace}. If it is another, {use} {add}.")
_CORRECTS_IT = mode_remedy("If this row corrects it, {use} {replace}, which posts the difference.")


@dataclass
class RecordPlan:
    """What importing a file would do."""

    store: list[Record] = field(default_factory=list)
    skipped: int = 0
    replaced: int = 0
    faults: list[Fault] = field(default_factory=list)
    stops: list[Fault] = field(default_factory=list)
    """Figures that are almost surely wrong. A person may accept them with a reason."""
    notices: list[str] = field(default_factory=list)
    was: dict[str, str] = field(default_factory=dict)
    """By key, what each stored record replaces, in words."""


def _content(version: Sequence[Record]) -> list[list[tuple[str, str]]]:
    return sorted(sorted(record.values.items()) for record in version)


def _folded(version: Sequence[Record]) -> list[list[tuple[str, str]]]:
    return sorted([(name, fold(text)) for name, text in row] for row in _content(version))


def _shown(version: Sequence[Record]) -> str:
    def shown(record: Record) -> str:
        values = record.values
        if "cents" in values:
            interest = (
                f" with interest of {as_usd(int(Decimal(text) * 100))}" if (text := values.get("interest")) else ""
            )
            return as_usd(int(values["cents"])) + interest
        number = figure(Decimal(values.get("kwh") or values.get("rate") or values["percent"]))
        return f"{number} {values['voltage']}" if "voltage" in values else number

    return " + ".join(map(shown, version))


def _kept_by_a_close(type: str, key: str, ledger: Ledger) -> str | None:
    """Explains why a newer figure will not be used everywhere. None if it will."""
    if type in INDEX_TYPES:
        reset = f"{key[:7]}-01" if type == "yield" else key
        used = next(filter(None, (group.recorded_index(reset) for group in ledger.groups)), None)
        if used and (used.series or date.fromisoformat(key) <= used.observed):
            return f"A close has recorded {used.percent} for {used.reset}, which is used unless that close is reopened."
    elif type in ("forecast", "charge"):
        month, service = Month(key[:7]), key[8:]
        group = ledger.group(service)
        if type == "charge" and any(c.cycle.effective <= month and service in c.charges for c in group.closes):
            return "A close's own rate is in force in that month, so this one is not used."
        if type == "charge" and (month, service) in group.recorded_rates:
            return "A close has recorded the earlier rate, which is used unless that close is reopened."
        if type == "forecast" and (month, service) in group.recorded_kwh:
            return "A close has recorded the earlier forecast, and keeps it."
    return None


def _voltage_faults(records: Sequence[Record], group: DeferralGroup) -> Iterator[Fault]:
    known = {voltage for terms in group.settings.terms for voltage in terms.charge.loss_factors}
    for record in records:
        if (voltage := record.values.get("voltage")) and voltage not in known:
            message = f"the book has no loss factor for it. Set charge.loss_factors.{voltage}, or drop the column."
            yield Fault(message, record.file, record.row, "voltage", voltage, code="no_loss_factor")


def _rates_in_cents(records: Sequence[Record], ledger: Ledger) -> Iterator[Fault]:
    for record in records:
        cap = ledger.settings.on(Month(record.key[:7]), record.key[8:]).charge.cap_per_kwh
        limit = min(cap or LARGEST_LIKELY_RATE, LARGEST_LIKELY_RATE)
        if abs(rate := Decimal(record.values["rate"])) > limit:
            problem = f"a rate is in dollars per kWh, and is unlikely to be over {figure(limit)}. {if_in_cents(rate)}"
            yield Fault(problem, record.file, record.row, "rate", record.values["rate"], code="rate_in_cents")


def _rates_as_fractions(records: Sequence[Record]) -> Iterator[Fault]:
    """A workbook stores 7.5% as 0.075. Short-term rates have really been that low, so a person may accept it."""
    for record in records:
        if 0 < (percent := Decimal(record.values["percent"])) <= RECORD_HIGH_AS_FRACTION:
            problem = f"a rate is in percent, and is unlikely to be this low. For {plain(percent * 100)}%, write"
            place = record.file, record.row, "percent", record.values["percent"]
            yield Fault(f"{problem} {plain(percent * 100)}.", *place, code="rate_not_in_percent")


def _unused_series(name: str, records: Sequence[Record], settings: Settings) -> Iterator[str]:
    dated = (*settings.terms, *(terms for own in settings.declared for terms in own.terms))
    used = {series_key(terms.interest.series) for terms in dated if terms.interest.series}
    if (given := dict.fromkeys(record.key[8:] for record in records)) and used.isdisjoint(given):
        names = ", ".join(list(given)[:MOST_LISTED])
        yield f"{name}: no interest uses {names}. To use a series, name it in the setting interest.series."


def _superseded(type: str, incoming: Versions, history: _History) -> Versions:
    """By key, the old versions that a file would bring back.

    A file that revises any figure to one that the book never had is a new edition, and may restore others too.
    Yields and series have no editions: each download repeats the days before it.
    """
    found = {}
    for key, version in incoming.items():
        if key in history and _content(version) != _content(history[key][-1]):
            *older, newest = history[key]
            if _folded(version) == _folded(newest):
                continue
            if same := [old for old in older if _folded(old) == _folded(version)]:
                found[key] = same[-1]
            elif type not in INDEX_TYPES:
                return {}
    return found


def _not_withdrawn(
    records: Sequence[Record], history: _History, withdrawals: Sequence[Withdrawal], mode: Mode, plan: RecordPlan
) -> Iterator[Record]:
    """Leaves out the rows that were withdrawn, so that sending their file again does not undo the withdrawal."""
    by_place = {withdrawal.place: withdrawal for withdrawal in withdrawals}
    for record in records:
        versions = history.get(record.key, [[]])
        same = [old for version in versions for old in version if _folded([old]) == _folded([record])]
        gone = [by_place[old.source_id, old.row] for old in same if (old.source_id, old.row) in by_place]
        is_held = any(old in same for old in standing(versions[-1], withdrawals))
        if not gone or is_held or mode == "replace":
            yield record
            continue
        message = f"this {NOUNS[gone[-1].type]}, {_shown([record])}, was withdrawn in entry {gone[-1].entry}."
        if mode == "add":
            plan.skipped += 1
            plan.notices.append(f"{record.file}, row {record.row}: {message} It is left out.")
        else:
            plan.faults.append(Fault(message, record.file, record.row, code="withdrawn_figure", remedy=_BRING_BACK))


def _unmatched_faults(items: Sequence[Record], controls: Versions) -> Iterator[Fault]:
    """An item is shown only beside its control balance. Each error names the column that is most likely wrong."""
    keys = list(map(ControlKey.of, controls))
    for item in unmatched(items, controls):
        month, deferral, control = ControlKey.of(item.key)
        own = [key for key in keys if key.deferral == deferral]
        if months := spans(key.month for key in own if key.control == control):
            column, value, hint = "month", str(month), f"The book has them for {months}."
        elif own:
            column, value, hint = "source", control, suggestion(control, (key.control for key in own))
        else:
            column, value, hint = "deferral", deferral, f"The book has none for {deferral}."
        problem = (
            f"no control balance matches this item, for {deferral} {spans(month.through(Month(item.values['until'])))} "
            f"({control}). {hint} Correct the row, or import its control balance first or with it."
        )
        yield Fault(problem, item.file, item.row, column, value, code="item_without_control")


def _first_few(changes: Sequence[str], rest: str) -> list[str]:
    """Lists the first changes, and counts the others in the sentence `rest`."""
    others = len(changes) - MOST_LISTED
    return [*changes[:MOST_LISTED], f"{others:,} {rest}"] if others > 0 else list(changes)


def plan_records(
    connection: Connection, ledger: Ledger, name: str, type: str, records: Sequence[Record], mode: Mode = "ask"
) -> RecordPlan:
    """Works out what importing one file's records would store, skip and replace.

    Outside the subledgers, a new figure replaces the book's. An old file is refused, and "add" takes only what is new.
    """
    if type in RECORD_FILES:
        return _plan_for_subledger(connection, RECORD_FILES[type], records, mode)
    if type == "billed_rate":
        return _plan_billed_rates(connection, ledger, records, mode)
    group, noun = ledger.group(), _NOUNS.get(type, type)
    plan, history = RecordPlan(faults=list(_voltage_faults(records, group))), sources.all_versions(connection, type)
    if withdrawals := [withdrawal for withdrawal in ledger.withdrawals if withdrawal.type == type]:
        records = list(_not_withdrawn(records, history, withdrawals, mode, plan))
        left = {key: [standing(version, withdrawals) for version in versions] for key, versions in history.items()}
        history = {key: list(filter(None, versions)) for key, versions in left.items() if versions[-1]}
    incoming = defaultdict(list)
    for record in records:
        incoming[record.key].append(record)
    changes, superseded = [], {} if mode == "replace" else _superseded(type, incoming, history)
    for key, version in incoming.items():
        older = history[key][-1] if key in history else []
        if _content(version) == _content(older):
            plan.skipped += len(version)
            continue
        if key in superseded:
            message = (
                f"the {noun} for {key}, {_shown(version)}, came before in {source_of(superseded[key])}, and "
                f"{source_of(older)} replaced it with {_shown(older)}."
            )
            if mode == "add":
                plan.skipped += len(version)
                changes.append(f"{name}, row {version[0].row}: {message} The later figure is kept.")
            else:
                plan.faults.append(Fault(message, name, version[0].row, code="older_figure", remedy=_GO_BACK_OR_KEEP))
            continue
        plan.store += version
        kept = _kept_by_a_close(type, key, ledger)
        if older:
            plan.was[key] = f"Replaces {_shown(older)}, from {source_of(older)}. {kept or ''}".strip()
        if older or kept:
            was = f"was {_shown(older)} and " if older else ""
            changes.append(f"{name}: the {noun} for {key} {was}is now {_shown(version)}. {kept or ''}".strip())
    plan.notices += _first_few(changes, f"more change in {name}. Closes keep what they recorded.")
    if type == "charge":
        plan.stops += _rates_in_cents(plan.store, ledger)
    if type == "interest_series":
        plan.stops += _rates_as_fractions(plan.store)
        plan.notices += _unused_series(name, plan.store, ledger.settings)
    if type == "reconciling_item":
        controls = without_withdrawn(sources.versions(connection, "control_balance"), ledger.withdrawals)
        plan.faults += _unmatched_faults(plan.store, controls)
    has_loss_factors = type == "forecast" and group.settings.on(group.next_cycle.effective).charge.loss_factors
    if has_loss_factors and any("voltage" not in r.values and r.key[8:] in group.settings.services for r in plan.store):
        plan.notices.append(f"{name}: rows with no voltage are assumed to be kWh already adjusted for losses.")
    return plan


def _plan_billed_rates(connection: Connection, ledger: Ledger, records: Sequence[Record], mode: Mode) -> RecordPlan:
    """The newest record counts, with no option. Only "replace" makes one that the book holds the newest again."""
    plan, history = RecordPlan(), sources.all_versions(connection, "billed_rate")
    newest, notices = {key: versions[-1] for key, versions in history.items()}, []
    for record in records:
        group, place = ledger.group(record.values["service"]), f"{record.file}, row {record.row}"
        same = [old for old in history.get(record.key, ()) if _folded(old) == _folded([record])]
        counts = bool(same) and billed_rates.counts_in_full(same[-1][0], newest)
        if counts or (same and mode != "replace"):
            plan.skipped += 1
            if not counts:
                held = f"{place}: skipped, since it came before in {source_of(same[-1])}, and a later record counts."
                notices.append(f"{held} To make it the newest, import it with the choice to replace.")
        elif faults := list(billed_rates.faults_of(record, group, newest)):
            plan.faults += faults
        else:
            plan.store.append(record)
            notices += (f"{place}: {effect}" for effect in billed_rates.effects_of(record, group, newest))
    plan.notices = _first_few(notices, "more notices about rates billed are left out.")
    return plan


def _twins(
    lookalikes: Sequence[Lookalike], records: Sequence[Record], held: Versions
) -> dict[str, tuple[str, Sequence[Record]]]:
    """For each new key, the column in doubt and the book's record that may be the same.

    A file with both spellings means two records.
    """
    taken, twins = {record.key for record in records}, dict[str, tuple[str, Sequence[Record]]]()
    for column, loose_key in lookalikes:
        others = {loose_key(version[0].values): version for key, version in held.items() if key not in taken}
        for record in (record for record in records if record.key not in held and record.key not in twins):
            if twin := others.pop(loose_key(record.values), None):
                twins[record.key] = column, twin
                taken.add(twin[0].key)
    return twins


def _plan_for_subledger(connection: Connection, file: RecordFile, records: Sequence[Record], mode: Mode) -> RecordPlan:
    """Postings depend on these, so a record that comes again with other values needs the "replace" mode."""
    plan, held = RecordPlan(), sources.versions(connection, file.name)
    changes, ignored = [], {"memo", *file.identifiers}
    twins = _twins(file.lookalikes, records, held)
    named_by = file.customer or (file.lookalikes[0].column if file.lookalikes else "")
    for record in records:
        key = record.key
        if key in twins:
            column, twin = twins[key]
            ours, theirs = record.values.get(column, ""), twin[0].values.get(column, "")
            if mode == "replace" or fold(ours) == fold(theirs):
                record = record._replace(key=twin[0].key)
            elif mode == "ask":
                problem = f"this may be {source_of(twin)} again, where {column} is {theirs}, not {ours}."
                fault = Fault(problem, record.file, record.row, code="record_respelled", remedy=_SAME_OR_ANOTHER)
                plan.faults.append(fault)
                continue
        if (version := held.get(record.key)) is None:
            plan.store.append(record)
        elif not (changed := _changes(version[0], record, ignored)):
            plan.skipped += 1
        elif mode == "replace":
            plan.store.append(record)
            plan.was[key] = f"Replaces {source_of(version)}, where {changed}."
            changes.append(f"{record.file}, row {record.row}: replaces {source_of(version)}, where {changed}.")
        else:
            known_as = record.values.get(named_by) or record.key.strip()
            problem = f"the book already has a record for {known_as}, from {source_of(version)}, where {changed}."
            plan.faults.append(Fault(problem, record.file, record.row, code="record_differs", remedy=_CORRECTS_IT))
    plan.replaced, plan.notices = len(changes), _first_few(changes, "more records are replaced.")
    return plan


def _changes(held: Record, record: Record, ignored: set[str]) -> str:
    """Describes how two versions of a record differ. It is blank if only spellings or the `ignored` columns do."""

    def shown(values: Mapping[str, str], name: str) -> str:
        return as_usd(int(values[name])) if name == "cents" else values.get(name, "blank")

    if held.values == record.values:
        return ""
    return " and ".join(
        f"{'the amount' if name == 'cents' else name} is {shown(held.values, name)}, not {shown(record.values, name)}"
        for name in {**held.values, **record.values}
        if name not in ignored and fold(held.values.get(name, "")) != fold(record.values.get(name, ""))
    )
