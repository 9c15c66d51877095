"""Keeps our server's nodes, and the status file, equal to the store and the alarm board."""

import asyncio
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from opcua_model.server import ModelServer
from opcua_model.values import SensorStatus, ServiceStatus
from plugin.service import nodes, presence
from plugin.service.board import Board, Key
from plugin.service.view import View


class Publisher:
    def __init__(self, server: ModelServer, board: Board, folder: Path) -> None:
        self._server, self._board, self._folder = server, board, folder
        self._view: View | None = None
        self._alarms: dict[Key, str] = {
            (a.sensor, a.type): a.message for a in server.alarms() if a.active
        }
        self._statuses: dict[str, SensorStatus] = {}
        self._announced: dict[str, Any] = {}

    async def publish(
        self, view: View, service: ServiceStatus, problems: list[str], now: float
    ) -> None:
        """Only what has changed is handed to the server."""
        server, standing = self._server, dict(self._board.standing)
        for key in self._alarms.keys() - standing.keys():
            await server.set_alarm(*key, False)
        for key, message in standing.items():
            if self._alarms.get(key) != message:
                await server.set_alarm(*key, True, message)
        self._alarms = standing
        if view is not self._view:
            for name, constant in view.in_force.items():
                await server.set_constants(name, nodes.constants(constant))
            for name, candidate in view.candidates.items():
                await server.set_candidate(name, nodes.candidate(candidate))
            self._view = view
        for name in view.in_force:
            trend = view.trends.get(name)
            rates = (trend.percent_per_year, trend.uncertainty_percent_per_year) if trend else ()
            status = SensorStatus(*self._board.state(name), *rates)
            if self._statuses.get(name) != status:
                await server.set_sensor_status(name, status)
                self._statuses[name] = status
        await server.set_service_status(service)

        status_file = asdict(service) | {
            "problems": problems,
            "clock_behind": round(time.time() - now),
        }
        if status_file != self._announced:
            await asyncio.to_thread(presence.announce, self._folder, status_file)
            self._announced = status_file
