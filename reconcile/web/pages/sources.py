"""The files that the book keeps: a row as it was written, or the whole file as it came."""

from starlette.responses import Response

from reconcile.errors import NotFound, Refused
from reconcile.operations.closing.attachments import read_kept
from reconcile.operations.importing.source_rows import SourceFile, SourceRows, files_of_entry, open_source
from reconcile.reading.limits import MEGABYTE
from reconcile.web.context import Memory, PageContext, Site
from reconcile.web.rendering import address, download
from reconcile.web.routing import Pages

OPEN_FILES_BYTES = 20 * MEGABYTE
NEIGHBORS = 10

pages = Pages()


def _open_files(_: Site) -> Memory[SourceFile]:
    """A file that is larger than the budget is kept alone, since opening it again would take more."""
    return Memory(OPEN_FILES_BYTES, lambda file: min(OPEN_FILES_BYTES, file.table.size))


def rows_around(context: PageContext, id: int, row: int | None, neighbors: int = 3) -> SourceRows | Refused:
    """The rows, or why they cannot be shown, so that the rest of the page still appears."""
    try:
        file = context.site.service(_open_files).recall(id, lambda: open_source(context.book, id))
        row = row or file.table.header_row + 1
        return file.around(row, neighbors, context.masking)
    except Refused as refusal:
        return refusal


@pages.get("/sources", "viewer")
def find(context: PageContext) -> Response:
    """Finds a row from the way that a close records it: its file's name, its number and its entry."""
    entry, name = context.query.whole("entry"), context.query.as_typed("file")
    found = [file for file in files_of_entry(context.book, entry or 0) if context.masked(file.name) == name]
    if not found:
        raise NotFound("The book has no such file.", code="no_such_file")
    if found[1:]:
        context.tell(f"This entry has {len(found)} files named {name}, so the row is in one of them.", tone="note")
        return context.redirect(f"/audit/{entry}")
    return context.redirect(address(f"/sources/{found[0].id}", row=context.query.whole("row")))


@pages.get("/sources/{id:id}", "viewer")
def source(context: PageContext, id: int) -> Response:
    row = context.query.whole("row")
    if isinstance(around := rows_around(context, id, row, NEIGHBORS), Refused):
        raise NotFound(around.problem, code=around.code, remedy=around.remedy)
    return context.render("books/source.html", around=around, marked=row is not None, step=2 * NEIGHBORS + 1)


@pages.get("/sources/{id:id}/file", "preparer")
def file(context: PageContext, id: int) -> Response:
    """Not for viewers: a file as it came cannot be masked."""
    kept = read_kept(context.book, id)
    return download(kept.name, kept.content)
