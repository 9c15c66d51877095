"""Which alarm an instrument raises when its level has changed, and references that disagree."""

import math

import numpy as np

from plugin.engine.faults.comparison import Comparison
from plugin.engine.faults.survey import Survey
from plugin.engine.methods import partners
from plugin.engine.model.plant import Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import median

_MAX_DIFFERENCE_PERCENT = 2.0  # or less, where the certificates promise more
_FIELD_ERROR_PERCENT = 1.0  # that sound instruments add outdoors
_MIN_BLOCKS = 36
_RECENT_BLOCKS = 300  # with sun: a few days


def alarm_for(sensor: Sensor) -> str:
    """ReferenceSuspect for an instrument that others are calibrated against, else SensorSuspect.

    It is for changes of level, which pass into every constant that rests on the instrument.
    Shadows, dew and a lean are struck out where they occur, and are always SensorSuspect.
    """
    return "ReferenceSuspect" if sensor.trusted else "SensorSuspect"


def disagreeing_references(survey: Survey) -> list[Finding]:
    findings = []
    for sensor in survey.plant.having("direct", "global"):
        others = partners.peers(survey.plant, sensor) if sensor.reference else []
        if peer := next((other for other in others if other.reference), None):
            findings += _against(survey, sensor, peer)
    return findings


def _against(survey: Survey, sensor: Sensor, peer: Sensor) -> list[Finding]:
    """The lower of the two is blamed, since faults lower a signal."""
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
