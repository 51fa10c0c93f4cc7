"""Makes a book: a new one, one from the book.toml that is already in a folder, or a demo from a sample ledger."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import as_file, files
from pathlib import Path

from db import schema
from db.bodies import BookBody
from db.sources import kept_file
from db.writer import EntryWriter
from reconcile.accounting.settings import Settings
from reconcile.accounting.units import Month
from reconcile.errors import Invalid, Refused, Remedy
from reconcile.operations.book.book import (
    ID_FILE,
    INBOX,
    SQLITE_FILE,
    Book,
    check_owner,
    database_of,
    ledger_format,
    open_book,
)
from reconcile.operations.book.damage import CREATING
from reconcile.operations.book.settings import read_settings, recorded_sha256
from reconcile.operations.book.state import recorded_settings
from reconcile.operations.closing.close import CloseOutcome, CloseRequest, close
from reconcile.operations.importing.file_types import TEMPLATES
from reconcile.operations.inquiries import current_group
from reconcile.settings import values
from reconcile.settings.book_toml import FILE_NAME
from reconcile.settings.presets import load_preset, new_book_toml, preset_names
from reconcile.sharing import make_folder, share
from reconcile.subledgers.registry import SCHEMA

_ANOTHER_FOLDER = Remedy("Name the folder with --book.", "")
_BY_VOLTAGE = {
    "forecast.csv": (
        "# This book's charge is published with loss factors. Give metered kWh with a row for each voltage\n"
        "# or else kWh already adjusted for losses with the voltage left blank.\n"
    ),
    "postings.csv": (
        "# This book's charge is published with loss factors. Give revenue net of sales tax and of the assessment\n"
        "# and give kWh adjusted for losses.\n"
    ),
}


@dataclass(frozen=True)
class Created:
    book: Book
    is_new: bool
    settings: Settings | None
    """None while book.toml is still missing a setting that only the user can give."""
    required: tuple[str, ...]


def _checked(option: str, value: object, parse: values.Parser) -> str:
    try:
        return str(parse(value))
    except ValueError as wanted:
        raise Invalid(f"{option} is {value}, but {wanted}.", code="bad_value") from None


def _recorded(book: Book) -> tuple[Settings | None, bytes | None]:
    """The settings and the book.toml that the folder's ledger last recorded, if it has one."""
    if ledger_format(book.folder, book.database):
        with book.database.reading() as connection:
            if sha256 := recorded_sha256(connection):
                return recorded_settings(connection), kept_file(connection, sha256)
    return None, None


def _make_subfolders(folder: Path, settings: Settings | None) -> None:
    for name in (INBOX, "filings", "templates"):
        make_folder(folder / name)
    notes = _BY_VOLTAGE if settings and any(terms.charge.loss_factors for terms in settings.terms) else {}
    for name, header in TEMPLATES.items():
        if not (path := folder / "templates" / name).exists():
            path.write_text(f"{notes.get(name, '')}{header}\n", encoding="utf-8")


def create_book(
    folder: Path,
    preset: str | None = None,
    company: str | None = None,
    first_month: Month | None = None,
    book_toml: bytes | None = None,
) -> Created:
    """Makes a book, from the folder's book.toml or else the one given. It is safe to repeat: no file is overwritten."""
    preset = preset and _checked("--preset", preset, values.choice(*preset_names(SCHEMA)))
    company = company and _checked("--company", company, values.text)
    first_month = first_month and Month(_checked("--first-month", first_month, values.month))
    book, path = Book(folder, database_of(folder)), folder / FILE_NAME
    if book.on_network_share and not (folder / SQLITE_FILE).exists():
        problem = f"{folder} is on a network share, where the ledger could be damaged."
        raise Refused(f"{problem} Use a local disk, or PostgreSQL.", code="network_share", remedy=_ANOTHER_FOLDER)
    required: tuple[str, ...] = ()
    recorded, last_content = _recorded(book)
    if content := (book.book_toml() if path.exists() else last_content) or book_toml:
        existing = vars(read_settings(content, recorded))
        for name, option in {"preset": preset, "company": company, "first_month": first_month}.items():
            if option not in (None, existing[name]):
                problem = f"This folder already has a {FILE_NAME}, whose {name} is {existing[name] or 'not set'}"
                problem += f", not {option}. Edit that file, or use another folder."
                raise Refused(problem, code="book_toml_differs", remedy=_ANOTHER_FOLDER)
    elif preset and first_month:
        chosen = load_preset(SCHEMA, preset)
        content, required = new_book_toml(SCHEMA, chosen, company, first_month).encode(), tuple(chosen.required)
    else:
        found = f"{path.resolve()} is empty" if path.exists() else f"There is no {FILE_NAME} in {folder.resolve()}"
        presets = ", ".join(preset_names(SCHEMA))
        remedy = Remedy(
            f"To make a new book, give --preset ({presets}), --company NAME and --first-month YYYY-MM.",
            f"A new book needs a preset ({presets}), a company and a first month.",
        )
        raise Invalid(f"{found}.", code="preset_needed", remedy=remedy)

    book.database.check_writable()
    make_folder(folder)
    (folder / CREATING).touch()
    share(folder / CREATING)
    book.database.use_write_ahead_log()
    with book.database.writing() as connection:
        if is_new := schema.revision(connection) is None:
            schema.upgrade(connection)
            EntryWriter(connection).append(book.stamp(), BookBody(id=(book_id := uuid.uuid4().hex)))
            if not book.database.is_sqlite:
                (folder / ID_FILE).write_text(f"{book_id}\n", encoding="utf-8")
                share(folder / ID_FILE)
        elif not book.database.is_sqlite:
            (folder / CREATING).unlink(missing_ok=True)
            check_owner(connection, folder)
        if is_missing := not path.exists() or not path.stat().st_size:
            path.write_bytes(content)
        if is_new or is_missing:
            share(path)
    (folder / CREATING).unlink(missing_ok=True)
    settings = None
    if not required:
        with open_book(folder).writing() as session:
            settings = session.settings
    _make_subfolders(folder, settings)
    return Created(book, is_new, settings, required)


_SAMPLES = files("sample_ledgers")


def is_free_for(sample: str, folder: Path) -> bool:
    """Whether a folder is new, empty, or this same demo."""
    if (folder / FILE_NAME).is_file():
        return (folder / FILE_NAME).read_bytes() == (_SAMPLES / sample / FILE_NAME).read_bytes()
    return not folder.exists() or (folder.is_dir() and not any(folder.iterdir()))


def _close_demo_month(book: Book, month: Month) -> None:
    from reconcile.operations.analysis.flux import NewComment, add_comments, month_flux
    from reconcile.operations.month_end.close import close_month
    from reconcile.operations.month_end.proposal import MonthRequest

    comments = []
    for change in (wanted.change for wanted in month_flux(book, month).unexplained):
        is_volume = abs(change.volume_cents or 0) > abs(change.price_cents or 0)
        cause = "sales, which follow the weather" if is_volume else "price, which follows the season and the auction"
        comments.append(NewComment(change.subject, f"A made-up comment: mostly {cause}."))
    if comments:
        add_comments(book, comments)
    close_month(book, MonthRequest(month))


def build_demo(folder: Path, sample: str, on_close: Callable[[CloseOutcome], None]) -> Book:
    """Imports and closes a sample, but of its last period only two months. A close has a folder such as 2026-06-SCC."""
    # Imported here, so that `init` does not load pandas.
    from reconcile.operations.importing.importing import ImportOptions, import_files
    from reconcile.operations.month_end.status import recorded_months

    if not is_free_for(sample, folder):
        raise Refused(f"{folder} is already in use.", code="folder_in_use", remedy=_ANOTHER_FOLDER)
    with as_file(_SAMPLES / sample / FILE_NAME) as settings:
        make_folder(folder)
        (folder / FILE_NAME).write_bytes(settings.read_bytes())
        book = create_book(folder).book
        closes = sorted(path for path in settings.parent.iterdir() if path.is_dir())
        for inputs in closes:
            request = CloseRequest(Month(inputs.name[:7]), deferral=inputs.name[8:] or None)
            if current_group(book, request.deferral).next_cycle.effective <= request.effective:
                import_files(book, sorted(inputs.glob("*.csv")), ImportOptions())
            if inputs != closes[-1]:
                on_close(close(book, request))
    cycle, closed = current_group(book).next_cycle, {made.month for made in recorded_months(book)}
    for month in cycle.window[:2]:  # The first takes over every earlier month.
        if cycle.effective == request.effective and month not in closed:
            _close_demo_month(book, month)
    return book
