"""PDFs: the Typst typesetter, the characters that its fonts can print, and any report as a PDF.

Typst runs with its own fonts and can reach only the files that it is given. Text reaches a template as data, so none
of it is ever read as markup.
"""

import json
import pickle
import re
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime, time
from importlib import resources
from typing import Literal

from reconcile.errors import Refused, Remedy, Unavailable
from reconcile.rendering import typesetter
from reconcile.rendering.data import Json
from reconcile.rendering.table import Report, Table, shown
from reconcile.rendering.waterfall import waterfall_svg

PRINTABLE = (
    (0x0020, 0x007E),
    (0x00A0, 0x0484),  # Latin, Greek and Cyrillic
    (0x0487, 0x04FF),
    (0x1E00, 0x2040),  # Vietnamese, and punctuation
    (0x2044, 0x2052),
    (0x2070, 0x20BF),  # superscripts and currencies
    (0x2100, 0x211E),
    (0x2122, 0x2122),
    (0x2190, 0x22FF),  # arrows and arithmetic
    (0xFB00, 0xFB06),
)
_OTHER = re.compile("[^\t\r\n" + "".join(f"{chr(first)}-{chr(last)}" for first, last in PRINTABLE) + "]")


def unprintable(text: str) -> list[str]:
    """The characters that the fonts are missing, in order of appearance. Typst silently prints them as boxes."""
    return list(dict.fromkeys(_OTHER.findall(text)))


_PACKAGE = re.compile(r'"(@[\w-]+/[^"]*)"')
_PLACE = re.compile(r"([\w-]+\.typ):(\d+):\d+")


_CORRECT_IT = Remedy(
    "Correct the book's copy in filing-templates, or delete it to go back to the packaged one.",
    "Ask whoever manages the book's folder to correct or delete its copy in filing-templates.",
)


def _refusal(name: str, line: int | str | None, message: str, code: str) -> Refused:
    place = f"{name}, line {line}" if line else name
    return Refused(f"The template {place}, cannot be printed: {message}.", code=code, remedy=_CORRECT_IT)


def refuse_packages(templates: Mapping[str, str]) -> None:
    """Refuse a template that imports a package, before Typst can download it."""
    for name, text in templates.items():
        for number, line in enumerate(text.split("\n"), 1):
            if not line.lstrip().startswith("//") and (package := _PACKAGE.search(line)):
                message = f"it uses the package {package[1]}, and a template can use only the other templates"
                raise _refusal(name, number, message, "template_uses_package")


_is_apart = threading.Event()


def typeset_apart() -> None:
    """From now on, each document gets its own process. Typst never gives back the 20 MB or more that one takes."""
    _is_apart.set()


def _compiled_apart(*arguments: object) -> bytes | typesetter.Stopped:
    program = [sys.executable, "-P", typesetter.__file__]
    done = subprocess.run(program, input=pickle.dumps(arguments), capture_output=True, check=False)
    if done.returncode:
        problem = "The process that was printing the document stopped unexpectedly, perhaps for lack of memory."
        raise Unavailable(f"{problem} Try again.", code="worker_stopped")
    made: bytes | typesetter.Stopped | OSError = pickle.loads(done.stdout)
    if isinstance(made, OSError):
        raise made
    return made


_ANY_DAY = date(2000, 1, 1)
"""For a document that does not print the day. A fixed one gives the same bytes each time."""


def typeset(
    files: Mapping[str, str | bytes],
    entry: str,
    inputs: Mapping[str, str],
    today: date = _ANY_DAY,
    format: Literal["pdf", "html"] = "pdf",
) -> bytes:
    """Compile the template `entry`, which can reach only `files`. `today` replaces the clock."""
    run = _compiled_apart if _is_apart.is_set() else typesetter.compiled
    made = run(dict(files), entry, dict(inputs), datetime.combine(today, time(12), UTC), format)
    if not isinstance(made, bytes):
        raise _failure(*made, entry)
    return made


def _failure(message: str, diagnostic: str, entry: str) -> Refused:
    """Name where Typst stopped, and the lines that led there, since the error may be in any of them."""
    places = [place for place in dict.fromkeys(_PLACE.findall(diagnostic)) if place[0] != typesetter.MAIN]
    name, line = places[0] if places else (entry, None)
    message = re.sub(r" \(searched at .*\)", "", message)
    if callers := [f"{caller}, line {number}" for caller, number in places if caller not in (name, entry)]:
        message += f" (reached from {'; '.join(callers)})"
    return _refusal(name, line, message, "template_error")


def _table(table: Table) -> Json:
    total = table.total
    return {
        "title": table.title,
        "columns": [{"heading": c.heading, "holds": c.holds, "figure": c.is_figure} for c in table.columns],
        "rows": [
            {
                "cells": [shown(value) for value in row],
                "result": position in table.results or row is total,
                "flagged": position in table.flagged,
            }
            for position, row in enumerate([*table.rows, *([total] if total else [])])
        ],
        "nothing": str(table.nothing),
        "charts": [{"caption": chart.caption, "svg": waterfall_svg(chart)} for chart in table.charts],
    }


def _report(report: Report) -> Json:
    heads = {"title": report.title, "about": report.about, "company": report.company, "mark": report.mark}
    notes = [str(note) for note in (*report.lacking, *report.notes)]
    return {**heads, "tables": [_table(table) for table in report.tables], "notes": notes, "signers": report.signers}


def _data(report: Report, **more: object) -> str:
    return json.dumps({**_report(report), "sections": [], **more}, ensure_ascii=False)


def _pdf(data: str) -> bytes:
    templates = {name: (resources.files(__package__) / name).read_text("utf-8") for name in ("style.typ", "report.typ")}
    return typeset(templates, "report.typ", {"filing": data})


def report_pdf(report: Report) -> bytes:
    return _pdf(_data(report))


def bound_pdf(cover: Report, sections: Sequence[Report], mark: str | None) -> bytes:
    """Several reports as one document, with a table of contents and one mark on every page."""
    return _pdf(_data(cover, sections=list(map(_report, sections)), mark=mark))


def pdf_warnings(report: Report, name: str) -> list[str]:
    if not unprintable(_data(report)):
        return []
    return [f"Some characters in {name} may print as empty boxes: its fonts are for Latin, Greek and Cyrillic."]
