"""Starts the installed `reconcile serve` on the book in this folder, and fetches a page and its style sheet."""

import re
import subprocess
import sys
from http.client import HTTPConnection

if __name__ == "__main__":
    command = [sys.executable, "-m", "reconcile", "serve", "--port", "0", "--no-scheduler"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            port = next(found[1] for line in server.stdout or () if (found := re.search(r"127.0.0.1:([0-9]+)", line)))
            for path in ("/login", "/static/style.css"):
                (connection := HTTPConnection("127.0.0.1", int(port), timeout=30)).request("GET", path)
                if (status := connection.getresponse().status) != 200:
                    sys.exit(f"{path} answered {status}")
        finally:
            server.terminate()
