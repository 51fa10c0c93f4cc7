"""A month's interest: its rate, the balance that earns it and the part of a year, each with its words.

The workbook states the same arithmetic separately, in its formulas, as a check on this.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, assert_never

from reconcile.accounting.records import FigureSource, RevisableType, Versions, source_of
from reconcile.accounting.settings import InterestTerms
from reconcile.accounting.units import Month, plain, round_whole

DAYS_TO_FIND_A_YIELD = 7


def series_key(name: str) -> str:
    """A series is the same whatever its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def index_name(series: str | None) -> str:
    """Such as "prime rate", for the series "prime"."""
    if series is None:
        return "two-year Treasury yield"
    name = series.replace("_", " ")
    return name if name.casefold().endswith(("rate", "yield")) else f"{name} rate"


class Reset(NamedTuple):
    """Names the figure that sets the interest rate from one day on."""

    day: date
    series: str | None = None
    """None for the two-year Treasury yield."""

    @property
    def month(self) -> Month:
        return Month.of(self.day.year, self.day.month)

    @property
    def record_type(self) -> RevisableType:
        return "interest_series" if self.series else "yield"

    @property
    def key(self) -> str:
        """That of its record, or of the first choice among several."""
        return f"{self.month} {series_key(self.series)}" if self.series else self.day.isoformat()

    @property
    def advice(self) -> str:
        if self.series:
            return f"Import a file of month, series and percent, with {self.series} as the series."
        return "Import FRED's DGS2 download."


@dataclass(frozen=True)
class Index:
    """The two-year Treasury yield, or a series' figure, that applies to one reset date."""

    reset: date
    observed: date
    percent: Decimal
    source: FigureSource
    series: str | None = None

    @cached_property
    def key(self) -> str:
        return Reset(self.reset, self.series).key


@dataclass(frozen=True)
class InterestRate:
    """All that a month's interest depends on, apart from the balance."""

    index: Index | None
    """None only where the terms need none."""
    terms: InterestTerms

    @property
    def percent(self) -> Decimal:
        if self.index is None:
            percent = self.terms.percent or Decimal(0)
        else:
            percent = self.index.percent + self.terms.spread_bp / 100
            if self.terms.ceiling_percent is not None:
                percent = min(percent, self.terms.ceiling_percent)
        in_hundredths = percent.quantize(Decimal("0.01"))
        return in_hundredths if in_hundredths == percent else Decimal(plain(percent))


def reset_of(month: Month, terms: InterestTerms) -> Reset:
    while month.number not in terms.reset_months:
        month = month.plus(-1)
    return Reset(month.first_day, terms.series)


def days_from(reset: date) -> list[date]:
    """The days whose yield may be used for a reset date, in order of preference."""
    return [reset + timedelta(days=days) for days in range(DAYS_TO_FIND_A_YIELD)]


def index_for(reset: Reset, records: Mapping[RevisableType, Versions]) -> Index | None:
    keys = {reset.day: reset.key} if reset.series else {day: day.isoformat() for day in days_from(reset.day)}
    for day, key in keys.items():
        if version := records[reset.record_type].get(key):
            return Index(reset.day, day, Decimal(version[0].values["percent"]), source_of(version), reset.series)
    return None


def last_compounded(month: Month, terms: InterestTerms) -> Month | None:
    """The latest month, this one included, on whose first day interest joined the balance. None if it never does."""
    months_back = [(month.number - number) % 12 for number in terms.compounding_months]
    return month.plus(-min(months_back)) if months_back else None


def excluded_cents(month: Month, terms: InterestTerms, accrued_cents: Mapping[Month, int]) -> int:
    """The interest of earlier months that has not been compounded, and so does not yet earn interest."""
    since = last_compounded(month, terms)
    return sum(cents for earlier, cents in accrued_cents.items() if since is None or since <= earlier)


def part_of_year(month: Month, terms: InterestTerms) -> tuple[int, int]:
    """As a numerator and a denominator. A leap year too has 365 days under "actual/365"."""
    match terms.day_count:
        case "30/360":
            return 1, 12
        case "actual/365":
            return month.last_day.day, 365
        case "actual/360":
            return month.last_day.day, 360
        case unknown:
            assert_never(unknown)


def interest_cents(month: Month, opening_cents: int, activity_cents: int, excluded: int, rate: InterestRate) -> int:
    match rate.terms.balance:
        case "average":
            base = opening_cents + Fraction(activity_cents, 2)
        case "opening":
            base = Fraction(opening_cents)
        case "closing":
            base = Fraction(opening_cents + activity_cents)
        case unknown:
            assert_never(unknown)
    net_of_tax, part = 1 - Fraction(rate.terms.income_tax_percent) / 100, Fraction(*part_of_year(month, rate.terms))
    return round_whole((base - excluded) * net_of_tax * Fraction(rate.percent) / 100 * part)


def base_in_words(terms: InterestTerms, opening: str, activity: str) -> str:
    """The balance that earns interest, as a formula in the given figures or line numbers."""
    match terms.balance:
        case "average":
            return f"{opening} + {activity} / 2"
        case "opening":
            return opening
        case "closing":
            return f"{opening} + {activity}"
        case unknown:
            assert_never(unknown)


def part_in_words(month: Month, terms: InterestTerms, days: str | None = None) -> str:
    """Ends a formula, as in "x 31 / 365". `days` stands for the month's number of days."""
    numerator, denominator = part_of_year(month, terms)
    return f"/ {denominator}" if numerator == 1 else f"x {days or numerator} / {denominator}"


def day_count_in_words(terms: InterestTerms) -> str:
    """The tariff's sentence on the day count. A twelfth of the annual rate goes without saying."""
    if terms.day_count == "30/360":
        return ""
    return f"Interest is computed for the actual days in the month, on a year of {terms.day_count[-3:]} days."


def compounding_in_words(terms: InterestTerms) -> str:
    """The tariff's sentence on compounding."""
    if terms.compounding == "monthly":
        return "Interest compounds monthly."
    if not terms.compounding_months:
        return "Interest does not compound."
    *days, last = (f"{date(2000, number, 1):%B}\N{NO-BREAK SPACE}1" for number in terms.compounding_months)
    return f"Interest compounds each {', '.join(days)}{' and ' if days else ''}{last}."
