"""Opens CSV and other separated text, in whatever encoding and with whatever line ends."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import partial

from reconcile.reading import limits
from reconcile.reading.findings import Findings, Unreadable
from reconcile.reading.sheets import Sheet

SEPARATORS = ",;\t|"

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    rb"%PDF": "a PDF",
    rb"\x1f\x8b|7z\xbc\xaf|Rar!": "a compressed archive",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "a picture",
    rb"(?i)(\xef\xbb\xbf)?\s*(<(\?xml|!doctype|html|table)|mime-version)": "a web page or XML, whatever its name says",
}


def text_sheets(content: bytes, encoding: str | None, findings: Findings) -> list[Sheet]:
    """The file as each possible separator would divide it. The right one is the one that gives a known header."""
    for signature, what in _OTHER_FORMATS.items():
        if re.match(signature, content):
            raise Unreadable(f"this is {what}. Save or export the table as CSV or XLSX, and import that.")
    _refuse_endless_lines(content)
    content = _as_utf8(content, encoding, findings).replace(b"\0", b" ")
    separators = SEPARATORS
    # Excel obeys this line and does not show it, so it has no row number.
    if hint := re.match(rb'"?sep=([,;\t|:~^])"?[,;\t]*(\r\n?|\n)', content, re.IGNORECASE):
        separators, content = hint[1].decode(), content[hint.end() :]
    ends_in_mid_line = not content.endswith((b"\n", b"\r"))
    return [
        Sheet(partial(_rows, content, separator), separator=separator, ends_in_mid_line=ends_in_mid_line, text=content)
        for separator in separators
    ]


def _rows(content: bytes, separator: str) -> Iterator[list[str]]:
    return split_lines(io.TextIOWrapper(io.BytesIO(content), encoding="utf-8"), separator)


def split_lines(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """pandas' own parser pads short rows and shifts long ones without a word, so cells are split by `csv`."""
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def _refuse_endless_lines(content: bytes) -> None:
    for start in range(0, len(content) - limits.LINE_BYTES, limits.LINE_BYTES):
        end = start + limits.LINE_BYTES
        if content.find(b"\n", start, end) < 0 and content.find(b"\r", start, end) < 0:
            raise Unreadable(
                f"a line is longer than the limit of {limits.LINE_BYTES:,} bytes. "
                "Check that this is a table with one row on each line."
            )


def _as_utf8(content: bytes, encoding: str | None, findings: Findings) -> bytes:
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_encoding(content, findings)
    if encoding == "utf-8" and content.isascii():
        return content
    try:
        with io.TextIOWrapper(io.BytesIO(content), encoding=encoding, newline="") as text:
            return b"".join(block.encode() for block in iter(partial(text.read, limits.MEGABYTE), ""))
    except UnicodeError as error:
        if re.search("truncated|unexpected end", str(error)):
            raise Unreadable("the file is cut short in the middle of a character. Export or copy it again.") from None
        raise Unreadable(
            f"the file is not all {encoding} text. Save it as CSV UTF-8, "
            "or name its encoding with --encoding, such as --encoding cp1252."
        ) from None
    except (LookupError, ValueError):
        raise Unreadable(f"--encoding {encoding} is not a known encoding. Try utf-8, utf-16 or cp1252.") from None


def _unmarked_encoding(content: bytes, findings: Findings) -> str:
    start = content[:200]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    if content.isascii():
        return "utf-8"
    # The first character that is not ASCII decides, and decoding then holds the rest of the file to that.
    if re.match(rb"[\0-\x7f]*+([\xc2-\xdf]|[\xe0-\xf4][\x80-\xbf])[\x80-\xbf]", content):
        return "utf-8"
    findings.notice("read as Windows-1252 text. If accented letters come out wrong, name another with --encoding.")
    return "cp1252"
