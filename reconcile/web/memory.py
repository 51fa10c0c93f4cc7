"""Results that many requests share."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

from cachetools import LRUCache, cached

T = TypeVar("T")


class Memory(Generic[T]):
    """The latest results, within a budget of their sizes. Those who ask for one at once wait for the first of them."""

    def __init__(self, budget: int, size: Callable[[T], int] | None = None) -> None:
        @cached(LRUCache(budget, size), key=lambda key, _: key, condition=threading.Condition())
        def recall(key: Hashable, work: Callable[[], T]) -> T:
            return work()

        self.recall = recall
