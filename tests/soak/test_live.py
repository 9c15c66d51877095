import pytest

from tests.bench import live
from tests.bench.table import show


@pytest.mark.soak
def test_500_tags_at_1_hz_lose_nothing_and_stay_light_for_20_minutes():
    assert show(live.rows(20 * 60)) == 0
