"""Values as a Python program passes them, put as a person would type them. One that does not fit is refused."""

import os
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Integral
from pathlib import Path

from pandas import Series

from reconcile.errors import Refused


def _refusal(name: str, wanted: str, value: object) -> Refused:
    given = repr(value[:60]) if isinstance(value, str) else f"a value of type {type(value).__name__}"
    return Refused(f"{name} takes {wanted}, not {given}.")


def figure(value: object) -> str:
    """A float is rounded to eight decimals, so that 0.1 + 0.2 is three tenths."""
    if isinstance(value, float):
        return f"{value:.8f}".rstrip("0").rstrip(".")
    return f"{value:f}" if isinstance(value, Decimal) else str(value)


def figures_by_name(name: str, value: object) -> dict[str, str]:
    """A key may be a tuple, as in ("RSCP", "summer")."""
    if not isinstance(value, Mapping | Series):
        raise _refusal(name, 'a figure for each service, such as {"RSCP": "0.001"}', value)
    found = {":".join(map(str, key)) if isinstance(key, tuple) else str(key): figure(own) for key, own in value.items()}
    if len(found) < len(value):
        raise Refused(f"{name} gives two figures under the same name. Keep one.")
    return found


def assumption(name: str, value: object) -> str | list[str] | None:
    if isinstance(value, Mapping | Series):
        return [f"{key}={text}" for key, text in figures_by_name(name, value).items()]
    if isinstance(value, list | tuple):
        return [figure(one) for one in value]
    return None if value is None else figure(value)


def text(name: str, value: object) -> str | None:
    """A whole number is taken as its digits, since references often are."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(value)
    raise _refusal(name, "one name or text", value)


def whole_number(name: str, value: object) -> int | None:
    if value is None:
        return None
    if (digits := figure(value).strip()).isdecimal() and len(digits) < 40:
        return int(digits)
    raise _refusal(name, "one whole number", value)


def path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise _refusal(name, "a path", value)
    return Path(value).expanduser()


def paths(name: str, values: Iterable[object]) -> list[Path]:
    """Each is a path, or several, such as a list or what `glob` gives."""
    found = []
    for value in values:
        if hasattr(value, "columns"):
            raise Refused(f"{name} takes files, so that each row has a source. Save the frame with to_csv first.")
        several = value if isinstance(value, Iterable) and not isinstance(value, str | bytes) else [value]
        found += [path(name, one) for one in several]
    return found
