"""A seeded history of supplier settlement, with each kind of change that can come between two closes."""

from random import Random

from reconcile.accounting.units import Month
from reconcile.operations.book.book import open_book
from reconcile.operations.month_end.proposal import MonthRequest, propose_month, store_month
from reconcile.subledgers.computed import energy_year
from reconcile.subledgers.settlement.hourly import hours_of
from tests.support import POSTINGS_HEADER
from tests.support.ledgers import close_without_package
from tests.support.subledgers import load

FIRST = Month("2025-02")
_ACCEPT = "--replace", "--accept", "Made up"


class History:
    def __init__(self, desk, seed, months):
        self.desk, self.random, self.months = desk, Random(seed), FIRST.through(FIRST.plus(months - 1))
        self.settings = {"company": '"Example Electric"'}
        self.hourly = self.months[1]
        self.changes = [self.restate, self.correct, self.reprice, self.change_term, self.true_up, self.reprice_an_hour]
        self.changes += [self.default, self.change_rates, self.change_mode]
        self._configure()
        desk("init")
        days = (f"{month}-0{day},4.00" for month in FIRST.plus(-12).through(self.months[-1]) for day in range(1, 8))
        each = [(month, service) for month in FIRST.through(self.months[-1].plus(6)) for service in ("RSCP", "CIEP")]
        desk(
            "import",
            desk.file("yields.csv", "observation_date,DGS2", *days),
            desk.file("forecast.csv", "month,service,forecast_kwh", *(f"{m},{s},100000000" for m, s in each)),
            desk.file("charges.csv", "month,service,rate", *(f"{m},{s},0" for m, s in each[:8])),
            desk.file("opening.csv", POSTINGS_HEADER, *(f"{m},{s},opening_balance,0,,,," for m, s in each[:2])),
        )
        kinds = "bgs_revenue,100000,1000000", "reconciliation_revenue,0,", "supplier_payment,10,"
        rows = (f"{m},{s},{kind},Another seller" for m, s in each if m in self.months for kind in kinds)
        desk.post(*rows, options=_ACCEPT[1:])
        contracts = [self._contract(name) for name in ("Birch", "Cedar", "Elm")]
        self._load(contracts=contracts, allocations=self._allocation(FIRST.plus(-1), FIRST, "RSCP", "preliminary"))

    def _configure(self):
        lines = (f"{key} = {value}" for key, value in self.settings.items())
        self.desk.file("book/book.toml", 'preset = "pseg"', f'first_month = "{FIRST}"', *lines)

    def _load(self, **files):
        load(self.desk, *_ACCEPT, **files)

    def _figure(self, low, high):
        return f"{self.random.uniform(low, high):.2f}"

    def _contract(self, name):
        service, factors = ("CIEP", "") if name == "Elm" else ("RSCP", ",1.1,0.9")
        return f"{name},{service},2024,2024-06,2040-05,{self.random.randint(2, 4)},{self._figure(80, 120)}{factors}"

    def _allocation(self, month, stated, service, status):
        row = f"{month},{stated},{service},{status},{self._figure(900, 1100)},20"
        cost = "" if month == self.hourly else self._figure(40_000, 50_000)
        return row if service == "RSCP" else f"{row},{self._figure(2, 3)},{cost},{self._figure(1800, 2200)}"

    def _earlier(self, month):
        return self.random.choice(FIRST.through(month))

    def restate(self, month):
        earlier = self._earlier(month)
        stated = earlier.plus(self.random.randint(0, 1))
        self._load(allocations=self._allocation(earlier, stated, self.random.choice(("RSCP", "CIEP")), "preliminary"))

    def correct(self, month):
        stated = month.plus(self.random.randint(1, 2))
        self._load(allocations=self._allocation(self._earlier(month), stated, "RSCP", "correction"))

    def reprice(self, _):
        self._load(contracts=self._contract(self.random.choice(("Birch", "Cedar", "Elm"))))

    def change_term(self, month):
        end, price = self._earlier(month).plus(1), self._figure(80, 120)
        self._load(contracts=f"{self.random.choice(('Oak', 'OAK'))},RSCP,2025,{FIRST.plus(1)},{end},2,{price}")

    def true_up(self, month):
        earlier, service = self._earlier(month), self.random.choice(("RSCP", "CIEP"))
        self._load(capacity=f"{energy_year(earlier)},{service},2024,{self._figure(40, 70)},50,100,365000")

    def reprice_an_hour(self, _):
        self._load(prices=f"{hours_of(self.hourly)[-1]}:00,1,PS,{self._figure(20, 900)}")

    def default(self, month):
        first = self._earlier(month)
        rows = [f"{own},RSCP,Birch,0,0" for own in self.months if own < first]
        rows += [f"{own},RSCP,Birch,{self._figure(9000, 30000)},500" for own in self.months if own >= first]
        self._load(defaults=f"RSCP,Birch,{first}-15,900000", replacements=rows)

    def change_rates(self, _):
        self.settings["settlement.ancillary_per_mwh"] = f'"{self._figure(4, 8)}"'
        self.settings["company"] = f'"Example Electric {self.random.randint(1, 9)}"'
        self._configure()

    def change_mode(self, _):
        self.settings["settlement.mode"] = '"post"' if self.settings.get("settlement.mode") == '"check"' else '"check"'
        self._configure()

    def _close(self, month):
        with (book := open_book(self.desk.folder)).writing() as session:
            store_month(book, session, propose_month(book, session, MonthRequest(month, accept="Made up")), None)

    def play(self, changes_a_month=1):
        """The last month stays open."""
        hours, left = hours_of(self.hourly), []
        self._load(prices=[f"{hour}:00,1,PS,45" for hour in hours], loads=[f"{hour}:00,PS,PS,1.35" for hour in hours])
        for count, month in enumerate(self.months, 1):
            rows = [self._allocation(month, month.plus(1), service, "preliminary") for service in ("RSCP", "CIEP")]
            if count > 2:
                rows.append(self._allocation(month.plus(-2), month, "RSCP", "final"))
            self._load(allocations=rows)
            for _ in range(changes_a_month if count > 1 else 0):
                left = left or self.random.sample(self.changes, len(self.changes))
                left.pop()(month)
            if month == self.months[-1]:
                break
            if count % 3 == 0:
                close_without_package(self.desk, month.plus(2), accept="Made up")
                if self.random.random() < 0.4:
                    self.desk("reopen", "--effective", month.plus(2), "--reason", "Restated")
                    self.restate(month)
                    close_without_package(self.desk, month.plus(2), accept="Made up")
            elif not changes_a_month or count not in (4, 5):  # The second quarter closes as a whole.
                self._close(month)
                if self.random.random() < 0.2:
                    self.desk("reopen-month", "--month", month, "--reason", "Restated")
                    self.correct(month)
                    self._close(month)
        return self.desk
