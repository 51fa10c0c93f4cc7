"""Packages as they were issued: the ledger keeps each one, and `filings` and `month-ends` hold copies.

A package is rendered once, and stored in an entry after the close whose hash it prints. From then on it is only handed
back, so no later template, label or release changes a filing. A superseded close has a second, marked package.
"""

import hashlib
import json
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path

from sqlalchemy import Connection

from db import chain, sources
from db.bodies import PackageBody, PackageStatus
from db.writer import EntryWriter
from reconcile.accounting.deferral_group import close_name
from reconcile.accounting.units import Month
from reconcile.errors import Advice, Fault, Invalid, NotFound, Notice, Refused, Remedy, file_trouble
from reconcile.operations.approval.submissions import Preparation, find_submission
from reconcile.operations.book.book import Book, release
from reconcile.operations.book.state import (
    StoredClose,
    check_intact,
    close_in_effect,
    close_options,
    stored_closes,
    stored_months,
)
from reconcile.operations.closing.filings import Made, check_fit_to_send, stored_filing
from reconcile.operations.closing.recorded import close_version
from reconcile.operations.folders import (
    has_hash,
    intact_files,
    keep_earlier,
    manifest_in,
    matching_files,
    write_all,
    write_package,
    writing_files,
    writing_to,
)
from reconcile.operations.masking import is_masked_in_full
from reconcile.rendering.data import dumps
from reconcile.reports.filing.contents import MANIFEST, Filing
from reconcile.reports.filing.package import PUBLIC_PACKAGE, Files, package_files, public_files

AS_ISSUED = "as-issued"
DRAFTS = "drafts"
KEPT_SINCE = 3
"""The version of entry bodies from which a release kept its packages in the ledger."""
_MADE_NOW = (
    "An earlier release issued this close without a public package, so one is made from the close each time. The "
    "package that was issued is confidential, although it is not marked so."
)
_PUT_BACK_ORIGINALS = Remedy("If you have the original package, put it in `filings` and run this command again.", "")


@dataclass(frozen=True)
class IssuedPackage:
    """The files that the ledger keeps for one entry, such as a close."""

    entry: chain.Entry

    @cached_property
    def body(self) -> PackageBody:
        return self.entry.read(PackageBody)

    @cached_property
    def hashes(self) -> dict[str, str]:
        return {file.name: file.sha256 for file in sources.of_entry(self.entry)}

    def files(self, connection: Connection, names: Collection[str] | None = None) -> Files:
        wanted = (file for file in sources.of_entry(self.entry) if names is None or file.name in names)
        return {file.name: sources.content_as_kept(connection, file) for file in wanted}

    def missing_from(self, folder: Path) -> list[str]:
        return [name for name in self.hashes if not (folder / name).exists()]

    def changed_in(self, folder: Path) -> list[str]:
        present = (name for name in self.hashes if (folder / name).exists())
        return [name for name in present if not has_hash(folder / name, self.hashes[name])]

    @property
    def notices(self) -> list[Notice]:
        if not self.body.rebuilt:
            return []
        text = (
            f"These files were not found as issued, so reconcile {self.body.release} rebuilt them from the close in "
            f"entry {self.entry.id}: {', '.join(self.body.rebuilt)}. Their wording and layout may differ from what was "
            "filed."
        )
        return [Advice(text, _PUT_BACK_ORIGINALS)]


@dataclass(frozen=True)
class WrittenPackage:
    filing: Filing
    folder: Path
    notices: Sequence[Notice] = ()


def _is_the_record(name: str) -> bool:
    """The PDFs and the public package are what was issued. People sign and annotate the other files in place."""
    return name.endswith(".pdf") or name == PUBLIC_PACKAGE


def issued_package(connection: Connection, close: Made, status: PackageStatus | None = None) -> IssuedPackage | None:
    """Returns the latest package that the ledger keeps of a close; by default, for a reopened one, the marked one."""
    packages = map(IssuedPackage, reversed(chain.entries_saying(connection, "package", "of_entry", close.entry.id)))
    return next(
        (p for p in packages if (p.body.of_entry, p.body.status) == (close.entry.id, status or close.status)), None
    )


# Keeping a package in the ledger


def _holds(folder: Path, close: Made) -> bool:
    """Whether a folder's manifest is that of one of this close's packages."""
    head = manifest_in(folder).get("ledger_head")
    return isinstance(head, dict) and head.get("hash") == close.entry.hash


def _copies(book: Book, close: StoredClose) -> list[Path]:
    """Returns the folders under `filings` that hold a close's package. Any that was rebuilt comes last."""
    wanted = {"status": close.status, "issued": close.record.issued.isoformat(), "as_issued": None}
    found = {p.parent: manifest_in(p.parent) for p in book.filings.rglob(MANIFEST) if _holds(p.parent, close)}
    whole = (folder for folder in found if found[folder].get("copy") != "public")
    own = (folder for folder in whole if all(found[folder].get(key) == wanted[key] for key in wanted))
    return sorted(own, key=lambda folder: ("rebuilt" in found[folder], folder))


def _with_manifest_saying(files: Files, **about: object) -> Files:
    outputs = {name: hashlib.sha256(content).hexdigest() for name, content in files.items() if name != MANIFEST}
    return {**files, MANIFEST: dumps({**json.loads(files[MANIFEST]), **about, "outputs": outputs}).encode()}


def _keep(book: Book, connection: Connection, close: StoredClose, filing: Filing | None = None) -> IssuedPackage:
    """Returns a close's package, marked if it is reopened, and stores it first if need be. Hold the book's lock.

    Files that are already in `filings` may have been sent, so they are taken as they are, and a whole original takes
    the place of a rebuilt package. `filing` is given only for a close whose postings have just been checked.
    """
    package = issued_package(connection, close)
    if package and not package.body.rebuilt:
        return package
    copies = _copies(book, close)
    whole = next(filter(None, map(intact_files, copies)), None)
    files = found = whole or max(map(matching_files, copies), key=len, default={})
    manifest = json.loads(found[MANIFEST]) if found else {"outputs": {}}
    if package and (not whole or "rebuilt" in manifest):
        return package
    rebuilt = manifest.get("rebuilt", [])
    if not whole:
        if not filing:
            check_fit_to_send(connection, close)
        files = package_files(filing or stored_filing(connection, close))
        if found:  # A file that only a later release makes was never part of it.
            files = {name: file for name, file in files.items() if name in manifest["outputs"]} | found
        if found or (close.reopening or close.entry).version < KEPT_SINCE:
            hashes = {name: hashlib.sha256(files[name]).hexdigest() for name in files if name != MANIFEST}
            rebuilt = [name for name in hashes if name in rebuilt or hashes[name] != manifest["outputs"].get(name)]
            files = _with_manifest_saying(files, rebuilt=rebuilt) if rebuilt else files
    return store_package(book, connection, close, files, bool(found), [*rebuilt, MANIFEST] if rebuilt else [])


def store_package(
    book: Book, connection: Connection, close: Made, files: Files, captured: bool = False, rebuilt: Sequence[str] = ()
) -> IssuedPackage:
    writer = EntryWriter(connection)
    for name, content in files.items():
        writer.add_source(name, "package", content)
    body = PackageBody(
        of="close" if isinstance(close, StoredClose) else "month",
        name=close.name,
        of_entry=close.entry.id,
        status=close.status,
        release=release(),
        captured=captured,
        rebuilt=rebuilt,
    )
    return IssuedPackage(writer.append(book.stamp(), body))


def capture_packages(book: Book, connection: Connection, name: str | None = None) -> None:
    """Stores each package that the ledger does not have yet, of every close or of those of one name.

    One that can be neither found nor rendered must not hold up an upgrade or another close, and is tried again when it
    is asked for. A superseded close gets no unmarked package unless its files are found.
    """
    with suppress(Refused):
        for close in (close for close in stored_closes(connection) if name in (None, close.name)):
            with suppress(Refused, OSError):
                original = replace(close, reopening=None)
                if close.reopening and _copies(book, original):
                    _keep(book, connection, original)
                _keep(book, connection, close)


# Keeping the filings folder in step


def _fill(connection: Connection, folder: Path, package: IssuedPackage, replacing: Collection[str] = ()) -> Path | None:
    """Writes the files that are missing, and those of `replacing`. Returns the subfolder that keeps the old ones."""
    kept = keep_earlier(folder, replacing) if replacing else None
    if names := {*package.missing_from(folder), *replacing}:
        write_all(folder, package.files(connection, names))
    return kept


def folder_names(closes: Iterable[Made]) -> Iterator[tuple[Made, str]]:
    """Names each close's folder. Give it every version of a close, in order."""
    reopened: Counter[str] = Counter()
    for close in closes:
        reopened[close.name] += bool(close.reopening)
        yield close, f"{close.name}-superseded-{reopened[close.name]}" if close.reopening else close.name


def put_back(connection: Connection, folder: Path, package: IssuedPackage) -> list[str]:
    """Replaces a PDF or a manifest that was changed, and keeps the changed one in a subfolder. Returns notices."""
    if not (replacing := [name for name in package.changed_in(folder) if _is_the_record(name) or name == MANIFEST]):
        return []
    kept = _fill(connection, folder, package, replacing)
    return [f"Put back {', '.join(replacing)}. What was in the folder is kept in {kept}"]


def write_kept_packages(book: Book, connection: Connection) -> None:
    write_versions(connection, book.filings, stored_closes(connection))
    write_versions(connection, book.month_ends, stored_months(connection))


def write_versions(connection: Connection, parent: Path, closes: Sequence[Made]) -> None:
    """Writes the kept files that these closes' folders are missing. It only reads the ledger, and raises OSError.

    A superseded close's folder holds the marked package, and inside it the files as they were issued.
    """
    for close, name in folder_names(closes):
        folder, current = parent / name, parent / close.name
        if close.reopening:
            is_its_own = _holds(current, close) or (current.exists() and not manifest_in(current))
            if is_its_own and not (folder / AS_ISSUED).exists() and not (folder / MANIFEST).exists():
                folder.mkdir(exist_ok=True)
                current.rename(folder / AS_ISSUED)
            if original := issued_package(connection, close, "closed"):
                _fill(connection, folder / AS_ISSUED, original)
        if package := issued_package(connection, close):
            # Under this close's manifest, a changed file is someone's signed copy. Otherwise it is a stray.
            _fill(connection, folder, package, () if _holds(folder, close) else package.changed_in(folder))


def _issue(book: Book, connection: Connection, name: str) -> None:
    """The packages' entries commit after their folders are written, or in spite of a folder that cannot be."""
    capture_packages(book, connection, name)
    try:
        write_versions(connection, book.filings, [close for close in stored_closes(connection) if close.name == name])
    except OSError:
        connection.commit()
        raise


def finish_package(
    book: Book, effective: Month, deferral: str | None = None, just_made: bool = False, repair: bool = False
) -> WrittenPackage:
    """Issues the package of a close in effect if that has not been done, and writes what its folder is missing.

    With `repair` it also puts back a PDF that was changed, and keeps the changed one in a subfolder.
    """
    folder, again = book.filings / close_name(effective, deferral), close_options(effective, deferral)
    what = f"The close effective {effective} is recorded, but its package"
    with writing_files(book, what, folder, f"run `reconcile close {again}` again") as connection:
        close = close_in_effect(connection, effective, deferral)
        filing = stored_filing(connection, close, detail=just_made)
        package = _keep(book, connection, close, filing if just_made else None)
        _issue(book, connection, close.name)
        notices = [*package.notices, *(put_back(connection, folder, package) if repair else ())]
    return WrittenPackage(filing, folder, notices)


def is_left_unmarked(connection: Connection, parent: Path, versions: Sequence[Made]) -> bool:
    """Whether the last of a close's versions is reopened, and its package has not yet been set aside and marked."""
    return any(
        close.reopening and not (issued_package(connection, close) and manifest_in(parent / name))
        for close, name in [*folder_names(versions)][-1:]
    )


def set_aside_superseded(book: Book, name: str) -> Path:
    """Moves a reopened close's package to a folder of its own, marks it, and returns that folder."""
    what = f"The close {name} is reopened, but its package, marked as superseded,"
    with writing_files(book, what, book.filings) as connection:
        _issue(book, connection, name)
        superseded = [close for close in stored_closes(connection) if close.name == name and close.reopening]
        _keep(book, connection, superseded[-1])  # Says why, if it could not be marked.
        return book.filings / f"{name}-superseded-{len(superseded)}"


def missing_files(book: Book, connection: Connection, close: StoredClose) -> list[str] | None:
    """Returns the files that a close's folder has lost, or None if its package was never issued or is gone whole."""
    folder, package = book.filings / close.name, issued_package(connection, close)
    return package.missing_from(folder) if package and _holds(folder, close) else None


def check_folders(book: Book, connection: Connection) -> tuple[list[Fault], list[Notice]]:
    """Compares the folder of each close in effect with the ledger. Returns errors for its PDFs, and other warnings."""
    errors: list[Fault] = []
    warnings: list[Notice] = []
    closes: list[Made] = [*stored_closes(connection), *stored_months(connection)]
    for close in (close for close in closes if not close.reopening):
        parent, verb, title = book.filings, "filing", f"the close effective {close.name}"
        if not isinstance(close, StoredClose):
            parent, verb, title = book.month_ends, "month-package", f"the month {close.name}"
        folder, package = parent / close.name, issued_package(connection, close)
        command, download = f"reconcile {verb} {close.options}", "Download it from the close's page."
        get_back = Remedy(f"To get it back as the ledger keeps it, run `{command}`.", download)
        if not package or not folder.exists():
            what = f"is not in {folder}" if package else "was never finished"
            remedy = get_back if package else Remedy(f"To finish it, run `{command}`.", download)
            warnings.append(Advice(f"The package of {title} {what}.", remedy))
            continue
        missing = package.missing_from(folder)
        try:
            changed = package.changed_in(folder)
        except OSError as error:
            changed = []
            errors.append(
                Fault(f"The files in {folder} could not be checked. {file_trouble(error)}", code="file_unusable")
            )
        for name in (*missing, *changed):
            problem = f"{folder / name} is {'missing' if name in missing else 'not the file that the ledger keeps'}."
            if _is_the_record(name):
                code = "filing_missing" if name in missing else "filing_changed"
                errors.append(Fault(problem, code=code, remedy=get_back))
            elif name in missing:
                warnings.append(Advice(problem, get_back))
            elif name not in package.body.rebuilt:
                warnings.append(Advice(problem, Remedy(f"For the original, run `{command} --out DIR`.", download)))
    return errors, warnings


# Handing a package back


def _issued(book: Book, close: StoredClose) -> tuple[IssuedPackage, Files]:
    """Nothing is handed out before the ledger has it, so this finishes a package that a crash left unissued."""
    with book.database.reading() as connection:
        if package := issued_package(connection, close):
            return package, package.files(connection)
    with book.database.writing() as connection:
        package = _keep(book, connection, close)
        return package, package.files(connection)


def _close_of(connection: Connection, entry_id: int) -> StoredClose:
    if not (close := next((close for close in stored_closes(connection) if close.entry.id == entry_id), None)):
        raise NotFound(f"Entry {entry_id} is not a close.", code="no_such_close")
    return close


def close_files(book: Book, entry_id: int, for_viewer: bool = False, as_issued: bool = False) -> Files:
    """Returns a close's package byte for byte. A superseded one is marked, with the originals under as-issued/.

    With `as_issued` it returns only the originals, if the ledger has them.
    The earliest releases left some customers' names in their packages, so a viewer gets a masked copy of those.
    """
    with book.database.reading() as connection:
        close = _close_of(connection, entry_id)
        if for_viewer and not is_masked_in_full(close.entry):
            check_fit_to_send(connection, close)
            return _with_manifest_saying(package_files(stored_filing(connection, close)), as_issued=False)
        original = close.reopening and issued_package(connection, close, "closed")
        originals = original.files(connection) if original else {}
    if as_issued and originals:
        return originals
    return _issued(book, close)[1] | {f"{AS_ISSUED}/{name}": content for name, content in originals.items()}


def public_package(book: Book, entry_id: int, as_issued: bool = True) -> Files:
    """Returns a close's public package byte for byte. For a close that was issued without one, it makes one."""
    if PUBLIC_PACKAGE in (files := close_files(book, entry_id, as_issued=as_issued)):
        return public_files(files)
    with book.database.reading() as connection:
        check_fit_to_send(connection, close := _close_of(connection, entry_id))
        filing = stored_filing(connection, close)
    return _with_manifest_saying(public_files(package_files(filing)), as_issued=False)


def public_notices(book: Book, entry_id: int) -> list[Notice]:
    """What to know before a close's public package is sent."""
    with book.database.reading() as connection:
        if not (package := issued_package(connection, _close_of(connection, entry_id))):
            return []
        if PUBLIC_PACKAGE not in package.hashes:
            return [_MADE_NOW]
        return list(json.loads(package.files(connection, [MANIFEST])[MANIFEST]).get("public_warnings", ()))


def check_outside_book(book: Book, folder: Path) -> None:
    for own in (book.filings, book.month_ends):
        if own.resolve() in folder.resolve().parents:
            raise Invalid(
                f"{own} is kept for the packages that closes write. Choose another folder.", code="folder_reserved"
            )


def write_copy(book: Book, files: Files, folder: Path) -> None:
    """Writes a package to a folder of the user's choice. An earlier one stays in it, so the two kinds never mix."""
    check_outside_book(book, folder)
    there, is_public = manifest_in(folder), json.loads(files.get(MANIFEST, b"{}")).get("copy") == "public"
    if there and (there.get("copy") == "public") != is_public:
        problem = f"{folder} holds a {'confidential' if is_public else 'public'} package. Choose another folder."
        raise Refused(problem, code="would_mix_packages")
    with writing_to(folder, "The package"):
        write_package(folder, files)


def write_version(
    book: Book, effective: Month, deferral: str | None, version: int | None, out: Path, public: bool = False
) -> list[Notice]:
    """Writes one version of a close as it was issued, whether or not it has been superseded."""
    with book.database.reading() as connection:
        check_intact(connection)
        entry = close_version(connection, effective, deferral, version).entry.id
    write_copy(book, public_package(book, entry) if public else close_files(book, entry, as_issued=True), out)
    return public_notices(book, entry) if public else []


def write_filing(
    book: Book,
    effective: Month,
    out: Path | None,
    issued: date | None = None,
    deferral: str | None = None,
    public: bool = False,
) -> WrittenPackage:
    """Writes a close's package as it was issued. Only another date of issue makes it render a new one."""
    if out is None or out.resolve() == (book.filings / close_name(effective, deferral)).resolve():
        if issued or public:
            what = "The public package" if public else "A copy with another date"
            remedy = Remedy("Name one with --out.", "Download it instead.")
            raise Invalid(f"{what} needs a folder of its own.", code="needs_folder", remedy=remedy)
        return finish_package(book, effective, deferral, repair=True)
    with book.database.reading() as connection:
        check_intact(connection)
        close = close_in_effect(connection, effective, deferral)
        if is_redated := issued not in (None, close.record.issued):
            check_fit_to_send(connection, close)
        filing = stored_filing(connection, close, detail=is_redated)
    if issued and is_redated:
        approved = filing.record.issued if filing.last_step("approved") else None
        filing = replace(filing, record=replace(filing.record, issued=issued), approved_issued=approved)
        files = package_files(filing)
        write_copy(book, _with_manifest_saying(public_files(files) if public else files, as_issued=False), out)
        notice = f"This copy was made again with the date {issued}. It is not the package that the ledger keeps."
        return WrittenPackage(filing, out, [notice])
    if public:
        return WrittenPackage(filing, out, write_version(book, effective, deferral, None, out, public))
    package, files = _issued(book, close)
    write_copy(book, files, out)
    return WrittenPackage(filing, out, package.notices)


# Drafts of prepared closes, which are not kept in the ledger


def draft_folder(book: Book, preparation: Preparation) -> Path:
    """Each preparation has its own, so that a reviewer's notes in one are never overwritten."""
    return book.folder / DRAFTS / f"{preparation.name}-DRAFT-{preparation.id}"


def _draft_outputs(folder: Path, preparation: Preparation) -> dict[str, str]:
    """Returns each file's hash, or nothing unless the folder holds this preparation's draft."""
    manifest = manifest_in(folder)
    is_its_own = (manifest.get("approval") or [{}])[-1].get("hash") == preparation.entry.hash
    return dict(manifest["outputs"]) if is_its_own else {}


def has_draft(book: Book, preparation: Preparation) -> bool:
    outputs = _draft_outputs(folder := draft_folder(book, preparation), preparation)
    return bool(outputs) and all((folder / name).exists() for name in outputs)


def finish_draft(book: Book, preparation_id: int) -> WrittenPackage:
    """Writes what a preparation's folder is missing, and leaves alone the files that are there."""
    with book.database.reading() as connection:
        preparation = find_submission(connection, Preparation, preparation_id)
        filing, folder = stored_filing(connection, preparation), draft_folder(book, preparation)
    what = f"The close effective {preparation.name} is prepared, but its draft package"
    with writing_files(book, what, folder, "prepare it again in the same way"):
        if not has_draft(book, preparation):
            kept = [name for name in _draft_outputs(folder, preparation) if (folder / name).exists()]
            write_all(folder, {name: file for name, file in package_files(filing).items() if name not in kept})
    return WrittenPackage(filing, folder)
