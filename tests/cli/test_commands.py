"""What all commands have in common: their help, their roles, and what they load."""

import gc
import subprocess
import sys

from reconcile.cli.main import build_parser
from tests.support import run

LEAST_ROLES = {
    "preparer": {
        "import",
        "allocate-dcfc",
        "journal",
        "statements",
        "close",
        "close-month",
        "filed",
        "board-letter",
        "review",
        "comment",
        "service-list",
        "project",
        "confirm",
        "decline",
        "withdraw",
        "withdraw-control",
        "withdraw-item",
        "letter-template set",
        "letter-template remove",
        "tariff-text add",
        "transmission submit",
        "transmission filed",
        "transmission text",
        "tariff-text remove",
    },
    "approver": {
        "transmission approve",
        "transmission send-back",
        "confirm-settings",
        "reopen",
        "reopen-month",
        "record-history",
        "undo-history",
    },
    "admin": {"match-settings", "user", "confirm-restore", "settings"},
}


def every_command(parser):
    for command in parser.commands.values():
        yield command.load()
        yield from every_command(command)


def test_every_commands_help_has_examples():
    for command in every_command(build_parser()):
        assert f"examples:\n  {command.prog}" in run(*command.prog.split()[1:], "--help").out


def test_the_commands_that_change_a_book_declare_their_roles():
    declared = {}
    for command in every_command(build_parser()):
        if role := command.get_default("needed_role"):
            declared.setdefault(role, set()).add(command.prog.removeprefix("reconcile "))
    assert declared == LEAST_ROLES


def test_the_list_of_commands_loads_no_slow_library():
    code = (
        "import sys, reconcile.cli.main as main; main.build_parser().format_help();"
        "print(*{'pandas', 'sqlalchemy', 'pydantic', 'typst'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_the_commands_that_only_read_load_no_library_for_importing_or_for_documents(worked):
    code = (
        "import sys; from reconcile.cli.main import main;"
        "failed = [words for words in sys.argv[2:] if main([*words.split(), '--book', sys.argv[1]])];"
        "slow = {'pandas', 'numpy', 'typst', 'xlsxwriter', 'docx', 'alembic', 'apscheduler', 'fastapi'};"
        "sys.exit(' '.join([*failed, *slow & sys.modules.keys()]) or 0)"
    )
    commands = ["status", "balances", "ledger", "tie-out", "history", "settings", "jobs", "report roll-forward"]
    commands += ["verify", "calendar --year 2025", "explain", "transmission list"]
    commands += ["close --effective 2025-06 --preview"]
    done = subprocess.run([sys.executable, "-c", code, worked.folder, *commands], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_missing_command_or_subcommand_is_wrong_usage():
    assert [run(*words).status for words in ([], ["rates"], ["report"], ["nothing"], ["--version"])] == [2, 2, 2, 2, 0]


def test_the_book_may_be_named_before_or_after_a_subcommand(worked):
    before = run("report", "--book", worked.folder, "dcfc-bills", "--json")
    assert (before.status, before.out) == (0, worked("report", "dcfc-bills", "--json").out)


def test_a_command_leaves_garbage_collection_on_for_the_program_that_runs_it(worked):
    before = gc.get_threshold()
    worked("balances")
    assert gc.get_threshold() == before and before[0] < 100_000
