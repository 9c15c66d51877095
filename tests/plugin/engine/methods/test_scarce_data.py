"""No method fails, or gives a constant, where there is nothing to go on."""

import numpy as np
import pytest

from plugin.engine.methods.catalogue import METHODS
from tests.plugin.engine.methods.setups import Shading, exchanged, king_rsi


def campaign(method):
    if METHODS[method].arrangement == "shaded":
        return Shading(180, 180).case.configured(sensors={"ghi": {"shade": "disc"}}), "ghi"
    if METHODS[method].arrangement == "exchanged":
        case = exchanged(4.0)
        event = {"type": "exchange", "time": case.stamp(4), "sensors": ["ghi", "dhi"]}
        return case.configured(events=[event]), "ghi"
    case = king_rsi(1.0, 1.0, named=METHODS[method].arrangement == "rsi")
    return case.part(0, 15), "rsi_ghi"


@pytest.mark.parametrize(
    "method",
    [
        name
        for name, method in METHODS.items()
        if name.startswith(("iso9846", "rsi")) or method.arrangement != "plain"
    ],
)
def test_nights_gaps_and_dead_signals_are_refused_in_plain_words(method):
    case, name = campaign(method)
    poor = [
        case.part(0, 0.1),
        case.part(0.5, 0.01),
        case.scaled("dni", 0.0),
        case.scaled("dni", np.nan),
    ]
    poor += [case.scaled(name, factor) for factor in (np.nan, 0.0, -1.0)]
    for each in poor:
        results = each.calibrate(method).results
        assert not results[name].estimate.accepted
        assert not any(
            "failed" in r for result in results.values() for r in result.estimate.reasons
        )
