"""Ten times the days, and ten times the sensors."""

import tracemalloc

from tests.bench.calibration import heliocal, synthetic, timed


def cost(count, days):
    """CPU seconds, and the peak of bytes allocated on top of the samples."""
    _, config, samples = synthetic(count, days, 60.0)
    seconds, found = timed(heliocal, config, samples, days)
    assert all(found.values())
    tracemalloc.start()
    heliocal(config, samples, days)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return seconds, peak


def rows():
    found, base = [], cost(50, 30)
    for work, size in (("300 days against 30", (50, 300)), ("500 sensors against 50", (500, 30))):
        seconds, peak = cost(*size)
        time, memory = seconds / base[0], peak / base[1]
        measured = f"{time:.1f} times the time ({seconds:.1f} s), {memory:.1f} times the memory"
        found.append((work, "12 times at most", measured, max(time, memory) <= 12))
    return found
