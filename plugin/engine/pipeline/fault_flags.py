"""For each daylight minute of a sensor: the fault that it had, and how far it can be used.

A calibration leaves out more than faults: a stow, the days before a swap or long after a cleaning.
Those minutes are measurements, and have no flag.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from plugin.engine.faults import clock, obstruction, signals, stalled_row
from plugin.engine.faults.survey import Survey
from plugin.engine.long_term import soiling
from plugin.engine.model.periods import Period, outside
from plugin.engine.model.plant import Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import Mask
from plugin.engine.pipeline.plane_choice import NO_MEASUREMENT, State
from plugin.engine.screening.field import (
    ANGLE_UNKNOWN,
    BEFORE_SWAP,
    EXCLUDED,
    FROZEN,
    IMPOSSIBLE,
    NO_SIGNAL,
    NO_TEMPERATURE,
    STOWED,
    TOO_OLD,
    Field,
)
from plugin.engine.screening.unmeasured.logged import RULES

ASTRAY = "row at another angle"
OFF_TRACK = (stalled_row.RULE, "TrackerFault", ASTRAY)  # the flags of a row that is off its track
_ANGLE_UNKNOWN = (STOWED, ANGLE_UNKNOWN)
_NO_FAULT = (*_ANGLE_UNKNOWN, BEFORE_SWAP, TOO_OLD, NO_TEMPERATURE, soiling.UNCLEAN)
_NO_VALUE = (FROZEN, NO_SIGNAL, IMPOSSIBLE, *RULES.values())
# Any other rule puts a minute in doubt. A wrong clock moves the light, and loses none.
_STATES = {
    **dict.fromkeys((*_NO_VALUE, *NO_MEASUREMENT, EXCLUDED), State.UNUSABLE),
    **dict.fromkeys((obstruction.COVERED, obstruction.SHADOW), State.UNUSABLE),
    **dict.fromkeys((clock.RULE, clock.STEADY), State.SOUND),
}


class Flags:
    """A minute keeps the name of its gravest fault, and among equals the first."""

    def __init__(self, minutes: int) -> None:
        self.names = [""]
        self.index = np.zeros(minutes, np.uint8)  # into `names`
        self.state = np.zeros(minutes, np.uint8)

    def add(self, name: str, minutes: Mask) -> None:
        """Flag these minutes with this fault, unless they have one that is at least as grave."""
        state = _STATES.get(name, State.DOUBTED)
        if (new := minutes & ((self.index == 0) | (self.state < state))).any():
            self.names += [] if name in self.names else [name]
            self.index[new], self.state[new] = self.names.index(name), state

    def named(self, names: Collection[str]) -> Mask:
        """Tell for each minute whether its flag is one of these names."""
        return np.asarray(np.isin(self.names, [*names])[self.index])


def screened_in_stow(field: Field) -> Field | None:
    """Test the signals again without the trackers' tags, which hid some minutes from the tests.

    Return the field of that test, or None if the tags hid no minute.
    """
    if not any(rule in removed for removed in field.removed.values() for rule in _ANGLE_UNKNOWN):
        return None
    untagged = (
        replace(sensor, plane=replace(sensor.plane, angle=None, stow=None))
        for sensor in field.plant.sensors
    )
    survey = Survey(Field(field.plant.changed(untagged), field.data, field.settings, quick=True))
    for check in (signals.stuck, signals.impossible, signals.dark):
        check(survey)
    return survey.field


def flags(
    field: Field,
    in_stow: Field | None,
    sensor: Sensor,
    findings: Iterable[Finding],
    alarms: Iterable[Finding],
) -> Flags:
    """Return the sensor's flag for each daylight minute.

    `findings` are the sensor's faults in this data, and `alarms` all that put its value in doubt.
    """
    time, name = field.sun.time, sensor.id
    found = Flags(len(time))
    found.add(EXCLUDED, ~outside(time, (Period(*period) for period in sensor.excluded)))
    episodes = [fault for fault in findings if fault.unsound]
    for rule in field.removed[name]:
        if rule not in _NO_FAULT:
            own = [_own_days(fault) for fault in episodes if fault.rule == rule]
            found.add(rule, field.struck_by(name, rule) & (~outside(time, own) if own else True))
    if in_stow is not None:
        hidden = np.any([field.struck_by(name, rule) for rule in _ANGLE_UNKNOWN], axis=0)
        for rule in _NO_VALUE:
            found.add(rule, hidden & in_stow.struck_by(name, rule))
    for alarm in alarms:
        found.add(alarm.type, alarm.period.covers(time))
    return found


def _own_days(fault: Finding) -> Period:
    """Return the period of the fault itself.

    A remounting takes all earlier days out of a calibration, but those had no fault.
    """
    return fault.unsound if fault.unsound and math.isfinite(fault.unsound.start) else fault.period
