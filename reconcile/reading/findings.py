"""The errors and notices that reading a file produces."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from reconcile.errors import Advice, Fault, Notice, Remedy
from reconcile.reading import limits

ROWS_NAMED = 10
_CHOICES = {
    "decimal": "the decimal mark",
    "date_order": "the order of dates",
    "encoding": "the text encoding",
    "sheet": "the sheet",
    "layout": "the layout",
}


def offer(option: str, value: str, sentence: str) -> Remedy:
    """Advice to use a reading option. The {} in `sentence` becomes each interface's way of giving it `value`."""
    ways = f"import with --{option.replace('_', '-')} {value}", f"choose {_CHOICES[option]}", f"set {option} to {value}"
    command, browser, api = map(sentence.format, ways)
    return Remedy(command, browser, api, options=(option,))


@dataclass(frozen=True, kw_only=True)
class SourceFault(Fault):
    """An error in a row of a stored file. Several stored files may have the same name, so it has the file's id."""

    source_id: int | None


class _ReadError(Exception):
    """Carries a fault whose file is not known yet."""

    def __init__(self, problem: str, row: int | None = None, *, code: str, remedy: Remedy | None = None) -> None:
        self.fault = Fault(problem, row=row, code=code, remedy=remedy)

    def __str__(self) -> str:
        return self.fault.message


class Unreadable(_ReadError):
    """The file as a whole cannot be read."""


def unsupported(what: str, advice: str = "Save the table as CSV or XLSX.") -> Unreadable:
    return Unreadable(f"this is {what}. {advice}", code="unsupported_format")


def too_many_errors() -> Unreadable:
    return Unreadable(f"checking stopped at {limits.ERRORS:,} errors. Correct those.", code="too_many_errors")


class BadCell(_ReadError):
    """One cell cannot be read. The message does not repeat the cell."""


@dataclass
class Findings:
    """Collects the errors and notices of one file."""

    file: str = ""
    """Blank for input that the user did not send as a file."""
    faults: list[Fault] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    unmapped: list[int] = field(default_factory=list)
    """Every row of an account that its layout does not map. Only the account's first row has an error."""
    objections: list[tuple[Sequence[int], Fault]] = field(default_factory=list)
    """Errors that apply to some rows only if they are imported. A layout may still leave them out by their account."""

    def fault(
        self, problem: str, row: int | None = None, column: str | None = None, value: str = "", *, code: str
    ) -> None:
        self.add(Fault(problem, code=code), row, column, value)

    def add(self, fault: Fault, row: int | None = None, column: str | None = None, value: str = "") -> None:
        """Records an error that was found without knowing its place."""
        place = (self.file or None, row or fault.row, column or None, value.strip() or None)
        self.faults.append(Fault(fault.problem, *place, code=fault.code, remedy=fault.remedy))
        if len(self.faults) == limits.ERRORS:
            raise too_many_errors()

    def refuse_rows(self, rows: Iterable[int], problem: str, column: str | None = None, *, code: str) -> None:
        for row in dict.fromkeys(map(int, rows)):
            self.fault(problem, row, column, code=code)

    def notice(self, message: str, remedy: Remedy | None = None) -> None:
        text = f"{self.file}: {message}" if self.file else message
        self.notices.append(Advice(text, remedy) if remedy else text)


def name_rows(rows: Sequence[int]) -> str:
    """Row numbers for a message: "row 4", "rows 4, 9", or the first few and a count of the rest."""
    more = f" and {len(rows) - ROWS_NAMED:,} more" if len(rows) > ROWS_NAMED else ""
    return f"row{'s' if len(rows) > 1 else ''} {', '.join(map(str, rows[:ROWS_NAMED]))}{more}"
