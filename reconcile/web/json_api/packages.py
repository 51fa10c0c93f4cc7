"""A package's files, as a list or one at a time."""

import hashlib
from typing import Annotated

from fastapi import Path
from starlette.exceptions import HTTPException
from starlette.responses import Response

from reconcile.operations.book import Book
from reconcile.operations.filings import stored_filing
from reconcile.operations.folders import manifest_in, missing_outputs
from reconcile.operations.state import StoredClose
from reconcile.reports.as_json import Json
from reconcile.reports.package import MANIFEST, Files, package_files
from reconcile.web.downloads import download

FileName = Annotated[str, Path(description="As the list of files has it.", examples=["workpapers.xlsx"])]


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def files_of(book: Book, close: StoredClose) -> Files:
    """From its folder if that is untouched, and else made again. It writes nothing."""
    folder = book.filings / close.name
    if missing_outputs(folder, close.entry.hash) == []:
        outputs = manifest_in(folder)["outputs"]
        files = {path.name: path.read_bytes() for path in folder.iterdir() if path.name in (*outputs, MANIFEST)}
        if {name: _sha256(content) for name, content in files.items() if name != MANIFEST} == outputs:
            return files
    with book.database.reading() as connection:
        filing = stored_filing(connection, close)
    return package_files(filing)


def listed(files: Files) -> Json:
    return {
        "files": [{"name": name, "size": len(files[name]), "sha256": _sha256(files[name])} for name in sorted(files)]
    }


def one_of(files: Files, name: str) -> Response:
    if name not in files:
        raise HTTPException(404, f"The package has no such file. It has {', '.join(sorted(files))}.")
    return download(name, files[name])
