"""How much history one request asks for: less after any refusal, and more again after success."""

import math
from dataclasses import dataclass

SHORTEST, _FIRST, _LONGEST = 600.0, 2 * 86400.0, 32 * 86400.0  # s
_SHRINK = 4
_QUIET = 8  # spans served before a refused length is tried again. It doubles if that fails


@dataclass
class Spans:
    """The length of history to ask for, in seconds, and what the server has refused.

    It outlives a session, so that a span which broke the link is not asked for again.
    """

    length: float = _FIRST
    refused: float = math.inf  # the shortest length that was refused
    why: str = ""  # the last refusal that a shorter span cured
    from_before: bool = False  # the server also answers a span that begins before its archive
    _served: int = 0
    _wait: int = _QUIET

    def shrink(self, asked: float, why: str) -> None:
        self._wait *= 2 if self._served >= self._wait else 1
        self.refused, self.why, self._served = min(self.refused, asked), why, 0
        self.length = max(min(self.length, asked / _SHRINK), SHORTEST)

    def grow(self, served: float) -> None:
        if served >= self.refused:
            self.refused, self._wait = math.inf, _QUIET
        if 2 * served > self.length:  # a much shorter read does not prove that this length works
            self._served += 1
            if 2 * self.length < self.refused or self._served >= self._wait:
                self.length = min(2 * self.length, _LONGEST)
