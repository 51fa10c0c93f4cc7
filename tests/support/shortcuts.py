"""Fixtures that make the tests of approval and the scheduler cheap. A folder's conftest.py imports them."""

import shutil

import pytest

import reconcile.web.app  # noqa: F401  Loaded first, or it would keep the blank workbooks for good.
from reconcile.operations.accounts import accounts
from reconcile.reports.filing import package
from tests.support import Desk
from tests.support.people import QUICK_HASHER


@pytest.fixture
def rendered():
    """For a test that reads a PDF or a workbook, or in which another process writes them too."""


@pytest.fixture(autouse=True)
def cheaply(request, monkeypatch):
    """Hashes passwords at the least cost. Without --slow, it also skips the PDFs and workbooks that no one reads."""
    monkeypatch.setattr(accounts, "PASSWORD_HASHER", QUICK_HASHER)
    if "rendered" not in request.fixturenames and not request.config.getoption("--slow"):
        monkeypatch.setattr(package, "pdf_files", lambda *_: {"filing.pdf": b"blank"})
        monkeypatch.setattr(package, "word_letter", lambda _: {"letter.docx": b"blank"})
        for name in (
            "workbooks.workpapers.workpapers",
            "workbooks.journal.journal_workbook",
            "month_end.package.month_pdf",
            "month_end.workbook.month_workbook",
        ):
            monkeypatch.setattr(f"reconcile.reports.{name}", lambda _: b"blank")


@pytest.fixture(scope="session")
def built_books():
    return {}


@pytest.fixture
def built(desk, engine, built_books, tmp_path_factory):
    """Returns the desk as a function leaves it. On SQLite each function is run once, and its book is copied."""

    def copy(build):
        if engine != "sqlite":
            return build(desk)
        if build not in built_books:
            built_books[build] = build(Desk(tmp_path_factory.mktemp("built")))
        shutil.copytree(built_books[build].folder, desk.folder, dirs_exist_ok=True)
        desk.token = built_books[build].token
        return desk

    return copy
