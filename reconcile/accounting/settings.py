"""Declares the settings, one field for each, and holds a book's values.

The check of book.toml, the commented template, the forms, the manual's table and the stored form all follow
from a field's type and its `setting(...)`. Its name is its key in book.toml and in the audit trail, so it is never
renamed. A new setting needs a default, which older entries then read: to change its value later, use a preset file.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, TypeVar, dataclass_transform

from reconcile.accounting.chart import SERVICES, VOLTAGES, Additions, Chart, Deferral, chart_of
from reconcile.accounting.units import Month

MonthsOfYear = Annotated[tuple[int, ...], "months of the year"]
Years = Annotated[tuple[int, ...], "years"]
Compounding = Annotated[str | tuple[int, ...], "compounding"]
SeriesName = Annotated[str, "series"]
Host = Annotated[str, "host"]
Tenant = Annotated[str, "tenant"]
ApplicationId = Annotated[str, "application ID"]
Address = Annotated[str, "mail address"]
Addresses = Annotated[tuple[str, ...], "mail addresses"]

NOT_SET = "Not set"


class Within(NamedTuple):
    """The range of a number, as in `Annotated[int, Within(0, 11)]`."""

    lowest: int | str
    highest: int | str
    unit: str = ""


@dataclass(frozen=True)
class About:
    """What a setting's type does not say. A type that allows None can be cleared with "none"."""

    label: str
    help: str
    default: object = None
    """Applies where a preset gives no value."""
    source: str = NOT_SET
    assumed: str | None = None
    """Why the default is only assumed, if it has no source."""
    keys: tuple[str, ...] | Literal["deferrals"] = ()
    """Makes it a table. In book.toml, one value in place of the table applies to every key."""
    example: str | None = None
    """What a new book.toml shows while there is no value."""
    lines: bool = False
    """Its text may have several lines."""
    bgs_only: bool = False
    """A declared deferral does not inherit it from the book."""
    unattended: bool = False
    """No balance, charge or filing depends on it, so a close does not list it."""
    usual: tuple[str, str] | None = None
    """A value outside this range, other than 0, is probably in another unit, and is questioned."""


def setting(label: str, help: str, **options: Any) -> Any:
    """Declares a field of a `Section`. The options are the fields of `About`."""
    about = About(label, help, **options)
    return field(default=about.default, metadata={"about": about})


@dataclass_transform(frozen_default=True)
class Section:
    """A [section] of book.toml. Each subclass becomes a frozen dataclass, whose fields are settings."""

    name: ClassVar[str]
    title: ClassVar[str]
    sets_charges: ClassVar[bool]
    """Whether it can change the amount of a charge, so that its form shows the effect before it saves."""

    def __init_subclass__(cls, name: str, title: str | None = None, sets_charges: bool = True) -> None:
        cls.name, cls.title, cls.sets_charges = name, title or name.capitalize(), sets_charges
        dataclass(cls, frozen=True)


AnySection = TypeVar("AnySection", bound=Section)

_NO_FIGURE = "Default; changes no figure"
_ONE_RATE = "The tariff prints one rate for all voltages"

_unattended = partial(setting, source=_NO_FIGURE, unattended=True)
_by_service = partial(setting, keys=SERVICES, bgs_only=True)


class ScheduleTerms(Section, name="schedule"):
    effective_months: MonthsOfYear = setting("Effective months", "The months in which a new charge takes effect")
    gap_months: Annotated[int, Within(0, 11)] = setting(
        "Gap months", "Months between the last reconciled month and the effective month"
    )
    notice_days: Annotated[int, Within(0, 180)] = setting(
        "Notice", "Days before the effective date by which the charge is filed"
    )
    lead_days: Annotated[int, Within(0, 180)] = _unattended(
        "Lead time", "Days before the filing date from which the scheduler closes", default=5
    )


class ChargeTerms(Section, name="charge"):
    decimals: Annotated[int, Within(2, 9)] = setting("Decimal places", "Decimal places of the rate, in dollars per kWh")
    cap_per_kwh: Annotated[Decimal, Within("0", "0.5", "dollars per kWh")] | None = setting(
        "Cap", "The largest charge or credit, in dollars per kWh", bgs_only=True, usual=("0", "0.1")
    )
    cap_includes_tax: bool = setting(
        "Cap includes tax",
        "Whether the cap applies to the published figure, with tax",
        default=False,
        source="The preset has no cap",
        bgs_only=True,
    )
    gap_forecast: Literal["frozen", "latest"] = setting(
        "Forecast for the gap months",
        'The kWh of the gap months: "frozen" as the previous close had them, or the "latest" forecast',
        default="frozen",
        assumed="The filings do not say which forecast the gap uses",
    )
    deduct_gap: bool = setting(
        "Deduct the gap months",
        "Whether what the old charge will collect in the gap months is deducted from the amount to recover",
        default=True,
        assumed="Only ACE's filing says that it is deducted",
    )
    assessment_factor: Annotated[Decimal, Within("1", "1.5")] = setting(
        "Assessment factor",
        "Multiplies a charge that is published by voltage",
        usual=("1", "1.02"),
        default=Decimal(1),
        source=_ONE_RATE,
        bgs_only=True,
    )
    loss_factors: Mapping[str, Annotated[Decimal, Within("1", "1.5")]] = setting(
        "Loss factors",
        "Publishes the charge by voltage; kWh must then be adjusted for losses, and revenue net of the assessment",
        keys=VOLTAGES,
        usual=("1", "1.2"),
        source=_ONE_RATE,
        bgs_only=True,
    )


InterestBase = Literal["average", "opening", "closing"]
DayCount = Literal["30/360", "actual/365", "actual/360"]
COMPOUNDING_MONTHS = {"monthly": tuple(range(1, 13)), "quarterly": (1, 4, 7, 10), "annual": (1,), "none": ()}
"""A list of months that has a name is always held as that name."""


class InterestTerms(Section, name="interest"):
    series: SeriesName | None = setting(
        "Interest series",
        'An imported series of rates, such as "prime", to use in place of the two-year Treasury yield',
    )
    percent: Annotated[Decimal, Within(0, 30, "percent")] | None = setting(
        "Stated interest rate",
        "A fixed rate in percent a year, such as 6.35, to which no yield, series, spread or ceiling applies",
        usual=("0.25", "20"),
    )
    spread_bp: Annotated[Decimal, Within(0, 2000, "basis points")] = setting(
        "Spread", "Basis points added to the two-year Treasury yield, or to the series", usual=("10", "500")
    )
    reset_months: MonthsOfYear = setting("Reset months", "The months on whose first day the interest rate resets")
    ceiling_percent: Annotated[Decimal, Within(0, 30, "percent")] | None = setting(
        "Interest ceiling",
        "The highest interest rate, in percent a year",
        assumed="The filings name no ceiling",
        usual=("2", "20"),
    )
    balance: InterestBase = setting(
        "Interest base",
        "The balance on which a month's interest accrues",
        default="average",
        assumed="The filings do not say which balance earns interest",
    )
    day_count: DayCount = setting(
        "Day count",
        'The part of a year that a month earns: a twelfth ("30/360"), or its days ("actual/365" or "actual/360")',
        default="30/360",
        assumed="The filings do not say how days are counted",
    )
    compounding: Compounding = setting(
        "Compounding",
        'When accrued interest starts to earn interest: "monthly", "quarterly", "annual", "none", or on the first day '
        "of the months that you list by number, such as 6",
        default="monthly",
        assumed="The filings do not say how interest compounds",
    )
    income_tax_percent: Annotated[Decimal, Within(0, 99, "percent")] = setting(
        "Income tax rate",
        "Interest accrues on the balance net of this income tax rate",
        usual=("5", "50"),
        default=Decimal(0),
        assumed="The filings do not say that interest is net of income tax",
    )

    @property
    def compounding_months(self) -> tuple[int, ...]:
        """The months on whose first day accrued interest joins the balance."""
        return COMPOUNDING_MONTHS[self.compounding] if isinstance(self.compounding, str) else self.compounding

    @property
    def needs_index(self) -> bool:
        """Whether the rate depends on a Treasury yield or a series."""
        return self.percent is None and self.ceiling_percent != 0


class StandbyTerms(Section, name="standby"):
    deferral: Literal["STANDBY", "CIEP"] = setting(
        "Standby deferral",
        "Where the standby fee is deferred: on its own, or in the CIEP charge",
        default="STANDBY",
        assumed="Only ACE's filing says where the standby fee is deferred",
    )
    fee_per_kwh: Annotated[Decimal, Within("0", "0.1", "dollars per kWh")] = setting(
        "Standby fee",
        "The standby fee billed to customers, before its yearly adjustment",
        default=Decimal("0.000150"),
        usual=("0.00001", "0.001"),
        source="The CIEP Standby Fee in the utilities' BGS addenda",
    )


class FilingTerms(Section, name="filing", title="Filing details", sets_charges=False):
    """What the filing prints besides figures. None, or a service left out of a table, prints as a blank."""

    form: Literal["sheets", "leaf", "rider"] = setting(
        "Tariff form", '"sheets" (one for each service), "leaf" (both, in cents) or "rider" (both, by voltage)'
    )
    tariff: str | None = setting(
        "Tariff", "The tariff's number, at the top of each sheet", example='"B.P.U.N.J. No. 1 Electric"'
    )
    docket: str | None = setting("Docket", "The Board's docket number", example='"ER00000000"')
    order_date: date | None = setting(
        "Order date", "The date of the Board's order in that docket", example='"2025-11-20"'
    )
    signer: str | None = setting("Signer", "The officer who issues the sheets and signs the letter", example='"Name"')
    signer_title: str | None = setting("Signer's title", "That officer's title", example='"Title"')
    address: str | None = setting(
        "Address", "The company's address, on one line or several", example='"Street\\nCity, New Jersey"', lines=True
    )
    addressee: str = setting(
        "Addressee",
        "To whom the letter is addressed",
        default="Secretary of the Board\nNew Jersey Board of Public Utilities",
        source="The office that receives filings",
        lines=True,
    )
    sheet: Mapping[str, str] = _by_service(
        "Sheet number", "The sheet or leaf number", example='{ RSCP = "1", CIEP = "2" }'
    )
    revision: Mapping[str, Annotated[int, Within(0, 999)]] = _by_service(
        "Revision number",
        "The revision number of the book's first own close, or the first under a dated change; 0 is the original "
        "sheet, and later sheets are numbered from the last one issued",
        example="1",
    )
    typical_kwh: Mapping[str, Annotated[Decimal, Within(1, 100_000_000, "kWh")]] = _by_service(
        "Typical bill", "Monthly kWh of the typical bill in the letter"
    )


def _account(label: str, help: str, number: str) -> Any:
    return setting(label, help, keys="deferrals", default=number, source="FERC Uniform System of Accounts")


class AccountTerms(Section, name="accounts", title="Journal accounts", sets_charges=False):
    """General-ledger account numbers, each by deferral."""

    regulatory_asset: Mapping[str, str] = _account("Regulatory asset", "Holds an under-collected balance", "182.3")
    regulatory_liability: Mapping[str, str] = _account("Regulatory liability", "Holds an over-collected balance", "254")
    regulatory_debit: Mapping[str, str] = _account(
        "Regulatory debit", "Debited when a month's activity lowers the balance", "407.3"
    )
    regulatory_credit: Mapping[str, str] = _account(
        "Regulatory credit", "Credited when a month's activity raises the balance", "407.4"
    )
    interest_income: Mapping[str, str] = _account(
        "Interest income", "Credited with interest on an under-collection", "419"
    )
    interest_expense: Mapping[str, str] = _account(
        "Interest expense", "Debited with interest on an over-collection", "431"
    )


_Percent = Annotated[Decimal, Within(0, 1000, "percent")]


def _tolerance(label: str, what: str, percent: int) -> Any:
    help, usual = f"How far {what} before a review check warns", (f"{Decimal(percent) / 10}", "1000")
    return setting(label, help, default=Decimal(percent), source=_NO_FIGURE, usual=usual)


class ReviewTerms(Section, name="review", title="Review checks", sets_charges=False):
    per_kwh_percent: _Percent = _tolerance("Per-kWh tolerance", "cost or revenue per kWh may vary from its history", 25)
    revenue_percent: _Percent = _tolerance(
        "Revenue tolerance", "reconciliation revenue may vary from rate times kWh", 1
    )
    forecast_percent: _Percent = _tolerance("Forecast tolerance", "a forecast may vary from past sales", 25)


class MonthEndTerms(Section, name="month_end", title="Month end", sets_charges=False):
    flux_percent: _Percent = _unattended(
        "Flux threshold, percent",
        "A change in cost or revenue needs a comment if it is more than this percent, and more than the dollars",
        default=Decimal(10),
    )
    flux_dollars: Annotated[Decimal, Within(0, 10_000_000_000, "dollars")] = _unattended(
        "Flux threshold, dollars", "A change of this many dollars or fewer needs no comment", default=Decimal(100_000)
    )
    deferred_tax_percent: Annotated[Decimal, Within(0, 99, "percent")] | None = setting(
        "Deferred tax rate",
        "The combined federal and state income tax rate, for the deferred tax in the footnote",
        example="28.11",
        usual=("5", "50"),
        unattended=True,
    )
    dcfc_last_month: Month = setting(
        "Last month of DCFC",
        "The last month of the DCFC kWh rate; from its end, the footnote shows the program's balances as noncurrent",
        default=Month("2026-05"),
        source="PSE&G's 2025 BGS addendum, section III.B",
        unattended=True,
    )

    @property
    def listed(self) -> dict[str, str]:
        """Its values for people to read, since `Terms.stated` leaves them out."""
        texts = {key: f"{value:f}" if isinstance(value, Decimal) else value for key, value in vars(self).items()}
        return {f"{self.name}.{key}": text or NOT_SET for key, text in texts.items()}


class JobTerms(Section, name="jobs", sets_charges=False):
    settle_seconds: Annotated[Decimal, Within(0, 300, "seconds")] = _unattended(
        "Inbox delay", "How long a file in the inbox must stay unchanged before it is imported", default=Decimal(2)
    )
    fetch_yields: bool = _unattended(
        "Download yields", "Whether the scheduler downloads missing Treasury yields from FRED", default=False
    )
    close_months_on_day: Annotated[int, Within(1, 28)] | None = _unattended(
        "Close months on day",
        "The day of the following month from which the scheduler closes a complete month; without it, only people do",
        example="7",
    )


class MailTerms(Section, name="mail", sets_charges=False):
    """Without a host, no mail is sent. The password is not a setting, since the audit trail keeps every setting."""

    host: Host | None = _unattended(
        "Mail server",
        "The server that sends the scheduler's notices; for Microsoft 365, smtp.office365.com",
        example='"smtp.example.com"',
    )
    port: Annotated[int, Within(1, 65535)] = _unattended(
        "Mail port", "Usually 587, for STARTTLS; on 465 the connection is encrypted from the start", default=587
    )
    user: str | None = _unattended(
        "Mail login",
        "The login, if the server needs one; for Microsoft 365, the mailbox, if it is not the sender's",
        example='"reconcile"',
    )
    sender: Address | None = _unattended(
        "Sender", "The address that notices come from", example='"reconcile@example.com"'
    )
    to: Addresses | None = _unattended(
        "Recipients", "The addresses that notices go to", example='["accounting@example.com"]'
    )
    tenant: Tenant | None = _unattended(
        "Microsoft 365 tenant",
        "Only for Microsoft 365: the directory (tenant) ID or domain, from IT",
        example='"example.onmicrosoft.com"',
    )
    application_id: ApplicationId | None = _unattended(
        "Microsoft 365 application ID",
        "Only for Microsoft 365: the application (client) ID, from IT; its client secret replaces the password",
        example='"00000000-0000-0000-0000-000000000000"',
    )

    @property
    def login(self) -> str | None:
        """None if the server needs none."""
        return self.user or (self.sender if self.tenant else None)

    @property
    def secret_name(self) -> str:
        return "client secret" if self.tenant else "password"

    @property
    def server(self) -> str:
        """What a password or a client secret is for. A saved one is kept under this text."""
        application = f", with application {self.application_id} of tenant {self.tenant}" if self.tenant else ""
        return f"{self.login} at {self.host}, port {self.port}{application}"


class BackupTerms(Section, name="backups", sets_charges=False):
    scheduled: bool = _unattended(
        "Scheduled backups",
        "Whether the scheduler backs up the book after each close, and each night that it has changed",
        default=True,
    )
    folder: str | None = _unattended(
        "Backup folder",
        "The full path of an existing folder, best on another disk; without it, the book's own backups folder",
        example="'/mnt/backups/acme'",
    )
    keep: Annotated[int, Within(1, 1000)] = _unattended(
        "Backups to keep", "How many verified backups the scheduler keeps before it deletes its oldest", default=30
    )


@dataclass(frozen=True)
class Given:
    """A setting's value, and where it comes from."""

    value: object
    source: str
    assumed: bool


@dataclass(frozen=True)
class Stated:
    """One setting as people read it, with its source."""

    name: str
    value: str
    source: str
    assumed: bool
    since: Month

    @property
    def is_of_the_charge(self) -> bool:
        """A charge's close fixes these for the months in which it is billed. Any lock fixes the rest for its month."""
        return self.name.partition(".")[0] in ("schedule", "charge", "filing", "review")


@dataclass(frozen=True)
class Terms:
    """All the settings in effect from one month until the next change, in the order in which they are listed."""

    since: Month
    schedule: ScheduleTerms
    charge: ChargeTerms
    interest: InterestTerms
    standby: StandbyTerms
    subledgers: tuple[Section, ...]
    """The sections that subledgers declare."""
    filing: FilingTerms
    accounts: AccountTerms
    review: ReviewTerms
    month_end: MonthEndTerms
    jobs: JobTerms
    mail: MailTerms
    backups: BackupTerms
    stated: tuple[Stated, ...]
    """Leaves out those that are `unattended`."""

    def of(self, section: type[AnySection]) -> AnySection:
        """A subledger's section."""
        return next(found for found in self.subledgers if isinstance(found, section))


@dataclass(frozen=True)
class Order:
    """A Board order. With a rate it holds the charge there; without one it spreads the recovery to `until`."""

    docket: str
    service: str
    since: Month
    until: Month
    rate: Decimal | None


@dataclass(frozen=True)
class SalesTax:
    since: Month
    percent: Decimal


@dataclass(frozen=True)
class JournalFormat:
    """The columns in which a book's general ledger loads the journal. Values are text with fields in braces."""

    columns: tuple[tuple[str, str], ...]
    """Each heading, with its value."""
    defaults: Mapping[str, str]
    """Any company, cost center and text for an account that has none of its own."""
    accounts: Mapping[str, Mapping[str, str]]
    positive: Literal["debit", "credit"] = "debit"
    indicators: tuple[str, str] = ("D", "C")
    separator: str = "comma"
    header: bool = True

    @property
    def headings(self) -> list[str]:
        return [heading for heading, _ in self.columns]


@dataclass(frozen=True)
class Declared:
    """A deferral that book.toml declares. With a charge it has closes of its own; without, BGS's closes lock it."""

    deferral: Deferral
    terms: tuple[Terms, ...]
    """In order of `since`, beginning with its first month."""


@dataclass(frozen=True)
class Settings:
    preset: str
    company: str | None
    first_month: Month
    services: tuple[str, ...]
    """The deferrals whose charges one close sets."""
    terms: tuple[Terms, ...]
    """In order of `since`, beginning with the first month."""
    orders: tuple[Order, ...]
    sales_tax: tuple[SalesTax, ...]
    """In order of `since`, beginning before any month that a book can have."""
    declared: tuple[Declared, ...]
    preset_values: Mapping[str, Given] = field(compare=False, repr=False)
    """The preset's values that the book keeps, by key, whether or not book.toml overrides them."""
    preset_sales_tax: tuple[SalesTax, ...] = field(compare=False, repr=False)
    additions: Additions = field(compare=False, repr=False)
    """The subledgers' kinds and deferrals. They come from the program, and are not stored."""
    journal: JournalFormat | None = None

    @property
    def declared_charges(self) -> tuple[str, ...]:
        return tuple(own.deferral.name for own in self.declared if own.deferral.has_charge)

    @property
    def mail_servers(self) -> set[str]:
        return {terms.mail.server for terms in self.terms if terms.mail.host}

    @property
    def declared_charge(self) -> str | None:
        """The name of the declared charge that these settings are narrowed to; None for BGS."""
        return None if self.services[0] in SERVICES else self.services[0]

    def narrowed(self, deferral: str | None) -> "Settings":
        """The settings of a declared charge, as if it were a book's only service. None leaves those of BGS."""
        if deferral is None:
            return self
        [own] = (own for own in self.declared if own.deferral.name == deferral)
        return replace(self, first_month=own.terms[0].since, services=(deferral,), terms=own.terms, declared=(own,))

    def on(self, month: Month, deferral: str | None = None) -> Terms:
        """The terms in effect; a declared deferral has its own."""
        dated = next((own.terms for own in self.declared if own.deferral.name == deferral), self.terms)
        return next((terms for terms in reversed(dated) if terms.since <= month), dated[0])

    def chart_on(self, month: Month) -> Chart:
        services = tuple(service for service in self.services if service in SERVICES)
        declared = tuple(own.deferral for own in self.declared)
        return chart_of(self.additions, services, self.on(month).standby.deferral, declared)

    @property
    def chart(self) -> Chart:
        """For names, labels and signs, which are the same in every month."""
        return self.chart_on(self.first_month)

    def sales_tax_percent(self, month: Month) -> Decimal:
        return next(tax.percent for tax in reversed(self.sales_tax) if tax.since <= month)

    def order_for(self, service: str, effective: Month) -> Order | None:
        return next((o for o in self.orders if o.service == service and o.since <= effective <= o.until), None)
