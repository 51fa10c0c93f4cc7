"""Runs Typst on one document. A server runs this file as a program, so it imports nothing of reconcile's."""

import pickle
import sys
from collections.abc import Mapping
from datetime import datetime
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

MAIN = "main.typ"
"""Where Typst begins, when it is given files in memory."""

Stopped = tuple[str, str]
"""Why Typst stopped: its message, and its whole diagnostic."""


@cache
def _fonts() -> Any:
    import typst

    return typst.Fonts(include_system_fonts=False)


def compiled(
    files: Mapping[str, str | bytes], entry: str, inputs: dict[str, str], now: datetime, format: Literal["pdf", "html"]
) -> bytes | Stopped:
    import typst

    texts: Any = {name: text.encode() for name, text in files.items() if isinstance(text, str)}
    texts[MAIN] = f'#include "{entry}"'.encode()
    with TemporaryDirectory(prefix="reconcile-", ignore_cleanup_errors=True) as folder:
        for name, content in files.items():
            if isinstance(content, bytes):  # Typst takes only text in memory, and looks here for anything else.
                Path(folder, name).write_bytes(content)
        try:
            return typst.compile(
                texts,
                root=folder,
                format=format,
                font_paths=_fonts(),
                ignore_system_fonts=True,
                sys_inputs=inputs,
                package_path=folder,
                package_cache_path=folder,
                timestamp=now,
            )
        except typst.TypstError as error:
            return error.message, error.diagnostic


if __name__ == "__main__":
    try:
        pickle.dump(compiled(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
    except OSError as trouble:
        pickle.dump(trouble, sys.stdout.buffer)
