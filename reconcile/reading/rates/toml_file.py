"""An input file in TOML, as a plain mapping."""

import re
import tomllib
from decimal import Decimal
from typing import Any

from reconcile.errors import Fault, Refused
from reconcile.reading.settings.book_toml import LARGEST_BYTES, decoded_text


def refusal(name: str, problems: list[str]) -> Refused:
    return Refused(f"{name} needs correcting:", map(Fault, dict.fromkeys(problems)))


def toml_mapping(content: bytes, name: str) -> dict[str, Any]:
    """Numbers with a point are read as decimals."""
    if len(content) > LARGEST_BYTES:
        raise refusal(name, [f"It is larger than the limit of {LARGEST_BYTES:,} bytes."])
    text = decoded_text(content)
    if "\0" in text or content.startswith((b"PK\x03\x04", b"%PDF")):
        raise refusal(name, ["It is not a text file. Give the design's inputs as TOML or as a workbook."])
    lines = re.split(r"\r\n|\r|\n", text.replace("\N{NO-BREAK SPACE}", " "))
    try:
        return tomllib.loads("\n".join(lines), parse_float=Decimal)
    except (ValueError, ArithmeticError, RecursionError) as error:
        line = re.search(r"at line ([0-9]+)", str(error))
        quoted = f": {lines[int(line[1]) - 1].strip()[:80]}" if line else ""
        advice = "Put text in straight quotes, write numbers without $, % or commas, and give each key once."
        raise refusal(name, [f"{error}{quoted}", advice]) from None
