"""What a request works with: the `Site` with its logins and caches, the API's `Call`, and a `PageContext`."""

import asyncio
import hashlib
import hmac
import json
import math
import re
import secrets
import threading
import time
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, wraps
from typing import Any, Concatenate, Generic, Literal, ParamSpec, TypeVar, cast
from urllib.parse import quote, quote_plus, urlencode

from cachetools import TTLCache, cached
from markupsafe import Markup, escape
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from reconcile.accounting.analysis.error_effect import late_batches
from reconcile.accounting.ledger import Ledger
from reconcile.accounting.names import Customers
from reconcile.errors import Notice, Refused
from reconcile.operations.accounts import sessions
from reconcile.operations.accounts.request_keys import Attempt
from reconcile.operations.book.backup_record import record_version
from reconcile.operations.book.book import Book
from reconcile.operations.book.editing import FOLDER as TEMPLATES_FOLDER
from reconcile.operations.caching import Caches
from reconcile.operations.inbox_files import inbox_state
from reconcile.operations.reporting import OpenBook
from reconcile.operations.serving import book_customers, last_entry, posting_count, texts_to_mask
from reconcile.operations.workers import apart, file_apart
from reconcile.people import LONGEST_SECONDS, Account, Role, StoredLogin, includes
from reconcile.reading.limits import MEGABYTE
from reconcile.settings.sign_on import SignOn, read_sign_on
from reconcile.web.drawing import Drawing, new_key
from reconcile.web.forms import Fields
from reconcile.web.rendering import render, without_folder

P = ParamSpec("P")
T = TypeVar("T")
Tone = Literal["done", "note", "warning", "refused", "token"]

RESULTS_KEPT, LISTINGS_KEPT = 400, 100
LARGE_BOOK_POSTINGS = 100_000
"""From this many, a close or a large download takes seconds, and is worth the start of a worker."""
PAGES_BYTES = PARTS_BYTES = 4 * MEGABYTE
_SPELLINGS: Mapping[str, tuple[Callable[[str], str], ...]] = {
    "text/html": (escape, quote_plus),
    "application/json": (lambda text: json.dumps(text, ensure_ascii=False)[1:-1],),
}
_KEY_TO_COME = new_key()
_SEARCHES = frozenset({"/ledger"})
"""These pages show what was typed, and their stored text is masked already."""


def derived(secret: str, purpose: str) -> str:
    """Makes one secret from another, which it does not give away."""
    return hmac.new(secret.encode(errors="replace"), purpose.encode(), "sha256").hexdigest()


@dataclass
class Login:
    account_id: int
    credential: str = field(repr=False)
    """As it was at login, so that a new password ends the login."""
    checked_through: int
    """The audit trail has been checked through this entry for whether the account was disabled."""
    key: str = field(repr=False)
    """The cookie's value."""
    messages: list[tuple[Tone, Notice]] = field(default_factory=list)
    """To show on the next page."""
    returned: Fields | None = field(default=None, repr=False)
    """A refused form, to show on the next page."""
    answered: float = -math.inf
    """When a form was last answered, by `time.monotonic`."""
    seen: float = math.inf
    """When a page was first shown after the last form that was accepted."""

    @property
    def csrf(self) -> str:
        """It follows from the cookie, so a form that was open during a restart can still be sent."""
        return derived(self.key, "csrf")


class Logins:
    """The stored sessions decide who is logged in. Only what each is about to be shown is kept in memory."""

    def __init__(self, book: Book, terms: str, clock: Callable[[], float] = time.time) -> None:
        """Sessions that began under other `terms` of signing in are over."""
        self._book, self._terms, self.clock, self._lock = book, terms, clock, threading.Lock()
        self._logins: TTLCache[str, Login] = TTLCache(10_000, 2 * LONGEST_SECONDS)

    def _login(self, key: str, stored: StoredLogin) -> Login:
        with self._lock:
            return self._logins.setdefault(
                key, Login(stored.account_id, stored.credential, stored.checked_through, key)
            )

    def begin(self, account: Account, entry_id: int) -> Login:
        key = secrets.token_urlsafe()
        return self._login(key, sessions.begin_session(self._book, key, account, self._terms, entry_id, self.clock()))

    def find(self, key: str) -> Login | None:
        stored = sessions.find_session(self._book, key)
        if stored is None or sessions.has_timed_out(stored, self.clock()):
            return None
        sessions.keep_alive(self._book, stored, self.clock())
        return self._login(key, stored)

    def still_fits(self, login: Login, account: Account) -> bool:
        return login.credential == sessions.credential(account, self._terms)

    def timed_out(self, key: str) -> Login | None:
        """Such a login admits no one. It only keeps a form until its owner logs in again."""
        stored = sessions.find_session(self._book, key)
        return self._login(key, stored) if stored and sessions.has_timed_out(stored, self.clock()) else None

    def end(self, login: Login) -> None:
        sessions.end_session(self._book, login.key)
        with self._lock:
            self._logins.pop(login.key, None)


class Memory(Generic[T]):
    """Keeps the latest results, up to a total size. Requests that need the same result at once compute it once."""

    def __init__(self, budget: float, size: Callable[[T], int] | None = None, seconds: float = math.inf) -> None:
        @cached(TTLCache(budget, seconds, getsizeof=size), key=lambda key, _: key, condition=threading.Condition())
        def recall(key: Hashable, work: Callable[[], T]) -> T:
            return work()

        self.recall = recall


@dataclass(frozen=True)
class Kept:
    """What has been worked out from one state of the book. A key must cover all else that its result depends on."""

    pages: Memory[Response] = field(default_factory=lambda: Memory(PAGES_BYTES, lambda page: len(page.body)))
    parts: Memory[Markup] = field(default_factory=lambda: Memory(PARTS_BYTES, len))
    listings: Memory[Any] = field(default_factory=lambda: Memory(LISTINGS_KEPT))
    """The ledger's searches seldom repeat, and would crowd out the results that do."""
    results: Memory[Any] = field(default_factory=lambda: Memory(RESULTS_KEPT))


@dataclass
class Site:
    """One book's server: the book, the logins, and results that are good until the book changes."""

    book: Book
    today: Callable[[], date]
    runs_scheduler: bool = False
    leaves_first_close: bool = False
    """The scheduler leaves the book's first close to a person."""
    is_from_start: bool = False
    """`start` serves it, so whoever ran that can replace an admin's password or start over."""
    is_demo: bool = False
    """The book is the temporary one that the set-up offers."""
    sign_on: SignOn | None = field(default_factory=read_sign_on)
    logins: Logins = field(init=False)
    page_turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    at_exit: ExitStack = field(default_factory=ExitStack)
    """Closed when the server stops."""
    kept: Memory[Kept] = field(default_factory=lambda: Memory(1))
    """For the book's latest state alone. A book never goes back to an earlier one, so their results are only weight."""
    admissions: Memory[Any] = field(default_factory=lambda: Memory(100))
    masks: Memory[dict[str, str]] = field(default_factory=lambda: Memory(len(_SPELLINGS)))
    customers: Memory[Customers] = field(default_factory=lambda: Memory(1))
    caches: Caches = field(default_factory=lambda: Caches(*(Memory[Any](count).recall for count in (1, 6, 500))))
    _services: Memory[object] = field(default_factory=lambda: Memory(math.inf))

    def __post_init__(self) -> None:
        folder, recall = self.book.folder.absolute(), Memory[Any](1).recall
        self.book = replace(self.book, folder=folder, today=lambda: self.today(), recall_settings=recall)
        self.logins = Logins(self.book, repr(self.sign_on))

    @cached_property
    def cookie(self) -> str:
        """Browsers share cookies among a host's ports, so each book's cookie has its own name."""
        return f"reconcile-{hashlib.sha256(bytes(self.book.folder.resolve())).hexdigest()[:8]}"

    def service(self, make: Callable[["Site"], T]) -> T:
        """Returns the site's single instance of something, which is made on first use."""
        return cast("T", self._services.recall(make, lambda: make(self)))


@dataclass
class Call:
    """One request by a person or a token."""

    site: Site
    account: Account
    role: Role
    """The account's role, or a token's lesser one."""
    head: tuple[int, str]
    """The audit trail's last entry when the request arrived."""

    @cached_property
    def book(self) -> Book:
        """The book, with this account as the one that makes its changes."""
        return replace(self.site.book, actor=self.account.actor)

    @cached_property
    def state(self) -> Hashable:
        """A cache key for the book as of this request, under the current book.toml."""
        return self.head, hashlib.sha256(self.book.book_toml()).digest()

    @cached_property
    def kept(self) -> Kept:
        return self.site.kept.recall(self.state, Kept)

    def remember(self, key: Hashable, work: Callable[[], T]) -> T:
        """Caches a result for everyone until the audit trail or book.toml changes. Do not modify the result."""
        return cast("T", self.kept.results.recall(key, work))

    @cached_property
    def ledger(self) -> Ledger:
        return self.remember("ledger", lambda: self.read(lambda opened: opened.ledger))

    def read(self, operation: Callable[[OpenBook], T]) -> T:
        """Runs an operation that only reads, with what the server has kept."""
        with OpenBook(self.book, self.site.caches) as opened:
            return operation(opened)

    @property
    def is_large_book(self) -> bool:
        return posting_count(self.book) >= LARGE_BOOK_POSTINGS

    def heavy(self, operation: Callable[Concatenate[Book, P], T], *args: P.args, **named: P.kwargs) -> T:
        """Runs an operation whose work grows with the postings: in a large book, in a worker's process."""
        if self.is_large_book:
            return apart(operation, self.book, *args, **named)
        return operation(self.book, *args, **named)

    def heavy_write(self, attempt: Attempt, operation: Callable[..., T], *args: object) -> T:
        """`heavy`, for the API's write under an idempotency key."""
        return attempt.apart(operation, *args) if self.is_large_book else operation(attempt.book, *args)

    def heavy_file(self, operation: Callable[..., Iterable[bytes]], *args: object) -> Iterable[bytes]:
        """`heavy`, for a download that is too large to hold in memory."""
        return file_apart(operation, self.book, *args) if self.is_large_book else operation(self.book, *args)

    def may(self, role: Role) -> bool:
        return includes(self.role, role)

    @property
    def is_viewer(self) -> bool:
        return not self.may("preparer")

    @cached_property
    def masking(self) -> Customers | None:
        """The customers to mask, if this account may not see them. They include any imported since the request came."""
        if not self.is_viewer:
            return None
        return self.site.customers.recall(last_entry(self.book), lambda: book_customers(self.book))

    def for_viewer(self, path: str, response: Response) -> Response:
        """Masks customers in the file names, reasons and comments of a page or a JSON response.

        Postings, reports and files are masked where they are read. Here only whole stored texts are replaced: masking
        every name would also mask one that the viewer had typed, and so confirm it.
        """
        media_type = response.media_type or ""
        if media_type not in _SPELLINGS or "content-disposition" in response.headers or path in _SEARCHES:
            return response

        def spelled() -> dict[str, str]:
            texts, spellings = texts_to_mask(self.book), _SPELLINGS[media_type]
            texts |= {" ".join(text.split()): " ".join(masked.split()) for text, masked in texts.items()}
            return {str(spell(text)): str(spell(masked)) for text, masked in texts.items() for spell in spellings}

        masks, body = self.site.masks.recall((self.head, media_type), spelled), bytes(response.body).decode()
        if present := [text for text in masks if text in body]:
            pattern = "|".join(map(re.escape, sorted(present, key=len, reverse=True)))
            response.body = re.sub(pattern, lambda found: masks[found[0]], body).encode()
            response.headers["content-length"] = str(len(response.body))
        return response


@dataclass
class PageContext(Call):
    """One request from a browser: what was sent, and the ways to respond."""

    request: Request
    login: Login
    form: Fields = field(default_factory=Fields)
    """What was posted; or, on the page that a refused form comes back to, that form."""
    told: list[tuple[Tone, Notice]] = field(default_factory=list)
    key: str = field(default_factory=new_key)
    arrived: float = math.inf

    @cached_property
    def query(self) -> Fields:
        return Fields(self.request.query_params)

    @cached_property
    def today(self) -> date:
        return self.site.today()

    @cached_property
    def templates(self) -> Hashable:
        """A cache key for the book's own filing templates."""
        files = (self.site.book.folder / TEMPLATES_FOLDER).glob("*")
        return frozenset((file.name, (file.stat() if file.exists() else file.lstat()).st_mtime_ns) for file in files)

    @cached_property
    def inbox(self) -> Hashable:
        """A cache key for the files that are waiting in the inbox, or were rejected."""
        return inbox_state(self.site.book)

    def shared(self, *key: Hashable, caller: Callable[[], Markup]) -> Markup:
        """For a template's `call` block, which is then drawn once for everyone, as `remember` keeps a result.

        The block may have no form, and nothing that depends on the person or the address unless the key covers it.
        """
        return self.kept.parts.recall(key, caller)

    def afresh(self) -> "PageContext":
        """Returns a new context for the same request, after something that may have changed the book."""
        return replace(self, head=last_entry(self.book))

    def without(self, names: Collection[str]) -> "PageContext":
        """Returns a new context that reads these fields of the address as blank, but shows them as typed."""
        context = replace(self)
        context.query = Fields(self.request.query_params, names)
        return context

    def masked(self, text: str) -> str:
        """Masks stored text. Never pass what the person typed, since masking that would confirm a name."""
        return self.masking.masked(text) if self.masking else text

    @property
    def company(self) -> str | None:
        """Pages that need no settings still open while book.toml has an error."""
        try:
            return self.ledger.settings.company
        except Refused:
            return None

    @property
    def is_before_first_close(self) -> bool:
        try:
            return not self.ledger.closes
        except Refused:
            return False

    @property
    def late_entries(self) -> Collection[int]:
        """The entries that have rows which posted late. The audit trail stays open if the ledger cannot be read."""
        try:
            return self.remember("late entries", lambda: set(late_batches(self.ledger)))
        except Refused:
            return ()

    def link(self, path: str | None = None, **changes: object) -> str:
        """Returns this address, or another path, with some of the query changed. None removes a field."""
        kept = [(name, value) for name, value in self.query.pairs if name not in changes]
        query = urlencode([*kept, *((name, value) for name, value in changes.items() if value is not None)])
        path = path or self.request.url.path
        return f"{path}?{query}" if query else path

    def tell(self, *messages: Notice, tone: Tone = "done") -> None:
        """Shows messages at the top of the next page."""
        self.told += (told := [(tone, message) for message in messages])
        self.login.messages += told

    @property
    def address(self) -> str:
        """The page that is being shown, or that the posted form was on."""
        if self.request.method == "POST":
            return self.form.address("form-page") or ""
        query = urlencode([pair for pair in self.request.query_params.multi_items() if pair[0] != "as"])
        return quote(self.request.scope["path"]) + (f"?{query}" if query else "")

    def render(self, template: str, status: int | None = None, **values: object) -> Response:
        """Renders a template. A refused form sets the status, and by default so does a refused filter."""
        login, drawing = self.login, Drawing(self.form, self.address, self.key)
        messages = list(dict.fromkeys(login.messages))
        if self.arrived >= login.answered:  # Otherwise a second click has replaced this page, and no one will see it.
            login.messages, login.returned = [], None
        page = render(template, context=self, csrf=login.csrf, messages=messages, drawing=drawing, **values)
        status = self.form.status if self.form.faulty else status or (self.query.status if self.query.faulty else 200)
        response = HTMLResponse(without_folder(page, self.site.book.folder), status)
        return self.for_viewer(self.request.url.path, response) if self.is_viewer else response

    def redirect(self, address: str) -> Response:
        return RedirectResponse(address, 303)


def cached_page(page: Callable[..., Response]) -> Callable[..., Response]:
    """Reuses a rendered page until something that it shows has changed.

    The page may depend only on its address, the login, the date, the audit trail, book.toml, templates, the inbox and
    the record of backups. An address with `as` is a download, which is not cached.
    """

    @wraps(page)
    def recalled(context: PageContext, *others: object, **path: object) -> Response:
        if context.login.messages or context.form.is_sent or context.query.faulty or "as" in context.query:
            return page(context, *others, **path)
        outside = context.today, context.templates, context.inbox, record_version(context.book.folder)
        key = (context.login.csrf, str(context.request.url), outside)
        without_messages = replace(context, login=replace(context.login, messages=[]), key=_KEY_TO_COME)
        saved = context.kept.pages.recall(key, lambda: page(without_messages, *others, **path))
        if "location" in saved.headers:
            return saved
        body = bytes(saved.body).replace(f'"{_KEY_TO_COME}"'.encode(), f'"{context.key}"'.encode())
        return HTMLResponse(body, saved.status_code)

    return recalled
