"""Issues a month's package and hands it back, under the same rules as a charge's. A draft is made when it is asked for.

The ledger keeps each package that was issued, and the book's `month-ends` folder is a copy.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Connection

from reconcile.accounting.deferral_group import close_name
from reconcile.accounting.stops import OPENING
from reconcile.accounting.units import Month
from reconcile.errors import NotFound, Notice, Refused, Remedy
from reconcile.operations.approval.submissions import MonthPreparation, pending_month
from reconcile.operations.book.book import Book
from reconcile.operations.book.state import (
    StoredMonth,
    check_intact,
    check_rows_intact,
    group_at,
    month_options,
    months_in_effect,
    stored_months,
)
from reconcile.operations.closing.packages import (
    DRAFTS,
    IssuedPackage,
    folder_names,
    issued_package,
    put_back,
    store_package,
    write_copy,
    write_versions,
)
from reconcile.operations.folders import keep_earlier, manifest_in, write_all, write_package, writing_files
from reconcile.operations.month_end.gathering import gathered, stored_package
from reconcile.operations.month_end.proposal import MonthProposal, MonthRequest, propose_month
from reconcile.reports.filing.package import Files
from reconcile.reports.month_end.package import month_package_files


class WrittenMonth(NamedTuple):
    folder: Path
    names: Sequence[str]
    notices: Sequence[Notice] = ()

    @property
    def documents(self) -> list[Path]:
        """The PDF and the workbook."""
        return [self.folder / name for name in self.names if name.endswith((".pdf", ".xlsx"))]


def _rendered(connection: Connection, stored: StoredMonth, is_checked: bool = False) -> Files:
    """`is_checked` says that the month's postings have just been compared with the audit trail."""
    if not is_checked:
        check_intact(connection)
        check_rows_intact(connection, group_at(connection, stored.entry.id, stored.deferral), [stored.month])
    return month_package_files(stored_package(connection, stored))


def _keep(book: Book, connection: Connection, stored: StoredMonth, is_checked: bool = False) -> IssuedPackage:
    """Returns a month's package, marked if it is reopened, and stores it first if need be. Hold the book's lock."""
    package = issued_package(connection, stored)
    return package or store_package(book, connection, stored, _rendered(connection, stored, is_checked))


def _versions(connection: Connection, name: str) -> list[StoredMonth]:
    return [stored for stored in stored_months(connection) if stored.name == name]


def finish_month_package(
    book: Book, stored: StoredMonth, just_made: bool = False, repair: bool = False
) -> WrittenMonth:
    """Issues each version of a month's package that has not been, and writes what their folders are missing.

    With `repair` it also puts back a PDF that was changed. It returns the folder of `stored`.
    """
    what, again = f"{stored.name} is recorded, but its package", f"run `reconcile month-package {stored.options}`"
    with writing_files(book, what, book.month_ends / stored.name, again) as connection:
        versions = _versions(connection, stored.name)
        packages = {made.entry.id: _keep(book, connection, made, just_made and made == stored) for made in versions}
        try:
            write_versions(connection, book.month_ends, versions)
        except OSError:
            connection.commit()  # The ledger keeps the package in spite of a folder that cannot be written.
            raise
        folder = next(book.month_ends / name for made, name in folder_names(versions) if made == stored)
        package = packages[stored.entry.id]
        return WrittenMonth(folder, list(package.hashes), put_back(connection, folder, package) if repair else ())


def set_aside_month(book: Book, close_entry: int | None) -> WrittenMonth:
    """After a reopening, moves the package to a folder of its own and marks it. Doing so again changes nothing."""
    with book.database.reading() as connection:
        [stored] = (made for made in stored_months(connection) if made.entry.id == close_entry)
    return finish_month_package(book, stored)


def _version(connection: Connection, month: Month, deferral: str | None, version: int | None) -> StoredMonth:
    """Finds a month's close by its number among them, or by default the one in effect."""
    name = close_name(month, deferral)
    versions = _versions(connection, name)
    if version is not None and versions:
        if 0 < version <= len(versions):
            return versions[version - 1]
        raise NotFound(f"{name} has no version {version}. Its latest is {len(versions)}.", code="no_such_version")
    if versions and not versions[-1].reopening:
        return versions[-1]
    options, earlier = month_options(month, deferral), f" Its last close, version {len(versions)}, was reopened."
    remedy = Remedy(
        f"For a draft, run `reconcile month-package {options} --draft`.", "", "For a draft, set draft=true."
    )
    if later := months_in_effect(connection, deferral).get(month):
        problem = f"No package was issued for {name}, because the close of {later.name} took it over from a charge's."
        raise NotFound(problem, code="month_taken_over", remedy=remedy)
    raise NotFound(f"{name} is not closed.{earlier if versions else ''}", code="month_not_closed", remedy=remedy)


def month_files(
    book: Book, month: Month, deferral: str | None = None, version: int | None = None, as_issued: bool = False
) -> Files:
    """Returns a package byte for byte. One that a crash left unissued is issued first.

    A superseded one is marked, unless `as_issued` asks for the original and the ledger has it.
    """
    with book.database.reading() as connection:
        stored = _version(connection, month, deferral, version)
        original = issued_package(connection, stored, "closed") if as_issued else None
        if package := original or issued_package(connection, stored):
            return package.files(connection)
    with book.database.writing() as connection:
        return _keep(book, connection, stored).files(connection)


def write_month_package(
    book: Book, month: Month, deferral: str | None, version: int | None, out: Path | None
) -> WrittenMonth:
    """Writes a package again: to the book's own folder, or as it was issued to one of the user's choice."""
    with book.database.reading() as connection:
        check_intact(connection)
        stored = _version(connection, month, deferral, version)
    if out is None or (not stored.reopening and out.resolve() == (book.month_ends / stored.name).resolve()):
        return finish_month_package(book, stored, repair=True)
    write_copy(book, files := month_files(book, month, deferral, version, as_issued=True), out)
    superseded = (
        f"This version was reopened in entry {stored.reopening.id}, after it was issued." if stored.reopening else ""
    )
    return WrittenMonth(out, list(files), [superseded] if superseded else ())


# Drafts, which are not kept in the ledger


def _draft(book: Book, month: Month, deferral: str | None) -> tuple[str, Files]:
    """Returns a draft with its folder's name. A month that is pending approval is shown as it was submitted.

    A month that a later close took over was never issued a package, so it can always have a draft.
    """
    name = close_name(month, deferral)
    with book.reading() as session:
        connection, stored = session.connection, months_in_effect(session.connection, deferral).get(month)
        if stored and stored.month == month:
            remedy = Remedy("Leave out --draft.", "Download its package instead.", "Leave out draft.")
            raise Refused(f"{name} is closed, so it has no draft.", code="already_closed", remedy=remedy)
        if (pending := pending_month(connection, deferral)) and pending.month == month:
            return _draft_name(pending), _rendered(connection, pending)
        if stored:
            check_intact(connection)
            proposal = MonthProposal(session.group(deferral), stored.record.of_earlier(month), ())
        else:
            proposal = propose_month(book, session, MonthRequest(month, deferral))
        if any(stop.code == OPENING for stop in proposal.record.stops):
            raise Refused(f"{name} cannot be drafted yet:", proposal.record.stops, code="month_incomplete")
        package = gathered(connection, session.ledger(), proposal.record, proposal.journal)
    return f"month-end-{name}-DRAFT", month_package_files(package)


def _draft_name(preparation: MonthPreparation) -> str:
    """Each preparation has its own folder, so that a reviewer's notes stay beside what they were written on."""
    return f"month-end-{preparation.name}-DRAFT-{preparation.id}"


def _write_draft(book: Book, folder: Path, files: Files) -> WrittenMonth:
    with writing_files(book, "The month's draft package", folder):
        left = [] if manifest_in(folder) else [name for name in files if (folder / name).is_file()]
        if left:  # A write was stopped. Without its manifest, nothing shows whether someone has changed these since.
            keep_earlier(folder, left)
            write_all(folder, files)
        else:
            write_package(folder, files)
    return WrittenMonth(folder, list(files))


def finish_month_draft(book: Book, preparation: MonthPreparation) -> WrittenMonth:
    """Writes a preparation's draft, unless its folder has it."""
    folder = book.folder / DRAFTS / _draft_name(preparation)
    names = manifest_in(folder).get("outputs", ())
    if names and all((folder / name).exists() for name in names):
        return WrittenMonth(folder, list(names))
    with book.database.reading() as connection:
        files = _rendered(connection, preparation)
    return _write_draft(book, folder, files)


def month_draft_files(book: Book, month: Month, deferral: str | None = None) -> Files:
    return _draft(book, month, deferral)[1]


def write_month_draft(book: Book, month: Month, deferral: str | None = None, out: Path | None = None) -> WrittenMonth:
    """By default it goes in the book's `drafts` folder. An earlier draft that someone has changed is kept."""
    name, files = _draft(book, month, deferral)
    if out is None:
        return _write_draft(book, book.folder / DRAFTS / name, files)
    write_copy(book, files, out)
    return WrittenMonth(out, list(files))
