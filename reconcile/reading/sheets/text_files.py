"""Opens CSV and other separated text, in any usual encoding and with any line ends."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import partial

from reconcile.reading import limits
from reconcile.reading.cells.spelling import MARKS
from reconcile.reading.findings import Findings, Unreadable, offer, unsupported
from reconcile.reading.sheets.sheets import Sheet

_USUAL = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252")
MARKED = ("utf-8-sig", "utf-16", "utf-32")
"""Those that a file declares with a byte order mark."""


def encoding_of(content: bytes) -> str:
    """Python's name for it. What fits no usual encoding is called UTF-8, and decoding it then finds the error."""
    if content.isascii() and b"\0" not in content:
        return "utf-8"  # Nearly every file and book.toml; loading chardet would add 0.15 s to each command.
    import chardet

    found = chardet.detect(content, include_encodings=_USUAL, max_bytes=len(content), no_match_encoding="utf-8")
    return codecs.lookup(found["encoding"] or "utf-8").name


SEPARATORS = ",;\t|"

_OTHER_FORMATS = {
    rb"%PDF": "a PDF",
    rb"\x1f\x8b|7z\xbc\xaf|Rar!": "a compressed archive",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "a picture",
    rb"(?i)(\xef\xbb\xbf)?\s*(<(\?xml|!doctype|html|table)|mime-version)": "a web page or XML, despite its name",
}
_RESAVE = offer("encoding", "NAME (such as cp1252)", "Save it as CSV UTF-8, or {}.")
_IF_GARBLED = offer("encoding", "NAME", "If accented letters come out wrong, {}.")
_CONTROLS = f"\0{MARKS}".encode()
_GARBLED_BY_WINDOWS_1252 = re.compile(rb"\xef\xbb\xbf|[\xc2\xc3][\x80-\xbf]|\xe2\x80[\x80-\xbf]")


def text_sheets(content: bytes, encoding: str | None, findings: Findings) -> list[Sheet]:
    """Opens the file once for each possible separator. The right one is the one that gives a known header."""
    for signature, what in _OTHER_FORMATS.items():
        if re.match(signature, content):
            raise unsupported(what)
    _refuse_endless_lines(content)
    content = _as_utf8(content, encoding, findings)
    if any(control in content for control in _CONTROLS):  # Searching is much faster than translating.
        content = content.translate(bytes.maketrans(_CONTROLS, b" " * len(_CONTROLS)))
    separators = SEPARATORS
    # Excel obeys this line and does not show it, so it has no row number.
    if hint := re.match(rb'"?sep=([,;\t|:~^])"?[,;\t]*(\r\n?|\n)', content, re.IGNORECASE):
        separators, content = hint[1].decode(), content[hint.end() :]
    ends_in_mid_line = not content.endswith((b"\n", b"\r"))
    return [
        Sheet(
            partial(rows_from, content, separator), separator=separator, ends_in_mid_line=ends_in_mid_line, text=content
        )
        for separator in separators
    ]


def rows_from(content: bytes, separator: str, start: int = 0) -> Iterator[list[str]]:
    (stream := io.BytesIO(content)).seek(start)
    return split_lines(io.TextIOWrapper(stream, encoding="utf-8"), separator)


def split_lines(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Splits lines into cells. pandas is not used, since it silently pads short rows and shifts long ones."""
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def _refuse_endless_lines(content: bytes) -> None:
    for start in range(0, len(content) - limits.LINE_BYTES, limits.LINE_BYTES):
        end = start + limits.LINE_BYTES
        if content.find(b"\n", start, end) < 0 and content.find(b"\r", start, end) < 0:
            raise Unreadable(f"a line is over {limits.LINE_BYTES:,} bytes long. Is this a table?", code="line_too_long")


def _as_utf8(content: bytes, encoding: str | None, findings: Findings) -> bytes:
    found = encoding_of(content)
    if found == "cp1252" and not encoding:
        if _GARBLED_BY_WINDOWS_1252.search(content):
            raise Unreadable("the file is only partly UTF-8.", code="mixed_encodings", remedy=_RESAVE)
        findings.notice("read as Windows-1252 text.", _IF_GARBLED)
    encoding = found if found in MARKED else encoding or found
    if encoding == "utf-8" and content.isascii():
        return content
    try:
        with io.TextIOWrapper(io.BytesIO(content), encoding=encoding, newline="") as text:
            return b"".join(block.encode() for block in iter(partial(text.read, limits.MEGABYTE), ""))
    except UnicodeError as error:
        if re.search("truncated|unexpected end", str(error)):
            raise Unreadable("the file is cut short. Export or copy it again.", code="cut_short") from None
        raise Unreadable(f"the file is not all {encoding} text.", code="wrong_encoding", remedy=_RESAVE) from None
    except (LookupError, ValueError):
        raise Unreadable(f"{encoding} is not a known encoding, such as cp1252.", code="unknown_encoding") from None
