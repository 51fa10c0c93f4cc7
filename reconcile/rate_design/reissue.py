"""The revision numbers and dates of a design's tariff sheets, which follow from the designs that were filed.

A sheet that changes supersedes the one last filed, so it cannot keep that one's revision or date of issue. A sheet
that does not change is not issued again.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from reconcile.accounting import typed
from reconcile.rate_design.inputs.form import form
from reconcile.rate_design.method.inputs import Inputs
from reconcile.rate_design.method.worksheet import Design
from reconcile.rate_design.outputs.tariff_sheets import changed_sheets
from reconcile.settings import values

Changes = Mapping[tuple[str, ...], object]
"""New values of inputs, by their paths. None leaves a blank to fill in."""

_ISSUED, _EFFECTIVE = ("sheets", "issued"), ("sheets", "effective")


class SheetField(NamedTuple):
    """An input of the sheets that a scenario may change."""

    label: str
    path: tuple[str, ...]
    read: Callable[[str], object]

    def value_in(self, inputs: Inputs) -> object:
        section = inputs.values
        for key in self.path[:-1]:
            section = section.get(key, {})
        return section.get(self.path[-1])


def _revision(text: str) -> Decimal:
    if not re.fullmatch("[0-9]{1,3}", text):
        raise ValueError("Give a whole number up to 999, such as 13 for the Thirteenth Revised, or 0 for the original.")
    return Decimal(int(text))


def sheet_fields(inputs: Inputs) -> dict[str, SheetField]:
    """List the fields by name: the dates and the order, and then each sheet's revision."""
    section = form(inputs.utility).input.part("sheets")
    day = typed.day_in_range
    readers = {"issued": day, "effective": day, "docket": lambda text: " ".join(values.text(text).split())}
    readers["order_date"] = day
    fields = {key: SheetField(section.part(key).label, ("sheets", key), read) for key, read in readers.items()}
    for sheet in section.parts:
        if sheet.parts and (sheet.key != "time_of_use" or "tou" in inputs.values):
            fields[f"revision_{sheet.key}"] = SheetField(sheet.label, ("sheets", sheet.key, "revision"), _revision)
    return fields


def issue_order(inputs: Inputs) -> tuple[date, int]:
    """Give the key that sorts designs by when their sheets were issued."""
    sheets = _sheets(inputs)
    revisions = sum(own.get("revision", 0) for own in sheets.values() if isinstance(own, Mapping))
    return sheets.get("issued", sheets.get("effective", date.min)), revisions


def has_taken_effect(inputs: Inputs, today: date) -> bool:
    return bool(_sheets(inputs).get("effective", date.max) <= today)


def _sheets(inputs: Inputs) -> Mapping[str, Any]:
    sheets: Mapping[str, Any] = inputs.values.get("sheets", {})
    return sheets


def superseding(design: Design, filed: Design | None, given: Changes, today: date, is_repriced: bool) -> Changes:
    """Add to what was typed whatever else must change for a design's sheets to supersede those last filed.

    An effective date that has passed becomes a blank, since only the Board's order can say what it is.
    """
    old, new = _sheets(filed.inputs) if filed else {}, _sheets(design.inputs)
    changed, changes = changed_sheets(design, filed) if filed else [], dict[tuple[str, ...], object]()
    for sheet in changed:
        was, now = old.get(sheet, {}), new.get(sheet, {})
        if now.get("number") == was.get("number") and now.get("revision", 1000) <= was.get("revision", -1):
            changes["sheets", sheet, "revision"] = was["revision"] + 1
    issued = new.get("issued", date.max)
    is_stale = bool(changed) and any(
        new.get(key, date.max) <= old.get(key, date.min) for key in ("issued", "effective")
    )
    if is_stale or is_repriced:
        if issued < today or issued <= old.get("issued", date.min):
            changes[_ISSUED] = today
        if new.get("effective", date.max) < given.get(_ISSUED, today):
            changes[_EFFECTIVE] = None
    return {**changes, **given}


def not_reissued(design: Design, filed: Sequence[Design]) -> dict[str, Design]:
    """Find the sheets that were filed before, with the same words, figures and revision, and the first design of each.

    `filed` is in the order of issue. A design with no sheet of its own is a correction of dates, so it keeps its own.
    """
    new, kept = _sheets(design.inputs), dict[str, Design]()
    printed = changed_sheets(design, None)
    for earlier in reversed(filed):
        changed = changed_sheets(design, earlier)
        for sheet in printed:
            own = new.get(sheet, {})
            if "revision" in own and own == _sheets(earlier.inputs).get(sheet) and sheet not in changed:
                kept[sheet] = earlier
    return kept if len(kept) < len(printed) else {}
