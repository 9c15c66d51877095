"""Tracker rows whose own angle tag says that they do not stand as the others do.

Such a row's sensor is right, and raises no alarm. But it does not see the plant's light.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from plugin.engine.model.plant import Plane, Plant
from plugin.engine.numerics.arrays import Floats, Mask
from plugin.engine.solar.planes import ideal_rotation
from plugin.engine.solar.position import Sun

APART = 10.0  # degrees, which cost a row that should face the sun 1.5 % of the beam. A judgement


def trackers(plant: Plant) -> list[list[Plane]]:
    """Return the rows of each tracker geometry that has several rows with angle tags."""
    found: dict[Plane, list[Plane]] = defaultdict(list)
    for plane in dict.fromkeys(sensor.plane for sensor in plant.having("global")):
        if plane.angle:
            found[plane.geometry].append(plane)
    return [rows for rows in found.values() if rows[1:]]


def astray(
    rows: list[Plane], sun: Sun, signal: Callable[[str], Floats]
) -> Iterator[tuple[Plane, Mask]]:
    """Return, for each row, when it is over `APART` degrees from the median of the unstowed rows.

    The ideal angle counts as one more row, and so decides between two rows. `signal` gives a tag's
    values at the times of `sun`.
    """
    angles = np.array([signal(row.angle or "") for row in rows])
    for angle, row in zip(angles, rows, strict=True):
        angle[signal(row.stow) > 0 if row.stow else []] = np.nan
    judged = (np.isfinite(angles).sum(axis=0) > 1) & (sun.zenith < 90)
    stray = np.zeros(angles.shape, np.bool_)
    if judged.any():
        usual = np.nanmedian([*angles[:, judged], ideal_rotation(rows[0], sun[judged])], axis=0)
        stray[:, judged] = np.abs(angles[:, judged] - usual) > APART
    return zip(rows, stray, strict=True)
