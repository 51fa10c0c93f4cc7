"""The audit trail, a hash chain: every change to a book is an entry, and every entry's hash covers the one before."""

import builtins
import hashlib
import json
import threading
from bisect import bisect_left
from collections.abc import Callable, Hashable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Literal, TypeVar

from cachetools import LRUCache
from pydantic import BaseModel, ConfigDict
from pydantic_core import from_json
from sqlalchemy import Connection, Select, bindparam, select

from db.reading_once import Growing, already_kept, kept
from db.schema import ENTRY, NEWER_RELEASE
from reconcile.errors import RUN_VERIFY, Refused
from reconcile.people import Actor

BODY_VERSION = 3
"""Raise it when an older release would misread a new body."""
NO_HASH = "0" * 64
_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False)

EntryType = Literal[
    "book",
    "settings",
    "import",
    "close",
    "reopen",
    "journal",
    "upgrade",
    "filed",
    "attach",
    "approval",
    "prepare",
    "send back",
    "account",
    "token",
    "statements",
    "withdraw figure",
    "review",
    "request",
    "decline",
    "withdraw",
    "restore",
    "confirm",
    "design",
    "look ahead",
    "package",
    "close month",
    "reopen month",
    "comment",
    "prepare month",
    "send back month",
    "record history",
    "undo history",
    "service list",
    "mail password",
    "tariff text",
    "letter template",
    "transmission",
    "prepare transmission",
    "send back transmission",
    "transmission filed",
    "transmission text",
    "board letter",
]
LARGEST_ID = 2**63 - 1


def canonical(value: object) -> str:
    """The one spelling of a value that is hashed, and so part of the stored format. Keys keep their order."""
    return _ENCODER.encode(value)


def digest(value: object) -> str:
    return hashlib.sha256(canonical(value).encode("ascii")).hexdigest()


@dataclass(frozen=True)
class Stamp:
    """Who did something, and when (UTC, ISO 8601)."""

    actor: Actor
    at: str


class Body(BaseModel):
    """What one kind of entry says, under its stored keys. Only the keys that are given are written."""

    model_config = ConfigDict(frozen=True, defer_build=True)
    entry_type: ClassVar[EntryType]


AnyBody = TypeVar("AnyBody", bound=Body)
Value = TypeVar("Value")


@dataclass(frozen=True)
class Entry:
    id: int
    type: EntryType
    actor: str
    at: str
    body: str
    previous_hash: str
    hash: str

    @cached_property
    def due_hash(self) -> str:
        return digest([self.id, self.type, self.actor, self.at, self.body, self.previous_hash])

    @cached_property
    def content(self) -> dict[str, Any]:
        if self.hash != self.due_hash:
            raise Refused(f"Entry {self.id} of the ledger has been altered.", code="ledger_altered", remedy=RUN_VERIFY)
        try:
            content: dict[str, Any] = from_json(self.body)
        except ValueError:  # The quicker parser refuses half of a surrogate pair.
            content = json.loads(self.body)
        if content["version"] > BODY_VERSION:
            raise Refused(NEWER_RELEASE, code="newer_release")
        return content

    @cached_property
    def by(self) -> Actor:
        """Who made it. Releases before 0.2.0 stored only a name, and marked the scheduler's with a suffix."""
        if who := self.content.get("actor"):
            return Actor(self.actor, who["kind"], who["account"], who.get("issuer"), tuple(who.get("marks", ())))
        return Actor(self.actor, "scheduler" if self.actor.endswith(" (scheduler)") else "unrecorded")

    @property
    def version(self) -> int:
        return int(self.content["version"])

    def read(self, body: builtins.type[AnyBody]) -> AnyBody:
        return self.once(body, lambda: body.model_validate(self.content))

    @cached_property
    def _made(self) -> dict[Hashable, Any]:
        return {}

    def once(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """Keeps with the entry a value that depends on nothing else. All who read the entry share it."""
        if key not in self._made:
            self._made[key] = make()
        value: Value = self._made[key]
        return value


_DECODED: LRUCache[str, Entry] = LRUCache(10_000_000, getsizeof=lambda entry: len(entry.body) + 1000)
_DECODED_LOCK = threading.Lock()
_LARGEST_KEPT = 1_000_000
_BY_ID = select(ENTRY).where(ENTRY.c.id == bindparam("id"))
_HEAD = select(ENTRY.c.id, ENTRY.c.hash).order_by(ENTRY.c.id.desc()).limit(1)


def _entry_of(row: Sequence[Any]) -> Entry:
    """Hands back the entry that was last read under this hash, with all that was decoded, if every column is equal."""
    found = Entry(*row)
    with _DECODED_LOCK:
        if (known := _DECODED.get(found.hash)) == found:
            return known
        if isinstance(found.body, str) and len(found.body) < _LARGEST_KEPT:
            _DECODED[found.hash] = found
    return found


def _entries_of(rows: Sequence[Sequence[Any]]) -> list[Entry]:
    return list(map(_entry_of, rows))


@lru_cache(maxsize=128)
def _query(*types: EntryType, before: int | None = None) -> Select[Any]:
    query = select(ENTRY).where(ENTRY.c.type.in_(types)) if types else select(ENTRY)
    return query if before is None else query.where(ENTRY.c.id < before)


def entries(connection: Connection, *types: EntryType, before: int | None = None) -> list[Entry]:
    """In order; of every type unless some are named."""

    def reader() -> Growing[Entry]:
        every: Growing[Entry] = already_kept(connection, (ENTRY, ())) or Growing(_query(), _entries_of)
        return every.narrowed(_query(*types), lambda entry: entry.type in types)

    found = kept(connection, (ENTRY, types), reader).read(connection, before)
    return list(found if before is None else found[: bisect_left(found, before, key=lambda entry: entry.id)])


def entries_saying(connection: Connection, type: EntryType, key: str, number: int) -> list[Entry]:
    """In order, those whose body gives a key this number. It saves decoding all the others."""
    words = f'"{key}":{number},'
    return [entry for entry in entries(connection, type) if words in entry.body]


def entries_containing(connection: Connection, type: EntryType, text: str) -> list[Entry]:
    """In order, those whose body has a text. The others are not fetched."""
    query = _query(type).where(ENTRY.c.body.contains(text, autoescape=True))
    return list(kept(connection, (ENTRY, type, text), lambda: Growing(query, _entries_of)).read(connection))


def ids(connection: Connection, *types: EntryType) -> set[int]:
    return set(connection.scalars(select(ENTRY.c.id).where(ENTRY.c.type.in_(types))))


def entry(connection: Connection, id: int) -> Entry | None:
    row = connection.execute(_BY_ID, {"id": id}).first() if 0 < id <= LARGEST_ID else None
    return _entry_of(row) if row else None


def latest(connection: Connection, type: EntryType, before: int | None = None) -> Entry | None:
    row = connection.execute(_query(type, before=before).order_by(ENTRY.c.id.desc()).limit(1)).first()
    return _entry_of(row) if row else None


def head(connection: Connection) -> tuple[int, str]:
    """The number and hash of the last entry."""
    row = connection.execute(_HEAD).first()
    return (row.id, row.hash) if row else (0, NO_HASH)


def append(connection: Connection, type: EntryType, stamp: Stamp, content: dict[str, Any]) -> Entry:
    last_id, last_hash = head(connection)
    who: dict[str, object] = {"kind": stamp.actor.kind, "account": stamp.actor.account_id}
    if stamp.actor.issuer:
        who |= {"issuer": stamp.actor.issuer, "marks": stamp.actor.marks}
    body = canonical({"version": BODY_VERSION, "actor": who, **content})
    unsealed = Entry(last_id + 1, type, stamp.actor.name, stamp.at, body, last_hash, hash="")
    sealed = replace(unsealed, hash=unsealed.due_hash)
    connection.execute(ENTRY.insert(), asdict(sealed))
    return sealed
