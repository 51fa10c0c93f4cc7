"""Who is logged in. Sessions and failed attempts live in memory, so that no login waits for an import's lock."""

import hashlib
import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from cachetools import TTLCache
from limits import RateLimitItemPerMinute
from limits.storage import MemoryStorage
from limits.strategies import MovingWindowRateLimiter

from db.accounts import Account, folded

IDLE_SECONDS = 60 * 60
LONGEST_SECONDS = 12 * 60 * 60
LOCKOUT_MINUTES = 15
_FOR_A_NAME = RateLimitItemPerMinute(5, LOCKOUT_MINUTES)
_FOR_AN_ADDRESS = RateLimitItemPerMinute(50, LOCKOUT_MINUTES)

Tone = Literal["done", "note", "warning", "refused"]


@dataclass
class Login:
    account_id: int
    password_hash: str = field(repr=False)
    """As it was at the login, which a new password therefore ends."""
    began: float
    csrf: str = field(default_factory=secrets.token_urlsafe, repr=False)
    messages: list[tuple[Tone, str]] = field(default_factory=list)
    """For the next page."""


class Logins:
    def __init__(self, clock: Callable[[], float] = time.time) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._logins = TTLCache[str, Login](10_000, IDLE_SECONDS, clock)

    def begin(self, account: Account) -> tuple[str, Login]:
        """With the cookie's value."""
        key, login = secrets.token_urlsafe(), Login(account.id, account.password_hash, self._clock())
        with self._lock:
            self._logins[key] = login
        return key, login

    def find(self, key: str) -> Login | None:
        with self._lock:
            login = self._logins.pop(key, None)
            if login is None or self._clock() - login.began > LONGEST_SECONDS:
                return None
            self._logins[key] = login
            return login

    def end(self, login: Login) -> None:
        self._end(lambda other: other is login)

    def end_all(self, account: Account) -> None:
        self._end(lambda other: other.account_id == account.id)

    def _end(self, chosen: Callable[[Login], bool]) -> None:
        with self._lock:
            for key in [key for key, login in self._logins.items() if chosen(login)]:
                self._logins.pop(key, None)


class Attempts:
    """Limits the guessing of passwords, by the name tried, whether or not it exists, and by the address that tries."""

    def __init__(self) -> None:
        self._limiter = MovingWindowRateLimiter(MemoryStorage())

    @staticmethod
    def _key(name: str) -> str:
        return hashlib.sha256(folded(name).encode(errors="replace")).hexdigest()

    def allow(self, name: str, address: str) -> bool:
        """Counts the attempt before it is judged, so that many at once gain nothing."""
        return self._limiter.test(_FOR_AN_ADDRESS, address) and self._limiter.hit(_FOR_A_NAME, self._key(name))

    def failed(self, address: str) -> None:
        self._limiter.hit(_FOR_AN_ADDRESS, address)

    def forget(self, name: str) -> None:
        self._limiter.clear(_FOR_A_NAME, self._key(name))
