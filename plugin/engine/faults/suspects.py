"""Which alarm an instrument raises when its level has changed, and references that disagree."""

import math

import numpy as np

from plugin.engine.faults.comparison import Comparison
from plugin.engine.faults.survey import Survey
from plugin.engine.methods import partners
from plugin.engine.model.plant import Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import median

# These limits are judgements.
_MAX_DIFFERENCE_PERCENT = 2.0  # between two references, or less if their certificates promise more
_FIELD_ERROR_PERCENT = 1.0  # the difference that sound instruments add outdoors
_MIN_BLOCKS = 36  # sunny blocks that a comparison needs: three hours
_RECENT_BLOCKS = 300  # the last sunny blocks that are used: a few days


def alarm_for(sensor: Sensor) -> str:
    """Return `ReferenceSuspect` for a sensor that calibrates others, and else `SensorSuspect`.

    This is for changes of level, which pass into every constant that rests on the instrument.
    Shadows, dew and a lean are struck out where they occur, and are always `SensorSuspect`.
    """
    return "ReferenceSuspect" if sensor.trusted else "SensorSuspect"


def disagreeing_references(survey: Survey) -> list[Finding]:
    """Return an alarm for each reference that reads too far below its nearest reference peer.

    The limit in sun is the two certificates and 1 % in squares, but at most 2 %.
    """
    findings = []
    for sensor in survey.plant.having("direct", "global"):
        others = partners.peers(survey.plant, sensor) if sensor.reference else []
        if peer := next((other for other in others if other.reference), None):
            findings += _against(survey, sensor, peer)
    return findings


def _against(survey: Survey, sensor: Sensor, peer: Sensor) -> list[Finding]:
    """Return an alarm if `sensor` reads too low. The lower is blamed, as faults lower a signal."""
    comparison = Comparison(survey, "peer", sensor, peer)
    recent = np.flatnonzero(comparison.sunny)[-_RECENT_BLOCKS:]
    residual = comparison.residual[recent]
    certificates = (each.uncertainty_percent or 0.0 for each in (sensor, peer))
    limit = min(math.hypot(*certificates, _FIELD_ERROR_PERCENT), _MAX_DIFFERENCE_PERCENT)
    if len(residual) < _MIN_BLOCKS or not (percent := -100 * median(residual)) > limit:
        return []
    message = (
        f"Reads {percent:.1f} % below the reference {peer.id}. "
        "Clean both, and check their alignment and their constants."
    )
    return [
        Finding(alarm_for(sensor), sensor.id, message, float(survey.time[recent[0]]), None, "hold")
    ]
