"""The frozen forms in which a close and a journal entry are stored, apart from the live values that they stand for.

Entries are hashed, so they can never be migrated: a key here is never renamed or removed, and a new key has a default,
which is what an older entry meant. A live field may be renamed (say so in `renamed`), or added with a default.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import MISSING, Field, fields
from datetime import date
from decimal import Decimal
from functools import cache
from inspect import get_annotations
from typing import Any, ClassVar, Generic, Literal, TypeVar, cast, get_args

from pydantic import GetCoreSchemaHandler, TypeAdapter
from pydantic_core import CoreSchema, core_schema

from reconcile.accounting.billed import BilledDays
from reconcile.accounting.charge import BilledMonth, Charge, FiledRate
from reconcile.accounting.close import CloseRecord
from reconcile.accounting.deferral_group import Close, History
from reconcile.accounting.general_ledger import JournalEntry, JournalLine
from reconcile.accounting.interest import Index, InterestRate
from reconcile.accounting.month_close import MonthRecord
from reconcile.accounting.records import FigureSource, Sourced
from reconcile.accounting.roll_forward import LockedMonth, MonthBalance, MovedInterest, RestatedMonth
from reconcile.accounting.schedule import Cycle
from reconcile.accounting.settings import InterestTerms, Order
from reconcile.accounting.units import Month
from reconcile.errors import Fault, Remedy

Live = TypeVar("Live")


class Form(Generic[Live]):
    """Lists the stored keys of a dataclass, in order, with their types and defaults. It is never instantiated.

    As the type of a key, or in `Annotated[Live, TheForm]`, it reads as the live value and is written as the form.
    """

    renamed: ClassVar[Mapping[str, str]] = {}
    """The live field's name, by stored key, where the two differ."""

    @classmethod
    def dump(cls, value: Live) -> Any:
        return _adapter(cls).dump_python(value, mode="json")

    @classmethod
    def load(cls, stored: object) -> Live:
        value: Live = _adapter(cls).validate_python(stored)
        return value

    @classmethod
    def modernized(cls, stored: Any) -> Any:
        """Converts what an earlier release stored in another shape. It gets only what cannot be read as it is."""
        return stored

    @classmethod
    def __get_pydantic_core_schema__(cls, _: object, handler: GetCoreSchemaHandler) -> CoreSchema:
        [live] = get_args(vars(cls)["__orig_bases__"][0])
        types = get_annotations(cls)
        names = {key: cls.renamed.get(key, key) for key in types}
        schemas = {key: handler.generate_schema(types[key]) for key in types}

        # pydantic fills a dataclass without calling Python, which is several times as quick.
        arguments = [
            core_schema.dataclass_field(
                name,
                core_schema.with_default_schema(schemas[key], default=vars(cls)[key])
                if key in vars(cls)
                else schemas[key],
                validation_alias=key,
            )
            for key, name in names.items()
        ]
        arguments += (_not_stored(field) for field in fields(live) if field.name not in names.values())

        def dump(value: object) -> dict[str, object]:
            return {key: getattr(value, name) for key, name in names.items()}

        keys = core_schema.typed_dict_schema({key: core_schema.typed_dict_field(schemas[key]) for key in types})
        schema: CoreSchema = core_schema.dataclass_schema(
            live,
            core_schema.dataclass_args_schema(live.__name__, arguments),
            [field.name for field in fields(live)],
            post_init=hasattr(live, "__post_init__"),
            slots="__slots__" in vars(live),
        )
        if "modernized" in vars(cls):
            earlier = core_schema.no_info_before_validator_function(cls.modernized, schema)
            schema = core_schema.union_schema([schema, earlier], mode="left_to_right")
        dumping = core_schema.plain_serializer_function_ser_schema(dump, return_schema=keys)
        # With a name, it is built once, wherever it is nested.
        return cast(CoreSchema, {**schema, "serialization": dumping, "ref": f"{cls.__module__}.{cls.__qualname__}"})


def _not_stored(field: Field[Any]) -> core_schema.DataclassField:
    make = (lambda: field.default) if field.default_factory is MISSING else field.default_factory
    default = core_schema.with_default_schema(core_schema.any_schema(), default_factory=make)
    return core_schema.dataclass_field(field.name, default, init=False)


_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)


_SENTENCE = re.compile(r"(.*) rows? (\d+(?:, \d+)*) \(entry (\d+)\)(, times loss factors)?", re.DOTALL)


class SourceForm(Form[FigureSource]):
    file: str = ""
    rows: tuple[int, ...] = ()
    entry: int | None = None
    times_loss_factors: bool = False
    close: Month | None = None

    @classmethod
    def modernized(cls, stored: Any) -> Any:
        """Formats up to 0004 stored a sentence."""
        if not isinstance(stored, str):
            return stored
        if not (found := _SENTENCE.fullmatch(stored)):
            return {"close": stored.removeprefix("close ")}
        return {"file": found[1], "rows": found[2].split(", "), "entry": found[3], "times_loss_factors": bool(found[4])}


class SourcedForm(Form[Sourced]):
    value: Decimal
    source: SourceForm


class IndexForm(Form[Index]):
    reset: date
    observed: date
    percent: Decimal
    source: SourceForm
    series: str | None = None


class InterestTermsForm(Form[InterestTerms]):
    series: str | None = None
    percent: Decimal | None = None
    spread_bp: Decimal
    reset_months: tuple[int, ...]
    ceiling_percent: Decimal | None
    balance: str
    day_count: str = "30/360"
    compounding: str | tuple[int, ...]
    income_tax_percent: Decimal


class InterestRateForm(Form[InterestRate]):
    renamed = {"treasury": "index"}  # noqa: RUF012
    treasury: IndexForm | None
    terms: InterestTermsForm


class RestatedMonthForm(Form[RestatedMonth]):
    month: Month
    opening_cents: int
    activity_cents: int
    backdated_cents: int
    rate: InterestRateForm
    excluded_cents: int
    moved_interest_cents: int
    interest_cents: int
    interest_before_cents: int


class MonthBalanceForm(Form[MonthBalance]):
    month: Month
    opening_cents: int | None
    by_kind: Mapping[str, int]
    by_section: Mapping[str, int]
    rate: InterestRateForm | None
    excluded_cents: int | None
    interest_cents: int | None
    closing_cents: int | None
    moved_interest_cents: int = 0
    moved_accrued_cents: int = 0
    opening_interest_cents: int = 0
    restated: tuple[RestatedMonthForm, ...] = ()


class MovedInterestForm(Form[MovedInterest]):
    month: Month
    giver: str
    taker: str
    accrued_cents: int
    interest_cents: int


class CycleForm(Form[Cycle]):
    effective: Month
    through: Month
    window: tuple[Month, ...]
    gap: tuple[Month, ...]
    period: tuple[Month, ...]
    file_by: date


class BilledDaysForm(Form[BilledDays]):
    since: date
    until: date
    rate: Decimal
    reason: str
    docket: str
    source: SourceForm


class BilledMonthForm(Form[BilledMonth]):
    renamed = {"rate": "filed"}  # noqa: RUF012
    month: Month
    run: Literal["window", "gap", "period"]
    kwh: SourcedForm
    rate: SourcedForm
    days: tuple[BilledDaysForm, ...] = ()
    days_before: tuple[BilledDaysForm, ...] = ()


class OrderForm(Form[Order]):
    docket: str
    service: str
    since: Month
    until: Month
    rate: Decimal | None


class FiledRateForm(Form[FiledRate]):
    rate: Decimal
    reason: str


class ChargeForm(Form[Charge]):
    service: str
    months: tuple[BilledMonthForm, ...]
    spread: Mapping[Month, SourcedForm]
    cost_less_revenue_cents: int
    interest_cents: int
    recovery_shortfall_cents: int
    carried_in_cents: int
    balance_cents: int
    still_to_collect_cents: int
    to_recover_cents: int
    forecast_kwh: Decimal
    uncapped_rate: Decimal | None
    limit: Decimal | None
    computed_rate: Decimal | None
    rate: Decimal
    rate_with_tax: Decimal
    by_voltage: Mapping[str, Decimal]
    carried_out_cents: int
    order: OrderForm | None
    filed: FiledRateForm | None
    back_interest_cents: int = 0
    not_billed_cents: int = 0


class CloseForm(Form[Close]):
    deferral: str | None
    cycle: CycleForm
    tax_percent: Decimal
    roll_forward: Mapping[str, tuple[MonthBalanceForm, ...]]
    charges: Mapping[str, ChargeForm]
    moved: tuple[MovedInterestForm, ...] | None = None


class RemedyForm(Form[Remedy]):
    command: str
    browser: str
    api: str | None = None


class FindingForm(Form[Fault]):
    renamed = {"check": "code", "message": "problem"}  # noqa: RUF012
    check: str
    message: str
    remedy: RemedyForm | None = None


class CloseRecordForm(Form[CloseRecord]):
    close: CloseForm
    issued: date
    revisions: Mapping[str, int]
    findings: tuple[FindingForm, ...]
    stops: tuple[FindingForm, ...] = ()
    accepted: str = ""


class LockedMonthForm(Form[LockedMonth]):
    month: Month
    balances: Mapping[str, MonthBalanceForm]
    rate: InterestRateForm
    moved: tuple[MovedInterestForm, ...]


class MonthRecordForm(Form[MonthRecord]):
    deferral: str | None
    locks: tuple[LockedMonthForm, ...]
    taken_over: Mapping[Month, int]
    findings: tuple[FindingForm, ...]
    stops: tuple[FindingForm, ...]
    accepted: str


class HistoryForm(Form[History]):
    deferral: str | None
    cycles: tuple[CycleForm, ...]
    locks: tuple[LockedMonthForm, ...]
    rates: Mapping[str, Mapping[Month, SourcedForm]]
    kwh: Mapping[str, Mapping[Month, SourcedForm]]
    also_booked: tuple[Month, ...] = ()
    days_billed: Mapping[str, tuple[BilledDaysForm, ...]] = {}


class JournalLineForm(Form[JournalLine]):
    deferral: str
    purpose: Literal[
        "deferral", "transfer", "amortization", "interest", "back_interest", "interest_adjustment", "reclassification"
    ]
    account: str
    cents: int


class JournalEntryForm(Form[JournalEntry]):
    series: str
    month: Month
    number: int
    provisional: bool
    lines: tuple[JournalLineForm, ...]
