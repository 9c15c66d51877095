"""Made `format_5.sqlite`: `python -m tests.plugin.store.make_format_5 FOLDER`.

ghi has a tilt tag, and the reference comes back from the laboratory with a certificate.
"""

import sys
from pathlib import Path

from plugin.control.decision import laboratory
from tests.cases import DAY
from tests.plant import engines
from tests.plant.world import World

TILT = {"role": "inclination", "unit": "deg", "tag": "ns=2;s=tilt", "sensors": ["ghi"], "limit": 2}

if __name__ == "__main__":
    world = World(Path(sys.argv[1]), engine=engines.ideal, sensors={"tilt": TILT})
    world.start()
    given = laboratory.LabCertificate("Solar Lab", "25-1", world.clock() // DAY * DAY, 1.2)
    with world.command() as ledger:
        laboratory.mark_certificate(ledger.view, "ana", "dni", given)
    world.store.database.execute("VACUUM")
    world.store.database.back_up(world.folder / "made.sqlite")
    world.stop()
