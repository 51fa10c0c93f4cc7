"""Tells which saved layout fits a roll-forward, and suggests what each line is. A person confirms the suggestions."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import combinations, count, islice, pairwise

import tomlkit

from reconcile.accounting.chart import BGS_REVENUE, OPENING_BALANCE, OPENING_INTEREST, OPENINGS, SERVICES, Chart
from reconcile.accounting.names import fold
from reconcile.accounting.units import Month
from reconcile.reading.cells.spelling import TOTAL, squash
from reconcile.reading.findings import Unreadable, offer
from reconcile.reading.inputs import Reading
from reconcile.reading.layouts.layout import (
    CLOSING_BALANCE,
    INTEREST,
    MEMO_LINES,
    ROLL_FORWARD,
    Layout,
    MappedLine,
    RollForward,
)
from reconcile.reading.roll_forwards.figures import amount_of, scaling_title
from reconcile.reading.roll_forwards.lines import NO_LABEL, Line

_IGNORE = "ignore"
_MOST_TRIALS = 2_000
_RECONCILIATION = r"\brecon|\brc\b"
_KINDS = (
    (r"^(?=.*interest).*(year.to.date|\bytd\b|not (yet )?compounded)", OPENING_INTEREST),
    (r"^(?=.*(kwh|\brate\b)).*(with|incl\w*\.?) (sales )?(tax|sut)", _IGNORE),
    (r"average|\bavg\b|year.to.date|\bytd\b|%|percent|interest rate|\bdays\b|\bcheck\b|variance|net of tax", _IGNORE),
    (r"^difference$|\bper (the )?(g/?l|general ledger|books)\b", _IGNORE),
    (r"(cumulative|accumulated|accrued to).*interest(?!.*balance)|interest (balance|base)|yield|treasury", _IGNORE),
    (
        r"(beginning|opening|starting|prior|\bbeg\b).*\bbal|\bbal.*(beginning|brought|b/f)|^(beginning|opening)$"
        r"|^balance (forward|fwd)",
        OPENING_BALANCE,
    ),
    (r"\bbal(ance)?\b|cumulative|^(ending|closing)$", CLOSING_BALANCE),
    (r"interest|carrying (charge|cost)", INTEREST),
    (r"(cents|¢).*kwh", "rate_in_cents"),
    (r"(per |/ ?)kwh|\brate\b", "rate"),
    (r"(forecast|projected).*mwh|mwh.*forecast", "forecast_mwh"),
    (r"(forecast|projected).*(kwh|sales)|kwh.*forecast", "forecast_kwh"),
    (r"mwh|kwh.*000", "mwh"),
    (r"kwh", "kwh"),
    (r"^net\b|(under|over)\W.*(recover|collect)|^(monthly )?(deferral|activity)$", _IGNORE),
    (rf"unbilled.*({_RECONCILIATION})|({_RECONCILIATION}).*unbilled", "unbilled_reconciliation_revenue"),
    (r"unbilled", "unbilled_revenue"),
    (_RECONCILIATION, "reconciliation_revenue"),
    (r"standby.*(revenue|billed)", "standby_fee_revenue"),
    (r"standby", "standby_fee_payment"),
    (r"transmission.*revenue", "transmission_revenue"),
    (r"transmission|\bnits\b", "transmission_cost"),
    (r"sublet|sublease", "sublet_revenue"),
    (r"tranche fee", "tranche_fee"),
    (r"disallow", "disallowance"),
    (r"capacity", "capacity_true_up"),
    (r"admin|auction (fee|expense|manager)|consultant", "admin_cost"),
    (r"contingency", "contingency_cost"),
    (r"supplier.*(adjust|true.?up)|resettle", "supplier_adjustment"),
    (r"revenue|^(bgs )?(billed|billings)$", BGS_REVENUE),
    (r"suppl|purchased power|^(total )?(bgs )?(costs?|expenses?)$", "supplier_payment"),
)
"""The first pattern that a label matches gives its kind."""
_NOTE = re.compile(r"\s*(\([a-z0-9]{1,2}\)|[*:]+)$")
"""A column's letter or a footnote's mark, after a label."""


def _named(text: str, names: Iterable[str]) -> set[str]:
    """The deferrals that a title names. FP is the former name of RSCP."""
    words = re.sub(r"\bFP\b", "RSCP", re.sub(r"[\W_]+", " ", text.upper()))
    found = {name for name in names if f" {name.upper().replace('-', ' ')} " in f" {words} "}
    return {name for name in found if not any(name != other and name in other for other in found)}


def fitting_layout(lines: Sequence[Line], layouts: Sequence[Layout], reading: Reading) -> Layout | None:
    """The layout whose closing balance the file has, unless the file says that it is another service's."""
    by_key, wanted = {line.key: line for line in lines}, (reading.options.layout or "").casefold()

    def fits(mapped: MappedLine) -> bool:
        if mapped.kind != CLOSING_BALANCE or mapped.key not in by_key:
            return False
        line = by_key[mapped.key]
        named = _named(" ".join([line.label, *line.titles, reading.file]), {*SERVICES, mapped.service})
        return mapped.service in named or not named or mapped.service not in SERVICES

    found = [layout for layout in layouts if layout.roll_forward and any(map(fits, layout.roll_forward.lines))]
    found = [layout for layout in found if layout.name.casefold() == wanted] or found
    if found[1:]:
        problem = f"the roll-forward fits the layouts {' and '.join(layout.name for layout in found)}."
        raise Unreadable(problem, code="several_layouts", remedy=offer("layout", "NAME", "To say which, {}."))
    return found[0] if found else None


def _kind(line: Line, chart: Chart) -> str:
    own = {squash(words): kind.name for kind in chart.kinds.values() for words in (kind.name, kind.label)}
    if line.label == NO_LABEL or all(figure.text.strip().endswith("%") for figure in line.filled):
        return _IGNORE
    label = _NOTE.sub("", line.label.lower())
    return own.get(squash(label)) or next((kind for pattern, kind in _KINDS if re.search(pattern, label)), "")


def _has_balance_and_activity(kinds: set[str]) -> bool:
    return CLOSING_BALANCE in kinds and not kinds.isdisjoint((BGS_REVENUE, "supplier_payment", INTEREST))


def looks_like_one(lines: Sequence[Line], chart: Chart) -> bool:
    kinds = {_kind(line, chart) for line in lines}
    return _has_balance_and_activity(kinds)


def _service(line: Line, chart: Chart, file: str) -> str:
    named = (_named(line.label, chart.services), *(_named(text, chart.deferrals) for text in (*line.titles, file)))
    return next((each.pop() for each in (*named, set(chart.services)) if len(each) == 1), "")


def _without_repeats(lines: Sequence[Line], guesses: Sequence[MappedLine]) -> Iterator[MappedLine]:
    """Ignores a total whose parts are there, and all but the last of several closing balances."""
    months = [{figure.month for figure in line.figures} for line in lines]
    for at, guess in enumerate(guesses):
        alike = [
            place
            for place, other in enumerate(guesses)
            if place != at and (other.service, other.kind) == (guess.service, guess.kind) and months[at] & months[place]
        ]
        is_total = TOTAL.search(guess.line) and guess.kind != CLOSING_BALANCE and (alike or not guess.kind)
        is_extra = guess.kind in (OPENING_BALANCE, CLOSING_BALANCE) and any(place > at for place in alike)
        yield replace(guess, kind="", ignore=True) if is_total or is_extra or guess.kind == _IGNORE else guess


def _signs(lines: Sequence[tuple[Line, MappedLine]], chart: Chart, reading: Reading) -> set[int]:
    """Which of one deferral's lines have the other sign.

    Revenue and supply cost are positive in all. The others take the signs by which most months foot.
    """
    amounts = [{f.month: amount_of(f.text, reading.options.decimal) for f in line.filled} for line, _ in lines]
    kinds, needs = [mapped.kind for _, mapped in lines], chart.deferrals[lines[0][1].service].needs
    sure = {at for at, kind in enumerate(kinds) if any(kind in group for group in needs)}
    negative = {at for at in sure if sum(amounts[at].values()) < 0}
    sides = {chart.kinds[kinds[at]].sign for at in negative}
    negative |= {
        at
        for at, kind in enumerate(kinds)
        if at not in sure and kind in chart.kinds and kind not in OPENINGS and chart.kinds[kind].sign in sides
    }
    balances = {at for at, kind in enumerate(kinds) if kind in (*OPENINGS, CLOSING_BALANCE, INTEREST)}
    others = [{at} for at, kind in enumerate(kinds) if at not in sure and kind not in (*OPENINGS, CLOSING_BALANCE)]

    def unfooted(negative: set[int]) -> int:
        closing, change = dict[Month, Decimal](), defaultdict[Month, Decimal](Decimal)
        for at, kind in enumerate(kinds):
            sign = (-1 if at in negative else 1) * (chart.kinds[kind].sign if kind in chart.kinds else 1)
            for month, amount in amounts[at].items() if kind != OPENING_BALANCE else ():
                if kind == CLOSING_BALANCE:
                    closing[month] = sign * amount
                else:
                    change[month] += sign * amount
        months = sorted(closing)
        pairs = pairwise(months)
        return sum(abs(closing[month] - closing[before] - change[month]) > Decimal("0.1") for before, month in pairs)

    groups, best = [balances, *others], (unfooted(negative), negative)
    for flips in islice((each for size in range(len(groups)) for each in combinations(groups, size + 1)), _MOST_TRIALS):
        if not best[0]:
            break
        trial = set(negative)
        for flip in flips:
            trial ^= flip
        best = min(best, (unfooted(trial), trial), key=lambda scored: scored[0])
    return best[1]


@dataclass(frozen=True)
class Proposal:
    """A layout for a person to confirm. A line with no kind, or no service, needs their choice."""

    name: str
    layout: RollForward
    lines: Sequence[Line]
    """The file's. The layout begins with one for each, and ends with any saved ones that the file does not have."""
    saved: frozenset[int]
    """The positions of the lines that the saved layout has."""
    replaces: RollForward
    """The saved layout, which is empty if none fits the file."""

    @property
    def is_likely(self) -> bool:
        """Whether the file seems to be a roll-forward, and not just a table by month."""
        return bool(self.saved) or _has_balance_and_activity({line.kind for line in self.layout.lines})


def propose(lines: Sequence[Line], chart: Chart, reading: Reading) -> Proposal:
    """Keeps what a saved layout says, and suggests the rest."""
    layout = fitting_layout(lines, reading.layouts, reading)
    old = layout.roll_forward if layout and layout.roll_forward else RollForward()
    saved = {line.key: line for line in old.lines}
    guesses = [
        MappedLine(line.sheet, line.label, line.number, _service(line, chart, reading.file), _kind(line, chart))
        for line in lines
    ]
    guesses = [
        replace(guess, kind="") if guess.service and guess.kind and guess.misplacement(chart) else guess
        for guess in _without_repeats(lines, guesses)
    ]
    for service in {guess.service for guess in guesses if guess.service}:
        own = [
            at
            for at, guess in enumerate(guesses)
            if guess.service == service and guess.kind and guess.kind not in MEMO_LINES
        ]
        for place in _signs([(lines[at], guesses[at]) for at in own], chart, reading) if own else ():
            guesses[own[place]] = replace(guesses[own[place]], negative=True)
    mapped = [saved.get(guess.key, guess) for guess in guesses]
    read = {fold(line.sheet) for line in mapped if line.kind == CLOSING_BALANCE or line.key in saved}
    sheets = dict.fromkeys(line.sheet for line in lines if read and fold(line.sheet) not in read)
    ignored = tuple({fold(name): name for name in (*old.ignored_sheets, *sheets)}.values())
    keys, title = {line.key for line in lines}, scaling_title([line for line in lines if line.sheet not in ignored])
    absent = [line for line in old.lines if line.key not in keys]
    proposed = RollForward((*mapped, *absent), ignored, old.unit or (title[1] if title else "dollars"), old.until)
    taken = {each.name.casefold() for each in reading.layouts}
    names = (f"old-workbook-{number}" if number > 1 else "old-workbook" for number in count(1))
    name = layout.name if layout else next(name for name in names if name not in taken)
    return Proposal(name, proposed, lines, frozenset(at for at, line in enumerate(lines) if line.key in saved), old)


def quoted(value: str | list[str]) -> str:
    return tomlkit.item(value).as_string()


def as_toml(name: str, layout: RollForward) -> list[str]:
    """The layout's lines for book.toml."""
    text = [f"[layout.{name}]", f"type = {quoted(ROLL_FORWARD)}"]
    text += [f"{key} = {quoted(value)}" for key, value in (("unit", layout.unit), ("until", layout.until)) if value]
    text += [f"ignored_sheets = {quoted(list(layout.ignored_sheets))}"] if layout.ignored_sheets else []
    for sheet in dict.fromkeys(line.sheet for line in layout.lines if line.sheet not in layout.ignored_sheets):
        own = [line for line in layout.lines if line.sheet == sheet]
        service = next((line.service for line in own if line.service and not line.ignore), "")
        text += ["", f"[[layout.{name}.sheets]]", f"name = {quoted(sheet)}"]
        text += [f"service = {quoted(service)}{'' if service else '  # FILL IN'}", "lines = ["]
        for line in own:
            parts = [f"line = {quoted(line.line)}", *([f"number = {line.number}"] if line.number > 1 else [])]
            if line.ignore:
                parts.append("ignore = true")
            else:
                parts += [f"service = {quoted(line.service)}"] if line.service != service else []
                parts += [f"kind = {quoted(line.kind)}", *(["negative = true"] if line.negative else [])]
            text.append(f"  {{ {', '.join(parts)} }},{'' if line.ignore or line.kind else '  # FILL IN'}")
        text.append("]")
    return text
