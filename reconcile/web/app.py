"""Builds the web app from its pages, its static files, and the JSON API with its OpenAPI document."""

import pkgutil
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from importlib import import_module
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from reconcile.errors import Refused
from reconcile.operations.book.in_use import being_served
from reconcile.rendering.data import dumps
from reconcile.web import pages
from reconcile.web.api import (
    approval,
    billed,
    closes,
    comments,
    conventions,
    history,
    imports,
    journal,
    ledger,
    letter_template,
    look_aheads,
    months,
    reports,
    service_list,
    tariff_text,
    timeline,
    transmission,
)
from reconcile.web.api.routing import Routes, admit, error_response
from reconcile.web.context import PageContext, Site
from reconcile.web.rendering import download
from reconcile.web.routing import Pages, failure_page
from reconcile.web.upload_queue import Uploads

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; "
    "frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}
PREFIX = "/api/v1"
_ABOUT = """\
For billing and ledger systems. Send a token from the account page as `Authorization: Bearer TOKEN`. What it does is \
recorded under its account's name. Each role may do all that those before it may: viewer, preparer, approver.

Money is in dollars, and rates are in dollars per kWh. They and kWh are decimal strings, in requests too. Months are \
`YYYY-MM`. What is not known is `null`. Later releases may add routes and keys, so read keys by name.

Give each write an `Idempotency-Key`, and it is safe to send again if no response arrives. A repeat has the header \
`Idempotent-Replayed: true`."""

_api, _pages = Routes("This document"), Pages()


@_api.get("/openapi.json", "The OpenAPI document", dict[str, Any])
def get_openapi_document() -> Response:
    """For generating a client."""
    return JSONResponse(document())


_GROUPS = (
    closes.routes,
    approval.routes,
    approval.request_routes,
    imports.routes,
    ledger.routes,
    look_aheads.routes,
    reports.routes,
    conventions.routes,
    timeline.routes,
    billed.routes,
    service_list.routes,
    tariff_text.routes,
    letter_template.routes,
    transmission.routes,
)
ROUTES = [
    route
    for group in (*_GROUPS, journal.routes, months.routes, comments.routes, history.routes, _api)
    for route in group.router.routes
]


@cache
def document() -> dict[str, Any]:
    made = get_openapi(title="reconcile", version="1", description=_ABOUT, routes=ROUTES, servers=[{"url": PREFIX}])
    made["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    for operation in (operation for path in made["paths"].values() for operation in path.values()):
        for schema in (parameter["schema"] for parameter in operation.get("parameters", ())):
            schema |= schema.pop("anyOf", [{}])[0]  # A parameter can be left out, but has no way to be null.
    return {**made, "security": [{"token": []}]}


async def _no_route(request: Request, error: Exception) -> Response:
    """Answers an unknown route. Only the holder of a token is told that it does not exist."""
    try:
        await run_in_threadpool(admit, request, "viewer")
    except (HTTPException, Refused) as refusal:
        return error_response(request, refusal)
    return error_response(request, error)


class Guarded:
    """Adds the security headers to every response, and shows an error page for any unhandled exception."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        begun = False

        async def guarded(message: Message) -> None:
            nonlocal begun
            if message["type"] == "http.response.start":
                begun, caching = True, "no-cache" if scope["path"].startswith("/static/") else "no-store"
                MutableHeaders(scope=message).update({**_HEADERS, "Cache-Control": caching})
            await send(message)

        try:
            await self._app(scope, receive, guarded)
        except Exception as error:
            if begun or scope["type"] != "http":
                raise
            await (await run_in_threadpool(failure_page, Request(scope), error))(scope, receive, guarded)


async def _health() -> Response:
    return JSONResponse({"status": "ok"})


@_pages.get("/api-reference", "viewer")
def openapi_document(_: PageContext) -> Response:
    return download("openapi.json", dumps(document()).encode())


def _application(site: Site, **options: Any) -> FastAPI:
    app = FastAPI(openapi_url=None, redirect_slashes=False, telemetry={"exclude": lambda _: True}, **options)
    app.state.site = site
    return app


def create_app(site: Site) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        with being_served(site.book), site.book.database.keeping_readers(), site.at_exit:
            site.service(Uploads)  # It takes up those that were waiting, and deletes them as they expire.
            yield

    api = _application(site, routes=ROUTES, exception_handlers={HTTPException: _no_route})
    mount = Mount(PREFIX, api)
    mount.path_regex = re.compile(mount.path_regex.pattern, re.DOTALL)  # Or a path with a line break would get a page.
    app = _application(site, lifespan=lifespan, exception_handlers={HTTPException: failure_page})
    app.add_middleware(Guarded)
    app.add_api_route("/health", _health, include_in_schema=False)
    app.mount("/static", StaticFiles(packages=[("reconcile.web", "static")]))
    app.routes.append(mount)
    app.include_router(_pages.router)
    for module in pkgutil.walk_packages(pages.__path__, f"{pages.__name__}."):
        if own := getattr(import_module(module.name), "pages", None):
            app.include_router(own.router)
    return app
