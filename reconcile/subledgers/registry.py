"""The list of subledgers, and what the rest of the program derives from it."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from reconcile.accounting.chart import Additions
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.records import Gap, Versions
from reconcile.accounting.settings import Settings
from reconcile.accounting.units import Month
from reconcile.settings.schema import Schema
from reconcile.subledgers import billing, dcfc, payments, settlement, swap, time_of_use, transfers
from reconcile.subledgers.computed import Sources
from reconcile.subledgers.dcfc import plugs

SUBLEDGERS = (
    billing.BILLING,
    settlement.SETTLEMENT,
    payments.PAYMENTS,
    swap.SWAPS,
    dcfc.DCFC,
    plugs.PLUGS,
    time_of_use.REFUNDS,
    transfers.TRANSFERS,
)

RECORD_FILES = {file.name: file for subledger in SUBLEDGERS for file in subledger.files}
SUBLEDGER_TYPES = tuple(file.file_type for file in RECORD_FILES.values())
CUSTOMER_COLUMNS = {name: file.customer for name, file in RECORD_FILES.items() if file.customer}
"""By type of file. A record that posts nothing still names a customer."""
SCHEMA = Schema(
    list(dict.fromkeys(subledger.terms for subledger in SUBLEDGERS if subledger.terms)),
    Additions(
        tuple(kind for subledger in SUBLEDGERS for kind in subledger.added_kinds),
        tuple(deferral for subledger in SUBLEDGERS for deferral in subledger.deferrals),
    ),
)
"""Every setting, kind and built-in deferral that a book can have."""


def posting_terms(settings: Settings) -> list[object]:
    """The settings that decide what posts, and where. A change to any other leaves the postings alone."""
    return [settings.sales_tax, *((terms.since, terms.standby, terms.subledgers) for terms in settings.terms)]


GAP_TYPES = tuple(type for subledger in SUBLEDGERS for type in subledger.gap_types)


def find_gaps(
    records: Mapping[str, Versions], already_parsed: dict[int, Any], group: DeferralGroup, through: Month
) -> Iterator[Gap]:
    """A `GapFinder`, once it is given the records of `GAP_TYPES` and a place to keep what it parses."""
    sources = Sources(records, rate_in_force=group.rate_in_force, already_parsed=already_parsed)
    return (gap for subledger in SUBLEDGERS if subledger.gaps for gap in subledger.gaps(sources, group, through))


def _check_distinct(what: str, names: Iterable[str]) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"two subledgers have the {what} {repeated[0]}")


_check_distinct("type of file", (name for subledger in SUBLEDGERS for name in subledger.reads))
_check_distinct("kind", (kind for subledger in SUBLEDGERS for kind in subledger.posts))
