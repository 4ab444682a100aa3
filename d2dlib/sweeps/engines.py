"""Where tasks run: in this process, in local worker processes or on a Dask cluster."""

import os
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from threading import Thread
from typing import Any, NamedTuple

from .. import _checks as check
from .._checks import warn
from . import measure, provenance
from .measure import Outcome
from .measure import SweepError as SweepError
from .pickling import pack
from .task import Task

TASKS_PER_WORKER = 2  # one under way and one ready, so that no worker waits for this process
LEAST_DASK_CAPACITY = 64  # a cluster that scales on demand must see work waiting
IDLE_SECONDS = 600  # how long a local worker waits for the next sweep
PARENT_POLL_SECONDS = 0.5
ONE_BLAS_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
_EDITED = "d2dlib has been reloaded or patched since it was imported, and no other process has this code"
CLUSTER_CLOSED = (
    "the Dask client or scheduler was closed, lost or restarted, or cancelled the work. Finished rows are kept: "
    "with out=, the same call on a running cluster computes the rest"
)


class Engine(NamedTuple):
    """Something that runs tasks."""

    submit: Callable[[Task], Future[Outcome]]
    capacity: Callable[[], int]  # how many tasks to have under way now. It raises SweepError if the engine is gone


def choose(workers: int | None, scheduler: Any, edited: bool) -> AbstractContextManager[Engine]:
    """The engine that these arguments of `sweep` ask for. Nothing starts until it is entered."""
    import loky

    if scheduler is not None:
        if workers is not None:
            raise ValueError("give workers or scheduler, not both: a cluster has its own workers")
        if edited:
            raise RuntimeError(f"{_EDITED}: restart Python, and the cluster if the source was edited")
        return _dask(scheduler)
    workers = loky.cpu_count() if workers is None else check.count("workers", workers, least=1)
    if edited:
        warn(f"{_EDITED}: the sweep runs on one core until you restart Python")
    if edited or workers == 1:
        return this_process()
    return _local(workers)


def this_process() -> AbstractContextManager[Engine]:
    """The engine that needs no worker."""
    return nullcontext(Engine(_run_here, capacity=lambda: 1))


def _run_here(task: Task) -> Future[Outcome]:
    future: Future[Outcome] = Future()
    future.set_result(measure.run(task))
    return future


@contextmanager
def _local(workers: int) -> Iterator[Engine]:
    """Workers stay on for the next sweep, unless one is lost or this sweep is interrupted."""
    import loky

    pool = loky.get_reusable_executor(
        workers, timeout=IDLE_SECONDS, initializer=_die_with, initargs=(os.getpid(),), env=ONE_BLAS_THREAD
    )
    try:
        yield Engine(partial(_send, pool), capacity=lambda: TASKS_PER_WORKER * workers)
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise


@contextmanager
def _dask(scheduler: Any) -> Iterator[Engine]:
    """Tasks and rows travel over the network; only this process touches the store."""
    with _dask_client(scheduler) as client:
        executor = client.get_executor(pure=False)
        try:
            yield Engine(partial(_send, executor), partial(_dask_capacity, client))
        except Exception:
            _dask_capacity(client)  # if the cause is a client that has closed, this says so
            raise
        finally:
            if client.status == "running":
                executor.shutdown(wait=False)


def _dask_client(scheduler: Any) -> AbstractContextManager[Any]:
    """A client of our own for an address, which closes afterwards; or the user's, which stays open."""
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("a scheduler needs Dask: install d2dlib with its 'dask' extra") from None
    if isinstance(scheduler, str):
        return Client(scheduler, set_as_default=False)
    if isinstance(scheduler, Client):
        return nullcontext(scheduler)
    raise TypeError(f"scheduler must be a Dask Client or an address such as 'tcp://host:8786', got {scheduler!r}")


def _dask_capacity(client: Any) -> int:
    with suppress(OSError, RuntimeError, CancelledError):
        if client.status == "running":
            threads = sum(client.nthreads().values())
            return max(LEAST_DASK_CAPACITY, TASKS_PER_WORKER * threads)
    raise SweepError(CLUSTER_CLOSED) from None


def _send(executor: Any, task: Task) -> Future[Outcome]:
    return executor.submit(_run_there, pack(task.for_worker()), provenance.imported())


def _run_there(parcel: bytes, senders_library: str) -> Outcome:
    """On a worker: check that it would compute the same as the sender, then do the work."""
    if provenance.imported() != senders_library:
        raise RuntimeError(
            f"its d2dlib or its packages {provenance.VERSIONS} differ from this process's: install the same "
            "everywhere, or restart after an edit."
        )
    return measure.run(pickle.loads(parcel))


def _die_with(parent: int) -> None:
    """Leave no worker behind when the sweep is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(PARENT_POLL_SECONDS)
        os._exit(1)

    if os.getppid() == parent:  # not so behind a launcher
        Thread(target=watch, daemon=True).start()
