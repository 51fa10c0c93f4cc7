"""Collects every setting from its declaration, the core's and the subledgers', and reads their values from TOML."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date
from difflib import get_close_matches
from functools import cached_property
from importlib.resources import files
from importlib.resources.abc import Traversable
from types import NoneType
from typing import Any, Literal, get_args, get_origin

from reconcile.accounting.chart import Additions, chart_of
from reconcile.accounting.settings import (
    About,
    Address,
    Addresses,
    ApplicationId,
    Compounding,
    Host,
    MonthsOfYear,
    Section,
    SeriesName,
    Stated,
    Tenant,
    Terms,
    Years,
)
from reconcile.accounting.units import Month
from reconcile.errors import Remedy, suggestion
from reconcile.settings import values
from reconcile.settings.toml_file import TomlTable

TOP_NAMES = (
    "preset",
    "company",
    "first_month",
    "services",
    "change",
    "order",
    "sales_tax",
    "deferral",
    "layout",
    "journal",
    "unconfirmed",
)
"""The names in book.toml that are not settings."""

_ALLOWED: Mapping[object, values.Parser] = {
    bool: values.flag,
    str: values.text,
    date: values.day,
    Month: values.month,
    MonthsOfYear: values.months_of_year,
    Years: values.years,
    Compounding: values.compounding,
    SeriesName: values.series_name,
    Host: values.host,
    Tenant: values.tenant,
    ApplicationId: values.application_id,
    Address: values.address,
    Addresses: values.addresses,
}
_LISTED = Remedy("`reconcile settings` lists the settings.", "The Settings page lists the settings.")
_GIVE_PASSWORD = Remedy(
    "Enter it in the Mail form on the Settings page, or set RECONCILE_SMTP_PASSWORD or RECONCILE_SMTP_CLIENT_SECRET.",
    "Enter it in the Mail form on the Settings page.",
)
_PRESETS = files("reconcile.settings") / "preset_files"


@dataclass(frozen=True, kw_only=True)
class Setting(About):
    section: type[Section]
    field: str
    annotation: Any
    keys: tuple[str, ...]

    @cached_property
    def name(self) -> str:
        return f"{self.section.name}.{self.field}"

    @cached_property
    def leaves(self) -> tuple[str, ...]:
        """The names of its single values: its own, or for a table one for each key."""
        return tuple(f"{self.name}.{key}" for key in self.keys) or (self.name,)

    @property
    def clearable(self) -> bool:
        """Whether "none" unsets it."""
        return self.default is None if self.keys else NoneType in get_args(self.annotation)

    @cached_property
    def value_type(self) -> Any:
        """The type of a single value that is set."""
        if self.keys or self.clearable:
            return get_args(self.annotation)[1 if self.keys else 0]
        return self.annotation

    @cached_property
    def _parser(self) -> values.Parser:
        if get_origin(self.value_type) is Literal:
            return values.choice(*get_args(self.value_type))
        if self.value_type in _ALLOWED:
            return _ALLOWED[self.value_type]
        kind, within = get_args(self.value_type)
        return values.number(kind, *within)

    @property
    def meaning(self) -> str:
        """Its help, with its choices unless the help names them."""
        unnamed = get_origin(self.value_type) is Literal and '"' not in self.help
        return f"{self.help} ({values.choice(*get_args(self.value_type)).words})" if unnamed else self.help

    def parse(self, value: object) -> object:
        if self.clearable and str(value).strip().casefold() == "none":
            return None
        try:
            return self._parser(value)
        except ValueError as wanted:
            raise ValueError(f'{wanted}, or "none"' if self.clearable else wanted) from None

    def joined(self, leaf_values: Sequence[object], deferral: str | None) -> object:
        """Builds its value from those of its leaves. A declared deferral's table has one key, its own name."""
        if not self.keys:
            return leaf_values[0]
        table = {key: value for key, value in zip(self.keys, leaf_values, strict=True) if value is not None}
        return {deferral: next(iter(table.values()))} if deferral and table else table


def flattened(table: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


class Schema:
    """The settings by name, in the order in which they are listed."""

    def __init__(
        self, subledger_sections: Sequence[type[Section]], additions: Additions, preset_folder: Traversable = _PRESETS
    ) -> None:
        self.subledger_sections, self.preset_folder = tuple(subledger_sections), preset_folder
        self.additions, self.chart = additions, chart_of(additions)
        """The chart is that of a book with both services and no declared deferral."""
        self.sections: dict[type[Section], list[Setting]] = {}
        for part in fields(Terms):
            for section in subledger_sections if part.name == "subledgers" else [part.type]:
                if section in Section.__subclasses__():
                    self.sections[section] = list(self._declared(section))
        self.settings = {setting.name: setting for settings in self.sections.values() for setting in settings}
        self.by_leaf = {leaf: setting for setting in self.settings.values() for leaf in (setting.name, *setting.leaves)}
        """Each setting under its own name, and a table under that of each key too."""

    def _declared(self, section: Any) -> Iterator[Setting]:
        for field in fields(section):
            about = vars(field.metadata["about"])
            keys = tuple(self.chart.deferrals) if about["keys"] == "deferrals" else about["keys"]
            yield Setting(**about | {"keys": keys}, section=section, field=field.name, annotation=field.type)

    def terms(self, since: Month, value_of: Callable[[Setting], object], stated: Iterable[Stated]) -> Terms:
        built: dict[str, Any] = {
            section.name: section(**{setting.field: value_of(setting) for setting in settings})
            for section, settings in self.sections.items()
        }
        subledgers = tuple(built.pop(section.name) for section in self.subledger_sections)
        return Terms(since=since, subledgers=subledgers, stated=tuple(stated), **built)

    def read(self, table: TomlTable, *own_names: str) -> dict[str, object]:
        """The settings in a table of book.toml, by leaf, apart from `own_names`. One that is in error is None."""
        settings = {name: value for name, value in table.content.items() if name not in own_names}
        flat, found = table._replace(content=dict(flattened(settings))), dict[str, object]()
        for name in flat.content:
            parent, _, key = name.rpartition(".")
            if setting := self.settings.get(name):
                found |= dict.fromkeys(setting.leaves, flat.get(name, setting.parse))
            elif not ((setting := self.settings.get(parent)) and setting.keys):
                self._report_unknown(flat, name)
            elif known := next((known for known in setting.keys if known.casefold() == key.casefold()), None):
                found[f"{parent}.{known}"] = flat.get(name, setting.parse)
            else:
                flat.error(f"{name} is not a setting. {suggestion(key, setting.keys)}", "unknown_setting")
        return found

    def _report_unknown(self, table: TomlTable, name: str) -> None:
        inner, last = name.partition(".")[2], name.rpartition(".")[2]
        near = [known for known in self.settings if known.endswith(f".{last}")]
        if last in ("password", "secret", "client_secret"):
            problem = f"{name} must not be in this file, which is kept permanently."
            table.error(f"{problem} Remove it.", "password_in_settings", _GIVE_PASSWORD)
        elif inner in TOP_NAMES or inner in self.settings:
            table.error(f"{name} is not a setting. Move {inner} above the first [section].", "setting_in_wrong_section")
        elif near := near or get_close_matches(name.casefold()[:100], [*self.settings, *TOP_NAMES], n=1, cutoff=0.7):
            table.error(f"{name} is not a setting. Did you mean {near[0]}?", "unknown_setting")
        else:
            table.error(f"{name} is not a setting. Remove it.", "unknown_setting", _LISTED)
