"""Made `format_4.sqlite`: `python -m tests.plugin.store.make_format_4 FOLDER`.

The plant does not scale with the tag that is written, so the write is undone.
"""

import sys
from pathlib import Path

from tests.plant.world import World

if __name__ == "__main__":
    world = World(Path(sys.argv[1]))
    world.mast.stale = dict(world.mast.tags)
    world.start()
    while not world.lines("undone"):
        world.days()
    world.store.database.execute("VACUUM")
    world.store.database.back_up(world.folder / "made.sqlite")
    world.stop()
