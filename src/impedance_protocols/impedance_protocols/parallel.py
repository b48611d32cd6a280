"""Repeating work on this computer's cores or on a Dask cluster, with the same results anywhere."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from impedance_core import __version__
from impedance_core.console import collecting, progress_bar, say_each
from impedance_core.errors import InputError, RunError

ItemT = TypeVar("ItemT")
ResultT = TypeVar("ResultT")
_CONNECT_S = 20
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Workers:
    """Where `each` runs: in `jobs` processes (0 for one per core), or on a Dask `scheduler`."""

    jobs: int = 1
    scheduler: str = ""

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Let `each` use these workers."""
        token = _workers.set(self)
        try:
            yield
        finally:
            _workers.reset(token)


_workers: ContextVar[Workers | None] = ContextVar("workers", default=None)


def each(
    label: str,
    work: Callable[[ItemT], ResultT],
    items: Sequence[ItemT],
    if_killed: Callable[[ItemT], ResultT] | None = None,
    meanwhile: Callable[[], object] = lambda: None,
) -> list[ResultT]:
    """Return `work` of each item, in their order, with a progress bar.

    Other processes may do it, so both must be picklable, and `work` may be started twice. An item
    that kills its worker, as by running out of memory, gets `if_killed` or ends the whole.
    While local ones work, this one calls `meanwhile`, to prepare what follows.
    """
    workers, results = _workers.get() or Workers(), dict[int, Any]()
    jobs = min(workers.jobs or _cores(), len(items))
    helper = futures.ThreadPoolExecutor(1)
    if workers.scheduler and items:
        done = _on_cluster(partial(_call, work), items, workers.scheduler)
    elif jobs > 1:
        done = _in_processes(partial(_call, work), dict(enumerate(items)), jobs, _pool(jobs))
        helper.submit(meanwhile)
    else:
        done = ((index, _call(work, item)) for index, item in enumerate(items))
    with progress_bar(label) as progress, helper, closing(done):
        progress(0.0 if items else 1.0)
        for index, outcome in done:
            if outcome is None and if_killed is None:
                raise RunError("a worker was killed, perhaps for lack of memory; use fewer --jobs")
            results[index] = outcome or (if_killed and if_killed(items[index]), ())
            progress(len(results) / len(items))
    for index in range(len(items)):
        for kind, line in results[index][1]:
            say_each(kind, [line])
    return [results[index][0] for index in range(len(items))]


def _cores() -> int:
    allowed = getattr(os, "sched_getaffinity", None)  # what Slurm or a container gives us
    return len(allowed(0)) if allowed else os.cpu_count() or 1


def _call(work: Callable[[Any], Any], item: Any) -> tuple[Any, list[tuple[str, str]]]:
    # The order of a sum, and so its last bits, would follow the number of BLAS threads.
    if not _ONE_THREAD.items() <= os.environ.items():
        import scipy.linalg  # noqa: F401  (a library is only limited once it is loaded)

    with threadpool_limits(1), collecting() as said, Workers().in_use():
        return work(item), said


def _one_thread() -> None:
    os.environ.update(_ONE_THREAD)


def _pool(jobs: int) -> futures.ProcessPoolExecutor:
    """Start the processes. Forked ones need not import all again, but no thread may be running."""
    alone = threading.active_count() == 1 and "rclpy" not in sys.modules  # DDS has its own
    context = multiprocessing.get_context("fork" if sys.platform == "linux" and alone else "spawn")
    pool = futures.ProcessPoolExecutor(jobs, context, _one_thread)
    pool.submit(int)  # which forks them
    return pool


def _in_processes(
    call: Callable[[Any], Any], items: dict[int, Any], jobs: int, pool: Any = None
) -> Any:
    """Yield each index and its outcome as they finish; None for an item that kills its process."""
    pool = pool or _pool(jobs)
    waiting, running, suspects = list(items), dict[Any, int](), list[int]()
    try:
        while running or (waiting and not suspects):
            # No more than can run at once, so that a death has few suspects.
            while waiting and len(running) < jobs and not suspects:
                index = waiting.pop(0)
                running[pool.submit(call, items[index])] = index
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                index = running.pop(future)
                if isinstance(future.exception(), futures.BrokenExecutor):
                    suspects.append(index)
                else:
                    yield index, future.result()
    finally:
        for process in list(pool._processes.values()) if running else ():
            process.terminate()
        pool.shutdown(cancel_futures=True)
    for index in suspects:
        yield from [(index, None)] if jobs == 1 else _in_processes(call, {index: items[index]}, 1)
    if waiting:
        yield from _in_processes(call, {index: items[index] for index in waiting}, jobs)


def _on_cluster(call: Callable[[Any], Any], items: Sequence[Any], address: str) -> Any:
    """The same on Dask, whose scheduler gives a lost worker's items to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install distributed") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"--scheduler {address}: no Dask scheduler answers there") from None
    with client:
        if not client.nthreads():
            say_each("note", [f"{address} has no workers yet; waiting for them"])
        job = partial(_checked, __version__, call)
        submitted = {client.submit(job, (item,), pure=False): i for i, item in enumerate(items)}
        for future in distributed.as_completed(submitted, loop=client.loop):
            try:
                yield submitted[future], future.result()
            except distributed.KilledWorker:
                yield submitted[future], None
            except (futures.CancelledError, ConnectionError):
                raise RunError(f"--scheduler {address}: the cluster went away") from None


def _checked(version: str, call: Callable[[Any], Any], wrapped: tuple[Any]) -> Any:
    if version != __version__:
        raise InputError(f"a worker has myoimpedance {__version__}; install {version} there too")
    return call(*wrapped)
