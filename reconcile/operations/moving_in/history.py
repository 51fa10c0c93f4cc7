"""Previews history, records it in one entry, and undoes it. While approval is required, each needs a second person."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import chain as chained
from itertools import count, takewhile
from typing import Any

from sqlalchemy import Connection

from db import chain
from db.bodies import HistoryBody, UndoHistoryBody
from db.chain import Entry
from db.forms import HistoryForm, JournalEntryForm
from db.writer import EntryWriter
from reconcile.accounting.checklist import missing_interest_rates
from reconcile.accounting.close import METHOD, next_revisions
from reconcile.accounting.deferral_group import DeferralGroup, History, close_name
from reconcile.accounting.general_ledger import JournalEntry
from reconcile.accounting.history import (
    Changes,
    at_filed_rates,
    compute_history,
    latest_with_rates,
    missing_rates,
    months_booked,
    past_cycles,
    posted_after,
    rate_stops,
)
from reconcile.accounting.parallel_run import Compared, compare_charges
from reconcile.accounting.schedule import Cycle
from reconcile.accounting.stops import month_stops
from reconcile.accounting.units import Month, spans
from reconcile.errors import Advice, Fault, Interface, Notice, Refused, Remedy
from reconcile.operations.approval.submissions import (
    ChangeRequest,
    RequestBody,
    is_required,
    pending_month,
    pending_preparation,
)
from reconcile.operations.approval.workflow import checked_comment, request_change
from reconcile.operations.book.book import Book, Session, release
from reconcile.operations.book.reposting import repost_reopened
from reconcile.operations.book.state import (
    StoredHistory,
    check_intact,
    check_rows_intact,
    estimates_around,
    histories_in_effect,
    refuse_if_altered,
    settings_at,
    settings_by_month,
    stored_histories,
)
from reconcile.operations.closing.checks import ACCEPT_STOPS, unusual_settings
from reconcile.operations.closing.close import check_restore_confirmed
from reconcile.operations.closing.packages import DRAFTS
from reconcile.operations.folders import EARLIER, writing_files
from reconcile.operations.journals import FOLDER, entries_due, exported_of, journal_stem
from reconcile.operations.subledgers import follow_charges
from reconcile.rendering.data import Json, csv_bytes, decimal
from reconcile.reports.spelling import revision_name
from reconcile.settings.presets import current_sales_tax
from reconcile.subledgers.registry import SCHEMA


@dataclass(frozen=True)
class HistoryRequest:
    through: Month | None = None
    """The effective month of the last close. By default the latest that has a filed rate and has taken effect."""
    deferral: str | None = None
    """A declared charge, in place of BGS."""
    accept: str = ""
    """The reason for going ahead despite the stops."""
    changes: Changes | None = None
    """For months that differ from a history that was undone, whether the general ledger has the differences."""
    fingerprint: str | None = None
    """A preview's. Nothing is recorded if the history would no longer come out that way."""
    booked_through: Month | None = None
    """The last month that the general ledger has booked. By default the last that the control balances show it has."""


@dataclass(frozen=True)
class HistoryOutcome:
    """What came of recording history, requesting it, or a preview."""

    history: History
    charges: Sequence[Compared]
    """Each filed rate, beside the one that the book computes."""
    stops: Sequence[Fault] = ()
    changed: Sequence[Month] = ()
    """The months whose journal is not what it was in a history that was undone."""
    notices: Sequence[Notice] = ()
    fingerprint: str | None = None
    entry: int | None = None
    already_recorded: bool = False
    request: ChangeRequest | None = None

    @property
    def status(self) -> str:
        return "recorded" if self.entry else "requested" if self.request else "draft"


def _check_nothing_pending(connection: Connection, deferral: str | None) -> None:
    if found := pending_preparation(connection, deferral) or pending_month(connection, deferral):
        problem = f"{found.title} is pending approval, as entry {found.id}. Withdraw it or send it back first."
        raise Refused(problem, code="close_pending")


def _cycles(group: DeferralGroup, through: Month | None, today: date) -> list[Cycle]:
    if group.closes:
        problem = (
            f"History comes before the book's own closes, and it has made the one effective {group.closes[0].name}."
        )
        raise Refused(f"{problem} Reopen its closes first, the latest first.", code="history_after_close")
    past = past_cycles(group, today)
    through = through or latest_with_rates(group, past) or (past[-1] if past else group.next_cycle).effective
    if through.first_day > today:
        problem = (
            f"A charge effective {through} has not taken effect, so it is a current filing, and cannot be history."
        )
        raise Refused(f"{problem} Close it as usual.", code="history_not_past", field="through")
    if through not in (months := [cycle.effective for cycle in past]):
        those = (
            f"Choose from {', '.join(months)}." if months else f"The next is effective {group.next_cycle.effective}."
        )
        raise Refused(f"No close takes effect in {through}. {those}", code="no_such_close", field="through")
    return list(takewhile(lambda cycle: cycle.effective <= through, past))


def _compared(connection: Connection, group: DeferralGroup, history: History) -> list[Compared]:
    effective = {cycle.effective for cycle in history.cycles}
    found = compare_charges(group, settings_by_month(connection, group), history.cycles[-1].through)
    recorded = (replace(c, theirs=history.rates[c.deferral][c.month].value) for c in found if c.month in effective)
    return sorted(recorded, key=lambda charge: charge.month)


_BOOKED = Remedy(
    "For another month, record it with --booked-through MONTH.",
    "For another month, choose the last month booked before you record it.",
    "For another month, record it with booked_through.",
)


def _what_follows(group: DeferralGroup) -> list[Notice]:
    """`group` has the history."""
    cycle, is_leaf = group.next_cycle, group.settings.on(group.next_cycle.effective).filing.form == "leaf"
    sheets = ", ".join(f"{name} {revision_name(n, is_leaf)}" for name, n in next_revisions(group, ()).items())
    numbered = f"Its sheets are numbered {sheets}. If that is wrong," if sheets else "To number its sheets,"
    last = max(group.booked_before)
    booked = f"The general ledger is taken to have booked through {last}, so the journal begins with {last.plus(1)}."
    return [
        Advice(booked, _BOOKED) if posted_after(group, group.histories[-1].months[-1]) else booked,
        f"The book's first own close is effective {cycle.effective}. {numbered} set filing.revision to one more than "
        "the revision now in effect.",
    ]


def _undone(connection: Connection, deferral: str | None) -> list[StoredHistory]:
    return [made for made in stored_histories(connection) if made.undoing and made.deferral == deferral]


def _also_booked(connection: Connection, group: DeferralGroup, last: Month, asked: Month | None) -> tuple[Month, ...]:
    """The months after the `last` of history that the general ledger has, other than from this book's own exports."""
    later = posted_after(group, last)
    if asked and asked not in (last, *later):
        problem = f"The last month booked cannot be {asked}. Choose from {spans([last, *later])}"
        raise Refused(
            f"{problem}: the end of the history, or a later month that has postings.",
            code="no_such_month",
            field="booked_through",
        )
    was = {month for made in _undone(connection, group.settings.declared_charge) for month in made.history.also_booked}
    through = asked or max({*months_booked(group), *was} & set(later), default=last)
    exported = {item.entry.month for item in exported_of(connection, group)} - was
    months = tuple(month for month in later if month <= through and month not in exported)
    if months and (missing := list(missing_interest_rates(group, group.first_open.through(months[-1])))):
        problem = f"The general ledger has booked through {through}, so the history needs that month's interest:"
        raise Refused(problem, missing, code="history_incomplete")
    return months


def _journal(
    connection: Connection, group: DeferralGroup, history: History, changes: Changes | None
) -> tuple[list[JournalEntry], list[Month]]:
    """Returns the entries that the general ledger is taken to have, and the months that changed since an undoing."""
    was = {
        month: [entry for entry in made.body.journal if entry.month == month]
        for made in _undone(connection, history.deferral)
        for month in made.history.booked
    }
    # What an earlier history took as booked may since have been corrected, and that correction is still to book.
    own = [month for month in history.booked if month not in group.booked_before]
    again = [month for month in own if month in was]
    kept, after = [entry for month in again for entry in was[month]], history.cycles[-1].effective
    changed = [entry.month for entry in entries_due(connection, group, again, after, kept)]
    if changes == "to-book":
        return kept + entries_due(connection, group, [month for month in own if month not in was], after), changed
    return entries_due(connection, group, own, after), changed


def _propose(book: Book, session: Session, request: HistoryRequest) -> tuple[HistoryOutcome, list[JournalEntry]]:
    connection, group, today = session.connection, session.group(request.deferral), book.today()
    check_intact(connection)
    refuse_if_altered(group.lock_faults())
    cycles = _cycles(group, request.through, today)
    _check_nothing_pending(connection, request.deferral)
    history, stops = compute_history(group, cycles[-1].effective), list[Fault]()
    history = replace(history, also_booked=_also_booked(connection, group, cycles[-1].through, request.booked_through))
    if months := group.first_open.through(cycles[-1].through):
        tax, estimates = (
            current_sales_tax(SCHEMA, group.settings, months[-1]),
            estimates_around(connection, group, months),
        )
        stops += month_stops(at_filed_rates(group, cycles), months, estimates, today, tax)
        stops += unusual_settings(connection, group, months[-1])
    stops += rate_stops(group, history)
    journal, changed = _journal(connection, group, history, request.changes)
    after = replace(group, histories=[*group.histories, history])
    due = [JournalEntryForm.dump(entry) for entry in entries_due(connection, group, history.booked, history.through)]
    seen = chain.digest([is_required(connection), HistoryForm.dump(history), due, [stop.problem for stop in stops]])
    notices = [*session.notices, *_what_follows(after)]
    return HistoryOutcome(history, _compared(connection, after, history), stops, changed, notices, seen), journal


def _as_stored(session: Session, made: StoredHistory, already_recorded: bool) -> HistoryOutcome:
    charges = _compared(session.connection, session.group(made.deferral), made.history)
    return HistoryOutcome(
        made.history, charges, made.body.stops, entry=made.entry.id, already_recorded=already_recorded
    )


def _already_recorded(book: Book, session: Session, request: HistoryRequest) -> HistoryOutcome | None:
    group, made = session.group(request.deferral), histories_in_effect(session.connection, request.deferral)
    if not made or (not request.through and latest_with_rates(group, past_cycles(group, book.today()))):
        return None
    through = request.through or made[-1].history.through
    if not (own := [found for found in made if any(cycle.effective == through for cycle in found.history.cycles)]):
        return None
    if request.booked_through not in (None, last := max(group.booked_before)):
        problem = f"The history is already recorded, as booked through {last}. To change that, undo it first."
        raise Refused(problem, code="history_recorded", field="booked_through")
    return _as_stored(session, own[0], already_recorded=True)


def preview_history(book: Book, request: HistoryRequest) -> HistoryOutcome:
    with book.reading() as session:
        return _already_recorded(book, session, request) or _propose(book, session, request)[0]


_CHOOSE = Remedy(
    "Give --changes booked if it has, or --changes to-book for adjusting entries.",
    "Choose an answer.",
    'Set changes to "booked" if it has, or to "to-book" for adjusting entries.',
)


def _checked(book: Book, session: Session, request: HistoryRequest) -> tuple[HistoryOutcome, list[JournalEntry]]:
    proposed, journal = _propose(book, session, request)
    if request.fingerprint not in (None, proposed.fingerprint):
        problem = "What the history uses has changed since it was previewed, so nothing was recorded. Start again."
        raise Refused(problem, code="changed_since_preview")
    if proposed.stops and not request.accept:
        problem = "The history was not recorded, because its figures are probably wrong."
        raise Refused(problem, proposed.stops, code="history_stopped", remedy=ACCEPT_STOPS)
    if proposed.changed and not request.changes:
        problem = (
            f"The figures of {spans(proposed.changed)} are not those of the history that was undone. Say whether the "
            "general ledger has the new ones in those same months. A correction that it has in a later month does not "
            "count, since that month's journal now takes it out."
        )
        raise Refused(problem, code="history_changed", remedy=_CHOOSE, field="changes")
    check_rows_intact(session.connection, session.group(request.deferral), proposed.history.months)
    return proposed, journal


def _store(book: Book, session: Session, request: HistoryRequest, /, **citation: Any) -> tuple[HistoryOutcome, Entry]:
    (proposed, journal), ledger = _checked(book, session, request), session.ledger()
    writer, history = EntryWriter(session.connection), proposed.history
    notices = follow_charges(session.connection, writer, replace(ledger, histories=[*ledger.histories, history]))
    if request.changes == "to-book" and (months := proposed.changed):
        options = f"--from {months[0]} --until {months[-1]}" + (f" --deferral {d}" if (d := request.deferral) else "")
        remedy = Remedy(f"To export them, run: reconcile journal {options}", "Export them on the Journal page.", "")
        notices.append(Advice(f"There are adjusting entries to book for {spans(months)}.", remedy))
    body = HistoryBody(
        deferral=request.deferral,
        history=history,
        journal=journal,
        stops=proposed.stops,
        accepted=request.accept if proposed.stops else "",
        release=release(),
        method=METHOD,
        **citation,
    )
    entry = writer.append(session.stamp, body)
    return replace(proposed, entry=entry.id, fingerprint=None, notices=[*proposed.notices, *notices]), entry


def _record(book: Book, request: HistoryRequest) -> HistoryOutcome:
    with book.writing() as session:
        if recorded := _already_recorded(book, session, request):
            return recorded
        if not is_required(session.connection):
            check_restore_confirmed(session.connection)
            return _store(book, session, request)[0]
        proposed = _checked(book, session, request)[0]
        history = proposed.history
        reason = f"It locks {spans(history.months)}, and exports no journal through {history.booked[-1]}."
        body = RequestBody(
            change="record history",
            reason=f"{reason} Stops accepted: {request.accept}" if proposed.stops else reason,
            close=None,
            effective=history.through,
            deferral=request.deferral,
            accept=request.accept,
            changes=request.changes,
            booked_through=request.booked_through,
            fingerprint=proposed.fingerprint,
        )
        asked = request_change(session, body)
        return replace(proposed, request=asked, notices=list(dict.fromkeys([*session.notices, *proposed.notices])))


def clear_drafts(book: Book, deferral: str | None) -> None:
    """Sets aside what was drafted before the history was recorded, so that no one books or files it."""
    with book.database.reading() as connection:
        histories = [made.history for made in histories_in_effect(connection, deferral)]
    patterns = []
    for history in histories:
        patterns += [f"{DRAFTS}/{close_name(cycle.effective, deferral)}-DRAFT*" for cycle in history.cycles]
        for month in history.booked:
            stem = f"{FOLDER}/{journal_stem(month, month, deferral)}"
            patterns += [f"{stem}-*draft.*", f"{DRAFTS}/month-end-{close_name(month, deferral)}-DRAFT*"]
    if drafts := [path for pattern in patterns for path in book.folder.glob(pattern)]:
        with writing_files(book, "The history is recorded, but the earlier drafts", drafts[0].parent):
            for path in drafts:
                (earlier := path.parent / EARLIER).mkdir(exist_ok=True)
                names = chained([path.name], (f"{path.stem}-{number}{path.suffix}" for number in count(2)))
                path.replace(next(earlier / name for name in names if not (earlier / name).exists()))


def record_history(book: Book, request: HistoryRequest) -> HistoryOutcome:
    """Records all of the past closes, or none. While approval is required it only requests that."""
    outcome = _record(book, replace(request, accept=checked_comment(request.accept, "reason")))
    clear_drafts(book, request.deferral)
    return outcome


def rates_template(book: Book, through: Month | None, deferral: str | None) -> bytes:
    """A charges file with a row, but no rate, for each one that history is missing."""
    with book.reading() as session:
        group, today = session.group(deferral), book.today()
        latest = max((cycle.effective for cycle in past_cycles(group, today)), default=None)
        missing = missing_rates(group, _cycles(group, through or latest, today))
    return csv_bytes([("month", "service", "rate"), *((month, service, "") for month, service in missing)])


def recorded_histories(book: Book) -> list[StoredHistory]:
    """Returns each in order, with those that were undone."""
    with book.database.reading() as connection:
        return stored_histories(connection)


# Undoing it


def _latest(session: Session, deferral: str | None) -> StoredHistory:
    """Returns the history to undo, or refuses while anything rests on it."""
    group, made = session.group(deferral), histories_in_effect(session.connection, deferral)
    if not made:
        raise Refused(f"The book has no history{f' of {deferral}' if deferral else ''}.", code="no_history")
    months = (closed.lock.month for closed in group.closed_months if closed.entry > made[-1].entry.id)
    later = [f"the close effective {close.name}" for close in reversed(group.closes)]
    later += [f"the month {close_name(month, deferral)}" for month in sorted(months, reverse=True)]
    if later:
        raise Refused(f"Later closes rest on the history. First reopen {', then '.join(later)}.", code="history_in_use")
    _check_nothing_pending(session.connection, deferral)
    return made[-1]


def _store_undoing(session: Session, made: StoredHistory, reason: str, **citation: Any) -> Entry:
    connection, ledger, writer = session.connection, session.ledger(), EntryWriter(session.connection)
    undone = replace(ledger, histories=[history for history in ledger.histories if history != made.history])
    months = [month for month in made.history.months if month >= undone.group(made.deferral).first_open]
    before = settings_at(connection, made.entry.id)
    session.notices += repost_reopened(connection, writer, undone, made.deferral, months, before)
    session.notices.append(
        f"Until you record the history again, the journal offers the entries of {spans(made.history.booked)}. Do not "
        "book any that the general ledger already has."
    )
    body = UndoHistoryBody(deferral=made.deferral, history_entry=made.entry.id, reason=reason, **citation)
    return writer.append(session.stamp, body)


def undo_history(
    book: Book, reason: str, deferral: str | None = None, entry: int | None = None
) -> tuple[ChangeRequest | None, Sequence[Notice]]:
    """Undoes the latest history, or requests that while approval is required. `entry` is the one that was shown."""
    reason = checked_comment(reason, "reason")
    with book.writing() as session:
        made = _latest(session, deferral)
        if entry not in (None, made.entry.id):
            raise Refused("The history has changed since it was shown, so nothing was done.", code="history_replaced")
        if not is_required(session.connection):
            _store_undoing(session, made, reason)
            return None, session.notices
        body = RequestBody(
            change="undo history",
            reason=reason,
            close=None,
            close_entry=made.entry.id,
            effective=made.history.through,
            deferral=deferral,
        )
        return request_change(session, body), session.notices


def carry_out(book: Book, session: Session, request: ChangeRequest) -> Entry:
    """Records or undoes history, as a second person confirms."""
    asked = request.body
    if asked.change == "undo history":
        return _store_undoing(session, _latest(session, asked.deferral), asked.reason, **request.citation)
    wanted = HistoryRequest(
        asked.effective, asked.deferral, asked.accept, asked.changes, asked.fingerprint, asked.booked_through
    )
    recorded, entry = _store(book, session, wanted, **request.citation)
    session.notices[:] = recorded.notices
    return entry


def history_json(outcome: HistoryOutcome, interface: Interface = "command") -> Json:
    history = outcome.history
    return {
        "status": outcome.status,
        "entry": outcome.entry,
        "deferral": history.deferral,
        "through": history.through,
        "months": history.months,
        "booked_through": history.booked[-1],
        "charges": [
            {
                "effective": own.month,
                "service": own.deferral,
                "rate": decimal(own.theirs),
                "computed_rate": decimal(own.ours),
            }
            for own in outcome.charges
        ],
        "stops": [stop.message_for(interface) for stop in outcome.stops],
        "changed": list(outcome.changed),
        "fingerprint": outcome.fingerprint,
    }


def histories_as_recorded(book: Book) -> list[HistoryOutcome]:
    """Returns those in effect, each with its rates beside the computed ones."""
    with book.reading() as session:
        return [_as_stored(session, made, True) for made in stored_histories(session.connection) if not made.undoing]
