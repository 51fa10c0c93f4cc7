"""Runs commands as other users, known only by number. That takes root.

Python itself may be in a folder that they cannot enter, so their processes are forked from one that has loaded it all.
"""

import encodings
import multiprocessing
import os
import pkgutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import pytest

import reconcile
from tests.support import Result, run

GROUP = 61000
needs_root = pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root can act as other users")

_LOADED_LATE = ["alembic.command", "alembic.config", "pandas", "typst", "docx", "xlsxwriter", "holidays", "pwd"]
_LOADED_LATE += ["_strptime", "jobs.scheduler", "tests.db.test_sharing"]
_LOADED_LATE += [module.name for module in pkgutil.iter_modules(encodings.__path__, "encodings.")]


def _become(user):
    os.chdir("/")
    os.setgroups(user.groups)
    os.setgid(user.id)
    os.setuid(user.id)
    os.umask(user.umask)


def _command(arguments):
    with tempfile.TemporaryDirectory() as tempfile.tempdir:  # A forked process does not clean up as it exits.
        result = run(*arguments)
    return result.status, result.out, result.err, result.refusal and result.codes


@dataclass(frozen=True)
class User:
    """Each has a primary group of their own."""

    id: int
    umask: int
    groups: tuple[int, ...] = (GROUP,)

    def does(self, function, *arguments):
        context = multiprocessing.get_context("forkserver")
        ours = [module.name for module in pkgutil.walk_packages(reconcile.__path__, "reconcile.")]
        context.set_forkserver_preload([*_LOADED_LATE, *(name for name in ours if "__main__" not in name)])
        with ProcessPoolExecutor(1, context, _become, (self,)) as process:
            for needed in (reconcile.__file__, pytest.__file__):
                if not process.submit(os.access, needed, os.R_OK).result():
                    pytest.skip(f"other users cannot read {Path(needed).parent}")
            return process.submit(function, *arguments).result()

    def __call__(self, folder, *arguments, refused=None):
        status, out, err, codes = self.does(_command, [*arguments, "--book", folder])
        assert (status, codes) == ((1, [refused]) if refused else (0, None)), err
        return Result(status, out, err)
