"""The columns of a posting, declared once for JSON, CSV, the API, DataFrames and the workbooks."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import chain
from operator import attrgetter
from typing import Any, Literal, NamedTuple

from reconcile.accounting.postings import LedgerRow
from reconcile.accounting.units import plain, scaled
from reconcile.rendering.data import Json, as_text, csv_bytes, csv_cells, money_string
from reconcile.rendering.table import Column, Table, Value, money


class PostingColumn(NamedTuple):
    key: str
    """Its name in JSON, the API and DataFrames."""
    heading: str | None
    """Its heading in the workbooks, which leave out a column that has none."""
    holds: Literal["number", "month", "word", "text", "cents", "wh"]
    """A word comes from the program, and text comes from a user."""
    value: Callable[[LedgerRow], Any]
    about: str
    example: object = None
    optional: bool = False
    csv_key: str | None = None
    """No CSV column is named `month` or `amount`, so that a listing cannot be imported by mistake."""

    @property
    def is_decimal(self) -> bool:
        return self.holds in _AS_DECIMAL_STRING


def _kwh(wh: int | None) -> str | None:
    return None if wh is None else plain(scaled(wh, 3)) if wh % 1000 else str(wh // 1000)


_AS_DECIMAL_STRING: dict[str, Callable[[int | None], str | None]] = {"cents": money_string, "wh": _kwh}
_of, _AS_IN_FILE = attrgetter, "As in the file."

POSTING_COLUMNS = (
    PostingColumn("posting", "Posting", "number", _of("id"), "Its number.", 2),
    PostingColumn(
        "posted_month", "Month", "month", _of("posted_month"), "The month whose balance it moves.", "2025-02"
    ),
    PostingColumn(
        "month", None, "month", _of("month"), "Its own month, earlier if it came late.", "2025-02", csv_key="own_month"
    ),
    PostingColumn("service", None, "word", _of("service"), _AS_IN_FILE, "RSCP"),
    PostingColumn("kind", "Kind", "word", _of("kind"), _AS_IN_FILE, "supplier_payment"),
    PostingColumn("deferral", "Deferral", "word", _of("deferral"), "Whose balance it moves.", "RSCP"),
    PostingColumn(
        "amount", "Amount", "cents", _of("cents"), "In dollars, as in the file.", "9300000.00", csv_key="posted_amount"
    ),
    PostingColumn("effect", "Effect on the balance", "cents", _of("effect_cents"), "On the balance.", "9300000.00"),
    PostingColumn("kwh", "kWh", "wh", _of("wh"), "If the row has any.", optional=True),
    PostingColumn("counterparty", "Counterparty", "text", _of("counterparty"), _AS_IN_FILE, "Alder Energy"),
    PostingColumn("reference", "Reference", "text", _of("reference"), _AS_IN_FILE, "INV-2025-02-RSCP"),
    PostingColumn("memo", "Memo", "text", _of("memo"), _AS_IN_FILE, ""),
    PostingColumn("formula", "How it was computed", "text", _of("formula"), "If a subledger computed it, how.", ""),
    PostingColumn("note", "Note", "word", _of("note"), "Such as that it is an estimate or a reversal.", ""),
    PostingColumn("from_posting", None, "number", _of("origin_id"), "The one it reverses or reposts.", optional=True),
    PostingColumn("file", "File", "text", _of("file"), "The file that it came from.", "postings.csv"),
    PostingColumn("row", "Row", "number", _of("row"), "Its row in that file.", 2),
    PostingColumn("entry", "Ledger entry", "number", _of("entry"), "The entry that posted it.", 3),
)


_ROWS_AT_ONCE = 1_000
_GETTERS = {column.key: column.value for column in POSTING_COLUMNS}
_SPELLINGS = {column.key: _AS_DECIMAL_STRING[column.holds] for column in POSTING_COLUMNS if column.is_decimal}


def posting_json(row: LedgerRow) -> Json:
    values = {key: value(row) for key, value in _GETTERS.items()}
    for key, spell in _SPELLINGS.items():
        values[key] = spell(values[key])
    return values


def posting_rows(postings: Sequence[LedgerRow]) -> Iterator[Sequence[object]]:
    """Postings for CSV, under a header. They are converted by column, which is quicker for a million of them."""
    spellings: dict[str, Callable[[Any], object]] = {**_AS_DECIMAL_STRING, "text": lru_cache(maxsize=4096)(as_text)}

    def cells(column: PostingColumn) -> Iterable[object]:
        values = map(column.value, postings)
        return map(spellings[column.holds], values) if column.holds in spellings else values

    header = [column.csv_key or column.key for column in POSTING_COLUMNS]
    return chain([header], zip(*map(cells, POSTING_COLUMNS), strict=True))


def _csv_cells(column: PostingColumn, postings: Sequence[LedgerRow]) -> Iterable[object]:
    values: Iterable[Any] = map(column.value, postings)
    if column.is_decimal:
        values = map(_AS_DECIMAL_STRING[column.holds], values)
    elif column.holds != "number":
        return csv_cells(list(values), are_typed=column.holds == "text")
    return ["" if value is None else value for value in values] if column.optional else values


def posting_csv(postings: Sequence[LedgerRow]) -> bytes:
    """`posting_rows` as a file, in half the time that the csv module takes to look at each character."""
    line, parts = ",".join(["%s"] * len(POSTING_COLUMNS)) + "\r\n", [csv_bytes(posting_rows([]))]
    for start in range(0, len(postings), _ROWS_AT_ONCE):
        some = postings[start : start + _ROWS_AT_ONCE]
        rows = zip(*(_csv_cells(column, some) for column in POSTING_COLUMNS), strict=True)
        parts.append("".join(map(line.__mod__, rows)).encode())
    return b"".join(parts)


def postings_table(postings: Iterable[LedgerRow], kind_label: Callable[[str], str] = str) -> Table:
    """A listing for people, narrow enough to print."""
    columns = [
        *(Column("posted_month", "Posted", "word"), Column("posting", "Posting", "word")),
        *(Column("deferral", "Deferral", "word"), Column("kind", "Kind", "text")),
        *(Column("effect", "Effect on balance", "sum"), Column("kwh", "kWh")),
        *(Column(key, key.capitalize(), "text") for key in ("counterparty", "reference", "source")),
        Column("note", "Note", "working"),
    ]
    rows: list[Sequence[Value]] = [
        (
            *(row.posted_month, str(row.id), row.deferral, kind_label(row.kind), money(row.effect_cents)),
            Decimal(kwh) if (kwh := _kwh(row.wh)) else "",
            *(row.counterparty, row.reference, f"{row.file} row {row.row} (entry {row.entry})"),
            "; ".join(filter(None, (row.note, row.memo, row.formula))),
        )
        for row in postings
    ]
    return Table("postings", "Postings", columns, rows, "No posting matches.")
