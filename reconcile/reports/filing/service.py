"""The certificate of service, in PDF and Word, and the draft email that serves the public package."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formataddr
from importlib.resources import files

from reconcile.rendering.data import zip_bytes
from reconcile.rendering.pdf import typeset, unprintable
from reconcile.rendering.text import counted
from reconcile.reports.filing.contents import CloseWithSettings, Party
from reconcile.reports.spelling import long_date

_BLANK = "_" * 28


@dataclass(frozen=True)
class Certificate:
    """Its words, which the PDF and the Word file share."""

    forum: Sequence[str]
    caption: Sequence[str]
    title: str
    statement: str
    to_sign: Sequence[str]
    list_title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Matter:
    """The filing that is served."""

    company: str | None
    docket: str | None
    subject: str
    issued: date
    stem: str
    """For the names of the email's attachments."""


def filing_subject(what: str, effective: date, is_corrected: bool) -> str:
    return f"{what} {'corrected filing' if is_corrected else 'filing'}, effective {long_date(effective)}"


def matter_of(closing: CloseWithSettings, is_corrected: bool = False) -> Matter:
    close, settings = closing.close, closing.settings
    what = "Basic Generation Service reconciliation charge"
    if close.deferral:
        what = settings.chart.deferrals[close.deferral].title
    subject = filing_subject(what, close.cycle.effective.first_day, is_corrected)
    return Matter(settings.company, closing.terms.filing.docket, subject, closing.record.issued, f"{close.name}-PUBLIC")


def _row(party: Party) -> list[str]:
    how = "\n".join(["Email", *party.emails]) if party.email else "U.S. mail"
    return ["\n".join(filter(None, (party.name, party.organization))), party.address, how]


def certificate_of(matter: Matter, parties: Sequence[Party]) -> Certificate:
    company, docket = matter.company or _BLANK, matter.docket or _BLANK
    return Certificate(
        forum=["STATE OF NEW JERSEY", "BOARD OF PUBLIC UTILITIES"],
        caption=[company, matter.subject, f"Docket No. {docket}"],
        title="CERTIFICATE OF SERVICE",
        statement=f"I certify that on {_BLANK} I caused a true copy of the public version of this filing, dated "
        f"{long_date(matter.issued)}, to be served on each party listed below, by the method shown.",
        to_sign=[f"{line}: {_BLANK}" for line in ("Signature", "Name", "Title", "Date")],
        list_title="Service list",
        headings=["Party", "Address", "Served by"],
        rows=list(map(_row, parties)),
    )


def _pdf(certificate: Certificate) -> bytes:
    templates = {
        "certificate.typ": (files(__package__) / "certificate.typ").read_bytes(),
        "style.typ": (files("reconcile.rendering") / "style.typ").read_bytes(),
    }
    return typeset(templates, "certificate.typ", {"filing": json.dumps(asdict(certificate))})


def _word(certificate: Certificate, matter: Matter) -> bytes:
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.oxml import OxmlElement
    from docx.shared import Inches, Pt

    from reconcile.rendering import word

    document = word.blank()
    for lines, is_bold in ((certificate.forum, True), (certificate.caption, False), ([certificate.title], True)):
        paragraph = document.add_paragraph()
        paragraph.alignment, paragraph.add_run("\n".join(lines)).bold = WD_ALIGN_PARAGRAPH.CENTER, is_bold
    document.add_paragraph(certificate.statement)
    for line in certificate.to_sign:
        layout = (paragraph := document.add_paragraph(line)).paragraph_format
        paragraph.alignment, layout.space_before = WD_ALIGN_PARAGRAPH.RIGHT, Pt(14)
    document.add_paragraph().add_run(certificate.list_title).bold = True
    table = document.add_table(0, len(certificate.headings), "Table Grid")
    for column, inches in zip(table.columns, (1.9, 1.9, 2.7), strict=True):
        column.width = Inches(inches)
    for texts in (certificate.headings, *certificate.rows):
        row, is_heading = table.add_row(), texts is certificate.headings
        for flag in ("w:cantSplit", "w:tblHeader") if is_heading else ("w:cantSplit",):
            row._tr.get_or_add_trPr().append(OxmlElement(flag))
        for cell, text in zip(row.cells, texts, strict=True):
            run = cell.paragraphs[0].add_run(text)
            run.bold, run.font.size = is_heading, Pt(10)
    return word.saved(document, certificate.title.capitalize(), matter.issued)


def _header_text(text: str) -> str:
    """One line, in which nothing reads as an encoded word, since that could decode to a line break or an address."""
    return " ".join(text.split()).replace("=?", "= ?")


def _recipient(name: str, email: str) -> str:
    """A name that is not ASCII is one encoded word, which may have 75 characters. A longer one is left out."""
    written = formataddr((_header_text(name), email))
    return written if name.isascii() or len(written.split()[0]) <= 75 else email


def _email(matter: Matter, parties: Sequence[Party], public: Mapping[str, bytes]) -> bytes:
    """It has no sender and no date, so that Outlook sends it from the account of whoever opens it."""
    company, docket = matter.company, matter.docket
    names = {email.casefold(): (party.name or party.organization, email) for party in parties for email in party.emails}
    message = EmailMessage(SMTP.clone(refold_source="none"))
    message["X-Unsent"] = "1"
    if names:  # Set as it stands: folding it again can drop the quotation marks around a long name.
        message.set_raw("To", ",\n ".join(_recipient(name, email) for name, email in names.values()))
    in_docket = docket and f"Docket No. {docket}"
    message["Subject"] = _header_text(" - ".join(filter(None, (in_docket, company, matter.subject))))
    message.set_content(
        f"To the parties on the service list:\n\nAttached for service is the public version of the {matter.subject}"
        f"{f', of {company}' if company else ''}{f', in {in_docket}' if in_docket else ''}. The ZIP file has the "
        "filing with its letter, tariff sheets and workpapers.\n",
        cte="quoted-printable",
    )
    message.add_attachment(public["filing.pdf"], "application", "pdf", filename=f"{matter.stem}-filing.pdf")
    message.add_attachment(zip_bytes(public), "application", "zip", filename=f"filing-{matter.stem}.zip")
    message.set_boundary("=_service")  # Neither encoding can produce it, and the same message gives the same bytes.
    return message.as_bytes()


def service_files(matter: Matter, parties: Sequence[Party], public: Mapping[str, bytes]) -> dict[str, bytes]:
    certificate = certificate_of(matter, parties)
    return {
        "certificate-of-service.pdf": _pdf(certificate),
        "certificate-of-service.docx": _word(certificate, matter),
        "service-email.eml": _email(matter, parties, public),
    }


def service_warnings(matter: Matter, parties: Sequence[Party]) -> Iterator[str]:
    if by_mail := [party.title for party in parties if not party.email]:
        yield f"Mail a copy to {counted(len(by_mail), 'party', 'parties')} with no email address: {'; '.join(by_mail)}"
    if not matter.docket:
        yield "The filing has no docket number. Fill it in on the certificate, and add it to the email."
    if odd := [party.title for party in parties if unprintable("".join(_row(party)))]:
        yield f"The PDF may print some characters as empty boxes, so use the Word certificate: {'; '.join(odd)}"
