"""Keeps our server's nodes, and the status file, equal to the store and the alarm states."""

import asyncio
import time
from dataclasses import asdict
from typing import Any

import structlog

from opcua_model.server import ModelServer
from opcua_model.values import SensorStatus, ServiceStatus
from plugin.config.model import Config
from plugin.control.status.alarm_state import AlarmStates
from plugin.control.status.notices import AlarmKey
from plugin.control.status.snapshot import Snapshot
from plugin.service import node_values, status_file

log = structlog.get_logger()


class Publisher:
    def __init__(self, server: ModelServer, alarm_states: AlarmStates, config: Config) -> None:
        self._server, self._alarm_states, self._folder = server, alarm_states, config.store.path
        self._digest, self._announced_at = status_file.digest(config), 0.0
        self._snapshot: Snapshot | None = None
        self._alarms: dict[AlarmKey, str] = {
            (a.sensor, a.type): a.message for a in server.alarms() if a.active
        }
        self._minute = 0.0
        self._statuses: dict[str, SensorStatus] = {}
        self._announced: dict[str, Any] = {}

    async def publish(
        self,
        snapshot: Snapshot,
        service: ServiceStatus,
        problems: list[str],
        answered: int,
        now: float,
    ) -> None:
        """Send what has changed to our server, and update the status file.

        `answered` is the newest line of the journal that asked for a run which has since been made.
        """
        server, standing = self._server, dict(self._alarm_states.standing)
        for key in self._alarms.keys() - standing.keys():
            await server.set_alarm(*key, False)
            log.info("alarm cleared", alarm=key[1], sensor=key[0] or "the plant")
        for key, message in standing.items():
            if self._alarms.get(key) != message:
                await server.set_alarm(*key, True, message)
            if key not in self._alarms:
                log.info(
                    "alarm raised", alarm=key[1], sensor=key[0] or "the plant", message=message
                )
        minute = now // 60  # an excluded period may begin or end
        changed = snapshot is not self._snapshot or (standing, minute) != (
            self._alarms,
            self._minute,
        )
        self._alarms, self._minute = standing, minute
        if snapshot is not self._snapshot:
            for name, constant in snapshot.in_force.items():
                await server.set_constants(name, node_values.constants(constant))
                if candidate := snapshot.shown(name):
                    await server.set_candidate(name, node_values.candidate(candidate))
            self._snapshot = snapshot
        for name in snapshot.in_force if changed else ():
            status = node_values.status(snapshot, name, self._alarm_states, now)
            if self._statuses.get(name) != status:
                await server.set_sensor_status(name, status)
                self._statuses[name] = status
        await server.set_service_status(service)

        announcement = asdict(service) | {
            "problems": problems,
            "answered": answered,
            "config": self._digest,
            "fault": standing.get((None, "ServiceFault")),
            "clock_behind": round(time.time() - now),
        }
        if (
            announcement != self._announced
            or time.monotonic() - self._announced_at > status_file.EVERY
        ):
            await asyncio.to_thread(status_file.announce, self._folder, announcement)
            self._announced, self._announced_at = announcement, time.monotonic()
