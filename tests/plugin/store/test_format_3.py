"""Every later version must read this store. The values were taken from it with plain sqlite3."""

from plugin.store.journal import open_store
from tests.cases import DAY, SPRING
from tests.plugin.store.fixture import copy_of_released


def test_the_last_run_hands_on_its_closed_faults_and_its_first_settled_results(tmp_path):
    with open_store(copy_of_released(tmp_path, "format_3").parent, verify=True) as store:
        memory = store.journal.run(store.journal.last_run()[0]).memory
    (dirt,) = memory.closed
    assert (dirt.sensor, dirt.rule) == ("dni", "after a step")
    assert SPRING + 9 * DAY < dirt.unsound.start < dirt.end < SPRING + 18 * DAY
    ratios = {name: round(8 * known.responsivity, 1) for name, known in memory.settled.items()}
    assert ratios == {"ghi": 10.0, "dhi": 12.0}
    assert memory.settled["ghi"].time == SPRING + 50.5 * DAY  # of the run before
