"""CSV and JSON, for spreadsheets and scripts.

Money, rates and kWh are plain signed decimal strings, never floats. A user's text never runs as a formula.
"""

import csv
import io
import json
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal

from reconcile.errors import Advice
from reconcile.rendering.table import Report, Table, Value, shown

Json = dict[str, object]
Rows = Iterable[Sequence[object]]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_NEEDS_QUOTES = re.compile('[,"\r\n]')
_NEEDS_CARE = re.compile(f"{_NEEDS_QUOTES.pattern}|\0[ {re.escape(''.join(_FORMULA_STARTS))}]")


def money_string(cents: int | None) -> str | None:
    """Cents as dollars, such as -1250.75."""
    if cents is None:
        return None
    if not -100 < cents < 100:  # Most amounts, by a quicker way.
        digits = str(cents)
        return f"{digits[:-2]}.{digits[-2:]}"
    digits = str(abs(cents)).zfill(3)
    return f"{'-' if cents < 0 else ''}{digits[:-2]}.{digits[-2:]}"


def decimal(number: Decimal | None) -> str | None:
    return None if number is None else f"{number:f}"


def _plain(value: Value) -> str | int | None:
    if isinstance(value, Decimal):
        return decimal(value)
    return str(value) if isinstance(value, Advice) else value


def as_text(typed: str) -> str:
    """Add a leading apostrophe to text that a spreadsheet would take for a formula."""
    return f"'{typed}" if typed.lstrip(" ").startswith(_FORMULA_STARTS) else typed


def csv_bytes(rows: Rows, continued: bool = False, separator: str = ",") -> bytes:
    """A CSV file, or a later part of one. It begins with a byte order mark, or Excel would misread accented names."""
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator).writerows(rows)
    return stream.getvalue().encode("utf-8" if continued else "utf-8-sig")


def csv_cells(texts: Sequence[str], are_typed: bool) -> Sequence[str]:
    """A column's texts as they stand between the commas. Most columns need no change, which one search shows."""
    different = set(texts)
    if not _NEEDS_CARE.search("\0" + "\0".join(different)):
        return texts
    cells = {text: as_text(text) if are_typed else text for text in different}
    cells |= {text: '"' + cell.replace('"', '""') + '"' for text, cell in cells.items() if _NEEDS_QUOTES.search(cell)}
    return list(map(cells.__getitem__, texts))


def table_rows(table: Table) -> Iterator[Sequence[object]]:
    """A table's rows for CSV. The total is left out, so that a column can be summed."""
    yield [column.key for column in table.columns]
    for row in table.rows:
        yield [as_text(value) if isinstance(value, str) else _plain(value) for value in row]


def dumps(document: object) -> str:
    return json.dumps(document, indent=2) + "\n"


def report_json(report: Report) -> Json:
    return {
        "title": report.title,
        "company": report.company,
        "provisional": report.provisional,
        "lacking": [str(notice) for notice in report.lacking],
        "notes": [str(notice) for notice in report.notes],
        "tables": {
            table.key: [
                {column.key: _plain(value) for column, value in zip(table.columns, row, strict=True)}
                for row in table.rows
            ]
            for table in report.tables
        },
    }


def table_data(table: Table) -> Json:
    """For a Typst template, with each value as it is printed. Books keep templates that read these keys."""
    return {
        "title": table.title,
        "columns": [column.heading for column in table.columns],
        "lines": [
            {"values": list(map(shown, row)), "total": position in table.results}
            for position, row in enumerate(table.rows)
        ],
    }


def zip_bytes(files: Mapping[str, bytes]) -> bytes:
    """The files carry no date, so the same files give the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED, compresslevel=1)
    return buffer.getvalue()
