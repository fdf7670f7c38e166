"""Servers on loopback as child processes, and a light client to load them with."""

import re
import selectors
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import cycle
from typing import NamedTuple

HOST = "127.0.0.1"
PATIENCE_SECONDS = 60
_LENGTH = re.compile(rb"content-length: (\d+)", re.IGNORECASE)


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return int(probe.getsockname()[1])


@contextmanager
def python_child(*arguments: object, port: int | None = None) -> Iterator[int]:
    """Yields its process id, once it listens on `port`."""
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        try:
            deadline = time.monotonic() + PATIENCE_SECONDS
            while port is not None and not _listens(port):
                if child.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"{' '.join(command)} did not start")
                time.sleep(0.05)
            yield child.pid
        finally:
            child.kill()


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


class Load(NamedTuple):
    seconds: float
    latencies: list[float]  # of every answer
    failures: int  # answers other than 200


def post(route: str, body: bytes) -> bytes:
    head = f"POST {route} HTTP/1.1\r\nHost: {HOST}\r\nContent-Type: application/json\r\n"
    return f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body


def load(
    port: int, requests: Sequence[bytes], connections: int, more: Callable[[int], bool]
) -> Load:
    """Each connection asks again as soon as it has its answer, while `more(answers so far)`.

    It uses bare sockets: an HTTP library would take more of the machine than the server does.
    """
    latencies: list[float] = []
    waiting: dict[socket.socket, tuple[float, bytearray]] = {}
    failures, upcoming, began = 0, cycle(requests), time.perf_counter()

    def ask(connection: socket.socket) -> None:
        waiting[connection] = time.perf_counter(), bytearray()
        connection.sendall(next(upcoming))

    with ExitStack() as stack, selectors.DefaultSelector() as selector:
        for _ in range(connections):
            connection = stack.enter_context(socket.create_connection((HOST, port)))
            selector.register(connection, selectors.EVENT_READ, connection)
            ask(connection)
        while waiting:
            if not (ready := selector.select(PATIENCE_SECONDS)):
                raise RuntimeError("the server stopped answering")
            for key, _ in ready:
                asked, answer = waiting[key.data]
                if _receive(key.data, answer):
                    latencies.append(time.perf_counter() - asked)
                    failures += not answer.startswith(b"HTTP/1.1 200")
                    del waiting[key.data]
                    if more(len(latencies)):
                        ask(key.data)
    return Load(time.perf_counter() - began, latencies, failures)


def _receive(connection: socket.socket, answer: bytearray) -> bool:
    """Whether the answer is whole now."""
    if not (data := connection.recv(65536)):
        raise RuntimeError("the server dropped a connection")
    answer += data
    head, separator, body = answer.partition(b"\r\n\r\n")
    length = _LENGTH.search(head)
    return bool(separator and length and len(body) >= int(length[1]))
