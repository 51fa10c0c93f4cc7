"""Lets a transaction read each row of the ledger once, however often it asks for it.

What it has read cannot go stale: the tables only grow, in order of id, and it is forgotten with the transaction.
"""

from collections.abc import Callable, Hashable, Sequence
from copy import copy
from functools import lru_cache
from typing import Any, Generic, TypeVar
from weakref import WeakKeyDictionary

from pydantic_core import from_json
from sqlalchemy import Connection, Select, Transaction, bindparam, func, select

from db.schema import ENTRY

Value = TypeVar("Value")

_KEPT: WeakKeyDictionary[Transaction, dict[Hashable, Any]] = WeakKeyDictionary()
_LAST_ENTRY = select(func.max(ENTRY.c.id))


def kept(connection: Connection, key: Hashable, make: Callable[[], Value]) -> Value:
    """The transaction's one value of this key. The value must not refer to the connection."""
    own = _KEPT.setdefault(transaction, {}) if (transaction := connection.get_transaction()) else {}
    if key not in own:
        own[key] = make()
    value: Value = own[key]
    return value


def already_kept(connection: Connection, key: Hashable) -> Any:
    """None unless the transaction has such a value."""
    transaction = connection.get_transaction()
    return _KEPT.get(transaction, {}).get(key) if transaction else None


def wants_rows_at_once(connection: Connection) -> bool:
    """In a server. There a thread gives way after each row that SQLite hands it, and waits for its turn again."""
    return bool(connection.get_execution_options().get("rows_at_once"))


@lru_cache(maxsize=64)
def _gathered(query: Select[Any]) -> Select[Any]:
    """Building a statement takes several times as long as running it, so a query that is kept is built once."""
    return select(func.json_group_array(func.json_array(*query.subquery().c)))


@lru_cache(maxsize=64)
def _in_order(query: Select[Any]) -> tuple[Select[Any], Select[Any]]:
    """For all of its rows, and for those `after` an id."""
    id = query.selected_columns[0]
    return query.order_by(id), query.where(id > bindparam("after")).order_by(id)


def all_rows(connection: Connection, query: Select[Any], **values: object) -> Sequence[Sequence[Any]]:
    """For a query of numbers and texts that may have many rows."""
    if not wants_rows_at_once(connection):
        return connection.execute(query, values).all()
    rows: list[list[Any]] = from_json(connection.execute(_gathered(query), values).scalar_one())
    return rows


class Growing(Generic[Value]):
    """The results of a query, whose first column is its table's id, with the values that `convert` makes of them."""

    def __init__(self, query: Select[Any], convert: Callable[[Sequence[Sequence[Any]]], list[Value]]) -> None:
        self._query, self._convert = query, convert
        self._values: list[Value] = []
        self._last_id: int | None = None
        self._last_entry: int | None = None

    def narrowed(self, query: Select[Any], keep: Callable[[Value], bool]) -> "Growing[Value]":
        """For a query that gives those of this one's results which `keep` accepts. It fetches none of them again."""
        part = copy(self)
        part._query, part._values = query, list(filter(keep, self._values))
        return part

    def read(self, connection: Connection, before: int | None = None) -> Sequence[Value]:
        """Fetches only new rows, and none if it already has all that came `before` an entry. It may return more."""
        if before is None or self._last_entry is None or before > self._last_entry + 1:
            if before is not None:
                self._last_entry = connection.scalar(_LAST_ENTRY)
            every, later = _in_order(self._query)
            if rows := all_rows(connection, every if self._last_id is None else later, after=self._last_id):
                self._values += self._convert(rows)
                self._last_id = rows[-1][0]
        return self._values
