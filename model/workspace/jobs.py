"""The queue of long work."""

import json
import sqlite3
import time
from dataclasses import dataclass
from typing import Any

from mealfp.model.workspace.database import Database

#: A running job whose server has given no sign of life for this long has been interrupted.
SILENCE_S = 8.0
INTERRUPTED = "This job stopped because the server did. Nothing of it was kept; start it again."

_IS_ACTIVE = "status IN ('queued', 'running', 'stopping')"
_IS_BUSY = "status IN ('running', 'stopping')"
# Next is the oldest job of whoever has fewest running and has waited longest for a turn. A job waits
# while its session, or another job that reads the same signal, is busy: it then finds that work cached.
_NEXT = f"""
    SELECT * FROM jobs AS job WHERE status = 'queued' AND NOT EXISTS (
        SELECT 1 FROM jobs WHERE {_IS_BUSY} AND (session = job.session OR reads = job.reads))
    ORDER BY
        (SELECT count(*) FROM jobs WHERE {_IS_BUSY} AND owner = job.owner),
        (SELECT coalesce(max(started), 0) FROM jobs WHERE owner = job.owner),
        id
    LIMIT 1"""


@dataclass(frozen=True)
class Job:
    """``key`` names what the job makes, ``reads`` the signal that it needs. ``early`` is JSON, once known."""

    id: int
    session: str
    owner: str
    kind: str
    key: str
    reads: str
    request: str
    status: str
    progress: float
    message: str
    early: str | None
    started: float | None
    seen: float | None


class JobStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def _select(self, condition: str, *values: object) -> list[Job]:
        return [Job(**row) for row in self._database.rows(f"SELECT * FROM jobs WHERE {condition}", *values)]

    def _change(self, statement: str, *values: object) -> list[sqlite3.Row]:
        with self._database.transaction(durable=False) as connection:
            return connection.execute(statement, values).fetchall()

    def active(self) -> list[Job]:
        return self._select(f"{_IS_ACTIVE} ORDER BY status DESC, id")

    def of_session(self, session: str) -> list[Job]:
        """The last few, newest first."""
        return self._select("session = ? ORDER BY id DESC LIMIT 6", session)

    def submit(self, session: str, owner: str, kind: str, key: str, reads: str, request: dict[str, Any]) -> None:
        """Queue the job, unless the session is already waiting for the same."""
        self._change(
            "INSERT INTO jobs (session, owner, kind, key, reads, request, status) SELECT ?, ?, ?, ?, ?, ?, 'queued' "
            "WHERE NOT EXISTS (SELECT 1 FROM jobs WHERE session = ? AND key = ? AND status IN ('queued', 'running'))",
            session,
            owner,
            kind,
            key,
            reads,
            json.dumps(request),
            session,
            key,
        )

    def claim(self) -> Job | None:
        if not self._database.rows(_NEXT):
            return None
        with self._database.transaction(durable=False) as connection:
            if (row := connection.execute(_NEXT).fetchone()) is None:
                return None
            now = time.time()
            connection.execute(
                "UPDATE jobs SET status = 'running', started = ?, seen = ? WHERE id = ?", (now, now, row["id"])
            )
        return Job(**row)

    def report(self, identifier: int, progress: float, message: str) -> tuple[bool, int]:
        """Note the progress. Returns whether to go on, and how many jobs are busy."""
        with self._database.transaction(durable=False) as connection:
            statement = "UPDATE jobs SET progress = ?, message = ? WHERE id = ? AND status = 'running'"
            wanted = connection.execute(statement, (progress, message, identifier)).rowcount
            return bool(wanted), connection.execute(f"SELECT count(*) FROM jobs WHERE {_IS_BUSY}").fetchone()[0]

    def announce(self, identifier: int, early: Any) -> None:
        self._change("UPDATE jobs SET early = ? WHERE id = ?", json.dumps(early), identifier)

    def finish(self, identifier: int, status: str, message: str = "") -> None:
        self._change(
            "UPDATE jobs SET status = ?, message = ?, early = NULL, request = '' WHERE id = ?",
            status,
            message,
            identifier,
        )

    def cancel(self, identifier: int) -> None:
        self._change(
            "UPDATE jobs SET status = CASE status WHEN 'queued' THEN 'cancelled' "
            f"ELSE 'stopping' END WHERE id = ? AND {_IS_ACTIVE}",
            identifier,
        )

    def keep_alive(self, identifiers: list[int]) -> None:
        """Vouch for our own jobs, and mark as stopped those that nobody has vouched for."""
        if not self._select(_IS_BUSY):
            return
        with self._database.transaction(durable=False) as connection:
            now = time.time()
            connection.executemany("UPDATE jobs SET seen = ? WHERE id = ?", [(now, own) for own in identifiers])
            connection.execute(
                f"UPDATE jobs SET status = 'failed', early = NULL, message = ? WHERE {_IS_BUSY} AND seen < ?",
                (INTERRUPTED, now - SILENCE_S),
            )

    def forget_old(self, keep: int = 2000) -> None:
        self._change(f"DELETE FROM jobs WHERE NOT {_IS_ACTIVE} AND id < (SELECT max(id) FROM jobs) - ?", keep)
