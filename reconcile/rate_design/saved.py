"""The designs that a book offers, saved or sample, at their own auction results or at new ones."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache

from reconcile.accounting import typed
from reconcile.accounting.units import figure, plain
from reconcile.errors import Fault, Invalid, NotFound, Refused, Remedy
from reconcile.operations.book.book import Book
from reconcile.operations.saved_designs import SAMPLE, SavedDesign, designs_in, saved_designs, store_design
from reconcile.rate_design.inputs.amending import amended, differences
from reconcile.rate_design.inputs.checks import utility_named
from reconcile.rate_design.inputs.files import SAMPLES, inputs_file, inputs_from, read_inputs
from reconcile.rate_design.inputs.form import FormNames
from reconcile.rate_design.inputs.models import BID, CAPACITY_PRICE, TRANCHES
from reconcile.rate_design.method.cautions import LOWEST_LIKELY_BID
from reconcile.rate_design.method.comparison import stale_scale
from reconcile.rate_design.method.design import design, with_scale_moved
from reconcile.rate_design.method.inputs import AuctionResult, Inputs
from reconcile.rate_design.method.worksheet import Design
from reconcile.rate_design.outputs.comparison import comparison_report
from reconcile.rendering.table import Column, Report, Table

_RESULT_FIELD = re.compile(r"(price|tranches)_[0-9]+|zonal_price")
_SEE_THE_LIST = Remedy(
    "`reconcile report rate-designs` lists the designs.",
    "It may have been removed: see the Rate design page.",
    "/reports/rate-designs lists the designs.",
)


def all_designs(book: Book) -> dict[str, SavedDesign]:
    """List the book's designs by name, and then the made-up samples."""
    designs = saved_designs(book)
    for name, sample in designs_in(SAMPLES).items():
        designs.setdefault(SAMPLE + name, replace(sample, name=SAMPLE + name, title=f"{utility_named(name)} sample"))
    return designs


def find_design(book: Book, name: str) -> SavedDesign:
    if not (saved := all_designs(book).get(name)):
        raise NotFound("There is no such design.", code="no_such_design", remedy=_SEE_THE_LIST)
    return saved


@lru_cache(maxsize=256)
def inputs_of(saved: SavedDesign) -> Inputs:
    """Read a design's file, once for each time that it was changed."""
    return read_inputs(saved.path)


def listed_designs(book: Book) -> Iterator[tuple[SavedDesign, Inputs | None]]:
    """Give each design with its inputs, or with None if its file needs correcting."""
    for saved in all_designs(book).values():
        try:
            yield saved, inputs_of(saved)
        except Refused:
            yield saved, None


def save_design(
    book: Book, name: str, content: bytes, source: str, replace: bool = False, filed: bool | None = None
) -> bool:
    """Save a file if rates can be designed from it. `source` names the file in a refusal."""
    try:
        design(inputs_from(content, source))
    except Refused as refusal:
        refusal.problem = f"Nothing was saved. {refusal.problem}"
        raise
    return store_design(book, name, content, replace, filed)


@dataclass(frozen=True)
class Scenario:
    """A design at the auction results that someone typed."""

    saved: SavedDesign
    as_saved: Inputs
    inputs: Inputs
    faults: Sequence[Fault]
    """Errors in what was typed, each with its field as its column. Such a field keeps its saved value."""

    @property
    def changes(self) -> dict[str, str]:
        before = self.as_saved.results
        return {name: f"{value:f}" for name, value in self.inputs.results.items() if value != before[name]}

    @property
    def query(self) -> dict[str, str]:
        return {"design": self.saved.name, **self.changes}

    @property
    def title(self) -> str:
        return f"{self.saved.title}, as changed" if self.changes else self.saved.title

    def cautions(self) -> Iterator[str]:
        for old, new in zip(self.as_saved.auctions, self.inputs.auctions, strict=True):
            if not old.price / 2 <= new.price <= old.price * 2:
                yield (
                    f"The {new.year} price of {figure(new.price)} $/MWh is {figure(new.price / 10)} cents/kWh, far "
                    f"from the saved {figure(old.price)} $/MWh. Check its unit and its decimal point."
                )
        old_scale, scale = (own.values.get("tou", {}).get("three_period_scale") for own in (self.as_saved, self.inputs))
        if scale != old_scale:
            yield (
                f"The scale of the time-of-use prices moves from {old_scale:f} to {scale:f}, in step with the base "
                "class's energy revenue, so that those rates follow the new prices."
            )
        old_total, total = (sum(result.tranches for result in own.auctions) for own in (self.as_saved, self.inputs))
        if total != old_total:
            caution = f"The tranches now add up to {total}, not {old_total}. The classes' usage stays as in the inputs."
            nyiso = " NYISO's equivalent tranches also stay the same, so their weight changes."
            yield caution + nyiso if "nyiso" in self.inputs.values else caution


class Designs:
    """A scenario's design, and the one that it is compared with: another, or else its own as saved if it changed."""

    def __init__(self, scenario: Scenario, against: SavedDesign | None = None) -> None:
        self.old = design(inputs_of(against or scenario.saved)) if against or scenario.changes else None
        self.old_title = against.title if against else f"{scenario.saved.title}, as saved"
        self.scenario, self.against, self.new = scenario, against, design(scenario.inputs)

    def inputs_file(self, suffix: str | None = None) -> bytes:
        """Write the new design's inputs into a copy of the saved file, unless another kind of file is asked for."""
        saved = self.scenario.saved.path
        if suffix and suffix != saved.suffix.lower():
            return inputs_file(self.new.inputs, suffix)
        return amended(saved.read_bytes(), self.scenario.as_saved, self.new.inputs)

    def changed_inputs(self) -> Table:
        columns = [Column("input", "Input", "text"), Column("old", "Saved", "word"), Column("new", "New", "word")]
        table = Table("changes", "What changes", columns, nothing="Nothing: this saves a copy.")
        names = FormNames(self.new.inputs.utility)
        for path, *values in differences(self.scenario.as_saved.values, self.new.inputs.values):
            year = f"{names.subject(*path[:2])}: " if path[0] == "later_supply" and "auctions" in path else ""
            table.rows.append(
                [year + names.subject(*path), *("blank" if value is None else str(value) for value in values)]
            )
        return table

    @property
    def earlier(self) -> Design:
        if self.old is None:
            problem = "There is nothing to compare with. Change a price, or choose another design."
            raise Invalid(problem, code="nothing_to_compare")
        return self.old

    def comparison(self, keys: bool = False) -> Report:
        return comparison_report(self.earlier, self.new, (self.old_title, self.scenario.title), keys)

    def cautions(self) -> Iterator[str]:
        yield from self.scenario.cautions()
        if self.old:
            yield from stale_scale(self.old, self.new)
            if self.old.inputs.made_up and not self.new.inputs.made_up:
                yield f"The old figures are made up: {self.old_title} is marked as an example."


def _typed_result(name: str, text: str, saved: Decimal) -> Decimal:
    """Read one of `Inputs.results`, or raise ValueError."""
    kind = {"price": BID, "tranches": TRANCHES, "zonal": CAPACITY_PRICE}[name.partition("_")[0]]
    if kind.whole and not (re.fullmatch("[0-9]{1,4}", text) and int(text) <= kind.highest):
        raise ValueError(f"Give a whole number of tranches, from 0 to {kind.highest:,}.")
    try:
        number = typed.number(text)
    except ValueError:
        raise ValueError(f"This is not a number. Give {kind.unit}, such as {figure(saved)}.") from None
    least = LOWEST_LIKELY_BID if kind is BID else 0
    if 0 < number < least and number != saved:
        unit, times = ("dollars", 1000) if number < 1 else ("cents", 10)
        raise ValueError(f"{number:f} looks like {unit} per kWh. Give $/MWh, which would be {plain(number * times)}.")
    if not kind.lowest <= number <= kind.highest:
        raise ValueError(f"Give a price from {least} to {kind.highest:,} {kind.unit}.")
    return number


def read_scenario(saved: SavedDesign, given: Mapping[str, str]) -> Scenario:
    """Read the fields of `Inputs.results`. A blank keeps what is saved. An error in the saved file is refused."""
    as_saved = inputs_of(saved)
    values = as_saved.results
    unknown = [name for name in given if _RESULT_FIELD.fullmatch(name) and name not in values]
    faults = [Fault(f"This design has no {name}. Open it again.", code="unknown_field") for name in unknown[:1]]
    for name, old in values.items():
        try:
            values[name] = _typed_result(name, text, old) if (text := given.get(name, "").strip()) else old
        except ValueError as error:
            faults.append(Fault(str(error), column=name, code="invalid_value"))
    results = [
        AuctionResult(auction.year, int(values[f"tranches_{number}"]), values[f"price_{number}"])
        for number, auction in enumerate(as_saved.auctions, 1)
    ]
    if not 0 < sum(result.tranches for result in results) <= TRANCHES.highest:
        problem = f"The tranches must add up to between 1 and {TRANCHES.highest:,}."
        faults.append(Fault(problem, column="tranches_1", code="wrong_total"))
        results = as_saved.auctions
    inputs = as_saved.with_results(results)
    if "zonal_price" in values:
        inputs = inputs.with_zonal_price(values["zonal_price"])
    if inputs == as_saved:
        return Scenario(saved, as_saved, as_saved, faults)
    return Scenario(saved, as_saved, inputs if faults else with_scale_moved(as_saved, inputs), faults)


def scenario_of(book: Book, design: str, prices: str | None, tranches: str | None, zonal_price: str | None) -> Scenario:
    """Read a report's parameters, and refuse any that has an error."""
    saved, faults = find_design(book, design), []
    count, given, parameters = len(inputs_of(saved).auctions), dict[str, str](), dict[str, str]()
    for parameter, stem, text in (("prices", "price", prices), ("tranches", "tranches", tranches)):
        if text and len(parts := text.split(",")) != count:
            problem = f"Give {count} figures separated by commas, one for each auction, not {len(parts)}."
            faults.append(Fault(problem, column=parameter, code="wrong_count"))
        elif text:
            given |= {f"{stem}_{number}": part for number, part in enumerate(parts, 1)}
        parameters |= {f"{stem}_{number}": parameter for number in range(1, count + 1)}
    if zonal_price and inputs_of(saved).zonal_price is None:
        problem = "None of this design's auctions is trued up, so it has no zonal price."
        faults.append(Fault(problem, column="zonal_price", code="unknown_field"))
    elif zonal_price:
        given["zonal_price"] = zonal_price
    scenario = read_scenario(saved, given)
    faults += [replace(fault, column=parameters.get(fault.column or "", fault.column)) for fault in scenario.faults]
    if faults:
        raise Invalid("The auction results need correcting:", faults, code="invalid_scenario")
    return scenario
