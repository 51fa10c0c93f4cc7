"""The contents of a filing package, a journal and an export. A filing holds the book as it was at the close."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal, TypeVar

from reconcile.accounting.analysis.correction import Difference
from reconcile.accounting.analysis.disclosures import Disclosures
from reconcile.accounting.analysis.tranche_fee import AuctionAmount
from reconcile.accounting.charge import Movement, movement
from reconcile.accounting.chart import Chart
from reconcile.accounting.close import CloseRecord
from reconcile.accounting.deferral_group import Close, History
from reconcile.accounting.general_ledger import JournalEntry, TieOut
from reconcile.accounting.postings import LedgerRow
from reconcile.accounting.roll_forward import RollForward
from reconcile.accounting.settings import JournalFormat, Settings, Stated, Terms
from reconcile.accounting.units import Month
from reconcile.rendering.passages import Page, Run

MANIFEST = "manifest.json"
CONFIDENTIAL = "CONFIDENTIAL COPY"

Action = Literal[
    "prepared", "sent back", "withdrawn", "approved", "closed", "switched approval off", "switched approval on"
]


@dataclass(frozen=True)
class Signature:
    """An entry of the audit trail: who made it, when (UTC, ISO 8601), and its hash, which covers all before it."""

    entry: int
    actor: str
    at: str
    hash: str


@dataclass(frozen=True)
class Reopening:
    by: Signature
    reason: str


@dataclass(frozen=True)
class Step:
    """One step of a close's review, with the note or comment that came with it."""

    did: Action
    by: Signature
    comment: str
    warning: str = ""
    """Set if the preparer has no account in the book."""


@dataclass(frozen=True)
class CheckedInput:
    """An import, a manual entry or a change to the settings, and the people behind it."""

    entry: int
    what: str
    made_by: str
    at: str
    reviews: Sequence[tuple[Signature, str]]
    """Each with its comment."""


@dataclass(frozen=True)
class AccountChange:
    by: Signature
    what: str
    warning: str = ""
    """Set if the change let one person log in as another."""


@dataclass(frozen=True)
class ManualPosting:
    """A posting of a manual entry, with its reason and supporting files."""

    row: LedgerRow
    by: Signature
    reason: str
    files: Sequence[str]


@dataclass(frozen=True)
class InputFile:
    name: str
    type: str
    sha256: str
    entry: int
    actor: str
    at: str


@dataclass(frozen=True)
class Party:
    """Someone on the service list. With no email address, they are served by mail."""

    name: str
    organization: str
    address: str
    email: str
    """Several are separated by "; "."""

    @property
    def title(self) -> str:
        return ", ".join(filter(None, (self.name, self.organization)))

    @property
    def emails(self) -> list[str]:
        return self.email.split("; ") if self.email else []


@dataclass(frozen=True)
class ExportedEntry:
    entry: JournalEntry
    earlier: Signature | None
    """The export that first included it, or None if it is new."""


@dataclass(frozen=True)
class Journal:
    """The entries of a run of months, with the balances that they lead to."""

    company: str | None
    entries: Sequence[ExportedEntry]
    roll_forward: RollForward
    """For the same months."""
    computed: Sequence[LedgerRow]
    """The months' postings that subledgers computed, which have no other support. Customers' accounts are masked."""
    mark: str | None
    """DRAFT or SUPERSEDED, for every page."""
    complete: bool = True
    """False if entries that were exported earlier are left out, so that the rest need not sum to the balances."""
    format: JournalFormat | None = None
    """The general ledger's own columns, if the book has set them."""
    is_copy: bool = False
    """Someone asked again for months that have nothing new."""
    copy_mark: str | None = None
    """Set in a filing package."""

    @property
    def format_to_load(self) -> JournalFormat | None:
        """A loader cannot see a mark, so a draft or a superseded journal keeps the standard columns."""
        return None if self.mark else self.format


@dataclass(frozen=True)
class Extract:
    """The roll-forward and its postings for a run of months, as an auditor or the Board's Staff might ask for."""

    company: str | None
    chart: Chart
    roll_forward: RollForward
    first_open: Month
    postings: Sequence[LedgerRow]
    """With customers' accounts masked."""
    inputs: Sequence[InputFile]
    head: tuple[int, str]
    """The number and hash of the ledger's last entry."""

    @property
    def months(self) -> list[Month]:
        return [balance.month for balance in next(iter(self.roll_forward.values()))]


@dataclass(frozen=True)
class CloseWithSettings:
    """A close, with the settings under which it was made."""

    record: CloseRecord
    settings: Settings

    @property
    def close(self) -> Close:
        return self.record.close

    @property
    def terms(self) -> Terms:
        return self.settings.on(self.close.cycle.effective)

    def short_name(self, service: str) -> str:
        return self.close.deferral or f"BGS-{service}"

    def settings_of(self, month: Month) -> Settings:
        return self.settings

    def _stated_of(self, months: Sequence[Month], deferral: str | None = None) -> list[Stated]:
        """Where book.toml was edited after a month closed, the new value holds only since the next month."""
        found: dict[tuple[str, str, Month], Stated] = {}
        for month in months:
            now, then = (own.on(month, deferral).stated for own in (self.settings, self.settings_of(month)))
            same = {(item.name, item.value) for item in now} & {(item.name, item.value) for item in then}
            items = [item for item in now if item.is_of_the_charge or (item.name, item.value) in same]
            items += [item for item in then if not item.is_of_the_charge and (item.name, item.value) not in same]
            for item in items:
                since = item.since if month == months[0] else month
                if (key := (item.name, item.value, item.since)) not in found:
                    found[key] = replace(item, since=since)
        return list(found.values())

    @property
    def stated(self) -> list[Stated]:
        """Each setting in effect from the first month of the reconciliation period to the effective month.

        Where a declared deferral's settings differ from the book's, they follow under its name.
        """
        cycle = self.close.cycle
        months = (*cycle.window, *cycle.gap, cycle.effective)
        stated = dict.fromkeys(self._stated_of(months))
        for deferral in self.close.roll_forward:
            own = (item for item in self._stated_of(months, deferral) if item not in stated)
            stated |= dict.fromkeys([replace(item, name=f"{deferral}: {item.name}") for item in own])
        order = list(dict.fromkeys(item.name for item in (*self.settings.on(months[0]).stated, *stated)))
        return sorted(stated, key=lambda item: (order.index(item.name), item.since))

    def movement(self, service: str, previous: "CloseWithSettings | None") -> Movement:
        earlier = previous.close.charges.get(service) if previous else None
        return movement(self.close.charges[service], earlier, self.terms.charge.decimals)


@dataclass(frozen=True)
class ApprovedText:
    """The utility's own tariff sheet, as it was given, with the places marked that a close fills in."""

    entry: int
    name: str
    services: tuple[str, ...]
    page: Page
    in_cents: bool
    """The unit of the rates that have no $ or ¢."""

    @property
    def marks(self) -> list[Run]:
        return [run for paragraph in self.page.paragraphs for run in paragraph.runs if run.field]


@dataclass(frozen=True)
class LetterTemplate:
    """The utility's own Word letter, with named fields."""

    name: str
    content: bytes


@dataclass(frozen=True)
class Amended:
    """An earlier version of a close, which had been filed when it was reopened."""

    closing: CloseWithSettings
    filed_on: date
    version: int
    differences: Mapping[str, Difference]
    """From it to the new close, for each service that both have."""


@dataclass(frozen=True, kw_only=True)
class Reviewed:
    """What the package of a charge or of a month says of the people behind it."""

    closed_by: Signature | None
    """None for a preview, and for a close that is only prepared."""
    reopening: Reopening | None
    steps: Sequence[Step] = ()
    """The steps of its review, in order. A close that needed no approval has one only if it came with a note."""
    supporting: Sequence[InputFile] = ()
    """The files that had been attached to it by then."""
    manual: Sequence[ManualPosting] = ()
    """Its postings that manual entries made."""
    checked: Sequence[CheckedInput] = ()
    """The inputs that no earlier close used, if this one needed approval."""
    account_changes: Sequence[AccountChange] = ()
    """Changes since the previous close to the accounts of the people who worked on it or its inputs."""

    def last_step(self, did: str) -> Step | None:
        """Find a step in the latest round of review, ignoring any round that was sent back, withdrawn or cut short."""
        for step in reversed(self.steps):
            if step.did in (did, "sent back", "withdrawn", "switched approval off"):
                return step if step.did == did else None
        return None

    @property
    def status(self) -> Literal["draft", "closed", "superseded"]:
        return "draft" if self.closed_by is None else "superseded" if self.reopening else "closed"

    @property
    def mark(self) -> str | None:
        """What every page must say."""
        return None if self.status == "closed" else self.status.upper()


AnyReviewed = TypeVar("AnyReviewed", bound=Reviewed)


@dataclass(frozen=True)
class Filing(CloseWithSettings, Reviewed):
    earlier: Sequence[CloseWithSettings]
    """The earlier closes in effect, in order."""
    history: RollForward
    """From the book's first month through the close's last."""
    postings: Sequence[LedgerRow]
    """The reconciliation period's postings, with customers masked. A book's first close has the opening balances."""
    estimates: Sequence[LedgerRow]
    """The estimates among `postings` that have not been replaced."""
    tie_out: Sequence[TieOut]
    """Through the close's last month."""
    journal: Journal
    inputs: Sequence[InputFile]
    """Every file imported before the close, and the book.toml and templates that it used."""
    templates: Mapping[str, str]
    """The text of each PDF template, by file name."""
    previous_templates: Mapping[str, str] | None
    """The templates that the `superseded` close kept, so that the redline shows rewording too."""
    approved_issued: date | None = None
    """The date of issue that was approved, in a copy that prints another."""
    superseded: CloseWithSettings | None = None
    """The close whose sheets this one's supersede: the previous one, unless a later one was filed and reopened."""
    approved: Sequence[ApprovedText] = ()
    """If there is any, each is one sheet, and the templates word none."""
    approved_before: Sequence[ApprovedText] = ()
    """Those of the `superseded` close."""
    amended: Amended | None = None
    past: Sequence[History] = ()
    """The closes that were filed before the book took over."""
    locked_with: Mapping[Month, Settings] = field(default_factory=dict)
    """For each month of the reconciliation period that was closed already, the settings that it keeps."""
    parties: Sequence[Party] = ()
    """The service list as it stood."""
    disclosures: Disclosures | None = None
    auction_amounts: Sequence[AuctionAmount] = ()
    """The tranche fees and administrative costs through the close's last month."""
    letter: LetterTemplate | None = None
    is_public: bool = False
    """Set only by `public_filing`. Its lists are then empty because they are withheld, not because there were none."""

    @property
    def copy_mark(self) -> str:
        return "PUBLIC COPY" if self.is_public else CONFIDENTIAL

    def settings_of(self, month: Month) -> Settings:
        return self.locked_with.get(month, self.settings)

    @property
    def previous(self) -> CloseWithSettings | None:
        return self.earlier[-1] if self.earlier else None
