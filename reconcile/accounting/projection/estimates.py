"""Estimates that reverse, and whose actual figures have not come."""

from collections.abc import Sequence
from dataclasses import dataclass

from reconcile.accounting.held import Held, Postings
from reconcile.accounting.lines import Heading, Lines, joined
from reconcile.accounting.matching import fold


@dataclass(frozen=True)
class Awaited:
    """The total of one heading's estimates that no actual figure has answered."""

    deferral: str
    heading: Heading
    cents: int
    wh: int = 0


def _name(lines: Lines, position: int) -> tuple[str, str]:
    return fold(lines.counterparty[position]), fold(lines.reference[position])


def _answered_by(cents: int, estimates: dict[int, int]) -> list[int]:
    """An invoice seldom bears its estimate's reference, so its amount says whether it is for one or for all."""
    choices = [*([position] for position in estimates), list(estimates)]
    return min(choices, key=lambda chosen: abs(cents - sum(estimates[position] for position in chosen)))


def unanswered(held: Held, computed: Sequence[Postings]) -> Lines:
    """Of one heading's estimates. An actual figure is a late row, or a late computed amount."""
    lines = held.lines
    late = [p for p, batch in enumerate(held.batches) if batch.late and batch.timing == "actual"]
    actuals = joined([lines.take(late), *(run.lines for run in computed if run.batch.late)])
    estimates = {p: _name(lines, p) for p, estimate in enumerate(lines.estimate) if estimate}
    names, named = [_name(actuals, p) for p in range(len(actuals))], set(estimates.values())
    answered = named.intersection(names)
    by_party: dict[str, dict[int, int]] = {}
    for position, name in estimates.items():
        if name not in answered:
            by_party.setdefault(name[0], {})[position] = lines.cents[position]
    parties = {party for party, _ in named}
    for name, cents in zip(names, actuals.cents, strict=True):
        if name not in named and (own := by_party.get(name[0] if name[0] in parties else "")):
            for position in _answered_by(cents, own):
                del own[position]
    return lines.take(sorted(position for own in by_party.values() for position in own))
