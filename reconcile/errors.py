"""Refusals and their faults.

A caller tells refusals apart by type, and faults by code, never by their wording. Advice that names an option, a
command or a page is a `Remedy`, declared beside the rule that gives it; each interface shows its own user's wording.
"""

import errno
import hashlib
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from difflib import get_close_matches
from typing import Literal, TypeAlias

LONGEST_QUOTED_VALUE = 60
UNFINISHED = ".unfinished-"
"""Begins the name of a scratch file or folder, which means nothing to a user."""

Interface = Literal["command", "browser", "api"]
"""The Python API, mail and logs use the command line's wording."""


@dataclass(frozen=True, slots=True)
class Remedy:
    """What to do next, in whole sentences, for the user of each interface."""

    command: str
    browser: str
    api: str | None = None
    """Left out where the command line's wording serves."""
    options: tuple[str, ...] = ()
    """The options that it offers, such as `date_order`, so that a form can show them."""

    def worded(self, interface: Interface) -> str:
        return {"command": self.command, "browser": self.browser, "api": self.api or self.command}[interface]


@dataclass(frozen=True, slots=True)
class Advice:
    """A notice with a remedy."""

    text: str
    remedy: Remedy

    def __str__(self) -> str:
        return worded(self, "command")


Notice: TypeAlias = str | Advice


def worded(notice: Notice, interface: Interface) -> str:
    if isinstance(notice, str):
        return notice
    return f"{notice.text} {notice.remedy.worded(interface)}".strip()


@dataclass(frozen=True, slots=True)
class Fault:
    """One thing that is wrong, and where. Advice that is the same in every interface is part of `problem`."""

    problem: str
    file: str | None = None
    row: int | None = None
    column: str | None = None
    value: str | None = None
    _: KW_ONLY
    code: str
    """Names the rule that was broken, such as `not_a_number`."""
    remedy: Remedy | None = None
    field: str | None = None
    """The form's field to mark."""

    @property
    def mark(self) -> str:
        """Identifies a doubt, so that confirming it confirms no other."""
        return hashlib.sha256(f"{self.code} {self}".encode(errors="replace")).hexdigest()[:12]

    @property
    def notice(self) -> Notice:
        """The problem and its remedy, without the place."""
        return Advice(self.problem, self.remedy) if self.remedy else self.problem

    @property
    def message(self) -> str:
        return self.message_for("command")

    def message_for(self, interface: Interface) -> str:
        return worded(self.notice, interface)

    def worded(self, interface: Interface) -> str:
        """The place, and then the message."""
        place = [self.file] if self.file else []
        if self.row is not None:
            place.append(f"row {self.row}")
        if self.column:
            place.append(f"column {self.column}")
        if self.value:
            cut = "..." if len(self.value) > LONGEST_QUOTED_VALUE else ""
            place.append(f'value "{self.value[:LONGEST_QUOTED_VALUE]}{cut}"')
        message = self.message_for(interface)
        return f"{', '.join(place)}: {message}" if place else message

    def __str__(self) -> str:
        return self.worded("command")


class Refused(Exception):
    """The book, in its present state, does not allow the request. Users see the text, never a traceback."""

    def __init__(
        self,
        problem: str,
        faults: Iterable[Fault] = (),
        *,
        code: str,
        remedy: Remedy | None = None,
        field: str | None = None,
    ) -> None:
        """`field` is the form's field to mark."""
        super().__init__(problem)
        self.field = field
        self.problem, self.faults, self.code, self.remedy = problem, tuple(faults), code, remedy

    @property
    def notice(self) -> Notice:
        """The problem and its remedy, without the faults."""
        return Advice(self.problem, self.remedy) if self.remedy else self.problem

    @property
    def summary(self) -> str:
        return str(self.notice)

    def with_faults(self, faults: Iterable[Fault]) -> "Refused":
        """A plain copy with other faults and no traceback, for a page to show or keep."""
        return Refused(self.problem, faults, code=self.code, remedy=self.remedy, field=self.field)

    def worded(self, interface: Interface) -> str:
        return "\n".join([worded(self.notice, interface), *(f"  - {fault.worded(interface)}" for fault in self.faults)])

    def __str__(self) -> str:
        return self.worded("command")

    def __reduce__(self) -> tuple[object, ...]:
        """Lets a refusal of any type cross from a worker's process, whatever its constructor takes."""
        return _bare, (type(self), self.problem), vars(self)


def _bare(kind: type[Refused], problem: str) -> Refused:
    return kind.__new__(kind, problem)


class Invalid(Refused):
    """The request or its file is wrong, whatever the book holds."""


class NotFound(Refused):
    """The request names something that the book does not have."""


class Forbidden(Refused):
    """This person may not do it, although someone else may."""


class Unavailable(Refused):
    """The database or the book's folder cannot be used. The same request may succeed later."""


class Questioned(Invalid):
    """The request is allowed, but looks like a slip. It goes through once the person confirms it."""


Confirmed: TypeAlias = bool | frozenset[str]
"""Whether all doubts are confirmed, or the marks of those that a person was shown and confirmed."""

_CONFIRM = Remedy(
    "Correct it, or if it is right, add --confirm (in Python, confirm=True).",
    "Correct it, or confirm that it is right.",
    'Correct it, or if it is right, send "confirm": true.',
)


def question(doubts: Iterable[Fault], confirmed: Confirmed) -> None:
    """Refuses likely slips that are not confirmed. A doubt's problem should quote the value in doubt."""
    found, marks = list(doubts), confirmed or frozenset()
    if marks is not True and any(doubt.mark not in marks for doubt in found):
        problem = "This looks like a mistake, so nothing was saved yet."
        raise Questioned(problem, found, code="needs_confirming", remedy=_CONFIRM)


RUN_VERIFY = Remedy("Run `reconcile verify` to check the book.", "Run the check on the Audit trail page.")


def for_operator(detail: str) -> Remedy:
    """Keeps a raw error, a variable or a command for whoever runs the server. A page only says whom to ask."""
    return Remedy(detail, "If it keeps happening, tell whoever runs the server.")


def file_trouble(error: OSError) -> str:
    """Says which file could not be used, and what to do. Windows reports an open file as it does a forbidden one."""
    path = str(error.filename or "").replace("\\", "/")
    name = path.rpartition("/")[2] if path and f"/{UNFINISHED}" not in f"/{path}" else "The folder"
    if isinstance(error, PermissionError):
        return (
            f"{name if '.' in name else f'{name}, or a file in it,'} is open in another program, or you do not have "
            "permission to use it. Close it in Excel or Acrobat, or ask for permission."
        )
    advice = "Make room on the disk." if error.errno == errno.ENOSPC else "Check its name and location."
    return f"{name} cannot be used: {error.strerror or 'the system refused it'}. {advice}"


def unusable_file(error: OSError) -> Unavailable:
    detail = f"It is {error.filename}." if error.filename else f"The error was: {error}."
    return Unavailable(file_trouble(error), code="file_unusable", remedy=for_operator(detail))


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them all."""
    choices = {choice.casefold(): choice for choice in known}
    if nearest := get_close_matches(word.casefold()[:100], choices, n=1, cutoff=0.7):
        return f"Did you mean {choices[nearest[0]]}?"
    return f"Use one of: {', '.join(choices.values())}."
