"""The start command, which opens the web app in a browser, and its set-up if there is no book or account yet."""

import os
import signal
import socket
import threading
import webbrowser
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from jobs.scheduler import running
from reconcile.cli.context import book_folder, warn_of_network_share
from reconcile.cli.output import say
from reconcile.cli.parser import CommandParser
from reconcile.cli.scheduling import pass_log
from reconcile.cli.serve import LOOPBACK, USUAL_PORT, listening, port_number, run_server
from reconcile.errors import Unavailable
from reconcile.operations.book.book import Book, today
from reconcile.operations.book.starting import Launch, book_with_accounts, default_folder
from reconcile.web.context import Site
from reconcile.web.set_up import PATH, Launcher
from reconcile.web.warming import warm_up


def declare_start(parser: CommandParser) -> None:
    parser.runs(run_start, "", "--book acme --no-browser")
    about = f"default: {USUAL_PORT}, or any free port if that is in use"
    parser.add_argument("--port", type=port_number, metavar="N", help=about)
    parser.add_argument("--no-browser", action="store_true", help="only print the address to open")


def _folder(args: Namespace) -> Path:
    is_named = args.book or os.environ.get("RECONCILE_BOOK")
    return (book_folder(args) if is_named else default_folder(Path.cwd(), Path.home())).resolve()


def _listening(port: int | None) -> socket.socket:
    try:
        return listening(LOOPBACK, USUAL_PORT if port is None else port, "Choose another --port, or leave it out.")
    except Unavailable:
        if port is not None:
            raise
        return listening(LOOPBACK, 0, "")


def _site_for(book: Book) -> Site:
    """The first close is left to the person who is being guided to it, and who may not have finished its settings."""
    warn_of_network_share(book)
    site = Site(book, today, runs_scheduler=True, leaves_first_close=True)
    warm_up(site)
    site.at_exit.enter_context(running(book.folder, pass_log(), leaves_first_close=True))
    return site


def _show(launch: Launch, port: int, args: Namespace) -> threading.Thread:
    """Prints the address, and opens it on a thread, since some browsers return only when they are closed."""
    key, is_set_up = launch.new_key(port), book_with_accounts(launch.folder) is not None
    address = f"http://{LOOPBACK}:{port}{PATH}?key={key}"
    say(f"{'The book is in' if is_set_up else 'Setting up the book in'} {launch.folder}")
    opens = "Open this address in your browser" if args.no_browser else "If your browser does not open, go to"
    print(f"{opens}{'' if is_set_up else ' (it works once)'}:\n  {address}", flush=True)
    opening = threading.Thread(target=None if args.no_browser else lambda: webbrowser.open(address), daemon=True)
    opening.start()
    return opening


def run_start(args: Namespace) -> None:
    launch = Launch(_folder(args))
    with launch.claimed() as is_only_one:
        if not is_only_one:
            say("reconcile is already running, in another window.")
            _show(launch, launch.port, args).join(timeout=10)
            return
        with _listening(args.port) as listener, suppress(KeyboardInterrupt):
            signal.signal(signal.SIGTERM, signal.default_int_handler)
            _show(launch, listener.getsockname()[1], args)
            print("Leave this window open while you work. Press Ctrl+C here to stop.", flush=True)
            run_server(Launcher(launch, _site_for), listener)
    say("Stopped.")
