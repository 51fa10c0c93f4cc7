"""A filing package: its files, which of them are public, and the manifest that ties them to the ledger."""

import hashlib
import io
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import asdict, astuple, fields, replace
from itertools import compress
from typing import Literal, NamedTuple

from reconcile.accounting.analysis.tranche_fee import DIRECT_COST
from reconcile.accounting.chart import RECOVERY
from reconcile.rendering.data import Json, Rows, as_text, csv_bytes, dumps, money_string, zip_bytes
from reconcile.rendering.pdf import report_pdf
from reconcile.reports.book import roll_forward_rows
from reconcile.reports.filing.calculation import charge_json, record_json
from reconcile.reports.filing.contents import (
    CONFIDENTIAL,
    MANIFEST,
    Extract,
    Filing,
    InputFile,
    Journal,
    Party,
    Reviewed,
)
from reconcile.reports.filing.correction import correction_json
from reconcile.reports.filing.disclosures import with_disclosures
from reconcile.reports.filing.documents import pdf_files, word_sheets
from reconcile.reports.filing.letter import word_letter
from reconcile.reports.filing.public import NET, lone_amounts, public_filing
from reconcile.reports.journal_columns import csv_to_load, description, entry_type, status
from reconcile.reports.postings import posting_csv
from reconcile.reports.tranche_fee import tranche_fee_report

Files = dict[str, bytes]

PUBLIC_PACKAGE = "public-package.zip"
NOTICE = "CONFIDENTIAL.txt"
_NOTICE = (
    f"{CONFIDENTIAL}\r\n\r\nThis package has suppliers' names and amounts, and customers' amounts.\r\n"
    f"For the public docket and the service list, use only {PUBLIC_PACKAGE}.\r\n"
).encode()


def with_manifest(files: Mapping[str, bytes], about: Json, inputs: Iterable[InputFile]) -> Files:
    outputs = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    manifest = {"product": "reconcile", **about, "inputs": [asdict(file) for file in inputs], "outputs": outputs}
    return {**files, MANIFEST: dumps(manifest).encode()}


def review_json(package: Reviewed) -> Json:
    """For a manifest. A key with nothing to list is left out."""
    lists = {
        "approval": [{"step": step.did, **asdict(step.by), "comment": step.comment} for step in package.steps],
        "input_review": [
            {**asdict(checked), "reviews": [{**asdict(by), "comment": comment} for by, comment in checked.reviews]}
            for checked in package.checked
        ],
        "supporting_files": [asdict(file) for file in package.supporting],
    }
    return {key: listed for key, listed in lists.items() if listed}


def journal_rows(journal: Journal) -> Iterator[Sequence[object]]:
    which_entry = "entry", "date", "month", "type"
    yield *which_entry, "deferral", "purpose", "account", "debit", "credit", "description", "status"
    for exported in journal.entries:
        entry = exported.entry
        for line in entry.lines:
            yield (
                *(entry.name, entry.month.last_day, entry.month, entry_type(entry)),
                *(line.deferral, line.purpose, as_text(line.account)),
                *((money_string(line.cents), None) if line.cents > 0 else (None, money_string(-line.cents))),
                *(description(entry, line), status(exported, journal.mark)),
            )


def journal_csv(journal: Journal) -> bytes:
    format = journal.format_to_load
    return csv_to_load(journal, format) if format else csv_bytes(journal_rows(journal))


def journal_files(journal: Journal, stem: str = "journal") -> Files:
    from reconcile.reports.workbooks.journal import journal_workbook

    return {f"{stem}.xlsx": journal_workbook(journal), f"{stem}.csv": journal_csv(journal)}


_PUBLIC_COLUMNS = frozenset(
    {"deferral", "month", "opening", "activity", "interest_percent", "interest", "closing", "status"}
    | {"yield_date", "yield_percent", NET.name, *RECOVERY}
)
"""Of the roll-forward. Beside the interest on corrections, back interest would give away a correction's amount."""


def _only(columns: Collection[str], rows: Rows) -> Rows:
    header, *body = rows
    is_wanted = [name in columns for name in header]
    return [list(compress(row, is_wanted)) for row in (header, *body)]


def _record_files(filing: Filing) -> Files:
    figures = {key: value for key, value in record_json(filing.record).items() if value}  # Stops only if it had any.
    figures |= correction_json(filing.amended)
    chart = filing.settings.chart
    if filing.is_public:  # The names of a book's own kinds are free text.
        chart = replace(chart, kinds={name: chart.kinds[name] for name in (NET.name, *RECOVERY)})
    else:
        figures = with_disclosures(figures, filing)
    rows = roll_forward_rows(filing.close.roll_forward, chart, filing.close.cycle.effective, filing.mark)
    if filing.is_public:
        rows = _only(_PUBLIC_COLUMNS, rows)
        charges = {name: charge_json(charge) for name, charge in filing.close.charges.items()}
        for charge in charges.values():
            del charge["back_interest"]
        figures["charges"] = charges
    return {"roll-forward.csv": csv_bytes(rows), "close.json": dumps({**figures, "status": filing.status}).encode()}


def _workpapers(filing: Filing) -> Files:
    from reconcile.reports.workbooks.workpapers import workpapers

    return {"workpapers.xlsx": workpapers(filing)}


def _tranche_fee_files(filing: Filing) -> Files:
    """The schedule needs none of the book's templates. It is not public, since one winner may have paid a whole fee."""
    from reconcile.rendering.xlsx import report_workbook

    if all(amount.kind == DIRECT_COST for amount in filing.auction_amounts):
        return {}
    cycle = filing.close.cycle
    report = tranche_fee_report(filing.auction_amounts, filing.settings, cycle.through, cycle.window)
    report = replace(report, title=": ".join(filter(None, (filing.mark, filing.copy_mark, report.title))))
    return {"tranche-fee.pdf": report_pdf(report), "tranche-fee.xlsx": report_workbook(report)}


def service_list_csv(parties: Sequence[Party]) -> bytes:
    return csv_bytes([[field.name for field in fields(Party)], *(list(map(as_text, astuple(p))) for p in parties)])


class Part(NamedTuple):
    """Some of a package's files, and who may have them."""

    make: Callable[[Filing], Files]
    audience: Literal["confidential", "both", "public"] = "confidential"
    """With "both", each package has its own version. With "public", both have the one made from the public filing."""
    is_typeset: bool = False
    """Typst lets other threads run, so such a part is made while the others are."""


PARTS = (
    Part(lambda filing: pdf_files(filing, "filing.pdf"), "both", is_typeset=True),
    Part(lambda filing: word_letter(filing), "both"),
    Part(lambda filing: pdf_files(filing, "tariff-sheets.pdf"), "public", is_typeset=True),
    Part(word_sheets, "public"),
    Part(_workpapers, "both"),
    Part(_record_files, "both"),
    Part(_tranche_fee_files),
    Part(lambda filing: {"posting-detail.csv": posting_csv(filing.postings)}),
    Part(lambda filing: journal_files(replace(filing.journal, copy_mark=filing.copy_mark))),
    Part(lambda filing: {"service-list.csv": service_list_csv(filing.parties)} if filing.parties else {}),
)


def _begin(typesetter: Executor, filing: Filing, *audiences: str) -> Callable[[], Files]:
    """Begins the typeset parts. What it returns makes the others, and gives the files of all, in order."""
    parts = [part for part in PARTS if part.audience in audiences]
    begun = {part: typesetter.submit(part.make, filing) for part in parts if part.is_typeset}

    def finish() -> Files:
        made = {part: part.make(filing) for part in parts if part not in begun}
        made |= {part: pending.result() for part, pending in begun.items()}
        return {name: file for part in parts for name, file in made[part].items()}

    return finish


def _about(filing: Filing) -> Json:
    return {
        "copy": "public" if filing.is_public else "confidential",
        "effective": filing.close.cycle.effective,
        "deferral": filing.close.deferral,
        "status": filing.status,
        "issued": filing.record.issued.isoformat(),
    }


def package_files(filing: Filing) -> Files:
    """The confidential package. One of its files is the public package, so whatever keeps or checks one does both."""
    public, closed = public_filing(filing), filing.closed_by
    with ThreadPoolExecutor(1) as typesetter:
        orders = (public, "public"), (public, "both"), (filing, "both", "confidential")
        begun = [_begin(typesetter, *order) for order in orders]
        shared, of_public, own = (finish() for finish in begun)
    head = closed and {"entry": closed.entry, "hash": closed.hash}
    published = with_manifest(of_public | shared, {**_about(public), "ledger_head": head}, ())
    files = own | shared | {PUBLIC_PACKAGE: zip_bytes(published), NOTICE: _NOTICE}
    about = _about(filing) | {
        "ledger_head": asdict(closed) if closed else None,
        "reopened": asdict(filing.reopening) if filing.reopening else None,
    }
    if filing.approved_issued:
        about["approved_issued"] = filing.approved_issued.isoformat()
    if warnings := lone_amounts(filing):
        about["public_warnings"] = warnings
    return with_manifest(files, about | review_json(filing), filing.inputs)


def public_files(package: Files) -> Files:
    with zipfile.ZipFile(io.BytesIO(package[PUBLIC_PACKAGE])) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def extract_files(extract: Extract) -> Files:
    from reconcile.reports.workbooks.workpapers import extract_workbook

    files = {
        "roll-forward.xlsx": extract_workbook(extract),
        "roll-forward.csv": csv_bytes(roll_forward_rows(extract.roll_forward, extract.chart, extract.first_open)),
        "posting-detail.csv": posting_csv(extract.postings),
    }
    entry, hash = extract.head
    about: Json = {
        "from": extract.months[0],
        "until": extract.months[-1],
        "ledger_head": {"entry": entry, "hash": hash},
    }
    return with_manifest(files, about, extract.inputs)
