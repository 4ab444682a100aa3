"""Where tasks run: in this process, in local worker processes or on a Dask cluster."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from typing import Any, NamedTuple

from .. import _checks as check
from .._checks import warn
from . import provenance, worker
from .measure import Outcome
from .measure import SweepError as SweepError
from .task import Task

TASKS_PER_WORKER = 2  # one under way and one ready, so that no worker waits for this process
LEAST_DASK_CAPACITY = 64  # a cluster that scales on demand must see work waiting
IDLE_SECONDS = 600  # how long a local worker waits for the next sweep
ONE_BLAS_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
CLUSTER_CLOSED = (
    "the Dask client or scheduler was closed, lost or restarted, or cancelled the work. Finished rows are kept: "
    "with out=, the same call on a running cluster computes the rest"
)


class Engine(NamedTuple):
    """Something that runs tasks."""

    submit: Callable[[Task], Future[Outcome]]
    capacity: Callable[[], int]  # how many tasks to have under way now. It raises SweepError if the engine is gone


def choose(workers: int | None, scheduler: Any) -> AbstractContextManager[Engine]:
    """The engine that these arguments of `sweep` ask for. Nothing starts until it is entered.

    Raises
    ------
    PatchedError
        If d2dlib is patched. The engine's tasks raise it too, if they patch it.
    """
    import loky

    if scheduler is not None and workers is not None:
        raise ValueError("give workers or scheduler, not both: a cluster has its own workers")
    workers = loky.cpu_count() if workers is None else check.count("workers", workers, least=1)
    provenance.require_unpatched()

    if scheduler is not None:
        return _dask(scheduler)
    if workers == 1:
        return this_process(worker.run)
    if provenance.is_edited_on_disk():
        warn(
            "d2dlib's files have been edited since it was imported, so the sweep runs the imported code, in this "
            "process alone. To use the edit, restart Python"
        )
        return this_process(worker.run)
    return _local(workers)


def this_process(run: Callable[[Task], Outcome]) -> AbstractContextManager[Engine]:
    """The engine that calls `run` on each task, at once."""

    def submit(task: Task) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        future.set_result(run(task))
        return future

    return nullcontext(Engine(submit, capacity=lambda: 1))


@contextmanager
def _local(workers: int) -> Iterator[Engine]:
    """Local processes, which start when they are first given a task.

    Those that run only d2dlib's code stay warm for the next sweep. A user's code gets fresh ones, since it may read
    or change anything in a process.
    """
    import loky

    library_digest = provenance.library_digest()
    # loky replaces its warm workers when these arguments change, and so when the library does.
    start = {"initializer": worker.start, "initargs": (os.getpid(), library_digest), "env": ONE_BLAS_THREAD}
    warm = loky.get_reusable_executor(workers, timeout=IDLE_SECONDS, **start)
    fresh = loky.ProcessPoolExecutor(workers, **start)

    def submit(task: Task) -> Future[Outcome]:
        parcel = worker.Parcel.of(task, library_digest)
        pool = fresh if parcel.has_users_code else warm
        return pool.submit(parcel.run)

    try:
        yield Engine(submit, capacity=lambda: TASKS_PER_WORKER * workers)
    except BaseException:
        warm.shutdown(kill_workers=True)
        fresh.shutdown(kill_workers=True)
        raise
    fresh.shutdown()


@contextmanager
def _dask(scheduler: Any) -> Iterator[Engine]:
    """Tasks and rows travel over the network; only this process touches the store."""
    with _dask_client(scheduler) as client:
        executor = client.get_executor(pure=False)  # so that Dask runs every task, and reuses no earlier result
        submit = partial(_submit_to_dask, executor, provenance.library_digest())
        try:
            yield Engine(submit, partial(_dask_capacity, client))
        except Exception:
            _dask_capacity(client)  # if the cause is a client that has closed, this says so
            raise
        finally:
            if client.status == "running":
                executor.shutdown(wait=False)


def _submit_to_dask(executor: Any, library_digest: str, task: Task) -> Future[Outcome]:
    """Send a task to the cluster. Keep the original until it ends, for a worker that is a thread of this process."""
    parcel = worker.Parcel.of(task, library_digest)
    worker.SENT_FROM_HERE[parcel.name] = task
    future = executor.submit(parcel.run)
    future.add_done_callback(lambda _: worker.SENT_FROM_HERE.pop(parcel.name))
    return future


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
    """How many tasks to have under way on the cluster as it is now. Raise `SweepError` if it is gone."""
    with suppress(OSError, RuntimeError, CancelledError):  # the ways in which a lost cluster shows
        if client.status == "running":
            threads = sum(client.nthreads().values())
            return max(LEAST_DASK_CAPACITY, TASKS_PER_WORKER * threads)
    raise SweepError(CLUSTER_CLOSED) from None
