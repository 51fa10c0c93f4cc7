"""A book that several users share, and one that a user may only read."""

import errno
import gzip
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest

from db import chain, sqlite_files
from reconcile import waiting
from reconcile.errors import Refused
from reconcile.operations import backups
from reconcile.operations.accounts.sessions import try_password
from reconcile.operations.book.book import SQLITE_FILE, open_book
from reconcile.operations.book.editing import write_book_toml
from reconcile.operations.book.mail_password import mail_terms, save_password
from reconcile.operations.book.starting import Launch
from tests.support import POSTINGS_HEADER, WORKED, Desk, needs_program
from tests.support.other_users import GROUP, User, needs_root

pytestmark = pytest.mark.sqlite_only
SERVICE, ANN, BOB, STRANGER = User(61001, 0o007), User(61002, 0o077), User(61003, 0o022), User(61004, 0o022, ())
posix_only = pytest.mark.skipif(os.name != "posix", reason="Windows has no groups of this kind, and restricts links")
INPUTS = ("treasury", "charges", "forecast", "opening", "postings")


@pytest.fixture
def public():
    """A desk that other users can reach, as they cannot reach pytest's own folders."""
    with tempfile.TemporaryDirectory() as root:
        Path(root).chmod(0o755)
        yield Desk(Path(root))


def fee(desk, amount):
    return desk.file(f"fee-{amount}.csv", POSTINGS_HEADER, f"2025-05,RSCP,admin_cost,{amount},,,{amount},")


def activity(result):
    return result.json["RSCP"]["2025-05"]["activity"]


def give(folder, owner, folders, files):
    for path in (folder, *folder.rglob("*")):
        os.chown(path, owner, GROUP)
        path.chmod(folders if path.is_dir() else files)


def everything(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def use_the_browser(folder):
    book = open_book(folder)
    with (launch := Launch(folder)).claimed():
        launch.new_key(8000)
        try_password(book, "no one", "wrong", "127.0.0.1", 0)
        write_book_toml(book, book.book_toml() + b"\n# Saved.\n")
        save_password(book, mail_terms(book).server, "made up")


def import_and_die(folder, file):
    """Leaves the import in the log alone, as a kill does."""
    holding = sqlite3.connect(folder / SQLITE_FILE)
    holding.execute("PRAGMA schema_version")
    desk = Desk.__new__(Desk)
    desk.folder, desk.token = folder, None
    desk("import", file)
    os._exit(0)


def leave_a_log(desk, amount):
    code = "import sys, pathlib; from tests.db.test_sharing import *; import_and_die(*map(pathlib.Path, sys.argv[1:]))"
    subprocess.run([sys.executable, "-c", code, desk.folder, fee(desk, amount)], check=True)
    assert (desk.folder / f"{SQLITE_FILE}-wal").stat().st_size


@needs_root
@pytest.mark.slow
def test_a_group_shares_a_book_whatever_each_umask_and_others_gain_nothing(public):
    folder = public.folder
    inputs = [shutil.copy(WORKED / f"{name}.csv", public.root) for name in INPUTS]
    shutil.copy(WORKED / "book.toml", folder)
    give(folder, 0, 0o2775, 0o660)
    ANN(folder, "init")
    ANN(folder, "import", *inputs)
    ANN(folder, "backup")
    ANN.does(use_the_browser, folder)
    ANN.does(shutil.copyfile, fee(public, 10), folder / "inbox" / "fee.csv")
    SERVICE(folder, "run-due", "--today", "2025-05-05")
    SERVICE.does(use_the_browser, folder)
    assert activity(BOB(folder, "balances", "--json")) == "10.00"
    ANN(folder, "close", "--effective", "2025-06")
    BOB(folder, "reopen", "--effective", "2025-06", "--reason", "To try it")
    BOB(folder, "backup")
    SERVICE(folder, "verify")
    modes = {path: (path.stat().st_gid, path.stat().st_mode & 0o067) for path in folder.rglob("*")}
    assert {path: mode for path, mode in modes.items() if mode != (GROUP, 0o060)} == {}
    assert folder / ".mail-password" in modes and folder / ".logins.sqlite" in modes
    STRANGER(folder, "balances", refused="file_unusable")


@needs_root
@pytest.mark.slow
def test_a_ledger_of_mode_0640_is_read_without_harm(public, worked_folder):
    shutil.copytree(worked_folder, folder := public.folder, dirs_exist_ok=True)
    give(folder, SERVICE.id, 0o2770, 0o640)
    (folder / f"{SQLITE_FILE}-wal").touch(0o600)  # As another's reader has it for a moment.
    before = everything(folder)
    BOB(folder, "status")
    BOB(folder, "import", fee(public, 10), refused="read_only")
    assert everything(folder) == before


@posix_only
def test_what_an_owner_narrowed_stays_so(worked):
    worked.folder.chmod(0o2770)
    modes = {worked.folder / "book.toml": 0o640, worked.folder / SQLITE_FILE: 0o640, worked.folder / "filings": 0o750}
    for path, mode in modes.items():
        path.chmod(mode)
    worked("init")
    assert {path: path.stat().st_mode & 0o777 for path in modes} == modes


@posix_only
def test_a_backup_in_another_groups_shared_folder_follows_the_umask(worked, request):
    (theirs := worked.root / "theirs").mkdir()
    theirs.chmod(0o2775)
    request.addfinalizer(partial(os.umask, os.umask(0o077)))
    worked("backup", "--out", theirs / "a.zip")
    assert (theirs / "a.zip").stat().st_mode & 0o077 == 0


def without_waiting(action, folder):
    """Returns the code of the refusal, if there is one."""
    waiting.LONGEST_WAIT_SECONDS = 0
    try:
        action(folder)
    except Refused as refusal:
        return refusal.code


def take_two_turns(folder):
    with (database := open_book(folder).database).jobs_turn(), database.jobs_turn():
        pass


@needs_root
@pytest.mark.slow
def test_the_schedulers_lock_holds_whoever_made_its_file(public, worked_folder):
    shutil.copytree(worked_folder, folder := public.folder, dirs_exist_ok=True)
    give(folder, SERVICE.id, 0o750, 0o640)
    with open_book(folder).database.jobs_turn():  # As root.
        pass
    assert SERVICE.does(without_waiting, take_two_turns, folder) == "database_unavailable"
    os.chown(lock := folder / f"{SQLITE_FILE}-jobs", 0, 0)
    lock.chmod(0o644)
    assert SERVICE.does(without_waiting, take_two_turns, folder) == "read_only"


@needs_root
@pytest.mark.slow
def test_the_service_takes_over_a_log_that_another_user_left_and_loses_none_of_it(public, worked_folder):
    shutil.copytree(worked_folder, folder := public.folder, dirs_exist_ok=True)
    give(folder, SERVICE.id, 0o2770, 0o640)
    with closing(sqlite3.connect(folder / SQLITE_FILE)) as in_use:
        in_use.execute("PRAGMA schema_version")
        os.chown(wal := folder / f"{SQLITE_FILE}-wal", BOB.id, GROUP)
        theirs = wal.stat().st_ino
        assert SERVICE.does(without_waiting, open_book, folder) == "database_unavailable"
        assert wal.stat().st_ino == theirs
    leave_a_log(public, 10)
    for path in folder.glob(f"{SQLITE_FILE}-*"):
        os.chown(path, BOB.id, GROUP)
    SERVICE(folder, "import", fee(public, 200))
    assert activity(ANN(folder, "balances", "--json")) == "210.00"


@needs_root
@pytest.mark.slow
@pytest.mark.parametrize("left", ["nothing", "log without its index"])
def test_a_read_only_book_is_read_verified_and_backed_up(public, worked_folder, left):
    shutil.copytree(worked_folder, folder := public.folder, dirs_exist_ok=True)
    if left == "nothing":
        public("import", fee(public, 10))
    else:
        leave_a_log(public, 10)
        (folder / f"{SQLITE_FILE}-shm").unlink()
    give(folder, ANN.id, 0o550, 0o440)
    (out := public.root / "out").mkdir()
    give(out, ANN.id, 0o700, 0o600)
    before = everything(folder)
    assert activity(ANN(folder, "balances", "--json")) == "10.00"
    ANN(folder, "verify")
    ANN(folder, "import", fee(public, 200), "--dry-run")
    ANN(folder, "backup", "--out", out / "a.zip")
    ANN(folder, "journal", "--month", "2025-02", "--preview", "--out", out)
    for command in (["import", fee(public, 200)], ["close", "--effective", "2025-06"], ["backup"], ["init"]):
        ANN(folder, *command, refused="read_only")
    assert everything(folder) == before
    ANN(out / "restored", "restore", out / "a.zip")
    assert activity(ANN(out / "restored", "balances", "--json")) == "10.00"


@needs_root
@pytest.mark.slow
def test_a_book_of_an_earlier_format_on_a_read_only_mount_is_backed_up_and_is_left_as_it_is(public):
    released, unshare = Path(__file__).parents[1] / "released_books" / "0003", needs_program("unshare")
    if subprocess.run([unshare, "--mount", "true"]).returncode:
        pytest.skip("this machine allows no mounts")
    shutil.copy(released / "book.toml", public.folder)
    (public.folder / SQLITE_FILE).write_bytes(gzip.decompress((released / f"{SQLITE_FILE}.gz").read_bytes()))
    (scratch := public.root / "scratch").mkdir()
    before = everything(public.folder)
    script = 'mount --bind -o ro "$1" "$1" && "$0" -m reconcile backup --book "$1" --out "$2"'
    command = [unshare, "--mount", "sh", "-c", script, sys.executable, public.folder, public.root / "a.zip"]
    subprocess.run(command, check=True, env=os.environ | {"TMPDIR": str(scratch)})
    assert everything(public.folder) == before and not everything(scratch)
    Desk(public.root / "other")("restore", public.root / "a.zip")  # Which verifies it.


def test_a_full_temporary_folder_is_named(worked, monkeypatch):
    def full(source, target):
        raise OSError(errno.ENOSPC, "No space left on device", source)

    monkeypatch.setattr(sqlite_files, "is_read_only", lambda _: True)
    monkeypatch.setattr(shutil, "copyfile", full)
    refused = worked("status", status=1)
    assert refused.codes == ["cannot_write"] and tempfile.gettempdir() in refused.text


@pytest.fixture
def reader(worked, monkeypatch):
    """The book as someone who may only read it has it open, while `worked` goes on writing under another name."""
    (link := worked.root / "link").symlink_to(worked.folder)
    monkeypatch.setattr(sqlite_files, "is_read_only", lambda file: file.parent == link)
    return open_book(link)


def entries(book):
    with book.database.reading() as connection:
        return chain.head(connection)[0]


@posix_only
class TestWhileSomeoneWrites:
    def test_a_reader_sees_each_change_at_once(self, worked, reader, monkeypatch):
        monkeypatch.setattr(sqlite_files, "_COARSEST_CLOCK_SECONDS", 0)  # So that only the files' times tell.
        before = entries(reader)
        worked("import", fee(worked, 1))
        assert entries(reader) == before + 1
        with closing(sqlite3.connect(worked.folder / SQLITE_FILE)) as keeping_the_log:
            keeping_the_log.execute("PRAGMA schema_version")
            assert entries(reader) == before + 1
            worked("import", fee(worked, 2))
            assert entries(reader) == before + 2

    def test_a_fresh_copy_is_kept_until_a_change_even_one_that_the_clock_misses(self, worked, monkeypatch):
        monkeypatch.setattr(sqlite_files, "_COARSEST_CLOCK_SECONDS", float("inf"))
        monkeypatch.setattr(sqlite_files, "_version", lambda _: (1, 1, 1))
        copy = sqlite_files.Copy(worked.folder / SQLITE_FILE)
        assert copy.is_whole and copy.is_current
        worked("import", fee(worked, 1))
        assert not copy.is_current

    def test_a_copy_that_a_change_has_torn_is_made_again(self, worked, reader, monkeypatch):
        before, copy_file, fees = entries(reader), shutil.copyfile, [fee(worked, 1)]

        def torn(source, target):
            copy_file(source, target)
            if fees:
                worked("import", fees.pop())
                with target.open("r+b") as file:
                    file.write(source.read_bytes()[: target.stat().st_size // 2])

        monkeypatch.setattr(shutil, "copyfile", torn)
        worked("import", fee(worked, 2))
        with reader.database.reading() as connection:
            assert connection.exec_driver_sql("PRAGMA integrity_check").scalar() == "ok"
            assert chain.head(connection)[0] == before + 2

    def test_a_backup_that_a_change_overtook_is_not_kept(self, worked, reader, monkeypatch):
        write = backups.write_archive
        monkeypatch.setattr(backups, "write_archive", lambda *to: (worked("import", fee(worked, 1)), write(*to)))
        with pytest.raises(Refused) as refused:
            backups.back_up(reader, out := worked.root / "a.zip")
        assert refused.value.code == "changed" and not out.exists()
