"""Checks what a Python caller passes, and reads it as the commands read what is typed."""

import os
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from decimal import Decimal
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TypeVar

from pandas import Series

from reconcile.accounting import typed
from reconcile.accounting.charge import FiledRate
from reconcile.errors import Invalid

Figure = str | int | float | Decimal
_T = TypeVar("_T")

bad_argument = partial(Invalid, code="bad_argument")


def wrong_type(name: str, wanted: str, value: object) -> Invalid:
    given = repr(value[:60]) if isinstance(value, str) else f"a value of type {type(value).__name__}"
    return bad_argument(f"{name} takes {wanted}, not {given}.")


def _figure(value: object) -> str:
    """Writes a number as a person would type it. A float is rounded to eight decimals, so that 0.1 + 0.2 is 0.3."""
    if isinstance(value, float):
        return f"{value:.8f}".rstrip("0").rstrip(".")
    return f"{value:f}" if isinstance(value, Decimal) else str(value)


def _figures_by_name(name: str, value: object) -> dict[str, str]:
    """A key may be a tuple, as in ("RSCP", "summer")."""
    if not isinstance(value, Mapping | Series):
        raise wrong_type(name, 'a figure for each service, such as {"RSCP": "0.001"}', value)
    found = {
        ":".join(map(str, key)) if isinstance(key, tuple) else str(key): _figure(own) for key, own in value.items()
    }
    if len(found) < len(value):
        raise bad_argument(f"{name} gives two figures under the same name. Keep one.")
    return found


def as_assumption(name: str, value: object) -> str | list[str] | None:
    if isinstance(value, Mapping | Series):
        return [f"{key}={text}" for key, text in _figures_by_name(name, value).items()]
    if isinstance(value, list | tuple):
        return list(map(_figure, value))
    return None if value is None else _figure(value)


def as_text(name: str, value: object) -> str | None:
    """A whole number is taken as its digits, since references often are."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(value)
    raise wrong_type(name, "one name or text", value)


def as_whole_number(name: str, value: object) -> int | None:
    if value is None:
        return None
    if (digits := _figure(value).strip()).isdecimal() and len(digits) < 40:
        return int(digits)
    raise wrong_type(name, "one whole number", value)


def as_day(name: str, value: object) -> date:
    if type(value) is not date:
        raise wrong_type(name, "a datetime.date", value)
    return value


def as_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise wrong_type(name, "a path", value)
    return Path(value).expanduser()


def as_paths(values: Iterable[object]) -> list[Path]:
    """Each is a path, or several, such as a list or what `glob` gives."""
    found = []
    for value in values:
        if hasattr(value, "columns"):
            raise bad_argument("import_files takes files, so each row has a source. Save the frame with to_csv first.")
        several = value if isinstance(value, Iterable) and not isinstance(value, str | bytes) else [value]
        found += [as_path("import_files", item) for item in several]
    return found


def read_as(reader: Callable[[str], _T], text: object) -> _T:
    try:
        return reader(str(text))
    except ValueError as error:
        raise bad_argument(f"{error}.") from None


def filed_rates(rates: Mapping[str, Figure] | None, reason: str | None) -> dict[str, FiledRate]:
    given = {} if rates is None else _figures_by_name("rates", rates)
    if bool(given) != bool(reason):
        raise bad_argument("rates and reason go together: give both, or neither.")
    return {
        service.upper(): FiledRate(read_as(typed.rate, rate), read_as(typed.reason, reason))
        for service, rate in given.items()
    }


def deferral_name(deferral: str | None) -> str | None:
    return (as_text("deferral", deferral) or "").upper() or None
