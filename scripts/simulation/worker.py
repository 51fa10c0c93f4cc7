"""The process in which the product runs. It can pause at its Nth statement, commit or file operation, for a fault."""

import io
import os
import signal
import sys
import traceback
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from sqlalchemy import Engine, Pool, event

from reconcile.errors import Refused, unusable_file
from scripts.simulation.desk import UNEXPECTED, Desk

STATEMENT, COMMIT, COMMITTED, WRITE, RENAME, REMOVE, LOCK = (
    "writing statement",
    "commit",
    "end of a commit",
    "new file",
    "rename",
    "removal",
    "request for a lock",
)
_HUNG_SECONDS = 300

Action = Callable[[Desk], object]


class Point(NamedTuple):
    what: str
    number: int

    def __str__(self) -> str:
        return f"{self.what} {self.number}"


@dataclass(frozen=True)
class Outcome:
    refusal: str | None = None
    """Its code."""
    said: str = ""
    points: Counter[str] = field(default_factory=Counter)


class _Points:
    """Counts what the product does to its database and its files. It changes none of it."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe, self._root, self._is_committing = pipe, "", False
        self._pause: Point | None = None
        self.passed = Counter[str]()
        event.listen(Engine, "before_cursor_execute", self._statement)
        event.listen(Engine, "commit", self._commit)
        event.listen(Pool, "checkin", self._released)
        sys.addaudithook(self._file)

    def begin(self, desk: Desk, pause: Point | None) -> None:
        self._root, self._pause, self._is_committing, self.passed = str(desk.root), pause, False, Counter()

    def _reach(self, what: str) -> None:
        self.passed[what] += 1
        if self._pause == (what, self.passed[what]):
            self._pipe.send(None)
            self._pipe.recv()

    def _statement(self, _connection: object, _cursor: object, statement: str, *_: object) -> None:
        if statement.lstrip().startswith(("INSERT", "UPDATE", "DELETE", "CREATE")):
            self._reach(STATEMENT)
        elif "IMMEDIATE" in statement or "advisory" in statement:
            self._reach(LOCK)

    def _commit(self, _connection: object) -> None:
        self._reach(COMMIT)
        self._is_committing = True

    def _released(self, *_: object) -> None:
        if self._is_committing:
            self._is_committing = False
            self._reach(COMMITTED)

    def _file(self, name: str, arguments: tuple[Any, ...]) -> None:
        if name == "open":
            path = str(arguments[0])
            if arguments[2] & os.O_CREAT and path.startswith(self._root) and ".sqlite" not in path:
                self._reach(WRITE)
        elif name == "os.rename" and str(arguments[0]).startswith(self._root):
            self._reach(RENAME)
        elif name in ("os.remove", "os.rmdir"):
            self._reach(REMOVE)


def _serve(pipe: Connection) -> None:
    points, sys.stderr = _Points(pipe), io.StringIO()
    while True:
        action, desk, pause = pipe.recv()
        points.begin(desk, pause)
        try:
            desk.sit()
            action(desk)
        except Refused as refusal:
            pipe.send(Outcome(refusal.code, str(refusal), points.passed))
        except OSError as error:  # The commands and the pages word these.
            pipe.send(Outcome(unusable_file(error).code, traceback.format_exc(), points.passed))
        except Exception:
            pipe.send(Outcome(UNEXPECTED, traceback.format_exc(), points.passed))
        else:
            pipe.send(Outcome(points=points.passed))


class Worker:
    """Takes step after step, as a server does, until it is killed. The next is forked with the product loaded."""

    def __init__(self) -> None:
        self._pid = 0

    def begin(self, action: Action, desk: Desk, pause: Point | None = None) -> None:
        if not self._pid:
            self._pipe, theirs = Pipe()
            if not (pid := os.fork()):
                try:
                    self._pipe.close()
                    with suppress(EOFError):
                        _serve(theirs)
                finally:
                    os._exit(1)
            self._pid = pid
            theirs.close()
        self._pipe.send((action, desk, pause))

    def answers_within(self, seconds: float) -> bool:
        return self._pipe.poll(seconds)

    def wait(self) -> Outcome | None:
        """None if it has paused."""
        if not self.answers_within(_HUNG_SECONDS):
            raise TimeoutError("The step hangs.")
        answer: Outcome | None = self._pipe.recv()
        return answer

    def resume(self) -> None:
        self._pipe.send(None)

    def finish(self) -> Outcome:
        while (outcome := self.wait()) is None:
            self.resume()
        return outcome

    def kill(self) -> None:
        if self._pid:
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)
            self._pipe.close()
            self._pid = 0
