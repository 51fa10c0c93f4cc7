"""A rule of the design that the import contracts cannot see."""

import ast
from pathlib import Path

import reconcile

PACKAGE = Path(reconcile.__file__).parent


def test_only_operations_open_transactions():
    above = ("api", "cli", "web", "look_ahead", "rate_design")
    modules = [path for folder in above for path in (PACKAGE / folder).rglob("*.py")]
    opened = [
        f"{path.relative_to(PACKAGE)}:{node.lineno}"
        for path in modules
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") in ("reading", "writing", "transaction")
    ]
    assert opened == []
