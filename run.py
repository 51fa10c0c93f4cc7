"""Sets up reconcile in .venv beside this file, with nothing but Python, and then runs it.

python run.py           opens reconcile in a browser
python run.py demo      the demo (any other reconcile command works the same way)
python run.py test      the tests (further arguments go to pytest)
python run.py setup     only the set-up, with the development tools
"""

import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")


def set_up(with_tools: bool) -> None:
    """Installs again only when the list of dependencies has changed, or the folder has moved."""
    recipe = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    wanted = hashlib.sha256(recipe + os.fsencode(ROOT)).hexdigest()
    stamp = VENV / ("installed-with-tools" if with_tools else "installed")
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print("Setting up reconcile in .venv. This happens once, and takes a minute or two.", file=sys.stderr)
    install = ["install", "--quiet", "--disable-pip-version-check", "--constraint", "constraints.txt", "--editable"]
    steps = [
        [sys.executable, "-m", "venv", str(VENV)],
        [str(PYTHON), "-m", "pip", *install, ".[dev]" if with_tools else "."],
        # As pip does for the libraries. A service's account may not write here, and would compile at every start.
        [str(PYTHON), "-m", "compileall", "-q", "reconcile", "db", "jobs", "sample_ledgers"],
    ]
    for step in steps:
        if subprocess.run(step, cwd=ROOT, stdout=sys.stderr, check=False).returncode:
            sys.exit("The set-up failed, for the reason above. When that is corrected, run the same command again.")
    stamp.write_text(wanted)
    (VENV / "installed").write_text(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("reconcile needs Python 3.11 or later.")
    set_up(with_tools=arguments[:1] in (["test"], ["setup"]))
    if arguments[:1] == ["setup"]:
        return 0
    if arguments[:1] == ["test"]:
        return subprocess.call(
            [PYTHON, "-m", "pytest", "--numprocesses=auto", "--maxprocesses=8", "--dist=loadfile", *arguments[1:]],
            cwd=ROOT,
        )
    # Commands that reconcile suggests then begin the way that this user types them.
    launcher = f"{'py' if os.name == 'nt' else 'python3'} {sys.argv[0]}"
    if not arguments or (arguments[0].startswith("--") and arguments[0] not in ("--help", "--version")):
        arguments = ["start", *arguments]
    environment = {**os.environ, "RECONCILE_LAUNCHER": launcher}
    with subprocess.Popen([PROGRAMS / "reconcile", *arguments], env=environment) as command:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C reaches the command too, which stops in its own time.
        signal.signal(signal.SIGTERM, lambda *_: command.terminate())
    return command.returncode


def window_closes_at_exit() -> bool:
    """Whether this was double-clicked on Windows. Explorer gives the whole path, and sets no prompt."""
    return os.name == "nt" and not sys.argv[1:] and Path(sys.argv[0]).is_absolute() and "PROMPT" not in os.environ


if __name__ == "__main__":
    status = 1
    try:
        status = main(sys.argv[1:])
    except SystemExit as stop:
        print(stop, file=sys.stderr)
    except KeyboardInterrupt:
        sys.exit(1)
    if status and window_closes_at_exit() and sys.stdin.isatty():
        input("Press Enter to close this window.")
    sys.exit(status)
