"""Direct current fast charging (DCFC) billed by the kWh. `plugs` is the other DCFC program, paid by the plug."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal

from reconcile.accounting.records import Record
from reconcile.accounting.units import Month
from reconcile.errors import Fault
from reconcile.reading.file_types import KWH, MONTH, RATE, Column
from reconcile.subledgers.computed import Computed, Sources, parsed
from reconcile.subledgers.dcfc import bills, enrollment, program_end, rates
from reconcile.subledgers.declaration import IDENTIFIER, SERVICE, RecordFile, Subledger, SubledgerBook, price, quantity
from reconcile.subledgers.unlikely import CAPACITY_PRICE_FACTOR, Arrival, grouped, jumps

_BILL_FACTOR = 300
"""Stations open and close, so only a wrong unit stands out in a month's largest bill."""

_RATE_FILE = RecordFile(
    name="dcfc_rate",
    label="DCFC rates",
    columns=(
        replace(MONTH, about="The first month billed at this rate"),
        SERVICE,
        Column("capacity_per_kw", price("kW"), about="In $/kW-month"),
        Column("transmission_per_kw", price("kW"), about="In $/kW-month"),
        Column("kwh_rate", RATE, about="What a station pays instead, in $/kWh before tax"),
        Column("implementation_per_kwh", replace(RATE, signed=False), about="The part that pays for implementation"),
    ),
    key=("month", "service"),
    customer=None,
)
_BILL_FILE = RecordFile(
    name="dcfc_bill",
    label="DCFC bills",
    columns=(
        MONTH,
        SERVICE,
        Column("station", IDENTIFIER),
        Column("kwh", replace(KWH, signed=False)),
        Column("capacity_kw", quantity("kW", 10**7), about="The capacity obligation"),
        Column("transmission_kw", quantity("kW", 10**7), about="The transmission obligation"),
    ),
    key=("month", "station"),
    customer="station",
)


def _postings(sources: Sources) -> Iterator[Computed]:
    enrollment.refuse_unenrolled(sources)
    return bills.dcfc_postings(sources)


def _largest(records: Sequence[Record], name: str) -> Record:
    texts = [record.values[name] for record in records]
    return records[texts.index(max(dict.fromkeys(texts), key=Decimal))]


def _stops(sources: Sources, arrival: Arrival) -> Iterator[Fault]:
    in_order = sources.by_key("dcfc_rate")
    yield from jumps(arrival, "dcfc_rate", in_order, "kwh_rate", "transmission_per_kw", by="service")
    yield from jumps(arrival, "dcfc_rate", in_order, "capacity_per_kw", by="service", factor=CAPACITY_PRICE_FACTOR)
    months = grouped(sources.each("dcfc_bill"), lambda values: (values["month"], values["service"]))
    for name in ("kwh", "capacity_kw", "transmission_kw"):
        largest = (_largest(month, name) for month in months)
        billed = sorted((bill for bill in largest if Decimal(bill.values[name])), key=lambda bill: bill.key)
        yield from jumps(arrival, "dcfc_bill", billed, name, by="service", factor=_BILL_FACTOR)


def _rates_used(book: SubledgerBook, billed: Collection[tuple[Month, str]]) -> Iterator[Record]:
    booked = parsed(bills.DcfcRate, book.records("dcfc_rate"))
    return (rate.record for month, service in billed if (rate := bills.rate_in_force(booked, month, service)))


DCFC = Subledger(
    name="DCFC kWh program",
    files=(_RATE_FILE, _BILL_FILE, enrollment.ENROLLMENTS),
    kinds=bills.KINDS,
    imported_kinds=(bills.IMPLEMENTATION_COST,),
    deferrals=bills.DEFERRALS,
    terms=bills.DcfcTerms,
    priced_by_settings=None,
    postings=_postings,
    find_stops=_stops,
    prices=_rates_used,
    reports=(bills.BILLS, enrollment.ENROLLED, rates.DEVELOPMENT, rates.RESET, program_end.BALANCES),
)
