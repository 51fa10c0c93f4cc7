"""Reads book.toml: lays its values and dated changes over a preset, for the book and each deferral that it declares.

Every unknown or impossible setting is refused by name, all at once.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from typing import Any

from reconcile.accounting.chart import INTEREST_ADJUSTMENT, SERVICES, Chart, Deferral, chart_of
from reconcile.accounting.settings import NOT_SET, Declared, Given, Order, SalesTax, Settings, Stated, Terms, Within
from reconcile.accounting.units import Month
from reconcile.errors import Fault, Invalid, Refused, Remedy
from reconcile.reading.file_types import FileType
from reconcile.reading.layouts.layout import Layout
from reconcile.settings import values
from reconcile.settings.journal import account_problems, journal_format
from reconcile.settings.layouts import layouts_in
from reconcile.settings.presets import load_preset, preset_names
from reconcile.settings.schema import TOP_NAMES, Schema, Setting
from reconcile.settings.toml_file import TomlTable, limited_text, parsed

FILE_NAME = "book.toml"
UNCONFIRMED = "unconfirmed"
"""Lists settings that the file states, but that are still only assumed."""

_Changes = dict[Month, dict[str, object]]
"""Values by leaf name, by the month from which they apply."""
_STATED_RATE, _SERIES, _CEILING = "interest.percent", "interest.series", "interest.ceiling_percent"
_UNUSED_WITH_A_STATED_RATE = (_SERIES, "interest.spread_bp", "interest.reset_months", _CEILING)
ORDER_RATE, TAX_PERCENT = Within("-0.5", "0.5", "dollars per kWh"), Within(0, 25, "percent")


class BookTomlError(Refused):
    """book.toml has an error, or conflicts with the ledger. Every request that needs the settings is then refused."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        super().__init__(f"{FILE_NAME} needs correcting:", dict.fromkeys(faults), code="book_toml_needs_correcting")


def document_of(content: bytes) -> dict[str, Any]:
    advice = 'Put text and months in straight quotes ("2025-02"), and give each setting and [section] once.'
    try:
        return parsed(limited_text(content, FILE_NAME), FILE_NAME, advice)
    except Invalid as unreadable:
        raise BookTomlError(unreadable.faults) from None


def parse_book_toml(
    content: bytes, schema: Schema, file_types: Sequence[FileType], recorded: Settings | None = None
) -> tuple[Settings, tuple[Layout, ...]]:
    """The preset values of `recorded` are kept. Layouts change no figure in the book, so they are not settings."""
    top = TomlTable(document_of(content), "", [])
    preset_name = top.get("preset", values.choice(*preset_names(schema)), '"pseg"')
    company = top.get("company", values.text)
    # Without a first month the file is refused below; the stand-in lets the rest of it be checked.
    first_month = top.get("first_month", values.month, '"2025-02"') or values.EARLIEST_MONTH
    services = top.get("services", values.services) or SERVICES
    names = values.list_of(values.choice(*schema.by_leaf), "the names of settings", values.distinct, empty=True)
    unconfirmed = top.get(UNCONFIRMED, names) or ()
    declared = _declarations(top, schema, first_month)
    dated = _dated_changes(top, schema, declared)
    changes = _from_month(first_month, {first_month: schema.read(top, *TOP_NAMES)}, dated[None])
    orders = _orders(top, (*services, *(deferral.name for deferral in declared if deferral.has_charge)))
    own_taxes, journal = _sales_tax(top), journal_format(top)
    layouts = layouts_in(top, chart_of(schema.additions, services, declared=tuple(declared)), file_types)
    preset = load_preset(schema, preset_name).as_kept_by(recorded) if preset_name else None
    for name, why in preset.required.items() if preset else ():
        if _is_missing(name, changes):
            form = f"Enter it in the {schema.by_leaf[name].section.title} form, on the Settings page."
            remedy = Remedy(f"Add a line above any [section]: {name} = your figure", form)
            top.error(f"{name} is missing: {why}.", "missing_key", remedy)
    if top.faults or not preset:
        raise BookTomlError(top.faults)

    terms = _dated_terms(schema, preset.given, changes)
    if problems := [problem for in_effect in terms for problem in _contradictions(in_effect, services)]:
        raise BookTomlError(Fault(problem, code="settings_conflict") for problem in problems)
    taxes = {tax.since: tax for tax in preset.sales_tax} | own_taxes
    settings = Settings(
        preset=preset.name,
        company=company,
        first_month=first_month,
        services=services,
        terms=terms,
        orders=orders,
        sales_tax=tuple(taxes[since] for since in sorted(taxes)),
        declared=tuple(
            _declared(schema, deferral, preset.given, changes, _from_month(min(own), own, dated[deferral.name]))
            for deferral, own in declared.items()
        ),
        preset_values=preset.given,
        preset_sales_tax=preset.sales_tax,
        additions=schema.additions,
        journal=journal,
    )
    if problems := list(account_problems(settings)):
        raise BookTomlError(Fault(problem, code="journal_account") for problem in problems)
    return _still_assumed(settings, unconfirmed), layouts


def _still_assumed(settings: Settings, names: Sequence[str]) -> Settings:
    """Marks the book's first values of these settings, in the declared deferrals that inherit them too."""
    first = {(line.name, line.value) for line in settings.terms[0].stated if line.name in names}
    why = f"{FILE_NAME} lists it as {UNCONFIRMED}: the control balances did not settle it"

    def marked(dated: Sequence[Terms]) -> tuple[Terms, ...]:
        def mark(line: Stated) -> Stated:
            is_first = (line.name, line.value) in first and (line.since, line.source) == (dated[0].since, FILE_NAME)
            return replace(line, source=why, assumed=True) if is_first else line

        return tuple(replace(terms, stated=tuple(map(mark, terms.stated))) for terms in dated)

    declared = tuple(replace(own, terms=marked(own.terms)) for own in settings.declared)
    return replace(settings, terms=marked(settings.terms), declared=declared)


def _in_effect(changes: _Changes) -> Iterator[tuple[Month, dict[str, object]]]:
    """Each month's changes, in order. Naming a series ends an earlier stated rate, which would otherwise hide it."""
    is_stated = False
    for since in sorted(changes):
        changed = {_STATED_RATE: None} | changes[since] if is_stated and changes[since].get(_SERIES) else changes[since]
        is_stated = changed[_STATED_RATE] is not None if _STATED_RATE in changed else is_stated
        yield since, changed


def _is_missing(required: str, changes: _Changes) -> bool:
    """Whether some month needs a setting that only the user can give, and does not have it."""
    given: dict[str, object] = {}
    for _, changed in _in_effect(changes):
        given |= changed
        is_unused = required in _UNUSED_WITH_A_STATED_RATE and given.get(_STATED_RATE) is not None
        if required not in given and not is_unused:
            return True
    return False


def _contradictions(terms: Terms, services: tuple[str, ...]) -> Iterator[str]:
    """Finds settings that are each valid, but not together."""
    if terms.charge.assessment_factor != 1 and not terms.charge.loss_factors:
        yield "charge.assessment_factor is only for a charge by voltage. Set it to 1, or give charge.loss_factors."
    if any(needed := (terms.mail.host, terms.mail.sender, terms.mail.to)) and not all(needed):
        yield "mail.host, mail.sender and mail.to go together. Give all three, or none."
    if bool(terms.mail.tenant) != bool(terms.mail.application_id):
        yield "mail.tenant and mail.application_id go together. Give both for Microsoft 365, or neither."
    if terms.filing.form != "sheets":
        for name, table in (("sheet", terms.filing.sheet), ("revision", terms.filing.revision)):
            if len({table.get(service) for service in services}) > 1:
                yield f"filing.{name} must be one value, since both services share a {terms.filing.form}."


def _orders(top: TomlTable, services: tuple[str, ...]) -> tuple[Order, ...]:
    def charged(value: object) -> str:
        return name if (name := str(value).strip().upper()) in services else values.service(value)

    orders = []
    for table in top.each("order"):
        table.allow_only("docket", "service", "from", "until", "rate")
        docket = table.get("docket", values.text, '"ER00000000"')
        service = table.get("service", charged, '"RSCP"')
        since, until = table.get("from", values.month, '"2026-03"'), table.get("until", values.month, '"2026-08"')
        rate = table.get("rate", values.number(Decimal, *ORDER_RATE))
        if service and service not in services:
            table.error(f"service is {service}, which is not among the book's services.", "unknown_service")
        if since and until and until < since:
            table.error(f"until is {until}, which is before from, {since}.", "order_ends_before_start")
        if docket and service and since and until:
            orders.append(Order(docket, service, since, until, rate))
    for earlier, later in pairwise(sorted(orders, key=lambda order: (order.service, order.since))):
        if earlier.service == later.service and later.since <= earlier.until:
            both = " and ".join(f"{order.docket} ({order.since} to {order.until})" for order in (earlier, later))
            top.error(f"The {later.service} orders {both} overlap. End one before the other begins.", "orders_overlap")
    return tuple(orders)


def _sales_tax(top: TomlTable) -> dict[Month, SalesTax]:
    taxes = {}
    for table in top.each("sales_tax"):
        table.allow_only("from", "percent")
        since = table.get("from", values.month, '"2028-01"')
        percent = table.get("percent", values.number(Decimal, *TAX_PERCENT), "6.625")
        if since in taxes:
            table.error(f"there is already a sales tax from {since}. Keep one of the two.", "given_twice")
        if since and percent is not None:
            taxes[since] = SalesTax(since, percent)
    return taxes


def _sets_a_charge(names: Iterable[str]) -> bool:
    return any(name.startswith(("schedule.", "charge.")) for name in names)


def _dated_changes(top: TomlTable, schema: Schema, declared: Iterable[Deferral]) -> dict[str | None, _Changes]:
    """Each [[change]] belongs to the book, or to the declared deferral that it names."""
    has_charge = {deferral.name: deferral.has_charge for deferral in declared}
    named = values.choice(*has_charge)
    named = replace(named, words=named.words or "the name of a [[deferral]], and the file declares none")
    dated: defaultdict[str | None, _Changes] = defaultdict(dict)
    for table in top.each("change"):
        since, changed = table.get("from", values.month, '"2026-06"'), schema.read(table, "from", "deferral")
        if (deferral := table.get("deferral", named)) and _sets_a_charge(changed) and not has_charge[deferral]:
            table.error(f"{deferral} has no charge, so it has no schedule or charge to set.", "deferral_has_no_charge")
        if since:
            for name in sorted(changed.keys() & dated[deferral].setdefault(since, {}).keys()):
                table.error(f"{name} is already changed from {since}. Keep one of the two.", "given_twice")
            dated[deferral][since] |= changed
    return dated


def _from_month(first: Month, *layers: _Changes) -> _Changes:
    """Merges layers of changes into one that begins at `first`. In any one month a later layer wins."""
    merged: _Changes = {first: {}}
    for layer in layers:
        for since in sorted(layer):
            merged.setdefault(max(since, first), {}).update(layer[since])
    return merged


def _dated_terms(
    schema: Schema, preset: Mapping[str, Given], changes: _Changes, deferral: str | None = None
) -> tuple[Terms, ...]:
    """`changes` begins with the first month."""
    given = {_CEILING: Given(None, NOT_SET, False), **preset}  # A preset may leave it to the user.
    began = dict.fromkeys(given, min(changes))

    def value_of(setting: Setting) -> object:
        return setting.joined([given[leaf].value for leaf in setting.leaves], deferral)

    def stated() -> Iterator[Stated]:
        """A table takes one line if its values, sources and months are all the same."""
        for setting in schema.settings.values():
            if not setting.unattended and (not deferral or setting.section.name in DEFERRAL_SECTIONS):
                leaves = {leaf: (given[leaf], began[leaf]) for leaf in setting.leaves}
                lines = {setting.name: leaves[setting.leaves[0]]} if len(set(leaves.values())) == 1 else leaves
                for name, (line, month) in lines.items():
                    if name in _UNUSED_WITH_A_STATED_RATE and given[_STATED_RATE].value is not None:
                        line = Given(line.value, "Not used, since the interest rate is stated", False)
                    yield Stated(name, values.toml(line.value), line.source, line.assumed, month)

    dated = []
    for since, changed in _in_effect(changes):
        for leaf, value in changed.items():
            given[leaf], began[leaf] = Given(value, FILE_NAME, False), since
        dated.append(schema.terms(since, value_of, stated()))
    return tuple(dated)


# Declared deferrals: each [[deferral]] has its own kinds, interest, schedule and charge

_DEFERRAL_NAMES = ("name", "title", "costs", "revenues", "recovers", "applies_to", "first_month", "earns_interest")
DEFERRAL_SECTIONS = ("schedule", "charge", "interest", "filing", "accounts", "review")
EFFECTIVE_MONTHS = "schedule.effective_months"
_NEUTRAL = {"charge.cap_includes_tax": False, "charge.assessment_factor": Decimal(1)}
"""A declared deferral starts with these, and with no other `bgs_only` value, whatever the presets and defaults say."""
DEFERRAL_NAME = values.matching(
    r"(?!.{25})[A-Z][A-Z0-9]*(-[A-Z0-9]+)*", 'up to 24 letters, digits and hyphens, such as "SCC"', str.upper
)
_KIND = values.matching(r"[a-z][a-z0-9_]{0,39}", "a kind", lambda name: "_".join(name.casefold().split()))
KINDS = values.list_of(_KIND, 'kinds in letters, digits and _, such as ["contract_cost"]', values.distinct, empty=True)


def _spelling(name: str) -> str:
    """Files may spell a name in any case and punctuation, so two names must differ in more than that."""
    return re.sub(r"[-_]", "", name.casefold())


def _check_names(table: TomlTable, deferral: Deferral, chart: Chart) -> None:
    """`chart` has the deferrals that were declared before this one."""
    former = (name.replace("RSCP", "FP") for name in chart.deferrals)
    taken = {_spelling(name) for name in (*chart.deferrals, *former, "BGS")}
    if {_spelling(deferral.name), _spelling(deferral.name).removeprefix("bgs")} & taken:
        table.error(f"the name {deferral.name} is taken. Choose another.", "deferral_name_taken")
    known = {_spelling(name): (kind.name, kind.sign) for name, kind in chart.kinds.items()}
    if chart.kinds[INTEREST_ADJUSTMENT].deferrals.keys() <= set(chart.services):
        del known[_spelling(INTEREST_ADJUSTMENT)]  # Books declared it before it was built in.
    for sign, names in ((1, deferral.costs), (-1, deferral.revenues)):
        for name in names:
            if name in chart.kinds and chart.kinds[name].section not in ("cost", "revenue"):
                table.error(f"{name} is built in, and does not need to be declared. Remove it.", "kind_built_in")
            elif (other := known.setdefault(_spelling(name), (name, sign))) != (name, sign):
                effect = "raises" if other[1] > 0 else "lowers"
                table.error(f"{other[0]} is already a kind that {effect} a balance. Rename {name}.", "kind_taken")


def _own_settings(table: TomlTable, schema: Schema) -> dict[str, object]:
    settings, misplaced = schema.read(table, *_DEFERRAL_NAMES), "setting_in_wrong_section"
    for name in sorted({name.split(".")[0] for name in settings} - set(DEFERRAL_SECTIONS)):
        table.error(f"the {name} settings are for the whole book. Move them above the first [[deferral]].", misplaced)
    if table.get("earns_interest", values.flag) is False:
        settings[_CEILING] = Decimal(0)
    if any(value for name, value in settings.items() if name.startswith("charge.loss_factors")):
        table.error("charge.loss_factors is only for the BGS charges. Remove it.", misplaced)
    if EFFECTIVE_MONTHS not in settings and _sets_a_charge(settings):
        table.error(f"a deferral with a charge needs {EFFECTIVE_MONTHS}, such as [1].", "missing_key")
    return settings


def _declarations(top: TomlTable, schema: Schema, book_begins: Month) -> dict[Deferral, _Changes]:
    """Returns each [[deferral]] with its own settings, under its first month."""
    found: dict[Deferral, _Changes] = {}
    for table in top.each("deferral"):
        name = table.get("name", DEFERRAL_NAME, '"SCC"')
        title = table.get("title", values.text, '"System Control Charge"')
        costs, revenues = table.get("costs", KINDS) or (), table.get("revenues", KINDS) or ()
        recovers, applies_to = table.get("recovers", values.text), table.get("applies_to", values.text)
        first_month, settings = table.get("first_month", values.month), _own_settings(table, schema)
        has_charge = EFFECTIVE_MONTHS in settings
        if first_month and not has_charge:
            table.error("first_month is only for a deferral with a charge. Remove it.", "deferral_has_no_charge")
        if first_month and first_month < book_begins:
            table.error(f"first_month is {first_month}, before the book's, {book_begins}.", "before_first_month")
        if name and title:
            needs = tuple(kinds for kinds in (costs, revenues) if kinds)
            deferral = Deferral(name, title, has_charge, needs, costs, revenues, recovers, applies_to)
            _check_names(table, deferral, chart_of(schema.additions, declared=tuple(found)))
            found[deferral] = {first_month or book_begins: settings}
    return found


def _declared(
    schema: Schema, deferral: Deferral, preset: Mapping[str, Given], book: _Changes, own: _Changes
) -> Declared:
    """It inherits the book's values, except those that it has set itself by then, or that name one BGS deferral."""
    inherited: _Changes = {}
    for since, changed in book.items():
        overridden = {name for month, settings in own.items() if month <= since for name in settings}
        if overridden & {_SERIES, _STATED_RATE}:  # It has chosen the source of its rate.
            overridden |= {_SERIES, _STATED_RATE}
        if own[min(own)].get(_CEILING) == 0:  # It earns no interest, and no ceiling would hold a stated rate.
            overridden.add(_STATED_RATE)
        inherited[since] = {
            leaf: changed[leaf]
            for setting in schema.settings.values()
            if not setting.bgs_only and len({changed.get(leaf, ...) for leaf in setting.leaves}) == 1
            for leaf in setting.leaves
            if leaf in changed and leaf not in overridden
        }
    cleared = {leaf: Given(_NEUTRAL.get(leaf), NOT_SET, False) for leaf, s in schema.by_leaf.items() if s.bgs_only}
    changes = _from_month(min(own), inherited, own)
    return Declared(deferral, _dated_terms(schema, {**preset, **cleared}, changes, deferral.name))
