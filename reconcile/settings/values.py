"""The values that a person may type in a TOML file: what each kind allows, and how a value is written back."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache
from typing import Annotated, Any, Generic, TypeVar

from pydantic import BeforeValidator, Field, StringConstraints, TypeAdapter

from reconcile.accounting.chart import SERVICES
from reconcile.accounting.settings import COMPOUNDING_MONTHS
from reconcile.accounting.units import Month

T = TypeVar("T")
Parser = Callable[[object], object]

EARLIEST_MONTH, LATEST_MONTH = Month("1990-01"), Month("2099-12")
LONGEST_TEXT = 400
MOST_DECIMALS = 12


@dataclass(frozen=True)
class Allowed(Generic[T]):
    """A parser, with the words that describe what it allows. Every parser raises ValueError("must be ...")."""

    words: str
    convert: Callable[[Any], T]

    def __call__(self, value: object) -> T:
        try:
            return self.convert(value)
        except (ValueError, LookupError):
            raise ValueError(f"must be {self.words}") from None


def _as_decimal(value: object) -> Decimal | None:
    """Digits in quotes are a number too. True, NaN and a huge exponent are not."""
    if isinstance(value, str) and re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)", value.strip()):
        value = Decimal(value)
    if isinstance(value, bool) or not isinstance(value, int | Decimal):
        return None
    exponent = Decimal(value).as_tuple().exponent
    return Decimal(value) if isinstance(exponent, int) and -MOST_DECIMALS <= exponent <= MOST_DECIMALS else None


@cache
def number(kind: type[T], lowest: int | str, highest: int | str, unit: str = "") -> Allowed[T]:
    """`kind` is int or Decimal."""
    words = f"a {'whole ' if kind is int else ''}number from {lowest} to {highest}{f', in {unit}' if unit else ''}"
    annotation: Any = Annotated[kind, Field(ge=Decimal(lowest), le=Decimal(highest)), BeforeValidator(_as_decimal)]
    return Allowed(words, TypeAdapter(annotation).validate_python)


def choice(*choices: str) -> Allowed[str]:
    """One of some words, in any letter case."""
    by_spelling = {known.casefold(): known for known in choices}
    return Allowed(" or ".join(map('"{}"'.format, choices)), lambda value: by_spelling[str(value).strip().casefold()])


def distinct(items: Sequence[T]) -> tuple[T, ...]:
    return tuple(dict.fromkeys(items))


def list_of(item: Parser, words: str, finish: Callable[[list[Any]], T], empty: bool = False) -> Allowed[T]:
    """One value counts as a list of one. `finish` puts the items in order, and may raise ValueError."""

    def convert(value: object) -> T:
        if value == [] and not empty:
            raise ValueError
        return finish(list(map(item, value if isinstance(value, list) else [value])))

    return Allowed(f"a list of {words}", convert)


def matching(pattern: str, words: str, spelled: Callable[[str], str] = str) -> Allowed[str]:
    """Text that fits a pattern once it is `spelled` the standard way."""
    check = TypeAdapter[str](Annotated[str, StringConstraints(pattern=re.compile(rf"\A(?:{pattern})\Z"))])
    return Allowed(words, lambda value: check.validate_python(isinstance(value, str) and spelled(value.strip())))


def _each_once(numbers: list[int]) -> tuple[int, ...]:
    if len(set(numbers)) < len(numbers):
        raise ValueError
    return tuple(sorted(numbers))


def text(value: object) -> str:
    """Account, sheet and docket numbers are text even when they are typed without quotes."""
    if isinstance(value, bool) or not isinstance(value, str | int | Decimal) or not str(value).strip():
        raise ValueError("must be text in quotes, and not empty")
    typed = str(value).strip().replace("\r\n", "\n").replace("\t", " ")
    if len(typed) > LONGEST_TEXT:
        raise ValueError(f"must be at most {LONGEST_TEXT} characters")
    if re.search(r"[\x00-\x09\x0b-\x1f\x7f]", typed):
        raise ValueError("must not contain control characters; write a backslash as two")
    return typed


def _month(value: object) -> Month:
    found = Month(re.sub(r"(?<=^.{7})-01$", "", str(value).strip()))
    if not EARLIEST_MONTH <= found <= LATEST_MONTH:
        raise ValueError
    return found


flag = Allowed("true or false", lambda value: choice("true", "false")(value) == "true")
day = Allowed('a date, such as "2025-11-20"', lambda value: date.fromisoformat(str(value)))
month = Allowed(f'a month in quotes, from {EARLIEST_MONTH} to {LATEST_MONTH}, such as "2025-02"', _month)
month_number = number(int, 1, 12)
months_of_year = list_of(month_number, "months of the year, 1 to 12, each once, such as [3, 6, 9, 12]", _each_once)
years = list_of(number(int, 1990, 2100), "years, such as [2025]", lambda found: distinct(sorted(found)), empty=True)
series_name = matching(
    r"[A-Za-z0-9][A-Za-z0-9 _.,'&/()+-]{0,59}", 'a name of up to 60 letters, digits and spaces, such as "prime"'
)


def _compounding(value: object) -> str | tuple[int, ...]:
    if isinstance(value, str) and not value.strip().isdecimal():
        return choice(*COMPOUNDING_MONTHS)(value)
    months = () if value == [] else months_of_year(value)
    return next((name for name, named in COMPOUNDING_MONTHS.items() if named == months), months)


compounding = Allowed(f"{choice(*COMPOUNDING_MONTHS).words}, or a list of months, 1 to 12, such as [6]", _compounding)

# Only plain names and addresses pass, so that none can add a mail header or a command.
_HOST = r"[A-Za-z0-9_-]{1,63}(\.[A-Za-z0-9_-]{1,63})*"
_MAILBOX = r"[A-Za-z0-9_'+&-]+"
host = matching(_HOST, 'the name of a server, without a port, such as "smtp.example.com"')
tenant = matching(_HOST, 'a directory (tenant) ID, or a domain such as "example.onmicrosoft.com"')
application_id = matching(
    r"[0-9A-Fa-f]{8}(-[0-9A-Fa-f]{4}){3}-[0-9A-Fa-f]{12}", 'an ID in the form "00000000-0000-0000-0000-000000000000"'
)
address = matching(rf"{_MAILBOX}(\.{_MAILBOX})*@{_HOST}", 'one plain address, such as "reconcile@example.com"')
addresses = list_of(address, 'plain addresses, such as ["accounting@example.com", "rates@example.com"]', distinct)


def service(value: object) -> str:
    name = str(value).strip().upper().removeprefix("BGS-")
    return choice("RSCP", "CIEP")("RSCP" if name == "FP" else name)


services = list_of(service, '"RSCP", "CIEP" or both', lambda named: tuple(own for own in SERVICES if own in named))


def toml(value: object) -> str:
    """A value as it is written in book.toml. Decimals keep their digits, which tomlkit's floats would not."""
    import tomlkit

    match value:
        case Decimal():
            return str(value) if _as_decimal(value) is None else f"{value:f}"
        case list() | tuple():
            return f"[{', '.join(map(toml, value))}]"
        case dict():
            return f"{{ {', '.join(f'{key} = {toml(item)}' for key, item in value.items())} }}"
    return tomlkit.item(value if isinstance(value, int) else "none" if value is None else str(value)).as_string()
