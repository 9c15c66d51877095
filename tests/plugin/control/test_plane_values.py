"""The live value and the export, side by side on one store."""

from types import SimpleNamespace

import numpy as np
import pytest

from opcua_model.values import Quality
from plugin.config import translate
from plugin.engine.model.results import Finding
from plugin.service.live_values import LiveValues
from plugin.store.entries import Decision
from tests.cases import MINUTES_A_DAY, simulated
from tests.replay import replaying, save_alarms
from tests.tracker_plant import exported, watts

REFERENCE = watts("ref", reference=True)


def live(service, plane, **signals):
    """Its value, status and count while the tags hold these values."""
    latest = {f"ns=2;s={name}": (service.now, value) for name, value in signals.items()}
    recorder = SimpleNamespace(latest=latest, problems={}, holds_until=lambda _tag: None)
    service.alarm_states.update(service.snapshot, service.now, None, {})
    found = LiveValues(
        SimpleNamespace(live=recorder),
        service.alarm_states,
        translate.plane_values(service.ledger.view.config),
        service.snapshot,
        lambda: service.now,
    ).of_plane(plane)
    return found.irradiance.value, found.irradiance.quality, found.count


def stand(service, *alarms):
    """As if the hourly watch had found these."""
    service.alarm_states.watched(Finding(kind, name, "", service.now) for name, kind in alarms)


def test_the_live_value_takes_the_best_grade_that_is_sound(tmp_path):
    case = simulated(REFERENCE, watts("pile"), watts("cell"), days=2)
    with replaying(case.configured(sensors={"cell": {"type": "reference_cell"}}), tmp_path) as at:
        signals = {"ref": 500.0, "pile": 510.0, "cell": 480.0}
        assert live(at, "horizontal", **signals) == (500, Quality.GOOD, 1)
        stand(at, ("ref", "DeviceFault"))
        assert live(at, "horizontal", **signals) == (510, Quality.UNCERTAIN, 1)
        stand(at, ("ref", "DeviceFault"), ("pile", "DeviceFault"))
        assert live(at, "horizontal", **signals) == (480, Quality.UNCERTAIN, 1)
        signals["cell"] = np.nan
        assert live(at, "horizontal", **signals) == (500, Quality.INACCURATE, 0)
        stand(at, ("ref", "SignalStuck"), ("pile", "DeviceFault"))
        assert live(at, "horizontal", **signals) == (510, Quality.INACCURATE, 0)
        assert live(at, "horizontal") == (None, Quality.WAITING, 0)


def test_the_live_value_of_all_rows_leaves_out_a_row_that_stands_otherwise(tmp_path):
    sensors, planes = {}, {}
    for row in "ab":
        planes[f"row_{row}"] = {"type": "one_axis", "angle": f"angle_{row}"}
        sensors[row] = {"plane": f"row_{row}"}
        sensors[f"angle_{row}"] = {"role": "tracker_angle", "unit": "deg"}
    case = simulated(watts("a"), watts("b"), days=2).configured(planes=planes, sensors=sensors)
    with replaying(case, tmp_path) as service:
        service.now = case.time(1 + 8 / 24)  # a morning, when the rows face east
        light = {"a": 700.0, "b": 300.0}
        assert live(service, "all_rows", **light, angle_a=-55, angle_b=-54) == (
            500,
            Quality.GOOD,
            2,
        )
        assert live(service, "all_rows", **light, angle_a=-55, angle_b=10) == (700, Quality.GOOD, 1)
        assert live(service, "row_b", **light, angle_a=-55, angle_b=10)[1] is Quality.INACCURATE


@pytest.mark.parametrize("fate", ["waiting", "rejected", "rolled back", "approved"])
def test_the_export_applies_only_what_the_service_did(tmp_path, fate):
    case = simulated(REFERENCE, watts("low", 9.5), watts("right"), days=12)
    with replaying(case.configured(calibration={"apply": "approve"}), tmp_path) as service:
        entries = service.day(12)
        assert entries["right"].decision is Decision.UNCHANGED
        if fate == "rejected":
            service.ledger.reject("ana", "low", entries["low"].id)
        elif fate != "waiting":
            service.ledger.approve("ana", "low", entries["low"].id)
        if fate == "rolled back":
            service.ledger.roll_back("ana", "low")
        service.refresh()
        data, months = exported(service.case, service.store.journal)
        count = live(service, "horizontal", ref=500.0, low=475.0, right=500.0)[2]
    low, applied = months["2025-04", "low"], fate == "approved"
    assert low.change_percent == pytest.approx(5.26 * applied, abs=0.1)
    assert low.constants == ("service" if applied else "none")
    assert (low.flagged_percent > 90) != applied
    assert months["2025-04", "right"].constants == "service"
    assert data.planes["horizontal"].count[11 * MINUTES_A_DAY + 720] == count == 2 + applied


def test_the_export_leaves_a_sensor_out_while_the_service_had_an_alarm_on_it(tmp_path):
    case = simulated(watts("a"), watts("b"), days=4)
    with replaying(case, tmp_path) as service:
        service.now = case.time(2)
        service.alarm_states.standing = {("b", "SensorSuspect"): "Dirt"}
        save_alarms(service)
        data, _ = exported(service.case, service.store.journal)
    assert list(data.planes["horizontal"].count[720::MINUTES_A_DAY]) == [2, 2, 1, 1]
