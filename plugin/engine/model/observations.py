"""What is kept of each day for ever: a few ratios of signals, which no constant has touched."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from plugin.engine.numerics.arrays import Floats, Ints

Kind = Literal["closure", "peer", "transposition"]


@dataclass(frozen=True)
class SensorLink:
    """Instruments that are compared: subject ≈ other + shaded, each over its responsivity.

    In a closure `other` is a pyrheliometer. Otherwise there is no shaded sensor, and `other` is
    a peer or the source of a transposition.
    """

    kind: Kind
    subject: str
    other: str
    shaded: str | None = None

    @property
    def sensors(self) -> tuple[str, ...]:
        """Return the ids of the subject, the other, and the shaded sensor if there is one."""
        return (self.subject, self.other, *filter(None, [self.shaded]))


SUNNY, CLOUDY, OVERCAST = 0, 1, 2  # mostly beam, little beam, and none

# One row stands for the minutes of a day under one kind of sky, and with the sun in one part of it.
OBSERVATION = np.dtype(
    [
        ("day", "<i4"),  # since 1970, changing at local midnight
        ("sky", "u1"),
        ("minutes", "<u2"),
        ("x", "<f4"),  # shaded signal / subject's signal, or 0
        ("y", "<f4"),  # other's signal in the subject's plane / subject's signal
        ("irradiance", "<f4"),  # roughly, in W/m²
        ("cosine", "<f4"),  # of the angle of incidence
        ("rate", "<f4"),  # (d cos / dt) / cos, in 1/s
        ("temperature", "<f4"),  # °C of the subject, or NaN
        ("shaded_temperature", "<f4"),
    ]
)
Observations = NDArray[np.void]  # of that type, in the order of their days
LinkObservations = Mapping[SensorLink, Observations]  # the daily observations of each link
NO_OBSERVATIONS: Observations = np.empty(0, OBSERVATION)


@dataclass(frozen=True)
class Observed:
    """The observations of some days of a link."""

    days: Ints
    basis: NDArray[np.uint32]  # for each, a checksum of all that its observations rest on
    rows: Observations


APART = {"stored": False}  # marks a field that is not stored with its owner


@dataclass(frozen=True, eq=False)
class DailyValues:
    """The responsivity that each day alone gives a sensor, the days of a fault included."""

    time: Floats
    responsivity: Floats
    checked: bool = False  # against peers or another plane, which gives no constant
