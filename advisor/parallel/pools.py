"""Where tasks run: local processes, or a Dask cluster."""

import multiprocessing
import signal
import sys
import time
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

from advisor.errors import InputError
from advisor.extras import require_extra

CLUSTER_PATIENCE = 15  # seconds


class Pool(NamedTuple):
    executor: Executor
    workers: int  # tasks between two merges


@contextmanager
def local_pool(workers: int) -> Iterator[Pool]:
    # Ctrl-C reaches every process of the terminal; the parent alone acts on it, by saving.
    context, deaf = multiprocessing.get_context("spawn"), (signal.SIGINT, signal.SIG_IGN)
    with ProcessPoolExecutor(workers, context, signal.signal, deaf) as executor:
        with _interrupts_held():
            # Each of these starts a process, which is still importing long before it turns deaf.
            for _ in range(workers):
                executor.submit(time.sleep, 0.05)
        yield Pool(executor, workers)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Children inherit the mask. Windows has none."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def cluster_pool(address: str, workers: int | None = None) -> Iterator[Pool]:
    """`workers` defaults to the number that the Dask scheduler has now."""
    require_extra("cluster")
    from distributed import Client

    try:
        client: Any = Client(address, timeout=CLUSTER_PATIENCE, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(f"cluster: cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=CLUSTER_PATIENCE)
        except TimeoutError as error:
            raise InputError(f"cluster: the scheduler at {address} has no workers") from error
        yield Pool(client.get_executor(pure=False), workers or len(client.nthreads()))
