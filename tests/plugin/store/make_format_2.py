"""Made `format_2.sqlite`: `python -m tests.plugin.store.make_format_2 FOLDER`.

It is a backup without samples, whose tables format 2 left as they were.
"""

import sys
from pathlib import Path

from tests.plant import engines
from tests.plant.world import World


def make(folder):
    """ghi is calibrated with a curve, reset, swapped and renamed. Then its tag is changed."""
    world = World(folder, "coefficients", engines.ideal).start()
    world.enter(0.0)
    world.minutes()
    world.mast.true = 11.4
    world.mark("swap", "B", 11.5)
    world.later(4).rename("roof")
    world.enter(12.5)
    world.minutes()
    world.store.database.execute("VACUUM")
    world.back_up()
    world.stop()


if __name__ == "__main__":
    make(Path(sys.argv[1]))
