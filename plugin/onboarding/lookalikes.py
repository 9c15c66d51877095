"""Finds signals that are named like a pyranometer, but are averages or reflected light.

Only a comparison with the other signals shows this.
"""

import numpy as np

from plugin.engine.numerics.arrays import Floats, median
from plugin.onboarding import naming, shapes
from plugin.onboarding.signal import Proposal

_SAYS_AVERAGE = frozenset(("avg", "average", "mean", "mittel", "mittelwert", "promedio"))
_SAYS_DOWN = frozenset(("down", "dn", "lower", "bottom", "ground"))
_EXACT = 5e-4  # Rounding may make an average differ from the mean of its sensors by this fraction.
# The ground reflects at most this fraction of the light. Over snow it is more, and only the name
# can show a sensor that faces down.
_REFLECTED = 0.5


def why_not(proposal: Proposal, sensors: list[Proposal]) -> str:
    """Return why the proposal is no pyranometer, or "". `sensors` are all proposed radiometers."""
    if "role" not in proposal.guesses:
        return ""
    if _says(proposal, _SAYS_AVERAGE) and not _is_numbered(proposal):
        # "Avg" may also mean a mean over time, so at least two sensors must lack the word.
        plain = [p for p in sensors if _kind(p) == _kind(proposal) and not _says(p, _SAYS_AVERAGE)]
        if len(plain) > 1:
            return naming.AVERAGE
    if _says(proposal, _SAYS_DOWN) and proposal.role == "global" and "rear" not in proposal.keys:
        unit = proposal.keys.get("unit")
        peaks = [shapes.peak(p.signal) for p in sensors if p.keys.get("unit") == unit]
        if 0 < (shapes.peak(proposal.signal) or 0) < _REFLECTED * max(p or 0 for p in peaks):
            return naming.FACES_DOWN
    return ""


def averages(sensors: list[Proposal]) -> list[Proposal]:
    """Return the signals whose data is the mean of all the other signals of their kind."""
    _, means = shapes.on_one_grid([p.signal for p in sensors])
    kinds: dict[object, list[Proposal]] = {}
    for proposal in (p for p in sensors if p.signal in means):
        kinds.setdefault((_kind(proposal), proposal.keys.get("unit")), []).append(proposal)
    found = []
    for alike in (each for each in kinds.values() if len(each) > 2):
        table = np.array([means[p.signal] for p in alike])
        exact = [p for p, row in zip(alike, table, strict=True) if _is_the_mean(row, table)]
        found += exact if len(exact) == 1 and "role" in exact[0].guesses else []
    return found


def _is_the_mean(values: Floats, table: Floats) -> bool:
    """Return whether `values` is the mean of the other rows of `table`, in bright light.

    `table` may include `values`, because a row that equals the mean does not change it.
    """
    mean = table.mean(axis=0)
    bright = mean > np.fmax.reduce(mean, initial=0.0) / 4
    return bool(np.any(bright)) and median(np.abs(values[bright] / mean[bright] - 1)) < _EXACT


def _kind(proposal: Proposal) -> object:
    return proposal.role, proposal.tilted, "rear" in proposal.keys


def _says(proposal: Proposal, words: frozenset[str]) -> bool:
    return bool(words.intersection(naming.words(naming.own_name(proposal.signal))))


def _is_numbered(proposal: Proposal) -> bool:
    return any(word.isdigit() for word in naming.words(proposal.signal.name))
