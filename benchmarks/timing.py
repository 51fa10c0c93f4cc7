"""Times whole processes, start-up included. Needs Linux or macOS, for the peak memory of a child."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Timing:
    seconds: float
    cpu_seconds: float
    megabytes: float

    def __add__(self, then: "Timing") -> "Timing":
        return Timing(
            self.seconds + then.seconds, self.cpu_seconds + then.cpu_seconds, max(self.megabytes, then.megabytes)
        )


def _peaks_of_family(pid: int) -> int:
    """In bytes, the sum of the peaks so far of a running process and of those that it started."""
    try:
        children = [child for task in Path(f"/proc/{pid}/task").iterdir() for child in _children(task)]
        own = re.search(r"VmHWM:\s*([0-9]+)", Path(f"/proc/{pid}/status").read_text())
    except OSError:  # It has ended.
        return 0
    return (1024 * int(own[1]) if own else 0) + sum(map(_peaks_of_family, children))


def _children(task: Path) -> list[int]:
    return list(map(int, (task / "children").read_text().split()))


def timed(
    *command: object,
    says: str = "",
    environment: Mapping[str, str] | None = None,
    jointly: bool = False,
    status: int = 0,
) -> Timing:
    """A run that ends with another `status`, or does not print what it `says`, stops the benchmark.

    With `jointly`, memory is that of the process and its children together. That needs Linux.
    """
    if jointly and not Path("/proc/thread-self/children").exists():
        raise SystemExit("This system cannot measure the memory of several processes together. Use --brief.")
    with tempfile.TemporaryFile() as output:
        began, joint_bytes = time.perf_counter(), 0
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output, env=environment)
        while not (ended := os.wait4(process.pid, os.WNOHANG if jointly else 0))[0]:
            joint_bytes = max(joint_bytes, _peaks_of_family(process.pid))
            time.sleep(0.01)
        seconds, usage = time.perf_counter() - began, ended[2]
        process.returncode = os.waitstatus_to_exitcode(ended[1])
        output.seek(0)
        printed = output.read().decode(errors="replace")
    if process.returncode != status or says not in printed:
        raise SystemExit(f"{' '.join(map(str, command))} did not do what was timed:\n{printed[-2000:]}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Timing(seconds, usage.ru_utime + usage.ru_stime, max(peak_bytes, joint_bytes) / 10**6)
