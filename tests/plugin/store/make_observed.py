"""Made `format_2_observed.sqlite` and `format_3.sqlite`, each with the code of its format:
`python -m tests.plugin.store.make_observed FOLDER`.

The service runs twice on 50 days of a plant's history. Its pyrheliometer is dirty on days
10 to 16.
"""

import asyncio
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from plugin.simulator.synthetic import SyntheticPlant
from tests.cases import DAY, DHI, DNI, GHI, SPRING
from tests.support import eventually
from tests.system.rig import Rig


class Dirty(SyntheticPlant):
    def samples(self, name, *more):
        clean = super().samples(name, *more)
        dirty = (name == "dni") & (np.abs(clean.time - SPRING - 13 * DAY) < 3 * DAY)
        return replace(clean, value=clean.value * np.where(dirty, 0.95, 1.0))


def rig_in(folder):
    plant = Dirty(SPRING, SPRING + 54 * DAY, (DNI, GHI, DHI), step=900.0, cloudiness=-0.3)
    rig = Rig(folder, history=50, plant=plant)
    for sensor in rig.tables["sensors"].values():
        sensor.pop("write", None)
    return rig


async def make(folder):
    rig = rig_in(folder)
    async with rig.scada(), rig.service() as service:
        await eventually(lambda: service.runs)
        await rig.next_run(service)
        await service.store_thread.do(lambda store: store.database.execute("VACUUM"))
        await service.store_thread.do(lambda store: store.database.back_up(folder / "made.sqlite"))


if __name__ == "__main__":
    asyncio.run(make(Path(sys.argv[1])))
