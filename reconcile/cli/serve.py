"""The serve command, which runs the web app and the scheduler."""

import ctypes
import gc
import platform
import re
import signal
import socket
import sys
from argparse import ArgumentTypeError, Namespace
from contextlib import nullcontext, suppress
from ipaddress import ip_address
from pathlib import Path

import uvicorn
from starlette.types import ASGIApp

from jobs.scheduler import running
from reconcile.cli.certificates import check_certificate
from reconcile.cli.context import book_folder, opened_book, suggested
from reconcile.cli.output import say, tell
from reconcile.cli.parser import CommandParser, add_today
from reconcile.cli.scheduling import pass_log
from reconcile.errors import Unavailable
from reconcile.operations.accounts.accounts import list_accounts
from reconcile.operations.book.book import today
from reconcile.rendering.pdf import typeset_apart
from reconcile.waiting import stopping
from reconcile.web.app import create_app
from reconcile.web.context import Site
from reconcile.web.warming import warm_up

SECONDS_TO_FINISH = 20
_M_ARENA_MAX = -8
LOOPBACK, USUAL_PORT = "127.0.0.1", 8000


def listening(host: str, port: int, advice: str) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise Unavailable(
            f"Port {port} of {host} cannot be used: {reason}. {advice}", code="port_unavailable"
        ) from None
    # Otherwise the body of each page waits for the browser to acknowledge its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def port_number(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,5}", text) or int(text) > 65535:
        raise ArgumentTypeError(f"{text} is not a port: enter a number up to 65535, such as 8000")
    return int(text)


def declare_serve(parser: CommandParser) -> None:
    parser.runs(run_serve, "", "--port 8080")
    about = f"default: {USUAL_PORT}; 0 uses any free port"
    parser.add_argument("--port", type=port_number, default=USUAL_PORT, metavar="N", help=about)
    about = "the address to listen on (default: 127.0.0.1, which only this computer can reach)"
    parser.add_argument("--host", default=LOOPBACK, metavar="ADDRESS", help=about)
    about = "serve HTTPS with this PEM file: the server's certificate, and then any intermediate ones"
    parser.add_argument("--certificate", type=Path, metavar="FILE", help=about)
    parser.add_argument(
        "--key", type=Path, metavar="FILE", help="the certificate's private key, if it has its own file"
    )
    parser.add_argument("--no-scheduler", action="store_true", help="run the web app without the scheduler")
    add_today(parser)


class _Server(uvicorn.Server):
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        with stopping():
            await super().shutdown(sockets)


def _keep_memory_small() -> None:
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000, 1, 1)  # `main` nearly turns off garbage collection, which a server needs.
    typeset_apart()
    if platform.libc_ver()[0] == "glibc":  # It would give each thread a heap, and each keeps the most that it has used.
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def run_server(app: ASGIApp, listener: socket.socket, certificate: Path | None = None, key: Path | None = None) -> None:
    """Serves until Ctrl+C or a request to stop."""
    _keep_memory_small()
    sys.setswitchinterval(0.001)  # Beside a slow page, a quick one waits this long after each query or look at a file.
    config = uvicorn.Config(
        app,
        log_level="warning",
        server_header=False,
        ws="none",
        timeout_graceful_shutdown=SECONDS_TO_FINISH,
        ssl_certfile=certificate,
        ssl_keyfile=key,
    )
    _Server(config).run([listener])


def run_serve(args: Namespace) -> None:
    if args.certificate:
        check_certificate(args.certificate, args.key, book_folder(args))
    elif args.key:
        args.usage_error("--key goes with --certificate")
    site = Site(opened_book(args), lambda: args.today or today(), runs_scheduler=not args.no_scheduler)
    folder, app = site.book.folder, create_app(site)
    advice = "If reconcile is not running there already, choose another --port, or check --host."
    with listening(args.host, args.port, advice) as listener:
        host, port = listener.getsockname()[:2]
        if not (ip_address(host).is_loopback or args.certificate):
            tell("Warning: Other computers can reach this unencrypted. Give --certificate: see docs/operations.md.")
        if not (site.sign_on or list_accounts(site.book)):
            say("No one can log in yet. In another window, add the first admin:", suggested("user add NAME", folder))
        if not site.sign_on and any(account.has_sign_on for account in list_accounts(site.book)):
            tell("Warning: Single sign-on is not set, so only passwords log in to this book. See docs/sign-on.md.")
        shown = socket.gethostname() if ip_address(host).is_unspecified else f"[{host}]" if ":" in host else host
        scheme = "https" if args.certificate else "http"
        warm_up(site)
        print(f"Open {scheme}://{shown}:{port} in your browser. Press Ctrl+C here to stop.", flush=True)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        scheduler = running(folder.resolve(), pass_log(), site.today) if site.runs_scheduler else nullcontext()
        with suppress(KeyboardInterrupt), scheduler:
            run_server(app, listener, args.certificate, args.key)
    say("Stopped.")
