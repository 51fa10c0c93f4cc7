"""Finds a book's customers, and masks their names in reasons, comments and file names."""

import json
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from cachetools import LRUCache, cached
from sqlalchemy import Connection

from db import chain, postings, sources
from reconcile.accounting.billed import BilledDays
from reconcile.accounting.charge import Charge
from reconcile.accounting.chart import SUPPLIER_PAYMENT
from reconcile.accounting.close import CloseRecord
from reconcile.accounting.general_ledger import ReconcilingItem, TieOut
from reconcile.accounting.names import HIDDEN, Customers, PackedKeys, account_keys, customer_keys
from reconcile.accounting.postings import Batch
from reconcile.accounting.records import FigureSource
from reconcile.reports.filing.contents import AnyReviewed, CloseWithSettings, Filing, InputFile
from reconcile.subledgers.registry import CUSTOMER_COLUMNS, SCHEMA

_WRITTEN = frozenset({"accepted", "comment", "message", "note", "reason", "subject"})
"""The fields of an entry that hold a person's words, or quote them."""


def is_customer_row(kind: str, sign: int, file_type: str = "postings") -> bool:
    """Whether the counterparty of a stored batch is a customer, whatever book.toml now declares.

    Revenue that is computed from a file with no customer column, such as one by rate class, names none.
    """
    return SCHEMA.chart.names_customers(kind, sign) and file_type in ("postings", *CUSTOMER_COLUMNS)


class _Gathered(NamedTuple):
    """The keys in some batches, which are known by their digests."""

    digests: frozenset[tuple[str, str]] = frozenset()
    customers: PackedKeys = PackedKeys()
    suppliers: frozenset[str] = frozenset()


_last_gathered = [_Gathered()]


def _gathered(connection: Connection, batches: Sequence[Batch]) -> _Gathered:
    """Adds to the last result if that was of fewer batches, so that after an import only its rows are read."""
    digests = frozenset((batch.kind, batch.digest) for batch in batches)
    known = last if (last := _last_gathered[0]).digests <= digests else _Gathered()
    new = [batch for batch in batches if (batch.kind, batch.digest) not in known.digests]
    own, payments = ([b for b in new if (b.kind == SUPPLIER_PAYMENT) == is_payment] for is_payment in (False, True))
    names = postings.different_texts(connection, own, "counterparty")
    references = postings.joined_texts(connection, own, "reference")
    customers = known.customers.changed(customer_keys(SCHEMA.chart, names))
    customers = customers.changed(key for own in references for key in account_keys(own))
    suppliers = known.suppliers | customer_keys(
        SCHEMA.chart, postings.different_texts(connection, payments, "counterparty")
    )
    _last_gathered[0] = found = _Gathered(digests, customers, suppliers)
    return found


@cached(LRUCache(2), key=lambda _, files, __: tuple(files), condition=threading.Condition())
def _keys_in_records(connection: Connection, files: Sequence[str], before: int | None) -> frozenset[str]:
    records = ((column, sources.versions(connection, type, before)) for type, column in CUSTOMER_COLUMNS.items())
    return customer_keys(SCHEMA.chart, (rows[0].values[column] for column, own in records for rows in own.values()))


@cached(
    LRUCache(2),
    key=lambda _, batches, files, __: (*(b.digest for b in batches), *files),
    condition=threading.Condition(),
)
def _customers(connection: Connection, batches: Sequence[Batch], files: Sequence[str], before: int | None) -> Customers:
    """Cached by the batches' digests and the files' hashes, which cover everything that it reads."""
    _, keys, suppliers = _gathered(connection, batches)
    return Customers(keys.changed(_keys_in_records(connection, files, before), removed=suppliers))


def known_customers(connection: Connection, before: int | None = None) -> Customers:
    """The book's customers, now or before an entry. A supplier is left out, even if it is also a customer."""
    batches = [
        b for b in postings.batches(connection, before) if b.kind == SUPPLIER_PAYMENT or is_customer_row(b.kind, b.sign)
    ]
    files = [
        file.sha256
        for file in sources.sources(connection).values()
        if file.type in CUSTOMER_COLUMNS and (before is None or file.entry_id < before)
    ]
    return _customers(connection, batches, files, before)


def is_masked_in_full(entry: chain.Entry) -> bool:
    """Whether a close's or a preparation's files mask every customer. Version 1 left revenue rows unmasked."""
    return bool(entry.content["version"] > 1)


def manual_entry_words(reason: str) -> str:
    return f"manual entry: {' '.join(reason.split())}"


def without_reason(text: str, content: Mapping[str, Any]) -> str:
    """Masks the reason in the description of a manual entry on a customer's row, as the row's memo is masked."""
    if (manual := content.get("manual")) and any(is_customer_row(b["kind"], b["sign"]) for b in content["batches"]):
        return text.replace(f": {' '.join(manual['reason'].split())}", f": {HIDDEN}", 1)
    return text


def _written_in(value: Any) -> Iterator[str]:
    if isinstance(value, list):
        for item in value:
            yield from _written_in(item)
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from [item] if isinstance(item, str) and name in _WRITTEN else _written_in(item)


def masked_texts(connection: Connection, customers: Customers) -> dict[str, str]:
    """Each stored file name, reason, comment and explanation that names a customer, with its masked form."""
    texts = set(sources.names(connection).values())
    manual: dict[str, str] = {}
    for entry in chain.entries(connection):
        with suppress(ValueError, LookupError, TypeError, AttributeError):  # `verify` reports an altered entry.
            texts.update(_written_in(content := json.loads(entry.body)))
            if content.get("manual"):
                what = manual_entry_words(content["manual"]["reason"])
                if manual.get(what, what) == what:  # Two entries may share a reason, and one be a customer's.
                    manual[what] = without_reason(what, content)
    for items in sources.versions(connection, "reconciling_item").values():
        texts.update(item.values["explanation"] for item in items)
    for (record,) in (own for every in sources.all_versions(connection, "billed_rate").values() for own in every):
        texts.update(record.values.get(name, "") for name in ("reason", "docket"))
    forms = {text: text for text in texts} | manual
    return {text: masked for text, form in forms.items() if (masked := customers.masked(form)) != text}


def masked_files(files: Sequence[InputFile], customers: Customers) -> list[InputFile]:
    return [replace(file, name=customers.masked(file.name)) for file in files]


def masked_tie_out(lines: Sequence[TieOut], customers: Customers) -> list[TieOut]:
    def masked_item(item: ReconcilingItem) -> ReconcilingItem:
        return replace(item, explanation=customers.masked(item.explanation), source=masked_source(item.source))

    def masked_source(source: FigureSource) -> FigureSource:
        return replace(source, file=customers.masked(source.file))

    return [replace(row, source=masked_source(row.source), items=tuple(map(masked_item, row.items))) for row in lines]


def masked_days(run: BilledDays, customers: Customers) -> BilledDays:
    mask = customers.masked
    source = replace(run.source, file=mask(run.source.file))
    return replace(run, reason=mask(run.reason), docket=mask(run.docket), source=source)


def _with_masked_days(charge: Charge, customers: Customers) -> Charge:
    def masked(runs: Sequence[BilledDays]) -> tuple[BilledDays, ...]:
        return tuple(masked_days(run, customers) for run in runs)

    if not any(own.days or own.days_before for own in charge.months):
        return charge
    months = (replace(own, days=masked(own.days), days_before=masked(own.days_before)) for own in charge.months)
    return replace(charge, months=tuple(months))


def _masked_record(record: CloseRecord, customers: Customers, is_stored: bool) -> CloseRecord:
    """A preview's reasons are left alone: its reader typed them, and could otherwise use them to test names."""
    mask = customers.masked
    charges = {service: _with_masked_days(charge, customers) for service, charge in record.close.charges.items()}
    record = replace(
        record,
        close=replace(record.close, charges=charges),
        findings=tuple(replace(finding, problem=mask(finding.problem)) for finding in record.findings),
        stops=tuple(replace(stop, problem=mask(stop.problem)) for stop in record.stops),
    )
    if not is_stored:
        return record
    charges = {
        service: replace(charge, filed=charge.filed and replace(charge.filed, reason=mask(charge.filed.reason)))
        for service, charge in record.close.charges.items()
    }
    return replace(record, close=replace(record.close, charges=charges), accepted=mask(record.accepted))


def masked_filing(filing: Filing, customers: Customers, is_stored: bool) -> Filing:
    """Masks everything in a filing except its postings, which are masked as they are read."""

    def masked_close(close: CloseWithSettings) -> CloseWithSettings:
        return replace(close, record=_masked_record(close.record, customers, True))

    return replace(
        masked_review(filing, customers),
        record=_masked_record(filing.record, customers, is_stored),
        earlier=list(map(masked_close, filing.earlier)),
        superseded=filing.superseded and masked_close(filing.superseded),
        tie_out=masked_tie_out(filing.tie_out, customers),
        inputs=masked_files(filing.inputs, customers),
    )


def masked_review(filing: AnyReviewed, customers: Customers) -> AnyReviewed:
    mask = customers.masked
    return replace(
        filing,
        reopening=filing.reopening and replace(filing.reopening, reason=mask(filing.reopening.reason)),
        supporting=masked_files(filing.supporting, customers),
        steps=[replace(step, comment=mask(step.comment)) for step in filing.steps],
        manual=[
            replace(entry, reason=mask(entry.reason), files=list(map(mask, entry.files))) for entry in filing.manual
        ],
        checked=[
            replace(entry, what=mask(entry.what), reviews=[(by, mask(comment)) for by, comment in entry.reviews])
            for entry in filing.checked
        ],
    )
