"""The disk and the PostgreSQL server of one simulated book, which are its own to fill and to crash. Linux only."""

import ctypes
import os
import shutil
import signal
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psycopg

_NEW_MOUNTS, _NEW_USERS = 0x20000, 0x10000000
_REMOUNT, _ALL_PRIVATE = 0x20, 0x44000
_ROOMY = 8 << 30


def _system_call(function: str, *arguments: object) -> None:
    if getattr(ctypes.CDLL(None, use_errno=True), function)(*arguments):
        raise OSError(error := ctypes.get_errno(), f"{function}: {os.strerror(error)}")


class Disk:
    """A tmpfs that only this process and its children see. It goes when they do."""

    def __init__(self, folder: Path) -> None:
        self._folder, user, group = folder, os.geteuid(), os.getegid()
        _system_call("unshare", _NEW_MOUNTS | (_NEW_USERS if user else 0))
        if user:
            for name, text in (
                ("setgroups", "deny"),
                ("uid_map", f"{user} {user} 1"),
                ("gid_map", f"{group} {group} 1"),
            ):
                Path("/proc/self", name).write_text(text)
        _system_call("mount", None, b"/", None, _ALL_PRIVATE, None)
        self._mount(0, _ROOMY)

    def _mount(self, flags: int, size: int) -> None:
        _system_call("mount", b"tmpfs", bytes(self._folder), b"tmpfs", flags, f"size={size}".encode())

    def fill(self, room: int) -> None:
        """Shrinks it to what it holds, and so many bytes more."""
        self._mount(_REMOUNT, shutil.disk_usage(self._folder).used + room)

    def make_room(self) -> None:
        self._mount(_REMOUNT, _ROOMY)


def server_programs() -> Path | None:
    found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), reverse=True)]
    return next((Path(path).resolve().parent for path in found if path), None)


class Server:
    """PostgreSQL, on loopback. Processes are stopped, and not the machine, so it need not wait for the disk."""

    def __init__(self, folder: Path) -> None:
        if (programs := server_programs()) is None:
            raise RuntimeError("PostgreSQL's initdb is not installed. Install it, or give --engine sqlite.")
        self._programs, self._folder = programs, folder
        self._user = "nobody" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root.
        folder.mkdir()
        if self._user:
            shutil.chown(folder, self._user)
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self._port = probe.getsockname()[1]
        self._process = self._run("initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync")
        if self._process.wait():
            raise RuntimeError("PostgreSQL's initdb failed.")

    def _run(self, program: str, *arguments: str) -> subprocess.Popen[bytes]:
        command, nowhere = [str(self._programs / program), "-D", str(self._folder), *arguments], subprocess.DEVNULL
        return subprocess.Popen(command, stdout=nowhere, stderr=nowhere, user=self._user, cwd=self._folder.parent)

    def url(self, database: str = "book") -> str:
        return f"postgresql://postgres@127.0.0.1:{self._port}/{database}"

    def start(self) -> None:
        """Starts it unless it is running, and waits until it has recovered."""
        settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", "fsync=off", "autovacuum=off"]
        settings += ["shared_buffers=16MB", "max_connections=40", "jit=off"]  # It then starts and forks faster.
        for _ in range(6000):
            if self._process.poll() is not None:
                self._process = self._run("postgres", f"--port={self._port}", *(f"--{one}" for one in settings))
            try:
                return psycopg.connect(self.url("postgres")).close()
            except psycopg.OperationalError:
                time.sleep(0.02)
        raise TimeoutError("PostgreSQL did not start.")

    def crash(self) -> None:
        """Every process of the server ends at once, with no checkpoint, so the next start replays the log."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()

    def empty(self) -> None:
        with psycopg.connect(self.url("postgres"), autocommit=True) as server:
            server.execute("DROP DATABASE IF EXISTS book WITH (FORCE)")
            server.execute("CREATE DATABASE book")


@contextmanager
def own_server(folder: Path) -> Iterator[Server]:
    server = Server(folder)
    try:
        server.start()
        server.empty()
        yield server
    finally:
        server.crash()
