"""Writes values into book.toml, and leaves its comments and all else as the person wrote them."""

import re
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any

from reconcile.errors import Refused
from reconcile.settings.book_toml import FILE_NAME
from reconcile.settings.schema import flattened
from reconcile.settings.toml_file import TomlTable, comments_in, parsed
from reconcile.settings.values import toml


def _read(text: str) -> dict[str, object]:
    return dict(flattened(tomllib.loads(text, parse_float=Decimal)))


def _in_place(text: str, name: str, value: str | None) -> str:
    import tomlkit

    document = tomlkit.parse(text)
    table: Any = document
    *path, key = [name] if name in document else name.split(".")
    for part in path:
        table = table[part]
    if value is None:
        del table[key]
    else:
        table[key] = tomlkit.value(value)
    return tomlkit.dumps(document)


def _comments(text: str) -> str:
    """What is left of lines that are removed."""
    return "".join(f"{comment}\n" for comment in comments_in(text))


def _on_its_line(text: str, name: str, value: str | None) -> Iterator[str]:
    for line in re.finditer(r"^[ \t]*[^#\[\s].*\n", text, re.MULTILINE):
        with suppress(LookupError, ValueError):
            names = _read(line[0])
            for own in (own for own in names if f".{name}".endswith(f".{own}")):
                new = _comments(line[0]) if value is None and len(names) == 1 else _in_place(line[0], own, value)
                yield text[: line.start()] + new + text[line.end() :]


def _edits(text: str, name: str, value: str | None) -> Iterator[str]:
    """The ways to write a value, the tidiest first. Which of them is valid depends on how the file is laid out."""
    if name in _read(text):
        yield from _on_its_line(text, name, value)
    else:
        section, _, key = name.partition(".")
        places = (
            (rf"#\s*{re.escape(name)}\s*=", name),
            (rf"{re.escape('.'.join(name.split('.')[:2]))}\.", name),
            (rf"\[\s*{section}\s*\]", key),
            (r"\W?first_month\W", name),
        )
        for line, spelled in places:
            if found := re.search(rf"^[ \t]*{line}.*\n", text, re.MULTILINE):
                yield f"{text[: found.end()]}{spelled} = {value}\n{text[found.end() :]}"
        yield f"{text}{name} = {value}\n"
    with suppress(LookupError, ValueError):
        yield _in_place(text, name, value)
    yield f"{name} = {value}\n{text}"


def not_written(name: str) -> Refused:
    problem = f"{name} could not be written to {FILE_NAME}, so nothing was changed. Edit the file yourself."
    return Refused(problem, code="setting_not_written")


def _amended(text: str, name: str, value: str | None) -> str:
    wanted = {key: own for key, own in _read(text).items() if key != name}
    wanted |= {} if value is None else _read(f"{name} = {value}")
    for edited in (text, *_edits(text, name, value)):
        with suppress(ValueError):
            if _read(edited) == wanted:
                return edited
    raise not_written(name)


def _with_lost_comments(was: str, edited: str) -> str:
    """Puts back, above the first line that changed, any comments that went with a value."""
    lost = "".join(f"{own}\n" for own in (Counter(comments_in(was)) - Counter(comments_in(edited))).elements())
    if not lost:
        return edited
    same = next((at for at, (old, new) in enumerate(zip(was, edited, strict=False)) if old != new), len(edited))
    starts = [line.start() for line in re.finditer("^", edited[:same], re.MULTILINE)]
    tried = (edited[:at] + lost + edited[at:] for at in reversed(starts))
    return next(text for text in tried if _read(text) == _read(edited))  # That line may be within a string.


def keeping_comments(text: str, edit: Callable[[str], str]) -> str:
    """Also keeps the kind of line ends, which `edit` need not know."""
    was = re.sub(r"\r\n?", "\n", text).removesuffix("\n") + "\n"
    edited = _with_lost_comments(was, edit(was))
    return edited.replace("\n", "\r\n") if "\r\n" in text else edited


def with_settings(text: str, values: Mapping[str, str | None]) -> str:
    """Values are spelled as in the file, and None removes one. Dated changes and declared deferrals are untouched."""

    def edit(edited: str) -> str:
        for name, value in reversed(list(values.items())):
            edited = _amended(edited, name, value)
        return edited

    return keeping_comments(text, edit)


def _heading(name: str) -> str:
    return rf"""^[ \t]*\[\[[ \t]*["']?{name}["']?[ \t]*\]\].*\n"""


def _as_tables(text: str, name: str) -> str:
    """Rows that are written inline, as `order = [{ ... }]`, become [[name]] tables at the end of the file."""
    import tomlkit

    if name not in (was := parsed(text, FILE_NAME, "")) or re.search(_heading(name), text, re.MULTILINE):
        return text
    del (document := tomlkit.parse(text))[name]
    text = tomlkit.dumps(document)
    for row in TomlTable(was, "", []).each(name):
        text += f"\n[[{name}]]\n" + "".join(f"{key} = {toml(value)}\n" for key, value in flattened(row.content))
    return text


def _with_row_replaced(text: str, name: str, position: int, replace: Callable[[str, str], str]) -> str:
    """`replace` gets the heading and the body of a [[name]] table. The comments that follow it are not its own."""
    own_line = rf"(?![ \t]*(?:#|\n|\[(?![ \t]*{name}\.))).*\n"
    text = _as_tables(text, name)
    rows = list(re.finditer(rf"({_heading(name)})((?:(?:[ \t]*(?:#.*)?\n)*{own_line})*)", text, re.MULTILINE))
    if len(rows) != len(parsed(text, FILE_NAME, "")[name]):
        raise not_written(f"[[{name}]]")
    row = rows[position]
    return text[: row.start()] + replace(row[1], row[2]) + text[row.end() :]


def with_row(text: str, name: str, position: int | None, values: Mapping[str, str | None]) -> str:
    """Changes values in one of the [[name]] tables, or without a position adds one at the end."""

    def amended(heading: str, body: str) -> str:
        body = re.sub(rf"^([ \t]*\[)[ \t]*{name}\.", r"\1", body, flags=re.MULTILINE)
        for key, value in values.items():
            body = _amended(body, key, value)
        return heading + re.sub(r"^([ \t]*\[)", rf"\1{name}.", body, flags=re.MULTILINE)

    def edit(edited: str) -> str:
        if position is None:
            return _as_tables(edited, name) + amended(f"\n[[{name}]]\n", "")
        return _with_row_replaced(edited, name, position, amended)

    return keeping_comments(text, edit)


def without_row(text: str, name: str, position: int) -> str:
    """Its comments stay."""
    return keeping_comments(
        text, lambda edited: _with_row_replaced(edited, name, position, lambda *parts: _comments("".join(parts)))
    )
