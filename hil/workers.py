"""Running one function over many inputs, on local processes or on a Dask scheduler."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from hil.output.screening import screen_standard_error
from mustard.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_S = 10.0
_FIRST_WORKER_S = 60.0


def ordered_map(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    cluster: str | None = None,
    jobs: int | None = None,
    lost: Callable[[Item], Result] | None = None,
) -> Iterator[Result]:
    """`function` of each item, in the items' order. Both must pickle; an exception is raised here in its turn.

    The work goes to the Dask scheduler at `cluster`, or else to `jobs` processes (one for each core by default;
    with one job or one item, this process). If an item ends the process that runs it, as running out of memory
    does, its result is `lost(item)`.
    """
    if cluster is not None:
        return _on_cluster(function, items, cluster, lost or _refuse)
    count = min(jobs or _cores(), len(items))
    return map(function, items) if count <= 1 else _on_processes(function, items, count, lost or _refuse)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _refuse(item: object) -> Any:
    raise InputError("a worker process was ended, perhaps for lack of memory; try fewer jobs")


def _on_processes(
    function: Callable[[Item], Result], items: Sequence[Item], count: int, lost: Callable[[Item], Result]
) -> Iterator[Result]:
    done = 0
    while done < len(items):
        try:
            for result in _in_pool(function, items[done:], count):
                done += 1
                yield result
        except BrokenProcessPool:
            # A pool does not say which item ended it, so the next one is tried alone.
            try:
                yield from _in_pool(function, items[done : done + 1], 1)
            except BrokenProcessPool:
                yield lost(items[done])
            done += 1


def _in_pool(function: Callable[[Item], Result], items: Sequence[Item], count: int) -> Iterator[Result]:
    # Forking a process that has threads, such as a progress bar's, can deadlock.
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    with _terminal_signals_deferred():
        pool = ProcessPoolExecutor(count, context, _start_worker, (lifeline,))
    # `held` closes first, here or by this process's death, and the workers then end even in the middle of an item.
    with lifeline, pool, held:
        with _terminal_signals_deferred():  # again, as making the first pool lets Ctrl-C back in
            futures = deque(pool.submit(function, item) for item in items)
        while futures:
            yield futures.popleft().result()
        pool.shutdown()


@contextmanager
def _terminal_signals_deferred() -> Iterator[None]:
    """Processes that start meanwhile never hear Ctrl-C or a hang-up, and print no traceback; their parent ends them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGHUP})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def _start_worker(lifeline: Connection) -> None:
    def end_with_parent() -> None:
        with suppress(OSError):
            lifeline.poll(None)
        os._exit(1)

    screen_standard_error(())
    threading.Thread(target=end_with_parent, daemon=True).start()


def _on_cluster(
    function: Callable[[Item], Result], items: Sequence[Item], address: str, lost: Callable[[Item], Result]
) -> Iterator[Result]:
    try:
        import distributed
    except ImportError:
        raise InputError("--cluster needs Dask: install Mustard with its `cluster` extra") from None
    if "@" in address:
        raise InputError("a Dask scheduler's address holds no user or password; give tcp://HOST:PORT")
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {address} has no workers") from None
        # Dask would look inside lists and dataclasses for keys of its own; a closure hides the item.
        futures = [client.submit(lambda item=item: function(item), pure=False) for item in items]
        for item, future in zip(items, futures, strict=True):
            try:
                yield future.result()
            except distributed.KilledWorker:
                yield lost(item)
            except distributed.client.FutureCancelledError:
                raise InputError(f"the Dask scheduler at {address} was lost") from None
