"""TOML that a person wrote, as a plain mapping: book.toml, or a rate design's inputs."""

import codecs
import re
import tomllib
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from reconcile.errors import Fault, Refused

LARGEST_BYTES = 1_000_000


def refusal(name: str, problems: Iterable[str]) -> Refused:
    return Refused(f"{name} needs correcting:", map(Fault, dict.fromkeys(problems)))


def decoded_text(content: bytes) -> str:
    """The file as Notepad may have saved it."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def limited_text(content: bytes, name: str) -> str:
    if len(content) > LARGEST_BYTES:
        raise refusal(name, [f"It is larger than the limit of {LARGEST_BYTES:,} bytes."])
    return decoded_text(content)


def parsed(text: str, name: str, advice: str) -> dict[str, Any]:
    """Numbers with a point are read as decimals. A refusal quotes the line at fault, and ends with `advice`."""
    lines = re.split(r"\r\n|\r|\n", text)
    try:
        return tomllib.loads("\n".join(lines), parse_float=Decimal)
    except (ValueError, ArithmeticError, RecursionError) as error:
        line = re.search(r"at line ([0-9]+)", str(error))
        quoted = f": {lines[int(line[1]) - 1].strip()[:80]}" if line else ""
        raise refusal(name, [f"{error}{quoted}", advice]) from None
