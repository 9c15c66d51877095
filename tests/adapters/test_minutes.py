import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.channel import Channel
from adapters.minutes import Stream, to_minutes, unlogged
from adapters.samples import Samples, merge

NAN = float("nan")
INSTANT = Channel()
DARK = Channel(interval=60, lead=60, dark=(-15, 5))


def samples(*pairs):
    return Samples(*np.array(pairs, dtype=float).T)


def means(given, channel, minutes, until=None):
    return to_minutes(given, channel, 0, minutes, until).values.tolist()


def equal(values):
    return pytest.approx(values, nan_ok=True, rel=1e-6)


@pytest.mark.parametrize(("lead", "stamp"), [(0, 60), (30, 90), (60, 120)])
def test_a_mean_lands_in_the_minute_that_its_label_says(lead, stamp):
    assert means(samples((stamp, 7)), Channel(interval=60, lead=lead), 3) == equal([NAN, 7, NAN])


def test_a_quarter_hour_mean_covers_its_fifteen_minutes():
    found = means(samples((900, 1), (1800, 2)), Channel(interval=900, lead=900), 31)
    assert found == equal([1] * 15 + [2] * 15 + [NAN])


def test_instantaneous_samples_are_joined_by_lines_and_not_delayed():
    assert means(samples((0, 0), (300, 50), (600, 100)), INSTANT, 10) == equal(
        list(range(5, 100, 10))
    )


def test_means_are_weighted_by_time_and_not_by_count():
    burst = samples((0, 100), (1, 100), (50, 700), (51, 700), (52, 700), (53, 700), (60, 700))
    assert means(burst, INSTANT, 1) == equal([(49 * 100 + 400 + 10 * 700) / 60])


def test_a_silent_tag_holds_its_value_up_to_the_limit_and_no_further():
    channel = Channel(interval=60, lead=60, hold=300)
    assert means(samples((60, 1), (360, 2)), channel, 6) == equal([1, 1, 1, 1, 1, 2])
    assert means(samples((60, 1), (480, 2)), channel, 8) == equal([1, *[NAN] * 6, 2])


def test_bad_quality_ends_the_value_before_it():
    assert means(samples((60, 1), (120, NAN), (300, 2)), DARK, 5) == equal([1, NAN, NAN, NAN, 2])


def test_zero_stored_by_exception_holds_for_hours():
    assert means(samples((60, 400), (120, 0), (6 * 3600, 300)), DARK, 360)[1:359] == [0] * 358


def test_a_logger_that_reported_every_dark_minute_is_dead_when_silent():
    night = [(60 * minute, 0) for minute in range(1, 21)]
    assert means(samples(*night, (6 * 3600, 300)), DARK, 360)[20:359] == equal([NAN] * 339)


def test_a_tag_that_repeats_its_values_is_not_held_over_a_short_gap():
    """A pyrheliometer that drops out whenever the sun appears must not read zero meanwhile."""
    given = samples((60, 300), (120, 0), (180, 0), (240, 0), (300, 0), (600, 0))
    assert means(given, DARK, 10) == equal([300, 0, 0, 0, 0, NAN, NAN, NAN, NAN, 0])


def test_a_noisy_night_at_an_even_pace_is_not_held_into_the_day():
    night = [(60 * minute, -minute / 100) for minute in range(1, 21)]
    assert means(samples(*night, (6 * 3600, 300)), DARK, 360)[20:359] == equal([NAN] * 339)


def test_absent_rows_are_told_from_a_logger_that_was_once_slower():
    minutes = np.concatenate((np.arange(0, 100, 5), np.arange(100, 500), np.arange(503, 900)))
    assert unlogged(Samples(60.0 * minutes, np.ones(len(minutes))), INSTANT) == [(500, 503)]


def test_a_steady_tag_holds_only_as_far_as_it_is_known_to():
    assert means(samples((60, 50)), DARK, 5, until=240) == equal([50, 50, 50, NAN, NAN])


def test_a_flag_holds_for_ever_and_a_short_pulse_shows():
    flag = samples((0, 0), (90, 1), (96, 0))
    assert means(flag, Channel(state=True), 600, until=36000) == equal([0, 0.1] + [0] * 598)


@pytest.mark.parametrize(
    "marker", [-999, np.float32(-99.9), -9999.9, 7999, -2147483648, 3.4e38, 42]
)
def test_markers_never_reach_a_mean(marker):
    ten_seconds = samples(*[(10 * n, marker if n == 2 else 6) for n in range(6)])
    assert means(ten_seconds, Channel(interval=10, missing=(42,)), 1) == [6]


def test_a_broken_current_loop_is_bad_and_a_sound_one_is_scaled():
    loop = Channel(gain=100, bias=-400, valid=(3.6, 21), interval=60)
    raw = to_minutes(samples((0, 12), (60, 0.0)), loop, 0, 2).values
    assert loop.signal(raw).tolist() == equal([800, NAN])


@pytest.mark.parametrize("channel", [INSTANT, Channel(interval=10, lead=10)])
def test_the_quick_way_for_even_stamps_gives_the_same_means(channel):
    random = np.random.default_rng(1)
    value = np.where(random.random(600) < 0.1, NAN, random.uniform(0, 900, 600))
    even = Samples(30 + 10.0 * np.arange(600), value)
    uneven = merge([even, samples((1e6, NAN))])
    assert means(even, channel, 100) == equal(
        to_minutes(uneven, channel, 0, 20000).values[:100].tolist()
    )


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 2**32), st.sampled_from([INSTANT, DARK, Channel(dark=(-15, 5), hold=120)]))
def test_the_order_and_chunking_of_samples_do_not_matter(seed, channel):
    random = np.random.default_rng(seed)
    time = np.cumsum(random.choice([1, 7, 60, 60, 60, 300, 2000], 300)).astype(float)
    whole = Samples(time, random.choice([0, 0, 1, 250.5, 800, NAN], 300))
    stop = int(time[-1] // 60)
    stream, pieces = Stream(channel, 0), []
    for chunk in np.split(np.arange(300), np.unique(random.integers(1, 300, 12))):
        for part in np.array_split(random.permutation(np.tile(chunk, 2)), 3):
            stream.add(Samples(whole.time[part], whole.value[part]))
        settled = stream.settled(time[chunk[-1]])
        pieces += stream.means(settled).values.tolist()
        stream.forget(settled)
    assert pieces + stream.means(stop).values.tolist() == equal(means(whole, channel, stop))
