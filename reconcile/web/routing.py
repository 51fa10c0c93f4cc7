"""Routes to pages, the checks that every request passes first, and the page for a request that fails."""

import asyncio
import logging
import math
import re
import secrets
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from http import HTTPStatus
from urllib.parse import quote, urlencode

from fastapi import APIRouter
from starlette.concurrency import run_in_threadpool
from starlette.convertors import IntegerConvertor, register_url_convertor
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, RedirectResponse, Response
from starlette.routing import compile_path
from starlette.types import Message

from reconcile.errors import Forbidden, Invalid, NotFound, Refused, Unavailable
from reconcile.operations.accounts.signing_in import session_state
from reconcile.operations.job_log import as_refusal
from reconcile.people import Role
from reconcile.reading.limits import MEGABYTE
from reconcile.settings.book_toml import BookTomlError
from reconcile.web.context import Login, PageContext, Site
from reconcile.web.forms import Fields
from reconcile.web.rendering import address, render, without_folder
from reconcile.web.repeats import Answer, Sent, sent_forms

FORM_BYTES = MEGABYTE
KEPT_BYTES = 30 * MEGABYTE
MOST_FILES = 100
MOST_FIELDS = 10_000
TURN_SECONDS = 0.3
"""Enough for nearly any first view, which would take many times as long if it had to share the processor."""
_WITHOUT_A_TURN = frozenset({"as", "wait"})
"""In the address of a download, and of a page that waits for an upload."""
NEW_PASSWORD = "/account/password"
CONFIRM_RESTORE = "/accounts/restore"

Page = Callable[..., Response]
Action = Callable[..., Response | None]
_PAGE_PATHS: list[re.Pattern[str]] = []


class _Id(IntegerConvertor):
    """A number in a path, as in /audit/{entry:id}, that is small enough for any database."""

    regex = "[0-9]{1,15}"


register_url_convertor("id", _Id())


def site_of(request: Request) -> Site:
    site: Site = request.app.state.site
    return site


def identify(request: Request) -> PageContext | None:
    """Finds the request's login. Its account is read each time, so a new role or password takes effect at once."""
    site = site_of(request)
    if not (login := site.logins.find(request.cookies.get(site.cookie, ""))):
        return None
    state = session_state(site.book, login.account_id, login.checked_through, site.admissions.recall)
    account, head, request.state.awaits_confirmation = state
    if account is None or not site.logins.still_fits(login, account):
        site.logins.end(login)
        return None
    login.checked_through = head[0]
    context = request.state.context = PageContext(site, account, account.role, head, request, login)
    return context


def limited(request: Request, largest: int) -> Request:
    """Wraps a request so that it is refused as soon as it declares or sends more than `largest` bytes."""
    size = f"{largest // MEGABYTE:,} MB" if largest >= MEGABYTE else f"{largest:,} bytes"
    too_large = HTTPException(413, f"That is more than the {size} that can be sent at once. Nothing was saved.")
    declared, received = request.headers.get("content-length", ""), 0
    if declared.isascii() and declared.isdigit() and int(declared[:20]) > largest:
        raise too_large

    async def receive() -> Message:
        nonlocal received
        message = await request.receive()
        if (received := received + len(message.get("body", b""))) > largest:
            raise too_large
        return message

    return Request(request.scope, receive)


def check_csrf(request: Request, form: Fields, expected: str) -> None:
    foreign = request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
    if foreign or not expected or not secrets.compare_digest(form.text("csrf").encode(), expected.encode()):
        raise Forbidden(
            "This form has expired or came from another site, so nothing was done. Go back, reload it and try again.",
            code="form_expired",
        )


def _admit(request: Request, role: Role) -> PageContext | Response:
    if not (context := identify(request)):
        wanted = f"{request.url.path}?{request.url.query}" if request.url.query else request.url.path
        then = {"next": wanted} if request.method == "GET" else {"lost": 1}
        return RedirectResponse("/login" if wanted in ("/", "/logout") else f"/login?{urlencode(then)}", 303)
    if not context.may(role):
        raise Forbidden(f"This needs the {role} role, and yours is {context.role}. Ask an admin.", code="role_needed")
    if request.state.awaits_confirmation:
        return context if request.url.path in (CONFIRM_RESTORE, "/logout") else RedirectResponse(CONFIRM_RESTORE, 303)
    if context.account.password_set_by and request.url.path not in (NEW_PASSWORD, "/logout"):
        return RedirectResponse(NEW_PASSWORD, 303)
    return context


def _page_above(path: str) -> str:
    """For a form that does not say which page it was on."""
    while path and not any(pattern.match(path) for pattern in _PAGE_PATHS):
        path = path.rpartition("/")[0]
    return quote(path) or "/"


def _show(page: Page, context: PageContext) -> Response:
    """If a download or a filter is refused, shows the page without it, with the reason and what was typed."""
    try:
        return page(context, **context.request.path_params)
    except Refused as refusal:
        asked = {name for name, _ in context.query.pairs}
        for names in filter(None, (asked & {"as"}, asked if asked - {"as"} else None)):
            if len(filters := names - {"as"}) == 1:
                refusal.field = refusal.field or filters.pop()
            (again := context.without(names)).query.refuse(refusal)
            again.query.status = status_and_refusal(refusal)[0]
            with suppress(Refused):
                if isinstance(response := page(again, **context.request.path_params), HTMLResponse):
                    return response
        raise


def _act(action: Action, context: PageContext) -> Response:
    """Runs a form's action. If that is refused or fails, sends the form back to its page."""
    try:
        response = action(context, **context.request.path_params)
    except Exception as error:
        response, (status, refusal) = None, status_and_refusal(error)
        context.form.refuse(refusal)
        if status == 404 or status >= 500:
            context.form.status = status
    if response is None:
        context.login.returned, context.form.came_back = context.form, True
        response = context.redirect(context.address or _page_above(context.request.scope["path"]))
    context.login.answered = time.monotonic()
    return response


async def _keep_until_login(request: Request, login: Login, largest: int) -> Response:
    """Saves what was typed while a login timed out, unless the form is very large or has a password."""
    page = None
    with suppress(HTTPException):
        async with limited(request, min(largest, KEPT_BYTES)).form(
            max_files=MOST_FILES, max_fields=MOST_FIELDS
        ) as posted:
            check_csrf(request, form := Fields(posted), login.csrf)
            if "password" not in form and (page := form.address("form-page")):
                form.refuse(Refused("Your session had ended, so this was not saved. Send it again.", code="timed_out"))
                login.returned = form
    return RedirectResponse(address("/login", lost=1, next=page), 303)


class Pages:
    """A page takes the `PageContext` and then the path's parameters by name. It runs on a thread, and may block."""

    def __init__(self) -> None:
        self.router = APIRouter(include_in_schema=False)

    def get(self, path: str, role: Role) -> Callable[[Page], Page]:
        def add(page: Page) -> Page:
            def show(request: Request, arrived: float) -> Response:
                if not isinstance(context := _admit(request, role), PageContext):
                    return context
                context.arrived, context.form = arrived, context.login.returned or context.form
                response, login = _show(page, context), context.login
                if arrived >= login.answered:
                    login.seen = min(login.seen, time.monotonic())
                return response

            async def answer(request: Request) -> Response:
                arrived = time.monotonic()
                # Pages take turns: Python runs one thread at a time, so twenty at once take longer than in a row.
                # A slow one continues after its turn without holding up the others.
                if not _WITHOUT_A_TURN.isdisjoint(request.query_params):
                    return await run_in_threadpool(show, request, arrived)
                async with site_of(request).page_turn:
                    running = asyncio.ensure_future(run_in_threadpool(show, request, arrived))
                    await asyncio.wait([running], timeout=TURN_SECONDS)
                return await running

            _PAGE_PATHS.append(compile_path(path)[0])
            self.router.add_api_route(path, answer, methods=["GET"], name=page.__name__)
            return page

        return add

    def post(self, path: str, role: Role, largest: int = FORM_BYTES) -> Callable[[Action], Action]:
        """An action ends in a redirect, which a repeat of the same form gets without the action being run again.

        If it raises a refusal, or returns None because `context.form` has errors, the form comes back on its own page.
        The body is not read until the sender's login and role have been checked.
        """

        def add(action: Action) -> Action:
            async def answer(request: Request) -> Response:
                site = site_of(request)
                forms, cookie, target = site.service(sent_forms), request.cookies.get(site.cookie, ""), str(request.url)
                if (login := await run_in_threadpool(site.logins.timed_out, cookie)) and path != "/logout":
                    return await _keep_until_login(request, login, largest)
                if not forms.get(cookie, Sent()).has_admitted(target):
                    context = await run_in_threadpool(_admit, request, role)
                    if not isinstance(context, PageContext):
                        return context
                sent = forms[cookie] = forms.get(cookie, Sent())
                turn = sent.turns.setdefault(target, asyncio.Lock())
                async with limited(request, largest).form(max_files=MOST_FILES, max_fields=MOST_FIELDS) as posted, turn:
                    form = Fields(posted)
                    digest = await run_in_threadpool(lambda: form.digest)
                    if digest and sent.last and (sent.last.address, sent.last.digest) == (target, digest):
                        return sent.last.again()
                    context = await run_in_threadpool(_admit, request, role)
                    if not isinstance(context, PageContext):
                        return context
                    check_csrf(request, form, context.login.csrf)
                    context.form = form
                    response = await run_in_threadpool(_act, action, context)
                    if response.status_code == 303 and not form.came_back:
                        sent.last = Answer(target, digest, response, context.login, context.told)
                        context.login.seen = math.inf
                    return response

            self.router.add_api_route(path, answer, methods=["POST"], name=action.__name__)
            return action

        return add


_TITLES = {403: "Not allowed", 404: "Not found", 413: "Too large", 500: "Something went wrong"}
_HTTP_CODES = {401: "no_token", 403: "forbidden", 404: "not_found", 405: "wrong_method", 413: "too_large"}
_STATUSES = {Forbidden: 403, NotFound: 404, Invalid: 422, Unavailable: 503, Refused: 409}
_NO_ROUTE = {
    404: "There is no such page. The address may be misspelled, or belong to another book.",
    405: "This address cannot be opened directly. Go back, and use the page's buttons.",
}
_UNEXPECTED = (
    "reconcile failed unexpectedly, and the server's log has the details. An import or a close is saved completely or "
    "not at all, so it is safe to try again."
)


def status_and_refusal(error: Exception, no_route: Mapping[int, str] = _NO_ROUTE) -> tuple[int, Refused]:
    """Returns the HTTP status for an exception, and what to tell the user. `no_route` words the router's own errors."""
    if isinstance(error, Refused):
        return next(status for kind, status in _STATUSES.items() if isinstance(error, kind)), error
    if isinstance(error, HTTPException):
        status, is_bare = error.status_code, error.detail == HTTPStatus(error.status_code).phrase
        problem = no_route[status] if is_bare and status in no_route else error.detail
        return status, Refused(problem, code=_HTTP_CODES.get(status, "bad_request"))
    if isinstance(error, ClientDisconnect):
        return 400, Refused("The connection was lost, and nothing was saved.", code="connection_lost")
    logging.getLogger("reconcile").error("A request failed.", exc_info=error)
    return 500, Refused(as_refusal(error).problem if isinstance(error, OSError) else _UNEXPECTED, code="failed")


def failure_page(request: Request, error: Exception) -> Response:
    status, refusal = status_and_refusal(error)
    title = _TITLES.get(status, "This cannot be done")
    values = {"title": title, "refusal": refusal, "is_about_settings": isinstance(refusal, BookTomlError)}
    context: PageContext | None = getattr(request.state, "context", None) or (
        identify(request) if status in (404, 405) else None
    )
    if context and status != 500:
        if context.form.refusal and context.form.refusal.code == refusal.code:
            values["refusal"] = None  # The form that came back to this page says so already.
        return context.render("failure.html", status, **values)
    page = render("failure.html", context=None, messages=(), **values)
    return HTMLResponse(without_folder(page, site_of(request).book.folder), status)
