"""Getting the missing chunks computed: in this process, in local worker processes or on a Dask cluster."""

import math
import os
import pickle
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from itertools import compress, groupby, product
from threading import Thread
from typing import Any

from .. import _checks as check
from .._checks import warn
from . import library, measure, store
from .measure import SweepError as SweepError
from .parcel import pack
from .plan import Plan
from .sources import Task

CHUNK_DROPS = 100
TASK_GAINS = 8e6  # the most that the networks of one task may hold: 64 MB
LEAST_DASK_WINDOW = 64  # a cluster that scales on demand must see work waiting
POLL_SECONDS = 1.0
_EDITED = "d2dlib has been reloaded or patched since it was imported, and no other process has this code"
_CLOSED = (
    "the Dask client or scheduler was closed, lost or restarted, or cancelled the work. Finished rows are kept: "
    "with out=, the same call on a running cluster computes the rest"
)

# How to start a task, and how many to have under way now. The second raises SweepError if the engine is gone.
Engine = tuple[Callable[[Task], Future[Any]], Callable[[], int]]


def compute(plan: Plan, workers: int | None, scheduler: Any, progress: bool) -> None:
    """Fill the store with every drop of every job. After a drop raises, the work under way may finish."""
    from tqdm.auto import tqdm

    under_way: dict[Future[Any], Task] = {}
    error = None
    with _choose(plan, workers, scheduler) as (submit, window):
        waiting = deque(_missing(plan, window()))
        rows = sum(len(task.jobs) * len(task.drops) for task in waiting)
        with tqdm(total=rows, unit="drop", disable=not (progress and rows)) as bar:
            while under_way or waiting:
                room = window()
                while waiting and len(under_way) < room:
                    task = waiting.popleft()
                    under_way[submit(task)] = task
                for future in wait(under_way, POLL_SECONDS, FIRST_COMPLETED).done:
                    task = under_way.pop(future)
                    try:
                        chunks, failure, said = future.result()
                    except CancelledError as cause:
                        raise SweepError(_CLOSED) from cause
                    except Exception as cause:
                        raise SweepError(
                            f"a worker failed at or near drops {task.drops[0]} to {task.drops[-1]} with {cause!r}. If "
                            "it lacks a package that your function needs, install that. With workers=1, the sweep "
                            "runs here and names a drop that raises"
                        ) from cause
                    for text, category in said:
                        warnings.warn(text, category, stacklevel=4)
                    for key, chunk in chunks.items():
                        done = len(chunk)
                        store.write(plan, key, task.drops[:done], chunk)
                        bar.update(done)
                    if error := error or failure:
                        waiting.clear()
                    elif rest := task.drops[done:]:
                        waiting.appendleft(task._replace(drops=rest))
    if error:
        raise error


def _missing(plan: Plan, window: int) -> Iterator[Task]:
    """What the store lacks, in tasks that give `window` workers something to do.

    Jobs that lack the same drops get them from one draw, unless there are too few drops to go round.
    """
    draws_each = plan.drops * len(plan.tasks) / window
    fits = (TASK_GAINS / (1 + one.n_pairs * one.n_cellular * (3 + one.n_pairs)) for one in plan.examples)
    size = math.ceil(min(CHUNK_DROPS, plan.drops / min(window, 4), draws_each, *fits))
    for task in plan.tasks.values():
        stop = 0
        for lacking, alike in groupby(zip(*(store.missing(plan, key) for key in task.jobs), strict=True)):
            first, stop = stop, stop + len(list(alike))
            jobs = list(compress(task.jobs.items(), lacking))
            for start, some in product(range(first, stop, size), [jobs] if draws_each >= 1 else zip(jobs)):
                if some:
                    yield task._replace(jobs=dict(some), drops=range(start, stop)[:size])


def _choose(plan: Plan, workers: int | None, scheduler: Any) -> AbstractContextManager[Engine]:
    import loky

    if scheduler is not None:
        if workers is not None:
            raise ValueError("give workers or scheduler, not both: a cluster has its own workers")
        if plan.edited:
            raise RuntimeError(f"{_EDITED}: restart Python, and the cluster if the source was edited")
        return _dask(scheduler)
    workers = check.count("workers", loky.cpu_count() if workers is None else workers, least=1)
    if plan.edited:
        warn(f"{_EDITED}: the sweep runs on one core until you restart Python")
    return nullcontext((_run_here, lambda: 1)) if plan.edited or workers == 1 else _local(workers)


def _run_here(task: Task) -> Future[Any]:
    future: Future[Any] = Future()
    future.set_result(measure.run(task))
    return future


@contextmanager
def _local(workers: int) -> Iterator[Engine]:
    """Workers stay on for the next sweep, unless one is lost or this sweep is interrupted."""
    import loky

    env = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    pool = loky.get_reusable_executor(workers, timeout=600, initializer=_die_with, initargs=(os.getpid(),), env=env)
    try:
        yield partial(_send, pool), lambda: 2 * workers
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise


@contextmanager
def _dask(scheduler: Any) -> Iterator[Engine]:
    """Tasks and rows travel over the network; only this process touches the store."""
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("a scheduler needs Dask: install d2dlib with its 'dask' extra") from None
    if not isinstance(scheduler, str | Client):
        raise TypeError(f"scheduler must be a Dask Client or an address such as 'tcp://host:8786', got {scheduler!r}")
    with Client(scheduler, set_as_default=False) if isinstance(scheduler, str) else nullcontext(scheduler) as client:
        executor = client.get_executor(pure=False)

        def window() -> int:
            with suppress(OSError, RuntimeError, CancelledError):
                if client.status == "running":
                    return max(LEAST_DASK_WINDOW, 2 * sum(client.nthreads().values()))
            raise SweepError(_CLOSED) from None

        try:
            yield partial(_send, executor), window
        except Exception:
            window()  # it names a client that has closed
            raise
        finally:
            if client.status == "running":
                executor.shutdown(wait=False)


def _send(executor: Any, task: Task) -> Future[Any]:
    return executor.submit(_run_there, pack(task.for_worker()), library.imported())


def _run_there(parcel: bytes, senders_library: str) -> Any:
    """On a worker: check that it would compute the same as the sender, then do the work."""
    if library.imported() != senders_library:
        raise RuntimeError(
            f"its d2dlib or its packages {library.VERSIONS} differ from this process's: install the same everywhere, "
            "or restart after an edit."
        )
    return measure.run(pickle.loads(parcel))


def _die_with(parent: int) -> None:
    """Leave no worker behind when the sweep is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:  # not so behind a launcher
        Thread(target=watch, daemon=True).start()
