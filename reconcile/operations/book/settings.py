"""Reads a book's settings, and keeps the audit trail's record of them in step with book.toml."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

from sqlalchemy import Connection

from db import chain
from db.writer import EntryWriter
from reconcile.accounting.doubts import order_doubts
from reconcile.accounting.ledger import Ledger
from reconcile.accounting.orders import order_faults
from reconcile.accounting.settings import Settings
from reconcile.errors import Advice, Fault, Remedy
from reconcile.operations.book.state import load_ledger, recorded_settings
from reconcile.operations.importing.file_types import FILE_TYPES
from reconcile.reading.layouts.layout import Layout
from reconcile.settings.book_toml import FILE_NAME, BookTomlError, parse_book_toml
from reconcile.settings.doubts import doubts
from reconcile.settings.presets import NewerValue, newer_values
from reconcile.settings.stored import AcceptedValue, SettingsBody, to_stored
from reconcile.subledgers.registry import SCHEMA


def read_book_toml(content: bytes, recorded: Settings | None = None) -> tuple[Settings, tuple[Layout, ...]]:
    """With a book's recorded settings, the preset has the values that the book keeps; without, this release's."""
    return parse_book_toml(content, SCHEMA, FILE_TYPES, recorded)


def read_settings(content: bytes, recorded: Settings | None = None) -> Settings:
    return read_book_toml(content, recorded)[0]


def newer_preset_values(settings: Settings) -> list[NewerValue]:
    return list(newer_values(SCHEMA, settings))


def newer_values_notice(settings: Settings) -> list[Advice]:
    names = ", ".join(value.name for value in newer_preset_values(settings))
    text = f"This release has newer preset values for {names}. The book keeps its own until someone accepts them."
    return [Advice(text, Remedy("`reconcile settings` shows them.", "The Settings page shows them."))] if names else []


def _conflicts(ledger: Ledger, recorded: Settings) -> Iterator[Fault]:
    """Finds the changes that would alter the meaning of what the ledger already holds."""
    settings, chart, was = ledger.settings, ledger.settings.chart, recorded.chart
    if ledger.batches and settings.first_month != recorded.first_month:
        problem = (
            f"first_month is {settings.first_month}, but the book has postings and began in {recorded.first_month}."
        )
        yield Fault(f"{problem} Set it back, or start a new book.", code="first_month_fixed")
    in_use = {batch.service for batch in ledger.batches} | {name for close in ledger.closes for name in close.charges}
    in_use |= {closed.deferral for closed in ledger.closed_months if closed.deferral}
    in_use |= {name for history in ledger.histories for name in history.rates}
    began = {name: recorded.narrowed(name).first_month for name in recorded.declared_charges}
    for name in sorted(in_use):
        if name not in chart.deferrals:
            declared = any(own.deferral.name == name for own in recorded.declared)
            where = "No [[deferral]] is named" if declared else "services leaves out"
            problem = f"{where} {name}, but the book has postings or closes for it. Put it back."
            yield Fault(problem, code="deferral_in_use")
        elif name in was.deferrals and chart.deferrals[name].has_charge != was.deferrals[name].has_charge:
            problem = f"{name} has postings, so it cannot gain or lose a charge. Declare another, and transfer to it."
            yield Fault(problem, code="deferral_in_use")
        elif name in began and settings.narrowed(name).first_month != began[name]:
            problem = f"{name} has postings, and began in {began[name]}. Set its first_month back."
            yield Fault(problem, code="first_month_fixed")
    for service, kind, sign in sorted({(batch.service, batch.kind, batch.sign) for batch in ledger.batches}):
        now = chart.kinds.get(kind)
        if service in chart.deferrals and not (now and service in now.deferrals and now.sign == sign):
            side = "costs" if sign > 0 else "revenues"
            yield Fault(f"{service} has postings of {kind}. Put it back among its {side}.", code="kind_in_use")


def _new_order_faults(ledger: Ledger, recorded: Settings | None) -> Iterator[Fault]:
    """Finds the orders that a change leaves unusable. One that was recorded that way does not hold up the book."""
    for order in ledger.settings.orders:
        known = order_faults(recorded, ledger.closes, order) if recorded and order in recorded.orders else ()
        codes = {fault.code for fault in known}
        yield from (fault for fault in order_faults(ledger.settings, ledger.closes, order) if fault.code not in codes)


def settings_doubts(ledger: Ledger, was: Settings | None) -> list[Fault]:
    """Finds the likely slips in what has changed since `was`."""
    return [*doubts(SCHEMA, ledger.settings, was), *order_doubts(ledger, was)]


def _not_renumbered(ledger: Ledger, recorded: Settings) -> Iterator[str]:
    """Says so if the first revision number is edited after a close has used it."""
    for deferral, close in {close.deferral: close for close in ledger.closes}.items():
        was, now = (s.narrowed(deferral).on(close.cycle.effective).filing.revision for s in (recorded, ledger.settings))
        if was and was != now:
            yield (
                f"The sheets after {close.name} are numbered from that close's, whatever filing.revision began with. "
                "To give the next close another number, set filing.revision in a dated change from its effective month."
            )


def check_change(connection: Connection, settings: Settings, recorded: Settings | None) -> Ledger:
    ledger = load_ledger(connection, settings)
    if recorded and (faults := list(_conflicts(replace(ledger, transfers=()), recorded))):
        raise BookTomlError(faults)
    if faults := list(_new_order_faults(ledger, recorded)):
        raise BookTomlError(faults)
    return ledger


def recorded_sha256(connection: Connection) -> str | None:
    """The hash of the book.toml that the audit trail last recorded."""
    entry = chain.latest(connection, "settings")
    return entry.content["sources"][0]["sha256"] if entry else None


def record_change(
    connection: Connection,
    stamp: chain.Stamp,
    settings: Settings,
    content: bytes,
    edited: bool = False,
    accepted: Sequence[NewerValue] = (),
    note: str = "",
    new_mail_server: bool = False,
) -> list[str]:
    """Records any edit of book.toml, or the newer preset values that were accepted. Returns notices.

    `edited` says that the actor made the edit. Otherwise they only found it in the book's folder.
    """
    recorded = recorded_settings(connection)
    if not accepted and recorded == settings and recorded_sha256(connection) == hashlib.sha256(content).hexdigest():
        return []
    from reconcile.operations.book.reposting import repost_open_months

    ledger, writer = check_change(connection, settings, recorded), EntryWriter(connection)
    writer.add_source(FILE_NAME, "settings", content)
    changes = repost_open_months(connection, writer, ledger, recorded or settings)
    values = tuple(AcceptedValue(name=value.name, old=value.old, new=value.new) for value in accepted)
    body = SettingsBody(
        settings=to_stored(settings), edited=edited, accepted=values, note=note, new_mail_server=new_mail_server
    )
    entry = writer.append(stamp, body)
    if not accepted and recorded in (None, settings):
        return []
    changes = [*changes, *_not_renumbered(ledger, recorded or settings)]
    kept = " Closed months keep the settings that they had." if any(group.locks for group in ledger.groups) else ""
    if not edited:  # No one can be asked about an edit that was made in the file itself.
        changes = [*changes, *(doubt.problem for doubt in settings_doubts(ledger, recorded))]
    return [f"The settings have changed, and are recorded as entry {entry.id}.{kept}", *changes]
