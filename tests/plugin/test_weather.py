import numpy as np

from plugin.simulator.weather import Place, Weather
from tests.cases import DAY, SPRING


def test_delayed_weather_has_the_same_clouds_under_another_sun():
    time, delay = SPRING + np.arange(0.0, 6 * DAY, 600), 267 * DAY + 1380
    spring, winter = Weather(Place(), time), Weather(Place(), time + delay, delay=delay)
    assert np.ptp(spring.light().net_longwave) > 80  # from clear to overcast
    np.testing.assert_array_equal(winter.light().net_longwave, spring.light().net_longwave)
    assert abs(winter.air.mean() - spring.air.mean()) < 0.01
    assert winter.zenith.min() > spring.zenith.min() + 20
