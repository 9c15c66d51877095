"""The process around a command: its logs, and stopping cleanly."""

import asyncio
import logging
import signal
import sys
import time
from collections.abc import Coroutine
from typing import Any

import structlog

from plugin.cli import log_sentences


def set_up_logs(level: int = logging.WARNING, as_json: bool = False, also: Any = None) -> None:
    """Send the log to standard error. `also` is a further processor that gets each line.

    Tracebacks show no local variables, because those may hold secrets.
    """
    last = structlog.processors.JSONRenderer() if as_json else log_sentences.render
    stamp = structlog.processors.TimeStamper("iso")
    render = [structlog.processors.format_exc_info, *filter(None, [also]), last]
    structlog.configure(
        processors=[structlog.processors.add_log_level, stamp, *render],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: structlog.PrintLogger(sys.stderr),
    )
    logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)  # heliocal logs these errors itself


def until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """Run `work` until it ends, or until SIGTERM or Ctrl+C cancels it. Wait for its clean-up."""

    async def supervise() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.ensure_future(work)
        asked = [0.0]

        def stop(*_: object) -> None:
            if time.monotonic() - asked[0] > 5:  # a second signal must not cut the clean-up short
                asked[0] = time.monotonic()
                loop.call_soon_threadsafe(task.cancel)

        # Unlike the loop's own handlers, these work on Windows too.
        names = [name for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
        before = {name: signal.signal(getattr(signal, name), stop) for name in names}
        try:
            await asyncio.wait([task])
        finally:
            for name, handler in before.items():
                signal.signal(getattr(signal, name), handler)
        if not task.cancelled():
            task.result()

    asyncio.run(supervise())
