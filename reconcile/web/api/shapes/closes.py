"""Closes, preparations, packages and the charges that they set."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from reconcile.accounting.analysis.correction import Name
from reconcile.accounting.analysis.disclosures import Category
from reconcile.operations.approval.submissions import Change, RequestState, State
from reconcile.web.api.shapes.imports import EncodedFile
from reconcile.web.api.shapes.values import (
    LARGEST_ID,
    Asked,
    AskedInJson,
    Day,
    Deferral,
    Figure,
    GivenDay,
    GivenMonth,
    GivenRate,
    Money,
    Reason,
    Text,
    Written,
    about,
)

_HASH = "9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08"
_AT = "2025-05-12T14:03:00+00:00"


class BilledRate(BaseModel):
    """A rate billed in place of the one filed."""

    billed_from: Day = about("Its first day.", "2025-06-01")
    billed_until: Day = about("Its last day.", "2025-08-31")
    billed_rate: Figure = about("In dollars per kWh before tax.", "0.002")
    reason: str = about("Why.", "Stayed by the Board's order")
    docket: str | None = about("That of the order.")


class InForce(BaseModel):
    """A charge to bill, in dollars per kWh. A credit is negative."""

    rate: Figure = about("Before tax.", "0.00325")
    tax_percent: Figure = about("The month's sales tax.", "6.625")
    rate_with_tax: Figure = about("With that tax.", "0.00347")
    by_voltage: dict[str, Figure] | None = about("With tax and losses; null if the book has no loss factors.")
    close: str = about("The name of the close that set it.", "2025-06")
    effective: str = about("Its first month.", "2025-06")
    until: str = about("Its last month.", "2025-08")
    filed_on: Day | None = about("The day it was filed; null until that is recorded.", "2025-05-12")
    history: bool = about("Whether it was filed before the book took over. See `/history`.", False)


class Charges(BaseModel):
    month: str = about("The month asked for.", "2025-07")
    charges: dict[str, InForce | None] = about("By service; null where no close in effect covers the month.")


class Charge(BaseModel):
    """One service's charge and its calculation. Money is in dollars, and rates in dollars per kWh."""

    cost_less_revenue: Money = about("In the reconciliation period.", "900000.00")
    interest: Money = about("In the reconciliation period.", "14767.61")
    back_interest: Money = about("The part of the interest that belongs to earlier months.", "0.00")
    recovery_shortfall: Money = about("What earlier charges were meant to collect in them, and did not.", "60000.00")
    carried_in: Money = about("The prior over- or under-recovery.", "0.00")
    balance: Money = about("At the end of `through`. Positive is under-collected.", "1174767.61")
    still_to_collect: Money = about("By the old charge, before this one takes effect.", "200000.00")
    to_recover: Money = about("The balance less that.", "974767.61")
    forecast_kwh: Figure = about("The sales over which it is spread.", "300000000")
    computed_rate: Figure | None = about("After the cap, and before any filed or ordered rate.", "0.00325")
    rate: Figure = about("The charge, before tax.", "0.00325")
    rate_with_tax: Figure = about("The charge, with tax.", "0.00347")
    capped: bool = about("Whether the cap limited it.", False)
    carried_out: Money = about("Carried forward to the next close.", "-232.39")
    not_billed: Money = about("The part of `carried_in` that comes of rates not billed as filed.", "0.00")
    billed_rates: list[BilledRate] = about("Those that it uses in place of the rates filed.", [])
    own_balance: Money = about("`carried_in` plus `recovery_shortfall`.", "60000.00")
    reason: str | None = about("Why a rate other than the computed one was filed.")
    order: str | None = about("The docket of a governing order.")
    by_voltage: dict[str, Figure] = about("The published charges, if the book has loss factors.", default_factory=dict)


class SupportingFile(BaseModel):
    name: str = about("The file name.", "invoice.pdf")
    sha256: str = about("The hash of its content.", _HASH)


class DisclosedAmount(BaseModel):
    amount: Money | None = about("Positive raises the balance. Null for a stop that has no amount.", "30000.00")
    per_kwh: Figure | None = about("The amount over the forecast, in dollars per kWh before tax.", "0.0001000")
    effect: Figure | None = about("On the charge, after any cap and any filed or ordered rate.", "0.0001000")


class DisclosedItem(DisclosedAmount):
    category: Category = about("An amount is in only one.", "estimate")
    service: str = about("A service or a declared charge.", "RSCP")
    kind: str = about("The kind of posting, or `back_interest`.", "supplier_payment")
    month: str = about("The month to which it belongs.", "2025-04")
    manual: bool = about("Whether a manual entry posted it.", False)


class DisclosedStop(DisclosedAmount):
    code: str = about("The check.", "tie_out")
    deferral: str | None = about("Null if it is not about a month's amounts.", "RSCP")
    month: str | None = about("The month in question.", "2025-04")


class Movement(BaseModel):
    change: Figure = about("The new charge less the present one, before tax.", "0.00125")
    causes: dict[str, Figure] = about("They add up to the change.")
    text: str = about("The filing's paragraph.", "The BGS-CIEP charge does not change.")


class Disclosures(BaseModel):
    items: list[DisclosedItem] = about("Totals by category, kind and month.")
    totals: dict[str, DisclosedAmount] = about("Of the items, by service.")
    stops: list[DisclosedStop] = about("Their amounts are in question, and are not added to the totals.")
    movements: dict[str, Movement] = about("By service, why the charge moved.")


class Cause(BaseModel):
    cause: Name = about("What changed.", "postings")
    kind: str | None = about("For `postings`, their kind.", "supplier_payment")
    amount: Money = about("Its effect on what the rate period is to collect.", "600000.00")
    per_kwh: Figure = about("Its effect on the charge, before tax.", "0.0020000")


class SupersededCharge(BaseModel):
    to_recover: Money = about("As filed.", "974767.61")
    rate: Figure = about("As filed, before tax.", "0.00325")
    causes: list[Cause] = about("They add up to the difference.")


class Superseded(BaseModel):
    version: int = about("The last version of this close that had been filed.", 1)
    filed_on: Day = about("When it was.", "2025-05-12")
    charges: dict[str, SupersededCharge] = about("By service.")


class Calculation(BaseModel):
    name: str = about("The effective month, and then any declared charge, as in 2026-06-SCC.", "2025-06")
    deferral: str | None = about("The declared charge; null for BGS.")
    effective: str = about("The first month of the new charges.", "2025-06")
    through: str = about("The last month reconciled.", "2025-04")
    until: str = about("The last month of the new charges.", "2025-08")
    file_by: Day = about("The filing date.", "2025-05-16")
    issued: Day = about("The date of issue on the sheets.", "2025-05-16")
    revisions: dict[str, int] = about("Of each service's sheet, if the book numbers them. 0 is the original sheet.")
    charges: dict[str, Charge] = about("By service.")
    findings: list[str] = about("What the review checks found. They change no figure.", [])
    stops: list[str] = about("Why the charge is probably wrong. A close needs them corrected or accepted.", [])
    accepted: str | None = about("The reason for which its stops were accepted.")
    disclosures: Disclosures | None = about("Only in a preview, and where one close is returned.", default=None)
    supersedes: Superseded | None = about("Likewise, and only if it corrects a filed close.", default=None)


class Preview(Calculation):
    status: Literal["draft"] = about("Nothing is saved.", "draft")
    fingerprint: str | None = about("Give it when you close. Null if the close is already made.", _HASH)
    doubts: list[str] = about("Likely mistakes in what you gave. A close needs them corrected or confirmed.", [])


class Close(Calculation):
    """A close, as it was stored."""

    status: Literal["prepared", "closed", "superseded"] = about(
        "Only `closed` sets charges. `prepared` was submitted for approval, and `superseded` was reopened.", "closed"
    )
    entry: int = about("Its entry in the audit trail. A prepared close is the preparation of this number.", 12)
    version: int = about("Counts the closes of its name. A close that is reopened and made again is the next.", 1)
    by: str = about("Who made that entry.", "approver")
    at: str = about("When, in UTC.", _AT)
    filed_on: Day | None = about("The day it was filed; null until that is recorded.", "2025-05-12")
    supporting_files: list[SupportingFile] = about("All that are attached to a close of this name.")


class Closes(BaseModel):
    closes: list[Close] = about("Oldest first, superseded ones too.")


class CloseWritten(Written):
    close: Close = about("In its current state.")


class Review(BaseModel):
    entry: int = about("Its own entry in the audit trail.", 13)
    by: str = about("Who marked the input as reviewed.", "preparer")
    at: str = about("In UTC.", _AT)
    comment: str = about("What they checked.", "Agreed to the invoices")


class Input(BaseModel):
    """An import, a manual entry or a change to the settings that a close is the first to use."""

    entry: int = about("Its entry in the audit trail, by which it is marked as reviewed.", 9)
    what: str = about("In words.", "Import of postings.csv")
    made_by: str | None = about("The account that made it; null if not verified, as for the inbox.", "approver")
    details: str | None = about("A manual entry's reason.", "manual entry: Left out of the invoice")
    supporting_files: list[SupportingFile] = about("A manual entry's own.")
    reviews: list[Review] = about("Oldest first.")


class ChangeRequest(BaseModel):
    """A change that takes effect once a second person confirms it."""

    entry: int = about("Its number, which is its entry in the audit trail.", 21)
    change: Change = about("What is asked for.", "reopen")
    close: str | None = about("The name of the close to reopen.", "2025-06")
    month: str | None = about("The name of the month to reopen.")
    reason: str = about("Why.", "An invoice was left out")
    state: RequestState = about("It lapses if the close, approval or the requester's account changes.", "pending")
    requested_by: str = about("This person may not confirm it.", "approver")
    requested_at: str = about("In UTC.", _AT)
    answered_by: str | None = about("Who confirmed, declined or withdrew it.")
    answered_at: str | None = about("In UTC.")


class ChangeRequests(BaseModel):
    requests: list[ChangeRequest] = about("Oldest first.")


class RequestWritten(Written):
    request: ChangeRequest = about("In its current state.")


class ReopeningWritten(CloseWritten):
    request: ChangeRequest | None = about("While approval is required, what a second person must confirm; else null.")


class Preparation(BaseModel):
    """A close that was submitted for approval. It locks nothing."""

    entry: int = about("Its number, which is its entry in the audit trail.", 11)
    state: State = about("`waiting` means pending approval.", "waiting")
    prepared_by: str = about("This person may not approve it.", "preparer")
    prepared_at: str = about("In UTC.", _AT)
    note: str = about("The preparer's.", "Tied out to the general ledger")
    reviewed_by: str | None = about("Who approved it, sent it back, withdrew it or superseded it.")
    reviewed_at: str | None = about("In UTC.")
    comment: str = about("Of whoever approved it, sent it back or withdrew it.", "")
    supporting_files: list[SupportingFile] = about("All that are attached to a close of its name.")
    changes: list[str] = about("What has changed since it was prepared. Any change stops its approval.", [])
    contributors: list[str] = about(
        "People who made one of its `inputs` with no review, and so may not approve it yet.", []
    )
    inputs: list[Input] = about("Someone other than the approver must have made or reviewed each.")
    warning: str | None = about("A warning if the preparer is not an account of the book.")


class PreparedClose(Preparation):
    close: Calculation = about("As it was prepared.")


class Preparations(BaseModel):
    preparations: list[PreparedClose] = about("Oldest first.")


class PreparationWritten(Written):
    preparation: PreparedClose = about("In its current state.")


class Submission(BaseModel):
    """Anything that was submitted to a second person."""

    entry: int = about("Its number, which is its entry in the audit trail.", 11)
    title: str = about("What it is, in words.", "The close effective 2025-06")
    state: str = about("What became of it.", "withdrawn")
    comment: str = about("Of whoever ended it.", "An invoice is still to come")


class SubmissionWritten(Written):
    submission: Submission = about("In its current state.")


class MonthPreparation(Preparation):
    month: str = about("The month that was submitted.", "2025-02")


class MonthEnd(BaseModel):
    last_closed: str | None = about("The latest month that a month's close locks.", "2025-02")
    first_open: str = about("The next month to close, in which late rows post.", "2025-03")
    has_ended: bool = about("Whether that month is over.", True)
    lacking: list[str] = about("What it still needs, in sentences; empty when nothing is missing.", [])
    stops: list[str] = about("Once nothing is missing, what must be corrected or accepted before it closes.", [])
    preparation: MonthPreparation | None = about("The latest prepared month, if it is pending or was sent back.")


class Status(BaseModel):
    last_close: str | None = about("The effective month of the last close in effect.", "2025-03")
    effective: str = about("The next close's effective month.", "2025-06")
    through: str = about("The last month that it reconciles.", "2025-04")
    until: str = about("The last month of its charges.", "2025-08")
    file_by: Day = about("Its filing date.", "2025-05-16")
    days_left: int = about("Negative once that has passed.", 4)
    lacking: list[str] = about("What it still needs, in sentences; empty when nothing is missing.", [])
    stops: list[str] = about("Once nothing is missing, what must be corrected or accepted before it closes.", [])
    inbox: list[str] = about("The rejected and waiting files in the inbox that may belong to it.", [])
    assumed: list[str] = about("The names of its settings that are assumed.", [])
    approval_required: bool = about("Whether a close is only prepared, for another person to approve.", True)
    requests: list[ChangeRequest] = about("Those that are pending.")
    restore_unconfirmed: bool = about("Whether the book was restored, and an admin has yet to confirm it.", False)
    last_backup: str | None = about("When the scheduler's last verified backup was made.", "2025-05-12T04:00:00+00:00")
    backup_failure: str | None = about("Why the scheduler's last backup failed, until one succeeds.", None)
    preparation: Preparation | None = about("The next close's latest, if it is pending or was sent back.")
    last_approved: Preparation | None = about("That of the last close, if it was approved.")
    month_end: MonthEnd = about("The next month to close.")


class PackageFile(BaseModel):
    name: str = about("Use it to download the file.", "workpapers.xlsx")
    size: int = about("In bytes.", 48213)
    sha256: str = about("The hash of its content.", _HASH)


class Package(BaseModel):
    files: list[PackageFile] = about("By name.")


class Attached(Written):
    supporting_files: list[SupportingFile] = about("All that the close now has.")


class FiledRate(AskedInJson):
    rate: GivenRate = about("In dollars per kWh before tax.", "0.00300")
    reason: Reason = about("Why it differs from the computed rate.", "Spread over two quarters")


class PreviewRequest(AskedInJson):
    effective: GivenMonth = about("The next close's effective month, as `GET /status` gives it.", "2025-06")
    deferral: Deferral | None = about("A declared charge to close, instead of BGS.", default=None)
    rates: dict[Deferral, FiledRate] = about(
        "By service: rates to file instead of the computed ones.", default={}, max_length=10
    )
    issued: GivenDay | None = about(
        "The date of issue on the sheets. By default the filing date, or today if it replaces a filed close.",
        default=None,
    )


class CloseRequest(PreviewRequest):
    note: Text = about("For the approver and the workpapers.", "Tied out to the general ledger", default="")
    accept: Reason | None = about("The reason for closing despite the `stops` of its preview.", default=None)
    confirm: bool = about("Whether to close despite the `doubts` of its preview.", default=False)
    fingerprint: str | None = about(
        "A preview's. The close is refused if anything that it uses, or the close pending approval, has changed since.",
        default=None,
        pattern="^[0-9a-f]{64}$",
    )


class Approval(AskedInJson):
    comment: Text = about("For the workpapers.", "Agreed to the invoices", default="")
    files_seen: int | None = about(
        "How many `supporting_files` you reviewed. The approval is refused if the close has another number.",
        default=None,
        ge=0,
        le=LARGEST_ID,
        strict=True,
    )


class SendingBack(AskedInJson):
    comment: Reason = about("What the preparer should correct.", "April's invoice is missing")


class Reopening(AskedInJson):
    reason: Reason = about("Kept on record.", "An invoice was left out")


class OfVersion(Asked):
    version: int | None = about(
        "A superseded close's; by default, the one in effect.", default=None, ge=1, le=LARGEST_ID
    )


class OfCopy(Asked):
    public: bool = about("The public package, in place of the confidential one.", default=False)


class OfPackage(OfVersion, OfCopy):
    pass


class Filing(AskedInJson):
    version: int | None = about(
        "A superseded close's; by default, the one in effect.", default=None, ge=1, le=LARGEST_ID, strict=True
    )
    on: GivenDay | None = about("By default the day already on record, or else today.", "2025-05-12", default=None)
    confirm: bool = about("Needed if it was refused as `needs_confirming`, as an early day is.", default=False)
    signed_copy: EncodedFile | None = about("The signed PDF, up to 25 MB. It replaces any earlier one.", default=None)


class Reviewing(AskedInJson):
    entries: list[Annotated[int, Field(ge=1, le=LARGEST_ID)]] = about(
        "The entries that you have checked.", [9], min_length=1, max_length=1000
    )
    comment: Text = about("What you checked, for the workpapers.", "Agreed to the invoices", default="")


class Confirming(AskedInJson):
    """An empty object."""


class Declining(AskedInJson):
    comment: Text = about("Why, for the audit trail.", "It can go in the next close", default="")


class Withdrawing(AskedInJson):
    comment: Text = about("Why, for the audit trail.", "An invoice is still to come", default="")
