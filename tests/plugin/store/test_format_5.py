"""Every later version must read this store. The values were taken from it with plain sqlite3."""

from plugin.store.journal import open_store
from tests.plugin.store.fixture import copy_of_released


def test_a_reference_has_its_certificate_and_a_tilt_tag_its_sensor(tmp_path):
    with open_store(copy_of_released(tmp_path, "format_5").parent, verify=True) as store:
        (_, constant), plant = store.journal.in_force("dni"), store.journal.run(2).job.plant
    assert (constant.source, constant.responsivity) == ("certificate", 8.096)
    assert plant["dni"].certificate == constant.method == "certificate 25-1 of Solar Lab"
    assert (plant["tilt"].monitors, plant["tilt"].limit) == (("ghi",), 2.0)
