"""Signals that are named like a pyranometer, and that only the others show to be none."""

import numpy as np

from plugin.engine.numerics.arrays import Floats, median
from plugin.onboarding import naming, shapes
from plugin.onboarding.signal import Proposal

_SAYS_AVERAGE = frozenset(("avg", "average", "mean", "mittel", "mittelwert", "promedio"))
_SAYS_DOWN = frozenset(("down", "dn", "lower", "bottom", "ground"))
_EXACT = 5e-4  # of the light, by which an average misses its sensors' mean through rounding
_REFLECTED = 0.5  # of the light from above, at most. Snow reflects more, and is left to the name


def why_not(proposal: Proposal, sensors: list[Proposal]) -> str:
    """`sensors` are all the radiometers that are proposed."""
    if "role" not in proposal.guesses:
        return ""
    if _says(proposal, _SAYS_AVERAGE) and not _is_numbered(proposal):
        # A logger may also give every column the name of its mean over time.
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
    """By the data: each is the mean of all the others of its kind."""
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
    """The mean of the others is also the mean of all."""
    mean = table.mean(axis=0)
    bright = mean > np.fmax.reduce(mean, initial=0.0) / 4
    return bool(np.any(bright)) and median(np.abs(values[bright] / mean[bright] - 1)) < _EXACT


def _kind(proposal: Proposal) -> object:
    return proposal.role, proposal.tilted, "rear" in proposal.keys


def _says(proposal: Proposal, words: frozenset[str]) -> bool:
    return bool(words.intersection(naming.words(naming.own_name(proposal.signal))))


def _is_numbered(proposal: Proposal) -> bool:
    return any(word.isdigit() for word in naming.words(proposal.signal.name))
