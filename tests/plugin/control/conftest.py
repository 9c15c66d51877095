import pytest

from tests.plant import engines
from tests.plant.world import World


@pytest.fixture
def plant(tmp_path):
    """Gives a function that builds a `World`. Its service is stopped after the test."""
    worlds = []

    def build(way="sensitivity", engine=engines.ideal, **options):
        folder = tmp_path / str(len(worlds))
        folder.mkdir()
        worlds.append(World(folder, way, engine, **options))
        return worlds[-1]

    yield build
    for world in worlds:
        world.stop()
