"""The newest day is measured from the days that a result rests on."""

import numpy as np
import pytest

from plugin.engine.analysis import daily_levels
from plugin.engine.diagnosis.comparison import Daily


@pytest.mark.parametrize(
    ("sound", "expected"), [([0, 1, 2], -0.2), ([0, 3, 4, 5, 6], 0.0), ([], 0.0)]
)
def test_zero_is_the_middle_of_the_sound_days(sound, expected):
    every = Daily(np.arange(8.0), np.array([0.5] * 3 + [0.3] * 5))
    kept = Daily(every.start[sound], every.level[sound])
    assert daily_levels.from_the_sound(every, kept)[-1] == (7.0, pytest.approx(expected))
