"""All that the daemon says to the broker, on a thread that a long iteration cannot hold up."""

import threading
import time
from collections.abc import Mapping
from typing import Self

from paho.mqtt.client import MQTTMessageInfo

from advisor.service.access import Broker
from advisor.service.mqtt import Link, message

HEARTBEAT_SECONDS = 5
_TICK_SECONDS = 0.05
_FAREWELL_SECONDS = 5


class _Retained:
    """Keeps a topic at its latest payload, also on a broker that restarts and forgets it.

    One message is in flight at a time, so none piles up and none overtakes a later one.
    """

    def __init__(self, link: Link, name: str) -> None:
        self.payload: bytes | None = None
        self._link, self._name = link, name
        self._sent: tuple[bytes, int] | None = None  # and on which connection
        self._receipt: MQTTMessageInfo | None = None

    def deliver(self) -> bool:
        """Whether the broker has the latest."""
        payload, connection = self.payload, self._link.connections
        if self._receipt is not None and not self._receipt.is_published():
            return False
        if payload is None or self._sent == (payload, connection):
            return True
        if self._link.connected:
            self._sent = payload, connection
            self._receipt = self._link.retain(self._name, payload)
        return False


class Announcer:
    def __init__(self, broker: Broker) -> None:
        self.iterations = 0  # for the heartbeat, in which a stalled solver shows
        self._link = Link(broker)
        self._link.set_will("status", message({"state": "offline"}, timed=False))
        self._status = _Retained(self._link, "status")
        self._blueprint = _Retained(self._link, "blueprint")
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._run, name="announcer", daemon=True)

    def __enter__(self) -> Self:
        self._link.__enter__()
        self._thread.start()
        return self

    def __exit__(self, *details: object) -> None:
        self._done.set()
        self._thread.join()
        deadline = time.monotonic() + _FAREWELL_SECONDS
        while self._link.connected and not self._deliver() and time.monotonic() < deadline:
            time.sleep(_TICK_SECONDS)
        self._link.__exit__()

    def set_status(self, status: Mapping[str, object]) -> None:
        self._status.payload = message(status)

    def set_blueprint(self, payload: bytes) -> None:
        self._blueprint.payload = payload

    def _deliver(self) -> bool:
        return all([self._blueprint.deliver(), self._status.deliver()])

    def _run(self) -> None:
        next_beat = 0.0
        while not self._done.wait(_TICK_SECONDS):
            self._deliver()
            if self._link.connected and time.monotonic() >= next_beat:
                self._link.send("heartbeat", message({"iterations": self.iterations}))
                next_beat = time.monotonic() + HEARTBEAT_SECONDS
