"""The numbers that each command tag has had, so that none runs twice."""

from opcua_model.errors import Refusal
from opcua_model.values import NumberedCommand, Operation
from plugin.store.database import Database


class CommandStore:
    def __init__(self, database: Database) -> None:
        self._db = database

    def has(self, tag: str, number: int) -> bool:
        sql = "SELECT 1 FROM commands WHERE tag = ? AND number = ?"
        return bool(self._db.value(sql, tag, number))

    def save(self, given: NumberedCommand) -> None:
        self._db.execute(
            "INSERT OR REPLACE INTO commands VALUES (?, ?, ?, ?, ?, ?, ?)",
            *(given.tag, given.number, str(given.action), given.sensor, given.user, given.words),
            given.refusal and given.refusal.value,
        )

    def newest(self) -> list[NumberedCommand]:
        """Return the last command of each command tag, oldest first."""
        rows = self._db.query(
            "SELECT * FROM commands GROUP BY tag HAVING rowid = max(rowid) ORDER BY rowid"
        )
        try:
            return [
                NumberedCommand(
                    tag, number, Operation(action), sensor, who, words, why and Refusal(why)
                )
                for tag, number, action, sensor, who, words, why in rows
            ]
        except ValueError as error:
            raise self._db.damaged("a stored command is unreadable") from error
