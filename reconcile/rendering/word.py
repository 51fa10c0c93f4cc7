"""Word files: a blank one, a user's, and the same bytes for the same document."""

from datetime import UTC, date, datetime, time
from functools import cache
from io import BytesIO
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import docx
from docx.document import Document
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.shared import Inches, Pt, RGBColor

from reconcile.errors import Invalid

LARGEST_UNPACKED_BYTES = 20 * 2**20


_UNUSED_TABLE_STYLES = "w:style[@w:type='table'][not(@w:default or @w:styleId='TableGrid')]"


@cache
def _blank_file() -> bytes:
    """python-docx's own, less nine tenths of its XML: decorative table styles, and a copy of them for Word 2010."""
    document = docx.Document()
    for style in document.styles.element.xpath(_UNUSED_TABLE_STYLES):
        document.styles.element.remove(style)
    for key in [key for key, link in document.part.rels.items() if link.reltype.endswith("/stylesWithEffects")]:
        del document.part.rels[key]
    section, normal = document.sections[0], document.styles["Normal"]
    section.page_width, section.page_height = Inches(8.5), Inches(11)
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Inches(1)
    normal.font.name, normal.font.size = "Times New Roman", Pt(11)
    normal.paragraph_format.space_after, normal.paragraph_format.line_spacing = Pt(8), 1
    document.save(file := BytesIO())
    return file.getvalue()


def blank() -> Document:
    """A letter-size document with the filing's margins."""
    return docx.Document(BytesIO(_blank_file()))


def opened(content: bytes, name: str) -> Document:
    """Opens a user's file, or refuses it."""
    try:
        unpacked = sum(part.file_size for part in ZipFile(BytesIO(content)).infolist())
        if unpacked <= LARGEST_UNPACKED_BYTES:
            return docx.Document(BytesIO(content))
    except Exception as error:  # A damaged file can fail anywhere in the ZIP, XML or Word libraries.
        problem = f"{name} cannot be read as a Word document. In Word, save it as .docx, without a password."
        raise Invalid(problem, code="not_a_word_file") from error
    problem = f"{name} unpacks to more than {LARGEST_UNPACKED_BYTES // 2**20} MB. Save only the pages that you need."
    raise Invalid(problem, code="file_too_large")


def _stamp(document: Document, mark: str) -> None:
    for number, section in enumerate(document.sections):
        for header in (section.header, section.first_page_header, section.even_page_header):
            if number == 0 or not header.is_linked_to_previous:
                paragraph = header.add_paragraph()
                header._element.insert(0, paragraph._p)
                paragraph.alignment, run = WD_ALIGN_PARAGRAPH.CENTER, paragraph.add_run(mark)
                run.bold, run.font.color.rgb = True, RGBColor(0xC0, 0, 0)


def saved(document: Document, title: str, day: date, mark: str | None = None) -> bytes:
    """Returns a document's bytes, with no trace of the clock or of an author. `mark` heads every page."""
    if mark:
        _stamp(document, mark)
    about = document.core_properties
    about.title, about.revision = title[:255], 1
    about.author = about.last_modified_by = about.comments = ""
    about.created = about.modified = datetime.combine(day, time(12), UTC)
    document.save(written := BytesIO())
    with ZipFile(written) as parts, ZipFile(fixed := BytesIO(), "w") as archive:
        for name in parts.namelist():
            part = ZipInfo(name)
            part.create_system = 0
            archive.writestr(part, parts.read(name), ZIP_DEFLATED)
    return fixed.getvalue()
