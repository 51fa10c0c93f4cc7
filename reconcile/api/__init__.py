"""The Python API: a book's figures as pandas DataFrames. docs/python.md is its manual.

Money, rates and kWh are `Decimal`, never float, and what is not known is None. Only `__all__` is public.
"""

from reconcile.api.book import Book, open_book
from reconcile.api.results import CloseResult, ImportResult, LookAhead, MatchResult, MonthResult
from reconcile.errors import Fault, Refused

__all__ = [
    "Book",
    "CloseResult",
    "Fault",
    "ImportResult",
    "LookAhead",
    "MatchResult",
    "MonthResult",
    "Refused",
    "open_book",
]
