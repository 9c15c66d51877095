"""Keeps the service's memory use low, and its pauses short."""

import ctypes
import gc
import sys

# Python's thread switch interval, in seconds. A client's read may wait this long for the store's
# thread at each of its steps.
_TURN = 0.001
_M_ARENA_MAX = -8  # from glibc's malloc.h


def share_one_heap() -> None:
    """Make all threads use one heap. Call it before any thread starts.

    Otherwise glibc keeps each thread's freed arrays in a separate heap.
    """
    _glibc("mallopt", _M_ARENA_MAX, 1)


def settle() -> None:
    """Exempt all present objects from garbage collection, and switch threads more often.

    Call it once the service has started. Our server's nodes are never freed, and each scan of them
    by the garbage collector delays clients' reads.
    """
    gc.collect()
    gc.freeze()
    sys.setswitchinterval(_TURN)


def give_back() -> None:
    """Return freed memory to the operating system. Call it after work on large arrays."""
    if gc.get_freeze_count():  # before `settle`, a garbage collection takes too long
        gc.collect()
    _glibc("malloc_trim", 0)


def _glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
