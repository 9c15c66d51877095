"""Every later version must read this store. The values were taken from it with plain sqlite3."""

import json

import pytest

from plugin.store.journal import open_store
from plugin.store.schema.entries import CONSTANT
from tests.plugin.store.fixture import copy_of_released
from tests.plugin.store.test_schema import bodies


def test_a_constant_has_its_hold_and_a_tag_what_was_sent_to_it(tmp_path):
    with open_store(copy_of_released(tmp_path, "format_4").parent, verify=True) as store:
        (_, constant), rows = store.journal.in_force("ghi"), store.journal.plant_constants("ghi")
    assert (constant.responsivity, constant.hold, constant.overrules) == (10.3, "undone", 4)
    assert constant.why_held.startswith("ghi does not show the +3.0 %")
    sent = [row.sent["sensitivity"] for row in rows if row.sent]
    assert sent == [(10.000760398491467,), (10.3,)]


@pytest.mark.parametrize(
    ("earlier", "hold"),
    [({}, ""), ({"source": "rollback"}, "rollback"), ({"needs_approval": "why"}, "approval")],
)
def test_what_held_a_constant_in_an_earlier_format_still_holds_it(tmp_path, earlier, hold):
    body = json.loads(bodies(copy_of_released(tmp_path, "format_2"), "constants")[-1])
    constant = CONSTANT.load(json.dumps(body | earlier))
    assert (constant.hold, bool(constant.why_held)) == (hold, bool(hold))
