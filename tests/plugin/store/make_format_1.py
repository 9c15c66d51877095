"""Made `format_1.sqlite`: `python -m tests.plugin.store.make_format_1 FOLDER`.

The fixture stands for the stores that plants already have. Never replace it: a new format gets
a fixture of its own beside it.
"""

import asyncio
import sys
from dataclasses import replace
from pathlib import Path

from plugin.engine.model.plant import Curve
from plugin.store.journal import open_store
from tests.cases import DAY, DHI, DNI, SPRING, write_config
from tests.support import eventually
from tests.system.rig import WATTS, Rig, written


def rig_in(folder):
    return Rig(folder, (DNI, WATTS, DHI), history=9, days=12, calibration={"max_change_percent": 2})


async def make(folder):
    """ghi is 3 % off, and needs approval. dhi is applied, written, and later swapped.

    gone stands for a sensor that has left the config, with a curve and factors.
    """
    rig = rig_in(folder)
    async with rig.scada() as scada, rig.service() as service:

        async def act(action, *arguments):
            runs = service.runs
            await service.store_thread.do(lambda _: action("operator", *arguments))
            await service.refresh()
            await eventually(lambda: service.runs > runs)

        await written(service, scada, "dhi")
        await act(service.ledger.approve, "ghi", service.snapshot.candidates["ghi"].entry.id)
        await written(service, scada, "ghi")
        await rig.next_run(service)
        await act(service.ledger.field_work.mark_cleaning, "ghi", rig.clock.now - DAY / 2)
        await act(service.ledger.field_work.mark_swap, "dhi", "S-2", 11.5)
        await service.server.set_alarm("dni", "CalibrationDue", True, "Send it to the lab.")
    with open_store(folder / "state") as store:
        curve = Curve(20.0, (1.0, -0.001, 2e-05), (4.0, 31.0))
        last = store.journal.in_force("ghi")[1]
        store.journal.put_in_force(
            replace(last, sensor="gone", curve=curve, factors={"global": 1.02})
        )
        store.samples.prune(int((SPRING + 5.5 * DAY) // 60))
        store.database.execute("VACUUM")


def config_in(folder):
    """For a copy of the fixture in `folder`/state."""
    return write_config(folder, rig_in(folder).tables)


if __name__ == "__main__":
    asyncio.run(make(Path(sys.argv[1])))
