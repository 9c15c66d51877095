from opcua_model.values import AlarmState, Health
from plugin.control.status import alarm_log


def change(time, sensor, kind, active):
    return AlarmState(sensor=sensor, type=kind, active=active, time=time)


CHANGES = [
    change(10, "ghi", "ApprovalPending", True),
    change(10, "ghi", "CalibrationDrift", True),
    change(20, "dhi", "SignalStuck", True),
    change(25, "dhi", "SignalStuck", False),
    change(30, "ghi", "CalibrationDrift", False),
    change(40, None, "PlantDisconnected", True),
    change(50, None, "PlantDisconnected", False),
    change(55, None, "RestartNeeded", True),
    change(60, "ghi", "ApprovalPending", False),
    change(65, "ghi", "OfALaterVersion", True),
]


def test_a_sensors_past_health_follows_its_alarms_the_link_and_its_exclusions():
    assert alarm_log.healths(CHANGES, "ghi", (5, 100), [(70, 80), (90, 999)]) == [
        (5, Health.NORMAL),
        (10, Health.OFF_SPEC),
        (30, Health.MAINTENANCE_REQUIRED),
        (40, Health.FAILURE),
        (50, Health.MAINTENANCE_REQUIRED),
        (60, Health.NORMAL),
        (70, Health.CHECK_FUNCTION),
        (80, Health.NORMAL),
        (90, Health.CHECK_FUNCTION),
    ]


def test_the_plants_past_health_is_the_worst_of_all():
    found = alarm_log.healths(CHANGES, None, (5, 100))
    assert found == [(5, 0), (10, 3), (20, 1), (25, 3), (30, 4), (40, 1), (50, 4)]
