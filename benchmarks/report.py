"""The benchmark's tables, in Markdown."""

from collections.abc import Iterator
from statistics import median

from benchmarks.timing import Timing

Timings = dict[str, Timing]
"""By step and size, such as "import large"."""

_STEPS = {
    "floor": "The floor",
    "ledger": "`ledger`, a monthly register",
    "both": "Import and close",
    "import": "Import",
    "close": "Close, with its package",
    "again": "Import of the same rows from another export",
    "shuffled": "First import of that export",
    "layout": "Import through a layout",
    "errors": "Refusal of a file with errors in every row",
    "xlsx": "Import from XLSX, with its reading process",
    "postgresql": "Import and close on PostgreSQL, with COPY",
    "bills": "Import of DCFC bills",
}
_ANSWER_SECONDS = 0.5


def _cell(timing: Timing | None) -> str:
    return f"{timing.seconds:.1f} s, {timing.megabytes:,.0f} MB" if timing else ""


def _line(what: str, limit: float, found: float, unit: str) -> str:
    shown = f"{found:.0f}" if unit == "MB" else f"{found:.2f}"
    return f"| {what} | at most {limit} {unit} | {shown} | {'met' if found <= limit else '**missed**'} |"


def _seconds_of(kind: str, timings: Timings) -> dict[str, float]:
    """By command, slowest first."""
    found = {name.removeprefix(kind): timing.seconds for name, timing in timings.items() if name.startswith(kind)}
    return dict(sorted(found.items(), key=lambda item: -item[1]))


def _remarks(timings: Timings) -> Iterator[str]:
    if ledger := timings.get("ledger large"):
        ours, floor = (ledger.seconds / timings[f"{step} large"].seconds for step in ("both", "floor"))
        yield f"- `ledger` takes {ours:.1f} times as long as import and close, and {floor:.1f} times the floor."
    for kind, label in {
        "answer ": "commands and reports that read a small book",
        "document ": "commands that write its documents",
    }.items():
        seconds = _seconds_of(kind, timings)
        name, most = next(iter(seconds.items()))
        yield (
            f"- Of the {len(seconds)} {label}, the slowest is `{name}`, at {most:.2f} s. "
            f"The median is {median(seconds.values()):.2f} s."
        )
    if slow := [f"`{name}` {s:.2f} s" for name, s in _seconds_of("answer ", timings).items() if s > _ANSWER_SECONDS]:
        yield f"- {len(slow)} answers take over {_ANSWER_SECONDS} s. The slowest: {', '.join(slow[:8])}."


def _targets(timings: Timings) -> Iterator[str]:
    def ratio(one: str, other: str) -> float:
        return timings[one].seconds / timings[other].seconds

    yield _line("Import and close, against the floor", 1.5, ratio("both large", "floor large"), "times")
    yield _line("Peak memory of import and close", 400, timings["both large"].megabytes, "MB")
    others = (timings.get(f"{step} large") for step in ("again", "shuffled", "layout", "errors", "postgresql"))
    yield _line("Peak memory of the other CSV imports", 400, max(each.megabytes for each in others if each), "MB")
    if workbook := timings.get("xlsx large"):
        yield _line("Peak memory of an import from XLSX", 600, workbook.megabytes, "MB")
    slowest = max(_seconds_of("answer ", timings).values())
    yield _line("Every command that reads a small book", _ANSWER_SECONDS, slowest, "s")
    yield _line("The same rows again, against the first import", 1.25, ratio("again large", "import large"), "times")
    for name, label in {"balances": "`balances`", "status": "`status`", "preview": "A preview"}.items():
        yield _line(f"{label}, against a hundred-row book", 1.5, ratio(f"{name} large", f"{name} hundred"), "times")
    yield _line("Import and close, against a tenth of the rows", 11, ratio("both large", "both small"), "times")
    yield _line("`match-settings`, four years of two services", 5, timings["match"].seconds, "s")
    yield _line("A transmission filing, with its package", 2, timings["transmission"].seconds, "s")
    yield _line("`--help`", 0.3, timings["help"].seconds, "s")
    for size, label in {"hundred": "a hundred-row book", "large": "the large book"}.items():
        beyond = timings[f"package {size}"].seconds - timings[f"status {size}"].seconds
        yield _line(f"The filing package of {label}", 2, beyond, "s")
    yield _line("DCFC bills, against as many postings", 3, ratio("bills small", "import small"), "times")


def report(timings: Timings, rows: int) -> Iterator[str]:
    both = {f"both {size}": timings[f"import {size}"] + timings[f"close {size}"] for size in ("small", "large")}
    timings = timings | both
    yield from (f"| Time and peak memory | {rows // 10:,} rows | {rows:,} rows |", "|---|---|---|")
    for step, label in _STEPS.items():
        cells = [_cell(timings.get(f"{step} {size}")) for size in ("small", "large")]
        yield f"| {label} | {' | '.join(cells) if any(cells) else 'not run | not run'} |"
    yield from ("", "| Measure | Target | Measured | |", "|---|---|---|---|", *_targets(timings))
    yield from ("", *_remarks(timings))
