"""Single values as people type them, on the command line or in a form. One that does not fit raises ValueError."""

import re
from datetime import date
from decimal import Decimal

from reconcile.accounting.units import Month

LONGEST_REASON = 1000

_NUMBER = re.compile(r"\$?((?:[1-9][0-9]{0,2}(?:,[0-9]{3}){1,3}|[0-9]{1,12})(?:\.[0-9]{1,8})?|\.[0-9]{1,8})")


def month(typed: str) -> Month:
    if not re.fullmatch(r"(199[0-9]|20[0-9]{2})-(0[1-9]|1[0-2])", typed):
        raise ValueError(f"{typed} is not a month: write YYYY-MM, such as 2025-06")
    return Month(typed)


def year(typed: str) -> int:
    if not re.fullmatch(r"199[0-9]|20[0-9]{2}", typed):
        raise ValueError(f"{typed} is not a year from 1990 to 2099")
    return int(typed)


def day(typed: str) -> date:
    try:
        return date.fromisoformat(typed)
    except ValueError:
        raise ValueError(f"{typed} is not a date: write YYYY-MM-DD, such as 2025-05-16") from None


def day_in_range(typed: str) -> date:
    """A day in one of the years that `year` allows."""
    year(str((found := day(typed)).year))
    return found


def reason(typed: str) -> str:
    text = " ".join(typed.encode(errors="replace").decode().split())
    if not text or len(text) > LONGEST_REASON:
        raise ValueError(f"give the reason in words, up to {LONGEST_REASON:,} characters")
    return text


def rate(typed: str) -> Decimal:
    """A credit has a minus sign or, as the filings print it, parentheses."""
    if found := re.fullmatch(r"([-+]?)\$?([0-9]{0,9}\.?[0-9]{1,20})|(\()\$?([0-9]{0,9}\.?[0-9]{1,20})\)", typed):
        return Decimal(f"-{found[4]}" if found[3] else found[1] + found[2])
    raise ValueError(f"{typed} is not a rate in dollars per kWh before tax, such as -0.001250")


def energy_year(typed: str) -> int:
    if not re.fullmatch(r"199[1-9]|20[0-9]{2}", typed):
        raise ValueError(f"{typed} is not an energy year: write 2026 for June 2025 to May 2026")
    return int(typed)


def tranches(typed: str) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,3}", typed):
        raise ValueError(f"{typed} is not a number of tranches, such as 85")
    return int(typed)


def entries(typed: str) -> str:
    """Numbers of the audit trail, returned in order with commas between."""
    if not re.fullmatch(r"[0-9]{1,9}([, ]+[0-9]{1,9}){0,199}", typed.strip()):
        raise ValueError(f"{typed} is not the number of an entry, such as 14, or several, such as 14,15")
    return ",".join(map(str, sorted(set(map(int, re.findall(r"[0-9]+", typed))))))


def number(typed: str) -> Decimal:
    if not (found := _NUMBER.fullmatch(typed.strip())):
        raise ValueError(f"{typed} is not a number of zero or more, such as 1250.75")
    return Decimal(found[1].replace(",", ""))


def kwh(typed: str) -> Decimal:
    if not (given := number(typed)):
        raise ValueError("a cost cannot be spread over no kWh")
    return given


def load_factor(typed: str) -> Decimal:
    """A figure of 1 or less needs a % sign, since 0.8 more likely means 80% than 0.8%."""
    percent = number(typed.removesuffix("%"))
    if not (0 if typed.endswith("%") else 1) < percent <= 100:
        raise ValueError(f"{typed} is not a load factor in percent, up to 100: write 80 for 80%")
    return percent


def tax_percent(typed: str) -> Decimal:
    """A figure between 0 and 1 needs a % sign, since 0.21 more likely means 21% than 0.21%."""
    percent = number(typed.removesuffix("%"))
    if percent > 99 or (0 < percent < 1 and not typed.endswith("%")):
        raise ValueError(f"{typed} is not a tax rate in percent, up to 99: write 28.11 for 28.11%")
    return percent
