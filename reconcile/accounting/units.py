"""The units in which the books are kept: calendar months, and exact money.

Money is whole cents, rates and kWh are decimals, and a quotient is a fraction until it is rounded.
"""

import calendar
import re
from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Self
from zoneinfo import ZoneInfo

from pydantic_core import CoreSchema, core_schema

NEW_JERSEY = ZoneInfo("America/New_York")

_FORM = re.compile(r"[12][0-9]{3}-(0[1-9]|1[0-2])")


class Month(str):
    """A month written YYYY-MM. As text it sorts, prints and is stored as it is."""

    __slots__ = ()

    def __new__(cls, text: str) -> Self:
        if not _FORM.fullmatch(text):
            raise ValueError(f"{text!r} is not a month: write YYYY-MM, such as 2025-06")
        return super().__new__(cls, text)

    @classmethod
    def of(cls, year: int, number: int) -> Self:
        return cls(f"{year:04}-{number:02}")

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> CoreSchema:
        return core_schema.no_info_after_validator_function(month_of, core_schema.str_schema())

    @property
    def year(self) -> int:
        return int(self[:4])

    @property
    def number(self) -> int:
        return int(self[5:])

    @property
    def first_day(self) -> date:
        return date(self.year, self.number, 1)

    @property
    def last_day(self) -> date:
        return date(self.year, self.number, calendar.monthrange(self.year, self.number)[1])

    def plus(self, months: int) -> "Month":
        return _numbered(_count(self) + months)

    def through(self, last: "Month") -> tuple["Month", ...]:
        """This month to `last`, both included; empty if `last` is earlier."""
        return tuple(map(_numbered, range(_count(self), _count(last) + 1)))


month_of = cache(Month)
"""For reading the same few months thousands of times."""


@cache
def _count(month: Month) -> int:
    return month.year * 12 + month.number - 1


@cache
def _numbered(count: int) -> Month:
    return Month.of(count // 12, count % 12 + 1)


def spans(months: Iterable[Month], longest_run: int = 3) -> str:
    """Months for a message, with longer runs shortened: "2025-02, 2025-03, 2025-06 to 2025-12"."""
    runs: list[list[Month]] = []
    for month in sorted(set(months)):
        if runs and runs[-1][-1].plus(1) == month:
            runs[-1].append(month)
        else:
            runs.append([month])
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > longest_run else ", ".join(run) for run in runs)


def day_in_new_jersey(at: str) -> date:
    """The day of a time as the ledger stores it."""
    return datetime.fromisoformat(at).astimezone(NEW_JERSEY).date()


def round_whole(exact: Fraction) -> int:
    """Halves round away from zero, so a credit mirrors a charge of the same size."""
    magnitude = (2 * abs(exact.numerator) + exact.denominator) // (2 * exact.denominator)
    return -magnitude if exact < 0 else magnitude


def scaled(units: int, places: int) -> Decimal:
    """`units` in the last of `places` decimals. Built from text, which no decimal context can round."""
    return Decimal(f"{units}E-{places}")


def round_to(exact: Fraction | Decimal, places: int) -> Decimal:
    return scaled(round_whole(Fraction(exact) * 10**places), places)


def dollars(cents: int) -> Decimal:
    return scaled(cents, 2)


def to_cents(amount: Decimal | str) -> int:
    return round_whole(Fraction(amount) * 100)


def billed_cents(rate: Decimal, kwh: Decimal) -> int:
    """What a rate in dollars per kWh collects."""
    return round_whole(Fraction(rate) * Fraction(kwh) * 100)


def plain(number: Decimal) -> str:
    """The shortest spelling of a decimal, with no exponent: equal numbers give equal text."""
    text = f"{number:f}"
    if "." in text:
        text = text.rstrip("0").removesuffix(".")
    return "0" if text == "-0" else text


def figure(number: Decimal) -> str:
    """A number as an accountant writes it: thousands separated, a credit in parentheses."""
    return f"({number.copy_abs():,f})" if number < 0 else f"{number.copy_abs():,f}"


def as_usd(cents: int) -> str:
    return figure(dollars(cents))
