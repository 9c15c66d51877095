"""Every later version must read this store. The values were taken from it with plain sqlite3."""

from plugin.store.journal import open_store
from tests.plugin.store.fixture import copy_of_released


def test_a_renamed_instrument_keeps_its_whole_record(tmp_path):
    with open_store(copy_of_released(tmp_path, "format_2").parent, verify=True) as store:
        journal = store.journal
        roof, (_, constant) = journal.instrument("roof"), journal.in_force("roof")
        assert (roof.key, roof.serial, roof.tag) == ("ghi", "B", "ns=2;s=met")
        assert (constant.sensitivity, constant.source) == (12.5, "plant")
        assert "holds 12.5, where it held 11.4" in constant.question
        sources = [each.source for each in journal.constants("roof")]
        assert sources == ["configured", "automatic", "swap", "automatic", "plant"]
        assert journal.last_config()["sensors.roof.sensitivity"] == "10.3"
        assert journal.was_restored()
