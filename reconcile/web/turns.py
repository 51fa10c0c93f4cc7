"""Pages take turns, in the order in which they were asked for.

Python runs one thread at a time, so twenty pages at once take longer than twenty in a row, and finish in no fair order.
"""

import asyncio
from collections.abc import Callable

from starlette.concurrency import run_in_threadpool
from starlette.responses import Response

TURN_SECONDS = 0.05


class Turns:
    def __init__(self) -> None:
        self._turn = asyncio.Lock()

    async def take(self, work: Callable[[], Response]) -> Response:
        """A slow page, such as an export, goes on after its turn without holding up the others."""
        async with self._turn:
            running = asyncio.ensure_future(run_in_threadpool(work))
            await asyncio.wait([running], timeout=TURN_SECONDS)
        return await running
