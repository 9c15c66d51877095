"""How long a request was under way, by the stamp in its header (OPC 10000-4, RequestHeader).

A client's clock may be wrong by any amount, so a stamp is never taken as the time of day. It is
compared with the stamps of the same session's earlier requests, on our monotonic clock.
"""

import math

from opcua_model import limits
from opcua_model.errors import Refusal, RefusedError

# Judgements. Some clients stamp in whole seconds, so the lag of prompt requests varies by 1 s.
_JITTER_S = 1.0
_STEADY_S = 2.0


class Lateness:
    """Detects the late requests of one session. A request's lag is our clock minus its stamp."""

    def __init__(self) -> None:
        self._first_stamp: float | None = None
        self._prompt_lag = math.inf  # the lag of a request that was not delayed
        self._steady_lag, self._steady_since = math.inf, 0.0
        self.refusal: RefusedError | None = None  # for the commands in the newest request

    def note(self, stamp: float, timeout_hint_s: float, now: float) -> None:
        """Note a request's arrival, and set `refusal` if it is late.

        `timeout_hint_s` is how long the client waits for the answer, or 0.
        """
        if self._first_stamp is None:
            self._first_stamp = stamp
        self._follow_the_clock(lag := now - stamp, now)
        delay = lag - self._prompt_lag
        shortest, longest = limits.COMMAND_DELAY_S
        allowed = min(max(timeout_hint_s or longest, shortest), longest)
        has_a_clock = stamp != self._first_stamp
        problem = (
            f"It arrived {delay:.0f} s late, and was not run. Send it again if it is still wanted."
        )
        is_late = has_a_clock and delay > allowed
        self.refusal = RefusedError(problem, Refusal.LATE) if is_late else None

    def _follow_the_clock(self, lag: float, now: float) -> None:
        """Update the lag that counts as prompt.

        Delayed requests arrive all at once. So a lag that stays the same for 2 s is taken as the
        offset of the client's clock.
        """
        if abs(lag - self._steady_lag) > _JITTER_S:
            self._steady_lag, self._steady_since = lag, now
        elif now - self._steady_since >= _STEADY_S:
            self._prompt_lag, self._steady_lag, self._steady_since = lag, lag, now
        self._prompt_lag = min(self._prompt_lag, lag)
