"""How a server lends its memory to the operations that read a book."""

from collections.abc import Callable, Hashable
from typing import NamedTuple, Protocol, TypeVar

T = TypeVar("T")


class Recall(Protocol):
    """Returns what it has kept under a key, or else does the work."""

    def __call__(self, key: Hashable, work: Callable[[], T], /) -> T: ...


def afresh(_: Hashable, work: Callable[[], T], /) -> T:
    return work()


class Caches(NamedTuple):
    """What a server keeps between reads. A command keeps nothing, and neither does any write.

    Results outlast changes to the book, so a key must cover all that its work reads.
    """

    latest: Recall = afresh
    """Only the last result."""
    large: Recall = afresh
    small: Recall = afresh
    """A few large results, and many small ones."""
